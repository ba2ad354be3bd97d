"""The columns that classes are cut on, as ranks for the search; and its trees as rules for people."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import floor, log10

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.strata.classing import Condition
from surveyalloc.stratified.building.kernels import LEAF
from surveyalloc.stratified.building.pools import Tree


@dataclass(frozen=True, eq=False)
class Axis:
    """One column, for the units of one pool."""

    column: str
    ranks: Ints
    values: Floats | None = None
    """The number that each rank stands for."""
    labels: Sequence[str] = ()
    """Or else the category."""

    @classmethod
    def of_numbers(cls, column: str, numbers: Floats) -> "Axis":
        values, ranks = np.unique(numbers, return_inverse=True)
        return cls(column, ranks, values)

    @classmethod
    def of_categories(cls, column: str, codes: Ints, labels: Sequence[str], scores: Floats) -> "Axis":
        """In the order of their mean scores, which are 0 on average. So is that of an absent category."""
        counts = np.bincount(codes, minlength=len(labels))
        order = np.argsort(np.bincount(codes, scores, len(labels)) / np.maximum(counts, 1), kind="stable")
        return cls(column, np.argsort(order)[codes], labels=[labels[place] for place in order])

    def boundary(self, rows: Ints, at: int) -> float:
        """What divides these units as the rank `at` does: the roundest number; for categories, `at`."""
        if self.values is None:
            return at
        ranks = self.ranks[rows]
        return roundest(self.values[ranks[ranks < at].max()], self.values[ranks[ranks >= at].min()])

    def condition(self, low: float | None, high: float | None) -> Condition:
        if self.values is not None or (low is None and high is None):
            return self.column, {"at_least": low, "below": high}
        return self.column, {
            "among": sorted(self.labels[int(low or 0) : None if high is None else int(high)])
        }


def conditions_of(tree: Tree, axes: Sequence[Axis]) -> Iterator[list[Condition]]:
    """Those of each class, from left to right."""
    Limits = dict[int, float]

    def walk(node: int, rows: Ints, low: Limits, high: Limits) -> Iterator[list[Condition]]:
        place, at, left, right = tree[node].tolist()
        if place == LEAF:
            yield [axis.condition(low.get(i), high.get(i)) for i, axis in enumerate(axes)]
            return
        boundary, goes_left = axes[place].boundary(rows, at), axes[place].ranks[rows] < at
        yield from walk(left, rows[goes_left], low, high | {place: boundary})
        yield from walk(right, rows[~goes_left], low | {place: boundary}, high)

    return walk(0, np.arange(len(axes[0].ranks)), {}, {})


def roundest(above: float, at_most: float) -> float:
    """A number in this range with the fewest digits; of several, the nearest to the middle."""
    low, high = Decimal(repr(float(above))), Decimal(repr(float(at_most)))
    power = max(abs(low), abs(high)).adjusted() + 1
    while True:
        unit = Decimal(10) ** power
        for multiple in (round((low + high) / 2 / unit), floor(high / unit)):
            if above < float(multiple * unit) <= at_most:
                return float(multiple * unit)
        power -= 1


def rounded_down(numbers: Floats, digits: int) -> Floats:
    """Each number's floor among those with so many significant digits."""
    magnitudes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not len(magnitudes):
        return numbers
    powers = range(floor(log10(magnitudes.min())) - digits, floor(log10(magnitudes.max())) + 2)
    # Parsing gives the very numbers that a user would type, which a product need not.
    steps = np.array(
        [float(f"{m}e{power}") for power in powers for m in range(10 ** (digits - 1), 10**digits)]
    )
    grid = np.concatenate([-steps[::-1], [0], steps])
    return np.where(np.isnan(numbers), np.nan, grid[np.searchsorted(grid, numbers, side="right") - 1])
