"""The page of cluster surveys."""

from collections.abc import Callable
from typing import Any

from surveyalloc.clustered.design import USUAL_TAKE, Clustered
from surveyalloc.clustered.sources import SIDE_TABLES
from surveyalloc.figures import figure
from surveyalloc.strata.indicators import USUAL_ICC
from surveyalloc_workbench.controls.base import Element, Group, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Column, ColumnList, Quantity
from surveyalloc_workbench.controls.common import Currency, missing_choice, pilot_weight_choice
from surveyalloc_workbench.controls.indicators import IndicatorGrid
from surveyalloc_workbench.controls.listed_counts import ListedCounts
from surveyalloc_workbench.controls.numbers import Slider, round_values, steps
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import (
    USUAL_CLUSTER_SIZE,
    Start,
    assuming,
    first_state,
    with_usual_target,
)
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.pages import aim_views, targeted, views
from surveyalloc_workbench.pages import clustered_views as own
from surveyalloc_workbench.pages.clustered_inputs import INPUTS, spelt_out
from surveyalloc_workbench.panels.spec import COLUMNS, ByDomain, Live, PageSpec, Study, Tab
from surveyalloc_workbench.state import indicators
from surveyalloc_workbench.values.catalogue import DRAW
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import State

TAKE_STOPS = [*steps(1, 39, 1), *round_values(40, 200, whole=True)]
ICC_STOPS = round_values(0.005, 0.5)
USUAL_COST_RATIO = 20
"""A cluster's cost in units, for a start."""


def _seeks_take(state: State) -> bool:
    return state["take"] is None and state["psu_cost"] is not None


def _with_take_rule(state: State, seek: bool) -> State:
    if not seek:
        return state.changed({"take": USUAL_TAKE})
    state = state.changed({"take": None, "current_m": None})
    if state["psu_cost"] is not None:
        return state
    cost = USUAL_COST_RATIO * (1 if isinstance(state["unit_cost"], str) else state["unit_cost"])
    return assuming(state, {"psu_cost": (cost, f"a cost of {figure(cost, 6)} for each cluster")})


def _rows(state: State) -> str:
    """A list of clusters has either their sizes or one size for all."""
    given = sum(state[name] is not None for name in ("size", "cluster_size"))
    return ("units", "clusters", "strata")[given]


def _with_size(state: State, column: str) -> dict[str, Any]:
    return {"size": column, "cluster_size": state["cluster_size"] if state["size"] else None}


def _with_rows(state: State, rows: str) -> State:
    if rows == "units":
        return state.changed({"size": None, "cluster_size": None})
    numeric = state.table.frame.select_dtypes("number").columns
    state = state.changed({"size": state["size"] or next(reversed(numeric), None), "cluster_size": None})
    return _with_cluster_size(state) if rows == "strata" else state


def _with_present(state: State, clusters: float | str | None) -> dict[str, Any]:
    return {"current_m": clusters, "take": state["take"] or (clusters and USUAL_TAKE)}


def _pilot_clusters(state: State) -> list[Option]:
    return [Option("As in the list", ()), *(Option(name, (name,)) for name in state["pilot"].frame)]


def _loaded_table(field: str) -> Choice:
    def write(state: State, keep: bool) -> dict[str, Any]:
        return {} if keep else {field: None} | ({"pilot_weight": None} if field == "pilot" else {})

    term = Term(Clustered.model_fields[field].title or field)
    options = [Option("In use", True), Option("Remove it", False)]
    return Choice(
        field, options, term, when=lambda state: state[field] is not None, read=lambda _: True, write=write
    )


class _MeasuredColumns(ColumnList):
    """Offers the columns of the earlier survey, where there is one."""

    def chips(self, chosen: tuple[str, ...], state: State) -> list[Any]:
        chips = [self.chip(name, tuple(other for other in chosen if other != name)) for name in chosen]
        options = [Option(name, name) for name in (state["pilot"] or state.table).frame if name not in chosen]
        return [*chips, self.adder("Add a column…", options, lambda name: self.commit((*chosen, name)))]


def _measured_control(when: Callable[[State], object]) -> Element:
    return _MeasuredColumns(
        "variables", "measured", when=when, read=indicators.measured, write=indicators.with_measured
    )


def _leading_controls() -> list[Element]:
    def has_one_take(state: State) -> bool:
        return not (_seeks_take(state) or isinstance(state["take"], str))

    take_rules = [Option("I set it", False), Option("The cheapest", True)]
    return [
        *targeted.target_controls(),
        targeted.sample_size_control(),
        Choice("take rule", take_rules, buttons=True, read=_seeks_take, write=_with_take_rule),
        Slider("take", TAKE_STOPS, "cluster take", blank=str(USUAL_TAKE), when=has_one_take),
        Slider(
            "icc",
            ICC_STOPS,
            blank=f"{USUAL_ICC:g}, or from the data",
            read=indicators.common_icc,
            write=indicators.with_common_icc,
        ),
        Quantity("deff_take", USUAL_TAKE, blank="needed", when=lambda state: state["deff"] is not None),
        Quantity("response", 1, percent=True),
        targeted.domains_control(),
    ]


def _controls() -> list[Element]:
    rows = [Option("Clusters", "clusters"), Option("Strata", "strata"), Option("Units", "units")]
    return [
        *_leading_controls(),
        targeted.by_partition_section(),
        Section(
            "Costs and bounds",
            Quantity("psu_cost", None, "cluster cost", blank="none"),
            Quantity("unit_cost", 1, "household cost"),
            Currency(),
            Quantity("take", USUAL_TAKE, "take by stratum", blank="none", when=lambda s: not _seeks_take(s)),
            Quantity("min_take", 1, when=_seeks_take),
            Quantity("max_take", None, blank="none", when=_seeks_take),
            Quantity("min_m", 2, "least clusters"),
            Quantity("max_n", None, "most units", blank="none"),
            Column("take_all", none="None"),
        ),
        Section(
            COLUMNS,
            Choice("rows", rows, buttons=True, read=_rows, write=_with_rows),
            ColumnList("psu", "cluster name", when=lambda state: _rows(state) != "strata"),
            ColumnList("stratum", "cluster strata"),
            Column("size", "cluster units", when=lambda state: _rows(state) != "units", write=_with_size),
            Quantity("cluster_size", USUAL_CLUSTER_SIZE, when=lambda s: s["cluster_size"] is not None),
            _measured_control(lambda state: _rows(state) == "units" and state["pilot"] is None),
            Column("exclude", none="None"),
            Group.of(*map(_loaded_table, SIDE_TABLES)),
            missing_choice(),
        ),
        Section(
            "Earlier survey",
            _loaded_table("pilot"),
            _measured_control(lambda state: True),
            Choice("pilot_psu", _pilot_clusters),
            pilot_weight_choice(),
            when=lambda state: state["pilot"] is not None,
        ),
        Section(
            "Your present design",
            Quantity("current_m", None, "present clusters", blank="none", write=_with_present),
        ),
    ]


def _tabs() -> list[Tab]:
    return [
        Tab(
            "Result",
            [
                ByDomain(),
                views.grid_of("allocation", "Sample by stratum"),
            ],
        ),
        Tab(
            "Clusters and take",
            [Live(own.clusters_chart), Study(own.take_curve), Study(own.correlation_listing, wide=True)],
        ),
        Tab(
            "Indicators",
            [
                IndicatorGrid(),
                Study(own.indicator_listing, wide=True),
                targeted.drivers_study(8),
                Study(own.values_used, wide=True),
            ],
        ),
        aim_views.VIEW,
        targeted.targets_tab(),
        Tab("Listing", [ListedCounts()], DRAW),
    ]


def _first_settings(plan: Plan) -> State:
    columns, row = Columns.of(plan), plan.roles.row
    settings = {
        "psu": plan.roles.having(Role.CLUSTER) if row is not Row.CLUSTER else columns.own_labels(),
        "stratum": columns.row_labels() if row is Row.GROUP else columns.strata(),
        "size": columns.size,
        "domains": columns.domains(),
        **columns.estimates(),
    }
    if plan.roles.having(Role.ICC) and all((correlations := columns.partners(Role.ICC, None)).values()):
        settings["icc"] = correlations
    state = with_usual_target(first_state("clustered", columns, settings))
    return _with_cluster_size(state) if row is Row.GROUP else state


def _with_cluster_size(state: State) -> State:
    phrase = f"clusters of about {USUAL_CLUSTER_SIZE} units"
    return assuming(state, {"cluster_size": (USUAL_CLUSTER_SIZE, phrase)})


def _completed(state: State) -> State:
    """A table with sizes, and with no names of clusters, is one of strata."""
    lacks_clusters = state["size"] and not state["psu"] and "cluster_size" not in state.settings
    return with_usual_target(_with_cluster_size(state) if lacks_clusters else state)


PAGE = PageSpec(
    start=Start(
        _first_settings,
        (Row.CLUSTER, Row.GROUP, Row.UNIT),
        lambda _: "clustered",
        _completed,
        needs_clusters=True,
    ),
    example=lambda: State.of_example("surveyalloc.examples.villages.example", "Synthetic villages"),
    inputs=INPUTS,
    controls=_controls,
    headline=own.headline,
    tabs=_tabs,
    public_charts={
        "clusters": ("Clusters by domain", Live(own.clusters_chart)),
        "take": ("Cost against take", Study(own.take_curve)),
        "correlations": ("If the correlations differ", Study(own.correlation_listing, wide=True)),
    },
    aim_charts=aim_views.PUBLIC_CHARTS,
    draw_controls=lambda: [ColumnList("sort_by", "cluster order"), Quantity("reserves", 0)],
    spelt_out=spelt_out,
)
