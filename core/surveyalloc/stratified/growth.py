"""A stratified sample grows unit by unit, within the maximum of each stratum."""

from dataclasses import replace

import numpy as np

from surveyalloc.analysis.growth import InStrata, in_both_forms
from surveyalloc.arrays import Floats, Ints
from surveyalloc.assembling import Plan
from surveyalloc.progress import silent
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.stratified.fieldwork import select
from surveyalloc.stratified.precision import aim_variances, cvs, errors_at, level_variances
from surveyalloc.stratified.result import StratifiedResult
from surveyalloc.targets.limits import Limits


class StratifiedGrowth(InStrata[StratifiedResult]):
    @property
    def limits(self) -> Limits:
        return self.first.problem.limits

    @property
    def size(self) -> Floats:
        return self.first.problem.strata.size

    @property
    def upper(self) -> Floats:
        return self.first.problem.upper

    @property
    def unit_cost(self) -> Floats:
        return self.first.problem.unit_cost

    def selected(self, steps: Ints, rng: np.random.Generator, following: Following) -> Selected:
        return select(self.grown(steps), rng, silent)

    def shares_at(self, n: Floats, response: Floats) -> Floats:
        problem = replace(self.first.problem, response=response)
        of_levels = problem.estimates.spread(level_variances(problem, n))
        if problem.aims is None:
            return of_levels
        return np.hstack([of_levels, np.where(problem.estimates.slots.sign, aim_variances(problem, n), 0)])

    def plan_at(self, n: Floats, response: Floats) -> Plan:
        problem = replace(self.first.problem, response=response)
        units = in_both_forms(n, n.astype(np.int64))
        return Plan(
            units=units,
            errors=in_both_forms(cvs(problem, n)),
            response=response,
            unit_cost=problem.unit_cost,
            errors_at=dict.fromkeys(units, errors_at(problem, n)),
            members=1 if problem.aims is None else problem.aims.members,
        )
