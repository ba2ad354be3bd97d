"""A two-stage plan, judged on other domains and variables."""

from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.appraising import (
    UNKNOWN_CLUSTERING,
    CannotJudgeError,
    StrataAppraiser,
    Terms,
    simple_variances,
)
from surveyalloc.sampling.stages import FirstStage, RowValues, Stages
from surveyalloc.two_stage.precision import between_psus
from surveyalloc.two_stage.result import TwoStageResult
from surveyalloc.two_stage.solver.optimum import PsusAndTakes


class TwoStageAppraiser(StrataAppraiser[TwoStageResult]):
    @property
    def has_units(self) -> bool:
        return self.result.problem.population.cells.from_units

    @cached_property
    def stratum(self) -> Ints:
        return self.result.problem.population.cell_stratum[self._cell]

    @cached_property
    def size(self) -> Floats:
        problem, size = self.result.problem, np.zeros(len(self.result.table))
        size[problem.coverage.rows] = 1 if self.has_units else problem.population.cells.size
        return size

    def terms(self, variable: str) -> Terms:
        problem, population, plan = self.result.problem, self.result.problem.population, self._plan
        cells = population.cells
        within = simple_variances(cells.size, cells.sd**2, problem.response * plan.takes)
        variance = population.over_cells(within / plan.pi[population.psus.codes])
        variance += between_psus(population, plan.pi, population.psu_total, capped=self._is_capped)
        return Terms(population.size, quotient(population.over_cells(cells.total), population.size), variance)

    def stages(self, values: RowValues) -> Stages:
        if np.any(values.noise) or not np.ptp(values.mean):
            raise CannotJudgeError(UNKNOWN_CLUSTERING)
        return Stages(self._cell, self._plan.takes, self.result.problem.response, first=self._first_stage)

    @cached_property
    def _first_stage(self) -> FirstStage:
        """The formulas of `precision.between_psus`."""
        population, pi = self.result.problem.population, self._plan.pi
        strata = population.strata
        if population.measure is None:
            count = population.count[strata.codes]
            weight, share = pi * (1 - pi) * count / np.maximum(count - 1, 1), 1 / count
        else:
            chance = pi < (1 if self._is_capped else np.inf)
            m = np.where(chance, strata.sums(pi * chance)[strata.codes], 1)
            weight, share = chance * pi * (1 - pi * (m - 1) / m), chance * pi / m
        return FirstStage(population.psus.codes, strata.codes, pi, weight, share)

    @property
    def _plan(self) -> PsusAndTakes:
        return self.result.plan or self.result.plan_real

    @property
    def _is_capped(self) -> bool:
        return self.result.design.bounds or self.result.whole

    @cached_property
    def _cell(self) -> Ints:
        problem, cell = self.result.problem, np.zeros(len(self.result.table), dtype=np.int64)
        cell[problem.coverage.rows] = problem.population.cells.groups.codes
        return cell
