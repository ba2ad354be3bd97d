"""The weights that serve each variable: an empty cell is nonresponse to that variable."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from surveyalloc.analysis.layout import Planned, edited_weights, read_layout
from surveyalloc.analysis.settings import INELIGIBLE, NONRESPONDENT, OUTCOMES, RESPONDENT, Weighting
from surveyalloc.analysis.weighed import STATUS, Weighed
from surveyalloc.analysis.weights import Weigher, Weights
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.sampling.sample import Sample
from surveyalloc.strata.drawn import SAME_WEIGHT
from surveyalloc.table import Table

_MADE_UP = 0.2
"""Weights make up for missing answers if their sum is this much nearer to the draw's without those rows."""


@dataclass(frozen=True, eq=False)
class Answered:
    weigher: Weigher
    weights: Weights
    """For a variable that every respondent has answered."""
    is_weighed: bool
    notices: tuple[str, ...]
    _last: list[Weights] = field(default_factory=list)
    """The categories of one question follow each other, and have the same gaps."""

    def weights_for(self, name: str, known: Flags, notices: list[str]) -> Weights:
        """All steps are taken again, with the respondents who are not `known` as nonrespondents."""
        responds = (self.weights.outcome == RESPONDENT) & (self.weights.layout.weight != 0)
        if not (gaps := responds & ~known).any():
            return self.weights
        if not (responds & known).any():
            raise InputError(
                f"Nobody answered '{name}'.", "Choose another column.", field="variables", found=name
            )
        outcome = np.where(gaps, NONRESPONDENT, self.weights.outcome)
        if self._last and np.array_equal(self._last[0].outcome, outcome):
            return self._last[0]
        who, where = ("respondents", "class") if self.is_weighed else ("units", "stratum")
        notices.append(
            f"'{name}' has no answer from {gaps.sum():,} of {responds.sum():,} {who}. The others of their "
            f"{where} stand in for them, which assumes that they are alike."
        )
        self._last.clear()
        self._last.append(self._again(name, outcome, notices))
        notices += [
            f"For '{name}': {own}" for own in self._last[0].notices if own not in self.weights.notices
        ]
        return self._last[0]

    def _again(self, name: str, outcome: Ints, notices: list[str]) -> Weights:
        if not self.is_weighed and (silent := self.weigher.silent_classes(outcome)).any():
            raise InputError(
                f"Nobody answered '{name}' in {listing(np.array(self.weigher.classes.labels)[silent], 3)}.",
                "Weigh the sample, which merges such strata; or give those rows the label of a similar one.",
                field="variables",
                found=name,
            )
        try:
            return self.weigher.weights(outcome)
        except SurveyError as error:
            notices.append(
                f"'{name}' is estimated without calibration or trimming. Among its answers: {error.cause}"
            )
            return replace(self.weigher, margins=(), sizes=(), weighting=Weighting()).weights(outcome)


def answered_sample(
    sample: Sample | pd.DataFrame,
    table: Table,
    planned: Planned,
    known: Sequence[Flags],
    weight_is_asked: bool,
) -> Answered:
    """`known` marks the answers to each variable. If one is the column `weight`, that holds no weights."""
    if isinstance(sample, Weighed):
        weigher, weights = sample.weigher, sample.weights
        if planned is not None:
            edited, responds = edited_weights(table), weights.outcome == RESPONDENT
            weigher = replace(weigher, layout=read_layout(table, edited, [responds], planned))
            weights = weigher.weights(weights.outcome)
        return Answered(weigher, weights, True, weigher.layout.notices)
    notices = list(sample.cautions) if isinstance(sample, Sample) else []
    edited = None if weight_is_asked else edited_weights(table)
    out_of_scope = np.zeros(len(table), dtype=bool)
    if edited is not None:
        edited = _without_those_made_up_for(table, edited, np.logical_or.reduce(known), notices)
        if STATUS in table.frame.columns:
            out_of_scope = (table.column(STATUS) == OUTCOMES[INELIGIBLE]).to_numpy(dtype=bool, na_value=False)
    layout = read_layout(table, edited, known, planned, out_of_scope)
    outcome = np.select([out_of_scope, layout.weight == 0], [INELIGIBLE, NONRESPONDENT], RESPONDENT)
    weigher = Weigher(layout, layout.strata)
    return Answered(weigher, weigher.weights(outcome), False, (*layout.notices, *notices))


def _without_those_made_up_for(table: Table, edited: Floats, answered: Flags, notices: list[str]) -> Floats:
    """A user who raises the respondents' weights may leave the others' as they were, or raise them too."""
    if answered.all() or "pi" not in table.frame.columns:
        return edited
    drawn = 1 / table.numbers("pi", "sample", above=0, at_most=1)
    is_left = np.allclose(edited[~answered], drawn[~answered], rtol=SAME_WEIGHT)
    without, with_them = (abs(own.sum() / drawn.sum() - 1) for own in (edited[answered], edited))
    if not (without < with_them and (is_left or without < _MADE_UP * with_them)):
        return edited
    notices.append(
        f"The weights of those who answered already make up for the {(~answered).sum():,} rows without an "
        "answer, which were left out."
    )
    return edited * answered
