"""One step of either solver: a separable convex problem, solved through its dual."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats, Ints
from surveyalloc.multiway.solver.constraints import Constraints, Slopes
from surveyalloc.multiway.solver.variance import Tangent
from surveyalloc.numerics.dual import Ascent, Response, maximise
from surveyalloc.progress import Progress

TINY = 1e-300
"""Keeps a divisor above 0."""
_EXACT = 1e4
"""A size that must be exact is a maximum with this reward, in mean unit costs, for reaching it."""
_STIFFNESS = 100.0
"""The weight of the targets' squared excesses, in costs of the design: an excess of 10% costs half of it."""
_THRIFT = 1e-6
"""The weight of the cost where precision is the aim. It only settles the π that no target cares about."""
_HOPELESS = 1e4
"""A dual value of so many times the cost of a census shows that nothing is feasible."""
_LEAST_PULL = 1e-6
"""In shares of its cost. A group that nothing pulls on would be infinitely pliant."""
_EXHAUSTIVE = 1e-12
"""The duality gap at which the ascent ends by itself. The accuracy asked for ends it sooner."""
_MOST_NEWTON_STEPS = 60
"""A step that needs more is left rough, for the next one to improve on."""
_FIRST_DAMPING = (1e-6, 1e-2)
"""The ascent starts with a damping as large as the accuracy asked for, within these limits."""


class Aim(Enum):
    CHEAPEST = auto()
    """Least cost, with every target met."""
    CLOSEST = auto()
    """The least common factor on the targets."""
    NEAREST = auto()
    """Least cost plus the variances at their `worth`, plus a steep charge for exceeding a target."""
    UTMOST = auto()
    """The least sum of squared excesses over the targets, whatever it costs."""


@dataclass(frozen=True, eq=False)
class Choice(Response):
    pull: Floats
    """Each group's coefficient of 1/π in the Lagrangian."""
    merit: float
    """The objective without the inertia, corrected to first order for the residuals."""
    worst: float
    """The largest bound, as a share of its target."""


class Step:
    """Minimise the aim's objective + inertia·Σ c(π − π₀)²/π, within `constraints` and scale·bound <= room.

    The inertia keeps the dual smooth where no variance sets a probability, and vanishes at convergence.
    Multipliers are those of the estimates, then those of the constraints.
    """

    def __init__(
        self,
        constraints: Constraints,
        tangent: Tangent,
        scale: Floats,
        room: Floats,
        aim: Aim,
        inertia: float,
        worth: Floats | None = None,
    ) -> None:
        self.constraints, self.tangent, self.aim = constraints, tangent, aim
        self.scale, self.room, self.inertia = scale, room, inertia
        self.variances, self.groups = constraints.variances, constraints.variances.groups
        self.spent = float(self.groups.weight @ tangent.pi)
        self._anchor = inertia * self.groups.cost * tangent.pi**2 + TINY
        self._slopes = Slopes(constraints, tangent, scale)
        self._thrift = _THRIFT if aim in (Aim.CLOSEST, Aim.UTMOST) else 1.0
        self._hopeless = _HOPELESS * self.groups.weight.sum() if aim is Aim.CHEAPEST else np.inf
        self._reward = np.zeros(len(scale) + len(constraints))
        if worth is not None:
            self._reward[: len(scale)] = -worth
        exact = np.flatnonzero(constraints.exact)
        self._reward[len(scale) + exact] = _EXACT * constraints.sizes[exact] * self.groups.cost.mean()

    def solve(
        self, start: Floats, accuracy: float, progress: Progress, ceiling: float = np.inf
    ) -> Ascent[Choice]:
        """It counts as converged once the residuals are within `accuracy` of what is optimal."""

        def enough(choice: Choice, multipliers: Floats) -> bool:
            broken, slack = choice.residuals.max(), -choice.residuals[multipliers > 0].min(initial=0)
            return max(broken, slack) <= accuracy

        found = maximise(
            self,
            np.maximum(start + self._reward, 0),
            tolerance=_EXHAUSTIVE,
            ceiling=min(ceiling, self._hopeless),
            most_steps=_MOST_NEWTON_STEPS,
            enough=enough,
            first_damping=float(np.clip(accuracy, *_FIRST_DAMPING)),
            progress=progress,
        )
        reached = found.converged or enough(found.response, found.multipliers)
        multipliers = found.multipliers - self._reward
        return Ascent(found.response, multipliers, found.lower_bound, reached, found.steps)

    def infeasible(self, found: Ascent[Choice]) -> bool:
        return not found.converged and found.lower_bound > self._hopeless

    def respond(self, multipliers: Floats) -> Choice:
        groups, tangent, count = self.groups, self.tangent, len(self.scale)
        pi, pull = self._minimiser(multipliers - self._reward)
        excess = self.scale * self.variances.bound(tangent, pi) - self.room
        worst = 1 + float(excess.max())
        objective = self._thrift * float(groups.weight @ pi) - float(self._reward[:count] @ excess)
        on_targets = multipliers[:count]
        if self.aim is Aim.CLOSEST:  # the objective gains spent·factor²/2, and all targets move by the factor
            factor = on_targets.sum() / self.spent
            excess += 1 - factor
            objective += self.spent * factor**2 / 2
        elif self.aim is not Aim.CHEAPEST:  # the same for each target by itself
            allowed = on_targets / (_STIFFNESS * self.spent)
            excess -= allowed
            objective += float(on_targets @ allowed) / 2
        residuals = np.concatenate([excess, self.constraints.residuals(pi)])
        objective -= float(self._reward[count:] @ residuals[count:])
        moved = self.inertia * float(groups.weight @ ((pi - tangent.pi) ** 2 / pi)) if self.inertia else 0
        merit = objective + float(multipliers @ residuals)
        return Choice(pi, objective + moved, residuals, pull, merit, worst)

    def _minimiser(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The π that minimises pull/π + push·π within its bounds, and that pull."""
        groups, constraints, count = self.groups, self.constraints, len(self.scale)
        pull, push = self.variances.coefficients(self.tangent, multipliers[:count] * self.scale)
        pull += self._anchor
        price = self._thrift + self.inertia
        if constraints.budget is not None:
            price += multipliers[-1] / constraints.budget
        push += price * groups.cost
        if sizes := len(constraints.domains):
            push += groups.by_group(constraints.links @ multipliers[count : count + sizes])
        pi = np.sqrt(pull / np.maximum(push, pull))
        np.maximum(pi, constraints.low, out=pi)
        return np.minimum(pi, constraints.high, out=pi), pull

    def curvature(self, response: Choice, rows: Ints) -> tuple[Any, Floats]:
        groups, constraints, pi = self.groups, self.constraints, response.x
        pliancy = groups.count * pi / (2 * np.maximum(response.pull / (pi * pi), _LEAST_PULL * groups.cost))
        free = (pi > constraints.low) & (pi < constraints.high)
        hessian = self._slopes.products(pi, pliancy * free, rows)
        scale = hessian.diagonal()
        if not free.all():
            scale = scale + self._if_freed(pi, pliancy * ~free)[rows]
        if self.aim is Aim.CHEAPEST:
            return hessian, scale
        targets, dense = (rows < len(self.scale)).astype(float), self.variances.dense
        if self.aim is Aim.CLOSEST:
            column = targets[:, None] if dense else sparse.csr_array(targets[:, None])
            return hessian + column @ column.T / self.spent, scale + targets / self.spent
        give = targets / (_STIFFNESS * self.spent)
        return hessian + (np.diag(give) if dense else sparse.diags_array(give)), scale + give

    def _if_freed(self, pi: Floats, pliancy: Floats) -> Floats:
        """Roughly what the groups that a bound holds would add to the Hessian's diagonal."""
        groups, variances, constraints = self.groups, self.variances, self.constraints
        steep = groups.moment / (pi * pi)
        on_targets = self.scale**2 * variances.by_estimate(steep**2 * pliancy)
        on_sizes = groups.by_planned(groups.by_cell(pliancy))[constraints.domains] / constraints.sizes**2
        on_budget = [] if constraints.budget is None else [pliancy @ (groups.cost / constraints.budget) ** 2]
        return np.concatenate([on_targets, on_sizes, on_budget])
