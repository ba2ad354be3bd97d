"""Controls that pick one of a few options."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import ipywidgets as w

from surveyalloc_workbench.controls.base import Control
from surveyalloc_workbench.parts import make, markup
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import html


class Option(NamedTuple):
    label: str
    value: Hashable
    sentence: str = ""
    """Shown under the control while the option is chosen."""


def offer(widget: w.Widget, options: Sequence[Option], value: Hashable) -> None:
    """Fill a selection widget. Its own values are positions, so that None can be an option."""
    labelled = tuple((option.label, position) for position, option in enumerate(options))
    with widget.hold_sync():
        if widget.options != labelled:
            widget.options = labelled
        widget.value = next((i for i, option in enumerate(options) if option.value == value), None)


class Choice(Control):
    """A drop-down list, or with `buttons` a row of them."""

    def __init__(
        self,
        field: str,
        options: Sequence[Option] | Callable[[State], Sequence[Option]],
        *arguments: Any,
        buttons: bool = False,
        **more: Any,
    ) -> None:
        super().__init__(field, *arguments, **more)
        self.options_for = options if callable(options) else lambda state: options
        self._buttons = buttons

    def inputs(self) -> Sequence[w.Widget]:
        self.picker = make(w.ToggleButtons if self._buttons else w.Dropdown, "sa-choice")
        self._sentence = markup("sa-help")
        self.listen(self.picker, lambda position: self.commit(self._options[position].value))
        return [self.picker, self._sentence]

    def display(self, value: Any, state: State) -> None:
        self._options = self.options_for(state)
        offer(self.picker, self._options, value)
        self._sentence.value = html(next((o.sentence for o in self._options if o.value == value), ""))


class Explained(Choice):
    """Radio buttons, each with its sentence."""

    def inputs(self) -> Sequence[w.Widget]:
        self.picker = make(w.RadioButtons, "sa-explained")
        self.listen(self.picker, lambda position: self.commit(self._options[position].value))
        return [self.picker]

    def display(self, value: Any, state: State) -> None:
        self._options = [Option(f"{o.label}\n{o.sentence}", o.value) for o in self.options_for(state)]
        offer(self.picker, self._options, value)
