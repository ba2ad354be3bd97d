"""The two values that each unit gives to an aim in simulation: from the frame, or generated."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.sampling.schemes import Listing
from surveyalloc.table import Partition


@dataclass(frozen=True, eq=False)
class Units:
    """The rows of a table as units. Where a row is a stratum, it stands for each of its units."""

    groups: Partition
    sizes: Ints
    listing: Listing | None
    """None where the rows are strata."""

    def draw(self, strata: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
        """The rows of a simple random sample from each of `strata`, each in random order."""
        if self.listing is None:
            return np.repeat(strata, takes)
        rows = self.listing.draw(strata, takes, rng)
        return rows[np.argsort(np.repeat(np.arange(len(takes)), takes) + rng.random(len(rows)))]

    def means(self, by_row: Floats) -> Floats:
        return self.groups.sums(by_row) / self.groups.sums()


@dataclass(frozen=True, eq=False)
class Values:
    """A variable by row: fixed if it has no noise; else normal, or for yes or no 1 with the chance `mean`."""

    mean: Floats
    sd: Floats
    is_yes_or_no: bool = False

    def drawn(self, rows: Ints, normal: Floats) -> Floats:
        """`normal` are standard normal numbers, which may be correlated with those of another variable."""
        from scipy.special import ndtr

        if self.is_yes_or_no and self.sd.any():
            return (ndtr(-normal) < self.mean[rows]).astype(float)
        return self.mean[rows] + self.sd[rows] * normal


@dataclass(frozen=True, eq=False)
class Reading:
    """A plain mean: the variable, over 1 for each unit."""

    units: Units
    variable: Values
    _: KW_ONLY
    is_total: bool = False
    overlap: float | None = None

    has_rounds: ClassVar[bool] = False

    @cached_property
    def expected(self) -> Floats:
        """2 × rows."""
        return np.array([self.variable.mean, np.ones(len(self.variable.mean))])

    @cached_property
    def expected_totals(self) -> Floats:
        return np.array([self.units.means(own) for own in self.expected]) * self.units.sizes

    @cached_property
    def is_random(self) -> bool:
        return bool(self.variable.sd.any())

    def values(self, rows: Ints, rng: np.random.Generator) -> Floats:
        """2 × units."""
        return np.array([self._own(rows, rng), np.ones(len(rows))])

    def as_ratio(self, totals: Floats, sizes: Ints) -> Floats:
        """The numerator and the denominator, from the totals of the two values."""
        return np.array([totals[1] - totals[0], sizes]) if self.has_rounds else totals

    def _own(self, rows: Ints, rng: np.random.Generator) -> Floats:
        return self.variable.drawn(rows, rng.standard_normal(len(rows)))


@dataclass(frozen=True, eq=False)
class Members(Reading):
    chance: Floats

    @cached_property
    def expected(self) -> Floats:
        return np.array([self.chance * self.variable.mean, self.chance])

    @cached_property
    def is_random(self) -> bool:
        return bool(self.variable.sd.any() or (self.chance % 1).any())

    def values(self, rows: Ints, rng: np.random.Generator) -> Floats:
        belongs = rng.random(len(rows)) < self.chance[rows]
        return np.array([belongs * self._own(rows, rng), belongs])


@dataclass(frozen=True, eq=False)
class Pair(Reading):
    """Two variables of a unit, whose noise has this correlation by row."""

    other: Values
    correlation: Floats

    @cached_property
    def expected(self) -> Floats:
        return np.array([self.variable.mean, self.other.mean])

    @cached_property
    def is_random(self) -> bool:
        return bool(self.variable.sd.any() or self.other.sd.any())

    def values(self, rows: Ints, rng: np.random.Generator) -> Floats:
        correlation, (first, second) = self.correlation[rows], rng.standard_normal((2, len(rows)))
        second = correlation * first + np.sqrt(1 - correlation**2) * second
        return np.array([self.variable.drawn(rows, first), self.other.drawn(rows, second)])


@dataclass(frozen=True, eq=False)
class NextRound(Reading):
    """A unit's value in this round and in the next. One that leaves gives its place to a stranger.

    Arrays are by stratum. A yes/no answer moves by chance, to the share `after`. Another value keeps the
    share `correlation` of its distance from the mean, and gains some of another unit's, which keeps the skew.
    """

    correlation: Floats
    staying: float
    after: Floats | None
    """None unless the variable is yes or no."""

    has_rounds = True

    @cached_property
    def is_random(self) -> bool:
        return True

    @cached_property
    def expected(self) -> Floats:
        stratum, before = self.units.groups.codes, self.variable.mean
        return np.array([before, self._after[stratum] + self.staying * self._pull(before, stratum)])

    def values(self, rows: Ints, rng: np.random.Generator) -> Floats:
        stratum, before = self.units.groups.codes[rows], self._own(rows, rng)
        stays = rng.random(len(rows)) < self.staying
        expected = self._after[stratum] + stays * self._pull(before, stratum)
        if self.after is not None:
            return np.array([before, rng.random(len(rows)) < expected])
        strangers = self._own(self.units.draw(stratum, np.ones_like(rows), rng), rng) - self._before[stratum]
        return np.array([before, expected + np.sqrt(1 - stays * self.correlation[stratum] ** 2) * strangers])

    @cached_property
    def _before(self) -> Floats:
        return self.units.means(self.variable.mean)

    @cached_property
    def _after(self) -> Floats:
        return self._before if self.after is None else self.after

    @cached_property
    def _slope(self) -> Floats:
        if self.after is None:
            return self.correlation
        before, after = (share * (1 - share) for share in (self._before, self.after))
        return self.correlation * np.sqrt(
            np.divide(after, before, out=np.zeros(len(after)), where=before > 0)
        )

    def _pull(self, values: Floats, stratum: Ints) -> Floats:
        return self._slope[stratum] * (values - self._before[stratum])


@dataclass(frozen=True, eq=False)
class KnownRounds(Reading):
    """Two real years: a frame's earlier values, and its present ones. A share of the units is replaced."""

    earlier: Floats
    staying: float

    has_rounds = True

    @cached_property
    def expected(self) -> Floats:
        usual = self.units.means(self.earlier)[self.units.groups.codes]
        return np.array([self.variable.mean, self.staying * self.earlier + (1 - self.staying) * usual])

    @cached_property
    def is_random(self) -> bool:
        return self.staying < 1

    def values(self, rows: Ints, rng: np.random.Generator) -> Floats:
        strangers = self.units.draw(self.units.groups.codes[rows], np.ones_like(rows), rng)
        stays = rng.random(len(rows)) < self.staying
        return np.array([self.variable.mean[rows], self.earlier[np.where(stays, rows, strangers)]])
