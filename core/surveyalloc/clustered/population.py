"""The clusters and strata that a survey covers, from a list of clusters, of strata or of units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.sizes import Sizes
from surveyalloc.clustered.sources import Sources, of_rows, side_tables
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CELL_ERRORS, on_screen
from surveyalloc.strata.bounds import on_left_out
from surveyalloc.strata.crossings import first_places
from surveyalloc.strata.groups import Groups
from surveyalloc.table import Partition, Table, joined_labels
from surveyalloc.targets.estimates import Estimates

Rows = Literal["clusters", "strata", "units"]
LARGEST = 1e15
"""Up to here, a float counts single units."""
_MOSTLY_SINGLE = 0.75
"""A table in which this share of the clusters have one row looks like a list of them, with some namesakes."""
_USUAL_SIZE = 200
"""Offered for a list without sizes: a large census area."""


@dataclass(frozen=True, eq=False)
class Population:
    """Only what the survey covers has a number: an empty or left-out cluster or stratum has none.

    For a table of strata, a "PSU" here stands for `count` clusters of one size.
    """

    rows: Rows
    """What a row of the table is."""
    sources: Sources
    all_strata: Partition
    covered: Flags
    """Of `all_strata`."""
    row_units: Floats
    """The covered units of each row."""
    row_psu: Ints
    """Each row's PSU, or −1."""
    psu_row: Ints
    """A row of each PSU."""
    psu_columns: tuple[str, ...]
    stratum: Ints
    size: Floats
    count: Floats
    """By PSU, like the two before."""
    partitions: tuple[Partition, ...]
    """Their codes are by stratum."""
    notices: tuple[str, ...]

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes.of(self.stratum, self.size, self.count)

    @cached_property
    def index(self) -> pd.Index:
        return self.all_strata.index[self.covered]

    @cached_property
    def groups(self) -> Groups:
        """The strata, for reading settings. A row of no stratum counts for nothing, so any code serves it."""
        codes = np.maximum(np.cumsum(self.covered) - 1, 0)[self.all_strata.codes]
        return Groups(
            self.sources, Partition(self.all_strata.columns, codes, self.index), units=self.row_units
        )

    def estimates(self, variables: tuple[str, ...]) -> Estimates:
        return self.sources.table.remember(
            ("estimates", self, variables), lambda: Estimates(self.partitions, variables)
        )

    @property
    def label_columns(self) -> list[str]:
        """The table's own columns that tell its clusters apart."""
        columns = dict.fromkeys([*self.all_strata.columns, *self.psu_columns])
        return [column for column in columns if column in self.sources.table.frame]

    def by_stratum(self, values: Floats) -> Floats:
        """Sums over all clusters of values by PSU."""
        return np.bincount(self.stratum, self.count * values).astype(float)

    def by_psu(self, by_row: Floats) -> Floats:
        """Averages over each PSU's units."""
        if self.rows != "units":
            return by_row[self.psu_row]
        kept = self.row_psu >= 0
        return np.bincount(self.row_psu[kept], by_row[kept]) / self.size

    def named(self, strata: Flags) -> str:
        return listing(joined_labels(self.index[strata]), 3)

    def psu_labels(self, psus: Ints) -> list[str]:
        """A name for each that no other cluster of its stratum has."""
        table, rows = self.sources.table, self.psu_row[psus]
        numbers = [f"row {number}" for number in table.row_numbers[rows]]
        if not self.psu_columns:
            return numbers
        names = table.partition(self.psu_columns, "psu", most=limits.ROWS)
        twins = _twins(names.codes[self.psu_row], self.stratum)[psus]
        labels = joined_labels(names.index[names.codes[rows]])
        return [f"{a} ({b})" if twin else a for a, b, twin in zip(labels, numbers, twins, strict=True)]


def read_population(design: Clustered, table: Table) -> Population:
    settings = design.psu, design.id, design.stratum, design.size, design.cluster_size, design.domains
    key = ("clusters", *settings, design.exclude, design.max_n, *side_tables(design).items())
    return table.remember(key, lambda: _read(design, table))


def _rows_of(design: Clustered, table: Table) -> Rows:
    if design.size is not None:
        return "clusters" if design.cluster_size is None else "strata"
    if not design.psu:
        raise InputError(
            "The design does not say what the clusters are.",
            "For a list of clusters, choose the column of their sizes. For a frame of units, choose the "
            "column that names each unit's cluster.",
            hint="They are 'size' and 'psu'.",
            field="size",
        )
    single = _single_rows(design, table)
    if design.cluster_size is not None and single.mean() >= _MOSTLY_SINGLE:
        return "clusters"
    if single.all():
        raise InputError(
            f"Each cluster of {listing(design.psu)} has just one row, so this is a list of clusters, and "
            "their sizes are not given.",
            "Choose the column that has the number of units in each. If there is none, give an average "
            "cluster size.",
            hint="They are 'size' and 'cluster_size'.",
            field="size",
            changes={f"Take each cluster to have {_USUAL_SIZE} units": {"cluster_size": _USUAL_SIZE}},
        )
    return "units"


def _single_rows(design: Clustered, table: Table) -> Flags:
    """By cluster, whether it has only one row."""
    stratum = [column for column in design.stratum if table.has(column)]
    return np.bincount(table.partition([*stratum, *design.psu], "psu", most=limits.ROWS).codes) == 1


def _read(design: Clustered, table: Table) -> Population:
    sources, rows = Sources.of(design, table), _rows_of(design, table)
    notices = list(sources.notices)
    psu_columns = tuple(table.find(name, "psu") for name in design.psu)
    psu_columns = psu_columns or tuple(table.find(name, "id") for name in design.id if rows == "clusters")
    domains = [sources.partition(crossing, "domains") for crossing in design.domains or [()]]
    domains = list({partition.name: partition for partition in domains}.values())
    strata = _strata(design, sources, domains, notices)
    units = _row_units(design, sources, rows, notices)
    units = _covered_units(design, sources, strata, units, notices)
    covered = strata.sums(units) > 0

    row_psu, count = np.full(len(table), -1), None
    kept = np.flatnonzero(units)
    if rows == "units":
        row_psu[kept] = _psus_of_units(design, table, strata, kept, notices)
        psu_row = kept[first_places(row_psu[kept])]
        size = np.bincount(row_psu[kept]).astype(float)
    elif rows == "clusters":
        row_psu[kept], psu_row, size = np.arange(len(kept)), kept, units[kept]
        notices += _on_twins(table, psu_columns, strata, kept)
    else:
        psu_row, size, count = _equal_clusters(design, sources, units)
    stratum = (np.cumsum(covered) - 1)[strata.codes[psu_row]]
    stratum_row = psu_row[first_places(stratum)]
    return Population(
        rows=rows,
        sources=sources,
        all_strata=strata,
        covered=covered,
        row_units=units,
        row_psu=row_psu,
        psu_row=psu_row,
        psu_columns=psu_columns,
        stratum=stratum,
        size=size,
        count=np.ones(len(size)) if count is None else count,
        partitions=tuple(of_rows(partition, stratum_row) for partition in domains),
        notices=tuple(notices),
    )


def _strata(design: Clustered, sources: Sources, domains: list[Partition], notices: list[str]) -> Partition:
    """The user's strata, divided by whatever domains cut across them."""
    strata = given = sources.partition(design.stratum, "stratum", limits.STRATA)
    for column in dict.fromkeys(column for partition in domains for column in partition.columns):
        if not strata.refines(sources.partition([column], "domains")):
            strata = sources.partition([*strata.columns, column], "domains", limits.STRATA)
    if design.stratum and strata is not given:
        added = listing(strata.columns[len(given.columns) :])
        notices.append(
            f"The domains of {added} cut across the {len(given):,} strata, which were divided into "
            f"{len(strata):,} so that each domain has a sample of its own."
        )
    return strata


def _row_units(design: Clustered, sources: Sources, rows: Rows, notices: list[str]) -> Floats:
    table = sources.table
    if design.size is not None:
        return _sizes(design.size, table, notices)
    if rows == "clusters":
        assert design.cluster_size is not None
        notices.append(
            "The list has no sizes, so each cluster is taken to have the average size. If they differ, the "
            "weights after the listing will be uneven, and the estimates less precise than shown."
        )
        return np.maximum(
            np.round(_average_sizes(design.cluster_size, sources, np.full(len(table), True))), 1
        )
    if (single := _single_rows(design, table)).mean() >= _MOSTLY_SINGLE:
        notices.append(
            f"Each row counts as one unit, so {single.sum():,} of the {len(single):,} clusters have a single "
            "unit. If the rows are the clusters themselves, this design is wrong: choose the column of their "
            "sizes, or give an average cluster size."
        )
    return np.ones(len(table))


def _average_sizes(setting: float | str, sources: Sources, needed: Flags) -> Floats:
    least = 0 if isinstance(setting, str) else 1
    return sources.numbers(setting, "cluster_size", needed, at_least=least, at_most=LARGEST)


def _sizes(column: str, table: Table, notices: list[str]) -> Floats:
    size = table.numbers(column, "size", at_least=0, at_most=LARGEST)
    if 0 < size.max() < 1:
        raise InputError(
            f"Column '{column}' has less than one unit in every row.",
            "Give the number of units, not their share.",
            field="size",
        )
    whole = np.where(size > 0, np.maximum(np.round(size), 1), 0)
    if not np.allclose(whole, size, rtol=0, atol=1e-6):
        notices.append(f"Some sizes in '{column}' are not whole numbers, and were rounded.")
    return whole


def _covered_units(
    design: Clustered, sources: Sources, strata: Partition, units: Floats, notices: list[str]
) -> Floats:
    table, everyone = sources.table, units.sum()
    if (empty := units == 0).any() and design.cluster_size is None and everyone:
        notices.append(f"A cluster with no units cannot be selected: {table.rows(empty)}.")
    closed = np.full(len(table), design.max_n == 0)
    if isinstance(design.max_n, str):
        home, rows = sources.home(design.max_n)
        closed = home.numbers(design.max_n, "max_n", allow_missing=True)[rows] == 0
    # A maximum of 0 in only some rows of a stratum is refused where the maximum is read.
    closed = strata.sums(units * ~closed) == 0
    notices += on_left_out(strata.index, strata.sums(units), closed, "strata") if everyone else []
    units = units * ~closed[strata.codes]
    if design.exclude is not None and (out := sources.flags(design.exclude, "exclude") & (units > 0)).any():
        notices.append(
            f"Column '{design.exclude}' leaves {out.sum():,} of the {len(table):,} rows out of the survey. "
            f"That is {units[out].sum():,.0f} units, or {100 * units[out].sum() / everyone:.3g}% of the "
            "population. All figures are for the rest."
        )
        units = units * ~out
    if not units.any():
        field = "size" if not everyone else "max_n" if closed.all() else "exclude"
        raise InputError(
            "No unit is left to survey: every cluster is empty or left out.",
            "Check the sizes, and what is left out.",
            field=field,
        )
    return units


def _psus_of_units(
    design: Clustered, table: Table, strata: Partition, kept: Ints, notices: list[str]
) -> Ints:
    """Clusters may be numbered anew in each of the user's strata, but no domain may divide one."""
    names = table.partition(design.psu, "psu", most=limits.ROWS)
    psus = table.partition([*design.stratum, *design.psu], "psu", most=limits.ROWS)
    if not psus.refines(strata):
        dividing = [column for column in strata.columns if column not in psus.columns]
        raise InputError(
            f"The units of one cluster lie in different domains of {listing(dividing)}.",
            "Each domain must consist of whole clusters. If the clusters are only numbered anew in each, add "
            "that column to the strata. For a group of people, give an indicator with its eligible persons.",
            field="domains",
        )
    if len(psus) > len(names):
        notices.append(
            f"Some labels of '{names.name}' stand in several strata, and count as a cluster in each: there "
            f"are {len(psus):,} clusters with {len(names):,} labels."
        )
    return np.unique(psus.codes[kept], return_inverse=True)[1]


def _twins(names: Ints, stratum: Ints) -> Flags:
    _, group, counts = np.unique(
        names * (stratum.max() + 1) + stratum, return_inverse=True, return_counts=True
    )
    return counts[group] > 1


def _are_own_names(columns: list[pd.Series]) -> bool:
    """Whether each row surely has a label, and its own. One that has none must be refused before the draw."""
    if any(column.hasnans for column in columns):
        return False
    words = (column.unique().tolist() for column in columns if column.dtype.kind not in "iuf")
    texts = {on_screen(str(cell)) for cells in words for cell in cells}
    if not texts.isdisjoint(["", *CELL_ERRORS]):
        return False
    return any(column.is_unique for column in columns) or not pd.concat(columns, axis=1).duplicated().any()


def _on_twins(table: Table, columns: tuple[str, ...], strata: Partition, kept: Ints) -> list[str]:
    if not columns:
        return []
    # Sorting many names takes longer than the allocation, and most lists have no name twice.
    if _are_own_names([table.column(column) for column in columns]):
        return []
    names = table.partition(columns, "psu", most=limits.ROWS)
    twins = _twins(names.codes[kept], strata.codes[kept])
    repeated = [names.labels[code] for code in np.unique(names.codes[kept][twins])]
    if not repeated:
        return []
    return [
        f"The list has {listing(repeated, 3)} more than once in a stratum. Each row counts as a cluster of "
        "its own: if one is listed twice, remove a row."
    ]


def _equal_clusters(design: Clustered, sources: Sources, units: Floats) -> tuple[Ints, Floats, Floats]:
    """Each row's units in clusters of two neighbouring whole sizes: their rows, sizes and counts."""
    assert design.cluster_size is not None
    kept = np.flatnonzero(units)
    average = _average_sizes(design.cluster_size, sources, units > 0)
    clusters = np.maximum(np.round(units[kept] / np.maximum(average[kept], 1)), 1)
    size, larger = np.divmod(units[kept], clusters)
    count = np.append(clusters - larger, larger)
    return np.tile(kept, 2)[count > 0], np.append(size, size + 1)[count > 0], count[count > 0]
