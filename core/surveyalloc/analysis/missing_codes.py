"""Codes that stand for no answer, such as -9, 999 or "don't know". Only the user can say that one does."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import SurveyError, listing
from surveyalloc.labels import as_label, as_labels, folded
from surveyalloc.progress import silent
from surveyalloc.reading.columns import type_columns
from surveyalloc.reading.grid import Cells
from surveyalloc.reading.guesses import Guesses
from surveyalloc.reading.numbers import MISSING, is_figure
from surveyalloc.strata.variables import OF_CATEGORY, categories_of, holds_numbers
from surveyalloc.table import Table

_REPEATING = [
    int(digit * count + last)
    for count in range(1, 10)
    for digit, last in ("77", "88", "96", "97", "98", "99")
]
_USUAL = np.array([*range(-9, 0), 7, 8, 9, *_REPEATING, *(-code for code in _REPEATING)], dtype=float)
"""The numbers that questionnaires use for refusals, unknowns and questions that were skipped."""
_LONG = 3
"""A code of so many characters is seldom a real answer as well."""
_APART = 1.5
"""A code is at least this many times the largest real answer, unless it is heaped."""
_HEAPED, _NEAR = 3, 0.2
"""A heaped code is this many times as common as any value that differs from it by up to this share."""
_DIGIT = 10
"""Small codes have no other neighbours within a share of their size."""
_MOST_WORDS = 5
"""A column with more different words among its numbers is text."""


class Suspect(NamedTuple):
    column: str
    code: str
    times: int

    @property
    def entry(self) -> str:
        """As the setting `no_answer` has it."""
        return f"{self.column}{OF_CATEGORY}{self.code}"

    def __str__(self) -> str:
        return (
            f"{self.code if is_figure(self.code) else repr(self.code)} in '{self.column}' ({self.times:,}×)"
        )


def without_codes(table: Table, columns: Sequence[str], entries: Sequence[str], notices: list[str]) -> Table:
    """With empty cells for the `entries`: each a code for all `columns`, or "column = code" for one."""
    if not entries:
        return table
    frame, emptied = table.frame.copy(deep=False), []
    used: set[str] = set()
    numbers = _as_numbers([entry.rpartition(OF_CATEGORY)[2] for entry in entries])
    for name in columns:
        cells = table.column(name)
        is_amount = cells.dtype.kind in "iuf"
        places, distinct = pd.factorize(cells.where(cells.isin(numbers)) if is_amount else cells)
        labels = as_labels(distinct.tolist())
        own = [_entries_for(table, name, label, entries) for label in labels]
        if not (coded := [place for place, found in enumerate(own) if found]):
            continue
        used.update(*own)
        emptied += [Suspect(name, labels[place], int((places == place).sum())) for place in coded]
        _empty(frame, name, np.isin(places, coded), {labels[place] for place in coded})
    if emptied:
        notices.append(f"Taken for no answer: {listing(map(str, emptied), 10, quote=False)}.")
    if idle := [entry for entry in entries if entry not in used]:
        notices.append(f"{listing(idle)} should stand for no answer, but the answers have no such value.")
    return Table(frame)


def _entries_for(table: Table, column: str, label: str, entries: Sequence[str]) -> list[str]:
    """A value label may be named by its number."""
    codes = {label, as_label(table.codes(column).get(label, label))}
    spellings = {folded(start + code) for code in codes for start in ("", column + OF_CATEGORY)}
    return [entry for entry in entries if folded(entry) in spellings]


def _empty(frame: pd.DataFrame, name: str, is_coded: Flags, labels: set[str]) -> None:
    """What the reader has noted of the column must hold for the cells that are left."""
    cells = frame[name].mask(is_coded)
    codes, doubts = (dict(frame.attrs.get(key, {})) for key in ("codes", "doubts"))
    if name in codes:
        codes[name] = {label: code for label, code in codes[name].items() if label not in labels}
    elif name not in doubts or doubts[name].get("found") in labels:
        doubts.pop(name, None)
        cells = _read_again(cells, frame.attrs.get("decimal"), doubts)
    frame[name] = cells
    frame.attrs = frame.attrs | {"codes": codes, "doubts": doubts}


def _read_again(cells: pd.Series, decimal: str | None, doubts: dict[str, Any]) -> pd.Series:
    """Without its words, a column of text may be one of numbers, perhaps with decimal commas."""
    if pd.api.types.infer_dtype(cells) != "string":
        return cells
    name, texts = str(cells.name), pa.chunked_array([pa.array(cells.fillna("").tolist(), pa.string())])
    typed = type_columns({name: Cells(texts)}, decimal, None, Guesses({"flags": False}), silent)
    doubts |= typed.doubts
    return pd.Series(typed.columns[name]) if pd.api.types.is_numeric_dtype(typed.columns[name]) else cells


def suspects(table: Table, columns: Sequence[str], rows: Flags) -> list[Suspect]:
    """The values in these `rows` that look like codes for no answer, in columns of numbers."""
    counted = {name: _counts(table, name, rows) for name in columns}
    found = {name: _suspected(table, name, counts) for name, counts in counted.items()}
    # A questionnaire uses its codes throughout, also where real answers lie around them.
    shared = {code for own in found.values() for code in own if len(code) >= _LONG or code == "-9"}
    return [
        Suspect(name, label, count)
        for name, counts in counted.items()
        for label, count in counts.items()
        if label in found[name] or label in shared
    ]


def usual_codes(cells: pd.Series) -> tuple[str, ...]:
    """Those of the numbers that are often codes, and 0, which some offices type for an empty cell."""
    numbers = _as_numbers(cells.unique())
    return tuple(as_labels(np.unique(numbers[np.isin(numbers, _USUAL) | (numbers == 0)]).tolist()))


def _as_numbers(values: Collection[object]) -> Floats:
    return pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def on_suspects(found: Sequence[Suspect]) -> list[str]:
    if not found:
        return []
    return [
        f"{listing(map(str, found), 10, quote=False)} may stand for no answer. A number counts as a real "
        "value, and a word keeps its column from being estimated, until it is named among the codes for no "
        "answer."
    ]


def _counts(table: Table, name: str, rows: Flags) -> dict[str, int]:
    """Of each value. There are none where no value could be a code, as in a column of categories."""
    cells = table.column(name)
    try:
        if cells.dtype.kind in "bmM" or not holds_numbers(table, name, "variables"):
            return {}
        if pd.api.types.is_numeric_dtype(cells):
            if not cells[rows].isin(_USUAL).any():
                return {}
            counts = cells[rows].value_counts().sort_index()
            return dict(zip(as_labels(counts.index.tolist()), counts.tolist(), strict=True))
        places, labels = categories_of(table, name)
    except SurveyError:  # Broken text, which is refused where it is used.
        return {}
    uses = np.bincount(places[rows] + 1, minlength=len(labels) + 1)[1:].tolist()
    return {label: count for label, count in zip(labels, uses, strict=True) if count}


def _suspected(table: Table, name: str, counts: dict[str, int]) -> list[str]:
    codes = table.codes(name)
    texts = [as_label(codes.get(label, label)) for label in counts] if codes else list(counts)
    values = _as_numbers([text.replace(",", ".") for text in texts])
    labels, uses = list(counts), np.array(list(counts.values()))
    others = [labels[place] for place in np.flatnonzero(np.isnan(values))]
    words = [text for text in others if may_be_code(text)]
    if len(words) > _MOST_WORDS or len(words) == len(labels):
        return []
    usual = np.isin(values, _USUAL)
    numbers = [
        labels[place] for place in np.flatnonzero(usual).tolist() if _stands_out(place, values, uses, usual)
    ]
    return [*numbers, *words]


def may_be_code(text: str) -> bool:
    """Of a text among numbers. One with digits is rather a slip, as a spreadsheet's error is."""
    return not re.search("[0-9]|^#", text) and folded(text) not in MISSING


def _stands_out(place: int, values: Floats, uses: np.ndarray, usual: Flags) -> bool:
    code, is_plain = values[place], ~usual & ~np.isnan(values)
    if not is_plain.any():
        return False
    if code < 0 <= values[is_plain].min():
        # A scale may run from -2 to 2.
        return bool(np.nanmin(values) != -np.nanmax(values))
    if abs(code) >= _APART * np.abs(values[is_plain]).max():
        # 7 and 8 among small counts are just large ones.
        return abs(code) > _DIGIT or values[is_plain].max() <= 2 or (code == 9 and not (values == 7).any())
    is_near = is_plain & (np.abs(values - code) <= max(_NEAR * abs(code), _DIGIT))
    return not 0 < code < _DIGIT and bool(uses[place] >= _HEAPED * uses[is_near].max(initial=1))
