"""Controls for a number: a box for an exact value, with or without a slider."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc_workbench.controls.base import Control
from surveyalloc_workbench.parts import make
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import Scale, answered_by, read_number, scale_of, write_number

Stops = Sequence[float | None]
_ROUND = (10, 11, 12, 13, 14, 15, 16, 18, 20, 22, 25, 28, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 90)


def steps(low: float, high: float, step: float) -> list[float]:
    return [round(low + i * step, 10) for i in range(round((high - low) / step) + 1)]


def round_values(low: float, high: float, *, whole: bool = False) -> list[float]:
    """Round numbers that rise by about a tenth each, for a range of several orders of magnitude."""
    decades = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)))
    values = [float(f"{digits}e{power}") for power in decades for digits in _ROUND]
    return [v for v in values if low <= v <= high and (not whole or v.is_integer())] or [low]


class TextBox(Control):
    """What is typed is shown back as it was understood, even where that changes no setting."""

    def text_box(self, css: str, placeholder: str = "") -> w.Text:
        self.box = make(w.Text, css, continuous_update=False, placeholder=placeholder)
        self.listen(self.box, self._take)
        return self.box

    def understand(self, text: str) -> Any:
        raise NotImplementedError

    def _take(self, text: str) -> None:
        before = self.model.state
        with answered_by(partial(setattr, self.box, "value"), text):
            self.commit(self.understand(text))
        if self.model.state == before:
            self.update(before)


class Number(TextBox):
    """`blank` says what an empty box means; without it, a number is required."""

    def __init__(
        self, *arguments: Any, percent: bool = False, scale: Scale | None = None, blank: str = "", **more: Any
    ) -> None:
        super().__init__(*arguments, **more)
        self.scale, self.blank = scale or scale_of(self.field, percent=percent), blank
        self._percent = self.scale is Scale.PERCENT
        self._value: float | None = None

    def inputs(self) -> Sequence[w.Widget]:
        return [self.text_box("sa-number sa-percent" if self._percent else "sa-number", self.blank)]

    def display(self, value: Any, state: State) -> None:
        self._value, self.box.value = value, write_number(value, self.scale)

    def remedy(self, error: SurveyError) -> tuple[str, Callable[[], object]] | None:
        if error.field != self.field or not isinstance(error.nearest, int | float):
            return None
        label = f"Use {write_number(error.nearest, self.scale)}{'%' * self._percent}"
        return label, lambda: self.commit(error.nearest)

    def understand(self, text: str) -> float | None:
        value = read_number(text, self.scale, self._value)
        if value is None and not self.blank:
            raise InputError(f"{self.term.name} needs a number.", "Type one.")
        return value


class Slider(Number):
    """The slider moves between `stops`; the box takes any value."""

    def __init__(
        self, field: str, stops: Stops | Callable[[State], Stops], *arguments: Any, **options: Any
    ) -> None:
        super().__init__(field, *arguments, **options)
        self.stops_for = stops if callable(stops) else lambda state: stops
        self._stops: Stops = ()

    def inputs(self) -> Sequence[w.Widget]:
        self.slider = make(w.IntSlider, "sa-slider", readout=False)
        self.listen(self.slider, lambda position: self.commit(self._stops[position], gesture=True))
        return [*super().inputs(), self.slider]

    def display(self, value: Any, state: State) -> None:
        super().display(value, state)
        self._stops = self.stops_for(state)
        if value is None and None not in self._stops:
            # The handle stands at what an empty box means; for no limit, at the loose end.
            usual = re.match(r"[\d.]+", self.blank)
            value = read_number(usual[0], self.scale) if usual else self._stops[-1]
        distances = [
            0 if stop == value else math.inf if stop is None or value is None else abs(stop - value)
            for stop in self._stops
        ]
        last, position = len(self._stops) - 1, self.slider.value
        if position > last or distances[position] > min(distances):
            position = distances.index(min(distances))
        # One message for each step, none of which puts the handle off its track: the browser would move it
        # back on, and report that as the user's doing.
        self.slider.max = max(self.slider.max, last)
        self.slider.value = position
        self.slider.max = last
