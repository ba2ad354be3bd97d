"""The tab of pinned designs."""

from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.comparing import side_by_side
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import box, button, discard, labelled, make, on_value, paragraph
from surveyalloc_workbench.values.state import Solved


class ScenariosPanel(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self._listed: tuple[Solved, ...] = ()
        self._name = make(w.Text, "sa-text-box", placeholder="Optional")
        self._rows, self._table = box("sa-stack"), Card(wide=True)
        pin = button("Pin the current design", self._pin, self.message.show, "sa-primary")
        self.widget.children = (
            paragraph(
                "Pin a design, then change anything. Pinned designs are drawn as diamonds in the charts "
                "of the other tabs, and are saved with the project."
            ),
            box("sa-row sa-fields", labelled("Name of the new scenario", self._name), pin),
            self.message.widget,
            self._table.widget,
            self._rows,
        )

    def refresh(self) -> None:
        scenarios = self.model.scenarios
        self._table.show(side_by_side(scenarios, self.model.solved) if scenarios else None)
        if scenarios != self._listed:
            self.message.show(None)
            self._listed, old = scenarios, self._rows.children
            self._rows.children = [self._row(scenario) for scenario in scenarios]
            discard(old)

    def _pin(self) -> None:
        self.model.when_settled(partial(self.model.pin, self._name.value), self.message.show)
        self._name.value = ""

    def _row(self, scenario: Solved) -> w.Box:
        report = self.message.show
        name = make(w.Text, "sa-text-box", value=scenario.name, continuous_update=False)
        on_value(name, partial(self.model.rename, scenario), report)
        return box(
            "sa-row sa-fields sa-scenario",
            labelled("Name (type to rename)", name),
            button(
                "Restore",
                lambda: self.model.move_to(scenario.state),
                report,
                tip="Put its settings on the page",
            ),
            button("Delete", lambda: self.model.unpin(scenario), report, tip="Undo brings it back"),
        )
