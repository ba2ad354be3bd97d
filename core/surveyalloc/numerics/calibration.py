"""Deville and Särndal's (1992) calibration: weights d·F(x'λ) whose totals of x are the known ones.

λ minimises the convex function Σ d G(x'λ) − λ'·totals, where G' = F, by Newton's method.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit

from surveyalloc.arrays import Floats
from surveyalloc.numerics.quadratic import with_scaled_columns

Kind = Literal["linear", "raking", "bounded"]

REACHED = 1e-9
"""A total is met within this share of its size."""
_SINGULAR = 1e-11
"""Margins that overlap make the equations singular: a smaller eigenvalue, relative to the largest, is 0."""
_MOST_STEPS = 60
"""Newton's method takes under 15 where the totals can be reached."""
_MOST_HALVINGS = 30
_ROUNDING = 1e-13
"""Near the optimum, the function changes by less than this share of itself, and cannot judge a step."""
_LARGEST_EXPONENT = 200


@dataclass(frozen=True)
class Distance:
    kind: Kind
    bounds: tuple[float, float] = (0, np.inf)
    """Of the factor, for the bounded kind. They enclose 1."""

    def at(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """G, F and F'."""
        if self.kind == "linear":
            return u + u**2 / 2, 1 + u, np.ones(len(u))
        if self.kind == "raking":
            factor = np.exp(np.minimum(u, _LARGEST_EXPONENT))
            return factor, factor, factor
        low, high = self.bounds
        rate = (high - low) / ((1 - low) * (high - 1))
        logit = rate * u + np.log((1 - low) / (high - 1))
        share = expit(logit)
        area = low * u + (high - low) / rate * np.logaddexp(0, logit)
        return area, low + (high - low) * share, (high - low) * rate * share * (1 - share)


class Gram:
    """Σ w x x', for `x` with a row for each total and a column for each unit."""

    def __init__(self, x: Any, weights: Floats, by_unit: Any = None) -> None:
        gram = (with_scaled_columns(x, weights) @ (x.T if by_unit is None else by_unit)).toarray()
        self._scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        values, vectors = np.linalg.eigh(gram / np.outer(self._scale, self._scale))
        kept = values > _SINGULAR * values.max()
        self.rank = int(kept.sum())
        self.weakest = float(values[kept].min() / values.max()) if kept.any() else 1.0
        self._null = vectors[:, ~kept]
        root = vectors[:, kept] / np.sqrt(values[kept]) / self._scale[:, None]
        self.inverse = root @ root.T

    def contradiction(self, totals: Floats) -> Floats:
        """The part of each total that no weights of any sign could give."""
        return self._scale * (self._null @ (self._null.T @ (totals / self._scale)))


def calibrated(x: Any, weights: Floats, totals: Floats, distance: Distance) -> tuple[Floats, Floats]:
    """The new weights, and the share by which they miss each total: up to `REACHED` if they succeed."""
    by_unit = x.T.tocsr()
    size = np.maximum(np.abs(totals), abs(x) @ weights)
    size[size == 0] = 1

    def tried(multipliers: Floats) -> tuple[float, Floats, Floats]:
        area, factor, slope = distance.at(by_unit @ multipliers)
        return float(weights @ area - multipliers @ totals), weights * factor, weights * slope

    multipliers = np.zeros(len(totals))
    value, found, curvature = tried(multipliers)
    best = found, np.full(len(totals), np.inf)
    for _ in range(_MOST_STEPS):
        gap = totals - x @ found
        missed = np.abs(gap) / size
        if missed.sum() < best[1].sum():
            best = found, missed
        if missed.max() <= REACHED:
            return found, missed
        step = Gram(x, curvature, by_unit).inverse @ gap
        for _ in range(_MOST_HALVINGS):
            trial = tried(multipliers + step)
            if trial[0] <= value + _ROUNDING * (abs(value) + weights.sum()):
                break
            step /= 2
        else:
            break
        multipliers += step
        value, found, curvature = trial
    return best
