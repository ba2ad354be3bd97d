"""The plan of a next round, from what the answers of this one have shown."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.learning import response_rates, shrunk_rates, taught
from surveyalloc.analysis.review import Review
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.matching import (
    Variables,
    is_no_proportion,
    membership,
    on_mismatches,
    review_of,
    unmatched,
)
from surveyalloc.design import Design
from surveyalloc.errors import InfeasibleError, listing, within_memory
from surveyalloc.progress import Progress, silent
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc.targets.aims import Subgroup, SurveyAim, TwoRounds

_FEWEST_ANSWERS = 10
"""Fewer say less of a variable than the guess that its plan was made with."""
_MOST_REMEDIES = 4
"""Levels, aims and two kinds of cap can each be out of reach."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NextRound:
    design: Design
    data: pd.DataFrame
    """The plan's table, with the columns that the design has gained. Their names end in "(round 1)"."""
    notices: tuple[str, ...]
    """What was carried over, and what was not."""

    def __repr__(self) -> str:
        return f"<Next round: {self.design.title}>"


@within_memory("planning the next round", "Carry fewer variables")
def next_round(
    weighed: Weighed, variables: Variables | None = None, *, progress: Progress = silent
) -> NextRound:
    """The sample's design again, with the response, means, deviations and correlations that were found.

    `variables` is as for `achieved`; a variable without answers keeps the figures that it was planned with.
    The targets stay, unless no sample can reach them at that response. Solve it with `solve(design, data)`.
    """
    progress(0, "Learning from the answers")
    review = review_of(weighed, variables)
    draft = Draft(review.users_frame, [*review.notices, *on_mismatches(review)])
    if names := unmatched(review):
        draft.notices.append(
            f"No column of the answers is matched with {listing(names)}, whose figures stay as they were."
        )
    review = replace(review, variables=_informative(review, draft))
    response = response_rates(review, draft)
    design = review.next_round(draft, response)
    if aims := getattr(design, "aims", ()):
        design = design.replace(aims=tuple(_carried(review, draft, aim) for aim in aims))
    draft.notices.extend(_on_what_stays(review, design))
    data = draft.frame
    design, loosened = _within_reach(review, design, data, progress)
    return NextRound(design=design, data=data, notices=tuple(dict.fromkeys([*loosened, *draft.notices])))


def _informative(review: Review[Any], draft: Draft) -> dict[str, str]:
    kept = {}
    for name, column in review.variables.items():
        own = taught(review, name)
        if is_no_proportion(review, name):
            why = "give no percentage"
        elif own.known.sum() < _FEWEST_ANSWERS:
            why = "are too few"
        elif np.ptp(own.values[own.known]) == 0:
            why = "are all alike"
        else:
            kept[name] = column
            continue
        draft.notices.append(f"The answers on '{name}' {why}, so its figures stay as they were.")
    return kept


def _carried(review: Review[Any], draft: Draft, aim: SurveyAim) -> SurveyAim:
    if isinstance(aim, TwoRounds) and aim.overlap is not None:
        draft.notices.append("One round cannot show how alike two are, so that correlation stays as it was.")
    if not isinstance(aim, Subgroup):
        return aim
    member = membership(review, aim)
    is_listed = member is not None and not np.isnan(member).any() and review.table.has(str(aim.share))
    counted = None if member is None else (review.weighed.weights.outcome == RESPONDENT) & ~np.isnan(member)
    if member is None or counted is None or is_listed or not member[counted].any():
        draft.notices.append(f"The share of {aim.called} stays as it was: the answers do not tell it.")
        return aim
    shares = shrunk_rates(review, member == 1, counted.astype(float), review.stratum_of_row)
    draft.notices.append(f"The share of {aim.called} is that among the answers.")
    column = draft.by_group(f"share of {aim.called}", shares, review.stratum_of_row, "proportion")
    return aim.replace(share=column, name=aim.called)


def _on_what_stays(review: Review[Any], design: Design) -> list[str]:
    notices, weighting = [], review.weighed.weighting
    if design.has_total:
        notices.append(
            "The size of the sample is fixed, and stays. What was learnt changes how it is shared out, and "
            "the precision that it promises."
        )
    if any((review.given_effects(name) != 1).any() for name in review.variables):
        notices.append("The design effect stays as it was: a sample of single units cannot show another.")
    if (
        weighting.classes
        or weighting.totals
        or weighting.list_counts
        or weighting.list_totals
        or weighting.trim
    ):
        notices.append("What your own weighting gains or loses in precision is not carried over.")
    return notices


def _within_reach(
    review: Review[Any], design: Design, data: pd.DataFrame, progress: Progress
) -> tuple[Design, list[str]]:
    """With nonresponse even a census has an error, which can pass a target."""
    notices: list[str] = []
    table = Table(data)
    while True:
        try:
            solve(design, table, progress=progress)
        except InfeasibleError as error:
            changes = review.remedy(error, design, table)
            if changes is None or len(notices) == _MOST_REMEDIES:
                raise
            design = design.replace(**changes)
            titles = listing(type(design).model_fields[name].title for name in changes)
            notices.append(f"{error.cause} So the setting {titles} was changed, as little as will do.")
        else:
            return design, notices
