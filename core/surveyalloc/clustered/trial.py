"""Repeated samples of a cluster design, with the weights scaled to each stratum's size."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.clustered.aim_trial import with_aims
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.clustered.selections import Clusters, Selected, eligible_persons
from surveyalloc.clustered.sheet import psu_order
from surveyalloc.errors import InputError
from surveyalloc.models.components import ratio
from surveyalloc.sampling.schemes import HartleyRao
from surveyalloc.sampling.strata import VALUES_USED, FrameValues
from surveyalloc.sampling.trial import Trial, Values, source_of
from surveyalloc.strata.variables import variable_values

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_CLUSTERS = 2_000_000
"""That a table of strata may stand for. Each replicate puts them all in random order."""


@dataclass(frozen=True, eq=False)
class _FromFrame:
    within: FrameValues
    effects: Floats
    """Clusters × indicators: each cluster's mean, less its stratum's."""
    domains: "csr_array"

    def errors(self, selected: Selected, rng: np.random.Generator) -> Floats:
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

    def errors(self, selected: Selected, rng: np.random.Generator) -> Floats:
        """Of each domain's mean over the eligible persons found, times its expected number of them."""
        stratum, weight = selected.stratum, selected.weight[:, None]
        rate, listed = self.rate[selected.psus], self.listed[selected.psus]
        found, living = eligible_persons(
            rate, listed, selected.size[:, None], selected.respondents[:, None], rng
        )
        effects = self.between[stratum] * rng.standard_normal(found.shape)
        own = self.within[stratum] * np.sqrt(found) * rng.standard_normal(found.shape)
        weights = selected.strata(weight * found)
        estimated = self.mean * weights + selected.strata(weight * (found * effects + own))

        expected, doubt = selected.size[:, None] * rate, self.doubt[selected.psus]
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
    clusters: Clusters
    values: _FromFrame | _FromModel
    indicators: int

    @property
    def work(self) -> int:
        return len(self.clusters.pi) + int(self.clusters.pi @ self.clusters.takes) * self.indicators

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.array([self.values.errors(self.clusters.select(rng), rng).ravel() for _ in range(count)])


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
    clusters = Clusters(
        scheme=HartleyRao(plan.pi[psus], stratum, psu_order(result)),
        psu=psus,
        stratum=stratum,
        size=population.size[psus],
        pi=plan.pi[psus],
        takes=plan.takes[psus].astype(np.int64),
        response=problem.response[stratum],
        units=sizes.units,
    )
    of_levels = _frame_values(result) if source == "frame" else _model_values(result)
    used = VALUES_USED[source].format("strata's means, deviations and correlations")
    notices = [f"{used}; the weights were scaled to each stratum's size."]
    if own.spreads or (own.eligible % 1).any():
        notices.append("Each sample drew anew which of its units have eligible persons.")
    if (problem.response < 1).any():
        notices.append(
            "The anticipated precision counts on the expected number of respondents in each cluster. In the "
            "simulation that number varies, which costs a little."
        )
    levels = Trial(_Experiment(clusters, of_levels, len(own.names)), problem.limits.totals, source, notices)
    return levels if problem.aims is None else with_aims(levels, problem, problem.aims, clusters)


def _frame_values(result: ClusteredResult) -> _FromFrame:
    population, own = result.problem.population, result.problem.indicators
    kept = population.row_psu >= 0
    values = np.array([variable_values(result.table, v, "variables", allow_missing=True) for v in own.names])
    means = np.column_stack([components.cluster_mean for components in own.in_frame.values()])
    within = FrameValues.of(population.row_psu[kept], means, values[:, kept])
    return _FromFrame(within, means - own.mean[population.stratum], result.problem.estimates.membership)


def _model_values(result: ClusteredResult) -> _FromModel:
    population, own = result.problem.population, result.problem.indicators
    spreads = [own.persons(position).by_cluster(population) for position in range(len(own.names))]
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
