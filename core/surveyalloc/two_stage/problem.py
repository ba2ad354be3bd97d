"""A design and a table become one checked problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.strata.bounds import checked_bounds
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.uneven_response import uneven_rates
from surveyalloc.table import MissingValuesError, Partition, Table
from surveyalloc.targets.levels import Aim, check_measurable
from surveyalloc.targets.priorities import kappa_by_domain
from surveyalloc.two_stage.costs import Costs, read_costs
from surveyalloc.two_stage.coverage import Coverage, read_coverage
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.population import Population, by_stratum, read_population

_LEAST_RESPONSE = 1e-6
"""A lower rate is a slip, and would take variances out of the range of a float."""


@dataclass(frozen=True, eq=False)
class Problem:
    design: TwoStage
    coverage: Coverage
    population: Population
    """Of the rows that are covered."""
    kappa: Floats
    """By domain."""
    min_m: Floats
    """By stratum, capped at its number of PSUs."""
    lower: Floats
    """The least take of each cell."""
    upper: Floats
    current: tuple[Floats, Floats] | None
    """m by stratum and the take by cell."""
    costs: Costs
    response: Floats
    """By cell."""
    unit_response: Floats | None
    """By row, where the units of a cell differ in their rates."""
    notices: tuple[str, ...]

    @cached_property
    def aim(self) -> Aim:
        return Aim(self.design, self.population.domains, self.kappa)

    @cached_property
    def norm(self) -> Floats:
        """By stratum: what turns a variance into a level."""
        return (1 / (self.aim.scale**2 * self.kappa))[self.population.domains.partition.codes]

    @cached_property
    def psu_price(self) -> Floats:
        """By stratum: what the goal charges for a PSU, in interviews. Nothing, if their number is given."""
        if self.design.m is not None:
            return np.zeros(len(self.min_m))
        return self.costs.psu / self.costs.cheapest_unit

    @cached_property
    def unit_price(self) -> Floats:
        """The same for a unit. With a number of PSUs, units are counted, whatever they cost."""
        if self.design.m is not None:
            return np.ones(len(self.min_m))
        return self.costs.unit / self.costs.cheapest_unit

    @cached_property
    def allowance(self) -> float | None:
        """The design's units or budget, in interviews, unless it names a level in their place."""
        budget = self.design.budget
        return self.design.n if budget is None else budget / self.costs.cheapest_unit

    def left_for_takes(self, m: Floats) -> float | None:
        """Of the allowance, once these PSUs are paid for."""
        return None if self.allowance is None else self.allowance - float(self.psu_price @ m)


def build_problem(design: TwoStage, table: Table) -> Problem:
    coverage = read_coverage(design, table)
    try:
        return _on_covered_rows(design, coverage, table.partition(design.domain, "domain"))
    except MissingValuesError as error:
        if error.table is table:
            raise
        raise coverage.among_all(error, table) from None


def _on_covered_rows(design: TwoStage, coverage: Coverage, all_domains: Partition) -> Problem:
    table = coverage.table
    population = read_population(design, table)
    cells = population.cells
    by_cell = Groups.of(table, cells.groups, design.cell)
    most = size = np.floor(cells.size)
    least = by_cell.common(design.min_n, "min_n", at_least=1, whole=True)
    if design.max_n is not None:
        most = by_cell.common(design.max_n, "max_n", at_least=1, whole=True, blank=np.inf)
    whole, notices = population.take_all[population.cell_stratum], []
    if (overruled := whole & (most < size)).any():
        strata = population.named_strata(population.over_cells(overruled.astype(float)) > 0)
        notices.append(f"The maximum take does not apply to the take-all strata {strata}.")
    least, most = np.where(whole, size, least), np.where(whole, size, most)
    lower, upper = checked_bounds(least, most, size, cells.groups.index)
    min_m = np.minimum(by_stratum(design, table, "min_m", at_least=1, whole=True), population.count)
    min_m = np.where(population.take_all, population.count, min_m)
    current = None
    if design.current_n is not None:
        takes = by_cell.common(design.current_n, "current_n", above=0)
        current = by_stratum(design, table, "current_m", at_least=1), takes
    covered = all_domains.index.get_indexer(population.domains.partition.index)
    kappa = kappa_by_domain(design.kappa, all_domains)[covered]
    costs = read_costs(design, table, population)
    problem = Problem(
        design=design,
        coverage=coverage,
        population=population,
        kappa=kappa,
        min_m=min_m,
        lower=lower,
        upper=upper,
        current=current,
        costs=costs,
        response=by_cell.average(design.response, "response", at_least=_LEAST_RESPONSE, at_most=1),
        unit_response=uneven_rates(table, design.response, [cells.groups]),
        notices=(*notices, *costs.notices),
    )
    check_measurable(problem.aim)
    return problem
