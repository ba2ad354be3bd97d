"""The least cost where a second round must keep more of the sample than it is meant to.

Past n = N/(2 − o), the variance of a change falls faster than before, so it is not convex. In
e = 1/n − 1/upper it is the lesser of two convex *branches*: W·e + offset before that kink, and W'·e + Q·e²
after it. With a branch chosen for each stratum, the program is convex, and whatever meets it meets the aims.
The multipliers then say which branch each stratum prefers, and the Lagrangian over both bounds the cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.reciprocal import Optimum, cheapest, excess, minimise_cost
from surveyalloc.progress import Progress
from surveyalloc.targets.estimates import coefficients

_NO_GAP = 1e-6
"""A cost within this share of the bound is the optimum."""
_FEWEST_TRIES, _MOST_TRIES, _EFFORT = 3, 30, 5_000
"""Other branches are tried `_EFFORT` over the strata times: the more there are, the less each one matters."""


class _Branches(NamedTuple):
    """The rise of each slot's variance over that at the largest sample: linear·e + squared·e² + offset."""

    linear: Floats
    squared: Floats
    offset: Floats


@dataclass(frozen=True, eq=False)
class Rotation:
    """Arrays are by open stratum, or laid out like `rows`. A *choice* gives each stratum the largest overlap
    that it is taken to exceed, or −1."""

    rows: Ints
    entries: Floats
    """W before the kink."""
    relief: Floats
    """What multiplies the overlap that is forced beyond o, over n; 0 in a slot that has no kink to reach."""
    overlap: Floats
    size: Floats
    cost: Floats
    lower: Floats
    upper: Floats

    def choice_at(self, n: Floats) -> Floats:
        """The branches on which these samples lie."""
        passed = (self.relief > 0) & (self.overlap < self._least_overlap(n))
        return np.where(passed, self.overlap, -1).max(axis=1)

    def rise(self, n: Floats) -> Floats:
        """By slot, the variance at these samples less that at the largest."""
        branches, above = self._branches(self.choice_at(n)), excess(n, self.upper)[:, None]
        return (branches.linear + branches.squared * above) * above + branches.offset

    @property
    def overstated(self) -> Floats:
        """By slot, what the branch before the kink adds to the variance at the largest sample."""
        return self._all_branches[-1].offset

    def optimum(self, room: Floats, start: Floats | None, progress: Progress) -> Optimum:
        """Its `lower_bound` holds for all branches."""
        choice = np.full(len(self.size), -1.0) if start is None else self._preferred(start)[0]
        choice = self._within_reach(choice, room)
        best, tried, bound = self._solved(choice, room, start, progress), {choice.tobytes()}, 0.0
        tries = int(np.clip(_EFFORT / len(self.size), _FEWEST_TRIES, _MOST_TRIES))
        improved = True
        while improved:
            preferred, worths = self._preferred(best.multipliers)
            bound = max(bound, float(worths.sum() - best.multipliers @ room))
            cost, improved = float(self.cost @ best.x), False
            if best.feasible and cost <= bound * (1 + _NO_GAP):
                break
            for other in self._others(choice, preferred, best, worths):
                other = self._within_reach(other, room)
                if other.tobytes() in tried:
                    continue
                if len(tried) > tries and best.feasible:
                    break
                tried.add(other.tobytes())
                found = self._solved(other, room, best.multipliers, progress)
                if improved := found.feasible and (float(self.cost @ found.x) < cost or not best.feasible):
                    best, choice = found, other
                    break
        return replace(best, lower_bound=bound)

    def _others(self, choice: Floats, preferred: Floats, best: Optimum, worths: Floats) -> Iterator[Floats]:
        """The branches that the samples lie on, which cannot be dearer; then all changes; then each alone."""
        yield self.choice_at(best.x)
        yield preferred
        regret = self._worths(self._branches(choice), best.multipliers) - worths
        for stratum in np.argsort(-regret)[: np.count_nonzero(choice != preferred)]:
            yield np.where(np.arange(len(choice)) == stratum, preferred, choice)

    def _solved(self, choice: Floats, room: Floats, start: Floats | None, progress: Progress) -> Optimum:
        branches = self._branches(choice)
        linear = self._matrix(branches.linear, room)
        squared = self._matrix(branches.squared, room) if branches.squared.any() else None
        left = np.maximum(room - self._summed(branches.offset, room), 0)
        arguments = self.cost, linear, left, self.lower, self.upper
        found = minimise_cost(*arguments, squared=squared, from_upper=True, start=start, progress=progress)
        if not found.converged and start is not None:
            found = minimise_cost(*arguments, squared=squared, from_upper=True, progress=progress)
        return found

    def _within_reach(self, choice: Floats, room: Floats) -> Floats:
        """The choice, but that strata go past their kinks until their largest samples would meet all aims."""
        while True:
            offset = self._branches(choice).offset
            over = self._summed(offset, room) > room
            if not over.any():
                return choice
            largest = np.zeros(len(room))
            np.maximum.at(largest, self.rows, offset)
            at_fault = over[self.rows] & (offset > 0) & (offset >= largest[self.rows] / 2)
            choice = np.maximum(choice, np.where(at_fault, self.overlap, -1).max(axis=1))

    def _preferred(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The choice that minimises the Lagrangian, and each stratum's term in it."""
        worths = np.array([self._worths(branches, multipliers) for branches in self._all_branches.values()])
        return np.array(list(self._all_branches))[worths.argmin(axis=0)], worths.min(axis=0)

    def _worths(self, branches: _Branches, multipliers: Floats) -> Floats:
        prices = multipliers[self.rows]
        pull, bend, offset = (np.einsum("ij,ij->i", own, prices) for own in branches)
        n = cheapest(pull, self.cost, self.lower, self.upper, bend)
        above = excess(n, self.upper)
        return self.cost * n + (pull + bend * above) * above + offset

    @cached_property
    def _all_branches(self) -> dict[float, _Branches]:
        overlaps = [-1.0, *np.unique(self.overlap[self.relief > 0]).tolist()]
        return {overlap: self._branches(np.full(len(self.size), overlap)) for overlap in overlaps}

    def _branches(self, choice: Floats) -> _Branches:
        forced = self.relief * (self.overlap <= choice[:, None])
        size, upper = self.size[:, None], self.upper[:, None]
        at_upper = (self._least_overlap(self.upper) - self.overlap) / upper
        linear = self.entries + forced * (2 * size / upper - 2 + self.overlap)
        return _Branches(linear, forced * size, (self.relief - forced) * at_upper)

    def _least_overlap(self, n: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (2 - self.size / n)[:, None]

    def _matrix(self, by_slot: Floats, like: Floats) -> Any:
        matrix = coefficients(self.rows, by_slot, len(like))
        matrix.eliminate_zeros()
        return matrix

    def _summed(self, by_slot: Floats, like: Floats) -> Floats:
        return np.bincount(self.rows.ravel(), by_slot.ravel(), len(like)).astype(float)
