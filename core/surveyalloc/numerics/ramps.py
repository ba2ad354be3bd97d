"""Sums over groups of samples n = clip(scale·√(weight/cost)), tabulated for every scale at once."""

import numpy as np
from numpy.typing import NDArray

from surveyalloc.arrays import Flags, Floats, Ints

_FEW_GROUPS = 500
"""Up to here, a call for each group is quicker than several passes over all of them."""
_SHORT_GROUP, _MOST_PADDING = 100, 4
"""Groups so short, and so near in length, are summed as the rows of one array."""


class Ramps:
    """Each sample rises from its lower to its upper bound between two knots of its group's scale.

    From one knot to the next, a group has Σ cost·n = `spent` + `root`·scale, and its excess over the upper
    bounds is Σ weight·(1/n − 1/upper) = `variance` + `root`/scale. That starts at `excess`. These arrays
    have an entry for each such piece, group after group; `first` and `last` are each group's ends. A sample
    without weight stays at its lower bound.

    Heavy samples stop first, so sums of weights run backwards: none that has stopped can drown the rest.
    """

    def __init__(
        self, group: Ints, count: int, weight: Floats, cost: Floats, lower: Floats, upper: Floats
    ) -> None:
        least_spent = group_sums(group, cost * lower, count)
        moving = np.flatnonzero((weight > 0) & (lower < upper))
        group = group[moving]
        weight, cost, lower, upper = (a[moving] for a in (weight, cost, lower, upper))
        pace = np.sqrt(weight / cost)

        # A piece begins at the start of each group, where a sample starts to rise, and where one stops.
        knots = np.concatenate([np.full(count, -1.0), lower / pace, upper / pace])
        order = order_in_groups(np.concatenate([np.arange(count), group, group]), count, knots)
        self._lay_out(1 + 2 * np.bincount(group, minlength=count))
        self.knots = np.maximum(knots[order], 0)

        spending = np.concatenate([least_spent, -cost * lower, cost * upper])[order]
        self.spent = running_sums(spending, self.first)

        root = pace * cost
        leaving = np.concatenate([np.zeros(count), -root, root])[order]
        self.root = remaining_sums(self._following(leaving), self.first)
        # Where nothing rises the root must be 0, not what rounding leaves.
        rising = np.repeat(np.array([0, 1, -1], dtype=np.int8), [count, len(root), len(root)])
        self.root *= (np.cumsum(rising[order]) > 0) & (self.root > 0)

        at_end = quotient(self.root, self._following(self.knots))
        fall = np.maximum(quotient(self.root, self.knots) - at_end, 0)
        self.excess = remaining_sums(fall, self.first)
        self.variance = self._following(self.excess) - at_end

    def _following(self, values: Floats) -> Floats:
        """The value of the next piece; 0 for a group's last."""
        following = np.concatenate([values[1:], values[:1]])
        following[self.last] = 0
        return following

    def _lay_out(self, pieces: Ints) -> None:
        self.group = np.repeat(np.arange(len(pieces)), pieces)
        self.last = np.cumsum(pieces) - 1
        self.first = self.last - pieces + 1

    def copy_groups(self, other: "Ramps", chosen: Flags) -> None:
        """Replace some groups by those of other ramps, which saves sorting their knots again."""
        start = np.where(chosen, other.first + len(self.knots), self.first)
        self._lay_out(1 + np.where(chosen, other.last - other.first, self.last - self.first))
        source = np.arange(len(self.group)) + (start - self.first)[self.group]
        self.knots, self.spent, self.excess, self.variance, self.root = (
            np.concatenate([getattr(self, name), getattr(other, name)])[source]
            for name in ("knots", "spent", "excess", "variance", "root")
        )

    def keys(self, values: Floats) -> NDArray[np.complex128]:
        """For `piece`: a value at the start of each piece, which rises within each group."""
        keys = _paired(self.group, values)
        keys.imag[self.first] = -np.inf
        return keys

    def piece(self, keys: NDArray[np.complex128], values: Floats) -> Ints:
        """For each group, the last piece whose key is at most its value."""
        return keys.searchsorted(_paired(np.arange(len(values)), values), side="right") - 1

    def span(self) -> tuple[Floats, Floats]:
        """The scales at which each group starts and stops moving; both 0 if it never does."""
        return self.knots[np.minimum(self.first + 1, self.last)], self.knots[self.last]


def group_sums(group: Ints, values: Floats, count: int = 0) -> Floats:
    return np.bincount(group, values, count).astype(float, copy=False)


def quotient(numerator: Floats, denominator: Floats) -> Floats:
    """The ratio, and 0 where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


def order_in_groups(group: Ints, count: int, values: Floats) -> Ints:
    """The order by group, then by value."""
    order = np.argsort(values)
    # numpy sorts small integers in linear time, which makes this several times faster than lexsort.
    return order[np.argsort(group.astype(np.min_scalar_type(count))[order], kind="stable")]


def running_sums(values: Floats, starts: Ints) -> Floats:
    """Cumulative sums that begin anew at each start. No group's rounding error reaches the next."""
    sums, lengths = values.astype(float), _lengths(starts, len(values))
    longest = lengths.max(initial=0)
    if longest <= _SHORT_GROUP and len(starts) * longest <= _MOST_PADDING * len(values):
        filled = np.arange(longest) < lengths[:, None]
        grid = np.zeros(filled.shape)
        grid[filled] = sums
        return grid.cumsum(axis=1)[filled]
    if len(starts) <= _FEW_GROUPS:
        for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
            part = sums[start : start + length]
            np.add.accumulate(part, out=part)
        return sums
    # Hillis and Steele's scan: each pass doubles the stretch that an entry has summed.
    place, step = np.arange(len(values)) - np.repeat(starts, lengths), 1
    while step < longest:
        sums[step:] += np.where(place[step:] >= step, sums[:-step], 0)
        step *= 2
    return sums


def remaining_sums(values: Floats, starts: Ints) -> Floats:
    """Like `running_sums`, from each entry to the end of its group."""
    lengths = _lengths(starts, len(values))
    return running_sums(values[::-1], (len(values) - starts - lengths)[::-1])[::-1].copy()


def _lengths(starts: Ints, end: int) -> Ints:
    return np.concatenate([starts[1:], [end]]) - starts


def _paired(group: Ints, values: Floats) -> NDArray[np.complex128]:
    # Complex numbers sort by their real part and then their imaginary part.
    pairs = np.empty(len(values), dtype=complex)
    pairs.real, pairs.imag = group, values
    return pairs
