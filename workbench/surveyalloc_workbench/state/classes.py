"""Edits to the size classes of a design."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from surveyalloc.strata.classes import Classes, ClassRule
from surveyalloc.strata.classing import rule_of
from surveyalloc_workbench.values.state import State

SEARCHING: Mapping[str, Any] = {"boundaries": None, "rules": ()}
"""The changes after which the boundaries are found anew."""


def setting(state: State, key: str) -> Any:
    """One setting of the classes, or its default."""
    default = () if key == "by" else Classes.model_fields[key].default
    return dict(state["classes"] or {}).get(key, default)


def size_columns(state: State) -> tuple[str, ...]:
    by = setting(state, "by")
    return (by,) if isinstance(by, str) else tuple(by)


def are_given(state: State) -> bool:
    return setting(state, "boundaries") is not None or bool(setting(state, "rules"))


def changed(state: State, changes: Mapping[str, Any]) -> dict[str, Any]:
    return {"classes": Classes(**{**dict(state["classes"] or {}), **changes})}


def with_columns(state: State, columns: Sequence[str]) -> dict[str, Any]:
    """Boundaries and thresholds belong to the columns that they were set for."""
    if not columns:
        return {"classes": None}
    same_size = tuple(columns[:1]) == size_columns(state)[:1]
    thresholds = {} if same_size else {"take_all_from": None, "cut_off_below": None}
    return changed(state, {"by": tuple(columns), **SEARCHING, **thresholds})


def given_boundaries(state: State) -> dict[str, tuple[float, ...]]:
    """Those that serve every cell, by column."""
    given = setting(state, "boundaries")
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    return {size_columns(state)[0]: tuple(given)}


def with_cell_boundaries(
    state: State,
    rules: Sequence[ClassRule],
    cell: Mapping[str, str],
    column: str,
    boundaries: Sequence[float],
) -> dict[str, Any]:
    """These `rules`, but for new boundaries in one cell; or in all, where no cell has rules of its own."""
    if not any(rule.cell for rule in rules):
        return changed(state, {"boundaries": tuple(sorted(set(boundaries))), "rules": ()})
    edges = pairwise([None, *sorted(set(boundaries)), None])
    own = [rule_of(dict(cell), [(column, {"at_least": low, "below": high})]) for low, high in edges]
    others = [rule for rule in rules if rule.cell != cell]
    return changed(state, {"boundaries": None, "rules": (*others, *own)})
