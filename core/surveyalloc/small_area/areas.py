"""The areas of a table, whose rows are those areas, parts of them, or units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError
from surveyalloc.small_area.design import SmallArea
from surveyalloc.strata.bounds import population_sizes
from surveyalloc.strata.groups import Columns, Groups
from surveyalloc.table import MissingValuesError, Partition, RepeatedLabelError, Table

_SUM_ROWS = {"Sum the rows of each area": {"sum_rows": True}}


@dataclass(frozen=True, eq=False)
class Listed:
    """Every area of the table. Those that are empty, or have a maximum of 0, are not `covered`."""

    areas: Partition
    """Its codes are by row. A table of areas keeps its order; otherwise it is that of the labels."""
    row_size: Floats | None
    """The units of each row, where the rows are parts of the areas."""
    size: Floats
    max_n: Floats
    take_all: Flags
    covered: Flags

    @property
    def index(self) -> pd.Index:
        return self.areas.index

    def expanded(self, values: np.ndarray, otherwise: Any) -> np.ndarray:
        """From the covered areas to all."""
        everywhere = np.full(len(self.covered), otherwise, dtype=values.dtype)
        everywhere[self.covered] = values
        return everywhere


@dataclass(frozen=True, eq=False)
class Chosen:
    """Some of the areas. An empty place often has no other figures, so the other rows are never read."""

    table: Table
    areas: Partition
    row_size: Floats | None
    chosen: Flags

    @cached_property
    def rows(self) -> Flags:
        rows = self.chosen[self.areas.codes]
        return rows if self.row_size is None else rows & (self.row_size > 0)

    @cached_property
    def groups(self) -> Groups:
        if self.rows.all():
            return Groups(Columns(self.table), self.areas, "area", self.row_size)
        codes = (np.cumsum(self.chosen) - 1)[self.areas.codes[self.rows]]
        areas = Partition(self.areas.columns, codes, self.areas.index[self.chosen])
        units = None if self.row_size is None else self.row_size[self.rows]
        return Groups(Columns(self.table.subset(self.rows)), areas, "area", units)

    @contextmanager
    def reading(self) -> Iterator[Groups]:
        """Empty cells among these rows are reported as those of the whole table."""
        try:
            yield self.groups
        except MissingValuesError as error:
            missing = np.zeros(len(self.rows), dtype=bool)
            missing[self.rows] = error.missing
            raise MissingValuesError(self.table, error.column, missing) from None


def areas_key(design: SmallArea) -> tuple[Any, ...]:
    """All that `read_areas` reads from a design."""
    return design.area, design.size, design.sum_rows, design.max_n, design.take_all


def read_areas(design: SmallArea, table: Table) -> tuple[Listed, Chosen]:
    """All areas, and those that are covered."""
    return table.remember(("listed areas", *areas_key(design)), lambda: _read(design, table))


def _read(design: SmallArea, table: Table) -> tuple[Listed, Chosen]:
    key = ("areas of rows", design.area, design.size, design.sum_rows)
    areas, row_size, size = table.remember(key, lambda: _of_rows(design, table))
    peopled = Chosen(table, areas, row_size, size > 0)
    max_n, take_all = size.copy(), np.zeros(len(size), dtype=bool)
    with peopled.reading() as groups:
        if design.max_n is not None:
            max_n[size > 0] = groups.common(design.max_n, "max_n", blank=np.inf, at_least=0, whole=True)
        take_all[size > 0] = groups.flags(design.take_all, "take_all")
    max_n = np.where(take_all, np.floor(size), max_n)
    if not (covered := max_n != 0).any():
        raise InputError("A maximum of 0 leaves every area out of the survey.", "Raise it.", field="max_n")
    chosen = peopled if (covered == peopled.chosen).all() else Chosen(table, areas, row_size, covered)
    return Listed(areas, row_size, size, max_n, take_all, covered), chosen


def _of_rows(design: SmallArea, table: Table) -> tuple[Partition, Floats | None, Floats]:
    """The areas, the sizes of their parts if the rows are those, and their own."""
    if design.size is None:
        areas = _of_units(design, table)
        return areas, None, areas.sums()
    if not design.sum_rows:
        size = population_sizes(table, design.size)
        return _one_in_each_row(design, table), None, size
    row_size = population_sizes(table, design.size)
    areas = table.partition(design.area, "area", most=limits.STRATA)
    return areas, row_size, areas.sums(row_size)


def _of_units(design: SmallArea, table: Table) -> Partition:
    areas = table.partition(design.area, "area", most=limits.STRATA)
    if len(areas) == len(table):
        raise InputError(
            f"Each area of '{areas.name}' has just one row, so this is a table of areas, and their "
            "populations are not given.",
            "Choose the column of populations.",
            hint="Give 'size'.",
            field="size",
        )
    return areas


def _one_in_each_row(design: SmallArea, table: Table) -> Partition:
    """A label that stands twice may be a slip, so only the user can have the rows summed."""
    try:
        index = table.keys(design.area, "area")
    except RepeatedLabelError as error:
        raise InputError(
            error.cause,
            f"{error.remedy} If the rows are parts of the areas, have them summed.",
            hint='To do so, set "sum_rows": true.',
            field="area",
            found=error.found,
            changes=_SUM_ROWS,
        ) from None
    if len(table) > limits.STRATA:
        raise InputError(
            f"The table has {len(table):,} rows, and the limit is {limits.STRATA:,} areas.",
            "Give one row for each area.",
            field="data",
        )
    return Partition(tuple(map(str, index.names)), np.arange(len(table)), index)


def on_summed_rows(design: SmallArea, listed: Listed) -> list[str]:
    rows, areas = len(listed.areas.codes), len(listed.areas)
    if listed.row_size is None or rows == areas:
        return []
    summed = "Populations and present samples" if isinstance(design.current, str) else "Populations"
    bounds = " A minimum or maximum holds for the whole area." * (
        str in map(type, (design.min_n, design.max_n))
    )
    return [
        f"The {rows:,} rows are parts of {areas:,} areas of '{listed.areas.name}'. {summed} were summed, and "
        f"other figures combined with the populations as weights.{bounds}"
    ]
