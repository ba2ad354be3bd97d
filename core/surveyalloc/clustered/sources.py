"""The user's table and the tables by stratum that go with it, as one source of columns."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Ints
from surveyalloc.clustered.design import Clustered
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder, folded
from surveyalloc.strata.groups import Columns
from surveyalloc.table import Partition, Table, joined_labels

SIDE_TABLES = ("strata", "rho_file", "des_file", "effst_file")


def side_tables(design: Clustered) -> dict[str, Table]:
    return {field: side for field in SIDE_TABLES if (side := getattr(design, field)) is not None}


def of_rows(partition: Partition, rows: Ints) -> Partition:
    """The partition of some rows, without the domains that have none of them."""
    used, codes = np.unique(partition.codes[rows], return_inverse=True)
    return Partition(partition.columns, codes, partition.index[used])


class Sources(Columns):
    """Columns with a value for each row of the main table, whose own columns come first."""

    def __init__(self, table: Table, stratum: Sequence[str], sides: Mapping[str, Table]) -> None:
        super().__init__(table)
        self._stratum, self._sides = stratum, sides

    @classmethod
    def of(cls, design: Clustered, table: Table) -> "Sources":
        return cls(table, design.stratum, side_tables(design))

    def has(self, name: str) -> bool:
        return folded(name) in self._homes

    def home(self, name: str) -> tuple[Table, Ints | slice]:
        """The table that holds a column, and its row for each of the main table's."""
        field = self._homes.get(folded(name))
        return (self.table, slice(None)) if field is None else (self._sides[field], self._side_rows[field])

    def flags(self, name: str, field: str) -> Flags:
        table, rows = self.home(name)
        return table.flags(name, field)[rows]

    def with_columns(self, names: Sequence[str], field: str) -> Table:
        """A table of the main table's rows that has these columns."""
        if all(self.home(name)[0] is self.table for name in names):
            return self.table
        columns = {}
        for name in names:
            table, rows = self.home(name)
            column = table.find(name, field)
            columns[column] = table.frame[column].iloc[rows].reset_index(drop=True)
        return Table(pd.DataFrame(columns), self.table.row_numbers)

    def joined(self) -> Table:
        """The main table with the columns of all the others."""
        tables = (self.table, *self._sides.values())
        return self.with_columns([name for table in tables for name in table.frame.columns], "strata")

    def partition(self, names: Sequence[str], field: str, most: int = limits.DOMAINS) -> Partition:
        side, rows = self.home(names[0] if names else "")
        if isinstance(rows, np.ndarray) and all(self.home(name)[0] is side for name in names):
            return of_rows(side.partition(names, field, most=most), rows)
        return self.with_columns(names, field).partition(names, field, most=most)

    @cached_property
    def _homes(self) -> dict[str, str | None]:
        """The setting that holds each column's table; None for the main one."""
        tables = [(None, self.table), *self._sides.items()]
        return {folded(name): field for field, table in reversed(tables) for name in table.frame.columns}

    @cached_property
    def notices(self) -> list[str]:
        if "strata" not in self._sides:
            return []
        side = self._sides["strata"]
        unused = ~np.isin(np.arange(len(side)), self._side_rows["strata"])
        names = joined_labels(side.keys(self._stratum, "strata")[unused])
        return [f"The list has no cluster in {listing(names)} of the table of strata."] if names else []

    @cached_property
    def _side_rows(self) -> dict[str, Ints]:
        if not self._stratum:
            raise InputError(
                "A table of strata is given, but the design does not say what the strata are.",
                "Choose the column that names them in both tables.",
                hint="Give 'stratum'.",
                field="stratum",
            )
        strata, rows = self.table.partition(self._stratum, "stratum", most=limits.STRATA), {}
        for field, side in self._sides.items():
            title = Clustered.model_fields[field].title
            if absent := [name for name in strata.columns if not side.has(name)]:
                raise InputError(
                    f"The second table ({title}) has no column {listing(absent)}.",
                    "Name its strata in the same columns as the list does.",
                    field=field,
                )
            finder = LabelFinder(joined_labels(side.keys(strata.columns, field)))
            found = [finder.position(label) for label in strata.labels]
            if absent := [label for label, row in zip(strata.labels, found, strict=True) if row is None]:
                raise InputError(
                    f"The second table ({title}) has no row for {listing(absent)}.",
                    "Add one for each stratum of the list, or spell them alike.",
                    field=field,
                )
            rows[field] = np.array(found, dtype=np.int64)[strata.codes]
        return rows
