"""The plan of the next round, from the answers to the last, as a page holds it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from surveyalloc.answering.next_round import next_round
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress, portion
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.state.fieldwork import unlisted
from surveyalloc_workbench.values.state import EDITED, Dataset, Notes, Solved, State

AS_DRAWN, NEXT = "As drawn", "Next round"
_CARRIED, _SOLVED = 0.4, 0.7
"""The shares of the work that are done by then."""


class Rounds(NamedTuple):
    state: State
    solved: Solved | None
    """None if no sample meets it. The page then says why, and offers its remedies."""
    earlier: Solved | None


def rounds(spelt_out: Callable[[State], State], plan: Solved, found: Findings, progress: Progress) -> Rounds:
    """`plan` is the one that the sample was drawn for."""
    following = next_round(found.weighed, found.answers["variables"], progress=portion(progress, 0, _CARRIED))
    old = plan.state
    dataset = old.dataset
    if not following.data.equals(dataset.frame):
        name = dataset.name.removesuffix(EDITED) + EDITED
        dataset = Dataset(name, Table(following.data), lineage=dataset.lineage)
    state = unlisted(spelt_out(State.of(following.design, dataset)))
    state = state.with_sides({name: side for name, side in old.sides.items() if state[name] == old[name]})
    state = replace(state, notes=Notes(assumed=old.notes.assumed, carried=tuple(following.notices)))
    solved = _solved(NEXT, state, portion(progress, _CARRIED, _SOLVED))
    if plan.result.as_saved:
        return Rounds(state, solved, _solved(AS_DRAWN, old, portion(progress, _SOLVED, 1)))
    return Rounds(state, solved, replace(plan, name=AS_DRAWN))


def _solved(name: str, state: State, progress: Progress) -> Solved | None:
    try:
        return Solved(state, solve(state.design(), state.table, progress=progress), name)
    except SurveyError:
        return None
