"""What an aim measures in clusters: a variable of some persons, with its mean, spread and correlation.

Where a frame holds the values, that is the linearised variable of every unit, whose components are read off.
Otherwise a subgroup is a set of eligible persons, and a ratio's components follow from those of its parts.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered import pilot
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.eligible import Eligible, members_among
from surveyalloc.clustered.indicators import Indicators
from surveyalloc.clustered.population import Population
from surveyalloc.clustered.surveyed import SurveyedClusters, components_of
from surveyalloc.errors import InputError
from surveyalloc.models.components import Components, ratio
from surveyalloc.models.correlation import partial_correlation
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.strata.quantities import Measured, Valued, measure
from surveyalloc.strata.variables import variable_values
from surveyalloc.targets.aim_rows import Quantity
from surveyalloc.targets.aims import AIMS, Ratio, Subgroup, TwoRounds


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredInClusters(Measured):
    """`squared_sd`, `icc` and `apart` are those of one of the `persons`. `share` counts members per unit."""

    persons: Eligible
    """Those who have a value of the linearised variable."""
    members: Eligible
    """Those to whom the aim applies."""
    icc: Floats
    apart: Floats
    """D: the stratum's mean."""
    in_frame: Components | None = None
    """Those of the linearised variable, if a frame holds its values."""
    is_fitted: bool = False
    """Whether the correlation comes from those."""
    stretch: Floats | float = 1
    """The variance over the frame's, where a ratio's correlation is given."""

    def with_between(self, between: Floats) -> "MeasuredInClusters":
        """With this variance between the frame's clusters."""
        assert self.in_frame is not None
        variance = between + self.in_frame.within
        return replace(self, squared_sd=self.stretch * variance, icc=ratio(between, variance), is_fitted=True)


@dataclass(frozen=True, eq=False)
class Measurer:
    design: Clustered
    population: Population
    indicators: Indicators

    def surveyed(self, variable: int) -> SurveyedClusters:
        """Over the persons to whom this indicator applies."""
        population, own, eligible = self.population, self.indicators, self.eligible[variable]
        return SurveyedClusters(
            population.groups,
            population.sizes.units * eligible.average,
            own.names,
            self.variables,
            own.mean,
            own.sd,
            self._in_pilot,
            population=population,
            persons=eligible.by_cluster(population).persons,
        )

    def measured(self, quantity: Quantity) -> MeasuredInClusters:
        if isinstance(quantity.aim, Subgroup):
            found = self._subgroup(quantity, quantity.aim)
        elif isinstance(quantity.aim, Ratio):
            found = self._ratio(quantity, quantity.aim)
        else:
            found = self._level(quantity)
        if not found.is_fitted:
            return found
        assert found.in_frame is not None
        return found.with_between(np.maximum(found.in_frame.between, 0))

    @cached_property
    def eligible(self) -> list[Eligible]:
        return [self.indicators.persons(position) for position in range(len(self.indicators.names))]

    @cached_property
    def variables(self) -> list[Valued]:
        population, own, codes = self.population, self.indicators, self.population.groups.partition.codes

        def valued(position: int, name: str) -> Valued:
            if position not in own.in_frame:
                return Valued(own.mean[codes, position], own.sd[codes, position] ** 2)
            values = variable_values(population.sources.table, name, "variables", allow_missing=True)
            return Valued(np.where(population.row_psu >= 0, values, np.nan), np.zeros(len(values)), True)

        return [valued(position, name) for position, name in enumerate(own.names)]

    def _level(self, quantity: Quantity) -> MeasuredInClusters:
        """A mean, in one round or in two."""
        aim, position, own = quantity.aim, quantity.variable, self.indicators
        if getattr(aim, "earlier", None) is not None and position not in own.in_frame:
            raise InputError(
                "In a cluster survey, the correlation between rounds is that of the clusters. To find it, "
                f"the table must have a row for each unit, with both rounds of '{own.names[position]}'.",
                "Give the correlation itself.",
                hint="Give 'correlation' in place of 'earlier'.",
                field=AIMS,
            )
        # It is the clusters' effects that are correlated between rounds.
        of_clusters = replace(self.surveyed(position), sd=own.sd * np.sqrt(own.icc), in_pilot=lambda *_: None)
        found = measure(quantity, of_clusters, self.population.partitions[quantity.partition])
        level = np.nan_to_num(found.domain_level)[self.population.partitions[quantity.partition].codes]
        return self._completed(
            quantity,
            found,
            squared_sd=own.sd[:, position] ** 2,
            widening=self._widening(position, found.earlier),
            apart=without_cancelled(own.mean[:, position] - level, np.abs(level)),
            in_frame=own.in_frame.get(position),
            assumptions=_assumed_of_rounds(aim) if isinstance(aim, TwoRounds) else [],
        )

    def _widening(self, position: int, earlier: Floats | None) -> Floats | float:
        """By how much the S² of the earlier values passes that of the present ones."""
        if earlier is None:
            return 0
        surveyed, known = self.surveyed(position), (~np.isnan(earlier)).astype(float)

        def squared_sd(values: Floats) -> Floats:
            values, share = np.nan_to_num(values) * known, surveyed.average(known)
            mean = ratio(surveyed.average(values), share)[surveyed.partition.codes]
            return ratio(surveyed.average(known * (values - mean) ** 2), share)

        return np.maximum(squared_sd(earlier) - squared_sd(self.variables[position].value), 0)

    def _subgroup(self, quantity: Quantity, aim: Subgroup) -> MeasuredInClusters:
        population, position = self.population, quantity.variable
        surveyed, variable = self.surveyed(position), self.variables[position]
        found = measure(quantity, surveyed, population.partitions[quantity.partition])
        chance = found.chance
        assert chance is not None
        members = members_among(self.eligible[position], population, chance, aim.called)
        found = replace(found, notices=[*found.notices, *members.notices])
        if members.spread is None and (chance % 1).any():
            evenly = f"that within a stratum, {aim.called} is spread evenly over the clusters"
            found = replace(found, assumptions=[*found.assumptions, evenly])
        in_frame = components_of(population, found.linearised) if variable.is_known else None
        if position in self.indicators.measured:
            apart = self._mean_of(surveyed, found.linearised.value, position)
            return self._completed(quantity, found, members=members, apart=apart, in_frame=in_frame)

        def among_members(by_row: Floats) -> Floats:
            return ratio(surveyed.average(chance * by_row), np.asarray(found.share))

        squared_sd = self.indicators.sd[:, position] ** 2
        if variable.is_known:
            mean = among_members(variable.value)[surveyed.partition.codes]
            squared_sd = among_members((variable.value - mean) ** 2) * surveyed.to_divisor
        alike = f"that {aim.called} has the intra-cluster correlation of '{surveyed.names[position]}'"
        return self._completed(
            quantity,
            found,
            persons=members,
            members=members,
            squared_sd=squared_sd,
            apart=ratio(self._mean_of(surveyed, found.linearised.value, position), np.asarray(found.share)),
            in_frame=in_frame,
            assumptions=[*found.assumptions, alike],
        )

    def _ratio(self, quantity: Quantity, aim: Ratio) -> MeasuredInClusters:
        own, (above, below), surveyed = self.indicators, quantity.variables, self.surveyed(quantity.variable)
        if not np.array_equal(surveyed.persons, self.surveyed(below).persons):
            raise InputError(
                f"The two parts of {aim.label('')} apply to different eligible persons.",
                "Give both as totals for each unit, or give them the same eligible persons.",
                field=AIMS,
            )
        if aim.correlation is None and self._in_pilot(own.names[above], own.names[below]) is not None:
            known = [variable._replace(is_known=True) for variable in self.variables]
            surveyed = replace(surveyed, variables=known)
        domains = self.population.partitions[quantity.partition]
        found = measure(quantity, surveyed, domains)
        apart, in_frame = self._mean_of(surveyed, found.linearised.value, above), None
        if above in own.in_frame and below in own.in_frame:
            in_frame = components_of(self.population, found.linearised)
        if above in own.measured and below in own.measured:
            stretch = ratio(found.squared_sd, surveyed.squared_sd(found.linearised))
            return self._completed(quantity, found, apart=apart, in_frame=in_frame, stretch=stretch)

        sd_above, sd_below = (
            own.sd[:, above],
            np.nan_to_num(found.domain_level)[domains.codes] * own.sd[:, below],
        )
        between, within = _of_difference(
            found.squared_sd, sd_above, sd_below, own.icc[:, above], own.icc[:, below]
        )
        alike = (
            f"that the two parts of {aim.label('')} are as correlated between clusters as between units, "
            "apart from what one clusters more than the other"
        )
        return self._completed(
            quantity,
            found,
            squared_sd=between + within,
            icc=ratio(between, between + within),
            apart=apart,
            in_frame=in_frame,
            assumptions=[*found.assumptions, alike],
        )

    def _completed(self, quantity: Quantity, found: Measured, **own: Any) -> MeasuredInClusters:
        """What is not given is as for the indicator itself."""
        eligible, indicators = self.eligible[quantity.variable], self.indicators
        usual: dict[str, Any] = {
            "persons": eligible,
            "members": eligible,
            "icc": indicators.icc[:, quantity.variable],
        }
        fields: dict[str, Any] = vars(found) | usual | own
        fields["share"] = fields["members"].average
        fields["is_fitted"] = all(position in indicators.measured for position in quantity.variables)
        return MeasuredInClusters(**fields)

    def _mean_of(self, surveyed: SurveyedClusters, linearised: Floats, position: int) -> Floats:
        """Exactly 0 where only rounding is left of the indicator's mean."""
        return without_cancelled(surveyed.average(linearised), np.abs(self.indicators.mean[:, position]))

    def _in_pilot(self, one: str, other: str) -> float | None:
        earlier = pilot.weighted(self.design)
        return None if earlier is None else partial_correlation(earlier, one, other, self.design.stratum, ())


def _of_difference(
    variance: Floats, one: Floats, other: Floats, one_icc: Floats, other_icc: Floats
) -> tuple[Floats, Floats]:
    """The `variance` of a difference of variables with these deviations, between clusters and within them.

    Their effects are as correlated as they are, but what one clusters more than the other is its own. So the
    difference can cluster far more than either.
    """

    def least(one_share: Floats, other_share: Floats) -> Floats:
        return (np.abs(one) * np.sqrt(one_share) - np.abs(other) * np.sqrt(other_share)) ** 2

    twice_covariance = one**2 + other**2 - variance
    common = np.where(twice_covariance > 0, np.minimum(one_icc, other_icc), np.sqrt(one_icc * other_icc))
    between = one_icc * one**2 + other_icc * other**2 - common * twice_covariance
    least_within = least(1 - one_icc, 1 - other_icc)
    between = np.maximum(np.minimum(between, variance - least_within), least(one_icc, other_icc))
    return between, np.maximum(variance - between, least_within)


def _assumed_of_rounds(aim: TwoRounds) -> list[str]:
    if aim.overlap is None:
        return ["that round two is a new sample of as many clusters and units"]
    staying = "that every cluster is still there in round two"
    if aim.staying < 1:
        staying = "that the share that stays is one of clusters, and the others have nothing of round one"
    return [
        "that the overlap is the share of clusters visited again, with their units drawn afresh",
        "that the correlation between rounds is that of the clusters' own levels, not of a unit's two values",
        staying,
    ]
