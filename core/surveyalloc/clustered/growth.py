"""A cluster survey grows by the reserves of its sheet, and by larger takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc.analysis.growth import Growth, in_both_forms
from surveyalloc.analysis.growth_in_clusters import Cells, Fielded, InClusters, other_clusters, places_of
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.assembling import Plan
from surveyalloc.clustered import precision
from surveyalloc.clustered.listing import with_more_visits
from surveyalloc.clustered.precision import ClustersAndTakes
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.clustered.sheet import select_again
from surveyalloc.errors import InputError, listing
from surveyalloc.figures import money
from surveyalloc.sampling.cluster_sheet import (
    LISTED,
    NUMBER,
    checked_sheet,
    counts_of,
    listed_of,
    numbers_of,
    refuse_other_draw,
    with_counts,
    with_takes,
)
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.earlier import with_units_of
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.rounds.register import WAVE, Register
from surveyalloc.sampling.sample import Sample, labelled
from surveyalloc.sampling.seeds import LATER_ROUND, stream
from surveyalloc.table import Table
from surveyalloc.targets.limits import Limits

_MOST_NAMED = 30


@dataclass(frozen=True, eq=False)
class ClusteredGrowth(InClusters[ClusteredResult]):
    takes_sizes_for_counts: bool = False
    """After a listing, whether to plan with reserves that have no count, to tell which are worth listing."""

    def __post_init__(self) -> None:
        if self.of_all.listing is not None and not self.is_listed:
            raise InputError(
                "This sample was drawn without a listing, so its reserves need no counts.",
                "Top it up without the cluster sheet.",
                field="listing",
            )
        if self.using == "reserves" and not self._is_waiting.any():
            raise InputError(
                "This sample has no reserve clusters left."
                if self._place.any()
                else "No reserves were drawn.",
                "Top it up with larger takes in its clusters.",
                field="using",
                nearest="takes",
            )

    @property
    def covered(self) -> Flags:
        return self.first.problem.population.covered

    @property
    def limits(self) -> Limits:
        return self.first.problem.limits

    @property
    def costs(self) -> tuple[Floats, Floats]:
        return self.first.problem.psu_cost, self.first.problem.unit_cost

    @property
    def most_units(self) -> Floats:
        problem = self.first.problem
        return np.where(problem.most_units < problem.population.sizes.units, problem.most_units, np.inf)

    @property
    def is_listed(self) -> bool:
        return self.first.design.listing is not None

    @property
    def is_restricted(self) -> bool:
        return self.using == "reserves" or (self.using == "takes" and bool(self._is_waiting.any()))

    @cached_property
    def cells(self) -> Cells:
        population, plan = self.first.problem.population, self.first.final_plan
        most = np.minimum(population.size, self._most_takes)
        return Cells(
            stratum=population.stratum, pi=plan.pi, takes=plan.takes, most=most, psu=np.arange(len(most))
        )

    @cached_property
    def sheet(self) -> Table:
        """With the counts of any reserves that were listed since."""
        sheet = self._sheet_so_far
        if self.seen.listing is None:
            return sheet
        returned = checked_sheet(self.seen.listing, (NUMBER, LISTED))
        refuse_other_draw(sheet, returned)
        waiting = set(np.array(numbers_of(sheet))[self._is_waiting].tolist())
        added = {number: count for number, count in counts_of(returned).items() if number in waiting}
        return Table(with_counts(sheet, counts_of(sheet) | added))

    @cached_property
    def psus(self) -> Ints:
        """By row of the sheet."""
        population, sheet = self.first.problem.population, self._sheet_so_far
        every = np.arange(len(population.size))
        labels = labelled(population.index, population.stratum), population.psu_labels(every)
        psus = places_of(sheet.frame, {"stratum": labels[0], "psu": labels[1]})
        if population.rows == "strata":
            raise other_clusters()
        self.check_chances(sheet.numbers("pi_psu", "sample"), self.cells.pi[psus])
        return psus

    @cached_property
    def rows(self) -> Ints:
        """Those of the sheet that can be visited, by entry of `fielded`."""
        return np.flatnonzero(self.is_used | (self._is_waiting & ~np.isnan(self.counts)))

    @cached_property
    def counts(self) -> Floats:
        """By row of the sheet, the units among which are selected; NaN for a cluster that is not listed."""
        if not self.is_listed:
            return np.floor(self.first.problem.population.size[self.psus])
        counts = listed_of(self.sheet)
        return np.where(
            np.isnan(counts) & self.takes_sizes_for_counts, self.sheet.numbers("N", "sample"), counts
        )

    @cached_property
    def is_used(self) -> Flags:
        """By row of the sheet. A cluster that was found empty was used too."""
        sheet = self._sheet_so_far
        is_empty = listed_of(sheet) == 0 if self.is_listed else False
        return np.isin(numbers_of(sheet), self.seen.sample.units[NUMBER]) | is_empty

    @cached_property
    def fielded(self) -> Fielded:
        rows, numbers = self.rows, pd.Index(numbers_of(self.sheet))
        return Fielded(
            cell=self.psus[rows],
            most=np.minimum(self.counts, self._most_takes[self.psus])[rows],
            place=self._place[rows],
            reached=self._reached,
            of_unit=numbers[rows].get_indexer(self.seen.sample.units[NUMBER]),
        )

    @cached_property
    def factors(self) -> Floats:
        factors = np.ones((self._place.max() + 1, len(self.seen.drawn)))
        if self._place.any():
            factors[self._place, self.cells.stratum[self.psus]] = self.sheet.numbers(
                "reserve_factor", "sample"
            )
        return np.maximum.accumulate(factors)

    def shares(self, steps: Ints) -> Floats:
        problem, plan = self._as_answered(steps)
        of_levels = precision.level_variances(problem, plan)
        if problem.aims is None:
            return of_levels
        return np.hstack(
            [of_levels, precision.aim_variances(problem, plan) * (problem.estimates.slots.sign != 0)]
        )

    def plan(self, steps: Ints) -> Plan:
        problem, plan = self._as_answered(steps)
        errors_at, counted = precision.errors_at(problem, plan), self.counted(steps)
        return replace(
            counted,
            errors=in_both_forms(self.unless_silent(precision.errors(problem, plan), steps)),
            errors_at={} if errors_at is None else dict.fromkeys(counted.units, errors_at),
            members=1 if problem.aims is None else problem.aims.members,
        )

    def columns(self, steps: Ints) -> Mapping[str, np.ndarray]:
        take = np.round(self.first.final_plan.take * self.chosen(steps)[1]).astype(np.int64)
        return {"take": take, **super().columns(steps), "cost": self.counted(steps).costs("")}

    def grown(self, steps: Ints) -> ClusteredResult:
        pi, takes, _, _ = self.anticipated(steps)
        # After a listing, a next round follows the clusters as they were drawn, before any reserve.
        plan = replace(self.first.final_plan, pi=self.cells.pi if self.is_listed else pi, takes=takes)
        return replace(self.first, plans={"_real": plan, "": plan})

    def selected(self, steps: Ints, rng: np.random.Generator, following: Following) -> Selected:
        left = np.maximum(self._place - self.chosen(steps)[0][self.cells.stratum[self.psus]], 0)
        selected = select_again(self.grown(steps), rng, following, self.psus, left)
        weights = selected.described(np.arange(len(left)))["weight"]
        visits = selected.takes * (left == 0)
        added = {"visits": visits, "final_weight": np.where(visits > 0, weights, np.nan)}
        sheet = with_takes(self.sheet, selected.takes).assign(**added)
        return replace(selected, tables=lambda *given: selected.tables(*given) | {"clusters": sheet})

    def register(self, steps: Ints) -> Register:
        """The reserves keep the units that were drawn in them."""
        sample = self.seen.sample
        if "reserves" not in sample.tables:
            return super().register(steps)
        rng = stream(sample.seed, LATER_ROUND, sample.round, self.seen.wave)
        return with_units_of(super().register(steps), sample, sample.tables["reserves"], self.seen.wave, rng)

    def drawn(self, steps: Ints, seed: int) -> Sample:
        if not self.is_listed:
            return super().drawn(steps, seed)
        visits, sample = np.zeros(len(self.sheet), dtype=np.int64), self.seen.sample
        visits[self.rows] = self.takes(steps)
        factor = self.chosen(steps)[1][self.cells.stratum[self.psus]]
        sheet = with_takes(
            self.sheet, np.maximum(visits, np.round(np.floor(self.cells.takes[self.psus]) * factor))
        )
        # A reserve with a count is in use, so those that are not needed lose theirs.
        is_spare = self._place > self.chosen(steps)[0][self.cells.stratum[self.psus]]
        sheet.loc[is_spare, LISTED] = np.nan
        waves = sample.units[WAVE] if self.seen.wave > 2 else 1
        return with_more_visits(
            Table(sheet), sample.units.assign(**{WAVE: waves}), visits, seed, self.seen.wave
        )

    def on_alternatives(self, steps: Ints, steps_of: Callable[[Growth[ClusteredResult]], Ints]) -> list[str]:
        if self.using == "takes" or not np.isnan(self.counts[self._is_waiting]).any():
            return []
        other = replace(self, takes_sizes_for_counts=True)
        better = steps_of(other)
        wanted = other.rows[other.takes(better) > 0]
        if not len(wanted := wanted[np.isnan(self.counts[wanted])]):
            return []
        numbers = listing(np.array(numbers_of(self.sheet))[wanted].tolist(), _MOST_NAMED, quote=False)
        remedy = (
            f"List the clusters numbered {numbers}, and top up again with their counts in the cluster sheet."
        )
        if self.using == "reserves":
            cause = "The reserves that the top-up needs have not been listed."
            raise InputError(cause, remedy, hint="Give that sheet as 'listing'.", field="listing")
        cost = money(other.further(better).cost.sum(), self.first.design.currency)
        return [
            f"Reserves without a count were not used. With them, a better top-up would cost {cost}. {remedy}"
        ]

    def _as_answered(self, steps: Ints) -> tuple[Problem, ClustersAndTakes]:
        """Where the answers crowd into some clusters, it is as if fewer were drawn, with larger takes."""
        pi, takes, in_use, response = self.anticipated(steps)
        by_chance, stratum = pi < 1, self.cells.stratum
        evenness = np.where(by_chance, self.evenness[stratum], 1)
        pi = np.where(by_chance, np.minimum(pi * in_use[stratum] * evenness, 1), 1)
        plan = replace(self.first.final_plan, pi=pi, takes=takes / evenness)
        return replace(self.first.problem, response=response), plan

    @cached_property
    def _sheet_so_far(self) -> Table:
        return checked_sheet(Table(self.seen.sample.tables["clusters"]))

    @cached_property
    def _most_takes(self) -> Floats:
        """By PSU. A given take is no maximum, and a certain cluster may grow as much as the others."""
        design, population, plan = self.first.design, self.first.problem.population, self.first.final_plan
        if design.max_take is None or design.take is not None:
            return np.full(len(plan.takes), np.inf)
        most = population.groups.common(design.max_take, "max_take", blank=np.inf)
        return np.maximum(
            most[population.stratum], np.round(plan.takes * (most / plan.take)[population.stratum])
        )

    @cached_property
    def _place(self) -> Ints:
        """By row of the sheet, among its stratum's reserves."""
        sheet = self._sheet_so_far
        if not sheet.has("reserve_factor"):
            return np.zeros(len(sheet), dtype=np.int64)
        return sheet.numbers("reserve", "sample").astype(np.int64)

    @cached_property
    def _reached(self) -> Ints:
        reached = np.zeros(len(self.seen.drawn), dtype=np.int64)
        np.maximum.at(reached, self.cells.stratum[self.psus], self._place * self.is_used)
        return reached

    @cached_property
    def _is_waiting(self) -> Flags:
        """By row of the sheet, the reserves that come after those in use."""
        return self._place > self._reached[self.cells.stratum[self.psus]]
