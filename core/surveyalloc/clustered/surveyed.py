"""A cluster survey's indicators, in the form in which the aims of all methods read them."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.population import Population
from surveyalloc.models.components import Components, ratio
from surveyalloc.strata.quantities import Surveyed, Valued

_FEWEST_CLUSTERS = 5
"""A stratum with fewer gets the average correlation of all strata."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyedClusters(Surveyed):
    """Its `size` counts eligible persons. A frame's values are NaN in the rows that are left out."""

    population: Population
    persons: Floats
    """By PSU."""

    def average(self, by_row: Floats) -> Floats:
        population = self.population
        return ratio(population.by_stratum(self.persons * population.by_psu(by_row)), self.size)

    def squared_sd(self, variable: Valued) -> Floats:
        apart = variable.value - self.average(variable.value)[self.partition.codes]
        return self.average(apart**2) * self.to_divisor + self.average(variable.noise)

    def between_rounds(self, own: int, earlier: Floats) -> Floats:
        present = self.population.by_psu(self.variables[own].value)
        return correlation_of_means(self.population, present, earlier, self.population.size)


def correlation_of_means(population: Population, present: Floats, earlier: Floats, weight: Floats) -> Floats:
    """By stratum, that of the clusters' means in two rounds. `earlier` is by row, and may have gaps."""
    known = population.by_psu((~np.isnan(earlier)).astype(float))
    weight = weight * (known > 0)

    def centred(means: Floats) -> Floats:
        centre = ratio(population.by_stratum(weight * means), population.by_stratum(weight))
        return means - centre[population.stratum]

    first, second = centred(present), centred(ratio(population.by_psu(np.nan_to_num(earlier)), known))
    products = population.by_stratum(weight * first * second)
    spreads = np.sqrt(population.by_stratum(weight * first**2) * population.by_stratum(weight * second**2))
    trusted = (population.by_stratum((weight > 0).astype(float)) >= _FEWEST_CLUSTERS) & (spreads > 0)
    usual = products.sum() / spreads.sum() if spreads.any() else 0
    return np.clip(np.where(trusted, ratio(products, spreads), usual), 0, 1)


def components_of(population: Population, variable: Valued) -> Components:
    """Of a frame's values. Their noise lies within the clusters."""
    kept = population.row_psu >= 0
    own = Components.of(
        variable.value[kept], np.ones(kept.sum()), population.row_psu[kept], population.stratum
    )
    return own.with_noise(
        population.by_psu(variable.noise), population.groups.mean_of(np.where(kept, variable.noise, 0))
    )
