"""Whether any allocation will do, and the nearest settings with which one does."""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Flags
from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.quoting import quoted_cost, rounded_up
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.moments import proportion_of
from surveyalloc.small_area.precision import amse
from surveyalloc.small_area.problem import Cap, Problem, build_problem
from surveyalloc.strata.bounds import other_way_to_save
from surveyalloc.table import Table
from surveyalloc.targets.margins import WIDEST_MARGIN, beyond_any_margin

_HALVINGS = 50
"""Enough to find a cap to its last digits."""


def feasible_problem(design: SmallArea, table: Table, whole: bool) -> Problem:
    """Raise where no allocation keeps the bounds."""
    problem = build_problem(design, table)
    if problem.current is None and (design.bounds or not problem.has_total):
        _check_total_fits(problem, whole)
        _check_caps(problem, whole)
    return problem


def _check_total_fits(problem: Problem, whole: bool) -> None:
    n, most = problem.design.n, int(problem.whole_upper.sum())
    if n is not None and n > (most if whole else problem.upper.sum()):
        limit = (
            "the population" if (problem.upper == problem.size).all() else "the areas' maximum samples allow"
        )
        raise InfeasibleError(
            f"A sample of {n:,} is more than {limit}, {most:,}.",
            f"Lower it to {most:,} or less.",
            field="n",
            found=n,
            nearest=most,
        )


def _check_caps(problem: Problem, whole: bool) -> None:
    uncapped = replace(problem, caps=())
    for cap in problem.caps:
        if (short := replace(problem, caps=(cap,)).out_of_reach(whole)).any():
            if not uncapped.is_affordable(True):
                raise _total_too_small(uncapped, ".")
            raise _out_of_reach(problem, cap, short)
    if problem.is_affordable(whole):
        return
    if not uncapped.is_affordable(True):
        without_minimum = replace(problem, minimum=problem.minimum * problem.take_all)
        can_fall = without_minimum.least_total(True) < problem.least_total(True)
        if problem.take_all.any() and not can_fall:
            raise _total_too_small(problem, ", or take fewer areas whole.")
        if can_fall or not (problem.whole_lower > 1).any():
            raise _total_too_small(problem, other_way_to_save(can_fall, "area"))
        raise _total_too_small(problem, ".")
    if len(problem.caps) > 1:
        raise _total_too_small(problem, ", or raise the caps.")
    cap, lowest = problem.caps[0], _tightest(problem, problem.caps[0])
    if _says_nothing(cap, lowest):
        raise _total_too_small(problem, ".")
    error = _total_too_small(problem, f", or raise the cap to {cap.in_words(lowest)}.")
    error.changes = {f"Allow {cap.in_words(lowest)}": {cap.field: lowest}}
    raise error


def _says_nothing(cap: Cap, value: float) -> bool:
    return cap.field == "margin" and cap.of_proportion and value >= WIDEST_MARGIN


def _out_of_reach(problem: Problem, cap: Cap, short: Flags) -> InfeasibleError:
    cause = (
        f"A{cap.measure[1:]} of {cap.in_words(cap.value)} is out of reach in {problem.named(short)}, "
        "even with the largest sample allowed there."
    )
    lowest, within = _tightest(problem, cap), " with this total" if problem.has_total else ""
    if _says_nothing(cap, lowest):
        # The percentage stays, also where only the margin implied it.
        uncapped = {"margin": None, "proportion": proportion_of(problem.design)}
        changes = {"Set no cap on the margin": uncapped} if problem.has_total else {}
        return beyond_any_margin(problem.design, cause, "leave such areas out", cap.field, changes)
    remedy = f"The lowest cap that works{within} is {cap.in_words(lowest)}."
    return InfeasibleError(cause, remedy, field=cap.field, found=cap.value, nearest=lowest)


def _total_too_small(problem: Problem, otherwise: str) -> InfeasibleError:
    by_size, least = problem.design.n is not None, problem.least_total(True)
    nearest = round(least) if by_size else quoted_cost(least)
    need = "the minimum sample"
    if (problem.lower > problem.minimum).any():
        need = " and ".join(f"{cap.measure} of at most {cap.in_words(cap.value)}" for cap in problem.caps)
    whole_areas = ", with all units of the take-all areas," * bool(problem.take_all.any())
    return InfeasibleError(
        f"A {'sample' if by_size else 'budget'} of {problem.total:,.12g} is too small: "
        f"{need} in every area{whole_areas} takes {nearest:,.12g}.",
        f"Raise it to {nearest:,.12g}{otherwise}",
        field="n" if by_size else "budget",
        found=problem.design.allowance,
        nearest=nearest,
    )


def _tightest(problem: Problem, cap: Cap) -> float:
    """The lowest value of a cap that the total and the upper bounds allow in whole numbers."""
    low, high = (
        float((np.sqrt(amse(problem, n)) / cap.unit).max()) for n in (problem.whole_upper, problem.minimum)
    )
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if replace(problem, caps=(replace(cap, value=middle),)).is_affordable(True):
            high = middle
        else:
            low = middle
    return rounded_up(high)
