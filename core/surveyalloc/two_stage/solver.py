"""The continuous optimum under bounds: the numbers of PSUs first, and then the takes for them."""

from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.numerics.crossing import Crossing, crossing
from surveyalloc.numerics.levelling import Levelled, Levelling
from surveyalloc.numerics.size_bounds import in_proportion
from surveyalloc.progress import Progress, silent
from surveyalloc.table import Floats
from surveyalloc.two_stage import capacity
from surveyalloc.two_stage.pricing import Guess, Market, Priced
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.terms import Terms, terms_at

_LOG_PRICES = (-21.0, 70.0)
_ROUGH, _FINE = 1e-4, 1e-11
_FREE_ROUNDS = 12
_LINEARISATIONS = 60


@dataclass(frozen=True, eq=False)
class Plan:
    m: Floats
    """By stratum, self-representing PSUs included."""
    pi: Floats
    """By PSU."""
    takes: Floats
    """By cell."""


@dataclass(frozen=True, eq=False)
class Optimum:
    plan: Plan
    level: float
    """CV²/κ of the domains that no bound keeps off it."""
    scale: Floats
    """By domain: the root of the cost, in interviews, of one unit less of its level."""
    terms: Terms
    converged: bool = True
    crowded: bool = False
    """Whether the units fit only because PSUs were moved to strata where they hold more."""


def optimum(problem: Problem, progress: Progress = silent) -> Optimum:
    """Solve for one set of self-representing PSUs after another, until the answer bears its set out."""
    population = problem.population
    terms = terms_at(problem, problem.min_m)
    guess, m = _first_guess(terms)
    if population.measure is not None:
        terms = terms_at(problem, m)
    has_fallen = held = np.zeros(len(m), dtype=bool)
    tolerance, rounds = _FINE if population.measure is None else _ROUGH, 0
    while True:
        progress(rounds / (rounds + 4), "Allocating the PSUs")
        search = _Search(terms, _least_drawn(terms, held), guess, tolerance, progress)
        m = terms.certain + search.run()
        change = population.strata.sums(population.certain(m).astype(float)) - terms.certain
        if tolerance == _FINE and not change.any():
            break
        # A stratum that goes back and forth keeps the PSUs that it has made self-representing.
        rounds += 1
        held = held | (has_fallen & (change > 0)) | (rounds >= _FREE_ROUNDS)
        has_fallen = has_fallen | (change < 0)
        tolerance = _FINE if rounds > 1 or not change.any() else _ROUGH
        if change.any():
            terms = terms_at(problem, m)

    if (fitting := capacity.fitted(problem, terms, m)) is not m:
        m, terms = fitting, terms_at(problem, fitting)
    found = best_takes(problem, terms.levelling(m), m.sum())
    plan = Plan(m, population.inclusion(m), found.n[terms.take_of_cell])
    return Optimum(plan, found.level, found.scale, terms, search.converged, search.crowded)


def best_takes(problem: Problem, takes: Levelling, m: float) -> Levelled:
    units = problem.units(m)
    if units is None:
        assert problem.level is not None
        return takes.for_level(problem.level)
    found = takes.for_budget(units)
    return found if problem.design.n is None else replace(found, n=takes.topped_up(found.n, units))


def proportional(problem: Problem, m_total: float, units: float) -> Plan:
    """PSUs in proportion to the strata's units, and takes that give all units one probability, if bounds allow."""
    population = problem.population
    least = problem.min_m if problem.design.bounds else np.zeros(len(problem.min_m))
    m = in_proportion(population.size, m_total, np.ones(len(least)), least, population.count)
    terms = terms_at(problem, m)
    takes = terms.levelling(m)
    size = np.bincount(terms.take_of_cell, population.cells.size)
    n = in_proportion(size / takes.cost, units, takes.cost, takes.lower, takes.upper)
    return Plan(m, population.inclusion(m), n[terms.take_of_cell])


def _first_guess(terms: Terms) -> tuple[Guess, Floats]:
    """The optimum without bounds or finite-population corrections."""
    problem, design = terms.problem, terms.problem.design
    second = terms.by_stratum(np.sqrt(terms.takes.weight * terms.takes.share))
    first = np.sqrt(np.maximum(terms.between, (second / 100) ** 2)) + 1e-30
    a, b = terms.by_domain(first), terms.by_domain(second) + 1e-30
    price = max(problem.psu_price, 1e-2) if design.m is None else 10.0
    if design.m is not None and design.n is not None:
        price = (design.n / design.m * (a @ a) / (a @ b)) ** 2
    root = a * np.sqrt(price) + b
    budget = (problem.units(0) or 0) + price * (design.m or 0)
    level = problem.level or float(root @ root) / budget
    m = (root / level)[terms.domain] * first / np.sqrt(price)
    count = problem.population.count
    if design.m is not None:
        m = in_proportion(m, design.m, np.ones(len(m)), problem.min_m, count)
    # Far above its floor, the first set of self-representing PSUs could cost more than the whole budget.
    return Guess(price, level, root / level), problem.min_m if design.m is None else m


def _least_drawn(terms: Terms, held: np.ndarray) -> Floats:
    """The least m for the PSUs left to chance. Below its threshold, a stratum gives up a self-representing one."""
    population, certain = terms.problem.population, terms.certain
    last = population.ranking[
        population.starts + (population.count - np.maximum(certain, 1)).astype(np.int64)
    ]
    threshold = np.where(certain > 0, population.threshold[last] - certain, 0)
    return np.maximum(terms.problem.min_m - certain, np.where(held, threshold, threshold / 2))


class _Search:
    """The m of the PSUs left to chance, from the price at which they add up to the design's total."""

    def __init__(
        self, terms: Terms, lower: Floats, guess: Guess, tolerance: float, progress: Progress
    ) -> None:
        self.terms, self.problem, self.guess = terms, terms.problem, guess
        self.upper = self.problem.population.count - terms.certain
        self.lower, self.tolerance, self.progress = np.minimum(lower, self.upper), tolerance, progress
        self.total = (self.problem.design.m or 0) - terms.certain.sum()
        self.converged, self.crowded = True, False

    def run(self) -> Floats:
        problem = self.problem
        market = Market(self.terms, self.lower, self.upper, self.terms.between, self.guess)
        if problem.design.m is None:
            return self._at_price(market, max(problem.psu_price, np.exp(_LOG_PRICES[0])), problem.psu_price)
        found = self._priced(market, 0, np.log(self.guess.price))
        self.guess.price = float(np.exp(-found.x))
        m = self._with_surplus(found.below) if found.side > 0 else found.blend(np.asarray)
        if found.side < 0 or self._room(m) < (problem.design.n or 0) * (1 - 10 * self.tolerance):
            m = self._crowded()
        return in_proportion(m, self.total, np.ones(len(m)), self.lower, self.upper)

    def _at_price(self, market: Market, price: float | Floats, paid: float = 0) -> Floats:
        priced, units = Priced(market, price), self.problem.units(self.terms.certain.sum())
        if units is not None:
            return priced.for_budget(units, paid, self.tolerance / 10)
        assert self.problem.level is not None
        return priced.for_level(self.problem.level).m[: market.strata]

    def _priced(self, market: Market, base: float | Floats, start: float) -> Crossing[Floats]:
        def drawn(x: float) -> tuple[float, None, Floats]:
            m = self._at_price(market, base + np.exp(-x))
            return float(m.sum()), None, m

        limits = -_LOG_PRICES[1], -_LOG_PRICES[0]
        return crossing(
            drawn, self.total, -start, limits, tolerance=self.tolerance, width=self.tolerance * 100
        )

    def _with_surplus(self, m: Floats) -> Floats:
        """More PSUs than are of use, at a negative price. A/m with A < 0 is then linearised, again and again."""
        terms, ramps = self.terms, self.terms.ramps
        concave = terms.between <= 0
        # A trace of curvature keeps each step's answer unique.
        shape = np.where(
            concave, 1e-6 * ramps.variance[ramps.last[: len(m)]] - 0.02 * terms.between, terms.between
        )
        market = Market(terms, self.lower, self.upper, shape, self.guess)
        least_take, tangent = ramps.spent[ramps.first[: len(m)]], np.zeros(len(m))
        best, lowest, start = m, (np.inf, np.inf), 0.0
        for done in range(_LINEARISATIONS):
            self.progress(done / _LINEARISATIONS, "Placing the PSUs that add no precision")
            found = self._priced(market, tangent - (tangent + least_take).max() - 1e-8, start)
            m, start = found.blend(np.asarray), -found.x
            if not concave.any():
                return m
            merit = self._merit(m)
            gained = merit < (lowest[0], lowest[1] * (1 - max(self.tolerance, 1e-7)))
            if merit < lowest:
                best, lowest = m, merit
            if not gained:
                return best
            tangent = (self.guess.scale[terms.domain] / m) ** 2 * (shape - terms.between)
        self.converged = False
        return best

    def _merit(self, m: Floats) -> tuple[float, float]:
        """How many units do not fit, and then the level reached or the units needed."""
        takes = self.terms.levelling(m + self.terms.certain)
        n, units = best_takes(self.problem, takes, 0).n, self.problem.design.n
        if units is None:
            return 0, float(takes.cost @ n)
        return round(abs(takes.cost @ n / units - 1), 3), float(takes.levels(n).max())

    def _room(self, m: Floats) -> float:
        takes = self.terms.levelling(m + self.terms.certain)
        return float(takes.cost @ takes.upper)

    def _crowded(self) -> Floats:
        """All takes are at their largest, so only m is left to choose, and a PSU is cheaper the more it holds."""
        terms, takes = self.terms, self.terms.takes
        holds = terms.by_stratum(takes.share * takes.upper * ~takes.certain)
        full = takes.weight / takes.upper
        weight = np.maximum(terms.between + terms.by_stratum(full * ~takes.certain), 0)
        offset = terms.by_domain(terms.by_stratum(full * takes.certain) - terms.constant)
        units = (self.problem.design.n or 0) - takes.upper @ takes.certain

        def room(x: float) -> tuple[float, None, Floats]:
            rebate = x / holds.min()
            cost = 1 - rebate * holds
            free = cost > 1e-12
            budget = self.total - rebate * units + (1 - cost[~free]) @ self.upper[~free]
            lower = np.where(free, self.lower, self.upper)
            strata = Levelling(terms.domain, weight, np.where(free, cost, 1), lower, self.upper, offset)
            m = strata.topped_up(strata.for_budget(budget).n, budget)
            return float(holds @ m), None, m

        fits, _, m = room(0)
        self.crowded = fits < units * (1 - 1e-9)
        return crossing(room, units, 0, (0, 1), width=1e-10).blend(np.asarray) if self.crowded else m
