"""The tab that shows what each step did to the weights, and takes the known totals."""

from collections.abc import Callable
from typing import Any

from surveyalloc.analysis.settings import TOTALS_COLUMNS, totals_in
from surveyalloc.errors import listing
from surveyalloc.progress import Progress
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.known_totals import KnownTotals, totals_template
from surveyalloc_workbench.displays.answers import steps_chart, steps_listing
from surveyalloc_workbench.forms.loader import Loader
from surveyalloc_workbench.panels.answers.base import Figures, FindingsPanel
from surveyalloc_workbench.parts import box, button, paragraph, set_visible
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.values.state import Dataset

_HOW = (
    f"A row for each total, under {listing(TOTALS_COLUMNS)}. Leave the category empty for the total of a "
    "column of numbers. For a crossing, write 'sex × age' and 'F × 18–29'. They replace any totals of the "
    "same columns."
)


class WeightsPanel(FindingsPanel):
    def __init__(self, *context: Any) -> None:
        super().__init__(("steps", "chart"), *context)
        report = self.message.show
        self._totals, self.loader = KnownTotals(lambda: self.model.columns), Loader(self._use)
        self._loading = box("sa-stack sa-wide sa-hidden", paragraph(_HOW), self.loader.widget)
        tools = box(
            "sa-row sa-wide",
            button("Load known totals…", self._toggle, report),
            button("A template for known totals", self._template, report),
        )
        self.widget.children = (
            self._totals.attach(self.model).add_class("sa-wide"),
            self.progress,
            self.message.widget,
            self.cards["steps"].widget.add_class("sa-steps-taken"),
            tools,
            self._loading,
            self.cards["chart"].widget,
        )

    def controls(self) -> list[Element]:
        return [self._totals]

    def refresh(self) -> None:
        self._totals.show(self.model.state)
        super().refresh()

    def work(self, found: Findings) -> Callable[[Progress], Figures]:
        return lambda _: {"steps": steps_listing(found.weighed), "chart": steps_chart(found.weighed)}

    def _toggle(self) -> None:
        set_visible(self._loading, "sa-hidden" in self._loading._dom_classes)

    def _template(self) -> None:
        template = totals_template(self.model.state, self.model.columns)
        self.bridge.download("known_totals_template.csv", csv_bytes(template))

    def _use(self, dataset: Dataset, answers: object) -> None:
        self.model.change({"totals": {**self.model.state["totals"], **totals_in(dataset.table)}})
        set_visible(self._loading, False)
