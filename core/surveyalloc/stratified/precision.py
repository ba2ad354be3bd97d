"""The precision of any allocation, straight from the variance formula."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.stratified.problem import Problem
from surveyalloc.targets.power import ErrorsAt


def cvs(problem: Problem, n: Floats) -> Floats:
    """Each standard error over its scale, which is the CV unless the total is 0.

    It is NaN in an empty domain, and infinite where a stratum that varies has no sample.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = problem.strata.estimates.sums(level_variances(problem, n))
        if problem.aim_terms is not None:
            variance = np.append(variance, problem.estimates.slot_sums(aim_variances(problem, n)))
        scale = problem.limits.scale
        return np.where(scale > 0, np.sqrt(variance) / scale, np.nan)


def level_variances(problem: Problem, n: Floats) -> Floats:
    """Strata × variables."""
    strata = problem.strata
    respondents = problem.response * n
    spread = problem.deff * strata.sd**2
    with np.errstate(divide="ignore", invalid="ignore"):
        inflation = np.where(strata.size > 0, strata.size * (strata.size - respondents) / respondents, 0)
        return np.where(spread > 0, spread * inflation[:, None], 0)


def aim_variances(problem: Problem, n: Floats) -> Floats:
    """By slot."""
    assert problem.aim_terms is not None
    return problem.aim_terms.variances(problem.strata.size, n, problem.response)


def errors_at(problem: Problem, n: Floats) -> ErrorsAt:
    def errors(effects: Floats) -> Floats:
        return np.sqrt(
            problem.estimates.slot_sums(aim_variances(problem.with_aims(problem.aims, effects), n))
        )

    return errors


def best_cvs(problem: Problem) -> Floats:
    """The CVs that the largest sample allowed gives."""
    return cvs(problem, problem.upper)


def target_factor(problem: Problem, n: Floats) -> float:
    """The largest ratio of a CV to its target."""
    return float(np.nanmax(cvs(problem, n) / problem.targets))
