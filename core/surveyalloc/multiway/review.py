"""A multi-way plan beside its answers, and the plan of its next round."""

from functools import cached_property
from typing import Any, NoReturn

import pandas as pd

from surveyalloc import limits
from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.remodelling import model_of, refitted
from surveyalloc.analysis.review import Review
from surveyalloc.arrays import Floats, Ints
from surveyalloc.design import PerRow
from surveyalloc.errors import InputError
from surveyalloc.models.fitting import fit_model
from surveyalloc.multiway.design import Multiway
from surveyalloc.progress import silent
from surveyalloc.result import partition_columns, variables_of


class MultiwayReview(Review[Multiway]):
    @cached_property
    def strata(self) -> pd.DataFrame:
        return self._planned[self._finest]

    @cached_property
    def stratum_columns(self) -> tuple[str, ...]:
        return self._columns(self._finest)

    @property
    def follows_residuals(self) -> bool:
        return self.design.estimator != "ht"

    @cached_property
    def response_groups(self) -> Ints:
        """The response may differ by any of the planned partitions."""
        columns = [column for name in self._planned for column in self._columns(name)]
        return self.table.partition(columns, "planned", most=limits.ROWS).codes

    def growth(self) -> NoReturn:
        raise InputError(
            "A multi-way sample cannot be topped up. It is balanced on several partitions at once, and a "
            "second draw would keep neither those sizes nor known probabilities.",
            "Follow up those who have not responded. Plan the next round with the response that was seen.",
            field="sample",
        )

    def next_round(self, draft: Draft, response: PerRow) -> Multiway:
        design, changes = self.design, dict[str, Any](response=response)
        if response != 1 and design.estimator != "calibration":
            changes["estimator"] = "calibration"
            draft.notices.append(
                "The estimator is now calibration, the only one that allows for nonresponse."
            )
        if not self.variables:
            return design.replace(**changes)

        def predicted(name: str) -> tuple[Floats, Floats]:
            fit = fit_model(design, self.table, silent)
            own = fit.variables.index(name)
            return fit.mean[:, own], fit.variance[:, own]

        models = {name: model_of(design.model, name) for name in variables_of(self.result, aims=False)}
        return design.replace(variables=tuple(models), **changes, **refitted(self, draft, models, predicted))

    @cached_property
    def _planned(self) -> dict[str, pd.DataFrame]:
        by_partition = self.result.allocation.groupby(level=0, sort=False)
        return {str(name): rows.droplevel(0) for name, rows in by_partition}

    @property
    def _finest(self) -> str:
        return max(self._planned, key=lambda name: len(self._planned[name]))

    def _columns(self, name: str) -> tuple[str, ...]:
        return partition_columns(name, self._planned[name].index.tolist(), self.table)
