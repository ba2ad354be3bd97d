"""The `published` solver: the two nested fixed-point loops of Falorsi and Righi (2015, section 5)."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.solver.descent import FINEST, Descent, Effort
from surveyalloc.multiway.solver.step import Aim
from surveyalloc.multiway.solver.variance import Tangent

MOST_PROBLEMS = 2_000
"""The loops converge slowly, and need not converge at all."""
TOLERANCE = 1e-5
"""A loop ends when no probability moves by more than this share."""
_MOST_INNER = 3
"""More inner passes only refine what the next outer one undoes."""
_ACCURACY = 0.01
"""Each problem is solved to this share of the last move."""


class NestedLoops(Descent):
    """The outer loop fixes a, b and c. The inner one fixes all of AAV₃, and solves what is left for π."""

    def advance(self) -> bool:
        """One pass of the outer loop."""
        if self.converged or self._steps >= MOST_PROBLEMS:
            return False
        outer = self._next_tangent()
        for _ in range(_MOST_INNER):
            if self._inner_pass(outer) < TOLERANCE:
                break
        self.converged = self._moved(outer.pi) < TOLERANCE
        return True

    def finish(self, effort: Effort) -> None:
        """The loops have no rough form, as only their fixed point meets the targets."""
        while self.advance():
            pass
        self.polish()

    def _inner_pass(self, outer: Tangent) -> float:
        program, variances, before = self.program, self.program.variances, self.pi
        kept = variances.fixed_part(before)
        third = program.scale * (variances.bound(kept, before) - variances.bound(outer, before, gap=False))
        # Far from the fixed point AAV₃ can be negative enough to leave no room for any sample.
        self._last = step = self.step(kept, np.maximum(third, 0))
        found = step.solve(self.multipliers, self._accuracy, self.report)
        self.pi, self.multipliers = found.response.x, found.multipliers
        self._steps += 1
        self._tangent = variances.tangent(self.pi)
        self.trace.append((program.groups.total_cost(self.pi), program.worst(self._tangent)))
        if self.aim is Aim.CLOSEST:
            self._lower_level(self._merit(step, found.response))
        moved = self._moved(before)
        self._accuracy = float(np.clip(_ACCURACY * moved, FINEST, self._accuracy))
        return moved

    def _moved(self, before: Floats) -> float:
        return float(np.abs(self.pi / before - 1).max())
