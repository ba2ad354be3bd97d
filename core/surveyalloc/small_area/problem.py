"""A design and a table become one checked problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.figures import margin_in_words
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.small_area.design import SmallArea
from surveyalloc.strata.bounds import checked_bounds, on_left_out, population_sizes
from surveyalloc.strata.present import to_compare_with
from surveyalloc.strata.variables import UNKNOWN_PROPORTION, proportion_sd, read_proportion
from surveyalloc.table import MissingValuesError, Table, joined_labels
from surveyalloc.targets.margins import WIDEST_MARGIN, quantile


@dataclass(frozen=True, eq=False)
class Listed:
    """Every area of the table. Those that are empty, or have a maximum of 0, are not `covered`."""

    index: pd.Index
    size: Floats
    max_n: Floats
    take_all: Flags
    covered: Flags

    def expanded(self, values: np.ndarray, otherwise: Any) -> np.ndarray:
        """From the covered areas to all."""
        everywhere = np.full(len(self.covered), otherwise, dtype=values.dtype)
        everywhere[self.covered] = values
        return everywhere


@dataclass(frozen=True, eq=False)
class Cap:
    """A setting that allows each area a root mean squared error of `value` × `unit`."""

    field: Literal["max_rrmse", "margin"]
    value: float
    unit: Floats
    of_proportion: bool

    @property
    def measure(self) -> str:
        return "a margin of error" if self.field == "margin" else "an RRMSE"

    def in_words(self, value: float) -> str:
        return (
            margin_in_words(value, self.of_proportion, 6) if self.field == "margin" else f"{100 * value:.6g}%"
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have one entry for each area that is covered, in the table's order."""

    design: SmallArea
    """For a present allocation, it has that allocation's total."""
    table: Table
    listed: Listed
    index: pd.Index
    size: Floats
    rho: Floats
    sd: Floats
    mean: Floats
    response: Floats
    deff: Floats
    cost: Floats
    minimum: Floats
    """`min_n`, capped at the population; all of a take-all area."""
    upper: Floats
    caps: tuple[Cap, ...]
    current: Floats | None
    """The allocation to evaluate. Caps are then targets, and bound nothing."""
    compared: Floats | None
    """The present allocation, where another rule is chosen."""
    notices: tuple[str, ...]

    @cached_property
    def worth(self) -> Floats:
        """The interviews of a simple random sample that one selected unit is worth."""
        return self.response / self.deff

    @property
    def take_all(self) -> Flags:
        return self.listed.take_all[self.listed.covered]

    @property
    def has_total(self) -> bool:
        return self.design.n is not None or self.design.budget is not None

    @property
    def total(self) -> float:
        """What there is to spend: the sample size, the budget, or else just what the caps need."""
        return float(self.design.allowance or self.least_total(whole=False))

    @cached_property
    def limit(self) -> Floats:
        """The largest root mean squared error allowed; infinite without a cap."""
        return np.min([np.full(len(self.size), np.inf), *(cap.value * cap.unit for cap in self.caps)], axis=0)

    @cached_property
    def spending(self) -> Floats:
        """What one unit takes from `total`."""
        return self.cost if self.design.n is None else np.ones(len(self.size))

    @cached_property
    def cap_floor(self) -> Floats:
        """The sample at which each area's error equals its limit; 0 where it never exceeds it."""
        if not self.caps or self.current is not None:
            return np.zeros(len(self.size))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            interviews = (1 - self.rho) * ((self.sd / self.limit) ** 2 - 1 / self.rho)
        return np.where(interviews > 0, interviews / self.worth, 0)

    @cached_property
    def lower(self) -> Floats:
        return np.maximum(self.minimum, np.minimum(self.cap_floor, self.upper))

    @cached_property
    def whole_lower(self) -> Floats:
        # The national estimate needs a unit from every area that varies.
        return np.maximum(np.ceil(self.lower * (1 - SLACK)), (self.design.G > 0) & (self.sd > 0))

    @cached_property
    def whole_upper(self) -> Floats:
        return np.floor(self.upper)

    def named(self, chosen: Flags) -> str:
        return listing(joined_labels(self.index[chosen]), 3)

    def out_of_reach(self, whole: bool) -> Flags:
        return self.cap_floor * (1 - SLACK) > (self.whole_upper if whole else self.upper)

    def least_total(self, whole: bool) -> float:
        return float(self.spending @ (self.whole_lower if whole else self.lower))

    def is_affordable(self, whole: bool) -> bool:
        return not self.has_total or self.least_total(whole) <= self.total * (1 + SLACK)


def build_problem(design: SmallArea, table: Table) -> Problem:
    if len(table) > limits.STRATA:
        raise InputError(
            f"The table has {len(table):,} rows, and the limit is {limits.STRATA:,} areas.",
            "Give one row for each area.",
            field="data",
        )
    listed = _listed(design, table)
    if listed.covered.all():
        return _of_covered(design, table, listed)
    # An empty place often has no other figures, so those of the areas left out are never read.
    key = ("covered areas", design.size, design.max_n, design.take_all)
    rows = table.remember(key, lambda: table.subset(listed.covered))
    with _in_rows_of(table, listed.covered):
        return _of_covered(design, rows, listed)


@contextmanager
def _in_rows_of(table: Table, read: Flags) -> Iterator[None]:
    """Empty cells among the rows that are `read` are reported as those of the whole table."""
    try:
        yield
    except MissingValuesError as error:
        missing = np.zeros(len(read), dtype=bool)
        missing[read] = error.missing
        raise MissingValuesError(table, error.column, missing) from None


def _listed(design: SmallArea, table: Table) -> Listed:
    size = population_sizes(table, design.size)
    index = table.remember(("keys", design.area), lambda: table.keys(design.area, "area"))
    max_n = size
    if design.max_n is not None:
        max_n = table.per_row(design.max_n, "max_n", at_least=0, whole=True, allow_missing=True)
    take_all = np.zeros(len(size), dtype=bool)
    if design.take_all is not None:
        peopled = table.remember(("peopled areas", design.size), lambda: table.subset(size > 0))
        with _in_rows_of(table, size > 0):
            take_all[size > 0] = peopled.flags(design.take_all, "take_all")
        max_n = np.where(take_all, np.floor(size), max_n)
    if not (covered := (size > 0) & (max_n != 0)).any():
        raise InputError("A maximum of 0 leaves every area out of the survey.", "Raise it.", field="max_n")
    return Listed(index, size, max_n, take_all, covered)


def _of_covered(design: SmallArea, table: Table, listed: Listed) -> Problem:
    index = listed.index if listed.covered.all() else listed.index[listed.covered]
    size = table.numbers(design.size, "size", at_least=1)
    notices: list[str] = []
    min_n = table.per_row(design.min_n, "min_n", at_least=0, whole=True)
    min_n = np.where(listed.take_all[listed.covered], np.floor(size), min_n)
    cost = table.per_row(design.cost, "cost", above=0)
    proportion = proportion_of(design)
    if proportion is None:
        mean, sd = table.per_row(design.mean, "mean"), table.per_row(design.sd, "sd", at_least=0)
    else:
        mean = read_proportion(table, proportion, notices)
        sd = proportion_sd(mean, size)
    caps = _caps(design, mean, index)
    current = compared = None
    if design.rule == "current":
        current = _current(design, table, size, index)
        minimum, upper = (
            np.minimum(min_n, current),
            np.maximum(np.fmin(listed.max_n[listed.covered], size), current),
        )
        total = {"n": int(current.sum()), "budget": None}
        design = design.replace(**{"n": None, "budget": cost @ current} if np.ptp(cost) else total)
    else:
        minimum, upper = checked_bounds(min_n, listed.max_n[listed.covered], size, index)
        if design.current is not None:
            read = partial(table.per_row, design.current, "current", at_least=0)
            compared, on_compared = to_compare_with(read, size, index)
            notices += on_compared
    return Problem(
        design=design,
        table=table,
        listed=listed,
        index=index,
        size=size,
        rho=table.per_row(design.rho, "rho", at_least=0, below=1),
        sd=sd,
        mean=mean,
        response=table.per_row(design.response, "response", above=0, at_most=1),
        deff=table.per_row(design.deff, "deff", above=0),
        cost=cost,
        minimum=minimum,
        upper=upper,
        caps=caps,
        current=current,
        compared=compared,
        notices=(*on_left_out(listed.index, listed.size, ~listed.covered, "areas"), *notices),
    )


def proportion_of(design: SmallArea) -> PerRow | None:
    """A margin with no variable is one of an unknown percentage."""
    if design.proportion is None and design.margin is not None and not design.has_moments:
        return UNKNOWN_PROPORTION
    return design.proportion


def _caps(design: SmallArea, mean: Floats, index: pd.Index) -> tuple[Cap, ...]:
    is_proportion, caps = proportion_of(design) is not None, []
    needs_mean = design.max_rrmse is not None or not (is_proportion or design.margin)
    if not mean.any() or (needs_mean and not mean.all()):
        where, what = listing(joined_labels(index[mean == 0]), 3), "percentage" if is_proportion else "mean"
        raise InputError(
            f"The {what} is 0 in {where}, so a relative error has no meaning there.",
            f"Give a {what} other than 0{', or ask for a margin of error' * bool(mean.any())}.",
            field="proportion" if is_proportion else "mean",
            found=0,
        )
    if design.max_rrmse is not None:
        caps.append(Cap("max_rrmse", design.max_rrmse, np.abs(mean), is_proportion))
    if design.margin is not None:
        if is_proportion and design.margin >= WIDEST_MARGIN:
            raise SettingError(
                f"is {100 * design.margin:,.6g} points, but the margin of a percentage is under 100.",
                f"For ±{design.margin:g} points, give {design.margin / 100:g}.",
                field="margin",
                found=design.margin,
            )
        caps.append(
            Cap("margin", design.margin, np.full(len(mean), 1 / quantile(design.confidence)), is_proportion)
        )
    return tuple(caps)


def _current(design: SmallArea, table: Table, size: Floats, index: pd.Index) -> Floats:
    assert design.current is not None
    current = np.round(table.per_row(design.current, "current", at_least=0, whole=True))
    if (over := current > size).any():
        raise InputError(
            f"The present sample is larger than the population in {listing(joined_labels(index[over]), 3)}.",
            "Correct the table, or choose another column.",
            field="current",
        )
    if not current.any():
        raise InputError("The present sample is 0 in every area.", "Choose another column.", field="current")
    return current
