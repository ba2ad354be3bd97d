"""The variance of the aims of a cluster design.

Each is that of an indicator with eligible persons (`eligible`), for the variable and the persons of
`quantities`. Two rounds add their variances, less twice their covariance

    s r ρ S₁S₂ Σ Eᵢ² (õᵢ/πᵢ − 1),     õᵢ = max(o, 2 − 1/πᵢ)

A cluster with π over 1/(2−o) cannot be rested as often as the overlap o asks, and a certain one adds nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.eligible import Eligible
from surveyalloc.clustered.indicators import Indicators
from surveyalloc.clustered.population import Population
from surveyalloc.clustered.quantities import MeasuredInClusters, Measurer
from surveyalloc.strata.aim_moments import AimMoments
from surveyalloc.targets.aims import TwoRounds
from surveyalloc.targets.estimates import Estimates


class AimTerms(NamedTuple):
    """Laid out like the estimates' slots, summed over the rounds, and with the squared weight in them."""

    of_clusters: Floats
    """ρS²."""
    of_persons: Floats
    """(1−ρ)S²."""
    of_strata: Floats
    """D²."""
    of_kept: Floats
    """2 s r ρ S₁S₂."""


class Alike(NamedTuple):
    """The slots that have the same sums over clusters."""

    persons: Eligible
    overlap: float | None
    slots: Flags


@dataclass(frozen=True, eq=False)
class Aims(AimMoments):
    measured: tuple[MeasuredInClusters, ...]

    @cached_property
    def planned_terms(self) -> AimTerms:
        return self.terms(self.rows.effects)

    def terms(self, effects: Floats) -> AimTerms:
        rounds, icc = self.rounds(effects), self.in_slots("icc")
        spread, count = rounds.first + rounds.second, 1 + self.rows.are(TwoRounds)[self.estimates.slots.rows]
        of_strata = count * (self.weights * self.in_slots("apart")) ** 2
        return AimTerms(icc * spread, (1 - icc) * spread, of_strata, 2 * icc * rounds.covariance)

    @cached_property
    def alike(self) -> list[Alike]:
        places: dict[tuple[Eligible, float | None], list[int]] = {}
        for place, (quantity, measured) in enumerate(zip(self.rows.quantities, self.measured, strict=True)):
            places.setdefault((measured.persons, getattr(quantity.aim, "overlap", None)), []).append(place)
        of_slots = self.rows.quantity[self.estimates.slots.rows]
        return [Alike(*key, np.isin(of_slots, own)) for key, own in places.items()]

    def of_quantities(self, by_stratum: list[Floats]) -> Floats:
        """Values for each quantity, laid out like the slots."""
        of_slots = self.rows.quantity[self.estimates.slots.rows]
        return np.take_along_axis(np.column_stack(by_stratum), of_slots, axis=1)

    def with_icc_times(self, factor: float) -> "Aims":
        measured = (replace(own, icc=np.minimum(own.icc * factor, 1)) for own in self.measured)
        return replace(self, measured=tuple(measured))

    def _most_correlation(self, before: Floats, after: Floats) -> Floats:
        """A percentage can move alike in all clusters, which it cannot in all units."""
        return np.ones(before.shape)


def read_aims(
    design: Clustered, population: Population, indicators: Indicators, estimates: Estimates
) -> Aims | None:
    if (rows := estimates.aims) is None:
        return None
    measurer = Measurer(design, population, indicators)
    of_units = replace(measurer.surveyed(0), size=population.sizes.units, persons=population.size)
    in_points = rows.are_proportions(indicators.names, indicators.proportions)
    return Aims(estimates, of_units, tuple(map(measurer.measured, rows.quantities)), in_points)
