"""What a small-area result tells of its settings, its whole numbers and its precision."""

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import listing
from surveyalloc.numerics.tolerances import MET, SLACK, SPENT
from surveyalloc.small_area import precision
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.moments import proportion_of
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.solver import Allocation
from surveyalloc.strata.allowance import on_unspent_budget, on_unused_sample
from surveyalloc.targets.changes import estimate_in_words

_MUCH_LARGER = 1.1
"""A real error this many times the anticipated one gets a notice."""
_NOTABLE_GAP = 1e-3
"""Under group targets whole numbers are seldom proven best. A smaller doubt would change no figure shown."""


def assumed(design: SmallArea, problem: Problem) -> tuple[str, ...]:
    observed = bool(problem.indicators.is_observed.any())
    rows = ("that each row is one unit",) * (design.size is None and not observed)
    if design.proportion is not None or observed or design.names_indicators:
        variable: tuple[str, ...] = ()
    elif proportion_of(design) is not None:
        variable = ("a percentage of 50%, the hardest to estimate",)
    elif design.has_moments:
        variable = design.unstated({"sd": "a standard deviation of 1", "mean": "a mean of 1"})
    else:
        variable = ("a mean and a standard deviation of 1, which is like a percentage of 50%",)
    unstated = {"response": "that everyone selected responds"}
    if len(problem.indicators) > 1 and design.has_total and design.rule in ("optimal", "optimal_power"):
        unstated["importance"] = "that all indicators matter alike"
    if design.take is not None and design.budget is not None:
        unstated["psu_cost"] = "that a cluster costs nothing beyond its units"
    return (*rows, *variable, *problem.indicators.assumptions, *design.unstated(unstated))


def on_broken_bounds(problem: Problem, n: Floats) -> list[str]:
    short, over = n < problem.minimum * (1 - SLACK), _over_limit(problem, n)
    common = [cap.measure for cap in problem.caps if cap.field != "targets" and cap.variable is None]
    breaches = {
        "less than the minimum sample": short & ~problem.take_all,
        "less than all units of the take-all areas": short & problem.take_all,
        "more than the population or the maximum sample": n > problem.whole_upper * (1 + SLACK),
        f"{common[-1] if common else 'an error'} above the cap": problem.estimated.by_area(over),
    }
    notices = [
        f"Without bounds, the formula gives {what} in {problem.named(where)}."
        for what, where in breaches.items()
        if where.any()
    ]
    return notices + _on_missed_groups(problem, over, "Without bounds, the formula")


def _over_limit(problem: Problem, n: Floats) -> Flags:
    """By estimate."""
    return precision.errors(problem, n) > problem.limit * MET


def _on_missed_groups(problem: Problem, over: Flags, subject: str) -> list[str]:
    first, groups = problem.estimated.of_areas, problem.estimated.of_groups
    if groups is None or not over[first:].any():
        return []
    return [f"{subject} misses the target for {_in_words(groups[over[first:]])}."]


def _in_words(estimates: list[tuple[str, str, str]]) -> str:
    return listing(map(estimate_in_words, estimates), 3, quote=False)


def _whose(problem: Problem, where: Flags) -> str:
    """The indicators that are chosen in some area, if there are several."""
    names = np.array(problem.indicators.names, dtype=object)
    return f" for {listing(names[where.any(axis=1)], 3)}" * (len(names) > 1)


def on_precision(problem: Problem, n: Floats) -> list[str]:
    notices, own = [], problem.indicators
    if problem.current is not None:
        over = _over_limit(problem, n)
        if (missed := problem.estimated.by_area(over)).any():
            notices.append(
                f"The present allocation misses the cap{_whose(problem, missed)} in "
                f"{missed.any(axis=0).sum():,} of {len(n):,} areas: {problem.named(missed)}."
            )
        notices += _on_missed_groups(problem, over, "The present allocation")
    factor = precision.synthetic_error_factor(problem, n)
    if (understated := factor > _MUCH_LARGER).any():
        notices.append(
            f"The errors shown take the synthetic estimate as known. Fitting it to this sample makes them "
            f"up to {factor.max():.2f} times as large, in {problem.named(understated)}."
        )
    if own.is_observed.any() and (factor := (1 - own.rho[own.is_observed].max()) ** -0.5) > _MUCH_LARGER:
        notices.append(
            "The frame gives the deviation within each area, which the model takes for all of σ. With so "
            f"large a ρ, the areas' errors are up to {factor:.2f} times those shown."
        )
    if (zero := problem.mean == 0).any():
        notices.append(
            f"There is no RRMSE for {problem.named(zero)}, where the mean{_whose(problem, zero)} is 0."
        )
    return notices


def on_whole_numbers(problem: Problem, n: Floats, gap: float | None) -> list[str]:
    notices, design = [], problem.design
    if gap and problem.group_targets is None:
        what, within = ("costs", "budget") if design.n is None else ("takes", "sample")
        notices.append(
            f"With these {what} the whole numbers are not proven to be the very best, but none within the "
            f"{within} lowers the criterion by more than {max(gap, 1e-6):.4%}."
        )
    elif gap and gap > _NOTABLE_GAP:
        notices.append(
            "The whole numbers meet every target. They are not proven to be the very best, but none lowers "
            f"the criterion by more than {gap:.2%}."
        )
    if design.n is not None and n.sum() < design.n:
        notices.append(on_unused_sample(design.n, n.sum(), "each area takes whole clusters"))
    if problem.clusters and (single := (problem.clusters.needed(n) == 1) & ~problem.clusters.is_census).any():
        notices.append(
            f"There is only one cluster in {problem.named(single)}, so the survey cannot measure its own "
            "error there. A minimum sample of twice the take gives two."
        )
    return notices


def on_settings(design: SmallArea, problem: Problem, real: Allocation) -> list[str]:
    notices, budget = [], problem.design.budget
    if budget is not None and (spent := float(problem.cost @ real.n)) < budget * SPENT:
        notices.append(on_unspent_budget(design, spent))
    if not real.converged:
        notices.append("The search stopped short of the optimum. The allocation still meets every target.")
    if (zero := problem.rho == 0).any():
        notices.append(
            f"The intra-class correlation{_whose(problem, zero)} is 0 in {problem.named(zero)}. The model "
            "then takes the synthetic estimate to be exact, and shows an RRMSE of 0 whatever the sample."
        )
    for cap in problem.caps:
        if cap.field == "max_rrmse" and cap.value >= 1:
            notices.append(f"The RRMSE cap is {cap.value:.0%}. It is a fraction: 0.08 means 8%.")
        if cap.field == "margin" and cap.variable is None and not problem.indicators.have_one_unit:
            notices.append(
                f"The one margin of ±{cap.value:g} caps each indicator in its own unit. If their units "
                "differ, give each a cap of its own."
            )
    if design.rule != "power" and design.power != SmallArea.model_fields["power"].default:
        notices.append(f"The exponent {design.power:g} is used by the power rule only, which is not chosen.")
    if real.power is not None and real.multipliers is not None and (groups := problem.estimated.of_groups):
        binding = _in_words(groups[real.multipliers > 0])
        notices.append(f"The sample departs from the rule, to meet the target for {binding}.")
    return notices
