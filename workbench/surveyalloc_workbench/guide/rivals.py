"""The plans that the other methods make for a survey, at the same cost."""

from collections.abc import Sequence
from typing import NamedTuple

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.solving import solve
from surveyalloc_workbench.guide.survey import Survey
from surveyalloc_workbench.guide.topics import has_clusters, plain_in, variables_in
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
            state = survey.at_same_cost(solved.state, total, page)
            _check_fair(state, solved.state)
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


def _check_fair(state: State, beside: State) -> None:
    """Raise an error if the two would differ by what they assume, and not by their method."""
    if has_clusters(state) != has_clusters(beside):
        raise InputError(
            "Visits to clusters and to single units do not cost alike.", "Pin each plan yourself."
        )
    if has_clusters(state) and not beside["psu_cost"]:
        raise InputError("The cost of a plan depends on its number of clusters.", "Give a cost per cluster.")
    is_typed = any(isinstance(v.proportion or v.mean, float | int) for v in variables_in(beside).values())
    if has_clusters(state) and (is_typed or any(map(beside.is_set, ("icc", "deff", "eligible")))):
        raise InputError("It would not assume the same likeness within clusters.", "Pin each plan yourself.")
