"""Several partitions of one table, and the cells that crossing them forms."""

from collections.abc import Iterable, Sequence

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Ints
from surveyalloc.table import Partition, Table, blocks


def partitions(
    table: Table, crossings: Iterable[Sequence[str]], field: str, most: int
) -> tuple[Partition, ...]:
    """One partition for each different crossing. A column with few units to a value is an identifier."""
    found: dict[frozenset[str], Partition] = {}
    for columns in crossings:
        for column in columns:
            table.partition([column], field, most=min(most, max(len(table) // 2, 100)))
        partition = table.partition(columns, field, most=most)
        found.setdefault(frozenset(partition.columns), partition)
    return tuple(found.values())


def crossing(table: Table, parts: Sequence[Partition], field: str) -> Partition:
    return table.partition([column for part in parts for column in part.columns], field, most=limits.STRATA)


def members(partition: Partition) -> Ints:
    """The row of one unit of each domain."""
    member = np.empty(len(partition), dtype=np.int64)
    for block in blocks(len(partition.codes)):
        member[partition.codes[block]] = np.arange(block.start, block.stop)
    return member


def first_places(codes: Ints) -> Ints:
    """Where each code that occurs does so first, in the order of the codes. It takes no sorting."""
    first = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first[first < len(codes)]


def holding(parts: Sequence[Partition], cells: Partition) -> Ints:
    member, first = members(cells), np.cumsum([0, *map(len, parts)])
    return np.column_stack([part.codes[member] + first[p] for p, part in enumerate(parts)])
