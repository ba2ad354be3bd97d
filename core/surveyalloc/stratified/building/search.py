"""Boundaries and whole numbers together, by a search on the multipliers of the targets.

Given the multipliers, each pool is cut by itself. The continuous optimum for those classes gives the next
multipliers; after a few such rounds, small steps explore the whole-number designs nearby. Effort is counted,
never timed, so the same input always gives the same classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from surveyalloc.arrays import Floats
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.stratified.aims import AimTerms
from surveyalloc.stratified.building import kernels
from surveyalloc.stratified.building.blocks import Block
from surveyalloc.stratified.building.chains import improved_chain
from surveyalloc.stratified.building.entries import Entries, are_exact, entries_of, linearised
from surveyalloc.stratified.building.pools import UNCUT, Pieces, Pool, Tree
from surveyalloc.stratified.building.trees import improved_tree
from surveyalloc.stratified.precision import best_cvs, target_factor
from surveyalloc.stratified.problem import Problem
from surveyalloc.stratified.solver.optimum import Program
from surveyalloc.stratified.whole.rounding import most_precise

_STEP = "Finding the boundaries"
_FIRST_STEP = "Compiling the search, which takes some seconds the first time"
_ROUNDS = 5
"""Of the continuous optimum. The multipliers then change by a few percent."""
_LARGEST_FALL = 30
"""Where minimum samples alone meet the targets, multipliers fall to 0, at which no class pays for itself."""
_WITHIN_REACH, _URGENCY = 1.05, 4
"""A target out of reach is priced as if it were this far above the least CV, times this."""
_FEWEST_STEPS, _MOST_STEPS, _EFFORT = 1, 24, 3e6
"""The whole-number search takes as many steps as `_EFFORT` pays for, at one for each unit and column."""
_AFRESH_EVERY = 2
_CLOSE_ENOUGH = 1e-4
"""The share of the cost, or of the factor on the targets, that is not worth a further search."""
_MOST_PAIRS = 6e7
"""A proof prices every pair of values. This many take about a second."""
_FEWEST_TRIES, _MOST_TRIES, _PROOF_EFFORT = 300, 20_000, 3e7
"""A proof tries `_PROOF_EFFORT` over the squared units: small problems are finished, and large ones seldom
have a gap of a whole unit."""
_SMALL, _ATTEMPTS_IF_SMALL, _ATTEMPTS = 100, 20, 3
"""The searches for a budget. Up to `_SMALL` units, they are enough to end at the optimum."""
_WIDE = 1.1
"""A wider bracket on the factor is halved, before anything just below the best is tried."""


@dataclass(frozen=True, eq=False)
class Found:
    trees: list[Tree]
    """One for each pool."""
    reached: float
    """The cost or, with a budget, the factor on the targets. Infinite if the targets are out of reach."""
    bound: float | None
    """Proven: no classes and whole numbers reach less."""


def best_classes(cells: Problem, pools: Sequence[Pool], ordered: bool, progress: Progress = silent) -> Found:
    """`cells` is the problem before any cut. `ordered` says that the pools have one axis, of numbers."""
    search = _Search(cells, pools, ordered)
    factor = search.settle(portion(progress, 0, 0.4))
    rest = portion(progress, 0.4, 1)
    return search.cheapest(1, rest) if cells.budget is None else search.most_precise(factor, rest)


def problem_of(cells: Problem, entries: Entries, pieces: Pieces) -> Problem:
    """The problem whose strata are these pieces of its cells. They have no labels, and read no setting."""
    parent, count = pieces.parent, len(pieces.parent)
    estimates, variables = cells.estimates.of_parts(parent), len(cells.strata.variables)
    squared_sd, aim_terms = pieces.spread / pieces.size[:, None], None
    if cells.aims is not None:
        spread = np.take_along_axis(squared_sd, entries.columns[parent], axis=1) * entries.factors[parent]
        spread = spread[:, estimates.rows.shape[1] :]
        aim_terms = AimTerms(spread, np.zeros(spread.shape), np.zeros(spread.shape))
    strata = replace(
        cells.strata,
        size=pieces.size,
        mean=cells.strata.mean[parent],
        sd=np.sqrt(squared_sd[:, :variables]),
        estimates=replace(estimates, aims=None),
        frame=None,
    )
    return replace(
        cells,
        strata=strata,
        listed=strata,
        unit_cost=pieces.cost,
        cost=pieces.cost,
        response=pieces.response,
        deff=np.ones((count, variables)),
        take_all=np.zeros(count, dtype=bool),
        minimum=pieces.lower,
        maximum=pieces.upper,
        limits=replace(cells.limits, estimates=estimates),
        aims=None,
        aim_terms=aim_terms,
    )


class _Search:
    def __init__(self, cells: Problem, pools: Sequence[Pool], ordered: bool) -> None:
        self.cells, self.pools, self.entries = cells, pools, entries_of(cells)
        self.blocks = _blocks(cells, self.entries, pools)
        self.rng = np.random.default_rng(0)
        units = max(sum(len(pool.cell) for pool in pools if pool.count > 1), 1)
        self.is_small = units <= _SMALL
        tries = _PROOF_EFFORT * len(self.blocks) / units**2
        self.tries = int(np.clip(tries, _FEWEST_TRIES / len(self.blocks) ** 0.5, _MOST_TRIES))
        effort = sum(pool.ranks.size * len(pool.parents) ** 0.5 for pool in pools)
        self.steps = int(np.clip(_EFFORT / effort, _FEWEST_STEPS, _MOST_STEPS))
        pairs = sum(float(pool.extents[0]) ** 2 / 2 * len(pool.parents) for pool in pools)
        self.can_prove = ordered and pairs <= _MOST_PAIRS and are_exact(cells)

    def settle(self, progress: Progress) -> float:
        """Alternate between classes and the continuous optimum, and give the last factor on the targets."""
        factor = 1.0
        for round_ in range(_ROUNDS):
            problem = self._problem(self._by_pool([block.trees for block in self.blocks]))
            multipliers, factor = _multipliers(problem)
            if factor == 0:
                break
            for done, block in enumerate(self.blocks):
                part = portion(
                    progress, *((round_ + (done + end) / len(self.blocks)) / _ROUNDS for end in (0, 1))
                )
                block.multipliers = _damped(block.multipliers, multipliers[block.targets])
                block.aim_at(self._limits(block, factor))
                self._recut(block, True, part)
        return factor

    def cheapest(self, factor: float, progress: Progress) -> Found:
        """The classes of the least whole-number cost, with all targets times `factor`."""
        bound = 0.0
        for done, block in enumerate(self.blocks):
            part = portion(progress, done / len(self.blocks), (done + 1) / len(self.blocks))
            block.aim_at(self._limits(block, factor))
            block.offer([UNCUT] * len(block.pools))
            self._explore(block, portion(part, 0, 0.7))
            if self.can_prove:
                bound += block.proven_bound(self.tries, portion(part, 0.7, 1))
        cost = sum(block.cost for block in self.blocks)
        trees = self._by_pool([block.best_trees for block in self.blocks])
        return Found(trees, cost, bound if self.can_prove else None)

    def most_precise(self, factor: float, progress: Progress) -> Found:
        """Ask for the cheapest classes at ever smaller factors on the targets, while the budget pays."""
        budget = self.cells.budget
        assert budget is not None
        trees = [UNCUT] * len(self.pools)
        best, too_small, bound = self._factor_of(trees), 0.0, 0.0
        attempts = _ATTEMPTS_IF_SMALL if self.is_small else _ATTEMPTS if self.steps > _FEWEST_STEPS else 1
        for attempt in range(attempts):
            if best == 0 or factor == 0:
                break
            found = self.cheapest(factor, portion(progress, attempt / attempts, (attempt + 1) / attempts))
            if found.bound is not None:
                bound = max(
                    bound, factor if found.bound > budget * (1 + SLACK) else self._least_factor(factor)
                )
            reached = self._factor_of(found.trees)
            just_below = best * (1 - _CLOSE_ENOUGH)
            if reached < best:
                best, trees = reached, found.trees
            elif factor >= just_below:
                break
            if reached > factor:
                too_small = factor
            factor = best * (1 - _CLOSE_ENOUGH)
            if best > _WIDE * too_small > 0 and attempt < attempts - 2:
                factor = float(np.sqrt(best * too_small))
        return Found(trees, best, min(bound, best) if self.can_prove else None)

    def _explore(self, block: Block, progress: Progress) -> None:
        for step in range(self.steps):
            block.climb(block.offer(block.trees))
            if block.highest > min(block.ceiling, block.cost * (1 - _CLOSE_ENOUGH)) and self._is_exact(block):
                break
            afresh = step % _AFRESH_EVERY == _AFRESH_EVERY - 1
            self._recut(block, afresh, portion(progress, step / self.steps, (step + 1) / self.steps))
        else:
            block.offer(block.trees)

    @staticmethod
    def _is_exact(block: Block) -> bool:
        """Whether cutting finds the least Lagrangian, so that to reach it is to be done."""
        return all(len(pool.ranks) == 1 or pool.count == 1 for pool in block.pools)

    def _recut(self, block: Block, afresh: bool, progress: Progress) -> None:
        by_cell, trees = block.prices(), []
        for done, (pool, tree) in enumerate(zip(block.pools, block.trees, strict=True)):
            progress(done / len(block.pools), _STEP if kernels.is_loaded() else _FIRST_STEP)
            if pool.count == 1:
                trees.append(UNCUT)
            elif len(pool.ranks) == 1:
                trees.append(improved_chain(pool, tree, pool.prices(by_cell), afresh))
            else:
                trees.append(improved_tree(pool, tree, pool.prices(by_cell), afresh, self.rng))
        block.trees = trees

    def _limits(self, block: Block, factor: float) -> Floats:
        return (factor * self.cells.targets * self.cells.limits.scale)[block.targets] ** 2

    def _by_pool(self, by_block: Sequence[Sequence[Tree]]) -> list[Tree]:
        trees = {
            pool: tree
            for block, own in zip(self.blocks, by_block, strict=True)
            for pool, tree in zip(block.pools, own, strict=True)
        }
        return [trees[pool] for pool in self.pools]

    def _problem(self, trees: Sequence[Tree]) -> Problem:
        pieces = [pool.pieces(tree) for pool, tree in zip(self.pools, trees, strict=True)]
        return problem_of(self.cells, self.entries, Pieces.joined(pieces))

    def _factor_of(self, trees: Sequence[Tree]) -> float:
        """The factor on the targets that the budget pays for with these classes, in whole numbers."""
        problem = self._problem(trees)
        assert problem.budget is not None
        if problem.cost @ problem.lower > problem.budget * (1 + SLACK):
            return np.inf
        program = Program(problem)
        return target_factor(
            problem, most_precise(program, program.for_budget(problem.budget), problem.budget, silent)
        )

    def _least_factor(self, factor: float) -> float:
        """What the Lagrangians at `factor` prove: they fall with the squared factor, and bound the cost."""
        assert self.cells.budget is not None
        slope = sum(float(block.multipliers.sum()) for block in self.blocks)
        excess = sum(block.highest for block in self.blocks) - self.cells.budget
        return factor * float(np.sqrt(max(1 + excess / slope, 0))) if slope else 0.0


def _blocks(cells: Problem, entries: Entries, pools: Sequence[Pool]) -> list[Block]:
    targeted = cells.targets > 0
    counting = targeted[entries.rows] & (entries.factors > 0)
    entered = [np.unique(entries.rows[pool.parents][counting[pool.parents]]) for pool in pools]
    owners = np.repeat(np.arange(len(pools)), [len(rows) for rows in entered])
    nodes = len(pools) + len(targeted)
    links = sparse.coo_array(
        (np.ones(len(owners)), (owners, len(pools) + np.concatenate(entered))), (nodes, nodes)
    )
    labels = connected_components(links, directed=False)[1]
    of_pool, of_target = labels[: len(pools)], labels[len(pools) :]
    return [
        Block(
            [pools[place] for place in np.flatnonzero(of_pool == label).tolist()],
            np.flatnonzero(of_target == label),
            entries,
            len(cells.strata.variables) + len(linearised(cells.aims)),
        )
        for label in np.unique(of_pool)
    ]


def _multipliers(problem: Problem) -> tuple[Floats, float]:
    """Those of the continuous optimum, as `Block` has them, and its factor on the targets."""
    urgency = np.ones(len(problem.targets))
    if problem.budget is None:
        reachable = _WITHIN_REACH * best_cvs(problem)
        urgency[reachable > _WITHIN_REACH * problem.targets] = _URGENCY
        problem = replace(problem, targets=np.maximum(problem.targets, reachable))
        optimum = Program(problem).optimum()
    else:
        optimum = Program(problem).for_budget(problem.budget)
    limits = np.nan_to_num(optimum.factor * problem.targets) ** 2
    return urgency * optimum.multipliers * limits, optimum.factor


def _damped(old: Floats, new: Floats) -> Floats:
    """Classes that are cut for one target leave it slack, so the multipliers' shares move only halfway."""
    if not old.any():
        return new
    shares = old / old.sum() if not new.any() else (old / old.sum() + new / new.sum()) / 2
    return shares * max(new.sum(), old.sum() / _LARGEST_FALL)
