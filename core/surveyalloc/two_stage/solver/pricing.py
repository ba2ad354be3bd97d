"""The best numbers of PSUs when a PSU has a given price p, in interviews.

Let s² be the multiplier of a domain's level; s is its scale. With A⁺ = A + Σ B/n⁺ at the largest takes n⁺,
the part of the Lagrangian that one stratum can change is

    s² (A⁺ + Σ B (1/n − 1/n⁺)) / m  +  m (p + Σ z n)

Where units differ in price by stratum, z includes that price.
The best takes are n = clip(τ √(B/z)), with τ = s/m. On each piece of τ between two knots of `Ramps`,

    Σ z n = C + R τ        Σ B (1/n − 1/n⁺) = V + R/τ        (C, R, V are `spent`, `root`, `variance`)

The derivative in m is then zero at τ² = (p + C) / (A⁺ + V), whatever s is. So m = clip(s/τ), and

    level = floor + Σ [A⁺ (1 − m/M) + V + R m/s] / m        units = Σ (C m + R s)

over the domain's strata, where M is the largest m. The level falls as s grows, and the cost rises, so a level
or a budget is met by a search on s.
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
_NO_VARIANCE = 1e-12
"""A variance below this share of its terms is rounding error."""
_FLOAT_NOISE = 4e-16
"""Two rounding errors: a level cannot be met more closely than this share of its terms."""
_LEVEL_TOLERANCE, _SCALE_TOLERANCE = 2e-13, 1e-13
"""A level or a scale is found this closely: well within the finest tolerance on the totals that follow."""
_MOST_STEPS, _BISECTION_EVERY = 200, 8
"""Newton's method needs under ten steps. The bisections among them keep it from cycling at a kink."""


@dataclass(frozen=True, eq=False)
class Minimiser:
    """Of the Lagrangian, at some scales. `m` and `m_slope` are by group, and the rest by domain."""

    scale: Floats
    m: Floats
    m_slope: Floats
    """dm/ds: 1/τ, or 0 where m is at a bound."""
    level: Floats
    level_slope: Floats
    """D = d level / d(1/s) = Σ R, plus (A⁺ + V) τ where m is free. Locally the level is D/s + a constant."""
    units: Floats
    units_slope: Floats
    """d units / ds = Σ (R + C dm/ds)."""


@dataclass(eq=False)
class Guess:
    """Where the last search of this solve ended, and the next begins."""

    price: float
    level: float
    scale: Floats


class Groups:
    """What does not depend on the price, for one set of self-representing PSUs.

    Arrays are by group of `Terms.ramps`: each stratum's PSUs that are left to chance, at least `lower` of
    them, and then each domain's self-representing PSUs, with m = 1 and A⁺ = 0.
    `convexity` is added to A⁺ where τ is chosen; levels are always computed with A⁺ itself.
    """

    def __init__(
        self, terms: Terms, ramps: Ramps, lower: Floats, convexity: Floats | float, guess: Guess
    ) -> None:
        domains = len(terms.problem.kappa)
        self.ramps, self.guess, self.strata = ramps, guess, len(lower)
        self.domain = np.concatenate([terms.domain, np.arange(domains)])
        self.lower = np.append(lower, np.ones(domains))
        self.upper = np.append(terms.top, np.ones(domains))
        self.between = np.append(terms.at_largest_takes, np.zeros(domains))
        self.convex_between = np.append(terms.at_largest_takes + convexity, np.zeros(domains))
        self.floor = terms.by_domain(terms.floor)
        self.by_tau = ramps.keys(ramps.knots)
        # Each knot is the best τ at the price p = τ² (A⁺ + V) − C.
        variance = self.convex_between[ramps.group] + ramps.variance
        self.by_price = ramps.keys(ramps.knots**2 * variance - ramps.spent)

    def by_domain(self, values: Floats) -> Floats:
        return group_sums(self.domain, values)


class AtPrice:
    """The Lagrangian at one price of a PSU, which may differ by stratum."""

    def __init__(self, groups: Groups, price: float | Floats) -> None:
        self.groups, ramps = groups, groups.ramps
        prices = np.ones(len(groups.lower))
        prices[: groups.strata] = price
        piece = ramps.piece(groups.by_price, prices)
        cost = prices + ramps.spent[piece]  # p + C
        variance = groups.convex_between + ramps.variance[piece]  # A⁺ + V
        varies = variance > _NO_VARIANCE * groups.convex_between
        m_per_scale = np.sqrt(quotient(variance * varies, cost))  # 1/τ
        self.m_per_scale = np.where(cost > 0, m_per_scale, _HUGE)
        low, high = self._scale_range(m_per_scale)
        self.smallest, self.largest = self.minimiser(low), self.minimiser(high)

    def _scale_range(self, m_per_scale: Floats) -> tuple[Floats, Floats]:
        """The scales between which some m or take moves in each domain; both 1 where none does."""
        groups = self.groups
        first_knot, last_knot = groups.ramps.span()
        m_moves = (m_per_scale > 0) & (groups.lower < groups.upper)
        m_starts = np.where(m_moves, quotient(groups.lower, m_per_scale), _HUGE)
        m_stops = quotient(groups.upper * m_moves, m_per_scale)
        takes_start = np.where(last_knot > 0, first_knot * groups.lower, _HUGE)
        takes_stop = last_knot * groups.upper
        low, high = np.full(len(groups.floor), _HUGE), np.zeros(len(groups.floor))
        np.minimum.at(low, groups.domain, np.minimum(m_starts, takes_start))
        np.maximum.at(high, groups.domain, np.maximum(m_stops, takes_stop))
        # At the far end every m and take must be at its bound, and not a rounding error short of it.
        return np.where(high > 0, low, 1), np.where(high > 0, high * (1 + _SCALE_TOLERANCE), 1)

    def minimiser(self, scale: Floats) -> Minimiser:
        groups, ramps = self.groups, self.groups.ramps
        s = scale[groups.domain]
        unbounded = s * self.m_per_scale
        m = np.minimum(np.maximum(unbounded, groups.lower), groups.upper)
        free = m == unbounded
        m_slope = self.m_per_scale * free
        piece = ramps.piece(groups.by_tau, s / m)
        root, spent, variance = ramps.root[piece], ramps.spent[piece], ramps.variance[piece]
        # Near the end of a piece, V and R/τ cancel and could fall below what is left after it.
        left_after = ramps.excess[np.minimum(piece + 1, ramps.last)]
        from_takes = np.maximum(variance + root * m / s, left_after)
        from_psus = groups.between * (1 - m / groups.upper)
        return Minimiser(
            scale=scale,
            m=m,
            m_slope=m_slope,
            level=groups.floor + groups.by_domain((from_psus + from_takes) / m),
            level_slope=groups.by_domain(root + (groups.between + variance) / m * s * free),
            units=groups.by_domain(spent * m + root * s),
            units_slope=groups.by_domain(root + spent * m_slope),
        )

    def for_level(self, level: float) -> Minimiser:
        """Each domain at this level or as near as it comes, by Newton steps in 1/s within a bracket."""
        smallest, largest, guess = self.smallest, self.largest, self.groups.guess
        low = np.where(largest.level >= level, largest.scale, smallest.scale)
        high = np.where(smallest.level <= level, smallest.scale, largest.scale)
        low = np.minimum(low, high)
        scale = np.minimum(np.maximum(guess.scale, low), high)
        tolerance = _LEVEL_TOLERANCE * np.abs(level - self.groups.floor) + _FLOAT_NOISE * abs(level)
        for step in range(_MOST_STEPS):
            found = self.minimiser(scale)
            excess = found.level - level
            low, high = np.where(excess > 0, scale, low), np.where(excess > 0, high, scale)
            # A short Newton step proves nothing: the slope can fall by many orders at the next knot.
            bracketed = high - low <= 2 * _SCALE_TOLERANCE * high
            done = (np.abs(excess) <= tolerance) | (bracketed & (scale == high))
            if done.all():
                break
            newton = quotient(found.level_slope, found.level_slope / scale - excess)  # D/s′ = D/s − excess
            too_short = np.abs(newton - scale) < _SCALE_TOLERANCE * scale
            newton = np.where(too_short, scale * (1 + np.sign(excess) * _SCALE_TOLERANCE), newton)
            inside = (newton > low) & (newton < high) & ((step + 1) % _BISECTION_EVERY > 0)
            moved = np.where(bracketed, high, np.where(inside, newton, np.sqrt(low * high)))
            scale = np.where(done, scale, moved)
        guess.scale, guess.level = scale, level
        return found

    def for_budget(self, budget: float, paid: Floats, tolerance: float) -> Floats:
        """The m of the lowest level at which the cost, units + Σ paid·m, is within the budget.

        The search is on x = −log(level − floor). As ds/d level = −s²/D,

            d cost / dx = (level − floor) Σ s²/D · d cost / ds
        """
        groups, strata = self.groups, self.groups.strata
        paid_by_group = np.append(paid, np.zeros(len(groups.floor)))

        def cost(found: Minimiser) -> float:
            return float(found.units.sum() + paid_by_group @ found.m)

        def cost_and_slope(x: float) -> tuple[float, float, Minimiser]:
            gap = np.exp(-x)
            found = self.for_level(floor + gap)
            moving = (found.scale > self.smallest.scale) & (found.scale < self.largest.scale)
            cost_slope = found.units_slope + groups.by_domain(paid_by_group * found.m_slope)
            slope = quotient(cost_slope, found.level_slope * moving) @ found.scale**2
            return cost(found), float(slope) * gap, found

        if not cost(self.smallest) < budget < cost(self.largest):
            end = self.smallest if budget <= cost(self.smallest) else self.largest
            groups.guess.scale = end.scale
            return end.m[:strata]
        floor = float(self.largest.level.min())
        gap = groups.guess.level - floor
        if gap <= 0:
            gap = max(float(self.smallest.level.max()) - floor, _TINY)
        root = crossing(cost_and_slope, budget, -np.log(gap), LOG_RANGE, tolerance=tolerance)
        return root.blend(lambda found: found.m[:strata])
