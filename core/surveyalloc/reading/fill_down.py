"""Labels that are written once for a block of rows, over blanks or ditto marks."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import as_label, words_of
from surveyalloc.reading.dittos import find_dittos
from surveyalloc.reading.grid import holds_text
from surveyalloc.reading.guesses import Guesses
from surveyalloc.reading.lines import HEAD_ROWS, is_sentence, is_word
from surveyalloc.reading.totals import is_table_of_targets
from surveyalloc.table import LEAST_EMPTY, heads_blocks

_RULE = "fill_down"
_MOSTLY_EMPTY = 0.5
"""Blocks of two rows, such as urban and rural, leave just half of the cells empty."""
_SHOWN = 3
_GROUP = (
    "r[eé]gi[oó]n|regione|região|province|provincia|provinz|state|county|district|distrito|bezirk|kreis"
    "|[ck]anton|d[eé]partement|department|departamento|governorate|division|zone|zona|ward|commune"
    "|municipality|country|area|stratum|strate|strato|estrato|schicht|domain|psu|cluster|village|sector|group"
)
_GROUP_HEADER = re.compile(rf"(sub ?)?({_GROUP})( (name|code|id|no|nr|number))?|code")
_REMARK_HEADER = re.compile(
    r"\b(remarks?|(foot)?notes?|comments?|flags?|status|observa\w+|remarques?|commentaires?|comentarios?"
    r"|notas?|(bemerk|anmerk)ung(en)?|kommentare?|hinweise?|opmerking(en)?)\b"
)


@dataclass(frozen=True)
class _Column:
    name: str
    cells: pd.Series
    dittos: Flags
    blanks: Flags

    @property
    def written(self) -> Flags:
        return ~self.dittos & ~self.blanks

    @property
    def names_groups(self) -> bool:
        return _GROUP_HEADER.fullmatch(words_of(self.name)) is not None

    def first_values(self) -> list[str]:
        return [as_label(value) for value in self.cells.iloc[np.flatnonzero(self.written)[:HEAD_ROWS]]]

    def holds_labels(self) -> bool:
        """Words, or codes with leading zeros."""
        values = self.first_values()
        return sum(is_word(text) or bool(re.match("0[0-9]", text)) for text in values) > len(values) / 2

    def holds_remarks(self) -> bool:
        values = self.first_values()
        wordy = not self.names_groups and sum(map(is_sentence, values)) >= len(values) / 2
        return wordy or _REMARK_HEADER.search(words_of(self.name)) is not None

    def changes(self) -> Flags:
        """The rows in which another value than the last is written."""
        rows = np.flatnonzero(self.written)
        found = np.zeros(len(self.cells), dtype=bool)
        found[rows] = np.diff(pd.factorize(self.cells.iloc[rows])[0], prepend=-1) != 0
        return found

    def counts_rows(self) -> bool:
        return self.cells.dtype.kind in "iuf" and bool((self.cells.dropna().diff().iloc[1:] == 1).all())


def find_fills(
    frame: pd.DataFrame, totals: Flags, guesses: Guesses, *, laid_out: bool
) -> tuple[dict[str, Ints], list[str]]:
    """For each column to fill down, the row from which each row takes its cell; and the columns whose
    blanks were left, though the rule would fill them if it were turned on.

    `totals` are the rows that will be left out: one of them may still bear the label of its block. Only a
    sheet or a text is `laid_out` for the eye; in other files a blank is most likely a missing value.
    """
    columns = [
        _Column(name, frame[name], find_dittos(frame[name]), frame[name].isna().to_numpy()) for name in frame
    ]
    kept, fills, fillable = ~totals, {}, []
    outer_starts = np.zeros(len(frame), dtype=bool)
    # Among targets, an empty label stands for all.
    blanks_mean_all = is_table_of_targets(frame)
    for position, column in enumerate(columns):
        sources = _fill_dittos(column, guesses) if column.dittos.any() else None
        plain = None if blanks_mean_all else _shows_blocks(columns, position, kept, outer_starts)
        if plain is not None:
            above = _last_written(column.written, outer_starts)
            outer_starts = outer_starts | column.changes()
            filled = column.blanks & column.written[above] & kept
            if _fill_blanks(column, above, filled, guesses, sure=plain and laid_out):
                sources = above
            elif filled.any():
                fillable.append(column.name)
        if sources is not None:
            fills[column.name] = sources
    return fills, fillable


def _last_written(written: Flags, stops: Flags) -> Ints:
    """For each row, the nearest written one at or above it; itself, if that lies beyond one of the stops."""
    rows = np.arange(len(written))
    above = np.maximum.accumulate(np.where(written | stops, rows, 0))
    return np.where(written[above], above, rows)


def _decided(guesses: Guesses, sure: bool, done: str, question: str) -> bool:
    if guesses.demands(_RULE) or (sure and guesses.allows(_RULE)):
        guesses.applied(_RULE, done)
        return True
    guesses.offer(_RULE, question)
    return False


def _rows(chosen: Flags) -> str:
    return f"{chosen.sum():,} row{'s' * int(chosen.sum() > 1)}"


def _fill_dittos(column: _Column, guesses: Guesses) -> Ints | None:
    above = _last_written(column.written, column.blanks)
    filled = column.dittos & column.written[above]
    if (stranded := column.dittos & ~filled).any():
        guesses.note(
            f"'{column.name}' has '{column.cells[stranded].iloc[0]}' in {_rows(stranded)} with an empty "
            "cell, or none, above. If that is a ditto mark, write out what it stands for."
        )
    if not filled.any():
        return None
    marks = f"{listing(column.cells[filled].unique(), _SHOWN)} in {_rows(filled)}"
    done = f"In '{column.name}', read {marks} as a ditto mark for the cell above."
    question = f"'{column.name}' has {marks}, below numbers. If it stands for the number above, fill it down."
    sure = column.holds_labels() or column.names_groups
    return np.where(filled, above, np.arange(len(above))) if _decided(guesses, sure, done, question) else None


def _fill_blanks(column: _Column, above: Ints, filled: Flags, guesses: Guesses, *, sure: bool) -> bool:
    if not filled.any():
        return False
    labels = listing(map(as_label, column.cells.iloc[above[filled]].unique()), _SHOWN)
    done = f"In '{column.name}', filled {labels} down into the empty cells below, in {_rows(filled)}."
    question = (
        f"'{column.name}' is empty in {_rows(filled)}, below {labels}. If each label holds for the rows "
        "below it, fill it down."
    )
    return _decided(guesses, sure, done, question)


def _shows_blocks(columns: list[_Column], position: int, kept: Flags, starts: Flags) -> bool | None:
    """True if a column's blanks plainly belong to the label above, False if they may, and otherwise None.

    `starts` are the first rows of the blocks that were found so far.
    """
    column, left, right = columns[position], columns[:position], columns[position + 1 :]
    empty = ~column.written & kept
    if not (column.blanks & kept).any() or empty.sum() < max(2, LEAST_EMPTY * kept.sum()):
        return None
    if not column.written.any() or column.holds_remarks():
        return None
    if not (column.holds_labels() or column.names_groups):
        return None
    # A total's row counts only where it heads the rows below it.
    heading = column.written & np.append(empty[1:], False)
    heads = (column.written & kept) | heading
    rows = kept | heading
    outer = _wider_starts(left, column, rows)
    leads = outer is not None and bool(right) and heads[rows][0]
    if not (leads or column.names_groups):
        return None
    labels = pd.factorize(column.cells[heads])[0]
    # Each region may have its own "Urban".
    labels = labels + (starts if outer is None else outer).cumsum()[heads] * len(labels)
    if not heads_blocks(labels):
        return None
    return bool(
        leads
        and column.holds_labels()
        and empty.sum() >= _MOSTLY_EMPTY * kept.sum()
        and heading.sum() > 1
        and len(np.unique(labels)) == len(labels)
        and not _has_bare_row(column.blanks & kept, right)
    )


def _wider_starts(left: list[_Column], column: _Column, rows: Flags) -> Flags | None:
    """Where the columns to the left start a block. None unless they hold wider groups, or count the rows."""
    starts = np.zeros(len(rows), dtype=bool)
    for other in left:
        changes = other.changes()
        if not (changes & rows & ~column.written).any():
            starts |= changes
        elif not (other is left[0] and other.counts_rows()):
            return None
    return starts


def _has_bare_row(blanks: Flags, right: list[_Column]) -> bool:
    """A row with no label at all, where the others have one, may be a total that does not add up."""
    labelled = [~other.blanks for other in right if holds_text(other.cells)]
    bare = blanks & ~np.logical_or.reduce([np.zeros_like(blanks), *labelled])
    return bool(0 < bare.sum() < blanks.sum() / 2)
