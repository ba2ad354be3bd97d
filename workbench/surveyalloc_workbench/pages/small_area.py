"""The page of small areas."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from surveyalloc.errors import listing
from surveyalloc.small_area.caps import crossings_of
from surveyalloc.small_area.design import CURRENT, RULES, SmallArea
from surveyalloc.strata.variables import variable_names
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
from surveyalloc_workbench.controls.indicators import IndicatorGrid
from surveyalloc_workbench.controls.numbers import Slider, round_values, steps
from surveyalloc_workbench.controls.small_area import (
    cap_controls,
    cluster_controls,
    group_controls,
    percentage_control,
    rho_slider,
    variable_controls,
)
from surveyalloc_workbench.controls.targets import TargetGrid
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import (
    USUAL_RHO,
    USUAL_TOTAL,
    Start,
    assuming,
    finest_and_coarser,
    first_state,
    handsome,
    only_variable,
    with_usual_total,
)
from surveyalloc_workbench.guide.first_guess import likely, with_rows
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.guide.topics import goal_in
from surveyalloc_workbench.pages import small_area_views as own
from surveyalloc_workbench.pages import views
from surveyalloc_workbench.pages.pilot import PilotEstimator
from surveyalloc_workbench.panels.spec import COLUMNS, ByDomain, Live, PageSpec, Study, Tab, TableInput
from surveyalloc_workbench.state.variables import variables_of
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import State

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


def _unit_cost(state: State) -> float:
    """With its share of a cluster's."""
    return state.average("cost") + state.average("psu_cost") / (state.average("take") or 1)


def _switch_total(state: State, to_budget: bool) -> dict[str, Any]:
    if to_budget:
        n = state["n"] or _USUAL_TAKE * state.count("area")
        return {"n": None, "budget": float(f"{n * _unit_cost(state):.3g}")}
    return {"n": max(1, round(state["budget"] / (_unit_cost(state) or 1))), "budget": None}


def _with_rule(state: State, rule: str) -> dict[str, Any]:
    if rule == "current":
        return {
            "rule": rule,
            "current": state["current"] or next(iter(likely(state.table, Role.CURRENT)), None),
        }
    return {"rule": rule} if goal_in(state) else {"rule": rule, "n": _USUAL_TAKE * state.count("area")}


def _controls() -> list[Element]:
    def is_current(state: State) -> bool:
        return state["rule"] == "current"

    def has_budget(state: State) -> bool:
        return state["budget"] is not None

    def budget_stops(state: State) -> list[float]:
        return [float(f"{n * _unit_cost(state):.2g}") for n in total_stops(state)]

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
        rho_slider(),
        *cap_controls(),
        Choice("rule", rules, write=_with_rule),
        Quantity("current", _USUAL_TAKE, "area sample", when=is_current),
        Slider("power", steps(0, 2, 0.05), when=lambda state: state["rule"] == "power"),
        Section("Clusters or design effect", *cluster_controls()),
        Section("Targets for regions and the nation", *group_controls(), about=("domains", "targets")),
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
            Quantity("rho", USUAL_RHO, when=lambda state: not isinstance(state["rho"], Mapping)),
            Quantity("response", 1, percent=True),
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


def _tabs() -> list[Tab]:
    indicators: list[Element | Study] = [
        IndicatorGrid("area indicators", ("proportion", "mean", "sd", "importance", "deff")),
        Study(own.holding_listing, wide=True),
        Study(own.indicator_listing, wide=True),
        PilotEstimator(),
    ]
    return [
        Tab("Result", [ByDomain(), views.grid_of("allocation", "Allocation"), own.precision_grid()]),
        Tab("Indicators", indicators),
        Tab("Rules", [Study(own.rules_listing, wide=True), Live(own.size_curve), Live(own.weight_chart)]),
        Tab("Priorities", [Study(own.spread_by_q), Study(own.trade_off), TargetGrid()]),
    ]


def _template(state: State) -> pd.DataFrame:
    return pd.DataFrame({"area": ["North", "South", "Islands"], "population": [420_000, 135_000, 18_000]})


def _first_settings(plan: Plan) -> State:
    columns, roles = Columns.of(plan), plan.roles
    areas = plan.groups if plan.groups else columns.row_labels()
    is_one = len(columns.variables) < 2 and len(variable_names(plan.table, columns.observed)) < 2
    settings = {
        "area": areas,
        "size": columns.size,
        **(only_variable(columns) if is_one else columns.estimates()),
    }
    finest, coarser = finest_and_coarser(plan.table, [(name,) for name in plan.groups])
    if coarser and len(coarser) == len(plan.groups) - 1:
        settings |= {"area": finest[0], "domains": ((), *coarser)}
    if not plan.has_units and plan.groups and plan.table.frame.duplicated(list(areas)).any():
        settings["sum_rows"] = True
    if columns.observed and is_one:
        settings["variable"] = columns.observed[0]
    for field, role in (("rho", Role.ICC), ("deff", Role.DEFF)):
        partners = {name: column for name, column in columns.partners(role, None).items() if column}
        if given := roles.one(role) if is_one or len(set(partners.values())) < 2 else partners:
            settings[field] = given
    return _completed(
        first_state("small_area", columns, {"rho": None, "current": roles.one(Role.CURRENT)} | settings)
    )


def _spelt_out(state: State) -> State:
    """The whole population, where only a target asks for it, stands among the groups."""
    named = SmallArea.model_construct(domains=state["domains"], targets=state["targets"])
    return state.changed({"domains": crossings_of(named)})


def _completed(state: State) -> State:
    phrase = f"a correlation ρ of {USUAL_RHO:g} within areas"
    if (rho := state["rho"]) is None:
        state = assuming(state, {"rho": (USUAL_RHO, phrase)})
    elif isinstance(rho, Mapping) and (unknown := [name for name in variables_of(state) if name not in rho]):
        filled = dict.fromkeys(unknown, USUAL_RHO) | dict(rho)
        state = assuming(state, {"rho": (filled, f"{phrase} for {listing(unknown, 3)}")})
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
        has_caps=True,
        most_groupings=0,
    ),
    example=lambda: State.of_example("surveyalloc.examples.cantons.example", "Swiss cantons"),
    inputs=[
        TableInput(
            "Areas",
            "A row for each unit with its area; or for each area, with its name and population. "
            "Columns for the expected percentage (or "
            "the mean and deviation) of each indicator, the region, ρ, "
            "the response rate, the cost per unit and bounds are optional.",
            _template,
        )
    ],
    controls=_controls,
    headline=own.headline,
    tabs=_tabs,
    public_charts={
        "rules": ("All rules side by side", Study(own.rules_listing, wide=True)),
        "q": ("The areas' precision as q varies", Study(own.spread_by_q)),
        "G": ("The nation against the areas", Study(own.trade_off)),
        "holders": ("Which indicator holds each area", Study(own.holding_listing, wide=True)),
    },
    spelt_out=_spelt_out,
    aim=lambda result: "to serve your priorities, with each area borrowing strength from the rest",
)
