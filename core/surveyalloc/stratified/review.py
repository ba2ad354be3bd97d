"""A stratified plan beside its answers, and the plan of its next round."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.learning import by_variable, moment_settings, with_correlations
from surveyalloc.analysis.remodelling import model_of, refitted
from surveyalloc.analysis.review import Moments, Review
from surveyalloc.arrays import Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import listing
from surveyalloc.labels import folded
from surveyalloc.models.settings import WorkingModel
from surveyalloc.progress import silent
from surveyalloc.result import variables_of
from surveyalloc.strata.classing import CLASS, numeric_columns
from surveyalloc.strata.indicators import entry
from surveyalloc.strata.variables import for_variable, named_proportions
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.growth import StratifiedGrowth
from surveyalloc.stratified.layout import default_model, with_columns
from surveyalloc.stratified.strata import read_strata, variables_of_strata
from surveyalloc.stratified.values import has_units, unit_values
from surveyalloc.table import Table


class StratifiedReview(Review[Stratified]):
    @cached_property
    def design(self) -> Stratified:
        assert isinstance(self.result.design, Stratified)
        return with_columns(self.result.design, self.table)[0]

    @property
    def users_frame(self) -> pd.DataFrame:
        return self.result.table.frame

    @cached_property
    def stratifying(self) -> Table:
        """The classes that were found are in no column of the user's."""
        has_classes = self._has_units and CLASS in self.strata.index.names
        return Table(self.result.tables["units"]) if has_classes else self.table

    def given_effects(self, variable: str) -> Floats:
        return self.averaged(for_variable(self.design.deff, variable, "deff"), "deff")

    def planned_moments(self, variable: str) -> Moments | None:
        if self._has_units:
            return None
        strata = read_strata(self.design, self.table, silent)
        own = strata.variables.index(variable)
        return Moments(strata.mean[:, own], strata.sd[:, own])

    def growth(self) -> type[StratifiedGrowth]:
        return StratifiedGrowth

    def next_round(self, draft: Draft, response: PerRow) -> Stratified:
        if not self.variables:
            return self.design.replace(response=response)
        changes = self._of_units(draft) if self._has_units else self._of_strata(draft)
        return self.design.replace(response=response, **changes)

    @property
    def _has_units(self) -> bool:
        return has_units(self.design.size, self.design.mean, self.design.sd)

    def _of_strata(self, draft: Draft) -> dict[str, Any]:
        design, (names, expected) = self.design, variables_of_strata(self.design)
        settings: dict[str, dict[str, PerRow]] = {}
        for name in names:
            if name in self.variables:
                settings[name] = moment_settings(self, draft, name)
            elif name in expected:
                settings[name] = {"proportion": expected[name]}
            else:
                settings[name] = {"mean": entry(design.mean, name), "sd": entry(design.sd, name)}
        draft.on_moments(self.variables, "stratum")
        aims = with_correlations(self, draft, design.aims)
        return {"variables": names, "aims": aims, **by_variable(settings, "mean", "sd", "proportion")}

    def _of_units(self, draft: Draft) -> dict[str, Any]:
        design, cells = (
            self.design,
            self.table.partition(self.design.stratum, "stratum", most=len(self.table)),
        )
        planned = {own.name: own for own in unit_values(design, self.table, cells, silent).variables}
        stay = [
            name for name, own in planned.items() if own.source == "expected" and name not in self.variables
        ]
        expected = named_proportions(design.proportion)
        typed = {
            name: {"proportion": expected[name]}
            if name in expected
            else {"mean": entry(design.mean, name), "sd": entry(design.sd, name)}
            for name in stay
        }
        names = variables_of(self.result, aims=False)
        models = {
            name: model_of(design.model or self._usual_model, name) for name in names if name not in stay
        }

        def predicted(name: str) -> tuple[Floats, Floats]:
            own = planned[name]
            return own.value, np.zeros(len(own.value)) if own.noise is None else own.noise

        if design.proxy_error:
            draft.notices.append("The answers now show how far the real values differ from the listed ones.")
        if design.classes is not None and not design.classes.are_given:
            draft.notices.append(f"The classes by {listing(design.classes.by)} are searched for anew.")
        changes = refitted(self, draft, models, predicted) | by_variable(typed, "mean", "sd", "proportion")
        return changes | {"variables": tuple(models), "proxy_error": None}

    @cached_property
    def _usual_model(self) -> WorkingModel:
        """Classes by categories are groups of the model, and those by sizes its covariates."""
        design = self.design
        by = design.classes.by if design.classes else ()
        sizes = set(map(folded, numeric_columns(self.table, by)))
        categories = [name for name in by if folded(name) not in sizes]
        return default_model(by, self.table).replace(
            groups=[(*design.stratum, *categories)] if categories else None
        )
