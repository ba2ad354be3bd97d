"""The variance that one stage of selection adds, as estimated from the sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.analysis.residuals import Residuals
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import indicators, totals
from surveyalloc.numerics.quadratic import QuadraticForm, with_scaled_columns
from surveyalloc.numerics.ramps import quotient

_SINGULAR = 1e-10
"""Overlapping groups make the equations singular: a smaller eigenvalue, relative to the largest, is 0."""
_ALONE = 1 - 1e-8
"""An item of this leverage is fitted exactly, but for rounding."""


def signs(count: int, rng: np.random.Generator) -> Floats:
    return 2.0 * rng.integers(2, size=count) - 1


@dataclass(frozen=True, eq=False)
class StageVariance:
    """Σ c·e²/(1 − h), where e are the residuals of the items' weighted totals, regressed on their groups.

    Items are units or clusters, and `groups` is items × partitions, numbered through. With c = 1 − π this is
    Deville and Tillé's (2005) estimator for a balanced sample. They have one factor n/(n − q) for the degrees
    of freedom. Each item's own leverage h takes its place here, which puts the correction where the groups
    are small, and gives the textbook formula for strata. With h = 1/m for all m items of a group, it is
    Hájek's (1964), for clusters.
    """

    groups: Ints
    c: Floats
    item: Ints | None = None
    """Each unit's cluster, if clusters are the items."""

    @cached_property
    def form(self) -> QuadraticForm:
        """In the units' weighted values. The square is expanded, so that no residual is ever formed."""
        scale, member = self._scale, self._member
        scaled = with_scaled_columns(member, scale)
        if self._is_plain:
            kernel = sparse.diags_array(-quotient(np.ones(member.shape[0]), member @ scale), format="csr")
            return self._by_unit(QuadraticForm(scale, scaled, kernel))
        inverse = sparse.csr_array(self._inverse)
        kernel = [[inverse @ (scaled @ member.T) @ inverse, -inverse], [-inverse, None]]
        sums = sparse.vstack([with_scaled_columns(member, self.c), scaled], format="csr")
        return self._by_unit(QuadraticForm(scale, sums, sparse.block_array(kernel, format="csr")))

    @cached_property
    def unpaired(self) -> QuadraticForm:
        """For the items that have no other to be compared with. It takes deviations from a mean."""
        form = QuadraticForm.of_squares(self.c * self._alone)
        return (
            self._by_unit(form) if self._alone.any() else QuadraticForm.of_squares(np.zeros(len(self.alone)))
        )

    @property
    def alone(self) -> Flags:
        """The units of those items."""
        return self._alone if self.item is None else self._alone[self.item]

    def disturbance(self, rng: np.random.Generator) -> Floats:
        """A random δ for each unit, such that Σ δ·value has this variance for any weighted values."""
        noise = signs(len(self.c), rng)
        paired = noise * np.sqrt(self._scale)
        paired -= self.c * (self._member.T @ (self._inverse @ (self._member @ paired)))
        by_item = paired + noise * np.sqrt(self.c * self._alone)
        return by_item if self.item is None else by_item[self.item]

    def residuals(self, values: Residuals) -> Residuals:
        """From the units' weighted values, the items' e."""
        by_item = values if self.item is None else values.of_sums(self._adding)
        return by_item.shifted(-self._member, with_scaled_columns(self._member, self.c), self._inverse)

    def _by_unit(self, form: QuadraticForm) -> QuadraticForm:
        return form if self.item is None else form.of_sums(self._adding)

    @property
    def _adding(self) -> Any:
        assert self.item is not None
        return indicators(self.item[:, None], len(self.c)).T.tocsr()

    @cached_property
    def _member(self) -> Any:
        return indicators(self.groups, self.groups.max() + 1).T.tocsr()

    @cached_property
    def _inverse(self) -> Any:
        member = self._member
        if self.groups.shape[1] == 1:
            return sparse.diags_array(quotient(np.ones(member.shape[0]), member @ self.c))
        gram = with_scaled_columns(member, self.c) @ member.T
        return np.linalg.pinv(gram.toarray(), rcond=_SINGULAR, hermitian=True)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether all items of a group have the same leverage."""
        if self.item is not None or self.groups.shape[1] > 1:
            return self.item is not None
        return bool(np.allclose(self.leverage, self._even_leverage, rtol=1e-12, atol=0))

    @cached_property
    def _even_leverage(self) -> Floats:
        group, varies = self.groups[:, 0], (self.c > 0).astype(float)
        return quotient(varies, totals(group, varies, 0)[group])

    @cached_property
    def leverage(self) -> Floats:
        groups = self.groups
        if self.item is not None:
            return self._even_leverage
        if groups.shape[1] == 1:
            return self.c * self._inverse.diagonal()[groups[:, 0]]
        return self.c * self._inverse[groups[:, :, None], groups[:, None, :]].sum(axis=(1, 2))

    @cached_property
    def _alone(self) -> Flags:
        return self.leverage > _ALONE

    @cached_property
    def _scale(self) -> Floats:
        return np.divide(self.c, 1 - self.leverage, out=np.zeros(len(self.c)), where=~self._alone)
