"""What drawing gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surveyalloc import notebook
from surveyalloc.arrays import Floats, Ints
from surveyalloc.design import Design
from surveyalloc.errors import InputError, making_tables
from surveyalloc.labels import as_label
from surveyalloc.result import Result, beside
from surveyalloc.sampling.rounds.keyfitz import NO_CLUSTER
from surveyalloc.sampling.rounds.register import Link
from surveyalloc.strata.drawn import moved_columns
from surveyalloc.table import Partition, Table, joined_labels
from surveyalloc.words import PLANNED


class Stage(NamedTuple):
    """How one stage selected. Its names are columns of the sample's units."""

    scheme: Literal["simple random", "systematic", "systematic by size", "cube"]
    within: tuple[str, ...]
    """What tells the groups apart in each of which it selects. Those of the cube method overlap."""
    cluster: str | None
    """What it selects; None for single units."""
    chance: str
    """Of being selected at this stage, given those before."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sample:
    """The units that go to the field."""

    seed: int
    units: pd.DataFrame
    """A row for each selected unit: the user's columns, then `stratum`, `pi`, `weight`, `row` and so on."""
    notices: tuple[str, ...] = ()
    imbalance: pd.DataFrame | None = None
    """Multi-way designs: `planned`, `drawn` and `difference`, indexed by partition and planned domain."""
    design: Design | None = None
    """What it was drawn for; None if it was made from a cluster sheet alone."""
    stages: tuple[Stage, ...] = ()
    result: Result | None = None
    """The plan that it was drawn from, with its promise and its list."""
    link: Link | None = None
    """To the rounds before and after, if it followed one or was drawn by permanent numbers."""
    _marked: Callable[[], dict[str, pd.DataFrame]] = field(default=dict)

    @property
    def round(self) -> int:
        return 1 if self.link is None else self.link.own.round

    @property
    def keep(self) -> float | None:
        """The share of the earlier sample that was to be kept."""
        return None if self.link is None else self.link.keep

    @property
    def overlap(self) -> pd.DataFrame | None:
        """By stratum of the earlier sample, what became of its units or clusters."""
        return None if self.link is None else self.link.overlap

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of its notices that bear on every estimate."""
        return tuple(notice for notice in self.notices if notice.startswith(NO_CLUSTER))

    @cached_property
    @making_tables
    def tables(self) -> dict[str, pd.DataFrame]:
        """Flat tables by file name, which replace or add to those of the result."""
        tables = {"sample": self.units, **self._marked()}
        if self.link is not None:
            tables |= self.link.tables
        if self.imbalance is not None:
            tables["imbalance"] = self.imbalance.reset_index()
        return tables

    def __repr__(self) -> str:
        return f"<Sample of {len(self.units):,} units, seed {self.seed}>"

    def _repr_html_(self) -> str:
        heading = f"A sample of {len(self.units):,} units, drawn with seed {self.seed}"
        return notebook.as_html(heading, self.units.head(notebook.MOST_ROWS), len(self.units), self.notices)


def labelled(index: pd.Index, positions: Ints) -> np.ndarray:
    """One label for each of these entries of an index."""
    used, place = np.unique(positions, return_inverse=True)
    return np.array(joined_labels(index[used]), dtype=object)[place]


def planned_labels(planned: Sequence[Partition], rows: Ints) -> dict[str, np.ndarray]:
    """Each unit's domain in every planned partition, so that a balanced sample tells how it was balanced."""
    if len(planned) == 1:
        return {}
    return {f"{PLANNED}{p}": labelled(part.index, part.codes[rows]) for p, part in enumerate(planned, 1)}


def listed(table: Table, rows: Ints, ours: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Some of the user's rows beside our columns, the last of which is their number in the table as read.

    A label column that the user has already is not repeated.
    """
    chosen, added = table.frame.iloc[rows], pd.DataFrame(ours)
    added[row_column(table)] = table.row_numbers[rows]
    repeated = [
        name
        for name in added.select_dtypes(exclude="number")
        if list(chosen.columns).count(name) == 1 and list(map(as_label, chosen[name])) == added[name].tolist()
    ]
    return beside(chosen, added.drop(columns=repeated))


def list_of_units(sample: Sample) -> Table | None:
    """The list that a sample was drawn from, unless drawing had to number the units of its rows."""
    if sample.result is None:
        return None
    listed, columns = sample.result.table, sample.units.columns
    is_numbered = "unit" in columns and ("unit" not in listed.frame or "unit" in moved_columns(columns))
    return None if is_numbered else listed


def rows_in_list(table: Table, units: Table) -> Ints:
    """For each of a sample's units, its row in the table that it was drawn from."""
    numbers = units.numbers(row_column(table), "sample", whole=True)
    known = table.row_numbers
    rows = np.searchsorted(known, numbers.astype(np.int64))
    if (absent := known.take(rows, mode="clip") != numbers).any():
        raise InputError(
            f"The list has no unit for {units.rows(absent)} of the sample.",
            "Keep the columns that drawing it gave.",
            field="sample",
        )
    return rows


def row_column(table: Table) -> str:
    """The column of a sample that holds each unit's number in this table."""
    name = "row"
    while name in table.frame.columns:
        name = f"table_{name}"
    return name


def marked(table: pd.DataFrame, rows: Ints, weights: ArrayLike) -> pd.DataFrame:
    """A table of the whole frame with `selected` and `weight`, which are 0 outside the sample."""
    selected, weight = np.zeros(len(table), dtype=np.int64), np.zeros(len(table))
    selected[rows], weight[rows] = 1, weights
    return beside(table, pd.DataFrame({"selected": selected, "weight": weight}))


def answers(table: Table, name: str, field: str) -> Floats:
    """A column of numbers that an estimator needs for every row."""
    values = table.numbers(name, field, allow_missing=True)
    if np.isnan(values).any():
        raise InputError(
            f"Column '{name}' has no value in {table.rows(np.isnan(values))}.",
            "Fill in the values. In a sample, you may instead remove those rows and adjust the weights.",
            field=field,
        )
    return values


def columns_of(table: Table, names: Sequence[str], field: str = "covariates") -> Floats:
    """Rows × columns of numbers."""
    names = [names] if isinstance(names, str) else names
    return np.array([answers(table, name, field) for name in names]).reshape(-1, len(table)).T
