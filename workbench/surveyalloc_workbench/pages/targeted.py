"""What the pages with targets share."""

from functools import partial

import numpy as np
import pandas as pd

from surveyalloc.figures import margin_in_words, money
from surveyalloc.progress import Progress
from surveyalloc.relaxing import (
    estimated_group_savings,
    estimated_target_savings,
    group_savings,
    target_savings,
)
from surveyalloc.result import PRECISION_KEYS, Result, domain_labels
from surveyalloc.targets.margins import quantile
from surveyalloc.targets.rules import TargetedDesign, targets_from_table
from surveyalloc_workbench.controls.aims import AimsControl
from surveyalloc_workbench.controls.base import Element, Section, When
from surveyalloc_workbench.controls.columns import ColumnList, Crossings
from surveyalloc_workbench.controls.common import confidence_control, display_choice, one_total
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.controls.targets import FormChoice, TargetGrid, partition_sliders, target_slider
from surveyalloc_workbench.displays.specs import Listing
from surveyalloc_workbench.pages.views import grid_of
from surveyalloc_workbench.panels.spec import ByDomain, Study, Tab, TableInput
from surveyalloc_workbench.state.targets import form_of, target_grid, with_estimates
from surveyalloc_workbench.state.variables import proportions_of
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import percent

_NO_SAVING = 1e-4
"""Of the cost. Among thousands of targets, even the dearest saves little more."""
_ESTIMATED = (
    "Figures with ≈ are first-order estimates, until the design has been solved again for each. The true "
    "saving can be larger, or much smaller where another target takes over."
)


def target_controls() -> list[Element]:
    confidence = confidence_control(
        lambda state: state["aims"] or "margin" in (form_of(state), state["precision_as"])
    )
    return [
        AimsControl(),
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
    return Tab("Targets", [TargetGrid(), ByDomain(), grid_of("precision", "Every estimate")])


def _saved(result: Result, estimated: bool, amount: float) -> str:
    if np.isnan(amount):
        return "…" if estimated else "–"
    # With a given sample size, savings count units.
    share = amount / result.summary["cost_real" if result.design.n is None else "total_real"]
    currency = result.design.currency if result.design.n is None else None
    if share < _NO_SAVING:
        return "≈ nothing" if estimated else "nothing"
    figure = f"≈ {money(float(f'{amount:.2g}'), currency)}" if estimated else money(amount, currency)
    return f"{figure} ({percent(share, 1 if share >= 1e-3 else 2)})"


def _has_group_costs(result: Result) -> bool:
    return isinstance(result.design, TargetedDesign) and not result.design.has_total


def groups_listing(result: Result, progress: Progress) -> Listing | None:
    return _groups_listing(result, group_savings(result, progress)) if _has_group_costs(result) else None


def _estimated_groups(result: Result) -> Listing | None:
    savings = estimated_group_savings(result) if _has_group_costs(result) else None
    return None if savings is None else _groups_listing(result, savings, estimated=True)


def _groups_listing(result: Result, savings: pd.DataFrame, estimated: bool = False) -> Listing:
    saved = partial(_saved, result, estimated)
    rows = [[name, *map(saved, amounts)] for name, *amounts in savings.itertuples()]
    measures = "Margins" if result.by_margin else "CVs"
    headings = ["Targets", f"{measures} × 1.1 saves", f"{measures} × 1.5 saves", "Dropping them saves"]
    caption = "Times 1.5 turns 4% into 6%. Change a group under 'Targets by partition and variable'."
    return Listing("What whole groups of targets cost", headings, rows, _ESTIMATED if estimated else caption)


GROUPS = Study(groups_listing, wide=True, estimate=_estimated_groups)
GROUP_COSTS = {"costs": ("What groups of targets cost", GROUPS)}


def drivers_study(top: int) -> Study:
    """The `top` dearest targets."""
    return Study(
        lambda result, progress: _drivers_listing(result, target_savings(result, top, progress)),
        wide=True,
        estimate=lambda result: _drivers_listing(
            result, estimated_target_savings(result, top), estimated=True
        ),
    )


def _target_in_words(result: Result, estimate: tuple[str, str, str], relative: float) -> str:
    """`relative` is a CV, or for a total of 0 the standard error of the mean."""
    row = result.precision.iloc[result.precision.index.get_loc(estimate)]
    if not (result.by_margin and "mean" in row):
        return percent(relative)
    margin = relative * quantile(row["confidence"]) * (abs(row["mean"]) or 1)
    return margin_in_words(margin, estimate[2] in result.proportions)


def _drivers_listing(result: Result, drivers: pd.DataFrame, estimated: bool = False) -> Listing:
    drivers, saved = (
        drivers.sort_values("saving", ascending=False, kind="stable"),
        partial(_saved, result, estimated),
    )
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
    if rows and estimated:
        caption = _ESTIMATED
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
    "Targets",
    "A row for each target, with the columns partition, domain, variable, and cv or margin; an empty label "
    "stands for all. The error files of R2BEAT and SamplingStrata open as they are. It replaces the present "
    "targets.",
    _template,
    _use,
)
