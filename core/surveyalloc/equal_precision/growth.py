"""A sample of equal precision grows unit by unit, within the maximum of each stratum."""

from dataclasses import replace

import numpy as np

from surveyalloc.analysis.growth import InStrata, in_both_forms
from surveyalloc.arrays import Floats, Ints
from surveyalloc.assembling import Plan
from surveyalloc.equal_precision.fieldwork import select
from surveyalloc.equal_precision.precision import standard_errors, stratum_variances
from surveyalloc.equal_precision.result import EqualPrecisionResult
from surveyalloc.progress import silent
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.targets.limits import Limits


class EqualPrecisionGrowth(InStrata[EqualPrecisionResult]):
    @property
    def limits(self) -> Limits:
        return self.first.problem.aim.limits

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
        return stratum_variances(replace(self.first.problem, response=response), n)[:, None]

    def plan_at(self, n: Floats, response: Floats) -> Plan:
        errors = standard_errors(replace(self.first.problem, response=response), n)
        return Plan(
            units=in_both_forms(n, n.astype(np.int64)),
            errors=in_both_forms(self.limits.over_scale(errors)),
            response=response,
            unit_cost=self.unit_cost,
        )
