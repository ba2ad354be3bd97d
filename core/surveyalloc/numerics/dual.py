"""Damped projected Newton ascent on the dual of a separable convex problem.

The primal minimises a cost subject to residuals <= 0, within bounds. Given one multiplier for each
residual, the minimiser of the Lagrangian has a closed form, so the dual is smooth and has only as many
unknowns as there are targets. `reciprocal.py` poses the problem for sparse matrices; a problem with more
structure implements `Lagrangian` itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dposv

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.progress import Progress, silent

ROUNDING = 1e-13
"""A residual up to this size is rounding error, and counts as met."""
_MARGIN = 1e-10  # aim this far inside every target, so that the last iterate is feasible
_LEAST_DAMPING = 1e-10
_LARGEST_FACTORISED = 400  # past this, conjugate gradients beat a dense factorisation of a sparse matrix


@dataclass(frozen=True, eq=False)
class Response:
    """The minimiser of the Lagrangian at some multipliers. A subclass may carry what `curvature` reuses."""

    x: Floats
    cost: float
    residuals: Floats
    """Left side less right side of each constraint, scaled so that 1 is the size of its terms."""


R = TypeVar("R", bound=Response)


class Gram:
    """F F' for a sparse F, which is not multiplied out: targets that share strata would fill it in."""

    def __init__(self, factor: Any, unit: Floats | float = 1.0) -> None:
        """`unit` scales the rows of F."""
        self.factor, self._transposed, self._unit = factor, factor.T, unit

    def __matmul__(self, vector: Floats) -> Floats:
        return self._unit * (self.factor @ (self._transposed @ (self._unit * vector)))

    def diagonal(self) -> Floats:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        return self._unit**2 * squared_lengths(self.factor)


def squared_lengths(matrix: Any) -> Floats:
    """Of the rows of a dense or CSR matrix."""
    if not sparse.issparse(matrix):
        return (matrix**2).sum(axis=1)
    lengths, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    lengths[filled] = np.add.reduceat(matrix.data**2, matrix.indptr[:-1][filled])
    return lengths


class Lagrangian(Protocol[R]):
    def respond(self, multipliers: Floats) -> R:
        """Minimise cost + multipliers · residuals within the bounds."""

    def curvature(self, response: R, rows: Ints) -> tuple[Any, Floats]:
        """J D J' for these residuals (dense, sparse or a `Gram`), and a positive scale for its diagonal.

        J is the residuals' Jacobian in x, and D the inverse second derivative of the Lagrangian, zero
        where x is at a bound. The scale damps the steps: give the diagonal as if no x were at a bound.
        """


@dataclass(frozen=True, eq=False)
class Ascent(Generic[R]):
    response: R
    multipliers: Floats
    lower_bound: float
    """The dual value, which no feasible x undercuts, converged or not."""
    converged: bool
    """Whether the response is feasible, and its cost within the tolerance of the bound."""
    steps: int


def rebalanced(problem: Lagrangian[R], multipliers: Floats, steps: int) -> Floats:
    """Chromy's multiplicative update: cheap steps that bring positive multipliers to the right magnitude."""
    for _ in range(steps):
        multipliers = multipliers * np.clip(1 + problem.respond(multipliers).residuals, 0.03, 30) ** 2
    return multipliers


def maximise(
    problem: Lagrangian[R],
    start: Floats,
    *,
    tolerance: float = 1e-9,
    ceiling: float = np.inf,
    most_steps: int = 300,
    enough: Callable[[R, Floats], bool] | None = None,
    first_damping: float = 1e-2,
    progress: Progress = silent,
) -> Ascent[R]:
    """Maximise the dual from multipliers whose residuals are finite.

    `ceiling` is the largest cost within the bounds: a dual value above it proves that nothing is feasible.
    `enough(response, multipliers)` ends the ascent early, for a caller that needs only a rough answer.
    A start that is known to be near the end does better with a smaller `first_damping`.
    """
    multipliers, response, steps = start, problem.respond(start), 0
    damping = np.full(len(start), first_damping)
    while not (converged := _is_optimal(response, multipliers, tolerance)) and steps < most_steps:
        if dual_value(response, multipliers) > ceiling * (1 + tolerance):
            break
        if enough and enough(response, multipliers):
            break
        progress(steps / (steps + 10), "Finding the optimum")
        advance = _advance(problem, response, multipliers, damping)
        if advance is None:
            break
        multipliers, response = advance
        steps += 1
    return Ascent(response, multipliers, dual_value(response, multipliers), converged, steps)


def dual_value(response: Response, multipliers: Floats) -> float:
    return float(response.cost + multipliers @ response.residuals)


def _is_optimal(response: Response, multipliers: Floats, tolerance: float) -> bool:
    residuals = response.residuals
    return bool(
        residuals.max(initial=0) <= ROUNDING
        and multipliers @ np.abs(residuals)
        <= tolerance * abs(response.cost) + 2 * _MARGIN * multipliers.sum()
        # A target that costs next to nothing hides in the gap, but its own strata should be right too.
        and residuals[multipliers > 0].min(initial=0) >= -max(1e3 * tolerance, 2 * _MARGIN)
    )


def _advance(
    problem: Lagrangian[R], response: R, multipliers: Floats, damping: Floats
) -> tuple[Floats, R] | None:
    """One Levenberg-Marquardt step that raises the dual, or None if stuck. Updates `damping`.

    Each multiplier has its own damping, so that one erratic target does not hold back the others.
    """
    rows = np.flatnonzero((multipliers > 0) | (response.residuals > -_MARGIN))
    hessian, diagonal = problem.curvature(response, rows)
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    hessian = _scaled(hessian, unit)
    slope = (response.residuals[rows] + _MARGIN) * unit
    floor = -multipliers[rows] / unit
    for _ in range(60):
        step = _bounded_step(hessian, slope, floor, damping[rows])
        expected_slope = slope - hessian @ step
        predicted = step @ (slope + expected_slope) / 2
        trial = multipliers.copy()
        trial[rows] = (step - floor) * unit
        outcome = problem.respond(trial)
        if not (predicted > 0 and np.isfinite(outcome.residuals).all()):
            damping[rows] *= 8
            continue
        new_slope = (outcome.residuals[rows] + _MARGIN) * unit
        if predicted > 1e-10 * (abs(response.cost) + multipliers.sum()):
            gain = dual_value(outcome, trial) - dual_value(response, multipliers) + _MARGIN * (step @ unit)
        else:  # the difference of values drowns in rounding; the trapezoid rule does not
            gain = step @ (slope + new_slope) / 2
        overshoot = step * (expected_slope - new_slope)
        erratic = overshoot >= 0.1 * overshoot.max()
        if gain > 1e-3 * predicted:
            factor = 0.1 if gain > 0.7 * predicted else np.where(erratic, 2, 0.3)
            damping[rows] = np.maximum(damping[rows] * factor, _LEAST_DAMPING)
            return trial, outcome
        damping[rows] *= np.where(erratic, 10, 2)
    return None


def _scaled(hessian: Any, unit: Floats) -> Any:
    if isinstance(hessian, Gram):
        if len(unit) > _LARGEST_FACTORISED:
            return Gram(hessian.factor, unit)
        hessian = hessian.factor @ hessian.factor.T
    if sparse.issparse(hessian) and len(unit) > _LARGEST_FACTORISED:
        scaled = sparse.csr_array(hessian, copy=True)
        scaled.data *= np.repeat(unit, np.diff(scaled.indptr)) * unit[scaled.indices]
        return scaled
    return (hessian.toarray() if sparse.issparse(hessian) else hessian) * unit * unit[:, None]


def _bounded_step(hessian: Any, slope: Floats, floor: Floats, damping: Floats) -> Floats:
    """Maximise slope·s - s'(H + damping)s/2 over s >= floor, by a few rounds of an active-set method."""
    held = slope < floor * (hessian.diagonal() + damping)
    best, best_gain = np.zeros_like(slope), 0.0
    step = best
    for _ in range(8):
        step = _solved(hessian, damping, slope, np.where(held, floor, step), ~held)
        feasible = np.maximum(step, floor)
        gain = feasible @ (slope - 0.5 * (hessian @ feasible + damping * feasible))
        if gain > best_gain:
            best, best_gain = feasible, gain
        now_held = np.where(held, slope - hessian @ step - damping * step <= 0, step < floor)
        if (now_held == held).all():
            break
        held = now_held
    return best


def _solved(hessian: Any, damping: Floats, slope: Floats, guess: Floats, free: Flags) -> Floats:
    """`guess` with its free entries moved to where the damped model is flat."""
    rest = np.where(free, slope - hessian @ guess - damping * guess, 0)
    if not isinstance(hessian, np.ndarray):
        return guess + _conjugate_gradients(hessian, damping, rest, free)
    step = guess.copy()
    if free.any():
        block = hessian.compress(free, axis=0).compress(free, axis=1)
        block.flat[:: len(block) + 1] += damping[free]
        _, change, failed = dposv(block.T, rest[free], lower=True, overwrite_a=True)
        if not failed:
            step[free] += change
    return step


def _conjugate_gradients(hessian: Any, damping: Floats, rest: Floats, free: Flags) -> Floats:
    """A rough solution on the free entries. scipy's routine spends longer on its set-up than this runs."""
    inverse_diagonal = free / (hessian.diagonal() + damping)
    change, direction = np.zeros_like(rest), rest * inverse_diagonal
    size = rest @ direction
    enough = 1e-5 * size
    for _ in range(200):
        if size <= enough:
            break
        image = hessian @ direction + damping * direction
        length = size / (direction @ image)
        change += length * direction
        rest = rest - length * image
        preconditioned = rest * inverse_diagonal
        size, previous = rest @ preconditioned, size
        direction = preconditioned + size / previous * direction
    return change
