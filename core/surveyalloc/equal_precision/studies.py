"""Curves around a solved design. All use continuous allocations, under the same bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from surveyalloc.equal_precision.precision import standard_errors
from surveyalloc.equal_precision.problem import check_total
from surveyalloc.equal_precision.result import EqualPrecisionResult
from surveyalloc.equal_precision.solver import optimum, proportional
from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.tolerances import WHOLE_AS_SOLVED
from surveyalloc.progress import Progress, silent
from surveyalloc.targets.levels import level_curve, totals_around


def level_by_n(
    result: EqualPrecisionResult, values: Sequence[int] | None = None, progress: Progress = silent
) -> pd.DataFrame:
    """The common CV (`level`, the largest CV/√κ) and `level_proportional` for each total n that is feasible.

    By default n runs from a quarter of the design's own to four times it. With equal margins the columns are
    `margin_level` and `margin_level_proportional`. Each n is shared whatever the costs.
    """
    if values is None:
        own = math.ceil(result.summary["total_real"] - WHOLE_AS_SOLVED)
        values = totals_around(own, result.problem.whole_lower.sum(), result.problem.upper.sum())
    errors = {}
    for done, n in enumerate(values):
        progress(done / len(values), "Varying the sample size")
        problem = replace(result.problem, design=result.design.with_totals(n=n, budget=None))
        try:
            if problem.design.bounds:
                check_total(problem, whole=False)
            best, plain = optimum(problem).n, proportional(problem, n)
        except InfeasibleError:
            continue
        errors[n] = standard_errors(problem, best), standard_errors(problem, plain)
    return level_curve(result.problem.aim, "n", errors)
