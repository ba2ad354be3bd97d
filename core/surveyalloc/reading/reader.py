"""The one reader of tables, for uploads, pasted text, the command line and scripts."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from surveyalloc.arrays import Ints
from surveyalloc.errors import InputError
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.reading import delimited, formats, statistical, typed_files
from surveyalloc.reading.captions import note_measures
from surveyalloc.reading.columns import Typed, type_columns
from surveyalloc.reading.decoding import to_utf8
from surveyalloc.reading.fill_down import find_fills
from surveyalloc.reading.formulas import GUARDED
from surveyalloc.reading.grid import Grid, holds_text
from surveyalloc.reading.guesses import Guesses
from surveyalloc.reading.headers import column_names
from surveyalloc.reading.layout import find_layout
from surveyalloc.reading.numbers import MARK_NAMES, DecimalMark, check_mark, parse_number
from surveyalloc.reading.storage import Source, read_source, refuse_shape
from surveyalloc.reading.totals import Totals, find_totals
from surveyalloc.reading.workbooks import sheets
from surveyalloc.reading.workbooks.choosing import chosen_sheet
from surveyalloc.reading.workbooks.workbook import Workbook
from surveyalloc.reading.written import keep_texts
from surveyalloc.table import FILLABLE

__all__ = ["READ_OPTIONS", "parse_number", "read_table", "sheet_names"]

READ_OPTIONS = ("sheet", "decimal", "encoding", "delimiter", "header_row", "totals", "rules")
"""The keywords of `read_table` that a design file can give under "read"."""
_CELLS_SHARE = 0.5
"""About this part of the time goes into getting the cells out of the file."""
_TOTALS, _FILLS = "Looking for totals", "Looking for labels that are written once"


@dataclass(frozen=True)
class _Options:
    sheet: str | int | None
    decimal: DecimalMark | None
    encoding: str | None
    delimiter: str | None
    header_row: int | None
    totals: Totals

    def __post_init__(self) -> None:
        check_mark(self.decimal)
        for field, value in (("encoding", self.encoding), ("delimiter", self.delimiter)):
            if not isinstance(value, str | None):
                raise InputError(f"The {field} cannot be {value!r}.", "Give it as text.", field=field)
        if self.totals not in get_args(Totals):
            raise InputError(
                f"'totals' cannot be {self.totals!r}.", 'Use "drop", "drop_all" or "keep".', field="totals"
            )


def read_table(
    source: Source,
    *,
    name: str | None = None,
    sheet: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
    totals: Totals = "drop",
    rules: Mapping[str, bool] | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Read CSV or text, Excel, OpenDocument, Parquet, SPSS, Stata or SAS, as people really save them.

    `source` is a path, bytes or a binary file, and `name` is what messages call it. The other options
    override what is otherwise found from the contents; `sheet` and `header_row` count from 1. `totals`
    leaves out the rows that are called totals and add up, all rows that look like sums, or none. `rules`
    turns the other guesses on or off by their names in `guesses.RULES`. `progress` hears how far the
    reading has come, and cancels it by raising.

    The frame's `attrs` hold "read_as" (a sentence), "notices" (what was skipped or guessed), "guesses" (the
    same, with the options that undo each), "percent_columns" (written with %, now fractions) and "doubts":
    for each column left as text since its numbers are unclear, the arguments of the InputError that a
    design gets if it uses them.
    """
    options, guesses = _Options(sheet, decimal, encoding, delimiter, header_row, totals), Guesses(rules)
    try:
        frame = _read(source, name, options, guesses, progress)
    except MemoryError:
        raise InputError(
            "The table needs more memory than is free.",
            "Keep only the rows and columns that the design uses, or close other programs.",
            field="data",
        ) from None
    frame.attrs = {"percent_columns": [], "doubts": {}, **frame.attrs, **guesses.as_attrs()}
    return frame


def sheet_names(source: Source, name: str | None = None) -> list[str]:
    """The sheets of a workbook; none for any other file."""
    contents, called = read_source(source, name)
    kind, contents, _ = formats.identify(contents, called)
    return Workbook(contents, kind, called).names if kind in formats.WORKBOOKS else []


def _read(
    source: Source, name: str | None, options: _Options, guesses: Guesses, progress: Progress
) -> pd.DataFrame:
    to_cells, from_cells = portion(progress, 0, _CELLS_SHARE), portion(progress, _CELLS_SHARE, 1)
    to_cells(0, "Opening the file")
    contents, called = read_source(source, name)
    kind, contents, catalog = formats.identify(contents, called)
    if kind == formats.TEXT:
        contents, encoding, notices = to_utf8(contents, options.encoding, called)
        for notice in notices:
            guesses.note(notice)
        grid, delimiter = delimited.read_grid(contents, options.delimiter, called, to_cells)
        del contents
        separator = delimited.DELIMITERS.get(delimiter, f"'{delimiter}'")
        parted = f"separated by {separator}" if len(grid.columns) > 1 else "one column"
        read_as = f"Text in {encoding}, {parted}"
        frame, marks = _from_grid(grid, replace(options, delimiter=delimiter), guesses, called, from_cells)
    elif kind in formats.WORKBOOKS:
        workbook = Workbook(contents, kind, called)
        sheet = chosen_sheet(workbook, options.sheet, guesses, called)
        to_cells(0.1, "Reading the sheet")
        grid = sheets.read_grid(workbook.sheet(sheet), guesses, portion(to_cells, 0.6, 1))
        read_as = f"{kind} workbook, sheet '{sheet}'"
        frame, marks = _from_grid(grid, replace(options, delimiter=None), guesses, called, from_cells)
    else:
        to_cells(0.1, "Reading the rows")
        if kind == formats.PARQUET:
            frame = typed_files.parquet_frame(contents, guesses, called)
        else:
            catalog = catalog or (_catalog_beside(source) if kind == "SAS" else None)
            frame = statistical.statistical_frame(contents, kind, options.encoding, guesses, called, catalog)
        read_as, marks = f"{kind} file" + (" with value labels" if "codes" in frame.attrs else ""), set()
        frame = _tidied(frame, options.totals, guesses, called, from_cells)
    refuse_shape(len(frame), len(frame.columns), called)
    if marks:
        read_as += f", with a decimal {' or '.join(sorted(MARK_NAMES[mark] for mark in marks))}"
    frame.attrs["read_as"] = f"{read_as}."
    return frame


def _from_grid(
    grid: Grid, options: _Options, guesses: Guesses, called: str, progress: Progress
) -> tuple[pd.DataFrame, set[str]]:
    """The table, and the decimal marks in it."""
    progress(0, "Finding the column names")
    layout = find_layout(grid, options.header_row, guesses, called)
    headers = [re.sub(GUARDED, r"\1", name) if options.delimiter else name for name in layout.names.values()]
    columns = dict(zip(column_names(headers, guesses), (grid.columns[i] for i in layout.names), strict=True))

    positions = dict(zip(columns, layout.names, strict=True))

    def typed_rows(rows: Ints, progress: Progress) -> tuple[Typed, Guesses]:
        cells, own = {name: cells.take(rows) for name, cells in columns.items()}, Guesses(guesses.rules)
        return type_columns(cells, options.decimal, options.delimiter, own, progress), own

    typed, about_columns = typed_rows(layout.rows, portion(progress, 0.1, 0.6))
    progress(0.6, _TOTALS)
    dropped = find_totals(typed.frame, options.totals, guesses)
    rows = layout.rows[~dropped] if dropped.any() else layout.rows
    progress(0.7, _FILLS)
    # After the totals, since one without a label would take that of the last block.
    fills, fillable = find_fills(typed.frame, dropped, guesses, laid_out=True)
    for name, sources in fills.items():
        in_grid = np.arange(len(grid))
        in_grid[layout.rows] = layout.rows[sources]
        columns[name] = columns[name].copied_from(in_grid)
    if dropped.any() or fills:
        # Without the word "Total", a column may be one of numbers after all.
        del typed
        typed, about_columns = typed_rows(rows, portion(progress, 0.8, 1))
    guesses.made += about_columns.made
    frame = typed.frame
    doubts = typed.doubts | sheets.uncalculated(grid, positions, rows)
    frame.attrs = {"percent_columns": typed.percent_columns, "doubts": doubts, FILLABLE: fillable}
    if options.decimal:
        # For a column that turns into numbers later, once its words are taken for no answer.
        frame.attrs["decimal"] = options.decimal
    captions = {name: layout.captions.get(position, "") for name, position in positions.items()}
    note_measures(frame, captions, layout.title, layout.notes)
    if layout.aliases:
        frame.attrs["aliases"] = {" ".join(k.split()): " ".join(v.split()) for k, v in layout.aliases.items()}
    keep_texts(frame, typed.texts)
    return frame, typed.marks


def _tidied(
    frame: pd.DataFrame, totals: Totals, guesses: Guesses, called: str, progress: Progress
) -> pd.DataFrame:
    """A row with no values stays: in these files it is a unit that did not answer, not a blank line."""
    if frame.empty:
        raise InputError(f"There are no rows in {called}.", "Choose another file.", field="data")
    frame.columns = pd.Index(column_names([str(name) for name in frame.columns], guesses))
    for name in filter(lambda name: holds_text(frame[name]), frame.columns):
        trimmed = frame[name].str.strip()
        frame[name] = trimmed.mask(trimmed == "")
    progress(0.3, _TOTALS)
    dropped = find_totals(frame, totals, guesses)
    progress(0.6, _FILLS)
    fills, frame.attrs[FILLABLE] = find_fills(frame, dropped, guesses, laid_out=False)
    for name, sources in fills.items():
        frame[name] = frame[name].array.take(sources)
    return frame[~dropped].reset_index(drop=True) if dropped.any() else frame


def _catalog_beside(source: Source) -> bytes | None:
    """SAS keeps value labels in a file of their own."""
    if not isinstance(source, str | os.PathLike):
        return None
    paths = (Path(source).with_suffix(".sas7bcat"), Path(source).with_name("formats.sas7bcat"))
    return next((read_source(path, None)[0] for path in paths if path.is_file()), None)
