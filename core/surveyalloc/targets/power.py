"""Power, and the smallest effect that can be detected, for a two-sided test on a normal estimate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.targets.margins import quantile

ErrorsAt = Callable[[Floats], Floats]
"""The standard errors of the aims' rows, were these the true effects. A percentage's spread moves with it."""

_SETTLED = 1e-6
"""An effect that a further step moves by less than this share is the fixed point."""
_MOST_STEPS = 60
"""Each step halves the distance to it, at least: a variance is concave in the effect."""


def errors_in_effect(confidence: float, power: Any) -> Any:
    """How many standard errors an effect must span to be found with this power."""
    return quantile(confidence) + quantile(2 * power - 1)


def power_of(effects: Floats, errors: Floats, confidence: float) -> Floats:
    """The chance that a test finds each effect, in either direction."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.abs(effects) / errors
    return ndtr(shift - quantile(confidence)) + ndtr(-shift - quantile(confidence))


def smallest_effects(
    errors: Floats, spans: Floats, effects: Floats, levels: Floats, moving: Flags, errors_at: ErrorsAt | None
) -> Floats:
    """The effects that are `spans` of their own standard errors, given the `errors` at the planned `effects`.

    The `moving` rows are changes of percentages, whose `levels` go the way of their effect, or else toward
    50%, which is the harder to detect. They get NaN where no change within 0 and 100% would be found.
    """
    smallest = spans * errors
    if errors_at is None or not moving.any():
        return smallest
    direction = np.sign(np.where(effects != 0, effects, np.where(levels <= 0.5, 1, -1)))
    room = np.where(direction > 0, 1 - levels, levels)
    for _ in range(_MOST_STEPS):
        tried = np.where(moving, direction * np.fmin(smallest, room), effects)
        previous, smallest = smallest, spans * errors_at(tried)
        with np.errstate(invalid="ignore"):
            if not (np.abs(smallest - previous) > _SETTLED * smallest).any():
                break
    return np.where(moving & (smallest > room), np.nan, smallest)
