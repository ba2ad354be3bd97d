"""What a user should know of a solved design."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.figures import money
from surveyalloc.multiway.design import THINNEST, Multiway
from surveyalloc.multiway.population import Population
from surveyalloc.multiway.probabilities import Probabilities, rounding_loss
from surveyalloc.multiway.problem import Problem
from surveyalloc.multiway.whole.sizes import by_partition
from surveyalloc.numerics.quoting import rounded_up
from surveyalloc.numerics.tolerances import MET, SPENT
from surveyalloc.strata.allowance import on_unused_sample
from surveyalloc.table import Partition
from surveyalloc.targets.changes import estimate_in_words

_AS_PRECISE = 1.01
"""Whole sizes within this factor of the continuous CVs have lost nothing worth a word."""
_COSTLESS = 1e-9
"""Targets whose multipliers add up to this share of the cost do not bind."""
_FEW = 2.5
"""A size below this rounds to one or two units."""
OVERPROMISED = 1.1
"""The frame's own values may give this multiple of a promised CV. The formula errs by up to as much."""
_NOTABLE_ROUNDING = 0.1
"""Whole sizes get a notice when they add this share to the cost, or to the CVs."""


def assumptions(design: Multiway, population: Population) -> tuple[str, ...]:
    """See `Result.assumptions`."""
    allowed_for = design.estimator == "calibration" and design.response != 1
    response = () if allowed_for else ("that everyone selected responds",)
    source = "the frame's" if design.pilot is None else "the pilot's"
    fitted = design.model.kind != "given" or design.model.by_variable
    values = (f"that the survey's values will vary as {source} do",) if fitted else ()
    of_aims = () if population.aims is None else population.aims.moments.assumptions
    return (*values, *response, *of_aims)


def on_design(design: Multiway, plan: Probabilities, pi: Floats | None, rough: bool) -> list[str]:
    """`pi` is each group's in whole sizes, if there are any."""
    program, real = plan.program, plan.real
    limits, notices = program.problem.limits, []
    if not (real.converged or rough):
        notices.append(
            f"The {design.solver} solver did not converge in {len(real.trace):,} steps. The design is valid, "
            "but may cost more than it needs to."
        )
    notices += limits.on_zero_totals("predicted total")
    final = real.pi if pi is None else pi
    notices += _on_small_chances(plan, final)
    notices += _on_crossing(program.problem.population.layout.planned)
    if program.problem.population.full:
        drawn = program.groups.sizes(real.pi * (real.pi < 1))
        if few := np.count_nonzero((drawn > 0) & (drawn < _FEW)):
            notices.append(
                f"{few:,} planned domains draw only one or two units at random. The full variance can be "
                "much too low there; the upward one is safer."
            )
    if design.has_total:
        notices += _on_total(design, plan, final)
    elif (
        real.multipliers.sum() <= _COSTLESS * program.groups.total_cost(real.pi)
        and real.pi.min(initial=1) < 1
    ):
        least = "minimum samples and the largest weight" if design.min_pi else "minimum samples"
        notices.append(f"The {least} already meet every target, so the minimum alone sets the cost.")
    return notices if pi is None else [*notices, *_on_rounding(plan, pi)]


def on_frame_values(problem: Problem, promised: Floats, found: Floats) -> list[str]:
    """Name the estimates whose relative errors on the frame's own values are well above the promise."""
    ratios = np.nan_to_num(found / np.where(promised > 0, promised, np.nan))
    rows = np.flatnonzero(ratios > OVERPROMISED)
    if not len(rows):
        return []
    limits = problem.limits

    def named(row: int) -> str:
        ours, theirs = (
            limits.in_words(row, limits.rounded_up(row, errors[row])) for errors in (promised, found)
        )
        return f"{estimate_in_words(limits.estimates[row])} ({theirs} for {ours})"

    worst = rows[np.argsort(-ratios[rows], kind="stable")]
    names = "; ".join(map(named, worst[:3])) + (f"; and {len(rows) - 3:,} more" if len(rows) > 3 else "")
    return [
        f"The working model promises too much for {len(rows):,} of {np.count_nonzero(ratios):,} estimates. "
        f"On the frame's own values, these are over a tenth less precise than promised: {names}. Choose a "
        "model that fits them better, or tighten their targets."
    ]


def _on_crossing(planned: Sequence[Partition]) -> list[str]:
    """Two chains of nested partitions always have a sample with every size. Three that cross need not."""
    if len(planned) < 3:
        return []
    crossing = {
        (i, j)
        for (i, one), (j, other) in combinations(enumerate(planned), 2)
        if not (one.refines(other) or other.refines(one))
    }
    triples = combinations(range(len(planned)), 3)
    if not any(crossing.issuperset(combinations(three, 2)) for three in triples):
        return []
    return [
        "Three or more planned partitions cross, so a draw may miss some of their sizes by a unit or two. "
        "The total and every inclusion probability will be exact. To fix every size, plan at most two."
    ]


def _on_small_chances(plan: Probabilities, pi: Floats) -> list[str]:
    program = plan.program
    count, weight = program.groups.count, 1 / pi.min(initial=1)
    # No default floor is lower than that of a single domain with a sample of one.
    if dropped := int(count @ (pi * THINNEST * program.problem.population.layout.units * MET < 1)):
        return [
            f"{dropped:,} units have almost no chance of selection, with weights of up to {weight:,.0f}. If "
            "the model is wrong about them, the estimates are unreliable. Set a largest weight to keep "
            "them in."
        ]
    if plan.unguarded is None or not (held := int(count @ plan.held)):
        return []
    return [
        f"The cheapest design would all but drop {held:,} units. They are instead sampled at about "
        f"1/{THINNEST} of the rate in their planned domains, and the largest weight is {weight:,.0f}. "
        "Set a largest weight to choose the limit yourself."
    ]


def _on_total(design: Multiway, plan: Probabilities, pi: Floats) -> list[str]:
    program, real = plan.program, plan.real
    limits, factor = program.problem.limits, program.factor(pi)
    notices = limits.on_missed(factor * limits.relative, design.allowance_noun)
    cost = program.groups.total_cost(pi)
    spent = max(program.groups.total_cost(real.pi), cost)
    is_ample = spent < (design.allowance or 0) * SPENT and factor <= real.factor * _AS_PRECISE
    why = "no sample allowed improves the least precise estimate" if factor else "no sampling error is left"
    if design.n is None and is_ample:
        notices.append(f"Only {money(cost, design.currency)} of the budget is spent, as {why}.")
    elif design.n is not None and round(cost) < design.n:
        why = why if is_ample else "no larger whole sizes were found that keep the bounds and are as precise"
        notices.append(on_unused_sample(design.n, cost, why))
    return notices


def _on_rounding(plan: Probabilities, pi: Floats) -> list[str]:
    program, loss = plan.program, rounding_loss(plan, pi)
    if program.problem.budget is not None:
        loss = (1 + loss) ** 0.5 - 1
    if loss < _NOTABLE_ROUNDING:
        return []
    groups = program.groups
    sizes = max(by_partition(program, groups.sizes(plan.real.pi * (plan.real.pi < 1))), key=len)
    reasons = [
        f"half the planned domains draw {rounded_up(float(np.median(sizes)), 2):g} units or fewer at random"
    ]
    if program.variances.overlapping:
        reasons.append("the sizes must agree across the partitions")
    if program.capped:
        reasons.append("the maxima leave little choice")
    effect = f"cost {loss:.0%} more" if program.problem.budget is None else f"are {loss:.0%} less precise"
    return [
        f"Whole sizes {effect} than the continuous optimum, as {listing(reasons, quote=False)}. "
        "Fewer or larger planned domains lose less."
    ]
