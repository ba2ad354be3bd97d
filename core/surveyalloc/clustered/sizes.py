"""The sizes of each stratum's PSUs, sorted and summed, so that no step of a solver visits every PSU.

A self-weighting design in a stratum is a take b and a sampling fraction f. A PSU of N units is then

    small,    N < b:      π = f, and all its units are taken
    ordinary:             π = fN/b, and b units are taken
    certain,  N >= b/f:   π = 1, and fN units are taken
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats, Ints

TIE = 1e-12
"""Sizes that differ by this share are one, but for rounding."""


def _sums_before(terms: Floats, first: Ints, last: Ints) -> Floats:
    before = np.zeros_like(terms)
    # One running sum over all strata would lose a small stratum in the rounding of a large one.
    for start, end in zip(first.tolist(), last.tolist(), strict=True):
        np.cumsum(terms[:, start:end], axis=1, out=before[:, start + 1 : end + 1])
    return before


@dataclass(frozen=True, eq=False)
class Sizes:
    """A stratum has an entry for each of its distinct sizes, ascending, and a last one of infinite size.

    An entry is also a place at which to cut the stratum: the sums are over the PSUs before it.
    """

    stratum: Ints
    size: Floats
    count: Floats
    """How many PSUs have this size."""
    psus_before: Floats
    units_before: Floats
    squares_before: Floats
    first: Ints
    last: Ints
    """Each stratum's first and last entry."""

    @classmethod
    def of(cls, stratum: Ints, size: Floats, count: Floats) -> "Sizes":
        """From `count` PSUs of each `size`. Strata are numbered from 0, and none is empty."""
        strata = int(stratum.max()) + 1
        distinct, rank = np.unique(np.append(size, np.full(strata, np.inf)), return_inverse=True)
        keys = np.append(stratum, np.arange(strata)) * len(distinct) + rank
        keys, entry = np.unique(keys, return_inverse=True)
        stratum, size = keys // len(distinct), distinct[keys % len(distinct)]
        count = np.bincount(entry[: len(count)], count, len(keys)).astype(float)
        last = np.flatnonzero(np.isinf(size))
        first = np.append(0, last[:-1] + 1)
        terms = count * np.where(np.isinf(size), 0, size) ** np.arange(3)[:, None]
        psus, units, squares = _sums_before(terms, first, last)
        return cls(stratum, size, count, psus, units, squares, first, last)

    def before(self, terms: Floats) -> Floats:
        """For rows of terms by entry, the sums over the stratum's earlier entries."""
        return _sums_before(terms, self.first, self.last)

    @cached_property
    def strata(self) -> Ints:
        return np.arange(len(self.first))

    @cached_property
    def psus(self) -> Floats:
        return self.psus_before[self.last]

    @cached_property
    def units(self) -> Floats:
        return self.units_before[self.last]

    @cached_property
    def largest(self) -> Floats:
        return self.size[self.last - 1]

    @cached_property
    def _index(self) -> tuple[Floats, Ints]:
        distinct, rank = np.unique(self.size, return_inverse=True)
        return distinct, self.stratum * len(distinct) + rank

    def place(self, strata: Ints, size: Floats) -> Ints:
        """The first entry of at least this size, in each of `strata`."""
        distinct, keys = self._index
        return keys.searchsorted(strata * len(distinct) + distinct.searchsorted(size))

    def split(self, strata: Ints, take: Floats, fraction: Floats) -> "Split":
        small = self.place(strata, take)
        certain = np.maximum(self.place(strata, take / fraction * (1 - TIE)), small)
        return Split(
            take=take,
            fraction=fraction,
            certain=certain,
            small_psus=self.psus_before[small],
            small_squares=self.squares_before[small],
            ordinary_units=self.units_before[certain] - self.units_before[small],
            ordinary_squares=self.squares_before[certain] - self.squares_before[small],
            certain_psus=self.psus[strata] - self.psus_before[certain],
        )

    def fraction_for(self, strata: Ints, take: Floats, psus: Floats) -> Floats:
        """The least fraction at which so many PSUs are selected.

        Their number is concave and piecewise linear in the fraction, so Newton's method ends exactly.
        """
        small, certain = self.place(strata, take), self.last[strata]
        small_psus, small_units = self.psus_before[small], self.units_before[small]
        left_out = self.psus[strata] - psus
        while True:
            slope = small_psus + (self.units_before[certain] - small_units) / take
            fraction = np.minimum((self.psus_before[certain] - left_out) / slope, 1)
            beyond = np.minimum(self.place(strata, take / fraction * (1 + TIE)), certain)
            if (beyond == certain).all():
                return np.where(fraction > 1 - TIE, 1, fraction)
            certain = beyond


@dataclass(frozen=True, eq=False)
class Split:
    """How a take and a fraction divide the PSUs of some strata."""

    take: Floats
    fraction: Floats
    certain: Ints
    """The place where the certain PSUs begin."""
    small_psus: Floats
    small_squares: Floats
    ordinary_units: Floats
    ordinary_squares: Floats
    certain_psus: Floats

    @property
    def psus(self) -> Floats:
        """Σπ."""
        return self.fraction * (self.small_psus + self.ordinary_units / self.take) + self.certain_psus

    @property
    def between(self) -> Floats:
        """Σ N²(1/π − 1), which multiplies the variance of the PSUs' effects."""
        small = self.small_squares * (1 - self.fraction) / self.fraction
        ordinary = self.ordinary_units * self.take / self.fraction - self.ordinary_squares
        return small + np.maximum(ordinary, 0)
