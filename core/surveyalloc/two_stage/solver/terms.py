"""The terms of a level, Σ (A + Σ B/n) / m − c, for one set of self-representing PSUs.

A and c can dwarf their difference. So levels are summed from a floor, at the largest m and takes, and from
what smaller ones add to it.
"""

from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.levelling import Levelled, Levelling
from surveyalloc.numerics.ramps import Ramps, group_sums
from surveyalloc.two_stage.population import Population
from surveyalloc.two_stage.problem import Problem

_TIE_BREAK = 1e-6
"""The weight of the mean level beside the largest: it decides only where a bound fixes the largest."""


@dataclass(frozen=True, eq=False)
class Takes:
    """The takes to choose: one for each cell, or one for all the cells that share a fixed take."""

    stratum: Ints
    certain: Flags
    weight: Floats
    """B = N²S²/(θz)."""
    share: Floats
    """z, times the price of a unit where that differs by stratum."""
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """Arrays are by stratum. In the formula, m counts only the PSUs that are left to chance."""

    problem: Problem
    certain: Floats
    """The number of self-representing PSUs."""
    between: Floats
    """A."""
    constant: Floats
    """c."""
    at_largest_takes: Floats
    """A + Σ B/n with every n at its upper bound. It is never negative."""
    floor: Floats
    """The level with the largest takes, and m at `top`."""
    takes: Takes
    take_of_cell: Ints

    @property
    def domain(self) -> Ints:
        return self.problem.population.domains.partition.codes

    @property
    def top(self) -> Floats:
        """The number of PSUs that are left to chance."""
        return self.problem.population.count - self.certain

    def by_domain(self, values: Floats) -> Floats:
        return group_sums(self.domain, values)

    def by_stratum(self, values: Floats) -> Floats:
        """Sums of values by take."""
        return group_sums(self.takes.stratum, values, len(self.certain))

    def by_take(self, takes: Floats) -> Floats:
        """From takes by cell."""
        n = np.empty(len(self.takes.lower))
        n[self.take_of_cell] = takes
        return n

    def floor_at(self, m: Floats) -> Floats:
        """Each stratum's part of the level with the largest takes. These m count all PSUs."""
        drawn, top = m - self.certain, self.top
        return self.floor + self.at_largest_takes * (top - drawn) / (top * drawn)

    def levelling(self, m: Floats) -> Levelling:
        """The choice of takes for these m, which must give the same self-representing PSUs."""
        takes = self.takes
        drawn = np.where(takes.certain, 1, (m - self.certain)[takes.stratum])
        return Levelling(
            self.domain[takes.stratum],
            takes.weight / drawn,
            takes.share * drawn,
            takes.lower,
            takes.upper,
            self.by_domain(self.floor_at(m)),
        )

    def ramps(self, earlier: tuple["Terms", Ramps] | None = None) -> Ramps:
        """A group for each stratum's sampled PSUs, and then one for each domain's self-representing ones.

        Groups that have the same PSUs as in `earlier` terms are copied from their ramps.
        """
        takes, strata = self.takes, len(self.certain)
        group = np.where(takes.certain, strata + self.domain[takes.stratum], takes.stratum)
        changed = np.ones(strata) if earlier is None else np.abs(self.certain - earlier[0].certain)
        same = np.append(changed, self.by_domain(changed)) == 0
        new = np.flatnonzero(~same[group])
        weight, share, lower, upper = (a[new] for a in (takes.weight, takes.share, takes.lower, takes.upper))
        ramps = Ramps(group[new], len(same), weight, share, lower, upper)
        if earlier is not None:
            ramps.copy_groups(earlier[1], same)
        return ramps


def terms_at(problem: Problem, m: Floats) -> Terms:
    population, cells, norm = problem.population, problem.population.cells, problem.norm
    psu, stratum = population.psus.codes, population.cell_stratum
    certain = population.certain(m)
    count = population.strata.sums(certain.astype(float))
    top, z = population.count - count, population.shares(certain)
    spread, correction, at_top = _first_stage(population, certain, z, top)

    own, share = certain[psu], z[psu]
    within = cells.size * cells.sd**2 / share
    weight = within * cells.size * norm[stratum] / problem.response
    takes = Takes(stratum, own, weight, share, problem.lower, problem.upper)
    take_of_cell = np.arange(len(psu))
    if problem.design.take == "fixed":
        takes, take_of_cell = _shared_in_strata(takes, len(count))
    takes = replace(takes, share=takes.share * problem.unit_price[takes.stratum])
    most_respondents = problem.response * takes.upper[take_of_cell]
    unavoidable = within * (cells.size - most_respondents) / most_respondents
    unavoidable_by_chance = population.over_cells(unavoidable * ~own)
    return Terms(
        problem=problem,
        certain=count,
        between=norm * (spread - population.over_cells(within * ~own)),
        constant=norm * (correction + population.over_cells(within * own)),
        at_largest_takes=norm * (spread + unavoidable_by_chance),
        floor=norm * (at_top + unavoidable_by_chance / top + population.over_cells(unavoidable * own)),
        takes=takes,
        take_of_cell=take_of_cell,
    )


def _first_stage(
    population: Population, certain: Flags, z: Floats, top: Floats
) -> tuple[Floats, Floats, Floats]:
    """The variance between PSUs is spread/m − correction. Gives those two, and its value at m = `top`."""
    strata = population.strata
    total = np.where(certain, 0, population.psu_total)
    omega = np.where(certain, 0, z * (total / z - strata.sums(total)[strata.codes]) ** 2)
    if population.measure is None:
        spread = strata.sums(omega) * top / np.maximum(top - 1, 1)
        return spread, spread / top, np.zeros(len(top))
    correction = strata.sums(z * omega)
    spread = strata.sums(omega) + correction
    return spread, correction, spread / top - correction


def overall_level(levels: Floats) -> float:
    """What designs for a given sample are compared by."""
    return float(levels.max() + _TIE_BREAK * levels.mean())


def best_takes(problem: Problem, takes: Levelling, m: Floats) -> Levelled:
    """The continuous takes that go with these m, for the design's units, budget or level."""
    units = problem.left_for_takes(m)
    if units is None:
        assert problem.aim.level is not None
        return takes.for_level(problem.aim.level)
    found = takes.for_budget(units)
    return found if problem.design.n is None else replace(found, n=takes.topped_up(found.n, units))


def _shared_in_strata(cells: Takes, strata: int) -> tuple[Takes, Ints]:
    own = np.flatnonzero(cells.certain)
    take, count = cells.stratum.copy(), strata + len(own)
    take[own] = np.arange(strata, count)
    lower, upper = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(lower, take, cells.lower)
    np.minimum.at(upper, take, cells.upper)
    stratum = np.concatenate([np.arange(strata), cells.stratum[own]])
    weight, certain = group_sums(take, cells.weight, count), np.arange(count) >= strata
    return Takes(stratum, certain, weight, np.ones(count), np.minimum(lower, upper), upper), take
