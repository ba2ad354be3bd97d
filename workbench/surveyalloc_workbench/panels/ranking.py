"""Who loses and who gains between two plans, and all plans of the table side by side."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from surveyalloc.comparing.comparison import compare
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.comparing import change_chart, change_sheet, side_by_side
from surveyalloc_workbench.displays.specs import Spec
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import markup, set_class
from surveyalloc_workbench.state.jobs import AT_REST, Runner
from surveyalloc_workbench.state.scenarios import ON_THE_PAGE
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import tag


class _Ranking(NamedTuple):
    sentence: str
    notices: Sequence[str]
    displays: Sequence[Spec | None]


def _ranking(pair: tuple[Solved, Solved], plans: Sequence[Solved], progress: Progress) -> _Ranking:
    comparison = every = compare({plan.name: plan.result for plan in pair})
    if len(plans) > len(comparison.results):
        # A third plan that cannot be compared must not cost the two their ranking.
        with suppress(SurveyError):
            every = compare({plan.name: plan.result for plan in plans})
    name = pair[1].name
    displays = (change_chart(comparison, name), side_by_side(every), change_sheet(comparison, name))
    opening = "With the current plan," if name == ON_THE_PAGE else None
    return _Ranking(comparison.in_words(name, opening=opening), comparison.notices, displays)


class RankingPanel(Panel):
    """It waits until the controls are at rest, as its rows change places."""

    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self._runner = Runner()
        self._shown: object = None
        self._sentence, self._notices = markup("sa-prose sa-comparison"), markup("sa-prose sa-assumed")
        self.cards = chart, *tables = [Card(wide=True) for _ in range(3)]
        self._say_only(None)
        self.widget.children = (
            self.message.widget,
            self._sentence,
            chart.widget,
            self._notices,
            *(card.widget for card in tables),
        )

    def refresh(self) -> None:
        pair, plans = self.model.compared(), list(self.model.plans().values())
        wanted = [(plan.name, plan.result) for plan in (*(pair or ()), *plans)]
        set_class(self.widget, "sa-outdated", wanted != self._shown)
        if pair and wanted != self._shown:
            delay = AT_REST if self._shown else 0
            self._runner.submit(
                partial(_ranking, pair, plans), partial(self._show, wanted), self._fail, delay=delay
            )

    def settings_changed(self) -> None:
        """Only results are compared."""

    def pause(self) -> None:
        self._runner.cancel()

    def _show(self, wanted: object, ranking: _Ranking) -> None:
        self._shown = wanted
        self.message.show(None)
        self._sentence.value = tag("p", ranking.sentence, role="status")
        self._notices.value = tag(
            "ul", *(tag("li", notice) for notice in self.shared.discretion.notices(ranking.notices))
        )
        for card, spec in zip(self.cards, ranking.displays, strict=True):
            card.show(spec)
        set_class(self.widget, "sa-outdated", False)

    def _fail(self, error: SurveyError) -> None:
        self._say_only(self.shared.discretion.error(error))
        set_class(self.widget, "sa-outdated", False)

    def _say_only(self, error: SurveyError | None) -> None:
        self._shown, self._sentence.value, self._notices.value = None, "", ""
        self.message.show(error)
        for card in self.cards:
            card.show(None)
