"""The cells that a model's groups form in the frame, and the cell of each row that it is fitted on."""

from dataclasses import dataclass
from functools import cached_property

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import Crossings
from surveyalloc.models.evidence import matched
from surveyalloc.models.shrinkage import Cells
from surveyalloc.strata.crossings import crossing, members, partitions
from surveyalloc.table import Partition, Table


@dataclass(frozen=True, eq=False)
class Grouping:
    crossings: Crossings
    table: Table
    source: Table

    @cached_property
    def groups(self) -> tuple[Partition, ...]:
        return partitions(self.table, self.crossings, "model", limits.STRATA)

    @cached_property
    def cells(self) -> Partition:
        return crossing(self.table, self.groups, "model")

    @cached_property
    def codes(self) -> Ints:
        """The cell of each row of `source`; -1 where the frame has no such cell."""
        return matched(self.cells, self.table, self.source)

    def observed(self, values: Floats, weights: Floats, usable: Flags) -> Cells:
        """The `usable` ones among the values of `source`."""
        return Cells(values[usable], weights[usable], self.codes[usable], self.cells.sums(), self._terms)

    @cached_property
    def _terms(self) -> list[Ints]:
        """Each cell's level in every column and group that is coarser than the cells, coarsest first."""
        crossings = [*((column,) for column in self.cells.columns), *(part.columns for part in self.groups)]
        every = partitions(self.table, crossings, "model", limits.STRATA)
        coarser = sorted((part for part in every if 1 < len(part) < len(self.cells)), key=len)
        member = members(self.cells)
        return [part.codes[member] for part in coarser]
