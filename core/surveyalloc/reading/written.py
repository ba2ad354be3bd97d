"""Columns that were read as numbers, and the text that the user saw in them.

A tax number, a telephone number or plot 12.10 looks like a number, and nothing tells whether it is one
until a design uses it. So the frame has the numbers, its `attrs` keep the text, and outputs get that back.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surveyalloc.arrays import Floats, Ints
from surveyalloc.table import Table, refuse_broken_text

_KEY = "written"
_LABEL_SETTINGS = {
    *("area", "stratum", "secondary_stratum", "domain", "domains", "psu", "planned", "sort_by"),
    *("targets", "size_bounds", "kappa", "name", "id"),
}
"""Settings whose columns are labels, which go out as they came in. All others name columns of numbers."""
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-6, 1e10
"""Outside these, Arrow's CSV writer or a spreadsheet turns to exponents."""


class _Spelling(NamedTuple):
    """One column, row by row as it was read."""

    values: Floats
    texts: pa.ChunkedArray


class _Carrier(str):
    """Holds the spellings in `attrs`, which pandas copies at every step, and writes to Parquet as JSON."""

    spellings: Mapping[str, _Spelling]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def keep_texts(frame: pd.DataFrame, texts: Mapping[str, pa.ChunkedArray]) -> None:
    """Note the text of some of the frame's columns of numbers, row by row."""
    frame.attrs.pop(_KEY, None)
    if texts:
        frame.attrs[_KEY] = carrier = _Carrier("The text of some columns is kept for the outputs.")
        carrier.spellings = {name: _Spelling(_floats(frame[name]).copy(), texts[name]) for name in texts}


def bytes_of_texts(frame: pd.DataFrame) -> int:
    """The memory that the kept texts take."""
    return sum(values.nbytes + texts.nbytes for values, texts in _spellings(frame).values())


def written_text(frame: pd.DataFrame, name: str) -> pa.ChunkedArray | None:
    """A column as the user saw it, where that is not how its numbers are written anyway."""
    spelling = _spellings(frame).get(name)
    if spelling is None or not _holds_numbers(frame[name]):
        return None
    return _respelt(_floats(frame[name]), spelling, np.arange(len(frame)))


def numbers_used(table: Table, settings: Iterable[tuple[str, object]]) -> list[str]:
    """The columns that a design counts with. `settings` is a design, or its names and values."""
    return table.named_in(value for key, value in settings if key not in _LABEL_SETTINGS)


def as_written(output: pd.DataFrame, table: Table, settings: Iterable[tuple[str, object]]) -> pd.DataFrame:
    """Rows of the user's `table` for a file, with the text of each column that a design does not count with.

    `output` may have our columns beside the user's.
    """
    source, rows = table.frame, _rows_as_read(output, table)
    spellings, written = _spellings(source), output.copy(deep=False)
    for name in source.columns.difference(numbers_used(table, settings)):
        # A column that bears the name of one of ours was renamed.
        own = f"{name}_input" if f"{name}_input" in output and f"{name}_input" not in source else name
        if own in output and isinstance(output[own], pd.Series) and output[own].dtype == object:
            refuse_broken_text(f"Column '{name}'", output[own].tolist(), "data")
        if own not in output or not _holds_numbers(output[own]):
            continue
        texts = _respelt(_floats(output[own]), spellings[name], rows) if name in spellings else None
        if texts is None and _needs_exponent(output[own]):
            texts = _in_full(output[own])
        if texts is not None:
            written[own] = texts.to_pandas().array
    return written


def _spellings(frame: pd.DataFrame) -> Mapping[str, _Spelling]:
    return getattr(frame.attrs.get(_KEY), "spellings", {})


def _holds_numbers(column: pd.Series | pd.DataFrame) -> bool:
    return isinstance(column, pd.Series) and column.dtype.kind in "iuf"


def _floats(column: pd.Series) -> Floats:
    return column.to_numpy(dtype=float, na_value=np.nan)


def _rows_as_read(output: pd.DataFrame, table: Table) -> Ints:
    """Where each row is likely to come from. `_respelt` checks it."""
    numbering = "row"
    while numbering in table.frame:
        numbering = f"table_{numbering}"
    if numbering in output:
        return output[numbering].to_numpy(dtype=np.int64, na_value=0) - 1
    return np.resize(table.row_numbers, len(output)) - 1


def _respelt(values: Floats, spelling: _Spelling, rows: Ints) -> pa.ChunkedArray | None:
    """The text of each value, or None if every one is just as a number is written."""
    rows = np.clip(rows, 0, len(spelling.values) - 1)
    read = spelling.values[rows]
    # In a table that was sorted, filtered or edited since, a value takes the first text that it had.
    moved = (read != values) & ~(np.isnan(read) & np.isnan(values))
    if moved.any():
        known, first = np.unique(spelling.values, return_index=True)
        found = pd.Index(known).get_indexer(values[moved])
        rows[moved] = np.where(found < 0, -1, first[found])
    usual = pa.array(values, from_pandas=True).cast(pa.string())
    texts = spelling.texts.cast(pa.string()).take(pa.array(rows, mask=rows < 0))
    if (rows < 0).any():
        texts = pc.coalesce(texts, _in_full(pd.Series(np.where(rows < 0, values, np.nan))))
    if pc.all(pc.equal(pc.fill_null(texts, ""), pc.fill_null(usual, ""))).as_py():
        return None
    return texts


def _needs_exponent(column: pd.Series) -> bool:
    sizes = np.abs(_floats(column))
    return bool(((sizes >= _LARGEST_PLAIN) | ((sizes > 0) & (sizes < _SMALLEST_PLAIN))).any())


def _in_full(column: pd.Series) -> pa.Array:
    """Numbers as text with no exponent."""
    texts = pa.array(column, from_pandas=True).cast(pa.string())
    short = pc.fill_null(pc.match_substring(texts, "e"), False)
    values = _floats(column)[short.to_numpy(zero_copy_only=False)]
    full = [np.format_float_positional(value, trim="-") for value in values]
    return pc.replace_with_mask(texts, short, pa.array(full, pa.string()))
