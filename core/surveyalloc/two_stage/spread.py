"""The likely range of the number of units, which depends on the PSUs that are drawn if their takes differ.

Takes are as skewed as the PSUs' sizes, so the normal interval would miss. As in Hájek's approximation, PSUs
enter independently with their take's distance from the stratum's mean, scaled to the true variance.
"""

import math

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.ramps import order_in_groups
from surveyalloc.two_stage.population import Population
from surveyalloc.two_stage.precision import between_psus
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver.optimum import PsusAndTakes

LIKELY = 0.95
"""The share of samples that the range holds."""
_LEADING = 200
"""PSUs that enter one by one. Each other has under 1/200 of the variance, so their sum is near normal."""
_STEPS, _REACH = 64, 16
"""Grid points to a standard deviation, and deviations to each side: by Chebyshev, 99.6% lies within."""
_NO_SPREAD = 1e-6
"""A deviation of less than so many units is rounding error."""


def likely_totals(problem: Problem, plan: PsusAndTakes) -> dict[str, float]:
    """The summary's range of the units and of the cost; nothing if every sample has the same."""
    population, costs = problem.population, problem.costs
    takes = population.psus.sums(plan.takes)
    if (units := _likely_sum(population, plan, takes)) is None:
        return {}
    price = (costs.unit / costs.cheapest_unit)[population.strata.codes]
    priced = units if (price == 1).all() else _likely_sum(population, plan, price * takes)
    assert priced is not None
    low, high = (float(costs.psu @ plan.m) + costs.cheapest_unit * end for end in priced)
    return {"total_low": units[0], "cost_low": low, "total_high": units[1], "cost_high": high}


def _likely_sum(population: Population, plan: PsusAndTakes, takes: Floats) -> tuple[int, int] | None:
    """The range of the sum of the drawn PSUs' `takes` in all but the rarest samples, if it varies."""
    pi, strata = plan.pi, population.strata
    chance = pi * (1 - pi)
    centre = strata.sums(chance * takes) / np.maximum(strata.sums(chance), np.finfo(float).tiny)
    distance = takes - centre[strata.codes]
    parts = chance * distance**2
    if math.sqrt(parts.sum()) < _NO_SPREAD:
        return None
    # The variance of the count is that of an estimated total whose PSUs each add their take.
    deviation = math.sqrt(between_psus(population, pi, pi * takes).sum())
    low, high = _standard_range(pi, distance / math.sqrt(parts.sum()))
    expected, (least, most) = float(pi @ takes), _extremes(population, plan, takes)
    return max(math.floor(expected + low * deviation), least), min(
        math.ceil(expected + high * deviation), most
    )


def _standard_range(pi: Floats, distance: Floats) -> tuple[float, float]:
    """Quantiles of Σ (drawn − π)·distance, which has variance 1, by convolution on a circular grid."""
    parts = pi * (1 - pi) * distance**2
    leading = np.argsort(-parts, kind="stable")[:_LEADING]
    grid = np.arange(-_REACH * _STEPS, _REACH * _STEPS) / _STEPS
    rest = max(1 - parts[leading].sum(), (0.1 / _STEPS) ** 2)
    density = np.exp(-(grid**2) / (2 * rest))
    shifts = np.round(np.clip(distance[leading], -_REACH / 2, _REACH / 2) * _STEPS).astype(np.int64)
    for probability, shift in zip(pi[leading], shifts, strict=True):
        density = (1 - probability) * density + probability * np.roll(density, shift)
    centred = np.roll(density, -round(float(pi[leading] @ shifts)))
    low, high = np.searchsorted(np.cumsum(centred) / centred.sum(), [(1 - LIKELY) / 2, (1 + LIKELY) / 2])
    return float(grid[low]), float(grid[high])


def _extremes(population: Population, plan: PsusAndTakes, takes: Floats) -> tuple[int, int]:
    """The units in a sample of the smallest takes, and in one of the largest."""
    stratum, ends = population.strata.codes, []
    for sign in (1, -1):
        order = order_in_groups(stratum, len(plan.m), np.where(plan.pi == 1, -np.inf, sign * takes))
        place = np.arange(len(order)) - population.starts[stratum[order]]
        ends.append(takes[order][place < plan.m[stratum[order]]].sum())
    return math.floor(ends[0]), math.ceil(ends[1])
