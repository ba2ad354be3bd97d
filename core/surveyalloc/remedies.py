"""Remedies are tried before they are offered, so that taking one never leads to a second refusal."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from surveyalloc.design import Design
from surveyalloc.errors import CutStrataError, InfeasibleError, SurveyError, listing

D = TypeVar("D", bound=Design)
Changes = dict[str, Any]

_BOUNDS = ("max_n", "size_bounds")
_MOST_ATTEMPTS = 12
"""One for each of the settings that limit each other, and repeats that ask for twice as much room."""
_RULES = {
    "size_bounds": "maxima that leave room",
    **dict.fromkeys(("targets", "aims", "kappa"), "what can be met"),
}


def try_remedies(error: SurveyError, design: D, attempt: Callable[[D, int], object]) -> None:
    """Add to each of the error's remedies whatever else it takes, and drop those that lead nowhere.

    `attempt` raises what solving a design would, and is told how many attempts have failed. Where `nearest`
    is not enough by itself, it gives way to one of `changes`.
    """
    if not (_is_about_limits(error) or isinstance(error, CutStrataError)):
        return
    offered, error.changes = error.changes, {}
    for label, changes in offered.items():
        if whole := _completed(design, changes, attempt):
            error.changes[_label(error, design, label, changes, whole)] = whole
    if not (first := _nearest(error)):
        return
    if (whole := _completed(design, first, attempt)) == first:
        return
    remedy = "Widen the bounds, or ask for less" if whole is None else _in_words(design, whole)
    if whole is not None and whole.keys() == first.keys():
        (error.nearest,) = whole.values()
        error.choices = dict.fromkeys(error.choices, error.nearest)
    else:
        error.nearest, error.choices = None, {}
        error.changes = ({remedy: whole} if whole else {}) | error.changes
    error.remedy = f"{remedy}."
    error.args = (" ".join(filter(None, (error.cause, error.remedy, error.hint))),)


def _label(
    error: SurveyError, design: Design, offered: str, changes: Mapping[str, Any], whole: Changes
) -> str:
    if not (further := {field: value for field, value in whole.items() if field not in changes}):
        return offered
    if isinstance(error, CutStrataError):
        return f"{offered}, and set {_in_words(design, further).removeprefix('Set ')}"
    return _in_words(design, whole)


def _is_about_limits(error: SurveyError) -> bool:
    return isinstance(error, InfeasibleError) or error.field in _BOUNDS


def _nearest(error: SurveyError) -> Changes:
    """A misspelt column has a nearest value too, but that is a guess and promises nothing."""
    if error.field is None or error.nearest is None or isinstance(error.nearest, str):
        return {}
    return {error.field: error.nearest}


def _completed(design: D, changes: Mapping[str, Any], attempt: Callable[[D, int], object]) -> Changes | None:
    """The changes, with those that their own refusals ask for; None if these do not end."""
    whole = dict(changes)
    for failed in range(_MOST_ATTEMPTS):
        try:
            attempt(design.replace(**whole), failed)
        except SurveyError as error:
            if not _is_about_limits(error):
                # Unless the remedy caused it, the input has a fault of its own, which comes up next.
                return None if error.field in whole else whole
            if not (steps := [step for step in (_nearest(error), *error.changes.values()) if step]):
                return None
            whole |= steps[0]
        else:
            return whole
    return None


def _in_words(design: Design, changes: Changes) -> str:
    return "Set " + listing((_change_in_words(design, *change) for change in changes.items()), quote=False)


def _change_in_words(design: Design, field: str, value: Any) -> str:
    return f"'{type(design).model_fields[field].title}' to {_value_in_words(design, field, value)}"


def _value_in_words(design: Design, field: str, value: Any) -> str:
    if isinstance(value, Mapping) and field not in _RULES:
        before = getattr(design, field)
        new = {
            key: own
            for key, own in value.items()
            if not isinstance(before, Mapping) or before.get(key) != own
        }
        shown = ", ".join(f"{_value_in_words(design, field, own)} for '{key}'" for key, own in new.items())
    elif isinstance(value, bool):
        shown = "yes" if value else "no"
    elif isinstance(value, int | float):
        shown = f"{100 * value:.6g}%" if field in ("cv", "max_rrmse") else f"{value:,.12g}"
    else:
        shown = "none" if value is None else _RULES.get(field, str(value))
    return shown
