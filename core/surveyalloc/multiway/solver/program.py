"""A problem in the form that both solvers work on, and what they find."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.problem import Problem
from surveyalloc.multiway.solver.constraints import Constraints
from surveyalloc.multiway.solver.variance import Tangent, Variances

MARGIN = 1e-7
"""Solvers aim this far inside each squared target, so that their last digits cannot break it."""
LEAST_LEVEL = 1e-24
"""Stands for a squared factor of 0 on the targets, which nothing can be divided by."""
BOUND_MET = 1e-7
"""A size may pass its bound by this share. The solvers' last step is a hundred times as accurate."""
_BUDGET_MET = 1e-12
"""A cost may pass the budget by this share, which is the rounding error of its sum."""
_UNDER_BUDGET = 1e-9
"""Solvers aim this share below the budget, which is the accuracy of their last step."""
_IDLE_UNITS = 1e-3
"""Without a least π, the units that no target asks for add this much to the sample, all together."""


@dataclass(frozen=True, eq=False)
class Optimum:
    pi: Floats
    """By group."""
    multipliers: Floats
    """The cost saved by relaxing each squared target by its own size, at the margin."""
    factor: float = 1.0
    """What all targets were multiplied by."""
    converged: bool = True
    trace: list[tuple[float, float]] = field(default_factory=list)
    """The cost and the largest ratio of a CV to its target, after each step."""
    rescaled_from: "Earlier | None" = None
    """For a preview that was not searched for."""


class Earlier(NamedTuple):
    """A solved problem that a preview may start from."""

    problem: Problem
    optimum: Optimum


class Program:
    def __init__(
        self, problem: Problem, start: float | None = None, variances: Variances | None = None
    ) -> None:
        """With a starting probability, the published solver is used."""
        population = problem.population
        self.problem, self.start = problem, start
        self.variances = variances or Variances(population, simplify=start is None)
        self.groups = self.variances.groups
        allowed = np.nan_to_num((problem.targets * problem.limits.scale) ** 2, nan=np.inf)
        self.scale = population.factor / allowed
        """Turns a variance over the groups into a share of its target."""
        self.census = population.census_variances / allowed
        """The share that even a census leaves."""
        self.room: Floats | float = 1.0
        """The share that is allowed."""
        self.idle = _IDLE_UNITS / len(population.cost)
        self.floor = np.maximum(problem.least_pi[self.groups.cells], self.idle)[self.groups.cell]
        """Each group's least π."""

    def changed(self, **changes: Any) -> "Program":
        """The same population, with other fields of the problem."""
        return Program(replace(self.problem, **changes), self.start, self.variances)

    def with_sizes(self, least: Floats, most: Floats) -> "Program":
        """The same within other bounds, which leave out the forced units."""
        return self.changed(lower=self.groups.taken + least, upper=self.groups.taken + most)

    def ratios(self, tangent: Tangent) -> Floats:
        """Each variance as a share of its target, where the tangent touches."""
        return self.census + self.scale * self.variances.bound(tangent, tangent.pi)

    def ratios_at(self, pi: Floats) -> Floats:
        return self.ratios(self.variances.tangent(pi))

    def variances_at(self, pi: Floats) -> Floats:
        """Those of all estimates, with or without a target."""
        population, own = self.problem.population, self.variances.bound(self.variances.tangent(pi), pi)
        return population.census_variances + population.factor * np.maximum(own, 0)

    def worst(self, tangent: Tangent) -> float:
        """The largest ratio of a CV to its target, where the tangent touches."""
        return max(float(self.ratios(tangent).max()), 0) ** 0.5

    def factor(self, pi: Floats) -> float:
        """The largest ratio of a CV to its target."""
        return self.worst(self.variances.tangent(pi))

    @cached_property
    def least(self) -> Floats:
        """The least sample of each planned domain, without its forced units."""
        return self.problem.lower - self.groups.taken

    @cached_property
    def most(self) -> Floats:
        return self.problem.upper - self.groups.taken

    @cached_property
    def capped(self) -> bool:
        """Whether a maximum rules out a census."""
        return bool((self.most < self.groups.open).any())

    def over_maximum(self, pi: Floats) -> bool:
        return self.capped and bool(
            (self.groups.sizes(pi) - self.most > BOUND_MET * self.problem.upper).any()
        )

    def affords(self, pi: Floats) -> bool:
        budget = self.problem.budget
        return budget is None or self.groups.total_cost(pi) <= budget * (1 + _BUDGET_MET)

    def under_minimum(self, pi: Floats) -> bool:
        return bool((self.least - self.groups.sizes(pi) > BOUND_MET * self.problem.lower).any())

    @cached_property
    def bounded(self) -> Constraints:
        """Bounds on a stratum of one group, and those that ask for a census, become bounds on π."""
        groups, least, most = self.groups, self.least, self.most
        stratum, alone, full = groups.planned[groups.cell, 0], groups.alone, least >= groups.open
        low = np.maximum(alone * least[stratum] / groups.count, self.floor)
        low[groups.by_group(full[groups.planned].any(axis=1))] = 1
        high = np.where(alone, np.minimum(most[stratum] / groups.count, 1), 1)
        shared = ~full
        shared[stratum[alone]] = False
        below = np.flatnonzero(shared & (least > 0) & (least < most))
        above = np.flatnonzero(shared & (most < groups.open))
        domains, sizes = np.concatenate([below, above]), np.concatenate([-least[below], most[above]])
        return Constraints(
            self.variances, low, np.maximum(high, low), domains, sizes, (least == most)[domains]
        )

    def within(self, budget: float) -> Constraints:
        return replace(self.bounded, budget=(budget - self.groups.taken_cost) * (1 - _UNDER_BUDGET))
