"""Each indicator's mean and deviation by area: as given, pooled over its parts, or from its units."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.design import PerRow, PerVariable
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.small_area.design import SmallArea
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.indicators import entry, named_indicators, refuse_two_levels
from surveyalloc.strata.units import strata_of
from surveyalloc.strata.variables import (
    UNKNOWN_PROPORTION,
    holds_numbers,
    is_proportion,
    named_proportions,
    one_variable,
    proportion_sd,
    read_proportion,
    variable_names,
    variable_values,
)
from surveyalloc.table import Table, joined_labels

VARIABLE = "mean"
"""What the precision table calls the one thing that is estimated, unless it has a name or is a proportion."""

NAMING = ("size", "variable", "variables", "proportion", "mean", "sd", "margin", "targets")
"""All that `sources_of` reads from a design."""


@dataclass(frozen=True, eq=False)
class Moments:
    variable: str
    mean: Floats
    sd: Floats
    source: str
    """The setting that the means come from."""
    is_proportion: bool
    column: str | None = None
    """The frame's variable, if that has a value for each unit."""
    notices: tuple[str, ...] = ()


class Source(NamedTuple):
    """Where an indicator's moments come from: the setting `field`, whose value for it is `level`."""

    name: str
    field: str
    level: PerRow


def proportion_of(design: SmallArea) -> PerVariable | None:
    """A margin with no variable is one of an unknown percentage."""
    is_named = design.variable is not None or design.names_indicators
    if design.proportion is not None or is_named or design.has_moments:
        return design.proportion
    has_margin = design.margin is not None or any(rule.margin for rule in design.targets)
    return UNKNOWN_PROPORTION if has_margin else None


def sources_of(design: SmallArea, table: Table) -> list[Source]:
    if design.names_indicators:
        return _named(design, table)
    name, proportion = design.variable, proportion_of(design)
    assert not isinstance(proportion, dict) and not isinstance(design.mean, dict)
    if proportion is None and name is not None and design.size is None:
        return [Source(one_variable(table, name, "variable"), "variable", name)]
    if proportion is None:
        return [Source(name or VARIABLE, "mean", design.mean)]
    if _is_observed(design, table, proportion):
        name = one_variable(table, str(proportion), "proportion")
    return [Source(name or next(iter(named_proportions(proportion))), "proportion", proportion)]


def _named(design: SmallArea, table: Table) -> list[Source]:
    """In the order of `variables`, and then of the mappings."""
    mean, only_named = None if design.mean == 1 else design.mean, design.variables * (design.size is not None)
    means, expected = named_indicators(mean, design.proportion, only_named)
    refuse_two_levels(means, expected)
    given = {name: Source(name, "mean", entry(mean, name)) for name in means}
    given |= {name: Source(name, "proportion", level) for name, level in expected.items()}
    if unknown := [name for name in only_named if name not in given]:
        raise InputError(
            f"Nothing is known of {listing(unknown, 3)}: the table has no row for each unit.",
            "Give an expected percentage, or a mean and a deviation.",
            hint="They are 'proportion', and 'mean' with 'sd'.",
            field="variables",
        )
    listed = [
        v for name in design.variables for v in ([name] if name in given else variable_names(table, [name]))
    ]
    if not (sources := {name: Source(name, "variables", name) for name in listed} | given):
        raise InputError("The design lists no indicator.", "Name at least one.", field="variables")
    return list(sources.values())


def read_moments(design: SmallArea, table: Table, groups: Groups, size: Floats) -> tuple[Moments, ...]:
    """`groups` are the areas that are covered, in their own rows of the `table`."""

    def one(source: Source) -> Moments:
        name, field, level = source
        if field == "mean":
            return Moments(name, *_given(level, _deviation(design, name), groups, size), field, False)
        if field == "proportion" and not _is_observed(design, table, level):
            return _expected(level, name, groups, size)
        return replace(_of_units(table, groups, str(level), field), variable=name)

    key: tuple[Any, ...] = (
        "moments",
        groups,
        design.variable,
        design.variables,
        proportion_of(design),
        design.mean,
        design.sd,
    )
    return table.remember(key, lambda: tuple(map(one, sources_of(design, table))))


def _deviation(design: SmallArea, name: str) -> PerRow:
    if (sd := entry(design.sd, name)) is None or (design.names_indicators and design.sd == 1):
        raise SettingError(
            f"is not given for '{name}'.", "Give it, or give an expected percentage instead.", field="sd"
        )
    return sd


def _is_observed(design: SmallArea, table: Table, proportion: PerRow) -> bool:
    return design.size is None and isinstance(proportion, str) and _holds_answers(table, proportion)


def _holds_answers(table: Table, name: str) -> bool:
    """As against each unit's expected percentage."""
    if not table.has(name) or not holds_numbers(table, table.find(name, "proportion"), "proportion"):
        return True
    return table.measure(name, "proportion") is None and is_proportion(table, name)


def _of_units(table: Table, groups: Groups, name: str, field: str) -> Moments:
    variable, rows = one_variable(table, name, field), groups.columns.table
    units = strata_of(groups.partition, [variable_values(rows, variable, field)])
    mean, sd, notices = units.mean[:, 0], units.sd[:, 0], []
    if (alike := (sd == 0) & (units.size > 1)).any():
        where = listing(joined_labels(units.partition.index[alike]), 3)
        notices.append(
            f"'{variable}' is the same for all units of {where}. "
            "The error shown there is 0 whatever the sample, which holds only if the survey finds the same."
        )
    return Moments(variable, mean, sd, field, is_proportion(rows, variable), variable, tuple(notices))


def _expected(proportion: PerRow, name: str, groups: Groups, size: Floats) -> Moments:
    notices: list[str] = []
    mean = groups.mean_of(read_proportion(groups.columns.table, proportion, notices))
    return Moments(name, mean, proportion_sd(mean, size), "proportion", True, notices=tuple(notices))


def _given(level: PerRow, sd: PerRow, groups: Groups, size: Floats) -> tuple[Floats, Floats]:
    """The deviation of an area in parts takes in the differences between their means."""
    if groups.units is None:
        return groups.common(level, "mean"), groups.common(sd, "sd", at_least=0)
    mean = groups.average(level, "mean")
    if not isinstance(sd, str):
        return mean, groups.common(sd, "sd", at_least=0)
    parts, areas = groups.units, groups.partition
    within = groups.columns.numbers(sd, "sd", parts > 1, at_least=0)
    between = groups.columns.numbers(level, "mean", groups.counted) - mean[areas.codes]
    squares = areas.sums((parts - 1) * within**2 + parts * between**2)
    return mean, np.sqrt(np.divide(squares, size - 1, out=np.zeros(len(size)), where=size > 1))
