"""A cluster plan, judged on other domains and variables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.eligible import count_variance
from surveyalloc.clustered.precision import errors, errors_at, stratum_variances
from surveyalloc.clustered.problem import build_problem
from surveyalloc.clustered.refitting import refitted
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.numerics.ramps import quotient
from surveyalloc.result import Result
from surveyalloc.sampling.appraising import (
    UNKNOWN_CLUSTERING,
    Appraisal,
    CannotJudgeError,
    StrataAppraiser,
    Terms,
)
from surveyalloc.sampling.stages import FirstStage, RowValues, Stages
from surveyalloc.table import Partition
from surveyalloc.targets.aims import SurveyAim
from surveyalloc.targets.limits import Limits
from surveyalloc.targets.power import ErrorsAt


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

    def with_variables_of(self, other: Result) -> "ClusteredAppraiser | None":
        """Indicators are by stratum, so they serve any plan with the same clusters and strata."""
        if not isinstance(other, ClusteredResult):
            return None
        ours, theirs = self.result.problem.population, other.problem.population
        same_psus = np.array_equal(ours.stratum, theirs.stratum) and np.array_equal(ours.size, theirs.size)
        if not (same_psus and ours.index.equals(theirs.index)):
            return None
        problem = replace(self.result.problem, indicators=other.problem.indicators)
        return ClusteredAppraiser(replace(self.result, problem=problem))

    def errors_with(self, aims: Sequence[SurveyAim]) -> tuple[Limits, Floats, ErrorsAt | None]:
        # With a total, no aim needs a target.
        problem = build_problem(self.design.replace(aims=aims, n=1, budget=None), self.result.table)
        problem, plan = refitted(problem, self.result.plans["_real"]), self.result.final_plan
        return problem.limits, errors(problem, plan), errors_at(problem, plan)

    def on_own(self, domains: Partition, variable: str) -> Appraisal | None:
        found, problem = super().on_own(domains, variable), self.result.problem
        own = problem.indicators.names.index(variable)
        if found is not None or problem.population.rows != "clusters" or own in problem.indicators.spreads:
            return found
        return self._across_strata(domains, own)

    def stages(self, values: RowValues) -> Stages:
        if not self.has_units or np.any(values.noise) or np.any(values.squares):
            raise CannotJudgeError(UNKNOWN_CLUSTERING)
        population, takes = self.result.problem.population, self.result.final_plan.takes
        response = self.result.problem.response[population.stratum]
        return Stages(np.maximum(population.row_psu, 0), takes, response, first=self._first_stage)

    def _across_strata(self, by_row: Partition, own: int) -> Appraisal:
        """The terms of `precision.stratum_variances` by cluster, and the chance in which strata are met."""
        problem, population, plan = (
            self.result.problem,
            self.result.problem.population,
            self.result.final_plan,
        )
        domains, size = (
            Partition(by_row.columns, by_row.codes[population.psu_row], by_row.index),
            population.size,
        )
        indicators = problem.indicators
        mean, sd, icc, eligible = (
            values[population.stratum, own]
            for values in (indicators.mean, indicators.sd, indicators.icc, indicators.eligible)
        )
        responding = problem.response[population.stratum] * plan.pi * plan.takes
        within, persons = size * (size - responding) / responding, size * eligible
        of_count = count_variance(eligible) * within
        of_clusters = persons**2 * (1 - plan.pi) / plan.pi + of_count
        means = quotient(domains.sums(persons * mean), domains.sums(persons))
        apart = mean - means[domains.codes]
        variance = domains.sums(
            sd**2 * (icc * of_clusters + (1 - icc) * eligible * within) + apart**2 * of_count
        )
        variance += self._first_stage.variances(
            np.arange(len(size)), domains.codes, persons * apart, len(domains)
        )
        error = quotient(np.sqrt(np.maximum(variance, 0)), domains.sums(persons))
        n = domains.sums(plan.pi * plan.takes)
        return Appraisal(domains.sums(size), n, means, error, by_chance=self.by_chance(by_row))

    @cached_property
    def _first_stage(self) -> FirstStage:
        """The formula of `precision.frame_variances`."""
        population, pi = self.result.problem.population, self.result.final_plan.pi
        stratum, chance = population.stratum, pi * (1 - pi)
        share = quotient(chance, population.by_stratum(chance)[stratum])
        weight = quotient(chance, 1 - population.by_stratum(share**2)[stratum])
        return FirstStage(np.arange(len(stratum)), stratum, pi, weight, share)

    @cached_property
    def _variances(self) -> tuple[Floats, Floats]:
        return stratum_variances(self.result.problem, self.result.final_plan)
