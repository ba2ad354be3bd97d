"""What one round hands to the next: who was on its list, in which stratum, and who has served."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS
from surveyalloc.sampling.identifiers import distinct_identifiers, identifiers, labels_of
from surveyalloc.table import MissingValuesError, Partition, Table

ROTATION, SERVED, NUMBER = "rotation", "rounds_served", "permanent_number"
WAVE, ROUND, LEVEL = "wave", "round", "level"
EARLIER = "earlier_round"
"""The name of the table that a sample followed."""
STATES = ("", "kept", "new", "resting")
"""What `ROTATION` says of a unit that has never served; that is in this round and the last; that is in this
one alone; and that has served, but not now."""
_WHOLE_NUMBERS = ("row", "unit", "stratum_size", WAVE, SERVED)
_LEVELS = ("cluster", "unit")
_ROWS = "level_rows"
"""It tells a whole roll from one that was filtered or cut short, which would give wrong probabilities."""


@dataclass(frozen=True, eq=False)
class Register:
    """Each roll has a row for each cluster or unit, with its `stratum`, `selected`, `wave` and `SERVED`.

    Clusters have an `id` and a `pi`. The units of a list have their `row` in it, an `id` and perhaps a
    `NUMBER`. Where a table lists none, the roll holds only those that have served, each with its number as a
    `unit`, its `stratum_size`, and its place in the queue as its `NUMBER`. Within clusters, these are the
    strata.
    """

    round: int
    clusters: pd.DataFrame | None
    units: pd.DataFrame | None

    @property
    def main(self) -> pd.DataFrame:
        """The roll of the first stage."""
        roll = self.units if self.clusters is None else self.clusters
        assert roll is not None
        return roll

    @cached_property
    def table(self) -> pd.DataFrame:
        """Both rolls in one, as a file holds them."""
        rolls = dict(zip(_LEVELS, (self.clusters, self.units), strict=True))
        parts = [
            _flat(roll).assign(**{LEVEL: level, _ROWS: len(roll), ROUND: self.round})
            for level, roll in rolls.items()
            if roll is not None
        ]
        if len(parts) == 1:
            return parts[0]
        as_text = [part.astype({"id": str}) if "id" in part else part for part in parts]
        stacked = pd.concat(as_text, ignore_index=True)
        return stacked.astype(dict.fromkeys(stacked.columns.intersection(_WHOLE_NUMBERS), "Int64"))

    @staticmethod
    def is_in(table: Table) -> bool:
        return {LEVEL, ROUND, WAVE, SERVED, "stratum"} <= set(table.frame.columns)

    @classmethod
    def read(cls, table: Table) -> "Register":
        levels = table.column(LEVEL).to_numpy(dtype=object)
        if not np.isin(levels, _LEVELS).all():
            raise _changed(f"its column '{LEVEL}' has other values")
        try:
            clusters, units = (_read_roll(table, levels == level, level) for level in _LEVELS)
        except MissingValuesError as error:
            raise _changed(f"its column '{error.column}' has empty cells") from None
        return cls(int(table.numbers(ROUND, "previous", at_least=1, whole=True).max()), clusters, units)


@dataclass(frozen=True, eq=False)
class Link:
    """What ties a sample to the rounds before and after it."""

    own: Register
    earlier: Register | None
    """That of the round before."""
    keep: float | None
    overlap: pd.DataFrame | None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {ROTATION: self.own.table}
        if self.earlier is not None:
            tables[EARLIER] = self.earlier.table
        if self.overlap is not None:
            tables["overlap"] = self.overlap
        return tables

    @classmethod
    def read(cls, tables: dict[str, pd.DataFrame], keep: float | None) -> "Link":
        own, earlier = tables[ROTATION], tables.get(EARLIER)
        before = None if earlier is None else Register.read(Table(earlier))
        return cls(Register.read(Table(own)), before, keep, tables.get("overlap"))


def roll_of(codes: Ints, labels: Sequence[str], wave: Ints, served: Ints, **columns: Any) -> pd.DataFrame:
    """`codes` and `labels` are those of the strata, and `wave` is 0 outside the sample."""
    given = {name: values for name, values in columns.items() if values is not None}
    naming = {name: given.pop(name) for name in ("id", "row", "unit") if name in given}
    strata = pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object), validate=False)
    service: dict[str, Any] = {"stratum": strata, WAVE: wave, SERVED: served}
    return pd.DataFrame(naming | service | given, copy=False)


def first_roll(strata: Partition, selected: Flags, **columns: Any) -> pd.DataFrame:
    """Of a sample that says nothing of rounds before it."""
    once = selected.astype(np.int64)
    served = columns.pop(SERVED, None)
    return roll_of(
        strata.codes, strata.labels, once, once if served is None else np.maximum(served, once), **columns
    )


def group_labels(columns: Mapping[str, Any]) -> np.ndarray:
    """From a sample's own columns, the labels of the groups within which units are selected."""
    parts = [
        labels_of(pd.Series(columns[name])) for name in ("stratum", "psu", "substratum") if name in columns
    ]
    return np.array([CROSS.join(own) for own in zip(*parts, strict=True)], dtype=object)


def states_of(is_selected: Flags, is_kept: Flags, served: Ints) -> pd.Categorical:
    codes = (served > 0) * np.int8(STATES.index("resting"))
    codes[is_selected] = np.where(is_kept[is_selected], STATES.index("kept"), STATES.index("new"))
    return pd.Categorical.from_codes(codes, STATES, validate=False)


def strata_of(roll: pd.DataFrame) -> tuple[Ints, pd.Index]:
    """The codes and the labels."""
    return roll["stratum"].array.codes.astype(np.int64), roll["stratum"].array.categories


def is_selected(roll: pd.DataFrame) -> Flags:
    return roll[WAVE].to_numpy() > 0


def _flat(roll: pd.DataFrame) -> pd.DataFrame:
    flat = roll.astype(dict.fromkeys(roll.columns.intersection(["stratum", ROTATION]), str))
    flat.insert(flat.columns.get_loc(WAVE), "selected", is_selected(roll).astype(np.int64))
    return flat


def _changed(how: str) -> InputError:
    return InputError(
        f"The table of the earlier round has been changed: {how}.",
        "Use the file as it was written, with all its rows and columns.",
        field="previous",
    )


def _check_whole(table: Table, filled: Sequence[str], level: str) -> None:
    needed = [WAVE, SERVED]
    if level == "cluster":
        needed += ["id", "pi"]
    elif "unit" in filled or "stratum_size" in filled:
        needed += ["row", "unit", "stratum_size"]
    elif ROTATION in filled:
        needed += [NUMBER]
    if absent := [name for name in needed if name not in filled]:
        raise _changed(f"it lacks {listing(absent)}")
    if _ROWS in filled and (written := table.numbers(_ROWS, "previous").max()) != len(table):
        raise _changed(f"it has {len(table):,} {level}s, and had {written:,.0f}")
    if (
        "selected" in filled
        and (table.flags("selected", "previous") != (table.numbers(WAVE, "previous") > 0)).any()
    ):
        raise _changed(f"its columns 'selected' and '{WAVE}' disagree")


def _read_identifiers(table: Table, level: str) -> pd.Index:
    if level == "cluster":
        # They may be numbered anew in each stratum, and are checked when they are matched.
        return identifiers(table, ["id"], "previous")
    try:
        return distinct_identifiers(table, ["id"], "the earlier round's table", "previous")
    except InputError as error:
        remedy = "Use the file as it was written. A spreadsheet rounds long identifiers when it saves them."
        raise InputError(error.cause, remedy, field="previous") from None


def _read_roll(stacked: Table, rows: Flags, level: str) -> pd.DataFrame | None:
    if not rows.any():
        return None
    table = stacked if rows.all() else stacked.subset(rows)
    filled = [name for name in table.frame.columns if table.column(name).notna().any()]
    _check_whole(table, filled, level)
    columns: dict[str, Any] = {}
    for name in filled:
        if name in _WHOLE_NUMBERS:
            columns[name] = table.numbers(name, "previous", at_least=0, whole=True).astype(np.int64)
        elif name in ("pi", NUMBER):
            columns[name] = table.numbers(name, "previous", at_least=0, at_most=1)
    if "id" in filled:
        columns["id"] = _read_identifiers(table, level)
    wave, served = columns.pop(WAVE), columns.pop(SERVED)
    if ROTATION in filled:
        is_kept = (table.column(ROTATION) == "kept").to_numpy(dtype=bool, na_value=False)
        columns[ROTATION] = states_of(wave > 0, is_kept, served)
    strata = table.partition(["stratum"], "previous", most=limits.ROWS)
    return roll_of(strata.codes, strata.labels, wave, served, **columns)
