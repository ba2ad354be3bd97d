"""The equations Aβ = b that the solvers meet at every step, where A = Σ δδ' times a weight for each cell.

Overlapping planned domains make A singular. Any solution serves, so a slight ridge picks one.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse.linalg import splu

from surveyalloc.arrays import Floats
from surveyalloc.multiway.groups import Groups
from surveyalloc.numerics.cells import totals

_RIDGE = 1e-11
"""As a share of the diagonal: above the rounding error of factorising, and below any accuracy asked for."""
_MOST_DENSE = 150
"""With more overlapping planned domains than this, a sparse factorisation repays its overhead."""
_LARGEST_DENSE_DELTA = 60_000
"""Up to so many entries, products with a dense δ beat those with a sparse one."""


class Equations:
    def __init__(self, groups: Groups) -> None:
        self._groups = groups
        self._domains = len(groups.taken)
        self.overlapping = groups.planned.shape[1] > 1
        small = self.overlapping and len(groups.planned) * self._domains <= _LARGEST_DENSE_DELTA
        self.delta = groups.delta.toarray() if small else groups.delta
        self.transposed = self.delta.T if small else groups.delta.T.tocsr()

    def solve(self, weights: Floats, sums: Any, damping: Floats | float = 0) -> Any:
        """β for each column b of `sums`, with `damping` added to A's diagonal. For strata it stays sparse."""
        if not self.overlapping:
            return sums * self._unit(weights, damping)[:, None] ** 2
        sums = sums.toarray() if sparse.issparse(sums) else sums
        if self._domains <= _MOST_DENSE:
            root = self.inverse_root(weights, damping)
            return root.T @ (root @ sums)
        unit = self._unit(weights, damping)[:, None]
        scaled = sparse.csr_array(self._groups.delta * unit.T * np.sqrt(weights)[:, None])
        matrix = scaled.T @ scaled
        matrix += sparse.diags_array(1 + _RIDGE - matrix.diagonal())
        factors = splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        return factors.solve(sums * unit) * unit

    def inverse_root(self, weights: Floats, damping: Floats | float = 0) -> Floats:
        """R such that R'R acts as the inverse of A; its diagonal, if the planned domains are strata."""
        unit = self._unit(weights, damping)
        if not self.overlapping:
            return unit
        planned, width = self._groups.planned, self._domains
        pairs = (planned[:, :, None] * width + planned[:, None, :]).ravel()
        matrix = totals(pairs, np.repeat(weights, planned.shape[1] ** 2), width**2).reshape(width, width)
        matrix *= unit * unit[:, None]
        np.fill_diagonal(matrix, 1 + _RIDGE)
        return dtrtri(dpotrf(matrix, lower=True)[0], lower=True)[0] * unit

    def _unit(self, weights: Floats, damping: Floats | float) -> Floats:
        """What scales the diagonal to 1."""
        diagonal = self._groups.by_planned(weights) + damping
        return 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
