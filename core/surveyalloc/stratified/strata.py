"""The strata of a design: all that does not change with its targets and bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Floats
from surveyalloc.errors import CutStrataError, InputError, SettingError, listing
from surveyalloc.progress import Progress
from surveyalloc.strata.bounds import population_sizes
from surveyalloc.strata.groups import Columns, Groups
from surveyalloc.strata.units import UnitStrata
from surveyalloc.strata.variables import (
    for_variable,
    named_proportions,
    proportion_sd,
)
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.frames import Frame, deviations, read_frame
from surveyalloc.stratified.values import given_twice, has_units
from surveyalloc.table import Partition, RepeatedLabelError, Table
from surveyalloc.targets.estimates import Estimates

_SHAPING: tuple[str, ...] = (
    "stratum",
    "domains",
    "size",
    "variables",
    "mean",
    "sd",
    "proportion",
    "take_all",
)
_SHAPING += ("model", "pilot", "pilot_weight", "proxy_error")
"""The settings on which strata without classes depend."""


@dataclass(frozen=True, eq=False)
class Strata:
    """Arrays have a row for each stratum; `mean` and `sd` have a column for each variable."""

    groups: Groups
    size: Floats
    mean: Floats
    sd: Floats
    estimates: Estimates
    frame: Frame | None
    """How the rows fall into strata, where the data is a frame of units."""
    proportions: frozenset[str] = frozenset()
    notices: tuple[str, ...] = ()

    @property
    def index(self) -> pd.Index:
        return self.groups.partition.index

    @property
    def variables(self) -> tuple[str, ...]:
        return self.estimates.variables

    @property
    def units(self) -> UnitStrata | None:
        return None if self.frame is None else self.frame.units

    @cached_property
    def totals(self) -> Floats:
        return self.estimates.totals(self.size[:, None] * self.mean)


def read_strata(design: Stratified, table: Table, progress: Progress) -> Strata:
    """`design` names its columns."""
    key = ("strata", *(getattr(design, setting) for setting in _SHAPING))
    if not has_units(design.size, design.mean, design.sd):
        _check_rows_are_strata(design, table)
        return table.remember(key, lambda: _from_rows(design, table))
    if design.classes is not None:
        # Each move of a slider finds other rules, and their strata would fill the memory.
        return _from_units(design, table, progress)
    return table.remember(key, lambda: _from_units(design, table, progress))


def _check_rows_are_strata(design: Stratified, table: Table) -> None:
    for setting in ("classes", "pilot", "model", "proxy_error"):
        if getattr(design, setting) is not None:
            raise SettingError(
                "needs a list with a row for each unit, but the rows are taken to be strata.",
                "Leave it out; or, if the rows are units, choose their variables and no population size.",
                field=setting,
            )
    if not (design.stratum or len(table) == 1):
        raise InputError(
            "The design does not say what the strata are.",
            "Choose the column that names them.",
            hint="Give 'stratum'.",
            field="stratum",
        )


def _partitions(design: Stratified, table: Table) -> list[Partition]:
    found = [table.partition(crossing, "domains") for crossing in design.domains or [()]]
    return list({partition.name: partition for partition in found}.values())


def _from_units(design: Stratified, table: Table, progress: Progress) -> Strata:
    frame = read_frame(design, table, progress)
    units, variables = frame.units, frame.variables
    by_unit = _partitions(design, table)
    try:
        domains = tuple(units.domains(partition, "domains") for partition in by_unit)
    except InputError as error:
        raise _with_split(error, design, _cutting(design, table, units.partition)) from None
    return Strata(
        groups=Groups(Columns(table), units.partition),
        size=units.size,
        mean=units.mean,
        sd=deviations(units, variables),
        estimates=Estimates(domains, tuple(variable.name for variable in variables)),
        frame=frame,
        proportions=frozenset(variable.name for variable in variables if variable.is_proportion),
        notices=frame.notices,
    )


def _cutting(design: Stratified, table: Table, strata: Partition) -> list[str]:
    """The columns of the domains that cut across these strata."""
    columns = dict.fromkeys(column for domains in _partitions(design, table) for column in domains.columns)
    return [column for column in columns if not strata.refines(table.partition([column], "domains"))]


def _with_split(error: InputError, design: Stratified, columns: list[str]) -> CutStrataError:
    changes = {
        f"Split the strata by {listing(columns, quote=False)}": {"stratum": (*design.stratum, *columns)}
    }
    return CutStrataError(error.cause, error.remedy, field=error.field, found=error.found, changes=changes)


def _of_repeated_labels(error: RepeatedLabelError, design: Stratified, table: Table) -> InputError:
    """The rows that share a label may be the parts of one stratum in several domains."""
    cutting = _cutting(design, table, table.partition(design.stratum, "stratum", most=limits.ROWS))
    return _with_split(error, design, cutting) if cutting else error


def variables_of_strata(design: Stratified) -> tuple[tuple[str, ...], dict[str, float | str]]:
    """The variables of a table of strata, and the expected proportion of those that have one."""
    expected = named_proportions(design.proportion)
    if expected and design.mean is None and design.sd is None:
        if design.variables and design.proportion is not None and not isinstance(design.proportion, dict):
            expected = dict.fromkeys(design.variables, design.proportion)
        return tuple(dict.fromkeys([*design.variables, *expected])), expected
    named = next((tuple(s) for s in (design.mean, design.sd) if isinstance(s, dict)), None)
    lone = () if named is not None and expected else [design.mean if isinstance(design.mean, str) else "y"]
    return tuple(dict.fromkeys([*(design.variables or named or lone), *expected])), expected


def _from_rows(design: Stratified, table: Table) -> Strata:
    variables, expected = variables_of_strata(design)
    for field in ("size",) if set(variables) <= set(expected) else ("size", "mean", "sd"):
        if getattr(design, field) is None:
            raise SettingError(
                "is not given, and a table of strata needs population sizes, with either expected "
                "percentages or means and deviations.",
                "Choose its column; or, for a frame of units, give none of the three.",
                hint="They are 'size', with 'proportion' or with 'mean' and 'sd'.",
                field=field,
            )
    if twice := [name for name in expected if isinstance(design.mean, dict) and name in design.mean]:
        raise given_twice(twice[0])
    if len(table) > limits.STRATA:
        raise InputError(
            f"The table has {len(table):,} rows, and the limit is {limits.STRATA:,} strata.",
            "If its rows are units, choose their variables and no population size.",
            hint="Give 'variables' and no 'size'.",
            field="data",
        )
    assert design.size is not None
    size = population_sizes(table, design.size)
    cells, notices = Columns(table), list[str]()
    mean, sd = np.empty((2, len(table), len(variables)))
    # An empty stratum has no mean, and a stratum of one unit no deviation: those cells may be empty.
    for v, variable in enumerate(variables):
        if variable in expected:
            mean[:, v] = cells.proportions(expected[variable], size > 0, notices)
            sd[:, v] = proportion_sd(mean[:, v], size)
        else:
            mean[:, v] = cells.numbers(for_variable(design.mean, variable, "mean"), "mean", size > 0)
            sd[:, v] = cells.numbers(for_variable(design.sd, variable, "sd"), "sd", size > 1, at_least=0)
    try:
        rows = Partition(design.stratum, np.arange(len(table)), table.keys(design.stratum, "stratum"))
    except RepeatedLabelError as error:
        raise _of_repeated_labels(error, design, table) from None
    estimates = Estimates(tuple(_partitions(design, table)), variables)
    return Strata(Groups(cells, rows), size, mean, sd, estimates, None, frozenset(expected), tuple(notices))
