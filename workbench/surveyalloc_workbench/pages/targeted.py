"""What the pages with targets share."""

from functools import partial

import numpy as np
import pandas as pd

from surveyalloc.figures import margin_in_words
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress
from surveyalloc.relaxing import group_savings
from surveyalloc.reports.precision_shown import precision_on_show, shown_values
from surveyalloc.result import PRECISION_KEYS, Result, domain_labels, variables_of
from surveyalloc.targets.margins import quantile
from surveyalloc.targets.rules import TargetedDesign, targets_from_table
from surveyalloc_workbench.controls.base import Element, Section, When
from surveyalloc_workbench.controls.columns import ColumnList, Crossings
from surveyalloc_workbench.controls.common import confidence_control, display_choice, one_total
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.controls.targets import FormChoice, TargetGrid, partition_sliders, target_slider
from surveyalloc_workbench.displays.specs import MOST_NAMED, Listing, Rows, Series
from surveyalloc_workbench.pages.views import grid_of
from surveyalloc_workbench.panels.spec import Live, Tab, TableInput
from surveyalloc_workbench.state.targets import form_of, target_grid, with_estimates
from surveyalloc_workbench.state.variables import proportions_of
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import number, percent

MOST_VARIABLES = 5
RELAXATION = 0.1


def target_controls() -> list[Element]:
    confidence = confidence_control(lambda state: "margin" in (form_of(state), state["precision_as"]))
    return [
        FormChoice(),
        target_slider(),
        confidence,
        Number("budget", blank="none", write=one_total("budget")),
    ]


def sample_size_control() -> Number:
    return Number("n", "fixed sample", blank="none", write=one_total("n"))


def by_partition_section() -> Section:
    return Section(
        "Targets by partition and variable",
        partition_sliders(),
        display_choice(),
        about=("targets", "precision_as"),
    )


def domains_control() -> Crossings:
    return Crossings(
        "domains", write=lambda state, chosen: with_estimates(state, {"domains": chosen or ((),)})
    )


def variables_control(when: When | None = None) -> ColumnList:
    return ColumnList(
        "variables", when=when, write=lambda state, names: with_estimates(state, {"variables": names})
    )


def targets_tab() -> Tab:
    return Tab("Targets", [TargetGrid(), Live(precision_chart), grid_of("precision", "Every estimate")])


def _by_domain(result: Result) -> tuple[list[str], list[str]]:
    """The domains and the variables. The precision table has the variables of a domain in adjacent rows."""
    variables = variables_of(result)
    return domain_labels(result.precision.index[:: len(variables)]), variables


def precision_chart(result: Result) -> Rows:
    labels, variables = _by_domain(result)
    shown = precision_on_show(result)
    cvs, targets = shown.values.reshape(len(labels), -1), shown.targets.reshape(len(labels), -1)
    targeted = not np.isnan(targets).all()
    caption = ""
    if len(variables) > MOST_VARIABLES:
        tightest = np.nan_to_num(cvs / targets if targeted else cvs, nan=-1).argmax(axis=1)[:, None]
        cvs, targets = (np.take_along_axis(table, tightest, axis=1) for table in (cvs, targets))
        which = "nearest to its target" if targeted else "least precise"
        caption = f"Of the {len(variables)} variables, each domain shows the one that is {which}."
        variables = ["Tightest variable"]
    series = [Series(name, cvs[:, i], "dot", i) for i, name in enumerate(variables)]
    loosest = np.fmax.reduce(targets, axis=1)
    series += [Series("Target", loosest, "limit")] * targeted
    if (tighter := targets < loosest[:, None]).any():
        series += [
            Series("", column, "limit", i) for i, column in enumerate(np.where(tighter, targets, np.nan).T)
        ]
        caption += " A tighter target for one variable is a line in its colour."
    title = "Precision against target" if targeted else "Precision"
    return Rows(title, labels, shown.axis, series, percent=shown.percent, caption=caption)


def domain_sample_chart(result: Result) -> Rows:
    labels, variables = _by_domain(result)
    rows = result.precision.iloc[:: len(variables)]
    sizes = shown_values(rows, "n")
    # The whole population's bar would dwarf the rest, and its figure heads the page.
    partitions, by = rows.index.get_level_values("partition"), "domain"
    shown = partitions != WHOLE_POPULATION if len(rows) > 1 else np.ones(1, dtype=bool)
    if shown.sum() > MOST_NAMED:
        # Ranked together, the domains of a coarse partition would do the same.
        by = partitions.value_counts().idxmax()
        shown = partitions == by
    kept = np.flatnonzero(shown)
    series = [Series("Sample", sizes[kept])]
    if "interviews_real" in rows:
        series.append(Series("Expected interviews", shown_values(rows, "interviews")[kept], "limit"))
    return Rows(f"Sample by {by}", [labels[i] for i in kept], "Units in the sample", series)


def _saved(result: Result, amount: float) -> str:
    if np.isnan(amount):
        return "–"
    # With a given sample size, savings count units.
    share = amount / result.summary["cost_real" if result.design.n is None else "total_real"]
    return f"{number(amount)} ({percent(share, 1)})" if share >= 5e-4 else "nothing"


def groups_listing(result: Result, progress: Progress) -> Listing | None:
    if not isinstance(result.design, TargetedDesign) or result.design.has_total:
        return None
    savings = group_savings(result, progress)
    rows = [
        [name, *(_saved(result, amount) for amount in amounts)] for name, *amounts in savings.itertuples()
    ]
    measures = "Margins" if result.by_margin else "CVs"
    headings = ["Targets", f"{measures} × 1.1 saves", f"{measures} × 1.5 saves", "Dropping them saves"]
    caption = "Times 1.5 turns 4% into 6%. Change a group under 'Targets by partition and variable'."
    return Listing("What whole groups of targets cost", headings, rows, caption)


def _target_in_words(result: Result, estimate: tuple[str, str, str], relative: float) -> str:
    """`relative` is a CV, or for a total of 0 the standard error of the mean."""
    row = result.precision.iloc[result.precision.index.get_loc(estimate)]
    if not (result.by_margin and "mean" in row):
        return percent(relative)
    margin = relative * quantile(row["confidence"]) * (abs(row["mean"]) or 1)
    return margin_in_words(margin, estimate[2] in result.proportions)


def drivers_listing(result: Result, drivers: pd.DataFrame) -> Listing:
    drivers, saved = drivers.sort_values("saving", ascending=False, kind="stable"), partial(_saved, result)
    rows = [
        [
            domain,
            key[2],
            _target_in_words(result, key, row.target),
            _target_in_words(result, key, row.relaxed_target),
            saved(row.saving),
            saved(row.saving_if_dropped),
        ]
        for domain, key, row in zip(
            domain_labels(drivers.index), drivers.index, drivers.itertuples(), strict=True
        )
    ]
    caption = (
        "Each row changes one target and leaves the others. Savings do not add up, as another target soon "
        "takes over. Change a target in the Targets tab."
        if rows
        else "No target adds to the cost: the minimum samples already meet them all."
    )
    if rows and result.design.n is not None:
        caption += " With a given sample size, savings count units."
    headings = ["Domain", "Variable", "Target", "Relaxed to", "Saves", "Dropping it saves"]
    return Listing("The single targets that drive the cost", headings, rows, caption, text_columns=(0, 1))


def _template(state: State) -> pd.DataFrame:
    def written(form: str) -> list[str]:
        grid, shares = target_grid(state, form), proportions_of(state)
        in_percent = np.tile([form == "cv" or name in shares for name in grid.columns], len(grid))
        return [
            "" if np.isnan(value) else f"{100 * value:.10g}%" if is_share else f"{value:.10g}"
            for value, is_share in zip(grid.to_numpy().ravel(), in_percent, strict=True)
        ]

    grid = target_grid(state)
    keys = [(*domain, variable) for domain in grid.index for variable in grid.columns]
    return pd.DataFrame(keys, columns=list(PRECISION_KEYS)).assign(cv=written("cv"), margin=written("margin"))


def _use(state: State, dataset: Dataset) -> State:
    rules = targets_from_table(dataset.frame, state["cv_unit"])
    return state.changed({"cv": None, "margin": None, "targets": rules, "cv_unit": None})


TARGETS_INPUT = TableInput(
    "CV targets",
    "A row for each target, with the columns partition, domain, variable, and cv or margin; an empty label "
    "stands for all. The error files of R2BEAT and SamplingStrata open as they are. It replaces the present "
    "targets.",
    _template,
    _use,
)
