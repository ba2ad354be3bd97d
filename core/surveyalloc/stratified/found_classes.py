"""The search for classes as a solve sees it: when it runs, what it proves, and what it remarks."""

from typing import TYPE_CHECKING, Any

from surveyalloc.errors import listing
from surveyalloc.figures import figure
from surveyalloc.progress import Progress, portion
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.problem import Problem
from surveyalloc.table import Table

if TYPE_CHECKING:
    from surveyalloc.stratified.building.rules import Built

_NO_GAP = 1e-9
"""The search sums its costs in another order than the result, so a smaller relative gap is rounding error."""


def searched(design: Stratified, table: Table, progress: Progress) -> list["Built"]:
    """The best classes; and after them, if their boundaries are round, the best of all."""
    from surveyalloc.stratified.building.rules import build_classes  # It imports numba.

    assert design.classes is not None
    designs = [design]
    if design.classes.digits is not None:
        designs.append(design.replace(classes=design.classes.replace(digits=None)))
    return [
        build_classes(each, table, portion(progress, done / len(designs), (done + 1) / len(designs)))
        for done, each in enumerate(designs)
    ]


def with_bound(summary: dict[str, Any], bound: float | None, has_total: bool) -> dict[str, Any]:
    """The bound for these strata gives way to that for all boundaries, if there is one."""
    summary = {key: value for key, value in summary.items() if key != "lower_bound"}
    key, reached = ("target_factor_bound", "target_factor") if has_total else ("lower_bound", "cost")
    if bound is None or f"{reached}_real" not in summary:
        return summary
    if not summary.get(reached):
        return summary | {key: bound}
    gap = 1 - bound / summary[reached]
    return summary | {key: min(bound, summary[reached]), "classes_gap": gap if gap > _NO_GAP else 0.0}


def on_search(design: Stratified, problem: Problem, built: list["Built"]) -> list[str]:
    if not built:
        return []
    notices, classes, frame = [], built[0].classes, problem.strata.frame
    assert frame is not None
    if design.rule != "optimal":
        notices.append("The classes are the best for the optimal allocation, and need not be for this rule.")
    if len(built) > 1:
        loss = max(built[0].reached / built[1].reached - 1, 0) if built[1].reached else 0
        what = (
            "raise the errors by"
            if design.has_total
            else f"cost {figure(loss * built[1].reached, 6)} more, or"
        )
        notices.append(
            f"Round boundaries {what} {loss:.1%}." if loss > _NO_GAP else "Round boundaries cost nothing."
        )
    if classes.count > 1 and not any(rule.columns for rule in classes.rules):
        notices.append(
            f"No boundary on {listing(classes.by)} lowers the sample, with at least {classes.min_size:,} "
            "units in each class, so there is none."
        )
    if frame.by_cell(problem.strata.size > 0).max() > classes.count:
        notices.append(f"Units that are set apart make more than {classes.count} classes in some cells.")
    return notices
