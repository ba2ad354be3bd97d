"""Where the table lies in a grid: its columns and its rows, apart from footnotes, comments and blanks."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CELL_ERRORS
from surveyalloc.reading.grid import Grid
from surveyalloc.reading.guesses import Guesses
from surveyalloc.reading.headers import find_header
from surveyalloc.reading.lines import (
    HEAD_ROWS,
    NOTE,
    SENTENCE,
    Row,
    is_name,
    is_note,
    is_sentence,
    number_columns,
    quoted,
    size,
    text_of,
    without,
)
from surveyalloc.reading.numbers import MISSING, is_figure

_MOST_FOOTNOTES = 100
_NOTE_KEY = re.compile(r"[(\[]?(?:[^\W\d_]|[0-9]{1,2})[)\].]?|[*†‡#]+")


@dataclass(frozen=True)
class Layout:
    names: dict[int, str]
    """The header of each column in use, by its position in the grid; "" where it has none."""
    rows: Ints
    aliases: dict[str, str]
    captions: dict[int, str]
    """What the header's other rows say of a column, such as its unit."""
    title: str
    notes: str


def find_layout(grid: Grid, header_row: int | None, guesses: Guesses, called: str) -> Layout:
    """`header_row` counts from 1, as the file does; 0 means that there is no header."""
    counts = np.zeros(len(grid), dtype=np.int16)
    for cells in grid.columns:
        counts += cells.filled()
    filled = np.flatnonzero(counts)
    if not len(filled):
        raise InputError(f"There is nothing in {called}.", "Choose another file or sheet.", field="data")
    header = find_header(grid, filled, header_row, guesses, called)
    names, rows = header.names, filled[filled.searchsorted(header.start) :]
    if header.row is not None and size(names) > 1:
        rows = _without_repeated_header(grid, rows, grid.row(header.row), guesses)
        rows = _without_comments(grid, rows, counts == 1, guesses)
    rows, notes = _without_footnotes(grid, rows, names, guesses)
    if not len(rows):
        raise InputError(f"There is a header in {called}, but no rows.", "Add the data.", field="data")
    if header.row in grid.ragged:
        names = _aligned_header(grid, names, grid.ragged[header.row], rows, called)
    _refuse_long_lines(grid, rows, len(grid.columns), called)
    if grid.spread and (
        labels := dict.fromkeys(v for row, v in grid.spread.items() if rows[0] < row <= rows[-1])
    ):
        guesses.applied("fill_down", f"Gave {listing(labels, 3)} to each row that the merged cell spans.")
    used = {
        position: name
        for position, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
        if name or cells.take(rows).filled().any()
    }
    return Layout(used, rows, header.aliases, header.captions, header.title, notes)


def _without_repeated_header(grid: Grid, rows: Ints, header: Row, guesses: Guesses) -> Ints:
    """A printed report has its header on each page."""
    repeated = rows if guesses.allows("repeated_header") else rows[:0]
    for name, cells in zip(header, grid.columns, strict=True):
        if len(repeated):
            repeated = repeated[pc.equal(cells.take(repeated).texts, name).to_numpy()]
    if len(repeated):
        lines = listing(map(grid.line, repeated), quote=False)
        guesses.applied(
            "repeated_header", f"Skipped the header where it is repeated, in row {lines} of the file."
        )
    return without(rows, repeated)


def _without_comments(grid: Grid, rows: Ints, single: Flags, guesses: Guesses) -> Ints:
    """Lines that open with "# ", and have a `single` cell or are of another length than the table's."""
    odd = single.copy()
    odd[list(grid.ragged)] = True
    if not (guesses.allows("comments") and odd.any() and len(found := rows[odd[rows]])):
        return rows
    found = found[pc.starts_with(grid.columns[0].take(found).texts, "# ").to_numpy()]
    if len(found):
        guesses.applied("comments", f"Skipped the comment {quoted(grid, found)}.")
    return without(rows, found)


def _without_footnotes(grid: Grid, rows: Ints, names: Row, guesses: Guesses) -> tuple[Ints, str]:
    """The rows of data, and the text below them."""
    end = _end_of_table(grid, rows, names) if guesses.allows("footnotes") else len(rows)
    if end < len(rows):
        guesses.applied("footnotes", f"Skipped what stands below the table: {quoted(grid, rows[end:])}.")
    return rows[:end], text_of(grid, rows[end:])


def _has_key(row: Row) -> bool:
    """Whether a row is a mark, such as "a" or "2", and a sentence in a cell of its own."""
    if size(row) != 2:
        return False
    key, text = filter(None, row)
    return is_sentence(text) and not is_figure(text) and _NOTE_KEY.fullmatch(key) is not None


def _is_keyed_note(row: Row, data: list[Row], numeric: list[int]) -> bool:
    """A code and a long name whose figures are missing look much the same, so the data must differ."""
    if not (numeric and _has_key(row)):
        return False
    key, text = (column for column, cell in enumerate(row) if cell)
    if not any(
        _NOTE_KEY.fullmatch(other[key]) and other[key].isdigit() == row[key].isdigit() for other in data
    ):
        return True
    is_longest = all(len(other[text]) < len(row[text]) for other in data)
    return is_longest and len(row[text].split()) >= SENTENCE and (text in numeric or row[text].endswith("."))


def _end_of_table(grid: Grid, rows: Ints, names: Row) -> int:
    """How many of the rows are data. A last row that merely lacks its numbers is data, to be reported."""
    if len(rows) < 2:
        return len(rows)
    head = grid.rows(rows[:HEAD_ROWS])
    usual = max(map(size, head[:5]))
    head = [row for row in head if not _has_key(row)] or head
    numeric = number_columns([row for row in head if size(row) > usual / 2 and not is_note(row)])
    offset = max(1, len(rows) - _MOST_FOOTNOTES)
    tail = grid.rows(rows[offset:])
    data = [row for row in head if any(is_figure(row[column]) for column in numeric)] or head[:1]
    longest = max(len(cell) for row in data for cell in row)
    end = len(rows)
    for i in reversed(range(offset, len(rows))):
        row = tail[i - offset]
        column, text = next((column, cell) for column, cell in enumerate(row) if cell)
        if _is_keyed_note(row, data, numeric):
            end = i
            continue
        odd_length = rows[i] in grid.ragged
        marked = is_note(row) and not any(NOTE.match(other[column]) for other in data[:3])
        has_figure = any(is_figure(row[c]) or row[c] in CELL_ERRORS for c in numeric)
        if has_figure and not (marked and (odd_length or size(row) <= 2)):
            break
        if not numeric and size(row) > 1 and not marked:
            break
        words = len(" ".join(row).split())
        apart = rows[i] > rows[i - 1] + 1 and i >= 2 and rows[i - 1] == rows[i - 2] + 1
        long = words >= SENTENCE and len("".join(row)) > longest
        sentence = long and (odd_length or (size(row) == 1 and not is_name(text)))
        unlabelled = column in numeric or (column > 0 and any(names) and not names[column])
        misplaced = unlabelled and size(row) == 1 < usual and text.lower() not in MISSING
        if marked or (usual > 1 and (sentence or misplaced or (apart and words > 1 and size(row) < usual))):
            end = i
    return end


def _aligned_header(grid: Grid, names: Row, length: int, rows: Ints, called: str) -> Row:
    """Where the header is shorter than the rows: R gives no name to its column of row numbers."""
    extra = [cells.take(rows).texts for cells in grid.columns[length:]]
    if not any(pc.any(pc.not_equal(texts, "")).as_py() for texts in extra):
        return names
    first = [row[0] for row in grid.rows(rows[:HEAD_ROWS])]
    if len(extra) == 1 and first == [str(number + 1) for number in range(len(first))]:
        return ["", *names[:-1]]
    row = next(int(rows[at]) for texts in extra if (at := pc.index(pc.equal(texts, ""), False).as_py()) >= 0)
    raise _long_line(row, len(grid.columns), length, called)


def _refuse_long_lines(grid: Grid, rows: Ints, width: int, called: str) -> None:
    long = np.array([row for row, length in grid.ragged.items() if length > width], dtype=np.int64)
    if len(inside := long[np.isin(long, rows)]):
        raise _long_line(int(inside[0]), grid.ragged[inside[0]], width, called)


def _long_line(row: int, length: int, width: int, called: str) -> InputError:
    return InputError(
        f"Line {row + 1:,} of {called} has {length} values, but the header has {width}.",
        "Put quotation marks round any label or number that contains the delimiter, or name every column.",
        field="data",
    )
