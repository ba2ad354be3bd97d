"""Strata, PSUs and cells: all that does not change with a design's totals, priorities and bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.numerics.ramps import group_sums, order_in_groups, running_sums
from surveyalloc.strata.crossings import members
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.summaries import Summaries, domains_of, summarise, summary_key
from surveyalloc.table import Partition, Table, joined_labels
from surveyalloc.targets.levels import Domains
from surveyalloc.two_stage.design import TwoStage

_TOTALS = ("total", "mean")
AT_THRESHOLD = 1 + 1e-12
"""An m or a π short of its limit by this ratio has reached it but for rounding."""


@dataclass(frozen=True, eq=False)
class Population:
    """A cell is where a take is drawn: a PSU, or one secondary stratum of a PSU."""

    cells: Summaries
    """`size`, `total` and `sd` of each cell; `groups.codes` gives each row of the data its cell."""
    psus: Partition
    """`codes` gives each cell its PSU."""
    strata: Partition
    """`codes` gives each PSU its stratum."""
    domains: Domains
    """`partition.codes` gives each stratum its domain."""
    measure: Floats | None
    """Each PSU's size measure; None where PSUs are drawn with equal probabilities."""
    take_all: Flags
    """By stratum."""

    @cached_property
    def count(self) -> Floats:
        """M, by stratum."""
        return self.strata.sums()

    @cached_property
    def cell_stratum(self) -> Ints:
        return self.strata.codes[self.psus.codes]

    @cached_property
    def size(self) -> Floats:
        """N, by stratum."""
        return self.over_cells(self.cells.size)

    @cached_property
    def psu_total(self) -> Floats:
        return self.psus.sums(self.cells.total)

    @cached_property
    def starts(self) -> Ints:
        """Where each stratum begins in `ranking`."""
        return (np.cumsum(self.count) - self.count).astype(np.int64)

    @cached_property
    def ranking(self) -> Ints:
        """The PSUs by stratum, from the smallest to the largest."""
        measure = np.ones(len(self.psus)) if self.measure is None else self.measure
        return order_in_groups(self.strata.codes, len(self.strata), measure)

    @cached_property
    def threshold(self) -> Floats:
        """The m of its stratum from which each PSU is self-representing.

        The smallest PSU has none: alone in its stratum, it gets π = 1 from the ordinary formula.
        With equal probabilities only those of take-all strata have one, which frees them from a fixed take.
        """
        threshold = np.where(self.take_all, self.count, np.inf)[self.strata.codes]
        if self.measure is not None:
            measure, stratum = self.measure[self.ranking], self.strata.codes[self.ranking]
            larger = (self.starts + self.count - 1)[stratum] - np.arange(len(measure))
            threshold[self.ranking] = larger + running_sums(measure, self.starts) / measure
        if self.measure is not None or self.take_all.any():
            threshold[self.ranking[self.starts]] = np.inf
        return threshold

    def certain(self, m: Floats) -> Flags:
        """The PSUs that these m make self-representing."""
        return self.threshold <= (m * AT_THRESHOLD)[self.strata.codes]

    def shares(self, certain: Flags) -> Floats:
        """z: each PSU's share of those in its stratum that are left to chance; 1 for the others."""
        measure = np.where(certain, 0.0, 1.0 if self.measure is None else self.measure)
        return np.where(certain, 1, measure / self.strata.sums(measure)[self.strata.codes])

    def inclusion(self, m: Floats) -> Floats:
        """π of each PSU."""
        certain = self.certain(m)
        pi = self.shares(certain) * (m - self.strata.sums(certain.astype(float)))[self.strata.codes]
        return np.where(certain | (pi * AT_THRESHOLD > 1), 1, pi)

    def over_cells(self, values: Floats) -> Floats:
        """Sums by stratum."""
        return group_sums(self.cell_stratum, values, len(self.strata))

    def named_strata(self, chosen: Flags) -> str:
        return _named(self.strata, chosen)

    def named_cells(self, chosen: Flags) -> str:
        return _named(self.cells.groups, chosen)


def _named(groups: Partition, chosen: Flags) -> str:
    places = np.flatnonzero(chosen)
    return listing([*joined_labels(groups.index[places[:3]]), *places[3:]], 3)


def read_population(design: TwoStage, table: Table) -> Population:
    measure = (design.pps_size,) if design.first_stage == "pps" else None
    labels = design.domain, design.stratum, design.psu, design.secondary_stratum
    key = ("two stage", measure, design.take_all, *labels, *summary_key(design))
    return table.remember(key, lambda: _read(design, table))


def by_stratum(design: TwoStage, table: Table, field: str, **rules: Any) -> Floats:
    """A setting that is a number, or a column on which the rows of each stratum agree."""
    return Groups.of(table, strata_of_rows(design, table)).common(getattr(design, field), field, **rules)


def strata_of_rows(design: TwoStage, table: Table) -> Partition:
    return table.partition((*design.domain, *design.stratum), "stratum", most=limits.STRATA)


def _read(design: TwoStage, table: Table) -> Population:
    domains, strata = table.partition(design.domain, "domain"), strata_of_rows(design, table)
    psus = table.partition(design.psu, "psu", most=limits.ROWS)
    table.partition(design.secondary_stratum, "secondary_stratum")
    member = members(psus)
    _check_nesting(psus, member, strata)
    cells = summarise(design, table, (*design.psu, *design.secondary_stratum), "psu", _TOTALS)

    of_cells = Partition(psus.columns, psus.codes[cells.member], psus.index)
    of_psus = Partition(strata.columns, strata.codes[member], strata.index)
    of_strata = Partition(domains.columns, domains.codes[member[members(of_psus)]], domains.index)
    by_cell = Partition(domains.columns, domains.codes[cells.member], domains.index)
    measure = None
    if design.first_stage == "pps" and design.pps_size is None:
        measure = of_cells.sums(cells.size)
    elif design.first_stage == "pps" and design.pps_size is not None:
        measure = Groups.of(table, psus, "PSU").common(design.pps_size, "pps_size", above=0)
    take_all = Groups.of(table, strata).flags(design.take_all, "take_all")
    return Population(cells, of_cells, of_psus, domains_of(cells, by_cell, of_strata), measure, take_all)


def _check_nesting(psus: Partition, member: Ints, strata: Partition) -> None:
    elsewhere = strata.codes != strata.codes[member][psus.codes]
    if elsewhere.any():
        row = int(elsewhere.argmax())
        psu = psus.codes[row]
        both = [strata.labels[strata.codes[place]] for place in (row, member[psu])]
        raise InputError(
            f"The PSU '{psus.labels[psu]}' lies in two strata, {listing(both)}, but must lie in one.",
            "Correct the table; or, if PSUs are numbered anew in each stratum, choose "
            f"{listing(dict.fromkeys((*strata.columns, *psus.columns)))} together as the PSU.",
            field="psu",
            found=psus.labels[psu],
        )
