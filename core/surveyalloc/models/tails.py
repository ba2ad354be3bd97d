"""The large values that a frame holds and its pilot does not.

A pilot of one unit in twenty lacks most of the frame's twenty largest values, and in skewed data those make
much of the variance. The pilot's own largest values show how fast the tail falls off.
"""

import numpy as np
from scipy.special import ndtri

from surveyalloc.arrays import Floats

_TOP_PER_ROOT, _LEAST_TOP = 1.5, 8
"""The tail is the largest 1.5·√n of n values: more would reach into the body, and fewer show no slope."""
_FEWEST_POSITIVE = 4
_CONCENTRATION = 1.5
"""A cell's part of the tail grows as its mean square to this power, as in a Pareto tail of index 3."""
_BLOM = 0.375
"""The offset of ranks that best gives the expected order statistics of a normal sample."""


def unseen_moment(values: Floats, units: int, power: int) -> float:
    """What the mean of this power of a frame's `units` values has beyond that of the pilot's `values`.

    The tail is taken as lognormal: the logarithms of its values lie on a line against their normal scores,
    and that line goes on to the scores of the frame's largest values.
    """
    wanted = max(int(_TOP_PER_ROOT * len(values) ** 0.5), _LEAST_TOP)
    top = np.sort(values[values > 0])[::-1][:wanted]
    if len(top) < _FEWEST_POSITIVE or units <= len(values):
        return 0.0
    in_pilot = _normal_scores(len(top), len(values))
    in_frame = _normal_scores(len(top) * units // len(values), units)
    slope = np.polyfit(in_pilot, np.log(top), 1)[0]
    growth = np.exp(power * slope * in_frame).mean() / np.exp(power * slope * in_pilot).mean()
    return float(max(growth - 1, 0) * (top**power).sum() / len(values))


def tail_shares(mean_squares: Floats, units: Floats) -> Floats:
    """How much of the unseen tail a unit of each cell is given; 1 on average over the cells' `units`."""
    weights = (mean_squares / mean_squares.max()) ** _CONCENTRATION
    return weights / np.average(weights, weights=units)


def _normal_scores(count: int, among: int) -> Floats:
    """Those of the `count` largest values `among` so many, from the top."""
    return -ndtri((np.arange(1, count + 1) - _BLOM) / (among + 1 - 2 * _BLOM))
