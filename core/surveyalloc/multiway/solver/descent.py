"""The `optimal` solver: minimise a bound that touches the variances, move the bound, and repeat.

A bound from any π lies above the variances, so it is safe to guess ahead: a guess is kept only if the
design that it leads to is better.
"""

from enum import IntEnum

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.constraints import Constraints
from surveyalloc.multiway.solver.program import LEAST_LEVEL, Program
from surveyalloc.multiway.solver.step import Aim, Choice, Step
from surveyalloc.multiway.solver.variance import Tangent
from surveyalloc.numerics.anderson import Anderson
from surveyalloc.progress import Progress

STEP = "Finding the optimum"
MOST_STEPS = 500
"""Most designs take under 20. Only a crawl along a flat valley gets here."""
TOLERANCE = 1e-5
"""The descent has converged when `_PATIENCE` steps gain less than this share, and π moves as little."""
_PATIENCE = 3
_AT_REST = 1e-12
"""It has also converged when the mean squared change of log π is this small."""
_ROUGHEST, FINEST = 0.03, 1e-8
"""The accuracy of the first step, and of those near the end. Between them it follows the changes of π."""
_POLISHED = 1e-9
"""The accuracy of the last step, well within `program.MARGIN`."""
_MEMORY = 8
"""The steps that Anderson's extrapolation mixes. Older ones describe another part of the surface."""
_LOST_GUESS = 1.001
"""A guess is given up once its dual value passes the last merit by this factor."""
_FASTEST_FALL = 0.1
"""The level keeps at least this share in a step, so that the multipliers stay near their next values."""
_LEAST_INERTIA = 0.1
"""The inertia halves with each step, down to this. With less, Newton's method on the dual turns erratic."""
_HALFWAY_STEPS = 4
"""Progress shows half after so many steps, as the usual descent takes twice as many."""


class Effort(IntEnum):
    """The most steps of a descent."""

    ROUGH = 3
    """The last is not solved exactly. It usually ends within 1% of the optimum."""
    BRISK = 6
    """Enough to compare designs by."""
    FULL = MOST_STEPS


class Descent:
    """A search under way. `level` is the squared factor on the targets; it moves if the aim is CLOSEST."""

    def __init__(
        self,
        program: Program,
        constraints: Constraints,
        aim: Aim,
        level: float,
        tangent: Tangent,
        multipliers: Floats,
        progress: Progress,
        worth: Floats | None = None,
    ) -> None:
        self.program, self.constraints, self.aim = program, constraints, aim
        self.level, self.worth, self.pi = level, worth, tangent.pi
        self.multipliers = np.zeros(len(program.scale) + len(constraints))
        self.multipliers[: len(multipliers)] = multipliers
        self.converged = False
        self.trace: list[tuple[float, float]] = []
        self.merits: list[float] = []
        self._first = tangent
        self._tangent: Tangent | None = tangent
        """Where the next step starts. It is dear, so it is found only once that step is taken."""
        self._ahead: Floats | None = None
        self._accuracy, self._steps = _ROUGHEST, 0
        self._anderson = Anderson(len(self.pi), _MEMORY)
        self._last: Step | None = None
        self._progress = progress

    def advance(self) -> bool:
        """Take a step; False if there is none left to take."""
        if self.converged or self._steps >= MOST_STEPS:
            return False
        self.report()
        guessed, step = self._ahead is not None, self.step(self._next_tangent())
        ceiling = self._merit_as_value(step) * _LOST_GUESS if guessed else np.inf
        found = step.solve(self.multipliers, self._accuracy, self.report, ceiling)
        merit = self._merit(step, found.response)
        self._steps += 1
        self._tangent = self._ahead = None
        if guessed and not (found.converged and merit <= self.merits[-1]):
            self._anderson.forget()
            return True
        if step.infeasible(found):
            return self._retreat()
        self.pi, self.multipliers, self._last = found.response.x, found.multipliers, step
        self.merits.append(merit)
        worst_ratio = (self.level * max(found.response.worst, 0)) ** 0.5
        self.trace.append((self.program.groups.total_cost(self.pi), worst_ratio))
        if self.aim is Aim.CLOSEST:
            self._lower_level(merit)
        self._look_ahead(step.tangent.pi)
        return True

    def finish(self, effort: Effort) -> None:
        while self._steps < effort and self.advance():
            pass
        if effort > Effort.ROUGH:
            self.polish()

    def polish(self) -> None:
        step = self._last or self.step(self._next_tangent())
        found = step.solve(self.multipliers, _POLISHED, self.report)
        if not step.infeasible(found):
            self.pi, self.multipliers = found.response.x, found.multipliers

    def step(self, tangent: Tangent, allowance: Floats | float = 0) -> Step:
        program, level = self.program, self.level
        needs_inertia = len(self.constraints) or self.aim is not Aim.CHEAPEST
        inertia = max(0.5 ** (self._steps + 1), _LEAST_INERTIA) if needs_inertia else 0.0
        room = program.room + (allowance - program.census) / level
        return Step(self.constraints, tangent, program.scale / level, room, self.aim, inertia, self.worth)

    def report(self, share: float = 0, step: str = "") -> None:
        """The share of one step says little, so count steps."""
        self._progress(self._steps / (self._steps + _HALFWAY_STEPS), STEP)

    def _next_tangent(self) -> Tangent:
        if self._tangent is None:
            self._tangent = self.program.variances.tangent(self.pi if self._ahead is None else self._ahead)
        return self._tangent

    def _look_ahead(self, before: Floats) -> None:
        """Judge convergence by the move from `before`, and guess where the moves lead."""
        change, weights = np.log(self.pi / before), self.program.groups.weight * self.pi
        moved = float(weights @ change**2 / weights.sum())
        merit, earlier = self.merits[-1], self.merits[1:-_PATIENCE]
        stalled = bool(earlier) and earlier[-1] - merit < TOLERANCE * abs(merit)
        self.converged = moved < _AT_REST or (stalled and moved < TOLERANCE)
        self._accuracy = float(np.clip(moved**0.5 / 2, FINEST, self._accuracy))
        ahead = None if self.converged else self._anderson.next(np.log(self.pi), change * np.sqrt(weights))
        if ahead is not None:
            self._ahead = np.clip(np.exp(ahead), self.constraints.low, self.constraints.high)

    def _lower_level(self, merit: float) -> None:
        self.level = max(merit, _FASTEST_FALL * self.level, LEAST_LEVEL)

    def _retreat(self) -> bool:
        """Under tight maxima a rough step can end too far outside to return. Start again, with exact ones."""
        if self._accuracy <= FINEST:
            return False
        self._tangent, self.pi, self._last, self._accuracy = self._first, self._first.pi, None, FINEST
        self._anderson.forget()
        self.merits.clear()
        return True

    def _merit(self, step: Step, choice: Choice) -> float:
        """For CLOSEST, the level that the step reaches: its objective is spent·(that level/this one)²/2."""
        if self.aim is not Aim.CLOSEST:
            return choice.merit
        return self.level * (2 * max(choice.merit, 0) / step.spent) ** 0.5

    def _merit_as_value(self, step: Step) -> float:
        """The last merit, as a value of this step's objective."""
        if self.aim is not Aim.CLOSEST:
            return self.merits[-1]
        return step.spent / 2 * (self.merits[-1] / self.level) ** 2
