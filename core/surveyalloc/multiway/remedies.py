"""Remedies that have been tried, so that taking one never leads to a second refusal."""

from collections.abc import Callable, Mapping
from typing import Any

from surveyalloc.errors import SurveyError, listing
from surveyalloc.multiway.design import Multiway

_WORDS: dict[str, Callable[[Any], str]] = {
    "max_n": lambda most: "remove the maximum" if most is None else f"raise the maximum to {most:,}",
    "size_bounds": lambda rules: "raise the maxima that are too low",
    "budget": lambda budget: f"raise the budget to {budget:,.12g}",
    "cv": lambda cv: f"raise the CV target to {100 * cv:.6g}%",
    "margin": lambda margin: f"raise the margin of error to {margin:.6g}",
    "targets": lambda rules: "change the targets that cannot be met",
}
"""The settings whose remedies are tried, and how a change of each is put."""
_MOST_ATTEMPTS = 12
"""A remedy for each of those settings, and repeats that each ask for twice as much room."""

Attempt = Callable[[Multiway, int], object]
"""Solves a design in whole sizes, or raises. It is told how many attempts have failed."""


def make_remedies_work(error: SurveyError, design: Multiway, attempt: Attempt) -> None:
    """Try each of the error's remedies, and add whatever else it takes.

    Where `nearest` is not enough by itself, it gives way to one of `changes`.
    """
    if error.field not in _WORDS:
        return
    tried = {label: _completed(design, change, attempt) for label, change in error.changes.items()}
    error.changes = {
        label if change.keys() == error.changes[label].keys() else _in_words(change): change
        for label, change in tried.items()
        if change is not None
    }
    if error.nearest is None:
        return
    first = {error.field: error.nearest}
    change = _completed(design, first, attempt)
    if change == first:
        return
    if change is not None and change.keys() == first.keys():
        error.nearest = change[error.field]
        error.choices = dict.fromkeys(error.choices, error.nearest)
    else:
        error.nearest, error.choices = None, {}
        error.changes = ({} if change is None else {_in_words(change): change}) | error.changes
    if change is not None:
        error.remedy = f"{_in_words(change)}."
        error.args = (" ".join(filter(None, (error.cause, error.remedy, error.hint))),)


def _completed(design: Multiway, change: Mapping[str, Any], attempt: Attempt) -> dict[str, Any] | None:
    """The change, with those that its own errors ask for; None if they do not end."""
    whole = dict(change)
    for failed in range(_MOST_ATTEMPTS):
        try:
            attempt(design.replace(**whole), failed)
        except SurveyError as error:
            if error.field not in _WORDS:  # a fault of the input, which has nothing to do with this remedy
                return whole
            if error.nearest is None and not error.changes:
                return None
            whole |= (
                next(iter(error.changes.values())) if error.nearest is None else {error.field: error.nearest}
            )
        else:
            return whole
    return None


def _in_words(change: Mapping[str, Any]) -> str:
    words = listing([_WORDS[setting](value) for setting, value in change.items()], quote=False)
    return words[0].upper() + words[1:]
