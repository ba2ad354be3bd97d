"""Aims in repeated stratified samples: two rounds are really drawn, and so is who belongs to a subgroup.

Every aim is a ratio of two totals in a domain, or the difference of two such ratios. A `Reading` gives each
unit its two values, and knows nothing of the variance that was anticipated.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.sampling.readings import KnownRounds, Members, NextRound, Pair, Reading, Units, Values
from surveyalloc.sampling.replication import Experiment
from surveyalloc.sampling.schemes import starts_of
from surveyalloc.sampling.strata import responding
from surveyalloc.strata.aim_moments import AimMoments, most_correlation
from surveyalloc.strata.quantities import Measured
from surveyalloc.targets.aim_rows import ALONE, Quantity
from surveyalloc.targets.aims import Subgroup, TwoRounds

_MOST_OTHERS = 10**9 - 1
"""numpy's hypergeometric law stops here, where two samples hardly meet."""


@dataclass(frozen=True, eq=False)
class Together:
    """Experiments whose estimates stand side by side."""

    parts: Sequence[Experiment]

    @property
    def work(self) -> int:
        return max(part.work for part in self.parts)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.hstack([part.errors(rng, count) for part in self.parts])


@dataclass(frozen=True, eq=False)
class Served:
    """The rows that one quantity serves with one sign, where it moves a percentage by one effect."""

    quantity: int
    effect: float
    is_total: bool
    strata: Ints
    """Those that it is drawn in."""
    domain: Ints
    """For each of those, its place among the domains that the rows name."""
    rows: Ints
    sign: Floats
    """For each row, 1 or −1."""
    of_row: Ints
    """For each row, the place of its domain."""

    def values(self, totals: Floats) -> Floats:
        """From 2 × replicates × strata totals, replicates × rows ratios. NaN where nobody was found."""
        above, below = (np.array([np.bincount(self.domain, own) for own in part], float) for part in totals)
        if self.is_total:
            return above[:, self.of_row]
        return (above / np.where(below != 0, below, np.nan))[:, self.of_row]


@dataclass(frozen=True, eq=False)
class Contrast(Served):
    reading: Reading
    deff: Floats
    """For each of its strata."""


@dataclass(frozen=True, eq=False)
class StratifiedAims:
    """Each stratum's respondents are weighted up to its size, in each round."""

    units: Units
    takes: Ints
    response: Floats
    """By row of the table."""
    contrasts: Sequence[Contrast]
    estimates: int

    @property
    def work(self) -> int:
        return 8 * int(self.takes.sum()) + self.estimates

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        errors = np.zeros((count, self.estimates))
        for contrast in self.contrasts:
            estimated, true = (
                totals.reshape(2, count, -1)
                for totals in self._totals(contrast.reading, np.tile(contrast.strata, count), rng)
            )
            estimated = true + (estimated - true) * np.sqrt(contrast.deff)
            # A sample without any member of a subgroup has no estimate, and so no error.
            found = np.nan_to_num(contrast.values(estimated) - contrast.values(true))
            errors[:, contrast.rows] += contrast.sign * found
        return errors

    def _totals(self, reading: Reading, strata: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The estimated and the true totals of a sample in each of `strata`, where a stratum may recur."""
        sizes, takes = self.units.sizes[strata], self.takes[strata]
        pooled = takes + _newcomers(reading, sizes, takes, rng)
        rows, starts = self.units.draw(strata, pooled, rng), starts_of(pooled)
        values = reading.values(rows, rng)

        place = np.arange(len(rows)) - np.repeat(starts, pooled)
        rounds = [place < np.repeat(takes, pooled)]
        if reading.has_rounds:
            rounds.append(place >= np.repeat(pooled - takes, pooled))
        means = [self._respondents_mean(values[:, own], rows[own], takes, rng) for own in rounds]
        estimated = sizes * np.array([means[0][0], means[-1][1]])

        true = reading.expected_totals[:, strata]
        if reading.is_random:
            true = true + np.add.reduceat(values - reading.expected[:, rows], starts, axis=1)
            true += self._outside(reading, strata, sizes - pooled, takes, rng)
        return reading.as_ratio(estimated, sizes), reading.as_ratio(true, sizes)

    def _respondents_mean(self, values: Floats, rows: Ints, takes: Ints, rng: np.random.Generator) -> Floats:
        responds, starts = responding(self.response[rows], takes, rng), starts_of(takes)
        return np.add.reduceat(values * responds, starts, axis=1) / np.add.reduceat(responds, starts)

    def _outside(
        self, reading: Reading, strata: Ints, others: Ints, takes: Ints, rng: np.random.Generator
    ) -> Floats:
        """How far the sums of the units in neither sample lie from what is expected. A few stand for all."""
        few = np.clip(others, 1, takes)
        rows = self.units.draw(strata, few, rng)
        departures = reading.values(rows, rng) - reading.expected[:, rows]
        return np.add.reduceat(departures, starts_of(few), axis=1) * np.sqrt(others / few)


def _newcomers(reading: Reading, sizes: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
    """The units that only round two has."""
    if not reading.has_rounds:
        return np.zeros_like(takes)
    if reading.overlap is None:
        return rng.hypergeometric(np.minimum(sizes - takes, _MOST_OTHERS), takes, takes)
    wanted = np.floor((1 - reading.overlap) * takes + rng.random(len(takes))).astype(np.int64)
    return np.minimum(wanted, sizes - takes)


def served_rows(moments: AimMoments) -> Iterator[Served]:
    rows, estimates = moments.rows, moments.estimates
    paired = np.flatnonzero(rows.second != ALONE)
    row, domain = np.append(np.arange(len(rows)), paired), np.append(rows.first, rows.second[paired])
    sign = np.repeat([1.0, -1.0], [len(rows), len(paired)])
    effect = (rows.effects * moments.in_points * rows.are(TwoRounds))[row] * (sign > 0)
    parts = pd.DataFrame({"quantity": rows.quantity[row], "effect": effect, "sign": sign})
    for (place, moved, _), chosen in (
        parts[~np.isnan(moments.levels[row])].groupby(list(parts)).groups.items()
    ):
        quantity = rows.quantities[place]
        named, of_row = np.unique(domain[chosen], return_inverse=True)
        codes = estimates.partitions[quantity.partition].codes
        strata = np.flatnonzero(np.isin(codes, named) & (moments.surveyed.size > 0))
        places, is_total = np.searchsorted(named, codes[strata]), getattr(quantity.aim, "of", "") == "total"
        yield Served(place, moved, is_total, strata, places, row[chosen], sign[chosen], of_row)


def contrasts_of(
    moments: AimMoments, units: Units, variables: Sequence[Values], deff: Floats
) -> list[Contrast]:
    """A reading for each quantity, and for each effect by which it moves a percentage. `deff` is by slot."""
    rows, contrasts = moments.rows, []
    for served in served_rows(moments):
        place, strata = served.quantity, served.strata
        reading = _reading(rows.quantities[place], moments.measured[place], served.effect, units, variables)
        is_own = rows.quantity[moments.estimates.slots.rows[strata]] == place
        effects = np.where(is_own, deff[strata], 0).max(axis=1)
        contrasts.append(Contrast(**vars(served), reading=reading, deff=effects))
    return contrasts


def _reading(
    quantity: Quantity, measured: Measured, effect: float, units: Units, variables: Sequence[Values]
) -> Reading:
    aim, variable = quantity.aim, variables[quantity.variable]
    correlation = np.broadcast_to(measured.correlation, len(units.sizes))
    if isinstance(aim, Subgroup):
        assert measured.chance is not None
        return Members(units, variable, measured.chance, is_total=aim.of == "total")
    if quantity.denominator is not None:
        return Pair(units, variable, variables[quantity.denominator], correlation[units.groups.codes])
    if not isinstance(aim, TwoRounds):
        return Reading(units, variable)
    if measured.earlier is not None and not (variable.sd.any() or effect or np.isnan(measured.earlier).any()):
        return KnownRounds(units, variable, measured.earlier, aim.staying, overlap=aim.overlap)
    after = None
    if variable.is_yes_or_no:
        before = np.clip(units.means(variable.mean), 0, 1)
        after = np.clip(before + effect, 0, 1)
        correlation = np.minimum(correlation, most_correlation(before, after))
    return NextRound(units, variable, correlation, aim.staying, after, overlap=aim.overlap)


def on_simulated_aims(contrasts: Sequence[Contrast]) -> list[str]:
    return on_readings(contrast.reading for contrast in contrasts)


def on_readings(simulated: Iterable[Reading]) -> list[str]:
    readings = set(map(type, simulated))
    notices = {
        NextRound: "Each sample had two rounds, with the overlap that was asked for. The second round's "
        "values were generated, so the correlation between rounds is assumed and not tested.",
        KnownRounds: "Each sample had two rounds, on the frame's present and earlier values.",
        Members: "A subgroup was estimated from the members that each sample happened to find.",
    }
    return [notice for reading, notice in notices.items() if reading in readings]
