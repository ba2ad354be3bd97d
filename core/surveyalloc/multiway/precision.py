"""The precision of any inclusion probabilities, from the closed forms over the units."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.population import Population
from surveyalloc.multiway.regression import regression
from surveyalloc.multiway.residuals import residuals
from surveyalloc.numerics.tolerances import CANCELLED


def variances(population: Population, pi: Floats) -> Floats:
    """The approximate anticipated variance of each estimate."""
    fit = population.fit
    if population.estimator == "calibration":
        return population.residuals.squares(_nonresponse(population, pi))
    mean = fit.mean if population.estimator == "ht" else None
    return _balanced(population, pi, mean, fit.variance)


def frame_variances(population: Population, pi: Floats) -> Floats:
    """The same with the frame's own values in place of the model; NaN for a variable that lacks some."""
    fit, layout = population.fit, population.layout
    lacking = np.isnan(fit.values)
    values, no_noise = np.where(lacking, 0, fit.values), np.zeros(fit.values.shape)
    if population.estimator == "calibration":
        found = residuals(layout, values, no_noise).squares(_nonresponse(population, pi))
    else:
        expanded = values if population.estimator == "ht" else values - fit.mean
        found = _balanced(population, pi, expanded, no_noise)
    complete = ~lacking[layout.covered_units].any(axis=0)
    return np.where(np.tile(complete, layout.gamma.shape[1]), found, np.nan)


def _nonresponse(population: Population, pi: Floats) -> Floats:
    """1/(θπ) − 1, and 0 for the units that are left out of the survey."""
    chance = population.response * pi
    return np.divide(1 - chance, chance, out=np.zeros(len(pi)), where=pi > 0)


def _balanced(population: Population, pi: Floats, mean: Floats | None, variance: Floats) -> Floats:
    """The variance of Poisson sampling, less what balancing on the planned domains removes."""
    layout = population.layout
    rest = np.where(pi > 0, 1 - pi, 0)
    odds = np.divide(rest, pi, out=np.zeros(len(pi)), where=pi > 0)
    moment = variance if mean is None else variance + mean**2
    poisson = layout.by_estimate(moment * odds[:, None])
    left = poisson.copy()
    if mean is not None or population.full:
        balancing = regression(layout.delta, layout.cells.sums(pi * rest), layout.overlapping)
    if mean is not None:
        left -= balancing.explained(layout.delta.T @ layout.spread(mean * rest[:, None]))
    if population.full:
        leverage = balancing.explained(layout.delta.T)[layout.cells.codes]
        left -= layout.by_estimate(variance * (leverage * rest**2)[:, None])
    return population.factor * np.where(left > CANCELLED * poisson, left, 0)
