"""For the solvers: the variance of indicators whose eligible persons are unevenly spread, from sorted sums.

In the symbols of `eligible`, with g = 1/π − 1, h = N/(θπn) − 1, and D a stratum's mean less its domain's:

    between clusters   ρS² Σ (E² + U − Nv) g  +  D² [ Q − Σ (Nv − U) g ]
    within them        (1−ρ)S² Σ E h  +  (ρS² + D²) Σ Nv h

Q = Σ r²g − (Σ (1−π) r)² / Σ π(1−π) is Hájek's variance of the clusters' surpluses r.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.components import ratio
from surveyalloc.clustered.eligible import Spread
from surveyalloc.clustered.sizes import Sizes, Split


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
        return spread.population.sources.table.remember(("sums", spread), partial(cls._summed, spread))

    @classmethod
    def _summed(cls, spread: Spread) -> "Sums":
        population, sizes = spread.population, spread.population.sizes
        entry = sizes.place(population.stratum, population.size)

        def by_entry(*terms: Floats) -> Floats:
            return np.array([np.bincount(entry, population.count * term, len(sizes.size)) for term in terms])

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
class Uneven:
    """Arrays are like `Program.rows`, and are over the squared standard error that each target allows."""

    sums: dict[int, Sums]
    """By the position of their indicator."""
    indicators: int
    of_clusters: Floats
    """ρS²."""
    of_persons: Floats
    """(1−ρ)S²."""
    of_strata: Floats
    """D²."""

    def parts(
        self, strata: Ints, split: Split, response: Floats, certain: CertainTakes | None = None
    ) -> tuple[Floats, Floats]:
        """What a design in each of `strata` adds to its targets between clusters, and within them."""
        between, within = np.zeros((2, len(strata), self.of_strata.shape[1]))
        for position, sums in self.sums.items():
            own = slice(position, None, self.indicators)
            of_clusters, of_strata = self.of_clusters[strata, own], self.of_strata[strata, own]
            effects, counts = sums.between(strata, split)
            between[:, own] = of_clusters * effects[:, None] + of_strata * counts[:, None]
            persons, scatter = sums.within(strata, split, response, certain)
            within[:, own] = self.of_persons[strata, own] * persons[:, None]
            within[:, own] += (of_clusters + of_strata) * scatter[:, None]
        return between, within

    def least(self, least_take: Floats) -> tuple[Floats, Floats]:
        """Coefficients of the two sums of `Program` that overstate the variance of no design."""
        between, within = np.zeros((2, *self.of_strata.shape))
        for position, sums in self.sums.items():
            own, sizes = slice(position, None, self.indicators), sums.sizes
            persons, scatter = (sums.with_h[:, sizes.last] / sizes.units)[:, :, None]
            between[:, own] = self.of_clusters[:, own] * sums.least_between(least_take)[:, None]
            within[:, own] = self.of_persons[:, own] * persons + self.of_clusters[:, own] * scatter
        return between, within
