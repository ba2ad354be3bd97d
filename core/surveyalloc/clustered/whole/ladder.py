"""The whole-number designs of a stratum: a whole take, and a step on a ladder of fractions.

Up to the number of the stratum's PSUs, the step is how many are selected. From there all are certain, and
each further step is one more unit. The take of a certain PSU is rounded up.

Where most units lie in certain PSUs, one step can multiply the sample: to select the last small village with
the same weight as the towns, all of them would be taken whole. The certain PSUs may then have a fraction of
their own, which lies between those of two steps.
"""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.sizes import TIE, Split
from surveyalloc.clustered.solver.program import Program
from surveyalloc.clustered.solver.uneven import CertainTakes
from surveyalloc.sampling.schemes import starts_of

_MOST_FORGIVEN = 0.25
"""Of a unit: keeps `rounded_up` exact for numbers so large that `TIE` of them is a whole one."""
_STEEP_TAKES, _STEEP_SHARE = 3, 0.1
"""A step that adds more than so many takes, and this share of the sample, is not worth equal weights."""
_FINEST, _FRACTION_GRID = 0.03, np.linspace(-5, 5, 61)
"""Fractions about a continuous one: half a percent apart near it, and out to nine times it or a ninth."""


def rounded_up(values: Floats) -> Floats:
    """To whole numbers, forgiving rounding error."""
    return np.ceil(values - np.minimum(values * TIE, _MOST_FORGIVEN))


@dataclass(frozen=True, eq=False)
class Designs:
    """Whole-number designs, each of one stratum."""

    stratum: Ints
    take: Floats
    step: Floats
    fraction: Floats
    certain_fraction: Floats
    units: Floats
    """The expected sample."""
    cost: Floats
    between: Floats
    within: Floats
    uneven: Floats
    """These three are the arguments of `Program.squared_ratios`."""

    @classmethod
    def of(
        cls,
        program: Program,
        stratum: Ints,
        take: Floats,
        step: Floats,
        certain_fraction: Floats | None = None,
    ) -> "Designs":
        sizes, response = program.sizes, program.response[stratum]
        psus = np.minimum(step, sizes.psus[stratum])
        population = sizes.units[stratum]
        fraction = sizes.fraction_for(stratum, take, psus) + (step - psus) / population
        fraction = np.where(fraction > 1 - TIE, 1, fraction)
        split = sizes.split(stratum, take, fraction)
        own = fraction if certain_fraction is None else certain_fraction

        lengths = sizes.last[stratum] - split.certain
        design = np.repeat(np.arange(len(step)), lengths)
        entry = np.arange(len(design)) + (split.certain - starts_of(lengths))[design]
        size, count = sizes.size[entry], sizes.count[entry]
        takes = np.maximum(rounded_up(own[design] * size), take[design])
        uncertain = sizes.units_before[split.certain]
        units = fraction * uncertain + np.bincount(design, count * takes, len(step))
        unseen = uncertain * (1 - fraction) / fraction
        unseen += np.bincount(design, count * size * (size - takes) / takes, len(step))
        within = (unseen + population * (1 - response)) / response
        cost = program.psu_cost[stratum] * psus + program.unit_cost[stratum] * units
        uneven = program.uneven_terms(stratum, split, CertainTakes(design, entry, takes))
        return cls(stratum, take, step, fraction, own, units, cost, split.between, within, uneven)

    @classmethod
    def joined(cls, *parts: "Designs") -> "Designs":
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})

    def __getitem__(self, chosen: Ints) -> "Designs":
        return Designs(**{name: values[chosen] for name, values in vars(self).items()})


def plan(program: Program, take: Floats, step: Floats) -> Designs:
    """One design for each stratum."""
    return Designs.of(program, program.sizes.strata, take, step)


def step_of(program: Program, split: Split) -> Floats:
    """Where a continuous design stands on the ladder of its take."""
    sizes = program.sizes
    all_certain = sizes.fraction_for(sizes.strata, split.take, sizes.psus)
    return split.psus + np.maximum(split.fraction - all_certain, 0) * sizes.units


def lowest_step(program: Program, take: Floats) -> Floats:
    census = step_of(program, program.split(take, np.ones(len(take))))
    return np.where(program.take_all, rounded_up(census), program.least_psus)


def lowest_plan(program: Program) -> Designs:
    return plan(program, program.least_take, lowest_step(program, program.least_take))


def highest_plan(program: Program, take: Floats) -> Designs:
    """The highest steps that keep within the largest samples; the lowest where none does."""
    low = lowest_step(program, take)
    high = np.maximum(rounded_up(step_of(program, program.split(take, program.most_fraction))), low)
    low = np.where(program.most_fraction < 1, low, high)
    while (low < high).any():
        middle = np.ceil((low + high) / 2)
        fits = plan(program, take, middle).units <= most_units(program)
        low, high = np.where(fits, middle, low), np.where(fits, high, np.maximum(middle - 1, low))
    return plan(program, take, low)


def between_steps(program: Program, split: Split) -> Designs:
    """Designs whose certain PSUs have their own fraction, where a continuous one is on a steep step."""
    position, units = step_of(program, split), program.sizes.units
    below = plan(program, split.take, np.maximum(np.floor(position), program.least_psus))
    above = plan(program, split.take, rounded_up(position))
    rise = (above.fraction - below.fraction) * units
    steep = np.flatnonzero((rise > _STEEP_TAKES * split.take) & (rise > _STEEP_SHARE * below.units))
    fractions = split.fraction[steep, None] * np.exp(np.sinh(_FRACTION_GRID) * _FINEST)
    row, column = np.nonzero(
        (fractions > below.fraction[steep, None]) & (fractions < above.fraction[steep, None])
    )
    stratum, own = np.tile(steep[row], 2), np.tile(fractions[row, column], 2)
    step = np.append(below.step[steep[row]], above.step[steep[row]])
    return Designs.of(program, stratum, split.take[stratum], step, own)


def most_units(program: Program) -> Floats:
    return program.most_fraction * program.sizes.units * (1 + TIE)
