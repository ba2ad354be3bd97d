"""The tab that shows who responded."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w

from surveyalloc.labels import CROSS
from surveyalloc.progress import Progress
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.displays.answers import answers_sheet, response_chart
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.panels.answers.base import Figures, FindingsPanel
from surveyalloc_workbench.parts import box, labelled
from surveyalloc_workbench.state.answer_columns import groupings
from surveyalloc_workbench.state.answering import Findings


class ResponsePanel(FindingsPanel):
    def __init__(self, *context: Any) -> None:
        super().__init__(("chart", "table"), *context)
        self._by = Pick(lambda _: self.refresh(), self.message.show, w.Dropdown)
        options = box("sa-row sa-options", labelled("Response by", self._by.widget))
        cards = (card.widget for card in self.cards.values())
        self.widget.children = (options, self.progress, self.message.widget, *cards)

    def choices(self, found: Findings) -> tuple[str, ...]:
        usual = found.columns.usual_domains()
        crossings = dict.fromkeys([usual, *((name,) for name in groupings(found.columns.listed)), ()])
        chosen = self._by.value if self._by.value in crossings else usual
        self._by.show([Option(CROSS.join(own) or "Whole population", own) for own in crossings], chosen)
        return chosen

    def work(self, found: Findings) -> Callable[[Progress], Figures]:
        by, design = self._by.value, found.weighed.design
        planned = design.response if design and not isinstance(design.response, str) else None

        def figures(progress: Progress) -> Figures:
            table = found.weighed.response(by)
            return {
                "chart": response_chart(table, planned),
                "table": answers_sheet("Outcomes", "response", table, ["drawn", "response"]),
            }

        return figures
