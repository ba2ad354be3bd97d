"""From coordinates to places on a drawing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.mapping.rings import TURN, Rings

WIDTH, HEIGHT = 740, 380
_MARGIN = 8
_LEAST_OCEAN = 40
"""Degrees of longitude. A map without so wide a gap is of the world, and keeps its usual middle."""
_LEAST_SQUEEZE = 0.15
"""Keeps a polar map from shrinking to a line."""


@dataclass(frozen=True, eq=False)
class View:
    """Degrees are drawn on a grid that is true to shape at the middle latitude."""

    middle: Floats
    factors: Floats
    in_degrees: bool

    @classmethod
    def around(cls, lows: Floats, highs: Floats, in_degrees: bool) -> "View":
        """The closest view of some boxes, each given by two corners."""
        low, high, squeeze = lows.min(axis=0), highs.max(axis=0), 1.0
        if in_degrees:
            low[0], high[0] = _longitudes(lows[:, 0], highs[:, 0])
            squeeze = max(math.cos(math.radians((low[1] + high[1]) / 2)), _LEAST_SQUEEZE)
        shares = (high - low) * (squeeze, 1) / (WIDTH - 2 * _MARGIN, HEIGHT - 2 * _MARGIN)
        return cls((low + high) / 2, np.array([squeeze, -1]) / (shares.max() or 1.0), in_degrees)

    def of_points(self, points: Floats) -> Floats:
        away = points - self.middle
        if self.in_degrees:
            away[:, 0] -= TURN * np.round(away[:, 0] / TURN)
        return self._placed(away)

    def of_rings(self, rings: Rings) -> Rings:
        """Those that are in view."""
        rings = rings.near(self.middle[0]) if self.in_degrees else rings
        placed = replace(rings, points=self._placed(rings.points - self.middle))
        overlaps = (placed.highs > 0) & (placed.lows < (WIDTH, HEIGHT))
        return placed.only(overlaps[:, 0] & overlaps[:, 1])

    def _placed(self, away: Floats) -> Floats:
        return away * self.factors + (WIDTH / 2, HEIGHT / 2)


def _longitudes(wests: Floats, easts: Floats) -> tuple[float, float]:
    """The ends of the shortest stretch of the globe that holds them all, which may pass 180."""
    order = np.argsort(wests % TURN)
    starts = wests[order] % TURN
    ends = starts + (easts - wests)[order]
    reached = np.maximum(np.maximum.accumulate(ends), ends.max() - TURN)
    following = np.r_[starts[1:], starts[0] + TURN]
    widest = int((following - reached).argmax())
    if following[widest] - reached[widest] < _LEAST_OCEAN:
        return -TURN / 2, TURN / 2
    return float(following[widest] - TURN), float(reached[widest])
