"""The correlation of two rounds' estimates, from the clusters and units that they have in common.

A phase adds Σ (1 − g) z₁z₂ over its common items to the covariance, where z are the weighted residuals and
g = π₁π₂/π₁₂. It leaves the share g to the next phase. For a stratum with the overlap o, that is an unbiased
estimate of N² S₁₂ (o/n − 1/N). Berger and Priam's (2016) has 1 − π in place of 1 − g.

Rounds that avoid each other have g > 1, and few items or none to estimate from. That negative part is Qualité
and Tillé's (2008): the correlation in the common items, times the spreads in the whole samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc.analysis.common import Common, Pairs
from surveyalloc.analysis.layout import CERTAIN
from surveyalloc.analysis.phases import Phase, phases_of, residuals_of
from surveyalloc.analysis.residuals import Residuals
from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.drawing import places_among
from surveyalloc.sampling.rounds import keyfitz, numbers

_BEYOND_CHANCE = 3
"""An overlap that is so many standard errors from that of independent rounds was meant."""
_MOST_MOVED = 5
"""A unit that moved to a stratum of far higher π counts for at most so many usual ones in the share kept."""
_HALVINGS = 30
_FITTED = 1e-8
"""A residual that keeps less of its variance is 0 but for rounding."""
_AT_ONCE = 2_000_000
"""Domains times groups. After calibration, each domain has a term for every stratum, cluster and class."""

Joint = Callable[[Floats, Floats], Floats]
"""π₁₂, from π₁ and π₂."""
Rule = Callable[[Floats, Floats, float], Floats]
"""The same, for any share that is kept."""


@dataclass(frozen=True, eq=False)
class Link:
    """One phase of both rounds. What is by round has the earlier first."""

    phases: tuple[Phase, Phase]
    pairs: Pairs
    """The items that passed it in both."""
    joint: Joint
    carried: tuple[Floats, Floats]
    """By round and item, the share of the covariance that the phases before have left to this one."""
    reached: tuple[Floats, Floats]
    """The same of each round's own variance, which is the chance of having come this far."""

    @cached_property
    def left(self) -> Floats:
        """By pair, what it leaves to the next phase."""
        return self._carried * self._g(*self._chances)

    def variance(self, side: int, residuals: Residuals) -> Floats:
        return self._squares(side, residuals, self.reached[side] * (1 - self.phases[side].chance))

    def covariance(self, first: Residuals, second: Residuals, is_few: Flags) -> Floats:
        """Where the common items are few, the negative part is as large as it can be."""
        one, other = first.at(self.pairs.earlier), second.at(self.pairs.later)
        positive = one.products(other, quotient(self._carried - self.left, self._freedom))
        spread = np.sqrt(
            self._squares(0, first, self._avoided(0)) * self._squares(1, second, self._avoided(1))
        )
        if not spread.any():
            return positive
        weight = self._carried * np.sqrt(np.multiply(*self._chances))
        squares = one.products(one, weight) * other.products(other, weight)
        correlation = quotient(one.products(other, weight), np.sqrt(np.abs(squares)))
        return positive - spread * np.where(is_few, 1, correlation)

    def _squares(self, side: int, residuals: Residuals, share: Floats) -> Floats:
        phase = self.phases[side]
        coefficients = quotient(share * phase.passes, _unless_fitted(1 - phase.leverage))
        return np.maximum(residuals.products(residuals, coefficients), 0)

    def _avoided(self, side: int) -> Floats:
        """By item, 1/N − o/n in the terms of its weighted residual, where that is above 0."""
        chance = self.phases[side].chance
        short = 1 - quotient(self.joint(chance, chance), chance**2)
        return self.carried[side] * chance * (short * (short > _FITTED))

    def _g(self, first: Floats, second: Floats) -> Floats:
        return quotient(first * second, np.maximum(self.joint(first, second), first * second))

    @property
    def _carried(self) -> Floats:
        return self.carried[1][self.pairs.later]

    @property
    def _chances(self) -> tuple[Floats, Floats]:
        return self.phases[0].chance[self.pairs.earlier], self.phases[1].chance[self.pairs.later]

    @cached_property
    def _freedom(self) -> Floats:
        """What a product keeps of its expectation once both means are taken off: 1 − 1/n₁ − 1/n₂ + c/n₁n₂."""
        sides = list(zip(self.phases, self.pairs, strict=True))
        h1, h2 = (phase.leverage[items] for phase, items in sides)
        n1, n2 = (np.bincount(phase.group, phase.passes)[phase.group[items]] for phase, items in sides)
        first, second = (phase.group[items].astype(np.int64) for phase, items in sides)
        cell = pd.factorize(first * (second.max(initial=0) + 1) + second)[0]
        return _unless_fitted(1 - h1 - h2 + np.bincount(cell)[cell] * np.sqrt(h1 * h2 / (n1 * n2)))


@dataclass(frozen=True, eq=False)
class Covariance:
    """For the variables that the same units have answered."""

    weights: tuple[Weights, Weights]
    links: list[Link]

    @classmethod
    def of(cls, earlier: Weights, later: Weights, common: Common) -> "Covariance":
        links: list[Link] = []
        if not common.is_comparable:
            return cls((earlier, later), links)
        for phases in zip(phases_of(earlier), phases_of(later), strict=True):
            rows = common.units if links or common.clusters is None else common.clusters
            links.append(_next_link(links[-1], phases, rows) if links else _first_link(phases, rows, common))
        return cls((earlier, later), links)

    @property
    def is_independent(self) -> bool:
        """Whether the first thing that was drawn by chance was so independently."""
        drawing = (link for link in self.links[:-1] if (link.phases[1].chance < CERTAIN).any())
        first = next(drawing, None)
        return not self.links or (first is not None and first.joint is _independent)

    def correlations(self, values: list[Floats], domains: list[Ints], is_few: Flags) -> Floats:
        """Variables × domains: those of the two weighted totals. By round, `values` are variables × rows."""
        found = np.zeros((len(values[0]), len(is_few)))
        if all(link.joint is _independent for link in self.links):
            return found
        step = len(is_few)
        if any(own.calibration for own in self.weights):
            step = max(_AT_ONCE // sum(int(link.phases[1].group.max()) + 1 for link in self.links), 1)
        for start in range(0, len(is_few), step):
            few = is_few[start : start + step]
            earlier, later = (
                residuals_of(weights, Residuals.of(own, domain - start, len(few)))
                for weights, own, domain in zip(self.weights, values, domains, strict=True)
            )
            phases = list(zip(self.links, earlier, later, strict=True))
            first = sum(link.variance(0, own) for link, own, _ in phases)
            second = sum(link.variance(1, own) for link, _, own in phases)
            both = sum(link.covariance(one, other, np.tile(few, len(found))) for link, one, other in phases)
            correlations = quotient(np.asarray(both), np.sqrt(first) * np.sqrt(second))
            found[:, start : start + step] = correlations.reshape(len(found), -1)
        return np.clip(found, -1, 1)


def _first_link(phases: tuple[Phase, Phase], rows: Pairs, common: Common) -> Link:
    pairs, whole = _passing(phases, rows), (np.ones(len(phases[0].row)), np.ones(len(phases[1].row)))
    first, second = phases[0].chance[pairs.earlier], phases[1].chance[pairs.later]
    by_chance = [phase.chance[phase.passes & (phase.chance < CERTAIN)] for phase in phases]
    in_both = int(((first < CERTAIN) & (second < CERTAIN)).sum())
    if not common.is_coordinated and _could_be_independent(in_both, *by_chance):
        return Link(phases, pairs, _independent, whole, whole)
    rule, keep = numbers.in_both if common.clusters is None else keyfitz.in_both, common.keep
    if keep is None:
        keep = _share_kept(first[second < CERTAIN], second[second < CERTAIN], len(by_chance[1]), rule)
    return Link(phases, pairs, lambda one, other: rule(one, other, keep), whole, whole)


def _next_link(before: Link, phases: tuple[Phase, Phase], rows: Pairs) -> Link:
    """Units in the clusters that both rounds drew, or respondents among the units."""
    parents = [own.item for own in before.phases]
    pair_of = [
        places_among(before.pairs[side], len(before.phases[side].row))[parents[side]] for side in (0, 1)
    ]
    pairs = _passing(phases, rows)
    pairs = pairs.where(
        (pair_of[0][pairs.earlier] == pair_of[1][pairs.later]) & (pair_of[1][pairs.later] >= 0)
    )
    carried = [np.append(before.left, 0)[own] for own in pair_of]
    reached = [(before.reached[side] * before.phases[side].chance)[parents[side]] for side in (0, 1)]

    # Each of this round's items that could have passed before too, with its chance of that.
    by_pair = quotient(totals(parents[0], phases[0].chance, 0), np.bincount(parents[0]).astype(float))
    could = phases[1].passes & (pair_of[1] >= 0)
    first = by_pair[before.pairs.earlier][pair_of[1][could]]
    joint = _between_bounds(len(pairs.later), first, phases[1].chance[could])
    return Link(phases, pairs, joint, (carried[0], carried[1]), (reached[0], reached[1]))


def _passing(phases: tuple[Phase, Phase], rows: Pairs) -> Pairs:
    pairs = Pairs(phases[0].item[rows.earlier], phases[1].item[rows.later])
    return pairs.where(phases[0].passes[pairs.earlier] & phases[1].passes[pairs.later])


def _unless_fitted(share: Floats) -> Floats:
    return np.where(share > _FITTED, share, 0)


def _independent(first: Floats, second: Floats) -> Floats:
    return first * second


def _least(first: Floats, second: Floats) -> Floats:
    return np.maximum(first + second - 1, 0)


def _share_kept(first: Floats, second: Floats, drawn: int, rule: Rule) -> float:
    """That with which the common items stand for all that were `drawn`. Births make it too low."""
    if not len(first):
        return 0
    most = np.minimum(first, second)
    second_at_most = most * _MOST_MOVED * np.median(second / most)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        keep = (low + high) / 2
        stood_for = np.minimum(second, second_at_most) / rule(first, second, keep)
        low, high = (keep, high) if stood_for.sum() >= drawn else (low, keep)
    return high


def _could_be_independent(in_both: int, first: Floats, second: Floats) -> bool:
    """From each round's π. Designs that differ have fewer in common than is expected here."""
    expected = np.sqrt(first.sum() * second.sum())
    leeway = _BEYOND_CHANCE * ((first * (1 - first)).sum() * (second * (1 - second)).sum()) ** 0.25
    is_same_sample = 0 < in_both == len(first) == len(second)
    return (
        bool(min(expected - leeway, expected / 2) <= in_both <= expected + leeway + 1) and not is_same_sample
    )


def _between_bounds(in_both: int, first: Floats, second: Floats) -> Joint:
    """All items lie the same share of the way from independence to the most overlap, or to the least."""
    excess = in_both - first.sum()
    bound = np.minimum if excess > 0 else _least
    room = (bound(first, second) / second - first).sum()
    is_at_most = excess > _FITTED and np.isclose(excess, room)
    if abs(room) < _FITTED or not (is_at_most or excess**2 > _BEYOND_CHANCE**2 * (first * (1 - first)).sum()):
        return _independent
    share = min(excess / room, 1)
    return lambda one, other: (1 - share) * one * other + share * bound(one, other)
