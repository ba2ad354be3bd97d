"""The tab where the user's own tables come in, and small ones are edited."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.table import Table
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.grid import TextGrid
from surveyalloc_workbench.displays.specs import Sheet
from surveyalloc_workbench.forms.confirm import ConfirmForm
from surveyalloc_workbench.forms.loader import FORMATS, Loader
from surveyalloc_workbench.guide.carrying import carried_over
from surveyalloc_workbench.guide.first_guess import first_guess
from surveyalloc_workbench.panels.answer import CHECK_TABLE
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.spec import PageSpec
from surveyalloc_workbench.parts import box, button, discard, make, markup, on_value, set_visible, show_only
from surveyalloc_workbench.state import editing
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import counted, joined, shortened, tag
from surveyalloc_workbench.values.typed_numbers import answered_by


class DataPanel(Panel):
    def __init__(self, spec: PageSpec, used: Callable[[str | None], object], *context: Any) -> None:
        super().__init__(*context)
        self._spec, self._used, report = spec, used, self.message.show
        self._shown: object = None
        self._kind = make(w.ToggleButtons, "sa-choice", options=[(i.title, i) for i in spec.inputs])
        set_visible(self._kind, len(spec.inputs) > 1)
        on_value(self._kind, lambda _: self.refresh(), report)
        self.loader = Loader(self._use)
        self._explanation, self._others, self._heading = markup("sa-prose"), box("sa-row"), markup("sa-prose")
        self.editor = TextGrid(self._edit, report)
        self._editing = box(
            "sa-stack",
            self.editor.widget,
            box("sa-row", button("Delete selected rows", self._delete, report)),
        )
        self._viewer = Card(wide=True)
        self._template = button("Download a template", self._download_template, report)
        self._typing = button("Type a table", self._start_typing, report)
        self._check = button(CHECK_TABLE, self.check_table, report)
        self._browsing = box(
            "sa-stack",
            self._kind,
            self._explanation,
            self.loader.widget,
            box("sa-row", self._template, self._typing, self._check, self._others),
            self._heading,
            self.message.widget,
            self._editing,
            self._viewer.widget,
        )
        self._confirming: ConfirmForm | None = None
        self.widget.children = (self._browsing,)

    def check_table(self) -> None:
        """Ask anew about the table in use."""
        self._confirm(self.model.state.dataset)

    def refresh(self) -> None:
        dataset, is_main = self.model.state.dataset, self._kind.index == 0
        self._explanation.value = tag("p", self._kind.value.explanation, " ", FORMATS)
        self.loader.usual_sheets = self._kind.value.sheets
        set_visible(self._typing, is_main)
        set_visible(self._check, is_main and not dataset.example)
        if self._shown == (dataset, self.shared.datasets, is_main):
            return
        self._shown = (dataset, self.shared.datasets, is_main)
        self.message.show(None)
        self._offer_other_tables(dataset, is_main)
        editable = editing.is_editable(dataset.frame)
        hint = "Click a cell and type to change it. Type in the last row to add one." if editable else ""
        title = f"In use: {dataset.name}, {counted(len(dataset.frame), 'row')}"
        self._heading.value = joined(tag("h3", title), tag("p", hint))
        set_visible(self._editing, editable)
        self._viewer.show(None if editable else Sheet("", dataset.frame))
        if editable:
            self.editor.show(editing.as_text(dataset.frame))

    def let_go(self) -> None:
        self.refresh()

    def _offer_other_tables(self, current: Dataset, is_main: bool) -> None:
        actions: list[tuple[str, Callable[[], object]]] = [
            (f"Switch to “{shortened(other.name, 40)}”", partial(self._confirm, other))
            for other in self.shared.datasets
            if other.lineage is not current.lineage
        ]
        if not current.example:
            actions.append(("Back to the example", lambda: self._start(self._spec.example())))
        old = self._others.children
        self._others.children = [button(*action, self.message.show) for action in actions if is_main]
        discard(old)

    def _use(self, dataset: Dataset, answers: dict[str, Any]) -> None:
        if self._kind.index == 0:
            self._confirm(dataset)
        else:
            self._kind.value.load(self.model, dataset, answers)
            self._used(self._kind.value.tab)

    def _confirm(self, dataset: Dataset) -> None:
        if self._confirming is None:
            self._confirming = ConfirmForm(self._spec.start, self.model, self._start, self._browse)
        self._confirming.open(dataset)
        show_only(self.widget, self._confirming.widget)

    def _browse(self) -> None:
        show_only(self.widget, self._browsing)

    def _start(self, state: State) -> None:
        if not state.dataset.example:
            self.shared.keep(state.dataset)
        self.model.start_from(state)
        self._browse()
        self._used(None)

    def _start_typing(self) -> None:
        old = self.model.state
        typed = Dataset("Typed table", Table(self._kind.value.template(old)), is_typed=True)
        self.model.start_from(carried_over(old, first_guess(self._spec.start, typed)))

    def _download_template(self) -> None:
        kind = self._kind.value
        name = f"{kind.title.lower().replace(' ', '_')}_template.csv"
        self.bridge.download(name, csv_bytes(kind.blank(self.model)))

    def _edit(self, row: int, column: int, text: str) -> None:
        with answered_by(guarded(partial(self._edit, row, column), self.message.show), text):
            dataset = editing.with_cell(self.model.state.dataset, row, column, text)
        self._replace(dataset)

    def _delete(self) -> None:
        self._replace(editing.without_rows(self.model.state.dataset, self.editor.selected_rows()))

    def _replace(self, dataset: Dataset) -> None:
        state = self.model.state
        self.shared.keep(dataset)
        self.model.move_to(replace(state, dataset=dataset))
