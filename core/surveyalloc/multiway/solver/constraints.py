"""The linear constraints of a step, and the slopes of all its constraints."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.multiway.entries import Entries
from surveyalloc.multiway.solver import variance
from surveyalloc.multiway.solver.variance import Tangent, Variances

_MOST_EXACT = 20
"""So many full columns of a sparse Jacobian cost about as much as all its other entries."""
_COST, _SQUARE, _ONE = -3, -2, -1
"""The places of the last three terms of `Slopes`."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """Linear constraints. Sizes and the budget leave out the forced units."""

    variances: Variances
    low: Floats
    high: Floats
    """Bounds on each group's π."""
    domains: Ints
    """The planned domain of each constraint on a size."""
    sizes: Floats
    """Its maximum, or its minimum with a minus sign."""
    exact: Flags
    """The maxima that must be reached."""
    budget: float | None = None

    def __len__(self) -> int:
        return len(self.domains) + (self.budget is not None)

    @cached_property
    def links(self) -> Any:
        """Cells × constraints on sizes: the slope of each residual."""
        delta = self.variances.equations.delta
        links = delta[:, self.domains] * (1 / self.sizes)
        if not self.variances.dense:
            return sparse.csr_array(links)
        return links.toarray() if sparse.issparse(links) else links

    def residuals(self, pi: Floats) -> Floats:
        """Each constraint's excess, as a share of its bound."""
        groups, residuals = self.variances.groups, np.empty(len(self))
        if count := len(self.domains):
            residuals[:count] = groups.sizes(pi)[self.domains] / self.sizes - np.sign(self.sizes)
        if self.budget is not None:
            residuals[-1] = groups.weight @ pi / self.budget - 1
        return residuals


class Slopes:
    """The Jacobian J of the scaled bounds and the constraints, formed for only a few groups a cell.

    Within a cell, every slope is a combination of the same few terms: the derivative of each variable's own
    part, that of its mixed term, the cost, that of the term in a², and 1.
    """

    def __init__(self, constraints: Constraints, tangent: Tangent, scale: Floats) -> None:
        self._constraints, self._tangent, self._scale = constraints, tangent, scale
        self._variances, self._groups = constraints.variances, constraints.variances.groups

    def products(self, pi: Floats, pliancy: Floats, rows: Ints) -> Any:
        """J·diag(pliancy)·J' for some constraints."""
        groups, terms = self._groups, self._terms(pi)
        width, count = len(terms), len(groups.planned)
        if len(groups) <= 2 * width * count:  # so few groups that summing them by cell saves nothing
            cells, left, right = groups.cell, (np.array(terms) * np.sqrt(pliancy)).T, None
        else:
            moments, weighted = np.empty((count, width, width)), [term * pliancy for term in terms]
            for i, j in combinations_with_replacement(range(width), 2):
                moments[:, i, j] = moments[:, j, i] = groups.by_cell(weighted[i] * terms[j])
            cells = np.repeat(np.arange(count), width)
            left, right = np.tile(np.eye(width), (count, 1)), moments.reshape(-1, width)
        step = max(variance.CHUNK // len(rows), 1) if self._variances.dense else len(cells)
        jacobian = self._dense if self._variances.dense else self._sparse
        product: Any = None
        for part in (slice(first, first + step) for first in range(0, len(cells), step)):
            one = jacobian(cells[part], left[part], rows)
            other = one if right is None else jacobian(cells[part], right[part], rows)
            product = one.T @ other if product is None else product + one.T @ other
        return product

    def _terms(self, pi: Floats) -> list[Floats]:
        tangent, groups = self._tangent, self._groups
        slope = -1 / (pi * pi)  # that of 1/π
        own = groups.moment * slope
        terms = list(own if tangent.leverage is None else own + 2 * tangent.leverage)
        if groups.mean is not None and tangent.own is not None:
            terms.extend(groups.mean * slope if self._variances.calibrated else groups.mean)
        if self._constraints.budget is not None:
            terms.append(groups.cost / self._constraints.budget)
        tilt = groups.inflation * slope if self._variances.calibrated else 1 - 2 * tangent.pi
        return [*terms, tilt, np.ones(len(groups))]

    def _own(self, cells: Ints, entries: Entries, terms: Floats) -> Floats:
        """The slopes of the estimates that hold each cell, without the term in a². `entries` are theirs."""
        variables = len(self._groups.variance)
        own = entries.spread(terms[:, :variables])
        if self._groups.mean is not None and self._tangent.own is not None:
            own += 2 * self._tangent.own[cells] * entries.spread(terms[:, variables : 2 * variables])
        return own * entries.of_estimates(self._scale)

    def _split(self, rows: Ints) -> tuple[Ints, Ints, bool]:
        """The estimates among some constraints, the sizes, and whether the budget is one."""
        count = len(self._scale)
        first, last = np.searchsorted(rows, [count, count + len(self._constraints.domains)])
        return rows[:first], rows[first:last] - count, bool(last < len(rows))

    def _dense(self, cells: Ints, terms: Floats, rows: Ints) -> Floats:
        estimates, sizes, budget = self._split(rows)
        first = len(estimates)
        # Constraints run along the rows here, and a spare last row takes those that are not asked for.
        jacobian = np.zeros((len(rows) + 1, len(cells)))
        if self._tangent.square is not None:
            square = self._tangent.square.T[estimates] * self._scale[estimates, None]
            np.multiply(self._at(square, cells), terms[:, _SQUARE], out=jacobian[:first])
        position = np.full(len(self._scale), len(rows))
        position[estimates] = np.arange(first)
        entries = self._groups.entries[cells]
        places = position[entries.rows] * len(cells) + np.arange(len(cells))[:, None]
        jacobian.ravel()[places] += self._own(cells, entries, terms)
        if len(sizes):
            links = self._at(self._constraints.links.T[sizes], cells)
            jacobian[first : first + len(sizes)] = links * terms[:, _ONE]
        if budget:
            jacobian[-2] = terms[:, _COST]
        return jacobian[:-1].T

    def _at(self, by_cell: Floats, cells: Ints) -> Floats:
        whole = len(cells) == len(self._groups) == len(self._groups.planned)
        return by_cell if whole else np.take(by_cell, cells, axis=1)

    def _sparse(self, cells: Ints, terms: Floats, rows: Ints) -> Any:
        estimates, sizes, budget = self._split(rows)
        entries = self._groups.entries[cells]
        parts = [entries.matrix(self._own(cells, entries, terms))[:, estimates]]
        if self._tangent.square is not None:
            parts[0] += self._square(estimates)[cells] * terms[:, _SQUARE, None]
        if len(sizes):
            parts.append(self._constraints.links[:, sizes][cells] * terms[:, _ONE, None])
        if budget:
            parts.append(terms[:, _COST, None])
        return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")

    def _square(self, estimates: Ints) -> Any:
        """The scaled a² of some estimates, as a sparse matrix.

        Overlapping domains spread a little of it over every cell. Where the estimates are many, that little
        is left out of the Hessian. This alters the steps toward the optimum, but not the optimum.
        """
        square = self._tangent.square
        if self._variances.overlapping and len(estimates) > _MOST_EXACT:
            square = self._variances.matrix(self._groups.entries.picked(square))
        return sparse.csr_array(square[:, estimates] * self._scale[estimates])
