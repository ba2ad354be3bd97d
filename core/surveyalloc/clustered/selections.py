"""For simulation: the clusters of one round or two, their respondents, and the eligible persons found."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.sampling.rounds.keyfitz import chances
from surveyalloc.sampling.schemes import HartleyRao

_LARGEST_URN = 10**9
"""Numpy draws without replacement from fewer units than this. Among more, replacement makes no odds."""


@dataclass(frozen=True, eq=False)
class Selected:
    """One sample's clusters. `strata` sums values by cluster into values by stratum."""

    clusters: Ints
    psus: Ints
    stratum: Ints
    size: Floats
    respondents: Ints
    weight: Floats
    """Of a respondent. Those of a stratum add up to its units."""

    def strata(self, values: Floats) -> Floats:
        return np.column_stack([np.bincount(self.stratum, column) for column in values.T])


@dataclass(frozen=True, eq=False)
class Clusters:
    """All of a population, of which a PSU may stand for many. Arrays are by cluster, but for `units`."""

    scheme: HartleyRao
    psu: Ints
    stratum: Ints
    size: Floats
    pi: Floats
    takes: Ints
    response: Floats
    units: Floats
    """By stratum."""

    def select(self, rng: np.random.Generator) -> Selected:
        return self._visited(self.scheme.draw(rng), rng)

    def select_again(self, first: Selected, overlap: float | None, rng: np.random.Generator) -> Selected:
        """Round two, in which each cluster has the same π (Keyfitz). Their number may differ by one or so."""
        if overlap is None:
            return self.select(rng)
        pi, before = self.pi, np.zeros(len(self.pi), dtype=bool)
        before[first.clusters] = True
        chance = chances(pi, before, pi, overlap)
        # Systematically, and round one's clusters first, so that the number kept is steady too.
        order = np.argsort(2 * self.stratum + ~before + rng.random(len(pi)))
        ends = np.cumsum(chance[order]) + rng.random(len(self.units))[self.stratum[order]]
        again = order[np.floor(ends) > np.floor(ends - chance[order])]
        # A stratum that drew none keeps those that it had.
        unvisited = ~np.isin(first.stratum, self.stratum[again])
        return self._visited(np.union1d(again, first.clusters[unvisited | (pi[first.clusters] == 1)]), rng)

    def _visited(self, clusters: Ints, rng: np.random.Generator) -> Selected:
        stratum, size, takes = self.stratum[clusters], self.size[clusters], self.takes[clusters]
        respondents = rng.binomial(takes, self.response[clusters])
        first = np.unique(stratum, return_index=True)[1]
        respondents[first] += np.bincount(stratum, respondents) == 0
        weight = size / (takes * self.pi[clusters])
        weight *= (self.units / np.bincount(stratum, weight * respondents))[stratum]
        return Selected(clusters, self.psu[clusters], stratum, size, respondents, weight)


def eligible_persons(
    rate: Floats, listed: Flags, size: Floats, respondents: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Those among each cluster's respondents, and in all its units. The first two are as in `Spread`."""
    always, chance = np.divmod(rate, 1)
    units = np.broadcast_to(size.astype(np.int64), chance.shape)
    respondents = np.broadcast_to(respondents, chance.shape)
    # Units that have one person more than `always`.
    found = rng.binomial(respondents, chance)
    living = found + rng.binomial(units - respondents, chance)
    listed = listed & (units < _LARGEST_URN)
    if listed.any():
        living[listed] = np.floor((units * chance)[listed] + rng.random(listed.sum()))
        found[listed] = rng.hypergeometric(living[listed], (units - living)[listed], respondents[listed])
    return found + always * respondents.astype(float), living + always * units.astype(float)
