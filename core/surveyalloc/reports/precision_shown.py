"""Precision in the form that was asked for, on one axis: for the charts of pages and of reports."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.reports.answer import has_one_unit
from surveyalloc.reports.headings import heading
from surveyalloc.result import Result


def shown_values(table: pd.DataFrame, name: str) -> Floats:
    """A column of the whole-number design, or of the continuous one where there is no other."""
    return table[name if name in table.columns else f"{name}_real"].to_numpy(dtype=float)


class Precision(NamedTuple):
    """What a chart of precision shows for each estimate."""

    values: Floats
    targets: Floats
    axis: str
    percent: bool
    in_own_unit: bool = True
    """False for margins that are shown as ratios."""


def precision_on_show(result: Result) -> Precision:
    """CVs or margins of error, as the design asks. Margins in different units are shown as ratios."""
    precision = result.precision
    if not result.by_margin:
        return Precision(
            shown_values(precision, "cv"),
            shown_values(precision, "target"),
            heading("cv", result.design.method),
            True,
        )
    margins, targets = shown_values(precision, "margin"), shown_values(precision, "target_margin")
    if has_one_unit(result):
        in_points = bool(result.proportions)
        return Precision(margins, targets, f"Margin of error{', in points' * in_points} (±)", in_points)
    if not np.isnan(targets).any():
        return Precision(
            margins / targets, targets / targets, "Margin of error as a share of its target", True, False
        )
    means = np.abs(shown_values(precision, "mean"))
    means = np.where(means > 0, means, np.nan)
    return Precision(margins / means, targets / means, "Margin of error as a share of the mean", True, False)
