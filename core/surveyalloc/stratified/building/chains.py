"""The best boundaries on one column at given prices, by dynamic programming."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.stratified.building import kernels
from surveyalloc.stratified.building.pools import TIE, Pool, Tree, cuts_on

_FEW_VALUES = 160
"""Up to here, trying every value costs no more than one pass over a grid."""
_GRID = 64
_MOST_PASSES = 8
_SETTLED = 1e-5
"""A pass that gains less than this share of the worth ends the refinement."""


class Chains:
    """All ways to cut a pool on one axis, at some of the ranks `lines`, which run from 0 to its extent."""

    def __init__(self, pool: Pool, prices: Floats, axis: int = 0, lines: Ints | None = None) -> None:
        self.pool, self.prices, self.axis = pool, prices, axis
        self.lines = np.arange(pool.extents[axis] + 1) if lines is None else lines
        self.last = len(self.lines) - 1
        sums = pool.sums(pool.bins(axis, self.lines), len(self.lines))
        running = np.ascontiguousarray(sums.cumsum(axis=0).transpose(1, 2, 0))
        self.least = kernels.least_worths(running, pool.count, prices, pool.min_size)
        self.worth = float(self.least[-1, 0])
        self._mirrored = np.ascontiguousarray(-running[:, :, ::-1])

    def by_next_line(self, start: int, classes: int) -> Floats:
        """For each line at which the class from `start` may end, the least worth of all from `start` on."""
        first = kernels.worths_before(self._mirrored, self.last - start, self.prices, self.pool.min_size)
        return np.append(np.full(start + 1, np.inf), first[::-1]) + self.least[classes - 1]

    def best(self) -> Tree:
        classes = int((self.least[:, 0] <= self.worth * (1 + TIE)).argmax())
        ends = [0]
        while ends[-1] < self.last:
            ends.append(int(self.by_next_line(ends[-1], classes + 1 - len(ends)).argmin()))
        return chain(self.lines[ends[1:-1]].tolist(), self.axis)


def chain(cuts: Sequence[int], axis: int = 0) -> Tree:
    """The tree of these rising cuts."""
    leaf = [kernels.LEAF, 0, 0, 0]
    nodes = [node for i, at in enumerate(cuts) for node in ([axis, at, 2 * i + 1, 2 * i + 2], leaf)]
    return np.array([*nodes, leaf])


def improved_chain(pool: Pool, tree: Tree, prices: Floats, afresh: bool, axis: int = 0) -> Tree:
    """The best boundaries on a grid that is finest around the present ones, until they stay.

    With `afresh`, the first grid also spans the whole column.
    """
    extent = int(pool.extents[axis])
    if extent <= _FEW_VALUES:
        return Chains(pool, prices, axis).best()
    doublings = 2 ** np.arange(int(np.log2(extent / _GRID)) + 2)
    offsets = np.concatenate([-doublings, [0], doublings])
    spanning = pool.lines(axis, _GRID if afresh else pool.count)
    worth = np.inf
    for _ in range(_MOST_PASSES):
        near = (cuts_on(tree, axis)[:, None] + offsets).ravel()
        lines = np.unique(np.concatenate([[0, extent], near, spanning]).clip(0, extent))
        chains = Chains(pool, prices, axis, lines)
        before, tree = tree, chains.best()
        if np.array_equal(before, tree) or chains.worth > worth * (1 - _SETTLED):
            break
        worth, spanning = chains.worth, spanning[:0]
    return tree
