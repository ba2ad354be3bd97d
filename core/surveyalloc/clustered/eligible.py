"""The persons to whom an indicator applies: how many each unit has, and how they are spread over clusters."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.clustered.population import LARGEST, Population
from surveyalloc.errors import InputError

_CONCENTRATED = 1.5
"""The persons for each unit where an eligible person lives, over the average of the stratum."""
_CROWDED = 10
"""So many persons for each unit are more often a count or a percentage than the truth."""
_SAME = 1e-12
"""Rates that differ by this share are one, but for rounding."""
_AS_SIZE = "give their number in each cluster as its size"


def count_variance(rate: Floats) -> Floats:
    """The least variance of a whole count with this mean. Up to 1, it is that of a yes or no."""
    part = rate % 1
    return part * (1 - part)


@dataclass(frozen=True, eq=False)
class Spread:
    """Eligible persons whose rate differs between the clusters of a stratum. Arrays are by PSU."""

    population: Population
    rate: Floats
    """aᵢ: persons for each unit."""
    listed: Flags
    """Whether the rate is the cluster's own, and not an average over many."""

    @property
    def persons(self) -> Floats:
        """Eᵢ."""
        return self.population.size * self.rate

    @property
    def scatter(self) -> Floats:
        """Nᵢvᵢ: the squared deviations of the units' counts from the rate, summed."""
        return self.population.size * count_variance(self.rate)

    @property
    def doubt(self) -> Floats:
        """Uᵢ: the variance of Eᵢ itself. A listed count has none, unless it is a part of one person."""
        return np.where(self.listed, np.maximum(self.scatter - self.persons**2, 0), self.scatter)

    @property
    def surplus(self) -> Floats:
        """Eᵢ less what the cluster would have at its stratum's rate."""
        population = self.population
        average = population.by_stratum(self.persons) / population.sizes.units
        return population.size * (self.rate - average[population.stratum])


@dataclass(frozen=True, eq=False)
class Eligible:
    average: Floats
    """Persons for each unit, by stratum."""
    spread: Spread | None = None
    """None where each stratum has one rate."""
    notices: tuple[str, ...] = ()

    def by_cluster(self, population: Population) -> Spread:
        """Also where each stratum has one rate."""
        unlisted = np.zeros(len(population.size), dtype=bool)
        return self.spread or Spread(population, self.average[population.stratum], unlisted)

    def met_in_a_take(self, take: Floats) -> Floats:
        """Kish's b: the persons measured in the cluster of an average one, if `take` units respond."""
        squares, variance = self.average**2, count_variance(self.average)
        if self.spread is not None:
            population = self.spread.population
            squares = population.by_stratum(self.spread.persons * self.spread.rate) / population.sizes.units
            variance = population.by_stratum(self.spread.scatter) / population.sizes.units
        return np.divide(take * squares + variance, self.average, out=take.copy(), where=self.average > 0)


def read_eligible(population: Population, setting: float | str, size_column: str | None) -> Eligible:
    if isinstance(setting, str):
        read = partial(_from_column, population, setting, size_column)
        return population.sources.table.remember(("eligible", population, setting), read)
    average = population.groups.average(setting, "eligible", above=0, at_most=LARGEST)
    notices = [_on_several(f"There are {setting:,.4g} eligible persons for each unit")] if setting > 1 else []
    return Eligible(average, notices=tuple(notices))


def _from_column(population: Population, column: str, size_column: str | None) -> Eligible:
    needed = population.row_units > 0
    by_row = population.sources.numbers(column, "eligible", needed, at_least=0, at_most=LARGEST)
    average = population.groups.mean_of(by_row)
    if not average.any():
        raise InputError(
            f"Column '{column}' is 0 wherever the survey goes, so nobody is eligible.",
            "Choose the column that has the eligible persons for each unit.",
            field="eligible",
            found=column,
        )
    spread = _spread_of(population, population.by_psu(by_row), average)
    notices = _on_counts(population, column, by_row, size_column, spread is not None)
    if not notices and (most := by_row[needed].max()) > 1:
        notices.append(_on_several(f"Column '{column}' has up to {most:,.4g} eligible persons for each unit"))
    if spread is not None:
        how = f"{_AS_SIZE}, with 1 eligible person for each unit"
        notices += _on_concentration(spread, average, f"eligible persons of '{column}'", how)
    return Eligible(average, spread, tuple(notices))


def members_among(eligible: Eligible, population: Population, chance: Floats, called: str) -> Eligible:
    """The members of a subgroup, to which an eligible person of each row belongs with this `chance`."""
    share = population.by_psu(chance)
    rate = eligible.by_cluster(population).rate * share
    average = population.by_stratum(population.size * rate) / population.sizes.units
    if (spread := _spread_of(population, rate, average)) is None:
        return Eligible(average)
    if (share == share[0]).all():
        # One share for all tells no cluster's own count.
        return Eligible(average, replace(spread, listed=spread.listed & (share == 1)))
    how = "keep only their rows" if population.rows == "units" else _AS_SIZE
    how += ", and set a target for the level in place of this aim"
    notices = _on_concentration(spread, average, f"members of {called}", how)
    return Eligible(average, spread, tuple(notices))


def _spread_of(population: Population, rate: Floats, average: Floats) -> Spread | None:
    apart = np.abs(rate - average[population.stratum]) > _SAME * rate
    uneven = population.by_stratum(apart.astype(float)) > 0
    listed = uneven[population.stratum] & (population.rows != "strata")
    return Spread(population, rate, listed) if uneven.any() else None


def _on_several(opening: str) -> str:
    return (
        f"{opening}. Their number is taken to differ between the units of a cluster as little as it can. If "
        "some units have many and others none, the errors are somewhat larger than shown."
    )


def _on_counts(
    population: Population, column: str, by_row: Floats, size_column: str | None, uneven: bool
) -> list[str]:
    """Values that look like each cluster's count. They may be right: a class does have 30 pupils."""
    covered = population.row_units > 0
    values, units = by_row[covered], population.row_units[covered]
    average = np.average(values, weights=units)
    # A frame's units do have whole numbers of persons. The averages of clusters seldom all do.
    like_counts = uneven and population.rows != "units" and values.max() > 1
    is_whole = (values == np.round(values)).all()
    rates = values / units
    follows_size = rates.std() * values.mean() < values.std() * rates.mean() / 2
    if average < _CROWDED and not (like_counts and (is_whole or follows_size)):
        return []
    divisor = "the number of units"
    if size_column is not None and population.sources.home(column)[0] is population.sources.table:
        divisor = f"'{size_column}', which gives {values.sum() / units.sum():.4g} on average,"
    return [
        f"Column '{column}' is read as the eligible persons in each single unit, and gives every unit "
        f"{average:,.1f} of them on average. If it counts those of a whole cluster or stratum, this design "
        f"is wrong and its sample too small: divide the column by {divisor} and solve again. If it is a "
        "percentage, divide it by 100."
    ]


def _on_concentration(spread: Spread, average: Floats, who: str, how: str) -> list[str]:
    population = spread.population
    crowding = population.by_stratum(spread.persons * spread.rate).sum()
    if crowding < _CONCENTRATED * (population.sizes.units @ average**2):
        return []
    return [
        f"The {who} are concentrated in some clusters. The precision allows for that, but many selected "
        "clusters will have few or none. For them alone it is cheaper to draw in proportion to the eligible: "
        f"{how}. The take then counts eligible persons, whom the teams must list first."
    ]
