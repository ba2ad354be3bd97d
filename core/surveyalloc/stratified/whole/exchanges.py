"""Local search for cheap whole-number samples that meet the targets. Effort is counted, never timed."""

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.dual import ROUNDING
from surveyalloc.numerics.reciprocal import cheapest, excess, least_feasible, reciprocal
from surveyalloc.numerics.tolerances import WHOLE_AS_SOLVED
from surveyalloc.progress import Progress
from surveyalloc.stratified.solver.optimum import Optimum, Program

_MARGINAL_WORTH = 0.5
"""The weight of a unit's worth at the continuous prices, beside the targets that it mends."""
_FIRST_PENALTY = 0.1
"""A target without a price starts from this share of what a unit is worth to it."""
_PENALTY_GROWTH = 1.3
_REST = 3
"""Moves for which a stratum is left alone after it has changed."""
_FEWEST_MOVES, _MOST_MOVES = 200, 1500
_MOST_WORK = 4e8
"""Moves times entries of the matrix: about a second."""
_COST_ROUNDING = 1e-12
"""The relative error of a sum of costs."""
_CENTS = 100
_EXACT_INTEGERS = 1e15
_CENT_ROUNDING = 1e-14


class Search:
    """Whole numbers for the open strata of a program, near its continuous optimum."""

    def __init__(self, program: Program, real: Optimum) -> None:
        program = program.near(real.n[program.open])
        problem, self.open = program.problem, program.open
        self.rows, self.entries, self.weights = program.rows, program.entries, program.weights
        self.cost = problem.cost[self.open]
        self.upper = program.upper
        self.room = program.room(real.factor) + 4 * ROUNDING * (real.factor * program.targets) ** 2
        # A dominant stratum then stays put, and its huge terms stay out of the running sums.
        least = np.ceil(least_feasible(self.weights, self.room, self.upper) - WHOLE_AS_SOLVED)
        self.lower = np.clip(least, program.whole_lower, self.upper)
        self.multipliers = real.multipliers
        self.pull = real.multipliers @ self.weights
        self.start = np.clip(np.ceil(real.n[self.open]), self.lower, self.upper)

        # At the continuous prices each stratum has a best whole number; their Lagrangian bounds the cost.
        below = np.floor(cheapest(self.pull, self.cost, self.lower, self.upper))
        self.least_terms = np.minimum(self.terms(below), self.terms(np.minimum(below + 1, self.upper)))
        self.lagrangian = float(self.least_terms.sum() - real.multipliers @ self.room)
        self.grain = _grain(self.cost)
        rounding = _COST_ROUNDING * self.least_terms.sum()
        bound = max(self.lagrangian - rounding, float(self.cost @ self.lower))
        self.bound = (
            float(np.ceil(bound / self.grain - WHOLE_AS_SOLVED) * self.grain) if self.grain else bound
        )
        """No whole numbers that meet the targets cost less."""

    def terms(self, n: Floats) -> Floats:
        return self.cost * n + self.pull * excess(n, self.upper)

    def slack(self, n: Floats) -> Floats:
        return self.room - self.weights @ excess(n, self.upper)

    def trimmed(self, n: Floats) -> Floats:
        """Remove units while every target holds, those worth least for their cost first."""
        n, slack = n.copy(), self.slack(n)
        candidates = np.flatnonzero(n > self.lower)
        while len(candidates):
            units, size = self._removable(n, slack, candidates), n[candidates]
            rises = self.entries[candidates] * (units / (size * (size - units)))[:, None]
            fits = (rises <= slack[self.rows[candidates]]).all(axis=1)
            candidates, units, rises = candidates[fits], units[fits], rises[fits]
            worth = (self.pull / self.cost)[candidates] / (n[candidates] * (n[candidates] - 1))
            for position in np.argsort(worth, kind="stable"):
                stratum = candidates[position]
                left = slack[self.rows[stratum]] - rises[position]
                if left.min() >= 0:
                    slack[self.rows[stratum]] = left
                    n[stratum] -= units[position]
            candidates = candidates[n[candidates] > self.lower[candidates]]
        return n

    def _removable(self, n: Floats, slack: Floats, candidates: Ints) -> Floats:
        """One unit each, or as many as take up a fair share of half the slack, where that is more."""
        rows, entries, size = self.rows[candidates], self.entries[candidates], n[candidates]
        share = np.maximum(slack, 0) / (2 * np.maximum(np.bincount(rows.ravel(), minlength=len(slack)), 1))
        allowed = np.divide(share[rows], entries, out=np.full(rows.shape, np.inf), where=entries > 0)
        units = np.floor(size - 1 / (1 / size + allowed.min(axis=1)))
        return np.clip(units, 1, size - self.lower[candidates])

    def exchanged(self, n: Floats, enough: float, progress: Progress) -> Floats:
        """Improve a feasible sample, stopping early at the cost `enough`.

        Units are removed until the sample is cheaper than the best so far, then added to mend a broken
        target, and so on. A target that stays broken weighs more each time, which leads out of dead ends.
        """
        moves = int(min(np.clip(2 * len(n), _FEWEST_MOVES, _MOST_MOVES), _MOST_WORK / self.entries.size))
        best, best_cost = n, float(self.cost @ n)
        n, cost, slack = n.copy(), best_cost, self.slack(n)
        worth = self.weights @ ((self.lower < self.upper) / (n * n * self.cost)) * self.rows.shape[1]
        penalty = self.multipliers + _FIRST_PENALTY * np.diff(self.weights.indptr) * reciprocal(worth)
        rests_until = np.zeros(len(n))
        loss = np.divide(1, n * (n - 1), out=np.zeros(len(n)), where=n > 1)
        rises = self.entries * loss[:, None]
        breaks, are_stale = np.empty_like(rises), True
        for move in range(moves):
            if move % 50 == 0:
                progress(move / moves, "Finding whole numbers")
            if cost < best_cost * (1 - _COST_ROUNDING) and slack.min() >= 0:
                best, best_cost = n.copy(), cost
            if best_cost <= enough:
                break
            if cost >= best_cost * (1 - _COST_ROUNDING):
                # In place, as arrays of this size take longer to make than to fill.
                np.take(np.maximum(slack, 0), self.rows, out=breaks, mode="clip")
                np.maximum(np.subtract(rises, breaks, out=breaks), 0, out=breaks)
                if are_stale:
                    penalties, are_stale = penalty[self.rows], False
                score = -np.einsum("ij,ij->i", breaks, penalties) - _MARGINAL_WORTH * self.pull * loss
                stratum, change = _best(score / self.cost, n > self.lower, rests_until > move), -1
            else:
                broken = np.flatnonzero(slack < 0)
                penalty[broken] *= _PENALTY_GROWTH
                are_stale = True
                target = broken[move // 2 % len(broken)]
                members = self.weights.indices[self.weights.indptr[target] : self.weights.indptr[target + 1]]
                size, rows = n[members], self.rows[members]
                gain = 1 / (size * (size + 1))
                mends = np.minimum(self.entries[members] * gain[:, None], np.maximum(-slack[rows], 0))
                score = (
                    np.einsum("ij,ij->i", mends, penalty[rows]) + _MARGINAL_WORTH * self.pull[members] * gain
                )
                place = _best(
                    score / self.cost[members], size < self.upper[members], rests_until[members] > move
                )
                stratum, change = None if place is None else members[place], 1
            if stratum is None:
                break
            before = n[stratum]
            after = n[stratum] = before + change
            slack[self.rows[stratum]] += self.entries[stratum] * (change / (before * after))
            cost += change * self.cost[stratum]
            loss[stratum] = 1 / (after * (after - 1)) if after > 1 else 0
            rises[stratum] = self.entries[stratum] * loss[stratum]
            rests_until[stratum] = move + _REST
        return self.trimmed(best)


def _best(score: Floats, allowed: np.ndarray, resting: np.ndarray) -> int | None:
    """The highest score among those allowed; of one that is resting only if there is no other."""
    for chosen in (allowed & ~resting, allowed):
        place = int(np.where(chosen, score, -np.inf).argmax())
        if chosen[place]:
            return place
    return None


def _grain(cost: Floats) -> float:
    """An amount of which all costs are whole multiples, or 0 if there is none to speak of."""
    if len(cost) and np.ptp(cost) == 0:
        return float(cost[0])
    cents = cost * _CENTS
    if (
        len(cost)
        and cents.max() < _EXACT_INTEGERS
        and np.allclose(cents, cents.round(), rtol=_CENT_ROUNDING, atol=0)
    ):
        return float(np.gcd.reduce(cents.round().astype(np.int64))) / _CENTS
    return 0.0
