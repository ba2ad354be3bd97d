"""What a user should know about a two-stage design."""

from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.figures import figure, money
from surveyalloc.numerics.tolerances import SPENT
from surveyalloc.strata.response import NOTABLE_LOSS
from surveyalloc.two_stage.nonresponse import errors_with_random_response
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver.optimum import Optimum, PsusAndTakes
from surveyalloc.two_stage.spread import LIKELY
from surveyalloc.two_stage.whole.takes import TOLERANCE

_NEAR = 1e-9
"""A bound passed, or means that differ, by less than this share is rounding error."""
_USUAL_CORRELATION = 0.05
"""Within villages, for an illustration: household surveys mostly find 0.01 to 0.2."""
_NOTABLE_RANGE = 0.02
"""A total that stays within this share of its expectation upsets no plan."""


def broken_bounds(problem: Problem, plan: PsusAndTakes) -> list[str]:
    population = problem.population
    overdrawn = population.strata.sums((plan.pi > 1 + _NEAR).astype(float)) > 0
    take_all, few_psus = population.take_all, plan.m < problem.min_m * (1 - _NEAR)
    whole, few_units = take_all[population.cell_stratum], plan.takes < problem.lower * (1 - _NEAR)
    short = population.over_cells(few_units.astype(float)) > 0
    in_strata = {
        "fewer PSUs than the minimum": few_psus & ~take_all,
        "less than the census asked for": take_all & (few_psus | short),
        "inclusion probabilities above 1": overdrawn,
    }
    in_psus = {
        "takes below the minimum": few_units & ~whole,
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


def without_clustering(problem: Problem) -> Flags:
    """The strata whose PSUs were all given the same mean, although their units vary."""
    population, cells = problem.population, problem.population.cells
    if cells.observed:
        return np.zeros(len(population.count), dtype=bool)
    # Secondary strata may differ from each other, and still have the same means in all PSUs.
    part = np.zeros(len(cells.size), dtype=np.int64)
    for column in cells.groups.columns[len(population.psus.columns) :]:
        labels = pd.factorize(cells.groups.index.get_level_values(column))[0]
        part = pd.factorize(part * len(part) + labels)[0]
    _, first, like = np.unique(
        population.cell_stratum * len(part) + part, return_index=True, return_inverse=True
    )
    mean = cells.total / cells.size
    differs = np.abs(mean - mean[first][like]) > _NEAR * np.abs(mean)
    differing = population.over_cells(differs.astype(float))
    return (differing == 0) & (population.count > 1) & (population.over_cells(cells.sd) > 0)


def on_clustering(problem: Problem, plan: PsusAndTakes, unclustered: Flags) -> list[str]:
    """`unclustered` are the strata `without_clustering` in which some PSU is left to chance."""
    if not unclustered.any():
        return []
    population = problem.population
    drawn = plan.pi * (plan.pi < 1) * unclustered[population.strata.codes]
    take = float(drawn @ population.psus.sums(problem.response * plan.takes) / drawn.sum())
    factor = np.sqrt(1 + max(take - 1, 0) * _USUAL_CORRELATION)
    where = "" if unclustered.all() else f" of {population.named_strata(unclustered)}"
    return [
        f"One mean for all PSUs{where} assumes no clustering, so the {problem.aim.measure} shown may be far "
        f"too low: at an intra-cluster correlation of {_USUAL_CORRELATION}, {take:,.0f} interviews in a PSU "
        f"make it about {figure(factor, 2)} times as large. Give each PSU its own mean, or use the method "
        "for cluster surveys (Clustered), which takes that correlation."
    ]


def on_few_respondents(problem: Problem, plan: PsusAndTakes, errors: Floats) -> list[str]:
    """`errors` are those promised for these whole numbers."""
    if (problem.response == 1).all():
        return []
    aim, likely = problem.aim, errors_with_random_response(problem, plan.pi, plan.takes)
    if not (hopeful := likely > NOTABLE_LOSS * errors + _NEAR * aim.scale).any():
        return []
    worst = int(np.where(hopeful, errors / np.where(hopeful, likely, 1), np.inf).argmin())
    shown, real = (aim.in_words(e[worst] / aim.scale[worst] * aim.unit, 3) for e in (errors, likely))
    return [
        f"PSUs in {aim.domains.named(hopeful)} expect only a few respondents, whose number varies by chance "
        f"and may be 0. The {aim.measure} there is then higher than shown: about {real} in place of {shown} "
        f"in '{aim.domains.partition.labels[worst]}'. Raise the minimum take, or merge small PSUs."
    ]


def on_range(summary: dict[str, Any]) -> list[str]:
    if "total_low" not in summary:
        return []
    low, high, expected = summary["total_low"], summary["total_high"], summary["total"]
    if max(high - expected, expected - low) <= _NOTABLE_RANGE * expected:
        return []
    costs = ""
    if not np.isclose(summary["cost"], expected):
        costs = f", and cost {summary['cost_low']:,.0f} to {summary['cost_high']:,.0f}"
    return [
        f"The number of units depends on which PSUs are drawn. It is {expected:,.0f} on average, and "
        f"{LIKELY:.0%} of samples have {low:,} to {high:,}{costs}. A fixed take, or a lower maximum take, "
        "narrows that."
    ]


def on_optimum(problem: Problem, real: Optimum, cost: float, explained: bool) -> list[str]:
    """`explained` says that all PSUs are alike only because they were given one mean."""
    design, population, terms, notices = problem.design, problem.population, real.terms, []
    sampled = population.count - terms.certain > 1
    varies = terms.by_stratum(terms.takes.weight) > 0
    if (alike := (terms.between <= 0) & sampled & varies).any() and not explained:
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
    if design.budget is not None and cost < design.budget * SPENT:
        notices.append(
            f"Only {money(cost, design.currency)} of the budget is spent, "
            "as no larger sample allowed is more precise."
        )
    if design.pps_size is not None and design.first_stage == "srs":
        notices.append(f"The size measure '{design.pps_size}' is not used, as PSUs have equal probabilities.")
    return notices


def on_whole(problem: Problem, plan: PsusAndTakes, units: float) -> list[str]:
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
