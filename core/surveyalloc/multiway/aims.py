"""The aims of a multi-way design, as further variables by unit.

Every aim is a ratio of two totals in a domain, or the difference of two such ratios. Its error is that of the
total of (u − Rv)/V, where u and v are a unit's two values. That is one variable for all domains of a
partition, which a difference takes with a minus sign in its second domain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.models.fitting import Fit
from surveyalloc.multiway.aim_models import AimModels
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.layout import Layout
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.readings import Members, Pair, Reading, Units, Values
from surveyalloc.strata.aim_moments import AimMoments
from surveyalloc.strata.quantities import Measured, Valued
from surveyalloc.table import Table
from surveyalloc.targets.aim_rows import Quantity
from surveyalloc.targets.aims import Difference, Subgroup
from surveyalloc.targets.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Gauge:
    """One quantity, under the working model or on the frame's own values."""

    reading: Reading
    measured: Measured
    domain: Ints
    """By unit."""
    is_ratio: bool
    """Whether the sample estimates the divisor too."""

    def linearised(self, pairs: Floats) -> Floats:
        """From 2 × units values, the variable whose total has the estimate's error."""
        level = np.nan_to_num(self.measured.domain_level) * self.is_ratio
        return (pairs[0] - level[self.domain] * pairs[1]) * self.weight

    @property
    def mean(self) -> Floats:
        return self.linearised(self.reading.expected)

    @property
    def variance(self) -> Floats:
        return self.measured.linearised.noise * self.weight**2

    @property
    def weight(self) -> Floats:
        divisor = self.measured.domain_divisor
        return np.divide(1, divisor, out=np.zeros(len(divisor)), where=divisor != 0)[self.domain]


@dataclass(frozen=True, eq=False)
class Aims:
    """Sequences have an entry for each quantity."""

    moments: AimMoments
    modelled: Sequence[Gauge]
    on_frame: Sequence[Gauge]
    """With 0 for a value that the frame lacks."""
    has_values: Flags
    """By row of an aim, whether the frame has all its values."""

    @cached_property
    def frame_levels(self) -> Floats:
        on_frame = replace(self.moments, measured=tuple(gauge.measured for gauge in self.on_frame))
        return np.where(self.has_values, on_frame.levels, np.nan)

    def members_interviewed(self, interviews: Floats) -> Floats:
        """By slot, the share of a cell's interviews that each aim applies to. `interviews` are by unit."""
        moments, cells = self.moments, self.moments.surveyed.partition
        expected = cells.sums(interviews)

        def share(measured: Measured) -> Measured:
            if measured.chance is None:
                return measured
            # The departures add up to 0, so a census has exactly the share of the population.
            departures = measured.chance - np.asarray(measured.share)[cells.codes]
            excess = quotient(cells.sums(departures * (interviews - 1)), expected)
            return replace(measured, share=measured.share + excess)

        return replace(moments, measured=tuple(map(share, moments.measured))).members

    def as_weighted_means(self) -> "Aims":
        """With each mean over the sum of its sample's weights, in place of its known population."""
        quantities = self.moments.rows.quantities
        modelled = [
            replace(gauge, is_ratio=True) if isinstance(quantity.aim, Difference) else gauge
            for gauge, quantity in zip(self.modelled, quantities, strict=True)
        ]
        return replace(self, modelled=modelled)


def read_aims(
    design: Multiway,
    table: Table,
    layout: Layout,
    fit: Fit,
    estimates: Estimates,
    factors: tuple[float, float] = (1, 1),
) -> Aims | None:
    """`factors` multiply the model's σ² and ỹ."""
    if (rows := estimates.aims) is None:
        return None
    models = AimModels(design, table, layout, fit, factors)
    units = Units(layout.cells, layout.cells.sums().astype(np.int64), None)

    def gauge(quantity: Quantity, measured: Measured, above: Valued, below: Valued) -> Gauge:
        aim, partition = quantity.aim, layout.domains[quantity.partition]
        first, second = (Values(own.value, np.sqrt(own.noise)) for own in (above, below))
        if isinstance(aim, Subgroup):
            assert measured.chance is not None
            members = Members(units, first, measured.chance, is_total=aim.of == "total")
            return Gauge(members, measured, partition.codes, aim.of == "mean")
        if isinstance(aim, Difference):
            return Gauge(Reading(units, first), measured, partition.codes, partition.name in layout.unplanned)
        correlation = np.broadcast_to(measured.correlation, len(layout.cells))[layout.cells.codes]
        return Gauge(Pair(units, first, second, correlation), measured, partition.codes, True)

    modelled, on_frame = [], []
    for quantity in rows.quantities:
        domains = estimates.partitions[quantity.partition]
        found = models.on_frame(quantity, domains)
        on_frame.append(gauge(quantity, *found))
        modelled.append(gauge(quantity, *models.modelled(quantity, domains, found.measured)))
    in_points = rows.are_proportions(fit.variables, np.array(fit.variables)[fit.is_proportion].tolist())
    moments = AimMoments(estimates, models.model, tuple(own.measured for own in modelled), in_points)
    has_values = np.array([models.has_values(quantity) for quantity in rows.quantities])
    return Aims(moments, modelled, on_frame, has_values[rows.quantity])
