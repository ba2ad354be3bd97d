"""The marks that stand for the cell above, and the labels that only look like them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags
from surveyalloc.reading.grid import holds_text
from surveyalloc.reading.guesses import Guess
from surveyalloc.table import Table

_SIGNS = ('"', "''", "’’", "“", "”", "„", "″", "＂", "〃", "»", ",,")
_WORDS = ("do", "do.", "ditto", "ditto.", "dito", "dto.", "idem", "idem.", "同上")
_SPELLINGS = {*_SIGNS, *(spelt(word) for word in _WORDS for spelt in (str.lower, str.title, str.upper))}
_MARKS = frozenset(
    _SPELLINGS
    | {f"{dash}{gap}{mark}{gap}{dash}" for mark in (*_SPELLINGS, "//") for dash in "-–—" for gap in ("", " ")}
)
_FEW_ROWS = 10_000
"""Up to here, pandas takes longer to prepare the marks than Python to look for them."""
_ABBREVIATION = re.compile(r"[^\W\d_]{2}\.?")
_ALSO_LABELS = {
    **dict.fromkeys(("do", "Do", "DO", "Do.", "DO."), _ABBREVIATION),
    "''": re.compile("'.+'"),
}
"""Thursday, the Dominican Republic and an empty text, by what the other labels of their columns look like."""
_ALSO_NAMES = ("do", "Do", "DO")


def find_dittos(column: pd.Series) -> Flags:
    if not holds_text(column) or (len(column) <= _FEW_ROWS and _MARKS.isdisjoint(column.tolist())):
        return np.zeros(len(column), dtype=bool)
    found = column.isin(_MARKS).to_numpy(dtype=bool)
    if not found.any():
        return found
    uses = column[~found].value_counts()
    marks = [mark for mark, count in column[found].value_counts().items() if _is_mark(str(mark), count, uses)]
    return column.isin(marks).to_numpy(dtype=bool)


def about_dittos(table: Table, columns: Iterable[str]) -> list[Guess]:
    """For a DataFrame of the user's own, which the reader has not seen and which is never changed."""
    if "guesses" in table.frame.attrs:
        return []
    return [
        Guess(
            f"'{name}' has '{table.frame[name][found].iloc[0]}' in {table.rows(found)}, which counts as a "
            "label of its own. If it is a ditto mark, fill the label above it down."
        )
        for name in columns
        if (found := find_dittos(table.column(name))).any()
    ]


def _is_mark(mark: str, count: int, uses: pd.Series) -> bool:
    """`uses` counts the other labels of its column."""
    if mark in _ALSO_NAMES and count < max(uses.sum(), 2):
        return False
    return mark not in _ALSO_LABELS or not any(map(_ALSO_LABELS[mark].fullmatch, uses.index))
