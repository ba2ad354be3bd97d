"""Where the error that an aim is promised may not come true."""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.figures import figure
from surveyalloc.multiway.aims import Aims
from surveyalloc.multiway.notices import OVERPROMISED
from surveyalloc.multiway.precision import variances, variances_by_slot
from surveyalloc.multiway.problem import Problem
from surveyalloc.targets.aims import Difference, Ratio

_GIANT = 0.15
"""A sample that misses a unit with this share of a denominator has a ratio's error a sixth larger."""


def on_aims(problem: Problem, pi: Floats, errors: Floats, factor: float) -> list[str]:
    """`pi` is by unit, `errors` are the relative ones that it gives, and `factor` is that on the targets."""
    population, limits = problem.population, problem.limits
    aims = population.aims
    assert aims is not None
    notices = _on_giants(aims, pi * population.response)
    if not aims.moments.rows.are(Difference).any():
        return notices
    own = limits.of_aims(errors)
    by_slot = variances_by_slot(population, pi, np.nan_to_num(own) ** 2)
    with_effects = replace(aims.moments, estimates=limits.estimates)
    notices += with_effects.on_equal_percentages(by_slot, limits.design.confidence)
    if population.estimator == "ht":  # the others estimate a planned domain's population without error
        promised = np.fmax(own, limits.of_aims(problem.targets * factor))
        notices += _on_weighted_means(problem, aims, pi, promised)
    return notices


def _on_giants(aims: Aims, answering: Floats) -> list[str]:
    """A ratio's error is linearised, which fails where one unit makes much of the denominator."""
    rows, shares = aims.moments.rows, np.zeros(len(aims.moments.rows))
    in_doubt = (answering > 0) & (answering < 1)
    for place in np.unique(rows.quantity[rows.are(Ratio)]):
        own = rows.quantity == place
        gauge = (aims.on_frame if aims.has_values[own].all() else aims.modelled)[place]
        largest = np.zeros(len(gauge.measured.domain_divisor))
        np.maximum.at(largest, gauge.domain, np.abs(gauge.reading.expected[1] * gauge.weight) * in_doubt)
        shares[own] = largest[rows.first[own]]
    if not (ruled := shares >= _GIANT).any():
        return []
    return [
        f"A single unit that the survey may miss holds up to {shares.max():.0%} of the denominator of "
        f"{rows.named(ruled)}. The true error can then be well above the one shown. Force the largest units "
        "into the sample, and make sure that they respond."
    ]


def _on_weighted_means(problem: Problem, aims: Aims, pi: Floats, promised: Floats) -> list[str]:
    weighted = replace(problem.population, aims=aims.as_weighted_means())
    errors = np.sqrt(variances(weighted, pi)[weighted.estimates.levels :])
    ratios = errors / np.where(promised > 0, promised, np.nan)
    if not (worse := ratios > OVERPROMISED).any():
        return []
    return [
        f"To estimate {aims.moments.rows.named(worse)}, divide each domain's estimated total by its known "
        "population. Weighted means, which divide by the sum of the weights, have up to "
        f"{figure(ratios[worse].max(), 2)} times the error promised."
    ]
