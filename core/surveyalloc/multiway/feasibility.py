"""Why there is no design, and the nearest setting that has one."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from surveyalloc.errors import InfeasibleError
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.problem import Problem, with_rules
from surveyalloc.multiway.program import Program
from surveyalloc.multiway.solver import OutOfReachError, cheapest
from surveyalloc.numerics.size_bounds import quoted_cost, rounded_up


def check_bounds(problem: Problem, design: Multiway) -> None:
    """Minima in one partition can overfill the maxima of another."""
    groups, layout = problem.population.groups, problem.population.layout
    capped = np.flatnonzero(problem.upper < layout.size)
    if not (layout.overlapping and len(capped) and len(groups)):
        return
    sums, count = groups.delta.T.tocsr(), groups.by_cell(groups.count)
    least = np.maximum(problem.lower - groups.taken, groups.open > 0)
    found = linprog(
        np.append(np.zeros(len(count)), 1),
        A_ub=sparse.block_array([[-sums, None], [sums[capped], -np.ones((len(capped), 1))]]),
        b_ub=np.concatenate([-least, (problem.upper - groups.taken)[capped]]),
        bounds=[*zip(count * 1e-3 / count.sum(), count, strict=True), (0, None)],
    )
    if (more := math.ceil(found.fun - 1e-7)) > 0:
        common = isinstance(design.max_n, float) and not design.size_bounds
        raise InfeasibleError(
            "The minimum samples of some planned domains do not fit within the maximum samples of others.",
            f"Raise the maximum by {more:,}, or lower the minimum.",
            field="max_n",
            found=design.max_n,
            nearest=int(problem.upper[capped].max()) + more if common else None,
        )


def check_budget(problem: Problem, budget: float) -> None:
    groups = problem.population.groups
    surely_enough = np.maximum(problem.lower - groups.taken, 0.01).sum() * groups.cost.max(initial=0)
    if budget < groups.taken_cost + surely_enough:
        least = groups.total_cost(cheapest(Program(without_targets(problem))).pi)
        if budget < least * (1 - 1e-9) or (len(groups) and budget <= groups.taken_cost):
            raise too_small(problem, budget, least)


def without_targets(problem: Problem) -> Problem:
    return replace(problem, targets=np.full(len(problem.targets), np.nan))


def too_small(problem: Problem, budget: float, least: float) -> InfeasibleError:
    what = "minimum samples and forced units" if problem.population.forced.any() else "minimum samples"
    quoted = quoted_cost(least * (1 - 1e-10))
    return InfeasibleError(
        f"A budget of {budget:,.12g} is too small: the {what} cost {quoted:,.12g}.",
        f"Raise it to {quoted:,.12g}, or lower the minimum.",
        field="budget",
        found=budget,
        nearest=quoted,
    )


def out_of_reach(problem: Problem, design: Multiway, error: OutOfReachError) -> InfeasibleError:
    population, worst = problem.population, int(error.ratios.argmax())
    capped = (problem.upper < population.layout.size).any()
    # Under maxima the closest design is a compromise, so leave some room for whole numbers.
    factor = error.ratios[worst] * (1.002 if capped else 1 + 1e-6)
    limit = "the maximum samples" if capped else "a census"
    nonresponse = " at these response rates" if (population.response < 1).any() else ""
    target = float(problem.targets[worst])
    reachable = rounded_up(target * factor)
    best = "the best design found" + " in whole numbers" * error.whole
    cause = (
        f"The target of {100 * target:.6g}% for {population.describe(worst)} is out of reach: with {limit}"
        f"{nonresponse}, {best} gives {100 * reachable:.6g}%."
    )
    remedy = f"Raise the target to {100 * reachable:.6g}%{', or raise the maximum' * bool(capped)}."
    if not design.targets:
        return InfeasibleError(cause, remedy, field="cv", found=target, nearest=reachable)
    needed = problem.targets * error.ratios * factor / error.ratios[worst]
    rows = np.flatnonzero(needed > problem.targets)
    relaxed = with_rules(problem, design, {int(row): rounded_up(needed[row]) for row in rows})
    choices = {"Raise each such target to what can be reached": relaxed}
    return InfeasibleError(cause, remedy, field="targets", found=target, nearest=relaxed, choices=choices)
