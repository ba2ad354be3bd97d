"""The indicators of a cluster or small-area design as rows, and the changes that editing them makes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surveyalloc.errors import InputError
from surveyalloc.strata.variables import UNKNOWN_PROPORTION, has_variable, variable_names
from surveyalloc_workbench.state import area_indicators
from surveyalloc_workbench.state.area_indicators import Entries
from surveyalloc_workbench.state.targets import with_estimates
from surveyalloc_workbench.state.variables import all_proportions, has_areas, variables_of
from surveyalloc_workbench.values.state import State

FIELDS = ("proportion", "mean", "sd", "icc", "deff", "eligible")
_RIVALS = {"proportion": ("mean", "sd"), "mean": ("proportion",), "icc": ("deff",), "deff": ("icc",)}
"""Giving one of these takes away the others."""
_COMMON_DIGITS = 3


def is_given(row: Entries) -> bool:
    return "proportion" in row or "mean" in row


def indicators_of(state: State) -> dict[str, Entries]:
    return area_indicators.rows_of(state) if has_areas(state) else _of_clusters(state)


def _of_clusters(state: State) -> dict[str, Entries]:
    # Imported late, to spare the page of small areas the loading of this method.
    from surveyalloc.clustered.design import Clustered
    from surveyalloc.clustered.indicators import given_indicators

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
    if has_areas(state):
        return with_estimates(state, area_indicators.settings_for(state, rows))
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
    if field == "rho" and value is None:
        raise InputError(
            f"'{name}' needs its correlation ρ.", "Type a number from 0 to below 1, such as 0.025."
        )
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
        return (_with_new_of_areas if has_areas(state) else _with_new)(state, rows, new) if new else state
    if not new and len(rows) == 1:
        raise InputError("A survey needs at least one indicator.", "Add another before you remove this one.")
    if new and not is_given(rows[old]):
        raise InputError(f"'{old}' has the name of its column.", "Rename the column in your table instead.")
    rules = tuple(r.replace(variable=new) if new and r.variable == old else r for r in state["targets"])
    renamed = {new if name == old else name: row for name, row in rows.items() if new or name != old}
    return with_indicators(state.changed({"targets": rules}), renamed)


def measured(state: State) -> tuple[str, ...]:
    return tuple(name for name, row in indicators_of(state).items() if not is_given(row))


def with_measured(state: State, names: Sequence[str]) -> State:
    """With these columns as the indicators that are measured from data."""
    rows = indicators_of(state)
    is_assumed = not state.is_given("proportion") and not state.is_set("mean")
    given = {name: row for name, row in rows.items() if is_given(row) and not is_assumed}
    if not has_areas(state):
        return with_indicators(state, {name: rows.get(name, {}) for name in names} | given)
    for name in variable_names(state.table, [name for name in names if name not in rows]):
        state = _with_new_of_areas(state, indicators_of(state), name)
    gone = rows.keys() - {*names, *given}
    return with_indicators(
        state, {name: row for name, row in indicators_of(state).items() if name not in gone}
    )


def _with_new(state: State, rows: Mapping[str, Entries], name: str) -> State:
    """Who is eligible belongs to each indicator. A common correlation serves all, and the page says so."""
    row: Entries = {"proportion": UNKNOWN_PROPORTION, "eligible": 1}
    assumed = {"proportion": f"a percentage of {UNKNOWN_PROPORTION:.0%} for '{name}'"}
    if isinstance(state["icc"], int | float | str):
        row["icc"] = state["icc"]
        assumed["proportion"] += ", with the correlation of the other indicators"
    return with_indicators(state, {**rows, name: row}).with_assumed(assumed)


def _with_new_of_areas(state: State, rows: Mapping[str, Entries], name: str) -> State:
    """A frame's column is measured. What the others have in common serves it too, and the page says so."""
    is_column = state["size"] is None and has_variable(state.table, name)
    row: Entries = {} if is_column else {"proportion": UNKNOWN_PROPORTION}
    shared = ("rho", "icc", "deff", "max_rrmse", *["margin"] * (all_proportions(state) and not is_column))
    row |= {f: state[f] for f in shared if state.is_set(f) and not isinstance(state[f], Mapping)}
    row = {"importance": 1, "rho": common(state, "rho") or next(iter(rows.values()), {}).get("rho", 0)} | row
    names = variable_names(state.table, [name]) if is_column else (name,)
    phrase = f"that '{name}' differs between areas as the other indicators do"
    assumed = {"rho": phrase} if "rho" not in state.assumed() else {}
    assumed |= {} if is_column else {"proportion": f"a percentage of {UNKNOWN_PROPORTION:.0%} for '{name}'"}
    if any((own.get("mean"), own.get("sd")) == (1, 1) for own in rows.values()) and not state.is_set("mean"):
        assumed["mean"] = "a mean and a standard deviation of 1 for the first indicator"
    added = {new: row for new in names if new not in rows}
    return with_indicators(state, {**rows, **added}).with_assumed(assumed)


def common(state: State, field: str) -> float | None:
    """The median of a setting's values that are given as numbers."""
    if not isinstance(setting := state[field], Mapping):
        return None if isinstance(setting, str) else setting
    numbers = [value for value in setting.values() if isinstance(value, int | float)]
    return float(np.median(numbers)) if numbers else None


def with_common(state: State, field: str, value: float | None, most: float = np.inf) -> dict[str, Any]:
    """Where the indicators have values of their own, they all move in proportion, up to `most`."""
    median = common(state, field)
    if not (isinstance(state[field], Mapping) and median and value and 0 < value <= most):
        return {field: value}

    def scaled(own: float | str) -> float | str:
        return own if isinstance(own, str) else min(float(f"{own * value / median:.{_COMMON_DIGITS}g}"), most)

    return {field: {name: scaled(own) for name, own in state[field].items()}}


def common_icc(state: State) -> float | None:
    return common(state, "icc")


def with_common_icc(state: State, value: float | None) -> dict[str, Any]:
    """One correlation for all takes the place of any design effects."""
    changes = with_common(state, "icc", value, most=1)
    if value is None or isinstance(changes["icc"], Mapping):
        return changes
    return changes | {"deff": 1 if has_areas(state) else None}
