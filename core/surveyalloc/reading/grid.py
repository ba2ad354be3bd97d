"""The cells of a text file or sheet, before anything is known about them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surveyalloc.arrays import Flags, Ints


@dataclass(frozen=True)
class Cells:
    """One column as trimmed text, "" where empty."""

    texts: pa.ChunkedArray
    stored: Flags | None = None
    """The cells that a workbook holds as numbers, whose text has a decimal point whatever the locale."""
    shown: pa.ChunkedArray | None = None
    """The cells as a workbook shows them, where a format pads some of its numbers: 000041, or 12.10."""
    percent: Flags | None = None
    """The cells that a workbook shows as percentages, if there are any."""

    def take(self, rows: Ints) -> "Cells":
        """`rows` are in rising order."""
        stored = None if self.stored is None else self.stored[rows]
        shown = None if self.shown is None else _taken(self.shown, rows)
        percent = None if self.percent is None else self.percent[rows]
        return Cells(_taken(self.texts, rows), stored, shown, percent)

    def copied_from(self, sources: Ints) -> "Cells":
        """Each row with the cell of its source."""
        parts = (self.stored, self.shown, self.percent)
        stored, shown, percent = (None if part is None else part.take(sources) for part in parts)
        return Cells(self.texts.take(sources), stored, shown, percent)

    def filled(self) -> Flags:
        return pc.binary_length(self.texts).to_numpy() > 0


def _taken(texts: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return texts.slice(rows[0], len(rows))
    kept = np.zeros(len(texts), dtype=bool)
    kept[rows] = True
    return texts.filter(kept)


def bytes_of(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of all the cells end to end, and where each cell starts and the last one ends. No copy."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return np.frombuffer(data or b"", np.uint8)[starts[0] : starts[-1]], starts - starts[0]


def text_series(texts: pa.ChunkedArray) -> pd.Series:
    """Cells as pandas holds text, with the empty ones missing."""
    # Not pc.if_else, which corrupts a sliced array in pyarrow 17 to 23.
    filled = Cells(texts).filled()
    if not filled.all():
        texts = texts.take(pa.array(np.arange(len(texts)), mask=~filled))
    return texts.to_pandas()


def holds_text(column: pd.Series) -> bool:
    """Before pandas 3, text has no type of its own."""
    return column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string"


@dataclass(frozen=True)
class Grid:
    """Blank rows are kept, since they part a table from its title and notes."""

    columns: list[Cells]
    ragged: dict[int, int] = field(default_factory=dict)
    """The number of cells in each line of text that has more or fewer than the others."""
    lines: Ints | None = None
    """Each row's number in a sheet, from 1, where one blank row stands for a whole run of them."""
    spread: dict[int, str] = field(default_factory=dict)
    """The rows that took a label from a cell merged down over them."""
    places: Ints | None = None
    """Each column's place in a sheet, from 0."""

    def __len__(self) -> int:
        return len(self.columns[0].texts) if self.columns else 0

    def line(self, row: int) -> int:
        """A row's number in the file, from 1."""
        return int(row + 1 if self.lines is None else self.lines[row])

    def row_at(self, line: int) -> int:
        """The row of that number in the file; -1 if the grid does not hold it."""
        if self.lines is None:
            return line - 1
        return int(next(iter(np.flatnonzero(self.lines == line)), -1))

    def row(self, position: int) -> list[str]:
        return [cells.texts[position].as_py() for cells in self.columns]

    def rows(self, positions: Ints) -> list[list[str]]:
        """A few rows, given in rising order."""
        if not len(positions):
            return []
        first, span = positions[0], positions[-1] - positions[0] + 1
        parts = (cells.texts.slice(first, span).take(positions - first).to_pylist() for cells in self.columns)
        return [list(row) for row in zip(*parts, strict=True)]
