"""The continuous optimum: least cost for the targets, or the least factor on them for a budget."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.reciprocal import excess, minimise_cost, reciprocal
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.stratified.precision import best_cvs, target_factor
from surveyalloc.stratified.problem import Problem
from surveyalloc.stratified.solver.rotation import Rotation
from surveyalloc.targets.estimates import coefficients

_PERCENT = 0.01
"""A price is for relaxing a target by this share of itself."""
_FLATTEST = 1e-9
"""The least elasticity of the cost that a Newton step divides by."""
_LONGEST_STEP = 3
"""In the logarithm of the factor: the cost is far from a power of it over a longer stretch."""
_JUST_LOOSER = 1 + 1e-9
"""Puts a factor clear of the ascent's own margin, so that the minimum samples meet the targets."""
_AIM = 1 - 2e-9
"""The share of the budget that the search aims to spend: just outside the ascent's tolerance of 1e-9."""
_NEAR_THE_AIM = 1 - 4e-9
_NARROWEST = 1 + 1e-11
"""A bracket this narrow lies within the ascent's own margin."""
_NEAR = 1.25
"""Within this ratio of factors, the last multipliers are a better start than fresh ones."""
_MOST_STEPS = 100
"""Bisection alone narrows any bracket in fewer."""


@dataclass(frozen=True, eq=False)
class Optimum:
    n: Floats
    factor: float
    """What all targets were multiplied by."""
    multipliers: Floats
    """Cost saved by one more unit of each estimate's squared CV."""
    prices: Floats
    """Cost saved by relaxing each target by 1% of itself, at the margin; 0 where there is none."""
    cost: float
    lower_bound: float
    converged: bool

    def factor_for(self, cost: float) -> float:
        """A Newton step toward the factor at which the optimum has this cost; the prices give the slope."""
        if self.cost <= 0 or cost <= 0:
            return self.factor * np.exp(_LONGEST_STEP if cost < self.cost else -_LONGEST_STEP)
        elasticity = max(self.prices.sum() / _PERCENT / self.cost, _FLATTEST)
        step = np.log(self.cost / cost) / elasticity
        return self.factor * float(np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)))


class Program:
    """The targets as W(1/n − 1/upper) <= room, in squared CVs, over the strata that are open to choice.

    Measuring from the largest sample keeps the finite-population terms, which can dwarf a target, out of
    the sums.
    """

    def __init__(self, problem: Problem) -> None:
        strata = problem.strata
        self.problem = problem
        self.targets = np.nan_to_num(problem.targets)
        targeted = self.targets > 0
        terms = problem.deff * (strata.size[:, None] * strata.sd) ** 2 / problem.response[:, None]
        rows, entries = problem.estimates.all_rows, strata.estimates.spread(terms)
        if (aims := problem.aim_terms) is not None:
            of_aims = np.maximum(aims.spread / problem.response[:, None] - aims.shared * aims.overlap, 0)
            entries = np.hstack([entries, strata.size[:, None] ** 2 * of_aims])
        varies = entries.any(axis=1)
        to_squared_cv = (targeted * reciprocal(problem.limits.scale) ** 2)[rows]
        entries *= to_squared_cv
        self.open = (problem.lower < problem.upper) & entries.any(axis=1)
        # Where only aims have targets, the levels would otherwise be half of all work.
        self._used: Any = self.open
        if aims is not None and self.open.any():
            self._used = np.ix_(self.open, entries.any(axis=0))
        self.rows, self.entries = rows[self._used], entries[self._used]
        """For each open stratum, the estimates that it enters and its W in each."""
        self.whole_lower, self.upper = problem.whole_lower[self.open], problem.upper[self.open]
        self.rotation = self._rotation(to_squared_cv)
        self.least = np.where(targeted, best_cvs(problem), 0) ** 2
        # With min_n = 0, a stratum that no target asks for still gets a unit if it varies.
        self.settled = np.where(self.open | ~varies, problem.lower, problem.whole_lower)

    def _rotation(self, to_squared_cv: Floats) -> Rotation | None:
        """None unless an open stratum can grow too crowded to rotate as an aim asks."""
        problem, aims = self.problem, self.problem.aim_terms
        if aims is None:
            return None
        size = problem.strata.size[:, None]
        can_crowd = problem.upper[:, None] * (2 - aims.overlap) > size
        of_levels = (0, 0), (problem.estimates.rows.shape[1], 0)
        relief = (np.pad(size**2 * aims.shared * can_crowd, of_levels) * to_squared_cv)[self._used]
        if not relief.any():
            return None
        by_stratum = problem.strata.size, problem.cost, problem.lower, problem.upper
        overlap = np.pad(aims.overlap, of_levels)[self._used]
        return Rotation(self.rows, self.entries, relief, overlap, *(own[self.open] for own in by_stratum))

    def near(self, n: Floats) -> "Program":
        """The program in the form W(1/n − 1/upper), for whole numbers near these of the open strata.

        A crowded stratum keeps to the whole numbers on either side, at which a chord is exact. For the others
        the form can only overstate the variance.
        """
        if (rotation := self.rotation) is None:
            return self
        crowded, near = rotation.choice_at(n) >= 0, copy(self)
        below = np.clip(np.floor(n), self.whole_lower, np.maximum(self.upper - 1, self.whole_lower))
        near.whole_lower = np.where(crowded, below, self.whole_lower)
        near.upper = np.where(crowded, np.minimum(below + 1, self.upper), self.upper)
        at_lower, at_upper = rotation.rise(near.whole_lower), rotation.rise(near.upper)
        chords = (at_lower - at_upper) * reciprocal(excess(near.whole_lower, near.upper))[:, None]
        near.entries = np.where(crowded[:, None], chords, self.entries)
        rise = np.where(crowded[:, None], at_upper, rotation.overstated)
        near.least = self.least + np.bincount(self.rows.ravel(), rise.ravel(), len(self.least))
        near.rotation = None
        vars(near).pop("weights", None)
        return near

    @cached_property
    def weights(self) -> Any:
        weights = coefficients(self.rows, self.entries, len(self.targets))
        weights.eliminate_zeros()
        return weights

    def room(self, factor: float) -> Floats:
        """How far each squared CV may rise above that of the largest sample."""
        return np.maximum((factor * self.targets) ** 2 - self.least, 0)

    def optimum(self, factor: float = 1, near: Optimum | None = None, progress: Progress = silent) -> Optimum:
        """The least cost for targets that are within reach. `near` is the optimum of a similar program."""
        problem, n = self.problem, self.settled.copy()
        start = None if near is None else near.multipliers
        if self.rotation is not None:
            found = self.rotation.optimum(self.room(factor), start, progress)
        else:
            bounds = problem.lower[self.open], self.upper
            arguments = problem.cost[self.open], self.weights, self.room(factor), *bounds
            solve = partial(minimise_cost, *arguments, from_upper=True, progress=progress)
            found = solve(start=start)
            if not found.converged and near is not None:
                found = solve()
        n[self.open] = found.x
        cost = float(problem.cost @ n)
        bound = min(cost, found.lower_bound + float(problem.cost[~self.open] @ n[~self.open]))
        prices = 2 * _PERCENT * found.multipliers * (factor * self.targets) ** 2
        return Optimum(n, factor, found.multipliers, prices, cost, bound, found.converged)

    @cached_property
    def least_factor(self) -> float:
        return target_factor(self.problem, self.problem.upper)

    def for_budget(self, budget: float, progress: Progress = silent) -> Optimum:
        """Newton's method on the factor, kept within a bracket."""
        problem = self.problem
        low, high = self.least_factor, target_factor(problem, self.settled)
        only_the_minimum = problem.cost @ self.settled >= budget * (1 - SLACK)
        if only_the_minimum and np.isfinite(high):
            return self.optimum(high * _JUST_LOOSER)
        if low > 0 or problem.cost @ self.fullest <= budget * (1 + SLACK):
            most_precise = self.optimum(low)
            if most_precise.cost <= budget * (1 + SLACK):
                return most_precise
        factor = 1.0
        best: Optimum | None = None
        last: Optimum | None = None
        for step in range(_MOST_STEPS):
            if not low < factor < high:
                factor = _within(low, high)
            is_near = last is not None and 1 / _NEAR < factor / last.factor < _NEAR
            part = portion(progress, step / (step + 4), (step + 1) / (step + 5))
            last = self.optimum(factor, last if is_near else None, part)
            if last.cost <= budget:
                best, high = last, factor
            else:
                low = factor
            if best is not None and (best.cost >= budget * _NEAR_THE_AIM or high <= low * _NARROWEST):
                break
            factor = last.factor_for(budget * _AIM)
        return best or self.optimum(high)

    @property
    def fullest(self) -> Floats:
        """The largest sample that is of use to the targets."""
        return np.where(self.open, self.problem.upper, self.settled)


def _within(low: float, high: float) -> float:
    """The middle of a bracket on the log scale, or a step into one that is open at an end."""
    if np.isinf(high):
        return 2 * max(low, 1)
    if low == 0:
        return high / 4
    return float(np.sqrt(low * high))
