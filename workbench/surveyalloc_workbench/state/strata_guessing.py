"""First guesses for a table of strata, or a frame of units that is to be stratified."""

import re
from collections.abc import Sequence
from typing import Any

from surveyalloc.labels import folded
from surveyalloc.stratified.layout import r_layout
from surveyalloc.table import Table
from surveyalloc_workbench.state import guessing
from surveyalloc_workbench.state.guessing import Column, Guesser

MOST_VARIABLES = 3
UNITS_PER_CELL = 5


def columns(table: Table) -> dict[str, Any]:
    """The column settings of a stratified design."""
    if layout := r_layout(table):
        return layout
    has_moments = any(
        variable_of(name, table)[1] for name in table.frame.columns if _stem(name, guessing.MEAN) is not None
    )
    return strata_columns(table) if has_moments else unit_columns(table)


def variable_of(mean_column: str, table: Table) -> tuple[str, str | None]:
    """The variable whose means are in a column, and the column of its deviations if there is one."""
    stem = _stem(mean_column, guessing.MEAN + "|m")
    variable = mean_column if stem is None else stem
    for name in table.frame.columns:
        if (
            name != mean_column
            and (other := _stem(name, guessing.SD)) is not None
            and folded(other) == folded(variable)
        ):
            return variable or mean_column, name
    return variable or mean_column, None


def strata_columns(table: Table) -> dict[str, Any]:
    guesser = Guesser(table)
    extras = optional_columns(guesser)
    means = [c.name for c in guesser.free if c.numeric and _stem(c.name, guessing.MEAN) is not None]
    pairs = {column: variable_of(column, table) for column in means}
    guesser.take(*pairs, *(deviation for _, deviation in pairs.values()))
    size = guesser.size()
    if not pairs and (column := guesser.first(guesser.measures())):
        pairs[column] = (column, guesser.first(guesser.measures()))
    groups = guesser.groups()
    return {
        "stratum": row_labels(guesser, groups, table),
        "size": size or "population",
        "variables": tuple(variable for variable, _ in pairs.values()),
        "mean": {variable: column for column, (variable, _) in pairs.items()},
        "sd": {variable: deviation or f"{variable}_sd" for variable, deviation in pairs.values()},
        "domains": (
            (),
            *((column.name,) for column in groups[:2] if not column.is_named(guessing.STRATIFIER)),
        ),
        **extras,
    }


def unit_columns(table: Table) -> dict[str, Any]:
    guesser = Guesser(table)
    extras = optional_columns(guesser)
    groups = affordable_groups(guesser.groups(), len(table))
    return {
        "stratum": tuple(column.name for column in groups),
        "variables": tuple(column.name for column in guesser.measures()[:MOST_VARIABLES]),
        "domains": (
            (),
            *((column.name,) for column in groups[:2] if not column.is_named(guessing.STRATIFIER)),
        ),
        **extras,
    }


def frame_columns(table: Table) -> dict[str, Any]:
    """The column settings of a multi-way design."""
    guesser = Guesser(table)
    extras = optional_columns(guesser)
    if "response" in extras:
        extras["estimator"] = "calibration"
    groups = guesser.groups()[:3]
    measures = guesser.measures()
    size = guesser.named(guessing.UNIT_SIZE) if len(measures) > 1 else None
    return {
        "variables": tuple(column.name for column in guesser.measures()[:MOST_VARIABLES]),
        "domains": tuple((column.name,) for column in groups) or ((),),
        "size": size,
        **extras,
    }


def optional_columns(guesser: Guesser) -> dict[str, str]:
    named = {"cost": guessing.COST, "take_all": guessing.TAKE_ALL, "response": guessing.RESPONSE}
    return {field: column for field, pattern in named.items() if (column := guesser.named(pattern))}


def affordable_groups(groups: Sequence[Column], rows: int) -> list[Column]:
    """As many of the first grouping columns as leave a few units in each cell of their crossing."""
    chosen: list[Column] = []
    cells = 1
    for column in groups:
        if len(chosen) < 3 and cells * column.distinct * UNITS_PER_CELL <= rows:
            chosen.append(column)
            cells *= column.distinct
    return chosen or list(groups[:1])


def row_labels(guesser: Guesser, groups: Sequence[Column], table: Table) -> tuple[str, ...]:
    """A column that names each row, or else the fewest leading groups that do so together."""
    unique = [
        c
        for c in guesser.free
        if c.unique and (not c.numeric or c.is_named(f"{guessing.GROUP}|{guessing.IDENTIFIER}"))
    ]
    if unique:
        return (unique[0].name,)
    names = [column.name for column in groups]
    enough = (k for k in range(1, len(names)) if not table.frame.duplicated(names[:k]).any())
    return tuple(names[: next(enough, len(names))])


def _stem(name: str, word: str) -> str | None:
    """What is left of a column name that begins or ends with the word: "income" of "Mean income"."""
    forms = rf"(?:{word})|(?:{word})[ _.:-]+(?:of )?(.+)|(.+?)[ _.:(-]+(?:{word})\)?|(?:{word})(\d+)"
    match = re.fullmatch(forms, str(name).strip(), re.IGNORECASE)
    return match and next(filter(None, match.groups()), "")
