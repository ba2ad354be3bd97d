"""From columns of text to numbers and labels, with one decimal mark for the file where it shows one."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.progress import Progress
from surveyalloc.reading import numbers
from surveyalloc.reading.formulas import GUARDED
from surveyalloc.reading.grid import Cells, bytes_of, text_series
from surveyalloc.reading.guesses import Guess, Guesses
from surveyalloc.reading.lines import is_word

_SAMPLE = 2000
_MOST_THREADS = 4
_LONGEST_EXACT = 15
"""A float holds any number of so many digits."""
_LEAST_FLAGGED = 100
"""Below this, "12 b" is more likely a house number or a class than a figure with a flag."""
_LARGE_FIGURE = "^[0-9]{3}|^[0-9]{1,2}[ .,'][0-9]{3}"
_PLAIN = r"^-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+][0-9]+)?$"
# Leading zeros, more digits than a float holds, or a letter E between digits.
_CODE = r"^(?:0[0-9][0-9.]*|[0-9]{16,}|[0-9]+E[0-9]+)$"
CODE_HEADER = re.compile(
    r"(?<![a-z])(code|id|nace|noga|isic|sic|naics|ateco|isco|coicop|industry|sector|activity|class|stratum"
    r"|strato|dom|domain|domainvalue|psu|region)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Typed:
    columns: dict[str, np.ndarray | pd.Series] = field(default_factory=dict)
    marks: set[str] = field(default_factory=set)
    """The decimal marks that were met."""
    percent_columns: list[str] = field(default_factory=list)
    doubts: dict[str, dict[str, Any]] = field(default_factory=dict)
    texts: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    """Of the columns of numbers that the file writes in a way of its own."""

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, copy=False)


def _matches(texts: pa.ChunkedArray, pattern: str) -> Flags:
    return pc.match_substring_regex(texts, pattern).to_numpy()


class _Column:
    """What a column's own values show. Where few of them differ, each is looked at once."""

    def __init__(self, name: str, cells: Cells, guesses: Guesses) -> None:
        if cells.shown is not None and _matches(cells.shown, "^0[0-9]").any():
            # A format that adds leading zeros makes a code of a number.
            cells = Cells(cells.shown)
        self.name, self.cells = name, cells
        self.values, self.positions = cells.texts, None
        self.numeric = self.as_usual = False
        self._bare_floats: Floats | None = None
        self.marks: set[str] = set()
        self.flagged = ""
        """The first figure with a flag."""
        self.unreadable: Flags | None = None
        """Where figures with flags stand among other text, that text."""
        sample = [text for text in pc.unique(self.values[:_SAMPLE]).to_pylist() if text]
        self.wordy = sum(map(is_word, sample[:200])) > max(1, len(sample[:200]) / 2)
        if self.wordy:
            return
        if cells.stored is None and len(sample) < _SAMPLE * 0.9:
            encoded = pc.dictionary_encode(self.values).combine_chunks()
            self.values, self.positions = pa.chunked_array([encoded.dictionary]), encoded.indices.to_numpy()
        if cells.stored is None and self._classify_bare():
            return
        stored = np.zeros(len(self.values), dtype=bool) if cells.stored is None else cells.stored
        self._classify(stored)
        if self._among(self.text, "[０-９]").any():
            for wide, narrow in numbers.FULL_WIDTH.items():
                self.values = pc.replace_substring(self.values, wide, narrow)
            self._classify(stored)
        if self.text.any() and guesses.allows("flags"):
            self._drop_flags(stored, guesses.demands("flags"))

    def _classify_bare(self) -> bool:
        """As `_classify` but without its slow patterns, for a column of only digits and points."""
        parts = [_bare_numbers(chunk) for chunk in self.values.chunks if len(chunk)]
        if not parts or None in parts:
            return False
        self.present, marked, self.ambiguous, padded = map(np.concatenate, zip(*parts, strict=True))
        self.point, self.comma = self.present, np.zeros(len(marked), dtype=bool)
        self.text, self.plain, self.numeric = self.comma, True, bool(self.present.any())
        self.marks = {"."} if (marked & ~self.ambiguous).any() else set()
        self.as_usual = not padded.any()
        if self.present.all():
            # Here, other threads share the work. Whole numbers are also quicker to parse.
            parsed = self.values.cast(pa.float64() if marked.any() else pa.int64())
            self._bare_floats = parsed.to_numpy().astype(float)
        return True

    def _drop_flags(self, stored: Flags, demanded: bool) -> None:
        """Take the column as numbers if it is one but for flags and footnote marks."""
        flagged, texts = self._among(self.text, numbers.FLAG), self.values
        if not (flagged == self.text).all():
            if self._among(flagged, _LARGE_FIGURE).any():
                self.unreadable = self.text & ~flagged
            return
        example, _ = self.first(flagged)
        self.values = pc.replace_substring_regex(texts, numbers.FLAG, "")
        self._classify(stored)
        if self.numeric:
            self.flagged = example
            lettered = _matches(texts.filter(flagged & self.present), "[a-zA-Z]$").any()
            figures = self.floats(".")[self.present]
            small = (figures == np.round(figures)).all() and np.median(figures) < _LEAST_FLAGGED
            if demanded or not (lettered and (small or CODE_HEADER.search(self.name))):
                return
        self.values = texts
        self._classify(stored)

    def _among(self, chosen: Flags, pattern: str) -> Flags:
        if chosen.all():
            return _matches(self.values, pattern)
        found = np.zeros(len(chosen), dtype=bool)
        if chosen.any():
            found[chosen] = _matches(self.values.filter(chosen), pattern)
        return found

    def _classify(self, stored: Flags) -> None:
        plain = self._among(~stored, _PLAIN)
        self.point = stored | plain | self._among(~stored & ~plain, numbers.WRITTEN_WITH["."])
        marked = ~stored & pc.match_substring(self.values, ".").to_numpy()
        if not plain.all():
            marked |= pc.match_substring(self.values, ",").to_numpy()
        lengths = pc.binary_length(self.values).to_numpy()
        self.ambiguous = self._among(marked & self.point & ((lengths <= 8) | ~plain), numbers.AMBIGUOUS)
        self.comma = self._among(~self.point, numbers.WRITTEN_WITH[","])
        self.present = self.point | self.comma
        self.text = ~self.present
        if self.text.any():
            lowered = pc.utf8_lower(self.values.filter(self.text))
            self.text[~self.present] = ~pc.is_in(lowered, pa.array(numbers.MISSING)).to_numpy()
        self.plain = bool((plain | stored)[self.present].all())
        self.numeric = bool(self.present.any()) and not (self.text.any() or self._has_codes(stored, lengths))
        self.marks = {"."} if (marked & self.point & ~self.ambiguous).any() else set()
        self.marks |= {","} if self.comma.any() else set()
        self.as_usual = self.cells.shown is None and bool((stored | (lengths == 0)).all())

    def _has_codes(self, stored: Flags, lengths: Ints) -> bool:
        """The pattern is slow, so it is tried only where one of its three kinds of code could match."""
        hints = pc.or_(pc.starts_with(self.values, "0"), pc.match_substring(self.values, "E")).to_numpy()
        return bool(self._among(~stored & (hints | (lengths > _LONGEST_EXACT)), _CODE).any())

    def first(self, chosen: Flags, *, bare: bool = False) -> tuple[str, str]:
        """The first of the chosen values, and where it stands. A `bare` one has lost its flag."""
        row = int((chosen if self.positions is None else chosen[self.positions]).argmax())
        position = row if self.positions is None else int(self.positions[row])
        text = self.values[position] if bare else self.cells.texts[row]
        return text.as_py()[:80], f" in column '{self.name}', data row {row + 1},"

    def looks_grouped(self) -> bool:
        """53.000 beside 950: what drops the decimals of one number would drop the zeros of the other."""
        zeros = self._among(self.ambiguous, r"\.[0-9][0-9]0$").any()
        return bool(zeros and self._among(self.present & ~self.ambiguous, "^[1-9][0-9]{0,2}$").any())

    def floats(self, mark: str) -> Floats:
        """The distinct values, with `mark` for those that could have either."""
        comma = self.comma | self.ambiguous if mark == "," else self.comma
        if self._bare_floats is not None and not comma.any():
            return self._bare_floats
        floats = np.full(len(self.values), np.nan)
        for chosen, their_mark in ((self.present & ~comma, "."), (comma, ",")):
            if chosen.any():
                texts = self.values if chosen.all() else self.values.filter(chosen)
                floats[chosen] = numbers.to_floats(texts, their_mark).to_numpy()
        return floats

    def is_decimal_code(self, floats: Floats) -> bool:
        """Codes such as 1.10, which the header or a 1.1 in the same column tells from measurements."""
        if not self.plain or self.flagged or len(self.values) > 100_000:
            return False
        if not self._among(self.present, r"\.[0-9]*[1-9]0+$").any():
            return False
        spellings = len(pc.unique(self.values.filter(self.present)))
        return bool(CODE_HEADER.search(self.name)) or spellings > len(np.unique(floats[self.present]))

    def shows_percent(self, floats: Floats) -> bool:
        """Whether a workbook shows these fractions as percentages. Cells without that format must fit."""
        shown = self.cells.percent
        if shown is None or self.positions is not None or not (shown & self.present).any():
            return False
        return not (np.abs(floats[~shown]) > 1).any()

    def spread(self, floats: Floats) -> np.ndarray:
        whole = all(_are_whole(part) for part in (floats[:_SAMPLE], floats))
        values = floats.astype(np.int64) if whole else floats
        return values if self.positions is None else values[self.positions]


def _are_whole(floats: Floats) -> bool:
    return bool(floats.min() > -(2**53) and floats.max() < 2**53 and (floats == np.round(floats)).all())


def _bare_numbers(texts: pa.Array) -> tuple[Flags, Flags, Flags, Flags] | None:
    """Which cells are filled, have a point, could have thousands after it, and have needless digits.

    None unless every cell is empty or a number such as 12 or 0.5, with no sign and no leading zero.
    """
    data, starts = bytes_of(texts)
    lengths = np.diff(starts)
    filled = lengths > 0
    if not len(data):
        return filled, filled, filled, filled
    if data.min() < ord(".") or data.max() > ord("9") or (data == ord("/")).any():
        return None
    points = np.count_nonzero(data == ord("."))
    point = pc.find_substring(texts, ".").to_numpy() if points else np.full(len(texts), -1, dtype=np.int32)
    marked, decimals = point >= 0, lengths - point - 1
    from_zero = filled & (data.take(starts[:-1], mode="clip") == ord("0"))
    one_point_each = points == np.count_nonzero(marked)
    codes = (from_zero & (lengths > 1) & (point != 1)) | (~marked & (lengths > _LONGEST_EXACT))
    if not one_point_each or codes.any() or (marked & ((point == 0) | (decimals == 0))).any():
        return None
    to_zero = data.take(starts[1:] - 1, mode="clip") == ord("0")
    ambiguous = marked & (decimals == 3) & (point <= 3) & ~from_zero
    return filled, marked, ambiguous, marked & (to_zero | (lengths > _LONGEST_EXACT + 1))


def type_columns(
    columns: dict[str, Cells],
    decimal: str | None,
    delimiter: str | None,
    guesses: Guesses,
    progress: Progress,
) -> Typed:
    """`delimiter` is None for a workbook."""
    # Arrow takes most of the time, and lets other threads run.
    threads, looked_at = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)), []
    try:
        for column in threads.map(lambda name: _Column(name, columns[name], guesses), columns):
            looked_at.append(column)
            progress(len(looked_at) / len(columns) / 2, "Telling numbers from text")
    finally:
        threads.shutdown(cancel_futures=True)
    shown = {m for c in looked_at if c.numeric and not CODE_HEADER.search(c.name) for m in c.marks}
    typed = Typed()
    for done, column in enumerate(looked_at, len(columns)):
        progress(done / len(columns) / 2, "Reading the numbers")
        cells, values, mark = column.cells, None, None
        if column.numeric:
            mark = _mark(column, decimal, shown, delimiter, typed, guesses)
            values = None if mark is None else _numbers(column, mark, typed)
        elif column.unreadable is not None or (not column.wordy and not column.plain and column.text.any()):
            # Say which cell is at fault, or the first decimal comma or flag would get the blame.
            text, where = column.first(column.text if column.unreadable is None else column.unreadable)
            typed.doubts[column.name] = {
                "cause": f"'{text}'{where} is not a number.",
                "remedy": "Put a number there, or choose another column.",
                "found": text,
            }
        seen = cells.texts if cells.shown is None else cells.shown
        typed.columns[column.name] = _labels(seen, delimiter is not None) if values is None else values
        if values is not None and not (column.as_usual and mark == "."):
            typed.texts[column.name] = seen
    _tell_of_flags(looked_at, guesses)
    return typed


def _tell_of_flags(columns: list[_Column], guesses: Guesses) -> None:
    if dropped := [column for column in columns if column.flagged and column.numeric]:
        guesses.applied(
            "flags",
            f"Dropped the flags and footnote marks after the figures of {listing(c.name for c in dropped)}, "
            f"as in '{dropped[0].flagged}'.",
        )
    if kept := [column for column in columns if column.flagged and not column.numeric]:
        guesses.offer(
            "flags",
            f"Read {listing(c.name for c in kept)} as text, for cells such as '{kept[0].flagged}'. If those "
            "letters are status flags, the figures can be read without them.",
        )


def _mark(
    column: _Column,
    decimal: str | None,
    shown: set[str],
    delimiter: str | None,
    typed: Typed,
    guesses: Guesses,
) -> str | None:
    """The decimal mark for the column's ambiguous values; None, with a doubt, where nothing tells."""
    if not column.ambiguous.any():
        return "."
    if decimal or len(column.marks) == 1:
        return decimal or next(iter(column.marks))
    text, where = column.first(column.ambiguous, bare=True)
    if not column.marks:
        # A file separated by commas has decimal points unless it shows otherwise.
        usual = {"."} if delimiter in (",", " ") and column.plain else set()
        marks = shown or usual
        if marks == {","} or (marks == {"."} and not column.looks_grouped()):
            mark = next(iter(marks))
            if mark == "." and delimiter == ";":
                notice = f"'{text}'{where} was read with a decimal point, since other columns have one."
                guesses.made.append(Guess(notice, "Read it with a decimal comma", {"decimal": ","}))
            return mark
    typed.doubts[column.name] = numbers.ambiguity(text, where)
    return None


def _numbers(column: _Column, mark: str, typed: Typed) -> np.ndarray | None:
    floats = column.floats(mark)
    if mark == "." and column.is_decimal_code(floats):
        return None
    if not column.plain and (percent := pc.ends_with(column.values, "%").to_numpy()).any():
        if (unclear := ~percent & (np.abs(floats) > 1)).any():
            text, where = column.first(unclear)
            typed.doubts[column.name] = {
                "cause": f"'{text}'{where} has no percent sign, though other values there have one.",
                "remedy": "Write all of them with the sign, or all without.",
                "found": text,
            }
            return None
        typed.percent_columns.append(column.name)
    elif column.shows_percent(floats):
        typed.percent_columns.append(column.name)
    typed.marks.update(column.marks | ({mark} if column.ambiguous.any() else set()))
    return column.spread(floats)


def _labels(texts: pa.ChunkedArray, from_text: bool) -> pd.Series:
    if from_text and _holds(texts, "=") and pc.any(pc.starts_with(texts, '="')).as_py():
        # How exports keep Excel from dropping leading zeros.
        texts = pc.replace_substring_regex(texts, '^="([^"]*)"$', r"\1")
    if from_text and _holds(texts, "'") and pc.any(pc.starts_with(texts, "'")).as_py():
        texts = pc.replace_substring_regex(texts, GUARDED, r"\1")
    return text_series(texts)


def _holds(texts: pa.ChunkedArray, sign: str) -> bool:
    """Many times quicker than looking at each cell."""
    return any((bytes_of(chunk)[0] == ord(sign)).any() for chunk in texts.chunks if len(chunk))
