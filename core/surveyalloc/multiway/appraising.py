"""A multi-way plan, judged on other domains and variables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.layout import Layout, check_targets_are_few
from surveyalloc.multiway.precision import variances
from surveyalloc.multiway.problem import build_problem
from surveyalloc.multiway.result import MultiwayResult
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.appraising import DIRECT, Appraisal, Appraiser
from surveyalloc.sampling.stages import RowValues
from surveyalloc.strata.crossings import crossing, members
from surveyalloc.table import Partition
from surveyalloc.targets.aims import SurveyAim
from surveyalloc.targets.limits import Limits

ESTIMATORS = {"ht": DIRECT, "greg": "regression", "calibration": "calibration"}


class MultiwayAppraiser(Appraiser[MultiwayResult]):
    @staticmethod
    def estimator(design: Multiway) -> str:
        return ESTIMATORS[design.estimator]

    @property
    def has_units(self) -> bool:
        return True

    @cached_property
    def size(self) -> Floats:
        return self.result.problem.population.layout.covered_units.astype(float)

    def modelled(self, variable: str) -> RowValues:
        own = self.result.variables.index(variable)
        return RowValues(self.result.prediction[:, own], noise=self.result.model_variance[:, own])

    def on_own(self, domains: Partition, variable: str) -> Appraisal:
        return self.on_values(domains, self.modelled(variable))

    def on_values(self, domains: Partition, values: RowValues) -> Appraisal:
        """A domain whose sample size is random is estimated by the weighted mean of its sample."""
        result, population, layout = self.result, self.result.problem.population, self._layout(domains)
        pi = self._pi
        size, mean, by_chance = domains.sums(self.size), self.means(domains, values), bool(layout.unplanned)
        centred = values.mean - mean[domains.codes] * by_chance
        noise = np.broadcast_to(values.noise + values.squares, len(pi))
        fit = replace(population.fit, variables=("",), mean=centred[:, None], variance=noise[:, None])
        # Without a working model for these values, there is nothing to regress them on.
        is_modelled = np.shares_memory(values.mean, result.prediction)
        estimator = "ht" if population.estimator == "greg" and not is_modelled else population.estimator
        variance = variances(replace(population, layout=layout, fit=fit, estimator=estimator, aims=None), pi)
        error = quotient(np.sqrt(variance), size)
        return Appraisal(size, domains.sums(pi), mean, error, ESTIMATORS[estimator], by_chance)

    def errors_with(self, aims: Sequence[SurveyAim]) -> tuple[Limits, Floats, None]:
        # With a total, no aim needs a target.
        problem = build_problem(self.result.design.replace(aims=aims, n=1, budget=None), self.result.table)
        return problem.limits, problem.errors(self._pi), None

    @property
    def _pi(self) -> Floats:
        return self.result.pi_real if self.result.pi is None else self.result.pi

    def _layout(self, domains: Partition) -> Layout:
        own, table = self.result.problem.population.layout, self.result.table

        def build() -> Layout:
            cells = crossing(table, [domains, *own.planned], "domains")
            layout = Layout((domains,), own.planned, cells, own.covered_units[members(cells)])
            check_targets_are_few(layout, 1)
            return layout

        key = (
            "multiway appraisal",
            domains.columns,
            *(p.columns for p in own.planned),
            own.covered.tobytes(),
        )
        return table.remember((*key, own.cells.columns), build)
