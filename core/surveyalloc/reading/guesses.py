"""The rules by which the reader changes a table, and the record of what each did and how to undo it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.table import Table

RULES = {
    "title": ("Skip what stands above the table", "Start from the first row"),
    "joined_header": ("Join the header's rows", "Name the columns by one row"),
    "second_header": ("Skip the row under the header", "Keep it as data"),
    "repeated_header": ("Skip the repeated header", "Keep it as data"),
    "comments": ("Skip the comments", "Keep them as data"),
    "footnotes": ("Skip what stands below the table", "Keep it as data"),
    "stray_cells": ("Skip the stray cells", "Keep them"),
    "fill_down": ("Fill down", "Leave those cells as they are"),
    "flags": ("Read the figures without their flags", "Keep the cells as text"),
    "value_labels": ("Use the value labels", "Use the codes"),
    "scales": ("Average the codes of scales", "Count them as categories"),
    "percent": ("Read them in that unit", "Read them as fractions of 1"),
    "thousands": ("Multiply them", "Take the figures as they stand"),
    "index": ("Keep the index", "Leave it out"),
    "alike_labels": ("Merge them", "Keep them apart"),
    "similar_labels": ("Merge them", "Keep them apart"),
}
"""By their keys in the option `rules`: what a page calls turning each on, and turning it off."""


@dataclass(frozen=True)
class Guess:
    """Something that the reader did, or that it `asks` about, and the options that decide it otherwise."""

    notice: str
    action: str = ""
    """What those options do, as a button's label. Empty where there is only something to know."""
    options: dict[str, Any] = field(default_factory=dict)
    asks: bool = False

    def with_hint(self) -> str:
        """The notice for scripts and the command line, which have no button."""
        if not self.options:
            return self.notice
        options = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        return f"{self.notice} To {'do so' if self.asks else 'undo this'}, read the table with {options}."


class Guesses:
    """The user's choice of rules, and the guesses made so far in one reading."""

    def __init__(self, rules: Mapping[str, bool] | None = None) -> None:
        self.rules = _checked({} if rules is None else rules)
        self.made: list[Guess] = []

    def allows(self, rule: str) -> bool:
        return self.rules.get(rule, True)

    def demands(self, rule: str) -> bool:
        return self.rules.get(rule, False)

    def applied(self, rule: str, notice: str) -> None:
        self.made.append(Guess(notice, RULES[rule][1], {"rules": {rule: False}}))

    def offer(self, rule: str, notice: str) -> None:
        """Ask about a rule that was not applied, unless the user has answered."""
        if rule not in self.rules:
            self.made.append(Guess(notice, RULES[rule][0], {"rules": {rule: True}}, asks=True))

    def note(self, notice: str) -> None:
        self.made.append(Guess(notice))

    def as_attrs(self) -> dict[str, Any]:
        return {
            "notices": [guess.with_hint() for guess in self.made],
            "guesses": [asdict(guess) for guess in self.made],
            "rules": self.rules,
        }


def worded(table: Table, guesses: Iterable[Guess]) -> list[str]:
    """The notices of a result: for a script with the options that undo them, and for a page without."""
    return [guess.with_hint() if table.frame.attrs.get("hints", True) else guess.notice for guess in guesses]


def drop_hints(frame: pd.DataFrame) -> None:
    """Word a table's notices for a page, where buttons stand for the options."""
    frame.attrs["notices"] = [guess["notice"] for guess in frame.attrs["guesses"]]
    frame.attrs["hints"] = False


def _checked(rules: object) -> dict[str, bool]:
    if not isinstance(rules, Mapping) or not all(isinstance(on, bool) for on in rules.values()):
        raise InputError(
            f"The reading rules cannot be {str(rules)[:80]}.",
            "Turn each rule on or off by its name.",
            hint='In a design file, write "rules": {"footnotes": false}.',
            field="rules",
        )
    rules = dict(rules)
    if not rules.pop("merged_cells", True):
        # The rule's name from when it only filled merged cells.
        rules.setdefault("fill_down", False)
    if unknown := [name for name in rules if name not in RULES]:
        raise InputError(
            f"There is no reading rule {listing(unknown)}.",
            f"The rules are {listing(RULES, len(RULES))}.",
            field="rules",
        )
    return rules
