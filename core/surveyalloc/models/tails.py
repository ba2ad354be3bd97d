"""The large values that a frame holds and its pilot does not.

A pilot of one unit in twenty lacks most of the frame's twenty largest values, and in skewed data those make
much of the variance. The pilot's own largest values show how fast the tail falls off.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.tolerances import NEARLY_WHOLE
from surveyalloc.numerics.weighting import with_mean_of_one

_TOP_PER_ROOT, _LEAST_TOP = 1.5, 8
"""The tail is the largest 1.5·√n of n values: more would reach into the body, and fewer show no slope."""
_FEWEST_POSITIVE = 4
_CONCENTRATION = 1.5
"""A cell's part of the tail grows as its mean square to this power, as in a Pareto tail of index 3."""
_BLOM = 0.375
"""The offset of ranks that best gives the expected order statistics of a normal sample."""
_SLOPE_VARIANCE = 2.0
"""Of the log slope, times the tail's length. Lognormal samples give 1.2; real tails are less regular."""
_HEAVY_SLOPE = 1.25
"""Past this slope, the top 1% of a lognormal variable holds over half of its mean square."""


@dataclass(frozen=True, eq=False)
class Tail:
    """That of a pilot's `values`, none below 0, carried on to a frame of so many `units`.

    It is taken as lognormal: the logarithms of its values lie on a line against their normal scores, and that
    line goes on to the scores of the frame's largest values.
    """

    values: Floats
    units: int
    weights: Floats | None = None
    """A pilot that took its largest units with certainty has weights that say so, and lacks none of them."""

    @cached_property
    def _weights(self) -> Floats:
        if self.weights is None or not len(self.values):
            return np.ones(len(self.values))
        return with_mean_of_one(self.weights)

    @cached_property
    def _top(self) -> Ints:
        """The positions of the largest values, from the top."""
        wanted = max(int(_TOP_PER_ROOT * len(self.values) ** 0.5), _LEAST_TOP)
        return np.argsort(-self.values, kind="stable")[: min(wanted, np.count_nonzero(self.values > 0))]

    @cached_property
    def _scores(self) -> Floats:
        return _normal_scores(self._weights[self._top], len(self.values))

    @cached_property
    def slope(self) -> float:
        """0 where nothing is unseen, or too few values show it."""
        if len(self._top) < _FEWEST_POSITIVE or self.units <= len(self.values):
            return 0.0
        return float(np.polyfit(self._scores, np.log(self.values[self._top]), 1)[0])

    @property
    def is_heavy(self) -> bool:
        return self.slope > _HEAVY_SLOPE

    def unseen(self, power: int) -> float:
        """What the mean of this power of the frame's values has beyond that of the pilot's."""
        return self._unseen(power, self.slope)

    def doubt(self, errors: float) -> float:
        """How far the frame's log root mean square rises with a slope so many `errors` higher."""
        if not self.slope:
            return 0.0
        steeper = self.slope * np.exp(errors * np.sqrt(_SLOPE_VARIANCE / len(self._top)))
        seen = np.average(self.values**2, weights=self._weights)
        return float(np.log((seen + self._unseen(2, steeper)) / (seen + self.unseen(2))) / 2)

    def _unseen(self, power: int, slope: float) -> float:
        if not slope:
            return 0.0
        top, weights, count = self.values[self._top], self._weights[self._top], len(self.values)
        stood_for = max(int(weights.sum() * self.units / count + NEARLY_WHOLE), 1)
        in_pilot = np.average(np.exp(power * slope * self._scores), weights=weights)
        in_frame = np.exp(power * slope * _normal_scores(np.ones(stood_for), self.units)).mean()
        return float(max(in_frame / in_pilot - 1, 0) * (weights * top**power).sum() / count)


def tail_shares(mean_squares: Floats, units: Floats) -> Floats:
    """How much of the unseen tail a unit of each cell is given; 1 on average over the cells' `units`."""
    weights = (mean_squares / mean_squares.max()) ** _CONCENTRATION
    return weights / np.average(weights, weights=units)


def _normal_scores(weights: Floats, among: int) -> Floats:
    """Those of the largest values `among` so many, from the top. Each takes as many ranks as its weight."""
    return -ndtri((np.cumsum(weights) - _BLOM * weights) / (among + 1 - 2 * _BLOM))
