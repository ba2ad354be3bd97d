"""Putting the units of a frame into classes, by given boundaries or saved rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import folded
from surveyalloc.result import beside
from surveyalloc.strata.classes import Classes, ClassRule, written
from surveyalloc.strata.variables import MOST_CATEGORIES, categories_of, holds_numbers
from surveyalloc.table import Partition, Table

CLASS = "class"
"""The name of the column that holds each unit's class."""
CUT_OFF, ZERO, CERTAIN, MISSING, OTHER = "cut off", "zero", "take-all", "missing", "other"
"""The classes that no rule defines."""
FIELD = "classes"
_MOST_CROSSED = 2000
_BAND = r"\d\s*(?:[-–—]|\.\.|\s[^\W\d]+\s)\s*\d|\d\s*\+|[<>≤≥]=?\s*\d|^[^\W\d]+\s.*\d|\d\s+[^\W\d]+\s+[^\W\d]"
"""As in 1-4, 5 to 9, 10+, <5, under 5, and 10 or more."""
_WRITTEN_NUMBER = r"\W*\d[\d.,' ]*(?:\s\w+|\W*)"


@dataclass(frozen=True, eq=False)
class Classing:
    """Each unit's class. Cells may each have a class of the same label."""

    codes: Ints
    """For each unit, its position in `labels` and `rules`."""
    labels: tuple[str, ...]
    rules: tuple[ClassRule | None, ...]
    """None for a class that no rule defines."""

    def holds(self, label: str) -> Flags:
        return np.array([own == label for own in self.labels])[self.codes]

    def column(self) -> pd.Series:
        return pd.Series(pd.array(self.labels, dtype=str).take(self.codes), name=CLASS)


def with_classes(classes: Classes | None, table: Table) -> tuple[Table, list[str]]:
    """The table with a column `class`, for a design that names it like any other column; and notices."""
    if classes is None:
        return table, []
    if not classes.are_given:
        raise InputError(
            "This method uses classes, but does not search for their boundaries.",
            "Give the boundaries, or let a stratified design find them.",
            hint="Give 'boundaries' or 'rules' in 'classes'; a stratified result has them as its 'classes'.",
            field=FIELD,
        )

    def build() -> tuple[Table, list[str]]:
        classing = classify(table, classes, given_rules(classes, table))
        frame = beside(table.frame, classing.column().to_frame())
        frame.attrs = table.frame.attrs
        notices = [*on_bands(table, classes), *on_unruled(classing, table)]
        if CLASS in table.frame.columns:
            notices.append(f"The column '{CLASS}' now holds the classes, and your own is '{CLASS}_input'.")
        if classes.take_all_from is not None or classes.cut_off_below is not None:
            notices.append(f"This method samples the classes '{CERTAIN}' and '{CUT_OFF}' like any other.")
        classed = Table(frame, table.row_numbers)
        classed.origin = table
        return classed, notices

    classed, notices = table.remember(("with classes", classes), build)
    return classed, list(notices)


def without_classes(classed: pd.DataFrame) -> pd.DataFrame:
    """The frame as it was before `with_classes`."""
    return classed.drop(columns=CLASS).rename(columns={f"{CLASS}_input": CLASS})


def given_rules(classes: Classes, table: Table) -> tuple[ClassRule, ...]:
    """The saved rules, or those that crossing the given boundaries and any categories makes."""
    if classes.boundaries is None:
        return classes.rules
    given = classes.boundaries
    named = given if isinstance(given, dict) else {classes.by[0]: given}
    by_column = {table.find(name, FIELD): values for name, values in named.items()}
    columns = dict.fromkeys([*(table.find(name, FIELD) for name in classes.by), *by_column])
    conditions = [list(_conditions(table, column, by_column.get(column, ()))) for column in columns]
    if (count := prod(map(len, conditions))) > _MOST_CROSSED:
        raise InputError(
            f"These boundaries and categories make {count:,} classes, and the limit is {_MOST_CROSSED:,}.",
            "Give fewer boundaries, or choose fewer columns.",
            field=FIELD,
        )
    return tuple(rule_of({}, crossed) for crossed in product(*conditions))


Condition = tuple[str, dict[str, Any]]
"""A column, and its entries in a rule by the names of the rule's settings."""


def rule_of(cell: dict[str, str], conditions: Sequence[Condition]) -> ClassRule:
    fields: dict[str, dict[str, Any]] = {}
    for column, entries in conditions:
        for setting, value in entries.items():
            if value is not None:
                fields.setdefault(setting, {})[column] = value
    return ClassRule(cell=cell, **fields)


def _conditions(table: Table, column: str, boundaries: Sequence[float]) -> Iterator[Condition]:
    if boundaries or _holds_sizes(table, column):
        edges = [None, *sorted(set(boundaries)), None]
        yield from ((column, {"at_least": low, "below": high}) for low, high in pairwise(edges))
    else:
        yield from ((column, {"among": (label,)}) for label in categories_of(table, column)[1])


def sizes(table: Table, column: str) -> Floats:
    """NaN where a unit has none."""
    # Each rule asks again, and checking a column takes a pass over all of its rows.
    return table.remember(("sizes", column), lambda: table.numbers(column, FIELD, allow_missing=True))


def numeric_columns(table: Table, names: Sequence[str]) -> list[str]:
    columns = dict.fromkeys(table.find(name, FIELD) for name in names)
    return [column for column in columns if _holds_sizes(table, column)]


def _holds_sizes(table: Table, column: str) -> bool:
    """Numbers, and not categories of which some look like numbers: 0, 1-4, 5-9, 10+."""
    return holds_numbers(table, column, FIELD) and not _bands(table, column)


def _bands(table: Table, column: str) -> list[str]:
    """The labels that make a column one of categories, although others of its labels are numbers.

    A stray word or a slip among sizes does not: reading them as numbers then says where it is.
    """

    def find() -> list[str]:
        if not holds_numbers(table, column, FIELD) or _can_be_read(table, column):
            return []
        labels = pd.Series(categories_of(table, column)[1], dtype=object)
        words = labels[pd.to_numeric(labels, errors="coerce").isna()]
        are_few = len(labels) <= min(MOST_CATEGORIES, len(table) / 2)
        bands = words[words.str.contains(_BAND)]
        if are_few and len(bands):
            return bands.tolist()
        # Numbers in a form that cannot be read, such as 1,5 or 12 kg, are no words.
        names = words[~words.str.fullmatch(_WRITTEN_NUMBER)]
        return names.tolist() if 2 * len(names) >= len(labels) and len(names) > 1 else []

    return table.remember(("bands", column), find)


def _can_be_read(table: Table, column: str) -> bool:
    try:
        sizes(table, column)
    except InputError:
        return False
    return True


def on_bands(table: Table, classes: Classes) -> list[str]:
    return [
        f"'{column}' is taken as categories, not as sizes, since it holds {listing(bands, 3)}."
        for column in dict.fromkeys(table.find(name, FIELD) for name in classes.by)
        if (bands := _bands(table, column))
    ]


def lacks_size(table: Table, classes: Classes) -> Flags:
    numeric = numeric_columns(table, classes.by)
    lacking = np.zeros(len(table), dtype=bool)
    for column in (table.find(name, FIELD) for name in classes.by):
        lacking |= (
            np.isnan(sizes(table, column)) if column in numeric else categories_of(table, column)[0] < 0
        )
    return lacking


def set_apart(table: Table, classes: Classes | None, flagged: Flags | None = None) -> dict[str, Flags]:
    """The units of each class that no rule defines. `flagged` units are all taken, whatever their size."""
    nobody = np.zeros(len(table), dtype=bool)
    claims = {CERTAIN: nobody if flagged is None else flagged, CUT_OFF: nobody, MISSING: nobody, ZERO: nobody}
    if classes is not None:
        if classes.take_all_from is not None:
            claims[CERTAIN] = claims[CERTAIN] | (sizes(table, classes.by[0]) >= classes.take_all_from)
        if classes.cut_off_below is not None:
            claims[CUT_OFF] = sizes(table, classes.by[0]) < classes.cut_off_below
        claims[MISSING] = lacks_size(table, classes)
        if numeric := numeric_columns(table, classes.by):
            claims[ZERO] = np.all([sizes(table, column) == 0 for column in numeric], axis=0)
    apart, taken = {}, nobody
    for label, claimed in claims.items():
        apart[label] = claimed & ~taken
        taken = taken | claimed
    return apart


def classify(
    table: Table, classes: Classes | None, rules: Sequence[ClassRule], flagged: Flags | None = None
) -> Classing:
    """A unit that is not set apart joins the first rule of its cell that it meets, or else `OTHER`."""
    before, after = (CUT_OFF, ZERO), (CERTAIN, MISSING, OTHER)
    labels = [*before, *[""] * len(rules), *after]
    codes = np.full(len(table), len(labels) - 1)
    for rows, positions in _cells_of(rules, table):
        open_rows = rows
        for number, position in enumerate(positions, start=1):
            meets = _meets(rules[position], table, open_rows)
            codes[open_rows[meets]] = len(before) + position
            labels[len(before) + position] = _label(rules[position], number, classes)
            open_rows = open_rows[~meets]
    for label, units in set_apart(table, classes, flagged).items():
        codes[units] = labels.index(label)
    return Classing(codes, tuple(labels), (*[None] * len(before), *rules, *[None] * len(after)))


def rows_by_cell(cells: Partition) -> list[Ints]:
    order = np.argsort(cells.codes, kind="stable")
    return np.split(order, np.cumsum(cells.sums().astype(np.int64))[:-1])


def cell_labels(cells: Partition) -> list[dict[str, str]]:
    """Each cell as a rule names it."""
    entries = cells.index if len(cells.columns) > 1 else [(label,) for label in cells.index]
    return [dict(zip(cells.columns, entry, strict=False)) for entry in entries]


def _cells_of(rules: Sequence[ClassRule], table: Table) -> Iterator[tuple[Ints, list[int]]]:
    """The rows of each cell, and the positions of the rules that serve it."""

    def key(cell: dict[str, str]) -> frozenset[tuple[str, str]]:
        return frozenset((table.find(column, FIELD), label) for column, label in cell.items())

    own: dict[frozenset[tuple[str, str]], list[int]] = {}
    for position, rule in enumerate(rules):
        own.setdefault(key(rule.cell), []).append(position)
    columns = next((list(rule.cell) for rule in rules if rule.cell), [])
    cells = table.partition(columns, FIELD, most=limits.STRATA)
    for cell, rows in zip(cell_labels(cells), rows_by_cell(cells), strict=True):
        yield rows, own.get(frozenset(cell.items()), own.get(frozenset(), []))


def _meets(rule: ClassRule, table: Table, rows: Ints) -> Flags:
    meets = np.ones(len(rows), dtype=bool)
    for column, low in rule.at_least.items():
        meets &= sizes(table, column)[rows] >= low
    for column, high in rule.below.items():
        meets &= sizes(table, column)[rows] < high
    for column, wanted in rule.among.items():
        codes, labels = categories_of(table, table.find(column, FIELD))
        spellings = set(map(folded, wanted))
        meets &= np.array([*(folded(label) in spellings for label in labels), False])[codes[rows]]
    return meets


def _label(rule: ClassRule, number: int, classes: Classes | None) -> str:
    """The number keeps the classes in order. Only the range of a single size is short enough to add."""
    if classes is None or len(classes.by) > 1 or len(rule.columns) != 1 or rule.among:
        return str(number)
    return f"{number}: {within_thresholds(rule, classes).range_in_words(rule.columns[0])}"


def within_thresholds(rule: ClassRule, classes: Classes) -> ClassRule:
    """The rule without the sizes that are cut off or all taken."""
    size = next((column for column in rule.columns if folded(column) == folded(classes.by[0])), classes.by[0])
    at_least, below = dict(rule.at_least), dict(rule.below)
    if classes.cut_off_below is not None:
        at_least[size] = max(at_least.get(size, -np.inf), classes.cut_off_below)
    if classes.take_all_from is not None:
        below[size] = min(below.get(size, np.inf), classes.take_all_from)
    return rule.replace(at_least=at_least, below=below)


def apart_in_words(label: str, classes: Classes | None, flag: str | None) -> str:
    """The units of a class that no rule defines. `flag` is the column of those that are all taken."""
    if label == CERTAIN:
        reasons = [f"{flag}: yes"] if flag else []
        if classes is not None and classes.take_all_from is not None:
            reasons.append(f"{classes.by[0]}: {written(classes.take_all_from)} or more")
        return ", or ".join(reasons)
    if classes is None or label == OTHER:
        return "all other units"
    if label == CUT_OFF:
        return f"{classes.by[0]}: under {written(classes.cut_off_below or 0)}"
    return f"{' or '.join(classes.by)}: missing" if label == MISSING else "a size of 0"


def on_unruled(classing: Classing, table: Table) -> list[str]:
    """Notices for the units that have no size, and for those that meet no rule."""
    notices = []
    if (missing := classing.holds(MISSING)).any():
        notices.append(f"The class '{MISSING}' holds the units with no size: {table.rows(missing)}.")
    if (unruled := classing.holds(OTHER)).any():
        columns = {column for rule in classing.rules if rule for column in (*rule.cell, *rule.among)}
        reason = f", as the rules do not know their {listing(sorted(columns))}" if columns else ""
        notices.append(
            f"The class '{OTHER}' holds the units that meet no rule{reason}: {table.rows(unruled)}."
        )
    return notices
