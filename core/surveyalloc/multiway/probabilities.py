"""From a problem to its probabilities: the least chance of a unit, the optimum, and whole sizes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.multiway.design import THINNEST, Multiway
from surveyalloc.multiway.problem import Problem
from surveyalloc.multiway.solver.descent import Effort
from surveyalloc.multiway.solver.optimum import OutOfReachError, cheapest, closest
from surveyalloc.multiway.solver.program import Earlier, Optimum, Program
from surveyalloc.multiway.solver.rescaling import rescaled
from surveyalloc.multiway.spans import lacking_room
from surveyalloc.multiway.whole.branching import branched, can_branch, merit, within_sizes
from surveyalloc.multiway.whole.budget import TooDearError, check_budget, filled, most_precise
from surveyalloc.multiway.whole.calibration import MOST_REFITTED, STEP, NoSizesError, least_cost, standing
from surveyalloc.multiway.whole.sizes import by_partition, nearest_sizes
from surveyalloc.progress import Progress, portion

NO_DESIGN = (OutOfReachError, NoSizesError, TooDearError)
"""What the solvers raise. `feasibility.explained` puts each in words."""
_ROUGH_SHARE = 0.6
"""Of the work on the continuous optimum: the guess and the first steps."""
_MOST_FLOORS, _FLOOR_OFF = 3, 1.25
"""The default least π is set again, at most so often, where it is off by this factor."""
_AT_FLOOR = 1 + 1e-5
"""Meeting the targets exactly may raise a π at its floor by this factor."""
_NEAR = 0.03
"""Whole sizes are near enough to the optimum within this share of it, and `_UNITS_PER_DOMAIN` besides."""
_UNITS_PER_DOMAIN = 0.5
"""What rounding up adds on average, in each domain of the finest partition."""


@dataclass(frozen=True, eq=False)
class Probabilities:
    program: Program
    real: Optimum
    unguarded: Program | None = None
    """The program without the default least π, for where the bounds or the budget leave no room for that."""

    @property
    def held(self) -> Flags:
        """The groups that stand at their least π."""
        return self.real.pi <= self.program.floor * _AT_FLOOR


def continuous(
    design: Multiway, problem: Problem, progress: Progress, rough: bool = False, near: Earlier | None = None
) -> Probabilities:
    """A `rough` plan takes only the first steps of the optimal solver, or is rescaled from one `near` it."""
    program = Program(problem, design.start if design.solver == "published" else None)
    effort = Effort.ROUGH if rough else Effort.FULL
    _check(program, portion(progress, 0, 0))
    if rough and near and (found := rescaled(program, near)):
        return Probabilities(*found, program if design.min_pi is None else None)
    if design.min_pi is not None or not len(program.groups):
        return Probabilities(program, _optimum(program, effort, progress))
    # The default least π follows the sampling fractions, for which a rough design is usually enough.
    real = _optimum(_optimal(program), Effort.ROUGH, portion(progress, 0, _ROUGH_SHARE))
    guarded = _guarded(program, real.pi)
    if rough and (real.pi >= guarded.floor).all():
        return Probabilities(guarded, real, program)
    try:
        for done in range(_MOST_FLOORS):
            part = portion(progress, 1 if done else _ROUGH_SHARE, 1)
            _check(guarded, portion(part, 0, 0))
            plan = Probabilities(guarded, _optimum(guarded, effort, part, real), program)
            real, guarded = plan.real, _guarded(program, plan.real.pi)
            if rough or program.start is not None or _serves(plan, guarded.floor):
                break
    except NO_DESIGN:
        return Probabilities(program, _optimum(program, effort, portion(progress, 1, 1), real))
    return plan


def calibrated(plan: Probabilities, progress: Progress, thorough: bool = True) -> Floats:
    """Each group's π in whole sizes. Unless `thorough`, the first that are found."""
    pi = _in_whole_sizes(plan, progress, thorough)
    if thorough and plan.program.problem.fixes_sample:
        return filled(_optimal(plan.program), pi, portion(progress, 1, 1))
    return pi


def _in_whole_sizes(plan: Probabilities, progress: Progress, thorough: bool) -> Floats:
    whole = _searched if thorough else _rounded
    try:
        return whole(plan, progress)
    except NO_DESIGN as failure:
        if plan.unguarded is None or not (isinstance(failure, TooDearError) or plan.held.any()):
            raise
    waiting = portion(progress, 1, 1)
    return whole(
        Probabilities(plan.unguarded, _optimum(plan.unguarded, Effort.FULL, waiting, plan.real)), waiting
    )


def rounding_loss(plan: Probabilities, pi: Floats) -> float:
    """What whole sizes add to the cost, or under a budget to the variances, as a share."""
    least = merit(plan.program, plan.real.pi)
    return merit(plan.program, pi) / least - 1 if least > 0 else 0.0


def _check(program: Program, progress: Progress) -> None:
    if lacking_room(program):
        raise NoSizesError
    if program.problem.budget is not None:
        check_budget(_optimal(program), program.problem.budget, progress)


def _optimal(program: Program) -> Program:
    """The same for the optimal solver."""
    return program if program.start is None else Program(program.problem)


def _optimum(program: Program, effort: Effort, progress: Progress, near: Optimum | None = None) -> Optimum:
    budget = program.problem.budget
    if budget is None:
        found = cheapest(program, 1.0, progress, near, effort)
    else:
        found = closest(program, budget, progress, near, effort)
    earlier = near.trace if near is not None and program.start is None else []
    return replace(found, trace=[*earlier, *found.trace])


def _guarded(program: Program, pi: Floats) -> Program:
    """With the default least π: a share of the sampling fraction in a cell's most thinly sampled domain."""
    groups, layout = program.groups, program.problem.population.layout
    fractions = np.maximum(groups.sizes(pi), 1) / np.maximum(groups.open, 1)
    return program.changed(least_pi=fractions[layout.cell_planned].min(axis=1) / THINNEST)


def _serves(plan: Probabilities, floor: Floats) -> bool:
    """Whether the plan's least π is near the one that its own fractions ask for, wherever either matters."""
    pi, used = plan.real.pi, plan.program.floor
    return not ((pi * _FLOOR_OFF < floor) | (plan.held & (used > floor * _FLOOR_OFF))).any()


def _rounded(plan: Probabilities, progress: Progress) -> Floats:
    program, budget = _optimal(plan.program), plan.program.problem.budget
    if budget is None:
        return least_cost(program, plan.real, progress)
    return most_precise(program, plan.real, budget, progress)


def _searched(plan: Probabilities, progress: Progress) -> Floats:
    """Round and repair. Where that fails or ends far from the optimum, search on."""
    program = _optimal(plan.program)
    split = 0.5 if can_branch(program) else 1
    enough, then = merit(program, plan.real.pi) * (1 + _usual_loss(plan)), portion(progress, split, 1)
    try:
        pi = _rounded(plan, portion(progress, 0, split))
    except NO_DESIGN:
        if not can_branch(program) or (found := branched(program, plan.real, None, enough, then)) is None:
            raise
        return found
    if program.problem.budget is not None:
        pi = _sharpened(program, plan.real, pi, standing(progress, split))
    if can_branch(program) and merit(program, pi) > enough > 0:
        found = branched(program, plan.real, pi, enough, then)
        return pi if found is None else found
    return pi


def _sharpened(program: Program, real: Optimum, pi: Floats, progress: Progress) -> Floats:
    """Sizes under a budget are found for a factor, so their π need not make the most of the money."""
    if len(program.groups.taken) > MOST_REFITTED or program.groups.alone.all() or real.factor == 0:
        return pi
    candidates: list[Floats | None] = [pi]
    if program.capped:  # the factors near the continuous one may all have been out of reach
        candidates.append(nearest_sizes(program, real.pi, partial(progress, 0, STEP)))
    improved = [within_sizes(program, other, real, progress) for other in candidates if other is not None]
    return min((other for other in [pi, *improved] if other is not None), key=program.factor)


def _usual_loss(plan: Probabilities) -> float:
    groups = plan.program.groups
    if not len(groups):
        return _NEAR
    finest = max(map(np.count_nonzero, by_partition(plan.program, groups.open)))
    return _NEAR + _UNITS_PER_DOMAIN * finest / float(groups.count @ plan.real.pi)
