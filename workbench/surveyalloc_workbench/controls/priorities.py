"""The controls for κ by domain: sliders where there are few domains, and a grid where there are many."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w
import pandas as pd

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.labels import LabelFinder
from surveyalloc_workbench.controls.base import Control, Element, Group
from surveyalloc_workbench.controls.cells import Cells
from surveyalloc_workbench.controls.common_level import form_of
from surveyalloc_workbench.controls.numbers import Slider
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import joined, tag, typed
from surveyalloc_workbench.values.typed_numbers import Scale, read_number

MOST_SLIDERS = 20
_STOPS = (0.0625, 0.1, 0.16, 0.25, 0.36, 0.49, 0.64, 0.81, 1, 1.21, 1.44, 1.69, 2.25, 3, 4, 9, 16)


def kappas(state: State) -> dict[str, float]:
    """Each domain's κ, under the table's own label; nothing while the domain column is wrong."""

    def compute() -> dict[str, float]:
        try:
            labels = state.table.partition(state["domain"], "domain").labels
        except SurveyError:
            return {}
        finder = LabelFinder(labels)
        given = {finder.position(label): value for label, value in state["kappa"].items()}
        return {label: given.get(position, 1.0) for position, label in enumerate(labels)}

    return state.remember("kappa", compute)


def _measure(state: State) -> str:
    return "Margin" if form_of(state) == "margin" else "CV"


def with_kappa(state: State, label: str, value: float | None) -> dict[str, Any]:
    if value is not None and value <= 0:
        raise InputError(
            f"The κ of '{label}' cannot be {typed(value)}.",
            "Type a number above 0: 1 is the default, 0.25 halves the CV and 4 doubles it.",
        )
    changed = {**kappas(state), label: value or 1.0}
    return {"kappa": {domain: kappa for domain, kappa in changed.items() if kappa != 1}}


def priority_controls() -> Group:
    def make(labels: Sequence[str] | None) -> list[Element]:
        return [_Heading("kappa"), *([_KappaGrid()] if labels is None else map(_KappaSlider, labels))]

    return Group(make, lambda state: tuple(kappas(state)) if len(kappas(state)) <= MOST_SLIDERS else None)


class _Heading(Control):
    """Explains κ, and takes the messages about it."""

    def inputs(self) -> Sequence[w.Widget]:
        return []

    def display(self, value: Any, state: State) -> None:
        pass

    def remedy(self, error: SurveyError) -> tuple[str, Callable[[], object]]:
        known = {label: kappa for label, kappa in kappas(self.model.state).items() if kappa != 1}
        return "Remove that κ", lambda: self.commit(known)


class _KappaSlider(Slider):
    def __init__(self, label: str) -> None:
        super().__init__(
            "one kappa",
            _STOPS,
            Term(label),
            blank="1",
            read=lambda state: kappas(state)[label],
            write=lambda state, value: with_kappa(state, label, value),
        )

    def display(self, value: Any, state: State) -> None:
        super().display(value, state)
        ratio = tag("var", f"{_measure(state)} × {math.sqrt(value):.3g}")
        self.name.value = joined(tag("span", self.term.name, css="sa-name"), " ", ratio)


class _KappaGrid(Cells):
    def __init__(self) -> None:
        super().__init__("kappa grid", TERMS["kappa grid"])

    def cells(self, state: State) -> pd.DataFrame:
        rows = {label: (typed(kappa), f"{math.sqrt(kappa):.3g}") for label, kappa in kappas(state).items()}
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["κ", f"{_measure(state)} ×"]
        ).rename_axis("Domain")

    def edited(self, state: State, row: int, column: int, text: str) -> dict[str, Any]:
        value = read_number(text, Scale.FACTOR)
        if value is not None and column == 1:
            value = float(typed(value * abs(value)))
        return with_kappa(state, list(kappas(state))[row], value)
