"""The indicators of a small-area design as rows, and the settings that such rows make."""

from collections.abc import Mapping
from typing import Any

from surveyalloc.strata.indicators import entry
from surveyalloc_workbench.state.variables import all_proportions, area_sources
from surveyalloc_workbench.values.state import State

Entries = dict[str, float | str]
"""An indicator's own values. One with neither a proportion nor a mean is measured from data."""
OF_ALL = {"rho": None, "importance": 1, "max_rrmse": None, "margin": None, "icc": None, "deff": 1}
"""The settings that may have one value for all indicators, with that which stands for none."""
_NO_INDICATORS = {"variable": None, "variables": (), "proportion": None, "mean": 1, "sd": 1}


def caps_margin(state: State) -> bool:
    """Whether the cap is, or would be, one on the margin of error."""
    if state["margin"] is not None or state["max_rrmse"] is not None:
        return state["margin"] is not None
    return state["precision_as"] == "margin" if state["precision_as"] else all_proportions(state)


def rows_of(state: State) -> dict[str, Entries]:
    rows = {}
    for name, field, level in area_sources(state):
        own = {setting: entry(state[setting], name) for setting in OF_ALL}
        own |= {"importance": 1} if own["importance"] is None else {}
        own |= {} if state.is_set("deff") else {"deff": None}
        if own["icc"] is not None and own["deff"] is not None:
            # An indicator's own value of the one beats a common value of the other.
            own["deff" if isinstance(state["icc"], Mapping) else "icc"] = None
        if field in ("proportion", "mean"):
            own[field] = level
        if field == "mean":
            own["sd"] = entry(state["sd"], name)
        rows[name] = {setting: value for setting, value in own.items() if value is not None}
    return rows


def settings_for(state: State, rows: Mapping[str, Entries]) -> dict[str, Any]:
    """A value that all indicators share stays one setting, and a lone indicator keeps its own controls."""

    def by_name(field: str) -> Entries:
        return {name: row[field] for name, row in rows.items() if field in row}

    settings: dict[str, Any] = {}
    for field, nothing in OF_ALL.items():
        entries = by_name(field)
        is_common = len(entries) == len(rows) and len(set(entries.values())) == 1
        settings[field] = next(iter(entries.values())) if is_common else entries or nothing
    if not rows:
        return settings | _NO_INDICATORS | {"rho": state["rho"]}
    if len(rows) == 1 and (alone := _alone(state, *next(iter(rows.items())))) is not None:
        return settings | _NO_INDICATORS | alone
    given = {field: entries for field in ("proportion", "mean", "sd") if (entries := by_name(field))}
    return settings | _NO_INDICATORS | given | {"variables": tuple(rows)}


def _alone(state: State, name: str, row: Entries) -> dict[str, Any] | None:
    """None where only a mapping can say it."""
    from surveyalloc.small_area.moments import VARIABLE  # Late, for the page of cluster surveys.

    has_units = state["size"] is None
    if "proportion" in row:
        return {"proportion": row["proportion"], "variable": None if name == "proportion" else name}
    if "mean" not in row:
        return {"variable": name} if has_units else None
    if "sd" in row and name == VARIABLE:
        return {"mean": row["mean"], "sd": row["sd"]}
    is_plain = "sd" in row and (row["mean"], row["sd"]) != (1, 1) and not has_units
    return {"mean": row["mean"], "sd": row["sd"], "variable": name} if is_plain else None
