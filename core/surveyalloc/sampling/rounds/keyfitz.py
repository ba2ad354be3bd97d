"""Clusters after an earlier sample (Keyfitz 1951), each with a chance that depends on having been in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.numerics.ramps import group_sums, quotient
from surveyalloc.result import Result
from surveyalloc.sampling.rounds.cluster_lists import cluster_keys, laid_out, matched_clusters
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.rounds.overlap import Fates, on_churn
from surveyalloc.sampling.rounds.register import is_selected, roll_of, strata_of
from surveyalloc.sampling.schemes import HartleyRao
from surveyalloc.strata.drawn import SCALE
from surveyalloc.table import Table, joined_labels

NO_CLUSTER = "Chance gave no cluster in"
"""Opens a notice that every estimate repeats. A saved sample has only its notices."""
_WHOLE = 1e-9
"""Chances that pass a whole number by less need no phantom."""


def in_both(before: Floats, pi: Floats, keep: float) -> Floats:
    """The chance that a cluster with these two probabilities is in both samples."""
    return np.maximum(keep * np.minimum(before, pi), before + pi - 1)


def chances(before: Floats, was_selected: Flags, pi: Floats, keep: float) -> Floats:
    """Given the earlier sample, whose probabilities were `before`. Over both draws they come to `pi`."""
    both = in_both(before, pi, keep)
    return np.clip(np.where(was_selected, quotient(both, before), quotient(pi - both, 1 - before)), 0, 1)


def with_phantoms(chance: Floats, stratum: Ints, order: Ints, rng: np.random.Generator) -> Ints:
    """A systematic sample in this order. A phantom fills each stratum's chances up to a whole number."""
    expected = np.bincount(stratum, chance)
    phantoms = np.maximum(np.ceil(expected - _WHOLE) - expected, 0)
    strata, real = np.arange(len(expected)), len(chance)
    scheme = HartleyRao(
        np.append(chance, phantoms), np.append(stratum, strata), np.append(order, real + strata)
    )
    drawn = scheme.draw(rng) if (expected + phantoms).sum() > _WHOLE else np.arange(0)
    return drawn[drawn < real]


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterList:
    """The clusters of a plan. Arrays have an entry for each."""

    result: Result
    rows: Ints
    """In the result's table "psus"."""
    stratum: Ints
    strata: pd.Index
    size: Floats
    pi: Floats
    order: Ints | None = None
    """That of a sorted list."""


@dataclass(frozen=True, eq=False)
class FollowedClusters:
    chosen: Ints
    roll: pd.DataFrame
    columns: dict[str, np.ndarray]
    """By cluster, those that its units gain. `SCALE` is the factor on their weights."""
    fates: Fates | None
    notices: list[str]

    def added_to(self, columns: dict[str, Any], clusters: Ints) -> dict[str, Any]:
        """A sample's own columns, for rows in these clusters."""
        own = {name: values[clusters] for name, values in self.columns.items()}
        return columns | own | {"weight": columns["weight"] * own.get(SCALE, 1)}


def follow_clusters(
    following: Following, clusters: ClusterList, rng: np.random.Generator, chosen: Ints | None = None
) -> FollowedClusters:
    """A top-up may have `chosen` its clusters already."""
    assert following.earlier is not None and following.earlier.clusters is not None
    before, pi, result = following.earlier.clusters, clusters.pi, clusters.result
    table = Table(result.tables["psus"])
    ids, own_strata = cluster_keys(
        table, laid_out(result.design, result.table), clusters.rows, following.is_top_up
    )
    now = pd.DataFrame({"id": ids, "stratum": np.array(own_strata.labels, dtype=object)[own_strata.codes]})
    places, notices = matched_clusters(before, now)
    was_selected = np.append(is_selected(before), False)[places]
    earlier_pi = np.append(before["pi"], 0)[places]
    chance = chances(earlier_pi, was_selected, pi, following.keep)
    if chosen is None:
        order = rng.permutation(len(pi)) if clusters.order is None else clusters.order
        # With the earlier sample first, the number that is kept is steady too.
        order = order[np.argsort(~was_selected[order], kind="stable")]
        chosen = with_phantoms(chance, clusters.stratum, order, rng)

    history = following.history(before, places, chosen)
    roll = roll_of(own_strata.codes, own_strata.labels, id=ids, pi=pi, **history)
    columns = following.shown(roll, np.arange(len(pi)), "psu_")
    if following.round > 1:
        columns[SCALE] = _scales(clusters, chosen)
    notices += _on_numbers(clusters, chosen)
    if following.is_top_up:
        return FollowedClusters(chosen, roll, columns, None, notices)
    notices += on_churn(is_selected(before), strata_of(before)[0], places, "clusters")
    fates = Fates.of_clusters(before, places, chance - following.keep, own_strata.codes, roll)
    return FollowedClusters(chosen, roll, columns, fates, notices)


def _scales(clusters: ClusterList, chosen: Ints) -> Floats:
    """Those drawn by chance stand for all the units of their stratum that are in no certain cluster."""
    stratum, by_chance, count = clusters.stratum, clusters.pi < 1, len(clusters.strata)
    units = clusters.size * by_chance
    estimated = group_sums(stratum[chosen], (units / clusters.pi)[chosen], count)
    scale = np.where(estimated > 0, quotient(group_sums(stratum, units, count), estimated), 1)
    return np.where(by_chance, scale[stratum], 1)


def _on_numbers(clusters: ClusterList, chosen: Ints) -> list[str]:
    stratum, by_chance, count = clusters.stratum, clusters.pi < 1, len(clusters.strata)
    planned = np.round(np.bincount(stratum, clusters.pi * by_chance, count))
    drawn = np.bincount(stratum[chosen], by_chance[chosen], count)
    if (drawn == planned).all():
        return []

    def named(strata: Flags) -> str:
        return listing(joined_labels(clusters.strata[strata]), 3)

    notices = [
        "Following an earlier sample lets the number of clusters vary, so that each has exactly its "
        f"probability. This sample has {len(chosen):,} where {clusters.pi.sum():,.0f} were planned, and "
        f"another number in {(drawn != planned).sum():,} of the {count:,} strata. The weights are scaled to "
        f"each stratum's size, by '{SCALE}'."
    ]
    if (lone := (drawn == 1) & (planned > 1)).any():
        notices.append(
            f"Chance gave a single cluster in {named(lone)}. Estimates there will be less precise than "
            "planned, and their errors rough. Planning more clusters to a stratum makes that rare."
        )
    if (empty := (drawn == 0) & (planned > 0)).any():
        notices.append(
            f"{NO_CLUSTER} {named(empty)}, so the weights leave that part of the population "
            "out. Plan more clusters there, keep a smaller share, or draw without the earlier sample."
        )
    return notices
