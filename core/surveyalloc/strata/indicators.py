"""Settings that take one value for all indicators, or a mapping by their names."""

from collections.abc import Sequence
from typing import Any

from surveyalloc.design import Design
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.strata.variables import named_proportions

USUAL_ICC = 0.05
"""The correlation within clusters of a design that gives none. Its result lists it among its assumptions."""


def entry(setting: Any, name: str) -> Any:
    """An indicator's own value; None where a mapping has none for it."""
    return setting.get(name) if isinstance(setting, dict) else setting


def named_indicators(
    mean: Any, proportion: Any, only_named: Sequence[str]
) -> tuple[list[str], dict[str, float | str]]:
    """The names of those with a given mean, and the expected proportions by name.

    `only_named` are variables whose values no table holds, so that a lone mean or proportion is theirs.
    """
    expected = named_proportions(proportion)
    if isinstance(mean, dict):
        return list(mean), expected
    if mean is not None:
        lone = mean if isinstance(mean, str) else "y"
        return [name for name in only_named if name not in expected] or [lone], expected
    if only_named and proportion is not None and not isinstance(proportion, dict):
        return [], dict.fromkeys(only_named, proportion)
    return [], expected


def refuse_two_levels(means: Sequence[str], expected: dict[str, float | str]) -> None:
    if twice := [name for name in means if name in expected]:
        raise InputError(
            f"The indicator '{twice[0]}' has both a mean and an expected percentage.",
            "Keep one of them.",
            field="proportion",
        )


def refuse_strangers(design: Design, keys: Sequence[str], names: Sequence[str]) -> None:
    """A misspelt name would leave its indicator with the usual value."""
    for key in keys:
        setting = getattr(design, key)
        if isinstance(setting, dict) and (strangers := [name for name in setting if name not in names]):
            raise SettingError(
                f"is given for {listing(strangers)}, which the design does not have.",
                f"Its indicators are {listing(names, 10)}.",
                field=key,
            )


def icc_or_deff(icc: Any, deff: Any, name: str) -> tuple[Any, Any]:
    """An indicator's correlation and design effect, of which one at most is given.

    Its own entry of the one beats a common value of the other.
    """
    own_icc, own_deff = entry(icc, name), entry(deff, name)
    if own_icc is None or own_deff is None:
        return own_icc, own_deff
    if isinstance(icc, dict) == isinstance(deff, dict):
        raise InputError(
            f"The indicator '{name}' has both a correlation and a design effect.",
            "Keep one of them.",
            field="deff",
        )
    return (own_icc, None) if isinstance(icc, dict) else (None, own_deff)
