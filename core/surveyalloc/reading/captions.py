"""Units of measure that a file states outside the names of its columns."""

import re
from collections.abc import Mapping

import pandas as pd

from surveyalloc.measures import PERCENT, THOUSANDS, stated
from surveyalloc.reading.columns import CODE_HEADER

_YEAR = re.compile(r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])")
_LONGEST_LINE = 300
_BY_AMOUNT = re.compile(r"\b(by|with)\b.*\b(turnover|sales|revenue|income|earnings|assets)\b", re.IGNORECASE)
"""In "Firms by turnover (thousands)", the unit may be that of the classes."""


def note_measures(frame: pd.DataFrame, captions: Mapping[str, str], title: str = "", notes: str = "") -> None:
    """Keep in `attrs["captions"]` each text that names a unit, by the columns to which it may apply.

    `captions` have what the header's other rows, or the label of a variable, say of each column.
    """
    figures = [name for name in frame.columns if frame[name].dtype.kind in "iuf"]
    amounts = [name for name in figures if not CODE_HEADER.search(name)]
    # Over several quantities, a title does not say which it means.
    one_quantity = len({_YEAR.sub("", name) for name in amounts}) == 1
    is_clear = one_quantity and not _BY_AMOUNT.search(title)
    around = [*_entries(title, "the title", is_clear), *_entries(notes, "a note under the table", False)]
    found = {name: [*_entries(captions.get(name, ""), "its heading", True), *around] for name in figures}
    if any(found.values()):
        frame.attrs["captions"] = {name: entries for name, entries in found.items() if entries}


def _entries(text: str, source: str, sure: bool) -> list[dict[str, str | bool]]:
    lines = (line[:_LONGEST_LINE] for line in text.splitlines())
    return [
        {"text": line, "source": source, "sure": sure}
        for line in lines
        if stated(line, PERCENT) or stated(line, THOUSANDS)
    ]
