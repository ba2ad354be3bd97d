"""The units of a list, selected by their permanent numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError
from surveyalloc.result import Result
from surveyalloc.sampling.identifiers import Matched, distinct_identifiers, matched
from surveyalloc.sampling.rounds import numbers as permanent
from surveyalloc.sampling.rounds.following import AFRESH, Followed, Following, matched_lists, no_identifier
from surveyalloc.sampling.rounds.overlap import Fates, on_churn
from surveyalloc.sampling.rounds.promise import on_promised_change
from surveyalloc.sampling.rounds.register import NUMBER, ROTATION, is_selected, roll_of, strata_of
from surveyalloc.table import Table

_UNLIKELY = 1e-6
"""Numbers that stray further from uniform than this chance allows are not random ones."""
_FEWEST_VALUES = 100
"""Two decimals are the least that permanent numbers have."""


def follow_listed(
    following: Following,
    keep: float | None,
    result: Result,
    of_row: Ints,
    labels: Sequence[str],
    takes: Ints,
    rng: np.random.Generator,
) -> Followed:
    """`of_row` has each row's stratum or selected cluster, or −1. Without `keep`, units are drawn afresh."""
    table, keys, earlier = result.table, result.design.id, following.earlier
    is_first_stage = earlier is None or earlier.clusters is None
    rows = np.flatnonzero(of_row >= 0)
    within = slice(None) if len(rows) == len(table) else rows
    ids = distinct_identifiers(table, keys, "the list")[within] if keys else None
    row_numbers, stratum = table.row_numbers[within], of_row[within]
    before = None if earlier is None else earlier.units
    places, notices = _places(before, ids, row_numbers, following.is_top_up, is_first_stage)

    if (
        keep is not None
        and not is_first_stage
        and not (places >= 0).any()
        and (ids is None or before is None)
    ):
        notices.append(AFRESH)

    column = dict(result.design).get("permanent_numbers")
    own = None if column is None else _own_numbers(table, column, rng, notices)[rows]
    numbers, due = np.empty(len(rows)), np.arange(0)
    is_new = np.ones(len(rows), dtype=bool) if keep is None else places < 0
    if before is not None and keep is not None and not is_new.all():
        rotated, due = _rotated(before, places, own, keep, rng, notices)
        numbers = rotated[places]
    numbers[is_new] = rng.random(is_new.sum()) if own is None else own[is_new]
    chosen = permanent.smallest(numbers, stratum, takes)

    history = following.history(before, places, chosen)
    roll = roll_of(stratum, labels, id=ids, row=row_numbers, permanent_number=numbers, **history)
    fates = None
    if before is not None and is_first_stage:
        fates = Fates.of_units(before, places, due, stratum, roll)
        notices += on_churn(is_selected(before), strata_of(before)[0], places, "units")
        notices += (
            []
            if following.is_top_up
            else on_promised_change(result.design, following.keep, before, roll, places)
        )
    return Followed(roll, chosen, rows[chosen], stratum[chosen], None, fates, notices)


def _places(
    before: pd.DataFrame | None, ids: pd.Index | None, rows: Ints, is_top_up: bool, is_needed: bool
) -> Matched:
    if before is not None and is_top_up and "row" in before:
        return matched(pd.Index(before["row"]), pd.Index(rows))
    if before is None or ids is None or "id" not in before:
        if before is not None and is_needed:
            raise no_identifier() if ids is None else _not_identified()
        return Matched(np.full(len(rows), -1), [])
    known = pd.Index(before["id"])
    return matched_lists(known, ids, "units", "id") if is_needed else matched(known, ids, once=True)


def _not_identified() -> InputError:
    return InputError(
        "The earlier sample has no identifiers of its units, so they cannot be found in this list.",
        "Give the list that it was drawn from, with the identifier and a column that marks the sample.",
        field="previous",
    )


def _own_numbers(table: Table, column: str, rng: np.random.Generator, notices: list[str]) -> Floats:
    numbers = table.numbers(column, "permanent_numbers", at_least=0, at_most=1)
    ordered, count = np.sort(numbers), len(numbers)
    gaps = np.diff(ordered)
    distinct = 1 + np.count_nonzero(gaps)
    distance = np.abs(ordered - (np.arange(count) + 0.5) / count).max() - 1 / _FEWEST_VALUES
    # Dvoretzky, Kiefer and Wolfowitz's bound on the chance of that distance.
    chance = 2 * np.exp(-2 * count * max(distance, 0) ** 2)
    if chance < _UNLIKELY or distinct < min(_FEWEST_VALUES, count) / 2:
        raise InputError(
            f"Column '{column}' does not hold random numbers: they are not spread evenly from 0 to 1, and "
            f"half of them are under {np.median(numbers):.3g}.",
            "Choose the column of permanent random numbers, or none.",
            field="permanent_numbers",
        )
    notices.append(f"The units were selected by the permanent random numbers in '{column}'.")
    if distinct == count:
        return numbers
    notices.append(f"{count - distinct:,} of those numbers repeat another. Chance decided between them.")
    step = gaps[gaps > 0].min()
    return (numbers + step * rng.random(count)) / (1 + step)


def _rotated(
    before: pd.DataFrame,
    places: Ints,
    own: Floats | None,
    keep: float,
    rng: np.random.Generator,
    notices: list[str],
) -> tuple[Floats, Ints]:
    """By row of the earlier roll, the numbers for this round; and the rows that are due to rest.

    The new list has these `places` in it, and may have its `own` numbers.
    """
    selected, stratum = is_selected(before), strata_of(before)[0]
    if ROTATION in before:
        return permanent.rotated(before[NUMBER].to_numpy(), selected, stratum, keep, rng)
    if own is None and NUMBER not in before:
        return permanent.rotated(permanent.made_for(selected, stratum, rng), selected, stratum, keep, rng)

    # The office's numbers are known only for the units that stay.
    stayers = places[places >= 0]
    selected, stratum = selected[stayers], stratum[stayers]
    numbers = before[NUMBER].to_numpy()[stayers] if own is None or NUMBER in before else own[places >= 0]
    if (unrelated := permanent.without_a_run(numbers, selected, stratum)).any():
        notices.append(
            f"In {unrelated.sum():,} of its {len(unrelated):,} strata, the earlier sample was not drawn by "
            "the permanent numbers. Its list was given new ones there."
        )
        numbers = np.where(unrelated[stratum], permanent.made_for(selected, stratum, rng), numbers)
    passed = np.zeros(len(before))
    passed[stayers], due = permanent.passed_round(numbers, selected, stratum, keep, rng)
    return passed, stayers[due]
