"""Which estimates each cell enters, and with which variable."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import indicators, totals
from surveyalloc.targets.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Entries:
    """Arrays are cells × slots: the levels by partition and then variable, and then the aims' slots.

    The variables are those of the design, and then one for each quantity that the aims measure.
    """

    rows: Ints
    """Those of the precision table."""
    estimates: int
    partitions: int
    variables: int
    """Those of the design."""
    quantities: int = 0
    quantity: Ints | None = None
    """For the aims' slots alone. None without aims."""
    sign: Floats | None = None
    """−1 in the second domain of a difference, and 0 in an idle slot. None where all are 1."""

    @classmethod
    def of(cls, estimates: Estimates) -> "Entries":
        shape = len(estimates), len(estimates.partitions), len(estimates.variables)
        if (aims := estimates.aims) is None:
            return cls(estimates.rows, *shape)
        sign = np.hstack([np.ones(estimates.rows.shape), estimates.slots.sign])
        quantity = aims.quantity[estimates.slots.rows]
        return cls(estimates.all_rows, *shape, len(aims.quantities), quantity, sign)

    def __getitem__(self, cells: Ints) -> "Entries":
        quantity = None if self.quantity is None else self.quantity[cells]
        sign = None if self.sign is None else self.sign[cells]
        shape = self.estimates, self.partitions, self.variables, self.quantities
        return Entries(self.rows[cells], *shape, quantity, sign)

    def spread(self, by_variable: Floats) -> Floats:
        """Cells × variables, laid out by slot."""
        levels = np.concatenate([by_variable[:, : self.variables]] * self.partitions, axis=1)
        if self.quantity is None:
            return levels
        return np.hstack([levels, np.take_along_axis(by_variable, self.variables + self.quantity, axis=1)])

    def gathered(self, by_slot: Floats) -> Floats:
        """Cells × variables: the sums of each one's slots."""
        cells, first = len(by_slot), self.partitions * self.variables
        levels = by_slot[:, :first].reshape(cells, self.partitions, self.variables).sum(axis=1)
        if self.quantity is None:
            return levels
        aims = totals(self._places, by_slot[:, first:].ravel(), cells * self.quantities)
        return np.hstack([levels, aims.reshape(cells, self.quantities)])

    def signed(self, by_slot: Floats) -> Floats:
        return by_slot if self.sign is None else by_slot * self.sign

    def of_estimates(self, values: Floats | Flags) -> Floats:
        """Values by estimate, laid out by slot; 0 in an idle one."""
        return self._filled(values[self.rows])

    def summed(self, by_slot: Floats) -> Floats:
        """By estimate."""
        return totals(self.rows.ravel(), self._filled(by_slot).ravel(), self.estimates)

    def totals(self, by_variable: Floats) -> Floats:
        """By estimate, from cells × variables. Both domains of a difference add to it."""
        return self.summed(self.spread(by_variable))

    def signed_matrix(self, by_variable: Floats) -> Any:
        """Cells × estimates, and sparse. The second domain of a difference has a minus sign."""
        return self.matrix(self.signed(self.spread(by_variable)))

    def matrix(self, by_slot: Floats) -> Any:
        """Cells × estimates, and sparse."""
        if self.sign is None:
            return indicators(self.rows, self.estimates, by_slot)
        used = self.sign != 0
        starts = np.append(0, used.sum(axis=1).cumsum())
        return sparse.csr_array((by_slot[used], self.rows[used], starts), (len(used), self.estimates))

    def dense(self, by_slot: Floats) -> Floats:
        """Cells × estimates."""
        matrix = np.zeros((len(self.rows), self.estimates))
        matrix[np.arange(len(matrix))[:, None], self.rows] = self._filled(by_slot)
        return matrix

    def picked(self, matrix: Any) -> Floats:
        """From cells × estimates, the entry of each slot."""
        return np.asarray(matrix[self._cells, self.rows.ravel()]).reshape(self.rows.shape)

    def entered(self, cells: Ints) -> Ints:
        """The estimates that some cells enter."""
        rows = self.rows[cells]
        return rows.ravel() if self.sign is None else rows[self.sign[cells] != 0]

    def _filled(self, by_slot: Any) -> Floats:
        return by_slot if self.sign is None else by_slot * np.abs(self.sign)

    @cached_property
    def _cells(self) -> Ints:
        return np.repeat(np.arange(len(self.rows)), self.rows.shape[1])

    @cached_property
    def _places(self) -> Ints:
        assert self.quantity is not None
        return (np.arange(len(self.quantity))[:, None] * self.quantities + self.quantity).ravel()
