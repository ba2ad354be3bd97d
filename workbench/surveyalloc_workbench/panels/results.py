"""A tab of charts and tables that read the result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Rows, Series, Spec
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.domains import DomainCard
from surveyalloc_workbench.panels.spec import ByDomain, Live, Study, Tab
from surveyalloc_workbench.parts import ProgressBar, box, button, markup, set_visible
from surveyalloc_workbench.state.jobs import AT_REST, Runner, guarded
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import tag


def overlaid(spec: Spec | None, pinned: Sequence[tuple[str, Spec | None]]) -> Spec | None:
    """Add each scenario's largest value in each row, matched by label."""
    if not isinstance(spec, Rows):
        return spec
    rings = []
    for place, (name, other) in enumerate(pinned):
        if isinstance(other, Rows) and other.axis == spec.axis:
            own = [np.asarray(s.values, dtype=float) for s in other.series if s.style in ("bar", "dot")]
            by_label = dict(zip(other.labels, np.fmax.reduce(own), strict=True))
            values = [by_label.get(label, np.nan) for label in spec.labels]
            rings.append(Series.of_scenario(f"{name}, largest" if len(own) > 1 else name, values, place))
    return replace(spec, series=[*spec.series, *rings])


class ResultsPanel(Panel):
    def __init__(self, tab: Tab, *context: Any) -> None:
        super().__init__(*context)
        self.runner = Runner()
        self._elements = [item for item in tab.items if isinstance(item, Element)]
        self.cards = {
            item: DomainCard(self.model) if isinstance(item, ByDomain) else Card(wide=item.wide)
            for item in tab.items
            if not isinstance(item, Element)
        }
        self._shown: dict[ByDomain | Live | Study, object] = {}
        self._estimated: dict[Study, Solved] = {}
        self._pinned: WeakKeyDictionary[Solved, dict[Live, Spec | None]] = WeakKeyDictionary()
        children = []
        for item in tab.items:
            children += [item.attach(self.model)] if isinstance(item, Element) else self.cards[item].parts
        bar = ProgressBar(self.runner, self._cancel, self.model.fail)
        note, resume = (
            markup("sa-grow", tag("span", "Cancelled.")),
            button("Resume", self._study_next, self.model.fail),
        )
        self._cancelled = box("sa-progress sa-row sa-hidden", note, resume)
        self.widget.children = (*children, bar.widget, self._cancelled)
        self.widget.add_class("sa-cards")
        self.runner.observe(guarded(self._if_slow, self.model.fail), "progress")

    def controls(self) -> list[Element]:
        return self._elements

    def pause(self) -> None:
        self.runner.cancel()
        set_visible(self._cancelled, False)

    def settings_changed(self) -> None:
        for element in self._elements:
            element.show(self.model.state)
        if self.model.settled:
            self._study_next(AT_REST)
        else:
            self.pause()

    def refresh(self) -> None:
        solved, scenarios = self.model.solved, self.model.scenarios
        ready: dict[Card, Spec | None] = {}
        for item, card in self.cards.items():
            if solved is None:
                ready[card] = None
            elif not isinstance(item, Study) and self._shown.get(item) != (solved, scenarios):
                self._shown[item] = (solved, scenarios)
                guarded(partial(self._prepare, item, card, solved, ready), partial(self._fail, card))()
        # Changes that reach the browser together are painted in one frame, and the charts go first.
        for card, spec in ready.items():
            guarded(card.show, partial(self._fail, card))(spec)
        for item, card in self.cards.items():
            if solved and isinstance(item, Study):
                card.dim(solved is not self._shown.get(item) and solved is not self._estimated.get(item))
                if card.spec is None:
                    guarded(self._estimate, partial(self._fail, card))(item)
        self.settings_changed()

    def _prepare(self, item: Any, card: Card, solved: Solved, ready: dict[Card, Spec | None]) -> None:
        if isinstance(card, DomainCard):
            ready[card] = card.prepare(solved)
            return
        pinned = []
        for scenario in self.model.scenarios:
            specs = self._pinned.setdefault(scenario, {})
            if item not in specs:
                # A page's own charts read what only its method's results have.
                is_own = page_of(scenario.state.method) == page_of(solved.state.method)
                specs[item] = item.make(scenario.result) if is_own else None
            pinned.append((scenario.name, specs[item]))
        ready[card] = overlaid(item.make(solved.result), pinned)

    def _if_slow(self, change: dict[str, Any]) -> None:
        """Quick studies replace their old figures directly, since estimates in between would flicker."""
        for item in self._outdated() if change["new"] else ():
            if self._estimated.get(item) is not self.model.solved:
                self._estimate(item)

    def _estimate(self, item: Study) -> None:
        solved = self.model.solved
        if item.estimate is None or solved is None or self._shown.get(item) is solved:
            return
        if (spec := item.estimate(solved.result)) is not None:
            self._estimated[item] = solved
            self._shown.pop(item, None)
            self.cards[item].show(spec)

    def _outdated(self) -> list[Study]:
        return [i for i in self.cards if isinstance(i, Study) and self._shown.get(i) is not self.model.solved]

    def _study_next(self, delay: float = 0.0) -> None:
        solved, outdated = self.model.solved, self._outdated()
        set_visible(self._cancelled, False)
        if solved is None or not outdated:
            return
        item, card = outdated[0], self.cards[outdated[0]]

        def finish(show: Any, outcome: Spec | SurveyError | None) -> None:
            self._shown[item] = solved
            self._estimated.pop(item, None)
            show(outcome)
            self._study_next()

        work = partial(item.make, solved.result)
        self.runner.submit(
            work, partial(finish, card.show), partial(finish, partial(self._fail, card)), delay=delay
        )

    def _fail(self, card: Card, error: SurveyError) -> None:
        card.fail(self.shared.discretion.error(error))

    def _cancel(self) -> None:
        self.runner.cancel()
        set_visible(self._cancelled, True)
        for item in self._outdated():
            if self._estimated.get(item) is not self.model.solved:
                self.cards[item].fail(SurveyError("Cancelled.", "Press Resume to work it out."))
