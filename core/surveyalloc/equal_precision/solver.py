"""The continuous optimum, and the proportional allocation to compare it with."""

import math
from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.equal_precision.problem import Problem
from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.levelling import Levelled, Levelling
from surveyalloc.numerics.ramps import quotient
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.strata.bounds import KEEP_BOUNDS_HINT

_EMPTY_SHARE = 1e-9
"""Proportions must be positive. An empty stratum's bounds keep its sample at 0."""
_JUST_BELOW = 1 - 1e-12
"""A limit that is a whole number but for rounding is not itself allowed."""


def levelling(problem: Problem, lower: Floats, upper: Floats) -> Levelling:
    """The level is Σ A/n − c, within these bounds."""
    size, response, domains = problem.strata.size, problem.response, problem.domains.partition
    relative_sd = problem.strata.sd / problem.aim.scale[domains.codes]
    spread = problem.deff * size * relative_sd**2 / problem.kappa[domains.codes]
    most_respondents = response * upper
    floor = domains.sums(spread * quotient(size - most_respondents, most_respondents))
    return Levelling(domains.codes, spread * size / response, problem.spending, lower, upper, floor)


def optimum(problem: Problem) -> Levelled:
    """Where no bound holds, the level found is the largest eigenvalue of aa' − diag(c).

    Σ n(T) = n is then that matrix's secular equation, and the domains' scales are its eigenvector.
    """
    design = problem.design
    strata = levelling(problem, *_bounds(problem))
    if (total := design.allowance) is None:
        assert problem.aim.level is not None
        return strata.for_level(problem.aim.level)
    if not design.bounds:
        _check_positive_eigenvalue(strata, design, total)
    found = strata.for_budget(total)
    return replace(found, n=strata.topped_up(found.n, total))


def proportional(problem: Problem, total: float) -> Floats:
    size = problem.strata.size
    return in_proportion(np.maximum(size, _EMPTY_SHARE), total, problem.spending, *_bounds(problem))


def formula_limit(strata: Levelling) -> float:
    """The total at which the largest eigenvalue falls to 0."""
    constant = strata.sums(quotient(strata.weight, strata.upper)) - strata.floor
    return float(quotient(strata.sums(strata.pace * strata.cost) ** 2, constant).sum())


def _bounds(problem: Problem) -> tuple[Floats, Floats]:
    size = problem.strata.size
    if problem.design.bounds:
        return problem.lower, problem.upper
    # At a positive level no sample yields the whole population, so this bound never holds.
    return np.zeros(len(size)), np.where(size > 0, size.sum() / problem.response.min(), 0)


def _check_positive_eigenvalue(strata: Levelling, design: EqualPrecision, total: float) -> None:
    noun = design.allowance_noun
    if total >= (limit := formula_limit(strata)):
        nearest = math.ceil(limit * _JUST_BELOW) - 1
        raise InfeasibleError(
            f"Without bounds the formula has no positive eigenvalue for a {noun} of {total:,.13g}: it would "
            "overfill strata until variances turn negative.",
            "Keep within the bounds" + (f", or lower the {noun} to {nearest:,}." if nearest > 0 else "."),
            hint=KEEP_BOUNDS_HINT,
            field="budget" if design.n is None else "n",
            found=total,
            nearest=nearest if nearest > 0 else None,
        )
