"""After the listing: the units to visit in each cluster, and weights for the clusters that were used."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import folded
from surveyalloc.models.components import ratio
from surveyalloc.result import beside
from surveyalloc.sampling.cluster_sheet import (
    ADDED,
    IN_ALL,
    IN_STRATUM,
    LISTED,
    NUMBER,
    PLANNED,
    SHARE,
    checked_sheet,
    listed_of,
    numbers_of,
    refuse_no_counts,
    seed_of,
    shares_of,
)
from surveyalloc.sampling.rounds.register import WAVE
from surveyalloc.sampling.sample import Sample, Stage
from surveyalloc.sampling.schemes import simple_random
from surveyalloc.sampling.seeds import DRAW, LATER_ROUND, checked_seed, stream
from surveyalloc.sampling.strata import countable
from surveyalloc.strata.drawn import SCALE
from surveyalloc.table import Partition, Table

__all__ = ["LISTED", "checked_counts", "households_to_visit"]

STAGES = (
    Stage("systematic by size", ("stratum",), "cluster_number", "pi_psu"),
    Stage("simple random", ("cluster_number",), None, "pi_within"),
)
_SURPRISING = 2
"""A count this many times the expected one, or that much less, may be a slip."""
_FAR_OFF = 0.15
"""Clusters seldom grow or shrink by this share, taken all together, between a list and its survey."""


def households_to_visit(sheet: pd.DataFrame | Table, *, seed: int | None = None) -> Sample:
    """Select among the units that were listed in the clusters of a cluster sheet.

    `sheet` is the table "clusters" of a drawn sample, with each count in the column `listed`. An empty cell,
    or a deleted row, means that the cluster was not used. Where one segment of a cluster was chosen at random
    and listed, `listed_share` is its chance. The sheet holds all that is needed, so a later change to the
    design cannot change the sample. The seed is by default the sheet's, and a cluster's numbers depend on
    nothing but that and its own count.

    The sample's units have the corrected probabilities and weights. Its table "clusters" is the sheet with
    `visits`, `unit_numbers` and `final_weight`.
    """
    table = checked_sheet(sheet if isinstance(sheet, Table) else Table(sheet))
    counts = np.nan_to_num(checked_counts(table))
    seed = checked_seed(seed_of(table) if seed is None else seed)
    visits = np.minimum(table.numbers("take", "listing", at_least=1, whole=True), counts).astype(np.int64)
    sizes = countable(counts, visits, visits.sum())[0]
    numbers = [
        simple_random(sizes[[row]], visits[[row]], stream(seed, DRAW, key)) + 1
        for row, key in enumerate(numbers_of(table))
    ]
    return _visiting(table, numbers, seed)


def with_more_visits(table: Table, units: pd.DataFrame, visits: Ints, seed: int, wave: int) -> Sample:
    """For a top-up: the `units` so far, each with its wave, and others up to the `visits` of each row."""
    earlier, counts = units.groupby(NUMBER).indices, np.nan_to_num(listed_of(table)).astype(np.int64)
    so_far, their_waves = (units[name].to_numpy(dtype=np.int64) for name in ("unit", WAVE))
    numbers, waves = [], []
    for row, key in enumerate(numbers_of(table)):
        own = earlier.get(key, np.arange(0))
        kept, rng = np.sort(so_far[own]), stream(seed, LATER_ROUND, key, wave)
        among_others = simple_random(counts[[row]] - len(own), visits[[row]] - len(own), rng) + 1
        added = among_others + np.searchsorted(kept - np.arange(len(kept)), among_others, side="right")
        order = np.argsort(both := np.append(so_far[own], added))
        numbers.append(both[order])
        waves.append(np.append(their_waves[own], np.full(len(added), wave))[order])
    return _visiting(table, numbers, seed, np.concatenate(waves))


def _visiting(table: Table, numbers: Sequence[Ints], seed: int, waves: Ints | None = None) -> Sample:
    """The sample that has these `numbers` in the rows of a sheet with counts. `waves` are by unit."""
    counts, shares = listed_of(table), np.nan_to_num(shares_of(table), nan=1)
    used, counts, visits = ~np.isnan(counts), np.nan_to_num(counts), np.array([len(own) for own in numbers])
    strata = table.partition(["stratum"], "listing", most=limits.STRATA)
    pi_psu, adjustment, notices = _first_stage(table, strata, used)
    within = shares * ratio(visits.astype(float), counts)
    weight = ratio(adjustment, pi_psu * within)

    own = table.frame[[name for name in table.frame if folded(name) not in ADDED]]
    written = [", ".join(map(str, chosen)) for chosen in numbers]
    added = pd.DataFrame(
        dict(zip(ADDED, (visits, written, np.where(visits > 0, weight, np.nan)), strict=True))
    )
    rows = np.repeat(np.arange(len(table)), visits)
    corrected = dict(zip(PLANNED, (pi_psu, within, pi_psu * within, weight), strict=True))
    ours = {"unit": np.concatenate(numbers), **({} if waves is None else {WAVE: waves})}
    units = beside(
        own[[name for name in own if folded(name) not in PLANNED]].iloc[rows],
        pd.DataFrame(ours | {name: v[rows] for name, v in corrected.items()}),
    )
    notices = [
        "The clusters are those of the sheet, and 'unit' counts from 1 in each cluster's listing. The "
        "weights allow for the listed counts.",
        *notices,
        *_on_surprises(table, counts / shares, used),
        *_on_total(table, counts / shares, used * adjustment / pi_psu),
    ]
    return Sample(
        seed=seed,
        units=units,
        notices=tuple(notices),
        stages=STAGES,
        _marked=lambda: {"clusters": beside(own, added)},
    )


def checked_counts(table: Table) -> Floats:
    """The listed units of each cluster of a sheet; NaN where there is no count."""
    sheet = checked_sheet(table)
    refuse_no_counts(sheet)
    return listed_of(sheet)


def _first_stage(table: Table, strata: Partition, used: Flags) -> tuple[Floats, Floats, list[str]]:
    """The clusters' probabilities with the reserves reached, a factor for those lost, and notices."""
    planned = table.numbers("pi_psu", "listing", above=0, at_most=1)
    reserve, factors = np.zeros(len(table)), np.ones(len(table))
    if table.has("reserve"):
        reserve = table.numbers("reserve", "listing", at_least=0, whole=True)
        factors = table.numbers("reserve_factor", "listing", at_least=1)
    reached, factor = np.zeros(len(strata)), np.ones(len(strata))
    np.maximum.at(reached, strata.codes[used], reserve[used])
    np.maximum.at(factor, strata.codes[used], factors[used])
    in_sample, by_chance = reserve <= reached[strata.codes], planned < 1
    found = strata.sums((used & by_chance).astype(float))
    drawn = strata.sums((in_sample & by_chance).astype(float))
    if table.has(IN_STRATUM):
        np.maximum.at(drawn, strata.codes, table.numbers(IN_STRATUM, "listing") + reached[strata.codes])
    standing_in = ratio(drawn, found)
    if table.has(SCALE) and table.has(IN_STRATUM):
        # After an earlier round, chance gave more or fewer clusters than the probabilities add up to.
        planned_count = np.zeros(len(strata))
        as_planned = table.numbers(IN_STRATUM, "listing") * table.numbers(SCALE, "listing", above=0)
        np.maximum.at(planned_count, strata.codes[by_chance], as_planned[by_chance])
        standing_in = ratio(np.where(planned_count > 0, planned_count + reached, drawn), found)

    lost = in_sample & ~used
    deleted = np.where(found > 0, drawn - strata.sums((in_sample & by_chance).astype(float)), 0)
    notices = _on_deleted_rows(table, strata, reserve, deleted, reached)
    uncovered = lost & (~by_chance | (found == 0)[strata.codes])
    if (lost & ~uncovered).any():
        notices.append(
            f"There is no count for {_named(table, lost & ~uncovered)}. The other clusters of each stratum "
            "stand in for those, so the weights will change if their counts are added."
        )
    if uncovered.any():
        notices.append(
            f"There is no count for {_named(table, uncovered)}, and no cluster can stand in for a certain "
            "one or for a whole stratum. The weights leave that part of the population out."
        )
    pi_psu = np.minimum(planned * factor[strata.codes], 1)
    return pi_psu, np.where(by_chance, standing_in[strata.codes], 1), notices


def _on_deleted_rows(
    table: Table, strata: Partition, reserve: Floats, replaced: Floats, reached: Floats
) -> list[str]:
    """`replaced` counts each stratum's deleted rows for which its other clusters stand in."""
    if not table.has(IN_ALL):
        numbers = numbers_of(table)
        if not (gaps := sorted(set(range(1, max(numbers))) - set(numbers))):
            return []
        return [
            f"The sheet has no row numbered {listing(gaps, quote=False)}. Unless those were unused reserves, "
            "the weights leave their part of the population out. Put the rows back, with no count."
        ]
    notices = []
    if replaced.any():
        named = listing(np.array(strata.labels)[replaced > 0], 3)
        notices.append(
            f"The sheet lacks {replaced.sum():,.0f} of the rows of {named}. Those clusters are taken for "
            "lost, and the others of each stratum stand in for them."
        )
    passed_over = reached - strata.sums(((reserve > 0) & (reserve <= reached[strata.codes])).astype(float))
    accounted_for = (reserve == 0).sum() + replaced.sum() - passed_over.sum()
    if (gone := table.numbers(IN_ALL, "listing").max() - accounted_for) > 0:
        notices.append(
            f"The sheet lacks {gone:,.0f} rows of certain clusters or of whole strata, for which no cluster "
            "can stand in. The weights leave that part of the population out."
        )
    return notices


def _on_total(table: Table, sizes: Floats, weights: Floats) -> list[str]:
    """`sizes` are those that the counts imply, and `weights` those of the clusters."""
    expected, found = weights @ table.numbers("N", "listing", above=0), weights @ sizes
    if abs(found / expected - 1) <= _FAR_OFF:
        return []
    remedy = f"If only a segment of a cluster was listed, enter its share of the cluster in '{SHARE}'."
    return [
        f"The weights add up to {found:,.0f} units, where the list has {expected:,.0f}. "
        + (remedy if found < expected else "Check the counts, unless the population has grown so much.")
    ]


def _on_surprises(table: Table, counts: Floats, used: Flags) -> list[str]:
    expected = table.numbers("N", "listing", above=0)
    far = used & ((counts > _SURPRISING * expected) | (_SURPRISING * counts < expected))
    if not far.any():
        return []
    return [
        f"The count of {_named(table, far)} is over twice or under half the size on the list. Check it: if "
        "it is right, the weights are uneven, and the estimates less precise than planned."
    ]


def _named(table: Table, rows: Flags) -> str:
    return listing(table.frame[table.find("psu", "listing")][rows], 3)
