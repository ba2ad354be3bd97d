"""The tab that sets each domain's achieved precision against its promise, and leads to the next round."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress
from surveyalloc.result import level_labels
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.displays.answers import misses_listing, promise_chart, promise_rows, promise_sheet
from surveyalloc_workbench.displays.specs import MOST_NAMED
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.guide.next_round import Rounds, rounds
from surveyalloc_workbench.panels.answers.base import Figures, FindingsPanel
from surveyalloc_workbench.panels.spec import PageSpec
from surveyalloc_workbench.parts import ProgressBar, box, button, labelled, paragraph, set_visible
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.scenarios import ON_THE_PAGE
from surveyalloc_workbench.values.state import State

NEXT_ROUND = "Plan the next round from these"
_UNMATCHED = "To compare with the promise, say on the left which column holds each planned variable."


class PromisePanel(FindingsPanel):
    """`show_plan` puts a state on the page, beside its scenarios."""

    def __init__(self, spec: PageSpec, show_plan: Callable[[State], object], *context: Any) -> None:
        super().__init__(("chart", "misses", "table"), *context)
        self._spec = spec
        self._show_plan, self._planner, report = show_plan, Runner(), self.message.show
        self._partition, self._variable = (
            Pick(lambda _: self.refresh(), report, w.Dropdown) for _ in range(2)
        )
        self._fields = [
            labelled("Domains", self._partition.widget),
            labelled("Variable", self._variable.widget),
        ]
        tip = "A new scenario, with the response, spread and correlations that were found"
        plan = button(
            NEXT_ROUND,
            partial(self.model.when_settled, self._plan, report),
            report,
            "sa-primary sa-last",
            tip,
        )
        self._unmatched = paragraph(_UNMATCHED)
        self.widget.children = (
            box("sa-row sa-options", *self._fields, plan),
            ProgressBar(self._planner, self._planner.cancel, report).widget,
            self.progress,
            self.message.widget,
            self._unmatched,
            *(card.widget for card in self.cards.values()),
        )

    def choices(self, found: Findings) -> tuple[str | None, str | None]:
        set_visible(self._unmatched, found.achieved is None)
        pairs: list[tuple[str, str]] = []
        variables: list[str] = []
        if found.achieved:
            index = found.achieved.precision.index
            pairs = list(dict.fromkeys(zip(level_labels(index, 0), level_labels(index, 1), strict=True)))
            variables = list(dict.fromkeys(level_labels(index, 2)))
        sizes = Counter(partition for partition, _ in pairs if partition != WHOLE_POPULATION)
        usual = sizes.most_common(1)[0][0] if len(pairs) > MOST_NAMED else None
        is_chosen = self._partition.widget.value is not None and self._partition.value in (None, *sizes)
        partition = self._partition.value if is_chosen else usual
        variable = self._variable.value if self._variable.value in variables else None
        self._partition.show([Option("All", None), *(Option(name, name) for name in sizes)], partition)
        self._variable.show([Option("The furthest off", None), *(Option(v, v) for v in variables)], variable)
        for field, is_needed in zip(self._fields, (len(sizes) > 1, len(variables) > 1), strict=True):
            set_visible(field, is_needed)
        return partition, variable

    def work(self, found: Findings) -> Callable[[Progress], Figures]:
        achieved, result = found.achieved, found.weighed.result
        partition, variable = self._partition.value, self._variable.value

        def figures(progress: Progress) -> Figures:
            if achieved is None or result is None:
                return {}
            rows = promise_rows(achieved, partition, variable)
            of_many = variable is None and len(set(level_labels(achieved.precision.index, 2))) > 1
            return {
                "chart": promise_chart(rows, result, of_many) if len(rows) else None,
                "misses": misses_listing(achieved),
                "table": promise_sheet(achieved, result),
            }

        return figures

    def _plan(self) -> None:
        found, work = self.model.found(), self.model.plan.fieldwork
        assert work is not None
        self.message.show(None)
        self._planner.submit(
            partial(rounds, self._spec.spelt_out, work.plan, found), self._take, self.message.show
        )

    def _take(self, planned: Rounds) -> None:
        plan = self.model.plan
        earlier = planned.earlier and plan.pins.add_once(planned.earlier)
        if planned.solved:
            plan.pins.add_once(planned.solved)
        self._show_plan(planned.state)
        if earlier:
            plan.pair = (earlier.name, ON_THE_PAGE)
