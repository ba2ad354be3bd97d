"""Deville and Tillé's (2005) variance estimator, for a sample of fixed size in groups that may overlap."""

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.cells import indicators, totals
from surveyalloc.numerics.tolerances import CANCELLED

_SINGULAR = 1e-10
"""Overlapping groups make the equations singular: a smaller eigenvalue, relative to the largest, is 0."""
_ALONE = 1 - 1e-8
"""A unit of this leverage is fitted exactly, but for rounding."""


class BalancedVariance:
    """Σ c·e²/(1 − h) for the residuals e of weighted values, regressed on the groups with weights c.

    `groups` is units × partitions, numbered through. Deville and Tillé have one factor n/(n − q) for the
    degrees of freedom. Each unit's own leverage h takes its place here, which puts the correction where
    the groups are small, and gives the textbook formula for strata.
    """

    def __init__(self, groups: Ints, c: Floats) -> None:
        self._member = indicators(groups, groups.max() + 1)
        self._c = c
        gram = self._member.T @ (self._member * c[:, None])
        if groups.shape[1] == 1:
            diagonal = gram.diagonal()
            inverse = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 0)
            self._inverse, leverage = sparse.diags_array(inverse), c * inverse[groups[:, 0]]
        else:
            self._inverse = np.linalg.pinv(gram.toarray(), rcond=_SINGULAR, hermitian=True)
            leverage = c * self._inverse[groups[:, :, None], groups[:, None, :]].sum(axis=(1, 2))
        self.alone = leverage > _ALONE
        """The units that have no other to be compared with."""
        self._scale = np.divide(c, 1 - leverage, out=np.zeros(len(c)), where=~self.alone)

    def __call__(self, values: Floats, stand_ins: Floats, domain: Ints, count: int) -> Floats:
        """The variance of each domain's sum of `values`. A unit that is alone has its stand-in for e."""
        member, spread = self._member, indicators(domain[:, None], count, values)
        slopes = self._inverse @ (member.T @ (spread * self._c[:, None]))
        # The square is expanded, so that no array has an entry for each unit and domain.
        squares = totals(domain, self._scale * values**2, count)
        crossed = ((member.T @ (spread * self._scale[:, None])) * slopes).sum(axis=0)
        fitted = (((member.T @ (member * self._scale[:, None])) @ slopes) * slopes).sum(axis=0)
        residual = squares - 2 * crossed + fitted
        unpaired = totals(domain, self.alone * self._c * stand_ins**2, count)
        return np.where(residual > CANCELLED * squares, residual, 0) + unpaired
