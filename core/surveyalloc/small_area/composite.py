"""The composite estimator of small-area means (Molefe and Clark 2014, section 2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.numerics.ramps import quotient
from surveyalloc.result import Result
from surveyalloc.sampling.sample import columns_of
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.problem import Problem, build_problem
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.table import Table, joined_labels

DEPENDENT = 1e-12
"""A regressor follows from the others if they leave this share of it."""


@dataclass(frozen=True, eq=False)
class Observed:
    """All that the estimator needs of a sample, by area. The columns are the covariates, and then y."""

    n: Floats
    """With weights, Kish's effective number of answers."""
    means: Floats
    """Areas × columns."""
    within: Floats
    """Areas × columns × columns: the sums of the products of deviations from those means."""

    @classmethod
    def of(cls, area: Ints, y: Floats, x: Floats, areas: int, weights: Floats | None = None) -> "Observed":
        def by_area(values: Floats) -> Floats:
            return np.bincount(area, values, areas).astype(float)

        weights = np.ones(len(area)) if weights is None else weights
        sums = np.maximum(by_area(weights), 0)
        scale = quotient(sums, by_area(weights**2))
        n, weights, columns = scale * sums, scale[area] * weights, np.vstack([x.T, y])
        means = np.array([quotient(by_area(weights * column), n) for column in columns])
        # Linear calibration can give a weight below 0.
        deviations = np.sqrt(np.abs(weights)) * (columns - means[:, area])
        within = [[by_area(one * other) for one in deviations] for other in deviations]
        return cls(n, means.T, np.array(within).T)


class Fitted(NamedTuple):
    direct: Floats
    """That of an area without sample means nothing."""
    synthetic: Floats
    phi: Floats
    sampled: Floats
    """Areas × regressors: their means in the sample."""
    population: Floats
    beta: Floats
    information: Floats
    """The matrix of the normal equations, whose inverse is the covariance of β."""
    scale: Floats
    """The roots of its diagonal, by which it is divided on both sides."""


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

    def estimate(
        self, area: Ints, y: Floats, x: Floats, weights: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The composite, direct and synthetic estimates and φ. An area without sample has φ = 1."""
        observed = Observed.of(area, y, x, len(self.rho), weights)
        direct, synthetic, phi, *_ = self.fit(observed)
        return direct + phi * (synthetic - direct), np.where(observed.n > 0, direct, np.nan), synthetic, phi

    def fit(self, observed: Observed) -> Fitted:
        n, y_mean, x_mean = observed.n, observed.means[:, -1], observed.means[:, :-1]
        known = np.column_stack([np.ones(len(n)), self.mean - self.mean[0]])
        centre = n @ x_mean / n.sum()
        sampled, population = (np.hstack([known, means - centre]) for means in (x_mean, self.covariate_means))

        varies = self.sd > 0
        variance = np.where(varies, self.sd, self.sd[varies].min() if varies.any() else 1) ** 2
        effective = n / self.deff
        inflation = 1 + (effective - 1) * self.rho
        between = sampled.T * (effective / (variance * inflation))
        left, right = between @ sampled, between @ y_mean
        if x_mean.shape[1]:
            within = np.tensordot(1 / (variance * (1 - self.rho) * self.deff), observed.within, 1)
            left[2:, 2:] += within[:-1, :-1]
            right[2:] += within[:-1, -1]
        scale = np.sqrt(np.where(left.diagonal() > 0, left.diagonal(), 1))
        left /= np.outer(scale, scale)
        beta = np.linalg.lstsq(left, right / scale, rcond=DEPENDENT)[0] / scale

        direct, synthetic = y_mean + (population - sampled) @ beta, population @ beta
        phi = np.where(varies | (n == 0), (1 - self.rho) / inflation, 0)
        return Fitted(direct, synthetic, phi, sampled, population, beta, left, scale)


def area_means(area: Ints, columns: Floats, areas: int) -> Floats:
    """Areas × columns; 0 for an area without rows."""
    sums = np.array([np.bincount(area, column, areas) for column in columns.T]).reshape(-1, areas)
    return (sums / np.maximum(np.bincount(area, minlength=areas), 1)).T


def problem_of(result: Result) -> Problem:
    """That of a result as it was saved is read again from its table."""
    if isinstance(result, SmallAreaResult):
        return result.problem
    if not isinstance(result, Result) or not isinstance(result.design, SmallArea):
        raise InputError("Composite estimates need the result of a small-area design.", "Solve one first.")
    return build_problem(result.design, result.table)


def covariate_means(problem: Problem, covariates: Sequence[str]) -> Floats:
    """Areas × covariates, from the design's table."""
    table = problem.groups.columns.table
    for name in covariates:
        if not table.has(name):
            raise InputError(
                f"The table of areas has no column '{name}'.",
                "Add one that holds this covariate's population mean in each area.",
                field="covariates",
                found=name,
            )
    means = [problem.groups.mean_of(column) for column in columns_of(table, covariates).T]
    return np.array(means).reshape(-1, len(problem.size)).T


def areas_of(problem: Problem, units: Table, field: str) -> Ints:
    """For each unit, the row of its area in the result, matched by label."""
    given = units.partition(problem.design.area, field, most=limits.STRATA)
    finder = LabelFinder(joined_labels(problem.index))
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
