"""Pools that share targets, with the cheapest classes found for them so far."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.progress import Progress
from surveyalloc.stratified.building import rounding
from surveyalloc.stratified.building.chains import Chains, chain
from surveyalloc.stratified.building.entries import Entries
from surveyalloc.stratified.building.kernels import COST
from surveyalloc.stratified.building.pools import UNCUT, Pieces, Pool, Tree

_ROUNDING = 1e-10
"""Costs and variances that come from sums of many terms are trusted to this share."""
_MOST_SEARCHED = 60
"""With more strata, rounding costs little and a full search of the whole numbers never ends."""
_MOST_STEPS = 100_000
"""About a millisecond of that search."""
_FIRST_STEP, _LARGEST_STEP, _FASTER, _SLOWER = 0.1, 2.0, 1.4, 0.5
"""A multiplier's step, on the log scale, grows while its direction stays and shrinks when that turns."""
_REVIVED = 0.02
"""The share of the cost with which the multiplier of a broken target starts again from 0."""


@dataclass(frozen=True, eq=False)
class Allocation:
    """Whole numbers for one set of classes. Variances are shares of their limits."""

    cost: float
    """Infinite if no sample meets the targets."""
    worst: float
    """The largest variance."""
    is_proven: bool
    """No sample is cheaper both than this one and than the block's best."""
    lagrangian: float
    variances: Floats
    """Those of the sample that minimises the Lagrangian."""


class Block:
    """Nothing outside a block enters its targets, so it is searched and bounded by itself.

    A multiplier is the cost of a target's whole variance limit, at the margin.
    """

    def __init__(self, pools: Sequence[Pool], targets: Ints, entries: Entries, columns: int) -> None:
        """`entries` are those of all cells of the design; `targets` are the block's own."""
        self.pools, self.targets, self._entries, self._columns = pools, targets, entries, columns
        rows = entries.rows
        # Estimates without a target share a last place, whose limit is infinite.
        self._rows = np.where(np.isin(rows, targets), np.searchsorted(targets, rows), len(targets))
        self.trees: list[Tree] = [UNCUT] * len(pools)
        self.multipliers = np.zeros(len(targets))
        costs = np.concatenate([pool.terms[:, COST] for pool in pools])
        self.grain = float(costs[0]) if np.ptp(costs) == 0 else 0.0
        """Every sample costs a whole multiple of this, unless it is 0."""
        self.aim_at(np.ones(len(targets)))

    def aim_at(self, limits: Floats) -> None:
        """Start again, from the present trees, with these limits on the variances of the targets."""
        self._scale = np.append(1 / limits, 0)
        self.best_trees, self.cost, self.worst = self.trees, np.inf, np.inf
        self.highest, self._best_multipliers = -np.inf, self.multipliers
        self._steps, self._directions = np.full(len(limits), _FIRST_STEP), np.zeros(len(limits))

    @property
    def ceiling(self) -> float:
        """The most that a sample may cost to be cheaper than the best."""
        return self.cost * (1 + _ROUNDING) - self.grain if self.grain else self.cost * (1 - _ROUNDING)

    def prices(self) -> Floats:
        """Cells of the design × columns: the price of a unit of variance."""
        by_target = np.append(self.multipliers, 0) * self._scale
        cells = len(self._rows)
        places = self._columns * np.arange(cells)[:, None] + self._entries.columns
        by_entry = by_target[self._rows] * self._entries.factors
        prices = np.bincount(places.ravel(), by_entry.ravel(), cells * self._columns)
        return prices.astype(float).reshape(cells, -1)

    def pieces(self, trees: Sequence[Tree]) -> Pieces:
        return Pieces.joined([pool.pieces(tree) for pool, tree in zip(self.pools, trees, strict=True)])

    def offer(self, trees: list[Tree], pieces: Pieces | None = None) -> Allocation:
        """Allocate to these classes, and keep them if they are the cheapest, or as cheap and more precise."""
        found = self._allocated(pieces or self.pieces(trees))
        is_cheaper = found.cost < self.cost * (1 - _ROUNDING)
        if is_cheaper or (found.cost <= self.cost * (1 + _ROUNDING) and found.worst < self.worst):
            self.best_trees, self.cost, self.worst = trees, found.cost, found.worst
        return found

    def climb(self, found: Allocation) -> None:
        """Raise the multipliers of the targets that the Lagrangian's sample breaks, and lower the others."""
        if found.lagrangian > self.highest:
            self.highest, self._best_multipliers = found.lagrangian, self.multipliers
        directions = np.sign(found.variances - 1)
        turn = directions * self._directions
        self._steps = np.minimum(
            self._steps * np.select([turn > 0, turn < 0], [_FASTER, _SLOWER], 1), _LARGEST_STEP
        )
        self._directions = directions
        revived = _REVIVED * abs(found.lagrangian) / max(len(self.targets), 1)
        moved = self.multipliers * np.exp(directions * self._steps)
        self.multipliers = np.where((directions > 0) & (moved == 0), revived, moved)

    def proven_bound(self, most_tries: int, progress: Progress) -> float:
        """A cost that no boundaries on one column, with any whole numbers, can undercut.

        Dynamic programming over all values gives the least Lagrangian. While that leaves room for a cheaper
        design, the sets of boundaries are tried in the order of their Lagrangians, which bound their costs.
        """
        self.multipliers = self._best_multipliers
        prices, tables = self.prices(), []
        for done, pool in enumerate(self.pools):
            progress(done / len(self.pools), "Proving the bound")
            tables.append(Chains(pool, pool.prices(prices)))
        self.highest = sum(table.worth for table in tables) - float(self.multipliers.sum())
        self.offer([table.best() for table in tables])
        bound = np.inf
        for lagrangian, ends in _in_order(tables, self.highest, most_tries):
            if lagrangian > self.ceiling:
                break
            if ends is None or not self.offer([chain(lines[1:-1]) for lines in ends]).is_proven:
                bound = min(bound, lagrangian)
        bound *= 1 - _ROUNDING
        return min(float(np.ceil(bound / self.grain) * self.grain) if self.grain else bound, self.cost)

    def _allocated(self, pieces: Pieces) -> Allocation:
        cost, lower, upper, rows = pieces.cost, pieces.lower, pieces.upper, self._rows[pieces.parent]
        multipliers = np.append(self.multipliers, 0)
        spread = pieces.spread[np.arange(len(rows))[:, None], self._entries.columns[pieces.parent]]
        spread *= self._entries.factors[pieces.parent] * self._scale[rows]
        needed = pieces.size / pieces.response
        terms = spread * needed[:, None]

        def variances(n: Floats) -> Floats:
            parts = spread * (needed / n - 1)[:, None]
            return np.bincount(rows.ravel(), parts.ravel(), len(multipliers)).astype(float)

        pull = (terms * multipliers[rows]).sum(axis=1)
        centre = np.clip(np.floor(0.5 + np.sqrt(0.25 + pull / cost)), lower, upper)
        at_centre, least = variances(centre), variances(upper)
        lagrangian = float(cost @ centre + multipliers @ (at_centre - 1))
        if least.max() > 1:
            return Allocation(np.inf, float(least.max()), True, lagrangian, at_centre[:-1])
        n = centre.copy()
        rounding.mend_and_trim(n, 1 - at_centre, rows, terms, cost, lower, upper)
        best = min(self.cost, float(cost @ n))
        step = max(self.grain - _ROUNDING * best, _ROUNDING * best)
        is_proven = lagrangian > best - step
        if not is_proven and len(n) <= _MOST_SEARCHED:
            strata = rows, terms, cost, lower, upper, pull, centre
            is_proven = rounding.cheapest_within(
                n, best - step, step, 1 - least, *strata, lagrangian, _MOST_STEPS
            )
        return Allocation(float(cost @ n), float(variances(n).max()), is_proven, lagrangian, at_centre[:-1])


Ends = tuple[tuple[int, ...], ...]
"""The lines at which classes end, for each pool that is finished or begun."""


def _in_order(tables: Sequence[Chains], least: float, most_tries: int) -> Iterator[tuple[float, Ends | None]]:
    """All sets of boundaries, by their rising Lagrangians. If the tries run out, None stands for the rest."""

    def onward(lagrangian: float, ends: Ends) -> Iterator[tuple[float, Ends]]:
        table, own = tables[len(ends) - 1], ends[-1]
        if own[-1] == table.last:
            yield lagrangian, (*ends, (0,))
            return
        classes = table.pool.count + 1 - len(own)
        values = lagrangian + table.by_next_line(own[-1], classes) - table.least[classes, own[-1]]
        for end in np.argsort(values, kind="stable")[: np.isfinite(values).sum()].tolist():
            yield float(values[end]), (*ends[:-1], (*own, end))

    # Only the best of a set of siblings waits, with the others behind it. No two entries have the same ends.
    waiting: list[tuple[float, Ends, Iterator[tuple[float, Ends]]]] = [(least, ((0,),), iter(()))]

    def wait(siblings: Iterator[tuple[float, Ends]]) -> None:
        if (first := next(siblings, None)) is not None:
            heapq.heappush(waiting, (*first, siblings))

    for _ in range(most_tries):
        if not waiting:
            return
        lagrangian, ends, siblings = heapq.heappop(waiting)
        wait(siblings)
        if len(ends) == len(tables) and ends[-1][-1] == tables[-1].last:
            yield lagrangian, ends
        else:
            wait(onward(lagrangian, ends))
    if waiting:
        yield waiting[0][0], None
