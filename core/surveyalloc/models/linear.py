"""The model `linear`: a regression on covariates that are known for every unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.models.borrowing import are_equal, cell_variances
from surveyalloc.models.effects import Slope
from surveyalloc.models.evidence import Evidence, Prediction
from surveyalloc.models.grouping import Grouping
from surveyalloc.models.regression import Line, logistic_fit, power_of_variance, weighted_fit
from surveyalloc.models.settings import WorkingModel
from surveyalloc.models.shrinkage import (
    POWER_VARIANCE,
    Cells,
    guarded,
    kurtosis,
    shrunk_balances,
    shrunk_variances,
)
from surveyalloc.numerics.quoting import rounded_up
from surveyalloc.numerics.weighting import effective_weights, weighted_variance
from surveyalloc.table import Table

_USUAL_POWER = 1.5
"""The variance of an amount mostly grows as its unit's size to a power from 1 to 2."""
_FEWEST_UNSIZED = 2
"""With fewer pilot values at a size of 0, they say nothing of how such units vary."""


@dataclass(frozen=True, eq=False)
class Linear:
    """A `Predictor`. Its arrays hold the units of the frame, and after them the rows of any pilot."""

    model: WorkingModel
    grouping: Grouping
    notices: list[str]

    @property
    def table(self) -> Table:
        return self.grouping.table

    @property
    def source(self) -> Table:
        return self.grouping.source

    def __call__(self, evidence: Evidence) -> Prediction:
        covariates = self._covariates
        evidence.require(len(covariates) + 2, evidence.known)
        units, own = slice(len(self.table)), slice(-len(self.source), None)
        rows, y = np.arange(covariates.shape[1])[own][evidence.known], evidence.values[evidence.known]
        if evidence.is_proportion and np.ptp(y) > 0:
            mean = logistic_fit(covariates, rows, y, evidence.weights[evidence.known])
            variance, tau = mean * (1 - mean), np.nan
        else:
            mean, variance, tau = self._regression(evidence, rows, y)
        beyond = (covariates[:, units] > covariates[:, rows].max(axis=1, keepdims=True)).any(axis=0)
        return Prediction(mean[units], variance[units], mean[own], variance[own], tau, beyond)

    def _read(self, name: str) -> Floats:
        values = self.table.numbers(name, "model")
        if self.source is self.table:
            return values
        return np.concatenate([values, self.source.numbers(name, "pilot")])

    @cached_property
    def _covariates(self) -> Floats:
        return np.array([self._read(name) for name in self.model.covariates])

    @property
    def _column(self) -> str:
        """The one that the variance depends on."""
        return self.model.x or self.model.covariates[0]

    @cached_property
    def _x(self) -> Floats:
        return self._read(self._column)

    def _log_x(self, evidence: Evidence, rows: Ints, y: Floats) -> Floats:
        """A value of 0 or less counts as the least above it, unless a pilot shows that to be too little."""
        in_frame, positive = self._x[: len(self.table)], self._x > 0
        counted = in_frame[in_frame > 0].min() if (in_frame > 0).any() else 1.0
        if self.model.tau == 0 or (in_frame > 0).all():
            return np.log(np.where(positive, self._x, counted))
        of = "variance"
        if evidence.shrink and (alike := self._varying_alike(evidence, rows, y)) > counted:
            counted, of = alike, f"variance of '{evidence.name}'"
        self.notices.append(
            f"In the {of}, {(in_frame <= 0).sum():,} values of '{self._column}' of 0 or less count as "
            f"{counted:g}."
        )
        return np.log(np.where(positive, self._x, counted))

    def _varying_alike(self, evidence: Evidence, rows: Ints, y: Floats) -> float:
        """The x at which values vary as those without a positive x do; 0 if there are too few to tell.

        A size of 0 often means that it does not apply, as for the beds of a day clinic.
        """
        x, covariates, weights = self._x[rows], self._covariates[:, rows], evidence.weights[evidence.known]
        sized = x > 0
        if (~sized).sum() < _FEWEST_UNSIZED or sized.sum() < len(covariates) + 2:
            return 0.0
        data = covariates[:, sized], y[sized], np.log(x[sized]), weights[sized]
        line = weighted_fit(*data, self.model.tau or _USUAL_POWER)
        square = np.average((y - line.predict(covariates))[~sized] ** 2, weights=weights[~sized])
        if line.scale == 0 or square == 0:
            return 0.0
        log_alike = min(line.centre + np.log(square / line.scale) / line.tau, np.log(x.max()))
        return rounded_up(float(np.exp(log_alike)), 2)

    def _regression(self, evidence: Evidence, rows: Ints, y: Floats) -> tuple[Floats, Floats, float]:
        """The predictions, their variances, and τ where these are a power."""
        covariates, log_x = self._covariates, self._log_x(evidence, rows, y)
        weights = evidence.weights[evidence.known]
        data = covariates[:, rows], y, log_x[rows], weights
        tau = power_of_variance(*data) if self.model.tau is None else self.model.tau
        line = weighted_fit(*data, tau)
        shrink = evidence.shrink and line.scale > 0
        log_error = np.zeros(len(log_x))
        if shrink and self.model.tau is None:
            standardised = (y - line.predict(covariates[:, rows])) / np.sqrt(line.variance(log_x[rows]))
            each = kurtosis(standardised, weights) - 1  # the variance of the log variance from one value
            count = effective_weights(weights).sum()
            precisions = [count * weighted_variance(log_x[rows], weights) / each, 1 / POWER_VARIANCE]
            line = weighted_fit(*data, float(np.average([tau, _USUAL_POWER], weights=precisions)))
            log_error = (log_x - line.centre) ** 2 / sum(precisions)
        mean = line.predict(covariates)
        if self.model.spread == "by_value":
            variance, tau = self._by_value(evidence, line, log_x, rows, shrink), np.nan
        else:
            variance, tau = line.variance(log_x), line.tau
            if shrink:
                mean, variance = self._with_effects(evidence, mean, variance)
                variance = guarded(variance, log_error)
        return mean, variance + line.error(covariates) if shrink else variance, tau

    def _with_effects(self, evidence: Evidence, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """One line seldom fits all domains, so each cell's residuals get their own mean and spread."""
        grouping, own, sd = self.grouping, slice(-len(self.source), None), np.sqrt(variance)
        standardised = (evidence.values - mean[own]) / sd[own]
        usable = evidence.known & (grouping.codes >= 0)
        if len(np.unique(standardised[usable])) < 2:
            return mean, variance
        shift, spread = shrunk_balances(grouping.observed(standardised, evidence.weights, usable))
        # A row in no cell of the frame has the code -1, and stays on the line.
        shift, spread = np.append(shift, 0), np.append(spread, 1)
        cell = grouping.cells.codes
        if self.source is not self.table:
            cell = np.concatenate([cell, grouping.codes])
        return mean + shift[cell] * sd, variance * spread[cell]

    def _by_value(self, evidence: Evidence, line: Line, log_x: Floats, rows: Ints, shrink: bool) -> Floats:
        name, y = evidence.name, evidence.values[evidence.known]
        residuals = y - line.predict(self._covariates[:, rows])
        codes, distinct = pd.factorize(self._x)
        units = np.bincount(codes[: len(self.table)], minlength=len(distinct)).astype(float)
        cells = Cells(y, evidence.weights[evidence.known], codes[rows], units)
        if shrink:
            log_distinct = np.empty(len(distinct))
            log_distinct[codes] = log_x
            return shrunk_variances(cells, residuals, 0.0, Slope(log_distinct, line.tau, POWER_VARIANCE))[
                codes
            ]
        squares, equal = cells.sums(residuals**2), are_equal(y, cells.cell, cells.count)
        what = f"values of '{self._column}'"
        counts = np.bincount(cells.cell, minlength=cells.count).astype(float)
        return cell_variances(name, squares, cells.sizes, counts, equal, distinct, what, self.notices)[codes]
