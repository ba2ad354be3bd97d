"""The continuous optimum: least cost for the targets, or the least factor t on them for a budget.

A stratum has N units, a take b and a fraction f, and its PSUs have sizes Nᵢ and probabilities πᵢ (`sizes`).
With costs c₁ of a PSU and c₂ of a unit, a response rate θ, and sums over the strata,

    minimise  Σ (c₁ Σπᵢ + c₂ N f)   subject to   Σ (α X + β Y) / t² − 1 <= 0   for each target
    X = Σ Nᵢ² (1/πᵢ − 1)        Y = N (1/(θf) − 1)

α and β are `Program.between` and `Program.within`. Multipliers λ give X the weight A = Σ λα/t², and 1/f the
weight B = (N/θ) Σ λβ/t². Each stratum then minimises its own c₁ Σπᵢ + c₂ N f + A X + B/f (`lagrangian`), and
`numerics.dual` climbs the dual in λ.

Where a take is fixed and PSUs have a cost, the problem is not quite convex. It is then solved by the
convex–concave procedure of Yuille and Rangarajan, and the lower bound comes from the exact minimum of the
Lagrangian, so it holds all the same.

Only `repaired` takes a program with uneven variances; `successive` solves those.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.clustered.sizes import Split
from surveyalloc.clustered.solver.lagrangian import Choice, Chooser, GivenTake
from surveyalloc.clustered.solver.program import Program
from surveyalloc.numerics.crossing import crossing
from surveyalloc.numerics.dual import ROUNDING, Response, maximise, rebalanced
from surveyalloc.progress import Progress, silent

_USUAL_TAKE = 20
"""Only the first guess at the multipliers rests on it."""
_REBALANCING_STEPS = 4
_MOST_ROUNDS = 30
"""Of the convex–concave procedure, which seldom takes more than five."""
_ROUNDS_WITH_RELEASE = 8
"""After these, a take that has reached its maximum stays there, so that the rounds cannot cycle."""
_NO_GAIN = 1e-8
"""A share of the cost that is not worth another round: ten times the tolerance of the ascent."""
_ON_BUDGET = 1e-8
"""The share of a budget that may stay unspent."""
_NEAR_FACTOR = 0.2
"""Within this distance in log t, an earlier optimum is a better start than the first guess."""
_LEAST_FACTOR = 1e-12
"""Of the cheapest design's factor. A search on its logarithm needs an end short of a census."""
_ALL_BUT_CENSUS = 1e-4
"""A stratum that must come this near to a census gets one. The last digits of its fraction would move a
target by more than the ascent can resolve, and it can save no more than this share of its cost."""
_LEAST_ROOM = 7.5e-11
"""The ascent aims a little inside each target. If only the largest samples meet one, there is no inside, and
its multiplier would grow until it overflows. The targets are then eased by this share, which leaves their
squares more room than the ascent aims for, and less than it counts as slack."""
_DENSE_ENTRIES = 40_000
"""Up to here, sparse bookkeeping costs more than dense arithmetic."""
_HALVINGS = 50


@dataclass(frozen=True, eq=False)
class Optimum:
    split: Split
    factor: float
    """What all targets were multiplied by."""
    multipliers: Floats
    """The cost saved if a target's variance may grow by its own size, at the margin."""
    cost: float
    lower_bound: float
    converged: bool


def least_cost(
    program: Program,
    factor: float = 1,
    near: Optimum | None = None,
    progress: Progress = silent,
    rough: bool = False,
) -> Optimum:
    """For targets that are within reach, once multiplied by `factor`. `near` solves a similar program.

    A `rough` answer is that of the first convex problem. It meets the targets, but may cost a little more.
    """
    if program.factor(program.smallest) <= factor:
        return _unpriced(program, program.smallest, factor)
    if factor == 0:
        return _unpriced(program, _exact(program), factor)
    forced = _all_but_census(program, factor)
    if forced.any():
        found = least_cost(
            replace(program, take_all=program.take_all | forced), factor, near, progress, rough
        )
        forgone = _ALL_BUT_CENSUS * program.costs(program.fullest)[forced].sum()
        return replace(found, lower_bound=found.lower_bound - float(forgone))
    asked, factor = factor, max(factor, program.factor(program.fullest) * (1 + _LEAST_ROOM))
    start = None if near is None or not near.multipliers.any() else near.multipliers
    found = _descend(program, factor, start, None if near is None else near.split, progress, rough)
    bound, ideal = _bound(program, factor, found.multipliers)
    if not rough and bound < found.cost * (1 - _NO_GAIN) and (ideal.certain != found.split.certain).any():
        # Some stratum would rather be in another local minimum of its Lagrangian.
        other = _descend(program, factor, found.multipliers, ideal, progress)
        bound = max(bound, _bound(program, factor, other.multipliers)[0])
        found = min(found, other, key=lambda optimum: optimum.cost)
    return replace(found, factor=asked, lower_bound=min(bound, found.cost))


def for_budget(program: Program, budget: float, progress: Progress = silent) -> Optimum:
    """The least factor t that the budget pays for, by Newton's method: d cost / d(−log t) = 2 Σλ."""
    loosest, tightest = program.factor(program.smallest), program.factor(program.fullest)
    if program.costs(program.smallest).sum() >= budget * (1 - 2 * _ON_BUDGET) or loosest <= tightest:
        return least_cost(program, loosest)
    if tightest == 0 and program.costs(_exact(program)).sum() <= budget:
        return least_cost(program, 0)
    trail: list[Optimum] = []

    def evaluate(tightness: float) -> tuple[float, float, Optimum]:
        progress(len(trail) / (len(trail) + 4), "Spending the budget")
        factor = max(float(np.exp(-tightness)), tightest)
        near = trail[-1] if trail and abs(np.log(factor / trail[-1].factor)) < _NEAR_FACTOR else None
        trail.append(found := least_cost(program, factor, near))
        return found.cost, 2 * found.multipliers.sum(), found

    limits = -np.log(loosest), -np.log(max(tightest, loosest * _LEAST_FACTOR))
    # Variances fall about as fast as the cost grows.
    start = limits[0] + np.log(budget / program.costs(program.smallest).sum()) / 2
    aim = budget * (1 - _ON_BUDGET / 2)
    return crossing(evaluate, aim, start, limits, tolerance=_ON_BUDGET / 2, width=_NO_GAIN).below


def _all_but_census(program: Program, factor: float) -> Flags:
    """The strata that some target keeps within `_ALL_BUT_CENSUS` of a census, whatever the others do."""
    fullest = program.fullest
    near = program.split(program.least_take, program.most_fraction * (1 - _ALL_BUT_CENSUS))
    within = program.within_sum(near.fraction) - program.within_sum(fullest.fraction)
    added = program.between * (near.between - fullest.between)[:, None] + program.within * within[:, None]
    room = np.maximum(-_residuals(program, factor, fullest), 0) * factor**2
    return (added > room[program.rows]).any(axis=1) & (program.most_fraction == 1) & ~program.take_all


def _unpriced(program: Program, split: Split, factor: float) -> Optimum:
    cost = float(program.costs(split).sum())
    return Optimum(split, factor, np.zeros(program.targets), cost, cost, converged=True)


def _exact(program: Program) -> Split:
    """The design without sampling error: every PSU of a stratum that has any, and if need be every unit."""
    sizes = program.sizes
    all_psus = sizes.fraction_for(sizes.strata, program.least_take, sizes.psus)
    needed = np.where(program.within.any(axis=1), 1, all_psus * program.between.any(axis=1))
    fraction = np.maximum(np.minimum(needed, program.most_fraction), program.smallest.fraction)
    return program.split(program.least_take, fraction)


def _always_pinned(program: Program) -> Flags:
    """Where PSUs cost nothing, the least take is the best."""
    return (program.least_take == program.most_take) | (program.psu_cost == 0) | program.take_all


def _any_take(program: Program) -> Chooser:
    return Chooser(GivenTake(program, program.least_take), _always_pinned(program), program.sizes.last)


def _descend(
    program: Program,
    factor: float,
    multipliers: Floats | None,
    near: Split | None,
    progress: Progress,
    rough: bool = False,
) -> Optimum:
    """Solve convex problems until their certain PSUs, and the takes at their maximum, stay the same."""
    always, unlimited = _always_pinned(program), _any_take(program)
    paid = program.sizes.last if near is None else near.certain
    at_most = ~always & (near is not None and near.take >= program.most_take)
    best = None
    for done in range(1 if rough else _MOST_ROUNDS):
        given = unlimited.given
        if at_most.any():
            given = GivenTake(program, np.where(at_most, program.most_take, program.least_take))
        pinned = always | at_most
        found = _convex_optimum(Chooser(given, pinned, paid), factor, multipliers, progress)
        split, multipliers = found.split, found.multipliers
        too_large = ~pinned & (split.take > program.most_take)
        released = np.zeros(len(pinned), dtype=bool)
        if at_most.any() and done < _ROUNDS_WITH_RELEASE:
            wanted = unlimited.choose(*_weights(program, factor, multipliers)).split.take
            released = at_most & (wanted < program.most_take * (1 - _NO_GAIN))
        if too_large.any():
            # A smaller take at the same fraction is only more precise.
            split = program.split(np.minimum(split.take, program.most_take), split.fraction)
            found = replace(found, split=split, cost=float(program.costs(split).sum()))
        gained = best is None or found.cost < best.cost * (1 - _NO_GAIN)
        best = found if best is None or found.cost <= best.cost * (1 + _NO_GAIN) else best
        mispaid = (pinned & (program.psu_cost > 0) & (split.certain != paid)).any()
        if not (too_large.any() or released.any() or (mispaid and gained)):
            break
        at_most, paid = (at_most | too_large) & ~released, split.certain
    assert best is not None
    return best


def _weights(program: Program, factor: float, multipliers: Floats) -> tuple[Floats, Floats]:
    """A and B, by stratum."""
    between, within = program.pulls(multipliers / factor**2)
    return between, within * program.sizes.units / program.response


def _bound(program: Program, factor: float, multipliers: Floats) -> tuple[float, Split]:
    """The least value of the true Lagrangian, which no design undercuts, and the design that has it."""
    weights, chooser = _weights(program, factor, multipliers), _any_take(program)
    free = chooser.choose(*weights).split
    take = np.minimum(free.take, program.most_take)
    pinned = chooser.pinned | (take < free.take)
    ideal = program.split(take, np.where(pinned, GivenTake(program, take).minimum(*weights), free.fraction))
    return float(program.costs(ideal).sum() + multipliers @ _residuals(program, factor, ideal)), ideal


def _residuals(program: Program, factor: float, split: Split) -> Floats:
    return program.squared_ratios_of(split) / factor**2 - 1


def _convex_optimum(chooser: Chooser, factor: float, start: Floats | None, progress: Progress) -> Optimum:
    program, problem = chooser.program, _Lagrangian(chooser, factor)
    ascent = maximise(problem, problem.first_guess() if start is None else start, progress=progress)
    if not ascent.converged and start is not None:
        ascent = maximise(problem, problem.first_guess(), progress=progress)
    split = repaired(program, factor, ascent.response.choice.split)
    cost = float(program.costs(split).sum())
    return Optimum(split, factor, ascent.multipliers, cost, 0, ascent.converged)


def repaired(program: Program, factor: float, split: Split) -> Split:
    """The strata of any broken target move toward the fullest design, until all targets are met."""
    allowed = factor**2 * (1 + ROUNDING)
    adds = program.between + program.within + program.uneven_terms(program.sizes.strata, split) > 0
    broken = (program.squared_ratios_of(split) > allowed)[program.rows] & adds
    if not broken.any():
        return split
    moving, best, low, high = broken.any(axis=1), split, 0.0, 2.0
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        take = split.take + moving * share * (program.least_take - split.take)
        fraction = split.fraction + moving * share * (program.most_fraction - split.fraction)
        trial = program.split(
            np.maximum(take, program.least_take), np.minimum(fraction, program.most_fraction)
        )
        if share == 1 or program.squared_ratios_of(trial).max() <= allowed:
            best, high = trial, share
        else:
            low = share
    return best


@dataclass(frozen=True, eq=False)
class _Response(Response):
    choice: Choice
    between: Floats
    within: Floats
    """A and B."""


class _Lagrangian:
    def __init__(self, chooser: Chooser, factor: float) -> None:
        self.chooser, self.program, self.factor = chooser, chooser.program, factor

    def first_guess(self) -> Floats:
        """From the multiplier that each target would have by itself, in an endless population.

        For a given take, a stratum adds v/f to the target and c·f to the cost, with v = N (αb + β/θ) and
        c = N (c₂ + c₁/b). Then λ = (Σ √(vc) / t)², as in Neyman's allocation.
        """
        program = self.program
        usual = np.clip(_USUAL_TAKE, program.least_take, program.most_take)
        take = np.where(self.chooser.pinned, self.chooser.given.take, usual)
        variance = program.between * take[:, None] + program.within / program.response[:, None]  # v/N
        cost = program.sizes.units**2 * (program.unit_cost + program.psu_cost / take)  # cN
        roots = np.bincount(program.rows.ravel(), np.sqrt(variance * cost[:, None]).ravel(), program.targets)
        return rebalanced(self, (roots / self.factor) ** 2, _REBALANCING_STEPS)

    def respond(self, multipliers: Floats) -> _Response:
        program, chooser = self.program, self.chooser
        between, within = _weights(program, self.factor, multipliers)
        choice = chooser.choose(between, within)
        split = choice.split
        cost = np.where(chooser.pinned, chooser.charge(split.fraction), program.costs(split)).sum()
        residuals = _residuals(program, self.factor, split)
        return _Response(split.fraction, float(cost), residuals, choice, between, within)

    def curvature(self, response: _Response, rows: Ints) -> tuple[Any, Floats]:
        """J D J' = G G', where G has a column J/√L″ for each direction in which a stratum can move.

        Let its k small PSUs have Σ Nᵢ² = Q, and its ordinary ones Σ Nᵢ = U. In u = 1/f and v = b/f,
        X = Q u + U v + a constant, and Σπ = k/u + U/v + a constant. L is the stratum's Lagrangian.
        """
        program, choice = self.program, response.choice
        along_u, along_v = self._along_u(response), self._along_v(response)
        columns = self._by_target(np.concatenate([along_u * choice.moves[:, None], along_v]))[rows]
        diagonal = np.bincount(program.rows.ravel(), (along_u**2 + along_v**2).ravel(), program.targets)
        return columns @ columns.T, diagonal[rows].astype(float)

    def _along_u(self, response: _Response) -> Floats:
        """Strata × their targets: J = (α X′ + β N/θ) / t² over the root of L″ = 2f (B + A K), where

        if b is fixed:      X′ = Q + b U       K = X′
        if v is free:       X′ = Q             K = X′
        if Σπ is held:      X′ = Q − k b²      K = Q + (k b²)² / (b U)
        """
        program, choice, split = self.program, response.choice, response.choice.split
        take, fraction, ordinary = split.take, split.fraction, split.ordinary_units
        x_slope = split.small_squares + np.where(choice.free_psus, 0, take * ordinary)  # X′
        x_curvature = x_slope  # K
        if choice.at_least_psus.any():
            kb2 = split.small_psus * take**2
            from_v = np.divide(kb2**2, take * ordinary, out=np.zeros(len(take)), where=ordinary > 0)
            held = choice.at_least_psus & choice.moves
            x_slope = np.where(held, split.small_squares - kb2, x_slope)
            x_curvature = np.where(held, split.small_squares + from_v, x_curvature)
        units = program.sizes.units
        weight = response.within + response.between * x_curvature  # B + A K
        # Where f cannot move, L″ only scales the damping, and c₂ N f² stands in: the weight that would put a
        # free f there. An f that is far from leaving its maximum must not damp the step, so it counts less.
        stationary = program.unit_cost * units * fraction**2
        excess = np.where(fraction >= program.most_fraction, np.maximum(weight / stationary, 1), 1)
        weight = np.where(choice.moves & (weight > 0), weight, stationary * excess**2)
        jacobian = program.between * x_slope[:, None] + program.within * (units / program.response)[:, None]
        entries = jacobian / (np.sqrt(2 * fraction * weight) * self.factor**2)[:, None]
        entries[program.take_all] = 0
        return entries

    def _along_v(self, response: _Response) -> Floats:
        """Strata × their targets: J = α U / t² over the root of L″ = 2 A U / v; 0 where v is not free."""
        choice, split = response.choice, response.choice.split
        free = choice.free_psus & (response.between > 0)
        numerator, denominator = split.take * split.ordinary_units, 2 * split.fraction * response.between
        squared = np.divide(numerator, denominator, np.zeros(len(free)), where=free)  # U²/L″ = bU / (2fA)
        return self.program.between * (np.sqrt(squared) / self.factor**2)[:, None]

    def _by_target(self, entries: Floats) -> Any:
        """Targets × directions, from each direction's entries in the targets of its stratum."""
        count, width = entries.shape
        rows = np.tile(self.program.rows, (2, 1))
        if self.program.targets * count <= _DENSE_ENTRIES:
            dense = np.zeros((self.program.targets, count))
            dense[rows, np.arange(count)[:, None]] = entries
            return dense
        layout = (entries.ravel(), rows.ravel(), np.arange(count + 1) * width)
        return sparse.csc_array(layout, shape=(self.program.targets, count)).tocsr()
