"""Controls that pick columns of the user's table."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.labels import CROSS, folded
from surveyalloc_workbench.controls.base import Control
from surveyalloc_workbench.controls.choices import Choice, Option, offer
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.parts import box, button, discard, make, set_visible
from surveyalloc_workbench.state.side_columns import all_columns
from surveyalloc_workbench.values.state import State

Crossing = tuple[str, ...]


def crossing_name(columns: Sequence[str]) -> str:
    return CROSS.join(columns) or "Whole population"


def column_options(state: State, without: Sequence[str] = ()) -> list[Option]:
    return [Option(name, name) for name in all_columns(state).frame.columns if name not in without]


def _spelling(name: Any, state: State) -> Any:
    """A design may spell a column in another letter case than the table does."""
    columns = list(all_columns(state).frame.columns)
    return name if name in columns else next((c for c in columns if folded(c) == folded(name)), name)


def entry_of(field: str, key: str) -> dict[str, Any]:
    """The `read` and `write` of a control for one entry of a setting that is a mapping."""
    return {
        "read": lambda state: state[field].get(key),
        "write": lambda state, value: {field: {**state[field], key: value}},
    }


class Column(Choice):
    """One column. `none` names the choice of no column, where that is allowed."""

    def __init__(self, field: str, *arguments: Any, none: str = "", **more: Any) -> None:
        first = [Option(none, None)] if none else []
        super().__init__(field, lambda state: [*first, *column_options(state)], *arguments, **more)

    def display(self, value: Any, state: State) -> None:
        super().display(value and _spelling(value, state), state)


class Quantity(Number):
    """One number for all rows, or a column. `default` is the number that choosing the former gives."""

    def __init__(self, field: str, default: float | None, *arguments: Any, **more: Any) -> None:
        super().__init__(field, *arguments, **more)
        self._default = default

    def inputs(self) -> Sequence[w.Widget]:
        self.picker = make(w.Dropdown, "sa-choice")
        self.listen(self.picker, lambda at: self.commit(self._options[at].value or self._default))
        return [*super().inputs(), self.picker]

    def display(self, value: Any, state: State) -> None:
        column = _spelling(value, state) if isinstance(value, str) else None
        named = [Option(f"Column {option.label}", option.value) for option in column_options(state)]
        self._options = [Option("The same for every row", None), *named]
        offer(self.picker, self._options, column)
        set_visible(self.box, column is None)
        super().display(None if column else value, state)


class _Chips(Control):
    """A list of chosen things, each with a button that removes it, and a drop-down list that adds one."""

    def inputs(self) -> Sequence[w.Widget]:
        self._chips = box("sa-chips")
        self._drawn: object = None
        return [self._chips]

    def chips(self, chosen: tuple[Any, ...], state: State) -> list[w.Widget]:
        raise NotImplementedError

    def options(self, state: State) -> Sequence[Option]:
        return column_options(state)

    def display(self, value: Any, state: State) -> None:
        chosen = tuple(value or ())
        shown = (chosen, state.dataset, self.options(state))
        if self._drawn != shown:
            self._drawn, old = shown, self._chips.children
            self._chips.children = self.chips(chosen, state)
            discard(old)

    def chip(self, label: str, rest: tuple[Any, ...]) -> w.Button:
        return button(label, lambda: self.commit(rest), self.report, "sa-chip", f"Remove {label}")

    def adder(self, prompt: str, options: Sequence[Option], add: Callable[[Any], object]) -> w.Dropdown:
        picker = make(w.Dropdown, "sa-adder")
        offer(picker, [Option(prompt, None), *options], None)
        self.listen(picker, lambda position: position and add(options[position - 1].value))
        return picker


class ColumnList(_Chips):
    """Several columns."""

    name_of: Callable[[Any], str] = str
    prompt = "Add a column…"

    def chips(self, chosen: tuple[Any, ...], state: State) -> list[w.Widget]:
        labels = {option.value: option.label for option in self.options(state)}
        chips = [
            self.chip(labels.get(own) or self.name_of(own), tuple(other for other in chosen if other != own))
            for own in chosen
        ]
        options = [Option(label, value) for value, label in labels.items() if value not in chosen]
        return [*chips, self.adder(self.prompt, options, lambda name: self.commit((*chosen, name)))]


class Several(ColumnList):
    """Several of the given options. `name` words a value that is not among them."""

    def __init__(
        self,
        field: str,
        options: Sequence[Option] | Callable[[State], Sequence[Option]],
        *arguments: Any,
        name: Callable[[Any], str] = str,
        prompt: str = ColumnList.prompt,
        **more: Any,
    ) -> None:
        super().__init__(field, *arguments, **more)
        self._offered, self.name_of, self.prompt = options, name, prompt

    def options(self, state: State) -> Sequence[Option]:
        return self._offered(state) if callable(self._offered) else self._offered


class Crossings(_Chips):
    """Partitions, each a column, a crossing of columns, or the whole population."""

    def chips(self, chosen: tuple[Crossing, ...], state: State) -> list[w.Widget]:
        rows = []
        for position, crossing in enumerate(chosen):
            row = [self.chip(crossing_name(crossing), chosen[:position] + chosen[position + 1 :])]
            if crossing:
                cross = partial(self._cross, chosen, position)
                row.append(self.adder("Cross with…", column_options(state, crossing), cross))
            rows.append(box("sa-chips sa-wide", *row))
        new: list[Crossing] = [(), *((option.label,) for option in column_options(state))]
        options = [Option(crossing_name(c), c) for c in new if c not in chosen]
        return [*rows, self.adder("Add…", options, lambda crossing: self.commit((*chosen, crossing)))]

    def _cross(self, chosen: tuple[Crossing, ...], position: int, name: str) -> None:
        crossed = (*chosen[:position], (*chosen[position], name), *chosen[position + 1 :])
        self.commit(tuple(dict.fromkeys(crossed)))
