"""The allocation now in use, which a design is compared with."""

from collections.abc import Callable

import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.table import joined_labels


def to_compare_with(
    read: Callable[[], Floats], size: Floats, index: pd.Index
) -> tuple[Floats | None, list[str]]:
    """The present sample and notices. No design depends on it, so a flaw only ends the comparison."""
    try:
        current = read()
    except InputError as error:
        return None, [f"The present allocation is not compared with. {error.cause}"]
    return current, on_present_sample(current, size, index)


def on_present_sample(current: Floats, size: Floats, index: pd.Index) -> list[str]:
    def named(chosen: Flags) -> str:
        return listing(joined_labels(index[chosen]), 3)

    notices = []
    if (over := current > size).any():
        notices.append(
            f"The current sample exceeds the population in {named(over)}, and counts as all of it."
        )
    if (empty := (current == 0) & (size > 0)).any():
        notices.append(f"The current allocation has no sample in {named(empty)}.")
    return notices
