"""The precision of any allocation, straight from the definitions. n counts the units selected.

Arrays are indicators × areas, unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.small_area.problem import Problem
from surveyalloc.targets.margins import quantile

_SAME_MEANS = 1e-12
"""Means that differ by less than rounding error are no second regressor."""


def synthetic_weight(problem: Problem, n: Floats) -> Floats:
    """φ, the weight of the synthetic estimate in each area's composite; the direct estimate has 1 − φ."""
    return (1 - problem.rho) / (1 + (problem.worth * n - 1) * problem.rho)


def amse(problem: Problem, n: Floats) -> Floats:
    return problem.sd**2 * problem.rho * synthetic_weight(problem, n)


def rrmse(problem: Problem, n: Floats) -> Floats:
    """By area and then indicator, as in the precision table. NaN where the mean is 0."""
    return (np.sqrt(amse(problem, n)) / np.where(problem.mean != 0, np.abs(problem.mean), np.nan)).T.ravel()


def margins(problem: Problem, n: Floats) -> Floats:
    """Laid out like `rrmse`."""
    return quantile(problem.design.confidence) * np.sqrt(amse(problem, n)).T.ravel()


def errors(problem: Problem, n: Floats) -> Floats:
    """By estimate: the root mean squared error of an area's composite, or of a group's direct mean."""
    of_areas, groups = np.sqrt(amse(problem, n)).T.ravel(), problem.estimated.of_groups
    if groups is None:
        return of_areas
    of_totals = groups.sums((problem.size**2 * direct_variances(problem, n)).T)
    return np.concatenate([of_areas, np.sqrt(of_totals) / groups.sums(problem.size)])


def direct_variances(problem: Problem, n: Floats) -> Floats:
    """Of the areas' own sample means."""
    per_unit, correction = problem.direct
    return np.maximum(_over(per_unit, n) - correction, 0)


def _over(variances: Floats, n: Floats) -> Floats:
    """Infinite where an area that varies has no sample."""
    if n.min() > 0:
        return variances / n
    return np.divide(variances, n, out=np.where(variances > 0, np.inf, 0), where=n > 0)


def synthetic_error_factor(problem: Problem, n: Floats) -> Floats:
    """How many times larger each area's root mean squared error is once the synthetic estimate has to be
    fitted to the sample, which the AMSE leaves out: the term g2 of Prasad and Rao (1990)."""
    by_indicator = zip(synthetic_weight(problem, n), problem.sd**2 * problem.rho, problem.mean, strict=True)
    return np.array([_error_factor(*own) for own in by_indicator])


def _error_factor(phi: Floats, between: Floats, mean: Floats) -> Floats:
    """The regressors are a constant and the means."""
    inverse = np.divide(1, between, out=np.zeros(len(phi)), where=between > 0)
    precision = np.maximum(1 - phi, 0) * inverse
    if not (total := precision.sum()):
        return np.ones(len(phi))
    centred = (mean - precision @ mean / total) / np.abs(mean).max()
    spread = precision @ centred**2
    leverage = 1 / total + (centred**2 / spread if spread > _SAME_MEANS * total else 0)
    return np.sqrt(1 + phi * leverage * inverse)


class National(NamedTuple):
    """The largest over the indicators. Infinite where there is none."""

    cv: float
    """There is none if an area has no sample, or a national mean is 0."""
    margin: float
    """There is none for indicators in different units either."""


def national(problem: Problem, n: Floats) -> National:
    shares = problem.size / problem.size.sum()
    error, mean = np.sqrt(direct_variances(problem, n) @ shares**2), np.abs(problem.mean @ shares)
    margin = quantile(problem.design.confidence) * error.max() if problem.indicators.have_one_unit else np.inf
    return National(float((error / mean).max()) if mean.all() else np.inf, float(margin))


def national_cv(problem: Problem, n: Floats) -> float:
    return national(problem, n).cv


def criterion(problem: Problem, n: Floats) -> float:
    """F / Σ N^q; with several indicators, the weighted sum of theirs."""
    design, weight = problem.design, problem.indicators.weight
    priority = problem.size**design.q
    value = weight @ amse(problem, n) @ priority / priority.sum()
    if design.G:
        value += design.G * _over(weight @ problem.within, n) @ (problem.size / problem.size.sum()) ** 2
    return float(value)


def efficiency(problem: Problem, n: Floats, of_equal: float) -> float:
    """F over the `criterion` of equal allocation: lower is better. 1 where F is 0 whatever the allocation."""
    return criterion(problem, n) / of_equal if of_equal else 1.0
