"""The page of small areas."""

from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.figures import margin_in_words
from surveyalloc.progress import Progress
from surveyalloc.reports.precision_shown import precision_on_show, shown_values
from surveyalloc.small_area import SmallAreaResult, studies
from surveyalloc.small_area.design import CURRENT, RULES
from surveyalloc.table import joined_labels
from surveyalloc_workbench.controls.base import Element, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Column, ColumnList, Quantity
from surveyalloc_workbench.controls.common import (
    Currency,
    bounds_choice,
    display_choice,
    limit_controls,
    missing_choice,
    one_total,
    total_stops,
)
from surveyalloc_workbench.controls.numbers import Slider, round_values, steps
from surveyalloc_workbench.controls.small_area import cap_controls, percentage_control, variable_controls
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Listing
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import (
    USUAL_RHO,
    USUAL_TOTAL,
    Start,
    assuming,
    first_state,
    handsome,
    only_variable,
    with_usual_total,
)
from surveyalloc_workbench.guide.first_guess import likely, with_rows
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.guide.topics import goal_in
from surveyalloc_workbench.pages import views
from surveyalloc_workbench.pages.pilot import PilotEstimator
from surveyalloc_workbench.panels.spec import COLUMNS, ByDomain, Live, PageSpec, Study, Tab, TableInput
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import number, percent

_USUAL_TAKE = 100
"""For each area, as a first total where the design has none."""
_REPEATS = Term("Several rows of one area")
_RULES = {
    "equal": "Every area gets the same sample.",
    "proportional": "The sample follows the population.",
    "power": "The sample follows a power of the population.",
    "half_q": "The sample follows the population to the power q/2.",
    "optimal_power": "The power of the population that serves your priorities best.",
    "optimal": "The best of all allocations for your priorities.",
    "current": "See the precision of the sample sizes that you have now.",
}


def _has_sizes(state: State) -> bool:
    return state["size"] is not None


def _switch_rows(state: State, to_areas: bool) -> State:
    return with_rows(PAGE.start, state, Row.GROUP if to_areas else Row.UNIT)


def _switch_total(state: State, to_budget: bool) -> dict[str, Any]:
    if to_budget:
        n = state["n"] or _USUAL_TAKE * state.count("area")
        return {"n": None, "budget": float(f"{n * state.average('cost'):.3g}")}
    return {"n": max(1, round(state["budget"] / (state.average("cost") or 1))), "budget": None}


def _with_rule(state: State, rule: str) -> dict[str, Any]:
    if rule == "current":
        return {
            "rule": rule,
            "current": state["current"] or next(iter(likely(state.table, Role.CURRENT)), None),
        }
    has_goal = any(state[name] is not None for name in ("n", "budget", "max_rrmse", "margin"))
    return {"rule": rule} if has_goal else {"rule": rule, "n": _USUAL_TAKE * state.count("area")}


def _controls() -> list[Element]:
    def is_current(state: State) -> bool:
        return state["rule"] == "current"

    def has_budget(state: State) -> bool:
        return state["budget"] is not None

    def budget_stops(state: State) -> list[float]:
        return [float(f"{n * state.average('cost'):.2g}") for n in total_stops(state)]

    rules = [Option(name, rule, _RULES[rule]) for rule, name in {**RULES, "current": CURRENT}.items()]
    rows = [Option("Areas", True), Option("Units", False)]
    repeats = [Option("Are a mistake", False), Option("Are its parts: add them up", True)]
    totals = [Option("Sample size", False), Option("Budget", True)]
    return [
        Slider(
            "n",
            total_stops,
            "area total",
            blank="as needed",
            write=one_total("n"),
            when=lambda s: not (has_budget(s) or is_current(s)),
        ),
        Slider("budget", budget_stops, "fixed budget", when=lambda s: has_budget(s) and not is_current(s)),
        percentage_control(),
        Slider("q", steps(0, 2, 0.05)),
        Slider("G", [0, *round_values(0.1, 1000)[::3]]),
        Slider("rho", round_values(0.001, 0.5), when=lambda state: not isinstance(state["rho"], str)),
        *cap_controls(),
        Choice("rule", rules, write=_with_rule),
        Quantity("current", _USUAL_TAKE, "area sample", when=is_current),
        Slider("power", steps(0, 2, 0.05), when=lambda state: state["rule"] == "power"),
        Section(
            COLUMNS,
            Choice("rows", rows, buttons=True, read=_has_sizes, write=_switch_rows),
            ColumnList("area"),
            Column("size", when=_has_sizes),
            Choice("sum_rows", repeats, _REPEATS, when=_has_sizes),
            missing_choice(),
        ),
        Section(
            "The variable",
            *variable_controls(),
            Quantity("rho", USUAL_RHO),
            Quantity("response", 1, percent=True),
            Quantity("deff", 1),
            display_choice(),
        ),
        Section(
            "Costs and bounds",
            Choice("total", totals, buttons=True, read=has_budget, write=_switch_total),
            Quantity("cost", 1),
            Currency(),
            *limit_controls(least=1),
            Column("take_all", none="None"),
            bounds_choice(),
        ),
        Section(
            "Your current allocation",
            Quantity("current", None, blank="none"),
            when=lambda s: not is_current(s),
        ),
    ]


def _measure(result: SmallAreaResult) -> str:
    return "margin of error" if result.by_margin else "RRMSE"


def _national(result: SmallAreaResult) -> str:
    return "National margin" if result.by_margin else "National CV"


def _in_form(result: SmallAreaResult, error: float) -> str:
    if not np.isfinite(error):
        return "–"
    return margin_in_words(error, bool(result.proportions)) if result.by_margin else percent(error)


def _headline(result: SmallAreaResult) -> list[Headline]:
    key = "national_margin" if result.by_margin else "national_cv"
    national = result.summary.get(key, result.summary.get(f"{key}_real", np.nan))
    median = _in_form(result, np.nanmedian(precision_on_show(result).values))
    typical = Headline(f"Median {_measure(result)}", median, "over all areas")
    return [
        views.sample_headline(result, result.allocation["N"].sum()),
        *([views.cost_headline(result)] if result.design.cost != 1 or result.design.budget else []),
        views.worst_headline(result, "Worst RRMSE"),
        views.met_headline(result, "Areas within the cap") if result.design.has_cap else typical,
        Headline(_national(result), _in_form(result, national), "of the estimate for all areas"),
    ]


def _rules_listing(result: SmallAreaResult, progress: Progress) -> Listing:
    rules = studies.compare_rules(result, progress)
    errors = [f"{of}_{'margin' if result.by_margin else 'cv'}" for of in ("mean", "max", "national")]
    rows = [
        [
            rule.name,
            "–" if np.isnan(rule.power) else f"{rule.power:.3f}",
            f"{rule.efficiency:.3f}" if np.isfinite(rule.efficiency) else "–",
            *(_in_form(result, getattr(rule, name)) for name in errors),
        ]
        for rule in rules.itertuples()
    ]
    return Listing(
        "All rules, with your settings and bounds",
        [
            "Rule",
            "Exponent",
            "Efficiency",
            f"Mean {_measure(result)}",
            f"Worst {_measure(result)}",
            _national(result),
        ],
        rows,
        "Efficiency is the criterion that q and G define, relative to equal allocation: lower is better, "
        "and 0.9 means a tenth less weighted error. Figures are before rounding.",
        marked=list(rules.index).index(result.design.rule),
    )


def _size_curve(result: SmallAreaResult) -> Curves:
    table = result.allocation.query("N > 0")
    areas = Curve("", table["N"], shown_values(table, "n"), "dots", joined_labels(table.index))
    return Curves(
        "Sample against population", Axis("Population", log=True), Axis("Sample", from_zero=True), [areas]
    )


def _weight_chart(result: SmallAreaResult) -> Curves:
    table = result.allocation.dropna()
    weights = shown_values(table, "synthetic_weight")
    return Curves(
        "How much each area borrows",
        Axis("Population", log=True),
        Axis("Weight of the synthetic estimate", percent=True, from_zero=True),
        [Curve("", table["N"], weights, "dots", joined_labels(table.index))],
        "The rest of the weight goes to the area's own sample.",
    )


def _spread_by_q(result: SmallAreaResult, progress: Progress) -> Curves:
    by_q = studies.margins_by_q if result.by_margin else studies.rrmse_by_q
    errors, shown = by_q(result, progress=progress), precision_on_show(result)
    shares = {"Worst": 1, "Upper quartile": 0.75, "Median": 0.5, "Lower quartile": 0.25, "Best": 0}
    curves = [Curve(name, errors.columns, errors.quantile(share)) for name, share in shares.items()]
    own = np.nanquantile(
        result.precision["margin_real" if result.by_margin else "cv_real"], list(shares.values())
    )
    curves.append(Curve("Your q", [result.design.q] * len(own), own, "here", list(shares)))
    return Curves(
        f"The spread of {'margins of error' if result.by_margin else 'RRMSEs'} as q varies",
        Axis("Priority of large areas, q"),
        Axis(shown.axis if result.by_margin else "RRMSE of the areas", percent=shown.percent, from_zero=True),
        curves,
        "A higher q makes the large areas more precise, and the small ones less.",
    )


def _trade_off(result: SmallAreaResult, progress: Progress) -> Curves:
    curve = studies.national_trade_off(result, progress=progress)
    own, mean = curve.loc[[result.design.G]], "mean_margin" if result.by_margin else "mean_cv"
    return Curves(
        "National against area precision as G varies",
        Axis("CV of the national estimate", percent=True),
        Axis(f"Mean {_measure(result)} of the areas", percent=precision_on_show(result).percent),
        [
            Curve(
                "Best allocation for each G",
                curve["national_cv"],
                curve[mean],
                "line",
                [f"G = {number(G)}" for G in curve.index],
            ),
            Curve("Your G", own["national_cv"], own[mean], "here"),
        ],
        "A higher G moves to the left: the nation gains, and the areas pay.",
    )


def _tabs() -> list[Tab]:
    grids = [
        views.grid_of("allocation", "Allocation"),
        views.grid_of("precision", "Precision", hidden=["partition", "variable"]),
    ]
    return [
        Tab("Result", [ByDomain(), *grids]),
        Tab("Rules", [Study(_rules_listing, wide=True), Live(_size_curve), Live(_weight_chart)]),
        Tab("Priorities", [Study(_spread_by_q), Study(_trade_off)]),
        Tab("Pilot", [PilotEstimator()]),
    ]


def _template(state: State) -> pd.DataFrame:
    return pd.DataFrame({"area": ["North", "South", "Islands"], "population": [420_000, 135_000, 18_000]})


def _first_settings(plan: Plan) -> State:
    columns, roles = Columns.of(plan), plan.roles
    areas = plan.groups if plan.groups else columns.row_labels()
    settings = {"area": areas, "size": columns.size, **only_variable(columns)}
    if not plan.has_units and plan.groups and plan.table.frame.duplicated(list(areas)).any():
        settings["sum_rows"] = True
    if columns.observed:
        settings["variable"] = columns.observed[0]
    if deff := roles.one(Role.DEFF):
        settings["deff"] = deff
    own = {"rho": roles.one(Role.ICC), "current": roles.one(Role.CURRENT)}
    return _completed(first_state("small_area", columns, settings | own))


def _completed(state: State) -> State:
    if state["rho"] is None:
        state = assuming(state, {"rho": (USUAL_RHO, f"a correlation ρ of {USUAL_RHO:g} within areas")})
    if goal_in(state) or state["rule"] == "current":
        return state
    least, most = 2 * state.count("area"), state.total("size") / 2
    return with_usual_total(
        state, USUAL_TOTAL if least <= USUAL_TOTAL <= most else handsome((least * most) ** 0.5)
    )


PAGE = PageSpec(
    start=Start(
        _first_settings,
        (Row.GROUP, Row.UNIT),
        lambda _: "small_area",
        _completed,
        one_variable=True,
        most_groupings=0,
    ),
    example=lambda: State.of_example("surveyalloc.examples.cantons.example", "Swiss cantons"),
    inputs=[
        TableInput(
            "Areas",
            "A row for each unit with its area; or for each area, with its name and population. "
            "Columns for the expected percentage (or "
            "the mean and deviation), ρ, the response rate, the cost per unit and bounds are optional.",
            _template,
        )
    ],
    controls=_controls,
    headline=_headline,
    tabs=_tabs,
    public_charts={
        "rules": ("All rules side by side", Study(_rules_listing, wide=True)),
        "q": ("The areas' precision as q varies", Study(_spread_by_q)),
        "G": ("The nation against the areas", Study(_trade_off)),
    },
    aim=lambda result: "to serve your priorities, with each area borrowing strength from the rest",
)
