"""The allocation under each rule, continuous and in whole numbers."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.progress import Progress
from surveyalloc.small_area.design import Rule
from surveyalloc.small_area.objective import ROUNDING, Objective, Room, best_use
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.whole import optimum, rounded

_POWERS = np.linspace(0, 2, 11)
"""The exponents that are tried before closing in on the best."""
_POWER_TOLERANCE = 1e-7
"""F is flat at its minimum, so a closer exponent changes it by less than rounding error."""
_HELD_POWER_TOLERANCE = 1e-4
"""The same where group targets bind, which are met less exactly than a total."""


@dataclass(frozen=True, eq=False)
class Allocation:
    n: Floats
    power: float | None = None
    price: float = 0.0
    """Under the optimal rule, how far `Objective.value` falls for one more unit of the total."""
    multipliers: Floats | None = None
    """Those of the groups' estimates, where their targets have moved the allocation."""
    free: "Allocation | None" = None
    """What it would be without those targets."""
    converged: bool = True


def allocate(problem: Problem, rule: Rule) -> Allocation:
    design = problem.design
    if rule == "current":
        assert problem.current is not None
        return Allocation(problem.current)
    if not problem.has_total:
        if problem.group_targets is None:
            return Allocation(problem.lower)
        least = problem.cheapest
        return Allocation(least.n, multipliers=least.multipliers, converged=least.converged)
    if rule == "optimal":
        return _optimum(problem)
    given = {"equal": 0.0, "proportional": 1.0, "power": design.power, "half_q": design.q / 2}
    return _best_power(problem) if rule == "optimal_power" else _by_power(problem, given[rule])


def _room(problem: Problem) -> Room:
    if problem.design.bounds:
        return Room(problem.total, problem.spending, problem.lower, problem.upper)
    areas = len(problem.size)
    return Room(problem.total, problem.spending, np.zeros(areas), np.full(areas, np.inf))


def _misses_groups(problem: Problem, n: Floats) -> bool:
    targets = problem.group_targets
    return targets is not None and problem.design.bounds and not targets.are_met(n)


def _held(problem: Problem, objective: Objective, free: Allocation) -> Allocation:
    from surveyalloc.small_area.groups import best_within

    assert problem.group_targets is not None
    held = best_within(objective, problem.group_targets, _room(problem), problem.cheapest)
    return Allocation(held.n, free.power, multipliers=held.multipliers, free=free, converged=held.converged)


def _by_power(problem: Problem, power: float) -> Allocation:
    shares = problem.size**power
    free = Allocation(in_proportion(shares, *_room(problem)), power)
    if _misses_groups(problem, free.n):
        return _held(problem, Objective.nearness(shares, problem.spending), free)
    return free


def _best_power(problem: Problem) -> Allocation:
    from scipy.optimize import minimize_scalar

    def value(power: float) -> float:
        return problem.objective.value(_by_power(problem, power).n)

    # Bounds put kinks and flat stretches in F(p), so look over the whole range before closing in.
    values = [value(power) for power in _POWERS]
    best = int(np.argmin(values))
    neighbours = _POWERS[max(best - 1, 0)], _POWERS[min(best + 1, len(_POWERS) - 1)]
    tolerance = _POWER_TOLERANCE if problem.group_targets is None else _HELD_POWER_TOLERANCE
    found = minimize_scalar(value, bounds=neighbours, method="bounded", options={"xatol": tolerance})
    improved = found.fun < values[best] * (1 - ROUNDING)
    return _by_power(problem, float(found.x if improved else _POWERS[best]))


def _optimum(problem: Problem) -> Allocation:
    objective, room = problem.objective, _room(problem)
    if not problem.design.bounds and not problem.design.G:
        # The paper's formula may go below zero.
        offset = np.where(objective.area > 0, objective.offset, np.inf).min(axis=0)
        room = room._replace(lower=np.where(np.isfinite(offset), -offset, 0))
    n, price = best_use(objective, room)
    free = Allocation(n, price=price)
    return _held(problem, objective, free) if _misses_groups(problem, n) else free


def whole_numbers(problem: Problem, real: Allocation, progress: Progress) -> tuple[Floats, float | None]:
    """The samples; and under the optimal rule, the share of F that other whole numbers might still gain."""
    if problem.current is not None:
        return problem.current, None
    if not problem.has_total:
        return problem.in_units(problem.least_steps), None
    room, step, free = problem.whole_room, problem.step, real.free or real
    objective, gap = problem.objective.in_steps(step) if problem.clusters else problem.objective, None
    if real.power is None:
        steps, gap = optimum(objective, room, free.n / step, free.price, progress)
    else:
        steps = rounded(room, real.n / step, problem.design.n is None)
    if not _misses_groups(problem, problem.in_units(steps)):
        return problem.in_units(steps), gap

    from surveyalloc.small_area.whole_groups import best_whole

    assert problem.group_targets is not None
    if real.power is not None:
        objective = Objective.nearness(real.n / step, room.spending)
    found = best_whole(objective, real.n / step, problem.group_targets.in_steps(step), room)
    if gap is not None:
        # No design beats the continuous optimum, or the best whole numbers that ignore the groups.
        bound = max(objective.value(real.n / step), objective.value(steps) * (1 - gap))
        gap = max(1 - bound / objective.value(found), 0.0) if bound else 0.0
    return problem.in_units(found), gap
