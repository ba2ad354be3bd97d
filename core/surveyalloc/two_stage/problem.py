"""A design and a table become one checked problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.strata.bounds import checked_bounds
from surveyalloc.strata.groups import Groups
from surveyalloc.table import MissingValuesError, Partition, Table
from surveyalloc.targets.levels import Aim, check_measurable
from surveyalloc.targets.priorities import kappa_by_domain
from surveyalloc.two_stage.coverage import Coverage, read_coverage
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.population import Population, by_stratum, read_population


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

    @cached_property
    def aim(self) -> Aim:
        return Aim(self.design, self.population.domains, self.kappa)

    @cached_property
    def norm(self) -> Floats:
        """By stratum: what turns a variance into a level."""
        return (1 / (self.aim.scale**2 * self.kappa))[self.population.domains.partition.codes]

    @property
    def psu_price(self) -> float:
        """What a PSU costs, in interviews."""
        return (self.design.psu_cost or 0) / self.design.unit_cost

    def units(self, m: float) -> float | None:
        """The units to draw along with m PSUs, unless the design names a level in their place."""
        if self.design.budget is None:
            return self.design.n
        return self.design.budget / self.design.unit_cost - self.psu_price * m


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
    lower, upper = checked_bounds(least, most, size, cells.groups.index)
    min_m = np.minimum(by_stratum(design, table, "min_m", at_least=1, whole=True), population.count)
    current = None
    if design.current_n is not None:
        takes = by_cell.common(design.current_n, "current_n", above=0)
        current = by_stratum(design, table, "current_m", at_least=1), takes
    covered = all_domains.index.get_indexer(population.domains.partition.index)
    kappa = kappa_by_domain(design.kappa, all_domains)[covered]
    problem = Problem(design, coverage, population, kappa, min_m, lower, upper, current)
    check_measurable(problem.aim)
    return problem
