"""Who gains and who loses between two plans."""

from typing import Any

from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.comparing import side_by_side
from surveyalloc_workbench.panels.base import Panel


class RankingPanel(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self._table = Card(wide=True)
        self.widget.children = (self._table.widget,)

    def refresh(self) -> None:
        self._table.show(side_by_side(self.model.scenarios, self.model.solved))
