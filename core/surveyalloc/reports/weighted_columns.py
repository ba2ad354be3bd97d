"""The respondents' columns in the forms that every program reads: numbers, or text."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from surveyalloc import value_labels
from surveyalloc.analysis.weighed import STATUS, Weighed
from surveyalloc.arrays import Flags
from surveyalloc.errors import listing
from surveyalloc.labels import as_label
from surveyalloc.reading.written import as_written
from surveyalloc.strata.variables import holds_numbers
from surveyalloc.table import Table, refuse_broken_text

_EXACT = 1e15
"""From here on, a whole number loses digits in Excel, and soon in any program."""
_YES_AND_NO = {"no": 0.0, "yes": 1.0}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: pd.Series
    """Floats, or else objects that are text or None."""
    codes: Mapping[str, float] = field(default_factory=dict)
    """The number of each value label. Categories have their labels as values, and scales their codes."""

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object


def columns_of(weighed: Weighed, rows: Flags, notices: list[str]) -> list[Column]:
    """Those of the weighed sample in these rows, but for the outcome that all of them share."""
    table = Table(_with_identifiers_as_written(weighed))
    columns, infinite = [], []
    for place, name in enumerate(table.frame.columns):
        if name == STATUS:
            continue
        column = _column(table, name, table.frame.iloc[:, place], _codes(weighed, name))
        values = column.values[rows].reset_index(drop=True)
        if column.is_text:
            refuse_broken_text(f"Column '{name}'", values.dropna().tolist(), "answers")
        elif np.isinf(values).any():
            infinite.append(name)
            values = values.mask(np.isinf(values))
        columns.append(Column(name, values, column.codes))
    if infinite:
        notices.append(f"The infinite values of {listing(infinite)} are left empty.")
    return columns


def _with_identifiers_as_written(weighed: Weighed) -> pd.DataFrame:
    """Only these: an amount such as 1.234,50 must stay a number."""
    units, result = weighed.units.copy(deep=False), weighed.result
    if result is not None:
        written = as_written(units, result.table, result.design)
        for name in weighed.weighting.id:
            own = weighed.table.find(name, "id")
            units[own] = written[own]
    return units


def _codes(weighed: Weighed, name: str) -> Mapping[str, float]:
    if weighed.result is None or name in weighed.variables:
        return weighed.table.codes(name)
    return weighed.table.codes(name) or weighed.result.table.codes(name)


def _column(table: Table, name: str, cells: pd.Series, codes: Mapping[str, float]) -> Column:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        labels = cells.cat.categories
        if labels.dtype.kind == "O" and not codes:
            codes = {str(label): float(code) for code, label in enumerate(labels, 1)}
            return Column(name, _texts(cells), codes)
        cells = cells.astype(object)
    kind = pd.api.types.infer_dtype(cells, skipna=True)
    if kind == "boolean":
        return Column(name, _floats(cells), _YES_AND_NO)
    if cells.isna().all():
        return Column(name, pd.Series(np.full(len(cells), np.nan)))
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        numbers = _floats(cells)
        is_long = kind == "integer" and (numbers.abs() >= _EXACT).any()
        return Column(name, _texts(cells) if is_long else numbers)
    texts = _texts(cells)
    if not codes or not set(texts.dropna()) <= set(codes):
        return Column(name, texts)
    if value_labels.are_numbers(codes):
        return Column(name, _floats(texts))
    is_scale = bool(table.codes(name)) and holds_numbers(table, name, "answers")
    return Column(name, _floats(texts.map(codes)) if is_scale else texts, codes)


def _floats(cells: pd.Series) -> pd.Series:
    if cells.dtype == object:
        return cells.where(cells.notna(), np.nan).astype(float)
    return pd.Series(cells.to_numpy(dtype=float, na_value=np.nan))


def _texts(cells: pd.Series) -> pd.Series:
    """Dates are written as 2024-12-31, with their times if any has one."""
    places, distinct = pd.factorize(cells)
    texts = [value if isinstance(value, str) else as_label(value) for value in distinct.tolist()]
    if pd.api.types.infer_dtype(distinct).startswith("datetime") and all(
        text.endswith(" 00:00:00") for text in texts
    ):
        texts = [text.partition(" ")[0] for text in texts]
    return pd.Series(np.array([*texts, None], dtype=object)[places], dtype=object)
