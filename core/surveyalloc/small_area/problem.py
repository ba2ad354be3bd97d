"""A design and a table become one checked problem."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.figures import margin_in_words
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.small_area.areas import Listed, on_summed_rows, read_areas
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.moments import Moments, read_moments
from surveyalloc.strata.bounds import checked_bounds, on_left_out
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.present import to_compare_with
from surveyalloc.strata.uneven_response import on_uneven_rates, uneven_rates
from surveyalloc.table import Table, joined_labels
from surveyalloc.targets.margins import WIDEST_MARGIN, quantile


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
    """Arrays have one entry for each area that is covered."""

    design: SmallArea
    """For a present allocation, it has that allocation's total."""
    groups: Groups
    """The rows of these areas."""
    listed: Listed
    index: pd.Index
    size: Floats
    rho: Floats
    moments: Moments
    response: Floats
    unit_response: Floats | None
    """Each unit's own rate, where these differ within areas."""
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

    @property
    def mean(self) -> Floats:
        return self.moments.mean

    @property
    def sd(self) -> Floats:
        return self.moments.sd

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
    listed, covered = read_areas(design, table)
    with covered.reading() as groups:
        return _of_covered(design, table, listed, groups)


def _of_covered(design: SmallArea, table: Table, listed: Listed, groups: Groups) -> Problem:
    index, size = groups.partition.index, listed.size[listed.covered]
    min_n = groups.common(design.min_n, "min_n", at_least=0, whole=True)
    min_n = np.where(listed.take_all[listed.covered], np.floor(size), min_n)
    cost = groups.average(design.cost, "cost", above=0)
    moments = read_moments(design, table, groups, size)
    notices = [*on_summed_rows(design, listed), *moments.notices]
    caps = _caps(design, moments, index)
    current = compared = None
    if design.rule == "current":
        current = _current(design, groups, size, index)
        minimum, upper = (
            np.minimum(min_n, current),
            np.maximum(np.fmin(listed.max_n[listed.covered], size), current),
        )
        total = {"n": int(current.sum()), "budget": None}
        design = design.replace(**{"n": None, "budget": cost @ current} if np.ptp(cost) else total)
    else:
        minimum, upper = checked_bounds(min_n, listed.max_n[listed.covered], size, index)
        if design.current is not None:
            read = partial(_present, design, groups, whole=False)
            compared, on_compared = to_compare_with(read, size, index)
            notices += on_compared
    rho = groups.average(design.rho, "rho", at_least=0, below=1)
    response = groups.average(design.response, "response", above=0, at_most=1)
    unit_response = None
    if design.size is None:
        unit_response = uneven_rates(groups.columns.table, design.response, [groups.partition])
        notices += on_uneven_rates(unit_response, "areas")
    return Problem(
        design=design,
        groups=groups,
        listed=listed,
        index=index,
        size=size,
        rho=rho,
        moments=moments,
        response=response,
        unit_response=unit_response,
        deff=groups.average(design.deff, "deff", above=0),
        cost=cost,
        minimum=minimum,
        upper=upper,
        caps=caps,
        current=current,
        compared=compared,
        notices=(*on_left_out(listed.index, listed.size, ~listed.covered, "areas"), *notices),
    )


def _caps(design: SmallArea, moments: Moments, index: pd.Index) -> tuple[Cap, ...]:
    mean, is_proportion, caps = moments.mean, moments.is_proportion, []
    needs_mean = design.max_rrmse is not None or not (is_proportion or design.margin)
    if not mean.any() or (needs_mean and not mean.all()):
        where, what = listing(joined_labels(index[mean == 0]), 3), "percentage" if is_proportion else "mean"
        other = "Choose another variable" if moments.observed else f"Give a {what} other than 0"
        raise InputError(
            f"The {what} is 0 in {where}, so a relative error has no meaning there.",
            f"{other}{', or ask for a margin of error' * bool(mean.any())}.",
            field=moments.source,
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


def _present(design: SmallArea, groups: Groups, whole: bool) -> Floats:
    """The parts of an area each have a sample of their own."""
    assert design.current is not None
    if groups.units is None or not isinstance(design.current, str):
        return groups.common(design.current, "current", at_least=0, whole=whole)
    by_part = groups.columns.table.numbers(design.current, "current", at_least=0, whole=whole)
    return groups.partition.sums(by_part)


def _current(design: SmallArea, groups: Groups, size: Floats, index: pd.Index) -> Floats:
    current = np.round(_present(design, groups, whole=True))
    if (over := current > size).any():
        raise InputError(
            f"The present sample is larger than the population in {listing(joined_labels(index[over]), 3)}.",
            "Correct the table, or choose another column.",
            field="current",
        )
    if not current.any():
        raise InputError("The present sample is 0 in every area.", "Choose another column.", field="current")
    return current
