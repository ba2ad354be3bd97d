"""The continuous allocation under each rule."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.small_area.design import Rule
from surveyalloc.small_area.problem import Problem

_TINY = 1e-100
"""Stands for a sample of 0 in a divisor, so that a term of 0 stays 0 and any other is huge."""
_POWERS = np.linspace(0, 2, 11)
"""The exponents that are tried before closing in on the best."""
_POWER_TOLERANCE = 1e-7
"""F is flat at its minimum, so a closer exponent changes it by less than rounding error."""
_ROUNDING = 1e-14
"""The relative error of a sum over the areas."""
_LEVEL_STEP = 2.0
"""The search for a bracket moves the log of the level by this, about 7 times the sample."""
_LEVEL_TOLERANCE = 1e-15
"""The last digit of the log level, so that the total is spent to its last digits."""
_NEWTON_STEPS, _NEWTON_TOLERANCE = 50, 1e-8
"""Convergence is quadratic: after a relative step this small, the error is rounding."""


@dataclass(frozen=True, eq=False)
class Objective:
    """F, up to a factor, as Σ area / (n + offset) + national / n."""

    area: Floats
    offset: Floats
    national: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Objective":
        priority = problem.size**problem.design.q
        within = problem.sd**2 * (1 - problem.rho) / problem.worth
        correlated = problem.rho > 0
        return cls(
            area=priority / priority.sum() * within * correlated,
            offset=(1 - problem.rho) / np.where(correlated, problem.rho, 1) / problem.worth,
            national=problem.design.G * (problem.size / problem.size.sum()) ** 2 * within,
        )

    def value(self, n: Floats) -> float:
        return float((self.area / (n + self.offset) + self.national / np.maximum(n, _TINY)).sum())

    def gain(self, areas: int | Ints, n: float | Floats) -> Floats:
        """How far F falls when these areas go from n units to n + 1."""
        shifted = n + self.offset[areas]
        return self.area[areas] / (shifted * (shifted + 1)) + self.national[areas] / (n * (n + 1) + _TINY)


@dataclass(frozen=True, eq=False)
class Allocation:
    n: Floats
    power: float | None = None
    price: float = 0.0
    """Under the optimal rule, how far `Objective.value` falls for one more unit of the total."""


def allocate(problem: Problem, rule: Rule) -> Allocation:
    design = problem.design
    if rule == "current":
        assert problem.current is not None
        return Allocation(problem.current)
    if not problem.has_total:
        return Allocation(problem.lower)
    if rule == "optimal":
        return _optimum(problem)
    given = {"equal": 0.0, "proportional": 1.0, "power": design.power, "half_q": design.q / 2}
    power = _best_power(problem) if rule == "optimal_power" else given[rule]
    return Allocation(_by_power(problem, power), power)


def _bounds(problem: Problem) -> tuple[Floats, Floats]:
    if problem.design.bounds:
        return problem.lower, problem.upper
    return np.zeros(len(problem.size)), np.full(len(problem.size), np.inf)


def _by_power(problem: Problem, power: float) -> Floats:
    return in_proportion(problem.size**power, problem.total, problem.spending, *_bounds(problem))


def _best_power(problem: Problem) -> float:
    from scipy.optimize import minimize_scalar

    objective = Objective.of(problem)

    def value(power: float) -> float:
        return objective.value(_by_power(problem, power))

    # Bounds put kinks and flat stretches in F(p), so look over the whole range before closing in.
    values = [value(power) for power in _POWERS]
    best = int(np.argmin(values))
    neighbours = _POWERS[max(best - 1, 0)], _POWERS[min(best + 1, len(_POWERS) - 1)]
    found = minimize_scalar(value, bounds=neighbours, method="bounded", options={"xatol": _POWER_TOLERANCE})
    improved = found.fun < values[best] * (1 - _ROUNDING)
    return float(found.x if improved else _POWERS[best])


def _optimum(problem: Problem) -> Allocation:
    """Equalise the fall in F per unit spent, over the areas that no bound holds."""
    from scipy.optimize import brentq

    objective, spending, total = Objective.of(problem), problem.spending, problem.total
    lower, upper = _bounds(problem)
    matters = objective.area + objective.national > 0
    fullest = np.where(matters, upper, lower)
    if spending @ fullest <= total:
        # What is left cannot lower F, and is shared equally.
        return Allocation(in_proportion(np.ones(len(lower)), total, spending, fullest, upper))
    if not problem.design.bounds and not problem.design.G:
        lower = np.where(matters, -objective.offset, 0)  # the paper's formula may go below zero
    area, national = (objective.area / spending)[matters], (objective.national / spending)[matters]
    offset, least, most = objective.offset[matters], lower[matters], upper[matters]

    @cache  # The search comes back to the ends of its bracket, and ends where it has been.
    def allocation(log_level: float) -> Floats:
        n = lower.copy()
        n[matters] = np.clip(_where_slope_is(np.exp(log_level), area, offset, national), least, most)
        return n

    def excess(log_level: float) -> float:
        return float(spending @ allocation(log_level) - total)

    if spending @ lower >= total * (1 - _ROUNDING):
        return Allocation(lower.copy(), price=np.inf)
    # The level at which direct estimators would spend the total is a fair first guess.
    low = high = float(np.log(total / (spending[matters] @ np.sqrt(area + national))))
    while excess(low) > 0:
        low, high = low - _LEVEL_STEP, low
    while excess(high) < 0:
        low, high = high, high + _LEVEL_STEP
    log_level = brentq(excess, low, high, xtol=_LEVEL_TOLERANCE)
    return Allocation(allocation(log_level), price=float(np.exp(-2 * log_level)))


def _where_slope_is(level: float, area: Floats, offset: Floats, national: Floats) -> Floats:
    """The n at which area / (n + offset)² + national / n² = 1 / level²."""
    n = np.sqrt(area + national) * level - offset
    if not national.any():
        return n
    # The slope to the power −1/2 is concave in n and nearly straight, so Newton climbs to the root quickly.
    n = np.maximum(n, np.sqrt(national) * level)
    for _ in range(_NEWTON_STEPS):
        shifted = n + offset
        first, second = area / shifted**2, national / n**2
        slope = first + second
        step = slope * (level * np.sqrt(slope) - 1) / (first / shifted + second / n)
        n += step
        if (step <= _NEWTON_TOLERANCE * n).all():
            break
    return n
