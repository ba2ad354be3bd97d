"""The units of a frame, with all that the variance of a design depends on but its probabilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.models.fitting import Fit
from surveyalloc.multiway.aims import Aims
from surveyalloc.multiway.entries import Entries
from surveyalloc.multiway.groups import Groups, group_units
from surveyalloc.multiway.layout import Layout
from surveyalloc.multiway.residuals import Residuals, residuals
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.targets.aim_rows import ALONE
from surveyalloc.targets.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Population:
    """All that no target changes. Arrays have an entry for each unit."""

    layout: Layout
    fit: Fit
    estimator: str
    full: bool
    """Whether the variance is the full form."""
    cost: Floats
    """What a unit takes from the budget: its cost, or 1 where that is a sample size."""
    response: Floats
    forced: Flags
    aims: Aims | None = None

    @cached_property
    def estimates(self) -> Estimates:
        """Its groups are the cells of the layout. Its aims are bare, and those of the limits are not."""
        return self.layout.estimates(self.fit.variables) if self.aims is None else self.aims.moments.estimates

    @cached_property
    def entries(self) -> Entries:
        return Entries.of(self.estimates)

    @cached_property
    def mean(self) -> Floats:
        """ỹ, units × the variables of `entries`."""
        if self.aims is None:
            return self.fit.mean
        return np.vstack([self.fit.mean.T, *(gauge.mean for gauge in self.aims.modelled)]).T

    @cached_property
    def variance(self) -> Floats:
        """σ², laid out alike."""
        if self.aims is None:
            return self.fit.variance
        return np.vstack([self.fit.variance.T, *(gauge.variance for gauge in self.aims.modelled)]).T

    @cached_property
    def totals(self) -> Floats:
        """Each level's predicted total."""
        return self.totals_of(self.fit.mean)

    @cached_property
    def sizes(self) -> Floats:
        """The population of each level's domain."""
        return np.repeat(self.layout.by_domain(None), len(self.fit.variables))

    @cached_property
    def proportions(self) -> frozenset[str]:
        return frozenset(np.array(self.fit.variables)[self.fit.is_proportion].tolist())

    @cached_property
    def factor(self) -> float:
        """f, the correction for the degrees of freedom that balancing uses."""
        if self.estimator == "calibration":
            return 1.0
        units = self.layout.units
        return units / max(units - self.layout.regression.rank, 1)

    @cached_property
    def residuals(self) -> Residuals:
        """Those of the calibration estimator."""
        return residuals(self.layout, self.entries, self.mean, self.variance)

    @cached_property
    def census_variances(self) -> Floats:
        """What nonresponse leaves of each estimate's variance."""
        if self.estimator != "calibration":
            return np.zeros(len(self.estimates))
        return self.residuals.squares(1 / self.response - 1)

    @cached_property
    def groups(self) -> Groups:
        layout, entries = self.layout, self.entries
        if self.estimator != "calibration":
            mean = self.mean if self.estimator == "ht" else None
            return group_units(layout, entries, mean, self.variance, self.cost, self.forced)
        inflation, within = 1 / self.response, self.residuals.within
        mean, variance = within * inflation[:, None], (self.variance + within**2) * inflation[:, None]
        return group_units(layout, entries, mean, variance, self.cost, self.forced, inflation)

    def totals_of(self, values: Floats) -> Floats:
        """Each level's total of values given as units × variables; exactly 0 where they cancel."""
        return without_cancelled(self.layout.by_estimate(values), self.layout.by_estimate(np.abs(values)))

    def largest_by_domain(self, values: Floats) -> Floats:
        """For each estimation domain, the largest of its estimates' values. A difference has two domains."""
        estimates, aims = self.estimates, self.estimates.aims
        largest = values[: estimates.levels].reshape(-1, len(estimates.variables)).max(axis=1)
        if aims is not None:
            start = np.cumsum([0, *map(len, estimates.partitions)])[aims.partition]
            for domain in (aims.first, np.where(aims.second == ALONE, aims.first, aims.second)):
                np.maximum.at(largest, start + domain, values[estimates.levels :])
        return largest

    def by_estimate(self, values: Floats) -> Floats:
        """The total of a quantity given by unit, in each estimate's domains."""
        return self.estimates.sums(self.layout.cells.sums(values) * self.layout.covered)
