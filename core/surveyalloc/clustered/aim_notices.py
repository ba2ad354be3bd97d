"""Where the precision and the power of a cluster design's aims may fall short, and by how much."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.aims import Aims
from surveyalloc.clustered.precision import ClustersAndTakes, aim_variances, frame_variances, sums_of
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.refitting import refitted
from surveyalloc.models.components import ratio
from surveyalloc.strata.denominators import on_unsteady_ratios
from surveyalloc.targets.aims import Subgroup, TwoRounds
from surveyalloc.targets.power import power_of

_NOTABLE_LOSS = 0.03
"""Of power. A test on 20 degrees of freedom loses 0.04 of a power of 0.8."""
_NOTABLY_KEPT = 0.05
"""A share of the selected clusters."""
_SURE = 12
"""An effect of so many standard errors is found by any test on a few degrees of freedom."""


def remarks(problem: Problem, plan: ClustersAndTakes, errors: Floats) -> list[str]:
    if (aims := problem.aims) is None:
        return []
    variances = aim_variances(problem, plan)
    return [
        *aims.on_equal_percentages(variances, problem.design.confidence),
        *_on_few_degrees(problem, plan, aims, variances),
        *_on_forced_overlap(problem, plan, aims),
        *on_unsteady_ratios(problem.estimates, errors),
    ]


def _on_few_degrees(problem: Problem, plan: ClustersAndTakes, aims: Aims, variances: Floats) -> list[str]:
    """The power of Student's test, with Satterthwaite's degrees of freedom. Certain clusters have plenty."""
    from scipy.special import nctdtr, stdtrit

    population, sums, confidence = problem.population, problem.estimates.slot_sums, problem.design.confidence
    freedom = np.maximum(population.by_stratum(plan.pi * (plan.pi < 1)) - 1, 1)
    by_chance = population.by_stratum(population.size * (plan.pi < 1)) / population.sizes.units
    rounds = 1 + aims.rows.are(TwoRounds) * np.isnan(aims.rows.setting("overlap"))
    degrees = rounds * ratio(sums(variances) ** 2, sums(variances**2 * (by_chance**2 / freedom)[:, None]))
    errors, effects = np.sqrt(sums(variances)), np.abs(aims.rows.effects)
    judged = (degrees > 0) & (effects > 0)
    critical, shift = stdtrit(degrees[judged], (1 + confidence) / 2), effects[judged] / errors[judged]
    tested = np.full(len(effects), np.nan)
    tested[judged] = 1 - nctdtr(degrees[judged], np.minimum(shift, _SURE), critical)
    promised = np.minimum(power_of(effects, errors, confidence), aims.rows.setting("power"))
    if not (lost := tested < promised - _NOTABLE_LOSS).any():
        return []
    return [
        f"Few clusters are drawn by chance for {aims.rows.named(lost)}. A test must estimate its error from "
        f"them, which can lower the power to {tested[lost].min():.0%}. Select more clusters, with a smaller "
        "take, or ask for more power."
    ]


def _on_forced_overlap(problem: Problem, plan: ClustersAndTakes, aims: Aims) -> list[str]:
    population, pi, notices = problem.population, plan.pi, []
    for overlap in dict.fromkeys(own.overlap for own in aims.alike if own.overlap is not None):
        kept = (
            population.by_stratum(np.maximum(overlap * pi, 2 * pi - 1)).sum()
            / population.by_stratum(pi).sum()
        )
        if kept > overlap + _NOTABLY_KEPT:
            notices.append(
                f"Clusters that are certain, or nearly, cannot be rested. About {kept:.0%} of the clusters "
                f"will be visited again, in place of {overlap:.0%}. The precision allows for that."
            )
    return notices


def squared_cvs_of_members(problem: Problem, plan: ClustersAndTakes, aims: Aims) -> Floats:
    """By row, that of the count which a mean divides by; the larger, where it has two domains."""
    estimates, units = problem.estimates, problem.population.sizes.units[:, None]
    counts = aims.of_quantities([sums_of(problem, plan, own.members)[2] for own in aims.measured])
    squared_cvs = [
        ratio(estimates.slot_sums(counts * side), estimates.slot_sums(units * aims.members * side) ** 2)
        for side in (estimates.slots.sign > 0, estimates.slots.sign < 0)
    ]
    is_total = np.array([isinstance(aim, Subgroup) and aim.of == "total" for aim in aims.rows.aims])
    return np.maximum(*squared_cvs) * ~is_total[aims.rows.aim]


def variances_in_frame(problem: Problem, plan: ClustersAndTakes) -> Floats:
    """By row, with the frame's own values in place of the model's."""
    problem, surplus = refitted(problem, plan), []
    aims = problem.aims
    assert aims is not None
    for own in aims.measured:
        effects, persons, counts = np.array(sums_of(problem, plan, own.persons))[:, :, 0]
        modelled = own.squared_sd * (own.icc * effects + (1 - own.icc) * persons) + own.apart**2 * counts
        actual = modelled if own.in_frame is None else frame_variances(problem, plan, own.in_frame)
        surplus.append(actual - modelled)
    sums, rounds = problem.estimates.slot_sums, 1 + aims.rows.are(TwoRounds)
    added = rounds * sums(aims.weights**2 * aims.of_quantities(surplus))
    return np.maximum(sums(aim_variances(problem, plan)) + added, 0)
