"""What the tabs of the step Answers have in common."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Spec
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import ProgressBar
from surveyalloc_workbench.state.answering import AnswersModel, Findings
from surveyalloc_workbench.state.jobs import Runner

Figures = Mapping[str, Spec | None]


class FindingsPanel(Panel):
    """Its cards are worked out off the page's thread, when the findings or its own choices change."""

    model: AnswersModel

    def __init__(self, names: tuple[str, ...], *context: Any) -> None:
        super().__init__(*context)
        self.runner = Runner()
        self.cards = {name: Card(wide=True) for name in names}
        self.progress = ProgressBar(self.runner, self._cancel, self.message.show).widget
        self._shown: object = ()
        self.widget.add_class("sa-cards")

    def choices(self, found: Findings) -> Hashable:
        """Show the tab's own controls, and give what else its figures depend on."""
        return None

    def work(self, found: Findings) -> Callable[[Progress], Any]:
        """What makes the figures. It must read no widget, as it runs on another thread."""
        raise NotImplementedError

    def show(self, figures: Any) -> None:
        for name, card in self.cards.items():
            card.show(figures.get(name))

    def refresh(self) -> None:
        found = self.model.findings
        wanted = found and (found, self.choices(found))
        if wanted == self._shown:
            return
        self._shown = wanted
        self.message.show(None)
        if found is None:
            self.runner.cancel()
            FindingsPanel.show(self, {})
            return
        for card in self.cards.values():
            card.dim(True)
        self.runner.submit(self.work(found), self.show, self._fail)

    def pause(self) -> None:
        if self.runner.busy:
            self.runner.cancel()
            self._shown = ()

    def let_go(self) -> None:
        self._shown = ()

    def _fail(self, error: SurveyError) -> None:
        self.message.show(error, self.model.remedies(error))

    def _cancel(self) -> None:
        self.pause()
        self.message.show(SurveyError("Cancelled."), [("Resume", self.refresh)])
