"""The indicators of a cluster design as rows, and the changes that editing them makes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.indicators import given_indicators
from surveyalloc.errors import InputError
from surveyalloc.strata.variables import UNKNOWN_PROPORTION
from surveyalloc_workbench.state.targets import with_estimates
from surveyalloc_workbench.state.variables import variables_of
from surveyalloc_workbench.values.state import State

Entries = dict[str, float | str]
"""An indicator's own values of `FIELDS`. One with neither a proportion nor a mean is measured from data."""
FIELDS = ("proportion", "mean", "sd", "icc", "deff", "eligible")
_RIVALS = {"proportion": ("mean", "sd"), "mean": ("proportion",), "icc": ("deff",), "deff": ("icc",)}
"""Giving one of these takes away the others."""
_COMMON_DIGITS = 3


def is_given(row: Entries) -> bool:
    return "proportion" in row or "mean" in row


def indicators_of(state: State) -> dict[str, Entries]:
    settings = {name: state[name] for name in ("proportion", "mean", "variables", "size", "pilot")}
    means, expected = given_indicators(Clustered.model_construct(**settings))
    named = [*variables_of(state), *means] if state["variables"] or not means else [*means, *expected]
    place = {name: position for position, name in enumerate(state["variables"] or ())}
    rows: dict[str, Entries] = {}
    for name in sorted(dict.fromkeys(named), key=lambda name: place.get(name, len(place))):
        own = {f: state[f].get(name) if isinstance(state[f], Mapping) else state[f] for f in FIELDS}
        own["proportion"] = expected.get(name, None if state["variables"] or means else UNKNOWN_PROPORTION)
        if name not in means:
            own |= {"mean": None, "sd": None}
        rows[name] = {field: value for field, value in own.items() if value is not None}
    return rows


def with_indicators(state: State, rows: Mapping[str, Entries]) -> State:
    """A value that all indicators share stays one setting, which then serves new ones too."""
    changes: dict[str, Any] = {}
    for field in FIELDS:
        entries = {name: row[field] for name, row in rows.items() if field in row}
        is_common = len(entries) == len(rows) and len(set(entries.values())) == 1
        shared = is_common and field in ("icc", "eligible")
        changes[field] = next(iter(entries.values())) if shared else entries or None
    # Naming all variables keeps the rows in their order, whichever setting holds each.
    changes["variables"] = () if all("proportion" in row for row in rows.values()) else tuple(rows)
    changes["eligible"] = changes["eligible"] or 1
    return with_estimates(state, changes)


def with_entry(state: State, name: str, field: str, value: float | str | None) -> State:
    rows = indicators_of(state)
    gone = (field,) if value is None else (field, *_RIVALS.get(field, ()))
    if field == "sd" and "mean" not in rows[name]:
        raise InputError(f"'{name}' has no mean, so it needs no deviation.", "Type its mean first.")
    rows[name] = {key: old for key, old in rows[name].items() if key not in gone}
    return with_indicators(state, rows | {name: rows[name] | ({} if value is None else {field: value})})


def with_name(state: State, old: str | None, new: str) -> State:
    """Add an indicator (no `old` name), rename one, or remove one (no `new` name)."""
    rows = indicators_of(state)
    if new in rows and new != old:
        raise InputError(f"There is already an indicator '{new}'.", "Choose another name.")
    if old is None:
        return _with_new(state, rows, new) if new else state
    if not new and len(rows) == 1:
        raise InputError("A survey needs at least one indicator.", "Add another before you remove this one.")
    if new and not is_given(rows[old]):
        raise InputError(f"'{old}' has the name of its column.", "Rename the column in your table instead.")
    rules = tuple(r.replace(variable=new) if new and r.variable == old else r for r in state["targets"])
    renamed = {new if name == old else name: row for name, row in rows.items() if new or name != old}
    return with_indicators(state.changed({"targets": rules}), renamed)


def _with_new(state: State, rows: Mapping[str, Entries], name: str) -> State:
    """Who is eligible belongs to each indicator. A common correlation serves all, and the page says so."""
    row: Entries = {"proportion": UNKNOWN_PROPORTION, "eligible": 1}
    assumed = {"proportion": f"a percentage of {UNKNOWN_PROPORTION:.0%} for '{name}'"}
    if isinstance(state["icc"], int | float | str):
        row["icc"] = state["icc"]
        assumed["proportion"] += ", with the correlation of the other indicators"
    return with_indicators(state, {**rows, name: row}).with_assumed(assumed)


def common_icc(state: State) -> float | None:
    """The median of the correlations that are given as numbers."""
    given = state["icc"].values() if isinstance(state["icc"], Mapping) else [state["icc"]]
    numbers = [value for value in given if isinstance(value, int | float)]
    return float(np.median(numbers)) if numbers else None


def with_common_icc(state: State, value: float | None) -> dict[str, Any]:
    """Where the indicators have correlations of their own, they all move in proportion."""
    median = common_icc(state)
    if not (isinstance(state["icc"], Mapping) and median and value and 0 < value <= 1):
        return {"icc": value, "deff": state["deff"] if value is None else None}

    def scaled(own: float | str) -> float | str:
        return own if isinstance(own, str) else min(float(f"{own * value / median:.{_COMMON_DIGITS}g}"), 1)

    return {"icc": {name: scaled(own) for name, own in state["icc"].items()}}
