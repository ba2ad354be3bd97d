"""The exact whole-number optimum of a small problem, by HiGHS."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.stratified.whole.exchanges import Search

MOST_STRATA = 25
_MOST_UNITS = 200
_MOST_NODES = 100
"""These three keep HiGHS to about a second at worst, and mostly far less."""
_SAFETY = 1e-6
"""Widens each range of sizes by more than the rounding error of its ends."""
_INFEASIBLE = 2
"""A status of `milp`."""


def proven_best(search: Search, n: Floats, ceiling: float) -> tuple[Floats, bool]:
    """The cheapest sample that costs at most `ceiling`, else `n`; and whether that is proven.

    A stratum whose own Lagrangian term exceeds its least by more than the gap cannot be part of such a
    sample, which leaves a short range for each. Each unit in a range is a yes-or-no variable: later units
    help less, so their order needs no constraint.
    """
    gap = max(ceiling - search.lagrangian, 0)
    # The ends of each range are the roots of cost·n + pull/n = reach.
    reach = search.least_terms + search.pull / search.upper + gap
    half_width = np.sqrt(np.maximum(reach**2 - 4 * search.cost * search.pull, 0))
    low = np.maximum(np.ceil(2 * search.pull / (reach + half_width) - _SAFETY), search.lower)
    low = np.minimum(low, search.upper)
    high = np.minimum(np.floor((reach + half_width) / (2 * search.cost) + _SAFETY), search.upper)
    counts = np.maximum(high - low, 0).astype(np.int64)
    if len(n) > MOST_STRATA or counts.sum() > _MOST_UNITS:
        return n, False
    shortfall = -search.slack(low)
    broken = shortfall > 0
    if not broken.any() or not counts.any():
        return (low if not broken.any() and search.cost @ low <= ceiling else n), True

    from scipy.optimize import Bounds, LinearConstraint, milp

    strata = np.repeat(np.arange(len(n)), counts)
    before = low[strata] + np.arange(len(strata)) - (np.cumsum(counts) - counts)[strata]
    helps = search.weights[broken].toarray()[:, strata] / (before * (before + 1)) / shortfall[broken, None]
    scale = search.cost.min()
    cost = search.cost[strata] / scale
    found = milp(
        cost,
        constraints=[
            LinearConstraint(np.minimum(helps, 1), lb=1),
            LinearConstraint(cost[None], ub=(ceiling - search.cost @ low) / scale),
        ],
        integrality=np.ones(len(strata)),
        bounds=Bounds(0, 1),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
    )
    if found.x is None:
        return n, found.status == _INFEASIBLE
    better = low + np.bincount(strata, found.x.round(), len(n))
    # HiGHS forgives a little more than we do.
    if search.slack(better).min() < 0 or search.cost @ better > search.cost @ n:
        return n, False
    return better, found.status == 0
