"""How a sample was drawn, as the columns of its table tell."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.analysis.planned_sizes import sizes_margin
from surveyalloc.analysis.stacking import check_one_sample, has_weights_of_both_draws, on_stacked_stages
from surveyalloc.analysis.totals import Margin
from surveyalloc.analysis.variance import StageVariance
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.sampling.cluster_sheet import LISTED
from surveyalloc.strata.drawn import SCALE, has_drawn_weights, scales
from surveyalloc.table import Partition, Table
from surveyalloc.words import PLANNED

Planned = Sequence[str | Sequence[str]] | None
CERTAIN = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Layout:
    """Arrays have an entry for each row of the sample."""

    strata: Partition
    weight: Floats
    """0 for a row that the user has taken out by its weight."""
    pi_psu: Floats
    """1 where there are no clusters."""
    pi_within: Floats
    stages: tuple[StageVariance, ...]
    item: Ints
    """The first thing that was selected by chance: the row's cluster, or the unit itself."""
    group: Ints
    """Within which that was selected: the stratum, or a certain cluster."""
    alone: Flags
    """Where that item has no other to be compared with."""
    is_as_drawn: bool
    """Whether the weights are still those of the draw."""
    notices: tuple[str, ...]
    sizes: tuple[Margin, ...] = ()
    """The populations to which the draw itself has scaled the weights."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """The two stages of a sample. Arrays have an entry for each of its rows."""

    strata: Partition
    domain: Ints
    stratum: Ints
    psu: Ints
    cell: Ints
    """Within which units were selected: the PSU, or one of its secondary strata."""
    pi_psu: Floats
    pi_within: Floats

    @classmethod
    def of(cls, table: Table) -> "Clusters":
        def codes(*names: str) -> Ints:
            return table.partition([*filter(table.has, names)], "sample", most=limits.ROWS).codes

        _require(table, "stratum", "psu", "pi_psu", "pi_within", "weight")
        return cls(
            strata=table.partition(["stratum"], "sample", most=limits.ROWS),
            domain=codes("domain"),
            stratum=codes("domain", "stratum"),
            psu=codes("domain", "stratum", "psu"),
            cell=codes("domain", "stratum", "psu", "substratum"),
            pi_psu=table.numbers("pi_psu", "sample", above=0, at_most=1),
            pi_within=table.numbers("pi_within", "sample", above=0, at_most=1),
        )

    @property
    def member(self) -> Ints:
        """A row of each PSU."""
        return np.unique(self.psu, return_index=True)[1]


def has_clusters(table: Table) -> bool:
    return "pi_psu" in table.frame.columns


def edited_weights(table: Table) -> Floats | None:
    """The column `weight`, with 0 for an empty cell, unless it is still 1 over `pi`."""
    if "weight" not in table.frame.columns or ("pi" in table.frame.columns and has_drawn_weights(table)):
        return None
    weight = np.nan_to_num(table.numbers("weight", "sample", allow_missing=True))
    if not weight.sum() > 0:
        raise InputError("The sample's weights are all empty or 0.", "Put them back.", field="sample")
    return None if has_weights_of_both_draws(table, weight) else weight


def read_layout(
    table: Table,
    edited: Floats | None,
    answered: Sequence[Flags],
    planned: Planned = None,
    zeros: Flags | None = None,
) -> Layout:
    """`edited` are weights to use in place of 1/π, and `answered` marks each variable's answers.

    A row without weight counts as deleted, unless it is among the `zeros`, the units out of scope.
    """
    present = np.ones(len(table), dtype=bool) if edited is None else edited != 0
    present = present if zeros is None else present | zeros
    if has_clusters(table):
        return _two_stages(table, edited, present)
    return _one_stage(table, edited, present, answered, planned)


def _require(table: Table, *names: str) -> None:
    if absent := [name for name in names if not table.has(name)]:
        raise InputError(
            f"The sample has no {listing(absent)}.", "Keep the columns that drawing it gave.", field="sample"
        )


def _one_stage(
    table: Table, edited: Floats | None, present: Flags, answered: Sequence[Flags], planned: Planned
) -> Layout:
    _require(table, "stratum", "pi")
    pi = table.numbers("pi", "sample", above=0, at_most=1)
    strata = table.partition(["stratum"], "sample", most=limits.STRATA)
    fixed, notices = _fixed_sizes(table, strata, planned)
    notices += check_one_sample(table, strata, pi, answered)
    selected = strata.sums()
    if table.has("stratum_size"):
        expected = strata.sums(pi * table.numbers("stratum_size", "sample", at_least=1)) / selected
        selected = np.maximum(selected, np.round(expected))
    weight = (selected / strata.sums())[strata.codes] / pi
    if edited is None and table.has("weight") and not has_drawn_weights(table):
        notices.append("The column 'weight' is no longer 1 over 'pi', and was not used.")
    if edited is not None:
        notices.append(_on_edited(edited, weight))
    elif deleted := int(selected.sum() - len(table)):
        notices.append(
            f"The table lacks {deleted:,} of the {selected.sum():,.0f} units that were drawn. The others of "
            "their stratum stand in for them, which assumes that they are alike."
        )
    pi = pi * (strata.sums(present.astype(float)) / selected)[strata.codes]
    first = np.cumsum([0, *map(len, fixed)])
    groups = np.column_stack([part.codes + first[p] for p, part in enumerate(fixed)])
    stage = StageVariance(groups, _complement(pi) * present)
    return Layout(
        strata=strata,
        weight=weight if edited is None else edited,
        pi_psu=np.ones(len(table)),
        pi_within=pi,
        stages=(stage,),
        item=np.arange(len(table)),
        group=strata.codes,
        alone=stage.alone,
        is_as_drawn=edited is None and selected.sum() == len(table),
        notices=tuple(notices),
    )


def _fixed_sizes(table: Table, strata: Partition, planned: Planned) -> tuple[list[Partition], list[str]]:
    """The partitions whose sample sizes were fixed, and notices that say so."""
    is_stratified = table.has("stratum_size")
    if planned is None:
        recorded = list(takewhile(table.has, (f"{PLANNED}{p}" for p in count(1))))
        planned = [] if is_stratified else recorded
    crossings = [
        [each] if isinstance(each, str) else each
        for each in ([planned] if isinstance(planned, str) else planned)
    ]
    fixed = [table.partition(columns, "planned", most=limits.STRATA) for columns in crossings] or [strata]
    how = "balanced on" if len(fixed) > 1 else "stratified by"
    notices = [f"The sample is taken as {how} {listing(part.name for part in fixed)}."]
    if not (is_stratified or crossings):
        notices.append("If it was balanced on other partitions too, name all of them in 'planned'.")
    return fixed, notices


def _two_stages(table: Table, edited: Floats | None, present: Flags) -> Layout:
    """Hájek's term shows the share 1 − π of the variance within a PSU, and the second term the rest."""
    clusters = Clusters.of(table)
    psu, member, pi_psu = clusters.psu, clusters.member, clusters.pi_psu
    in_cell = np.bincount(clusters.cell, present) / np.bincount(clusters.cell)
    pi_within = clusters.pi_within * in_cell[clusters.cell]
    visited = np.bincount(psu, present) > 0
    first = StageVariance(clusters.stratum[member, None], _complement(pi_psu[member]) * visited, psu)
    second = StageVariance(clusters.cell[:, None], pi_psu * _complement(pi_within) * present)
    certain, drawn = pi_psu >= CERTAIN, scales(table) / (pi_psu * clusters.pi_within)

    notice = f"The sample is taken as {len(member):,} clusters, drawn within 'stratum'."
    if how_many := int(certain[member].sum()):
        which = "The one that was" if how_many == 1 else f"Each of the {how_many:,} that were"
        notice += f" {which} certain is a stratum of its own."
    notices = [notice, *on_stacked_stages(table)]
    # After a listing, the weights make up for clusters that were lost.
    if edited is not None and not table.has(LISTED):
        notices.append(_on_edited(edited, drawn))
    strata, is_scaled = clusters.strata, edited is None and SCALE in table.frame.columns
    return Layout(
        strata=strata,
        weight=drawn if edited is None else edited,
        pi_psu=pi_psu,
        pi_within=pi_within,
        stages=(first, second),
        item=pd.factorize(np.where(certain, -1 - np.arange(len(table)), psu))[0],
        group=pd.factorize(np.where(certain, -1 - clusters.cell, clusters.stratum))[0],
        alone=first.alone | (certain & second.alone),
        is_as_drawn=edited is None,
        notices=tuple(notices),
        sizes=(sizes_margin("stratum", strata.labels, strata.sums(drawn), strata.codes),) * is_scaled,
    )


def _complement(pi: Floats) -> Floats:
    return np.where(pi < CERTAIN, 1 - pi, 0)


def _on_edited(edited: Floats, drawn: Floats) -> str:
    return (
        "The column 'weight' is no longer 1 over 'pi', and is used as it is. It adds up to "
        f"{edited.sum():,.0f}, and the weights of the draw to {drawn.sum():,.0f}. The errors cannot allow "
        "for how it was made."
    )
