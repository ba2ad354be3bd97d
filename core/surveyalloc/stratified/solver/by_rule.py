"""Allocations by a fixed rule: in proportion to the population, equal, or as the user has it."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.numerics.tolerances import NEARLY_WHOLE, SLACK
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.precision import target_factor
from surveyalloc.stratified.problem import Problem
from surveyalloc.table import Table, joined_labels

_HALVINGS = 60
"""Enough to narrow any range of positive numbers to the last digits, on the log scale."""
_REACHED = 1 + 1e-12
_TINY_SHARE = 1e-12
"""Stands for a share of 0, relative to the largest, so that such a stratum fills last."""


def fixed_allocation(design: Stratified, problem: Problem, table: Table) -> tuple[Floats, Floats]:
    """The sizes before and after rounding."""
    if design.rule == "current":
        current = _current(design, problem, table)
        return current, current
    size = problem.strata.size
    shares = positive(size if design.rule == "proportional" else np.ones(len(size)))
    if problem.budget is None:
        real = least_in_proportion(problem, shares)
        return real, np.clip(np.ceil(real - NEARLY_WHOLE), problem.whole_lower, problem.upper)
    real = in_proportion(shares, problem.budget, problem.cost, problem.lower, problem.upper)
    return real, _rounded_within(problem, shares, problem.budget)


def positive(shares: Floats) -> Floats:
    return np.maximum(shares, _TINY_SHARE * (shares.max() or 1))


def least_in_proportion(problem: Problem, shares: Floats) -> Floats:
    """The least sample in these proportions, within the bounds, that meets the targets."""

    def sample(level: float) -> Floats:
        return np.clip(level * shares, problem.lower, problem.upper)

    low, high = NEARLY_WHOLE / shares.max(), (problem.upper / shares).max()
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        if target_factor(problem, sample(middle)) <= _REACHED:
            high = middle
        else:
            low = middle
    return sample(high)


def _rounded_within(problem: Problem, shares: Floats, budget: float) -> Floats:
    """Round down, and then give what is left to the largest remainders."""
    real = in_proportion(shares, budget, problem.cost, problem.whole_lower, problem.upper)
    n = np.floor(real + NEARLY_WHOLE)
    left = budget * (1 + SLACK) - problem.cost @ n
    for stratum in np.argsort(n - real, kind="stable"):
        if n[stratum] < real[stratum] and problem.cost[stratum] <= left:
            n[stratum] += 1
            left -= problem.cost[stratum]
    return n


def _current(design: Stratified, problem: Problem, table: Table) -> Floats:
    assert design.current is not None
    strata = problem.strata
    current = strata.groups.common(design.current, "current", at_least=0, whole=True)
    for wrong, fault, remedy in (
        (current > strata.size, "more units than there are", "Lower it to the population."),
        ((current == 0) & (strata.size > 0), "no sample", "Give each a unit, or leave it out of the table."),
    ):
        if wrong.any():
            named = listing(joined_labels(strata.index[wrong]), 3)
            raise InputError(f"The present allocation has {fault} in {named}.", remedy, field="current")
    return current
