"""Exercises that mark an answer at once, and say what is wrong with a wrong one."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc_workbench.lessons.memory import memory
from surveyalloc_workbench.parts import Root, box, button, make, markup, on_value, set_class, set_visible
from surveyalloc_workbench.values.text import Html, joined, number, tag
from surveyalloc_workbench.values.typed_numbers import Scale, read_number

_LEAST_COUNT = 100
"""From this answer up, 500,000 is taken for thousands, as the lessons print them."""
_NOISE = 1e-9
"""Relative. An answer at the very edge of its tolerance is right, whatever binary fractions make of it."""


class Mistake(NamedTuple):
    """Where a likely line of wrong reasoning ends, and what is wrong with it."""

    value: float
    why: str


def question_markup(heading: str, question: str) -> Html:
    return joined(tag("h3", heading), tag("p", question.replace(" = ", "\xa0=\xa0")))


def number_row(entry: w.Text, unit: str, *more: w.Widget) -> w.Box:
    label = markup("sa-label", tag("span", "Your answer", css="sa-name"))
    return box("sa-row", box("sa-control", label, entry), markup("sa-unit", unit), *more)


class Exercise(Root):
    def __init__(self, question: str, *inputs: w.Widget) -> None:
        super().__init__(_dom_classes=("sa-app", "sa-lesson", "sa-exercise"))
        self.question = question
        self._feedback = markup("sa-feedback")
        self.children = (markup("", question_markup("Your turn", question)), *inputs, self._feedback)

    def judge(self, text: str) -> tuple[bool, str]:
        """Whether an answer is right, and why. An InputError if it is no answer to this question."""
        raise NotImplementedError

    def _say(self, verdict: str, explanation: str, css: str) -> None:
        self._feedback.value = tag("p", tag("b", verdict), " ", explanation, css=css, role="status")

    def _mark(self, right: bool, explanation: str) -> None:
        self._say(
            "Right." if right else "Not yet.", explanation, "sa-right-answer" if right else "sa-wrong-answer"
        )

    def _report(self, error: SurveyError) -> None:
        self._say(error.cause, error.remedy, "sa-wrong-answer")


class NumberExercise(Exercise):
    """An answer is right within `tolerance` of `answer`. With the unit "%", both are in percent.

    A right answer is shown the `solution`; a wrong one, the reason of its `Mistake`, or else the `hint`.
    """

    def __init__(
        self,
        question: str,
        answer: float,
        *,
        tolerance: float,
        unit: str = "",
        solution: str = "",
        hint: str = "",
        mistakes: Sequence[Mistake] = (),
    ) -> None:
        if not (math.isfinite(answer) and 0 <= tolerance < math.inf):
            raise InputError(
                f"The exercise '{question}' has the answer {answer} and the tolerance {tolerance}.",
                "Give a finite answer, and a tolerance of 0 or more.",
            )
        self.answer, self.tolerance = answer, tolerance
        self.mistakes = [Mistake(*mistake) for mistake in mistakes]
        self.unit, self.solution, self._hint = unit, solution, hint
        self.entry = make(w.Text, "sa-number", continuous_update=False)
        on_value(self.entry, lambda _: self._check(), self._report)
        self._give_up = button("Show the answer", self._reveal, self._report, "sa-hidden")
        check = button("Check", self._check, self._report, "sa-primary")
        super().__init__(question, number_row(self.entry, unit, check, self._give_up))
        memory().on_recall(question, partial(setattr, self.entry, "value"))

    def judge(self, text: str) -> tuple[bool, str]:
        value = self._read(text)
        right = abs(value - self.answer) <= self.tolerance + _NOISE * abs(self.answer)
        return right, self.solution if right else self._diagnosis(value)

    def _read(self, text: str) -> float:
        """Of the two meanings of 1,234 or 1.234, the one that is nearer to the answer."""
        text = text.strip().removesuffix(self.unit)
        small, large = (read_number(text, scale) for scale in (Scale.FACTOR, Scale.COUNT))
        if small is None or large is None:
            raise InputError("There is no answer yet.", "Type a number.")
        size = abs(self.answer)
        is_count = size >= _LEAST_COUNT and float(small).is_integer()
        return large if is_count or size**2 > small * large else small

    def _check(self) -> None:
        memory().keep(self.question, self.entry.value)
        right, explanation = self.judge(self.entry.value)
        self._mark(right, explanation)
        set_visible(self._give_up, not right)

    def _diagnosis(self, value: float) -> str:
        for mistake in sorted(self.mistakes, key=lambda mistake: abs(mistake.value - value))[:1]:
            scale = abs(mistake.value / self.answer) if self.answer else 1
            if abs(mistake.value - value) <= max(self.tolerance * scale, _NOISE):
                return mistake.why
        if self.unit == "%" and abs(100 * value - self.answer) <= self.tolerance:
            return "That is the right share, written as a fraction. Give it in percent."
        return f"That is too {'high' if value > self.answer else 'low'}. {self._hint}".strip()

    def _reveal(self) -> None:
        unit = self.unit if self.unit in ("", "%") else f" {self.unit}"
        shown = number(self.answer)
        if not self.judge(shown)[0]:  # Three digits are too few for this tolerance.
            shown = f"{self.answer:,.10g}"
        self._say(f"The answer is {shown}{unit}.", self.solution, "sa-shown-answer")
        set_visible(self._give_up, False)


class ChoiceExercise(Exercise):
    """`options` lists the labels, or gives the feedback for each; `answer` is the right label."""

    def __init__(self, question: str, options: Mapping[str, str] | Sequence[str], answer: str) -> None:
        feedback = options if isinstance(options, Mapping) else dict.fromkeys(options, "")
        self.answer, self.options = str(answer), {str(label): why for label, why in feedback.items()}
        self._require_option(self.answer)
        self.buttons = {
            label: button(label, partial(self._choose, label), self._report) for label in self.options
        }
        super().__init__(question, box("sa-row", *self.buttons.values()))
        memory().on_recall(question, self._choose)

    def judge(self, text: str) -> tuple[bool, str]:
        self._require_option(text)
        return text == self.answer, self.options[text]

    def _require_option(self, label: str) -> None:
        if label not in self.options:
            raise InputError(f"'{label}' is none of the options.", f"They are {listing(self.options)}.")

    def _choose(self, chosen: str) -> None:
        self._mark(*self.judge(chosen))
        memory().keep(self.question, chosen)
        for label, widget in self.buttons.items():
            set_class(widget, "sa-primary", label == chosen)
