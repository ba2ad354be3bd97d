"""What it costs in precision that a PSU's number r of respondents varies by chance, and may be 0.

Respondents are weighted up to the size of their cell. Those of a cell that has any with probability q also
get the factor 1/q, and the weights of a stratum are scaled to what they would add up to if all responded.
With d the distance of its mean from the stratum's, a cell then adds to the variance, to first order,

    N²/π [ S² (E(1/r | r > 0) − 1/N) / q  +  d² (1/q − 1) ]

which tends to the promised N²S² (1/(θn) − 1/N) / π as θn grows.
"""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.sampling.schemes import starts_of
from surveyalloc.sampling.strata import FrameValues, ModelValues
from surveyalloc.strata.response import equivalent_sample
from surveyalloc.two_stage.population import Population
from surveyalloc.two_stage.precision import between_psus
from surveyalloc.two_stage.problem import Problem

AS_SIMULATED = (
    "Nonresponse was simulated. Respondents were weighted up to the size of their PSU, and made up for the "
    "PSUs of their stratum that had none. A stratum without any was followed up until one responded."
)
_NEVER = 1e-9
"""A cell that is without respondents less often than this always has some."""


def errors_with_random_response(problem: Problem, pi: Floats, takes: Floats) -> Floats:
    """The standard error of each domain's total, for whole takes."""
    population, cells, rate = problem.population, problem.population.cells, problem.response
    cell_pi, answers = pi[population.psus.codes], _chance_of_any(takes, rate)
    # The mean of 1/max(r, 1), less the part of it where r is 0.
    reciprocal = (1 / (rate * equivalent_sample(takes, rate)) - (1 - answers)) / answers
    lost = (1 / answers - 1) * _for_few_cells(population, cell_pi, answers)[population.cell_stratum]
    stratum_mean = population.over_cells(cells.total) / population.size
    distance = cells.total / cells.size - stratum_mean[population.cell_stratum]
    of_mean = cells.sd**2 * (reciprocal - 1 / cells.size) * (1 + lost) + distance**2 * lost
    within = population.over_cells(cells.size**2 / cell_pi * of_mean)
    variance = population.domains.partition.sums(between_psus(population, pi, population.psu_total) + within)
    return np.sqrt(np.maximum(variance, 0))


def _chance_of_any(takes: Floats | Ints, response: Floats) -> Floats:
    """q."""
    return 1 - (1 - response) ** takes


def _for_few_cells(population: Population, cell_pi: Floats, answers: Floats) -> Floats:
    """By stratum, the factor on 1/q − 1 because its number of cells with respondents varies too."""
    expected = population.over_cells(cell_pi)
    share = np.minimum(population.over_cells(cell_pi * answers) / expected, 1)
    selected = np.maximum(np.round(expected), 1)
    lost = selected / (share * equivalent_sample(selected, share)) - 1
    return np.divide(lost, 1 / share - 1, out=np.ones(len(share)), where=share < 1 - _NEVER)


@dataclass(frozen=True, eq=False)
class Respondents:
    """Draws who responds among the units of selected cells, and weights them as above."""

    problem: Problem
    values: FrameValues | ModelValues

    def errors(self, cells: Ints, pi: Floats, takes: Ints, rng: np.random.Generator) -> Floats:
        """Of each domain's estimated total. `pi` and `takes` are those of these cells."""
        population = self.problem.population
        stratum, size = population.cell_stratum[cells], population.cells.size[cells]
        answered, errors = self._mean_errors(cells, takes, rng)
        means = (population.cells.total[cells] / size)[answered] + errors
        weight = (size / pi / _chance_of_any(takes, self.problem.response[cells]))[answered]
        mean = np.bincount(stratum[answered], weight * means) / np.bincount(stratum[answered], weight)
        estimates = np.bincount(stratum, size / pi) * mean
        return population.domains.partition.sums(estimates - population.strata.sums(population.psu_total))

    def _mean_errors(self, cells: Ints, takes: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The places of the cells that have respondents, and the errors of their means."""
        problem, values = self.problem, self.values
        if isinstance(values, ModelValues):
            responds = self._responds(cells, takes, np.repeat(problem.response[cells], takes), rng)
            answered, counts = _with_respondents(responds, takes)
            return answered, values.mean_errors(cells[answered], counts, rng)[:, 0]
        rows, own = values.listing.draw(cells, takes, rng), problem.unit_response
        rates = np.repeat(problem.response[cells], takes) if own is None else own[rows]
        responds = self._responds(cells, takes, rates, rng)
        answered, counts = _with_respondents(responds, takes)
        return answered, values.errors_of(rows[responds], cells[answered], counts, rng)[:, 0]

    def _responds(self, cells: Ints, takes: Ints, rates: Floats, rng: np.random.Generator) -> Flags:
        """By selected unit. A stratum without any respondent is followed up until one gives in."""
        population = self.problem.population
        stratum, reluctance = np.repeat(population.cell_stratum[cells], takes), rng.random(len(rates)) / rates
        least = np.full(len(population.count), np.inf)
        np.minimum.at(least, stratum, reluctance)
        return reluctance <= np.maximum(least, 1)[stratum]


def _with_respondents(responds: Flags, takes: Ints) -> tuple[Ints, Ints]:
    counts = np.add.reduceat(responds, starts_of(takes), dtype=np.int64)
    return np.flatnonzero(counts), counts[counts > 0]
