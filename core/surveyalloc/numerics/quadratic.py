"""Quadratic forms in a value for each unit, evaluated for many domains at once.

    Q(u) = Σ d u² + (F u)' K (F u)

F has a few entries for each unit, and K is small or sparse. Sums of such forms have this shape, and so has
Q(s∘u + A V M u). That lets a variance be followed through each step of a weighting without any array of
units × domains, although the residuals of a domain's variable are not 0 outside the domain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.cells import indicators, totals

_CANCELLED = 1e-12
"""A form below this share of its terms is 0 but for rounding. It has been through several products."""


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    diagonal: Floats
    """d."""
    sums: Any
    """F."""
    kernel: Any
    """K, which is symmetric."""

    @classmethod
    def of_squares(cls, diagonal: Floats) -> "QuadraticForm":
        return cls(diagonal, sparse.csr_array((0, len(diagonal))), sparse.csr_array((0, 0)))

    @property
    def is_zero(self) -> bool:
        return not (self.diagonal.any() or self.sums.shape[0])

    def __add__(self, other: "QuadraticForm") -> "QuadraticForm":
        if self.is_zero or other.is_zero:
            return other if self.is_zero else self
        return QuadraticForm(
            self.diagonal + other.diagonal,
            sparse.vstack([self.sums, other.sums], format="csr"),
            sparse.block_diag([self.kernel, other.kernel], format="csr"),
        )

    def of_sums(self, adding: Any) -> "QuadraticForm":
        """u → Q(S u), where `adding` is S."""
        return QuadraticForm(
            np.zeros(adding.shape[1]),
            sparse.vstack([adding, self.sums @ adding], format="csr"),
            sparse.block_diag([sparse.diags_array(self.diagonal), self.kernel], format="csr"),
        )

    def scaled(self, scale: Floats) -> "QuadraticForm":
        """u → Q(s∘u)."""
        return QuadraticForm(self.diagonal * scale**2, with_scaled_columns(self.sums, scale), self.kernel)

    def shifted(self, shift: Any, taking: Any, inner: Any = None, scale: Any = None) -> "QuadraticForm":
        """u → Q(s∘u + A V M u), where `shift` is A', `taking` is M and `inner` is V."""
        if self.is_zero:
            return self
        inner = sparse.eye_array(shift.shape[0], format="csr") if inner is None else sparse.csr_array(inner)
        weighted = with_scaled_columns(shift, self.diagonal)
        by_unit = shift.T.tocsr()
        moved = self.sums @ by_unit
        coupling = self.kernel @ moved
        own = inner.T @ (weighted @ by_unit + moved.T @ coupling) @ inner
        coupling = coupling @ inner
        kernel = [[self.kernel, None, coupling], [None, None, inner], [coupling.T, inner.T, own]]
        base = self
        if scale is not None:
            base, weighted = self.scaled(scale), with_scaled_columns(weighted, scale)
        sums = sparse.vstack([base.sums, weighted, taking], format="csr")
        return QuadraticForm(base.diagonal, sums, sparse.block_array(kernel, format="csr"))

    def by_domain(self, values: Floats, domain: Ints, count: int) -> Floats:
        """For each domain, Q of the values that are 0 outside it."""
        squares = totals(domain, self.diagonal * values**2, count)
        if not self.sums.shape[0]:
            return squares
        sums = self.sums @ indicators(domain[:, None], count, values)
        terms = sums * (self._lower_kernel @ sums)
        form = squares + totals(terms.indices, terms.data, count)
        return np.where(form > _CANCELLED * totals(terms.indices, np.abs(terms.data), count), form, 0)

    @cached_property
    def _lower_kernel(self) -> Any:
        """It gives the same form, without the last columns of K, which would fill a product."""
        return sparse.csr_array(sparse.tril(self.kernel) + sparse.tril(self.kernel, -1))


def with_scaled_columns(matrix: Any, scale: Floats) -> Any:
    """Of a matrix in compressed rows."""
    return sparse.csr_array(
        (matrix.data * scale[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )
