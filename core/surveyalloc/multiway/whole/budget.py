"""Calibration under a budget: the most precise design in whole sizes that it pays for."""

from dataclasses import replace
from functools import partial

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.optimum import OutOfReachError, cheapest
from surveyalloc.multiway.solver.program import LEAST_LEVEL, Optimum, Program
from surveyalloc.multiway.whole.calibration import STEP, least_cost
from surveyalloc.multiway.whole.sizes import WHOLE, Rounding, size_range
from surveyalloc.progress import Progress, portion

_MOST_TRIES = 8
"""Two or three are usual. More are needed where rounding makes the cost jump."""
_AIMED, _SPENT = 0.999, 0.998
"""The share of the budget that a try aims at, and that from which it needs no other."""
_PAST_REACH = 0.002
"""A try after one that was out of reach goes this share beyond the closest design, and twice as far next."""
_LEAST_ELASTICITY = 0.1
"""Of the cost to the factor. Where minima set the cost it is 0, and would send the factor to infinity."""
_IMPATIENCE = 1.5
"""Until a try is within the budget, each changes the factor by this power more than the elasticity asks."""
_LARGEST_CHANGE = 5.0
"""In the logarithm of the factor, from one try to the next."""
_SOLVED = 1 + 1e-9
"""The least cost is found to within this factor."""


class TooDearError(Exception):
    """The budget does not pay for the cheapest whole sizes that the bounds allow."""

    def __init__(self, least: float) -> None:
        self.least = least


def check_budget(program: Program, budget: float, progress: Progress) -> None:
    groups = program.groups
    surely_enough = (program.least.clip(0) + groups.sizes(program.floor)).sum() * groups.cost.max(initial=0)
    if budget > groups.taken_cost + surely_enough:
        return
    least = cheapest(_without_targets(program), progress=progress).pi
    nothing_left = len(groups) and budget <= groups.taken_cost
    if nothing_left or groups.total_cost(least) > budget * _SOLVED:
        raise TooDearError(groups.total_cost(_least_design(program, progress)))


def most_precise(program: Program, real: Optimum, budget: float, progress: Progress) -> Floats:
    """Each group's π."""
    best = _searched(program, real, budget, portion(progress, 0, 0.9))
    if best is None:
        best = _least_design(program, portion(progress, 0.9, 0.95))
        if not program.affords(best):
            raise TooDearError(program.groups.total_cost(best))
    binding = len(program.groups) and program.groups.total_cost(real.pi) >= budget * (1 - WHOLE)
    return _topped_up(program, best, budget, portion(progress, 0.95, 1)) if binding else best


def filled(program: Program, pi: Floats, progress: Progress) -> Floats:
    """With as much of a given sample size as makes nothing worse, whether or not the optimum needs it."""
    size = program.problem.budget
    assert size is not None
    while len(program.groups) and (more := _topped_up(program, pi, size, progress)) is not pi:
        pi = more
    return pi


def _searched(program: Program, real: Optimum, budget: float, progress: Progress) -> Floats | None:
    """Calibrate the optima of ever better guesses at the factor that the budget reaches in whole numbers."""
    # Values without variance reach a factor of 0, which can neither be divided by nor loosened.
    factor = real.factor or LEAST_LEVEL**0.5
    groups, best, optimum = program.groups, None, replace(real, factor=factor)
    too_tight, loose_enough = factor, np.inf
    for done in range(_MOST_TRIES):
        part = portion(progress, done / (done + 2), (done + 1) / (done + 3))
        try:
            if done:
                optimum = cheapest(program, factor, portion(part, 0, 0.5), optimum)
            pi = least_cost(program, optimum, portion(part, 0.5, 1))
        except OutOfReachError as error:
            too_tight = factor
            factor = max(factor, float(error.ratios.max())) * (1 + _PAST_REACH * 2**done)
            continue
        cost = groups.total_cost(pi)
        if program.affords(pi):
            best, loose_enough = pi, factor
            if done == 0 or cost >= budget * _SPENT - groups.cost.mean():
                break
        else:
            too_tight = factor
        elasticity = max(2 * optimum.multipliers.sum() / cost, _LEAST_ELASTICITY)
        change = np.log(cost / (budget * _AIMED)) / elasticity
        if best is None:
            change *= _IMPATIENCE**done
        factor *= float(np.exp(min(change, _LARGEST_CHANGE)))
        if not too_tight < factor < loose_enough:
            factor = 2 * too_tight if best is None else (too_tight * loose_enough) ** 0.5
    return best


def _topped_up(program: Program, pi: Floats, budget: float, progress: Progress) -> Floats:
    """Spend what is left, where that makes nothing worse."""
    groups, tick = program.groups, partial(progress, 0, STEP)
    sizes, total = np.round(groups.sizes(pi)), round(float(groups.count @ pi))
    unit_cost, factor = groups.weight @ pi / total, program.factor(pi)
    spare = int((budget - groups.total_cost(pi)) / unit_cost + WHOLE)
    while spare > 0:
        more = Rounding(program, sizes, total + spare).fitted(pi, tick)
        if more is not None and program.affords(more) and program.factor(more) <= factor:
            return more
        spare //= 2
    return pi


def _without_targets(program: Program) -> Program:
    return program.changed(targets=np.full(len(program.scale), np.nan))


def _least_design(program: Program, progress: Progress) -> Floats:
    """The cheapest whole sizes that the bounds allow."""
    bare = _without_targets(program)
    pi = least_cost(bare, cheapest(bare, progress=portion(progress, 0, 0.5)), portion(progress, 0.5, 1))
    if not (program.problem.fixes_sample and len(bare.groups)):
        return pi
    # The solver's last digits can lift a total that is whole to the next number.
    total = round(float(bare.groups.count @ pi))
    fewer = Rounding(bare, size_range(bare)[0], total - 1).fitted(pi, partial(progress, 1, STEP))
    return fewer if fewer is not None and round(float(bare.groups.count @ fewer)) < total else pi
