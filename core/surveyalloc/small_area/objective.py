"""What an allocation minimises, and the continuous allocation that spends a total best. Arrays only."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.shares import in_proportion

ROUNDING = 1e-14
"""The relative error of a sum over the areas."""
_TINY = 1e-100
"""Stands for a sample of 0 in a divisor, so that a term of 0 stays 0 and any other is huge."""
_LEVEL_STEP = 8.0
"""The factor on the level where the search has neither a slope nor a bracket."""
_LEVEL_TOLERANCE = 1e-15
"""The last digit of the level, so that the total is spent to its last digits."""
_NEWTON_STEPS, _NEWTON_TOLERANCE = 50, 1e-8
"""Convergence is quadratic: after a relative step this small, the error is rounding."""


class Room(NamedTuple):
    """What there is to spend, what one more unit takes from it in each area, and the bounds."""

    total: float
    spending: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """Σ area / (n + offset) + national / n, where `area` and `offset` are indicators × areas."""

    area: Floats
    offset: Floats
    national: Floats

    @classmethod
    def nearness(cls, wanted: Floats, spending: Floats) -> "Objective":
        """Under any total and bounds, it is least at clip(λ·wanted)."""
        nothing = np.zeros((1, len(wanted)))
        return cls(nothing, nothing + 1, spending * wanted**2)

    @cached_property
    def weight(self) -> Floats:
        """0 where an area's sample does not matter."""
        return self.area.sum(axis=0) + self.national

    def value(self, n: Floats) -> float:
        by_area = (self.area / (n + self.offset)).sum(axis=0)
        return float((by_area + self.national / np.maximum(n, _TINY)).sum())

    def gain(self, areas: int | Ints, n: float | Floats) -> Floats:
        """How far the value falls when these areas go from n units to n + 1."""
        shifted = n + self.offset[:, areas]
        by_area = (self.area[:, areas] / (shifted * (shifted + 1))).sum(axis=0)
        return by_area + self.national[areas] / (n * (n + 1) + _TINY)

    def in_steps(self, step: Floats) -> "Objective":
        """The same values, as a function of n / step."""
        return Objective(self.area / step, self.offset / step, self.national / step)

    def slopes(self, per: Floats | float, areas: Flags | None = None) -> "Slopes":
        """Of these areas, whose samples must matter, `per` unit spent."""
        weights, offsets = self.area / per, self.offset
        if self.national.any():
            weights = np.concatenate([weights, [self.national / per]])
            offsets = np.concatenate([offsets, np.zeros((1, len(self.national)))])
        if areas is not None and not areas.all():
            weights, offsets = weights.compress(areas, axis=1), offsets.compress(areas, axis=1)
        if weights.all():
            return Slopes(weights, offsets)
        # An empty term takes the largest offset, at which it cannot divide by 0.
        return Slopes(weights, np.where(weights > 0, offsets, offsets.max(axis=0)))


@dataclass(frozen=True, eq=False)
class Slopes:
    """Each area's Σ weights / (n + offsets)², summed over the first axis."""

    weights: Floats
    offsets: Floats

    @cached_property
    def _roots(self) -> Floats:
        return np.sqrt(self.weights)

    @cached_property
    def joint_root(self) -> Floats:
        return np.sqrt(self.weights.sum(axis=0))

    @cached_property
    def _extreme_offsets(self) -> tuple[Floats, Floats]:
        return self.offsets.min(axis=0), self.offsets.max(axis=0)

    def where(self, level: float, below: Floats | float = -np.inf) -> tuple[Floats, Floats]:
        """The n at which the slope is 1 / level², and how fast that n grows with the level.

        `below` is known not to pass that n.
        """
        least, most = self._extreme_offsets
        n = self.joint_root * level - most
        if len(self.weights) == 1:
            return n, self.joint_root
        # The slope to the power −1/2 is concave in n and nearly straight, so Newton climbs to the root.
        n = np.maximum(np.maximum(n, below), (self._roots * level - self.offsets).max(axis=0))
        for _ in range(_NEWTON_STEPS):
            shifted = np.maximum(n + self.offsets, _TINY)
            terms = self.weights / shifted**2
            slope = terms.sum(axis=0)
            root, reach = np.sqrt(slope), slope / (terms / shifted).sum(axis=0)
            step = reach * (level * root - 1)
            n += step
            if (step <= _NEWTON_TOLERANCE * (n + least)).all():
                break
        return n, reach * root

    def bends(self, n: Floats) -> Floats:
        """The second derivative of the objective."""
        return 2 * (self.weights / (n + self.offsets) ** 3).sum(axis=0)


def best_use(objective: Objective, room: Room) -> tuple[Floats, float]:
    """Equalise the fall per unit spent, over the areas that no bound holds. Gives that fall too."""
    total, spending, lower, upper = room
    matters = objective.weight > 0
    fullest = np.where(matters, upper, lower)
    if spending @ fullest <= total:
        # What is left cannot lower the value, and is shared equally.
        return in_proportion(np.ones(len(lower)), total, spending, fullest, upper), 0.0
    if spending @ lower >= total * (1 - ROUNDING):
        return lower.copy(), np.inf
    slopes, n = objective.slopes(spending, matters), lower.copy()
    costs, least, most = spending[matters], lower[matters], upper[matters]
    # The level at which direct estimators would spend the total is a fair first guess.
    level, low, high, last = total / float(costs @ slopes.joint_root), 0.0, np.inf, np.inf
    below: Floats | float = -np.inf
    while True:
        wanted, rate = slopes.where(level, below)
        n[matters] = allowed = np.minimum(np.maximum(wanted, least), most)
        excess = float(spending @ n) - total
        low, high = (level, high) if excess < 0 else (low, level)
        if abs(excess) <= ROUNDING * total or low >= high * (1 - _LEVEL_TOLERANCE):
            return n, level**-2
        # Spending is nearly straight in the level between the kinks of the bounds. Halving sees past those.
        growth = float(costs @ (rate * (allowed == wanted)))
        aim = level - excess / growth if growth and abs(excess) < last / 2 else np.nan
        aim = aim if low < aim < high else _between(low, high)
        # Each n is convex in the level, so its tangent lies below it.
        level, below, last = aim, wanted + rate * (aim - level), abs(excess)


def _between(low: float, high: float) -> float:
    if low == 0:
        return high / _LEVEL_STEP
    return low * _LEVEL_STEP if high == np.inf else low * (high / low) ** 0.5
