"""Good trees of cuts on several columns at given prices.

Dynamic programming finds the best tree on a coarse grid over two columns, and a greedy search grows one on
all columns. Each cut then moves among the real values.
"""

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.stratified.building import kernels
from surveyalloc.stratified.building.chains import improved_chain
from surveyalloc.stratified.building.kernels import AT, AXIS, LEAF
from surveyalloc.stratified.building.pools import TIE, UNCUT, Pool, Tree, branched, cuts_on, leaves_of

_NEARLY_ALL = 0.7
"""The share of a tree's cuts on one column from which that column alone may do better."""
_MANY_UNITS = 5000
"""With more, moving the cuts is most of the work, and only the most promising tree is refined."""
_GRID = 10
"""The work grows with the fifth power of this, so many coarse grids do better than a few fine ones."""


def improved_tree(pool: Pool, tree: Tree, prices: Floats, afresh: bool, rng: np.random.Generator) -> Tree:
    """The tree with its cuts moved; with `afresh`, a new one if that is better."""
    starts = [tree]
    if afresh:
        axes = np.sort(rng.choice(len(pool.ranks), 2, replace=False)).tolist()
        starts.append(_best_on_grid(pool, tree, prices, axes, rng))
    if afresh and len(pool.ranks) > 2:
        starts = [_grown(pool, start, prices) for start in (*starts, UNCUT)]
    if len(pool.cell) > _MANY_UNITS:
        starts = [min(starts, key=lambda start: pool.worth(start, prices))]
    best, worth = min((_refined(pool, start, prices) for start in starts), key=lambda found: found[1])
    cuts = np.bincount(best[best[:, AXIS] != LEAF, AXIS], minlength=1)
    if cuts.max() > _NEARLY_ALL * cuts.sum():
        # Cuts on one column can all move at once, to their very best places.
        chain = improved_chain(pool, best, prices, afresh, int(cuts.argmax()))
        return chain if pool.worth(chain, prices) <= worth else best
    return best


def _best_cut(pool: Pool, tree: Tree, node: int, prices: Floats) -> tuple[Tree, float]:
    """The tree with a node's cut at its best place on any axis, and its worth."""
    units = pool.ranks, pool.cell, pool.terms
    places = [
        kernels.best_cut(tree, node, axis, order, *units, prices, pool.min_size)
        for axis, order in enumerate(pool.orders)
    ]
    axis = min(range(len(places)), key=lambda axis: places[axis][1])
    moved = tree.copy()
    moved[node, AXIS], moved[node, AT] = axis, places[axis][0]
    return moved, places[axis][1]


def _refined(pool: Pool, tree: Tree, prices: Floats) -> tuple[Tree, float]:
    """The tree after each of its cuts has moved once, and its worth."""
    worth = pool.worth(tree, prices)
    for node in np.flatnonzero(tree[:, AXIS] != LEAF).tolist():
        moved, moved_worth = _best_cut(pool, tree, node, prices)
        if moved_worth < worth * (1 - TIE):
            tree, worth = moved, moved_worth
    return tree, worth


def _grown(pool: Pool, tree: Tree, prices: Floats) -> Tree:
    """Cut whichever class gains most, for as long as one gains."""
    worth = pool.worth(tree, prices)
    while len(leaves := leaves_of(tree)) < pool.count:
        options = []
        for leaf in leaves:
            split = np.vstack([tree, UNCUT, UNCUT])
            split[leaf] = 0, 0, len(tree), len(tree) + 1
            options.append(_best_cut(pool, split, leaf, prices))
        grown, grown_worth = min(options, key=lambda option: option[1])
        if grown_worth >= worth * (1 - TIE):
            break
        tree, worth = grown, grown_worth
    return tree


def _grid_lines(pool: Pool, tree: Tree, axis: int, rng: np.random.Generator) -> Ints:
    """The present cuts, and others that differ from call to call."""
    extent, present = int(pool.extents[axis]), np.unique(cuts_on(tree, axis))
    if extent <= _GRID:
        return np.arange(extent + 1)
    present = rng.permutation(present)[: _GRID // 2]
    fresh = pool.lines(axis, _GRID - 1 - len(present), rng.random())
    return np.unique(np.concatenate([[0, extent], present, fresh]).clip(0, extent))


def _best_on_grid(pool: Pool, tree: Tree, prices: Floats, axes: list[int], rng: np.random.Generator) -> Tree:
    across, down = (_grid_lines(pool, tree, axis, rng) for axis in axes)
    bins = pool.bins(axes[0], across) * len(down) + pool.bins(axes[1], down)
    sums = pool.sums(bins, len(across) * len(down))
    running = sums.reshape(len(across), len(down), *sums.shape[1:]).cumsum(axis=0).cumsum(axis=1)
    least = kernels.least_worths_of_boxes(running, pool.count, prices, pool.min_size)

    def best(width: int, height: int, corner: int, cuts: int) -> Tree:
        worths = least[width, height, :, corner]
        cuts = int((worths <= worths[cuts] * (1 + TIE)).argmax())
        if cuts == 0:
            return UNCUT
        # A row for each step across and then down, and a column for each number of cuts on the first side.
        w, h = np.arange(1, width), np.arange(1, height)
        first = np.vstack([least[w, height, :cuts, corner], least[width, h, :cuts, corner]])
        second = np.vstack(
            [
                least[width - w, height, :cuts, corner + w * len(down)],
                least[width, height - h, :cuts, corner + h],
            ]
        )
        row, own = divmod(int((first + second[:, ::-1]).argmin()), cuts)
        (a, c), others = divmod(corner, len(down)), cuts - 1 - own
        if (step := row + 1) < width:
            sides = (
                best(step, height, corner, own),
                best(width - step, height, corner + step * len(down), others),
            )
            return branched(axes[0], across[a + step], *sides)
        step -= width - 1
        sides = best(width, step, corner, own), best(width, height - step, corner + step, others)
        return branched(axes[1], down[c + step], *sides)

    return best(len(across) - 1, len(down) - 1, 0, pool.count - 1)
