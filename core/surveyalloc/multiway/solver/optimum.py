"""The continuous optimum: least cost for the targets, or the least factor on them for a budget."""

from copy import copy
from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.constraints import Constraints
from surveyalloc.multiway.solver.descent import Descent, Effort
from surveyalloc.multiway.solver.program import LEAST_LEVEL, MARGIN, Optimum, Program
from surveyalloc.multiway.solver.published import NestedLoops
from surveyalloc.multiway.solver.start import (
    ROUGH_RAISE,
    TOO_ROUGH,
    above_minima,
    below_maxima,
    guess,
    raised,
)
from surveyalloc.multiway.solver.step import TINY, Aim
from surveyalloc.multiway.solver.variance import Tangent
from surveyalloc.progress import Progress, portion, silent

_FIRST_RAISE = 0.05
"""After a guess π rises by this share where a target is broken, which is about what it leaves."""
_STILL_FALLING = 1.05
"""A rough search goes on if its last step lowered the cost by this factor."""
_CERTAIN = 1 - 1e-9
"""A π above this is 1 but for the accuracy of the last step."""
_LAST_RAISE = 1e-3
"""A search has not converged if meeting the targets exactly then adds this share to its cost."""
_ELBOW_ROOM = 0.95
"""Under maxima, the search for least cost starts from variances at this share of their targets."""
_LEVEL_GUESSES = 3
"""The cost falls as the level rises, though not in proportion: this many guesses come near a budget."""
_LARGEST_RESCALING = 1e3
"""Of the level, from one of those guesses to the next."""
_FREE_MONEY = 1e-4
"""At a lower price, in shares of the level for a share of the budget, money does not limit the precision."""
_ABOVE_CENSUS, _ABOVE_CLOSEST = 1 + 1e-6, 1 + 1e-4
"""The room that a search for least cost needs above an exact limit, and above one that was searched for."""
_GUESS_SHARE = 0.3
"""Of the work: a guess takes five tangents, and the usual descent as many with their Newton steps."""


class OutOfReachError(Exception):
    """No design was found that meets the targets within the maximum samples."""

    def __init__(self, ratios: Floats) -> None:
        self.ratios = np.sqrt(np.maximum(ratios, 0))
        """Each CV over its target, in the closest design found. It is given as a ratio of variances."""


def cheapest(
    program: Program,
    factor: float = 1.0,
    progress: Progress = silent,
    near: Optimum | None = None,
    effort: Effort = Effort.FULL,
) -> Optimum:
    """The least cost with all targets times `factor`. The search may start `near` a similar optimum.

    With less than full `effort` it still meets the targets, but costs a little more than it must.
    """
    groups, unavoidable = program.groups, float(program.census.max())
    if unavoidable > factor**2 and not program.capped:
        raise OutOfReachError(program.census)
    if not len(groups):
        return Optimum(np.ones(0), np.zeros(len(program.scale)), factor, trace=[(groups.taken_cost, 0.0)])
    level = max(factor**2 * (1 - MARGIN), unavoidable)
    start, multipliers = _start(program, level, near, portion(progress, 0, _GUESS_SHARE))
    progress = portion(progress, _GUESS_SHARE, 1)
    if level > factor**2 or program.over_maximum(start.pi):
        start = _within_maxima(program, start, multipliers, factor, portion(progress, 0, 0.4))
        progress = portion(progress, 0.4, 1)
    search = _search(program, program.bounded, Aim.CHEAPEST, level, start, multipliers, progress)
    barely = max(factor**2 * (1 - MARGIN / 10), unavoidable)
    final, added = _finished(search, effort, barely)
    if effort is Effort.ROUGH and (added > TOO_ROUGH or _still_falling(search)):
        final, added = _finished(search, Effort.BRISK, barely)
    converged = search.converged and added <= _LAST_RAISE
    if program.over_maximum(final.pi):
        final, converged = start, False
    trace = [*search.trace[:-1], (groups.total_cost(final.pi), program.worst(final))]
    return Optimum(final.pi, search.multipliers[: len(program.scale)], factor, converged, trace)


def closest(
    program: Program,
    budget: float,
    progress: Progress = silent,
    near: Optimum | None = None,
    effort: Effort = Effort.FULL,
) -> Optimum:
    """The least factor on all targets that the budget, which covers the minimum samples, pays for."""
    groups, census = program.groups, np.ones(len(program.groups))
    if groups.total_cost(census) <= budget and not program.capped:
        if program.census.max() > 0:
            return cheapest(program, float(program.census.max()) ** 0.5 * _ABOVE_CENSUS, progress)
        return Optimum(census, np.zeros(len(program.scale)), 0.0, trace=[(groups.total_cost(census), 0.0)])
    if near is None:
        pi, multipliers = _guess_for(program, budget, portion(progress, 0, _GUESS_SHARE))
    else:
        pi, multipliers = near.pi, near.multipliers
    start = program.variances.tangent(above_minima(program, pi))
    level = max(program.worst(start) ** 2, LEAST_LEVEL)
    shares, progress = (
        multipliers_for_closest(program, multipliers, start.pi),
        portion(progress, _GUESS_SHARE, 1),
    )
    search = _search(program, program.within(budget), Aim.CLOSEST, level, start, shares, progress)
    search.finish(effort)

    pi = _affordable(program, _snapped(search.pi), budget)
    factor = program.factor(pi)
    price = search.multipliers[-1] / (budget - groups.taken_cost)
    money_is_free = effort is Effort.FULL and price < _FREE_MONEY and factor > 0
    if money_is_free and (thrifty := _thrifty(program, factor, budget, progress)):
        return replace(thrifty, trace=[*search.trace, *thrifty.trace])
    multipliers = search.multipliers[: len(program.scale)] / max(price, _FREE_MONEY)
    trace = [*search.trace[:-1], (groups.total_cost(pi), factor)]
    return Optimum(pi, multipliers, factor, search.converged, trace)


def utmost(program: Program, progress: Progress) -> Floats:
    """Each CV over its target, in a design within the maxima that misses only the targets that it must.

    The least common factor would let every other target slip as far as the worst.
    """
    level = max(1.0, 2 * float(program.census.max()))
    tangent, multipliers = guess(program, level, progress)
    pi = raised(program, tangent, level, _FIRST_RAISE).pi if level == 1 else np.ones(len(program.groups))
    start = program.variances.tangent(below_maxima(program, pi))
    # An excess counts in shares of the start's, so that a hopeless target does not drag the others along.
    weight, tempered = 1 / np.maximum(program.ratios(start), 1), copy(program)
    tempered.scale, tempered.census, tempered.room = program.scale * weight, program.census * weight, weight
    search = Descent(tempered, program.bounded, Aim.UTMOST, 1 - MARGIN, start, multipliers, progress)
    search.finish(Effort.FULL)
    return np.sqrt(np.maximum(program.ratios_at(search.pi), 0))


def _finished(search: Descent, effort: Effort, level: float) -> tuple[Tangent, float]:
    """Where the search ends, raised to meet the targets, and the share that this adds to its cost."""
    program, groups = search.program, search.program.groups
    search.finish(effort)
    last = program.variances.tangent(_snapped(search.pi))
    final = raised(program, last, level, ROUGH_RAISE if effort is Effort.ROUGH else MARGIN)
    return final, groups.total_cost(final.pi) / groups.total_cost(last.pi) - 1


def _still_falling(search: Descent) -> bool:
    costs = [cost for cost, _ in search.trace]
    return len(costs) > 1 and costs[-2] > costs[-1] * _STILL_FALLING


def _start(
    program: Program, level: float, near: Optimum | None, progress: Progress
) -> tuple[Tangent, Floats]:
    """A design that meets the targets, and multipliers."""
    if near is None:
        tangent, multipliers = guess(program, level, progress)
    else:
        tangent = program.variances.tangent(above_minima(program, near.pi))
        multipliers = near.multipliers * (program.scale > 0)
    return raised(program, tangent, level, _FIRST_RAISE), multipliers


def _guess_for(program: Program, budget: float, progress: Progress) -> tuple[Floats, Floats]:
    """A rough design that spends the budget, and multipliers."""
    groups, unavoidable = program.groups, float(program.census.max())
    level = max(1.0, 2 * unavoidable)
    for done in range(_LEVEL_GUESSES):
        part = portion(progress, done / _LEVEL_GUESSES, (done + 1) / _LEVEL_GUESSES)
        tangent, multipliers = guess(program, level, part)
        spent = float(groups.weight @ tangent.pi) / (budget - groups.taken_cost)
        rescaling = float(np.clip(spent, 1 / _LARGEST_RESCALING, _LARGEST_RESCALING))
        level = unavoidable + (level - unavoidable) * rescaling
    return tangent.pi / spent, multipliers


def _search(
    program: Program,
    constraints: Constraints,
    aim: Aim,
    level: float,
    tangent: Tangent,
    multipliers: Floats,
    progress: Progress,
) -> Descent:
    if program.start is None:
        return Descent(program, constraints, aim, level, tangent, multipliers, progress)
    start = program.variances.tangent(np.full(len(program.groups), program.start))
    return NestedLoops(program, constraints, aim, level, start, multipliers, progress)


def multipliers_for_closest(program: Program, multipliers: Floats, pi: Floats) -> Floats:
    """Under the aim CLOSEST they add up to the cost."""
    return multipliers / max(multipliers.sum(), TINY) * (program.groups.weight @ pi)


def _within_maxima(
    program: Program, tangent: Tangent, multipliers: Floats, factor: float, progress: Progress
) -> Tangent:
    """A design that meets the targets and the bounds, found by lowering the largest ratio."""
    start = program.variances.tangent(below_maxima(program, tangent.pi))
    level, shares = (
        max(program.worst(start), factor) ** 2,
        multipliers_for_closest(program, multipliers, start.pi),
    )
    search = Descent(program, program.bounded, Aim.CLOSEST, level, start, shares, progress)
    while search.advance() and search.level > _ELBOW_ROOM * factor**2:
        pass
    search.polish()
    tangent = program.variances.tangent(search.pi)
    if (ratios := program.ratios(tangent)).max() > factor**2:
        raise OutOfReachError(ratios)
    return tangent


def _thrifty(program: Program, factor: float, budget: float, progress: Progress) -> Optimum | None:
    """Where something other than money limits the precision, the cheapest design that is as precise."""
    try:
        found = cheapest(program, factor * _ABOVE_CLOSEST, portion(progress, 1, 1))
    except OutOfReachError:
        return None
    return found if program.groups.total_cost(found.pi) <= budget else None


def _affordable(program: Program, pi: Floats, budget: float) -> Floats:
    """π without what the solver's last digits spend beyond the budget."""
    excess = program.groups.total_cost(pi) - budget
    spare = np.where(pi < 1, pi - program.floor, 0)
    if excess <= 0 or not spare.any():
        return pi
    share = excess / (program.groups.weight @ spare) + 4 * np.finfo(float).eps
    return pi - min(share, 1) * spare


def _snapped(pi: Floats) -> Floats:
    return np.where(pi > _CERTAIN, 1, pi)
