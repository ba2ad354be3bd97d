"""A small-area plan, judged on other domains and variables.

Only a single area has a composite estimate. A group of areas has the direct one, as the nation does.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.labels import folded
from surveyalloc.sampling.appraising import (
    DIRECT,
    Appraisal,
    CannotJudgeError,
    StrataAppraiser,
    Terms,
    simple_variances,
)
from surveyalloc.sampling.stages import RowValues, Stages
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.precision import amse, direct_variances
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

    @classmethod
    def estimator_by(cls, design: SmallArea, columns: Sequence[str]) -> str:
        return COMPOSITE if set(map(folded, columns)) == set(map(folded, design.area)) else DIRECT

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
        problem, row = self.result.problem, self._row(variable)
        return Terms(
            problem.size, problem.mean[row], problem.size**2 * direct_variances(problem, self.sample)[row]
        )

    def _row(self, variable: str) -> int:
        return self.result.problem.indicators.names.index(variable)

    def stages(self, values: RowValues) -> Stages:
        """Another variable has the design effect that all indicators share."""
        problem = self.result.problem
        deff = problem.indicators.deff
        if (deff != deff[0]).any():
            raise CannotJudgeError("its indicators have design effects of their own, and no other has one")
        return Stages(self.stratum, self.sample, problem.response, deff[0])

    def on_own(self, domains: Partition, variable: str) -> Appraisal | None:
        direct, areas = super().on_own(domains, variable), self.of_strata(domains)
        if direct is None or areas is None:
            return None
        composite = np.sqrt(areas.sums(amse(self.result.problem, self.sample)[self._row(variable)]))
        is_area = areas.sums() == 1
        estimator = np.where(is_area, COMPOSITE, DIRECT)
        return replace(direct, error=np.where(is_area, composite, direct.error), estimator=estimator)

    def on_formula(self) -> str:
        problem = self.result.problem
        spread, first = (problem.indicators.deff * problem.sd**2)[0], problem.indicators.names[0]
        simple = simple_variances(problem.size, spread, problem.response * self.sample).sum()
        own = self.terms(first).variance.sum()
        if not (0 < own < np.inf) or abs(change := np.sqrt(simple / own) - 1) < _NOTABLE:
            return ""
        return (
            "its own model gives the error of the whole population. By the formula of the other methods, "
            f"that would be {abs(change):.0%} {'larger' if change > 0 else 'smaller'}"
        )
