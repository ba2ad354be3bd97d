"""The rows that aims add to a result, as charts and tiles show them."""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Flags
from surveyalloc.reports.answer import power_in_percent
from surveyalloc.reports.headings import heading
from surveyalloc.reports.precision_shown import Precision, shown_values
from surveyalloc.result import Result, level_labels
from surveyalloc.targets.aims import AIMS, TwoRounds
from surveyalloc_workbench.state.aims import compares

DETECTABLE = "detectable"
_NEARLY_SURE = 0.995


def only(result: Result, rows: Flags) -> Result:
    """With these rows of its precision table."""
    return result if rows.all() else replace(result, precision=result.precision[rows])


def labels_of(result: Result) -> np.ndarray:
    """By row, its variable or what its aim measures."""
    return np.array(level_labels(result.precision.index, 2), dtype=object)


def aim_labels(result: Result) -> list[str]:
    return list(dict.fromkeys(labels_of(result)[result.is_aim])) if result.is_aim.any() else []


def has_rounds(result: Result) -> bool:
    """Whether its sample and cost are those of each of two."""
    return any(isinstance(aim, TwoRounds) for aim in vars(result.design).get(AIMS, ()))


def are_tests(result: Result) -> Flags:
    """The rows that are read as an effect: those with one to detect, and changes and gaps with no target."""
    precision = result.precision
    if not result.is_aim.any():
        return result.is_aim
    kinds = precision["aim"].to_numpy()
    comparing = np.isin(kinds, [kind for kind in set(kinds[result.is_aim]) if compares(kind)])
    return precision["detect"].notna().to_numpy() | (comparing & np.isnan(result.target_ratios))


def aim_on_show(own: Result) -> tuple[str, Precision]:
    """For the rows of one aim: the column in whose terms it was asked for, and that on an axis."""
    precision, in_points = own.precision, labels_of(own)[0] in own.proportions
    points = ", in points" * in_points
    if are_tests(own).any():
        effects = shown_values(precision, DETECTABLE), np.abs(shown_values(precision, "detect"))
        return DETECTABLE, Precision(*effects, f"Smallest effect that can be detected{points}", in_points)
    if own.by_margin:
        margins = shown_values(precision, "margin"), shown_values(precision, "target_margin")
        return "margin", Precision(*margins, f"Margin of error{points} (±)", in_points)
    cvs = shown_values(precision, "cv"), shown_values(precision, "target")
    return "cv", Precision(*cvs, heading("cv", own.design.method), True)


def power_in_words(power: float) -> str:
    """No sample is sure to find an effect, so it never reads 100%."""
    if np.isnan(power):
        return ""
    return "over 99%" if power >= _NEARLY_SURE else f"{power_in_percent(power):.0f}%"
