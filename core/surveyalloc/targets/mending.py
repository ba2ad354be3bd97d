"""Remedies that have been tried: a refusal names a value, or a set of values, with which the design works."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from surveyalloc.design import Design
from surveyalloc.errors import InfeasibleError, SurveyError, listing

D = TypeVar("D", bound=Design)

MERGE_DOMAIN = "merge the domain with another, or plan for more of its sample to respond"
_MOST_STEPS = 8
"""Each step mends one setting, and a design has fewer than this that limit each other."""


def beyond_any_margin(
    design: Design, cause: str, otherwise: str, field: str, changes: Mapping[str, Mapping[str, Any]]
) -> InfeasibleError:
    """The error where the best margin of a percentage is too wide to serve as a target.

    `field` is that of the target. `otherwise` and `changes` are the ways to ask for no such margin there.
    """
    why = "A margin of 100 points or more says nothing of a percentage, so raising the target will not do."
    most = dict(design).get("max_n")
    if most is None:
        return InfeasibleError(cause, f"{why} {otherwise.capitalize()}.", field=field, changes=changes)
    # A column of maxima may also say which strata are left out of the survey.
    if not isinstance(most, str):
        changes = {"Remove the maximum sample": {"max_n": None}, **changes}
    remedy = f"{why} Allow a larger sample, or {otherwise}."
    return InfeasibleError(cause, remedy, field="max_n", found=most, changes=changes)


def with_tried_remedy(error: SurveyError, design: D, attempt: Callable[[D], object]) -> SurveyError:
    """The error itself if its `nearest` works, or else one whose `changes` do.

    `attempt` solves a design. The changes are found by taking the remedy of each refusal in turn.
    """
    if not (first := _first_remedy(error)):
        return error
    changes: dict[str, Any] = {}
    refusal: SurveyError | None = error
    for _ in range(_MOST_STEPS):
        if refusal is None or not (step := _first_remedy(refusal)):
            break
        changes |= step
        refusal = _refusal(design, changes, attempt)
    if refusal is None and changes == first:
        error.changes = {words: c for words, c in error.changes.items() if not _refusal(design, c, attempt)}
        return error
    if refusal is not None and not isinstance(refusal, InfeasibleError) and refusal.field not in changes:
        return error  # the table has a fault of its own, which no remedy for this one could mend
    details: dict[str, Any] = {"hint": error.hint, "field": error.field, "found": error.found}
    if refusal is not None:
        remedy = error.remedy if error.nearest is None else "Widen the bounds, or ask for less."
        return type(error)(error.cause, remedy, **details)
    remedy = "Set " + listing((_in_words(design, *change) for change in changes.items()), quote=False)
    return type(error)(error.cause, f"{remedy}.", changes={remedy: changes}, **details)


def _first_remedy(error: SurveyError) -> Mapping[str, Any]:
    """A misspelt column has a nearest value too, but that is a guess and promises nothing."""
    if error.field is None or not (isinstance(error, InfeasibleError) or error.field == "max_n"):
        return {}
    if isinstance(error.nearest, str):
        return {}
    return next(iter(error.changes.values()), {}) if error.nearest is None else {error.field: error.nearest}


def _refusal(design: D, changes: Mapping[str, Any], attempt: Callable[[D], object]) -> SurveyError | None:
    try:
        attempt(design.replace(**changes))
    except SurveyError as error:
        return error
    return None


def _in_words(design: Design, field: str, value: Any) -> str:
    if isinstance(value, bool):
        shown = "yes" if value else "no"
    elif value is None:
        shown = "none"
    elif not isinstance(value, int | float):
        shown = "what can be met"
    else:
        shown = f"{100 * value:.6g}%" if field in ("cv", "max_rrmse") else f"{value:,.12g}"
    return f"'{type(design).model_fields[field].title}' to {shown}"
