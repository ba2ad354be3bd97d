"""What stands above a page's charts: the answer in words, what it rests on, and what is in doubt."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from surveyalloc.reports.answer import assumptions_in_words
from surveyalloc.result import TARGET_MET, Result
from surveyalloc_workbench.displays.listing import account
from surveyalloc_workbench.guide.questions import Question, questions
from surveyalloc_workbench.panels.spec import PageSpec
from surveyalloc_workbench.parts import box, button, discard, markup, set_visible
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.state import Notes, State
from surveyalloc_workbench.values.text import Html, joined, tag

CHECK_TABLE = "Check rows and columns"


class Answer:
    """`check_table` opens the questions on the table in use. `changed` hears that a question was settled."""

    def __init__(
        self,
        spec: PageSpec,
        model: PageModel,
        check_table: Callable[[], object],
        go_to_draw: Callable[[], object],
        changed: Callable[[], object],
    ) -> None:
        self._spec, self._model, self._check_table, self._changed = spec, model, check_table, changed
        self._settled: set[tuple[object, str]] = set()
        self._open: list[Question] = []
        self._shown: object = None
        self._read: Notes | None = None
        self._words, self._history, self._questions = markup("sa-answer"), markup("sa-grow"), box("sa-stack")
        self._check = button(CHECK_TABLE, check_table, model.fail)
        close = button("Close", self._close_history, model.fail)
        self._draw = button("Select the units", go_to_draw, model.fail, tip="Goes to the step Draw")
        self._note = box("sa-row sa-note", self._history, self._check, self._draw, close)
        self.widget = box("sa-stack sa-above", self._questions, self._note, self._words)

    @property
    def in_doubt(self) -> bool:
        return bool(self._open)

    def show(self) -> None:
        solved, notes = self._model.solved, self._model.state.notes
        if self._shown == (now := (solved, notes, notes is self._read, len(self._settled))):
            return
        self._shown = now
        # Equal settings may have come about in another way, and then only the model's state has the notes.
        state = solved.state if solved and self._model.stale else self._model.state
        update(self._words, value=in_words(solved.result, state, self._spec) if solved else "")
        self._history.value = history = "" if notes is self._read else _history(notes)
        set_visible(self._note, bool(history))
        set_visible(self._check, bool(notes.guessed))
        set_visible(self._draw, bool(notes.why and solved))
        asked = questions(solved.state, solved.result) if solved else []
        self._ask([question for question in asked if self._key(question) not in self._settled][:1])

    def _ask(self, asked: list[Question]) -> None:
        if asked == self._open:
            return
        self._open, old, report = asked, self._questions.children, self._model.fail
        boxes = []
        for question in asked:
            actions: dict[str, Callable[[], object]] = {
                label: partial(self._model.change, new) for label, new in question.changes.items()
            }
            remedies = [
                button(*action, report, "sa-primary")
                for action in (actions or {CHECK_TABLE: self._check_table}).items()
            ]
            keep = button("Keep it as it is", partial(self._settle, question), report)
            text = markup("", tag("p", tag("b", question.text), " ", question.reason, role="alert"))
            boxes.append(box("sa-question", text, box("sa-row", *remedies, keep)))
        self._questions.children = boxes
        discard(old)

    def _key(self, question: Question) -> tuple[object, str]:
        return self._model.state.dataset.lineage, question.key

    def _settle(self, question: Question) -> None:
        self._settled.add(self._key(question))
        self._changed()

    def _close_history(self) -> None:
        self._read = self._model.state.notes
        self.show()


def verdict(result: Result, spec: PageSpec) -> str:
    """What kind of plan this is. Its figures stand in the tiles below."""
    design, ratios = result.design, result.target_ratios
    is_optimal = getattr(design, "rule", "optimal") == "optimal"
    if result.is_rough:
        return "The precision of this plan is only a rough guess: see the notices."
    if np.isnan(ratios).all():
        if result.is_aim.any():
            return f"This is what your {design.allowance_noun} can show."
        if len(result.allocation) == 1:
            return f"This is the precision that your {design.allowance_noun} gives."
        return f"The sample is shared {spec.aim(result) if is_optimal else 'by the rule that you chose'}."
    targets = "your target" if len(ratios) == 1 else "your targets"
    if (aimed := result.is_aim[~np.isnan(ratios)]).any():
        targets = f"your aim{'s' * (len(aimed) > 1)}" if aimed.all() else "your aims and targets"
    is_short = (ratios > TARGET_MET).any()
    if design.has_total and is_optimal:
        return f"This {design.allowance_noun} is {'too small' if is_short else 'enough'} for {targets}."
    if is_short or not is_optimal:
        return f"This allocation {'falls short of' if is_short else 'meets'} {targets}."
    return f"This is the cheapest plan we can find that meets {targets}."


def in_words(result: Result, state: State, spec: PageSpec) -> Html:
    assumed = assumptions_in_words(
        replace(result, assumptions=(*state.assumed().values(), *result.assumptions))
    )
    headline = tag("p", verdict(result, spec), css="sa-verdict")
    return joined(headline, tag("p", assumed, css="sa-assumed") if assumed else "")


def _history(notes: Notes) -> Html:
    lines = {
        "Why this page?": notes.why,
        "Guessed:": notes.guessed,
        "This method cannot use your table.": notes.unsuited,
        "Not carried over from the other method:": " · ".join(notes.left_behind),
        "Kept from before:": " · ".join(notes.kept),
        "Dropped, as not for this table:": " · ".join(notes.dropped),
        "Set aside until you switch back:": " · ".join(notes.set_aside),
    }
    carried = account("From your answers:", notes.carried) if notes.carried else ""
    return joined(carried, *(tag("p", tag("b", lead), " ", text) for lead, text in lines.items() if text))
