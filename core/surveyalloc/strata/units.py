"""Strata built from a frame of units, in time proportional to its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.strata.crossings import members
from surveyalloc.strata.groups import differing
from surveyalloc.strata.variables import variable_values
from surveyalloc.table import Partition, Table, blocks


@dataclass(frozen=True, eq=False)
class UnitStrata:
    partition: Partition
    """`codes` gives each unit's stratum, and `index` the strata's labels."""
    size: Floats
    mean: Floats
    """Strata × variables."""
    sd: Floats
    """Strata × variables, with divisor N−1; 0 for a stratum of one unit."""
    member: Ints
    """The row of one unit of each stratum."""

    def average(self, values: Floats) -> Floats:
        """Each stratum's mean of a quantity given by unit; exact where its units agree."""
        return _moments(self.partition, self.size, self.member, values)[0]

    def domains(self, by_unit: Partition, field: str) -> Partition:
        """A partition of the units as a partition of the strata, which must nest in its domains."""
        codes = by_unit.codes[self.member]
        if (differs := by_unit.codes != codes[self.partition.codes]).any():
            remedy = (
                "Each stratum must lie within one domain: add the domain's columns to the stratum columns."
            )
            raise differing(self.partition, differs, "stratum", by_unit.name, field, remedy)
        return Partition(by_unit.columns, codes, by_unit.index)


def strata_from_units(
    table: Table,
    columns: Sequence[str],
    variables: Sequence[str],
    *,
    field: str = "stratum",
    variables_field: str = "variables",
) -> UnitStrata:
    """The strata that crossing `columns` forms, with the mean and deviation of each of `variables`."""

    def build() -> UnitStrata:
        partition = table.partition(columns, field, most=limits.STRATA)
        return strata_of(partition, [variable_values(table, name, variables_field) for name in variables])

    return table.remember(("unit strata", tuple(columns), tuple(variables)), build)


def strata_of(partition: Partition, variables: Sequence[Floats]) -> UnitStrata:
    """The strata of a partition of the units, with the mean and deviation of each array of values."""
    size, member = partition.sums(), members(partition)
    mean, sd = np.empty((2, len(partition), len(variables)))
    for v, values in enumerate(variables):
        mean[:, v], sd[:, v] = _moments(partition, size, member, values)
    return UnitStrata(partition, size, mean, sd, member)


def _moments(partition: Partition, size: Floats, member: Ints, values: Floats) -> tuple[Floats, Floats]:
    # Measuring from a member keeps a constant stratum's deviation exactly 0, however large its values.
    origin = values[member]
    shifted = origin[partition.codes]
    np.subtract(values, shifted, out=shifted)
    offset = partition.sums(shifted) / size
    for block in blocks(len(shifted)):
        shifted[block] -= offset[partition.codes[block]]
    squares = np.square(shifted, out=shifted)
    return origin + offset, np.sqrt(partition.sums(squares) / np.maximum(size - 1, 1))
