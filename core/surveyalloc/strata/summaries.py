"""The size, total and deviation of one variable by group, from a table of groups or a frame of units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.strata.bounds import population_sizes
from surveyalloc.strata.groups import Columns, Groups
from surveyalloc.strata.units import strata_from_units
from surveyalloc.strata.variables import (
    UNKNOWN_PROPORTION,
    is_proportion,
    one_variable,
    proportion_sd,
    read_proportion,
)
from surveyalloc.table import Partition, Table
from surveyalloc.targets.levels import Domains
from surveyalloc.targets.priorities import PrioritisedDesign

_WIDEST = 1e60
"""Beyond this, products of squared totals leave the range of a float."""
_VALUES = ("variable", "proportion", "mean", "total", "domain_total", "sd")


@dataclass(frozen=True, eq=False)
class Summaries:
    """Groups are in the order of a table's rows, or in that of their labels for a frame."""

    groups: Partition
    """`codes` gives the group of each row of the data."""
    reader: Groups
    size: Floats
    total: Floats
    sd: Floats
    variable: str
    from_units: bool
    source: str
    """The setting that the totals come from."""
    is_proportion: bool = False
    notices: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def observed(self) -> bool:
        """Whether each unit's value is known."""
        return self.source == "variable"

    @property
    def why_unobserved(self) -> str:
        if self.from_units:
            return "An expected percentage has no values in the frame"
        return "The table has no row for each unit"

    @property
    def member(self) -> Ints:
        """One row of the data for each group."""
        return self.reader.member

    def without(self, left_out: Flags) -> "Summaries":
        """The same groups, of which those left out are empty."""
        size, total, sd = (np.where(left_out, 0, values) for values in (self.size, self.total, self.sd))
        return replace(self, size=size, total=total, sd=sd)


def summary_key(design: PrioritisedDesign) -> tuple[Any, ...]:
    """All that `summarise` reads from a design."""
    return design.size, design.equal_margins, *(getattr(design, name, None) for name in _VALUES)


def summarise(
    design: PrioritisedDesign, table: Table, columns: Sequence[str], field: str, totals: Sequence[str]
) -> Summaries:
    """`columns` tell the groups apart. `totals` are the settings of which a table must give one."""
    # The margin of a percentage is widest at 50%, so that is a safe stand-in. A CV has no such worst case.
    if design.equal_margins and all(getattr(design, name, None) is None for name in _VALUES):
        found = summarise(design.replace(proportion=UNKNOWN_PROPORTION), table, columns, field, totals)
        return replace(found, assumptions=("a percentage of 50%, the hardest to estimate",))
    source = _source(design, totals)
    return (_from_units if design.size is None else _from_rows)(design, table, columns, field, source)


def _source(design: PrioritisedDesign, totals: Sequence[str]) -> str:
    """The one setting that gives the variable's level."""
    given = [name for name in totals if getattr(design, name) is not None]
    has_moments = bool(given) or design.sd is not None
    if design.proportion is not None:
        if has_moments:
            raise InputError(
                "The design has an expected percentage, and also a mean, total or deviation.",
                "Keep the percentage alone, or the others.",
                hint=f"Give 'proportion' in place of 'sd' and {listing(totals)}.",
                field="proportion",
            )
        return "proportion"
    if design.size is None:
        if design.variable is None or has_moments:
            raise InputError(
                "The design does not say whether the rows are groups or units.",
                "For a table of groups, choose their population size, and an expected percentage or a "
                "deviation with a mean or total. For a frame of units, choose the variable alone.",
                hint=f"Give 'size' with 'proportion', or with 'sd' and one of {listing(totals)}; or "
                "'variable' alone.",
                field="size" if has_moments else "variable",
            )
        return "variable"
    if design.sd is None:
        raise InputError(
            "A table with population sizes needs the standard deviation too, or an expected percentage.",
            "Give one; or, if the rows are units, choose the variable and no population size.",
            hint="Give 'sd' or 'proportion'; or 'variable' and no 'size'.",
            field="sd",
        )
    if len(given) != 1:
        raise InputError(
            f"The design gives {'more than one' if given else 'no'} mean or total, and needs one.",
            "Keep one of them." if given else "Choose the column of means, or that of totals.",
            hint=f"Give exactly one of {listing(totals)}.",
            field=given[-1] if given else "total",
        )
    return given[0]


def _from_units(
    design: PrioritisedDesign, table: Table, columns: Sequence[str], field: str, source: str
) -> Summaries:
    notices: list[str] = []
    if design.proportion is not None:
        variable, is_share = _name(design, source), True
        units = strata_from_units(table, columns, [], field=field)
        mean = units.average(read_proportion(table, design.proportion, notices))
        sd = proportion_sd(mean, units.size)
    else:
        variable = one_variable(table, _name(design, source), "variable")
        units = strata_from_units(table, columns, [variable], field=field, variables_field="variable")
        mean, sd, is_share = units.mean[:, 0], units.sd[:, 0], is_proportion(table, variable)
    total = units.size * mean
    reader = Groups.of(table, units.partition)
    return Summaries(
        units.partition, reader, units.size, total, sd, variable, True, source, is_share, tuple(notices)
    )


def _name(design: PrioritisedDesign, source: str) -> str:
    setting = getattr(design, source)
    if design.variable or isinstance(setting, str):
        return str(design.variable or setting)
    return "proportion" if source == "proportion" else "y"


def _from_rows(
    design: PrioritisedDesign, table: Table, columns: Sequence[str], field: str, source: str
) -> Summaries:
    assert design.size is not None
    size = population_sizes(table, design.size)

    cells, notices = Columns(table), list[str]()
    # An empty group has no mean, and a group of one unit no deviation: those cells may be empty.
    if design.proportion is not None:
        share = cells.proportions(design.proportion, size > 0, notices) * (size > 0)
        total, sd = share * size, proportion_sd(share, size)
    else:
        total = cells.numbers(getattr(design, source), source, size > 0) * (
            size if source == "mean" else size > 0
        )
        assert design.sd is not None
        sd = cells.numbers(design.sd, "sd", size > 1, at_least=0, at_most=_WIDEST) * (size > 1)
    if not columns and len(table) > 1:
        raise InputError(
            "The design does not say what the rows of the table are.",
            "Choose the columns that name their domain and stratum.",
            hint="Give 'domain' and 'stratum'.",
            field=field,
        )
    rows = np.arange(len(table))
    groups = Partition(
        table.partition(columns, field, most=limits.ROWS).columns, rows, table.keys(columns, field)
    )
    variable, is_share = _name(design, source), source == "proportion"
    return Summaries(
        groups, Groups(cells, groups), size, total, sd, variable, False, source, is_share, tuple(notices)
    )


def domains_of(groups: Summaries, of_groups: Partition, of_strata: Partition) -> Domains:
    """The two partitions give the domain of each of these groups, and of each stratum."""
    size, total = of_groups.sums(groups.size), of_groups.sums(groups.total)
    terms = of_groups.sums(np.abs(groups.total))
    if (extreme := (terms > _WIDEST) | ((terms > 0) & (terms < 1 / _WIDEST))).any():
        raise InputError(
            f"The values in domain {listing(np.array(of_groups.labels)[extreme], 3)} are too large or too "
            "small to compute with.",
            "Give them in another unit.",
            field=groups.source,
        )
    total = without_cancelled(total, terms)
    magnitude = float((terms.sum() + groups.size @ groups.sd) / size.sum()) or 1.0
    return Domains(of_strata, total, size, magnitude, groups.variable, groups.is_proportion, groups.source)


def check_covered(size: Floats, left_out: Flags) -> None:
    if not size[~left_out].any():
        raise InputError(
            "Every group is empty or has a maximum of 0, so there is nothing to sample.",
            "Raise the maximum, or leave it empty.",
            field="max_n",
        )


def uncovered_share(size: Floats, left_out: Flags) -> dict[str, float]:
    """The summary's entry, where a maximum of 0 leaves units out of the survey."""
    share = float(size[left_out].sum() / size.sum())
    return {"uncovered_share": share} if share else {}
