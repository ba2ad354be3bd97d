"""The continuous optimum of any program, also where eligible persons are unevenly spread or rounds overlap.

`optimum` needs variances that are multiples of two sums of a stratum. Uneven ones nearly are: the multiples
change only as clusters become certain or are taken whole. So they are fitted to a design, the optimum for
them gives the next design, and so on. Each design is judged by its true variances.

A part of the variance of a change does not fall with more clusters until they are crowded, so a multiple
misjudges what one more is worth. Further rounds then fit a tangent: a multiple, and a fixed part.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.sizes import Split
from surveyalloc.clustered.solver import optimum
from surveyalloc.clustered.solver.optimum import Optimum
from surveyalloc.clustered.solver.program import Program
from surveyalloc.progress import Progress, silent

_MOST_ROUNDS = 16
_SETTLED = 1e-6
"""The share by which a true variance may differ from the fitted one, when the rounds end."""
_ROUGHLY_SETTLED = 1e-3
"""For a preview; and for a budget, which every round keeps."""
_NUDGE = 1e-4
"""The share by which the fractions fall, to find a tangent."""

_Solve = Callable[[Program, Optimum | None], Optimum]


def least_cost(
    program: Program,
    factor: float = 1,
    near: Optimum | None = None,
    progress: Progress = silent,
    rough: bool = False,
) -> Optimum:
    """As `optimum.least_cost`. For uneven persons, `with_bound` improves on its lower bound."""
    if program.uneven is None:
        return optimum.least_cost(program, factor, near, progress, rough)

    def solve(fitted: Program, last: Optimum | None) -> Optimum:
        return optimum.least_cost(fitted, max(factor, fitted.factor(fitted.fullest)), last, progress, rough)

    def repaired(found: Optimum) -> Optimum:
        split = optimum.repaired(program, factor, found.split)
        return replace(found, split=split, factor=factor, cost=float(program.costs(split).sum()))

    tolerance = _ROUGHLY_SETTLED if rough else _SETTLED
    *earlier, last = _rounds(program, solve, near, tolerance)
    # Rounds that did not settle may have passed a better design than their last.
    candidates = [last, *earlier] if len(earlier) + 1 == _MOST_ROUNDS else [last]
    best = min(map(repaired, candidates), key=lambda found: found.cost)
    if program.has_overlap:
        further = map(repaired, _tangent_rounds(program, solve, best, tolerance))
        # Of equals the last, since only a tangent gives the targets their true prices.
        best = min([*reversed(list(further)), best], key=lambda found: found.cost)
    return replace(best, lower_bound=min(float(program.costs(program.smallest).sum()), best.cost))


def for_budget(program: Program, budget: float, progress: Progress = silent) -> Optimum:
    if program.uneven is None:
        return optimum.for_budget(program, budget, progress)

    def solve(fitted: Program, _: Optimum | None) -> Optimum:
        return optimum.for_budget(fitted, budget, progress)

    def most_precise(rounds: Iterable[Optimum]) -> Optimum:
        judged = (replace(found, factor=program.factor(found.split)) for found in rounds)
        return min(judged, key=lambda found: found.factor)

    best = most_precise(_rounds(program, solve, None, _ROUGHLY_SETTLED))
    if program.has_overlap:
        best = most_precise([*_tangent_rounds(program, solve, best, _ROUGHLY_SETTLED), best])
    return best


def with_bound(program: Program, found: Optimum) -> Optimum:
    """With the lower bound that the least of the uneven variances prove. It can be far off."""
    if program.uneven is None:
        return found
    relaxed = program.with_even(*program.uneven.least(program.least_take))
    bound = optimum.least_cost(relaxed, found.factor, rough=True).lower_bound
    return replace(found, lower_bound=min(max(bound, found.lower_bound), found.cost))


def _rounds(program: Program, solve: _Solve, found: Optimum | None, tolerance: float) -> Iterator[Optimum]:
    multiples = _fitted(program, program.smallest, np.zeros((2, *program.rows.shape)))
    if found is not None:
        multiples = _fitted(program, found.split, multiples)
    pace, last_change = np.ones(multiples.shape), np.zeros(multiples.shape)
    for _ in range(_MOST_ROUNDS):
        fitted = program.with_even(*multiples)
        yield (found := solve(fitted, found))
        if _agree(program, fitted, found.split, tolerance):
            return
        change = _fitted(program, found.split, multiples) - multiples
        # A multiple that swings to and fro closes in by halves.
        pace = np.where(np.sign(change) * np.sign(last_change) < 0, pace / 2, pace)
        multiples, last_change = multiples + pace * change, change


def _tangent_rounds(program: Program, solve: _Solve, found: Optimum, tolerance: float) -> Iterator[Optimum]:
    assert program.uneven is not None
    multiples = _fitted(program, program.smallest, np.zeros((2, *program.rows.shape)))
    slope, pace, last_change = None, np.ones(program.rows.shape), np.zeros(program.rows.shape)
    for _ in range(_MOST_ROUNDS):
        split = found.split
        multiples, wanted = _fitted(program, split, multiples), _slope(program, split, multiples[0])
        change = np.zeros(wanted.shape) if slope is None else wanted - slope
        pace = np.where(np.sign(change) * np.sign(last_change) < 0, pace / 2, pace)
        slope, last_change = wanted if slope is None else slope + pace * change, change
        fixed = program.by_target((multiples[0] - slope) * split.between[:, None])
        fitted = replace(program.with_even(slope, multiples[1]), fixed=fixed)
        yield (found := solve(fitted, found))
        if _agree(program, fitted, found.split, tolerance):
            return


def _slope(program: Program, split: Split, otherwise: Floats) -> Floats:
    """Of the uneven variances between clusters, against the first of the two sums."""
    assert program.uneven is not None
    fewer = program.split(split.take, split.fraction * (1 - _NUDGE))
    after, before = (
        program.uneven.parts(program.sizes.strata, own, program.response)[0] for own in (fewer, split)
    )
    growth = (fewer.between - split.between)[:, None]
    return np.divide(np.maximum(after - before, 0), growth, out=otherwise.copy(), where=growth > 0)


def _agree(program: Program, fitted: Program, split: Split, tolerance: float) -> bool:
    true, assumed = program.squared_ratios_of(split), fitted.squared_ratios_of(split)
    return bool(np.abs(true - assumed).max() <= tolerance * true.max())


def _fitted(program: Program, split: Split, before: Floats) -> Floats:
    """The multiples of the two sums that give this design its true variances; as `before` if a sum is 0."""
    assert program.uneven is not None
    between, within = program.uneven.parts(program.sizes.strata, split, program.response)
    # Where only the strata's means differ, the first part can be a little below 0.
    parts = np.maximum([between, within + np.minimum(between, 0)], 0)
    sums = np.array([split.between, program.within_sum(split.fraction)])[:, :, None]
    return np.divide(parts, sums, out=before.copy(), where=sums > 0)
