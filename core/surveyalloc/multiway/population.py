"""The units of a frame, with all that the variance of a design depends on but its probabilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.models.fitting import Fit
from surveyalloc.multiway.groups import Groups, group_units
from surveyalloc.multiway.layout import Layout
from surveyalloc.multiway.residuals import Residuals, residuals
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.strata.crossings import members
from surveyalloc.table import Partition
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
    response: Floats
    forced: Flags

    @cached_property
    def estimates(self) -> Estimates:
        """Its groups are the cells of the layout."""
        member = members(self.layout.cells)
        by_cell = (Partition(p.columns, p.codes[member], p.index) for p in self.layout.domains)
        return Estimates(tuple(by_cell), self.fit.variables)

    @cached_property
    def totals(self) -> Floats:
        """Each estimate's predicted total."""
        return self.totals_of(self.fit.mean)

    @cached_property
    def sizes(self) -> Floats:
        """The population of each estimate's domain."""
        return self.by_estimate(None)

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
        return residuals(self.layout, self.fit.mean, self.fit.variance)

    @cached_property
    def census_variances(self) -> Floats:
        """What nonresponse leaves of each estimate's variance."""
        if self.estimator != "calibration":
            return np.zeros(len(self.totals))
        return self.residuals.squares(1 / self.response - 1)

    @cached_property
    def groups(self) -> Groups:
        layout, fit = self.layout, self.fit
        if self.estimator != "calibration":
            mean = fit.mean if self.estimator == "ht" else None
            return group_units(layout, mean, fit.variance, self.cost, self.forced)
        inflation, within = 1 / self.response, self.residuals.within
        mean, variance = within * inflation[:, None], (fit.variance + within**2) * inflation[:, None]
        return group_units(layout, mean, variance, self.cost, self.forced, inflation)

    def totals_of(self, values: Floats) -> Floats:
        """Each estimate's total of values given as units × variables; exactly 0 where they cancel."""
        return without_cancelled(self.layout.by_estimate(values), self.layout.by_estimate(np.abs(values)))

    def by_estimate(self, values: Floats | None) -> Floats:
        """The total of a quantity given by unit, in each estimate's domain."""
        return np.repeat(self.layout.by_domain(values), len(self.fit.variables))
