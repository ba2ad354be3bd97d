"""How many units a number of PSUs can hold, and the totals that the bounds therefore allow."""

import math

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import InfeasibleError
from surveyalloc.numerics.quoting import quoted_cost
from surveyalloc.numerics.ramps import running_sums
from surveyalloc.strata.bounds import other_way_to_save
from surveyalloc.two_stage.population import AT_THRESHOLD
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver.terms import Terms, terms_at

_ROOM = 1e-10
"""Units fit if they miss by less than this share: ten times the solver's tolerance."""
_SUM_ERROR = 1e-12
"""The share by which rounding may overstate the least cost."""
_BISECTIONS = 30
"""They find the m that fit to a billionth of the way."""


def room(terms: Terms, m: Floats) -> tuple[float, float]:
    """The fewest and the most units that these m can have, each counted at its price."""
    takes = terms.levelling(m)
    return float(takes.cost @ takes.lower), float(takes.cost @ takes.upper)


def check_totals(problem: Problem) -> None:
    """Raise where the bounds do not allow `m` or the budget."""
    design = problem.design
    least, most = int(problem.min_m.sum()), int(problem.population.count.sum())
    census = ", with the take-all strata in full," if problem.population.take_all.any() else ""
    if design.m is not None and not least <= design.m <= most:
        cause, remedy, nearest = (
            (f"too few: the minimum in every stratum{census} takes {least:,}", "Raise", least)
            if design.m < least
            else (f"more than the population has, {most:,}", "Lower", most)
        )
        raise InfeasibleError(
            f"{design.m:,} PSUs are {cause}.",
            f"{remedy} the number of PSUs to {nearest:,}.",
            field="m",
            found=design.m,
            nearest=nearest,
        )
    if design.budget is not None:
        units = room(terms_at(problem, problem.min_m), problem.min_m)[0]
        cost = problem.costs.cheapest_unit * float(units + problem.psu_price @ problem.min_m)
        if design.budget < cost * (1 - _SUM_ERROR):
            otherwise = ", or lower the minimums."
            if census:
                otherwise = ", or take fewer strata in full."
            elif max(problem.min_m.max(), problem.lower.max()) <= 1:
                otherwise = other_way_to_save(False, "stratum")
            raise InfeasibleError(
                f"A budget of {design.budget:,.12g} is too small: the minimum of {least:,} PSUs with their "
                f"minimum takes{census} costs {quoted_cost(cost):,.12g}.",
                f"Raise it to that{otherwise}",
                field="budget",
                found=design.budget,
                nearest=quoted_cost(cost),
            )


def fitted(problem: Problem, terms: Terms, m: Floats) -> Floats:
    """`m` itself if it can have the design's units; else the nearest that can, on the way to an extreme."""
    n, (least, most) = problem.design.n, room(terms, m)
    if n is None or least * (1 - _ROOM) <= n <= most * (1 + _ROOM):
        return m
    full = n > most
    far = extreme(problem, full)

    def fits(m: Floats) -> bool:
        least, most = room(terms_at(problem, m), m)
        return n <= most * (1 + _ROOM) if full else n >= least * (1 - _ROOM)

    if not fits(far):
        nearest = _nearest_total(problem, full)
        if nearest == n:
            return far
        raise _no_room(problem, nearest, n > nearest)
    for _ in range(_BISECTIONS):
        middle = (m + far) / 2
        m, far = (m, middle) if fits(middle) else (middle, far)
    return far


def extreme(problem: Problem, full: bool) -> Floats:
    """Whole m with the design's total that hold the most units, or the fewest, chosen PSU by PSU."""
    population = problem.population
    stratum = population.strata.codes[population.ranking]
    m = np.arange(len(stratum)) - population.starts[stratum] + 1
    open_ = m > problem.min_m[stratum]
    step = np.diff(_units_by_m(problem, full), prepend=0)[open_]
    left = int((problem.design.m or 0) - problem.min_m.sum())
    chosen = np.argsort(-step if full else step, kind="stable")[:left]
    return problem.min_m + np.bincount(stratum[open_][chosen], minlength=len(problem.min_m))


def _units_by_m(problem: Problem, full: bool) -> Floats:
    """For each stratum in turn and m = 1…M, its units when all takes are at their upper or lower bound."""
    population = problem.population
    ranking, starts = population.ranking, population.starts
    stratum = population.strata.codes[ranking]
    m = np.arange(len(stratum)) - starts[stratum] + 1
    # A PSU becomes self-representing at the first whole m that reaches its threshold.
    when = np.ceil(population.threshold[ranking] / AT_THRESHOLD)
    joins = (starts[stratum] + when - 1)[when <= population.count[stratum]].astype(np.int64)
    certain = running_sums(np.bincount(joins, minlength=len(m)).astype(float), starts)
    last = (starts + population.count - 1).astype(np.int64)[stratum]
    largest_left = last - certain.astype(np.int64)

    lower, upper = (population.psus.sums(bound)[ranking] for bound in (problem.lower, problem.upper))
    bound = upper if full else lower
    if problem.design.take == "fixed":
        # Setting the strata apart lets one running minimum or maximum serve them all.
        apart = stratum * (upper.max() + 1)
        take = np.minimum.accumulate(upper - apart) + apart
        take = take if full else np.minimum(take, np.maximum.accumulate(lower + apart) - apart)
    else:
        measure = np.ones(len(m)) if population.measure is None else population.measure[ranking]
        take = running_sums(measure * bound, starts) / running_sums(measure, starts)
    sums = running_sums(bound, starts)
    return sums[last] - sums[largest_left] + (m - certain) * take[largest_left]


def _nearest_total(problem: Problem, full: bool) -> int:
    """The most units that the design's PSUs allow, or the fewest."""
    ends = {end: extreme(problem, end) for end in (False, True)}
    least, most = (room(terms_at(problem, m), m)[end] for end, m in ends.items())
    low, high = math.ceil(least * (1 - _ROOM / 2)), math.floor(most * (1 + _ROOM / 2))
    # Bounds that fix the takes may leave no whole number between the two.
    return round((least + most) / 2) if low > high else high if full else low


def _no_room(problem: Problem, nearest: int, full: bool) -> InfeasibleError:
    design = problem.design
    if full:
        why = " A fixed take cannot exceed its stratum's smallest PSU." if design.take == "fixed" else ""
        cause = f"is more than {design.m:,} PSUs can hold within the bounds on their takes, {nearest:,}.{why}"
        can_rise = design.m != problem.population.count.sum()
        remedy = f"Lower it to {nearest:,}{', or draw more PSUs' if can_rise else ''}."
    else:
        census = " and the take-all strata" if problem.population.take_all.any() else ""
        cause = f"is too small for {design.m:,} PSUs: their minimum takes{census} need {nearest:,}."
        can_fall = design.m != problem.min_m.sum()
        remedy = f"Raise it to {nearest:,}{', or draw fewer PSUs' if can_fall else ''}."
    return InfeasibleError(
        f"A sample of {design.n:,} {cause}", remedy, field="n", found=design.n, nearest=nearest
    )
