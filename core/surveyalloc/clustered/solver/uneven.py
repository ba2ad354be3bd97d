"""For the solvers: the variances of unevenly spread persons and of overlapping rounds, from sorted sums.

In the symbols of `eligible`, with g = 1/π − 1, h = N/(θπn) − 1, and D a stratum's mean less its domain's:

    between clusters   ρS² Σ (E² + U − Nv) g  +  D² [ Q − Σ (Nv − U) g ]
    within them        (1−ρ)S² Σ E h  +  (ρS² + D²) Σ Nv h

Q = Σ r²g − (Σ (1−π) r)² / Σ π(1−π) is Hájek's variance of the clusters' surpluses r. Two rounds
save a multiple of Σ E² (õ/π − 1) between clusters (`aims`).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.eligible import Spread
from surveyalloc.clustered.sizes import Sizes, Split
from surveyalloc.models.components import ratio


@dataclass(frozen=True, eq=False)
class CertainTakes:
    """The whole takes of the certain PSUs in some designs: an item for each design and entry of `Sizes`."""

    design: Ints
    entry: Ints
    takes: Floats


@dataclass(frozen=True, eq=False)
class Sums:
    """One indicator's terms, with a column for each entry of `Sizes`."""

    sizes: Sizes
    with_g: Floats
    """Sums before the entry: of E² + U − Nv, of r², and of Nv − U."""
    with_g_over_size: Floats
    surplus: Floats
    """Likewise, of r and of rN."""
    with_h: Floats
    """Likewise, of E and of Nv."""
    own_with_h: Floats
    """The entry's own E and Nv."""

    @classmethod
    def of(cls, spread: Spread) -> "Sums":
        return spread.population.sources.table.remember(("sums", spread), partial(cls.summed, spread))

    @classmethod
    def summed(cls, spread: Spread) -> "Sums":
        population, sizes = spread.population, spread.population.sizes
        by_entry = partial(_by_entry, spread)
        persons, surplus, known = spread.persons, spread.surplus, spread.scatter - spread.doubt
        with_g = by_entry(np.maximum(persons**2 - known, 0), surplus**2, known)
        with_h = by_entry(persons, spread.scatter)
        return cls(
            sizes=sizes,
            with_g=sizes.before(with_g),
            with_g_over_size=sizes.before(with_g / sizes.size),
            surplus=sizes.before(by_entry(surplus, surplus * population.size)),
            with_h=sizes.before(with_h),
            own_with_h=with_h,
        )

    def between(self, strata: Ints, split: Split) -> tuple[Floats, Floats]:
        """What multiplies ρS², and what multiplies D²."""
        small, certain, fraction = self.sizes.place(strata, split.take), split.certain, split.fraction
        rate = fraction / split.take

        def ordinary(sums: Floats) -> Floats:
            return sums[..., certain] - sums[..., small]

        of_ordinary = np.maximum(ordinary(self.with_g_over_size) / rate - ordinary(self.with_g), 0)
        effects, squares, known = self.with_g[:, small] * (1 - fraction) / fraction + of_ordinary
        surplus, by_size = self.surplus
        unselected = surplus[small] * (1 - fraction) + ordinary(surplus) - rate * ordinary(by_size)
        chance = split.small_psus * fraction * (1 - fraction)
        chance += rate * (split.ordinary_units - rate * split.ordinary_squares)
        return effects, np.maximum(squares - ratio(unselected**2, chance), 0) - known

    def within(self, strata: Ints, split: Split, response: Floats, certain: CertainTakes | None) -> Floats:
        """Σ E h and Σ Nv h."""
        everyone = self.with_h[:, self.sizes.last[strata]]
        at_fraction = everyone if certain is None else self.with_h[:, split.certain]
        unseen = at_fraction * (1 - split.fraction) / split.fraction
        if certain is not None:
            left = (self.sizes.size[certain.entry] - certain.takes) / certain.takes
            for total, own in zip(unseen, self.own_with_h, strict=True):
                total += np.bincount(certain.design, own[certain.entry] * left, len(strata))
        return (unseen + everyone * (1 - response)) / response

    def least_between(self, least_take: Floats) -> Floats:
        """By stratum, the least of Σ (E² + U − Nv) g over Σ N² g: g is level up to the take, then falls."""
        sizes, squares = self.sizes, self.sizes.squares_before
        can_fall = (squares > 0) & (sizes.size >= least_take[sizes.stratum])
        return np.minimum.reduceat(np.where(can_fall, ratio(self.with_g[0], squares), np.inf), sizes.first)


@dataclass(frozen=True, eq=False)
class Kept:
    """What two rounds have in common, if the share `overlap` of the clusters is visited again."""

    sizes: Sizes
    overlap: float
    squares: Floats
    """Sums before each entry: of E², of E²/N and of E²/N²."""
    weight: Floats
    """2 s r ρ S₁S₂, like the arrays of its `Part`."""

    @classmethod
    def of(cls, spread: Spread, overlap: float, weight: Floats) -> "Kept":
        sizes = spread.population.sizes
        squares = _by_entry(spread, spread.persons**2) / sizes.size ** np.arange(3)[:, None]
        return cls(sizes, overlap, sizes.before(squares), weight)

    def shared(self, strata: Ints, split: Split) -> Floats:
        """Σ E² (õ/π − 1). That is o/π − 1 up to π = 1/(2−o), and −g² for the crowded clusters beyond."""
        overlap, fraction, rate = self.overlap, split.fraction, split.fraction / split.take
        small = self.sizes.place(strata, split.take)
        crowded = np.clip(self.sizes.place(strata, 1 / (rate * (2 - overlap))), small, split.certain)
        rotating = self.squares[:, crowded] - self.squares[:, small]
        staying = self.squares[:, split.certain] - self.squares[:, crowded]
        of_small = self.squares[0, small] * np.maximum(overlap / fraction - 1, -((1 / fraction - 1) ** 2))
        of_crowded = np.maximum(staying[2] / rate**2 - 2 * staying[1] / rate + staying[0], 0)
        return of_small + overlap * rotating[1] / rate - rotating[0] - of_crowded


@dataclass(frozen=True, eq=False)
class Part:
    """The variances that have the same sums.

    Arrays are like these `columns` of `Program.rows`, and over the squared error that each target allows.
    """

    sums: Sums
    columns: slice
    of_clusters: Floats
    """ρS²."""
    of_persons: Floats
    """(1−ρ)S²."""
    of_strata: Floats
    """D²."""
    kept: Kept | None = None


@dataclass(frozen=True, eq=False)
class Uneven:
    each: tuple[Part, ...]
    shape: tuple[int, ...]
    """That of `Program.rows`."""

    def parts(
        self, strata: Ints, split: Split, response: Floats, certain: CertainTakes | None = None
    ) -> tuple[Floats, Floats]:
        """What a design in each of `strata` adds to its targets between clusters, and within them."""
        between, within = np.zeros((2, len(strata), self.shape[1]))
        for part in self.each:
            own, of_clusters, of_strata = part.columns, part.of_clusters[strata], part.of_strata[strata]
            effects, counts = part.sums.between(strata, split)
            between[:, own] += of_clusters * effects[:, None] + of_strata * counts[:, None]
            if part.kept is not None:
                between[:, own] -= part.kept.weight[strata] * part.kept.shared(strata, split)[:, None]
            persons, scatter = part.sums.within(strata, split, response, certain)
            within[:, own] += part.of_persons[strata] * persons[:, None]
            within[:, own] += (of_clusters + of_strata) * scatter[:, None]
        return between, within

    def least(self, least_take: Floats) -> tuple[Floats, Floats]:
        """Coefficients of the two sums of `Program` that overstate the variance of no design."""
        between, within = np.zeros((2, *self.shape))
        for part in self.each:
            sums, sizes, of_clusters = part.sums, part.sums.sizes, part.of_clusters
            if part.kept is not None:
                # õ/π − 1 is at most o·g.
                of_clusters = np.maximum(of_clusters - part.kept.overlap * part.kept.weight, 0)
            persons, scatter = (sums.with_h[:, sizes.last] / sizes.units)[:, :, None]
            between[:, part.columns] += of_clusters * sums.least_between(least_take)[:, None]
            within[:, part.columns] += part.of_persons * persons + of_clusters * scatter
        return between, within


def _by_entry(spread: Spread, *terms: Floats) -> Floats:
    """For each term by PSU, its sums over the clusters of each entry of `Sizes`."""
    population, sizes = spread.population, spread.population.sizes
    entry = sizes.place(population.stratum, population.size)
    return np.array([np.bincount(entry, population.count * term, len(sizes.size)) for term in terms])
