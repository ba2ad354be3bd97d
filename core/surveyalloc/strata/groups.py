"""Reading settings by group, from a table of those groups or of the units or clusters in them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import PerRow
from surveyalloc.errors import InputError
from surveyalloc.strata.crossings import first_places, members
from surveyalloc.strata.variables import read_proportion
from surveyalloc.table import MissingValuesError, Partition, Table, checked_number


class Columns:
    """The columns of a table, whose cells may be empty where they are not needed."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def home(self, name: str) -> tuple[Table, Ints | slice]:
        """The table that holds a column, and its row for each of this table's."""
        return self.table, slice(None)

    def filled(self, name: str, values: Floats, needed: Flags) -> Floats:
        """Values read from a column's home, by row of this table; 0 where empty and not `needed`."""
        home, rows = self.home(name)
        empty = np.isnan(values[rows])
        if (missing := empty & needed).any():
            in_home = np.zeros(len(home), dtype=bool)
            in_home[np.arange(len(home))[rows][missing]] = True
            if home is self.table:
                raise MissingValuesError(home, home.find(name, "data"), in_home)
            raise InputError(
                f"Column '{name}' of the table of strata has no value in {home.rows(in_home)}.",
                "Fill in the values.",
                field="strata",
            )
        return np.where(empty, 0.0, values[rows])

    def numbers(self, value: PerRow, field: str, needed: Flags, **rules: Any) -> Floats:
        if not isinstance(value, str):
            return self.table.per_row(value, field, **rules)
        return self.filled(
            value, self.home(value)[0].numbers(value, field, allow_missing=True, **rules), needed
        )

    def proportions(self, value: PerRow, needed: Flags, notices: list[str]) -> Floats:
        if not isinstance(value, str):
            return read_proportion(self.table, value, notices)
        return self.filled(
            value, read_proportion(self.home(value)[0], value, notices, allow_missing=True), needed
        )


@dataclass(frozen=True, eq=False)
class Groups:
    """A setting is a number or a column. `rules` are the limits of `Table.numbers`."""

    columns: Columns
    partition: Partition
    """Its codes are by row."""
    noun: str = "stratum"
    units: Floats | None = None
    """What each row counts for; 1 by default. The cells of a row that counts for nothing are not read."""
    _read: dict[object, Floats] = field(default_factory=dict, init=False, repr=False)
    """A slider then repeats no pass over the rows."""

    @classmethod
    def of(cls, table: Table, partition: Partition, noun: str = "stratum") -> "Groups":
        return table.remember(("groups", partition, noun), lambda: cls(Columns(table), partition, noun))

    @cached_property
    def counted(self) -> Flags:
        return np.ones(len(self.partition.codes), dtype=bool) if self.units is None else self.units > 0

    @cached_property
    def member(self) -> Ints:
        """A row of each group that counts."""
        if self.units is None:
            return members(self.partition)
        rows = np.flatnonzero(self.counted)
        return rows[first_places(self.partition.codes[rows])]

    def average(self, value: PerRow, field: str, **rules: Any) -> Floats:
        def read(column: str) -> Floats:
            return self.mean_of(self.columns.numbers(column, field, self.counted, **rules))

        return self._setting(value, field, rules, read, "average")

    def common(self, value: PerRow, field: str, *, blank: float | None = None, **rules: Any) -> Floats:
        """The rows of a group must agree. `blank` stands for an empty cell, which is otherwise refused."""

        def read(column: str) -> Floats:
            values = self.columns.home(column)[0].numbers(column, field, allow_missing=True, **rules)
            if blank is None:
                return self.agreed(self.columns.filled(column, values, self.counted), column, field)
            values = np.where(np.isnan(values), blank, values)[self.columns.home(column)[1]]
            return self.agreed(values, column, field)

        return self._setting(value, field, rules, read, blank)

    def flags(self, column: str | None, field: str) -> Flags:
        """A yes or no on which the rows of a group agree; no, without a column."""
        if column is None:
            return np.zeros(len(self.partition), dtype=bool)
        home, rows = self.columns.home(column)
        return self.agreed(home.flags(column, field)[rows], column, field)

    def mean_of(self, by_row: Floats) -> Floats:
        """Over each group's units; exact where they agree."""
        origin = by_row[self.member]
        shifted = by_row - origin[self.partition.codes]
        if self.units is not None:
            shifted *= self.units
        return origin + self.partition.sums(shifted) / self._sizes

    @cached_property
    def _sizes(self) -> Floats:
        return self.partition.sums(self.units)

    def varies(self, by_row: np.ndarray) -> Flags:
        """By row, whether it differs from its group's `member`."""
        return (by_row != by_row[self.member][self.partition.codes]) & self.counted

    def agreed(self, by_row: np.ndarray, column: str, field: str) -> np.ndarray:
        if (differs := self.varies(by_row)).any():
            divide = ", or add the column to the stratum columns" * (self.noun == "stratum")
            remedy = f"One {self.noun} cannot have different values. Repeat its value in all rows{divide}."
            raise differing(self.partition, differs, self.noun, column, field, remedy)
        return by_row[self.member]

    def _setting(
        self, value: PerRow, field: str, rules: dict[str, Any], read: Callable[[str], Floats], how: object
    ) -> Floats:
        if not isinstance(value, str):
            return np.full(len(self.partition), checked_number(value, field, **rules))
        if (key := (value, field, how, *rules.items())) not in self._read:
            self._read[key] = read(value)
        return self._read[key].copy()


def differing(groups: Partition, rows: Flags, noun: str, column: str, field: str, remedy: str) -> InputError:
    label = groups.labels[groups.codes[rows.argmax()]]
    return InputError(
        f"The rows of {noun} '{label}' differ in '{column}'.", remedy, field=field, found=column
    )
