"""Quadratic forms in a value for each unit, evaluated for many domains at once.

    Q(u) = Σ d u² + (F u)' K (F u)

F has a few entries for each unit, and K is small or sparse. Sums of such forms have this shape, and so has
Q(u + A M u). That lets a variance be followed through each step of a weighting without any array of
units × domains, although the residuals of a domain's variable are not 0 outside the domain.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.cells import totals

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

    def shifted(self, shift: Any, taking: Any, own: tuple[Floats, Any] | None = None) -> "QuadraticForm":
        """u → Q(u + A M u), where `shift` is A' and `taking` is M.

        `own` is a diagonal t and another shift B', which add Σ t (u + B M u)².
        """
        weighted, coupling, inner = self._beside(shift)
        diagonal = self.diagonal
        if own is not None:
            own_weighted, _, own_inner = QuadraticForm.of_squares(own[0])._beside(own[1])
            diagonal, weighted, inner = diagonal + own[0], weighted + own_weighted, inner + own_inner
        return replace(self, diagonal=diagonal)._with(weighted, taking, coupling, _identity(shift), inner)

    def of_residuals(self, x: Any, weights: Floats, metric: Floats, inverse: Floats) -> "QuadraticForm":
        """u → Q(w∘(u − x'β)), where β = `inverse`·x·(`metric`∘u), and `x` has a column for each unit."""
        if self.is_zero:
            return self
        scaled = self.scaled(weights)
        weighted, coupling, inner = scaled._beside(-x)
        taking, inner = with_scaled_columns(x, metric), inverse @ (inner @ inverse)
        return scaled._with(weighted, taking, coupling @ inverse, inverse, inner)

    def by_domain(self, values: Floats, domain: Ints, count: int) -> Floats:
        """For each domain, Q of the values that are 0 outside it."""
        squares = totals(domain, self.diagonal * values**2, count)
        if not self.sums.shape[0]:
            return squares
        # Many variables follow each other in the same domains, and splitting F is most of the work.
        split = self._last.get(count)
        if split is None or split.domain is not domain:
            self._last.clear()
            split = self._last[count] = _Split.of(self.sums, domain, count)
        entries = np.atleast_1d(split.adding @ values)  # A single row gives a bare number.
        sums = sparse.csr_array((entries, split.columns, split.starts), (self.sums.shape[0], count))
        terms = sums * (self._lower_kernel @ sums)
        form = squares + totals(terms.indices, terms.data, count)
        return np.where(form > _CANCELLED * totals(terms.indices, np.abs(terms.data), count), form, 0)

    @cached_property
    def _last(self) -> dict[int, "_Split"]:
        return {}

    @cached_property
    def _lower_kernel(self) -> Any:
        """It gives the same form, without the last columns of K, which would fill a product."""
        return sparse.csr_array(sparse.tril(self.kernel) + sparse.tril(self.kernel, -1))

    def _beside(self, shift: Any) -> tuple[Any, Any, Any]:
        """A'D, K F A and A'(D + F'K F)A."""
        weighted, by_unit = with_scaled_columns(shift, self.diagonal), shift.T.tocsr()
        moved = self.sums @ by_unit
        coupling = self.kernel @ moved
        return weighted, coupling, weighted @ by_unit + moved.T @ coupling

    def _with(self, weighted: Any, taking: Any, coupling: Any, link: Any, inner: Any) -> "QuadraticForm":
        coupling, link, inner = map(sparse.csr_array, (coupling, link, inner))
        kernel = [[self.kernel, None, coupling], [None, None, link], [coupling.T, link.T, inner]]
        sums = sparse.vstack([self.sums, weighted, taking], format="csr")
        sums.eliminate_zeros()
        return QuadraticForm(self.diagonal, sums, sparse.block_array(kernel, format="csr"))


class _Split(NamedTuple):
    """F with each row split among the domains, and where the new rows stand in an array of rows × domains."""

    domain: Ints
    adding: Any
    columns: Ints
    starts: Ints

    @classmethod
    def of(cls, sums: Any, domain: Ints, count: int) -> "_Split":
        kind = np.min_scalar_type(sums.shape[0] * count)
        codes = np.repeat((np.arange(sums.shape[0]) * count).astype(kind), np.diff(sums.indptr))
        codes += domain.astype(kind)[sums.indices]
        codes, cells = pd.factorize(codes, sort=True)
        places = codes.astype(sums.indices.dtype), sums.indices
        rows, columns = np.divmod(cells.astype(np.int64), count)
        adding = sparse.coo_array((sums.data, places), (len(cells), len(domain)))
        return cls(domain, adding, columns, np.searchsorted(rows, np.arange(sums.shape[0] + 1)))


def _identity(rows: Any) -> Any:
    return sparse.eye_array(rows.shape[0], format="csr")


def with_scaled_columns(matrix: Any, scale: Floats) -> Any:
    """Of a matrix in compressed rows."""
    return sparse.csr_array(
        (matrix.data * scale[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )
