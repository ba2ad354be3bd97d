"""Gains and losses in plain words."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.result import domain_labels

NO_CHANGE = 0.005
"""A CV or margin that moves by less than this share of itself has stayed as it was."""
_DIGITS, _MOST_DIGITS = 2, 4


@dataclass(frozen=True)
class Wording:
    by_margin: bool
    proportions: Collection[str]

    @property
    def column(self) -> str:
        return "margin" if self.by_margin else "cv"

    @property
    def measure(self) -> str:
        return "margin of error" if self.by_margin else "CV"

    def figure(self, value: float, variable: str, digits: int = _DIGITS) -> str:
        """ "6.1%", "±7.3 points" or "±1,250". Nothing for NaN."""
        if np.isnan(value):
            return ""
        if not self.by_margin:
            return f"{_rounded(100 * value, digits)}%"
        if variable in self.proportions:
            return f"±{_rounded(100 * value, digits)} points"
        return f"±{_rounded(value, digits)}"

    def move(self, before: float, after: float, variable: str) -> str:
        """ "from ±7.3 to ±3.4 points", with as many digits as tell the two apart."""
        for digits in range(_DIGITS, _MOST_DIGITS + 1):
            old, new = (self.figure(value, variable, digits) for value in (before, after))
            if old != new:
                break
        return f"from {old.removesuffix(' points')} to {new}"


def _rounded(value: float, digits: int) -> str:
    """At least so many significant digits, and a decimal below 100. Zeros stay, so that figures line up."""
    if value == 0:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(float(f"{value:.{digits}g}")))
    return f"{value:,.{max(decimals, int(value < 100))}f}"


def gains_and_losses(opening: str, ranked: pd.DataFrame, wording: Wording) -> str:
    """`ranked` is as `Comparison.ranked` gives it."""
    before, after = (ranked[wording.column + ending].to_numpy() for ending in ("_before", ""))
    variables, labels = ranked.index.get_level_values("variable"), domain_labels(ranked.index)
    is_whole = ranked.index.get_level_values("partition") == WHOLE_POPULATION
    compared, moved = ~np.isnan(after - before), np.abs(after - before) > NO_CHANGE * before
    if not compared.any():
        return f"{opening} nothing can be said of gains and losses: no estimate can be judged in both plans."

    def of_variable(row: int) -> str:
        return f" for '{variables[row]}'" * (variables.nunique() > 1)

    def move(row: int) -> str:
        return wording.move(before[row], after[row], variables[row])

    def whole_population(measure: str) -> str:
        rows = np.flatnonzero(is_whole & compared)
        if not len(rows):
            return "the whole population cannot be compared"
        row = rows[np.nan_to_num(np.abs(ranked["loss"].to_numpy()[rows])).argmax()]
        subject = f"the whole population's {measure}{of_variable(row)}"
        return (
            f"{subject} goes {move(row)}"
            if moved[row]
            else f"{subject} stays at {wording.figure(after[row], variables[row])}"
        )

    losers = np.flatnonzero(~is_whole & moved & (after > before))
    gainers = np.flatnonzero(~is_whole & moved & (after < before))
    measure = wording.measure
    if not len(losers) and not len(gainers):
        domains = "no domain gains or loses, and " * bool((compared & ~is_whole).any())
        return f"{opening} {domains}{whole_population(measure)}."
    row, verb = (losers[0], "loses") if len(losers) else (gainers[-1], "gains")
    first = f"{opening} {labels[row]} {verb} most: its {measure}{of_variable(row)} goes {move(row)}."
    if len(losers) and len(gainers):
        row = gainers[-1]
        others = f"The greatest gain is in {labels[row]}, {move(row)}{of_variable(row)}"
    else:
        others = f"No domain {'gains' if len(losers) else 'loses'}"
    return f"{first} {others}, and {whole_population(measure.removesuffix(' of error'))}."
