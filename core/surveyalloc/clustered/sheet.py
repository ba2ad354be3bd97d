"""The draw: clusters in proportion to size, reserves in their order, and units within each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.listing import STAGES, households_to_visit
from surveyalloc.clustered.precision import ClustersAndTakes
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.errors import InputError
from surveyalloc.numerics.ramps import quotient
from surveyalloc.progress import Progress
from surveyalloc.result import beside
from surveyalloc.sampling.cluster_sheet import IN_ALL, IN_STRATUM, LISTED, SHARE, under_keys
from surveyalloc.sampling.drawing import Selected, places_among
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.rounds.keyfitz import ClusterList, FollowedClusters, follow_clusters
from surveyalloc.sampling.rounds.register import ROUND
from surveyalloc.sampling.sample import Sample, Stage, labelled, listed
from surveyalloc.sampling.schemes import HartleyRao
from surveyalloc.sampling.strata import countable
from surveyalloc.sampling.systematic import sorted_rows
from surveyalloc.table import Table


def psu_order(result: ClusteredResult) -> Ints | None:
    """The PSUs in the order of the sorted list; None if it is to be in random order."""
    population, columns = result.problem.population, result.design.sort_by
    if not columns or population.rows == "strata":
        return None
    psus = population.row_psu[sorted_rows(population.sources.with_columns(columns, "sort_by"), columns)]
    return pd.unique(psus[psus >= 0])


def drawn_before(result: ClusteredResult) -> Sample | None:
    if result.design.listing is None:
        return None
    sample = households_to_visit(result.design.listing)
    return replace(sample, notices=(*_on_other_list(result, result.design.listing), *sample.notices))


def stages(design: Clustered, columns: Sequence[str]) -> tuple[Stage, ...]:
    return STAGES


def select(result: ClusteredResult, rng: np.random.Generator, progress: Progress) -> Selected:
    _refuse_strata(result)
    return _selected(result, *selected_clusters(result, rng))


def select_after(result: ClusteredResult, rng: np.random.Generator, following: Following) -> Selected:
    _refuse_strata(result)
    clusters = _cluster_list(result)
    followed = follow_clusters(following, clusters, rng)
    on_sheet = _in_order(result, clusters.order, *_with_reserves(result, followed.chosen, rng))
    return _selected(result, *on_sheet, followed, following.round)


def select_again(
    result: ClusteredResult, rng: np.random.Generator, following: Following, psus: Ints, reserve: Ints
) -> Selected:
    """For a top-up: the `psus` of its sheet. Those with a place in `reserve` stay out of the sample."""
    followed = follow_clusters(following, _cluster_list(result), rng, psus[reserve == 0])
    return _selected(result, psus, reserve, np.ones(len(psus)), [], followed, following.round)


def _cluster_list(result: ClusteredResult) -> ClusterList:
    population = result.problem.population
    return ClusterList(
        result=result,
        rows=population.psu_row if population.rows == "clusters" else np.arange(len(population.size)),
        stratum=population.stratum,
        strata=population.index,
        size=population.size,
        pi=result.plans[""].pi,
        order=psu_order(result),
    )


def _refuse_strata(result: ClusteredResult) -> None:
    if result.problem.population.rows == "strata":
        raise InputError(
            "This design was planned on strata alone, so there are no clusters to draw from.",
            "Solve it again on a list of the clusters with their sizes.",
            field="cluster_size",
        )


def _selected(
    result: ClusteredResult,
    psus: Ints,
    reserve: Ints,
    factor: Floats,
    notices: list[str],
    followed: FollowedClusters | None = None,
    number: int = 1,
) -> Selected:
    """`number` is that of the round."""
    population, plan = result.problem.population, result.plans[""]
    takes = plan.takes[psus].astype(np.int64)
    sizes = countable(population.size[psus], takes, takes.sum())[0]
    described = _described(result, psus)
    described = described if followed is None else followed.added_to(described, psus)

    in_reserve = {"reserve": reserve, "reserve_factor": factor} if reserve.any() else {}
    to_fill = {"N": sizes, "take": takes} | {name: np.full(len(psus), np.nan) for name in (LISTED, SHARE)}
    stratum = population.stratum[psus]
    by_chance = np.bincount(stratum, (reserve == 0) & (described["pi_psu"] < 1)).astype(np.int64)
    drawn = {IN_STRATUM: by_chance[stratum], IN_ALL: np.full(len(psus), (reserve == 0).sum())}
    drawn |= {ROUND: np.full(len(psus), number)} if number > 1 else {}
    labels = {name: described[name] for name in ("cluster_number", "domain", "stratum", "psu")}
    on_sheet = labels | to_fill | described | in_reserve | drawn

    def tables(planned: Mapping[str, pd.DataFrame], seed: int) -> dict[str, pd.DataFrame]:
        selected = (places_among(psus[reserve == 0], len(population.size)) >= 0).astype(np.int64)
        selected = selected[:-1] if population.rows == "units" else selected[population.row_psu]
        return {
            "clusters": _sheet(
                result, psus, on_sheet | {"seed": np.full(len(psus), str(seed), dtype=object)}
            ),
            "psus": beside(planned["psus"], pd.DataFrame({"selected": selected})),
        }

    return Selected(
        noun="cluster",
        sizes=sizes,
        takes=takes,
        described=lambda groups: {name: values[groups] for name, values in described.items()},
        row=population.psu_row[psus],
        of_row=places_among(psus, len(population.size))[population.row_psu]
        if population.rows == "units"
        else None,
        keeps_order=True,
        is_reserve=reserve > 0,
        clusters=followed,
        notices=notices,
        tables=tables,
    )


def selected_clusters(
    result: ClusteredResult, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats, list[str]]:
    """The PSUs in the order of the sheet, each one's place among the reserves, its factor, and notices.

    The sample is drawn with its reserves, which are then set aside one by one, the last first, by Tillé's
    elimination. So with any first few of them added, it is still in proportion to size.
    """
    stratum, order, plan = result.problem.population.stratum, psu_order(result), result.plans[""]
    reserves = _reserves(result)[1]
    larger = _enlarged(result, reserves)
    psus = HartleyRao(larger.pi, stratum, order).draw(rng)
    reserve, factor = np.zeros(len(psus), dtype=np.int64), np.ones(len(psus))
    for place in range(int(reserves.max()), 0, -1):
        smaller = _enlarged(result, np.minimum(reserves, place - 1))
        chance = np.where(reserve == 0, 1 - smaller.pi[psus] / larger.pi[psus], 0)
        picked, strata = _one_of_each(chance, stratum[psus], rng)
        reserve[picked], factor[picked] = place, (larger.fraction / plan.fraction)[strata]
        larger = smaller
    return _in_order(result, order, psus, reserve, factor)


def _with_reserves(
    result: ClusteredResult, main: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """For clusters that are drawn already. Each reserve's chance is in proportion to what the larger sample
    would add to it, which is only close to exact.
    """
    stratum, plan, reserves = result.problem.population.stratum, result.plans[""], _reserves(result)[1]
    reserve, factor, smaller = (
        np.full(len(stratum), -1),
        np.ones(len(stratum)),
        _enlarged(result, 0 * reserves),
    )
    reserve[main] = 0
    for place in range(1, int(reserves.max()) + 1):
        larger = _enlarged(result, np.minimum(reserves, place))
        chance = np.where(reserve < 0, quotient(larger.pi - smaller.pi, 1 - smaller.pi), 0)
        picked, strata = _one_of_each(chance, stratum, rng)
        reserve[picked], factor[picked] = place, (larger.fraction / plan.fraction)[strata]
        smaller = larger
    psus = np.flatnonzero(reserve >= 0)
    return psus, reserve[psus], factor[psus]


def _reserves(result: ClusteredResult) -> tuple[Floats, Floats]:
    """By stratum, those that are wanted, and those for which there are clusters left."""
    population = result.problem.population
    wanted = population.groups.common(result.design.reserves, "reserves", blank=0, at_least=0, whole=True)
    return wanted, np.minimum(wanted, population.sizes.psus - _planned(result))


def _planned(result: ClusteredResult) -> Floats:
    return np.round(result.problem.population.by_stratum(result.plans[""].pi))


def _enlarged(result: ClusteredResult, added: Floats) -> ClustersAndTakes:
    population, plan = result.problem.population, result.plans[""]
    sizes = population.sizes
    larger = sizes.fraction_for(sizes.strata, plan.take, _planned(result) + added)
    return ClustersAndTakes.continuous(population, plan.take, np.where(added > 0, larger, plan.fraction))


def _one_of_each(chance: Floats, stratum: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """One position in each stratum that has a chance left, and those strata."""
    # The first of independent exponential clocks rings with a chance in proportion to its rate.
    running = np.flatnonzero(chance > 0)
    running = running[np.argsort(rng.exponential(1 / chance[running]))]
    strata, first = np.unique(stratum[running], return_index=True)
    return running[first], strata


def _in_order(
    result: ClusteredResult, order: Ints | None, psus: Ints, reserve: Ints, factor: Floats
) -> tuple[Ints, Ints, Floats, list[str]]:
    population, (wanted, reserves) = result.problem.population, _reserves(result)
    rank = psus if order is None else np.argsort(order)[psus]
    on_sheet = np.lexsort((rank, reserve, population.stratum[psus]))
    notices = []
    if reserves.any():
        notices.append(
            "Use a stratum's reserves in their order. The weight of a reserve holds if it replaces a cluster "
            "that was lost; entering the listed counts gives the weights for whichever clusters were used."
        )
    if (reserves < wanted).any():
        notices.append(
            f"Too few clusters are left for all the reserves of {population.named(reserves < wanted)}."
        )
    return psus[on_sheet], reserve[on_sheet], factor[on_sheet], notices


def _on_other_list(result: ClusteredResult, sheet: Table) -> list[str]:
    population, sheet = result.problem.population, under_keys(sheet)
    sizes = np.round(sheet.numbers("N", "listing"))
    if population.rows == "strata" or np.isin(sizes, np.round(population.size)).all():
        return []
    return [
        "The cluster sheet was drawn from another list than this one, whose clusters have other sizes. This "
        "is still the sheet's sample. To draw a new one, take the sheet out of the design."
    ]


def _described(result: ClusteredResult, psus: Ints) -> dict[str, Any]:
    population, plan = result.problem.population, result.plans[""]
    stratum = population.stratum[psus]
    domains = next((p for p in population.partitions if p.columns), population.partitions[0])
    within = plan.takes[psus] / population.size[psus]
    return {
        "cluster_number": np.arange(1, len(psus) + 1),
        "domain": labelled(domains.index, domains.codes[stratum]),
        "stratum": labelled(population.index, stratum),
        "psu": np.array(population.psu_labels(psus), dtype=object),
        "pi_psu": plan.pi[psus],
        "pi_within": within,
        "pi": plan.pi[psus] * within,
        "weight": 1 / (plan.pi[psus] * within),
    }


def _sheet(result: ClusteredResult, psus: Ints, ours: dict[str, Any]) -> pd.DataFrame:
    population = result.problem.population
    if population.rows == "clusters":
        return listed(result.table, population.psu_row[psus], ours)
    labels = result.table.frame[population.label_columns].iloc[population.psu_row[psus]]
    # The number of a row would be that of just one of the cluster's units.
    return listed(Table(labels), np.arange(len(psus)), ours).iloc[:, :-1]
