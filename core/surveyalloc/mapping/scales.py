"""Classes of values and their colours. Blue and orange, ordered by lightness, suit the colour-blind."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from surveyalloc.arrays import Floats, Ints

Scheme = Literal["amount", "error", "change of amount", "change of error"]
"""Of a change, orange is always the loss."""

_BLUES = ((222, 237, 248), (104, 172, 216), (0, 100, 165), (6, 46, 92))
_ORANGES = ((254, 235, 212), (248, 168, 92), (204, 88, 6), (112, 42, 4))
_NEUTRAL = "#e4e4e4"
_MOST_CLASSES, _MOST_EACH_WAY = 7, 4
_FINEST = 0.02
"""Of the largest value: a narrower class would paint rounding as if it were a difference."""
_SKEWED = 30
"""From this ratio of the largest value to the least, classes widen as they rise."""
_ROUNDING = 1e-9
_DARK = 140
"""Below this brightness, of 255, a colour takes white letters."""


@dataclass(frozen=True)
class Scale:
    scheme: Scheme
    edges: tuple[float, ...]
    """A class runs from one of them up to the next."""
    colours: tuple[str, ...]

    def classes(self, values: Floats) -> Ints:
        edges = np.array(self.edges[1:-1])
        return np.searchsorted(edges - _ROUNDING * np.abs(edges), values, side="right")

    def suits(self, values: Floats, finest: float = 0.0) -> bool:
        """Whether it can stay while a slider moves. With a new scale each time, no colour would change."""
        values = values[np.isfinite(values)]
        if not len(values) or values.min() < self.edges[0] or values.max() > self.edges[-1]:
            return False
        own = scale_for(values, self.scheme, finest)
        return 2 * len(set(self.classes(values))) > len(set(own.classes(values)))


def scale_for(values: Floats, scheme: Scheme, finest: float = 0.0) -> Scale:
    """Classes with round limits, and no narrower than `finest`."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    if scheme in ("change of amount", "change of error"):
        return _diverging(max(-low, high), scheme, finest)
    edges = _widening(low, high) if 0 < _SKEWED * low < high else _even(low, high, finest)
    return Scale(scheme, tuple(edges), _shades(_BLUES if scheme == "amount" else _ORANGES, len(edges) - 1))


def is_dark(colour: str) -> bool:
    return float(np.dot(list(bytes.fromhex(colour[1:])), (0.299, 0.587, 0.114))) < _DARK


def _round_from(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least * (1 - _ROUNDING))


def _even(low: float, high: float, finest: float) -> list[float]:
    step = _round_from(max((high - low) / _MOST_CLASSES, _FINEST * high, finest) or 1.0)
    while True:
        first, last = math.floor(low / step + _ROUNDING), math.floor(high / step + _ROUNDING) + 1
        if last - first <= _MOST_CLASSES:
            return [step * multiple for multiple in range(first, last + 1)]
        step = _round_from(1.5 * step)


def _widening(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        marks = [factor * 10.0**power for power in powers for factor in factors]
        inner = [mark for mark in marks if low < mark <= high]
        if len(inner) < _MOST_CLASSES:
            break
    inner = next(own for gap in count(1) if len(own := inner[::gap]) < _MOST_CLASSES)
    return [max(mark for mark in marks if mark <= low), *inner, min(mark for mark in marks if mark > high)]


def _diverging(largest: float, scheme: Scheme, finest: float) -> Scale:
    """The same classes each way, around a narrow one for no change to speak of."""
    step = _round_from(max(largest / _MOST_EACH_WAY, 10 * finest) or 1.0)
    each_way = max(1, math.ceil(largest / step - _ROUNDING))
    rising = [step / 10, *(step * multiple for multiple in range(1, each_way + 1))]
    losses, gains = (_shades(ramp, each_way, palest=0.15) for ramp in (_ORANGES, _BLUES))
    falls, rises = (losses, gains) if scheme == "change of amount" else (gains, losses)
    return Scale(scheme, (*(-edge for edge in rising[::-1]), *rising), (*falls[::-1], _NEUTRAL, *rises))


def _shades(ramp: tuple[tuple[int, int, int], ...], number: int, palest: float = 0.0) -> tuple[str, ...]:
    """From light to dark. A few classes keep to the middle of the ramp."""
    margin = 0.5 / number**2
    places = np.linspace(max(palest, margin), 1 - margin, number)
    channels = [np.interp(places, np.linspace(0, 1, len(ramp)), own) for own in zip(*ramp, strict=True)]
    return tuple(f"#{bytes(shade).hex()}" for shade in np.transpose(channels).round().astype(int).tolist())
