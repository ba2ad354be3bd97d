"""What a lesson is made of, ours or a teacher's."""

from surveyalloc_workbench.controls.numbers import steps
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Rows, Series
from surveyalloc_workbench.lessons.exercise import ChoiceExercise, Mistake, NumberExercise
from surveyalloc_workbench.lessons.homework import Homework
from surveyalloc_workbench.lessons.navigation import bottom, top
from surveyalloc_workbench.lessons.picture import Picture, View, buttons, menu, reading, slider
from surveyalloc_workbench.lessons.questions import lesson_questions
from surveyalloc_workbench.values.text import number, percent

__all__ = [
    "Axis",
    "ChoiceExercise",
    "Curve",
    "Curves",
    "Homework",
    "Mistake",
    "NumberExercise",
    "Picture",
    "Rows",
    "Series",
    "View",
    "bottom",
    "buttons",
    "lesson_questions",
    "menu",
    "number",
    "percent",
    "reading",
    "slider",
    "steps",
    "top",
]
