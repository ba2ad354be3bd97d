"""What the reader of a solved cluster design should know."""

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.clustered import aim_notices
from surveyalloc.clustered.precision import ClustersAndTakes, frame_variances, stratum_variances
from surveyalloc.clustered.problem import Problem, take_is_assumed
from surveyalloc.clustered.solver.optimum import Optimum
from surveyalloc.clustered.trust import on_pilot
from surveyalloc.errors import listing
from surveyalloc.figures import money
from surveyalloc.models.components import ratio
from surveyalloc.numerics.tolerances import MET, SPENT
from surveyalloc.strata.allowance import on_unused_sample
from surveyalloc.targets.changes import estimate_in_words
from surveyalloc.targets.margins import quantile

_NOTABLE = 0.01
"""A share of the cost or the sample that is worth a notice."""
_TOO_HOPEFUL = 1.05
"""A true error over the one shown."""
_FEW_DEGREES = 10
"""Below this, Student's t makes a 95% interval over 15% wider than the normal one."""
_INFLATED = 3
"""Times the take for each cluster of a stratum."""


def remarks(
    problem: Problem, real: Optimum, plan: ClustersAndTakes, errors: Floats, cost: float
) -> list[str]:
    """`plan` is the design that goes to the field, with its relative `errors` and its `cost`."""
    limits = problem.limits
    return [
        *_on_search(problem, real),
        *_on_total(problem, real, errors, cost),
        *_on_sample_size(problem, real, plan),
        *limits.on_zero_totals(),
        *_on_certain_clusters(problem, plan),
        *_on_unequal_weights(problem, plan),
        *_on_random_total(problem, plan),
        *_on_few_clusters(problem, plan),
        *_on_nobody_eligible(problem),
        *_on_few_eligible(problem, plan),
        *_on_uneven_response(problem, plan, errors),
        *_on_frame(problem, plan, errors),
        *on_pilot(problem, plan),
        *aim_notices.remarks(problem, plan, errors),
    ]


def _on_search(problem: Problem, real: Optimum) -> list[str]:
    gap = real.cost - real.lower_bound
    # For uneven variances the bound is too loose for its gap to mean anything.
    if problem.current_psus is None and problem.program.uneven is None and gap > _NOTABLE * real.cost:
        if problem.design.counts_units:
            return [
                f"The design is valid, but not proven the best: another might save up to {gap:,.0f} units."
            ]
        return [f"The design is valid, but not proven the cheapest: another might save up to {gap:,.0f}."]
    if problem.design.has_total or real.multipliers.any():
        return []
    if take_is_assumed(problem.design):
        return [
            "The least clusters allowed already meet every target at the take that was assumed. A smaller "
            "take may do: give one, or a minimum take, or the cost of a cluster."
        ]
    return ["The least clusters allowed already meet every target, so that minimum alone sets the cost."]


def _on_total(problem: Problem, real: Optimum, errors: Floats, cost: float) -> list[str]:
    design, limits, notices = problem.design, problem.limits, []
    is_current = problem.current_psus is not None
    if design.has_total:
        notices += limits.on_missed(errors, "present design" if is_current else design.allowance_noun)
    if is_current and real.cost < cost * (1 - _NOTABLE):
        notices.append(
            f"This is the present design, not the best. With the clusters shared out otherwise, its least "
            f"precise estimate would be as good for about {real.cost:,.0f} in place of {cost:,.0f}."
        )
    elif not is_current and design.budget is not None and real.cost < design.budget * SPENT:
        worst = estimate_in_words(limits.estimates[np.nanargmax(errors / problem.targets)])
        why = f"more would not improve {worst}" if real.factor else "no sampling error is left"
        notices.append(f"Only {money(cost, design.currency)} of the budget is spent, as {why}.")
    return notices


def _on_sample_size(problem: Problem, real: Optimum, plan: ClustersAndTakes) -> list[str]:
    if (n := problem.design.n) is None:
        return []
    if not problem.design.counts_units:
        return [f"The present design is kept as it is, so the sample size of {n:,} is not used."]
    used = float(problem.population.by_stratum(plan.pi * plan.takes).sum())
    if round(used) >= n:
        return []
    why = "clusters and their takes come in whole numbers"
    if real.cost < n * SPENT:
        why = (
            "more would not improve the least precise estimate"
            if real.factor
            else "no sampling error is left"
        )
    return [on_unused_sample(n, used, why)]


def _on_certain_clusters(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    population = problem.population
    large = (
        (plan.pi == 1) & (plan.takes > plan.take[population.stratum]) & ~problem.take_all[population.stratum]
    )
    if not large.any():
        return []
    count = population.count[large].sum()
    subject = (
        "One cluster is so large that it is"
        if count == 1
        else f"{count:,.0f} clusters are so large that they are"
    )
    return [
        f"{subject} certain to be selected, with a larger take of up to {plan.takes[large].max():,.0f} "
        "units, in proportion to size.",
        *_on_dwarfed_clusters(problem, plan),
    ]


def _on_dwarfed_clusters(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    """Strata whose sample is large only because a set number of clusters must reach the small ones."""
    population, sizes = problem.population, problem.population.sizes
    wanted = problem.least_psus if problem.current_psus is None else problem.current_psus
    held = plan.fraction <= sizes.fraction_for(sizes.strata, plan.take, wanted) * MET
    units = population.by_stratum(plan.pi * plan.takes)
    inflated = held & (wanted > 1) & (units > _INFLATED * wanted * plan.take) & ~problem.take_all
    if not inflated.any():
        return []
    giants = population.by_stratum((plan.takes > _INFLATED * plan.take[population.stratum]).astype(float))
    subject, remedy = "one cluster dwarfs", "the large one a stratum of its own"
    if giants[inflated].max() > 1:
        subject, remedy = "a few clusters dwarf", "the large ones a stratum of their own"
    return [
        f"In {population.named(inflated)}, {subject} the others, and including those at the same weight "
        f"takes {units[inflated].sum():,.0f} units. Make {remedy}, or allow fewer clusters there."
    ]


def _on_unequal_weights(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    unequal = plan.certain_fraction != plan.fraction
    if not unequal.any():
        return []
    return [
        f"In {problem.population.named(unequal)}, equal weights would cost much more, so the certain "
        "clusters have weights of their own. The precision allows for that."
    ]


def _on_random_total(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    population, chance = problem.population, plan.pi * (1 - plan.pi)
    usual = ratio(population.by_stratum(chance * plan.takes), population.by_stratum(chance))
    variance = population.by_stratum(chance * (plan.takes - usual[population.stratum]) ** 2).sum()
    total, spread = population.by_stratum(plan.pi * plan.takes).sum(), quantile(0.95) * np.sqrt(variance)
    if spread < max(_NOTABLE * total, 1):
        return []
    return [
        "Clusters smaller than the take are taken whole, so the sample depends on which are drawn: 19 times "
        f"in 20 it has about {max(total - spread, 1):,.0f} to {total + spread:,.0f} units."
    ]


def _on_few_clusters(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    by_chance = problem.population.by_stratum(np.where(plan.pi < 1, plan.pi, 0))
    degrees = problem.estimates.sums(np.maximum(by_chance - 1, 0))
    few = problem.limits.in_margins & (problem.estimates.sums(by_chance) > 0) & (degrees < _FEW_DEGREES - 0.5)
    if problem.aims is not None:
        # What few clusters cost an effect to detect is told as power.
        few[problem.estimates.levels :] &= problem.aims.rows.effects == 0
    if not few.any():
        return []
    domains = dict.fromkeys(domain for _, domain, _ in problem.limits.estimates[few])
    return [
        f"Few clusters are drawn by chance in {listing(domains, 3)}. The survey will measure its own margin "
        "of error poorly there, and the interval that it reports will tend to be wider than this one."
    ]


def _on_nobody_eligible(problem: Problem) -> list[str]:
    empty = (problem.limits.sizes == 0) & problem.limits.is_level
    if not empty.any():
        return []
    return [f"Nobody is eligible for {_named(problem, empty)}, so there is no estimate and no target."]


def _on_few_eligible(problem: Problem, plan: ClustersAndTakes) -> list[str]:
    """A mean divides by the eligible persons found. That adds about their squared CV to its variance."""
    if (problem.indicators.eligible == 1).all() and not problem.indicators.spreads and problem.aims is None:
        return []
    counts = problem.estimates.sums(stratum_variances(problem, plan)[1])
    if problem.aims is not None:
        counts[problem.estimates.levels :] = aim_notices.squared_cvs_of_members(problem, plan, problem.aims)
    unsteady = ratio(counts, problem.limits.sizes**2) > _TOO_HOPEFUL**2 - 1
    unsteady &= ~np.isnan(problem.targets)
    if not unsteady.any():
        return []
    return [
        f"The sample will reach eligible persons in only a few clusters for {_named(problem, unsteady)}. How "
        "many it finds is then much a matter of luck, and the true error can be well over the one shown. "
        "Select more clusters there."
    ]


def _on_uneven_response(problem: Problem, plan: ClustersAndTakes, errors: Floats) -> list[str]:
    """The formula gives each cluster its expected respondents. By chance some have more, and weigh more."""
    if (problem.response == 1).all():
        return []
    population, own = problem.population, problem.indicators
    lost = (1 - problem.response) / problem.response
    by_stratum = lost * population.by_stratum(population.size**2 / (plan.pi * plan.takes))
    added = problem.estimates.sums(own.icc * (own.eligible * own.sd) ** 2 * by_stratum[:, None])
    if (aims := problem.aims) is not None:
        rate = aims.of_quantities([each.persons.average for each in aims.measured])
        by_slot = aims.planned_terms.of_clusters * rate**2 * by_stratum[:, None]
        added[problem.estimates.levels :] = problem.estimates.slot_sums(by_slot)
    excess = ratio(np.hypot(errors, problem.limits.over_scale(np.sqrt(added))), errors)
    notable = (excess > _TOO_HOPEFUL) & ~np.isnan(problem.targets)
    if not notable.any():
        return []
    return [
        f"With so few respondents in a cluster, their number varies much by chance. That can make the errors "
        f"up to {excess[notable].max():.2f} times those shown, for {_named(problem, notable)}. Simulate the "
        "design, or tighten those targets."
    ]


def _named(problem: Problem, estimates: Flags) -> str:
    return listing(map(estimate_in_words, problem.limits.estimates[estimates]), 3, quote=False)


def _on_frame(problem: Problem, plan: ClustersAndTakes, errors: Floats) -> list[str]:
    indicators = problem.indicators
    if not indicators.in_frame:
        return []
    variances = np.zeros(indicators.mean.shape)
    for position, own in indicators.in_frame.items():
        variances[:, position] = frame_variances(problem, plan, own)
    summed = problem.estimates.sums(variances)
    if problem.aims is not None:
        summed[problem.estimates.levels :] = aim_notices.variances_in_frame(problem, plan)
    actual = problem.limits.over_scale(np.sqrt(summed))
    excess = np.where(actual > _TOO_HOPEFUL * np.fmax(errors, problem.targets), ratio(actual, errors), 0)
    if not excess.any():
        return []
    named = _named(problem, excess > 0)
    return [
        f"The frame's own values give errors up to {excess.max():.2f} times those shown, for {named}. Its "
        "clusters differ more than the correlation allows for: simulate the design, or tighten those targets."
    ]
