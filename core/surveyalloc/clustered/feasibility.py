"""Whether any design will do, and the nearest setting with which one does, in whole numbers too."""

import numpy as np

from surveyalloc.clustered.precision import ClustersAndTakes, errors, errors_at
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.sizes import TIE
from surveyalloc.clustered.whole import ladder
from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.tolerances import AT_THE_LIMIT
from surveyalloc.strata.allowance import check_sample_fits, too_small


def check_feasible(problem: Problem) -> None:
    if problem.current_psus is not None:
        return
    lowest = ladder.lowest_plan(problem.program)
    _check_maximum(problem, lowest)
    design, least = problem.design, float(lowest.cost.sum())
    if design.allowance is None:
        _check_targets(problem)
    elif least > design.allowance * (1 + TIE):
        otherwise = ", or lower the take or the minimum number of clusters."
        raise too_small(design, least, "least clusters allowed in each stratum", otherwise)
    census = bool((problem.program.most_fraction == 1).all())
    check_sample_fits(design, int(ladder.rounded_up(problem.most_units.sum())), census)


def _check_maximum(problem: Problem, lowest: ladder.Designs) -> None:
    crowded = lowest.units > ladder.most_units(problem.program)
    if not crowded.any():
        return
    needed = int(ladder.rounded_up(lowest.units[crowded].max()))
    raise InfeasibleError(
        f"The least clusters allowed in {problem.population.named(crowded)} need more than the maximum "
        f"sample: up to {needed:,} units.",
        f"Raise the maximum to {needed:,}, or lower the take or the minimum number of clusters.",
        field="max_n",
        nearest=None if isinstance(problem.design.max_n, str) else needed,
    )


def _check_targets(problem: Problem) -> None:
    program = problem.program
    capped, nonresponse = (program.most_fraction < 1).any(), (problem.response < 1).any()
    if not (capped or nonresponse):
        return
    highest = ladder.highest_plan(program, program.least_take)
    plan = ClustersAndTakes.continuous(problem.population, highest.take, highest.fraction)
    best = errors(problem, plan)
    if np.any(best > problem.targets * AT_THE_LIMIT):
        limit = "the maximum samples" if capped else "a census"
        rates = " at these response rates" if nonresponse else ""
        why = f"even {limit}{rates} cannot do better than"
        raise problem.limits.out_of_reach(best, why, errors_at(problem, plan))
