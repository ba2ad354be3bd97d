"""Whether any allocation will do, and the nearest setting with which one does."""

import numpy as np

from surveyalloc.numerics.tolerances import AT_THE_LIMIT, SLACK
from surveyalloc.strata.allowance import check_sample_fits, too_small
from surveyalloc.strata.bounds import other_way_to_save
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.precision import best_cvs, errors_at
from surveyalloc.stratified.problem import Problem


def check_feasible(problem: Problem, design: Stratified, whole: bool) -> None:
    """Raise where no allocation will do. The nearest value named works in whole numbers too."""
    if design.rule == "current":
        return
    if problem.budget is None:
        _check_targets(problem)
        return
    least = float(problem.cost @ problem.whole_lower)
    if (least if whole else problem.cost @ problem.lower) > problem.budget * (1 + SLACK):
        what = "minimum samples and take-all strata" if problem.take_all.any() else "minimum samples"
        can_fall = bool((problem.minimum[~problem.take_all] > 1).any())
        otherwise = ", or take fewer strata whole."
        if can_fall or not (problem.take_all | (problem.upper == 0)).all():
            otherwise = other_way_to_save(can_fall, "stratum")
        raise too_small(design, least, what, otherwise)
    check_sample_fits(design, int(problem.upper.sum()), _allows_census(problem))


def _allows_census(problem: Problem) -> bool:
    return bool((problem.upper >= np.floor(problem.strata.size)).all())


def _check_targets(problem: Problem) -> None:
    best = best_cvs(problem)
    if (best > problem.targets * AT_THE_LIMIT).any():
        limit = "a census" if _allows_census(problem) else "the maximum samples"
        nonresponse = " at these response rates" if (problem.response < 1).any() else ""
        why = f"even {limit}{nonresponse} cannot do better than"
        raise problem.limits.out_of_reach(best, why, errors_at(problem, problem.upper))
