"""The inputs that the forms are made of. They hold what was typed until the form asks for it."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc_workbench.controls.choices import Option, offer
from surveyalloc_workbench.parts import Message, box, discard, make, markup, on_value, set_visible
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.values.text import html, tag
from surveyalloc_workbench.values.typed_numbers import Scale, answered_by, read_number, write_number


class Step:
    """A question with its inputs, and a place for what is wrong with the answer."""

    def __init__(self, question: str, *inputs: w.Widget) -> None:
        self.message = Message()
        self._heading = markup("sa-label")
        self.widget = box("sa-step", self._heading, box("sa-stack", *inputs, self.message.widget))
        self.ask(question)

    def ask(self, question: str) -> None:
        self._heading.value = tag("h2", question, css="sa-name")


def asked(name: str, widget: w.Widget, help_line: str) -> w.Box:
    label = markup("sa-label", tag("span", name, css="sa-name"))
    return box("sa-control sa-asked", label, widget, markup("sa-help", help_line))


class NumberField:
    """`blank` is what an empty box stands for. Values outside `limits` are refused."""

    def __init__(
        self,
        name: str,
        help_line: str = "",
        *,
        blank: str = "",
        scale: Scale = Scale.AMOUNT,
        limits: tuple[float, float] = (0, float("inf")),
        open_below: bool = True,
    ) -> None:
        self._name, self._scale = name, scale
        self._percent, self._whole = scale is Scale.PERCENT, scale is Scale.COUNT
        self._limits, self._open_below = limits, open_below
        self.box = make(w.Text, "sa-number sa-percent" if self._percent else "sa-number", placeholder=blank)
        self.widget = asked(name, self.box, help_line)

    @property
    def is_asked(self) -> bool:
        return "sa-hidden" not in self.widget._dom_classes

    def rename(self, name: str, help_line: str) -> None:
        label, _, below = self.widget.children
        self._name, label.value, below.value = name, tag("span", name, css="sa-name"), html(help_line)

    def write(self, value: float | None) -> None:
        self.box.value = write_number(value, self._scale)

    def read(self, field: str) -> float | None:
        """None if the box is empty or hidden. An error is about `field`."""
        if not self.is_asked:
            return None
        try:
            with answered_by(partial(setattr, self.box, "value"), self.box.value):
                value = read_number(self.box.value, self._scale)
        except SurveyError as error:
            error.cause, error.field = f"{self._name}: {error.cause}", field
            raise
        if value is not None:
            self._check(value, field)
            self.write(value)
        return value

    def _check(self, value: float, field: str) -> None:
        if not self._allows(value):
            raise InputError(f"{self._name} cannot be {self.box.value.strip()}.", self._range(), field=field)

    def _allows(self, value: float) -> bool:
        low, high = self._limits
        within = low <= value <= high and not (self._open_below and value == low)
        return within and (value.is_integer() or not self._whole)

    def _range(self) -> str:
        low, high = (limit * (100 if self._percent else 1) for limit in self._limits)
        upper = f", and at most {high:,.12g}" if high < float("inf") else ""
        return (
            f"Type a {'whole ' * self._whole}number {'above' if self._open_below else 'from'} {low:g}{upper}."
        )


class Pick:
    """One of a few options, or none as yet. `changed` hears only of the user's choices."""

    def __init__(self, changed: Callable[[Any], object], report: Report, kind: type = w.RadioButtons) -> None:
        self._options: Sequence[Option] = ()
        self._showing = False
        self.widget = make(kind, "sa-explained" if kind is w.RadioButtons else "sa-choice")
        on_value(self.widget, lambda at: self._showing or changed(self._options[at].value), report)

    @property
    def value(self) -> Any:
        return None if self.widget.value is None else self._options[self.widget.value].value

    def show(self, options: Sequence[Option], value: Hashable) -> None:
        self._options = [Option(f"{o.label}\n{o.sentence}".strip(), o.value) for o in options]
        self._showing = True
        try:
            offer(self.widget, self._options, value)
        finally:
            self._showing = False


class Ticks:
    """Any number of columns."""

    def __init__(self, changed: Callable[[tuple[str, ...]], object], report: Report) -> None:
        self._changed, self._report = changed, report
        self._labels: dict[str, str] = {}
        self._boxes: dict[str, w.Checkbox] = {}
        self._showing = False
        self.widget = box("sa-ticks")

    def show(self, labels: dict[str, str], ticked: Sequence[str]) -> None:
        if labels != self._labels:
            self._labels, old = labels, self.widget.children
            self._boxes = {name: self._tick(label) for name, label in labels.items()}
            self.widget.children = tuple(self._boxes.values())
            discard(old)
        set_visible(self.widget, bool(labels))
        self._showing = True
        try:
            for name, tick in self._boxes.items():
                tick.value = name in ticked
        finally:
            self._showing = False

    def _tick(self, label: str) -> w.Checkbox:
        tick = checkbox(label)
        on_value(tick, lambda _: self._showing or self._changed(self._ticked()), self._report)
        return tick

    def _ticked(self) -> tuple[str, ...]:
        return tuple(name for name, tick in self._boxes.items() if tick.value)


def checkbox(label: str, value: bool = False) -> w.Checkbox:
    # A description is typeset, so a pair of dollar signs would start a formula.
    return make(w.Checkbox, "sa-tick", description=label.replace("$", "\\$"), indent=False, value=value)
