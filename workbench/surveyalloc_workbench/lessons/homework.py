"""Homework: a student's number seeds their figures, and they take their answers away as a file."""

from collections.abc import Callable, Iterable
from functools import partial
from random import Random

import ipywidgets as w

from surveyalloc.errors import InputError
from surveyalloc_workbench.lessons.answers_file import Answers, student_number
from surveyalloc_workbench.lessons.exercise import ChoiceExercise, NumberExercise, number_row, question_markup
from surveyalloc_workbench.lessons.memory import bridge, memory
from surveyalloc_workbench.parts import (
    Message,
    Root,
    box,
    button,
    discard,
    labelled,
    make,
    markup,
    on_value,
    set_class,
    set_visible,
)
from surveyalloc_workbench.values.text import counted, tag
from surveyalloc_workbench.values.typed_numbers import Scale, read_number

Question = NumberExercise | ChoiceExercise


def wording(question: Question) -> str:
    """All that a student was shown. A file whose questions read otherwise is not marked."""
    if isinstance(question, ChoiceExercise):
        return f"{question.question} ({' / '.join(question.options)})"
    return f"{question.question} ({question.unit})" if question.unit else question.question


class _Asked:
    """A question without its answer, which never reaches the browser."""

    def __init__(self, heading: str, question: Question, key: str) -> None:
        self.wording, self.answer, self._key = wording(question), "", key
        self._message = Message()
        self._buttons: dict[str, w.Button] = {}
        if isinstance(question, ChoiceExercise):
            self._buttons = {
                label: button(label, partial(self._choose, label), self._message.show)
                for label in question.options
            }
            row = box("sa-row", *self._buttons.values())
            self._choose(memory().kept(key))
        else:
            entry = make(w.Text, "sa-number", continuous_update=False)
            on_value(entry, partial(self._type, question.unit), self._message.show)
            row = number_row(entry, question.unit)
            entry.value = memory().kept(key)
        text = markup("", question_markup(heading, question.question))
        self.widget = box("sa-app sa-exercise", text, row, self._message.widget)

    def _keep(self, answer: str) -> None:
        self.answer = answer
        memory().keep(self._key, answer)

    def _choose(self, chosen: str) -> None:
        self._keep(chosen if chosen in self._buttons else "")
        for label, widget in self._buttons.items():
            set_class(widget, "sa-primary", label == chosen)

    def _type(self, unit: str, text: str) -> None:
        self._keep(text.strip())
        self._message.show(None)
        read_number(self.answer.removesuffix(unit), Scale.FACTOR)  # Says so if it is no number.


class Homework(Root):
    """`questions` takes a `random.Random`, from which it draws all its figures, and gives the exercises.

    The `title` and the student's number seed it, so marking can work the answers out again.
    """

    def __init__(self, title: str, questions: Callable[[Random], Iterable[Question]]) -> None:
        super().__init__(_dom_classes=("sa-app", "sa-lesson", "sa-homework"))
        self.title, self._questions = title, questions
        self._check_repeatable()
        self._student = ""
        self._asked: list[_Asked] = []
        self._message, self._list, self._receipt = Message(), box("sa-questions"), markup("sa-feedback")
        self._number, self._name = (make(w.Text, continuous_update=False) for _ in range(2))
        report = self._message.show
        on_value(self._number, lambda _: self._ask(), report)
        on_value(self._name, partial(memory().keep, "name"), report)
        memory().on_recall("student", partial(setattr, self._number, "value"))
        memory().on_recall("name", partial(setattr, self._name, "value"))
        self._hand_in = box(
            "sa-row sa-hidden", button("Download my answers", self._save, report, "sa-primary")
        )
        self.children = (
            box(
                "sa-row",
                labelled("Your name", self._name),
                labelled("Student number", self._number),
                button("Show my questions", self._ask, report),
            ),
            self._message.widget,
            self._list,
            self._hand_in,
            self._receipt,
        )

    def questions_of(self, student: str) -> list[Question]:
        """A student's exercises, with their answers."""
        questions = list(self._questions(Random(f"{self.title}\n{student_number(student)}")))
        if not questions or not all(isinstance(question, Question) for question in questions):
            raise InputError(
                f"The homework '{self.title}' has no questions, or some that are not exercises.",
                "Let its function return a list of NumberExercise and ChoiceExercise.",
            )
        discard(questions)  # Their buttons would mark an answer, or give it away.
        return questions

    def _check_repeatable(self) -> None:
        # Several students, as a choice among a few figures can come out the same twice by luck.
        for student in "12345":
            first, second = ([(wording(q), q.answer) for q in self.questions_of(student)] for _ in range(2))
            if first != second:
                raise InputError(
                    f"The homework '{self.title}' gives one student other figures each time.",
                    "Draw them all from the generator that its function is given.",
                )

    def _ask(self) -> None:
        self._message.show(None)
        student = student_number(self._number.value)
        memory().keep("student", student)
        if student == self._student:
            return
        self._asked = [
            _Asked(f"Question {place}", question, f"{student} {place} {wording(question)}")
            for place, question in enumerate(self.questions_of(student), 1)
        ]
        self._student, self._receipt.value = student, ""
        old, self._list.children = self._list.children, [asked.widget for asked in self._asked]
        discard(old)
        set_visible(self._hand_in, True)

    def _save(self) -> None:
        self._ask()  # The box may no longer hold the number whose questions are on show.
        questions, typed = zip(*((asked.wording, asked.answer) for asked in self._asked), strict=True)
        answers = Answers(self.title, self._student, self._name.value.strip(), questions, typed)
        bridge().download(answers.file_name, answers.written())
        self._receipt.value = tag(
            "p",
            f"Hand in the file {answers.file_name}. It is for student {answers.student}, and answers "
            f"{sum(map(bool, typed))} of {counted(len(typed), 'question')}. "
            "Nothing was sent to your teacher.",
            css="sa-shown-answer",
            role="status",
        )
