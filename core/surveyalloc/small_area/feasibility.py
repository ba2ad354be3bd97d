"""Whether any allocation will do, and the nearest settings with which one does."""

from dataclasses import replace

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InfeasibleError, listing
from surveyalloc.numerics.quoting import quoted_cost, rounded_up
from surveyalloc.small_area.caps import Cap
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.moments import proportion_of
from surveyalloc.small_area.precision import errors
from surveyalloc.small_area.problem import Problem, build_problem
from surveyalloc.strata.bounds import other_way_to_save
from surveyalloc.table import Table
from surveyalloc.targets.changes import estimate_in_words
from surveyalloc.targets.margins import WIDEST_MARGIN, beyond_any_margin
from surveyalloc.targets.rules import Target

_LAST_DIGITS, _QUOTED_DIGITS = 1e-15, 1e-4
"""How closely a cap is sought. With group targets each try is a search, so only as far as it is quoted."""
_LARGEST = "even with the largest sample allowed there"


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
        limit = f"{'whole clusters within ' * bool(problem.clusters)}the areas' maximum samples allow"
        limit = "the population" if (problem.upper == problem.size).all() else limit
        raise InfeasibleError(
            f"A sample of {n:,} is more than {limit}, {most:,}.",
            f"Lower it to {most:,} or less.",
            field="n",
            found=n,
            nearest=most,
        )


def _check_caps(problem: Problem, whole: bool) -> None:
    is_within_reach = not (problem.caps and problem.out_of_reach(whole).any())
    if is_within_reach and problem.is_affordable(whole):
        return None
    uncapped = replace(problem, caps=())
    for cap in () if is_within_reach else problem.caps:
        if (short := replace(problem, caps=(cap,)).out_of_reach(whole)).any():
            if not uncapped.is_affordable(True):
                raise _total_too_small(uncapped, ".")
            raise _out_of_reach(problem, cap, short)
    if problem.out_of_reach(True).any():
        # Fractions reach the caps, and no total in whole numbers does.
        return _check_caps(problem, True)
    if not uncapped.is_affordable(True):
        without_minimum = replace(problem, minimum=problem.minimum * problem.take_all)
        can_fall = without_minimum.least_total(True) < problem.least_total(True)
        if problem.take_all.any() and not can_fall:
            raise _total_too_small(problem, ", or take fewer areas whole.")
        if can_fall or not (problem.least_steps > 1).any():
            raise _total_too_small(problem, other_way_to_save(can_fall, "area"))
        raise _total_too_small(problem, ".")
    raise _too_dear(problem)


def _too_dear(problem: Problem) -> InfeasibleError:
    """The total pays for the minimum samples, and not for the caps."""
    caps = _dear_caps(problem)
    if len(caps) > 1:
        return _total_too_small(problem, ", or raise the caps.")
    cap, lowest = caps[0], _tightest(problem, caps[0])
    if cap.field == "targets":
        return _with_looser_targets(problem, _at(problem, cap, lowest))
    if _says_nothing(cap, lowest):
        return _total_too_small(problem, ".")
    error = _total_too_small(problem, f", or raise the cap to {cap.in_words(lowest)}.")
    error.changes = {f"Allow {cap.in_words(lowest)}": {cap.field: cap.setting(problem.design, lowest)}}
    return error


def _dear_caps(problem: Problem) -> tuple[Cap, ...]:
    """The one cap without which the total would do, if there is just one. Otherwise all."""
    for_want = [cap for cap in problem.caps if _at(problem, cap, np.inf).is_affordable(True)]
    return (for_want[0],) if len(for_want) == 1 else problem.caps


def _with_looser_targets(problem: Problem, affordable: Problem) -> InfeasibleError:
    limits, reached = problem.limits, _ruled_errors(problem, affordable.in_units(affordable.least_steps))
    ratios = np.nan_to_num(reached / limits.relative)
    raised = {row: limits.rounded_up(row, reached[row]) for row in np.flatnonzero(ratios > 1).tolist()}
    if not raised:
        return _total_too_small(problem, ".")
    worst, more = int(ratios.argmax()), len(raised) - 1
    change = f"{estimate_in_words(limits.estimates[worst])} to {limits.in_words(worst, raised[worst])}"
    change = f"the target for {change}" + f", and {more:,} more" * bool(more)
    error = _total_too_small(problem, f", or raise {change}.")
    error.changes = {f"Raise {change}": {"targets": _with_rules_for(problem, raised)}}
    return error


def reachable_targets(problem: Problem) -> tuple[Target, ...] | None:
    """Rules that ask less of just those estimates which no sample brings within their caps; None if all
    are.
    """
    limits = problem.limits
    best = limits.over_scale(errors(problem, problem.whole_upper))
    short = np.flatnonzero(best > limits.relative).tolist()
    return (
        _with_rules_for(problem, {row: limits.rounded_up(row, best[row]) for row in short}) if short else None
    )


def _ruled_errors(problem: Problem, n: Floats) -> Floats:
    """Relative errors; NaN where none of the design's `targets` has the say."""
    return np.where(problem.estimated.is_ruled, problem.limits.over_scale(errors(problem, n)), np.nan)


def _with_rules_for(problem: Problem, raised: dict[int, float]) -> tuple[Target, ...]:
    """The other estimates get no rule, so that the caps still hold for them."""
    design = problem.design
    new = replace(problem.limits, design=design.model_copy(update={"targets": ()})).rules(raised)
    replaced = {rule.key for rule in new}
    return (*(rule for rule in design.targets if rule.key not in replaced), *new)


def _says_nothing(cap: Cap, value: float) -> bool:
    return cap.field == "margin" and cap.of_proportion and value >= WIDEST_MARGIN


def _out_of_reach(problem: Problem, cap: Cap, short: Flags) -> InfeasibleError:
    if cap.field == "targets":
        reachable = _ruled_errors(problem, problem.whole_upper)
        return problem.limits.out_of_reach(reachable, "even the largest sample allowed gives")
    estimates = problem.estimated.estimates[short]
    where = listing(dict.fromkeys(domain for _, domain, _ in estimates), 3)
    if cap.variable is None and len(problem.indicators) > 1:
        where += f" for {listing(dict.fromkeys(variable for _, _, variable in estimates), 3)}"
    cause = f"A{cap.measure[1:]} of {cap.in_words(cap.value)} is out of reach in {where}, {_LARGEST}."
    lowest = _tightest(replace(problem, caps=(cap,)), cap)
    within = " with this total" if problem.has_total else ""
    if _says_nothing(cap, lowest):
        # The percentage stays, also where only the margin implied it.
        uncapped = {"margin": None, "proportion": proportion_of(problem.design)}
        changes = {"Set no cap on the margin": uncapped} if problem.has_total else {}
        return beyond_any_margin(problem.design, cause, "leave such areas out", cap.field, changes)
    remedy = f"The lowest cap that works{within} is {cap.in_words(lowest)}."
    nearest = cap.setting(problem.design, lowest)
    choices = {} if cap.variable is None else {f"Allow {cap.in_words(lowest)}": nearest}
    return InfeasibleError(cause, remedy, field=cap.field, found=cap.value, nearest=nearest, choices=choices)


def _total_too_small(problem: Problem, otherwise: str) -> InfeasibleError:
    by_size, least = problem.design.n is not None, problem.least_total(True)
    nearest = round(least) if by_size else quoted_cost(least)
    whole_areas = ", with all units of the take-all areas," * bool(problem.take_all.any())
    return InfeasibleError(
        f"A {'sample' if by_size else 'budget'} of {problem.total:,.12g} is too small: "
        f"{_need(problem)}{whole_areas} takes {nearest:,.12g}.",
        f"Raise it to {nearest:,.12g}{otherwise}",
        field="n" if by_size else "budget",
        found=problem.design.allowance,
        nearest=nearest,
    )


def _need(problem: Problem) -> str:
    """What calls for the least total."""
    has_groups = problem.group_targets is not None and problem.cheapest.multipliers.any()
    if not (has_groups or (problem.lower > problem.minimum).any()):
        return f"the minimum sample in every area{', in whole clusters,' * bool(problem.clusters)}"
    caps = _dear_caps(problem)
    common = [f"{c.measure} of at most {c.in_words(c.value)}" for c in caps if c.field != "targets"]
    needs = [f"{' and '.join(common)} in every area"] * bool(common)
    return " and ".join(needs + [_dearest_targets(problem)] * (len(common) < len(caps)))


def _dearest_targets(problem: Problem) -> str:
    limits, n = problem.limits, problem.lower if problem.group_targets is None else problem.cheapest.n
    ratios = np.nan_to_num(_ruled_errors(problem, n) / limits.relative)
    binding = np.flatnonzero(ratios >= ratios.max() * (1 - _QUOTED_DIGITS)).tolist()
    first = f"{limits.in_words(binding[0], limits.relative[binding[0]])} for "
    first += estimate_in_words(limits.estimates[binding[0]])
    return f"the target of {first}" + f", with {len(binding) - 1:,} more that bind," * (len(binding) > 1)


def _at(problem: Problem, cap: Cap, value: float) -> Problem:
    """An infinite value lifts the cap."""
    changed = [replace(cap, value=value)] if np.isfinite(value) else []
    return replace(problem, caps=(*(other for other in problem.caps if other is not cap), *changed))


def _tightest(problem: Problem, cap: Cap) -> float:
    """The lowest value of a cap that the total, the bounds and the other caps allow in whole numbers."""
    without = _at(problem, cap, np.inf)
    least = without.in_units(without.least_steps)
    if problem.group_targets is not None:
        least = np.maximum(least, problem.step * problem.group_targets.needs_sample)
    applies = np.isfinite(cap.unit)
    low, high = (
        float((errors(problem, n)[applies] / cap.unit[applies]).max()) for n in (problem.whole_upper, least)
    )
    tolerance = _LAST_DIGITS if problem.group_targets is None else _QUOTED_DIGITS
    nothing = high * _LAST_DIGITS
    while high - low > max(high * tolerance, nothing):
        middle = (low + high) / 2
        if _at(problem, cap, middle).is_affordable(True):
            high = middle
        else:
            low = middle
    return rounded_up(high)
