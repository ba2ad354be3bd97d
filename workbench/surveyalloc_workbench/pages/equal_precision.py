"""The page of equal precision, in one stage or two."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.equal_precision import studies as one_stage_studies
from surveyalloc.progress import Progress
from surveyalloc.result import Result, domain_labels, flat
from surveyalloc.table import joined_labels
from surveyalloc_workbench.controls import stages
from surveyalloc_workbench.controls.base import Element, Group, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Column, ColumnList, Quantity
from surveyalloc_workbench.controls.common import bounds_choice, limit_controls, missing_choice
from surveyalloc_workbench.controls.numbers import Number, Slider, round_values
from surveyalloc_workbench.controls.priorities import priority_controls
from surveyalloc_workbench.controls.stages import two_stages
from surveyalloc_workbench.controls.targets import CV_STOPS
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Rows, Series, Sheet
from surveyalloc_workbench.pages import views
from surveyalloc_workbench.pages.spec import COLUMNS, Live, PageSpec, Study, Tab, TableInput
from surveyalloc_workbench.state import stage_guessing
from surveyalloc_workbench.state.comparing import figure_of
from surveyalloc_workbench.state.values import Dataset, State
from surveyalloc_workbench.text import number, percent

_FIRST_STAGES = [Option("Equal chances", "srs"), Option("By size (pps)", "pps")]
_TAKES = [
    Option("Variable", "variable", "Each PSU has its own number of interviews."),
    Option("Fixed", "fixed", "One number of interviews for all PSUs of a stratum."),
]


def _one_stage(state: State) -> bool:
    return not two_stages(state)


def _given(name: str) -> Callable[[State], bool]:
    return lambda state: state[name] is not None


def _n_stops(state: State) -> list[float]:
    least = state["m"] or 2 * state.count("stratum", "domain")
    most = min(state.total("size") / 2, max(200 * least, 100_000))
    return round_values(max(1, min(least, most / 10)), max(most, 10), whole=True)


def _m_stops(state: State) -> list[float]:
    psus = state.count("psu", "stratum", "domain")
    return round_values(
        min(2 * state.count("stratum", "domain"), psus), max(1, min(psus, state["n"] or psus)), whole=True
    )


def _budget_stops(state: State) -> list[float]:
    least = 2 * state.count("stratum", "domain") * ((state["psu_cost"] or 0) + state["unit_cost"])
    return round_values(max(least, 1), 300 * max(least, 1))


def _controls() -> list[Element]:
    return [
        stages.stage_choice(),
        Slider("n", _n_stops, when=_given("n")),
        Slider("m", _m_stops, when=_given("m")),
        Slider("cv", CV_STOPS, "common cv", percent=True, when=_given("cv")),
        Slider("budget", _budget_stops, "fixed budget", when=_given("budget")),
        Choice("first_stage", _FIRST_STAGES, buttons=True, when=two_stages),
        Choice("take", _TAKES, buttons=True, when=two_stages),
        stages.GoalChoice(),
        Section("Priorities by domain", priority_controls()),
        Section(
            COLUMNS,
            stages.rows_choice(),
            ColumnList("domain", write=lambda state, columns: {"domain": columns, "kappa": {}}),
            ColumnList("stratum", "inner stratum"),
            ColumnList("psu", when=two_stages),
            ColumnList("secondary_stratum", when=two_stages),
            Column("variable", when=lambda state: state["size"] is None),
            Group.of(Column("size"), *stages.level_controls(), Quantity("sd", 1), when=_given("size")),
            Column("pps_size", none="Its number of units", when=lambda state: state["first_stage"] == "pps"),
            missing_choice(),
        ),
        Section(
            "Your current allocation",
            Quantity("current", None, blank="none", when=_one_stage),
            Quantity("current_m", None, blank="none", when=two_stages),
            Quantity("current_n", None, blank="none", when=two_stages),
        ),
        Section(
            "Costs and bounds",
            Group.of(*limit_controls(least=2), when=_one_stage),
            Group.of(
                Number("psu_cost", blank="none"),
                Number("unit_cost"),
                Quantity("min_m", 2),
                *limit_controls(least=1, term=" take"),
                when=two_stages,
            ),
            bounds_choice(),
        ),
    ]


def _has_psus(result: Result) -> bool:
    return result.design.method == "two_stage"


def _headline(result: Result) -> list[Headline]:
    summary, level = result.summary, figure_of(result, "level")
    weighted = (result.precision["kappa"] != 1).any()
    figures = [views.sample_headline(result, result.allocation["N"].sum())]
    if _has_psus(result):
        m = figure_of(result, "m")
        detail = f"with a mean take of {number(figure_of(result, 'total') / m)}"
        figures.append(Headline("PSUs", number(m), detail))
        figures += [views.cost_headline(result)] if dict(result.design)["psu_cost"] is not None else []
    figures.append(
        Headline(
            "Common CV", percent(level), "of a domain whose κ is 1" if weighted else "no domain has more"
        )
    )
    if weighted:
        figures.append(views.worst_headline(result))
    elif len(figures) < 3:
        worst = result.precision["cv_proportional"].max()
        figures.append(Headline("If proportional", percent(worst), "in the worst domain"))
    if "gain" in summary:
        change = "the mean CV falls" if summary["gain"] >= 0 else "the mean CV rises"
        figures.append(Headline("Gain over current", percent(summary["gain"], 1), change))
    return figures


def precision_chart(result: Result) -> Rows:
    table = result.precision
    series = [
        Series("Optimum", views.values(table, "cv")),
        Series("Proportional", table["cv_proportional"], "ring"),
    ]
    if "cv_current" in table:
        series.append(Series("Current", table["cv_current"], "ring"))
    return Rows("Precision by domain", domain_labels(table.index), "CV", series, percent=True)


def _with_current(table: pd.DataFrame, name: str, title: str) -> list[Series]:
    current = [Series("Current", table[f"{name}_current"], "ring", 2)] if f"{name}_current" in table else []
    return [Series(title, views.values(table, name)), *current]


def sample_chart(result: Result) -> Rows:
    table = result.precision
    return Rows(
        "Sample by domain",
        domain_labels(table.index),
        "Units in the sample",
        _with_current(table, "n", "Sample"),
    )


def _psu_chart(result: Result) -> Rows | None:
    if not _has_psus(result):
        return None
    table = result.precision
    return Rows(
        "PSUs by domain",
        domain_labels(table.index),
        "PSUs in the sample",
        _with_current(table, "m", "PSUs"),
    )


def _strata_chart(result: Result) -> Rows:
    if not _has_psus(result):
        return views.sample_chart(result, "Sample by stratum", "strata")
    table = result.allocation
    return Rows(
        "Sample by stratum",
        joined_labels(table.index),
        "Units in the sample",
        [Series("Sample", views.values(table, "n"))],
        "strata",
    )


def _strata_psu_chart(result: Result) -> Rows | None:
    if not _has_psus(result):
        return None
    table = result.allocation
    certain = np.where(table["self_representing"] > 0, "With self-representing PSUs", "").tolist()
    kinds = [bound or other for bound, other in zip(views.bound_kinds(result), certain, strict=True)]
    series = [Series("PSUs", views.values(table, "m"))]
    return Rows(
        "PSUs by stratum", joined_labels(table.index), "PSUs in the sample", series, "strata", kinds=kinds
    )


def _psu_sheet(result: Any, progress: Progress) -> Sheet | None:
    if not _has_psus(result):
        return None
    psus = views.rounded_only(result.psus).assign(self_representing=result.psus["self_representing"] > 0)
    psus = psus.sort_values("self_representing", ascending=False, kind="stable")
    caption = "Self-representing PSUs, which are in every sample, come first."
    return views.sheet("Every PSU", flat(psus), "two_stage", table="psus", caption=caption)


def _level_curve(result: Result, curve: pd.DataFrame, key: str, axis: str, caption: str) -> Curves:
    curves = [
        Curve("Optimum", curve.index, curve["level"]),
        Curve("Proportional, worst domain", curve.index, curve["level_proportional"]),
        Curve("Your design", [result.summary[f"{key}_real"]], [result.summary["level_real"]], "here"),
    ]
    title = f"The common CV against the {axis[0].lower() + axis[1:] if key == 'total' else axis}"
    return Curves(
        title, Axis(axis, from_zero=True), Axis("Common CV", percent=True, from_zero=True), curves, caption
    )


def level_by_n(result: Any, progress: Progress) -> Curves:
    from surveyalloc.two_stage import studies

    study = studies.level_by_n if _has_psus(result) else one_stage_studies.level_by_n
    caption = "With the same number of PSUs." if _has_psus(result) else ""
    return _level_curve(result, study(result, progress=progress), "total", "Sample size", caption)


def level_by_m(result: Any, progress: Progress) -> Curves | None:
    from surveyalloc.two_stage import studies

    if not _has_psus(result):
        return None
    curve = studies.level_by_m(result, progress=progress)
    return _level_curve(result, curve, "m", "PSUs in the sample", "With the same number of interviews.")


def _tabs() -> list[Tab]:
    by_domain = views.grid_of("precision", "By domain", hidden=["partition", "variable", "price", "target"])
    by_stratum: list[Live | Study] = [
        Live(_strata_chart),
        Live(_strata_psu_chart),
        views.grid_of("allocation", "By stratum"),
    ]
    return [
        Tab("Result", [Live(precision_chart), Live(sample_chart), by_domain]),
        Tab("Strata", [*by_stratum, Live(_psu_chart), Study(_psu_sheet, wide=True)]),
        Tab("More or less sample", [Study(level_by_n), Study(level_by_m)]),
    ]


def _template(state: State) -> pd.DataFrame:
    if _one_stage(state):
        strata = {"region": ["North", "North", "South", "South"], "stratum": ["urban", "rural"] * 2}
        return pd.DataFrame(
            {
                **strata,
                "population": [52_000, 31_000, 24_000, 9500],
                "mean": [0.08, 0.05, 0.11, 0.07],
                "sd": [0.29, 0.23, 0.33, 0.27],
            }
        )
    psus = {"region": ["North"] * 4 + ["South"] * 4, "psu": list("ABCDEFGH")}
    return pd.DataFrame(
        {
            **psus,
            "population": [120, 95, 210, 80, 150, 60, 130, 175],
            "total": [9, 5, 21, 4, 18, 5, 11, 23],
            "sd": [0.28, 0.22, 0.31, 0.22, 0.34, 0.28, 0.29, 0.36],
        }
    )


def _use(state: State, dataset: Dataset) -> State:
    method = (
        "two_stage"
        if stage_guessing.has_psus(dataset.table, expected=two_stages(state))
        else "equal_precision"
    )
    return stages.guessed(method, dataset, state["n"])


PAGE = PageSpec(
    example=stages.example,
    inputs=[
        TableInput(
            "Strata, PSUs or units",
            "Either a row for each stratum (or, for two stages, each PSU) with its domain, population, mean "
            "or total, and standard deviation; or a row for each unit, with its groups and its value.",
            _template,
            _use,
        )
    ],
    controls=_controls,
    headline=_headline,
    tabs=_tabs,
)
