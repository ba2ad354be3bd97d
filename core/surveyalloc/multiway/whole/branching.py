"""Whole sizes by branch and bound, for the small designs that rounding leaves far from the optimum.

Each node is the continuous problem within narrower bounds. That problem is not convex and the nodes are
limited, so this too finds good sizes and proves nothing.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.descent import Effort
from surveyalloc.multiway.solver.optimum import OutOfReachError, cheapest, closest
from surveyalloc.multiway.solver.program import Optimum, Program
from surveyalloc.multiway.spans import least_spending
from surveyalloc.multiway.whole.calibration import MET, STEP, standing
from surveyalloc.multiway.whole.raking import raked
from surveyalloc.multiway.whole.sizes import size_range
from surveyalloc.progress import Progress

_MOST_DOMAINS, _MOST_GROUPS = 30, 2_000
"""With more, the search would not get as far as its first whole sizes."""
_MOST_NEWTON_STEPS = 1_000
"""The work of a search, which is about a second. A clock would make the answer depend on the machine."""
_FAR_OFF, _PERSISTENCE = 25, 8
"""A search that starts at that many times a merit that is enough may do this many times the work."""
_WORTH_A_LOOK = 0.99
"""A node is searched if it promises less than this share of the best merit so far."""
_RAKED_AWAY = 1e-6
"""Raking takes up a gap of this share of a size."""
_INSIDE = 1 - 1e-5
"""Nodes aim this far inside the targets, so that raking cannot break them."""
_OFF_BUDGET = 1e-6
"""They stay this share under the budget. Where all units cost alike they may pass it by as much instead,
since whole sizes can then spend it to the last digit, and raking changes no cost."""


def can_branch(program: Program) -> bool:
    return len(program.groups.taken) <= _MOST_DOMAINS and len(program.groups) <= _MOST_GROUPS


def merit(program: Program, pi: Floats) -> float:
    """What is minimised: the cost, or under a budget the squared factor, which falls as the cost rises."""
    return program.groups.total_cost(pi) if program.problem.budget is None else program.factor(pi) ** 2


@dataclass(frozen=True, eq=False)
class _Node:
    least: Floats
    most: Floats
    optimum: Optimum
    merit: float


class _SpentError(Exception):
    """The search has done all the work that it may."""


class _Meter:
    """Progress that counts its calls, of which the solvers make one for each Newton step."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._calls = progress, 0
        self.most = _MOST_NEWTON_STEPS

    def __call__(self, share: float = 0, step: str = "") -> None:
        self._calls += 1
        if self._calls > self.most:
            raise _SpentError
        self._progress(min(self._calls / _MOST_NEWTON_STEPS, 1), STEP)


def branched(
    program: Program, real: Optimum, best: Floats | None, enough: float, progress: Progress
) -> Floats | None:
    """Each group's π in whole sizes better than `best`, or else that. A merit of `enough` ends it."""
    meter, record = _Meter(progress), np.inf if best is None else merit(program, best)
    if record > _FAR_OFF * enough:
        meter.most *= _PERSISTENCE
    with suppress(_SpentError):
        for best in _ever_better(program, real, record, meter):
            if merit(program, best) <= enough:
                break
    if best is None:
        return None
    # Sizes are solved only well enough to compare them.
    finished = within_sizes(program, best, replace(real, pi=best), standing(progress, 1), Effort.FULL)
    return best if finished is None else min(best, finished, key=partial(merit, program))


def within_sizes(
    program: Program, pi: Floats, near: Optimum, progress: Progress, effort: Effort = Effort.BRISK
) -> Floats | None:
    """The best π that has the same whole sizes, if the search for it succeeds."""
    sizes, meter = np.round(program.groups.sizes(pi)), _Meter(progress)
    with suppress(_SpentError):
        if node := _solved(program, sizes, sizes, near, meter, effort):
            return _settled(program, node.optimum.pi, meter)
    return None


def _ever_better(program: Program, real: Optimum, record: float, meter: _Meter) -> Iterator[Floats]:
    """Depth first, by the better branch."""
    root = _solved(program, *size_range(program), real, meter)
    waiting = [root] if root else []
    while waiting:
        node = waiting.pop()
        if node.merit >= record * _WORTH_A_LOOK:
            continue
        if branches := list(_branches(program, node)):
            children = [_solved(program, least, most, node.optimum, meter) for least, most in branches]
            waiting += sorted(filter(None, children), key=lambda child: -child.merit)
        elif (pi := _settled(program, node.optimum.pi, meter)) is not None:
            yield pi
            record = node.merit
            # Near the leaves all nodes are alike, so go on from the most promising.
            waiting.sort(key=lambda other: -other.merit)


def _branches(program: Program, node: _Node) -> Iterator[tuple[Floats, Floats]]:
    """Bounds on either side of the size that rounding changes most, as a share. None if all are whole."""
    sizes = program.groups.sizes(node.optimum.pi)
    change = np.abs(sizes - np.round(sizes)) / np.maximum(sizes, 1)
    domain = int(change.argmax())
    if change[domain] > _RAKED_AWAY:
        least, most = node.least.copy(), node.most.copy()
        least[domain], most[domain] = np.ceil(sizes[domain]), np.floor(sizes[domain])
        yield least, node.most
        yield node.least, most


def _solved(
    program: Program, least: Floats, most: Floats, near: Optimum, meter: _Meter, effort: Effort = Effort.BRISK
) -> _Node | None:
    narrowed, budget = program.with_sizes(least, most), program.problem.budget
    needed = least_spending(narrowed)
    if needed is None or (budget is not None and needed > budget):
        return None
    try:
        if budget is None:
            optimum = cheapest(narrowed, _INSIDE, meter, near, effort)
        else:
            alike = np.ptp(program.groups.cost) == 0
            spendable = budget * (1 + _OFF_BUDGET if alike else 1 - _OFF_BUDGET)
            optimum = closest(narrowed, spendable, meter, near, effort)
    except OutOfReachError:
        return None
    if narrowed.over_maximum(optimum.pi) or narrowed.under_minimum(optimum.pi):
        return None
    return _Node(least, most, optimum, merit(program, optimum.pi))


def _settled(program: Program, pi: Floats, meter: _Meter) -> Floats | None:
    """π with sizes that are whole to the last digit, if it then keeps to the targets or the budget."""
    fitted, reached = raked(program, pi, np.round(program.groups.sizes(pi)), meter)
    if program.problem.budget is None:
        return fitted if reached and program.ratios_at(fitted).max() <= MET else None
    return fitted if reached and program.affords(fitted) else None
