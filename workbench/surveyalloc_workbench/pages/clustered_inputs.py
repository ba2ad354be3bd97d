"""The tables that the page of cluster surveys takes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from surveyalloc.clustered import Clustered, r2beat
from surveyalloc.errors import SurveyError
from surveyalloc.sampling.cluster_sheet import (
    LISTED,
    NUMBER,
    SHEET_NAMES,
    OtherSheetError,
    checked_sheet,
    counts_of,
    refuse_no_counts,
    refuse_other_draw,
)
from surveyalloc.strata.drawn import is_drawn
from surveyalloc_workbench.guide.guessing import guess_roles
from surveyalloc_workbench.pages import targeted
from surveyalloc_workbench.panels.spec import TableInput
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.state.indicators import FIELDS
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.targets import with_estimates
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import Dataset, Side, State

MOST_VARIABLES = 5
_WEIGHTS = ("final_weight", "sampling_weight", "sample_weight", "weight", "weights", "wt")
_NO_INDICATORS: dict[str, Any] = {**dict.fromkeys(FIELDS), "eligible": 1, "variables": ()}
# Each of R2BEAT's files by a column of its own, with the settings that it then supplies.
_R2BEAT_FILES: dict[str, tuple[str, dict[str, Any]]] = {
    "RHO_NAR1": ("rho_file", {"icc": None, "deff": None}),
    "MINIMUM": ("des_file", {"take": None}),
    "EFFST1": ("effst_file", {}),
    "M1": ("strata", {**_NO_INDICATORS, "domains": ()}),
}


def spelt_out(state: State) -> State:
    try:
        design = state.design()
        assert isinstance(design, Clustered)
        return state.changed(dict(r2beat.with_columns(design, state.table)))
    except SurveyError:
        return state


def _use_strata(state: State, dataset: Dataset) -> State:
    side = Side(dataset)
    known = [file for column, file in _R2BEAT_FILES.items() if side.has(column)]
    if not (known and r2beat.is_psu_file(state.table)):
        return state.changed({"strata": side})
    field, supplied = known[0]
    return with_estimates(spelt_out(state.changed({field: side, "stratum": ("STRATUM",), **supplied})), {})


def _use_pilot(state: State, dataset: Dataset) -> State:
    """The guesses stand in the section of the earlier survey, and the notices say which weight was used."""
    pilot, roles = Side(dataset), guess_roles(dataset.table, (Row.UNIT,)).at_a_guess()
    cluster = roles.one(Role.CLUSTER)
    psu = (
        state["psu"] if state["psu"] and all(map(pilot.has, state["psu"])) else (cluster,) if cluster else ()
    )
    weight = next((pilot.find(name, "pilot_weight") for name in _WEIGHTS if pilot.has(name)), None)
    taken = {weight, *psu, *state["stratum"]}
    weight = None if is_drawn(pilot) else weight
    variables = [name for name in roles.having(Role.YES_NO) or roles.having(Role.NUMBER) if name not in taken]
    settings: dict[str, Any] = {"pilot": pilot, "pilot_psu": psu, "pilot_weight": weight}
    if variables:
        settings |= {**_NO_INDICATORS, "variables": tuple(variables[:MOST_VARIABLES])}
    return with_estimates(state, settings)


def _clusters_template(state: State) -> pd.DataFrame:
    columns = {
        "region": ["North"] * 4 + ["South"] * 4,
        "village": ["Ash", "Birch", "Cedar", "Elm", "Fir", "Larch", "Oak", "Pine"],
        "households": [120, 85, 410, 230, 95, 310, 150, 60],
    }
    return pd.DataFrame(columns)


def _strata_template(state: State) -> pd.DataFrame:
    strata = state.table.partition(state["stratum"], "stratum").index.to_frame(index=False)
    return strata.assign(percentage="50%", correlation=0.05, cluster_cost=200, response="90%")


def _pilot_template(state: State) -> pd.DataFrame:
    columns = {
        "region": ["North"] * 4 + ["South"] * 4,
        "cluster": [1, 1, 2, 2, 3, 3, 4, 4],
        "weight": [210, 210, 190, 190, 140, 140, 155, 155],
        "vaccinated": ["yes", "yes", "no", "yes", "no", "no", "yes", "no"],
    }
    return pd.DataFrame(columns)


class _ListedCounts(TableInput):
    """They go to the page's field work, and change no setting."""

    def blank(self, model: PageModel) -> pd.DataFrame:
        if model.fieldwork is None or model.fieldwork.sheet is None:
            raise SurveyError(
                "The template is your own cluster sheet.",
                f"Draw the sample, download its cluster sheet, and fill in the column '{LISTED}'.",
            )
        return model.fieldwork.sheet.frame

    def load(self, model: PageModel, dataset: Dataset, answers: Mapping[str, Any]) -> None:
        work, returned = model.fieldwork, checked_sheet(dataset.table, (NUMBER, LISTED))
        refuse_no_counts(returned)
        if work is None or work.sheet is None or answers:
            model.set_fieldwork(Fieldwork.of_sheet(model.current(), dataset, model.earlier, model.share))
            return
        try:
            refuse_other_draw(work.sheet, returned)
        except OtherSheetError as error:
            error.choices = {"Use this sheet in place of my sample": True}
            raise
        # Teams come back one at a time, so an empty cell or an absent row takes no count away.
        model.set_counts({**work.counts, **counts_of(returned)})


INPUTS = [
    TableInput(
        "Clusters",
        "A row for each village or other cluster, with its number of households and the columns that form "
        "the domains; or a row for each unit, with its cluster and its values. R2BEAT's PSU file opens as it "
        "is.",
        _clusters_template,
    ),
    targeted.TARGETS_INPUT,
    TableInput(
        "Values by stratum",
        "A row for each stratum, named as in your list. Its columns can then be chosen like those of the "
        "list: percentages, correlations, costs and so on. Load R2BEAT's files of strata, correlations, "
        "design and estimator effects here, one after the other.",
        _strata_template,
        _use_strata,
    ),
    TableInput(
        "Earlier survey",
        "A row for each respondent, with the cluster, the answers and, if you have them, the weight and the "
        "stratum. Percentages, means and correlations are estimated from it, and replace the present "
        "indicators.",
        _pilot_template,
        _use_pilot,
    ),
    _ListedCounts(
        "Listed counts",
        f"Your cluster sheet, with the number of units found in each cluster in the column '{LISTED}'. "
        "It may have only one team's rows: their counts are added to those that you have.",
        _clusters_template,
        sheets=SHEET_NAMES,
        tab="Listing",
    ),
]
