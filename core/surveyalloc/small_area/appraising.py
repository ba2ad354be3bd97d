"""A small-area plan, judged on other domains and variables.

Only a single area has a composite estimate. A group of areas has the direct one, as the nation does.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.sampling.appraising import DIRECT, Appraisal, StrataAppraiser, Terms
from surveyalloc.sampling.stages import RowValues, Stages
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.precision import amse
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.table import Partition

COMPOSITE = "composite"


class SmallAreaAppraiser(StrataAppraiser[SmallAreaResult]):
    """Its strata are the areas that are covered."""

    @staticmethod
    def estimator(design: SmallArea) -> str:
        return COMPOSITE

    @property
    def has_units(self) -> bool:
        return self.result.design.size is None

    @cached_property
    def stratum(self) -> Ints:
        return np.maximum(np.cumsum(self.result.problem.listed.covered) - 1, 0)[self._listed_area]

    @cached_property
    def size(self) -> Floats:
        listed = self.result.problem.listed
        return np.where(listed.covered, 1.0 if self.has_units else listed.size, 0)[self._listed_area]

    @cached_property
    def sample(self) -> Floats:
        return self.final("n")[self.result.problem.listed.covered]

    def terms(self, variable: str) -> Terms:
        problem = self.result.problem
        within = (problem.size * problem.sd) ** 2 * (1 - problem.rho) / problem.worth
        with np.errstate(divide="ignore", invalid="ignore"):
            return Terms(problem.size, problem.mean, np.where(within > 0, within / self.sample, 0))

    def stages(self, values: RowValues) -> Stages:
        return Stages(self.stratum, self.sample, self.result.problem.response, self.result.problem.deff)

    def on_own(self, domains: Partition, variable: str) -> Appraisal | None:
        direct, areas = super().on_own(domains, variable), self.of_strata(domains)
        if direct is None or areas is None:
            return None
        is_area, composite = areas.sums() == 1, np.sqrt(areas.sums(amse(self.result.problem, self.sample)))
        estimator = np.where(is_area, COMPOSITE, DIRECT)
        return replace(direct, error=np.where(is_area, composite, direct.error), estimator=estimator)

    @cached_property
    def _listed_area(self) -> Ints:
        """By row, its place in the allocation."""
        table, listed = self.result.table, self.result.problem.listed
        if not self.has_units:
            return np.arange(len(table))
        areas = table.partition(self.result.design.area, "area", most=limits.STRATA)
        return listed.index.get_indexer(areas.index)[areas.codes]
