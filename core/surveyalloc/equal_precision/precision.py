"""The precision of any allocation, from the textbook formula and apart from the solver."""

from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.equal_precision.problem import Problem
from surveyalloc.numerics.ramps import quotient
from surveyalloc.strata.response import effective_sample


def standard_errors(problem: Problem, n: Any) -> Floats:
    """Of each domain's total; infinite where a stratum that varies has no sample."""
    return np.sqrt(np.maximum(problem.domains.partition.sums(stratum_variances(problem, n)), 0))


def stratum_variances(problem: Problem, n: Any) -> Floats:
    size, sd, respondents = problem.strata.size, problem.strata.sd, problem.response * n
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(sd > 0, problem.deff * size * (size - respondents) / respondents * sd**2, 0)


def response_losses(problem: Problem, n: Any) -> Floats:
    """The factor on each domain's standard error from the chance number of respondents."""
    effective = effective_sample(n, problem.response)
    return quotient(standard_errors(problem, effective), standard_errors(problem, n))
