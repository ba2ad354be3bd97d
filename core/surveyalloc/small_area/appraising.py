"""A small-area plan, judged on other domains and variables.

Only a single area has a composite estimate. A group of areas has the direct one, as the nation does.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.sampling.appraising import DIRECT, Appraisal, StrataAppraiser, Terms, simple_variances
from surveyalloc.sampling.stages import RowValues, Stages
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.precision import amse
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.table import Partition

COMPOSITE = "composite"
_NOTABLE = 0.03
"""A smaller share of an error hardly shows in its two digits."""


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
        return np.maximum(np.cumsum(self.result.problem.listed.covered) - 1, 0)[
            self.result.problem.listed.areas.codes
        ]

    @cached_property
    def size(self) -> Floats:
        listed = self.result.problem.listed
        size = listed.size if listed.row_size is None else listed.row_size
        return np.where(listed.covered[listed.areas.codes], 1.0 if self.has_units else size, 0)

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

    def on_formula(self) -> str:
        problem = self.result.problem
        simple = simple_variances(
            problem.size, problem.deff * problem.sd**2, problem.response * self.sample
        ).sum()
        own = self.terms("").variance.sum()
        if not (0 < own < np.inf) or abs(change := np.sqrt(simple / own) - 1) < _NOTABLE:
            return ""
        return (
            "its own model gives the error of the whole population. By the formula of the other methods, "
            f"that would be {abs(change):.0%} {'larger' if change > 0 else 'smaller'}"
        )
