"""Composite estimates under the ρ and σ of the design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surveyalloc.analysis.weighed import STEP_COLUMNS, Weighed
from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample, answers, columns_of
from surveyalloc.small_area.composite import Composite, areas_of, covariate_means, problem_of
from surveyalloc.small_area.problem import Problem
from surveyalloc.strata.drawn import answers_column
from surveyalloc.table import Table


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


def _with_weight(units: Table, variable: str) -> tuple[Table, Floats | None]:
    """Of a weighed sample, the respondents who answered this variable, and their weights."""
    if STEP_COLUMNS["design"] not in units.frame.columns:
        return units, None
    weights = units.numbers("weight", "sample")
    answered = (weights != 0) & ~np.isnan(units.numbers(variable, "variable", allow_missing=True))
    if not answered.any():
        raise InputError(f"Nobody answered '{variable}'.", "Choose another column.", field="variable")
    return units.subset(answered), weights[answered]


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
    A weighed sample's means are weighted, and Kish's effective number of its answers stands for n.

    The columns are `n`, `direct` (empty without sample), `synthetic`, `synthetic_weight`, `estimate`, and
    `rmse`, the root mean squared error that the model anticipates. `attrs` holds `notices`.
    `surveyalloc.estimate` finds ρ and σ from the answers instead, and gives intervals.
    """
    problem = problem_of(result)
    units = Table(sample.units if isinstance(sample, Sample) else sample)
    covariates = [covariates] if isinstance(covariates, str) else covariates
    row = _row_of(problem, indicator or variable, indicator is not None)
    notices: list[str] = []
    named = sample.table if isinstance(sample, Weighed) else units
    variable, *in_sample = (answers_column(named, name, notices) for name in (variable, *covariates))
    units, weights = _with_weight(units, variable)
    area, x = areas_of(problem, units, "sample"), columns_of(units, in_sample)
    estimator = Composite.of(problem, row, covariate_means(problem, covariates))
    y = answers(units, variable, "variable")
    estimate, direct, synthetic, phi = estimator.estimate(area, y, x, weights)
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
