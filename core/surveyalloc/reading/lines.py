"""What a few rows of cells are: figures, names or notes."""

import re

import numpy as np

from surveyalloc.arrays import Ints
from surveyalloc.errors import listing
from surveyalloc.labels import CELL_ERRORS
from surveyalloc.reading.grid import Grid
from surveyalloc.reading.numbers import MISSING, is_figure

Row = list[str]

HEAD_ROWS = 200
"""So many rows are enough to tell what each column holds."""
NOTE = re.compile(
    r"[*#©†‡¹²³]|//|\(?[0-9a-z]\)\s|\[[0-9a-z]\]|\(\d+ rows|"
    r"(sources?|notes?|footnotes?|quellen?|anmerkung(en)?|hinweis|stand|fonte|fuente|notas?|bron|källa|kilde"
    r"|źródło|lähde|remarques?|champ|n\.?b\.?|last updated?)\s*\d?\s*:|"
    r"(generated|exported|extracted|downloaded|created|printed|data extracted) (on|by|at|from)\b|copyright\b",
    re.IGNORECASE,
)
SENTENCE = 4
"""The fewest words of one."""
_QUOTED = 3


def size(row: Row) -> int:
    return sum(map(bool, row))


def is_note(row: Row) -> bool:
    first = next(filter(None, row))
    return first != "#" and first not in CELL_ERRORS and NOTE.match(first) is not None


def is_name(text: str) -> bool:
    """Such as "San Juan de la Costa"."""
    words = text.split()
    return sum(word[0].isupper() for word in words) > len(words) / 2 and not re.search(r"[0-9:]|\.$", text)


def is_sentence(text: str) -> bool:
    return text.endswith(".") or (len(text.split()) >= SENTENCE and not is_name(text))


def is_word(cell: str) -> bool:
    """Whether it is anything that does not belong in a column of figures."""
    return cell.lower() not in MISSING and cell not in CELL_ERRORS and not is_figure(cell)


def number_columns(rows: list[Row]) -> list[int]:
    columns = ([cell for cell in column if cell.lower() not in MISSING] for column in zip(*rows, strict=True))
    return [i for i, cells in enumerate(columns) if cells and sum(map(is_figure, cells)) >= len(cells) / 2]


def quoted(grid: Grid, rows: Ints) -> str:
    """The first few of these rows, for a notice."""
    lines = [" ".join(filter(None, row)) for row in grid.rows(rows[:_QUOTED])]
    return listing([*lines, *[""] * (len(rows) - len(lines))], _QUOTED)


def text_of(grid: Grid, rows: Ints) -> str:
    """A few rows, with a line for each cell."""
    return "\n".join(cell for row in grid.rows(rows) for cell in row if cell)


def without(rows: Ints, dropped: Ints) -> Ints:
    """Both are in rising order, and `dropped` are among `rows`."""
    return np.delete(rows, np.searchsorted(rows, dropped)) if len(dropped) else rows
