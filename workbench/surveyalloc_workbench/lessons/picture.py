"""A small live picture: one or two of the pages' controls, a sentence that reads the result, and charts."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np
import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.table import Table
from surveyalloc_workbench.controls.base import Control, Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.numbers import Slider
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Spec
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.parts import Message, Root, box, markup, set_class
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import Html, html, tag
from surveyalloc_workbench.values.typed_numbers import Scale, write_number

_THOUSAND = 1000


class View(NamedTuple):
    reading: str
    """What the charts say at these settings."""
    charts: Sequence[Spec] = ()


def reading(template: str, **figures: object) -> Html:
    """A sentence with its figures in bold."""
    return Html(html(template).format(**{name: tag("b", value) for name, value in figures.items()}))


def slider(
    field: str,
    stops: Iterable[float],
    name: str = "",
    symbol: str = "",
    help: str = "",
    *,
    percent: bool = False,
) -> Slider:
    """Unlike on a page, its box stays within the slider's range, for which the lesson was written.

    Without a `name`, a setting of the workbench is explained as on its pages.
    """
    stops = sorted(stop.item() if isinstance(stop, np.generic) else stop for stop in stops)
    if not stops:
        raise InputError(f"The slider '{field}' has no values.", "Give some, such as range(10, 101, 10).")
    term = None if not name and field in TERMS else Term(name or field, symbol, help)
    whole = all(isinstance(stop, int) for stop in stops)
    is_small = stops[-1] < _THOUSAND and not whole
    scale = Scale.PERCENT if percent else Scale.FACTOR if is_small else Scale.COUNT

    def write(state: State, value: float) -> Mapping[str, float]:
        if not stops[0] <= value <= stops[-1] or (whole and value % 1):
            low, high = (write_number(end, scale) + "%" * percent for end in (stops[0], stops[-1]))
            kind = "whole number" if whole else "number"
            raise InputError("This picture cannot show that value.", f"Type a {kind} from {low} to {high}.")
        return {field: int(value) if whole else value}

    return Slider(field, stops, term, write=write, scale=scale)


def buttons(field: str, name: str, options: Mapping[str, Hashable]) -> Choice:
    return Choice(field, [Option(*option) for option in options.items()], Term(name), buttons=True)


def menu(field: str, name: str, options: Mapping[str, Hashable]) -> Choice:
    return Choice(field, [Option(*option) for option in options.items()], Term(name))


class _Settings(PageModel):
    """What the controls edit. A view may solve several designs, so these settings are not a design."""

    def __init__(self, start: Mapping[str, Any], view: Callable[..., View], show: Callable[[View], None]):
        super().__init__(State("lesson", start, Dataset("", Table(pd.DataFrame({"unused": [0]})))))
        self._view, self._show = view, show

    def refresh(self, *, at_once: bool = False) -> None:
        def done(view: View) -> None:
            self.error = None
            self._show(view)

        work = partial(self._view, **self.state.settings)
        self.runner.submit(lambda _: work(), done, self.fail, at_once=at_once)


class Picture(Root):
    """`view` takes the value of each control by its field; `start` gives the values to open with."""

    def __init__(self, scene: str, view: Callable[..., View], *controls: Control, **start: Any) -> None:
        super().__init__(_dom_classes=("sa-app", "sa-lesson", "sa-picture"))
        if unset := [control.field for control in controls if control.field not in start]:
            raise InputError(
                f"The picture has no value to open with for {listing(unset)}.",
                f"Add {unset[0]}=… after its controls.",
            )
        self.controls = controls
        self.cards: list[Card] = []
        self._settings = _Settings(start, view, self._show)
        self._group, self._message = Group.of(*controls), Message()
        self._reading, self._charts = markup("sa-reading"), box("sa-cards")
        self.children = (
            markup("sa-scene", tag("p", scene)),
            box("sa-knobs", self._group.attach(self._settings), self._message.widget),
            self._reading,
            self._charts,
        )
        self._follow(self._settings, "state", lambda: self._group.show(self._settings.state))
        self._follow(self._settings, "error", lambda: self._message.show(self._settings.error))
        runner = self._settings.runner
        self._follow(runner, "progress", lambda: set_class(self, "sa-stale", runner.progress is not None))
        self._group.show(self._settings.state)
        self._settings.refresh(at_once=True)

    def _follow(self, source: w.Widget, name: str, show: Callable[[], None]) -> None:
        source.observe(guarded(lambda _: show(), self._message.show), name)

    def _show(self, view: View) -> None:
        self.cards += [Card() for _ in view.charts[len(self.cards) :]]
        for card, chart in zip_longest(self.cards, view.charts):
            card.show(chart)
        self._charts.children = [card.widget for card in self.cards]
        self._reading.value = tag("p", view.reading)
