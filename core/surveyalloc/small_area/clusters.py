"""Clusters within the areas: how many units each gives, and what it costs."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.numerics.tolerances import NEARLY_WHOLE
from surveyalloc.small_area.design import SmallArea
from surveyalloc.strata.groups import Groups


@dataclass(frozen=True, eq=False)
class Clusters:
    """Arrays are by area."""

    take: Floats
    """As given; or the average, where the sample is fixed and no multiple of that."""
    cost: Floats
    is_census: Flags
    """Whether every unit is selected, so that clustering costs no precision."""

    def effect(self, icc: Floats, response: Floats) -> Floats:
        """Kish's design effect. A respondent's cluster has θ(take − 1) other respondents on average."""
        return np.where(self.is_census, 1, 1 + icc * response * (self.take - 1))

    def needed(self, n: Floats) -> Floats:
        return _rounded_up(n / self.take)


def read_clusters(
    design: SmallArea, groups: Groups, size: Floats, bounds: tuple[Floats, Floats], current: Floats | None
) -> tuple[Clusters, Floats, Floats]:
    """The clusters, and the least and the largest sample in whole ones.

    Where the bounds leave room for no multiple of the take, the largest sample is spread over the fewest
    clusters that can hold it. So is a `current` one.
    """
    assert design.take is not None
    take = groups.common(design.take, "take", at_least=1, whole=True)
    cost = groups.average(design.psu_cost or 0, "psu_cost", at_least=0)
    minimum, upper = bounds
    if current is not None:
        take = np.where(current > 0, _spread(np.maximum(current, 1), take), take)
        return Clusters(take, cost, current >= np.floor(size)), minimum, upper
    most = np.floor(upper)
    least = _rounded_up(minimum / take) * take
    is_fixed = (np.maximum(least, take) > most) & (most > 0)
    take = np.where(is_fixed, _spread(np.maximum(most, 1), take), take)
    clusters = Clusters(take, cost, is_fixed & (most >= np.floor(size)))
    minimum = np.where(is_fixed, most * (minimum > 0), np.minimum(least, most))
    return clusters, minimum, np.where(is_fixed, most, most // take * take)


def _spread(n: Floats, take: Floats) -> Floats:
    return n / _rounded_up(n / take)


def _rounded_up(values: Floats) -> Floats:
    return np.ceil(np.maximum(values - NEARLY_WHOLE, 0))
