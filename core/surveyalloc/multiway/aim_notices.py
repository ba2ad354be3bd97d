"""Where the error that an aim is promised may not come true."""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.figures import figure
from surveyalloc.multiway.aims import Aims
from surveyalloc.multiway.notices import OVERPROMISED
from surveyalloc.multiway.precision import variances, variances_by_slot
from surveyalloc.multiway.problem import Problem
from surveyalloc.strata.denominators import on_giants
from surveyalloc.targets.aims import Difference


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
    rows = aims.moments.rows

    def shares_of(place: int) -> tuple[Floats, Ints]:
        gauge = (aims.on_frame if aims.has_values[rows.quantity == place].all() else aims.modelled)[place]
        return gauge.reading.expected[1] * gauge.weight, gauge.domain

    return on_giants(rows, (answering > 0) & (answering < 1), shares_of)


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
