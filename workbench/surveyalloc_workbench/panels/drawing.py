"""The controls of the step Draw: how the sample is selected, and how its precision is checked."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.result import Result
from surveyalloc.solving import simulate
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.controls.following import (
    followed_on,
    following_controls,
    likely_last_round,
    permanent_numbers_control,
)
from surveyalloc_workbench.controls.selection import selection_controls
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.spec import CHECK, EARLIER, SAMPLE
from surveyalloc_workbench.parts import ProgressBar, button, labelled, make, markup, on_value
from surveyalloc_workbench.state.fieldwork import Earlier, Fieldwork, drawn_after, unlisted
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import counted
from surveyalloc_workbench.values.typed_numbers import read_count

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation

T = TypeVar("T")

_VALUES = [("The table's, if it has them", "auto"), ("Generated from the model", "model")]


def _whole_number(text: str, name: str) -> int:
    if (value := read_count(text, f"The {name}")) is None:
        raise InputError(f"The {name} is empty.", "Type a whole number.")
    return value


class DrawControls(Panel):
    """`own` are the method's own controls. `show` opens the tab that has the outcome."""

    def __init__(self, own: Sequence[Element], show: Callable[[str], object], *context: Any) -> None:
        super().__init__(*context)
        self.runner, self._show, report = Runner(), show, self.message.show
        self._is_simulating = False
        self._seed_shown: int | None = None
        self._seed = make(w.Text, "sa-text-box")
        self._replicates = make(w.Text, "sa-text-box", value="1000")
        self._values = make(w.Dropdown, "sa-choice", options=_VALUES)
        on_value(self._seed, self._keep_seed, report)
        following = following_controls(self.model, partial(show, EARLIER))
        self._selection = Group.of(following, selection_controls(), *own, permanent_numbers_control())
        self.widget.children = (
            self._selection.attach(self.model),
            labelled("Seed", self._seed),
            markup("sa-help", "The same seed gives the same sample."),
            button("Draw the sample", self._draw, report, "sa-primary"),
            ProgressBar(self.runner, self._cancel, report).widget,
            self.message.widget,
            labelled("Samples to simulate", self._replicates).add_class("sa-rule"),
            labelled("Values", self._values),
            markup("sa-help", "A simulation shows whether the promised precision comes true."),
            button("Simulate", self._simulate, report),
        )

    def controls(self) -> list[Element]:
        return [self._selection]

    def refresh(self) -> None:
        self._selection.show(self.model.state)
        if self._seed_shown != self.shared.seed:
            self._seed.value = str(self.shared.seed)

    def settings_changed(self) -> None:
        if self._is_simulating:
            self.runner.cancel()
        self.refresh()

    def _keep_seed(self, text: str) -> None:
        with suppress(SurveyError):  # It may be half typed. Drawing says what is wrong.
            self._seed_shown = self.shared.seed = _whole_number(text, "seed")

    def _start(self, work: Callable[[Result, Progress], T], done: Callable[[Solved, T], object]) -> None:
        def begin() -> None:
            solved = self.model.current()
            self.runner.submit(partial(work, solved.result), partial(done, solved), self._fail)

        self.message.show(None)
        if self.model.settled:
            self.model.error = None
        self.model.when_settled(begin, self.message.show)

    def _fail(self, error: SurveyError) -> None:
        has_control = error.field is not None and self._selection.owns(error.field, self.model.state)
        (self.model.fail if has_control else self.message.show)(error)

    def _draw(self) -> None:
        """A project of round two, opened for round three, is still set to follow round one."""
        earlier, own = followed_on(self.model), likely_last_round(self.model)
        if not (earlier and own and own.work and own.work.earlier is earlier):
            self._draw_after(earlier)
            return
        question = SurveyError(
            f"The page's sample has already followed {earlier.name}, and the plan is another by now.",
            "Is this the round after it?",
        )
        answers = {"Yes: follow the page's sample": own, "No: draw that round again": earlier}
        self.message.show(question, [(label, partial(self._answer, own)) for label, own in answers.items()])

    def _answer(self, earlier: Earlier) -> None:
        self.model.follow(earlier)
        self._draw_after(earlier)

    def _draw_after(self, earlier: Earlier | None) -> None:
        seed, self._is_simulating = _whole_number(self._seed.value, "seed"), False
        keep = self.model.share
        self._show(SAMPLE)
        self._start(
            lambda result, progress: drawn_after(earlier, keep, result, seed, progress),
            partial(self._take_sample, earlier),
        )

    def _take_sample(self, earlier: Earlier | None, solved: Solved, sample: "Sample") -> None:
        old, new = self.model.fieldwork, Fieldwork.of(solved, sample, earlier)
        if old and old.drawn and old.is_for(solved) and old.drawn.units.equals(sample.units):
            if earlier and old.earlier is not earlier:
                # The same round from another source, which may have its answers.
                self.model.set_fieldwork(replace(old, earlier=earlier))
            return

        def keep() -> None:
            self.message.show(None)
            self.model.set_fieldwork(new)
            self.model.move_to(unlisted(self.model.state))

        if old and (old.counts or old.answers or old.topped) and not (earlier and earlier.is_of(old)):
            has = [f"counts for {counted(len(old.counts), 'cluster')}"] * bool(old.counts)
            has += [f"the answers in {old.answers.dataset.name}"] if old.answers else []
            has += ["a top-up"] * bool(old.topped)
            cause = f"Your sample has {' and '.join(has)}, and a new one has none."
            question = SurveyError(cause, "Save the project first, if it is in the field.")
            self.message.show(
                question, [("Replace the sample", keep), ("Keep it", partial(self.message.show, None))]
            )
        else:
            keep()

    def _simulate(self) -> None:
        settings = {
            "seed": _whole_number(self._seed.value, "seed"),
            "replicates": _whole_number(self._replicates.value, "number of samples"),
            "values": self._values.value,
        }

        def done(solved: Solved, simulation: "Simulation") -> None:
            self.model.simulated = (solved, simulation)

        self._is_simulating = True
        self._show(CHECK)
        self._start(lambda result, progress: simulate(result, progress=progress, **settings), done)

    def _cancel(self) -> None:
        self.runner.cancel()
        self.message.show(SurveyError("Cancelled.", "Your design is as it was."))
