"""A design and a table become one checked problem."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.small_area.areas import Listed, on_summed_rows, read_areas
from surveyalloc.small_area.caps import Cap, Estimated, as_limits, read_caps, read_estimated
from surveyalloc.small_area.clusters import Clusters, read_clusters
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.indicators import Indicators, read_indicators
from surveyalloc.small_area.moments import read_moments
from surveyalloc.small_area.objective import Objective, Room
from surveyalloc.strata.bounds import checked_bounds, on_left_out
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.present import to_compare_with
from surveyalloc.strata.uneven_response import on_uneven_rates, uneven_rates
from surveyalloc.table import Table, joined_labels
from surveyalloc.targets.limits import Limits

if TYPE_CHECKING:
    from surveyalloc.small_area.groups import GroupTargets, Held

_NOT_READ = frozenset({"n", "budget", "q", "G", "power"})
"""Settings that change nothing that is read from the table, so that their sliders read nothing again."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have one entry for each area that is covered; those of the model, a row for each indicator."""

    design: SmallArea
    """For a present allocation, it has that allocation's total."""
    groups: Groups
    """The rows of these areas."""
    listed: Listed
    index: pd.Index
    size: Floats
    indicators: Indicators
    estimated: Estimated
    response: Floats
    unit_response: Floats | None
    """Each unit's own rate, where these differ within areas."""
    clusters: Clusters | None
    unit_cost: Floats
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
        return self.indicators.mean

    @property
    def sd(self) -> Floats:
        return self.indicators.sd

    @property
    def rho(self) -> Floats:
        return self.indicators.rho

    @cached_property
    def cost(self) -> Floats:
        """Of a unit, with its share of a cluster's."""
        return self.unit_cost + self.clusters.cost / self.clusters.take if self.clusters else self.unit_cost

    @cached_property
    def step(self) -> Floats:
        """The units by which a whole sample grows."""
        return self.clusters.take if self.clusters else np.ones(len(self.size))

    @cached_property
    def worth(self) -> Floats:
        """The interviews of a simple random sample that one selected unit is worth."""
        return self.response / self.indicators.deff

    @cached_property
    def within(self) -> Floats:
        """The model's variance of an area's own sample mean, times n."""
        return self.sd**2 * (1 - self.rho) / self.worth

    @cached_property
    def direct(self) -> tuple[Floats, Floats]:
        """The variance of an area's own sample mean is the first over n, less the second.

        Without groups it is the paper's. Groups are promised their precision as in any other method, so they
        have the finite-population correction, and all of the deviation that a frame shows within an area.
        """
        if self.estimated.of_groups is None:
            return self.within, np.zeros(self.within.shape)
        own = self.indicators
        variance = self.sd**2 * np.where(own.is_observed[:, None], 1, 1 - self.rho)
        # What the clusters add is not corrected, since an area's number of them is not known.
        corrected = variance * np.where(own.is_clustered[:, None], 1, own.deff)
        return variance / self.worth, corrected / self.size

    @cached_property
    def objective(self) -> Objective:
        """The criterion, up to a factor."""
        priority, within = self.size**self.design.q, self.indicators.weight[:, None] * self.within
        correlated = self.rho > 0
        return Objective(
            area=priority / priority.sum() * within * correlated,
            offset=(1 - self.rho) / np.where(correlated, self.rho, 1) / self.worth,
            national=self.design.G * (self.size / self.size.sum()) ** 2 * within.sum(axis=0),
        )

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
        """By estimate, the largest root mean squared error allowed; infinite without a cap."""
        none = np.full(len(self.estimated.means), np.inf)
        return np.min([none, *(cap.value * cap.unit for cap in self.caps)], axis=0)

    @cached_property
    def limits(self) -> Limits:
        return as_limits(self.design, self.estimated, self.caps, self.indicators.proportions)

    @cached_property
    def group_targets(self) -> "GroupTargets | None":
        """None where no group has one that bounds the allocation."""
        groups, first = self.estimated.of_groups, self.estimated.of_areas
        if groups is None or self.current is not None or np.isinf(self.limit[first:]).all():
            return None
        from surveyalloc.small_area.groups import GroupTargets  # It loads scipy's sparse matrices.

        per_unit, corrections = (part.T * self.size[:, None] ** 2 for part in self.direct)
        allowed = (self.limit * self.estimated.sizes)[first:] ** 2 + groups.sums(corrections)
        return GroupTargets(groups.rows, groups.spread(per_unit) / allowed[groups.rows], len(groups))

    @cached_property
    def spending(self) -> Floats:
        """What one unit takes from `total`."""
        return self.cost if self.design.n is None else np.ones(len(self.size))

    @cached_property
    def cap_floors(self) -> Floats:
        """The sample at which each area's error equals its limit; 0 where it never exceeds it."""
        if not self.caps or self.current is not None:
            return np.zeros(self.sd.shape)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            interviews = (1 - self.rho) * ((self.sd / self.estimated.by_area(self.limit)) ** 2 - 1 / self.rho)
        return np.where(interviews > 0, interviews / self.worth, 0)

    @cached_property
    def lower(self) -> Floats:
        return np.maximum(self.minimum, np.minimum(self.cap_floors.max(axis=0), self.upper))

    @cached_property
    def whole_room(self) -> Room:
        """In steps. Without a total, there is nothing to spare."""
        # A direct estimate needs a unit from every area that varies.
        is_needed = self.objective.national > 0
        if self.group_targets is not None:
            is_needed |= self.group_targets.needs_sample
        lower = np.maximum(np.ceil(self.lower / self.step * (1 - SLACK)), is_needed)
        upper = np.round(self.upper / self.step) if self.clusters else np.floor(self.upper)
        return Room(float(self.design.allowance or 0), self.spending * self.step, lower, upper)

    def in_units(self, steps: Floats) -> Floats:
        return np.round(steps * self.step) if self.clusters else steps

    @property
    def whole_upper(self) -> Floats:
        return self.in_units(self.whole_room.upper)

    @cached_property
    def cheapest(self) -> "Held":
        """For a problem with group targets that the upper bounds meet."""
        from surveyalloc.small_area.groups import cheapest

        assert self.group_targets is not None
        return cheapest(self.group_targets, self.spending, self.lower, self.upper)

    @cached_property
    def least_steps(self) -> Floats:
        """Whole numbers that meet all caps and targets: within the total if any are found, else cheapest."""
        if self.group_targets is None:
            return self.whole_room.lower
        from surveyalloc.small_area.whole_groups import cheapest_whole

        return cheapest_whole(self.group_targets.in_steps(self.step), self.whole_room)

    def named(self, chosen: Flags) -> str:
        """Areas. Where `chosen` has a row for each indicator, those that any of them chooses."""
        return listing(joined_labels(self.index[np.atleast_2d(chosen).any(axis=0)]), 3)

    def out_of_reach(self, whole: bool) -> Flags:
        """By estimate, whether the largest sample allowed misses its limit."""
        upper, short = self.whole_upper if whole else self.upper, np.zeros(len(self.limit), dtype=bool)
        short[: self.estimated.of_areas] = (self.cap_floors * (1 - SLACK) > upper).T.ravel()
        if self.group_targets is not None:
            short[self.estimated.of_areas :] = self.group_targets.are_missed(upper)
        return short

    def least_total(self, whole: bool) -> float:
        if whole:
            return float(self.spending @ self.in_units(self.least_steps))
        return float(self.spending @ (self.lower if self.group_targets is None else self.cheapest.n))

    def is_affordable(self, whole: bool) -> bool:
        return not self.has_total or self.least_total(whole) <= self.total * (1 + SLACK)


def build_problem(design: SmallArea, table: Table) -> Problem:
    settings = tuple(value for name, value in vars(design).items() if name not in _NOT_READ)
    # Only the last is kept, or a dragged slider would crowd out what the table remembers.
    last: dict[tuple[Any, ...], Problem] = table.remember("last small-area problem", dict)
    if (problem := last.get(settings)) is None:
        listed, covered = read_areas(design, table)
        with covered.reading() as groups:
            problem = _of_covered(design, table, listed, groups)
        last.clear()
        last[settings] = problem
    if problem.current is not None:
        budget = problem.cost @ problem.current if np.ptp(problem.cost) else None
        design = design.replace(n=None if budget else int(problem.current.sum()), budget=budget)
    return replace(problem, design=design)


def _of_covered(design: SmallArea, table: Table, listed: Listed, groups: Groups) -> Problem:
    index, size = groups.partition.index, listed.size[listed.covered]
    min_n = groups.common(design.min_n, "min_n", at_least=0, whole=True)
    min_n = np.where(listed.take_all[listed.covered], np.floor(size), min_n)
    cost = groups.average(design.cost, "cost", above=0)
    moments = read_moments(design, table, groups, size)
    notices = [*on_summed_rows(design, listed), *dict.fromkeys(n for own in moments for n in own.notices)]
    current = compared = None
    if design.rule == "current":
        current = _current(design, groups, size, index)
        minimum, upper = (
            np.minimum(min_n, current),
            np.maximum(np.fmin(listed.max_n[listed.covered], size), current),
        )
    else:
        minimum, upper = checked_bounds(min_n, listed.max_n[listed.covered], size, index)
        if design.current is not None:
            read = partial(_present, design, groups, whole=False)
            compared, on_compared = to_compare_with(read, size, index)
            notices += on_compared
    clusters = None
    if design.take is not None:
        clusters, minimum, upper = read_clusters(design, groups, size, (minimum, upper), current)
    response = groups.average(design.response, "response", above=0, at_most=1)
    unit_response = None
    if design.size is None:
        unit_response = uneven_rates(groups.columns.table, design.response, [groups.partition])
        notices += on_uneven_rates(unit_response, "areas")
    indicators = read_indicators(design, groups, moments, size, response, clusters)
    estimated = read_estimated(design, table, groups, moments, size)
    return Problem(
        design=design,
        groups=groups,
        listed=listed,
        index=index,
        size=size,
        indicators=indicators,
        estimated=estimated,
        response=response,
        unit_response=unit_response,
        clusters=clusters,
        unit_cost=cost,
        minimum=minimum,
        upper=upper,
        caps=read_caps(design, estimated, moments),
        current=current,
        compared=compared,
        notices=(
            *on_left_out(listed.index, listed.size, ~listed.covered, "areas"),
            *notices,
            *estimated.notices,
        ),
    )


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
