"""A small-area sample grows within the maximum of each area: unit by unit, or by whole takes."""

from dataclasses import replace

import numpy as np

from surveyalloc.analysis.growth import InStrata
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.assembling import REAL, WHOLE, Plan
from surveyalloc.numerics.tolerances import NEARLY_WHOLE
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.small_area.fieldwork import select_after
from surveyalloc.small_area.precision import amse, direct_variances
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.result import SmallAreaResult, plan_of
from surveyalloc.targets.limits import Limits


class SmallAreaGrowth(InStrata[SmallAreaResult]):
    @property
    def covered(self) -> Flags:
        return self.first.problem.listed.covered

    @property
    def limits(self) -> Limits:
        return self.first.problem.limits

    @property
    def upper(self) -> Floats:
        """A present allocation need not be a whole number of takes below its maximum."""
        problem, drawn = self.first.problem, self.seen.drawn
        return drawn + problem.in_units(
            np.floor((np.floor(problem.upper) - drawn) / self.step + NEARLY_WHOLE)
        )

    @property
    def step(self) -> Floats:
        return self.first.problem.step

    @property
    def unit_cost(self) -> Floats:
        return self.first.problem.cost

    def selected(self, steps: Ints, rng: np.random.Generator, following: Following) -> Selected:
        return select_after(self.grown(steps), rng, following)

    def shares_at(self, n: Floats, response: Floats) -> Floats:
        problem = self._with(response)
        of_areas, groups = amse(problem, n).T, problem.estimated.of_groups
        if groups is None:
            return of_areas
        of_totals = groups.spread((problem.size**2 * direct_variances(problem, n)).T)
        return np.hstack([of_areas, of_totals / groups.sums(problem.size)[groups.rows] ** 2])

    def plan_at(self, n: Floats, response: Floats) -> Plan:
        with np.errstate(divide="ignore", invalid="ignore"):
            # An area without an answer is as one without a sample.
            answered = plan_of(self._with(np.where(response > 0, response, 1)), {REAL: n * (response > 0)})
        plan = plan_of(self._with(self.seen.rate), {REAL: n, WHOLE: n.astype(np.int64)})
        return replace(plan, errors=dict.fromkeys(plan.units, answered.errors[REAL]), response=response)

    def _with(self, response: Floats) -> Problem:
        """The effect of clusters is that at the rates seen."""
        problem, indicators = self.first.problem, self.first.problem.indicators
        if problem.clusters is not None:
            effects = problem.clusters.effect(indicators.icc, self.seen.rate)
            deff = np.where(indicators.is_clustered[:, None], effects, indicators.deff)
            indicators = replace(indicators, deff=deff)
        return replace(problem, response=response, indicators=indicators, compared=None)
