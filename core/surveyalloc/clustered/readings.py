"""The two totals whose ratio an aim is, as a sample of clusters finds them and as they are, in each round."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.clustered.selections import Clusters, Selected, eligible_persons
from surveyalloc.sampling.schemes import Listing


class Totals(NamedTuple):
    """Each is 2 × strata: the numerator and the denominator."""

    estimated: Floats
    true: Floats


class Normal(NamedTuple):
    """A person's value, by stratum: its mean, and the deviations between clusters and within them."""

    mean: Floats
    between: Floats
    within: Floats


@dataclass(frozen=True, eq=False)
class Generated:
    """Each replicate makes a population anew: all clusters' persons and effects, and their values."""

    clusters: Clusters
    rate: Floats
    listed: Flags
    """These two are by cluster, as in `Spread`."""
    rounds: Sequence[Normal]
    """The numerator in each."""
    below: Normal
    between: Floats
    """By stratum, the correlation of the effects: of the two rounds, or else of the two variables."""
    within: Floats
    """That of the two variables within a cluster."""
    staying: float = 1

    def totals(self, samples: Sequence[Selected], rng: np.random.Generator) -> list[Totals]:
        stratum = self.clusters.stratum
        stays = rng.random(len(stratum)) < self.staying
        effects = _correlated(self.between[stratum] * stays, rng)
        return [
            self._round(above, np.array([own, effects[1]]), selected, rng)
            for above, own, selected in zip(self.rounds, effects, samples, strict=False)
        ]

    def _round(self, above: Normal, effects: Floats, selected: Selected, rng: np.random.Generator) -> Totals:
        clusters, stratum = self.clusters, self.clusters.stratum
        respondents, weight = np.zeros(len(stratum), dtype=np.int64), np.zeros(len(stratum))
        respondents[selected.clusters], weight[selected.clusters] = selected.respondents, selected.weight
        found, living = eligible_persons(self.rate, self.listed, clusters.size, respondents, rng)
        mean, between, within = np.stack([above, self.below], axis=1)[:, :, stratum]
        seen, unseen = (
            persons * (mean + between * effects)
            + np.sqrt(persons) * within * _correlated(self.within[stratum], rng)
            for persons in (found, living - found)
        )
        return Totals(_sums(stratum, weight * seen), _sums(stratum, seen + unseen))


@dataclass(frozen=True, eq=False)
class Units:
    """Those of a frame that the survey covers."""

    clusters: Clusters
    cluster: Ints
    """By unit."""

    @cached_property
    def listing(self) -> Listing:
        return Listing(self.cluster, len(self.clusters.size))

    @cached_property
    def stratum(self) -> Ints:
        return self.clusters.stratum[self.cluster]


@dataclass(frozen=True, eq=False)
class FromFrame:
    """The frame's own values. Each unit counts with its `chance` of belonging to a subgroup."""

    units: Units
    values: Floats
    """2 × units."""
    chance: Floats | None = None

    def totals(self, samples: Sequence[Selected], rng: np.random.Generator) -> list[Totals]:
        (selected,) = samples
        rows = self.units.listing.draw(selected.psus, selected.respondents, rng)
        stratum, weight = self.units.stratum[rows], np.repeat(selected.weight, selected.respondents)
        values = self.values[:, rows]
        if self.chance is None:
            return [Totals(_sums(stratum, weight * values), self._expected)]
        chance = self.chance[rows]
        belongs, others = rng.random((2, len(rows))) < chance
        # A second draw for the same units stands for those outside the sample.
        luck = belongs - chance + (others - chance) * np.sqrt(np.maximum(weight - 1, 0))
        return [
            Totals(_sums(stratum, weight * belongs * values), self._expected + _sums(stratum, luck * values))
        ]

    @cached_property
    def _expected(self) -> Floats:
        return _sums(self.units.stratum, self.values * (1 if self.chance is None else self.chance))


@dataclass(frozen=True, eq=False)
class FrameRounds:
    """Round two has the values of `second`, in which each cluster keeps a share of its effect.

    For the rest, it gains or loses by chance in proportion to that effect, which keeps the frame's skew.
    """

    first: FromFrame
    second: FromFrame
    correlation: Floats
    """By stratum."""
    staying: float

    def totals(self, samples: Sequence[Selected], rng: np.random.Generator) -> list[Totals]:
        clusters, selected = self.first.units.clusters, samples[1]
        stays, rises = rng.random((2, len(clusters.size))) < [[self.staying], [0.5]]
        kept = self.correlation[clusters.stratum] * stays
        shift = self._effects * (kept - 1 + np.sqrt(1 - kept**2) * np.where(rises, 1, -1))
        ((estimated, true),) = self.second.totals([selected], rng)
        weight, numerator = selected.weight * selected.respondents, np.array([[1], [0]])
        estimated = estimated + numerator * np.bincount(selected.stratum, weight * shift[selected.clusters])
        true = true + numerator * np.bincount(clusters.stratum, clusters.size * shift)
        return [*self.first.totals(samples[:1], rng), Totals(estimated, true)]

    @cached_property
    def _effects(self) -> Floats:
        """By cluster, its mean less its stratum's."""
        units, clusters = self.second.units, self.second.units.clusters
        totals = np.bincount(units.cluster, self.second.values[0])
        return (
            totals / clusters.size
            - (np.bincount(clusters.stratum, totals) / clusters.units)[clusters.stratum]
        )


def _correlated(correlation: Floats, rng: np.random.Generator) -> Floats:
    """Two standard normal numbers for each."""
    first, other = rng.standard_normal((2, len(correlation)))
    return np.array([first, correlation * first + np.sqrt(1 - correlation**2) * other])


def _sums(stratum: Ints, values: Floats) -> Floats:
    return np.array([np.bincount(stratum, own) for own in values])
