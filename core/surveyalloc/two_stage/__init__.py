"""Equal precision in domains, from two stages of sampling (Wesołowski and Wieczorkowski, section 3)."""

from surveyalloc.method import Method
from surveyalloc.two_stage.appraising import TwoStageAppraiser
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.estimator import intended
from surveyalloc.two_stage.fieldwork import select, select_after, stages, trial
from surveyalloc.two_stage.result import TwoStageResult, check, preview, solve
from surveyalloc.two_stage.words import WORDS


def _review() -> type:
    from surveyalloc.two_stage.review import TwoStageReview

    return TwoStageReview


METHOD = Method(
    design=TwoStage,
    solve=solve,
    check=check,
    select=select,
    select_after=select_after,
    stages=stages,
    trial=trial,
    appraiser=TwoStageAppraiser,
    review=_review,
    words=WORDS,
    intended=intended,
    preview=preview,
)

__all__ = ["METHOD", "TwoStage", "TwoStageResult", "preview", "solve"]
