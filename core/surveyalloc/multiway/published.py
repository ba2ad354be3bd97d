"""The `published` solver: the two nested fixed-point loops of Falorsi and Righi (2015, section 5)."""

import numpy as np

from surveyalloc.multiway.descent import Descent
from surveyalloc.multiway.step import Aim
from surveyalloc.multiway.variance import Tangent

MOST_PROBLEMS = 2_000
TOLERANCE = 1e-5
"""A loop ends when no probability moves by more than this share."""
_MOST_INNER = 3


class NestedLoops(Descent):
    """The outer loop fixes a, b and c. The inner one fixes all of AAV₃, and solves what is left for π."""

    def advance(self) -> bool:
        """One pass of the outer loop."""
        if self.converged or self._steps >= MOST_PROBLEMS:
            return False
        program, variances = self.program, self.program.variances
        outer, held = self.pi, self._tangent
        for _ in range(_MOST_INNER):
            inner = self.pi
            third = program.scale * (
                variances.bound(Tangent(inner), inner) - variances.bound(held, inner, gap=False)
            )
            # Far from the fixed point AAV₃ can be negative enough to leave no room for any sample.
            self._last = step = self.step(Tangent(inner), np.maximum(third, 0))
            found = step.solve(self.multipliers, self._accuracy, self.report)
            self.pi, self.multipliers = found.response.x, found.multipliers
            self._steps += 1
            self._tangent = variances.tangent(self.pi)
            worst = float(program.ratios(self._tangent).max())
            self.trace.append((program.groups.total_cost(self.pi), max(worst, 0) ** 0.5))
            if self.aim is Aim.CLOSEST:
                self.level = max(self._merit(step, found.response), 0.1 * self.level, 1e-24)
            moved = float(np.abs(self.pi / inner - 1).max())
            self._accuracy = min(max(0.01 * moved, 1e-8), self._accuracy)
            if moved < TOLERANCE:
                break
        self.converged = bool(np.abs(self.pi / outer - 1).max() < TOLERANCE)
        return True
