"""The precision of any allocation, straight from the definitions. n counts the units selected."""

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
    """NaN where the mean is 0."""
    return np.sqrt(amse(problem, n)) / np.where(problem.mean != 0, np.abs(problem.mean), np.nan)


def margins(problem: Problem, n: Floats) -> Floats:
    return quantile(problem.design.confidence) * np.sqrt(amse(problem, n))


def synthetic_error_factor(problem: Problem, n: Floats) -> Floats:
    """How many times larger each area's root mean squared error is once the synthetic estimate has to be
    fitted to the sample, which the AMSE leaves out: the term g2 of Prasad and Rao (1990)."""
    phi, between = synthetic_weight(problem, n), problem.sd**2 * problem.rho
    varies = between > 0
    if not varies.any():
        return np.ones(len(n))
    regressors = np.column_stack([np.ones(len(n)), problem.mean / np.abs(problem.mean).max()])[varies]
    precision = np.maximum(1 - phi[varies], 0) / between[varies]
    covariance = np.linalg.pinv(
        regressors.T @ (regressors * precision[:, None]), rcond=_SAME_MEANS, hermitian=True
    )
    added = np.zeros(len(n))
    added[varies] = phi[varies] * ((regressors @ covariance) * regressors).sum(axis=1) / between[varies]
    return np.sqrt(1 + added)


def national_variance(problem: Problem, n: Floats) -> float:
    """The anticipated variance of the national mean; infinite if an area that varies has no sample."""
    terms = (problem.size / problem.size.sum() * problem.sd) ** 2 * (1 - problem.rho) / problem.worth
    varies = terms > 0
    return float((terms[varies] / n[varies]).sum()) if (n[varies] > 0).all() else np.inf


def national_cv(problem: Problem, n: Floats) -> float:
    """Infinite where there is none: an area has no sample, or the national mean is 0."""
    mean = abs(_weighted_mean(problem.mean, problem.size))
    return national_variance(problem, n) ** 0.5 / mean if mean else np.inf


def national_margin(problem: Problem, n: Floats) -> float:
    return float(quantile(problem.design.confidence)) * national_variance(problem, n) ** 0.5


def criterion(problem: Problem, n: Floats) -> float:
    """F / Σ N^q."""
    design = problem.design
    areas = _weighted_mean(amse(problem, n), problem.size**design.q)
    return areas + design.G * national_variance(problem, n) if design.G else areas


def _weighted_mean(values: Floats, weights: Floats) -> float:
    return float((values * weights).sum() / weights.sum())


def efficiency(problem: Problem, n: Floats, equal: Floats) -> float:
    """F over F at the equal allocation: lower is better. 1 where F is 0 whatever the allocation."""
    baseline = criterion(problem, equal)
    return criterion(problem, n) / baseline if baseline else 1.0
