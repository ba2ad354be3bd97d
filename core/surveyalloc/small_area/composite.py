"""The composite estimator of small-area means (Molefe and Clark 2014, section 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample, answers, columns_of
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.strata.drawn import answers_column
from surveyalloc.table import Table, joined_labels


@dataclass(frozen=True, eq=False)
class Composite:
    """(1−φ)(ȳ + β'(X̄ − x̄)) + φβ'X̄ in each area, with β fitted by generalised least squares.

    The regressors are a constant, the design's anticipated means where these differ between areas, and
    covariates whose population means `covariate_means` (areas × covariates) are known.
    """

    rho: Floats
    sd: Floats
    mean: Floats
    covariate_means: Floats
    deff: Floats | float = 1
    """An area's n units count as n / deff."""

    @classmethod
    def of(cls, problem: Problem, row: int, covariate_means: Floats) -> "Composite":
        """For one of the problem's indicators."""
        deff = problem.indicators.deff[row]
        return cls(problem.rho[row], problem.sd[row], problem.mean[row], covariate_means, deff)

    def estimate(self, area: Ints, y: Floats, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The composite, direct and synthetic estimates and φ. An area without sample has φ = 1."""
        areas = len(self.rho)
        n = np.bincount(area, minlength=areas)
        y_mean, x_mean = area_means(area, y[:, None], areas)[:, 0], area_means(area, x, areas)
        known = np.column_stack([np.ones(areas), self.mean - self.mean[0]])
        centre = n @ x_mean / n.sum()
        sampled, population = (np.hstack([known, means - centre]) for means in (x_mean, self.covariate_means))

        varies = self.sd > 0
        variance = np.where(varies, self.sd, self.sd[varies].min() if varies.any() else 1) ** 2
        effective = n / self.deff
        inflation = 1 + (effective - 1) * self.rho
        between = sampled.T * (effective / (variance * inflation))
        left, right = between @ sampled, between @ y_mean
        if x.shape[1]:
            deviations = x - x_mean[area]
            within = deviations.T / (variance * (1 - self.rho) * self.deff)[area]
            left[2:, 2:] += within @ deviations
            right[2:] += within @ (y - y_mean[area])
        scale = np.sqrt(np.where(left.diagonal() > 0, left.diagonal(), 1))
        beta = np.linalg.lstsq(left / np.outer(scale, scale), right / scale, rcond=1e-12)[0] / scale

        direct, synthetic = y_mean + (population - sampled) @ beta, population @ beta
        phi = np.where(varies | (n == 0), (1 - self.rho) / inflation, 0)
        return direct + phi * (synthetic - direct), np.where(n > 0, direct, np.nan), synthetic, phi


def area_means(area: Ints, columns: Floats, areas: int) -> Floats:
    """Areas × columns; 0 for an area without rows."""
    sums = np.array([np.bincount(area, column, areas) for column in columns.T]).reshape(-1, areas)
    return (sums / np.maximum(np.bincount(area, minlength=areas), 1)).T


def areas_of(result: SmallAreaResult, units: Table, field: str) -> Ints:
    """For each unit, the row of its area in the result, matched by label."""
    given = units.partition(result.design.area, field, most=limits.STRATA)
    finder = LabelFinder(joined_labels(result.problem.index))
    rows = [finder.position(label) for label in given.labels]
    if unknown := [label for label, row in zip(given.labels, rows, strict=True) if row is None]:
        raise InputError(
            f"The {field} has units in {listing(unknown)}, which the design does not cover.",
            "Use the same area labels in both.",
            field=field,
        )
    return np.array(rows, dtype=np.int64)[given.codes]


def without_left_out(result: SmallAreaResult, units: Table) -> Table:
    """The units of a frame, but for those in areas that the design leaves out of the survey."""
    listed = result.problem.listed
    if listed.covered.all():
        return units
    given = units.partition(result.design.area, "frame", most=limits.STRATA)
    finder = LabelFinder(joined_labels(listed.index))
    rows = [finder.position(label) for label in given.labels]
    return units.subset(np.array([row is None or listed.covered[row] for row in rows])[given.codes])


def _row_of(problem: Problem, name: str, is_meant: bool) -> int:
    """A design's only indicator serves any column, unless the user has meant another."""
    names = problem.indicators.names
    row = 0 if len(names) == 1 and not is_meant else LabelFinder(names).position(name)
    if row is None:
        raise InputError(
            f"'{name}' is none of the design's indicators, so its ρ and σ are not known.",
            f"Say which of {listing(names, 10)} it is.",
            hint="Give 'indicator'.",
            field="indicator",
            found=name,
        )
    return row


def composite_estimates(
    result: Result,
    sample: Sample | pd.DataFrame,
    variable: str,
    *,
    covariates: Sequence[str] = (),
    indicator: str | None = None,
) -> pd.DataFrame:
    """Each area's mean of `variable`, from a sample with the survey's answers and the area columns.

    A covariate is a column of the sample, and the column of the same name in the design's table of areas
    holds its population means; in a frame, its values. ρ, σ and deff are the design's; n is what the sample
    holds, and counts as n/deff. Of several indicators, they are those of `indicator`, by default `variable`.
    The columns are `n`, `direct` (empty without sample), `synthetic`, `synthetic_weight`, `estimate`, and
    `rmse`, the root mean squared error that the model anticipates. `attrs` holds `notices`.
    """
    if not isinstance(result, SmallAreaResult):
        raise InputError("Composite estimates need the result of a small-area design.", "Solve one first.")
    units, problem = Table(sample.units if isinstance(sample, Sample) else sample), result.problem
    covariates = [covariates] if isinstance(covariates, str) else covariates
    row = _row_of(problem, indicator or variable, indicator is not None)
    notices: list[str] = []
    variable, *in_sample = (answers_column(units, name, notices) for name in (variable, *covariates))
    area, x = areas_of(result, units, "sample"), columns_of(units, in_sample)
    for name in covariates:
        if not result.table.has(name):
            raise InputError(
                f"The table of areas has no column '{name}'.",
                "Add one that holds this covariate's population mean in each area.",
                field="covariates",
                found=name,
            )
    by_row = columns_of(problem.groups.columns.table, covariates)
    means = np.array([problem.groups.mean_of(column) for column in by_row.T]).reshape(-1, len(problem.size)).T
    estimator = Composite.of(problem, row, means)
    estimate, direct, synthetic, phi = estimator.estimate(area, answers(units, variable, "variable"), x)
    estimates = pd.DataFrame(
        {
            "n": np.bincount(area, minlength=len(phi)),
            "direct": direct,
            "synthetic": synthetic,
            "synthetic_weight": phi,
            "estimate": estimate,
            "rmse": estimator.sd * np.sqrt(estimator.rho * phi),
        },
        index=problem.index,
    )
    estimates.attrs = {"notices": tuple(notices)}
    return estimates
