"""The numbers of PSUs left to chance, for one set of self-representing ones."""

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.crossing import Crossing, crossing
from surveyalloc.numerics.levelling import Levelling
from surveyalloc.numerics.ramps import Ramps
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.progress import Progress
from surveyalloc.two_stage.solver.capacity import room
from surveyalloc.two_stage.solver.pricing import AtPrice, Groups, Guess
from surveyalloc.two_stage.solver.terms import Terms, best_takes, overall_level

_LOG_PRICES = (-21.0, 70.0)
"""A PSU at under 1e-9 interviews is as good as free; at over 1e30, interviews are."""
_PRICE_WIDTH = 1e-8
"""Where the m jump at a price, it is bracketed to this share, and the two sides are blended."""
_INNER = 10
"""An inner search is this much finer than the outer one, whose steps its errors would otherwise mislead."""
_LINEARISATIONS = 60
_PATIENCE, _GAIN = 3, 1e-6
"""Linearising stops after so many steps that gain less than this share."""
_SETTLED = 1e-7
"""It also stops when no m moves by this share."""
_TRACE, _DAMPING = 1e-6, 0.02
"""The curvature that keeps each linearised step unique: these shares of Σ B/n and of −A."""
_CLEAR_OF_BOUNDS = 1e-3
"""Units within this share of the fewest or most possible have nearly all takes at one bound."""
_UNITS_DIGITS, _LEVEL_DIGITS = 3, 7
"""Misses are compared to so many decimals, so that among those that rounding explains the value decides."""
_FREE = 1e-12
"""A PSU whose cost a rebate brings below this costs nothing."""
_FITS, _REBATE_WIDTH = 1 - 1e-9, 1e-10
"""PSUs hold the units if they hold this share of them, and the rebate is found finely enough for that."""


class Search:
    """Finds the price of a PSU at which the strata's m add up to the design's total.

    At a positive price the problem is convex in 1/m and 1/(m·n), whatever the sign of A, so the answer is
    the optimum. There are two other cases: more PSUs than are of use, and more units than they hold.
    """

    def __init__(
        self, terms: Terms, ramps: Ramps, lower: Floats, guess: Guess, tolerance: float, progress: Progress
    ) -> None:
        self.terms, self.ramps, self.problem, self.guess = terms, ramps, terms.problem, guess
        self.upper = terms.top
        self.lower, self.tolerance, self.progress = np.minimum(lower, self.upper), tolerance, progress
        self.total = (self.problem.design.m or 0) - terms.certain.sum()
        self.converged, self.crowded, self.surplus = True, False, False

    def run(self) -> Floats:
        problem, terms = self.problem, self.terms
        groups = self._groups()
        if problem.design.m is None:
            return self._at_price(groups, np.maximum(problem.psu_price, np.exp(_LOG_PRICES[0])))
        found = self._priced(groups, 0, np.log(self.guess.price))
        self.guess.price = float(np.exp(-found.x))
        m = self._exact(found.blend(np.asarray))
        self.surplus = found.side > 0
        if self.surplus:
            m = self._with_surplus()
        units = (problem.design.n or 0) * (1 - _INNER * self.tolerance)
        if found.side < 0 or room(terms, m + terms.certain)[1] < units:
            return self._when_crowded()
        return m

    def _groups(self, convexity: Floats | float = 0) -> Groups:
        return Groups(self.terms, self.ramps, self.lower, convexity, self.guess)

    def _exact(self, m: Floats) -> Floats:
        """These m with exactly the design's total. Those at a bound stay there, if the others have room."""
        held = (m <= self.lower) | (m >= self.upper)
        lower, upper = np.where(held, m, self.lower), np.where(held, m, self.upper)
        if not lower.sum() <= self.total <= upper.sum():
            lower, upper = self.lower, self.upper
        return in_proportion(m, self.total, np.ones(len(m)), lower, upper)

    def _at_price(self, groups: Groups, price: float | Floats) -> Floats:
        priced, units = AtPrice(groups, price), self.problem.left_for_takes(self.terms.certain)
        if units is not None:
            return priced.for_budget(units, self.problem.psu_price, self.tolerance / _INNER)
        assert self.problem.aim.level is not None
        return priced.for_level(self.problem.aim.level).m[: groups.strata]

    def _priced(self, groups: Groups, base: float | Floats, start: float) -> Crossing[Floats]:
        def drawn(x: float) -> tuple[float, None, Floats]:
            m = self._at_price(groups, base + np.exp(-x))
            return float(m.sum()), None, m

        limits, width = (-_LOG_PRICES[1], -_LOG_PRICES[0]), max(self.tolerance, _PRICE_WIDTH)
        return crossing(drawn, self.total, -start, limits, tolerance=self.tolerance, width=width)

    def _with_surplus(self) -> Floats:
        """The best m at a negative price."""
        terms, units = self.terms, self.problem.design.n
        if (terms.between <= 0).any():
            m = self._linearised()
        else:
            found = self._below_zero(self._groups(), np.zeros(len(self.lower)), 0)
            m = self._exact(found.blend(np.asarray))
            least, most = room(terms, m + terms.certain)
            least, most = least * (1 + _CLEAR_OF_BOUNDS), most * (1 - _CLEAR_OF_BOUNDS)
            if not found.side and units is not None and least < units < most:
                return m
        # Where one kind of bound holds all takes, prices no longer tell the domains apart.
        at_bounds = (self._for_takes(takes) for takes in (terms.takes.lower, terms.takes.upper))
        return min(m, *at_bounds, key=self._merit)

    def _below_zero(self, groups: Groups, tangent: Floats, start: float) -> Crossing[Floats]:
        """Prices fall until a PSU with its least take costs nothing in any stratum."""
        least_take = self.ramps.spent[self.ramps.first[: len(tangent)]]
        return self._priced(groups, tangent - (tangent + least_take).max() - _PRICE_WIDTH, start)

    def _linearised(self) -> Floats:
        """A/m with A < 0 is concave, so it is replaced by its tangent again and again."""
        terms = self.terms
        trace = _TRACE * (terms.at_largest_takes - terms.between) - _DAMPING * terms.between
        convexity = np.where(terms.between <= 0, trace - terms.between, 0)
        groups, tangent = self._groups(convexity), np.zeros(len(self.lower))
        patience = 1 if self.tolerance > _GAIN else _PATIENCE
        best, lowest, start, last_gain = self.lower, (np.inf, np.inf), 0.0, 0
        for done in range(_LINEARISATIONS):
            self.progress(done / _LINEARISATIONS, "Placing the PSUs that add no precision")
            found = self._below_zero(groups, tangent, start)
            m, start = self._exact(found.blend(np.asarray)), -found.x
            merit = self._merit(m)
            if merit < (lowest[0], lowest[1] * (1 - max(self.tolerance, _GAIN))):
                last_gain = done
            settled = np.allclose(m, best, rtol=_SETTLED, atol=0)
            if merit < lowest:
                best, lowest = m, merit
            if settled or done - last_gain >= patience:
                return best
            tangent = (self.guess.scale[terms.domain] / m) ** 2 * convexity
        self.converged = False
        return best

    def _merit(self, m: Floats) -> tuple[float, float]:
        """By how much the design's units or level is missed, and then the level or the units."""
        takes = self.terms.levelling(m + self.terms.certain)
        n, design = best_takes(self.problem, takes, m + self.terms.certain).n, self.problem.design
        levels, units = takes.levels(n), float(takes.cost @ n)
        if design.n is None:
            miss = levels.max() / (self.problem.aim.level or 1) - 1
            return max(round(miss, _LEVEL_DIGITS), 0), units
        return round(abs(units / design.n - 1), _UNITS_DIGITS), overall_level(levels)

    def _for_takes(self, n: Floats, rebate: float = 0) -> Floats:
        """The best m for given takes, where a PSU costs 1 less the rebate for each unit that it brings."""
        terms, takes = self.terms, self.terms.takes
        excess = takes.weight * (takes.upper - n) / (n * takes.upper)
        by_chance = terms.by_stratum(excess * ~takes.certain)
        floor = terms.floor + by_chance / terms.top + terms.by_stratum(excess * takes.certain)

        cost = 1 - rebate * self._holds(n)
        paid = cost > _FREE
        units = (self.problem.design.n or 0) - n @ takes.certain
        # Strata whose PSUs cost nothing are taken whole, and enter the budget at a nominal cost of 1.
        budget = self.total - rebate * units + (1 - cost[~paid]) @ self.upper[~paid]
        strata = Levelling(
            domain=terms.domain,
            weight=terms.at_largest_takes + by_chance,
            cost=np.where(paid, cost, 1),
            lower=np.where(paid, self.lower, self.upper),
            upper=self.upper,
            floor=terms.by_domain(floor),
        )
        return strata.topped_up(strata.for_budget(budget).n, budget)

    def _holds(self, n: Floats) -> Floats:
        takes = self.terms.takes
        return self.terms.by_stratum(takes.share * n * ~takes.certain)

    def _when_crowded(self) -> Floats:
        """All takes are at their largest, and PSUs move to where they hold more until the units fit."""
        takes = self.terms.takes
        holds = self._holds(takes.upper)
        units = (self.problem.design.n or 0) - float(takes.upper @ takes.certain)

        def held(x: float) -> tuple[float, None, Floats]:
            m = self._for_takes(takes.upper, x / holds.min())
            return float(holds @ m), None, m

        fits, _, m = held(0)
        self.crowded = fits < units * _FITS
        if self.crowded:
            m = crossing(held, units, 0, (0, 1), width=_REBATE_WIDTH).blend(np.asarray)
        return self._exact(m)
