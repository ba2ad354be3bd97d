"""The strata of a design: all that does not change with its targets and bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, SettingError
from surveyalloc.progress import Progress
from surveyalloc.strata.bounds import population_sizes
from surveyalloc.strata.units import UnitStrata
from surveyalloc.strata.variables import (
    for_variable,
    named_proportions,
    proportion_sd,
    read_proportion,
)
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.frames import Frame, deviations, read_frame
from surveyalloc.stratified.values import given_twice, has_units
from surveyalloc.table import MissingValuesError, Partition, Table
from surveyalloc.targets.rules import target_index

_CANCELLED = 1e-13
"""A total below this share of its terms is rounding error."""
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
_NOT_SHARED = "It must be the same for all units of a stratum: add it to the stratum columns, or correct it."


@dataclass(frozen=True, eq=False)
class Strata:
    """Arrays have a row for each stratum; `mean` and `sd` have a column for each variable."""

    index: pd.Index
    size: Floats
    variables: tuple[str, ...]
    mean: Floats
    sd: Floats
    partitions: tuple[Partition, ...]
    frame: Frame | None
    """How the rows fall into strata, where the data is a frame of units."""
    proportions: frozenset[str] = frozenset()
    notices: tuple[str, ...] = ()

    @property
    def units(self) -> UnitStrata | None:
        return None if self.frame is None else self.frame.units

    @cached_property
    def estimates(self) -> pd.MultiIndex:
        """The rows of the precision table."""
        return target_index(self.partitions, self.variables)

    @cached_property
    def rows(self) -> Ints:
        """For each stratum, the `estimates` that it enters: by partition, then variable."""
        first = np.cumsum([0, *map(len, self.partitions)])
        domains = np.column_stack([p.codes + start for p, start in zip(self.partitions, first, strict=False)])
        count = len(self.variables)
        return (domains[:, :, None] * count + np.arange(count)).reshape(len(domains), -1)

    @cached_property
    def totals(self) -> Floats:
        """Each estimated total; 0 where it vanishes but for rounding."""
        values = self.size[:, None] * self.mean
        totals = self.by_estimate(values)
        return np.where(np.abs(totals) > _CANCELLED * self.by_estimate(np.abs(values)), totals, 0)

    def by_estimate(self, values: Any) -> Floats:
        """Domain sums, in the order of `estimates`, of values by stratum or by stratum and variable."""
        columns = np.broadcast_to(values.reshape(len(self.size), -1), self.mean.shape).T
        return np.concatenate(
            [np.column_stack([p.sums(c) for c in columns]).ravel() for p in self.partitions]
        )

    def averaged(self, table: Table, value: float | str, field: str, **rules: Any) -> Floats:
        """A number or a column, by stratum. The units of a frame are averaged."""
        if self.units is None or not isinstance(value, str):
            return self.common(table, value, field, **rules)
        if (value, field) not in self._averages:
            self._averages[value, field] = self.units.average(table.numbers(value, field, **rules))
        return self._averages[value, field]

    @cached_property
    def _averages(self) -> dict[tuple[str, str], Floats]:
        """A slider then repeats no pass over the units."""
        return {}

    def common(self, table: Table, value: float | str, field: str, **rules: Any) -> Floats:
        """Like `averaged`, but the units of a frame must agree. Empty cells, if allowed, are infinite."""
        values = table.per_row(value, field, **rules)
        if not isinstance(value, str):
            return values[: len(self.size)].copy()
        values = np.where(np.isnan(values), np.inf, values)
        return values if self.units is None else self.units.shared(values, value, field, _NOT_SHARED)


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
    return Strata(
        index=units.partition.index,
        size=units.size,
        variables=tuple(variable.name for variable in variables),
        mean=units.mean,
        sd=deviations(units, variables),
        partitions=tuple(units.domains(partition, "domains") for partition in _partitions(design, table)),
        frame=frame,
        proportions=frozenset(variable.name for variable in variables if variable.is_proportion),
        notices=frame.notices,
    )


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
    notices: list[str] = []

    def filled(values: Floats, setting: Any, field: str, needed: Flags) -> Floats:
        # An empty stratum has no mean, and a stratum of one unit no deviation: those cells may be empty.
        if (missing := np.isnan(values) & needed).any():
            raise MissingValuesError(table, table.find(setting, field), missing)
        return np.nan_to_num(values)

    def moment(variable: str, field: str, needed: Flags, **rules: Any) -> Floats:
        setting = for_variable(getattr(design, field), variable, field)
        return filled(table.per_row(setting, field, allow_missing=True, **rules), setting, field, needed)

    mean, sd = np.empty((2, len(table), len(variables)))
    for v, variable in enumerate(variables):
        if variable in expected:
            shares = read_proportion(table, expected[variable], notices, allow_missing=True)
            mean[:, v] = filled(shares, expected[variable], "proportion", size > 0)
            sd[:, v] = proportion_sd(mean[:, v], size)
        else:
            mean[:, v] = moment(variable, "mean", size > 0)
            sd[:, v] = moment(variable, "sd", size > 1, at_least=0)
    index = table.keys(design.stratum, "stratum")
    partitions = tuple(_partitions(design, table))
    return Strata(index, size, variables, mean, sd, partitions, None, frozenset(expected), tuple(notices))
