"""The rows that name a table's columns: which they are, and the names that they give."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from surveyalloc.arrays import Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.reading.grid import Grid
from surveyalloc.reading.guesses import Guess, Guesses
from surveyalloc.reading.lines import HEAD_ROWS, Row, is_note, is_word, number_columns, quoted, size, text_of
from surveyalloc.reading.numbers import MISSING, is_figure, is_number

_MOST_TITLE_ROWS = 50
_MOST_ROWS_UNDER = 3
"""Such as years, then units, then the columns' numbers."""
_MOST_ROWS_ABOVE = 3
_YEAR = re.compile("(19|20)[0-9]{2}")
_NO_LABEL = re.compile(r"[-–=:]*|[(\[].*[)\]]")
_HEADING_WORD = re.compile(r"\b(name|code|label|geography|identifier|id)\b", re.IGNORECASE)
_WITHHELD = re.compile(
    r"(no|not|un)\W?(data|known|available|applicable|stated|reported)|missing|confidential|suppressed|\W*.\W*",
    re.IGNORECASE,
)


@dataclass
class Header:
    row: int | None
    """Its first or only row in the grid."""
    names: Row
    """For each column of the grid; "" where it has none."""
    start: int
    """The row at which the data can start."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The column that a heading over several means when it stands alone: the first."""
    captions: dict[int, str] = field(default_factory=dict)
    """By column, its cells in the header's other rows, a line for each."""
    title: str = ""

    def add_captions(self, row: Iterable[str]) -> None:
        for column, cell in enumerate(row):
            if cell:
                self.captions[column] = f"{self.captions.get(column, '')}\n{cell}"

    def rename(self, names: Row) -> None:
        """A design may still call a column by the number that tells it from its twins."""
        numbered = zip(column_names(self.names, Guesses()), names, strict=True)
        self.aliases |= {old: new for old, new in numbered if new and old != new and old not in self.names}
        self.names = names


def find_header(grid: Grid, filled: Ints, header_row: int | None, guesses: Guesses, called: str) -> Header:
    """`filled` are the rows that are not blank. `header_row` counts from 1; 0 means that there is none."""
    if header_row is not None:
        row, start = _chosen(grid, header_row, filled, called)
    elif guesses.allows("title"):
        row, start = _found(grid, filled[:HEAD_ROWS])
    else:
        row, start = int(filled[0]), int(filled[0]) + 1
    header = Header(row, [""] * len(grid.columns) if row is None else grid.row(row), start)
    head = filled[: filled.searchsorted(start) + HEAD_ROWS]
    above = head[head < (start if row is None else row)]
    under = Guesses(guesses.rules)
    if row is not None:
        joined = _join_groups_above(grid, header, row, above, guesses)
        had_twins = bool(_twins(header.names))
        _take_rows_under(grid, header, head[head >= start], under)
        if had_twins and not _twins(header.names):
            # It was the middle of three rows, and the one above may still name some columns.
            joined = _join_groups_above(grid, header, row, above, guesses)
        above = above[: len(above) - joined]
    header.title = text_of(grid, above)
    if len(above):
        notice = f"Skipped what stands above the table: {quoted(grid, above)}."
        if header_row is None:
            guesses.applied("title", notice)
        else:
            guesses.note(notice)
    guesses.made += under.made
    if row is None and header_row is None:
        notice = "The first row holds numbers, so it was read as data, and the columns were numbered."
        guesses.made.append(Guess(notice, "Use it as the header", {"header_row": grid.line(start)}))
    return header


def column_names(headers: Row, guesses: Guesses) -> list[str]:
    """Tidy, distinct names. Twins are both renamed, so that a design cannot take the wrong one unasked."""
    names = [" ".join(header.split()) or f"Column {i + 1}" for i, header in enumerate(headers)]
    twins = _twins(names)
    taken = set(names)
    for twin in twins:
        number = 1
        for position in [i for i, name in enumerate(names) if name == twin]:
            while f"{twin} ({number})" in taken:
                number += 1
            names[position] = f"{twin} ({number})"
            taken.add(names[position])
    if twins:
        guesses.note(f"Several columns share the name {listing(twins)}, and were numbered.")
    return names


def _twins(names: Row) -> list[str]:
    return [name for name, uses in Counter(filter(None, names)).items() if uses > 1]


def _spread(groups: Row) -> Iterator[str]:
    """A heading reaches over the empty cells to its right."""
    return accumulate(groups, lambda last, group: group or last)


def _chosen(grid: Grid, header_row: int, filled: Ints, called: str) -> tuple[int | None, int]:
    if header_row == 0:
        return None, 0
    if isinstance(header_row, int) and (row := grid.row_at(header_row)) in filled:
        return row, row + 1
    raise InputError(
        f"Row {header_row!r} of {called} is empty or does not exist, so it cannot be the header.",
        "Give the header's row, counting from 1, or 0 if there is none.",
        field="header_row",
        found=header_row,
    )


def _found(grid: Grid, positions: Ints) -> tuple[int | None, int]:
    """The header's row, if there is one, and the row at which the data can start."""
    rows = grid.rows(positions)
    sizes = [size(row) for row in rows]
    wide = [count for count in sizes if count > 1]
    usual = sorted(wide)[len(wide) // 2] if len(wide) > 1 else max(sizes)
    first = next(i for i, count in enumerate(sizes) if count > usual / 2)
    numeric = number_columns([row for row in rows[first + 1 :] if size(row) > usual / 2])

    def names_the_numbers(row: Row) -> bool:
        cells = [row[column] for column in numeric]
        words = sum(map(is_word, cells))
        return words > 0 and words >= len(cells) - (not cells[0])

    # A title can be as wide as a narrow table. It gives way to a later row that is plainly the header.
    for later in range(first + 1, min(len(rows) - 1, _MOST_TITLE_ROWS)):
        if not names_the_numbers(rows[later]) or is_note(rows[later]) or rows[later] == rows[first]:
            continue
        before = range(first, later)
        apart = positions[later] > positions[later - 1] + 1
        if all(sizes[i] < sizes[later] or is_note(rows[i]) for i in before) or (
            sizes[later] >= usual
            and not any(map(is_number, rows[later]))
            and (not names_the_numbers(rows[first]) or (apart and later == first + 1))
            and (later == first + 1 or (apart and later < len(rows) - later))
        ):
            first = later
    cells = [rows[first][column] for column in numeric]
    header = first
    if not all(map(_YEAR.fullmatch, cells)) and all(map(is_figure, cells)):
        header = first - 1
        if first == 0 or not _heads_the_figures(rows[header], numeric):
            return None, int(positions[first])
    # Years or dates say little without the heading that stands over them.
    over = header > 0 and positions[header - 1] == positions[header] - 1
    if over and _only_dates(rows[header]) and _stands_over(rows[header - 1], rows[header], numeric):
        header -= 1
    return int(positions[header]), int(positions[header]) + 1


def _heads_the_figures(row: Row, numeric: list[int]) -> bool:
    """A short header that leaves the columns of labels, which come first, unnamed."""
    named = [column for column, cell in enumerate(row) if cell]
    headings = all(is_word(row[column]) or _YEAR.fullmatch(row[column]) for column in named)
    return headings and named[0] > 0 and named == numeric[-len(named) :]


def _only_dates(row: Row) -> bool:
    return all(_YEAR.search(cell) and not re.search(r"[^\W\d]{3}", cell) for cell in row if cell)


def _stands_over(upper: Row, lower: Row, numeric: list[int]) -> bool:
    first = next(column for column, cell in enumerate(lower) if cell)
    return first > 0 and first in numeric and is_word(upper[first])


def _joined_notice(grid: Grid, upper: int, lower: int) -> str:
    first, last = grid.line(upper), grid.line(lower)
    return f"Rows {first} {'and' if lower - upper < 2 else 'to'} {last} were joined to name the columns."


def _join_groups_above(grid: Grid, header: Header, row: int, above: Ints, guesses: Guesses) -> int:
    """Names such as "Turnover mean", where rows above name columns that share a name or lack one.

    Gives the number of rows that were joined to the header.
    """
    names, count = header.names, 0
    for upper in range(row - 1, row - 1 - _MOST_ROWS_ABOVE, -1):
        if upper not in above or not guesses.allows("joined_header"):
            break
        groups, twins = grid.row(upper), _twins(names)
        joined = [
            f"{group} {name}".strip() if name in twins else name or own
            for name, own, group in zip(names, groups, _spread(groups), strict=True)
        ]
        completes = size(groups) > 1 and size(joined) > size(names) and not is_note(groups)
        if not (twins or completes):
            break
        names = joined
        if not _twins(names):
            header.rename(names)
            count = row - upper
    for upper in range(row - count, row):
        header.add_captions(_spread(grid.row(upper)))
    if count:
        guesses.applied("joined_header", _joined_notice(grid, row - count, row))
    return count


def _take_rows_under(grid: Grid, header: Header, positions: Ints, guesses: Guesses) -> None:
    """Move past the rows under the header that still belong to it."""
    rows, i = grid.rows(positions), 0
    while i < min(_MOST_ROWS_UNDER, len(rows) - 1):
        holds = _held(rows[i:], header.names)
        if holds is None:
            return
        count = _join_rows_under(header, rows[i:]) if guesses.allows("joined_header") else 0
        if count:
            notice = _joined_notice(grid, header.start - 1, positions[i + count - 1])
            headings = [
                (heading, name) for heading, name in header.aliases.items() if name.startswith(heading)
            ]
            for heading, name in headings[:1]:
                notice += f" A heading alone means its first column: '{heading}' is '{name}'."
            guesses.applied("joined_header", notice)
        elif guesses.allows("second_header"):
            skipped = quoted(grid, positions[i : i + 1])
            guesses.applied(
                "second_header", f"Skipped the row under the header, which holds {holds}: {skipped}."
            )
            header.add_captions(rows[i])
        else:
            return
        i += count or 1
        header.start = int(positions[i - 1]) + 1


def _held(rows: list[Row], names: Row) -> str | None:
    """What the first of these rows holds, if that is not data."""
    row, data = rows[0], rows[1:]
    numeric = number_columns(data)
    return next((what for what, test in _SECOND_HEADERS if test(row, names, data, numeric)), None)


def _join_rows_under(header: Header, rows: list[Row]) -> int:
    """Join the fewest of these rows that tell the columns apart, and give their number."""
    names = header.names
    for count in range(1, min(_MOST_ROWS_UNDER, len(rows) - 1) + 1):
        if _held(rows[count - 1 :], header.names) != _SUBHEADINGS:
            break
        row = rows[count - 1]
        headings = list(_spread(names))
        shared = _twins([heading for heading, cell in zip(headings, row, strict=True) if cell])
        joined = [
            f"{heading} {cell}"
            if cell and (heading in shared or (count > 1 and cell != heading))
            else name or cell
            for name, heading, cell in zip(names, headings, row, strict=True)
        ]
        if joined != names and not _twins(joined):
            once = [h for h in header.names if header.names.count(h) == 1 and (h in shared or count > 1)]
            firsts = {heading: joined[header.names.index(heading)] for heading in filter(None, once)}
            header.aliases |= {heading: name for heading, name in firsts.items() if heading != name}
            header.rename(joined)
            for own in rows[:count]:
                header.add_captions(own)
            return count
        if not shared and not _twins(headings):
            break
        names = _with_subheadings(names, row)
    return 0


def _with_subheadings(names: Row, row: Row) -> Row:
    """Each subheading reaches to the right as far as the heading over it does."""
    joined, last_heading, last_cell = [], "", ""
    for heading, cell in zip(_spread(names), row, strict=True):
        last_cell = cell or (last_cell if heading == last_heading else "")
        last_heading = heading
        joined.append(heading if last_cell == heading else f"{heading} {last_cell}".strip())
    return joined


def _holds_subheadings(row: Row, names: Row, data: list[Row], numeric: list[int]) -> bool:
    """Units, years or a ruled line: the row has no label of its own, and no figure other than a year."""
    cells = [row[column] for column in numeric if row[column] != names[column]]
    labels = [cell for column, cell in enumerate(row) if column not in numeric and cell != names[column]]
    if not all(map(_NO_LABEL.fullmatch, labels)):
        return False
    figures = [column for column in numeric if is_figure(row[column]) and row[column] != names[column]]
    if not figures:
        return any(cell == "-" or is_word(cell) for cell in cells)
    # A row of data that lacks its label can hold a year too, but then so do the rows below it.
    years_below = any(all(_YEAR.fullmatch(other[column]) for other in data) for column in figures)
    unlabelled = any(cell in ("", name) for cell, name in zip(row, names, strict=True))
    return unlabelled and not years_below and all(_YEAR.fullmatch(row[column]) for column in figures)


def _holds_tags(row: Row, names: Row, data: list[Row], numeric: list[int]) -> bool:
    """The Humanitarian Exchange Language: #adm2+name, #population."""
    tags = [cell for cell in row if cell]
    are_tags = all(re.fullmatch(r"#[a-z]\w*( ?\+\w+)*", tag, re.IGNORECASE) for tag in tags)
    return are_tags and len(tags) > 1 and not any(cell.startswith("#") for cell in data[0])


def _holds_column_numbers(row: Row, names: Row, data: list[Row], numeric: list[int]) -> bool:
    """1, 2, 3 or (1), (2), (3), also over labels; or A, B over labels and 1, 2 over figures."""
    cells = {column: cell.strip("()[]-.") for column, cell in enumerate(row) if cell}
    counted = [column for column, cell in cells.items() if cell.isdigit()]
    if len(counted) < 2 or [cells[c] for c in counted] != [str(i + 1) for i in range(len(counted))]:
        return False
    labels = [column for column in cells if column not in numeric]
    if not labels:
        return all(row[column].startswith("(") for column in counted)
    longer_below = all(len(other[column]) != 1 for other in data for column in labels)
    return all(column in counted or (len(cells[column]) == 1 and longer_below) for column in labels)


def _holds_long_names(row: Row, names: Row, data: list[Row], numeric: list[int]) -> bool:
    """Words over every column of figures, where a row of data could only say that its figure is withheld."""
    cells = [row[column] for column in numeric if row[column]]
    if not cells or len(cells) < len(numeric) - 1 or row == names:
        return False
    if not all(is_word(cell) and not _WITHHELD.fullmatch(cell) for cell in cells):
        return False
    if any(other[column] == row[column] != "" for other in data for column in numeric):
        return False
    labels = [
        column for column, cell in enumerate(row) if column not in numeric and cell.lower() not in MISSING
    ]
    breaks_codes = any(
        not _has_digit(row[column]) and all(_has_digit(other[column]) for other in data) for column in labels
    )
    return len(set(cells)) > 1 or breaks_codes or any(_HEADING_WORD.search(row[column]) for column in labels)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


_SUBHEADINGS = "no data"
_SECOND_HEADERS = (
    ("tags", _holds_tags),
    ("the columns' numbers", _holds_column_numbers),
    (_SUBHEADINGS, _holds_subheadings),
    ("longer names for the columns", _holds_long_names),
)
"""What a row under the header can hold, as its notice says it, and the test for it."""
