"""An equal-precision plan, judged on other domains and variables."""

from functools import cached_property

from surveyalloc.arrays import Floats, Ints
from surveyalloc.equal_precision.result import EqualPrecisionResult
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.appraising import (
    Appraisal,
    CannotJudgeError,
    StrataAppraiser,
    Terms,
    simple_variances,
)
from surveyalloc.sampling.stages import RowValues, Stages
from surveyalloc.table import Partition


class EqualPrecisionAppraiser(StrataAppraiser[EqualPrecisionResult]):
    @property
    def has_units(self) -> bool:
        return self.result.problem.strata.from_units

    @property
    def stratum(self) -> Ints:
        return self.result.problem.strata.groups.codes

    @cached_property
    def size(self) -> Floats:
        return self.by_row(self.result.problem.strata.size)

    def terms(self, variable: str) -> Terms:
        problem, strata = self.result.problem, self.result.problem.strata
        variance = simple_variances(strata.size, problem.deff * strata.sd**2, problem.response * self.sample)
        return Terms(strata.size, quotient(strata.total, strata.size), variance)

    def stages(self, values: RowValues) -> Stages:
        return Stages(self.stratum, self.sample, self.result.problem.response, self.result.problem.deff)

    def on_own(self, domains: Partition, variable: str) -> Appraisal | None:
        design = self.result.design
        if design.domain_total is not None and not self.partition(design.domain).refines(domains):
            raise CannotJudgeError("its table has the totals of its own domains only")
        return super().on_own(domains, variable)
