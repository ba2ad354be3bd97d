"""Units that are alike in cell, prediction, variance and cost share one inclusion probability."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.multiway.entries import Entries
from surveyalloc.multiway.layout import Layout
from surveyalloc.numerics.cells import indicators, totals

_LEFT_OUT, _FORCED = -2, -1


@dataclass(frozen=True, eq=False)
class Groups:
    """The units that are not forced, sorted by cell. Groups and cells run along an array's last axis."""

    of_unit: Ints
    """Each unit's group, or `_FORCED`, or `_LEFT_OUT`."""
    count: Floats
    cost: Floats
    mean: Floats | None
    """Variables × groups: ỹ, or d/θ under calibration. None where it does not enter the variance."""
    variance: Floats
    """σ², or (d² + σ²)/θ under calibration."""
    inflation: Any
    """1/θ under calibration, and otherwise None."""
    cell: Ints
    """Each group's cell, among those that have a group."""
    cells: Ints
    """The place of each of those cells in the layout."""
    planned: Ints
    """Cells × planned partitions."""
    entries: Entries
    taken: Floats
    """The forced units of each planned domain."""
    taken_cost: float

    def __len__(self) -> int:
        return len(self.count)

    @cached_property
    def starts(self) -> Ints:
        return np.searchsorted(self.cell, np.arange(len(self.planned)))

    @cached_property
    def lengths(self) -> Ints:
        return np.bincount(self.cell)

    @cached_property
    def moment(self) -> Floats:
        """What multiplies γ(1/π − 1) in the variance."""
        return (
            self.variance if self.mean is None or self.inflation is not None else self.mean**2 + self.variance
        )

    @cached_property
    def weight(self) -> Floats:
        """The cost of taking the whole group."""
        return self.count * self.cost

    @cached_property
    def delta(self) -> Any:
        return indicators(self.planned, len(self.taken))

    @cached_property
    def open(self) -> Floats:
        """The units of each planned domain that are not forced."""
        return self.sizes(np.ones(len(self)))

    @cached_property
    def alone(self) -> Flags:
        """The groups that make up a stratum by themselves."""
        if self.planned.shape[1] > 1:
            return np.zeros(len(self), dtype=bool)
        stratum = self.planned[self.cell, 0]
        return np.bincount(stratum)[stratum] == 1

    def by_cell(self, values: Floats) -> Floats:
        return values if len(self) == len(self.planned) else np.add.reduceat(values, self.starts, axis=-1)

    def by_group(self, values: Any) -> Any:
        return values if len(self) == len(self.planned) else np.repeat(values, self.lengths, axis=-1)

    def by_planned(self, by_cell: Floats) -> Floats:
        return totals(self.planned.ravel(), np.repeat(by_cell, self.planned.shape[1]), len(self.taken))

    def cell_sizes(self, pi: Floats) -> Floats:
        return self.by_cell(self.count * pi)

    def sizes(self, pi: Floats) -> Floats:
        """Each planned domain's expected sample, without its forced units."""
        return self.by_planned(self.cell_sizes(pi))

    def total_cost(self, pi: Floats) -> float:
        return self.taken_cost + float(self.weight @ pi)

    def by_unit(self, pi: Floats) -> Floats:
        return np.append(pi, [0, 1])[self.of_unit]

    def simplified(self, full: bool) -> "Groups":
        """The same variances with fewer terms: balancing removes all of ỹ from a stratum of one group."""
        if not self.alone.any():
            return self
        mean = None if self.mean is None or self.alone.all() else self.mean * ~self.alone
        return replace(self, mean=mean, variance=self.variance * (1 - (full & self.alone) / self.count))


def group_units(
    layout: Layout,
    entries: Entries,
    mean: Floats | None,
    variance: Floats,
    cost: Floats,
    forced: Flags,
    inflation: Floats | None = None,
) -> Groups:
    free = np.flatnonzero(layout.covered_units & ~forced)
    codes = cells = layout.cells.codes[free]
    member = _members(codes, len(layout.cells))
    columns = [
        *variance.T,
        cost,
        *(() if mean is None else mean.T),
        *(() if inflation is None else [inflation]),
    ]
    for column in columns:
        values = column[free]
        if (values != values[member[codes]]).any():
            ranks, distinct = pd.factorize(values)
            codes, keys = pd.factorize(codes * len(distinct) + ranks)
            member = _members(codes, len(keys))
    counts = np.bincount(codes, minlength=len(member))
    order = np.flatnonzero(counts)[np.argsort(cells[member[counts > 0]], kind="stable")]
    position, of_unit = np.zeros(len(member), dtype=np.int64), np.where(forced, _FORCED, _LEFT_OUT)
    position[order] = np.arange(len(order))
    of_unit[free], unit = position[codes], free[member[order]]
    used, cell = np.unique(layout.cells.codes[unit], return_inverse=True)
    return Groups(
        of_unit=of_unit,
        count=counts[order].astype(float),
        cost=cost[unit],
        mean=None if mean is None else np.take(mean.T, unit, axis=1),
        variance=np.take(variance.T, unit, axis=1),
        inflation=None if inflation is None else inflation[unit],
        cell=cell,
        cells=used,
        planned=layout.cell_planned[used],
        entries=entries[used],
        taken=layout.by_planned(forced.astype(float)),
        taken_cost=float(cost[forced].sum()),
    )


def _members(codes: Ints, count: int) -> Ints:
    member = np.zeros(count, dtype=np.int64)
    member[codes] = np.arange(len(codes))
    return member
