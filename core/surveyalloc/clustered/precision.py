"""The precision of any design, cluster by cluster, straight from the variance formula."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.components import Components, ratio
from surveyalloc.clustered.eligible import Spread, count_variance
from surveyalloc.clustered.population import Population
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.sizes import TIE
from surveyalloc.clustered.whole.ladder import Designs, rounded_up


@dataclass(frozen=True, eq=False)
class ClustersAndTakes:
    take: Floats
    fraction: Floats
    certain_fraction: Floats
    """These three are by stratum, and the next two by PSU."""
    pi: Floats
    takes: Floats

    @classmethod
    def continuous(cls, population: Population, take: Floats, fraction: Floats) -> "ClustersAndTakes":
        size, own_take, own_fraction = population.size, take[population.stratum], fraction[population.stratum]
        pi = own_fraction * np.maximum(size / own_take, 1)
        takes = np.maximum(own_fraction * size, np.minimum(size, own_take))
        return cls(take, fraction, fraction, np.where(pi >= 1 - TIE, 1, pi), takes)

    @classmethod
    def whole(cls, population: Population, found: Designs) -> "ClustersAndTakes":
        size, stratum = population.size, population.stratum
        pi, usual = (
            cls.continuous(population, found.take, found.fraction).pi,
            np.minimum(size, found.take[stratum]),
        )
        in_full = np.maximum(rounded_up(found.certain_fraction[stratum] * size), usual)
        return cls(found.take, found.fraction, found.certain_fraction, pi, np.where(pi == 1, in_full, usual))


def sums(problem: Problem, plan: ClustersAndTakes) -> tuple[Floats, Floats]:
    """By stratum, what multiplies the variance between clusters, and that within them."""
    population, size = problem.population, problem.population.size
    responding = problem.response[population.stratum] * plan.pi * plan.takes
    between = population.by_stratum(size**2 * (1 - plan.pi) / plan.pi)
    return between, population.by_stratum(size * (size - responding) / responding)


def stratum_variances(problem: Problem, plan: ClustersAndTakes) -> tuple[Floats, Floats]:
    """Strata × indicators: of the total about the stratum's own mean, and of the count of the eligible."""
    own, (between, within) = problem.indicators, sums(problem, plan)
    # With one rate for a stratum, each unit is eligible by chance, and the sums over clusters simplify.
    counts = count_variance(own.eligible) * within[:, None]
    effects, persons = own.eligible**2 * between[:, None] + counts, own.eligible * within[:, None]
    for position, spread in own.spreads.items():
        effects[:, position], persons[:, position], counts[:, position] = _spread_sums(problem, plan, spread)
    return own.sd**2 * (own.icc * effects + (1 - own.icc) * persons), counts


def _spread_sums(problem: Problem, plan: ClustersAndTakes, spread: Spread) -> tuple[Floats, Floats, Floats]:
    """By stratum, what multiplies ρS², (1−ρ)S², and the squared distance of its mean from its domain's."""
    population, pi, persons = problem.population, plan.pi, spread.persons
    expansion = population.size / (problem.response[population.stratum] * plan.takes)
    by_chance = (spread.scatter * (expansion - 1) + spread.doubt * (1 - pi)) / pi
    return (
        population.by_stratum(persons**2 * (1 - pi) / pi + by_chance),
        population.by_stratum(persons * (expansion - pi) / pi),
        _hajek(population, pi, spread.surplus) + population.by_stratum(by_chance),
    )


def _hajek(population: Population, pi: Floats, totals: Floats) -> Floats:
    """By stratum, the variance that selecting the clusters gives the estimated sum of their `totals`."""
    expanded, chance = totals / pi, pi * (1 - pi)
    centre = ratio(population.by_stratum(chance * expanded), population.by_stratum(chance))
    return population.by_stratum(chance * (expanded - centre[population.stratum]) ** 2)


def variances(problem: Problem, plan: ClustersAndTakes) -> Floats:
    """Of each estimate's mean, times the square of its domain's eligible persons."""
    own, counts = stratum_variances(problem, plan)
    return problem.estimates.summed(
        problem.estimates.spread(own) + problem.apart**2 * problem.estimates.spread(counts)
    )


def errors(problem: Problem, plan: ClustersAndTakes) -> Floats:
    """Each estimate's standard error over its scale, which is its CV unless its total is 0."""
    return problem.limits.over_scale(np.sqrt(variances(problem, plan)))


def design_effects(problem: Problem, plan: ClustersAndTakes) -> tuple[Floats, Floats]:
    """Each estimate's variance over that of a simple random sample of as many persons; and their number."""
    population, own, limits = problem.population, problem.indicators, problem.limits
    persons = population.sizes.units[:, None] * own.eligible
    interviews = problem.response * population.by_stratum(plan.pi * plan.takes)
    measured = problem.estimates.sums(interviews[:, None] * own.eligible)
    squares = problem.estimates.spread(persons) * (problem.estimates.spread(own.sd) ** 2 + problem.apart**2)
    simple = problem.estimates.summed(squares) * ratio(limits.sizes - measured, measured)
    actual = variances(problem, plan)
    return np.where((actual > 0) & (simple > 0), ratio(actual, simple), np.nan), measured


def frame_variances(problem: Problem, plan: ClustersAndTakes, own: Components) -> Floats:
    """Of each stratum's total, from the frame's own values and with no model: Hájek's approximation."""
    population, pi = problem.population, plan.pi
    size, stratum = population.size, population.stratum
    between, chance = _hajek(population, pi, size * (own.cluster_mean - own.mean[stratum])), pi * (1 - pi)
    # This makes it exact for equal probabilities.
    between = ratio(between, 1 - ratio(population.by_stratum(chance**2), population.by_stratum(chance) ** 2))
    responding = problem.response[stratum] * plan.takes
    return between + population.by_stratum(
        own.cluster_variance * size * (size - responding) / responding / pi
    )
