"""The allocation now in use, which a design is compared with."""

import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import listing
from surveyalloc.table import joined_labels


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
