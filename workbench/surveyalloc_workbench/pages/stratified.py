"""The page of precision targets for strata."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.errors import SurveyError
from surveyalloc.figures import money
from surveyalloc.progress import Progress
from surveyalloc.reports.precision_shown import precision_on_show
from surveyalloc.strata.variables import named_proportions
from surveyalloc.stratified import Stratified, StratifiedResult, studies
from surveyalloc.stratified.layout import default_model, lacks_variable, with_columns
from surveyalloc.stratified.strata import variables_of_strata
from surveyalloc.stratified.values import has_units
from surveyalloc_workbench.controls.base import Element, Group, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.classes import building_controls
from surveyalloc_workbench.controls.columns import Column, ColumnList, Quantity, entry_of
from surveyalloc_workbench.controls.common import Currency, limit_controls, missing_choice
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.controls.proportions import proportions_control
from surveyalloc_workbench.controls.working_model import model_controls
from surveyalloc_workbench.displays.domains import BOUNDS
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Listing, Rows
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import (
    Start,
    first_state,
    with_usual_target,
)
from surveyalloc_workbench.guide.first_guess import moments_of, with_rows
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.pages import aim_views, targeted, views
from surveyalloc_workbench.pages.size_classes import classes_tab
from surveyalloc_workbench.pages.views import met_of
from surveyalloc_workbench.panels.spec import COLUMNS, ByDomain, PageSpec, Study, Tab, TableInput
from surveyalloc_workbench.state.classes import size_columns
from surveyalloc_workbench.state.targets import with_estimates
from surveyalloc_workbench.state.variables import variables_of
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import Dataset, Side, State
from surveyalloc_workbench.values.text import counted, number, percent

_RULES = [
    Option("Optimal", "optimal"),
    Option("Proportional to the population", "proportional"),
    Option("Equal in all strata", "equal"),
    Option("My present allocation", "current"),
]


def _has_strata(state: State) -> bool:
    return not has_units(state["size"], state["mean"], state["sd"])


def _has_units(state: State) -> bool:
    return not _has_strata(state)


def _has_means(state: State) -> bool:
    return isinstance(state["mean"], dict)


def _switch_rows(state: State, to_strata: bool) -> State:
    return with_rows(PAGE.start, state, Row.GROUP if to_strata else Row.UNIT)


def _mean_columns(state: State) -> tuple[str, ...]:
    return tuple(map(str, state["mean"].values())) if _has_means(state) else ()


def _with_means(state: State, columns: Sequence[str]) -> State:
    """Each column of means is a variable. A new one gets a guess at its deviations."""
    known = dict(zip(_mean_columns(state), state["mean"] or (), strict=True))
    mean, sd = {}, {}
    for column in columns:
        if variable := known.get(column):
            mean[variable], sd[variable] = state["mean"][variable], state["sd"][variable]
        else:
            variable, deviation = moments_of(state.dataset, column)
            variable = column if variable in known.values() else variable
            mean[variable], sd[variable] = column, deviation or f"{variable}_sd"
    deff = state["deff"]
    if isinstance(deff, dict):
        deff = {v: deff.get(v, 1) for v in (*mean, *named_proportions(state["proportion"]))}
    moments = {"mean": mean or None, "sd": sd or None}
    return with_estimates(state, {"variables": tuple(mean), **moments, "deff": deff})


def _deviations(variables: Sequence[str]) -> list[Element]:
    return [
        Quantity("sd", 1, Term(f"Standard deviation of {v}", "S"), **entry_of("sd", v)) for v in variables
    ]


def _typed_means(variables: Sequence[str]) -> list[Element]:
    return [Number("mean", Term(f"Expected mean of {v}"), **entry_of("mean", v)) for v in variables]


def _with_model(state: State, wanted: bool) -> dict[str, Any]:
    """A model starts as a regression on the sizes, or else as the means of the strata."""
    if not wanted:
        return {"model": None, "pilot": None, "pilot_weight": None}
    return {"model": default_model(size_columns(state), state.table)}


def _model_section() -> Section:
    def has_model(state: State) -> bool:
        return state["model"] is not None

    sources = [Option("As listed", False), Option("From a model", True)]
    term = Term("Values of the units", "", "A pilot survey, loaded under Table, can fit the model.")
    return Section(
        "Working model and pilot",
        Choice("values", sources, term, buttons=True, read=has_model, write=_with_model),
        Group.of(*model_controls(), when=has_model),
        when=_has_units,
    )


def _design_effects(variables: Sequence[str] | None) -> list[Element]:
    if variables is None:
        return [Quantity("deff", 1)]
    return [
        Quantity("deff", 1, Term(f"{TERMS['deff'].name} of {v}"), **entry_of("deff", v)) for v in variables
    ]


def _controls() -> list[Element]:
    rows = [Option("Strata", True), Option("Units", False)]
    return [
        *targeted.target_controls(),
        targeted.domains_control(),
        building_controls(when=_has_units),
        Section("Percentages to estimate", proportions_control()),
        targeted.by_partition_section(),
        Section(
            "A given sample or allocation",
            targeted.sample_size_control(),
            Choice("rule", _RULES, "allocation rule"),
            Quantity("current", None, "present sample", blank="none"),
        ),
        Section(
            COLUMNS,
            Choice("rows", rows, buttons=True, read=_has_strata, write=_switch_rows),
            ColumnList("stratum"),
            Column("size", when=_has_strata),
            ColumnList(
                "mean",
                "means",
                when=_has_strata,
                read=_mean_columns,
                write=_with_means,
                also_owns=["variables"],
            ),
            Group(_typed_means, lambda s: tuple(s["mean"]), when=lambda s: _has_units(s) and _has_means(s)),
            Group(_deviations, lambda state: tuple(state["mean"]), when=_has_means),
            targeted.variables_control(when=_has_units),
            missing_choice(),
        ),
        _model_section(),
        Section(
            "Costs and bounds",
            Quantity("cost", None, blank="1"),
            Currency(),
            *limit_controls(least=2),
            Column("take_all", none="None"),
        ),
        Section(
            "Nonresponse and design effects",
            Quantity("response", 1, percent=True),
            Group(_design_effects, lambda s: variables_of(s) if isinstance(s["deff"], dict) else None),
        ),
    ]


def _headline(result: StratifiedResult) -> list[Headline]:
    cost, classes = views.cost_headline(result), result.design.classes
    if classes is not None and classes.are_given and not result.design.has_total:
        # The bound holds for these boundaries only.
        cost = replace(cost, detail="with the boundaries as given")
    return [
        views.sample_headline(result, result.allocation["N"].sum()),
        cost,
        *aim_views.precision_tiles(result),
        views.met_headline(result),
    ]


def _strata_chart(result: StratifiedResult, progress: Progress) -> Rows:
    return views.sample_chart(result, "Sample by stratum", "strata")


def _bounds_listing(result: StratifiedResult, progress: Progress) -> Listing | None:
    rows = [
        [BOUNDS[row.Index], counted(row.strata, "stratum", "strata"), row.change, number(row.saving)]
        for row in studies.bound_costs(result, progress).itertuples()
    ]
    headings = ["Bound", "Holds in", "Change", "Saves"]
    return Listing("What the bounds cost", headings, rows, text_columns=(0, 1, 2)) if rows else None


def cost_curve(result: StratifiedResult, progress: Progress) -> Curves:
    curve = studies.cost_curve(result, progress=progress)
    shown = precision_on_show(result)
    usual = np.nanmedian(
        shown.values if np.isnan(shown.targets).all() else shown.targets * result.optimum.factor
    )
    own = curve[curve.index == 1]
    name = shown.axis if result.by_margin else "CV target"
    return Curves(
        "Cost against precision",
        Axis(f"{name} (the median, if they differ)", percent=shown.percent, from_zero=True),
        Axis("Least cost", from_zero=True),
        [
            Curve("All targets scaled together", curve.index * usual, curve["cost"]),
            Curve(
                "Your design" if result.design.rule == "optimal" else "Optimal",
                own.index * usual,
                own["cost"],
                "here",
            ),
        ],
    )


def _comparison(result: StratifiedResult, progress: Progress) -> Listing:
    table = studies.compare_allocations(result, progress)
    least, optimal_ratio = table["cost_needed"].iloc[0], table["worst_ratio"].iloc[0] or 1
    worst = "Worst margin, against the optimum" if result.by_margin else "Worst CV"
    needed = "Cost to be as precise" if result.design.has_total else "Cost to meet all targets"
    rows = [
        [
            row.Index,
            number(row.total),
            f"{row.worst_ratio / optimal_ratio:.2f} times" if result.by_margin else percent(row.max_cv),
            met_of(result, row.targets_met, row.targets),
            f"{money(row.cost_needed, result.design.currency)} ({row.cost_needed / (least or 1):.2f} times)",
        ]
        for row in table.itertuples()
    ]
    return Listing(
        "The classic allocations, for the same cost",
        ["Allocation", "Sample", worst, "Targets met", needed],
        rows,
        "All keep your bounds, and figures are before rounding. Neyman allocation is best for the whole "
        "population, and takes no notice of domains.",
        marked=next((i for i, name in enumerate(table.index) if name.lower() == result.design.rule), None),
    )


def _tabs() -> list[Tab]:
    return [
        Tab("Result", [ByDomain(), views.grid_of("allocation", "Sample by stratum")]),
        aim_views.VIEW,
        targeted.targets_tab(),
        classes_tab(),
        Tab(
            "Why this cost",
            [
                targeted.GROUPS,
                targeted.drivers_study(8),
                Study(_comparison, wide=True),
                Study(cost_curve),
                Study(_strata_chart),
                Study(_bounds_listing),
            ],
        ),
    ]


def _template(state: State) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "region": ["North", "North", "South", "South"],
        "size_class": ["small", "large", "small", "large"],
        "population": [5200, 310, 2400, 95],
        "turnover_mean": [480, 9200, 390, 7600],
        "turnover_sd": [510, 8100, 350, 9000],
        "cost": [40, 70, 45, 80],
    }
    return pd.DataFrame(columns)


def _pilot_template(state: State) -> pd.DataFrame:
    needed = [*state["stratum"], *size_columns(state), *state["variables"]]
    return state.table.frame.head(5).reindex(columns=list(dict.fromkeys(needed)))


def _use_pilot(state: State, dataset: Dataset) -> State:
    model = {} if state["model"] else _with_model(state, True)
    return state.changed({"pilot": Side(dataset), "pilot_weight": None, **model})


def _spelt_out(state: State) -> State:
    try:
        design = state.design()
        assert isinstance(design, Stratified)
        if lacks_variable(design, state.table):
            return state
        design = with_columns(design, state.table)[0]
    except SurveyError:
        return state
    state = State.of(design, state.dataset)
    if design.mean is None:
        return state
    every, expected = variables_of_strata(design)
    variables = tuple(name for name in every if name not in expected)
    moments = {
        f: s if isinstance(s := state[f], dict) else dict.fromkeys(variables, s) for f in ("mean", "sd")
    }
    return state.changed({"variables": variables, **moments})


def _first_settings(plan: Plan) -> State:
    columns = Columns.of(plan)
    settings = {
        "stratum": columns.strata() if plan.has_units else columns.row_labels(),
        "size": columns.size,
        "domains": columns.domains(),
        **columns.estimates(),
    }
    if plan.roles.having(Role.DEFF):
        settings["deff"] = columns.partners(Role.DEFF, 1)
    if current := plan.roles.one(Role.CURRENT):
        settings["current"] = current
    return with_usual_target(first_state("stratified", columns, settings))


PAGE = PageSpec(
    start=Start(_first_settings, (Row.GROUP, Row.UNIT), lambda _: "stratified", with_usual_target),
    example=lambda: State.of_example("surveyalloc.examples.strata.example", "Synthetic strata"),
    inputs=[
        TableInput(
            "Strata or units",
            "Either a row for each stratum, with its population and the mean and standard deviation of each "
            "variable; or a row for each unit, with its values. Both need the columns that form the domains. "
            "The strata files of R2BEAT and SamplingStrata open as they are.",
            _template,
        ),
        targeted.TARGETS_INPUT,
        TableInput(
            "Pilot survey",
            "For a list of units: a row for each respondent, with the variables and the columns of the list "
            "that predict them. A working model is fitted on it, and the strata are planned by that.",
            _pilot_template,
            _use_pilot,
        ),
    ],
    controls=_controls,
    headline=_headline,
    tabs=_tabs,
    public_charts={
        **targeted.GROUP_COSTS,
        "drivers": ("The single targets that drive the cost", targeted.drivers_study(8)),
        "curve": ("Cost against precision", Study(cost_curve)),
    },
    aim_charts=aim_views.PUBLIC_CHARTS,
    spelt_out=_spelt_out,
)
