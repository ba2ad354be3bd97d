"""The variance between and within clusters, from units with their values: a frame, or an earlier survey."""

from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.arrays import Floats, Ints

PRIOR_CLUSTERS = 30
"""The pooled correlation counts as much as this many clusters of a stratum's own. With about so many, the
noise in an estimate is as large as the correlations of real strata differ."""
PRIOR_ANSWERS = 30
"""The pooled variance counts as much as this many independent answers."""


def ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


@dataclass(frozen=True, eq=False)
class Components:
    """One variable's weighted one-way analysis of variance, in each stratum."""

    mean: Floats
    between: Floats
    """Unbiased, so it can be negative."""
    within: Floats
    clusters: Floats
    answers: Floats
    """Kish's effective numbers of clusters and of units, under the weights."""
    cluster_mean: Floats
    cluster_variance: Floats
    """These two are by cluster."""

    @classmethod
    def of(cls, values: Floats, weight: Floats, cluster: Ints, stratum: Ints) -> "Components":
        """`cluster` is by unit and `stratum` by cluster; each counts from 0 without a gap."""

        def by_cluster(terms: Floats) -> Floats:
            return np.bincount(cluster, terms).astype(float)

        def by_stratum(terms: Floats) -> Floats:
            return np.bincount(stratum, terms).astype(float)

        # Measuring from a member keeps the variance of equal values exactly 0.
        origin = np.empty(stratum.max() + 1)
        origin[stratum[cluster]] = values
        values = values - origin[stratum[cluster]]
        size, squared_weights = by_cluster(weight), by_cluster(weight**2)
        cluster_mean = by_cluster(weight * values) / size
        squares = by_cluster(weight * (values - cluster_mean[cluster]) ** 2)
        freedom = np.where(np.bincount(cluster) > 1, size - squared_weights / size, 0)
        within = ratio(by_stratum(squares), by_stratum(freedom))

        total = by_stratum(size)
        mean = by_stratum(size * cluster_mean) / total
        leverage = size * (1 - size / total[stratum])
        spread = by_stratum(size * (cluster_mean - mean[stratum]) ** 2)
        noise = within * by_stratum(leverage * squared_weights / size**2)
        return cls(
            mean=origin + mean,
            between=ratio(spread - noise, by_stratum(leverage)),
            within=within,
            clusters=total**2 / by_stratum(size**2),
            answers=total**2 / by_stratum(squared_weights),
            cluster_mean=origin[stratum] + cluster_mean,
            cluster_variance=ratio(squares, freedom),
        )

    def with_noise(self, by_cluster: Floats, by_stratum: Floats) -> "Components":
        """Where each unit's value has a variance of its own, with these averages."""
        return replace(
            self, within=self.within + by_stratum, cluster_variance=self.cluster_variance + by_cluster
        )


def shrunk(own: Components) -> tuple[Floats, Floats, Floats]:
    """Means, variances and correlations, each drawn toward the pooled value the more, the less is known.

    A last entry serves a stratum that has no answers. The correlation is NaN if it cannot be estimated.
    """
    variance = np.maximum(own.between + own.within, own.within)
    pooled_variance = np.average(variance, weights=own.answers)
    freedom = np.where(own.within > 0, np.maximum(own.clusters - 1, 0), 0)
    pooled_icc = _pooled_icc(own, freedom)
    icc = freedom * ratio(own.between, own.between + own.within) + PRIOR_CLUSTERS * pooled_icc
    icc = np.clip(icc / (freedom + PRIOR_CLUSTERS), pooled_icc / 2, 1)

    clustering = np.nan_to_num(pooled_icc)
    independent = 1 / (clustering / own.clusters + (1 - clustering) / own.answers)
    noise = pooled_variance / independent
    real_spread = max(np.var(own.mean, ddof=1) - noise.mean(), 0) if len(noise) > 1 else 0
    trust = ratio(np.full(len(noise), real_spread), real_spread + noise)
    pooled_mean = np.average(own.mean, weights=ratio(np.ones(len(noise)), real_spread + noise) + 1e-300)
    mean = pooled_mean + trust * (own.mean - pooled_mean)
    variance = (independent * variance + PRIOR_ANSWERS * pooled_variance) / (independent + PRIOR_ANSWERS)
    return (
        np.append(mean, pooled_mean),
        np.append(variance, pooled_variance + real_spread),
        np.append(icc, pooled_icc),
    )


def _pooled_icc(own: Components, freedom: Floats) -> float:
    """At least its own standard error: a small survey cannot show that there is no clustering."""
    take = own.answers.sum() / own.clusters.sum()
    if freedom.sum() < 1 or take <= 1:
        return np.nan
    estimate = freedom @ own.between / (freedom @ np.maximum(own.between + own.within, own.within))
    error = np.sqrt(2 / (freedom.sum() * take * (take - 1)))
    return float(min(max(estimate, error), 1))
