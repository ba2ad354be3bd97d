"""A design and a table become one checked problem."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.clustered import r2beat
from surveyalloc.clustered.aims import Aims, AimTerms, read_aims
from surveyalloc.clustered.design import USUAL_TAKE, Clustered
from surveyalloc.clustered.eligible import count_variance
from surveyalloc.clustered.indicators import HUGE, Indicators, given_indicators, read_indicators
from surveyalloc.clustered.population import LARGEST, Population, read_population
from surveyalloc.clustered.solver.program import Program
from surveyalloc.clustered.solver.uneven import Kept, Part, Sums, Uneven
from surveyalloc.errors import InputError
from surveyalloc.models.components import ratio
from surveyalloc.numerics.tolerances import CANCELLED
from surveyalloc.table import Table
from surveyalloc.targets.aims import AIMS
from surveyalloc.targets.changes import estimate_in_words
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.limits import Limits, read_limits


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have an entry for each stratum; `targets` has one for each of `limits.estimates`."""

    design: Clustered
    """With the columns that it leaves implicit filled in."""
    population: Population
    indicators: Indicators
    limits: Limits
    targets: Floats
    """Relative errors; NaN where there is none."""
    psu_cost: Floats
    unit_cost: Floats
    response: Floats
    least_take: Floats
    most_take: Floats
    least_psus: Floats
    most_units: Floats
    take_all: Flags
    current_psus: Floats | None
    notices: tuple[str, ...]
    assumptions: tuple[str, ...]
    aims: Aims | None = None

    @property
    def estimates(self) -> Estimates:
        return self.limits.estimates

    @cached_property
    def apart(self) -> Floats:
        """Like `estimates.rows`: the stratum's mean less that of the estimate's domain."""
        means = ratio(self.limits.totals, self.limits.sizes)
        apart = self.estimates.spread(self.indicators.mean) - means[self.estimates.rows]
        return np.where(np.abs(apart) > CANCELLED * np.abs(means[self.estimates.rows]), apart, 0)

    @cached_property
    def program(self) -> Program:
        indicators, sizes = self.indicators, self.population.sizes
        allowed = np.nan_to_num(self.targets * self.limits.scale)[self.estimates.rows]
        icc, eligible = self.estimates.spread(indicators.icc), self.estimates.spread(indicators.eligible)
        spread = ratio(self.estimates.spread(indicators.sd), allowed) ** 2
        of_clusters, of_persons, of_strata = spread * icc, spread * (1 - icc), ratio(self.apart, allowed) ** 2
        between, within = _of_even(eligible, of_clusters, of_persons, of_strata)
        parts = []
        for position, persons in indicators.spreads.items():
            own = slice(position, between.shape[1], len(indicators.names))
            between[:, own] = within[:, own] = 0
            parts.append(
                Part(Sums.of(persons), own, of_clusters[:, own], of_persons[:, own], of_strata[:, own])
            )
        if self.aims is not None:
            of_aims = self._of_aims(self.aims, slice(between.shape[1], None))
            between, within = np.hstack([between, of_aims[0]]), np.hstack([within, of_aims[1]])
            parts += of_aims[2]
        return Program(
            sizes=sizes,
            psu_cost=np.zeros_like(self.psu_cost) if self.design.counts_units else self.psu_cost,
            unit_cost=np.ones_like(self.unit_cost) if self.design.counts_units else self.unit_cost,
            response=self.response,
            least_take=self.least_take,
            most_take=self.most_take,
            least_psus=self.least_psus,
            most_fraction=self.most_units / sizes.units,
            take_all=self.take_all,
            rows=self.estimates.all_rows,
            between=between,
            within=within,
            targets=len(self.targets),
            uneven=Uneven(tuple(parts), between.shape) if parts else None,
        )

    def rows_of(self, position: int) -> Flags:
        """The estimates that an indicator enters."""
        of_levels = np.arange(self.estimates.levels) % len(self.indicators.names) == position
        if (rows := self.estimates.aims) is None:
            return of_levels
        entered = np.array([position in quantity.variables for quantity in rows.quantities])
        return np.append(of_levels, entered[rows.quantity])

    def with_icc_times(self, factor: float) -> "Problem":
        indicators = replace(self.indicators, icc=np.minimum(self.indicators.icc * factor, 1))
        return replace(self, indicators=indicators, aims=self.aims and self.aims.with_icc_times(factor))

    def _of_aims(self, aims: Aims, columns: slice) -> tuple[Floats, Floats, list[Part]]:
        """The aims' multiples of the two sums, and the variances that are none."""
        allowed = np.nan_to_num(self.limits.of_aims(self.targets))[self.estimates.slots.rows]
        (between, within), parts = np.zeros((2, *allowed.shape)), []
        for persons, overlap, slots in aims.alike:
            terms = AimTerms(*(ratio(term * slots, allowed**2) for term in aims.planned_terms))
            if persons.spread is None and not terms.of_kept.any():
                even = _of_even(persons.average[:, None], *terms[:3])
                between, within = between + even[0], within + even[1]
            elif np.any(terms):
                spread = persons.by_cluster(self.population)
                kept = None if overlap is None else Kept.of(spread, overlap, terms.of_kept)
                parts.append(Part(Sums.summed(spread), columns, *terms[:3], kept))
        return between, within, parts


def _of_even(
    eligible: Floats, of_clusters: Floats, of_persons: Floats, of_strata: Floats
) -> tuple[Floats, Floats]:
    """The multiples of the two sums, where each stratum has one rate of eligible persons."""
    within = of_persons * eligible + (of_clusters + of_strata) * count_variance(eligible)
    return of_clusters * eligible**2, within


def build_problem(design: Clustered, table: Table) -> Problem:
    design = r2beat.with_columns(design, table)
    population = read_population(design, table)
    has_values = design.pilot is not None or population.rows == "units"
    if design.aimed_variables and has_values and not (design.variables or any(given_indicators(design))):
        design = design.replace(variables=design.aimed_variables)
    indicators, sizes = read_indicators(design, population), population.sizes
    estimates = population.estimates(indicators.names).with_aims(design.aims)
    aims = read_aims(design, population, indicators, estimates)
    limits = _limits(design, population, indicators, aims)
    notices = [*population.notices, *indicators.notices, *limits.notices, *r2beat.on_differences(design)]
    if design.listing is not None:
        notices.append(
            "A cluster sheet with counts is given, so a draw keeps its clusters, whatever the design."
        )
    assumptions = list(indicators.assumptions)
    if aims is not None:
        notices += aims.notices
        assumptions += aims.assumptions
    least_take, most_take = _takes(design, population, notices, assumptions)

    take_all = population.groups.flags(design.take_all, "take_all")
    most_units = sizes.units
    if design.max_n is not None and design.current_m is None:
        most = population.groups.common(design.max_n, "max_n", blank=np.inf, at_least=0, whole=True)
        most_units = np.where(take_all, sizes.units, np.minimum(most, sizes.units))
    least_psus = np.minimum(
        population.groups.common(design.min_m, "min_m", at_least=1, whole=True), sizes.psus
    )
    current_psus = _current_psus(design, population)
    problem = Problem(
        design=design,
        population=population,
        indicators=indicators,
        limits=limits,
        targets=limits.relative,
        psu_cost=population.groups.average(design.psu_cost or 0, "psu_cost", at_least=0, at_most=HUGE),
        unit_cost=_positive(population, design.unit_cost, "unit_cost", 1 / HUGE, HUGE),
        response=_positive(population, design.response, "response", 1 / LARGEST, 1),
        least_take=least_take,
        most_take=most_take,
        least_psus=least_psus if current_psus is None else np.minimum(least_psus, current_psus),
        most_units=most_units,
        take_all=take_all,
        current_psus=current_psus,
        notices=tuple(notices),
        assumptions=(*assumptions, *design.unstated({"response": "that everyone selected responds"})),
        aims=aims,
    )
    _refuse_vanishing_targets(problem)
    return problem


def _positive(population: Population, value: float | str, field: str, least: float, most: float) -> Floats:
    """0 is refused in plainer words than a number that is merely too near it."""
    population.groups.average(value, field, above=0)
    return population.groups.average(value, field, at_least=least, at_most=most)


def _refuse_vanishing_targets(problem: Problem) -> None:
    allowed = (problem.targets * problem.limits.scale)[problem.estimates.rows]
    spread = problem.estimates.spread(problem.indicators.sd) + np.abs(problem.apart)
    if problem.aims is not None:
        allowed = (problem.targets * problem.limits.scale)[problem.estimates.all_rows]
        spread = np.hstack([spread, np.sqrt(np.sum(problem.aims.planned_terms[:3], axis=0))])
    if (vanishing := allowed < spread / HUGE).any():
        row = problem.estimates.all_rows[vanishing][0]
        form = "margin" if problem.limits.in_margins[row] else "cv"
        raise InputError(
            f"The target for {estimate_in_words(problem.limits.estimates[row])} allows an error too small to "
            "compute with.",
            "Check the target, and the indicator's mean, deviation and eligible persons.",
            field=form if problem.limits.is_level[row] else AIMS,
        )


def _limits(design: Clustered, population: Population, indicators: Indicators, aims: Aims | None) -> Limits:
    """Totals and means are over the eligible persons."""
    estimates = population.estimates(indicators.names)
    persons = population.sizes.units[:, None] * indicators.eligible
    totals = estimates.totals(persons * indicators.mean)
    return read_limits(
        design,
        aims.estimates if aims else estimates,
        totals,
        estimates.sums(persons),
        proportions=indicators.proportions,
        aim_levels=aims.levels if aims else None,
    )


def take_is_assumed(design: Clustered) -> bool:
    """Without a cost of clusters or a minimum take, the best take would be a single unit."""
    return design.take is None and not design.weighs_clusters and design.min_take == 1


def _takes(
    design: Clustered, population: Population, notices: list[str], assumptions: list[str]
) -> tuple[Floats, Floats]:
    """The least and the largest take of each stratum."""

    def read(value: float | str, field: str, **rules: Any) -> Floats:
        take = population.groups.common(value, field, at_least=1, whole=True, **rules)
        if value != r2beat.MINIMUM or not population.sources.has(r2beat.DELTA):
            return take
        persons = population.groups.average(r2beat.DELTA, "des_file", above=0)
        if (persons != 1).any():
            notices.append("Takes and samples count persons, as the sizes do: a take is MINIMUM times DELTA.")
        return np.maximum(np.round(take * persons), 1)

    if design.take is not None:
        take = read(design.take, "take", at_most=LARGEST)
        return take, take
    least = read(design.min_take, "min_take", at_most=LARGEST)
    most = np.full(len(least), np.inf)
    if design.max_take is not None:
        most = read(design.max_take, "max_take", blank=np.inf)
    if (least > most).any():
        raise InputError(
            f"The maximum take of {most[least > most][0]:,.0f} is below the minimum of "
            f"{least[least > most][0]:,.0f}.",
            "Raise the maximum, or lower the minimum.",
            field="max_take",
            nearest=int(least.max()),
        )
    if design.counts_units and design.psu_cost is not None and (least < most).any():
        notices.append(
            "With a given sample size, the costs do not choose the take. Give a take, or a budget in place "
            "of the sample size."
        )
    if take_is_assumed(design):
        least = most = np.clip(USUAL_TAKE, least, most)
        takes = f"{least[0]:,.0f}" if (least == least[0]).all() else f"about {USUAL_TAKE}"
        assumptions.append(f"a take of {takes} units in each cluster")
    elif design.psu_cost is None and (least < most).any():
        assumptions.append(
            "that a cluster costs no more than its units, so that the minimum take is the best"
        )
    return least, most


def _current_psus(design: Clustered, population: Population) -> Floats | None:
    if design.current_m is None:
        return None
    psus, available = (
        population.groups.common(design.current_m, "current_m", whole=True),
        population.sizes.psus,
    )
    if (psus < 1).any():
        raise InputError(
            f"The present design has no cluster in {population.named(psus < 1)}, so nothing is known there.",
            "Give it a cluster, or leave it out of the survey with a maximum sample of 0.",
            field="current_m",
        )
    if (psus > available).any():
        raise InputError(
            f"The present design has more clusters than there are in {population.named(psus > available)}.",
            "Lower their number, or give it by stratum in a column.",
            field="current_m",
            nearest=None if isinstance(design.current_m, str) else int(available.min()),
        )
    return psus
