"""The settings in which scenarios differ, in users' words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from surveyalloc.comparing.scenarios import same_rows
from surveyalloc.design import OF_DISPLAY, Design
from surveyalloc.design_words import is_in_points, settings_in_words
from surveyalloc.labels import CROSS
from surveyalloc.result import Result, variables_of
from surveyalloc.targets.rules import Target

NOTHING = "–"
_COMMON_TITLES = dict.fromkeys(("area", "domain", "domains"), "Domains") | {"variable": "Variables"}
"""For what each method calls otherwise."""


def differing_settings(results: Mapping[str, Result]) -> pd.DataFrame:
    """A row of text for each setting, by its title, and a column for each scenario.

    Targets and priorities that all scenarios have are left out, and so is a default that only some of the
    methods know.
    """
    designs = _without_shared_entries([result.design for result in results.values()])
    worded = [
        settings_in_words(design, in_points=is_in_points(result))
        for design, result in zip(designs, results.values(), strict=True)
    ]
    rows = {"Method": [design.title for design in designs], "Table": _tables(list(results.values()))}
    rows = {title: texts for title, texts in rows.items() if len(set(texts)) > 1}
    by_title = [_by_title(own, across_methods="Method" in rows) for own in worded]
    # One design may list the variables that another names through its percentages or means.
    if len({tuple(variables_of(result, aims=False)) for result in results.values()}) == 1:
        by_title = [{t: entry for t, entry in own.items() if entry[0] != "variables"} for own in by_title]
    for title in dict.fromkeys(title for own in by_title for title in own):
        entries = [own.get(title) for own in by_title]
        texts = [NOTHING if entry is None else entry[1] for entry in entries]
        if len(set(entries)) == 1:
            texts = _told_apart(texts, [_value(d, e[0]) for d, e in zip(designs, entries, strict=True) if e])
        if len(set(texts)) > 1 and not _is_only_a_default(designs, entries):
            rows[title] = texts
    index = pd.Index(list(rows), name="setting", dtype=object)
    return pd.DataFrame(list(rows.values()), index=index, columns=list(results), dtype=object)


def _by_title(settings: Iterable[tuple[str, str, str]], across_methods: bool) -> dict[str, tuple[str, str]]:
    """The key and the words of each."""
    found: dict[str, tuple[str, str]] = {}
    for key, title, words in settings:
        if key not in OF_DISPLAY:
            is_crossing = across_methods and key in ("area", "domain")
            common = _COMMON_TITLES.get(key, title) if across_methods else title
            words = words.replace("; ", CROSS) if is_crossing else words
            # Small areas have both areas and groups of them.
            found[common] = (
                key,
                f"{words}; {found[common][1]}" if key == "domains" and common in found else words,
            )
    return found


def _value(design: Design, key: str) -> Any:
    """A key with a dot leads into a group of settings, whose words show each of them."""
    return None if "." in key else getattr(design, key)


def _told_apart(texts: list[str], values: Sequence[Any]) -> list[str]:
    """Values may differ where their words do not: in two pilot tables of one length, or in a late digit."""
    is_same = [value is values[0] or value == values[0] for value in values]
    if all(isinstance(value, float | int) for value in values) and not all(is_same):
        return [f"{value:,.12g}" for value in values]
    if any(type(value) is not type(values[0]) for value in values):
        return texts
    return [text if same else f"{text} (not the same)" for text, same in zip(texts, is_same, strict=True)]


def _is_only_a_default(designs: Sequence[Design], entries: Sequence[tuple[str, str] | None]) -> bool:
    given = [(design, entry) for design, entry in zip(designs, entries, strict=True) if entry]
    methods = {design.method for design, _ in given}
    if len({entry[1] for _, entry in given}) > 1 or sum(d.method in methods for d in designs) > len(given):
        return False
    changed = (entry[0].partition(".")[0] in design.changed_settings() for design, entry in given)
    return not any(changed)


def _without_shared_entries(designs: list[Design]) -> list[Design]:
    changes: list[dict[str, Any]] = [{} for _ in designs]
    for name in type(designs[0]).model_fields.keys() - {"proportion"}:
        values: list[Any] = [getattr(design, name, None) for design in designs]
        if all(isinstance(value, Mapping) for value in values):
            shared = set.intersection(*(set(value.items()) for value in values))
            values = [{k: v for k, v in value.items() if (k, v) not in shared} for value in values]
        elif all(value and isinstance(value, tuple) and isinstance(value[0], Target) for value in values):
            shared = set.intersection(*map(set, values))
            values = [tuple(rule for rule in value if rule not in shared) for value in values]
        else:
            continue
        for own, value in zip(changes, values, strict=True):
            own[name] = value
    return [design.model_copy(update=own) for design, own in zip(designs, changes, strict=True)]


def _tables(results: Sequence[Result]) -> list[str]:
    first, texts = results[0].table, []
    for table in (result.table for result in results):
        is_edited = len(table) == len(first) and not same_rows(first, table)
        texts.append(f"{len(table):,} row{'s' * (len(table) != 1)}{', with other contents' * is_edited}")
    return texts
