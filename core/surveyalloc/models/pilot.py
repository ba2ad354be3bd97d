"""Finding and reading the weights of a pilot survey, for every method that takes one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import InputError
from surveyalloc.labels import folded
from surveyalloc.strata.drawn import answers_column, is_drawn, moved_columns
from surveyalloc.table import Table

_FIELD = "pilot_weight"
_LIKE_A_WEIGHT = re.compile(r"weight|wgt|wght|(^|[^a-z])wt|wt$|poids|ponder|pondér|peso|gewicht")


@dataclass(frozen=True, eq=False)
class Pilot:
    table: Table
    """If it is a sample that we drew, the user's columns have the names again that they had in the list."""
    weights: Floats
    """By row; 0 for those to pass over, and all 1 without weights."""
    column: str | None
    """The one that the weights come from."""
    notices: tuple[str, ...]


def read_pilot(pilot: Table, weight: PerRow | None, measured: Sequence[str]) -> Pilot:
    """The pilot with its weights: those in the column `weight`, or by default those of a sample that we drew.

    A number in place of a column gives equal weights. `measured` are the design's variables and covariates,
    which are never taken for weights unasked.
    """
    notices: list[str] = []
    table, used = pilot, {pilot.find(name, "pilot") for name in measured if pilot.has(name)}
    if is_drawn(pilot):
        read = {name: answers_column(pilot, name, notices) for name in sorted(used)}
        moved = moved_columns(pilot.frame.columns)
        moved = {name: column for name, column in moved.items() if read.get(name) != name}
        table, used = _with_users_columns(pilot, moved), set(read.values())

    if isinstance(weight, str):
        column = pilot.find(weight, _FIELD)
        weights = _weights_in(pilot, column)
        notices.append(f"The pilot is weighted by '{column}'.")
    elif weight is not None:
        return Pilot(table, np.ones_like(pilot.per_row(weight, _FIELD, above=0)), None, tuple(notices))
    elif is_drawn(pilot):
        # Answers may have been typed over our weights.
        column = "pi" if "weight" in used else "weight"
        weights = _weights_in(pilot, column)
        if column == "pi":
            weights = np.divide(1, weights, out=np.zeros(len(pilot)), where=weights > 0)
        notices.append(
            "The pilot is a sample that was drawn here, so it is weighted by "
            f"{'1 over' if column == 'pi' else 'its column'} '{column}'."
        )
    else:
        return Pilot(table, np.ones(len(pilot)), None, tuple(_on_unused_weights(pilot, used)))
    if (weightless := weights == 0).any():
        notices.append(f"Left out of the pilot, with no weight or a weight of 0: {pilot.rows(weightless)}.")
    return Pilot(table, weights, column, tuple(notices))


def on_weight_without_pilot(weight: PerRow | None) -> list[str]:
    """For a design in which nothing is fitted on a pilot."""
    if not isinstance(weight, str):
        return []
    return [f"The pilot's weight '{weight}' is not used, as nothing is fitted on a pilot."]


def _with_users_columns(pilot: Table, moved: dict[str, str]) -> Table:
    if not moved:
        return pilot
    frame = pilot.frame.assign(**{name: pilot.frame[column] for name, column in moved.items()})
    return Table(frame, pilot.row_numbers)


def _weights_in(pilot: Table, column: str) -> Floats:
    weights = np.nan_to_num(pilot.numbers(column, _FIELD, at_least=0, allow_missing=True))
    if not weights.any():
        raise InputError(
            f"Column '{column}' of the pilot has no weight above 0.",
            "Choose another column, or use no weights.",
            field=_FIELD,
            changes={"Use no weights": {_FIELD: 1}},
        )
    return weights


def _on_unused_weights(pilot: Table, used: set[str]) -> list[str]:
    """A name is too little to go by: 'weight' may be that of a person."""
    for column, values in pilot.frame.select_dtypes("number").items():
        if column not in used and _LIKE_A_WEIGHT.search(folded(str(column))) and values.nunique() > 1:
            return [
                f"The pilot is taken as a simple random sample. If its column '{column}' holds sampling "
                "weights, choose it as the pilot's weight, or the figures may be far off."
            ]
    return []
