"""The precision of any probabilities and takes, from the textbook formulas and apart from the solver."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.two_stage.population import Population
from surveyalloc.two_stage.problem import Problem


def standard_errors(problem: Problem, pi: Floats, takes: Floats, *, capped: bool = True) -> Floats:
    """Of each domain's total. Unless `capped`, a π of 1 or more does not mean a self-representing PSU."""
    variance = problem.population.domains.partition.sums(stratum_variances(problem, pi, takes, capped=capped))
    return np.sqrt(np.maximum(variance, 0))


def stratum_variances(problem: Problem, pi: Floats, takes: Floats, *, capped: bool = True) -> Floats:
    population, respondents = problem.population, problem.response * takes
    size, sd = population.cells.size, population.cells.sd
    with np.errstate(divide="ignore", invalid="ignore"):
        within = np.where(sd > 0, size * (size - respondents) / respondents * sd**2, 0)
        within /= pi[population.psus.codes]
    between = between_psus(population, pi, population.psu_total, capped=capped)
    return between + population.over_cells(within)


def between_psus(population: Population, pi: Floats, totals: Floats, *, capped: bool = True) -> Floats:
    """Each stratum's first-stage variance, where the PSUs have these totals."""
    if population.measure is None:
        return _simple_random(population, pi, totals)
    return _hartley_rao(population, pi, totals, capped)


def _simple_random(population: Population, pi: Floats, totals: Floats) -> Floats:
    """M²(1/m − 1/M)D², with D² the variance of the PSUs' totals."""
    strata, count = population.strata, population.count
    squares = (totals - (strata.sums(totals) / count)[strata.codes]) ** 2
    return strata.sums(squares * (1 / pi - 1)) * count / np.maximum(count - 1, 1)


def _hartley_rao(population: Population, pi: Floats, totals: Floats, capped: bool) -> Floats:
    """Σ π (1 − π(m−1)/m) (t/π − Σt/m)², over the m PSUs that are left to chance."""
    strata = population.strata
    chance = pi < (1 if capped else np.inf)
    m, total = (strata.sums(values * chance)[strata.codes] for values in (pi, totals))
    m = np.where(chance, m, 1)
    return strata.sums(chance * pi * (1 - pi * (m - 1) / m) * (totals / pi - total / m) ** 2)
