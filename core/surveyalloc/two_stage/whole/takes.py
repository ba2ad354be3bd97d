"""Whole takes for whole numbers of PSUs."""

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.levelling import Levelling
from surveyalloc.numerics.whole_levelling import (
    whole_for_budget,
    whole_for_level,
    whole_topped_up,
    with_slack,
)
from surveyalloc.two_stage.problem import Problem

TOLERANCE = 0.005
"""The share by which the expected units may differ from the design's."""
_REPAIRS, _REPAIRED_TAKES = 12, 60
"""A repair tries all pairs among so many of the cheapest takes. One or two repairs usually suffice."""
_ROUNDING = 1e-9
"""A level missed, or a miss lessened, by less than this share is rounding error."""


def whole_takes(problem: Problem, takes: Levelling, m: Floats, scale: Floats) -> tuple[Floats, Floats, float]:
    """The takes, the domains' scales, and the share by which the units, budget or level is missed."""
    units, level = problem.left_for_takes(m), problem.aim.level
    if units is None:
        assert level is not None
        scale = takes.for_level(level).scale
        n = whole_for_level(takes, scale, level)
        miss = float(takes.levels(n).max() / level - 1)
        return n, scale, miss if miss > _ROUNDING else 0
    near = _near(takes, scale, units)
    scale = near.for_budget(units).scale
    n = whole_for_budget(near, scale, units)
    if problem.design.n is None:
        n, budget = _filled(takes, n, units), problem.allowance or 1
        return n, scale, max((float(takes.cost @ n) + budget - units - with_slack(budget)) / budget, 0)
    least, most = units * (1 - TOLERANCE), units * (1 + TOLERANCE)
    n = _repaired(takes, whole_topped_up(near, n, units), least, most)
    miss = abs(float(takes.cost @ n) / units - 1) - TOLERANCE
    return n, scale, miss if miss > _ROUNDING * TOLERANCE else 0


def _near(takes: Levelling, scale: Floats, units: float) -> Levelling:
    """Takes within a factor of two of their continuous optimum, if the units allow.

    Where the variance lies between PSUs, making up for a rounded m would otherwise move nearly all
    interviews into one domain, for a trifling gain.
    """
    n = takes.samples(scale)
    near = takes.within(np.maximum(np.floor(n / 2), takes.lower), np.minimum(np.ceil(2 * n), takes.upper))
    return near if near.cost @ near.lower <= units <= near.cost @ near.useful else takes


def _filled(takes: Levelling, n: Floats, units: float) -> Floats:
    """Spend what is left of a budget on the units that it still buys, in the worst domains first."""
    n = n.copy()
    for _ in range(_REPAIRED_TAKES):
        affordable = np.flatnonzero((n < takes.useful) & (takes.cost @ n + takes.cost <= with_slack(units)))
        if not len(affordable):
            break
        merit = (takes.weight / (n * (n + 1) * takes.cost))[affordable]
        need = takes.levels(n)[takes.domain[affordable]]
        n[affordable[np.lexsort((merit, need))[-1]]] += 1
    return n


def _repaired(takes: Levelling, n: Floats, least: float, most: float) -> Floats:
    """Bring the units into a range by changing one or two takes at a time, at the least harm to the level."""

    def miss(units: Floats) -> Floats:
        return np.maximum(np.maximum(least - units, units - most), 0)

    for _ in range(_REPAIRS):
        units = takes.cost @ n
        if not miss(units):
            break
        take, step = _moves(takes, n)
        extra = step * takes.cost[take]
        rise = takes.weight[take] * (1 / (n[take] + step) - 1 / n[take])
        # These matrices have an entry for each pair of moves.
        misses = miss(units + extra[:, None] + extra)
        misses[(take[:, None] == take) & (step[:, None] * step != 0)] = np.inf
        worst = _worst_after(takes.levels(n), takes.domain[take], rise)
        pick = np.lexsort(((rise[:, None] + rise).ravel(), worst.ravel(), misses.ravel()))[0]
        if misses.flat[pick] >= miss(units) * (1 - _ROUNDING):
            break
        n = n.copy()
        for move in divmod(pick, len(take)):
            n[take[move]] += step[move]
    return n


def _moves(takes: Levelling, n: Floats) -> tuple[Ints, Ints]:
    """Takes that may grow or shrink by one, and their steps. The last entry stands for no change."""
    by_cost = np.argsort(takes.cost, kind="stable")
    growing = by_cost[(n < takes.upper)[by_cost]][:_REPAIRED_TAKES]
    shrinking = by_cost[(n > takes.lower)[by_cost]][:_REPAIRED_TAKES]
    steps = np.repeat([1, -1, 0], [len(growing), len(shrinking), 1])
    return np.concatenate([growing, shrinking, [0]]), steps


def _worst_after(levels: Floats, domain: Ints, rise: Floats) -> Floats:
    """For each pair of moves, the highest level among their domains and the one that is now the worst."""
    after = levels[domain] + rise + np.where(domain[:, None] == domain, rise[:, None], 0)
    worst = np.maximum(after, after.T)
    elsewhere = domain != levels.argmax()
    return np.where(elsewhere[:, None] & elsewhere, np.maximum(worst, levels.max()), worst)
