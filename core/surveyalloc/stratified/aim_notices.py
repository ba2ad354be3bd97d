"""Where the error that an aim is promised in strata may not come true."""

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.appraising import simple_variances
from surveyalloc.strata.aim_moments import AimMoments
from surveyalloc.strata.denominators import on_giants, on_unsteady_ratios, on_unsteady_subgroups
from surveyalloc.stratified.precision import aim_variances
from surveyalloc.stratified.problem import Problem
from surveyalloc.targets.aims import Subgroup


def on_aims(problem: Problem, aims: AimMoments, n: Floats, errors: Floats) -> list[str]:
    """`errors` are the relative ones of the sample `n`."""
    return [
        *aims.on_equal_percentages(aim_variances(problem, n), problem.limits.design.confidence),
        *_on_giants(problem, aims, n),
        *on_unsteady_ratios(problem.estimates, errors),
        *_on_members_found(problem, aims, n),
    ]


def _on_giants(problem: Problem, aims: AimMoments, n: Floats) -> list[str]:
    if problem.strata.frame is None:
        return []
    stratum, answering = aims.surveyed.partition.codes, n * problem.response

    def shares_of(place: int) -> tuple[Floats, Ints]:
        quantity = aims.rows.quantities[place]
        domain = problem.estimates.partitions[quantity.partition].codes[stratum]
        below = aims.surveyed.variables[quantity.variables[1]].value
        return quotient(below, np.abs(aims.measured[place].domain_divisor)[domain]), domain

    return on_giants(aims.rows, ((answering > 0) & (answering < problem.strata.size))[stratum], shares_of)


def _on_members_found(problem: Problem, aims: AimMoments, n: Floats) -> list[str]:
    if not aims.rows.are(Subgroup).any():
        return []
    share, size, sums = aims.members, problem.strata.size[:, None], problem.estimates.slot_sums
    variances = simple_variances(size, share * (1 - share), (n * problem.response)[:, None])
    return on_unsteady_subgroups(aims.rows, quotient(np.sqrt(sums(variances)), sums(size * share)))
