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
from surveyalloc.progress import Progress
from surveyalloc.result import beside
from surveyalloc.sampling.cluster_sheet import IN_ALL, IN_STRATUM, LISTED, SHARE, under_keys
from surveyalloc.sampling.drawing import Selected, places_among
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
    population, plan = result.problem.population, result.plans[""]
    if population.rows == "strata":
        raise InputError(
            "This design was planned on strata alone, so there are no clusters to draw from.",
            "Solve it again on a list of the clusters with their sizes.",
            field="cluster_size",
        )
    psus, reserve, factor, notices = selected_clusters(result, rng)
    takes = plan.takes[psus].astype(np.int64)
    sizes = countable(population.size[psus], takes, takes.sum())[0]
    described = _described(result, psus)

    in_reserve = {"reserve": reserve, "reserve_factor": factor} if reserve.any() else {}
    to_fill = {"N": sizes, "take": takes} | {name: np.full(len(psus), np.nan) for name in (LISTED, SHARE)}
    stratum = population.stratum[psus]
    by_chance = np.bincount(stratum, (reserve == 0) & (described["pi_psu"] < 1)).astype(np.int64)
    drawn = {IN_STRATUM: by_chance[stratum], IN_ALL: np.full(len(psus), (reserve == 0).sum())}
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
    population, plan = result.problem.population, result.plans[""]
    sizes, stratum, order = population.sizes, population.stratum, psu_order(result)
    planned = np.round(population.by_stratum(plan.pi))
    wanted = population.groups.common(result.design.reserves, "reserves", blank=0, at_least=0, whole=True)
    reserves = np.minimum(wanted, sizes.psus - planned)

    def enlarged(added: Floats) -> ClustersAndTakes:
        fraction = np.where(
            added > 0, sizes.fraction_for(sizes.strata, plan.take, planned + added), plan.fraction
        )
        return ClustersAndTakes.continuous(population, plan.take, fraction)

    larger = enlarged(reserves)
    psus = HartleyRao(larger.pi, stratum, order).draw(rng)
    reserve, factor = np.zeros(len(psus), dtype=np.int64), np.ones(len(psus))
    for place in range(int(reserves.max()), 0, -1):
        smaller = enlarged(np.minimum(reserves, place - 1))
        chance = np.where(reserve == 0, 1 - smaller.pi[psus] / larger.pi[psus], 0)
        # The first of independent exponential clocks rings with a chance in proportion to its rate.
        running = np.flatnonzero(chance > 0)
        running = running[np.argsort(rng.exponential(1 / chance[running]))]
        strata, first = np.unique(stratum[psus[running]], return_index=True)
        reserve[running[first]], factor[running[first]] = place, (larger.fraction / plan.fraction)[strata]
        larger = smaller

    rank = psus if order is None else np.argsort(order)[psus]
    on_sheet = np.lexsort((rank, reserve, stratum[psus]))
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
