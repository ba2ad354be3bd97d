"""Bounds on sample sizes: checking them, and naming the one that holds."""

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.result import AT_MAXIMUM, AT_MINIMUM, FREE, TAKE_ALL
from surveyalloc.table import Table, joined_labels

KEEP_BOUNDS_HINT = 'Set "bounds": true.'


def population_sizes(table: Table, column: str) -> Floats:
    size = table.numbers(column, "size", at_least=0)
    if (fractional := (size > 0) & (size < 1)).any():
        raise InputError(
            f"Column '{column}' has a population of less than one unit in {table.rows(fractional)}.",
            "Give the number of units, not their share.",
            field="size",
        )
    if not size.any():
        raise InputError(
            f"The table has no units: every row has a population of 0 in '{column}'.",
            "Choose the column of populations, or correct the table.",
            field="size",
        )
    return size


def other_way_to_save(minimum_can_fall: bool, row: str) -> str:
    """Ends the remedy for a total that is too small. `row` is what gets a sample, such as "stratum"."""
    if minimum_can_fall:
        return ", or lower the minimum."
    return (
        f". Every {row} gets at least one unit, whatever the minimum; a maximum sample of 0 leaves one out."
    )


def checked_bounds(min_n: Floats, max_n: Floats, size: Floats, index: pd.Index) -> tuple[Floats, Floats]:
    """Both bounds capped at the population. NaN in `max_n` means no maximum."""
    lower, upper = np.minimum(min_n, np.floor(size)), np.fmin(max_n, size)
    if (crossed := lower > upper).any():
        row = int(np.where(crossed, lower, -1).argmax())
        raise InputError(
            f"'{joined_labels(index)[row]}' has a maximum sample of {upper[row]:,.0f}, "
            f"below its minimum of {lower[row]:,.0f}.",
            f"Raise the maximum to {lower[row]:,.0f}, or lower the minimum.",
            field="max_n",
            found=float(upper[row]),
            nearest=int(lower[row]),
        )
    return lower, upper


def holding_bounds(n: Floats, lower: Floats, upper: Floats, size: Floats) -> np.ndarray:
    """The `bound` column of a continuous allocation."""
    near = 1 - 1e-9
    bound = np.array([FREE], dtype=object).repeat(len(n))
    bound[n * near <= lower] = AT_MINIMUM
    bound[n >= upper * near] = AT_MAXIMUM
    bound[n >= size * near] = TAKE_ALL
    return bound


def on_left_out(index: pd.Index, size: Floats, left_out: Flags, rows: str) -> list[str]:
    """Notices for the groups that are empty, and for those that a maximum of 0 leaves out of the survey.

    `rows` is what the groups are called, such as "strata".
    """
    empty, uncovered = size == 0, left_out & (size > 0)
    notices = []
    if empty.any():
        notices.append(
            f"No sample goes to {listing(joined_labels(index[empty]), 3)}, with a population of 0."
        )
    if uncovered.any():
        units = size[uncovered].sum()
        notices.append(
            f"A maximum of 0 leaves {uncovered.sum():,} of the {len(size):,} {rows} out of the survey: "
            f"{listing(joined_labels(index[uncovered]), 3)}. That is {units:,.0f} units, or "
            f"{100 * units / size.sum():.3g}% of the population. All figures are for the rest."
        )
    return notices
