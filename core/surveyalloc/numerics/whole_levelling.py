"""Levelling in whole numbers: each further unit goes to the worst domain, where it gains most for its cost.

With equal costs this gives the exact optimum. Only the units near the continuous optimum are listed.
"""

from collections.abc import Callable

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.levelling import Levelling
from surveyalloc.numerics.ramps import order_in_groups, quotient, remaining_sums
from surveyalloc.numerics.tolerances import NEARLY_WHOLE, SLACK

_NO_UNIT = 1e-3
"""However large the budget, its slack stays below this, so that it never buys a unit."""
_FIRST_WINDOW = 0.03
"""Rounding seldom moves a domain's cost by more than this share. The window widens where it does."""
_WIDENING = 4


def whole_for_level(levelling: Levelling, scale: Floats, level: float) -> Floats:
    """The first whole samples that bring each domain to `level`. Bounds are whole, and at least 1."""
    return _greedy(levelling, scale, lambda before, cost, spent: before > level * (1 + SLACK))


def whole_for_budget(levelling: Levelling, scale: Floats, budget: float) -> Floats:
    """The last whole samples within the budget. `scale` is that of a continuous solution nearby."""

    def affordable(before: Floats, cost: Floats, spent: float) -> Flags:
        order = np.argsort(-before, kind="stable")
        chosen = np.empty(len(order), dtype=bool)
        chosen[order] = spent + np.cumsum(cost[order]) <= with_slack(budget)
        return chosen

    return _greedy(levelling, scale, affordable)


def whole_at_scale(levelling: Levelling, scale: Floats) -> Floats:
    """Every unit whose gain for its cost, weight / (cost·n·(n−1)), is at least 1/scale²."""
    n = np.floor(0.5 + np.sqrt(0.25 + (scale[levelling.domain] * levelling.pace) ** 2))
    return np.minimum(np.maximum(n, levelling.lower), levelling.useful)


def whole_topped_up(levelling: Levelling, n: Floats, budget: float) -> Floats:
    """Once no unit can lower a level, the rest of the budget goes to the samples without weight."""
    if (n < levelling.useful).any():
        return n
    real = levelling.topped_up(n, budget)
    n = np.floor(real + NEARLY_WHOLE)
    order = np.argsort(n - real, kind="stable")
    order = order[(n < levelling.upper)[order]]
    spent = levelling.cost @ n + np.cumsum(levelling.cost[order])
    n[order[spent <= with_slack(budget)]] += 1
    return n


def in_turn(domain: Ints, final: Floats, gain: Floats, merit: Floats) -> tuple[Ints, Floats]:
    """Steps ordered by domain and falling merit, and the level of its domain before each is taken.

    `final` holds the domains' levels after all steps.
    """
    order = order_in_groups(domain, len(final), -merit)
    domain, gain = domain[order], gain[order]
    starts = np.flatnonzero(np.diff(domain, prepend=-1))
    return order, final[domain] + remaining_sums(gain, starts)


def with_slack(budget: float) -> float:
    """Room for rounding errors, but never for a further unit."""
    return budget + min(abs(budget) * SLACK, _NO_UNIT)


def _greedy(levelling: Levelling, scale: Floats, choose: Callable[[Floats, Floats, float], Flags]) -> Floats:
    """`choose` picks among the units in a window, from the levels before each, their costs and the rest's."""
    spent = levelling.sums(levelling.cost * levelling.samples(scale))
    one_each = levelling.sums(levelling.cost)
    one_unit = quotient(one_each, levelling.sums(np.ones(len(levelling.cost))))
    window = np.minimum(one_each, _FIRST_WINDOW * spent) + 2 * one_unit
    while True:
        low = whole_at_scale(levelling, levelling.scale_for_cost(spent - window))
        high = whole_at_scale(levelling, levelling.scale_for_cost(spent + window))
        steps = (high - low).astype(np.int64)
        sample = np.repeat(np.arange(len(low)), steps)
        n = low[sample] + (np.arange(len(sample)) - (np.cumsum(steps) - steps)[sample])
        gain, cost = levelling.weight[sample] / (n * (n + 1)), levelling.cost[sample]
        order, before = in_turn(levelling.domain[sample], levelling.levels(high), gain, gain / cost)
        chosen = order[choose(before, cost[order], float(levelling.cost @ low))]
        n = low + np.bincount(sample[chosen], minlength=len(low))
        # A domain at an edge of its window might have gone further.
        at_low = (levelling.sums(n - low) == 0) & (levelling.sums(low - levelling.lower) > 0)
        at_high = (levelling.sums(high - n) == 0) & (levelling.sums(levelling.useful - high) > 0)
        if not (at_low | at_high).any():
            return n
        window = np.where(at_low | at_high, _WIDENING * window, window)
