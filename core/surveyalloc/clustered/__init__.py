"""Cluster surveys with many indicators, each with its intra-cluster correlation (Kish)."""

from surveyalloc.clustered.appraising import ClusteredAppraiser
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.estimator import intended
from surveyalloc.clustered.listing import households_to_visit
from surveyalloc.clustered.result import ClusteredResult, check, preview, solve
from surveyalloc.clustered.sheet import drawn_before, select, select_after, stages
from surveyalloc.clustered.studies import saving_from
from surveyalloc.clustered.trial import trial
from surveyalloc.clustered.words import WORDS
from surveyalloc.method import Method


def _review() -> type:
    from surveyalloc.clustered.review import ClusteredReview

    return ClusteredReview


METHOD = Method(
    design=Clustered,
    solve=solve,
    check=check,
    select=select,
    select_after=select_after,
    stages=stages,
    drawn_before=drawn_before,
    trial=trial,
    appraiser=ClusteredAppraiser,
    review=_review,
    words=WORDS,
    intended=intended,
    preview=preview,
    saving=saving_from,
)

__all__ = ["METHOD", "Clustered", "ClusteredResult", "households_to_visit", "solve"]
