"""The best design in whole numbers."""

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.equal_precision.problem import Problem
from surveyalloc.equal_precision.solver import levelling
from surveyalloc.numerics.levelling import Levelling
from surveyalloc.numerics.whole_levelling import (
    whole_for_budget,
    whole_for_level,
    whole_topped_up,
    with_slack,
)


def whole_numbers(problem: Problem) -> Ints:
    """With equal costs, no others have a lower largest level for the total, or reach the target with less."""
    strata = levelling(problem, problem.whole_lower, problem.upper)
    total, level = problem.design.allowance, problem.aim.level
    if total is None:
        assert level is not None
        return whole_for_level(strata, strata.for_level(level).scale, level).astype(np.int64)
    n = whole_for_budget(strata, strata.for_budget(total).scale, total)
    return whole_topped_up(strata, _with_cheaper_units(strata, n, total), total).astype(np.int64)


def _with_cheaper_units(strata: Levelling, n: Floats, total: float) -> Floats:
    """Where the next unit is too dear, what is left may still buy others."""
    while (affordable := (strata.cost <= with_slack(total) - strata.cost @ n) & (n < strata.useful)).any():
        rest = strata.within(n, np.where(affordable, strata.upper, n))
        before, n = n, whole_for_budget(rest, rest.for_budget(total).scale, total)
        if (n == before).all():
            break
    return n
