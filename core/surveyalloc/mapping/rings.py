"""The outlines of shapes, all in one array."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints

TURN = 360
LEAST_POINTS = 4
"""A triangle, and its first corner again."""


@dataclass(frozen=True, eq=False)
class Rings:
    """Closed lines. A place is in a shape if an odd number of its rings surround it, which makes holes."""

    points: Floats
    """Points × (x, y), ring after ring. A ring's last point is its first."""
    sizes: Ints
    """How many points each ring has."""
    owners: Ints
    """The shape of each ring, in rising order."""

    @classmethod
    def of(cls, shapes: Sequence[Sequence[Floats]]) -> "Rings":
        rings = [ring for shape in shapes for ring in shape]
        owners = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
        return cls(np.concatenate(rings), np.array([len(ring) for ring in rings]), owners)

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def lows(self) -> Floats:
        """Rings × (x, y): a corner of the box around each."""
        return np.minimum.reduceat(self.points, self.starts)

    @cached_property
    def highs(self) -> Floats:
        return np.maximum.reduceat(self.points, self.starts)

    @cached_property
    def spans(self) -> Floats:
        """The longer side of each ring's box."""
        return (self.highs - self.lows).max(axis=1)

    def __iter__(self) -> Iterator[Floats]:
        return iter(np.split(self.points, self.starts[1:]))

    def only(self, kept: Flags) -> "Rings":
        return Rings(self.points[np.repeat(kept, self.sizes)], self.sizes[kept], self.owners[kept])

    def largest_spans(self) -> Floats:
        """For each ring, the span of the largest ring of its shape."""
        largest = np.zeros(self.owners.max() + 1)
        np.maximum.at(largest, self.owners, self.spans)
        return largest[self.owners]

    def near(self, meridian: float) -> "Rings":
        """Each ring moved by whole turns of the globe, to lie within half a turn of a meridian."""
        turns = np.round(((self.lows[:, 0] + self.highs[:, 0]) / 2 - meridian) / TURN)
        return replace(self, points=self.points - np.outer(np.repeat(turns, self.sizes), (TURN, 0)))

    def simplified(self, tolerances: Floats, most: int) -> "Rings":
        """Without the points and islets that matter less than each ring's tolerance.

        The tolerances are doubled until `most` points are left, or only a triangle of each shape.
        """
        is_main = self.spans >= self.largest_spans()
        weights = _deviations(self, tolerances) / np.repeat(tolerances, self.sizes)
        factor = 1.0
        while True:
            stays = is_main | (self.spans > factor * tolerances)
            kept = (weights > factor) & np.repeat(stays, self.sizes)
            if kept.sum() <= max(most, LEAST_POINTS * is_main.sum()):
                break
            factor *= 2
        sizes = np.add.reduceat(kept.astype(np.int64), self.starts)
        return Rings(self.points[kept], sizes[stays], self.owners[stays])


def _deviations(rings: Rings, tolerances: Floats) -> Floats:
    """The largest tolerance at which the method of Douglas and Peucker keeps each point.

    All stretches of all rings are split at once, each at its point farthest from its chord. A ring's ends
    and its first two splits always stay, so that it remains a polygon.
    """
    points, found = rings.points, np.zeros(len(rings.points))
    first, last, tolerance = rings.starts, rings.starts + rings.sizes - 1, tolerances
    found[first] = found[last] = np.inf
    ring, splits = np.arange(len(first)), 0
    while (has_inner := last - first > 1).any():
        first, last, ring = first[has_inner], last[has_inner], ring[has_inner]
        farthest, distance = _farthest(points, first, last)
        found[farthest] = np.minimum(distance, np.minimum(found[first], found[last]))
        if splits < 2:
            by_distance = np.lexsort((-distance, ring))
            found[farthest[by_distance[np.unique(ring[by_distance], return_index=True)[1]]]] = np.inf
        goes_on = found[farthest] > tolerance[ring]
        first, last, farthest, ring = first[goes_on], last[goes_on], farthest[goes_on], ring[goes_on]
        first, last, ring = np.r_[first, farthest], np.r_[farthest, last], np.r_[ring, ring]
        splits += 1
    return found


def _farthest(points: Floats, first: Ints, last: Ints) -> tuple[Ints, Floats]:
    """For each stretch, the inner point that is farthest from the chord, and its distance."""
    counts = last - first - 1
    offsets = np.cumsum(counts) - counts
    inner = np.arange(counts.sum()) + np.repeat(first + 1 - offsets, counts)
    chord = np.repeat(points[last] - points[first], counts, axis=0)
    away = points[inner] - np.repeat(points[first], counts, axis=0)
    squared = np.einsum("ij,ij->i", chord, chord)
    along = np.clip(np.einsum("ij,ij->i", away, chord) / np.where(squared > 0, squared, 1), 0, 1)
    away -= along[:, None] * chord
    distances = np.hypot(away[:, 0], away[:, 1])
    largest = np.maximum.reduceat(distances, offsets)
    # Of equals the middle one is taken, or a staircase would be split step by step.
    ties = np.flatnonzero(distances == np.repeat(largest, counts))
    middle = (np.searchsorted(ties, offsets) + np.searchsorted(ties, offsets + counts) - 1) // 2
    return inner[ties[middle]], largest


def unbroken(ring: Floats) -> Floats:
    """A ring in degrees that crosses the antimeridian, with longitudes that run on past 180."""
    steps = np.diff(ring[:, 0])
    # A step of a whole turn follows the edge of a world map.
    turns = np.cumsum(np.where(np.abs(steps) < TURN, np.round(steps / TURN), 0))
    if turns[-1] or not turns.any():  # A ring around a pole is left as it is.
        return ring
    return ring - np.outer(np.r_[0, turns], (TURN, 0))
