"""Minimise c·x subject to W(1/x) + Lx <= b and lower <= x <= upper, for sparse W >= 0 and L."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.dual import (
    ROUNDING,
    Gram,
    Response,
    dual_value,
    maximise,
    rebalanced,
    squared_lengths,
)
from surveyalloc.progress import Progress, silent

_DENSE_ENTRIES = 40_000
"""Up to here, sparse bookkeeping costs more than dense arithmetic."""
_OPENING_STEPS = 6
"""Multiplicative steps before Newton's. Each can move a multiplier by three orders of magnitude."""
_ROOT_STEPS = 7
"""The start is within a factor of 2, from which these reach the last digit."""
_SLACKS = (0.3, 0.15, 0.05)
"""In a large problem, targets with this much to spare then lose their multipliers, a round at a time.
Newton's method brings back any that binds after all."""
_STEPS_BETWEEN = 3
_FAR = 0.5
"""A start is doubted if it breaks a constraint by this share."""
_PINNED = 1e-7
"""An x that one constraint keeps within this share of its upper bound is put there. Its last digits would
move that constraint by more than the ascent can resolve, and it can save no more than this share."""


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Floats
    multipliers: Floats
    """The cost saved by one more unit of each b, at the margin."""
    lower_bound: float
    """Proven: no feasible x costs less."""
    converged: bool
    feasible: bool
    """Whether x meets every constraint. Without L, it does whenever any x does."""
    steps: int


def minimise_cost(
    cost: Floats,
    weights: Any,
    limits: Floats,
    lower: Floats,
    upper: Floats,
    *,
    linear: Any = None,
    from_upper: bool = False,
    squared: Any = None,
    start: Floats | None = None,
    inside: Floats | None = None,
    tolerance: float = 1e-9,
    progress: Progress = silent,
) -> Optimum:
    """Solve the problem for c = `cost` > 0, W = `weights`, L = `linear` and b = `limits`.

    `lower` may be 0 and `upper` must be finite. `start` holds the multipliers of a similar problem.
    Should the ascent stall, x is moved toward the feasible point `inside` (by default `upper`) until
    it meets every constraint.

    With `from_upper`, the constraints are W(1/x − 1/upper) + Lx <= b. Give them so where you can: the W/upper
    of one dominant x can dwarf all the other terms, which are then lost to rounding in b.
    `squared` is a matrix Q >= 0 that adds Q(1/x − 1/upper)² to them.
    """
    problem = _Problem(cost, weights, linear, limits, lower, upper, from_upper, squared)
    multipliers = _opening(problem) if start is None else _resumed(problem, start * problem.scale)
    ceiling = float(cost @ upper)
    ascent = maximise(problem, multipliers, tolerance=tolerance, ceiling=ceiling, progress=progress)
    x, residuals = ascent.response.x, ascent.response.residuals
    if (broken := residuals > ROUNDING).any():
        inside = upper if inside is None else inside
        room = -problem.residuals(inside)
        if room.min() >= -ROUNDING:
            # The constraints are convex, so a blend lies below the blend of their values.
            share = (residuals[broken] / (residuals + room.clip(0))[broken]).max()
            blend = x + share * (inside - x)
            x = np.nextafter(blend, inside)
    feasible = bool(problem.residuals(x).max(initial=0) <= 2 * ROUNDING)
    multipliers = ascent.multipliers / problem.scale
    lower_bound = ascent.lower_bound - problem.forgone
    # An x just short of being pinned can keep the residuals from settling, although nothing is left to gain.
    converged = ascent.converged or (feasible and lower_bound >= (1 - _PINNED) * float(cost @ x))
    return Optimum(x, multipliers, lower_bound, converged, feasible, ascent.steps)


def cheapest(pull: Floats, price: Floats, lower: Floats, upper: Floats, bend: Floats | None = None) -> Floats:
    """The x within its bounds that minimises pull/x + price·x + bend·(1/x − 1/upper)²."""
    squared = np.divide(pull, price, out=np.full(len(pull), np.inf), where=price > 0)
    x = np.sqrt(squared)
    if bend is not None and len(bent := np.flatnonzero((bend > 0) & (x < upper))):
        x[bent] = _cubic_root(squared[bent], 2 * bend[bent] / price[bent], upper[bent])
    return np.minimum(np.maximum(x, lower), upper)


def _cubic_root(pull: Floats, bend: Floats, upper: Floats) -> Floats:
    """The x below `upper` with x³ = pull·x + bend·(1 − x/upper). Newton's method falls to it from above."""
    x = np.minimum(np.sqrt(pull) + np.cbrt(bend), upper)
    for _ in range(_ROOT_STEPS):
        x = (2 * x**3 + bend) / (3 * x**2 - pull + bend / upper)
    return x


def excess(x: Floats, upper: Floats) -> Floats:
    """1/x − 1/upper, without cancellation; 0 where x is 0."""
    return (upper - x) * reciprocal(x * upper)


def least_feasible(weights: Any, room: Floats, upper: Floats) -> Floats:
    """The least that each x can be under W(1/x − 1/upper) <= room, with all the others at `upper`."""
    weights = sparse.csr_array(weights)
    entries = weights.data > 0
    allowed = np.full(len(upper), np.inf)
    by_entry = _by_entry(weights, np.maximum(room, 0))[entries] / weights.data[entries]
    np.minimum.at(allowed, weights.indices[entries], by_entry)
    return upper / (1 + allowed * np.maximum(upper, np.finfo(float).tiny))


def reciprocal(x: Floats) -> Floats:
    """1/x, and 0 where x is 0: such an x has no weight in any constraint."""
    return np.divide(1, x, out=np.zeros(len(x)), where=x > 0)


@dataclass(frozen=True, eq=False)
class _Response(Response):
    pull: Floats
    price: Floats
    bend: Floats | None


class _Problem:
    """The Lagrangian, with every constraint divided by the size of its terms."""

    def __init__(
        self,
        cost: Floats,
        weights: Any,
        linear: Any,
        limits: Floats,
        lower: Floats,
        upper: Floats,
        from_upper: bool,
        squared: Any = None,
    ) -> None:
        weights = sparse.csr_array(weights)
        at_upper = 0 if from_upper else weights @ reciprocal(upper)
        size, room = limits, limits - at_upper
        if linear is not None:
            linear = sparse.csr_array(linear)
            room = room - linear.maximum(0) @ lower - linear.minimum(0) @ upper
            size = np.where(limits == 0, abs(linear) @ upper, limits)
        self.scale = np.where(size == 0, 1, np.abs(size))
        self.cost, self.limits, self.upper = cost, (limits - at_upper) / self.scale, upper
        if linear is None:
            # A constraint 0 <= 0 would count as binding, and its steps drown those of the others.
            self.limits[(np.diff(weights.indptr) == 0) & (limits == 0)] = 1
        least = least_feasible(weights, room, upper)
        pinned = least >= upper * (1 - _PINNED)
        self.forgone = float(cost @ np.where(pinned, upper - np.maximum(least, lower), 0))
        """What the pinned x could have saved at most."""
        # A floor that no feasible x reaches keeps 1/x finite where multipliers vanish.
        self.lower = np.where(pinned, upper, np.where(lower > 0, lower, least / 2))
        self.weights = self._scaled(weights)
        self.linear = None if linear is None else self._scaled(linear)
        self.squared = None if squared is None else self._scaled(sparse.csr_array(squared))
        self._weights_by_x = self.weights.T

    def _scaled(self, matrix: Any) -> Any:
        data = matrix.data / _by_entry(matrix, self.scale)
        scaled = sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
        return scaled.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES else scaled

    def alone(self) -> Floats:
        """The multiplier that each constraint would have by itself, without bounds or L."""
        movable = self.lower < self.upper
        limits = np.maximum(self.limits + self.weights @ (reciprocal(self.upper) * movable), 1)
        return (self.weights**0.5 @ (np.sqrt(self.cost) * movable) / limits) ** 2

    def residuals(self, x: Floats) -> Floats:
        above = excess(x, self.upper)
        residuals = self.weights @ above - self.limits
        if self.squared is not None:
            residuals += self.squared @ above**2
        return residuals if self.linear is None else residuals + self.linear @ x

    def respond(self, multipliers: Floats) -> _Response:
        price = self.cost if self.linear is None else self.cost + multipliers @ self.linear
        pull = self._weights_by_x @ multipliers
        bend = None if self.squared is None else multipliers @ self.squared
        x = cheapest(pull, price, self.lower, self.upper, bend)
        return _Response(x, float(self.cost @ x), self.residuals(x), pull, price, bend)

    def curvature(self, response: _Response, rows: Ints) -> tuple[Any, Floats]:
        x = response.x
        free = (x > self.lower) & (x < self.upper)
        spread = np.sqrt(x / (2 * np.where(free, response.price, self.cost))) * (self.lower < self.upper)
        # An x that is pulled hard against its upper bound will not leave it soon, and must not damp the step.
        balance = self.cost * x**2
        held_up = (x >= self.upper) & (response.pull > balance)
        spread *= np.divide(balance, response.pull, out=np.ones(len(x)), where=held_up)
        if response.bend is not None:  # It adds 2·bend/x⁴ to the second derivative, 2·price/x.
            spread /= np.sqrt(1 + response.bend * reciprocal(self.cost * x**3))
        root = _times_columns(self.weights[rows], spread * reciprocal(x) ** 2)
        if self.squared is not None:
            slope = 2 * excess(x, self.upper) * reciprocal(x) ** 2
            root = root + _times_columns(self.squared[rows], spread * slope)
        if self.linear is not None:
            root = root - _times_columns(self.linear[rows], spread)
        moving = root if free.all() else root[:, free]
        return Gram(moving) if sparse.issparse(moving) else moving @ moving.T, squared_lengths(root)


def _resumed(problem: _Problem, multipliers: Floats) -> Floats:
    """Those of a similar problem, or a new opening if that is better. Newton's method is slow from afar."""
    if not sparse.issparse(problem.weights):
        return multipliers
    if problem.respond(multipliers).residuals.max() <= _FAR:
        return multipliers
    fresh = _opening(problem)
    return max(multipliers, fresh, key=lambda each: dual_value(problem.respond(each), each))


def _opening(problem: _Problem) -> Floats:
    """Multipliers for Newton's method to start from. Its steps cost more with each that is not 0."""
    multipliers = rebalanced(problem, problem.alone(), _OPENING_STEPS)
    if not sparse.issparse(problem.weights):
        return multipliers
    for slack in _SLACKS:
        multipliers[problem.respond(multipliers).residuals < -slack] = 0
        multipliers = rebalanced(problem, multipliers, _STEPS_BETWEEN)
    return multipliers


def _by_entry(matrix: Any, by_row: Floats) -> Floats:
    return np.repeat(by_row, np.diff(matrix.indptr))


def _times_columns(matrix: Any, factors: Floats) -> Any:
    if not sparse.issparse(matrix):
        return matrix * factors
    return sparse.csr_array(
        (matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )
