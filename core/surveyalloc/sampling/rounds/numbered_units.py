"""Where a table lists no units, they are known by their numbers, as long as a group's size is the same.

Each group is then a queue: those who stay, those who never served, those at rest, and those who leave now.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result
from surveyalloc.sampling.rounds import numbers as permanent
from surveyalloc.sampling.rounds.following import AFRESH, Followed, Following
from surveyalloc.sampling.rounds.overlap import Fates
from surveyalloc.sampling.rounds.register import NUMBER, is_selected, roll_of, strata_of
from surveyalloc.sampling.schemes import simple_random, starts_of
from surveyalloc.table import Table

_STAYING, _FRESH, _RESTING, _LEAVING = range(4)


@dataclass(frozen=True, eq=False)
class Parts:
    """The rows of a table within which units are numbered, group by group. Most groups are one row."""

    row: Ints
    sizes: Ints


def follow_numbered(
    following: Following,
    keep: float | None,
    result: Result,
    parts: Parts,
    labels: Sequence[str],
    sizes: Ints,
    takes: Ints,
    rng: np.random.Generator,
) -> Followed:
    """Without `keep`, units are drawn afresh. A unit's position is its place among those of all groups."""
    if following.earlier is None or dict(result.design).get("permanent_numbers"):
        raise InputError(
            "The table lists no units, so it can have no permanent random number for each.",
            "Plan on the list of the units, or choose no such column.",
            field="permanent_numbers",
        )
    table, before, ends = result.table, following.earlier.units, np.cumsum(sizes)
    is_first_stage = following.earlier.clusters is None
    if is_first_stage and (before is None or "unit" not in before):
        raise InputError(
            "The earlier sample was drawn from a list of units, and this table lists none.",
            "Plan on this round's list, with a row and an identifier for each unit.",
            field="previous",
        )
    at, notices = np.arange(0), []
    if before is not None and "unit" in before:
        at = _positions(before, table, parts, labels, sizes)
    known = np.flatnonzero(at >= 0)
    if is_first_stage:
        assert before is not None
        notices = _on_changed_sizes(before, at >= 0)
    elif keep is not None and (before is None or "unit" not in before):
        notices = [AFRESH]

    due = np.arange(0)
    if keep is None or before is None:
        drawn = np.repeat(ends - sizes, takes) + simple_random(sizes, takes, rng)
        position = np.union1d(drawn, at[known])
        queue = ~np.isin(position, drawn) + rng.random(len(position))
    else:
        position, queue, due = _queue(before, known, at[known], sizes, takes, keep, rng)
    group = np.searchsorted(ends, position, side="right")
    order, ranks = permanent.ranked(np.arange(len(position)), queue, group)
    places = np.append(known, -1)[pd.Index(at[known]).get_indexer(pd.Index(position[order]))]
    is_chosen = ranks < takes[group[order]]
    noted = is_chosen | (places >= 0)
    position, group, places = position[order][noted], group[order][noted], places[noted]
    chosen = np.flatnonzero(is_chosen[noted])

    part = np.searchsorted(np.cumsum(parts.sizes), position, side="right")
    unit, rows = position - starts_of(parts.sizes)[part] + 1, parts.row[part]
    roll = roll_of(
        group,
        labels,
        row=table.row_numbers[rows],
        unit=unit,
        **following.history(before, places, chosen),
        stratum_size=sizes[group],
        permanent_number=(np.arange(len(position)) + 0.5) / len(position),
    )
    fates = None
    if is_first_stage and before is not None:
        fates = Fates.of_units(before, places, due, group, roll)
    return Followed(roll, chosen, rows[chosen], group[chosen], unit[chosen], fates, notices)


def _positions(before: pd.DataFrame, table: Table, parts: Parts, labels: Sequence[str], sizes: Ints) -> Ints:
    """Of the earlier roll's units; −1 where their group is gone, or has another size."""
    codes, old_labels = strata_of(before)
    group = pd.Index(labels, dtype=object).get_indexer(old_labels)[codes]
    unit, starts = before["unit"].to_numpy(), starts_of(sizes)[group]
    is_same = (group >= 0) & (before["stratum_size"].to_numpy() == sizes[group])
    position = starts + unit - 1
    if len(parts.row) > len(sizes):
        part = pd.Index(table.row_numbers[parts.row]).get_indexer(pd.Index(before["row"]))
        position = starts_of(parts.sizes)[part] + unit - 1
        is_same &= (part >= 0) & (unit <= parts.sizes[part])
    is_same &= (starts <= position) & (position < starts + sizes[group])
    is_same &= ~pd.Index(np.where(is_same, position, -1)).duplicated(keep=False)
    # One unit that cannot be found puts its whole group in doubt.
    return np.where(np.bincount(codes, ~is_same)[codes] == 0, position, -1)


def _queue(
    before: pd.DataFrame,
    known: Ints,
    at: Ints,
    sizes: Ints,
    takes: Ints,
    keep: float,
    rng: np.random.Generator,
) -> tuple[Ints, np.ndarray, Ints]:
    """The positions of the `known` units and of enough others; their order; and the known that are due."""
    group, selected = np.searchsorted(np.cumsum(sizes), at, side="right"), is_selected(before)[known]
    within = before[NUMBER].to_numpy()[known] if NUMBER in before else rng.random(len(known))
    sample, ranks = permanent.ranked(np.flatnonzero(selected), within, group)
    due = permanent.leaving(np.bincount(group[sample], minlength=len(sizes)), keep, rng)
    state = np.where(selected, _STAYING, _RESTING)
    state[sample[ranks < due[group[sample]]]] = _LEAVING

    others = sizes - np.bincount(group, minlength=len(sizes))
    wanted = np.minimum(takes, others)
    among_others = np.repeat(starts_of(others), wanted) + simple_random(others, wanted, rng)
    fresh = among_others + np.searchsorted(np.sort(at) - np.arange(len(at)), among_others, side="right")
    queue = np.append(state + within, _FRESH + rng.random(len(fresh)))
    return np.append(at, fresh), queue, known[state == _LEAVING]


def _on_changed_sizes(before: pd.DataFrame, is_known: Flags) -> list[str]:
    notice = (
        "A unit's number is taken to mean the same unit as in the earlier sample, so keep the lists' order."
    )
    if is_known.all():
        return [notice]
    codes, labels = strata_of(before)
    named = listing(labels[np.unique(codes[~is_known])], 3)
    remedy = (
        "To follow units through a changing list, plan on that list, with a row and an identifier for each."
    )
    if not is_known.any():
        raise InputError(
            f"The table lists no units, and no stratum of the earlier sample, such as {named}, is in it with "
            "the same size. So the earlier numbers no longer tell which units were drawn.",
            remedy,
            field="previous",
        )
    return [
        notice,
        f"{named} no longer stand in the table with the same size, so their earlier units count as gone, and "
        f"any sample there was drawn afresh. {remedy}",
    ]
