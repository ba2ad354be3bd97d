"""How far the precision that an earlier survey promises can be trusted, domain by domain."""

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.clustered.pilot import Estimates
from surveyalloc.clustered.precision import ClustersAndTakes, stratum_variances
from surveyalloc.clustered.problem import Problem
from surveyalloc.errors import listing
from surveyalloc.models.components import ratio
from surveyalloc.models.trust import NINE_IN_TEN, UNSEEN_DOMAIN
from surveyalloc.result import domain_labels
from surveyalloc.targets.aim_rows import ALONE

_ONE_NORMAL_VALUE = 0.5
"""The variance with which it gives the logarithm of a deviation."""
_STANDS_OUT = 1.15
"""A domain is named if its own clusters, unshrunk, give so many times the error shown."""


def on_pilot(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    indicators, limits, notices = problem.indicators, problem.limits, []
    if not indicators.piloted:
        return []
    variances = stratum_variances(problem, plan)[0]
    for position, found in indicators.piloted.items():
        rows = np.arange(position, problem.estimates.levels, len(indicators.names))
        factor, alone = pilot_factors(problem, plan, position, variances[:, position])
        judged = _judged_domains(problem, position)
        if not judged.any():
            continue
        name, errors = (
            indicators.names[position],
            "margins of error" if limits.in_margins[problem.rows_of(position)].any() else "CVs",
        )
        labels = np.array(domain_labels(limits.estimates[rows]), dtype=object)
        usual, worst = np.median(factor[judged]), np.argmax(factor * judged)
        most = f" (in {labels[worst]}, {factor[worst]:.2f})" if factor[worst] > usual * _STANDS_OUT else ""
        notices.append(
            f"The model of '{name}' rests on {len(found.own.cluster_mean):,} pilot clusters, so its "
            f"precision is an estimate: about 1 in 10 true {errors} will be over {usual:.2f} times the one "
            f"shown{most}. A domain that is far more clustered than the rest can be off by more."
        )
        apart = [row for row in np.argsort(-alone) if judged[row] and alone[row] > _STANDS_OUT]
        if apart:
            named = listing((f"{labels[row]} ({alone[row]:.2f} times)" for row in apart), 4, quote=False)
            notices.append(
                f"Taken alone, the pilot's clusters give '{name}' a larger error than is shown in {named}. "
                "That may be chance. If it is not, give the correlation by stratum, or tighten those targets."
            )
    return notices


def _judged_domains(problem: Problem, position: int) -> Flags:
    """Those in which the indicator has a target, or enters an aim that has one."""
    estimates = problem.estimates
    targeted = problem.rows_of(position) & ~np.isnan(problem.targets)
    judged = targeted[position : estimates.levels : len(estimates.variables)].copy()
    if (aims := estimates.aims) is not None:
        start = np.cumsum([0, *map(len, estimates.partitions)])[aims.partition]
        for domain in (aims.first, aims.second):
            judged[(start + domain)[targeted[estimates.levels :] & (domain != ALONE)]] = True
    return judged


def pilot_factors(
    problem: Problem, plan: ClustersAndTakes, position: int, variances: Floats
) -> tuple[Floats, Floats]:
    """By domain: what the true error exceeds in 1 case of 10, and what the domain's own clusters give.

    Both are over the error shown. As in `models.trust`, a domain has the error of the whole pilot, and its
    own, which shrinkage keeps below that of a domain without values. Here the values are clusters.
    """
    population, indicators = problem.population, problem.indicators
    found = indicators.piloted[position]
    icc, persons = (
        indicators.icc[:, position],
        plan.take * problem.response * indicators.eligible[:, position],
    )
    # With a given correlation, the pilot tells only the variance of one person.
    persons = np.ones(len(icc)) if position in indicators.own_icc else np.maximum(persons, 1)
    each = _of_one_cluster(found, icc, persons)
    freedom = np.maximum(found.own.clusters - 1, 0)
    # Strata that the pilot does not tell apart share its clusters.
    own_freedom = np.append(freedom, 0)[found.place] / np.bincount(found.place + 1)[found.place + 1]
    own = (len(icc) > 1) / (1 / UNSEEN_DOMAIN**2 + own_freedom / each)

    unshrunk = np.maximum(found.own.between, 0)[found.place] * persons + found.own.within[found.place]
    shrunk = indicators.sd[:, position] ** 2 * (1 + icc * (persons - 1))
    growth = np.where(own_freedom > 0, ratio(unshrunk, shrunk), 1)

    def by_domain(values: Floats) -> Floats:
        return population.estimates(("",)).sums(values)

    total = by_domain(variances)
    shared = ratio(by_domain(variances * each), total) / max(freedom.sum(), 1)
    doubt = np.sqrt(shared + ratio(by_domain(variances**2 * own), total**2))
    return np.exp(NINE_IN_TEN * doubt), np.sqrt(ratio(by_domain(variances * growth), total))


def _of_one_cluster(found: Estimates, icc: Floats, persons: Floats) -> Floats:
    """The variance with which one pilot cluster gives the log error of a take of so many persons.

    The variance of that take's mean is a sum of the pilot's two mean squares, which are independent.
    """
    answers = found.own.answers.sum() / found.own.clusters.sum()
    between = (icc + (1 - icc) / answers) / (icc + (1 - icc) / persons)
    return _ONE_NORMAL_VALUE * (between**2 + (1 - between) ** 2 / max(answers - 1, 1))
