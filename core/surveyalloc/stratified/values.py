"""What a design takes the values of a frame's units to be: listed, predicted by a model, or expected."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import PerVariable
from surveyalloc.errors import InputError
from surveyalloc.models.fitting import fit_model
from surveyalloc.models.pilot import on_weight_without_pilot
from surveyalloc.progress import Progress
from surveyalloc.strata.classing import lacks_size
from surveyalloc.strata.variables import (
    for_variable,
    is_proportion,
    named_proportions,
    read_proportion,
    variable_names,
    variable_values,
)
from surveyalloc.stratified.design import Stratified
from surveyalloc.table import MissingValuesError, Partition, Table

_NO_NOISE = 1e-12
"""A model whose variance is below this share of the squared values only gives the values back."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A stratum's S² is (the sum of squares of `value` + Σ `scatter`)/(N − 1) + the mean of `noise`."""

    name: str
    source: Literal["frame", "model", "expected"]
    is_proportion: bool
    value: Floats
    noise: Floats | None = None
    """The variance of each unit's real value about `value`."""

    @property
    def scatter(self) -> Floats | None:
        """What the yes and no behind an expected proportion add to the sum of squares."""
        return self.value * (1 - self.value) if self.source == "expected" and self.is_proportion else None

    @property
    def is_taken_as_exact(self) -> bool:
        if self.source != "model" or self.noise is None:
            return self.source == "frame"
        return bool(self.noise.sum() <= _NO_NOISE * (self.value @ self.value))

    def with_proxy_error(self, error: float, cells: Partition) -> "Variable":
        """Real values differ by the share `error`. Of yes/no answers, that share is drawn anew by cell."""
        if self.source == "expected" or not error:
            return self
        if not self.is_proportion:
            added = (error * self.value) ** 2
            return replace(self, source="model", noise=added if self.noise is None else self.noise + added)
        share, usual = min(error, 1), (cells.sums(self.value) / cells.sums())[cells.codes]
        chance = np.clip((1 - share) * self.value + share * usual, 0, 1)
        return replace(self, source="model", value=chance, noise=chance * (1 - chance))


@dataclass(frozen=True, eq=False)
class UnitValues:
    variables: tuple[Variable, ...]
    notices: tuple[str, ...]


def has_units(size: str | None, mean: PerVariable | None, sd: PerVariable | None) -> bool:
    """Whether these settings take the rows for units: no population size, and no column of moments."""
    entries = [entry for s in (mean, sd) for entry in (s.values() if isinstance(s, dict) else [s])]
    are_typed = all(isinstance(entry, int | float) for entry in entries)
    return size is None and (are_typed or (mean is None and sd is None))


def unit_values(design: Stratified, table: Table, cells: Partition, progress: Progress) -> UnitValues:
    notices: list[str] = []
    expected = _expected(design, table, notices)
    names = tuple(name for name in design.variables if name not in expected)
    # Units without a size have a class of their own, unless the user wants such rows left out.
    sizeless = np.zeros(len(table), dtype=bool)
    if design.classes is not None and design.missing != "drop":
        sizeless = lacks_size(table, design.classes)
    if design.model is None or not names:
        variables = [_listed(table, name, sizeless) for name in variable_names(table, names)]
        notices += on_weight_without_pilot(design.pilot_weight)
    else:
        variables = _modelled(design.replace(variables=names), table, sizeless, notices, progress)
    if any(np.isnan(variable.value).any() for variable in variables):
        notices.append(
            "Some units have no value in your list. They are taken to vary like the others in their group."
        )
    variables = [_filled(v, cells).with_proxy_error(design.proxy_error or 0, cells) for v in variables]
    return UnitValues((*variables, *expected.values()), tuple(notices))


def _expected(design: Stratified, table: Table, notices: list[str]) -> dict[str, Variable]:
    expected = {}
    if design.mean is not None:
        named = next((tuple(s) for s in (design.mean, design.sd) if isinstance(s, dict)), None)
        for name in named or design.variables or ("y",):
            mean = table.per_row(for_variable(design.mean, name, "mean"), "mean")
            sd = table.per_row(for_variable(design.sd, name, "sd"), "sd", at_least=0)
            expected[name] = Variable(name, "expected", False, mean, sd**2)
    for name, setting in named_proportions(design.proportion).items():
        if name in expected:
            raise given_twice(name)
        expected[name] = Variable(name, "expected", True, read_proportion(table, setting, notices))
    return expected


def given_twice(name: str) -> InputError:
    cause = f"The variable '{name}' has both a mean and an expected percentage."
    return InputError(cause, "Keep one of them.", field="proportion")


def _listed(table: Table, name: str, sizeless: Flags) -> Variable:
    values = variable_values(table, name, "variables", allow_missing=True)
    if (np.isnan(values) & ~sizeless).any() or sizeless.all():
        variable_values(table, name, "variables")  # This raises the error that names the rows.
    return Variable(name, "frame", is_proportion(table, name), values)


def _modelled(
    design: Stratified, table: Table, sizeless: Flags, notices: list[str], progress: Progress
) -> list[Variable]:
    known = np.ones(len(table), dtype=bool)
    try:
        fit = fit_model(design, table, progress, groups=(design.stratum,))
    except MissingValuesError as error:
        if error.table is not table or (error.missing & ~sizeless).any() or sizeless.all():
            raise
        assert design.classes is not None
        known = ~sizeless
        sized = table.remember(("with sizes", design.classes.by), lambda: table.subset(known))
        fit = fit_model(design, sized, progress, groups=(design.stratum,))
    notices += fit.notices
    mean, variance = np.full((2, len(fit.variables), len(table)), np.nan)
    mean[:, known], variance[:, known] = fit.mean.T, fit.variance.T
    return [
        Variable(name, "model", bool(fit.is_proportion[v]), mean[v], variance[v])
        for v, name in enumerate(fit.variables)
    ]


def _filled(variable: Variable, cells: Partition) -> Variable:
    """A unit without a value gets the mean and variance of its cell, or else those of the whole frame."""
    unknown = np.isnan(variable.value)
    if not unknown.any():
        return variable

    def typical(values: Floats) -> Floats:
        counts, sums = cells.sums(1.0 - unknown), cells.sums(np.where(unknown, 0, values))
        return np.where(counts > 1, sums / np.maximum(counts, 1), sums.sum() / counts.sum())[cells.codes]

    mean, noise = typical(variable.value), 0 if variable.noise is None else variable.noise
    variance = typical((variable.value - mean) ** 2 + noise)
    return replace(
        variable, value=np.where(unknown, mean, variable.value), noise=np.where(unknown, variance, noise)
    )
