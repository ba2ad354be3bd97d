"""The precision of any inclusion probabilities, from the closed forms over the units."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.population import Population
from surveyalloc.multiway.regression import regression
from surveyalloc.multiway.residuals import residuals
from surveyalloc.numerics.tolerances import CANCELLED


def variances(population: Population, pi: Floats) -> Floats:
    """The approximate anticipated variance of each estimate."""
    if population.estimator == "calibration":
        return population.residuals.squares(_nonresponse(population, pi))
    mean = population.mean if population.estimator == "ht" else None
    return _balanced(population, pi, mean, population.variance)


def frame_variances(population: Population, pi: Floats) -> Floats:
    """The same with the frame's own values in place of the model; NaN for a variable that lacks some."""
    fit, layout, aims = population.fit, population.layout, population.aims
    lacking, is_greg = np.isnan(fit.values), population.estimator == "greg"
    values, noise = np.where(lacking, 0, fit.values), np.zeros(fit.values.shape)
    if is_greg:
        values = values - fit.mean
    complete = np.tile(~lacking[layout.covered_units].any(axis=0), layout.gamma.shape[1])
    if aims is not None:
        columns = [
            own.linearised(own.reading.expected - is_greg * modelled.reading.expected)
            for own, modelled in zip(aims.on_frame, aims.modelled, strict=True)
        ]
        values = np.column_stack([values, *columns])
        noise = np.column_stack([noise, *(own.variance for own in aims.on_frame)])
        complete = np.append(complete, aims.has_values)
    if population.estimator == "calibration":
        found = residuals(layout, population.entries, values, noise).squares(_nonresponse(population, pi))
    else:
        found = _balanced(population, pi, values, noise)
    return np.where(complete, found, np.nan)


def variances_by_slot(population: Population, pi: Floats, of_aims: Floats) -> Floats:
    """The aims' variances, shared out over their slots as the model's errors are."""
    estimates, entries = population.estimates, population.entries
    by_cell = population.layout.by_cell(population.variance * _nonresponse(population, pi)[:, None])
    by_slot = entries.spread(by_cell)[:, estimates.rows.shape[1] :]
    sums = estimates.slot_sums(by_slot)
    return by_slot * np.divide(of_aims, sums, out=np.zeros(len(sums)), where=sums > 0)[estimates.slots.rows]


def _nonresponse(population: Population, pi: Floats) -> Floats:
    """1/(θπ) − 1, and 0 for the units that are left out of the survey."""
    chance = population.response * pi
    return np.divide(1 - chance, chance, out=np.zeros(len(pi)), where=pi > 0)


def _balanced(population: Population, pi: Floats, mean: Floats | None, variance: Floats) -> Floats:
    """The variance of Poisson sampling, less what balancing on the planned domains removes."""
    layout, entries = population.layout, population.entries
    rest = np.where(pi > 0, 1 - pi, 0)
    odds = np.divide(rest, pi, out=np.zeros(len(pi)), where=pi > 0)
    moment = variance if mean is None else variance + mean**2
    poisson = entries.totals(layout.by_cell(moment * odds[:, None]))
    left = poisson.copy()
    if mean is not None or population.full:
        balancing = regression(layout.delta, layout.cells.sums(pi * rest), layout.overlapping)
    if mean is not None:
        left -= balancing.explained(
            layout.delta.T @ entries.signed_matrix(layout.by_cell(mean * rest[:, None]))
        )
    if population.full:
        leverage = balancing.explained(layout.delta.T)[layout.cells.codes]
        left -= entries.totals(layout.by_cell(variance * (leverage * rest**2)[:, None]))
    return population.factor * np.where(left > CANCELLED * poisson, left, 0)
