"""The cheapest stratified sample that meets CV targets (Bethel, Chromy), or the best for a budget."""

from surveyalloc.method import Method
from surveyalloc.sampling.strata import one_stage
from surveyalloc.stratified.appraising import StratifiedAppraiser
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.fieldwork import select, trial
from surveyalloc.stratified.layout import r_layout
from surveyalloc.stratified.result import StratifiedResult, check, solve
from surveyalloc.stratified.studies import saving_from
from surveyalloc.stratified.words import WORDS


def _review() -> type:
    from surveyalloc.stratified.review import StratifiedReview

    return StratifiedReview


METHOD = Method(
    design=Stratified,
    solve=solve,
    check=check,
    select=select,
    stages=one_stage,
    trial=trial,
    appraiser=StratifiedAppraiser,
    review=_review,
    words=WORDS,
    saving=saving_from,
)

__all__ = ["METHOD", "Stratified", "StratifiedResult", "r_layout", "solve"]
