"""The continuous optimum under bounds: the numbers of PSUs first, and then the takes for them."""

from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.numerics.levelling import Levelling
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver import capacity
from surveyalloc.two_stage.solver.by_chance import Search
from surveyalloc.two_stage.solver.pricing import Guess
from surveyalloc.two_stage.solver.terms import Terms, best_takes, overall_level, terms_at

_ROUGH, _FINE = 1e-4, 1e-11
"""Tolerances on the totals: while the self-representing PSUs still change, and for the answer."""
_FREE_ROUNDS = 12
"""After so many rounds no PSU ceases to be self-representing, so that the rounds end."""
_ROUNDS_EXPECTED = 4
_SAME = 1e-6
"""Totals and levels within this share of each other are equal, as far as a search could tell."""
_USUAL_PRICE, _LEAST_PRICE = 10.0, 1e-2
"""For a first guess: the price of a PSU in interviews where nothing gives it, and where it is 0."""
_LEAST_BETWEEN = 1e-2
"""For a first guess: where PSUs are alike, this share of the deviation within them stands in for √A."""
_TINY = 1e-30
"""Keeps a first guess positive where nothing varies."""


@dataclass(frozen=True, eq=False)
class PsusAndTakes:
    m: Floats
    """By stratum, self-representing PSUs included."""
    pi: Floats
    """By PSU."""
    takes: Floats
    """By cell."""
    proven: bool = False
    """For whole numbers: whether all others are known to be no better."""


@dataclass(frozen=True, eq=False)
class Optimum:
    plan: PsusAndTakes
    level: float
    """That of the domains that no bound keeps off it."""
    scale: Floats
    """By domain: the root of the cost, in interviews, of one unit less of its level."""
    held: Flags
    """The domains whose takes are all at one of their bounds."""
    terms: Terms
    converged: bool = True
    crowded: bool = False
    """Whether the units fit only because PSUs were moved to strata where they hold more."""
    surplus: bool = False
    """Whether fewer PSUs would do as well."""
    whole: PsusAndTakes | None = None
    """The whole numbers, if they were found on the way."""
    choice: Levelling | None = None
    """That among the takes for its m, which serves any number of units."""


def optimum(problem: Problem, progress: Progress = silent, rough: bool = False) -> Optimum:
    """A `rough` answer stops after the first set of self-representing PSUs."""
    terms = terms_at(problem, problem.min_m)
    guess, m = _first_guess(terms)
    if problem.population.measure is not None:
        terms = terms_at(problem, m)
    return _settled(terms, guess, np.zeros(len(m), dtype=bool), progress, rough)


def with_same_psus(problem: Problem, near: Optimum) -> Optimum | None:
    """The best takes for the m of an optimum for other units, if they can hold the design's."""
    m, terms = near.plan.m, replace(near.terms, problem=problem)
    least, most = capacity.room(terms, m)
    return _with_best_takes(terms, m, near.choice) if least < (problem.design.n or 0) < most else None


def restarted(problem: Problem, real: Optimum, m: Floats, progress: Progress) -> Optimum:
    """The best of an optimum, these whole m with their best takes, and a search that starts from them."""
    terms, found, n = terms_at(problem, m), [real], problem.design.n
    least, most = capacity.room(terms, m)
    if n is None or least <= n <= most:
        if (terms.certain != real.terms.certain).any():
            found.append(_settled(terms, _first_guess(terms)[0], np.ones(len(m), dtype=bool), progress))
        found.append(replace(_with_best_takes(terms, m), crowded=real.crowded, surplus=real.surplus))
    values = [_value(each) for each in found]
    return next(
        each for each, value in zip(found, values, strict=True) if value <= min(values) * (1 + _SAME) + _TINY
    )


def _settled(terms: Terms, guess: Guess, held: Flags, progress: Progress, rough: bool = False) -> Optimum:
    """Solve for one set of self-representing PSUs after another, until the answer bears its set out.

    The strata that are `held` give up none of theirs.
    """
    problem, population, ramps = terms.problem, terms.problem.population, terms.ramps()
    has_fallen = np.zeros(len(held), dtype=bool)
    tolerance = _FINE if population.measure is None else _ROUGH
    rounds = 0
    while True:
        shares = [done / (done + _ROUNDS_EXPECTED) for done in (rounds, rounds + 1)]
        this_round = portion(progress, *shares)
        this_round(0, "Allocating the PSUs")
        search = Search(terms, ramps, _least_drawn(terms, held), guess, tolerance, this_round)
        m = terms.certain + search.run()
        change = population.strata.sums(population.certain(m).astype(float)) - terms.certain
        if tolerance == _FINE and not change.any():
            break
        if rough:
            terms = terms_at(problem, m) if change.any() else terms
            break
        # A stratum that goes back and forth keeps the PSUs that it has made self-representing.
        rounds += 1
        held = held | (has_fallen & (change > 0)) | (rounds >= _FREE_ROUNDS)
        has_fallen = has_fallen | (change < 0)
        tolerance = _FINE if rounds > 1 or not change.any() else _ROUGH
        if change.any():
            earlier, terms = (terms, ramps), terms_at(problem, m)
            ramps = terms.ramps(earlier)

    most = capacity.room(terms, m)[1]
    crowded = search.crowded or most < (problem.design.n or 0) * (1 - _SAME)
    if (fitting := capacity.fitted(problem, terms, m)) is not m:
        m, terms = fitting, terms_at(problem, fitting)
    found = _with_best_takes(terms, m)
    return replace(found, converged=search.converged, crowded=crowded, surplus=search.surplus and not crowded)


def _with_best_takes(terms: Terms, m: Floats, choice: Levelling | None = None) -> Optimum:
    choice = choice or terms.levelling(m)
    found = best_takes(terms.problem, choice, m)
    plan = PsusAndTakes(m, terms.problem.population.inclusion(m), found.n[terms.take_of_cell])
    return Optimum(plan, found.level, found.scale, found.held, terms, choice=choice)


def _value(real: Optimum) -> float:
    """What is minimised; infinite if the design's level is missed."""
    problem, m = real.terms.problem, real.plan.m
    takes, n = real.terms.levelling(m), real.terms.by_take(real.plan.takes)
    if problem.aim.level is None:
        return max(overall_level(takes.levels(n)), 0)
    if takes.levels(n).max() > problem.aim.level * (1 + _SAME):
        return np.inf
    return float(takes.cost @ n + problem.psu_price @ m)


def proportional(problem: Problem, m_total: float, units: float) -> PsusAndTakes:
    """PSUs in proportion to the strata's units, and all units equally likely as far as bounds allow."""
    population = problem.population
    least = problem.min_m if problem.design.bounds else np.zeros(len(problem.min_m))
    m = in_proportion(population.size, m_total, np.ones(len(least)), least, population.count)
    terms = terms_at(problem, m)
    takes = terms.levelling(m)
    size = np.bincount(terms.take_of_cell, population.cells.size)
    drawn = takes.cost / problem.unit_price[terms.takes.stratum]
    n = in_proportion(size / drawn, units, drawn, takes.lower, takes.upper)
    return PsusAndTakes(m, population.inclusion(m), n[terms.take_of_cell])


def _first_guess(terms: Terms) -> tuple[Guess, Floats]:
    """The optimum without bounds or finite-population corrections."""
    problem, design = terms.problem, terms.problem.design
    second = terms.by_stratum(np.sqrt(terms.takes.weight * terms.takes.share))
    first = np.sqrt(np.maximum(terms.between, (_LEAST_BETWEEN * second) ** 2)) + _TINY
    a, b = terms.by_domain(first), terms.by_domain(second) + _TINY
    price = max(float(problem.psu_price.mean()), _LEAST_PRICE) if design.m is None else _USUAL_PRICE
    if design.m is not None and design.n is not None:
        price = float(design.n / design.m * (a @ a) / (a @ b)) ** 2
    root = a * np.sqrt(price) + b
    budget = (problem.allowance or 0) + price * (design.m or 0)
    level = problem.aim.level or float(root @ root) / budget
    m = problem.min_m
    if design.m is not None:
        m = in_proportion(root[terms.domain] * first, design.m, np.ones(len(m)), m, problem.population.count)
    return Guess(price, level, root / level), m


def _least_drawn(terms: Terms, held: Flags) -> Floats:
    """The least m left to chance. Below its threshold, a stratum gives up a self-representing PSU."""
    population, certain = terms.problem.population, terms.certain
    place = population.starts + (population.count - np.maximum(certain, 1)).astype(np.int64)
    smallest_certain = population.ranking[place]
    threshold = np.where(certain > 0, population.threshold[smallest_certain] - certain, 0)
    # Half the threshold lets a stratum fall below it, and keeps its m positive.
    return np.maximum(terms.problem.min_m - certain, np.where(held, threshold, threshold / 2))
