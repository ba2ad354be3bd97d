"""Repeated samples of a cluster design, with the weights scaled to each stratum's size."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.clustered.components import ratio
from surveyalloc.clustered.eligible import Spread
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.clustered.sheet import psu_order
from surveyalloc.errors import InputError
from surveyalloc.sampling.schemes import HartleyRao
from surveyalloc.sampling.strata import VALUES_USED, FrameValues
from surveyalloc.sampling.trial import Trial, Values, source_of
from surveyalloc.strata.variables import variable_values

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_CLUSTERS = 2_000_000
"""That a table of strata may stand for. Each replicate puts them all in random order."""
_LARGEST_URN = 10**9
"""Numpy draws without replacement from fewer units than this. Among more, replacement makes no odds."""


@dataclass(frozen=True, eq=False)
class _Selected:
    """One sample's clusters. `strata` sums values by cluster into values by stratum."""

    psus: Ints
    stratum: Ints
    size: Floats
    respondents: Ints
    weight: Floats
    """Of a respondent. Those of a stratum add up to its units."""

    def strata(self, values: Floats) -> Floats:
        return np.column_stack([np.bincount(self.stratum, column) for column in values.T])


@dataclass(frozen=True, eq=False)
class _FromFrame:
    within: FrameValues
    effects: Floats
    """Clusters × indicators: each cluster's mean, less its stratum's."""
    domains: "csr_array"

    def errors(self, selected: _Selected, rng: np.random.Generator) -> Floats:
        # Respondents to a simple random sample are a smaller simple random sample.
        errors = self.within.mean_errors(selected.psus, np.maximum(selected.respondents, 1), rng)
        weight = (selected.weight * selected.respondents)[:, None]
        return self.domains @ selected.strata(weight * (self.effects[selected.psus] + errors))


@dataclass(frozen=True, eq=False)
class _FromModel:
    """Normal effects of clusters and persons. Those outside the sample enter only through their sums."""

    mean: Floats
    between: Floats
    within: Floats
    """The means and the two deviations, strata × indicators."""
    rate: Floats
    listed: Flags
    doubt: Floats
    """PSUs × indicators, as in `Spread`."""
    all_persons: Floats
    all_squares: Floats
    all_doubt: Floats
    """Strata × indicators: the sums over all clusters of E, of E² + U, and of U."""
    domains: "csr_array"

    def errors(self, selected: _Selected, rng: np.random.Generator) -> Floats:
        """Of each domain's mean over the eligible persons found, times its expected number of them."""
        stratum, weight = selected.stratum, selected.weight[:, None]
        found, living = self._eligible(selected, rng)
        effects = self.between[stratum] * rng.standard_normal(found.shape)
        own = self.within[stratum] * np.sqrt(found) * rng.standard_normal(found.shape)
        weights = selected.strata(weight * found)
        estimated = self.mean * weights + selected.strata(weight * (found * effects + own))

        expected, doubt = selected.size[:, None] * self.rate[selected.psus], self.doubt[selected.psus]
        noise = rng.standard_normal((3, *self.mean.shape))
        elsewhere = self.all_persons - selected.strata(expected)
        elsewhere += _root(self.all_doubt - selected.strata(doubt)) * noise[0]
        persons = np.maximum(elsewhere, 0) + selected.strata(living)
        of_clusters = self.between * _root(self.all_squares - selected.strata(expected**2 + doubt)) * noise[1]
        of_persons = self.within * _root(persons - selected.strata(found)) * noise[2]
        true = self.mean * persons + selected.strata(living * effects + own) + of_clusters + of_persons

        weights = self.domains @ weights
        errors = ratio(self.domains @ estimated, weights) - ratio(self.domains @ true, self.domains @ persons)
        if not weights.all():
            # A domain in which nobody was eligible is followed up until one person is.
            errors = np.where(weights > 0, errors, self._deviation * rng.standard_normal(errors.shape))
        return errors * self._domain_persons

    def _eligible(self, selected: _Selected, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The persons among each cluster's respondents, and in all its units."""
        always, chance = np.divmod(self.rate[selected.psus], 1)
        size = np.broadcast_to(selected.size[:, None].astype(np.int64), chance.shape)
        respondents = np.broadcast_to(selected.respondents[:, None], chance.shape)
        # Units that have one person more than `always`.
        found = rng.binomial(respondents, chance)
        living = found + rng.binomial(size - respondents, chance)
        listed = self.listed[selected.psus] & (size < _LARGEST_URN)
        if listed.any():
            living[listed] = np.floor((size * chance)[listed] + rng.random(listed.sum()))
            found[listed] = rng.hypergeometric(living[listed], (size - living)[listed], respondents[listed])
        return found + always * respondents.astype(float), living + always * size.astype(float)

    @cached_property
    def _domain_persons(self) -> Floats:
        return self.domains @ self.all_persons

    @cached_property
    def _deviation(self) -> Floats:
        """Of one person of each domain."""

        def average(values: Floats) -> Floats:
            return ratio(self.domains @ (self.all_persons * values), self._domain_persons)

        return _root(average(self.between**2 + self.within**2 + self.mean**2) - average(self.mean) ** 2)


def _root(values: Floats) -> Floats:
    return np.sqrt(np.maximum(values, 0))


@dataclass(frozen=True, eq=False)
class _Experiment:
    scheme: HartleyRao
    psu: Ints
    stratum: Ints
    size: Floats
    pi: Floats
    takes: Ints
    response: Floats
    """These six are by cluster."""
    values: _FromFrame | _FromModel
    units: Floats
    """By stratum."""
    indicators: int

    @property
    def work(self) -> int:
        return len(self.pi) + int(self.pi @ self.takes) * self.indicators

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.array([self.values.errors(self._select(rng), rng).ravel() for _ in range(count)])

    def _select(self, rng: np.random.Generator) -> _Selected:
        psus = self.scheme.draw(rng)
        stratum, size, takes = self.stratum[psus], self.size[psus], self.takes[psus]
        respondents = rng.binomial(takes, self.response[psus])
        first = np.unique(stratum, return_index=True)[1]
        respondents[first] += np.bincount(stratum, respondents) == 0
        weight = size / (takes * self.pi[psus])
        weight *= (self.units / np.bincount(stratum, weight * respondents))[stratum]
        return _Selected(self.psu[psus], stratum, size, respondents, weight)


def trial(result: ClusteredResult, values: Values) -> Trial:
    problem, plan = result.problem, result.plans[""]
    population, own = problem.population, problem.indicators
    lack = "The table has no row for each unit"
    if population.rows == "units":
        lack = "The frame does not hold the values of every indicator"
    source = source_of(values, len(own.in_frame) == len(own.names), lack)
    if population.count.sum() > max(_MOST_CLUSTERS, len(population.count)):
        raise InputError(
            f"The strata have {population.count.sum():,.0f} clusters, and a simulation takes at most "
            f"{_MOST_CLUSTERS:,}.",
            "Simulate with smaller populations: at this size they hardly affect the precision.",
            field="size",
        )
    psus = np.repeat(np.arange(len(population.count)), population.count.astype(np.int64))
    stratum, sizes = population.stratum[psus], population.sizes
    experiment = _Experiment(
        scheme=HartleyRao(plan.pi[psus], stratum, psu_order(result)),
        psu=psus,
        stratum=stratum,
        size=population.size[psus],
        pi=plan.pi[psus],
        takes=plan.takes[psus].astype(np.int64),
        response=problem.response[stratum],
        values=_frame_values(result) if source == "frame" else _model_values(result),
        units=sizes.units,
        indicators=len(own.names),
    )
    used = VALUES_USED[source].format("strata's means, deviations and correlations")
    notices = [f"{used}; the weights were scaled to each stratum's size."]
    if own.spreads or (own.eligible % 1).any():
        notices.append("Each sample drew anew which of its units have eligible persons.")
    if (problem.response < 1).any():
        notices.append(
            "The anticipated precision counts on the expected number of respondents in each cluster. In the "
            "simulation that number varies, which costs a little."
        )
    return Trial(experiment, problem.limits.totals, source, notices)


def _frame_values(result: ClusteredResult) -> _FromFrame:
    population, own = result.problem.population, result.problem.indicators
    kept = population.row_psu >= 0
    values = np.array([variable_values(result.table, v, "variables", allow_missing=True) for v in own.names])
    means = np.column_stack([components.cluster_mean for components in own.in_frame.values()])
    within = FrameValues.of(population.row_psu[kept], means, values[:, kept])
    return _FromFrame(within, means - own.mean[population.stratum], result.problem.estimates.membership)


def _model_values(result: ClusteredResult) -> _FromModel:
    population, own = result.problem.population, result.problem.indicators
    unlisted = np.zeros(len(population.size), dtype=bool)
    spreads = [
        own.spreads.get(position) or Spread(population, average[population.stratum], unlisted)
        for position, average in enumerate(own.eligible.T)
    ]
    return _FromModel(
        mean=own.mean,
        between=own.sd * np.sqrt(own.icc),
        within=own.sd * np.sqrt(1 - own.icc),
        rate=np.column_stack([spread.rate for spread in spreads]),
        listed=np.column_stack([spread.listed for spread in spreads]),
        doubt=np.column_stack([spread.doubt for spread in spreads]),
        all_persons=population.sizes.units[:, None] * own.eligible,
        all_squares=np.column_stack([population.by_stratum(s.persons**2 + s.doubt) for s in spreads]),
        all_doubt=np.column_stack([population.by_stratum(spread.doubt) for spread in spreads]),
        domains=result.problem.estimates.membership,
    )
