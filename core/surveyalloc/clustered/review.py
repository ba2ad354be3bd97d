"""A cluster survey beside its answers, and the plan of its next round."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.layout import Clusters
from surveyalloc.analysis.learning import as_settings, by_variable, pilot_of, shrunk_rates, with_correlations
from surveyalloc.analysis.review import Moments, Review
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.arrays import Floats
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.growth import ClusteredGrowth
from surveyalloc.clustered.indicators import given_indicators
from surveyalloc.clustered.population import read_population
from surveyalloc.clustered.r2beat import with_columns
from surveyalloc.clustered.sources import Sources
from surveyalloc.design import PerRow
from surveyalloc.errors import listing
from surveyalloc.result import variables_of
from surveyalloc.strata.indicators import entry, icc_or_deff
from surveyalloc.table import Table


class ClusteredReview(Review[Clustered]):
    of_totals = False

    @cached_property
    def design(self) -> Clustered:
        assert isinstance(self.result.design, Clustered)
        return with_columns(self.result.design, self.table)

    @cached_property
    def labelling(self) -> Table:
        return Sources.of(self.design, self.table).joined()

    def planned_moments(self, variable: str) -> Moments:
        return Moments(self._used(variable, "mean"), self._used(variable, "sd"))

    def eligible(self, variable: str) -> Floats:
        return np.minimum(self._used(variable, "eligible"), 1)

    def remarks(self) -> list[str]:
        notices = []
        if some := list(filter(self.applies_to_some, self.variables)):
            notices.append(
                f"Only some units are eligible for {listing(some)}, so a respondent's empty cell is taken to "
                "mean that the question did not apply."
            )
        if several := self._of_several:
            notices.append(
                f"{listing(several)} was planned as a mean over several persons in each unit. The answers "
                "have one value for each unit, so the achieved error is that of a mean over units."
            )
        return notices

    def growth(self) -> type[ClusteredGrowth]:
        return ClusteredGrowth

    def next_round(self, draft: Draft, response: PerRow) -> Clustered:
        design = self.design.replace(response=response, listing=None)
        if self.design.listing is not None:
            draft.notices.append("The listed counts belong to this round's clusters, and are left behind.")
        if several := self._of_several:
            draft.notices.append(
                f"The figures of {listing(several)} stay as they were: they are those of single persons, and "
                "the answers are those of whole units."
            )
            rest = {name: own for name, own in self.variables.items() if name not in several}
            return ClusteredReview(self.weighed, self.result, rest).next_round(draft, response)
        if not self.variables:
            return design
        names = variables_of(self.result, aims=False)
        kept = {name: self._as_planned(name, draft) for name in names if name not in self.variables}
        pilot, weight, rows = pilot_of(self, draft, self.stratum_columns)
        cluster = draft.named("cluster")
        pilot[cluster] = Clusters.of(self.weighed.table).psu[rows] + 1
        draft.notices.append(
            f"The means, deviations and intra-cluster correlations of {listing(self.variables)} come from "
            "them."
        )
        return design.replace(
            variables=names,
            pilot=pilot,
            pilot_psu=cluster,
            pilot_weight=weight,
            rho_file=None,
            effst_file=None,
            eligible=self._eligible_found(names, draft),
            aims=with_correlations(self, draft, design.aims),
            **by_variable(kept, "mean", "sd", "proportion", "icc", "deff"),
        )

    @property
    def _of_several(self) -> list[str]:
        return [name for name in self.variables if (self._used(name, "eligible") > 1).any()]

    @cached_property
    def _indicators(self) -> pd.DataFrame:
        """The last five columns follow the labels, of which a user's may have the same name."""
        return self.result.tables["indicators"].iloc[:, -5:]

    def _used(self, variable: str, column: str) -> Floats:
        """By stratum. One that is left out of the survey has 1."""
        found, rows = np.ones(len(self.strata)), self._indicators
        found[read_population(self.design, self.table).covered] = rows[column][rows["variable"] == variable]
        return found

    def _as_planned(self, name: str, draft: Draft) -> dict[str, PerRow]:
        """Its own settings. What a frame, a pilot or R2BEAT's files gave it must now stand in columns."""
        design, (means, expected) = self.design, given_indicators(self.design)
        icc, deff = icc_or_deff(design.icc, design.deff, name)
        own: dict[str, Any] = {"icc": icc, "deff": deff}
        if name in expected:
            own["proportion"] = expected[name]
        elif name in means and design.effst_file is None:
            own |= {"mean": entry(design.mean, name), "sd": entry(design.sd, name)}
        else:
            own |= as_settings(self, draft, name, self.planned_moments(name), self.stratum_of_row)
        is_measured = name not in expected and name not in means and icc is None and deff is None
        if is_measured or design.rho_file is not None:
            found = draft.by_group(f"icc of {name}", self._used(name, "icc"), self.stratum_of_row, "icc")
            own |= {"icc": found, "deff": None}
        return {key: value for key, value in own.items() if value is not None}

    def _eligible_found(self, names: list[str], draft: Draft) -> dict[str, PerRow] | PerRow:
        settings = {name: entry(self.design.eligible, name) or 1 for name in names}
        responds = (self.weighed.weights.outcome == RESPONDENT).astype(float)
        for name in self.variables:
            if not self.applies_to_some(name):
                settings[name] = 1
            elif isinstance(settings[name], str):
                draft.notices.append(f"The eligible persons for '{name}' stay those of '{settings[name]}'.")
            else:
                found = shrunk_rates(self, self.observed(name).inside, responds, self.stratum_of_row)
                settings[name] = draft.by_group(
                    f"eligible for {name}", found, self.stratum_of_row, "eligible"
                )
                draft.notices.append(
                    f"The share eligible for '{name}' is that of the respondents who gave it."
                )
        return settings if set(settings.values()) != {1} else 1
