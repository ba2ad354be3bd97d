"""Surveys of two rounds on a frame of persons, with tests on estimated variances, by none of our code."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import surveyalloc as sa


def with_second_round(frame, seed, *, correlation=0.8):
    """Adds what aims need to a frame of `cluster`, `stratum`, `side` and `y`. The additions are synthetic.

    In `next`, a cluster keeps a share of its level and gains some of another's, and a tenth of the persons
    are strangers. Those in `group` are concentrated, and `x` follows `y`.
    """
    rng, cluster = np.random.default_rng(seed), pd.factorize(frame["cluster"])[0]
    y, clusters = frame["y"].to_numpy(dtype=float), cluster.max() + 1
    level = frame.groupby("cluster")["y"].transform("mean") - frame.groupby("stratum")["y"].transform("mean")
    by_cluster = level.groupby(cluster).first()
    other = (
        by_cluster.groupby(frame["stratum"].groupby(cluster).first()).transform(rng.permutation).to_numpy()
    )
    own = y - level.to_numpy()
    strangers = pd.Series(own).groupby(frame["stratum"].to_numpy()).transform(rng.permutation)
    own = np.where(rng.random(len(y)) < 0.1, strangers, own)
    return frame.assign(
        next=own + correlation * level + np.sqrt(1 - correlation**2) * other[cluster],
        group=rng.random(len(y)) < rng.beta(1, 3, clusters)[cluster] * np.where(y > np.median(y), 1, 0.6),
        x=(np.abs(y) + y.std()) * rng.lognormal(0, 0.3, len(y)) * rng.lognormal(0, 0.1, clusters)[cluster],
    )


class Found(NamedTuple):
    error: float
    power: float
    false_alarms: float


class Fieldwork:
    """Samples of a result's design from a frame with `cluster` and `stratum`, sorted by cluster."""

    def __init__(self, result, frame, seed=0):
        psus = result.tables["psus"].set_index("cluster").loc[frame["cluster"].unique()]
        self.pi, self.take = psus["pi"].to_numpy(), psus["n"].to_numpy()
        self.size = frame.groupby("cluster", sort=False).size().to_numpy()
        self.stratum, self.start = pd.factorize(psus["stratum"])[0], np.cumsum(self.size) - self.size
        self.strata = [np.flatnonzero(self.stratum == own) for own in range(self.stratum.max() + 1)]
        self.rng = np.random.default_rng(seed)

    def judge(self, rounds, effect, *, sides=None, overlap=None, samples=1000):
        """`rounds` has each person's numerator and denominator; for a total, None in place of the latter.

        With `sides`, by person, it is the estimate where they are true less that where they are false.
        """
        terms = [
            (place, sign * (-1) ** place, above * inside, None if below is None else below * inside)
            for place, (above, below) in enumerate(rounds)
            for sign, inside in ([(1, 1.0)] if sides is None else [(1, 1.0 * sides), (-1, 1.0 * ~sides)])
        ]
        truth = sum(sign * a.sum() / (1 if b is None else b.sum()) for _, sign, a, b in terms)
        found = np.array([self._survey(terms, len(rounds), overlap) for _ in range(samples)])
        errors, reach = found[:, 0] - truth, found[:, 1] * stats.t.ppf(0.975, found[:, 2])
        power = np.mean([np.abs(errors + own) > reach for own in (effect, -effect)])
        return Found(np.sqrt(np.mean(errors**2)), power, np.mean(np.abs(errors) > reach))

    def _survey(self, terms, rounds, overlap):
        clusters = [self._draw(self.pi)]
        if rounds == 2:
            clusters.append(self._draw(self.pi if overlap is None else self._chances(clusters[0], overlap)))
        samples = [self._persons(own) for own in clusters]
        estimate, within = 0, 0
        scores = np.zeros((rounds, len(self.pi)))
        for place, sign, above, below in terms:
            rows, cluster, weight = samples[place]
            divisor = 1 if below is None else weight @ below[rows]
            value = weight @ above[rows] / divisor
            residual = above[rows] - (0 if below is None else value * below[rows])
            stratum = self.stratum[cluster]
            residual -= (np.bincount(stratum, weight * residual) / np.bincount(stratum, weight))[stratum]
            score = sign * weight * residual / divisor
            totals, squares = (np.bincount(cluster, own, len(self.pi)) for own in (score, score**2))
            spread = (squares - totals**2 / self.take) * self.take / np.maximum(self.take - 1, 1)
            within = within + spread * (1 - self.take / self.size)
            scores[place] += totals
            estimate += sign * value
        return estimate, *self._error(scores, clusters, overlap, self.pi @ within)

    def _error(self, scores, clusters, overlap, within):
        """The textbook's estimate for two stages, with the covariance of the clusters that were kept."""
        pi, stratum = self.pi, self.stratum
        by_chance = np.bincount(stratum, pi * (pi < 1))
        factor = (pi < 1) * (by_chance / np.maximum(by_chance - 1, 1))[stratum]
        for own, chosen in zip(scores, clusters, strict=True):
            chosen = chosen[pi[chosen] < 1]
            sums, counts = (
                np.bincount(stratum[chosen], each, len(by_chance)) for each in (own[chosen], None)
            )
            own[chosen] -= (sums / np.maximum(counts, 1))[stratum[chosen]]
        variance = (factor * (1 - pi)) @ (scores**2).sum(axis=0) + within
        if overlap is not None:
            both = np.maximum(overlap * pi, 2 * pi - 1)
            variance += 2 * (factor * (1 - pi**2 / np.maximum(both, 1e-9))) @ scores.prod(axis=0)
        return np.sqrt(max(variance, 0)), max(np.maximum(by_chance - 1, 0).sum(), 1)

    def _chances(self, first, overlap):
        pi = self.pi
        both = np.maximum(overlap * pi, 2 * pi - 1)
        return np.where(
            np.isin(np.arange(len(pi)), first), both / pi, (pi - both) / np.maximum(1 - pi, 1e-12)
        )

    def _draw(self, chances):
        drawn = []
        for clusters in map(self.rng.permutation, self.strata):
            ends = np.cumsum(chances[clusters])
            drawn.append(clusters[np.searchsorted(ends, np.arange(self.rng.random(), ends[-1]))])
        return np.concatenate(drawn)

    def _persons(self, clusters):
        rows = [self.start[c] + self.rng.choice(self.size[c], self.take[c], replace=False) for c in clusters]
        cluster = np.repeat(clusters, self.take[clusters])
        weight, stratum = (self.size / (self.pi * self.take))[cluster], self.stratum[cluster]
        weight *= (np.bincount(self.stratum, self.size) / np.bincount(stratum, weight))[stratum]
        return np.concatenate(rows), cluster, weight


def awkward_aims(design, seed):
    """The design with a few aims of any kind, for the columns of `clustered_problems.awkward_problem`."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def asked():
        return pick(
            {"margin": pick(0.02, 0.2)}, {"cv": 0.2}, {"detect": pick(0.1, -0.02)}, {"detect": 0.2}, {}
        )

    def rounds():
        kept = {
            "overlap": pick(0, 0.5, 0.9, 1),
            "correlation": pick(0, 0.8, 1, "rho"),
            "staying": pick(1, 0.8),
        }
        return pick({}, kept, kept, kept)

    aims = [sa.Change(**asked(), **rounds())]
    aims.append(sa.Subgroup(share=pick(0.01, 0.3, 1, "share", "out"), of=pick("mean", "total"), **asked()))
    if any(design.domains):
        aims += [sa.Difference(**asked()), sa.DifferenceInDifferences(**asked(), **rounds())]
    if isinstance(design.proportion, dict):
        aims.append(sa.Ratio(numerator="a", denominator="b", correlation=pick(-1, 0.5, 1), **asked()))
    levels = pick({}, {"cv": None, "margin": None})
    return design.replace(aims=[aims[own] for own in rng.permutation(len(aims))[: pick(1, 2, 5)]], **levels)
