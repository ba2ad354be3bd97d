"""The page of equal precision, in one stage or two."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.equal_precision import studies as one_stage_studies
from surveyalloc.figures import margin_in_words, money
from surveyalloc.progress import Progress
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.result import Result, domain_labels, flat
from surveyalloc.strata.variables import UNKNOWN_PROPORTION
from surveyalloc.table import joined_labels
from surveyalloc.targets.levels import Aim
from surveyalloc_workbench.controls import stages
from surveyalloc_workbench.controls.base import Element, Group, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.classes import given_classes_section
from surveyalloc_workbench.controls.columns import Column, ColumnList, Quantity
from surveyalloc_workbench.controls.common import (
    Currency,
    bounds_choice,
    display_choice,
    limit_controls,
    missing_choice,
)
from surveyalloc_workbench.controls.common_level import GoalChoice, MeasureChoice, target_controls
from surveyalloc_workbench.controls.numbers import Slider, round_values
from surveyalloc_workbench.controls.priorities import priority_controls
from surveyalloc_workbench.controls.stages import two_stages
from surveyalloc_workbench.displays.domains import bound_kinds
from surveyalloc_workbench.displays.listing import figure_of
from surveyalloc_workbench.displays.sheets import rounded_only, sheet
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Rows, Series, Sheet, Spec
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import (
    Start,
    first_state,
    only_variable,
    with_first_sample,
)
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.guide.topics import goal_in, is_percentage
from surveyalloc_workbench.pages import views
from surveyalloc_workbench.panels.spec import COLUMNS, ByDomain, Live, PageSpec, Study, Tab, TableInput
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import number, percent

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
    if _one_stage(state):
        return [float(f"{n * state.average('cost'):.2g}") for n in _n_stops(state)]
    least = 2 * state.count("stratum", "domain") * (state.average("psu_cost") + state.average("unit_cost"))
    return round_values(max(least, 1), 300 * max(least, 1))


def _controls() -> list[Element]:
    return [
        stages.stage_choice(),
        Slider("n", _n_stops, when=_given("n")),
        Slider("m", _m_stops, when=_given("m")),
        *target_controls(),
        Slider("budget", _budget_stops, "fixed budget", when=_given("budget")),
        Quantity("proportion", UNKNOWN_PROPORTION, percent=True, when=_given("proportion")),
        Choice("first_stage", _FIRST_STAGES, buttons=True, when=two_stages),
        Choice("take", _TAKES, buttons=True, when=two_stages),
        GoalChoice(),
        MeasureChoice(),
        Section(
            "Response and design effect",
            Quantity("response", 1, percent=True),
            Quantity("deff", 1, when=_one_stage),
        ),
        Section("Priorities by domain", priority_controls(), display_choice()),
        Section(
            COLUMNS,
            stages.rows_choice(PAGE.start),
            ColumnList("domain", write=lambda state, columns: {"domain": columns, "kappa": {}}),
            ColumnList("stratum", "inner stratum"),
            ColumnList("psu", when=two_stages),
            ColumnList("secondary_stratum", when=two_stages),
            Column("size", when=_given("size")),
            *stages.level_controls(),
            Column("pps_size", none="Its number of units", when=lambda state: state["first_stage"] == "pps"),
            missing_choice(),
        ),
        given_classes_section(when=lambda state: two_stages(state) or state["size"] is None),
        Section(
            "Your current allocation",
            Quantity("current", None, blank="none", when=_one_stage),
            Quantity("current_m", None, blank="none", when=two_stages),
            Quantity("current_n", None, blank="none", when=two_stages),
        ),
        Section(
            "Costs and bounds",
            Group.of(Quantity("cost", 1), *limit_controls(least=2), when=_one_stage),
            Group.of(
                Quantity("psu_cost", None, blank="none"),
                Quantity("unit_cost", 1),
                Quantity("min_m", 2),
                *limit_controls(least=1, term=" take"),
                when=two_stages,
            ),
            Currency(),
            Column("take_all", none="None"),
            bounds_choice(),
        ),
    ]


def _has_psus(result: Result) -> bool:
    return result.design.method == "two_stage"


def _headline(result: Result) -> list[Headline]:
    summary, weighted = result.summary, (result.precision["kappa"] != 1).any()
    figures = [_with_range(views.sample_headline(result, result.precision["N"].sum()), summary, "total")]
    if _has_psus(result):
        m = figure_of(result, "m")
        detail = f"with a mean take of {number(figure_of(result, 'total') / m)}"
        figures.append(Headline("PSUs", number(m), detail))
        if dict(result.design)["psu_cost"] is not None:
            figures.append(_with_range(views.cost_headline(result), summary, "cost", result.design.currency))
    elif result.design.budget is not None or dict(result.design)["cost"] != 1:
        figures.append(views.cost_headline(result))
    key = "margin_level" if result.by_margin else "level"
    # In the form that was not made equal, the domains have no common figure.
    is_common = result.by_margin == _aim(result).design.equal_margins
    if is_common:
        name = "Common margin" if result.by_margin else "Common CV"
        detail = "of a domain whose κ is 1" if weighted else "no domain has more"
        figures.append(Headline(name, _shown(result, figure_of(result, key)), detail))
    if weighted or not is_common:
        figures.append(views.worst_headline(result))
    elif len(figures) < 3 and len(result.allocation) > 1:
        worst = result.precision[f"{_form(result)}_proportional"].max()
        figures.append(Headline("If proportional", _shown(result, worst), "in the worst domain"))
    if "gain" in summary:
        change = f"the mean {_aim(result).measure} {'falls' if summary['gain'] >= 0 else 'rises'}"
        figures.append(Headline("Gain over current", percent(summary["gain"], 1), change))
    return figures


def _shared_how(result: Result) -> str:
    if (result.precision["kappa"] != 1).any():
        return "so that the precision of the domains follows your priorities"
    return "to make the domains equally precise"


def _with_range(figure: Headline, summary: dict[str, Any], key: str, currency: str | None = None) -> Headline:
    if f"{key}_low" not in summary:
        return figure
    low, high = (number(round(summary[f"{key}_{end}"])) for end in ("low", "high"))
    return Headline(figure.name, money(round(summary[key]), currency), f"on average; likely {low} to {high}")


def _aim(result: Any) -> Aim:
    aim: Aim = result.problem.aim
    return aim


def _form(result: Result) -> str:
    return "margin" if result.by_margin else "cv"


def _shown(result: Result, value: float) -> str:
    return margin_in_words(value, bool(result.proportions)) if result.by_margin else percent(value)


def _with_current(table: pd.DataFrame, name: str, title: str) -> list[Series]:
    current = [Series("Current", table[f"{name}_current"], "ring", 2)] if f"{name}_current" in table else []
    return [Series(title, shown_values(table, name)), *current]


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
        [Series("Sample", shown_values(table, "n"))],
        "strata",
    )


def _strata_psu_chart(result: Result) -> Rows | None:
    if not _has_psus(result):
        return None
    table = result.allocation
    certain = np.where(table["self_representing"] > 0, "With self-representing PSUs", "").tolist()
    kinds = [bound or other for bound, other in zip(bound_kinds(result), certain, strict=True)]
    series = [Series("PSUs", shown_values(table, "m"))]
    return Rows(
        "PSUs by stratum", joined_labels(table.index), "PSUs in the sample", series, "strata", kinds=kinds
    )


def _psu_sheet(result: Any, progress: Progress) -> Sheet | None:
    if not _has_psus(result):
        return None
    psus = rounded_only(result.psus).assign(self_representing=result.psus["self_representing"] > 0)
    psus = psus.sort_values("self_representing", ascending=False, kind="stable")
    caption = "Self-representing PSUs, which are in every sample, come first."
    return sheet("Every PSU", flat(psus), "two_stage", table="psus", caption=caption)


def _level_curve(result: Result, curve: pd.DataFrame, key: str, axis: str, caption: str) -> Curves:
    level, aim = curve.columns[0], _aim(result)
    curves = [
        Curve("Optimum", curve.index, curve[level]),
        Curve("Proportional, worst domain", curve.index, curve[f"{level}_proportional"]),
        Curve("Your design", [result.summary[f"{key}_real"]], [result.summary[f"{level}_real"]], "here"),
    ]
    title = f"The common {aim.measure} against the {axis[0].lower() + axis[1:] if key == 'total' else axis}"
    in_percent = not aim.design.equal_margins or bool(result.proportions)
    precision = Axis(f"Common {aim.measure}", percent=in_percent, from_zero=True)
    return Curves(title, Axis(axis, from_zero=True), precision, curves, caption)


def level_by_n(result: Any, progress: Progress) -> Curves:
    from surveyalloc.two_stage import studies

    study = studies.level_by_n if _has_psus(result) else one_stage_studies.level_by_n
    caption = "With the same number of PSUs." if _has_psus(result) else ""
    if not _has_psus(result) and isinstance(result.design.cost, str):
        caption = "Each sample size is shared for precision alone, whatever the costs."
    return _level_curve(result, study(result, progress=progress), "total", "Sample size", caption)


def level_by_m(result: Any, progress: Progress) -> Curves | None:
    from surveyalloc.two_stage import studies

    if not _has_psus(result):
        return None
    curve = studies.level_by_m(result, progress=progress)
    return _level_curve(result, curve, "m", "PSUs in the sample", "With the same number of interviews.")


def _domain_sheet(result: Result, progress: Progress) -> Spec | None:
    other = "cv" if result.by_margin else "margin"
    hidden = ["partition", "variable", "price", "confidence", "target", "target_margin"]
    hidden += [f"{other}_proportional", f"{other}_current"]
    return views.grid_of("precision", "By domain", hidden).make(result, progress)


def _tabs() -> list[Tab]:
    by_stratum: list[Live | Study] = [
        Live(_strata_chart),
        Live(_strata_psu_chart),
        views.grid_of("allocation", "By stratum"),
    ]
    return [
        Tab("Result", [ByDomain(), Study(_domain_sheet, wide=True)]),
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


def _first_settings(plan: Plan) -> State:
    columns, roles = Columns.of(plan), plan.roles
    settings = {"domain": plan.groups, "size": columns.size, **only_variable(columns)}
    if plan.kind == "percentage":
        settings["equalise"] = "margin"
    if columns.observed:
        settings["variable"] = columns.observed[0]
    elif plan.kind == "average" and plan.columns and roles.columns[plan.columns[0]] is not Role.MEAN:
        # These methods take totals as they are.
        level = "total" if roles.columns[plan.columns[0]] is Role.TOTAL else "domain_total"
        settings |= {"mean": None, level: plan.columns[0]}
        columns = Columns.without_variables(plan)
    strata = columns.row_labels() if roles.row is Row.GROUP else columns.strata()
    settings["stratum"] = tuple(name for name in strata if name not in plan.groups)
    if not plan.has_clusters:
        state = first_state("equal_precision", columns, {**settings, "current": roles.one(Role.CURRENT)})
        return with_first_sample(state)
    cluster = roles.one(Role.CLUSTER)
    settings |= {"psu": (cluster,) if cluster else columns.row_labels(), "first_stage": "pps"}
    current = {"current_m": roles.one(Role.CURRENT_CLUSTERS), "current_n": roles.one(Role.CURRENT)}
    return with_first_sample(
        first_state("two_stage", columns, settings | (current if all(current.values()) else {}))
    )


def _completed(state: State) -> State:
    if "equalise" not in state.settings and state["cv"] is None and is_percentage(state):
        state = state.changed({"equalise": "margin"})
    if two_stages(state) and "first_stage" not in state.settings:
        state = state.changed({"first_stage": "pps"})
    if not goal_in(state) or (state["n"] and state["m"] is None):
        return with_first_sample(state)
    return stages.with_psu_cost(state) if two_stages(state) and state["n"] is None else state


def _method_for(has_clusters: bool) -> str:
    return "two_stage" if has_clusters else "equal_precision"


PAGE = PageSpec(
    start=Start(_first_settings, tuple(Row), _method_for, _completed, one_variable=True, most_groupings=1),
    example=stages.example,
    inputs=[
        TableInput(
            "Strata, PSUs or units",
            "Either a row for each stratum (or, for two stages, each PSU) with its domain and population, "
            "and for an average its mean and deviation; or a row for each unit, with its groups.",
            _template,
        )
    ],
    controls=_controls,
    headline=_headline,
    tabs=_tabs,
    public_charts={"curve": ("Precision against the sample size", Study(level_by_n))},
    aim=_shared_how,
)
