"""Whole numbers: round the PSUs, try moving single ones, and in small problems search all designs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.frontiers import Frontier
from surveyalloc.numerics.whole_levelling import in_turn, with_slack
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver import capacity
from surveyalloc.two_stage.solver.optimum import Optimum, PsusAndTakes
from surveyalloc.two_stage.solver.terms import overall_level, terms_at
from surveyalloc.two_stage.whole.exact import Enumeration, is_small
from surveyalloc.two_stage.whole.takes import TOLERANCE, whole_takes

_EFFORT = 40_000
"""Cells times the exchanges tried: single PSUs matter only in small designs."""
_MOST_TRIALS = 40
_LEADERS = 5
"""Strata of each ranking that may gain or lose a PSU in an exchange."""
_ACCURACY = 1e-7
"""The continuous m are found to well within this."""
_TOWARD_SAFETY = 2.0 ** np.arange(-8, 1)
"""Shares of the way from the continuous m to those that are sure to meet the design."""
_OVERSHOOT = (1 + TOLERANCE) ** 2
"""A design with more units than were asked for must be better by this ratio of levels, to be preferred."""
_BETTER = 1 - 1e-9
"""Below this ratio, a gain is more than rounding error."""
_ANY_LEVEL = 1e100


@dataclass(frozen=True, eq=False)
class Candidate:
    m: Floats
    takes: Floats
    levels: Floats
    scale: Floats
    shortfall: float
    """By how much it misses the design's units, budget or level, as a share; 0 if it does not."""
    value: float
    """What is minimised: the largest level, or the cost of reaching the design's."""
    largest: float
    """The largest level, times `_OVERSHOOT` if the design has more units than were asked for."""

    @property
    def merit(self) -> tuple[float, float]:
        return self.shortfall, self.value


def whole_numbers(problem: Problem, real: Optimum, progress: Progress = silent) -> PsusAndTakes:
    small = is_small(problem)
    best, proven = _by_exchange(problem, real, portion(progress, 0, 0.3 if small else 1)), False
    if small:
        best, proven = _by_enumeration(problem, best, real.scale, portion(progress, 0.3, 1))
    return PsusAndTakes(best.m, problem.population.inclusion(best.m), best.takes, proven)


def _by_exchange(problem: Problem, real: Optimum, progress: Progress) -> Candidate:
    tried: dict[bytes, Candidate] = {}

    def best_with(choices: list[Floats]) -> Candidate:
        for m in choices:
            if m.tobytes() not in tried:
                progress(min(len(tried) / _MOST_TRIALS, 1), "Finding whole numbers")
                tried[m.tobytes()] = _candidate(problem, m, real.scale)
        return min(tried.values(), key=lambda candidate: candidate.merit)

    best = best_with(_roundings(problem, real.plan.m, real.scale))
    if best.shortfall:
        for m in _safer(problem, real, best):
            best = best_with(_roundings(problem, m, real.scale))
            if not best.shortfall:
                break
    limit = len(tried) + min(_EFFORT // len(problem.lower), _MOST_TRIALS)
    start = None
    while best is not start and len(tried) < limit:
        start = best
        for m in _exchanges(problem, start):
            best = best_with([m])
            if best is not start or len(tried) >= limit:
                break
    return best


def _by_enumeration(
    problem: Problem, best: Candidate, scale: Floats, progress: Progress
) -> tuple[Candidate, bool]:
    """The best design, and whether all that could beat it were listed."""
    enumeration, n = Enumeration(problem, scale, progress), problem.design.n
    # The best design within the units may fall too far below them. Dearer ones are then listed too.
    for every_cost in (False, True):
        designs = enumeration.designs(*_limits_to_beat(problem, best), every_cost)
        if designs is None:
            return best, False
        complete = designs.complete
        if every_cost and n is not None:
            designs = designs.only(designs.cost >= n * (1 - TOLERANCE))
        if not len(designs):
            break
        values = _values(problem, designs)
        m, takes = enumeration.decoded(designs.choices[values.argmin()])
        found = _candidate(problem, m, scale, takes)
        best = min(best, found, key=lambda candidate: candidate.merit)
        if n is None or (not found.shortfall and found.largest * _BETTER <= values.min()):
            break
    return best, complete and not best.shortfall


def _limits_to_beat(problem: Problem, best: Candidate) -> tuple[float, float]:
    """The level and the cost, in interviews, within which any better design lies."""
    if problem.aim.level is not None:
        most_units = problem.population.over_cells(problem.upper)
        census = float(problem.unit_price @ most_units + problem.psu_price @ problem.population.count)
        return with_slack(problem.aim.level), with_slack(census) if best.shortfall else best.value * _BETTER
    level = _ANY_LEVEL if best.shortfall else best.largest * _BETTER
    units = problem.allowance or 0
    return level, with_slack(units if problem.design.n is None else units * (1 + TOLERANCE))


def _values(problem: Problem, designs: Frontier) -> Floats:
    if problem.aim.level is not None:
        return designs.cost
    return designs.level * _penalty(problem, designs.cost)


def _penalty(problem: Problem, units: Floats) -> Floats:
    return np.where(units > with_slack(problem.design.n or np.inf), _OVERSHOOT, 1)


def _candidate(problem: Problem, m: Floats, scale: Floats, least: Floats | None = None) -> Candidate:
    """The whole takes for these m. Takes given as `least` are kept, and what they leave is spent."""
    terms = terms_at(problem, m)
    takes = terms.levelling(m)
    if least is not None:
        takes = takes.within(terms.by_take(least), takes.upper)
    n, scale, shortfall = whole_takes(problem, takes, m, scale)
    levels, units = takes.levels(n), takes.cost @ n
    penalty = float(_penalty(problem, units))
    cost = float(units + problem.psu_price @ m)
    value = overall_level(levels) * penalty if problem.aim.level is None else cost
    return Candidate(m, n[terms.take_of_cell], levels, scale, shortfall, value, levels.max() * penalty)


def _at_scale(problem: Problem, m: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Each stratum's part of the level, and its Lagrangian, when takes follow the domains' scales."""
    terms = terms_at(problem, m)
    takes = terms.levelling(m)
    n = takes.samples(scale)
    level = terms.floor_at(m) + terms.by_stratum(takes.excess(n))
    # The part of the price that all strata share changes no ranking, and a large one would drown the rest.
    surcharge = problem.psu_price - problem.psu_price.min()
    return level, scale[terms.domain] ** 2 * level + terms.by_stratum(takes.cost * n) + surcharge * m


def _roundings(problem: Problem, m: Floats, scale: Floats) -> list[Floats]:
    """Round up where the Lagrangian gains most, or else always in the domain that is then the worst."""
    low, high = np.floor(m + _ACCURACY), np.ceil(m - _ACCURACY)
    undecided = np.flatnonzero(high > low)
    if not len(undecided):
        return [low]
    level, value = _at_scale(problem, low, scale)
    level_up, value_up = _at_scale(problem, high, scale)
    domains, gain = problem.population.domains.partition, (level - level_up)[undecided]
    turn, before = in_turn(domains.codes[undecided], domains.sums(level_up), gain, gain)
    by_value = undecided[np.argsort((value_up - value)[undecided], kind="stable")]
    by_need = undecided[turn[np.argsort(-before, kind="stable")]]

    extra = float((m - low).sum())
    counts = [round(extra)] if problem.design.m else [math.floor(extra), math.ceil(extra)]
    raised = [order[: max(count, 0)] for order, count in product((by_value, by_need), counts)]
    if problem.design.m is None and problem.aim.level is not None:
        raised.append(by_need[: int((before > problem.aim.level).sum())])
    return [low + np.bincount(strata, minlength=len(m)) for strata in raised]


def _safer(problem: Problem, real: Optimum, best: Candidate) -> Iterator[Floats]:
    """Allocations ever nearer to one that is sure to meet the design."""
    design, m = problem.design, real.plan.m
    if design.n is not None:
        least, most = capacity.room(terms_at(problem, best.m), best.m)
        if least <= design.n <= most:
            return
        far = capacity.extreme(problem, design.n > most)
    elif design.m is not None:
        return
    else:
        far = problem.min_m if design.budget else problem.population.count
        yield np.floor(m + _ACCURACY) if design.budget else np.ceil(m - _ACCURACY)
    for share in _TOWARD_SAFETY:
        yield m + share * (far - m)


def _exchanges(problem: Problem, start: Candidate) -> Iterator[Floats]:
    """Moves of one PSU, the most promising first."""
    m, domain = start.m, problem.population.domains.partition.codes
    more, fewer = np.minimum(m + 1, problem.population.count), np.maximum(m - 1, problem.min_m)
    level, value = _at_scale(problem, m, start.scale)
    level_up, value_up = _at_scale(problem, more, start.scale)
    level_down, value_down = _at_scale(problem, fewer, start.scale)
    own = start.levels[domain]
    gainers = _merged(more > m, np.argsort(value_up - value), np.lexsort((level_up - level, -own)))
    losers = _merged(fewer < m, np.argsort(value_down - value), np.argsort(own + level_down - level))
    if problem.design.m is None:
        gainers, losers = [None, *gainers], [None, *losers]
    strata = np.arange(len(m))
    for up, down in sorted(product(range(len(gainers)), range(len(losers))), key=sum):
        if gainers[up] != losers[down]:
            yield m + (strata == gainers[up]) - (strata == losers[down])


def _merged(allowed: Flags, *rankings: Ints) -> list[int | None]:
    """The first few allowed strata of each ranking, in turn."""
    leaders = zip(*(ranking[allowed[ranking]].tolist() for ranking in rankings), strict=True)
    return list(dict.fromkeys(stratum for row in islice(leaders, _LEADERS) for stratum in row))
