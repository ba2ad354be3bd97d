"""Estimation domains, planned domains, and the cells that crossing them all forms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.regression import Regression, regression
from surveyalloc.numerics.cells import additive_fit, indicators
from surveyalloc.strata.crossings import crossing, holding, members, partitions
from surveyalloc.table import Partition, Table
from surveyalloc.targets.estimates import Estimates

# Overlapping planned domains tie every target to every cell, so their algebra is dense.
MOST_OVERLAPPING = 2_000
MOST_LINKED_TARGETS = 2_000
MOST_LINKS = 30_000_000
_FITTED = 1e-6
"""Marks between 0 and 1 that a fit misses by less are fitted exactly, but for its ridge."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Domains of either kind are numbered through, partition after partition."""

    domains: tuple[Partition, ...]
    planned: tuple[Partition, ...]
    cells: Partition
    covered: Flags
    """The cells that the survey covers. The others belong to no domain in any sum or matrix."""

    def leaving_out(self, domains: Flags) -> "Layout":
        """The same without some planned domains."""
        return replace(self, covered=domains[self.cell_planned].sum(axis=1) == 0)

    @cached_property
    def covered_units(self) -> Flags:
        return self.covered[self.cells.codes]

    @cached_property
    def units(self) -> int:
        return int(self.covered_units.sum())

    @cached_property
    def cell_domains(self) -> Ints:
        """Cells × estimation partitions: the domains that hold each cell."""
        return holding(self.domains, self.cells)

    @cached_property
    def cell_planned(self) -> Ints:
        """Cells × planned partitions."""
        return holding(self.planned, self.cells)

    @cached_property
    def delta(self) -> Any:
        """The sparse indicator matrix of cells × planned domains."""
        return self._indicators(self.cell_planned, self.planned)

    @cached_property
    def gamma(self) -> Any:
        """The sparse indicator matrix of cells × estimation domains."""
        return self._indicators(self.cell_domains, self.domains)

    def _indicators(self, holders: Ints, partitions: Sequence[Partition]) -> Any:
        entries = np.repeat(self.covered.astype(float), len(partitions))
        return indicators(holders, sum(map(len, partitions)), entries)

    @cached_property
    def index(self) -> pd.MultiIndex:
        rows = [(partition.name, label) for partition in self.planned for label in partition.labels]
        return pd.MultiIndex.from_tuples(rows, names=("partition", "domain"))

    @property
    def overlapping(self) -> bool:
        return len(self.planned) > 1

    @cached_property
    def size(self) -> Floats:
        """The units of each planned domain that the survey covers."""
        return self.by_planned(None)

    @cached_property
    def populations(self) -> Floats:
        """The same with those that it leaves out."""
        return np.concatenate([partition.sums() for partition in self.planned])

    @cached_property
    def regression(self) -> Regression:
        """With equal weights. Its rank is the number of independent planned sizes."""
        return regression(self.delta, self.cells.sums(), self.overlapping)

    @cached_property
    def unplanned(self) -> list[str]:
        """The estimation partitions with a domain whose sample size the planned sizes do not fix."""
        others = [p for p in self.domains if not any(set(p.columns) <= set(q.columns) for q in self.planned)]
        return [partition.name for partition in others if not self._fixes(partition)]

    @cached_property
    def estimation_domain(self) -> Ints:
        """For each planned domain, the estimation domain that is the same; -1 where there is none."""
        same, planned_column = np.full(len(self.index), -1), self._planned_columns
        for column, partition in enumerate(self.domains):
            if (own := planned_column.get(frozenset(partition.columns))) is not None:
                same[self.cell_planned[:, own]] = self.cell_domains[:, column]
        return same

    @cached_property
    def unions(self) -> list[int]:
        """The estimation partitions whose sizes are fixed, but are neither planned sizes nor the total."""
        return [
            column
            for column, partition in enumerate(self.domains)
            if partition.columns
            and frozenset(partition.columns) not in self._planned_columns
            and partition.name not in self.unplanned
        ]

    @property
    def _planned_columns(self) -> dict[frozenset[str], int]:
        return {frozenset(partition.columns): column for column, partition in enumerate(self.planned)}

    def _fixes(self, partition: Partition) -> bool:
        # Random marks, one a domain, are a combination of the planned indicators only if each domain is.
        marks = np.random.default_rng(0).random(len(partition))[partition.codes[members(self.cells)]]
        marks, delta = marks[self.covered], self.delta[self.covered]
        return bool(np.abs(marks - additive_fit(delta, np.ones(len(marks)), marks)).max() < _FITTED)

    def by_planned(self, values: Floats | None) -> Floats:
        """Each planned domain's total of a quantity given by unit."""
        return self.cells.sums(values) @ self.delta

    def by_domain(self, values: Floats | None) -> Floats:
        """Each estimation domain's total of a quantity given by unit."""
        return self.cells.sums(values) @ self.gamma

    def by_estimate(self, values: Floats) -> Floats:
        """Each estimate's total of a quantity given as units × variables."""
        return np.column_stack([self.by_domain(column) for column in values.T]).ravel()

    def by_cell(self, values: Floats) -> Floats:
        """Totals of units × variables, as cells × variables; 0 in a cell that is left out."""
        return np.column_stack([self.cells.sums(column) * self.covered for column in values.T])

    def estimates(self, variables: tuple[str, ...]) -> Estimates:
        """The levels, whose groups are the cells."""
        return Estimates(self._domains_by_cell, variables)

    @cached_property
    def _domains_by_cell(self) -> tuple[Partition, ...]:
        member = members(self.cells)
        return tuple(Partition(p.columns, p.codes[member], p.index) for p in self.domains)

    def describe(self, row: int) -> str:
        """Name a planned domain in a sentence."""
        partition, domain = self.index[row]
        return f"'{domain}' of '{partition}'"


def read_layout(design: Multiway, table: Table) -> Layout:
    def build() -> Layout:
        domains = partitions(table, design.domains, "domains", limits.DOMAINS)
        planned = planned_partitions(design.planned, domains, table)
        cells = crossing(table, [*domains, *planned], "planned")
        layout = Layout(domains, planned, cells, np.ones(len(cells), dtype=bool))
        if layout.overlapping and (count := sum(map(len, planned))) > MOST_OVERLAPPING:
            raise InputError(
                f"There are {count:,} overlapping planned domains, and the limit is {MOST_OVERLAPPING:,}.",
                "Use coarser domains, or plan their crossing. Check that no column is a measurement.",
                field="planned",
                found=count,
            )
        return layout

    return table.remember(("multiway layout", design.domains, design.planned), build)


def check_targets_are_few(layout: Layout, variables: int, aims: int = 0) -> None:
    targets = sum(map(len, layout.domains)) * variables + aims
    dense = layout.overlapping or layout.unplanned
    if dense and (targets > MOST_LINKED_TARGETS or targets * len(layout.cells) > MOST_LINKS):
        remedy = (
            "Use fewer variables or coarser domains, or plan their crossing. "
            "Check that no column is a measurement."
        )
        if aims:
            remedy = f"The aims give {aims:,} of them. Name the partition, domains or variable of each aim."
        raise InputError(
            f"{targets:,} targets over {len(layout.cells):,} cells are too many for these planned domains.",
            remedy,
            field="aims" if aims else "domains",
            found=targets,
        )


def planned_partitions(
    planned: str | Sequence[Sequence[str]], domains: Sequence[Partition], table: Table
) -> tuple[Partition, ...]:
    if not isinstance(planned, str):
        return partitions(table, planned, "planned", limits.STRATA)
    margins = [partition.columns for partition in domains if partition.columns]
    together = {"margins": 1, "pairs": 2, "cross": len(margins)}[planned]
    crossings = [tuple(chain(*chosen)) for chosen in combinations(margins, min(together, len(margins)))]
    return partitions(table, crossings, "planned", limits.STRATA)
