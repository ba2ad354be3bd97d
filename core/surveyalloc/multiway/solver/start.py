"""Rough designs for the solvers to start from."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.descent import STEP
from surveyalloc.multiway.solver.program import MARGIN, Program
from surveyalloc.multiway.solver.step import TINY
from surveyalloc.multiway.solver.variance import Tangent
from surveyalloc.progress import Progress

ROUGH_RAISE = 2e-3
"""In a rough design π rises by this share where a target is broken, which is about what a search leaves."""
TOO_ROUGH = 0.02
"""A rough design does not serve if meeting the targets adds more than this share to its cost."""
_UNBALANCED = 0.1
"""The share of ỹ² that a guess expects balancing to leave in the variance."""
_ROUNDS = 5
"""Of Chromy's update. They bring the multipliers to their magnitude, and Newton's method is faster after."""
_LARGEST_MISS = 5
"""A round heeds a variance that is off by at most this factor."""
_RESPONSE = 1.5
"""A variance falls as the root of its multiplier. The power 2 would overshoot where domains overlap."""
_NO_ROOM = 1e-9
"""Keeps the first multiplier finite where nonresponse uses up a target."""
_LOCAL_GROWTH = 30
"""Once raising π in the broken domains has grown by this factor in vain, it is raised everywhere."""


def guess(program: Program, level: float, progress: Progress) -> tuple[Tangent, Floats]:
    """A rough design and its multipliers, by Chromy's update with the residuals of balancing held."""
    groups, variances = program.groups, program.variances
    scale, room = program.scale / level, np.maximum(1 - program.census / level, TINY)
    squares = groups.variance + _UNBALANCED * (groups.moment - groups.variance)
    # Each variance is Σ squares/π − Σ squares. Alone, its target has Neyman's multiplier.
    correction = scale * variances.by_estimate(groups.count * squares)
    roots = variances.by_estimate(np.sqrt(squares * groups.cost) * groups.count)
    multipliers = scale * (roots / (room + correction + _NO_ROOM)) ** 2
    multipliers /= groups.entries.rows.shape[1]  # the targets that hold a unit share its cost
    for done in range(_ROUNDS):
        progress(done / _ROUNDS, STEP)
        weights = multipliers * scale
        if variances.calibrated:
            pull = variances.coefficients(variances.fixed_part(groups.count), weights)[0]
        else:
            pull = (variances.by_variable(groups.entries.of_estimates(weights)) * squares).sum(axis=0)
        tangent = variances.tangent(above_minima(program, np.sqrt(pull / groups.cost)))
        reached = scale * variances.bound(tangent, tangent.pi)
        miss = (reached + correction) / (room + correction)
        multipliers *= np.clip(miss, 1 / _LARGEST_MISS, _LARGEST_MISS) ** _RESPONSE
    return tangent, multipliers


def above_minima(program: Program, pi: Floats) -> Floats:
    """π within its own bounds, and raised toward the minimum of each planned domain."""
    groups, bounded = program.groups, program.bounded
    pi = np.clip(pi, bounded.low, bounded.high)
    sizes = groups.sizes(pi)
    short = np.maximum(program.least - sizes, 0) / np.maximum(groups.open - sizes, MARGIN)
    return np.minimum(pi + (1 - pi) * groups.by_group(short[groups.planned].max(axis=1)), bounded.high)


def below_maxima(program: Program, pi: Floats) -> Floats:
    """π lowered to the maximum of each planned domain, as far as its own bounds allow."""
    groups, bounded = program.groups, program.bounded
    share = np.minimum(program.most / np.maximum(groups.sizes(pi), TINY), 1)
    return np.clip(pi * groups.by_group(share[groups.planned].min(axis=1)), bounded.low, bounded.high)


def raised(program: Program, tangent: Tangent, level: float, first: float) -> Tangent:
    """Raise π in the domains whose target it breaks, by shares that grow from `first`, until none is."""
    groups, share = program.groups, first
    while (broken := program.ratios(tangent) > level).any() and tangent.pi.min() < 1:
        chosen = groups.by_group(groups.entries.of_estimates(broken).any(axis=1))
        if share > _LOCAL_GROWTH * first or tangent.pi[chosen].min(initial=1) == 1:
            chosen = np.ones(len(groups), dtype=bool)
        tangent = program.variances.tangent(np.minimum(tangent.pi * (1 + share * chosen), 1))
        share *= 2
    return tangent
