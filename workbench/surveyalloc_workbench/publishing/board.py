"""The dashboard as a viewer sees it. Every widget that it makes reaches the browser, on show or not."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.design import Design
from surveyalloc.errors import SurveyError
from surveyalloc.reports.report import Report
from surveyalloc.result import Result
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.browser.link import Link
from surveyalloc_workbench.controls.base import Control, Group
from surveyalloc_workbench.displays.listing import folded, headline_html
from surveyalloc_workbench.panels.answer import in_words
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.ranking import RankingPanel
from surveyalloc_workbench.panels.results import ResultsPanel
from surveyalloc_workbench.panels.scenarios import PairChoice
from surveyalloc_workbench.panels.spec import Tab
from surveyalloc_workbench.panels.views import Views
from surveyalloc_workbench.parts import (
    Message,
    ProgressBar,
    Root,
    box,
    button,
    markup,
    set_class,
    set_visible,
)
from surveyalloc_workbench.publishing.choice import Chosen
from surveyalloc_workbench.publishing.content import Content
from surveyalloc_workbench.state.jobs import Runner, guarded
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.scenarios import ON_THE_PAGE
from surveyalloc_workbench.state.shared import Shared
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import joined, tag

_STARTING_PLAN = "Starting plan"
_PLAN, _COMPARE = "This plan", "Compare"


class _Comparing(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self._pair, self._ranking = PairChoice(self.model, self.message.show), RankingPanel(*context)
        self.widget.children = (self._pair.widget, self._ranking.widget)

    def refresh(self) -> None:
        self._pair.show()
        self._ranking.refresh()

    def pause(self) -> None:
        self._ranking.pause()


class Board(Root):
    """See `surveyalloc_workbench.dashboard`. With the `bridge` of a workbench, it is a preview in that."""

    def __init__(self, content: Content, bridge: Bridge | None = None) -> None:
        super().__init__(_dom_classes=("sa-board", *(() if bridge else ("sa-app", "sa-ready"))))
        self._content, self._chosen, self._bridge = content, Chosen(), bridge or Bridge()
        self.small_domains = content.small_domains()
        shared = Shared([])
        shared.discretion = self._discretion = content.discretion
        model = self._model = PageModel(content.plan.state, shared.pins)
        model.solved, self._saver, self._message = content.plan, Runner(), Message()
        self._link = Link(title=content.publication.title, is_served=bridge is None)
        self._link.on_arrival(lambda text: self._take(Chosen.of_text(text)), self._say)
        self._starts, self._controls = box("sa-row"), Group.of(*self._free_controls())
        self._words, self._headline, self._notices = (
            markup("sa-answer"),
            markup("sa-headline"),
            markup("sa-status"),
        )
        self._locked = markup("sa-locked")
        context = (model, shared, self._bridge)
        views: dict[str, Callable[[], Panel]] = {
            _PLAN: partial(ResultsPanel, Tab(_PLAN, content.charts), *context),
            _COMPARE: partial(_Comparing, *context),
        }
        self._views = Views(views, "sa-tabs", *context)
        self._pin_scenarios()
        self.children = (*(() if bridge else [self._bridge.dressed()]), *self._parts())
        self._show_state()
        self._show_result()
        model.observe(guarded(lambda _: self._show_state(), self._fail), "state")
        model.observe(guarded(lambda _: self._show_result(), self._fail), ["solved", "scenarios", "pair"])
        model.observe(guarded(lambda _: self._show_error(), self._fail), "error")

    @property
    def result(self) -> Result:
        """The last good one."""
        return (self._model.solved or self._content.plan).result

    @property
    def design(self) -> Design:
        return self.result.design

    def _parts(self) -> list[w.Widget]:
        content, model = self._content, self._model
        about = joined(tag("h1", content.publication.title), *(tag("p", line) for line in content.paragraphs))
        starting = box(
            "sa-stack sa-starts", markup("sa-label", tag("span", "Start from", css="sa-name")), self._starts
        )
        keep = button("Keep to compare", partial(model.when_settled, self._keep, self._fail), self._fail)
        set_visible(keep, bool(content.free))
        report = button(
            "Download a report", partial(model.when_settled, self._download, self._fail), self._fail
        )
        controls = box("sa-stack sa-choosing", self._controls.attach(model), self._message.widget, starting)
        strip = box("sa-strip", ProgressBar(model.runner, model.cancel, self._fail).widget, self._notices)
        self._notices.add_class("sa-grow")
        return [
            markup("sa-prose sa-about", about),
            box("sa-stack sa-figures", self._words, self._headline),
            controls,
            box("sa-stack sa-charts", strip, self._views.widget),
            box("sa-stack sa-taking", box("sa-row", keep, report, self._link), self._locked),
        ]

    def _free_controls(self) -> list[Control]:
        def write(key: str, state: State, value: Any) -> State:
            return self._choose(self._chosen.setting(key, value))

        return [free.as_control(partial(write, key)) for key, free in self._content.free.items()]

    def _choose(self, chosen: Chosen) -> State:
        state = chosen.state(self._content.starts, self._content.free)
        self._chosen, self._link.choice = chosen, chosen.as_text()
        return state

    def _take(self, chosen: Chosen) -> None:
        self._model.move_to(self._choose(chosen))
        self._controls.show(self._model.state)

    def _offer(self, name: str, chosen: Chosen) -> None:
        self._starts.children = (*self._starts.children, button(name, partial(self._take, chosen), self._say))

    def _pin_scenarios(self) -> None:
        content = self._content
        same = (own for own in content.scenarios if own.result.design == content.plan.result.design)
        if (first := next(same, None)) is None:
            self._offer(
                (first := self._model.pins.add(replace(content.plan, name=_STARTING_PLAN))).name, Chosen()
            )
        for scenario in content.scenarios:
            name = self._model.pins.add(scenario).name
            if scenario.name in content.starts:
                self._offer(name, Chosen(scenario.name))
        self._model.pair = (first.name, ON_THE_PAGE)

    def _keep(self) -> None:
        free, values = self._content.free, self._chosen.values
        changes = [f"{free[key].name} {free[key].written(value)}" for key, value in values.items()]
        solved, name = self._model.current(), ", ".join(filter(None, [self._chosen.start, *changes]))
        if not any(kept.state == solved.state for kept in self._model.scenarios):
            self._offer(self._model.pins.add(replace(solved, name=name)).name, self._chosen)

    def _download(self) -> None:
        from surveyalloc.reports.short_report import short_report

        content, solved = self._content, self._model.current()
        scenarios = [(own.name, own.result) for own in self._model.scenarios if own.state != solved.state]
        report = Report(solved.result, scenarios=scenarios, assumed=solved.state.assumed())
        chosen = [
            (free.name, free.written(free.control.value_in(solved.state))) for free in content.free.values()
        ]
        about = (content.publication.title, content.paragraphs, [*chosen, *content.locked(solved)])
        send = partial(self._bridge.download, "report.html")
        self._saver.submit(lambda _: short_report(report, *about, self._discretion.notices), send, self._fail)

    def _show_state(self) -> None:
        self._controls.show(self._model.state)
        self._views.settings_changed()

    def _show_result(self) -> None:
        solved, spec = self._model.solved or self._content.plan, self._content.spec
        self._views.refresh()
        figures = [replace(f, detail="") if f.tells_of_units else f for f in spec.headline(solved.result)]
        self._headline.value = headline_html(figures)
        self._words.value = in_words(solved.result, solved.state, spec)
        self._notices.value = folded(self._discretion.notices(solved.result.notices))
        rows = (joined(tag("dt", name), tag("dd", value)) for name, value in self._content.locked(solved))
        self._locked.value = joined(tag("h2", "Fixed by the author"), tag("dl", *rows))

    def _show_error(self) -> None:
        error, model = self._model.error, self._model
        set_class(self, "sa-stale", error is not None and not model.settled)
        if error is None or model.error_source is not None:
            # A control's own message is about what was typed.
            self._message.show(error)
            return
        nearest = [
            (
                f"Use {free.written(error.nearest)}",
                partial(self._take, self._chosen.setting(key, error.nearest)),
            )
            for key, free in self._content.free.items()
            if key == error.field and error.nearest is not None and free.allows(error.nearest)
        ]
        self._message.show(self._discretion.error(error), nearest, model.state.title_of(error.field))

    def _say(self, error: SurveyError) -> None:
        """Of a link or a choice, which holds nothing of the table."""
        self._message.show(error)

    def _fail(self, error: SurveyError) -> None:
        self._message.show(self._discretion.error(error))
