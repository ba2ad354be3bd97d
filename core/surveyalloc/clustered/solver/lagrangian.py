"""Each stratum's best take b and fraction f, once the targets have prices.

With c₁ and c₂ the costs of a PSU and a unit, and N the stratum's units, the part of the Lagrangian that one
stratum can change is

    c₁ Σπ + c₂ N f + A Σ Nᵢ²/πᵢ + B/f

A is the pull of the variance between PSUs, and B that of the variance within them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.clustered.sizes import TIE, Split
from surveyalloc.clustered.solver.program import Program

_SETTLED = 1e-9
"""After a Newton step this small in log b, the next would be lost in rounding."""
_HALVINGS = 60
"""Enough to narrow any range of takes to the last digit."""
_TINY = 1e-300
"""Stands for a pull of 0 in a ratio."""


class GivenTake:
    """The strata's choice of f alone. Each place in `Sizes` is a stretch of f with the same certain PSUs.

    Over a stretch the Lagrangian is slope·f + (B + A·reach)/f and a constant.
    """

    def __init__(self, program: Program, take: Floats) -> None:
        sizes = program.sizes
        self.program, self.take = program, take
        self.least = program.least_fraction(take)
        stratum, own_take = sizes.stratum, take[sizes.stratum]
        small = sizes.place(sizes.strata, take)[stratum]
        self.certain = np.maximum(np.arange(len(stratum)), small)
        ordinary = sizes.units_before[self.certain] - sizes.units_before[small]
        self.reach = sizes.squares_before[small] + own_take * ordinary
        uncertain_psus = sizes.psus_before[small] + ordinary / own_take
        self.slope = (program.unit_cost * sizes.units)[stratum] + program.psu_cost[stratum] * uncertain_psus
        self._start = np.minimum(own_take / sizes.size, 1)
        self._end = np.roll(self._start, 1)
        self._end[sizes.first] = 1

    def convex_minimum(self, between: Floats, within: Floats, slope: Floats) -> tuple[Floats, Flags]:
        """The best f under these slopes, which must keep the Lagrangian convex; and where it can move."""
        sizes, most = self.program.sizes, self.program.most_fraction
        flat = np.sqrt((within[sizes.stratum] + between[sizes.stratum] * self.reach) / slope)
        # The slope rises with f, so the minimum is the furthest point at which it is not yet positive.
        best = np.maximum.reduceat(np.minimum(flat, self._end), sizes.first)
        smooth = np.maximum.reduceat(flat * (flat < self._end), sizes.first) == best
        return np.clip(best, self.least, most), smooth & (self.least < best) & (best < most)

    def minimum(self, between: Floats, within: Floats) -> Floats:
        """The best f of all. A certain PSU costs no more as f grows, so there can be several dips."""
        program, sizes, stratum = self.program, self.program.sizes, self.program.sizes.stratum
        pull = within[stratum] + between[stratum] * self.reach
        start = np.maximum(self._start, self.least[stratum])
        end = np.minimum(self._end, program.most_fraction[stratum])
        fraction = np.maximum(np.minimum(np.sqrt(pull / self.slope), end), start)
        certain_psus = sizes.psus[stratum] - sizes.psus_before[self.certain]
        constant = program.psu_cost[stratum] * certain_psus
        constant -= between[stratum] * sizes.squares_before[self.certain]
        value = np.where(start <= end * (1 + TIE), self.slope * fraction + pull / fraction + constant, np.inf)
        is_best = value == np.minimum.reduceat(value, sizes.first)[stratum]
        return np.minimum(np.minimum.reduceat(np.where(is_best, fraction, 1), sizes.first), 1)


@dataclass(frozen=True, eq=False)
class Choice:
    """A design, and how it would move if the pulls changed."""

    split: Split
    moves: Flags
    """Whether f would."""
    free_psus: Flags
    """Whether the ordinary PSUs' probabilities would, apart from f."""
    at_least_psus: Flags
    """Whether f would move against those probabilities, so as to keep the least number of PSUs."""


class Chooser:
    """The best design of each stratum. Those that are `pinned` keep the take of `given`.

    The others choose any take from that one up, which is a convex problem in π and f. For pinned strata it
    is made convex by charging as if the certain PSUs always began at the place `paid`: that is the true cost
    where they do, and too much elsewhere.
    """

    def __init__(self, given: GivenTake, pinned: Flags, paid: Ints) -> None:
        self.given, self.program, self.pinned = given, given.program, pinned
        stratum = self.program.sizes.stratum
        self._slope = np.where(pinned[stratum], given.slope[paid][stratum], given.slope)
        self._paid = paid

    def charge(self, fraction: Floats) -> Floats:
        """What pinned strata are taken to cost."""
        sizes = self.program.sizes
        certain_psus = sizes.psus - sizes.psus_before[self.given.certain[self._paid]]
        return self.given.slope[self._paid] * fraction + self.program.psu_cost * certain_psus

    def choose(self, between: Floats, within: Floats) -> Choice:
        program, given = self.program, self.given
        fraction, moves = given.convex_minimum(between, within, self._slope)
        if self.pinned.all():
            nowhere = np.zeros(len(moves), dtype=bool)
            return Choice(program.split(given.take, fraction), moves, nowhere, nowhere)

        # A PSU's probability would be this rate times its size, but for the bounds f <= π <= 1.
        rate = np.sqrt(between / np.where(self.pinned, 1, program.psu_cost))
        wanted = self._free_fraction(between, within)
        above = ~self.pinned & (wanted > given.take * rate)
        capped = np.minimum(wanted, program.most_fraction)
        free = above & (capped > given.take * rate)
        take = np.where(free, capped / np.maximum(rate, capped / self._largest_take + _TINY), given.take)
        fraction = np.where(above, capped, fraction)
        moves = np.where(above, wanted < program.most_fraction, moves)
        split = program.split(take, fraction)

        too_few = split.psus < program.least_psus * (1 - TIE)
        short = ~self.pinned & (too_few | (~above & (fraction <= given.least)))
        if short.any():
            strata = np.flatnonzero(short)
            take[strata] = self._take_for_least_psus(strata, between[strata], within[strata])
            fraction[strata] = program.sizes.fraction_for(strata, take[strata], program.least_psus[strata])
            inside = (given.take < take) & (take < self._widest_take) & (fraction < 1)
            moves = np.where(short, inside, moves)
            split = program.split(take, fraction)
        return Choice(split, moves, free & ~short, short)

    @cached_property
    def _largest_take(self) -> Floats:
        """A larger one changes nothing: every PSU is taken whole."""
        return np.maximum(self.program.sizes.largest, self.given.take)

    @cached_property
    def _small_slope(self) -> Floats:
        program, sizes = self.program, self.program.sizes
        units_cost = (program.unit_cost * sizes.units)[sizes.stratum]
        return units_cost + program.psu_cost[sizes.stratum] * sizes.psus_before

    def _free_fraction(self, between: Floats, within: Floats) -> Floats:
        """Counting a PSU as small lowers f exactly if it is small, so the least of all cuts is the one."""
        sizes = self.program.sizes
        pull = within[sizes.stratum] + between[sizes.stratum] * sizes.squares_before
        return np.sqrt(np.minimum.reduceat(pull / self._small_slope, sizes.first))

    @cached_property
    def _widest_take(self) -> Floats:
        """The largest take at which the least number of PSUs keeps within the largest fraction."""
        program, low, high = self.program, self.given.take, self._largest_take
        capped = program.least_fraction(high) > program.most_fraction
        for _ in range(_HALVINGS if capped.any() else 0):
            middle = np.sqrt(low * high)
            over = program.least_fraction(middle) > program.most_fraction
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        return np.where(capped, low, self._largest_take)

    def _take_for_least_psus(self, strata: Ints, between: Floats, within: Floats) -> Floats:
        """With Σπ held, the best take solves c₂ N f² + A Σ (b² − Nᵢ²) = B, summed over the small PSUs.

        The left side rises with b. Newton's method on the logarithms is kept within a bracket.
        """
        program, sizes = self.program, self.program.sizes
        units_cost, psus = (program.unit_cost * sizes.units)[strata], program.least_psus[strata]
        least, most = self.given.take[strata], self._widest_take[strata]
        low, high = least / 2, most * 2
        # Where no PSU is small, f grows in step with b, and this start is the answer.
        take = np.clip(least * np.sqrt(within / units_cost) / self.given.least[strata], least, most)
        for _ in range(_HALVINGS):
            split = sizes.split(strata, take, sizes.fraction_for(strata, take, psus))
            by_units, by_small = units_cost * split.fraction**2, between * split.small_psus * take**2
            left = by_units + np.maximum(by_small - between * split.small_squares, 0)
            growth = split.ordinary_units / (split.ordinary_units + split.small_psus * take + _TINY)
            slope = 2 * (by_units * growth + by_small) / left
            miss = np.log(left) - np.log(within + _TINY)
            low, high = np.where(miss < 0, take, low), np.where(miss > 0, take, high)
            step = np.clip(-miss / np.maximum(slope, TIE), np.log(least / take), np.log(most / take))
            settled = np.abs(step) < _SETTLED
            trial = take * np.exp(step)
            inside = (low * (1 + TIE) < trial) & (trial < high * (1 - TIE))
            take = np.clip(np.where(settled | inside, trial, np.sqrt(low * high)), least, most)
            if settled.all():
                break
        return take
