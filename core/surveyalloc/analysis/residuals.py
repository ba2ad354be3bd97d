"""The linearised, weighted values of many domains at once, which are not 0 outside their own domain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Residuals:
    """Items × domains, held as S + L B. S and L are sparse, where the sum would be full."""

    own: Any
    """S."""
    loadings: Any
    """L: items × terms, where a term is a known total, or the mean of a class or a stratum."""
    terms: Any
    """B: terms × domains. A regression ties all domains to all terms, and it is then a plain array."""

    @classmethod
    def of(cls, values: Floats, domain: Ints, count: int) -> "Residuals":
        """`values` are variables × rows. Each variable gets `count` domains, and rows beyond them get 0."""
        variable, row = np.nonzero((values != 0) & (domain >= 0) & (domain < count))
        rows, width = len(domain), len(values) * count
        own = sparse.csr_array((values[variable, row], (row, variable * count + domain[row])), (rows, width))
        return cls(own, sparse.csr_array((rows, 0)), sparse.csr_array((0, width)))

    def scaled(self, scale: Floats) -> "Residuals":
        return Residuals(
            _with_scaled_rows(self.own, scale), _with_scaled_rows(self.loadings, scale), self.terms
        )

    def of_sums(self, adding: Any) -> "Residuals":
        return Residuals(adding @ self.own, adding @ self.loadings, self.terms)

    def shifted(self, shift: Any, taking: Any, kernel: Any = None) -> "Residuals":
        """z → z + A K M z, where `shift` is A' and `taking` is M."""
        taken = taking @ self.own + (taking @ self.loadings) @ self.terms
        taken = taken if kernel is None else kernel @ taken
        loadings = sparse.hstack([self.loadings, shift.T.tocsr()], format="csr")
        if sparse.issparse(taken):
            return Residuals(self.own, loadings, sparse.vstack([self.terms, taken], format="csr"))
        earlier = self.terms.toarray() if sparse.issparse(self.terms) else self.terms
        return Residuals(self.own, loadings, np.vstack([earlier, taken]))

    def at(self, items: Ints) -> "Residuals":
        return Residuals(self.own[items], self.loadings[items], self.terms)

    def products(self, other: "Residuals", coefficients: Floats) -> Floats:
        """For each domain, Σ coefficient × this × the other, over items that are the same in both."""
        if not coefficients.any():
            return np.zeros(self.own.shape[1])
        other = other.scaled(coefficients)
        of_terms = self.loadings.T @ other.own + (self.loadings.T @ other.loadings) @ other.terms
        parts = (self.own * other.own, self.terms * of_terms, (other.loadings.T @ self.own) * other.terms)
        return np.sum([part.sum(axis=0) for part in parts], axis=0)


def _with_scaled_rows(matrix: Any, scale: Floats) -> Any:
    entries = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
