"""The moments that each group brings to each row of an aim, laid out like the estimates' slots."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.numerics.tolerances import MET
from surveyalloc.strata.quantities import Measured, Surveyed, measure
from surveyalloc.targets.aim_rows import ALONE, AimRows
from surveyalloc.targets.aims import Difference, TwoRounds
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.power import errors_in_effect, power_of

_NOTABLE_CAP = 1e-3
"""A correlation that is lowered by less is not remarked on."""
_NOTABLE_LOSS = 0.02
"""Of power."""


class Rounds(NamedTuple):
    """In each slot, the variances of a unit's two values and their covariance, times the squared weight."""

    first: Floats
    second: Floats
    """0 where there is one round."""
    covariance: Floats
    """For the units that stay; 0 without an overlap."""


@dataclass(frozen=True, eq=False)
class AimMoments:
    estimates: Estimates
    surveyed: Surveyed
    measured: tuple[Measured, ...]
    """By quantity."""
    in_points: Flags
    """By row, whether it is a percentage."""

    @property
    def rows(self) -> AimRows:
        assert self.estimates.aims is not None
        return self.estimates.aims

    @cached_property
    def levels(self) -> Floats:
        """By row, the value in the first domain; NaN where either domain has nobody to measure."""
        first, second = self._of_domains("domain_level")
        return np.where(np.isnan(second), np.nan, first)

    @cached_property
    def weights(self) -> Floats:
        """What turns the error of a group's total into that of the estimate."""
        rows, sign = self.estimates.slots
        first, second = self._of_domains("domain_divisor")
        divisor = np.where(sign > 0, first[rows], second[rows])
        return np.divide(sign, divisor, out=np.zeros(sign.shape), where=divisor != 0)

    @cached_property
    def members(self) -> Floats:
        return self.in_slots("share")

    @cached_property
    def overlap(self) -> Floats:
        """0 where there is none, and where the covariance is then 0 too."""
        return np.nan_to_num(self.rows.setting("overlap"))[self.estimates.slots.rows]

    @cached_property
    def planned(self) -> Rounds:
        return self.rounds(self.rows.effects)

    def rounds(self, effects: Floats) -> Rounds:
        """Where a percentage changes by its row's effect, its spread follows."""
        rows, first = self.estimates.slots.rows, self._squared_sd
        squared_weights = self.weights**2
        if not (twice := self.rows.are(TwoRounds)).any():
            return Rounds(squared_weights * first, np.zeros(first.shape), np.zeros(first.shape))
        second, correlation = (first + self._widening) * twice[rows], self._correlation
        if (self.in_points & twice).any():
            before, after = self._percentages(effects)
            moved = (after * (1 - after) - before * (1 - before)) * self.surveyed.to_divisor[:, None]
            second = np.maximum(second + moved, 0)
            correlation = np.minimum(correlation, self._most_correlation(before, after))
        covariance = np.nan_to_num(self.rows.setting("staying"))[rows] * correlation * np.sqrt(first * second)
        return Rounds(squared_weights * first, squared_weights * second, squared_weights * covariance)

    @property
    def notices(self) -> list[str]:
        notices = list(dict.fromkeys(notice for each in self.measured for notice in each.notices))
        if not (self.in_points & self.rows.are(TwoRounds)).any():
            return notices
        most = self._most_correlation(*self._percentages(self.rows.effects))
        lowered = (self._correlation > most + _NOTABLE_CAP) & (self.weights != 0) & (self._squared_sd > 0)
        if lowered.any():
            row = int(self.estimates.slots.rows[lowered][most[lowered].argmin()])
            notices.append(
                "A percentage cannot change by that much while so many units keep their answer. For "
                f"{self.rows.described(row)}, the correlation is lowered to as little as "
                f"{most[lowered].min():.2f}, the most that is possible."
            )
        return notices

    @property
    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(phrase for each in self.measured for phrase in each.assumptions))

    def on_equal_percentages(self, variances: Floats, confidence: float) -> list[str]:
        """A gap to detect moves a percentage, and so its spread. `variances` are by slot."""
        rows, gap = self.rows, np.abs(self.rows.effects)
        first, second = self._of_domains("domain_level")
        chosen = self.in_points & rows.are(Difference) & (MET * np.abs(first - second) < gap)
        if not chosen.any():
            return []
        sign, sums = self.estimates.slots.sign, self.estimates.slot_sums
        own, other = sums(variances * (sign > 0)), sums(variances * (sign < 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = np.fmax(
                own * _spread_factor(first, second, gap) + other,
                own + other * _spread_factor(second, first, gap),
            )
        planned, real = (power_of(gap, np.sqrt(each), confidence) for each in (own + other, moved))
        enough = gap >= errors_in_effect(confidence, rows.setting("power")) * np.sqrt(moved)
        if not (lost := chosen & (real < planned - _NOTABLE_LOSS) & ~enough).any():
            return []
        named = rows.named(lost)
        return [
            f"The expected percentages differ by less than the gap to detect, for {named}. If the gap is "
            f"there, the power may be only {real[lost].min():.0%}. Give each domain the percentage that it "
            "would then have."
        ]

    def in_slots(self, name: str) -> Floats:
        """An attribute of the quantities that is by group."""
        if not any(np.ndim(getattr(measured, name)) for measured in self.measured):
            numbers = np.array([getattr(measured, name) for measured in self.measured], dtype=float)
            return numbers[self.rows.quantity][self.estimates.slots.rows]
        laid_out = np.empty(self.estimates.slots.rows.shape)
        for measured, (groups, columns) in zip(self.measured, self._slots_of_quantities, strict=True):
            values = getattr(measured, name)
            laid_out[groups, columns] = values[groups] if np.ndim(values) else values
        return laid_out

    @cached_property
    def _slots_of_quantities(self) -> list[tuple[np.ndarray, ...]]:
        quantity = self.rows.quantity[self.estimates.slots.rows]
        order = np.argsort(quantity.ravel(), kind="stable")
        ends = np.bincount(quantity.ravel(), minlength=len(self.measured)).cumsum()
        return [np.divmod(places, quantity.shape[1]) for places in np.split(order, ends[:-1])]

    @cached_property
    def _squared_sd(self) -> Floats:
        return self.in_slots("squared_sd")

    @cached_property
    def _widening(self) -> Floats:
        return self.in_slots("widening")

    @cached_property
    def _correlation(self) -> Floats:
        return self.in_slots("correlation") * self.rows.are(TwoRounds)[self.estimates.slots.rows]

    @cached_property
    def _before(self) -> Floats:
        return np.clip(self.estimates.in_slots(self.surveyed.mean), 0, 1)

    def _most_correlation(self, before: Floats, after: Floats) -> Floats:
        return most_correlation(before, after)

    def _percentages(self, effects: Floats) -> tuple[Floats, Floats]:
        """In both rounds. They are the same in the slots of anything else, and in a second domain."""
        rows, sign = self.estimates.slots
        moves = np.where(self.in_points & self.rows.are(TwoRounds), np.nan_to_num(effects), 0)
        return self._before, np.clip(self._before + moves[rows] * (sign > 0), 0, 1)

    def _of_domains(self, name: str) -> tuple[Floats, Floats]:
        """By row, an attribute of its first and its second domain; of the first again, if it has only one."""
        rows, values = self.rows, [getattr(measured, name) for measured in self.measured]
        start = np.cumsum([0, *map(len, values)])[rows.quantity]
        joined = np.concatenate(values)
        return joined[start + rows.first], joined[
            start + np.where(rows.second == ALONE, rows.first, rows.second)
        ]


def aim_moments(estimates: Estimates, surveyed: Surveyed, proportions: frozenset[str]) -> AimMoments | None:
    if (rows := estimates.aims) is None:
        return None
    measured = tuple(measure(own, surveyed, estimates.partitions[own.partition]) for own in rows.quantities)
    return AimMoments(estimates, surveyed, measured, rows.are_proportions(estimates.variables, proportions))


def most_correlation(before: Floats, after: Floats) -> Floats:
    """That of two yes/no answers with these shares of yes, where nobody moves against the trend."""
    low, high = np.minimum(before, after), np.maximum(before, after)
    return np.sqrt(np.divide(low * (1 - high), high * (1 - low), out=np.ones(low.shape), where=low < high))


def _spread_factor(own: Floats, other: Floats, gap: Floats) -> Floats:
    """On the variance of a percentage, if it lies a `gap` from the `other`, on the side of 50%."""
    moved = np.where(other < 0.5, other + gap, other - gap)
    return moved * (1 - moved) / (own * (1 - own))
