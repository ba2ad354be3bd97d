"""The best numbers of PSUs when one PSU has a given price in interviews.

A domain with scale s minimises s²·level + price·m + units. Its takes are then n = clip(τ√(B/z)) with
τ = s/m. While m is free, the best τ depends on the price alone, so m = clip(s/τ).
"""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.crossing import crossing
from surveyalloc.numerics.levelling import LOG_RANGE
from surveyalloc.numerics.ramps import Ramps, group_sums, quotient
from surveyalloc.two_stage.solver.terms import Terms

_TINY, _HUGE = 1e-100, 1e100
"""Stand for 0 and infinity where a logarithm or a product must stay finite."""
_CANCELLED = 1e-12
"""A variance below this share of its terms is rounding error."""
_FLOAT_NOISE = 4e-16
"""Two rounding errors: a level cannot be met more closely than this share of its terms."""
_LEVEL_TOLERANCE, _SCALE_TOLERANCE = 2e-13, 1e-13
"""A level or a scale is found this closely: well within the finest tolerance on the totals that follow."""
_MOST_STEPS, _BISECTION_EVERY = 200, 8
"""Newton's method needs under ten steps. The bisections among them keep it from cycling at a kink."""


@dataclass(frozen=True, eq=False)
class Response:
    """What the domains do at their scales. `m` is by group of `Terms.ramps`, the rest by domain."""

    scale: Floats
    m: Floats
    level: Floats
    pull: Floats
    """The level is locally pull/scale plus a constant."""
    units: Floats
    unit_slope: Floats
    psu_slope: Floats
    """Of the PSUs drawn, by the scale."""


@dataclass(eq=False)
class Guess:
    """Where the last search of this solve ended, and the next begins."""

    price: float
    level: float
    scale: Floats


class Market:
    """The strata for one set of self-representing PSUs, each with a range of m for its other PSUs.

    `bend` is added to A where the best τ is chosen; levels are always computed with A itself. Arrays are by
    group of the ramps: the strata, and then each domain's self-representing PSUs with an m of 1.
    """

    def __init__(self, terms: Terms, ramps: Ramps, lower: Floats, bend: Floats | float, guess: Guess) -> None:
        domains = len(terms.problem.kappa)
        self.ramps, self.guess, self.strata = ramps, guess, len(lower)
        self.domain = np.concatenate([terms.domain, np.arange(domains)])
        self.lower = np.append(lower, np.ones(domains))
        self.upper = np.append(terms.top, np.ones(domains))
        self.between = np.append(terms.at_largest_takes, np.zeros(domains))
        self.shape = np.append(terms.at_largest_takes + bend, np.zeros(domains))
        self.floor = terms.by_domain(terms.floor)
        self.by_scale = ramps.keys(ramps.knots)
        self.by_price = ramps.keys(ramps.knots**2 * (self.shape[ramps.group] + ramps.variance) - ramps.spent)

    def sums(self, values: Floats) -> Floats:
        return group_sums(self.domain, values)


class Priced:
    """The market at one price of a PSU, which may differ by stratum."""

    def __init__(self, market: Market, price: float | Floats) -> None:
        self.market, ramps = market, market.ramps
        prices = np.ones(len(market.lower))
        prices[: market.strata] = price
        piece = ramps.piece(market.by_price, prices)
        dearness = prices + ramps.spent[piece]
        variance = market.shape + ramps.variance[piece]
        varies = variance > _CANCELLED * market.shape
        pace = np.sqrt(quotient(variance * varies, dearness))
        self.pace = np.where(dearness > 0, pace, _HUGE)
        low, high = self._span(pace)
        self.leanest, self.fullest = self.respond(low), self.respond(high)

    def _span(self, pace: Floats) -> tuple[Floats, Floats]:
        """The scales between which something moves in each domain; both 1 where nothing does."""
        market = self.market
        takes_start, takes_stop = market.ramps.span()
        psus_move = (pace > 0) & (market.lower < market.upper)
        least = np.minimum(
            np.where(psus_move, quotient(market.lower, pace), _HUGE),
            np.where(takes_stop > 0, takes_start * market.lower, _HUGE),
        )
        most = np.maximum(quotient(market.upper * psus_move, pace), takes_stop * market.upper)
        low, high = np.full(len(market.floor), _HUGE), np.zeros(len(market.floor))
        np.minimum.at(low, market.domain, least)
        np.maximum.at(high, market.domain, most)
        # At the far end every m and take must be at its bound, and not a rounding error short of it.
        return np.where(high > 0, low, 1), np.where(high > 0, high * (1 + _SCALE_TOLERANCE), 1)

    def respond(self, scale: Floats) -> Response:
        market, ramps = self.market, self.market.ramps
        s = scale[market.domain]
        wanted = s * self.pace
        m = np.minimum(np.maximum(wanted, market.lower), market.upper)
        piece = ramps.piece(market.by_scale, s / m)
        root, spent, variance = ramps.root[piece], ramps.spent[piece], ramps.variance[piece]
        free = m == wanted
        psu_pace = self.pace * free
        # Near the end of a piece, its two terms cancel and could fall below what is left after it.
        left_after = ramps.excess[np.minimum(piece + 1, ramps.last)]
        from_takes = np.maximum(variance + root * m / s, left_after)
        excess = (market.between * (1 - m / market.upper) + from_takes) / m
        return Response(
            scale=scale,
            m=m,
            level=market.floor + market.sums(excess),
            pull=market.sums(root + (market.between + variance) / m * s * free),
            units=market.sums(spent * m + root * s),
            unit_slope=market.sums(root + spent * psu_pace),
            psu_slope=market.sums(psu_pace),
        )

    def for_level(self, level: float) -> Response:
        """Each domain at this level or as near as it comes, by Newton steps within a bracket."""
        leanest, fullest = self.leanest, self.fullest
        low = np.where(fullest.level >= level, fullest.scale, leanest.scale)
        high = np.where(leanest.level <= level, leanest.scale, fullest.scale)
        low = np.minimum(low, high)
        scale = np.minimum(np.maximum(self.market.guess.scale, low), high)
        tolerance = _LEVEL_TOLERANCE * np.abs(level - self.market.floor) + _FLOAT_NOISE * abs(level)
        for step in range(_MOST_STEPS):
            response = self.respond(scale)
            excess = response.level - level
            low, high = np.where(excess > 0, scale, low), np.where(excess > 0, high, scale)
            # A short Newton step proves nothing: the slope can fall by many orders at the next knot.
            bracketed = high - low <= 2 * _SCALE_TOLERANCE * high
            done = (np.abs(excess) <= tolerance) | (bracketed & (scale == high))
            if done.all():
                break
            newton = quotient(response.pull, response.pull / scale - excess)
            too_short = np.abs(newton - scale) < _SCALE_TOLERANCE * scale
            newton = np.where(too_short, scale * (1 + np.sign(excess) * _SCALE_TOLERANCE), newton)
            inside = (newton > low) & (newton < high) & ((step + 1) % _BISECTION_EVERY > 0)
            moved = np.where(bracketed, high, np.where(inside, newton, np.sqrt(low * high)))
            scale = np.where(done, scale, moved)
        self.market.guess.scale, self.market.guess.level = scale, level
        return response

    def for_budget(self, budget: float, psu_price: float, tolerance: float) -> Floats:
        """The m of the lowest level at which units + psu_price·m is within the budget."""
        market = self.market

        def cost(response: Response) -> float:
            return float(response.units.sum() + psu_price * response.m[: market.strata].sum())

        def spent(x: float) -> tuple[float, float, Response]:
            gap = np.exp(-x)
            response = self.for_level(floor + gap)
            moving = (response.scale > self.leanest.scale) & (response.scale < self.fullest.scale)
            slope = quotient(response.unit_slope + psu_price * response.psu_slope, response.pull * moving)
            return cost(response), float(slope @ response.scale**2) * gap, response

        if not cost(self.leanest) < budget < cost(self.fullest):
            end = self.leanest if budget <= cost(self.leanest) else self.fullest
            market.guess.scale = end.scale
            return end.m[: market.strata]
        floor = float(self.fullest.level.min())
        gap = market.guess.level - floor
        if gap <= 0:
            gap = max(float(self.leanest.level.max()) - floor, _TINY)
        found = crossing(spent, budget, -np.log(gap), LOG_RANGE, tolerance=tolerance)
        return found.blend(lambda response: response.m[: market.strata])
