"""A table that drawing gave: which of its columns are ours, and where the user's of those names went."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError
from surveyalloc.table import Table

ADDED = ("weight", "pi", "stratum", "stratum_size", "unit", "domain", "psu", "substratum", "selected")
"""The columns that drawing adds, whose names a user's list may have too."""
SCALE = "weight_scale"
"""The factor on 1/π, where clusters followed an earlier sample and so vary in number."""
OF_ROUNDS = ("rotation", "rounds_served", "wave", "round", "psu_rotation", "psu_rounds_served", SCALE)
"""Those that only a later round or a top-up adds."""
SAME_WEIGHT = 1e-3
"""A spreadsheet may have rounded a weight by this share."""


def is_drawn(table: Table) -> bool:
    return {"pi", "weight"} <= set(table.frame.columns)


def has_drawn_weights(table: Table) -> bool:
    """Whether `weight` is still 1 over `pi`. A table of the whole list has no weight outside the sample."""
    try:
        weight, pi = (table.numbers(name, "sample", allow_missing=True) for name in ("weight", "pi"))
    except InputError:
        return False
    in_sample = weight > 0 if "selected" in table.frame.columns else ~np.isnan(pi)
    return bool(
        in_sample.any() and np.allclose((weight * pi / scales(table))[in_sample], 1, atol=SAME_WEIGHT)
    )


def scales(table: Table) -> Floats | float:
    is_scaled = {SCALE, "pi_psu"} <= set(table.frame.columns)
    return table.numbers(SCALE, "sample", above=0) if is_scaled else 1


def moved_columns(columns: Collection[str]) -> dict[str, str]:
    """The names that the user's columns had in the list, with those that they have in this sample."""
    moved = {}
    for name in (*ADDED, *OF_ROUNDS):
        column = name
        while name in columns and f"{column}_input" in columns:
            moved[name] = column = f"{column}_input"
    return moved


def on_moved_columns(listed: Table, units: pd.DataFrame) -> list[str]:
    """For a sample's `units`, drawn from this list."""
    return [
        f"Your column '{name}' is '{column}' in the sample, where '{name}' is the one that drawing adds."
        for name, column in moved_columns(units.columns).items()
        if column not in listed.frame.columns
    ]


def answers_column(table: Table, name: str, notices: list[str]) -> str:
    """The column of a sample that holds the user's variable of this name. `notices` gains any doubt."""
    column = table.find(name, "variables") if table.has(name) else name
    moved = moved_columns(table.frame.columns).get(column)
    if not (column in ADDED or moved) or not is_drawn(table):
        return name
    if column == "weight" and not has_drawn_weights(table):
        if moved:
            notices.append(
                "The column 'weight' has been changed since the draw, and is taken to hold the answers. "
                f"Your list's own column of that name is now '{moved}'."
            )
        return name
    if moved:
        notices.append(f"'{column}' is read from '{moved}', as drawing added a column of the same name.")
    elif column in ("weight", "pi"):
        notices.append(f"'{column}' is the column that drawing added, and holds no answers.")
    return moved or name
