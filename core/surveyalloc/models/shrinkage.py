"""Means and variances from a pilot, drawn toward those of like cells: the more, the fewer their values.

An optimiser starves the cells whose variance happened to come out low, so raw estimates promise too much.
The priors were chosen on the `known` frames of `benchmarks/bench_pilot.py`, and fade as the pilot grows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import expit, logit

from surveyalloc.arrays import Floats, Ints
from surveyalloc.models.effects import Slope, fit_effects
from surveyalloc.models.tails import Tail, tail_shares
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.weighting import effective_weights, weighted_variance

_MEAN_SPREAD = 0.3**2
"""Until the values say otherwise, domains' means differ by 30%, or by 0.3 standard deviations."""
_VARIANCE_SPREAD = 0.5**2
"""Likewise for the logarithms of their variances."""
_CONSTANT_CV = 2.0
"""The power of the mean that an amount's variance is first taken to follow."""
POWER_VARIANCE = 0.5**2
"""Such powers mostly lie within 1 of their guess."""
_USUAL_KURTOSIS, _KURTOSIS_VALUES = 15.0, 60
"""A small pilot seldom shows the tail, so the kurtosis of a skewed amount counts as this many values."""
_GUARD = 0.3
"""Standard errors added to a log variance: that of a skewed variable mostly comes out too low."""
_LARGEST_ERROR = 2.0
"""Past this variance of a logarithm, its normal approximation would only inflate."""
_START_SHARE = 0.01
"""Fitting starts from the cell means with this share of an average value added, so that none is 0."""
_LEAST_FREEDOM = 0.1
"""A residual is never taken to hold less than this share of its value's variance."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Values, each with its weight and cell. `terms` give the cells' levels in partitions with effects."""

    y: Floats
    weights: Floats
    cell: Ints
    units: Floats
    """The frame's, in each cell."""
    terms: Sequence[Ints] = ()

    @property
    def count(self) -> int:
        return len(self.units)

    @cached_property
    def effective(self) -> Floats:
        return effective_weights(self.weights, self.cell)

    def sums(self, values: Floats) -> Floats:
        """By cell, with weights that add up to its entry in `sizes`."""
        return totals(self.cell, self.effective * values, self.count)

    @cached_property
    def sizes(self) -> Floats:
        """The number of values, or under unequal weights the fewer that would tell as much."""
        return totals(self.cell, self.effective, self.count)

    @cached_property
    def means(self) -> Floats:
        """0 for a cell without values."""
        return self.sums(self.y) / np.maximum(self.sizes, 1)

    def padded_means(self, share: float) -> Floats:
        overall = np.average(self.y, weights=self.weights)
        return (self.sizes * self.means + share * overall) / (self.sizes + share)

    def freedom(self, leverage: Floats | float) -> Floats:
        return np.maximum(self.sizes - leverage, _LEAST_FREEDOM * self.sizes)


def kurtosis(standardised: Floats, weights: Floats) -> float:
    """Of residuals over their model deviations. It sets how much one value tells about a variance."""
    squares = standardised**2
    if not squares.any():
        return _USUAL_KURTOSIS
    seen = np.average(squares**2, weights=weights) / np.average(squares, weights=weights) ** 2
    count = effective_weights(weights).sum()
    return float(np.average([seen, _USUAL_KURTOSIS], weights=[count, _KURTOSIS_VALUES]))


def guarded(variance: Floats, error: Floats) -> Floats:
    """The variance to plan for, where its logarithm is estimated with this `error` variance."""
    return variance * np.exp(_GUARD * np.sqrt(np.minimum(error, _LARGEST_ERROR)))


def shrunk_proportions(cells: Cells) -> tuple[Floats, Floats]:
    """Each cell's probability and variance. Effects are on the logit scale, so that none is 0 or 1."""

    def linearised(value: Floats) -> tuple[Floats, Floats]:
        variance = expit(value) * expit(-value)
        return (cells.means - expit(value)) / variance, cells.sizes * variance

    share = expit(fit_effects(linearised, logit(cells.padded_means(1)), cells.terms, _MEAN_SPREAD).value)
    return share, share * (1 - share)


def shrunk_amounts(cells: Cells) -> tuple[Floats, Floats]:
    """Each cell's mean, and its variance with the error of that mean added, for values of 0 or more.

    The effects multiply, so that a large class lends no negative mean and no large error to a small one.
    """
    # Zeros alone would drive a mean toward 0, so the cells that have nothing else share one small value.
    has_any = cells.means > 0
    observed = np.where(has_any, cells.means, cells.means[has_any].min() / (1 + cells.sizes[~has_any].sum()))
    mean, squared_cv = cells.padded_means(_START_SHARE), 1.0
    for _ in range(2):  # The first turn finds how the values scatter around their means.
        fit = fit_effects(
            partial(_ratios, observed, cells.sizes / squared_cv), np.log(mean), cells.terms, _MEAN_SPREAD
        )
        # Effects that multiply can carry a cell without values far past anything that was seen.
        log_mean = np.minimum(fit.value, np.log(cells.y.max()))
        mean = np.exp(log_mean)
        residuals = cells.y - mean[cells.cell]
        squares = cells.effective * (residuals / mean[cells.cell]) ** 2
        squared_cv = float(squares.sum() / cells.freedom(fit.leverage).sum())
    slope = Slope(log_mean, _CONSTANT_CV, POWER_VARIANCE)
    variance = shrunk_variances(cells, residuals, fit.leverage, slope)
    tail = Tail(cells.y, int(cells.units.sum()), cells.weights)
    shares = tail_shares(variance + mean**2, cells.units)
    variance += tail.unseen(2) * shares + mean**2 * np.expm1(np.minimum(fit.error, _LARGEST_ERROR))
    mean = mean + tail.unseen(1) * shares
    # Their variance is at least what one more value, from the lowest cell that has any, would give them.
    lowest = np.where(has_any, mean, np.inf).argmin()
    below = mean < mean[lowest]
    share = below / (1 + cells.sizes[below].sum())
    second_moment = variance[lowest] + mean[lowest] ** 2
    return mean, np.maximum(variance, share * second_moment)


def shrunk_balances(cells: Cells) -> tuple[Floats, Floats]:
    """As `shrunk_amounts`, for values of either sign. The effects add up."""
    mean, variance = (
        cells.padded_means(_START_SHARE),
        np.full(cells.count, weighted_variance(cells.y, cells.weights)),
    )
    for _ in range(3):  # Means and variances each need the other.
        scale = np.sqrt(np.median(variance))
        fit = fit_effects(
            partial(_differences, cells.means / scale, cells.sizes * scale**2 / variance),
            mean / scale,
            cells.terms,
            _MEAN_SPREAD,
            longest_step=np.inf,
        )
        mean = fit.value * scale
        residuals = cells.y - mean[cells.cell]
        variance = shrunk_variances(cells, residuals, fit.leverage, None)
    more_square = Tail(np.abs(residuals), int(cells.units.sum()), cells.weights).unseen(2)
    return mean, variance + more_square * tail_shares(variance, cells.units) + fit.error * scale**2


def shrunk_variances(
    cells: Cells, residuals: Floats, leverage: Floats | float, slope: Slope | None
) -> Floats:
    """Each cell's variance to plan for. `leverage` is the degrees of freedom that its mean has used."""
    freedom = cells.freedom(leverage)
    observed = cells.sums(residuals**2) / np.where(freedom > 0, freedom, 1)
    shape = np.ones(cells.count)
    if slope is not None:
        shape = np.exp(slope.mean * (slope.regressor - slope.regressor.mean()))
    value, tails = np.log(shape * np.average(observed / shape, weights=freedom)), _USUAL_KURTOSIS
    for _ in range(2):  # The first turn finds how heavy the tails are.
        linearised = partial(_ratios, observed, freedom / (tails - 1))
        fit = fit_effects(linearised, value, cells.terms, _VARIANCE_SPREAD, slope=slope)
        value, tails = fit.value, kurtosis(residuals / np.exp(fit.value / 2)[cells.cell], cells.weights)
    return guarded(np.exp(value), fit.error)


def _ratios(observed: Floats, precision: Floats, value: Floats) -> tuple[Floats, Floats]:
    return observed / np.exp(value) - 1, precision


def _differences(observed: Floats, precision: Floats, value: Floats) -> tuple[Floats, Floats]:
    return observed - value, precision
