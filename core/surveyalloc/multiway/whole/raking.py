"""Proportional fitting of probabilities to given sizes, within their bounds. Sizes leave out forced units."""

from collections.abc import Callable

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.multiway.solver.program import Program
from surveyalloc.multiway.solver.step import TINY

_HEADROOM = 1.5
"""A unit taken with certainty stays so until its neighbours have shrunk by this factor."""
_STARVED = 4.0
"""Give up once some cell's sample has shrunk by this power of e."""
_REACHED = 1e-13
"""A size is reached within this share, which is the rounding error of its sum."""
_CERTAIN = 1 - 1e-12
"""A π above this is 1 but for that error."""
_MOST_STEPS = 60
"""Newton's method takes under 10 steps, but for those that bring a π to its bound."""
_DAMPING, _LEAST_DAMPING = 0.1, 1e-9
"""It follows the largest gap. Without any, a domain whose every π is at a bound has no curvature."""
_LENGTHS = 0.5 ** np.arange(12)
"""The shares of a Newton step that are tried in turn."""
_OVERSHOOT = 0.3
"""A length is taken unless the slope along the step has turned to this share of its opposite."""


def raked(program: Program, pi: Floats, sizes: Floats, tick: Callable[[], None]) -> tuple[Floats, bool]:
    """π·exp(δ'u) within its bounds, by Newton's method on u, and whether it reached the planned sizes."""
    if not program.variances.overlapping:
        return to_strata(program, pi, sizes), True
    groups, equations, floor = program.groups, program.variances.equations, program.floor
    base, unit = np.where(pi < 1, pi, _HEADROOM), np.maximum(sizes, 1)

    def at(logs: Floats) -> tuple[Floats, Floats]:
        fitted = np.clip(base * groups.by_group(np.exp(logs)), floor, 1)
        return fitted, sizes - groups.sizes(fitted)

    logs = np.zeros(len(groups.planned))
    fitted, gap = at(logs)
    for _ in range(_MOST_STEPS):
        tick()
        if (worst := np.abs(gap / unit).max()) < _REACHED:
            return np.where(fitted > _CERTAIN, 1, fitted), True
        if logs.min() < -_STARVED:
            break
        movable = groups.cell_sizes(fitted * ((fitted < 1) & (fitted > floor)))
        damping = unit * max(_DAMPING * min(worst, 1), _LEAST_DAMPING)
        direction = equations.solve(movable, gap[:, None], damping)[:, 0]
        change, slope = equations.delta @ direction, gap @ direction
        # The bounds hide curvature, so full steps can overshoot back and forth for ever.
        for length in _LENGTHS / max(np.abs(change).max(), 1):
            fitted, gap = at(logs + length * change)
            if gap @ direction > -_OVERSHOOT * slope:
                break
        logs += length * change
    return fitted, False


def to_strata(program: Program, pi: Floats, sizes: Floats) -> Floats:
    groups = program.groups
    return _scaled(pi, program.floor, sizes, groups.sizes, groups.planned[groups.cell, 0])


def to_cells(program: Program, pi: Floats, sizes: Floats) -> Floats:
    return _scaled(pi, program.floor, sizes, program.groups.cell_sizes, program.groups.cell)


def _scaled(pi: Floats, floor: Floats, sizes: Floats, sums: Callable[[Floats], Floats], part: Ints) -> Floats:
    """s·π between `floor` and 1, with one s for each part of a partition (Bitran and Hax's pegging)."""
    base, pegged = np.where(pi < 1, pi, _HEADROOM), np.zeros(len(pi))
    while True:
        free = pegged == 0
        factor = (sizes - sums(pegged)) / np.maximum(sums(base * free), TINY)
        fitted = np.where(free, base * factor[part], pegged)
        over, under = free & (fitted > _CERTAIN), free & (fitted < floor)
        if not (over | under).any():
            return fitted
        # The side that is broken more in a part is certain to stay at its bound.
        upward = (sums(over * np.abs(fitted - 1)) >= sums(under * (floor - fitted)))[part]
        pegged = np.where(over & upward, 1, np.where(under & ~upward, floor, pegged))
