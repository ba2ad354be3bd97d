"""The settings that several methods have, each declared once.

A setting's title is its name on pages and in reports. Its description is its line in the manual, and the hint
of an error about it.
"""

from typing import Any, NamedTuple

from pydantic import Field


class _Shared(NamedTuple):
    default: Any
    title: str
    description: str


_SHARED = {
    "n": _Shared(None, "Total sample size", "The units to select, in place of a `budget`."),
    "budget": _Shared(None, "Budget", "The most that the sample may cost."),
    "cost": _Shared(1, "Cost per unit", "That of a unit which is selected, whether it responds or not."),
    "response": _Shared(1, "Response rate", "The share θ of those selected who respond."),
    "deff": _Shared(1, "Design effect", "The factor on the variance of simple random sampling."),
    "cv": _Shared(None, "CV target", "The largest CV of an estimate, as a fraction."),
    "margin": _Shared(
        None,
        "Margin of error",
        "The largest half-width of the interval for a mean, in the variable's unit; 0.03 is ±3 points.",
    ),
    "stratum": _Shared((), "Stratum", "The column, or columns, that label the strata."),
    "domains": _Shared(
        (),
        "Domains",
        "Partitions, each a list of columns to cross. `[]` is the whole population, named `All`, and the "
        "only domain by default.",
    ),
    "size": _Shared(None, "Population size", "The column of populations. A frame of units has none."),
    "variables": _Shared(
        (),
        "Variables",
        "Columns of a frame of units. A yes/no column is a percentage, and one of categories gives a "
        "percentage for each.",
    ),
    "mean": _Shared(None, "Mean", "An empty group needs none."),
    "sd": _Shared(None, "Standard deviation", "With the divisor N−1. A group of one unit needs none."),
    "proportion": _Shared(None, "Expected percentage", "As a fraction, in place of a mean and a deviation."),
    "min_n": _Shared(2, "Minimum sample per stratum", "It is capped at the population."),
    "max_n": _Shared(
        None,
        "Maximum sample per stratum",
        "An empty cell means none, and 0 leaves a group out of the survey.",
    ),
    "take_all": _Shared(
        None, "Take-all strata", "A yes/no column of what is surveyed in full, whatever `max_n` is."
    ),
    "current": _Shared(None, "Current sample per stratum", "The allocation now in use, to compare with."),
    "bounds": _Shared(
        True,
        "Keep within the bounds",
        "False gives the paper's formula, a notice for each kind of bound that it breaks, and whole numbers "
        "only if it breaks none.",
    ),
    "classes": _Shared(
        None,
        "Size classes",
        "By given boundaries or saved rules. They add a column `class`, which other settings may name.",
    ),
    "pilot": _Shared(None, "Pilot survey", "A table of respondents, on which the model is fitted."),
    "pilot_weight": _Shared(
        None,
        "Weight in the pilot",
        "A column of the pilot, or 1 for no weights. By default, a sample that was drawn here has its own.",
    ),
    "sort_by": _Shared((), "List sorted by", "Columns to sort the list by, for a systematic selection."),
    "psu_cost": _Shared(None, "Cost per cluster", "All that does not grow with the take."),
    "min_m": _Shared(2, "Minimum clusters per stratum", "It is capped at the clusters that a stratum has."),
}
FEATURES = (
    *("n", "budget", "cost", "response", "deff", "take_all", "current", "classes", "pilot", "sort_by"),
    "aims",
)
"""Every design takes each of these, or says why not."""


def shared(name: str, also: str = "", **own: Any) -> Any:
    """The field of a shared setting. `also` adds to its description what holds for one method.

    `own` are limits, a title in the method's words, or a default that a release has fixed.
    """
    common = _SHARED[name]
    description = f"{common.description} {also}".strip()
    return Field(**{"default": common.default, "title": common.title, "description": description, **own})


def setting(default: Any, title: str, description: str, **limits: Any) -> Any:
    """The field of a setting that only one method has."""
    return Field(default, title=title, description=description, **limits)
