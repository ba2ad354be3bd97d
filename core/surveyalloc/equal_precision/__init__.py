"""Equal precision in domains, from one stage of sampling (Wesołowski and Wieczorkowski, section 2)."""

from surveyalloc.equal_precision.appraising import EqualPrecisionAppraiser
from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.equal_precision.fieldwork import select, trial
from surveyalloc.equal_precision.result import EqualPrecisionResult, check, solve
from surveyalloc.equal_precision.words import WORDS
from surveyalloc.method import Method
from surveyalloc.sampling.strata import one_stage


def _review() -> type:
    from surveyalloc.equal_precision.review import EqualPrecisionReview

    return EqualPrecisionReview


METHOD = Method(
    design=EqualPrecision,
    solve=solve,
    check=check,
    select=select,
    stages=one_stage,
    trial=trial,
    appraiser=EqualPrecisionAppraiser,
    review=_review,
    words=WORDS,
)

__all__ = ["METHOD", "EqualPrecision", "EqualPrecisionResult", "solve"]
