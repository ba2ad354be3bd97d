"""The variance of the aims of a stratified design.

With v = 1/(θn) − 1/N, a stratum adds deff·N² times

    (S₁² + S₂²) v − 2 s r S₁S₂ (õ/n − 1/N),     õ = max(o, 2 − N/n)

to the variance of a total. S₂ is 0 for an aim of one round, whose S₁ is that of its linearised variable. Two
samples of n from N share at least 2n − N units, so the overlap o gives way to õ in a crowded stratum.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.models.correlation import partial_correlation
from surveyalloc.models.pilot import read_pilot
from surveyalloc.strata.aim_moments import AimMoments, Rounds, aim_moments
from surveyalloc.strata.classing import numeric_columns
from surveyalloc.strata.quantities import Surveyed, Valued
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.strata import Strata
from surveyalloc.targets.estimates import Estimates


@dataclass(frozen=True, eq=False)
class AimTerms:
    """Laid out like the estimates' slots, with the design effect and the squared weight in them."""

    spread: Floats
    """S₁² + S₂²."""
    shared: Floats
    """2 s r S₁S₂."""
    overlap: Floats

    @classmethod
    def of(cls, moments: AimMoments, rounds: Rounds, deff: Floats) -> "AimTerms":
        """`deff` is by slot."""
        return cls(deff * (rounds.first + rounds.second), 2 * deff * rounds.covariance, moments.overlap)

    def variances(self, size: Floats, n: Floats, response: Floats) -> Floats:
        """By slot; infinite where a stratum that varies has no sample."""
        with np.errstate(divide="ignore", invalid="ignore"):
            inflation = np.where(size > 0, size * (size - response * n) / (response * n), 0)
            variances = np.where(self.spread > 0, self.spread * inflation[:, None], 0)
            if not self.shared.any():
                return variances
            size, n = size[:, None], n[:, None]
            # N²(õ/n − 1/N), written so that a census gives exactly 0.
            kept = size * np.maximum(self.overlap * size - n, -((size - n) ** 2) / n) / n
            return np.maximum(variances - np.where(n > 0, self.shared * kept, 0), 0)


def read_aims(design: Stratified, strata: Strata, estimates: Estimates) -> AimMoments | None:
    if estimates.aims is None:
        return None
    surveyed = Surveyed(
        strata.groups,
        strata.size,
        strata.variables,
        _valued(strata),
        strata.mean,
        strata.sd,
        partial(_in_pilot, design, strata),
    )
    return aim_moments(estimates, surveyed, strata.proportions)


def with_values(surveyed: Surveyed, strata: Strata) -> Surveyed:
    """The same strata, whose units have other values."""
    return replace(surveyed, variables=_valued(strata), mean=strata.mean, sd=strata.sd)


def design_effects(deff: Floats, estimates: Estimates) -> Floats:
    """By slot, from those by variable. A ratio has the larger of its two."""
    assert estimates.aims is not None
    below = [quantity.variables[1] for quantity in estimates.aims.quantities]
    of_slots = np.array(below)[estimates.aims.quantity][estimates.slots.rows]
    return np.maximum(estimates.in_slots(deff), np.take_along_axis(deff, of_slots, axis=1))


def _valued(strata: Strata) -> list[Valued]:
    if (frame := strata.frame) is None:
        return [Valued(mean, sd**2) for mean, sd in zip(strata.mean.T, strata.sd.T, strict=True)]
    size, valued = frame.units.size, []
    for variable in frame.variables:
        noise = np.zeros(len(variable.value)) if variable.noise is None else variable.noise
        if (scatter := variable.scatter) is not None:
            noise = (
                noise + scatter * (size / np.maximum(size - 1, 1) * (size > 1))[frame.units.partition.codes]
            )
        valued.append(Valued(variable.value, noise, variable.source != "expected"))
    return valued


def _in_pilot(design: Stratified, strata: Strata, one: str, other: str) -> float | None:
    """Classes on a size leave about as much correlation as a line in it does."""
    if design.pilot is None:
        return None
    sizes = numeric_columns(strata.groups.columns.table, design.classes.by) if design.classes else []
    covariates = list(dict.fromkeys([*sizes, *(design.model.covariates if design.model else ())]))
    pilot = read_pilot(design.pilot, design.pilot_weight, [*design.variables, one, other, *covariates])
    return partial_correlation(pilot, one, other, design.stratum, covariates)
