"""Exercises that mark an answer at once, and say what is wrong with a wrong one."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc_workbench.parts import box, button, make, markup, on_value, set_class, set_visible
from surveyalloc_workbench.values.text import joined, number, tag
from surveyalloc_workbench.values.typed_numbers import Scale, read_number

_LEAST_COUNT = 100
"""From this answer up, 1,234 is taken for thousands, as the lessons print them."""


class Mistake(NamedTuple):
    """Where a likely line of wrong reasoning ends, and what is wrong with it."""

    value: float
    why: str


class Exercise(w.Box):
    def __init__(self, question: str, *inputs: w.Widget) -> None:
        super().__init__(_dom_classes=("sa-app", "sa-lesson", "sa-exercise"))
        self._feedback = markup("sa-feedback")
        self.children = (
            markup("", joined(tag("h3", "Your turn"), tag("p", question.replace(" = ", "\xa0=\xa0")))),
            *inputs,
            self._feedback,
        )

    def _say(self, verdict: str, explanation: str, css: str) -> None:
        self._feedback.value = tag("p", tag("b", verdict), " ", explanation, css=css, role="status")

    def _mark(self, right: bool, explanation: str) -> None:
        self._say(
            "Right." if right else "Not yet.", explanation, "sa-right-answer" if right else "sa-wrong-answer"
        )

    def _report(self, error: SurveyError) -> None:
        self._say(error.cause, error.remedy, "sa-wrong-answer")


class NumberExercise(Exercise):
    """An answer is right within `tolerance` of `answer`. With the unit "%", both are in percent."""

    def __init__(
        self,
        question: str,
        answer: float,
        *,
        tolerance: float,
        unit: str = "",
        solution: str,
        hint: str,
        mistakes: Sequence[Mistake],
    ) -> None:
        self.answer, self.tolerance, self.mistakes = answer, tolerance, mistakes
        self._unit, self._solution, self._hint = unit, solution, hint
        self.entry = make(w.Text, "sa-number", continuous_update=False)
        on_value(self.entry, lambda _: self._check(), self._report)
        self._give_up = button("Show the answer", self._reveal, self._report, "sa-hidden")
        row = box(
            "sa-row",
            box("sa-control", markup("sa-label", tag("span", "Your answer", css="sa-name")), self.entry),
            markup("sa-unit", unit),
            button("Check", self._check, self._report, "sa-primary"),
            self._give_up,
        )
        super().__init__(question, row)

    def _check(self) -> None:
        scale = Scale.COUNT if self.answer >= _LEAST_COUNT else Scale.FACTOR
        value = read_number(self.entry.value.strip().removesuffix(self._unit), scale)
        if value is None:
            raise InputError("There is no answer yet.", "Type a number.")
        right = abs(value - self.answer) <= self.tolerance
        self._mark(right, self._solution if right else self._diagnosis(value))
        set_visible(self._give_up, not right)

    def _diagnosis(self, value: float) -> str:
        nearest = min(self.mistakes, key=lambda mistake: abs(mistake.value - value))
        if abs(nearest.value - value) <= max(self.tolerance * abs(nearest.value / self.answer), 1e-9):
            return nearest.why
        if self._unit == "%" and abs(100 * value - self.answer) <= self.tolerance:
            return "That is the right share, written as a fraction. Give it in percent."
        return f"That is too {'high' if value > self.answer else 'low'}. {self._hint}"

    def _reveal(self) -> None:
        unit = self._unit if self._unit in ("", "%") else f" {self._unit}"
        self._say(f"The answer is {number(self.answer)}{unit}.", self._solution, "sa-shown-answer")
        set_visible(self._give_up, False)


class ChoiceExercise(Exercise):
    """`options` gives the feedback for each label; `answer` is the right label."""

    def __init__(self, question: str, options: Mapping[str, str], answer: str) -> None:
        self.answer, self._options = answer, options
        self.buttons = {label: button(label, partial(self._choose, label), self._report) for label in options}
        super().__init__(question, box("sa-row", *self.buttons.values()))

    def _choose(self, chosen: str) -> None:
        for label, widget in self.buttons.items():
            set_class(widget, "sa-primary", label == chosen)
        self._mark(chosen == self.answer, self._options[chosen])
