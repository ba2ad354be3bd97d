"""A stratified plan, judged on other domains and variables."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.sampling.appraising import CannotJudgeError, StrataAppraiser, Terms, simple_variances
from surveyalloc.sampling.stages import RowValues, Stages
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.layout import with_columns
from surveyalloc.stratified.precision import cvs, errors_at
from surveyalloc.stratified.problem import build_problem
from surveyalloc.stratified.result import StratifiedResult
from surveyalloc.targets.aims import SurveyAim
from surveyalloc.targets.limits import Limits
from surveyalloc.targets.power import ErrorsAt


class StratifiedAppraiser(StrataAppraiser[StratifiedResult]):
    @cached_property
    def design(self) -> Stratified:
        return with_columns(self.result.design, self.result.table)[0]

    @property
    def has_units(self) -> bool:
        return self.result.problem.strata.frame is not None

    @property
    def stratum(self) -> Ints:
        return self.result.problem.strata.groups.partition.codes

    @cached_property
    def size(self) -> Floats:
        return self.by_row(self.result.problem.strata.size)

    def terms(self, variable: str) -> Terms:
        problem, strata = self.result.problem, self.result.problem.strata
        own = strata.variables.index(variable)
        spread = problem.deff[:, own] * strata.sd[:, own] ** 2
        variance = simple_variances(strata.size, spread, problem.response * self.sample)
        return Terms(strata.size, strata.mean[:, own], variance)

    def stages(self, values: RowValues) -> Stages:
        problem = self.result.problem
        if np.ptp(problem.deff, axis=1).any():
            raise CannotJudgeError("its design effects differ by variable")
        return Stages(self.stratum, self.sample, problem.response, problem.deff[:, 0])

    def errors_with(self, aims: Sequence[SurveyAim]) -> tuple[Limits, Floats, ErrorsAt]:
        # With a total, no aim needs a target.
        design = self.design.replace(aims=aims, classes=self.result.classes, n=1, budget=None)
        problem = build_problem(design, self.result.table)
        return problem.limits, cvs(problem, self.sample), errors_at(problem, self.sample)

    def modelled(self, variable: str) -> RowValues | None:
        strata = self.result.problem.strata
        if strata.frame is None:
            return None
        own = strata.frame.variables[strata.variables.index(variable)]
        if own.source != "model":
            return None
        return RowValues(own.value, noise=0 if own.noise is None else own.noise)
