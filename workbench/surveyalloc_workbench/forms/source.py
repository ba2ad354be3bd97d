"""Asks for the user's table: a file, pasted cells, a few typed groups, or only a population size."""

from collections.abc import Callable

import ipywidgets as w
import pandas as pd

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.table import Table
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import NumberField, Pick, Step
from surveyalloc_workbench.forms.loader import Loader
from surveyalloc_workbench.parts import box, labelled, make, markup, on_value, set_visible
from surveyalloc_workbench.values.roles import Role, Roles, Row
from surveyalloc_workbench.values.state import Dataset
from surveyalloc_workbench.values.text import counted, joined, tag
from surveyalloc_workbench.values.typed_numbers import Scale

GROUP, POPULATION = "Group", "Population"
_FILE, _TYPED, _SIZE = "file", "typed", "size"
_SOURCES = [
    Option("A file, or pasted cells", _FILE),
    Option("Type a few groups", _TYPED),
    Option("Only a population size", _SIZE),
]
_LARGEST_POPULATION = 10**10
_FIRST_LINES = 3


def _typed(name: str, populations: dict[str, float], role: Role) -> Dataset:
    frame = pd.DataFrame({GROUP: list(populations), POPULATION: [int(size) for size in populations.values()]})
    return Dataset(
        name, Table(frame), roles=Roles(Row.GROUP, {GROUP: role, POPULATION: Role.SIZE}), is_typed=True
    )


def _population_field(name: str, help_line: str = "") -> NumberField:
    return NumberField(name, help_line, limits=(0, _LARGEST_POPULATION), scale=Scale.COUNT)


class SourceForm:
    """`changed` hears of the table whose rows and columns have to be confirmed, if there is one."""

    def __init__(self, changed: Callable[[Dataset | None], object]) -> None:
        self._changed = changed
        self._loaded: Dataset | None = None
        self._lines: list[tuple[w.Text, NumberField]] = []
        self.loader, self._in_use, self._typing = (
            Loader(lambda dataset, _: self.load(dataset)),
            markup("sa-prose"),
            box("sa-stack"),
        )
        self._size = _population_field(
            "Population size",
            "The people, households or firms that the results are about. A rough figure will do.",
        )
        self._source = Pick(lambda _: self._switch(), self.fail, w.ToggleButtons)
        self._source.show(_SOURCES, _FILE)
        self._parts = {
            _FILE: box("sa-stack", self.loader.widget, self._in_use),
            _TYPED: self._typing,
            _SIZE: self._size.widget,
        }
        self.step = Step("Your table", self._source.widget, *self._parts.values())
        self._show()

    def dataset(self) -> Dataset:
        """The table as it now stands, or an error that says what it lacks."""
        if self._source.value == _SIZE:
            if (size := self._size.read("table")) is None:
                raise InputError(
                    "How large is the population?", "If it is huge, 1000000 will do.", field="table"
                )
            return _typed(f"A population of {size:,.0f}", {"Everyone": size}, Role.NAME)
        if self._source.value == _TYPED:
            return _typed("Typed table", self._typed_groups(), Role.GROUP)
        if self.loader.dataset is not None:
            raise InputError(
                "A table is waiting above.", "Press 'Use this table', or discard it.", field="table"
            )
        if self._loaded is None:
            remedy = "Choose a file or paste cells. If you have none, press 'Only a population size'."
            raise InputError("There is no table yet.", remedy, field="table")
        return self._loaded

    def fail(self, error: SurveyError | None) -> None:
        self.step.message.show(error)

    def load(self, dataset: Dataset) -> None:
        self._hold(dataset)
        self._switch()

    def follow(self, dataset: Dataset) -> None:
        """Show the table as it has been edited on a page."""
        if not dataset.is_typed:
            self._hold(dataset)
            return
        rows = list(dataset.frame[[GROUP, POPULATION]].dropna(how="all").itertuples(index=False))
        if self._source.value == _SIZE and len(rows) == 1:
            self._size.write(None if pd.isna(rows[0][1]) else rows[0][1])
            return
        while len(self._lines) <= len(rows):
            self._add_line()
        rows += [(None, None)] * (len(self._lines) - len(rows))
        for (entry, field), (name, size) in zip(self._lines, rows, strict=True):
            entry.value = "" if pd.isna(name) else name
            field.write(None if pd.isna(size) else size)
        self._source.show(_SOURCES, _TYPED)
        self._show()

    def _hold(self, dataset: Dataset) -> None:
        self._loaded = dataset
        size = f"{counted(len(dataset.table), 'row')} and {counted(dataset.frame.shape[1], 'column')}"
        self._in_use.value = tag("p", joined(tag("b", dataset.name), f" has {size}."), role="status")

    def _switch(self) -> None:
        source = self._source.value
        while source == _TYPED and len(self._lines) < _FIRST_LINES:
            self._add_line()
        self._show()
        self._changed(self._loaded if source == _FILE else None)

    def _show(self) -> None:
        self.fail(None)
        for source, part in self._parts.items():
            set_visible(part, source == self._source.value)

    def _keep_a_line_free(self, typed_in: int) -> None:
        if typed_in == len(self._lines):
            self._add_line()

    def _add_line(self) -> None:
        count = len(self._lines) + 1
        name, size = make(w.Text, "sa-text-box"), _population_field(f"Population {count}")
        self._lines.append((name, size))
        for entry in (name, size.box):
            on_value(entry, lambda _: self._keep_a_line_free(count), self.fail)
        line = box("sa-row sa-typed", labelled(f"Group {count}", name), size.widget)
        self._typing.children = (*self._typing.children, line)

    def _typed_groups(self) -> dict[str, float]:
        populations: dict[str, float] = {}
        for line, (entry, field) in enumerate(self._lines, start=1):
            name, size = entry.value.strip(), field.read("table")
            if name and size is None:
                raise InputError(
                    f"'{name}' has no population.", "Type one, or clear the name.", field="table"
                )
            if name in populations:
                raise InputError(f"'{name}' stands twice.", "Give each group its own name.", field="table")
            if size is not None:
                populations[name or f"{GROUP} {line}"] = size
        if not populations:
            raise InputError(
                "There is no group yet.", "Type each group's name and population.", field="table"
            )
        return populations
