"""The precision of any design, cluster by cluster, straight from the variance formula."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.aims import Aims, AimTerms
from surveyalloc.clustered.eligible import Eligible, Spread, count_variance
from surveyalloc.clustered.population import Population
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.sizes import TIE
from surveyalloc.clustered.whole.ladder import Designs, rounded_up
from surveyalloc.models.components import Components, ratio
from surveyalloc.targets.aims import TwoRounds
from surveyalloc.targets.power import ErrorsAt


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
    own = problem.indicators
    effects, persons, counts = _eligible_sums(problem, plan, own.eligible, own.spreads)
    return own.sd**2 * (own.icc * effects + (1 - own.icc) * persons), counts


def _eligible_sums(
    problem: Problem, plan: ClustersAndTakes, eligible: Floats, spreads: dict[int, Spread]
) -> tuple[Floats, Floats, Floats]:
    """`_spread_sums` for each column of `eligible`."""
    between, within = sums(problem, plan)
    # With one rate for a stratum, each unit is eligible by chance, and the sums over clusters simplify.
    counts = count_variance(eligible) * within[:, None]
    effects, persons = eligible**2 * between[:, None] + counts, eligible * within[:, None]
    for position, spread in spreads.items():
        effects[:, position], persons[:, position], counts[:, position] = _spread_sums(problem, plan, spread)
    return effects, persons, counts


def sums_of(problem: Problem, plan: ClustersAndTakes, persons: Eligible) -> tuple[Floats, Floats, Floats]:
    """`_spread_sums` for any persons, each as one column."""
    return _eligible_sums(
        problem, plan, persons.average[:, None], {0: persons.spread} if persons.spread else {}
    )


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


def _aim_sums(problem: Problem, plan: ClustersAndTakes, aims: Aims) -> Floats:
    """What multiplies each of the `AimTerms`, by slot."""
    population, pi = problem.population, plan.pi
    found = np.zeros((len(AimTerms._fields), *aims.weights.shape))
    for persons, overlap, slots in aims.alike:
        found[:3] += np.array(sums_of(problem, plan, persons)) * slots
        if overlap is not None:
            kept = np.maximum(overlap, 2 - 1 / pi) / pi - 1
            found[3] -= (
                population.by_stratum(persons.by_cluster(population).persons ** 2 * kept)[:, None] * slots
            )
    return found


def aim_variances(problem: Problem, plan: ClustersAndTakes) -> Floats:
    """By slot."""
    assert problem.aims is not None
    return _combined(problem.aims.planned_terms, _aim_sums(problem, plan, problem.aims))


def _combined(terms: AimTerms, aim_sums: Floats) -> Floats:
    return np.maximum((np.array(terms) * aim_sums).sum(axis=0), 0)


def errors_at(problem: Problem, plan: ClustersAndTakes) -> ErrorsAt | None:
    if (aims := problem.aims) is None:
        return None
    aim_sums = _aim_sums(problem, plan, aims)
    return lambda effects: np.sqrt(problem.estimates.slot_sums(_combined(aims.terms(effects), aim_sums)))


def level_variances(problem: Problem, plan: ClustersAndTakes) -> Floats:
    """Each stratum's shares, laid out like the estimates' rows."""
    estimates, (own, counts) = problem.estimates, stratum_variances(problem, plan)
    return estimates.spread(own) + problem.apart**2 * estimates.spread(counts)


def variances(problem: Problem, plan: ClustersAndTakes) -> Floats:
    """Of each estimate's mean, times the square of its domain's eligible persons; of an aim, its own."""
    estimates = problem.estimates
    found = estimates.summed(level_variances(problem, plan))
    if problem.aims is not None:
        found[estimates.levels :] = estimates.slot_sums(aim_variances(problem, plan))
    return found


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
    if problem.aims is not None:
        simple[problem.estimates.levels :] = _simple_variances(problem, problem.aims, interviews)
        measured[problem.estimates.levels :] = members_found(problem, plan, problem.aims)
    actual = variances(problem, plan)
    return np.where((actual > 0) & (simple > 0), ratio(actual, simple), np.nan), measured


def members_found(problem: Problem, plan: ClustersAndTakes, aims: Aims) -> Floats:
    """By row of an aim, the respondents to whom it is expected to apply, in one round."""
    population, selected = problem.population, plan.pi * plan.takes
    found = [
        population.by_stratum(selected * own.members.by_cluster(population).rate) for own in aims.measured
    ]
    return problem.estimates.slot_sums(problem.response[:, None] * aims.of_quantities(found))


def _simple_variances(problem: Problem, aims: Aims, interviews: Floats) -> Floats:
    """Of the aims, from a simple random sample in each of their domains, and a new one in each round."""
    estimates, terms, units = problem.estimates, aims.planned_terms, problem.population.sizes.units[:, None]
    rate = aims.of_quantities([own.persons.average for own in aims.measured])
    squares = units * rate * (terms.of_clusters + terms.of_persons + terms.of_strata)
    # Only the linearised variable of a total has a mean other than 0.
    means = (
        units * rate * aims.weights * aims.in_slots("apart") * ~aims.rows.are(TwoRounds)[estimates.slots.rows]
    )
    simple = np.zeros(len(aims.rows))
    for side in (estimates.slots.sign > 0, estimates.slots.sign < 0):
        total, mean, size, persons, found = (
            estimates.slot_sums(values * side)
            for values in (squares, means, units, units * rate, interviews[:, None] * rate)
        )
        simple += (total - ratio(mean**2, np.maximum(size, persons))) * ratio(persons - found, found)
    return simple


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
