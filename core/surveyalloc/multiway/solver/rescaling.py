"""A preview without a search, for the slider that moves all targets by one factor."""

import numpy as np

from surveyalloc.multiway.problem import Problem
from surveyalloc.multiway.solver.program import Earlier, Optimum, Program
from surveyalloc.multiway.solver.start import ROUGH_RAISE, TOO_ROUGH, above_minima, raised
from surveyalloc.multiway.solver.step import TINY

_LARGEST_MOVE = 1.3
"""Of the squared targets, up or down. Within it, a rescaled optimum costs about 2% too much at most."""
_ALIKE = 1e-6
"""Targets whose changes agree within this share have all been multiplied by one factor."""


def rescaled(program: Program, earlier: Earlier) -> tuple[Program, Optimum] | None:
    """An earlier optimum moved so that it meets these targets, if they are its own times a factor near 1.

    Nothing else may differ. The variances are nearly proportional to 1/π − 1, so those odds are scaled alike.
    """
    # Rescaling what was rescaled would add up the errors.
    origin = earlier.optimum.rescaled_from or earlier
    move, optimum = _common_move(origin.problem, program.problem), origin.optimum
    if not (1 / _LARGEST_MOVE < move < _LARGEST_MOVE and optimum.multipliers.any()):
        return None
    # Strata are solved quickly anyway, and neither maxima nor nonresponse scale with the targets.
    if not program.variances.overlapping or program.capped or program.census.any():
        return None
    program, groups = program.changed(least_pi=origin.problem.least_pi), program.groups
    scaled = above_minima(program, 1 / (1 + (1 / optimum.pi - 1) * move))
    final = raised(program, program.variances.tangent(scaled), 1, ROUGH_RAISE)
    cost = groups.total_cost(final.pi)
    if cost > groups.total_cost(scaled) * (1 + TOO_ROUGH):
        return None
    # The multipliers add up to the cost's slope in the squared targets, which is about Σ cost·π(1 − π).
    now, before = (float(groups.weight @ (pi * (1 - pi))) for pi in (final.pi, optimum.pi))
    multipliers = optimum.multipliers * now / max(before, TINY)
    trace = [(cost, program.worst(final))]
    return program, Optimum(final.pi, multipliers, converged=False, trace=trace, rescaled_from=origin)


def _common_move(before: Problem, now: Problem) -> float:
    """The factor on all squared targets; NaN if they have not moved alike."""
    move = (np.nansum(now.targets) / max(np.nansum(before.targets), TINY)) ** 2
    alike = np.allclose(now.targets**2, move * before.targets**2, rtol=_ALIKE, atol=0, equal_nan=True)
    return float(move) if alike else np.nan
