"""The units that one tree of cuts divides, and the strata that it makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.stratified.building import kernels
from surveyalloc.stratified.building.kernels import AXIS, LEAF

Tree = Ints
"""A row for each node; `kernels` names its columns."""
UNCUT: Tree = np.array([[LEAF, 0, 0, 0]])
TIE = 1e-11
"""Worths that differ by less than this share are equal but for rounding, and the fewer classes win."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Candidate strata. Each adds spread·(size/(response·n) − 1) to the variance of a variable's total."""

    parent: Ints
    """The cell that each is cut from."""
    size: Floats
    cost: Floats
    response: Floats
    lower: Floats
    upper: Floats
    spread: Floats
    """Strata × variables."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class Pool:
    """The units of one cell, or of all the cells that share their boundaries."""

    parents: Ints
    """Its cells, among those of the design."""
    bounds: Floats
    """For each of them, the least and the largest sample of a class."""
    cell: Ints
    """For each unit, its place in `parents`."""
    ranks: Ints
    """Axes × units: the position of each value among the different values of the pool."""
    terms: Floats
    """Units × terms, from `unit_terms`."""
    count: int
    min_size: int
    """No more than the units that it has."""

    @cached_property
    def extents(self) -> Ints:
        """The number of different values on each axis."""
        return self.ranks.max(axis=1, initial=0) + 1

    @cached_property
    def orders(self) -> Ints:
        return np.argsort(self.ranks, axis=1, kind="stable")

    def prices(self, by_cell: Floats) -> Floats:
        """The `prices` of the kernels, from those of each variable in all cells of the design."""
        return np.hstack([self.bounds, by_cell[self.parents]])

    def sums(self, bins: Ints, count: int) -> Floats:
        return kernels.summed(bins, count, self.cell, len(self.parents), self.terms)

    def bins(self, axis: int, lines: Ints) -> Ints:
        """For each unit, the number of `lines` at or below its rank. They run from 0 to the extent."""
        return np.repeat(np.arange(1, len(lines)), np.diff(lines))[self.ranks[axis]]

    def lines(self, axis: int, count: int, shift: float = 0.5) -> Ints:
        """A grid that is fine both where units are many and where their values are far out."""
        steps = (np.arange(count) + shift) / count
        return np.searchsorted(self._running_weights[axis], steps)

    @cached_property
    def _running_weights(self) -> list[Floats]:
        squares = self._of_variables(self.terms, kernels.SQUARE) + self._of_variables(
            self.terms, kernels.NOISE
        )
        distance = np.sqrt((squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)).sum(axis=1))
        weights = distance + (distance.mean() or 1)
        return [np.append(0, np.bincount(ranks, weights).cumsum()) / weights.sum() for ranks in self.ranks]

    def worth(self, tree: Tree, prices: Floats) -> float:
        sums = self.sums(kernels.leaves(tree, self.ranks), len(tree))
        return sum(kernels.worth(sums, leaf, prices, self.min_size) for leaf in leaves_of(tree))

    def pieces(self, tree: Tree) -> Pieces:
        return self.pieces_of(self.sums(kernels.leaves(tree, self.ranks), len(tree)))

    def pieces_of(self, sums: Floats) -> Pieces:
        occupied, cell = np.nonzero(sums[:, :, kernels.COUNT])
        sums = sums[occupied, cell]
        size = sums[:, kernels.COUNT]
        value, square, noise, deff = (
            self._of_variables(sums, term)
            for term in (kernels.VALUE, kernels.SQUARE, kernels.NOISE, kernels.DEFF)
        )
        units = size[:, None]
        scatter = np.maximum(square - value**2 / units, 0) * (units > 1)
        upper = np.minimum(self.bounds[cell, kernels.MOST_N], size)
        return Pieces(
            parent=self.parents[cell],
            size=size,
            cost=sums[:, kernels.COST] / size,
            response=np.minimum(sums[:, kernels.RESPONSE] / size, 1),
            lower=np.minimum(self.bounds[cell, kernels.LEAST_N], upper),
            upper=upper,
            spread=deff * (scatter / np.maximum(units - 1, 1) + noise / units),
        )

    @staticmethod
    def _of_variables(terms: Floats, term: int) -> Floats:
        return terms[:, kernels.COMMON_TERMS + term :: kernels.TERMS_OF_VARIABLE]


def unit_terms(
    cost: Floats, response: Floats, deff: Floats, value: Floats, scatter: Floats, noise: Floats
) -> Floats:
    """The terms of the kernels. The last four are units × variables.

    A class's S² is (the sum of squares of `value` about its mean + Σ `scatter`)/(N − 1) + the mean `noise`.
    """
    # Measured from their median, the many small values keep their digits beside a few giants.
    centred = value - np.median(value, axis=0)
    by_variable = np.stack([centred, centred**2 + scatter, noise, deff], axis=2).reshape(len(cost), -1)
    return np.column_stack([np.ones(len(cost)), cost, response, by_variable])


def leaves_of(tree: Tree) -> list[int]:
    return np.flatnonzero(tree[:, AXIS] == LEAF).tolist()


def cuts_on(tree: Tree, axis: int) -> Ints:
    return tree[tree[:, AXIS] == axis, kernels.AT]


def branched(axis: int, at: int, left: Tree, right: Tree) -> Tree:
    """The tree that cuts at its root, and goes on with these two."""
    sides = [side + np.array([0, 0, first, first]) for side, first in ((left, 1), (right, 1 + len(left)))]
    return np.vstack([[axis, at, 1, 1 + len(left)], *sides])
