"""The layout that every page has: controls on the left; headline figures and tabs on the right."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import not_

import ipywidgets as w
from traitlets import dlink

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.controls.base import Control, Element, Group
from surveyalloc_workbench.displays.listing import headline_html
from surveyalloc_workbench.panels.answer import Answer
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.results import ResultsPanel
from surveyalloc_workbench.panels.spec import PageSpec
from surveyalloc_workbench.parts import (
    Message,
    ProgressBar,
    box,
    button,
    discard,
    make,
    markup,
    on_value,
    set_class,
    show_only,
)
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.shared import Shared
from surveyalloc_workbench.values.text import Html, counted, joined, tag

DATA, SCENARIOS, SAMPLE, DOWNLOAD = "Data", "Scenarios", "Draw and check", "Download"


class Page:
    def __init__(self, spec: PageSpec, model: PageModel, shared: Shared, bridge: Bridge) -> None:
        self.spec, self.model = spec, model
        self._context = (model, shared, bridge)
        self._tabs = {tab.title: tab for tab in spec.tabs()}
        self._panels: dict[str, Panel] = {}
        self._elements = spec.controls()
        self._controls = Group.of(*self._elements)
        self._message: Message | None = None
        self._message_host = self._general_message = box("sa-stack")
        self._source, self._headline, self._status = (
            markup("sa-grow"),
            markup("sa-headline"),
            markup("sa-status"),
        )
        self.tab_bar = make(
            w.ToggleButtons, "sa-tabs", options=[*self._tabs, SCENARIOS, SAMPLE, DATA, DOWNLOAD]
        )
        self._body = box("sa-body")
        self._undo = button("Undo", model.undo, model.fail)
        self._redo = button("Redo", model.redo, model.fail)
        dlink((model, "can_undo"), (self._undo, "disabled"), not_)
        dlink((model, "can_redo"), (self._redo, "disabled"), not_)
        reset = button(
            "Reset", model.reset, model.fail, tip="Return to the settings that this table opened with"
        )
        pin = button(
            "Pin",
            lambda: model.when_settled(model.pin, model.fail),
            model.fail,
            tip="Keep this design as a scenario, to compare with the next",
        )
        own_data = button("Use my data", lambda: self.open_tab(DATA), model.fail, "sa-primary")
        left = box(
            "sa-left",
            box("sa-row sa-source", self._source, own_data),
            box("sa-row sa-history", self._undo, self._redo, reset, pin),
            self._controls.attach(model),
        )
        progress = ProgressBar(model.runner, model.cancel, model.fail).widget
        strip = box("sa-strip", progress, self._status)
        self._answer = Answer(model, self._check_table, partial(self.open_tab, SAMPLE), self._show_status)
        above = (self._answer.widget, self._headline, strip, self._general_message)
        self._right = box("sa-right", *above, self.tab_bar, self._body)
        self.widget = box("sa-page", left, self._right)

        model.refresh(at_once=True)
        for show in (self._show_state, self._show_result, self._show_error, self._show_tab):
            show()
        self._follow(model, "state", self._show_state)
        self._follow(model, ["solved", "scenarios", "fieldwork"], self._show_result)
        self._follow(model, "error", self._show_error)
        self._follow(model.runner, "progress", self._show_status)
        on_value(self.tab_bar, lambda _: self._show_tab(), model.fail)

    def open_tab(self, title: str) -> Panel:
        self.tab_bar.value = title
        return self.panel(title)

    def panel(self, title: str) -> Panel:
        if title not in self._panels:
            self._panels[title] = self._new_panel(title)
        return self._panels[title]

    def _follow(self, source: w.Widget, names: str | list[str], show: Callable[[], None]) -> None:
        source.observe(guarded(lambda _: show(), self.model.fail), names)

    def _new_panel(self, title: str) -> Panel:
        # Each of these loads file or sampling code that the first paint can do without.
        if title == DATA:
            from surveyalloc_workbench.panels.data import DataPanel

            return DataPanel(self.spec, self.show_answer, *self._context)
        if title == SCENARIOS:
            from surveyalloc_workbench.panels.scenarios import ScenariosPanel

            return ScenariosPanel(*self._context)
        if title == SAMPLE:
            from surveyalloc_workbench.panels.sample import SamplePanel

            return SamplePanel(*self._context)
        if title == DOWNLOAD:
            from surveyalloc_workbench.panels.download import DownloadPanel

            return DownloadPanel(*self._context)
        return ResultsPanel(self._tabs[title], *self._context)

    def show_answer(self, tab: str | None = None) -> None:
        self.tab_bar.value = tab or self.tab_bar.options[0]
        self._show_status()

    def _check_table(self) -> None:
        self.open_tab(DATA).check_table()  # type: ignore[attr-defined]

    def _show_tab(self) -> None:
        for panel in self._panels.values():
            panel.pause()
        panel = self.panel(self.tab_bar.value)
        panel.refresh()
        show_only(self._body, panel.widget)
        self._show_error()

    def _show_state(self) -> None:
        model, dataset = self.model, self.model.state.dataset
        detail = f"{'Example, ' if dataset.example else ''}{counted(len(dataset.table), 'row')}"
        self._source.value = joined(tag("b", dataset.name, title=dataset.name), tag("span", detail))
        self._controls.show(model.state)
        if self.tab_bar.value in self._panels:
            self._panels[self.tab_bar.value].settings_changed()

    def _show_result(self) -> None:
        # The charts go first, as they take the browser longest.
        if self.tab_bar.value in self._panels:
            self._panels[self.tab_bar.value].refresh()
        solved = self.model.solved
        self._headline.value = headline_html(self.spec.headline(solved.result)) if solved else ""
        self._show_status()

    def _show_status(self) -> None:
        model = self.model
        stale = model.error is not None and not model.settled
        self._answer.show()
        set_class(self._right, "sa-questioned", self._answer.in_doubt)
        set_class(self._right, "sa-stale", stale or (model.stale and model.runner.progress is not None))
        if stale and model.solved:
            warning = "These figures are for your earlier settings. The message in red says what to change."
            self._status.value = tag("p", warning, css="sa-stale-note")
        elif stale:
            self._status.value = tag("p", "There is no answer for this table yet.", css="sa-stale-note")
        else:
            self._status.value = _notices(model.solved.result.notices) if model.solved else ""

    def _show_error(self) -> None:
        error, owner = self.model.error, self._owner()
        # With no result to show, the message takes its place.
        host = owner.widget if owner and self.model.solved else self._general_message
        if self._message and (error is None or self._message.widget not in host.children):
            old, self._message = self._message.widget, None
            self._message_host.children = [child for child in self._message_host.children if child is not old]
            discard([old])
        if error:
            if self._message is None:
                self._message, self._message_host = Message(), host
                host.children = (*host.children, self._message.widget)
            title = owner.term.name if isinstance(owner, Control) else self.model.state.title_of(error.field)
            self._message.show(error, self._remedies(error, owner), title)
        self._show_status()

    def _owner(self) -> Element | None:
        """The control beside which the error belongs, brought into view."""
        error, state = self.model.error, self.model.state
        if error is None or error.field is None:
            return None
        if isinstance(self.model.error_source, Element):
            return self.model.error_source
        in_tab = self._panels[self.tab_bar.value].controls() if self.tab_bar.value in self._panels else []
        for element in (*in_tab, self._controls):
            if element.owns(error.field, state):
                return element.reveal(error.field, state)
        return None

    def _remedies(self, error: SurveyError, owner: Element | None) -> list[tuple[str, Callable[[], object]]]:
        remedies = [remedy] if owner and (remedy := owner.remedy(error)) else []
        if error.field != "decimal" or self.model.state.dataset.content:
            remedies += [
                (label, partial(self._choose, str(error.field), v)) for label, v in error.choices.items()
            ]
        fresh = self.model.state.notes.without_kept
        if fresh is not None and self.model.solved is None:
            remedies.append(
                ("Start without the settings that were kept", partial(self.model.start_from, fresh))
            )
        return remedies + [(label, partial(self.model.change, new)) for label, new in error.changes.items()]

    def _choose(self, field: str, value: object) -> None:
        state = self.model.state
        if field == "decimal":
            self.model.start_from(replace(state, dataset=state.dataset.read_again({field: value})))
        else:
            self.model.change({field: value})


def _notices(notices: tuple[str, ...]) -> Html:
    if not notices:
        return Html()
    summary = tag("summary", tag("b", counted(len(notices), "notice")), " ", tag("span", notices[0]))
    return tag("details", summary, tag("ul", *(tag("li", notice) for notice in notices)))
