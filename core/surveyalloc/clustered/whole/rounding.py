"""Whole numbers of PSUs and whole takes: round up, then save what the targets allow.

Every design on the way meets every target. The strata choose among designs near their own, one at a time or
two together, guided by the prices of the continuous optimum.
"""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.sizes import TIE
from surveyalloc.clustered.solver import successive
from surveyalloc.clustered.solver.optimum import Optimum
from surveyalloc.clustered.solver.program import Program
from surveyalloc.clustered.whole import ladder
from surveyalloc.clustered.whole.ladder import Designs
from surveyalloc.progress import Progress, silent

_STEP = "Finding whole numbers"
_NEAR_STEPS = np.arange(-2.0, 3.0)
_OFFSETS = np.unique(np.round(np.sqrt(2) ** np.arange(80)))
"""1, 2, 3, 4, 6, 8, 11…: fine near a design, and coarse far from it."""
_MOST_ROUNDS = 6
"""Of looking anew around the best design so far."""
_WORTH_A_ROUND = 1e-4
"""The least share of the cost, or of the factor, that a round must gain to be followed by another."""
_SHRINKING = 0.9
_MOST_EXCHANGES = 20
_EXCHANGE_WORK = 300_000
"""Pairs times targets that are tried for one exchange: about a millisecond."""
_FACTOR_TOLERANCE = 5e-4
"""A budget's factor is narrowed to this share, which is worth 0.1% of the cost."""


def least_cost(program: Program, real: Optimum, progress: Progress = silent) -> Designs:
    best, real = _rounded_up(program, real)
    for done in range(_MOST_ROUNDS):
        progress(done / _MOST_ROUNDS, _STEP)
        search = _Search(program, real, best)
        before, best = best, search.cheapest(real.factor)
        if best.cost.sum() >= before.cost.sum() * (1 - _WORTH_A_ROUND) or _is_near(before, best):
            break
    return best


def most_precise(program: Program, real: Optimum, budget: float, progress: Progress = silent) -> Designs:
    """Bisection on the factor on all targets; what is then left of the budget goes where it helps most."""
    budget *= 1 + TIE
    ample, real = _rounded_up(program, real)
    best, centre = ladder.lowest_plan(program), ample
    for done in range(_MOST_ROUNDS):
        progress(done / _MOST_ROUNDS, _STEP)
        search, before = _Search(program, real, centre, ample, best), _factor(program, best)
        low, high = real.factor, before
        if ample.cost.sum() <= budget and _factor(program, ample) < high:
            best, high = ample, _factor(program, ample)
        reach = _FACTOR_TOLERANCE * 8
        while high > low * (1 + _FACTOR_TOLERANCE) and high > before * TIE:
            # The answer is seldom far above the continuous factor, so the trials begin close to it.
            factor = min(low * (1 + reach), (low + high) / 2) or high / 2
            found, reach = search.cheapest(factor, start=1), reach * 4
            if found.cost.sum() <= budget:
                best, high = found, min(_factor(program, found), factor)
            else:
                low = factor
        best = _Search(program, real, best).topped_up(budget)
        if _factor(program, best) >= before * (1 - _WORTH_A_ROUND) or _is_near(centre, best):
            break
        centre = best
    return best


def _factor(program: Program, plan: Designs) -> float:
    return float(np.sqrt(program.squared_ratios(plan.between, plan.within, plan.uneven).max()))


def _is_near(centre: Designs, found: Designs) -> bool:
    """Whether all that is next to `found` was already among the designs around `centre`."""
    return bool((found.take == centre.take).all() and np.abs(found.step - centre.step).max() <= 1)


def _rounded_up(program: Program, real: Optimum) -> tuple[Designs, Optimum]:
    """A whole design that meets the targets, and the continuous optimum with its takes."""
    capped, take = program.most_fraction < 1, np.round(real.split.take)
    highest = ladder.highest_plan(program, take)
    # Under a maximum sample, whole takes can leave a target out of reach. Smaller ones fill it better.
    while (shrinkable := capped & (take > program.least_take)).any():
        short = highest.units > ladder.most_units(program)
        if program.factor(program.split(take, highest.fraction)) > real.factor:
            short |= highest.fraction < real.split.fraction
            short = short if (short & shrinkable).any() else shrinkable
        if not (short & shrinkable).any():
            break
        take = np.where(short & shrinkable, np.maximum(np.floor(take * _SHRINKING), program.least_take), take)
        highest = ladder.highest_plan(program, take)
    if capped.any() or (take != real.split.take).any():
        pinned = replace(program, least_take=take, most_take=take, most_fraction=highest.fraction)
        real = successive.least_cost(pinned, max(real.factor, pinned.factor(pinned.fullest)), real)
    step = ladder.rounded_up(ladder.step_of(program, real.split))
    return ladder.plan(program, take, np.clip(step, ladder.lowest_step(program, take), highest.step)), real


def _around(program: Program, centre: Designs) -> Designs:
    """Any nearby take with the nearest steps, and the same take with far ones."""
    offsets = np.concatenate([-_OFFSETS, _OFFSETS])
    # Where PSUs are few, one more or less changes the take a lot.
    take_reach = np.maximum(centre.take * np.minimum(2 / centre.step, 1), 1)
    takes = centre.take[:, None] + np.append(offsets, 0)
    allowed = (takes >= program.least_take[:, None]) & (takes <= program.most_take[:, None])
    stratum, column = np.nonzero(allowed & (np.abs(takes - centre.take[:, None]) <= take_reach[:, None]))
    near = np.repeat(stratum, len(_NEAR_STEPS))
    near_takes = np.repeat(takes[stratum, column], len(_NEAR_STEPS))
    near_steps = (centre.step[stratum, None] + _NEAR_STEPS).ravel()

    far, column = np.nonzero((np.abs(offsets) > _NEAR_STEPS[-1]) & (np.abs(offsets) < centre.step[:, None]))
    stratum, take = np.append(near, far), np.append(near_takes, centre.take[far])
    step = np.append(near_steps, centre.step[far] + offsets[column])
    kept = step >= program.least_psus[stratum]
    return Designs.of(program, stratum[kept], take[kept], step[kept])


class _Search:
    """Choices among the designs of some `plans`, and those around the first of them."""

    def __init__(self, program: Program, real: Optimum, *plans: Designs) -> None:
        others = Designs.joined(_around(program, plans[0]), ladder.between_steps(program, real.split))
        allowed = (others.units <= ladder.most_units(program)[others.stratum]) & ~program.take_all[
            others.stratum
        ]
        self.program, self.designs = program, Designs.joined(*plans, others[np.flatnonzero(allowed)])
        prices = real.multipliers / (real.factor**2 or 1)
        between, within = program.pulls(prices)
        own = self.designs.stratum
        self.worth = between[own] * self.designs.between + within[own] * self.designs.within
        """What each design's variance costs, at the prices of the continuous optimum."""
        if program.uneven is not None:
            self.worth += (prices[program.rows[own]] * self.designs.uneven).sum(axis=1)
        self.value = self.designs.cost + self.worth

    def cheapest(self, factor: float, start: int = 0) -> Designs:
        """From the plan numbered `start`, which meets the targets times `factor`."""
        chosen = self.program.sizes.strata + start * len(self.program.rows)
        for _ in range(_MOST_EXCHANGES):
            while self._save_singly(chosen, factor):
                pass
            if not self._exchange(chosen, factor):
                break
        return self.designs[chosen]

    def topped_up(self, budget: float) -> Designs:
        """From the first plan: buy precision, never selling any, for as long as the money lasts."""
        designs, chosen = self.designs, self.program.sizes.strata.copy()
        while True:
            now = chosen[designs.stratum]
            left, extra = budget - designs.cost[chosen].sum(), designs.cost - designs.cost[now]
            gain = self.worth[now] - self.worth
            no_worse = (designs.between <= designs.between[now]) & (designs.within <= designs.within[now])
            no_worse &= (designs.uneven <= designs.uneven[now]).all(axis=1)
            moves = np.flatnonzero(no_worse & (gain > 0) & (extra <= left))
            if not len(moves):
                return designs[chosen]
            for move in self._first_of_each_stratum(moves[np.argsort(extra[moves] / gain[moves])]):
                if extra[move] <= left:
                    chosen[designs.stratum[move]] = move
                    left -= extra[move]

    def _room(self, chosen: Ints, factor: float) -> Floats:
        designs = self.designs
        used = self.program.squared_ratios(
            designs.between[chosen], designs.within[chosen], designs.uneven[chosen]
        )
        return np.maximum(factor**2 - used, 0)

    def _changes(self, chosen: Ints, moves: Ints) -> Floats:
        """What each move adds to the targets of its stratum."""
        designs, stratum = self.designs, self.designs.stratum[moves]
        between = designs.between[moves] - designs.between[chosen[stratum]]
        within = designs.within[moves] - designs.within[chosen[stratum]]
        changes = self.program.between[stratum] * between[:, None]
        changes += self.program.within[stratum] * within[:, None]
        if self.program.uneven is not None:
            changes += designs.uneven[moves] - designs.uneven[chosen[stratum]]
        return changes

    def _first_of_each_stratum(self, moves: Ints) -> Ints:
        return moves[np.sort(np.unique(self.designs.stratum[moves], return_index=True)[1])]

    def _save_singly(self, chosen: Ints, factor: float) -> bool:
        """Let each stratum make its best saving that fits, the cheapest in precision first."""
        designs, rows, room = self.designs, self.program.rows, self._room(chosen, factor)
        moves = np.flatnonzero(designs.cost < designs.cost[chosen][designs.stratum] * (1 - TIE))
        moves = moves[(self._changes(chosen, moves) <= room[rows[designs.stratum[moves]]]).all(axis=1)]
        moves = self._first_of_each_stratum(moves[np.argsort(self.value[moves], kind="stable")])
        now = chosen[designs.stratum[moves]]
        price = (self.worth[moves] - self.worth[now]) / (designs.cost[now] - designs.cost[moves])
        moves = moves[np.argsort(price, kind="stable")]
        for move, change in zip(moves, self._changes(chosen, moves), strict=True):
            own = rows[designs.stratum[move]]
            if (change <= room[own]).all():
                room[own] -= change
                chosen[designs.stratum[move]] = move
        return len(moves) > 0

    def _exchange(self, chosen: Ints, factor: float) -> bool:
        """Make the best saving in one stratum that a change in another makes room for."""
        designs, program = self.designs, self.program
        now = chosen[designs.stratum]
        extra = designs.cost - designs.cost[now]
        by_loss = np.argsort(self.value - self.value[now], kind="stable")
        pool = int(np.sqrt(_EXCHANGE_WORK / max(program.targets, 30)))
        savers = by_loss[extra[by_loss] < 0][:pool]
        helps = (designs.between < designs.between[now]) | (designs.within < designs.within[now])
        helps |= (designs.uneven < designs.uneven[now]).any(axis=1)
        helpers = by_loss[(helps & (extra >= 0))[by_loss]][:pool]
        moves = np.append(savers, helpers)
        changes = np.zeros((len(moves), program.targets))
        own_rows = program.rows[designs.stratum[moves]]
        np.put_along_axis(changes, own_rows, self._changes(chosen, moves), axis=1)

        net = extra[savers, None] + extra[moves]
        apart = designs.stratum[savers, None] != designs.stratum[moves]
        first, second = np.nonzero(apart & (net < -TIE * designs.cost[chosen].sum()))
        room = self._room(chosen, factor)
        at_risk = np.flatnonzero(2 * changes.max(axis=0, initial=0) > room)
        # The target with the least room rules out the most pairs.
        for target in at_risk[np.argsort(room[at_risk])]:
            change = changes[:, target]
            fits = change[first] + change[second] <= room[target]
            first, second = first[fits], second[fits]
        if not len(first):
            return False
        best = net[first, second].argmin()
        pair = moves[[first[best], second[best]]]
        chosen[designs.stratum[pair]] = pair
        return True
