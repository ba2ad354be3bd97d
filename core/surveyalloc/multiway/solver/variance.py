"""The anticipated variances as the solvers see them, and a separable bound on them.

With a = δ'β, the upward variance is the least value over β of

    Σ γ(ỹ²+σ²)(1/π − 1) − 2γỹa(1−π) + a²π(1−π).

Holding β, and replacing the concave −π²a² by its tangent at π₀, gives a bound of the form Σ W/π + Σ Lπ that
touches the variance at π₀. The full variance adds σ²h(1−π₀) to ỹa, and δ'A⁺MA⁺δ to a².

Under calibration the variance is separable as it stands, and its own bound (see `residuals.py`):

    Σ [γ(d²+σ²) + 2γdρ + ρ²](1/π − 1)/θ.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.multiway.population import Population
from surveyalloc.multiway.solver.equations import Equations

CHUNK = 2_000_000
"""The most entries of a temporary matrix."""
_LARGEST_DENSE = 60_000
"""Up to so many cells × constraints, dense algebra beats sparse algebra on strata."""
_MOST_DENSE_WORK = 100_000_000
"""The same for overlapping domains, in cells × constraints²: about 10 ms for a Hessian."""
_BELOW_ONE = 1e-7
"""Certainty counts as this far below 1, in shares of the least π, so that it weighs less than any unit."""


@dataclass(frozen=True, eq=False)
class Tangent:
    """What the bound holds fixed. A term that the variance lacks is None."""

    pi: Floats
    own: Floats | None = None
    """a or ρ by slot of `Groups.entries`, with the slot's sign."""
    square: Any = None
    """Cells × estimates: a² or ρ²."""
    leverage: Floats | None = None
    """Variables × groups: σ²h(1−π₀)."""


class Variances:
    """Each estimate's variance over the groups, before the factor f and without what a census leaves."""

    def __init__(self, population: Population, simplify: bool = True) -> None:
        self.calibrated = population.estimator == "calibration"
        simplify = simplify and not self.calibrated
        self.groups = groups = (
            population.groups.simplified(population.full) if simplify else population.groups
        )
        self.count, self.entries = len(population.estimates), groups.entries
        self.equations = Equations(groups)
        self.overlapping = self.equations.overlapping
        cells, constraints = len(groups.planned), self.count + len(groups.taken)
        if self.overlapping:
            self.dense = cells * constraints**2 <= _MOST_DENSE_WORK
        else:
            self.dense = cells * constraints <= _LARGEST_DENSE
        noise = groups.variance * ~groups.alone if simplify else groups.variance
        self._noise = noise if population.full and noise.any() else None
        self._fixed = Tangent(np.ones(0))
        if self.calibrated and len(groups):
            residuals = population.residuals.between[groups.cells]
            if self.dense and not self.overlapping:
                residuals = residuals.toarray()
            self._fixed = Tangent(np.ones(0), self.own(residuals), residuals**2)

    def fixed_part(self, pi: Floats) -> Tangent:
        """The terms of the variance whose coefficients do not depend on π."""
        return replace(self._fixed, pi=pi)

    def tangent(self, pi: Floats) -> Tangent:
        groups, equations = self.groups, self.equations
        if self.calibrated or (groups.mean is None and self._noise is None):
            return self.fixed_part(pi)
        # With π just below 1, a take-all domain has the limit of its β, which lets it leave the bound.
        rest = np.maximum(1 - pi, _BELOW_ONE * pi.min(initial=0.1))
        weights = groups.by_cell(groups.count * (1 - rest) * rest)
        own = square = leverage = None
        if groups.mean is not None:
            means = self.entries.signed(self.by_slot(groups.mean * (groups.count * rest)))
            sums = equations.transposed @ self.matrix(means)
            square = equations.delta @ equations.solve(weights, sums)
            own = self.own(square)
            square *= square
        if self._noise is not None:
            noise = self.matrix(self.by_slot(self._noise * (groups.count * rest**2)))
            h, spread = self._noise_terms(equations.inverse_root(weights), noise)
            leverage = self._noise * (groups.by_group(h) * rest)
            square = spread if square is None else square + spread
        return Tangent(pi, own, square, leverage)

    def bound(self, tangent: Tangent, pi: Floats, gap: bool = True) -> Floats:
        """The bound at π. Without the `gap` between −π² and its tangent, it is the paper's expression."""
        bound = self.entries.summed(self._own_terms(tangent, pi))
        if tangent.square is not None:
            bound += self.square_weights(pi, tangent.pi if gap else pi) @ tangent.square
        return bound

    def square_weights(self, pi: Floats, touching: Floats) -> Floats:
        """What multiplies each cell's a² or ρ²."""
        groups = self.groups
        if self.calibrated:
            return groups.by_cell(groups.count * groups.inflation * (1 - pi) / pi)
        # The tangent of π(1−π), written so that nothing cancels near 1.
        return groups.by_cell(groups.count * (pi * (1 - pi) + (pi - touching) ** 2))

    def coefficients(self, tangent: Tangent, weights: Floats) -> tuple[Floats, Floats]:
        """W and L of each group, for a weighted sum of the bounds."""
        groups, own = self.groups, self.entries.of_estimates(weights)
        by_variable = self.by_variable(own)
        pull, push = np.einsum("vg,vg->g", by_variable, groups.moment), np.zeros(len(groups))
        if tangent.own is not None and groups.mean is not None:
            push += np.einsum("vg,vg->g", self.by_variable(2 * own * tangent.own), groups.mean)
        if tangent.leverage is not None:
            push += 2 * np.einsum("vg,vg->g", by_variable, tangent.leverage)
        if tangent.square is not None:
            tilt = groups.inflation if self.calibrated else 1 - 2 * tangent.pi
            push += groups.by_group(tangent.square @ weights) * tilt
        if self.calibrated:  # all three terms go with 1/π, and add up to a square
            return np.maximum(pull + push, 0), np.zeros(len(groups))
        return pull, push

    def by_stratum(self, pi: Floats) -> Any:
        """Strata × estimates: the variances at π, which add up over planned domains that do not overlap."""
        tangent = self.tangent(pi)
        terms = self.matrix(self._own_terms(tangent, pi))
        if tangent.square is not None:
            terms = terms + tangent.square * self.square_weights(pi, pi)[:, None]
        return self.equations.transposed @ terms

    def by_slot(self, values: Floats) -> Floats:
        """Totals of variables × groups, laid out like `Groups.entries`."""
        return self.entries.spread(self.groups.by_cell(values).T)

    def by_variable(self, by_slot: Floats) -> Floats:
        """The way back: variables × groups, with the sums of each one's slots."""
        return self.groups.by_group(self.entries.gathered(by_slot).T)

    def by_estimate(self, values: Floats) -> Floats:
        """Totals of variables × groups."""
        return self.entries.summed(self.by_slot(values))

    def matrix(self, by_slot: Floats) -> Any:
        """Cells × estimates."""
        return self.entries.dense(by_slot) if self.dense else self.entries.matrix(by_slot)

    def own(self, matrix: Any) -> Floats:
        """From cells × estimates, the entry of each slot with its sign."""
        return self.entries.signed(self.entries.picked(matrix))

    def _own_terms(self, tangent: Tangent, pi: Floats) -> Floats:
        """The terms of the bound that have γ in them."""
        groups = self.groups
        rest, terms = groups.count * (1 - pi), groups.moment / pi
        if tangent.leverage is not None:
            terms -= 2 * tangent.leverage
        terms *= rest
        if groups.mean is None or tangent.own is None:
            return self.by_slot(terms)
        mixed = groups.mean * (rest / pi if self.calibrated else -rest)
        return self.by_slot(terms) + 2 * tangent.own * self.by_slot(mixed)

    def _noise_terms(self, root: Floats, noise: Any) -> tuple[Floats, Any]:
        """h and δ'A⁺MA⁺δ of each cell."""
        delta = self.equations.delta
        if not self.overlapping:
            return delta @ root**2, delta @ ((self.equations.transposed @ noise) * root[:, None] ** 4)
        rooted, cells = delta @ root.T, noise.shape[0]
        step = max(CHUNK // cells, 1)
        parts = [(rooted[first : first + step] @ rooted.T) ** 2 @ noise for first in range(0, cells, step)]
        return (rooted**2).sum(axis=1), np.concatenate(parts)
