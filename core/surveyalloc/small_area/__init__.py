"""Allocation to small areas for composite estimation (Molefe and Clark, 2014)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from surveyalloc.method import Method
from surveyalloc.result import Result
from surveyalloc.sampling.strata import one_stage
from surveyalloc.small_area.appraising import SmallAreaAppraiser
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.fieldwork import select, select_after
from surveyalloc.small_area.result import SmallAreaResult, check, solve
from surveyalloc.small_area.trial import trial, trial_on_frame
from surveyalloc.small_area.words import WORDS
from surveyalloc.table import Table

if TYPE_CHECKING:
    from surveyalloc.analysis.estimation import Extension


def _composites(
    result: Result, sample: Table, by: Sequence[str], covariates: Sequence[str]
) -> "Extension | None":
    from surveyalloc.small_area.estimator import composites  # It loads scipy's sparse matrices.

    return composites(result, sample, by, covariates)


def _review() -> type:
    from surveyalloc.small_area.review import SmallAreaReview

    return SmallAreaReview


METHOD = Method(
    design=SmallArea,
    solve=solve,
    check=check,
    select=select,
    select_after=select_after,
    stages=one_stage,
    trial=trial,
    appraiser=SmallAreaAppraiser,
    review=_review,
    words=WORDS,
    composites=_composites,
    trial_on_frame=trial_on_frame,
)

__all__ = ["METHOD", "SmallArea", "SmallAreaResult", "solve"]
