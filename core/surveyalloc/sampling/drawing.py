"""The one draw: a method selects groups, and units are then selected in each of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import listing
from surveyalloc.result import Result
from surveyalloc.sampling.rounds.following import Followed, Following
from surveyalloc.sampling.rounds.keyfitz import FollowedClusters
from surveyalloc.sampling.rounds.listed_units import follow_listed
from surveyalloc.sampling.rounds.numbered_units import Parts, follow_numbered
from surveyalloc.sampling.rounds.overlap import on_overlap
from surveyalloc.sampling.rounds.register import Link, Register, group_labels, strata_of
from surveyalloc.sampling.sample import Sample, listed, marked
from surveyalloc.sampling.schemes import Listing, simple_random
from surveyalloc.sampling.systematic import SortedListing, on_order, sorted_rows, systematic

UNIT = "unit"
"""The noun of groups that are single units, in which nothing is left to select."""
_NUMBERED = (
    "The table lists no units, so the sample gives their numbers: 'unit' counts from 1 within each {}. "
    "Fix the order of each list before you look the numbers up."
)
_NOT_SYSTEMATIC = (
    "Permanent numbers give a simple random sample in each stratum, so the units were not selected at equal "
    "steps. The anticipated precision holds for either."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Selected:
    """The strata, clusters or single units that a method's own stage has selected. Arrays are by those."""

    noun: str
    sizes: Ints
    takes: Ints
    described: Callable[[Ints], Mapping[str, np.ndarray]]
    """The sample's own columns, for units in these groups. They include `weight`."""
    row: Ints | None = None
    """Where the table has a row for each group: that row."""
    of_row: Ints | None = None
    """Where it has a row for each unit: that unit's group, or −1."""
    sort_by: tuple[str, ...] | None = None
    """For a systematic selection of the units."""
    keeps_order: bool = False
    """Whether the sample goes group by group, and not in the order of the frame."""
    is_reserve: Flags | None = None
    notices: Sequence[str] = ()
    imbalance: pd.DataFrame | None = None
    parts: Parts | None = None
    """After an earlier sample, where a group's units are numbered within several rows of the table."""
    clusters: FollowedClusters | None = None
    """Where they followed those of an earlier sample."""
    tables: Callable[[Mapping[str, pd.DataFrame], int], dict[str, pd.DataFrame]] = lambda tables, seed: {}
    """The method's own tables of the sample, from those of the result and the seed."""


def sample_of(
    selected: Selected,
    result: Result,
    seed: int,
    rng: np.random.Generator,
    following: Following | None = None,
) -> Sample:
    link = None
    history: dict[str, np.ndarray] = {}
    if following is None:
        select = _numbered if selected.of_row is None else _from_frame
        rows, groups, numbers, notices = select(selected, result, rng)
    else:
        (rows, groups, numbers, notices), history, link = _after(following, selected, result, rng)
    ours = {**numbers, **selected.described(groups), **history}
    units = listed(result.table, rows, ours)
    is_main = np.ones(len(rows), dtype=bool) if selected.is_reserve is None else ~selected.is_reserve[groups]

    def tables() -> dict[str, pd.DataFrame]:
        planned = result.tables
        made = selected.tables(planned, seed)
        if not is_main.all():
            made["reserves"] = units[~is_main].reset_index(drop=True)
        if not numbers:
            made["units"] = marked(planned["units"], rows[is_main], ours["weight"][is_main])
        return made

    main = units if is_main.all() else units[is_main].reset_index(drop=True)
    return Sample(
        seed=seed, units=main, notices=tuple(notices), imbalance=selected.imbalance, link=link, _marked=tables
    )


_Units = tuple[Ints, Ints, dict[str, Ints], list[str]]
"""Each unit's row of the table and its group; its number, if it has no row of its own; and notices."""


def _numbered(selected: Selected, result: Result, rng: np.random.Generator) -> _Units:
    assert selected.row is not None
    order, groups = selected.sort_by, np.repeat(np.arange(len(selected.takes)), selected.takes)
    if selected.noun == UNIT:
        return selected.row, groups, {}, list(selected.notices)
    numbers = (simple_random if order is None else systematic)(selected.sizes, selected.takes, rng) + 1
    notices = [_NUMBERED.format(selected.noun), *selected.notices]
    if order is not None:
        wanted = f"sort it by {listing(order)}" if order else "put like units together"
        notices.append(f"The numbers are at equal steps from a random start. In each list, {wanted}.")
    return selected.row[groups], groups, {"unit": numbers}, notices


def _from_frame(selected: Selected, result: Result, rng: np.random.Generator) -> _Units:
    assert selected.of_row is not None
    order, takes, notices = selected.sort_by, selected.takes, list(selected.notices)
    inside = np.flatnonzero(selected.of_row >= 0)
    if order is None:
        rows = inside[Listing(selected.of_row[inside], len(takes)).draw(np.arange(len(takes)), takes, rng)]
    else:
        in_order = sorted_rows(result.table, order)
        by_group = SortedListing(selected.of_row, in_order[selected.of_row[in_order] >= 0], takes)
        rows = by_group.draw(np.arange(len(takes)), takes, rng)
        notices.append(on_order(order))
    rows = rows if selected.keeps_order else np.sort(rows)
    return rows, selected.of_row[rows], {}, notices


def _after(
    following: Following, selected: Selected, result: Result, rng: np.random.Generator
) -> tuple[_Units, dict[str, np.ndarray], Link]:
    """The units, the columns that tell of their service, and the sample's link."""
    clusters = selected.clusters
    # A cluster that is kept through a rotation gets new units.
    keep = following.keep if clusters is None or following.keep in (0, 1) else None
    found = _followed(following, keep, selected, result, rng)
    by_group = (found.rows, found.groups) if selected.keeps_order else (found.rows,)
    order = np.lexsort(by_group if found.unit is None else (found.unit, found.rows, found.groups))

    roll, fates = found.roll, found.fates if clusters is None else clusters.fates
    if selected.is_reserve is not None and selected.is_reserve.any():
        roll = roll[~selected.is_reserve[strata_of(roll)[0]]].reset_index(drop=True)
    overlap = None if fates is None or following.is_top_up else fates.table()
    noun = "units" if clusters is None else "clusters"
    notices = [
        *(() if overlap is None else on_overlap(overlap, following.keep, noun)),
        *(() if clusters is None else clusters.notices),
        *found.notices,
        *[_NUMBERED.format(selected.noun)] * (found.unit is not None),
        *selected.notices,
        *[_NOT_SYSTEMATIC] * (selected.sort_by is not None),
    ]
    own = Register(following.round, None if clusters is None else clusters.roll, roll)
    link = Link(own, following.earlier, None if following.earlier is None else following.keep, overlap)
    numbers = {} if found.unit is None else {"unit": found.unit[order]}
    units = found.rows[order], found.groups[order], numbers, notices
    return units, following.shown(found.roll, found.chosen[order]), link


def _followed(
    following: Following, keep: float | None, selected: Selected, result: Result, rng: np.random.Generator
) -> Followed:
    labels = group_labels(selected.described(np.arange(len(selected.takes)))).tolist()
    if selected.of_row is not None:
        return follow_listed(following, keep, result, selected.of_row, labels, selected.takes, rng)
    assert selected.row is not None
    parts = selected.parts or Parts(selected.row, selected.sizes)
    return follow_numbered(following, keep, result, parts, labels, selected.sizes, selected.takes, rng)


def places_among(chosen: Ints, groups: int) -> Ints:
    """For each of so many groups, its place among the `chosen`, or −1. One more entry serves the code −1."""
    places = np.full(groups + 1, -1)
    places[chosen] = np.arange(len(chosen))
    return places
