"""Solving with the checks around it: a design that cannot be met names the nearest value that can."""

import math
from dataclasses import replace

import numpy as np

from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.tolerances import WHOLE_AS_SOLVED
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.targets.levels import check_reachable
from surveyalloc.two_stage.costs import Costs
from surveyalloc.two_stage.precision import standard_errors
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver import capacity
from surveyalloc.two_stage.solver.formula import unbounded
from surveyalloc.two_stage.solver.optimum import Optimum, PsusAndTakes, optimum, restarted
from surveyalloc.two_stage.solver.terms import terms_at
from surveyalloc.two_stage.whole.exact import is_small
from surveyalloc.two_stage.whole.rounding import whole_numbers

_REACHED = (1 + 1e-7) ** 2
"""The ratio to the design's level that the solver's tolerances and rounding explain."""
_PRICELESS = 1e15
"""A cost of a PSU beside which interviews cost nothing."""
_STEP_GROWTH = 1.4
"""The first guess at the fewest PSUs is rarely off by more than one or two, so steps start small."""


def checked_optimum(problem: Problem, progress: Progress = silent, rough: bool = False) -> Optimum:
    design, population = problem.design, problem.population
    if not design.bounds:
        return unbounded(problem)
    capacity.check_totals(problem)
    if design.target is not None:
        terms = terms_at(problem, population.count)
        largest_takes = terms.takes.upper[terms.take_of_cell]
        check_reachable(problem.aim, standard_errors(problem, np.ones(len(population.psus)), largest_takes))
    # Only a design with given units can stop at its first round and still have its totals.
    real = optimum(problem, progress, design.n is not None) if rough else _best_optimum(problem, progress)
    if design.m is not None and not _reaches(problem, real.plan):
        raise _too_few_psus(problem, progress)
    return real


def checked_whole(problem: Problem, real: Optimum, progress: Progress) -> PsusAndTakes:
    plan = real.whole or whole_numbers(problem, real, progress)
    if not _reaches(problem, plan):
        raise _too_few_psus(problem, progress)
    return plan


def _best_optimum(problem: Problem, progress: Progress) -> Optimum:
    """Self-representing PSUs and surplus ones make local optima. The best whole design shows a good one."""
    small = is_small(problem)
    real = optimum(problem, portion(progress, 0, 0.2 if small else 1))
    if not small or (problem.population.measure is None and not real.surplus):
        return real
    whole = whole_numbers(problem, real, portion(progress, 0.2, 0.9))
    return replace(restarted(problem, real, whole.m, portion(progress, 0.9, 1)), whole=whole)


def _reaches(problem: Problem, plan: PsusAndTakes) -> bool:
    if problem.aim.level is None:
        return True
    levels = problem.aim.levels(standard_errors(problem, plan.pi, plan.takes))
    return bool(levels.max() <= problem.aim.level * _REACHED)


def _too_few_psus(problem: Problem, progress: Progress) -> InfeasibleError:
    """The search starts from the cheapest design when interviews cost next to nothing."""
    design, most = problem.design, int(problem.population.count.sum())
    assert design.m is not None
    ones = np.ones(len(problem.min_m))
    by_cost = replace(
        problem, design=design.replace(m=None, psu_cost=_PRICELESS), costs=Costs(_PRICELESS * ones, ones)
    )
    fewest = math.ceil(optimum(by_cost, progress).plan.m.sum() - WHOLE_AS_SOLVED)
    nearest, step = min(max(fewest, design.m + 1), most), 1.0
    while nearest < most:
        larger = replace(problem, design=design.replace(m=nearest))
        real = _best_optimum(larger, progress)
        if _reaches(larger, real.plan) and _reaches(
            larger, real.whole or whole_numbers(larger, real, progress)
        ):
            break
        nearest, step = min(nearest + int(step), most), step * _STEP_GROWTH
    return InfeasibleError(
        f"{design.m:,} PSUs do not reach a {problem.aim.target_in_words}, even with the largest takes "
        "allowed.",
        f"Draw {nearest:,} PSUs or more, or raise the {problem.aim.measure}.",
        field="m",
        found=design.m,
        nearest=nearest,
    )
