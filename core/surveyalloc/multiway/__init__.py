"""Inclusion probabilities for balanced samples whose planned domains may overlap (Falorsi and Righi)."""

from surveyalloc.method import Method
from surveyalloc.models.settings import WorkingModel
from surveyalloc.multiway.appraising import MultiwayAppraiser
from surveyalloc.multiway.design import Multiway, SizeBound
from surveyalloc.multiway.estimator import intended
from surveyalloc.multiway.fieldwork import select, stages, trial
from surveyalloc.multiway.result import MultiwayResult, check, preview, solve
from surveyalloc.multiway.studies import saving_from
from surveyalloc.multiway.words import WORDS
from surveyalloc.sampling.rounds.earlier import NOT_BALANCED


def _review() -> type:
    from surveyalloc.multiway.review import MultiwayReview

    return MultiwayReview


METHOD = Method(
    design=Multiway,
    solve=solve,
    check=check,
    select=select,
    stages=stages,
    why_not_followed=NOT_BALANCED,
    trial=trial,
    appraiser=MultiwayAppraiser,
    review=_review,
    words=WORDS,
    intended=intended,
    preview=preview,
    saving=saving_from,
)

__all__ = ["METHOD", "Multiway", "MultiwayResult", "SizeBound", "WorkingModel", "preview", "solve"]
