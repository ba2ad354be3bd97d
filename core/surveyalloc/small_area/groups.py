"""Targets for groups of areas as constraints, and the continuous allocations that meet them. Arrays only."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics import dual
from surveyalloc.numerics.reciprocal import least_feasible, minimise_cost, reciprocal
from surveyalloc.small_area.objective import Objective, Room, best_use
from surveyalloc.targets.estimates import coefficients

_FULL = 1 + 2 * dual.ROUNDING
"""Up to this load, a target is met but for rounding."""
_NO_ROOM = 1e-8
"""A total within this share of what the targets need leaves nothing to choose."""
_FAINT = 1e-9
"""The weight, against the largest, of an area that only a target cares for. It keeps the dual smooth."""
_OPENING_STEPS = 3
_DENSE_ENTRIES = 40_000
"""Up to here, sparse bookkeeping costs more than dense arithmetic."""
_NEAR_ENOUGH = 1e-6
"""Within this share of the dual's bound, an allocation is the optimum whether or not the ascent settled."""


class Held(NamedTuple):
    n: Floats
    multipliers: Floats
    """By target, up to a common factor. 0 where it is met anyway."""
    converged: bool = True


@dataclass(frozen=True, eq=False)
class GroupTargets:
    """Each target's load, Σ entries / n over its areas, must not pass 1."""

    rows: Ints
    """For each area, the targets that it enters."""
    entries: Floats
    """Laid out like `rows`; 0 where there is no target."""
    count: int

    @cached_property
    def needs_sample(self) -> Flags:
        return self.entries.sum(axis=1) > 0

    @cached_property
    def weights(self) -> Any:
        """Targets × areas."""
        weights = coefficients(self.rows, self.entries, self.count)
        return weights.toarray() if self.count * len(self.rows) <= _DENSE_ENTRIES else weights

    def loads(self, n: Floats) -> Floats:
        """An area without a sample is not counted."""
        return self.weights @ reciprocal(n)

    def are_missed(self, n: Floats) -> Flags:
        return (self.loads(n) > _FULL) | (self.weights @ (n == 0) > 0)

    def are_met(self, n: Floats) -> bool:
        return not self.are_missed(n).any()

    def can_spare(self, areas: Any, n: Any, loads: Floats) -> Any:
        """Whether every target still holds with one unit less than n, in any one of these areas."""
        return (loads[self.rows[areas]] + self.rise(areas, n) <= _FULL).all(axis=-1)

    def rise(self, areas: Any, n: Any) -> Floats:
        """What one unit less than n adds to the loads. No area that counts goes below one unit."""
        return self.entries[areas] / np.maximum(n * (n - 1), 1)[..., None]

    def in_steps(self, step: Floats) -> "GroupTargets":
        """The same loads, as a function of n / step."""
        return replace(self, entries=self.entries / step[:, None])


def cheapest(targets: GroupTargets, spending: Floats, lower: Floats, upper: Floats) -> Held:
    """The upper bounds must meet the targets."""
    if targets.are_met(lower):
        return Held(lower, np.zeros(targets.count))
    found = minimise_cost(spending, targets.weights, np.ones(targets.count), lower, upper)
    return Held(found.x, found.multipliers, found.converged)


def best_within(objective: Objective, targets: GroupTargets, room: Room, least: Held) -> Held:
    """The best use of the total that meets the targets. `least` is their `cheapest` allocation."""
    if room.spending @ least.n >= room.total * (1 - _NO_ROOM):
        return least._replace(n=_topped_up(objective, room, least.n))
    problem = _Lagrangian(objective, targets, room)
    start = problem.start(least.multipliers)
    ascent = dual.maximise(problem, dual.rebalanced(problem, start, _OPENING_STEPS))
    n = _topped_up(objective, room, _made_feasible(ascent.response.x, problem, least.n))
    is_near = ascent.lower_bound >= (1 - _NEAR_ENOUGH) * problem.objective.value(n)
    return Held(n, ascent.multipliers[:-1], ascent.converged or is_near)


def _topped_up(objective: Objective, room: Room, n: Floats) -> Floats:
    return best_use(objective, room._replace(lower=n))[0]


def _made_feasible(n: Floats, problem: "_Lagrangian", least: Floats) -> Floats:
    """Should the ascent stall, a blend with a point that has room everywhere keeps the convex constraints."""
    residuals, (total, spending, _, upper) = problem.residuals(n), problem.room
    if not (broken := residuals > dual.ROUNDING).any():
        return n
    spare = (total - spending @ least) / 2
    inside = least + (upper - least) * spare / max(spending @ (upper - least), spare)
    room = np.maximum(-problem.residuals(inside), 0)
    return n + (residuals[broken] / (residuals + room)[broken]).max() * (inside - n)


@dataclass(frozen=True, eq=False)
class _Response(dual.Response):
    bends: Floats
    """The second derivative of the Lagrangian in each area's sample."""
    wanted: Floats
    """The sample without its bounds."""


class _Lagrangian:
    """A multiplier for each target, and a last one for the total. The objective is scaled to about 1."""

    def __init__(self, objective: Objective, targets: GroupTargets, room: Room) -> None:
        floor = least_feasible(targets.weights, 1 - targets.loads(room.upper), room.upper)
        # A floor that no feasible sample reaches keeps 1/n finite where multipliers vanish.
        self.room = room._replace(lower=np.where(room.lower > 0, room.lower, floor / 2))
        faint = _FAINT * (objective.weight.max() or 1) * (objective.weight == 0)
        objective = replace(objective, national=objective.national + faint)
        free, price = best_use(objective, self.room)
        scale = objective.value(free)
        self.objective = replace(objective, area=objective.area / scale, national=objective.national / scale)
        self.targets, self.shares = targets, room.spending / room.total
        self._by_area, self._price = targets.weights.T, price / scale

    def start(self, of_cheapest: Floats) -> Floats:
        """At the price of a unit without targets, these multipliers meet every target."""
        return self._price * np.append(of_cheapest, self.room.total)

    def residuals(self, n: Floats) -> Floats:
        return np.append(self.targets.loads(n), self.shares @ n) - 1

    def respond(self, multipliers: Floats) -> _Response:
        pulled = replace(self.objective, national=self.objective.national + self._by_area @ multipliers[:-1])
        slopes, wanted = pulled.slopes(self.shares), np.full(len(self.shares), np.inf)
        if multipliers[-1] > 0:
            wanted = slopes.where(multipliers[-1] ** -0.5)[0]
        n = np.clip(wanted, self.room.lower, self.room.upper)
        return _Response(n, self.objective.value(n), self.residuals(n), self.shares * slopes.bends(n), wanted)

    def curvature(self, response: _Response, rows: Ints) -> tuple[Any, Floats]:
        n, wanted = response.x, response.wanted
        spread = np.sqrt(reciprocal(response.bends)) * (self.room.lower < self.room.upper)
        # A sample that is pulled hard against its upper bound will not leave it soon, and must not damp.
        spread *= np.where((wanted > n) & np.isfinite(wanted), n / np.maximum(wanted, 1), 1) ** 2
        of_targets, of_total = self.targets.weights * (-spread * reciprocal(n) ** 2), [self.shares * spread]
        if sparse.issparse(of_targets):
            root = sparse.vstack([of_targets, sparse.csr_array(of_total)], format="csr")[rows]
        else:
            root = np.concatenate([of_targets, of_total])[rows]
        moving = root[:, wanted == n]
        return moving @ moving.T, root**2 @ np.ones(len(n))
