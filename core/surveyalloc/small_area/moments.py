"""Each area's mean and deviation: as given, pooled over its parts, or from its units."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import listing
from surveyalloc.small_area.design import SmallArea
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.units import strata_of
from surveyalloc.strata.variables import (
    UNKNOWN_PROPORTION,
    holds_numbers,
    is_proportion,
    named_proportions,
    one_variable,
    proportion_sd,
    read_proportion,
    variable_values,
)
from surveyalloc.table import Table, joined_labels

VARIABLE = "mean"
"""What the precision table calls the one thing that is estimated, unless it has a name or is a proportion."""


@dataclass(frozen=True, eq=False)
class Moments:
    variable: str
    mean: Floats
    sd: Floats
    source: str
    """The setting that the means come from."""
    is_proportion: bool
    observed: bool = False
    """Whether `variable` is one of the frame's, with a value for each unit."""
    notices: tuple[str, ...] = ()


def proportion_of(design: SmallArea) -> PerRow | None:
    """A margin with no variable is one of an unknown percentage."""
    has_variable = design.proportion is not None or design.variable is not None or design.has_moments
    return UNKNOWN_PROPORTION if design.margin is not None and not has_variable else design.proportion


def read_moments(design: SmallArea, table: Table, groups: Groups, size: Floats) -> Moments:
    """`groups` are the areas that are covered, in their own rows of the `table`."""
    proportion = proportion_of(design)

    def read() -> Moments:
        if design.size is None and proportion is None and design.variable is not None:
            return _of_units(table, groups, design.variable, "variable")
        if design.size is None and isinstance(proportion, str) and _holds_answers(table, proportion):
            return _of_units(table, groups, proportion, "proportion")
        if proportion is None:
            return Moments(design.variable or VARIABLE, *_given(design, groups, size), "mean", False)
        return _expected(proportion, design.variable, groups, size)

    return table.remember(("moments", groups, design.variable, proportion, design.mean, design.sd), read)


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
    return Moments(variable, mean, sd, field, is_proportion(rows, variable), True, tuple(notices))


def _expected(proportion: PerRow, name: str | None, groups: Groups, size: Floats) -> Moments:
    notices: list[str] = []
    mean = groups.mean_of(read_proportion(groups.columns.table, proportion, notices))
    variable = name or next(iter(named_proportions(proportion)))
    return Moments(variable, mean, proportion_sd(mean, size), "proportion", True, notices=tuple(notices))


def _given(design: SmallArea, groups: Groups, size: Floats) -> tuple[Floats, Floats]:
    """The deviation of an area in parts takes in the differences between their means."""
    if groups.units is None:
        return groups.common(design.mean, "mean"), groups.common(design.sd, "sd", at_least=0)
    mean = groups.average(design.mean, "mean")
    if not isinstance(design.sd, str):
        return mean, groups.common(design.sd, "sd", at_least=0)
    parts, areas = groups.units, groups.partition
    within = groups.columns.numbers(design.sd, "sd", parts > 1, at_least=0)
    between = groups.columns.numbers(design.mean, "mean", groups.counted) - mean[areas.codes]
    squares = areas.sums((parts - 1) * within**2 + parts * between**2)
    return mean, np.sqrt(np.divide(squares, size - 1, out=np.zeros(len(size)), where=size > 1))
