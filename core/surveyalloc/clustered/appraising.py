"""A cluster plan, judged on other domains and variables."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.precision import stratum_variances
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.appraising import UNKNOWN_CLUSTERING, CannotJudgeError, StrataAppraiser, Terms
from surveyalloc.sampling.stages import FirstStage, RowValues, Stages
from surveyalloc.table import Partition


class ClusteredAppraiser(StrataAppraiser[ClusteredResult]):
    """Its strata are those that are covered."""

    @property
    def design(self) -> Clustered:
        return self.result.problem.design

    @property
    def has_units(self) -> bool:
        return self.result.problem.population.rows == "units"

    @property
    def stratum(self) -> Ints:
        return self.result.problem.population.groups.partition.codes

    @property
    def size(self) -> Floats:
        return self.result.problem.population.row_units

    @cached_property
    def sample(self) -> Floats:
        return self.final("n")[self.result.problem.population.covered]

    def partition(self, columns: Sequence[str]) -> Partition:
        return self.result.problem.population.sources.partition(columns, "domains")

    def terms(self, variable: str) -> Terms:
        problem, indicators = self.result.problem, self.result.problem.indicators
        own, (variance, of_size) = indicators.names.index(variable), self._variances
        persons = problem.population.sizes.units * indicators.eligible[:, own]
        return Terms(persons, indicators.mean[:, own], variance[:, own], of_size[:, own])

    def stages(self, values: RowValues) -> Stages:
        """The formulas of `precision.frame_variances`."""
        if not self.has_units or np.any(values.noise) or np.any(values.squares):
            raise CannotJudgeError(UNKNOWN_CLUSTERING)
        problem, population, plan = (
            self.result.problem,
            self.result.problem.population,
            self.result.final_plan,
        )
        stratum, chance = population.stratum, plan.pi * (1 - plan.pi)
        share = quotient(chance, population.by_stratum(chance)[stratum])
        weight = quotient(chance, 1 - population.by_stratum(share**2)[stratum])
        first = FirstStage(np.arange(len(stratum)), stratum, plan.pi, weight, share)
        return Stages(np.maximum(population.row_psu, 0), plan.takes, problem.response[stratum], first=first)

    @cached_property
    def _variances(self) -> tuple[Floats, Floats]:
        return stratum_variances(self.result.problem, self.result.final_plan)
