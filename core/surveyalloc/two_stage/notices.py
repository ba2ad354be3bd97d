"""What a user should know about a two-stage design."""

import numpy as np

from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver import Optimum, Plan
from surveyalloc.two_stage.whole_takes import TOLERANCE

_NEAR = 1e-9


def broken_bounds(problem: Problem, plan: Plan) -> list[str]:
    population = problem.population
    overdrawn = population.strata.sums((plan.pi > 1 + _NEAR).astype(float)) > 0
    in_strata = {
        "fewer PSUs than the minimum": plan.m < problem.min_m * (1 - _NEAR),
        "inclusion probabilities above 1": overdrawn,
    }
    in_psus = {
        "takes below the minimum": plan.takes < problem.lower * (1 - _NEAR),
        "takes above the population or the maximum": plan.takes > problem.upper * (1 + _NEAR),
    }
    return [
        f"Without bounds, the formula gives {what} in {kind} {named(where)}."
        for breaches, kind, named in (
            (in_strata, "the strata", population.named_strata),
            (in_psus, "the PSUs", population.named_cells),
        )
        for what, where in breaches.items()
        if where.any()
    ]


def on_optimum(problem: Problem, real: Optimum, units: float) -> list[str]:
    design, population, terms, notices = problem.design, problem.population, real.terms, []
    sampled = population.count - terms.certain > 1
    varies = terms.by_stratum(terms.takes.weight) > 0
    if (alike := (terms.between <= 0) & sampled & varies).any():
        notices.append(
            f"The PSUs of {population.named_strata(alike)} are so alike (A ≤ 0) that the paper's formula "
            "does not apply: for the same interviews, fewer PSUs with larger takes are no less precise there."
        )
    if not real.converged:
        notices.append(
            "The search for the optimum stopped early. The design is valid, but may not be the best."
        )
    if real.crowded:
        notices.append(
            f"So many units fit into {design.m:,} PSUs only if these are moved to the strata where they hold "
            "most, which costs precision. A smaller sample, or more PSUs, would be more precise."
        )
    if real.surplus:
        notices.append(
            f"{design.m:,} PSUs are more than is useful: fewer, for the same interviews, are no less precise."
        )
    if design.take == "fixed" and design.bounds:
        shared = np.bincount(terms.take_of_cell, real.plan.takes) / np.bincount(terms.take_of_cell)
        roomier = np.bincount(terms.take_of_cell, problem.upper > real.plan.takes + _NEAR) > 0
        if (held := ((shared >= terms.takes.upper - _NEAR) & roomier)[: len(sampled)]).any():
            notices.append(
                f"The smallest PSU limits the fixed take in {population.named_strata(held)}. Merging small "
                "PSUs, or a variable take, lifts that limit."
            )
    cost = design.unit_cost * (units + problem.psu_price * real.plan.m.sum())
    if design.budget is not None and cost < design.budget * (1 - 1e-6):
        notices.append(
            f"Only {cost:,.2f} of the budget is spent, as no larger sample allowed is more precise."
        )
    if design.pps_size is not None and design.first_stage == "srs":
        notices.append(f"The size measure '{design.pps_size}' is not used, as PSUs have equal probabilities.")
    return notices


def on_whole(problem: Problem, plan: Plan, units: float) -> list[str]:
    population, n, notices = problem.population, problem.design.n, []
    if certain := int((plan.pi == 1).sum()):
        notices.append(
            f"{certain:,} of the {plan.m.sum():,.0f} PSUs {'are' if certain > 1 else 'is'} "
            "self-representing: in every sample, with variance from the second stage only."
        )
    if (single := np.isclose(population.strata.sums(plan.pi * (plan.pi < 1)), 1)).any():
        notices.append(
            f"Only one PSU is left to chance in {population.named_strata(single)}, so the sample cannot show "
            "the variance between PSUs there."
        )
    if n is not None and abs(units / n - 1) > TOLERANCE * (1 + _NEAR):
        notices.append(f"No whole takes were found that come nearer to {n:,} units than {units:,.1f}.")
    return notices


def on_current(problem: Problem, m: float) -> list[str]:
    assert problem.current is not None
    population, (psus, takes), notices = problem.population, problem.current, []
    if (psus > population.count).any() or (takes > population.cells.size).any():
        notices.append(
            "Where the current allocation exceeds a stratum's PSUs or a PSU's units, it counts as all."
        )
    if abs((current := np.minimum(psus, population.count).sum()) - m) > TOLERANCE * m:
        notices.append(
            f"The current allocation has {current:,.0f} PSUs and this one {m:,.0f}, so the gain reflects "
            "that difference as well as the allocation."
        )
    return notices
