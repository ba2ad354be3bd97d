"""The controls by which a draw follows an earlier sample."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError
from surveyalloc.sampling.rounds.following import planned_overlap
from surveyalloc_workbench.controls.base import Control, Element, Group, Section
from surveyalloc_workbench.controls.columns import Column, ColumnList
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.guide.earlier import (
    Match,
    likely_identifier,
    needs_identifier,
    takes_identifier,
    why_not_followed,
)
from surveyalloc_workbench.parts import box, button, markup, set_visible
from surveyalloc_workbench.state.fieldwork import Earlier
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import counted, html, joined, percent, tag
from surveyalloc_workbench.values.typed_numbers import write_number

FOLLOW, FOLLOW_OWN = "Follow an earlier sample…", "Yes, follow it"
_RANGE = "100% keeps as many as can be, and 0% avoids them."


def followed_on(model: PageModel) -> Earlier | None:
    """What the page's next draw follows."""
    earlier, dataset = model.earlier, model.state.dataset
    if earlier is None or why_not_followed(model.state):
        return None
    # What was tried on an example stays with it.
    return earlier if earlier.dataset.example in (None, dataset.example) else None


def likely_last_round(model: PageModel) -> Earlier | None:
    """The page's sample, if it is likely to be last round's, and is not the one to follow."""
    work, dataset = model.fieldwork, model.state.dataset
    if work is None or work.plan.state.dataset.example or why_not_followed(model.state):
        return None
    is_of_another_list = not work.plan.state.dataset.has_same_cells(dataset)
    is_over = is_of_another_list or (work.answers is not None and model.current_fieldwork is None)
    return Earlier.of(work) if is_over and not (model.earlier and model.earlier.is_of(work)) else None


class _Source(Control):
    """Names the earlier sample. `choose` opens the tab in which one is chosen."""

    def __init__(self, choose: Callable[[], object]) -> None:
        super().__init__("previous")
        self._choose = choose

    def inputs(self) -> Sequence[w.Widget]:
        self._words, self._offered = markup("sa-earlier"), markup()
        self._start = box("sa-row", button(FOLLOW, self._choose, self.report))
        self._tools = box(
            "sa-row",
            button("Change…", self._choose, self.report),
            button("Do not follow it", lambda: self.model.follow(None), self.report),
        )
        take = button(FOLLOW_OWN, lambda: self.model.follow(likely_last_round(self.model)), self.report)
        self._offer = box("sa-stack sa-note", self._offered, box("sa-row", take))
        return [self._words, self._tools, self._offer, self._start]

    def display(self, value: Any, state: State) -> None:
        earlier, own = followed_on(self.model), likely_last_round(self.model)
        words = joined(tag("b", earlier.name), " ", earlier.summary) if earlier else html("")
        if self.model.earlier and why_not_followed(state):
            words = tag("span", f"This method cannot follow {self.model.earlier.name}.", css="sa-assumed")
        self._words.value = words
        set_visible(self._words, bool(words))
        set_visible(self._tools, earlier is not None)
        set_visible(self._start, earlier is None)
        set_visible(self._offer, own is not None)
        if own:
            self._offered.value = tag("p", f"The page holds {own.name}. Is that the last round?")


class _Identifier(ColumnList):
    """Our guess stands under it, and counts only once the user has taken it."""

    def __init__(self, **more: Any) -> None:
        super().__init__("id", **more)
        self._runner = Runner()
        self._guessed_for: object = None
        self._guess: Match | None = None

    def inputs(self) -> Sequence[w.Widget]:
        self._question = markup()
        self._take = button("", self._take_guess, self.report, "sa-primary")
        self._asking = box("sa-question sa-hidden", self._question, box("sa-row", self._take))
        return [*super().inputs(), self._asking]

    def display(self, value: Any, state: State) -> None:
        super().display(value, state)
        earlier = followed_on(self.model)
        wanted = None if value or earlier is None else (earlier, state.table)
        if wanted == self._guessed_for:
            return
        self._guessed_for = wanted
        self._runner.cancel()
        set_visible(self._asking, False)
        if wanted:
            self._runner.submit(lambda _: likely_identifier(wanted[0], state), self._ask, self.report)

    def _ask(self, guess: Match | None) -> None:
        state, self._guess = self.model.state, guess
        words = "No single column tells the rows apart and is in both lists."
        if guess:
            rows = counted(len(state.table), "row")
            words = f"Is it '{guess.column}'? That finds {guess.found:,} of your {rows} in the earlier list."
            self._take.description = "Yes, use it"
        if not needs_identifier(state):
            words += " Without an identifier, the units within a kept cluster are drawn afresh."
        self._question.value = tag("p", words, role="status")
        set_visible(self._take, guess is not None)
        set_visible(self._asking, True)

    def _take_guess(self) -> None:
        if self._guess:
            self.commit((self._guess.column,))


class _Keep(Number):
    """It belongs to the draw, and is no setting of the design."""

    def __init__(self, **more: Any) -> None:
        super().__init__("keep", percent=True, blank="100", read=lambda _: self.model.share, **more)

    def inputs(self) -> Sequence[w.Widget]:
        self._usual = markup("sa-help")
        return [*super().inputs(), self._usual]

    def display(self, value: Any, state: State) -> None:
        super().display(value, state)
        planned = planned_overlap(state["aims"] or ())
        self.box.placeholder = write_number(1 if planned is None else planned, self.scale)
        words = _RANGE
        if planned is not None:
            aim = f"the {percent(planned, 0)} that your aim for a change plans with"
            words = f"While empty, it is {aim}. {_RANGE}" if value is None else f"Leave it empty for {aim}."
        self._usual.value = html(words)

    def commit(self, value: Any, *, gesture: bool = False) -> None:
        if value is not None and not 0 <= value <= 1:
            raise InputError(
                f"The share to keep cannot be {write_number(value, self.scale)}%.", "Type one from 0 to 100."
            )
        self.model.share = value
        self.model.refresh()


def following_controls(model: PageModel, choose: Callable[[], object]) -> Element:
    def is_following(state: State) -> bool:
        return followed_on(model) is not None

    def has_identifier(state: State) -> bool:
        return bool(state["id"]) or (is_following(state) and takes_identifier(state))

    return Group.of(_Source(choose), _Identifier(when=has_identifier), _Keep(when=is_following))


def permanent_numbers_control() -> Element:
    def applies(state: State) -> bool:
        is_known = state.title_of("permanent_numbers") is not None
        return is_known and (state["size"] is None or state.is_set("permanent_numbers"))

    return Section("Your own permanent numbers", Column("permanent_numbers", none="None"), when=applies)
