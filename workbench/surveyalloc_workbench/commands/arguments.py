"""From the text of the commands' options to tables and settings."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS
from surveyalloc.projects.answers import Answers
from surveyalloc.projects.project import EXTENSION
from surveyalloc.reading.reader import READ_OPTIONS, read_table
from surveyalloc.table import Table
from surveyalloc_workbench.values.typed_numbers import Scale, read_number

_CALLED = {"previous": "earlier round"}
_SWITCHES = {"true": True, "false": False}


class Reader:
    """Reads the command's tables with the options of `--read`, and keeps their paths and notices."""

    def __init__(self, options: Iterable[str], tables: Sequence[str]) -> None:
        self.paths: list[Path] = []
        self.notices: list[str] = []
        self._options: dict[str, dict[str, Any]] = {table: {"rules": {}} for table in tables}
        for text in options:
            self._take(text)

    def table(self, path: Path, use: str, **usual: Any) -> pd.DataFrame:
        frame = self.frame(path, use, **usual)
        self.notices += [f"In the {_CALLED.get(use, use)}: {notice}" for notice in frame.attrs["notices"]]
        return frame

    def frame(self, path: Path, use: str, **usual: Any) -> pd.DataFrame:
        """Its notices stay with it. The `usual` options hold where `--read` gives no others."""
        given = self._options[use]
        options: dict[str, Any] = usual | given | {"rules": {**(usual.get("rules") or {}), **given["rules"]}}
        self.paths.append(path)
        return read_table(path, **options)

    def _take(self, text: str) -> None:
        key, sign, value = text.partition("=")
        first, _, rest = key.partition(".")
        tables, key = ([first], rest) if first in self._options else (list(self._options), key)
        option, _, rule = key.partition(".")
        if not sign or option not in READ_OPTIONS or bool(rule) != (option == "rules"):
            raise InputError(
                f"--read cannot be '{text}'.",
                f"Write it like decimal=, or answers.sheet=2 or rules.scales=true. The tables are "
                f"{listing(self._options)}, and the options {listing(READ_OPTIONS, len(READ_OPTIONS))}.",
            )
        for table in tables:
            if rule:
                self._options[table]["rules"][rule] = _SWITCHES.get(value.lower(), value)
            else:
                is_number = option in ("sheet", "header_row") and value.isascii() and value.isdigit()
                self._options[table][option] = int(value) if is_number else value


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """The options that say who has answered."""

    file: Path | None
    ids: Sequence[str] | None
    repeats: str | None
    status: str | None
    meanings: Sequence[str] | None
    no_answer: Sequence[str] | None
    matches: Sequence[str] | None
    fresh: bool

    def settings(self, columns: Collection[str]) -> dict[str, Any]:
        """Those of the weighting; None where none is given."""
        return {
            "id": [identifier(text, columns)[0] for text in self.ids] if self.ids else None,
            "repeats": self.repeats,
            "status": self.status,
            "outcomes": pairs(self.meanings, "--outcome", "CODE=MEANING") if self.meanings else None,
            "no_answer": self.no_answer or None,
        }

    @property
    def matched(self) -> dict[str, str] | None:
        return pairs(self.matches, "--match", "PLANNED=ANSWER") if self.matches else None


def is_project(path: Path) -> bool:
    """Or a design file; anything else is taken for a table."""
    return path.suffix.lower() in (EXTENSION, ".json")


def share(text: str, option: str) -> float:
    scale = Scale.PERCENT if text.strip().endswith("%") else Scale.FACTOR
    return _number(text, option, scale, 1, "Give a share from 0 to 1, such as 0.75 or 75%.")


def money(text: str, option: str) -> float:
    return _number(text, option, Scale.MONEY, math.inf, "Give an amount, such as 20000.")


def _number(text: str, option: str, scale: Scale, most: float, remedy: str) -> float:
    try:
        value = read_number(text, scale)
    except InputError:
        value = None
    if value is None or not 0 <= value <= most:
        raise InputError(f"{option} cannot be '{text}'.", remedy)
    return value


def crossing(text: str, columns: Collection[str]) -> tuple[str, ...]:
    """A column's name may itself hold a comma."""
    if text in columns:
        return (text,)
    return tuple(filter(None, map(str.strip, text.replace(CROSS.strip(), ",").split(","))))


def pairs(texts: Iterable[str], option: str, form: str) -> dict[str, str]:
    """Parted at the last "=" without spaces around it, since a category is named like "sex = F"."""
    found: dict[str, str] = {}
    for text in texts:
        place = text.replace(" = ", "   ").rfind("=")
        place = text.rfind("=") if place < 0 else place
        key, value = text[:place].strip(), text[place + 1 :].strip()
        if place < 0 or not value:
            raise InputError(f"{option} cannot be '{text}'.", f"Write it as {form}.")
        if found.setdefault(key, value) != value:
            raise InputError(f"{option} gives '{key}' twice.", "Keep one of them.")
    return found


def identifier(text: str, columns: Collection[str]) -> tuple[str, str]:
    """Its name in the sample, and in the answers."""
    ours, _, theirs = (text, "", "") if text in columns else text.partition("=")
    return ours, theirs or ours


def with_identifiers(answers: Answers, texts: Iterable[str]) -> Answers:
    """Under the sample's names for them."""
    table, names = Table(answers.table), {}
    for ours, theirs in (identifier(text, answers.table.columns) for text in texts):
        if ours == theirs:
            continue
        if ours in table.frame.columns:
            raise InputError(
                f"The answers have both '{theirs}' and '{ours}'.", f"Rename or remove their column '{ours}'."
            )
        names[table.find(theirs, "id")] = ours
    return replace(answers, table=answers.table.rename(columns=names)) if names else answers


def settings(answers: Answers | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that were saved, under those that are not None. New meanings add to those of the same column."""
    saved = dict(answers.weighting) if answers else {}
    changes = {name: value for name, value in given.items() if value is not None}
    is_same_column = changes.get("status", saved.get("status")) == saved.get("status")
    meanings = saved.get("outcomes", {}) if is_same_column else {}
    changes["outcomes"] = {**meanings, **changes.get("outcomes", {})}
    if "bounds" in changes and changes.setdefault("calibration", "bounded") != "bounded":
        raise InputError("--bounds are those of bounded calibration.", "Leave out one of the two options.")
    return saved | changes
