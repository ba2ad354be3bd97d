"""Curves around a solved design. All use continuous allocations, under the same bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.tolerances import WHOLE_AS_SOLVED
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.targets.levels import level_curve, totals_around
from surveyalloc.two_stage.feasibility import checked_optimum
from surveyalloc.two_stage.precision import standard_errors
from surveyalloc.two_stage.result import TwoStageResult
from surveyalloc.two_stage.solver.optimum import proportional


def level_by_n(
    result: TwoStageResult, values: Sequence[int] | None = None, progress: Progress = silent
) -> pd.DataFrame:
    """The common CV (`level`, the largest CV/√κ) and `level_proportional` for each total n that is feasible.

    The number of PSUs stays the design's. By default n runs from a quarter of its own to four times it.
    With equal margins the columns are `margin_level` and `margin_level_proportional`.
    """
    own = _totals(result)
    default = totals_around(own["n"], own["m"], result.problem.upper.sum())
    return _levels(result, "n", default if values is None else values, progress)


def level_by_m(
    result: TwoStageResult, values: Sequence[int] | None = None, progress: Progress = silent
) -> pd.DataFrame:
    """Like `level_by_n`, for each number of PSUs m and the design's units."""
    own, problem = _totals(result), result.problem
    default = totals_around(own["m"], problem.min_m.sum(), min(problem.population.count.sum(), own["n"]))
    return _levels(result, "m", default if values is None else values, progress)


def _totals(result: TwoStageResult) -> dict[str, int]:
    totals = {"m": result.summary["m_real"], "n": result.summary["total_real"]}
    return {name: math.ceil(total - WHOLE_AS_SOLVED) for name, total in totals.items()}


def _levels(result: TwoStageResult, field: str, values: Sequence[int], progress: Progress) -> pd.DataFrame:
    errors = {}
    for done, value in enumerate(values):
        progress(done / len(values), f"Varying {field}")
        this_value = portion(progress, done / len(values), (done + 1) / len(values))
        totals = _totals(result) | {field: value}
        problem = replace(result.problem, design=result.design.with_totals(budget=None, **totals))
        try:
            best = checked_optimum(problem, this_value).plan
        except InfeasibleError:
            continue
        plain = proportional(problem, totals["m"], totals["n"])
        errors[value] = (
            standard_errors(problem, best.pi, best.takes, capped=result.design.bounds),
            standard_errors(problem, plain.pi, plain.takes),
        )
    return level_curve(result.problem.aim, field, errors)
