"""What aims need beyond the working model: how two variables' errors agree, and who is in a subgroup.

A subgroup is found only by asking. A yes/no column of the frame is therefore a proxy, like its other values:
it tells each cell's share, and how its members differ from the rest, but singles out no unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.models.correlation import partial_correlation
from surveyalloc.models.fitting import Fit
from surveyalloc.models.pilot import read_pilot
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.layout import Layout
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.quantities import (
    Measured,
    Surveyed,
    Valued,
    correlations,
    measure,
    measure_members,
)
from surveyalloc.table import Partition, Table
from surveyalloc.targets.aim_rows import Quantity
from surveyalloc.targets.aims import Ratio, Subgroup


class Found(NamedTuple):
    """A quantity, and the two variables that it was measured on. They are the same unless it is a ratio."""

    measured: Measured
    above: Valued
    below: Valued


class _Cells(Surveyed):
    @cached_property
    def to_divisor(self) -> Floats:
        """A model's variance belongs to the unit, however few its cell has."""
        return np.ones(len(self.size))


@dataclass(frozen=True, eq=False)
class AimModels:
    design: Multiway
    table: Table
    layout: Layout
    fit: Fit
    factors: tuple[float, float]
    """On the model's σ² and ỹ."""

    @cached_property
    def model(self) -> Surveyed:
        pairs = zip(self.fit.mean.T, self.fit.variance.T, strict=True)
        return self._surveyed([self._scaled(mean, variance) for mean, variance in pairs])

    def has_values(self, quantity: Quantity) -> bool:
        return bool(self._complete[list(quantity.variables)].all())

    def on_frame(self, quantity: Quantity, domains: Partition) -> Found:
        return _found(quantity, self._frame, domains)

    def modelled(self, quantity: Quantity, domains: Partition, on_frame: Measured) -> Found:
        aim = quantity.aim
        if isinstance(aim, Subgroup):
            return self._subgroup(aim, quantity, domains, on_frame)
        if not isinstance(aim, Ratio):
            return _found(quantity, self.model, domains)
        if aim.correlation is not None:
            found = _found(quantity, self.model, domains)
            if self.has_values(quantity):
                return found._replace(measured=replace(found.measured, notices=on_frame.notices))
            return found
        correlation = self._correlation(*quantity.variables)
        is_fitted = any(self.fit.models[own].kind != "given" for own in quantity.variables)
        variables = [
            own._replace(is_known=is_fitted or correlation is not None) for own in self.model.variables
        ]
        return _found(
            quantity, replace(self.model, variables=variables, in_pilot=lambda *_: correlation), domains
        )

    def _subgroup(self, aim: Subgroup, quantity: Quantity, domains: Partition, on_frame: Measured) -> Found:
        chance, variable = on_frame.chance, self.model.variables[quantity.variable]
        assert chance is not None
        assumptions = [f"that the working model holds for {aim.called} as it does for all"]
        if isinstance(aim.share, str) and np.isin(chance, (0, 1)).all():
            if self.has_values(quantity) and not self._is_piloted(quantity.variable):
                variable, assumptions = self._of_members(quantity.variable, chance > 0), []
            chance = self.model.average(chance)[self.layout.cells.codes]
            assumptions.append(f"that the members of {aim.called} are found only by asking")
        measured = measure_members(aim, chance, variable, self.model, domains)
        return Found(replace(measured, notices=on_frame.notices, assumptions=assumptions), variable, variable)

    def _of_members(self, own: int, members: Flags) -> Valued:
        """The model, moved in each cell by how the members' values and errors differ from those of all."""
        cells, everyone = self.layout.cells, np.ones(len(members), dtype=bool)
        values, mean = self._frame.variables[own].value, self.fit.mean[:, own]
        shift = np.nan_to_num(_means(cells, values, members) - _means(cells, values, everyone))
        theirs, usual = (_variances(cells, values - mean, chosen) for chosen in (members, everyone))
        scale = np.divide(theirs, usual, out=np.ones(len(cells)), where=(usual > 0) & ~np.isnan(theirs))
        return self._scaled(mean + shift[cells.codes], self.fit.variance[:, own] * scale[cells.codes])

    def _correlation(self, one: int, other: int) -> Floats | float | None:
        """That of the model's errors: by cell from the frame's values, or one for all from a pilot."""
        design, fit = self.design, self.fit
        if not (self._is_piloted(one) or self._is_piloted(other)):
            sd = np.sqrt(fit.variance[:, [one, other]])
            errors = (fit.values - fit.mean)[:, [one, other]]
            if np.isnan(errors).any(axis=1).all():
                return None
            standardised = errors / np.where(sd > 0, sd, np.nan)
            pair = (Valued(own, np.zeros(len(own))) for own in standardised.T)
            return np.clip(correlations(self.model, *pair), -1, 1)
        models = fit.models[one], fit.models[other]
        lines = [name for model in models if model.kind == "linear" for name in model.covariates]
        crossings = [
            own for model in models if model.kind != "linear" for own in model.groups or design.domains
        ]
        groups, covariates = list(dict.fromkeys(sum(crossings, ()))), list(dict.fromkeys(lines))
        names = fit.variables[one], fit.variables[other]
        source = self.table if design.pilot is None else design.pilot
        pilot = read_pilot(source, design.pilot_weight, [*design.variables, *covariates])
        return partial_correlation(pilot, *names, groups, covariates)

    def _is_piloted(self, own: int) -> bool:
        trust = self.fit.trust
        return trust is not None and self.fit.variables[own] in trust.index.unique("variable")

    @cached_property
    def _complete(self) -> Flags:
        return np.asarray(~np.isnan(self.fit.values[self.layout.covered_units]).any(axis=0))

    @cached_property
    def _frame(self) -> Surveyed:
        none = np.zeros(len(self.table))
        return self._surveyed([Valued(np.nan_to_num(own), none, True) for own in self.fit.values.T])

    def _scaled(self, mean: Floats, variance: Floats) -> Valued:
        on_variance, on_mean = self.factors
        return Valued(mean * on_mean, variance * on_variance)

    def _surveyed(self, variables: Sequence[Valued]) -> Surveyed:
        groups = Groups.of(self.table, self.layout.cells, "cell")
        mean = np.column_stack([groups.mean_of(own.value) for own in variables])
        size = self.layout.cells.sums() * self.layout.covered
        cells = _Cells(groups, size, self.fit.variables, variables, mean, mean)
        return replace(cells, sd=np.sqrt(np.column_stack([cells.squared_sd(own) for own in variables])))


def _found(quantity: Quantity, surveyed: Surveyed, domains: Partition) -> Found:
    above, below = (surveyed.variables[own] for own in quantity.variables)
    return Found(measure(quantity, surveyed, domains), above, below)


def _means(cells: Partition, values: Floats, chosen: Flags) -> Floats:
    """NaN where none is chosen."""
    count = cells.sums(chosen.astype(float))
    return cells.sums(values * chosen) / np.where(count > 0, count, np.nan)


def _variances(cells: Partition, values: Floats, chosen: Flags) -> Floats:
    """NaN where fewer than two are chosen."""
    count, centred = cells.sums(chosen.astype(float)), values - _means(cells, values, chosen)[cells.codes]
    return cells.sums(np.where(chosen, centred, 0) ** 2) / np.where(count > 1, count - 1, np.nan)
