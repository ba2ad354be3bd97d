"""From a sheet to a grid of cells."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import CALCULATE, NOT_AVAILABLE, UNCALCULATED
from surveyalloc.progress import Progress
from surveyalloc.reading.grid import Cells, Grid
from surveyalloc.reading.guesses import Guesses
from surveyalloc.reading.lines import HEAD_ROWS, is_word
from surveyalloc.reading.workbooks.display import Place, cell_name, padded
from surveyalloc.reading.workbooks.workbook import Sheet

_FAR_ROWS, _FAR_COLUMNS = 100, 50
"""Empty rows or columns past which a cell is out of sight of anyone who looks at the table."""
_MOST_STRAYS = 5
_NAMED = 3


def read_grid(sheet: Sheet, guesses: Guesses, progress: Progress) -> Grid:
    progress(0, "Reading the cells")
    _put_errors(sheet, guesses)
    used = [i for i, row in enumerate(sheet.values) if row.count("") < len(row)]
    if not used:
        return Grid([])
    values = np.array([sheet.values[i] for i in used], dtype=object)
    rows, columns = sheet.rows[used], sheet.columns
    filled = values != ""
    if guesses.allows("stray_cells"):
        filled &= ~_strays(values, filled, rows, columns, guesses)
    kept_rows, kept_columns = filled.any(axis=1), filled.any(axis=0)
    values, rows, columns = values[kept_rows][:, kept_columns], rows[kept_rows], columns[kept_columns]
    gaps = np.flatnonzero(np.diff(rows) > 1) + 1
    values, rows = np.insert(values, gaps, "", axis=0), np.insert(rows, gaps, rows[gaps - 1] + 1)
    spread = _fill_merged(values, rows, columns, sheet.merged) if guesses.allows("fill_down") else {}
    formats: dict[int, dict[int, str]] = {}
    for (row, column), code in sheet.display.formats.items():
        formats.setdefault(column, {})[row] = code
    cells = []
    for i, column in enumerate(columns):
        progress(i / len(columns), "Reading the cells")
        cells.append(_cells(values[:, i].tolist(), rows, formats.get(column)))
    percent_rows = defaultdict(list)
    for row, column in sheet.display.percent:
        percent_rows[column].append(row)
    for i, column in enumerate(columns):
        if column in percent_rows:
            cells[i] = replace(cells[i], percent=np.isin(rows, percent_rows[column]))
    _tell_of_hidden_rows(np.intersect1d(sheet.rows[used], sheet.display.hidden_rows), guesses)
    return Grid(cells, lines=rows + 1, spread=spread, places=columns)


def _tell_of_hidden_rows(rows: Ints, guesses: Guesses) -> None:
    if len(rows):
        numbers = listing(rows.astype(int) + 1, _NAMED, quote=False)
        guesses.note(
            f"The sheet hides row{'s' * (len(rows) > 1)} {numbers}, as a filter does. "
            "Hidden rows were read like the others: delete any that do not belong."
        )


def _put_errors(sheet: Sheet, guesses: Guesses) -> None:
    """Calamine gives an error as an empty cell, and an empty cell has a meaning: no target, or no bound."""
    errors = sheet.display.errors
    if zeros := [cell_name(*place) for place in sheet.display.doubtful_zeros]:
        guesses.note(
            f"No spreadsheet has calculated this workbook, so the 0 of the formula in "
            f"{listing(zeros, _NAMED, quote=False)} may not be its result. {CALCULATE}"
        )
    if not errors:
        return
    rows = np.union1d(sheet.rows, [row for row, _ in errors])
    columns = np.union1d(sheet.columns, [column for _, column in errors])
    values = np.full((len(rows), len(columns)), "", dtype=object)
    if sheet.values:
        values[np.ix_(rows.searchsorted(sheet.rows), columns.searchsorted(sheet.columns))] = sheet.values
    for (row, column), error in errors.items():
        values[rows.searchsorted(row), columns.searchsorted(column)] = error
    sheet.values, sheet.rows, sheet.columns = values.tolist(), rows, columns
    named = listing(
        (f"{error} in {cell_name(*place)}" for place, error in errors.items()), _NAMED, quote=False
    )
    notice = f"The sheet has errors in place of values: {named}."
    if UNCALCULATED in errors.values():
        notice += f" {CALCULATE}"
    if NOT_AVAILABLE in errors.values():
        notice += f" {NOT_AVAILABLE} counts as an empty cell."
    guesses.note(notice)


def uncalculated(grid: Grid, positions: Mapping[str, int], rows: Ints) -> dict[str, dict[str, str]]:
    """The doubt of each column of figures that has a formula without its value in these rows."""
    doubts: dict[str, dict[str, str]] = {}
    if grid.places is None:
        return doubts
    for name, position in positions.items():
        texts = grid.columns[position].take(rows).texts
        first = pc.index(texts, UNCALCULATED).as_py()
        if first >= 0 and not any(map(is_word, texts[:HEAD_ROWS].to_pylist())):
            cell = cell_name(grid.line(rows[first]) - 1, grid.places[position])
            cause = f"Cell {cell}, in column '{name}', holds a formula that was never calculated."
            doubts[name] = {"cause": cause, "remedy": CALCULATE, "found": UNCALCULATED}
    return doubts


def _strays(values: np.ndarray, filled: Flags, rows: Ints, columns: Ints, guesses: Guesses) -> Flags:
    """The few cells that lie far from all the others."""
    far_rows = _far(rows, filled.sum(axis=1), _FAR_ROWS)
    far_columns = _far(columns, filled.sum(axis=0), _FAR_COLUMNS)
    strays = filled & (far_rows[:, None] | far_columns)
    if not 0 < strays.sum() < filled.sum():
        return np.zeros_like(filled)
    named = (
        f"'{_text(values[i, j])[:40]}' in {cell_name(rows[i], columns[j])}" for i, j in np.argwhere(strays)
    )
    guesses.applied(
        "stray_cells", f"Skipped what strays far from the table: {listing(named, _NAMED, quote=False)}."
    )
    return strays


def _far(places: Ints, counts: Ints, gap: int) -> Flags:
    """Rows or columns in a small block of their own."""
    used = np.flatnonzero(counts)
    block = np.cumsum(np.diff(places[used], prepend=places[used[0]]) > gap)
    sizes = np.bincount(block, counts[used])
    far = np.zeros(len(places), dtype=bool)
    far[used] = ((sizes <= _MOST_STRAYS) & (sizes < sizes.max()))[block]
    return far


def _fill_merged(
    values: np.ndarray, rows: Ints, columns: Ints, merged: list[tuple[Place, Place]]
) -> dict[int, str]:
    """A label merged down several rows belongs to each of them. A merged number does not."""
    spread: dict[int, str] = {}
    for (top, left), (bottom, _) in merged:
        first, end, column = rows.searchsorted(top), rows.searchsorted(bottom + 1), columns.searchsorted(left)
        if end - first < 2 or rows[first] != top or left not in columns:
            continue
        if isinstance(label := values[first, column], str) and label:
            below = [row for row in range(first + 1, end) if (values[row] != "").any()]
            values[below, column] = label
            spread |= dict.fromkeys(below, label)
    return spread


def _cells(values: list[Any], rows: Ints, formats: dict[int, str] | None) -> Cells:
    stored = np.array([type(value) in (int, float) for value in values], dtype=bool)
    texts = [_text(value) for value in values]
    shown = texts.copy()
    for i in np.flatnonzero(stored) if formats else ():
        if formats and (code := formats.get(rows[i])):
            shown[i] = padded(values[i], code) or texts[i]
    return Cells(_arrow(texts), stored, None if shown == texts else _arrow(shown))


def _arrow(texts: list[str]) -> pa.ChunkedArray:
    return pa.chunked_array([texts], pa.string())


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)
