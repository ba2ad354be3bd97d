"""Whole-number designs: the cheapest that meets the targets, or the most precise for a budget."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.reciprocal import excess
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.progress import Progress, portion
from surveyalloc.stratified.precision import target_factor
from surveyalloc.stratified.solver.optimum import Optimum, Program
from surveyalloc.stratified.whole.exchanges import Search
from surveyalloc.stratified.whole.proof import MOST_STRATA, proven_best

_LEAST_SAVING = 1e-5
"""Where costs have no common grain, a saving below this share of the cheapest unit is not looked for."""
_LEAST_GAIN = 1e-5
"""Nor is a relative gain in precision below this."""
_SMALL_CHANGE = 1e-4
"""The share of a budget that is left to be spent unit by unit."""
_MOST_LOOSENINGS = 40
_NEWTON_STEPS = 4
"""After these, bisection: the cost of rounding jumps, and can make Newton's steps cycle."""
_ROUNDS_IF_SMALL, _ROUNDS_IF_LARGE = 50, 3
_MOST_GROWTH = 0.05
"""Units are added in bulk up to this share of a stratum's sample, which barely changes what each gains."""


def least_cost(
    program: Program, real: Optimum, progress: Progress, enough: float = 0
) -> tuple[Floats, float]:
    """A sample that meets the targets, and a cost that no other such sample undercuts.

    Given `enough`, the search asks only whether that cost can be reached.
    """
    search, whole = Search(program, real), program.problem.whole_lower.copy()
    settled_cost = float(program.problem.cost[~program.open] @ whole[~program.open])
    goal = enough - settled_cost if enough else search.bound * (1 + SLACK)
    n, bound = search.trimmed(search.start), search.bound
    if search.cost @ n > goal >= bound:
        n = search.exchanged(n, goal, progress)
        if (cost := float(search.cost @ n)) > goal:
            saving = search.grain / 2 if search.grain else _LEAST_SAVING * search.cost.min()
            ceiling = goal if enough else cost - saving
            n, proven = proven_best(search, n, ceiling)
            bound = float(search.cost @ n) if proven and not enough else bound
    whole[program.open] = n
    # In crowded strata the search has kept near the continuous optimum, and its bound holds only there.
    return whole, bound + settled_cost if program.rotation is None else real.lower_bound


def most_precise(program: Program, real: Optimum, budget: float, progress: Progress) -> Floats:
    """A sample within the budget whose largest ratio of CV to target is as small as can be found."""
    problem, budget = program.problem, budget * (1 + SLACK)
    best, least_real_factor = problem.whole_lower, real.factor
    low, high, factor = real.factor, target_factor(problem, best), real.factor
    # Rounding costs something, so loosen the targets until their quick rounding fits the budget.
    for step in range(_MOST_LOOSENINGS):
        progress(step / (2 * step + 8), "Finding whole numbers")
        real = program.optimum(factor, real)
        search, n = Search(program, real), problem.whole_lower.copy()
        n[program.open] = search.trimmed(search.start)
        cost = float(problem.cost @ n)
        if cost <= budget:
            best, high = n, target_factor(problem, n)
        else:
            low = factor
        left = budget - problem.cost @ best
        if high <= low * (1 + _LEAST_GAIN) or left <= max(problem.cost.min(), _SMALL_CHANGE * budget):
            break
        factor = real.factor_for(budget - (cost - real.cost))
        if step >= _NEWTON_STEPS or not low < factor < high:
            factor = (low + high) / 2
    if least_real_factor <= 1 < high:
        # A budget that equals the least cost found for the targets must meet them.
        n, _ = least_cost(program, program.optimum(), portion(progress, 0.4, 0.5))
        best = n if problem.cost @ n <= budget else best
    # Then ask the full search for anything better, as long as it finds something.
    rounds = _ROUNDS_IF_SMALL if program.open.sum() <= MOST_STRATA else _ROUNDS_IF_LARGE
    for step in range(rounds):
        best = _topped_up(program, best, budget)
        factor = target_factor(problem, best) * (1 - _LEAST_GAIN)
        if factor <= program.least_factor:
            break
        real = program.optimum(factor, real)
        part = portion(portion(progress, 0.5, 1), step / rounds, (step + 1) / rounds)
        n, _ = least_cost(program, real, part, budget)
        if problem.cost @ n > budget:
            break
        best = n
    return _topped_up(program, best, budget)


def _topped_up(program: Program, whole: Floats, budget: float) -> Floats:
    """Spend what is left on whichever estimate is furthest from its target."""
    program = program.near(whole[program.open])
    problem, weights = program.problem, program.weights
    n, cost, upper = whole[program.open], problem.cost[program.open], program.upper
    left = budget - problem.cost @ whole
    scale = np.nan_to_num(problem.targets**-2.0)
    while True:
        squared_cvs = program.least + weights @ excess(n, upper)
        worst = int((squared_cvs * scale).argmax())
        span = slice(weights.indptr[worst], weights.indptr[worst + 1])
        members = weights.indices[span]
        possible = (n[members] < upper[members]) & (cost[members] <= left)
        if not possible.any():
            break
        gain = weights.data[span] / (n[members] * (n[members] + 1) * cost[members])
        stratum = members[np.where(possible, gain, -1).argmax()]
        fair_share = left / cost[stratum] / (2 * len(n))
        units = max(np.floor(min(fair_share, _MOST_GROWTH * n[stratum], upper[stratum] - n[stratum])), 1)
        n[stratum] += units
        left -= units * cost[stratum]
    whole = whole.copy()
    whole[program.open] = n
    return whole
