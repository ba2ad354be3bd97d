"""A design and a table become one checked problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError
from surveyalloc.progress import Progress, silent
from surveyalloc.strata.aim_moments import AimMoments
from surveyalloc.strata.bounds import checked_bounds
from surveyalloc.strata.classing import CERTAIN, CUT_OFF
from surveyalloc.strata.uneven_response import on_uneven_rates, uneven_rates
from surveyalloc.strata.variables import for_variable
from surveyalloc.stratified.aims import AimTerms, design_effects, read_aims
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.layout import with_columns
from surveyalloc.stratified.strata import Strata, read_strata
from surveyalloc.table import Table
from surveyalloc.targets.changes import estimate_in_words
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.limits import Limits, read_limits


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have an entry for each stratum; `targets` has one for each of `estimates`."""

    strata: Strata
    """Those that are left out of the survey have a size of 0 here."""
    listed: Strata
    """The same, with the sizes that the table gives."""
    unit_cost: Floats
    cost: Floats
    """What a unit takes from `budget`: its cost, or 1 where the budget is a sample size."""
    response: Floats
    deff: Floats
    """Strata × variables."""
    take_all: Flags
    minimum: Floats
    """`min_n`, capped at the population."""
    maximum: Floats
    """`max_n`, capped at the population. It does not bind take-all strata."""
    limits: Limits
    targets: Floats
    """The largest standard errors allowed, over `limits.scale`; NaN where there is no target."""
    budget: float | None
    notices: tuple[str, ...]
    unit_response: Floats | None = None
    """Each unit's own rate, where these differ within strata."""
    aims: AimMoments | None = None
    aim_terms: AimTerms | None = None

    @property
    def estimates(self) -> Estimates:
        """Those of the strata, and the aims."""
        return self.limits.estimates

    def with_aims(self, aims: AimMoments | None, effects: Floats | None = None) -> "Problem":
        """`effects` stand in for those that are to be detected."""
        if aims is None:
            return self
        rounds = aims.planned if effects is None else aims.rounds(effects)
        return replace(
            self, aims=aims, aim_terms=AimTerms.of(aims, rounds, design_effects(self.deff, self.estimates))
        )

    @property
    def left_out(self) -> Flags:
        return self.strata.size < self.listed.size

    @cached_property
    def upper(self) -> Floats:
        return np.where(self.take_all, np.floor(self.strata.size), self.maximum)

    @cached_property
    def lower(self) -> Floats:
        return np.where(self.take_all, self.upper, self.minimum)

    @cached_property
    def whole_lower(self) -> Floats:
        """A stratum without a sample would be missing from the totals, so each gets a unit."""
        return np.maximum(self.lower, np.minimum(self.upper, 1))

    def describe(self, row: int) -> str:
        return estimate_in_words(self.estimates[row])


def build_problem(design: Stratified, table: Table, progress: Progress = silent) -> Problem:
    design, notices = with_columns(design, table)
    listed = read_strata(design, table, progress)
    take_all = _taken_whole(design, table, listed)
    min_n, max_n = listed.groups.common(design.min_n, "min_n", at_least=0, whole=True), listed.size
    if design.max_n is not None:
        max_n = listed.groups.common(design.max_n, "max_n", at_least=0, whole=True, blank=np.inf)
    strata = _surveyed(listed, (max_n == 0) & ~take_all)
    size = np.floor(strata.size)
    max_n = np.minimum(max_n, size)
    if (overruled := take_all & (max_n < size)).any():
        notices.append(
            f"The maximum sample does not apply to the {overruled.sum():,} take-all strata above it."
        )
    minimum, maximum = checked_bounds(min_n, np.where(take_all, size, max_n), size, strata.index)
    sizes = strata.estimates.sums(strata.size)
    estimates = strata.estimates.with_aims(design.aims)
    aims = read_aims(design, strata, estimates)
    notices += aims.notices if aims else []
    limits = read_limits(
        design,
        estimates,
        strata.totals,
        sizes,
        proportions=strata.proportions,
        aim_levels=aims.levels if aims else None,
    )
    deffs = [for_variable(design.deff, variable, "deff") for variable in strata.variables]
    unit_cost = strata.groups.average(1 if design.cost is None else design.cost, "cost", above=0)
    response = strata.groups.average(design.response, "response", above=0, at_most=1)
    uneven = None if strata.units is None else uneven_rates(table, design.response, [strata.units.partition])
    return Problem(
        strata=strata,
        listed=listed,
        unit_cost=unit_cost,
        cost=unit_cost if design.n is None else np.ones(len(size)),
        response=response,
        deff=np.column_stack([strata.groups.average(deff, "deff", above=0) for deff in deffs]),
        take_all=take_all,
        minimum=minimum,
        maximum=maximum,
        limits=limits,
        targets=limits.relative,
        budget=design.allowance,
        notices=(*strata.notices, *notices, *limits.notices, *on_uneven_rates(uneven, "strata")),
        unit_response=uneven,
    ).with_aims(aims)


def _taken_whole(design: Stratified, table: Table, strata: Strata) -> Flags:
    frame = strata.frame
    if frame is not None and frame.classing is not None:
        return frame.labels == CERTAIN
    if design.take_all is None:
        return np.zeros(len(strata.size), dtype=bool)
    flags = table.flags(design.take_all, "take_all")
    return flags if frame is None else flags[frame.units.member]


def _surveyed(listed: Strata, barred: Flags) -> Strata:
    """The strata, with no units in those that are cut off or `barred` by their maximum."""
    cut_off = listed.frame is not None and listed.frame.labels == CUT_OFF
    size = np.where(barred | cut_off, 0, listed.size)
    if (size == listed.size).all():
        return listed
    if not size.any():
        cause = "Every unit is left out of the survey."
        if np.all(cut_off):
            raise InputError(cause, "Lower the cut-off.", field="classes")
        raise InputError(cause, "Allow a sample in at least one stratum.", field="max_n", found=0)
    return replace(listed, size=size)
