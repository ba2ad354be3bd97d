"""Columns that a design needs and the user's table lacks. Each is worked out anew when the table changes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.labels import as_label
from surveyalloc.measures import POPULATION
from surveyalloc.table import Table

_AS_WRITTEN = "roles"
"""A field for which no unit is heeded."""


def _thousands(table: Table, column: str) -> Floats:
    return np.round(1000 * table.numbers(column, _AS_WRITTEN, allow_missing=True))


def _codes(table: Table, column: str) -> pd.Series:
    return table.frame[column].map(table.codes(column)).astype(float)


def _per_unit(table: Table, column: str, size: str, factor: int, is_of_region: bool) -> Floats:
    """`factor` multiplies totals out. Those of a whole region stand in each of its rows."""
    totals = factor * table.numbers(column, _AS_WRITTEN, allow_missing=True)
    sizes = table.numbers(size, POPULATION, allow_missing=True)
    if is_of_region:
        sizes = pd.Series(sizes).groupby(totals).transform("sum").to_numpy()
    return totals / np.where(sizes > 0, sizes, np.nan)


def _one_apart(table: Table, column: str, label: str, own: float, others: float) -> Floats:
    """One value in the rows of one group, and another in all the rest."""
    return np.where(table.frame[column].map(as_label) == label, own, others)


def _row_numbers(table: Table, own: str) -> pd.Series:
    """A row keeps its number, by which a setting may name it."""
    numbers = table.frame.get(own, pd.Series(np.nan, table.frame.index))
    following = np.nan_to_num(numbers.max()) + numbers.isna().cumsum()
    return numbers.fillna(following).astype(np.int64)


_RECIPES: dict[str, Callable[..., Any]] = {
    "thousands": _thousands,
    "codes": _codes,
    "per unit": _per_unit,
    "one apart": _one_apart,
    "row numbers": _row_numbers,
}


def with_derived(table: Table, name: str, recipe: str, *arguments: Any) -> Table:
    return Table(table.frame.assign(**{name: _RECIPES[recipe](table, *arguments)}))
