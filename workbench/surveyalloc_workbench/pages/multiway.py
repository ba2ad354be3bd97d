"""The page of multi-way designs."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.examples.business import business_population
from surveyalloc.multiway import MultiwayResult, studies
from surveyalloc.progress import Progress
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.result import domain_labels
from surveyalloc_workbench.controls.base import Element, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.classes import given_classes_section
from surveyalloc_workbench.controls.columns import Column, Quantity
from surveyalloc_workbench.controls.common import Currency, limit_controls, missing_choice
from surveyalloc_workbench.controls.numbers import Number, Slider, steps
from surveyalloc_workbench.controls.working_model import model_controls, planned_controls
from surveyalloc_workbench.displays.listing import figure_of
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Heat, Listing, Rows, Series
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import (
    Start,
    first_state,
    with_usual_target,
)
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.pages import aim_views, targeted, views
from surveyalloc_workbench.pages.views import met_of
from surveyalloc_workbench.panels.spec import COLUMNS, ByDomain, Live, PageSpec, Study, Tab, TableInput
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import Side, State
from surveyalloc_workbench.values.text import counted, number, percent

_ESTIMATORS = [
    Option("Horvitz–Thompson", "ht", "Weights each answer by 1/π, and uses nothing else."),
    Option("Regression (GREG)", "greg", "Also uses the predictions, and so needs less sample."),
    Option(
        "Calibration, with nonresponse", "calibration", "Reweights those who answer to the planned domains."
    ),
]
_VARIANCES = [
    Option("Upward", "upward", "On the safe side."),
    Option("Full", "full", "Slightly cheaper, but too hopeful where a planned domain gets one or two units."),
]
_SOLVERS = [
    Option("Optimal", "optimal", "The cheapest design that we can find."),
    Option("Published", "published", "The loops of Falorsi and Righi: slower, and a little dearer."),
]
_PI_BANDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1 - 1e-9)
_PI_NAMES = ("Under 1%", "1 to 2%", "2 to 5%", "5 to 10%", "10 to 20%", "20 to 50%", "50 to 100%", "Certain")


def _largest_weight(state: State) -> float | None:
    least = state["min_pi"]
    return None if least is None else float(f"{1 / least:.12g}") if least else 0


def _with_weight(state: State, weight: float | None) -> dict[str, float | None]:
    if weight and weight < 1:
        raise InputError(
            f"A weight cannot be {weight:g}: a unit stands at least for itself.",
            "Type 1 or more, or 0 for no limit.",
        )
    return {"min_pi": 1 / weight if weight else weight}


def _controls() -> list[Element]:
    own_bounds = [Option("Keep them", True), Option("Remove them", False)]
    return [
        *targeted.target_controls(),
        targeted.sample_size_control(),
        targeted.domains_control(),
        *planned_controls(),
        given_classes_section(),
        targeted.by_partition_section(),
        Section(
            COLUMNS,
            targeted.variables_control(),
            Column("size", "unit size", none="None"),
            missing_choice(),
        ),
        Section(
            "Model and estimator",
            *model_controls(),
            Choice("estimator", _ESTIMATORS),
            Quantity("response", 1, percent=True),
            Choice("variance", _VARIANCES),
        ),
        Section(
            "Costs and bounds",
            Quantity("cost", 1),
            Currency(),
            *limit_controls(least=2, term=" planned"),
            Number("min_pi", "largest weight", blank="automatic", read=_largest_weight, write=_with_weight),
            Choice(
                "size_bounds",
                own_bounds,
                when=lambda state: state["size_bounds"],
                read=lambda state: True,
                write=lambda state, keep: {"size_bounds": state["size_bounds"] if keep else ()},
            ),
            Column("take_all", none="None"),
        ),
        Section(
            "Solver",
            Choice("solver", _SOLVERS),
            Slider("start", steps(0.01, 0.99, 0.01), when=lambda state: state["solver"] == "published"),
        ),
    ]


def _headline(result: MultiwayResult) -> list[Headline]:
    design, ending = result.design, "" if result.whole else "_real"
    mean, least = (result.summary.get(f"certainty_{which}_size{ending}") for which in ("mean", "least"))
    burden = (
        "in every sample"
        if mean is None or least is None
        else f"{design.size}: mean {number(mean)}, least {number(least)}"
    )
    return [
        views.sample_headline(result, len(result.table)),
        *([views.cost_headline(result)] if design.cost != 1 or design.budget else []),
        Headline(
            "Units taken with certainty",
            number(figure_of(result, "certainty_units")),
            burden,
            tells_of_units=True,
        ),
        *aim_views.precision_tiles(result),
        views.met_headline(result),
    ]


def _pi(result: MultiwayResult) -> np.ndarray:
    return result.pi_real if result.pi is None else result.pi


def heat_map(result: MultiwayResult, progress: Progress, pair: int = 0) -> Heat | None:
    """The expected sample where two partitions cross; or, with one partition, two of its columns."""
    sides = [partition.columns for partition in result.domains if partition.columns]
    if len(sides) == 1:
        sides = [(column,) for column in sides[0]]
    pairs = [(a, b) for a, b in combinations(sides, 2) if not (set(a) <= set(b) or set(b) <= set(a))]
    if pair >= len(pairs):
        return None
    cells = studies.cell_sample(result, *pairs[pair])
    cells = cells.T if len(cells) < cells.shape[1] else cells
    small = int((cells < 1).sum().sum())
    filled = counted(int(cells.notna().sum().sum()), "cell")
    caption = f"Of {filled} with units, {small:,} expect less than one in the sample."
    return Heat(
        f"Expected sample by {cells.index.name} and {cells.columns.name}", cells, "Expected sample", caption
    )


def probability_chart(result: MultiwayResult) -> Rows:
    pi = _pi(result)
    units = np.bincount(np.searchsorted(_PI_BANDS, pi[pi > 0], side="right"), minlength=len(_PI_NAMES))
    caption = f"The largest weight is {number(figure_of(result, 'max_weight'))}."
    series = [Series("Units", units)]
    return Rows("The chances of selection, π", _PI_NAMES, "Units in the frame", series, caption=caption)


def _planned_chart(result: MultiwayResult, progress: Progress) -> Rows:
    labels = domain_labels(result.allocation.index)
    return views.sample_chart(result, "Sample by planned domain", "planned domains", labels)


def options_listing(result: MultiwayResult, progress: Progress) -> Listing:
    design = result.design
    if design.size and not design.model.covariates:
        # The comparison is the richer for a linear model, and the size is its natural covariate.
        result = replace(result, design=design.replace(model=design.model.replace(covariates=design.size)))
    table = studies.compare_options(result, progress, whole=True)
    columns = {"planned_domains": "Planned domains", "total": "Sample"}
    columns |= {"cost": "Cost"} if design.cost != 1 else {}
    columns |= {"certainty_units": "Taken with certainty"}
    if design.size:
        columns |= {"certainty_mean_size": "Their mean size", "certainty_least_size": "Their least size"}
    figures = table[list(columns)].astype(float)
    rows = [[name, *map(number, row)] for name, *row in figures.itertuples()]
    notes = [f"{name}: {note}" for name, note in table["note"].items() if note]
    caption = "All meet the same targets, each under its own model, in whole sizes."
    marked = next((row for row, current in enumerate(table["current"]) if current), None)
    return Listing(
        "The options side by side", ["Design", *columns.values()], rows, " ".join([caption, *notes]), marked
    )


def _sensitivity(result: MultiwayResult, progress: Progress) -> Listing:
    rows = [
        [row.Index, number(row.total), percent(row.max_cv), met_of(result, row.targets_met, row.targets)]
        for row in studies.sensitivity(result, progress, whole=True).itertuples()
    ]
    headings = ["If the truth is", "Sample needed", "Worst CV of this design", "Targets that it meets"]
    return Listing("What if the model is wrong?", headings, rows, marked=0)


def promise_chart(result: MultiwayResult, progress: Progress) -> Rows | None:
    """For each domain, the variable for which the model promises most beyond what the frame bears out."""
    if "cv_frame" not in result.precision:
        return None
    variables = len(result.variables)
    promised, found = (
        shown_values(result.levels, name).reshape(-1, variables) for name in ("cv", "cv_frame")
    )
    worst = np.nan_to_num(found - promised, nan=-np.inf).argmax(axis=1)[:, None]
    series = [
        Series(name, np.take_along_axis(cvs, worst, axis=1)[:, 0], "dot", colour)
        for colour, (name, cvs) in enumerate({"Promised": promised, "On the frame's values": found}.items())
    ]
    caption = "Each domain shows the variable that the model flatters most." * (variables > 1)
    labels = domain_labels(result.levels.index[::variables])
    return Rows("Does the frame bear the model out?", labels, "CV", series, percent=True, caption=caption)


def _fit(result: MultiwayResult) -> Listing:
    rows = [[name, percent(r, 1), number(result.tau[name])] for name, r in result.r_squared.items()]
    shown = 3 if result.tau.notna().any() else 2
    headings = ["Variable", "Explained, R²", "Power of the variance, τ"][:shown]
    caption = "The more that the model explains, the less sample is needed."
    return Listing("Fit of the working model", headings, [row[:shown] for row in rows], caption)


def _convergence(result: MultiwayResult, progress: Progress) -> Curves:
    trace = result.trace
    state = "converged" if result.summary["converged"] else "stopped without converging"
    caption = f"The solver {state} after {counted(len(trace), 'step')}."
    return Curves(
        "Convergence",
        Axis("Step", from_zero=True),
        Axis("Cost" if result.design.n is None else "Sample"),
        [Curve("", trace["step"], trace["cost"])],
        caption,
    )


def _tabs() -> list[Tab]:
    maps = [Study(partial(heat_map, pair=pair), wide=True) for pair in range(3)]
    costs = [targeted.GROUPS, targeted.drivers_study(6), Study(options_listing, wide=True)]
    model: list[Live | Study] = [
        Study(_sensitivity, wide=True),
        Study(promise_chart),
        Live(_fit),
        Study(_convergence),
    ]
    return [
        Tab("Result", [ByDomain(), views.grid_of("allocation", "Sample by planned domain")]),
        aim_views.VIEW,
        targeted.targets_tab(),
        Tab("Why this cost", costs),
        Tab("Cells and model", [*maps, Live(probability_chart), Study(_planned_chart), *model]),
    ]


def _template(state: State) -> pd.DataFrame:
    firms = business_population(40).drop(columns="Activity")
    return firms.assign(Region=["North", "South"] * 20)


def _pilot_template(state: State) -> pd.DataFrame:
    """The columns that the model needs, from the first rows of the frame."""
    model = dict(state["model"])
    crossings = model["groups"] or state["domains"]
    needed = [
        *(column for crossing in crossings for column in crossing),
        *model["covariates"],
        *state["variables"],
    ]
    return state.table.frame.head(5).reindex(columns=list(dict.fromkeys(needed)))


def _first_settings(plan: Plan) -> State:
    columns = Columns.of(plan)
    amounts = [plan.profile(name) for name in plan.roles.having(Role.NUMBER)]
    settings = {
        "variables": columns.observed,
        "domains": columns.domains(),
        "size": next((column.name for column in amounts if column.is_named(words.UNIT_SIZE)), None),
    }
    return _completed(first_state("multiway", columns, settings))


def _completed(state: State) -> State:
    if state.is_set("response") and "estimator" not in state.settings:
        state = state.changed({"estimator": "calibration"})
    return with_usual_target(state)


PAGE = PageSpec(
    start=Start(_first_settings, (Row.UNIT,), lambda _: "multiway", _completed, needs_values=True),
    example=lambda: State.of_example("surveyalloc.examples.business.example", "Synthetic firms"),
    inputs=[
        TableInput(
            "Frame",
            "A row for each unit of the population, with the columns that form the domains, and values "
            "of the variables from a register or an earlier year. A pilot survey can stand in for those.",
            _template,
        ),
        targeted.TARGETS_INPUT,
        TableInput(
            "Pilot survey",
            "A row for each respondent, with the variables and the same domain and covariate columns as the "
            "frame. The working model is then fitted on this table.",
            _pilot_template,
            lambda state, dataset: state.changed({"pilot": Side(dataset), "pilot_weight": None}),
        ),
    ],
    controls=_controls,
    headline=_headline,
    tabs=_tabs,
    aim_charts={key: chart for key, chart in aim_views.PUBLIC_CHARTS.items() if key != "overlap"},
    public_charts={
        **targeted.GROUP_COSTS,
        "drivers": ("The single targets that drive the cost", targeted.drivers_study(6)),
    },
)
