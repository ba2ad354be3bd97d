"""The plans that the other methods make for a survey, at the same cost."""

from collections.abc import Sequence
from typing import NamedTuple

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.solving import solve
from surveyalloc_workbench.guide.survey import Survey
from surveyalloc_workbench.guide.topics import has_clusters, plain_in
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import Solved, State


class Rivals(NamedTuple):
    plans: list[Solved]
    remarks: dict[str, str]
    """By page: why it has no plan, or what its plan assumes and leaves out."""


def rivals(solved: Solved, survey: Survey, pages: Sequence[str], progress: Progress) -> Rivals:
    found, total = Rivals([], {}), _total(solved)
    others = [page for page in pages if page != page_of(solved.state.method)]
    for done, page in enumerate(others):
        name = PAGES[page].name

        def report(share: float, step: str, done: int = done, name: str = name) -> None:
            progress((done + share) / len(others), f"Solving “{name}”")

        try:
            state = _with_same_stages(survey.at_same_cost(solved.state, total, page), solved.state)
            found.plans.append(Solved(state, solve(state.design(), state.table, progress=report), name))
        except SurveyError as error:
            found.remarks[page] = f"Left out. {error}".strip()
            continue
        if remark := _remark(state, solved.state):
            found.remarks[page] = remark
    return found


def _remark(state: State, beside: State) -> str:
    assumed = [phrase for field, phrase in state.assumed().items() if field not in beside.assumed()]
    parts = {"It assumes": ", and ".join(assumed), "Not carried over:": " · ".join(state.notes.left_behind)}
    return " ".join(f"{lead} {text}." for lead, text in parts.items() if text)


def _total(solved: Solved) -> dict[str, float]:
    """The sample where units have no cost of their own, and otherwise the money."""
    state, summary = solved.state, solved.result.summary
    suffix = "" if solved.result.whole else "_real"
    if plain_in("cost", state) is None and not state["psu_cost"]:
        return {"n": state["n"] or round(summary[f"total{suffix}"])}
    return {"budget": state["budget"] or summary[f"cost{suffix}"]}


def _with_same_stages(state: State, beside: State) -> State:
    if has_clusters(state) != has_clusters(beside):
        raise InputError("Visits to clusters and to single units do not cost alike.", "Pin both by hand.")
    return state
