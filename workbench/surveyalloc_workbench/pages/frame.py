"""The layout that every page has: for each step, controls on the left, and figures and tabs on the right."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

import ipywidgets as w
import traitlets

from surveyalloc.errors import SurveyError
from surveyalloc_workbench import panels
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.displays.listing import folded, headline_html
from surveyalloc_workbench.guide.survey import Survey
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.panels.answer import Answer
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.given_up import given_up_note
from surveyalloc_workbench.panels.placing import Placing
from surveyalloc_workbench.panels.results import ResultsPanel
from surveyalloc_workbench.panels.spec import (
    CHECK,
    EARLIER,
    ESTIMATES,
    HAND_OVER,
    MAP,
    PROMISE,
    RESPONSE,
    RESULT,
    SAMPLE,
    SCENARIOS,
    TOP_UP,
    WEIGHTS,
    PageSpec,
)
from surveyalloc_workbench.panels.views import Views
from surveyalloc_workbench.parts import (
    ProgressBar,
    box,
    button,
    markup,
    set_class,
    set_visible,
    show_only,
    undo_and_redo,
)
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.shared import Shared
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.catalogue import ANSWERS, DOWNLOAD, DRAW, PLAN, PUBLISH, TABLE, page_of
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import counted, joined, tag

if TYPE_CHECKING:
    from surveyalloc_workbench.panels.earlier import ReadRound
    from surveyalloc_workbench.state.answering import AnswersModel

_MOVED = "Your sample was drawn for an earlier plan. It is kept as it was, under Draw."
_SWITCH = "sa-choice sa-switch"
_SHOWN = ["solved", "scenarios", "pair", "fieldwork", "simulated", "earlier", "share"]


class Host(NamedTuple):
    """What a page needs of the workbench around it."""

    survey: Survey
    go_to: Callable[[State], object]
    """Puts a state on the page of its method, whichever that is."""
    save: Callable[[], object]
    """Downloads the project that serves a dashboard."""
    answering: Callable[[], "AnswersModel"]
    read_round: "ReadRound"


class Page(traitlets.HasTraits):
    step = traitlets.Unicode(PLAN)

    def __init__(self, spec: PageSpec, model: PageModel, shared: Shared, bridge: Bridge, host: Host) -> None:
        super().__init__()
        self.spec, self.model, self._host, self._bridge = spec, model, host, bridge
        self._context = (model, shared, bridge)
        self._makers = self._panel_makers()
        self._steps: dict[str, Views] = {}
        self._controls = Group.of(*spec.controls())
        self._draw_controls: Panel | None = None
        self._placing = Placing(model)
        self._source, self._headline = markup("sa-grow"), markup("sa-headline")
        self._status, self._body = markup("sa-status sa-grow"), box("sa-body")
        self._moved = markup("sa-earlier-plan sa-hidden", tag("p", _MOVED))
        self._own_data = button("Use my data", partial(self.open_tab, TABLE), model.fail, "sa-primary")
        self._planning = box("sa-stack", self._history(), self._controls.attach(model))
        self._side = box("sa-stack", self._planning)
        self._sides: dict[str, w.Box] = {}
        """By step, what stands in place of the plan's controls."""
        left = box("sa-left", box("sa-row sa-source", self._source, self._own_data), self._side)
        progress = ProgressBar(model.runner, model.cancel, model.fail).widget
        strip = box("sa-strip", progress, self._status, self._moved)
        self._answer = Answer(
            spec, model, self._check_table, partial(self.open_tab, SAMPLE), self._show_status
        )
        self._of_plan = (self._answer.widget, self._headline, strip)
        above = (given_up_note(shared, model.fail), *self._of_plan, self._placing.general)
        self._right = box("sa-right", *above, self._body)
        self.widget = box(f"sa-page sa-{page_of(model.state.method)}", left, self._right)
        model.refresh(at_once=True)
        for show in (self._show_state, self._show_result, self._show_step):
            show()
        self._follow(model, "state", self._show_state)
        self._follow(model, _SHOWN, self._show_result)
        self._follow(model, "error", self._show_error)
        self._follow(model.runner, "progress", self._show_status)
        self._follow(shared, "releases", self._let_go)
        self._follow(self, "step", self._show_step)

    @property
    def tabs(self) -> dict[str, list[str]]:
        """Their titles, by step."""
        return {step: list(makers) for step, makers in self._makers.items()}

    def open_tab(self, title: str) -> Panel:
        step = (
            self.step
            if title in self.tabs[self.step]
            else next(s for s in self.tabs if title in self.tabs[s])
        )
        panel = self._views(step).open(title)
        self.step = step
        return panel

    def show_answer(self, tab: str | None = None) -> None:
        self.open_tab(tab or RESULT)
        self._show_status()

    def enter(self) -> None:
        """Catch up with what was done on other pages."""
        self._show_status()
        self._show_step()

    def leave(self) -> None:
        for views in self._steps.values():
            views.pause()

    def _history(self) -> w.Box:
        model = self.model
        reset = button(
            "Reset", model.reset, model.fail, tip="Return to the settings that this table opened with"
        )
        pin = button(
            "Pin",
            lambda: model.when_settled(model.pin, model.fail),
            model.fail,
            tip="Keep this plan as a scenario, to compare with the next",
        )
        return box("sa-row sa-history", *undo_and_redo(model), reset, pin)

    def _panel_makers(self) -> dict[str, dict[str, Callable[[], Panel]]]:
        """By step and title. A panel's code is loaded when it is opened, to spare the first paint."""

        def late(module: str, name: str, *arguments: object) -> Callable[[], Panel]:
            def make() -> Panel:
                model = self._host.answering() if module.startswith("answers.") else self.model
                kind = getattr(import_module(f"{panels.__name__}.{module}"), name)
                return kind(*arguments, model, *self._context[1:])

            return make

        own: dict[str, dict[str, Callable[[], Panel]]] = {PLAN: {}, DRAW: {}}
        tabs = self.spec.tabs()
        for tab in tabs:
            own[tab.step][tab.title] = partial(ResultsPanel, tab, *self._context)
        result_views = {"Chart": own[PLAN][RESULT], MAP: late("map", "ResultMap")}
        when = {tab.title: tab.when for tab in tabs if tab.when}
        result_views |= {title: own[PLAN].pop(title) for title in when}
        change_views = {"Ranking": late("ranking", "RankingPanel"), MAP: late("map", "ChangeMap")}
        scenarios = late("scenarios", "ScenariosPanel", change_views, self._host.survey, self._host.go_to)
        result = partial(Views, result_views, _SWITCH, *self._context, when=when)
        response_views = {
            "Rates": late("answers.response", "ResponsePanel"),
            TOP_UP: late("answers.top_up", "TopUpPanel"),
        }
        return {
            PLAN: {**own[PLAN], RESULT: result, SCENARIOS: scenarios},
            DRAW: {
                SAMPLE: late("sample", "SamplePanel"),
                EARLIER: late("earlier", "EarlierPanel", self._host.read_round),
                **own[DRAW],
                MAP: late("sample_map", "SampleMap"),
                CHECK: late("check", "CheckPanel"),
            },
            ANSWERS: {
                RESPONSE: lambda: Views(response_views, _SWITCH, self._host.answering(), *self._context[1:]),
                WEIGHTS: late("answers.weights", "WeightsPanel"),
                PROMISE: late("answers.promise", "PromisePanel", self.spec, self._show_next_round),
                ESTIMATES: late("answers.estimates", "EstimatesPanel"),
                HAND_OVER: late("answers.hand_over", "HandOverPanel"),
            },
            TABLE: {TABLE: late("data", "DataPanel", self.spec, self.show_answer)},
            DOWNLOAD: {DOWNLOAD: late("download", "DownloadPanel")},
            PUBLISH: {PUBLISH: self._publishing},
        }

    def _publishing(self) -> Panel:
        from surveyalloc_workbench.publishing.form import PublishPanel

        panel = PublishPanel(page_spec, self._host.go_to, self._host.save, *self._context)
        self._sides[PUBLISH] = panel.form
        return panel

    def _views(self, step: str) -> Views:
        if step not in self._steps and step == ANSWERS:
            from surveyalloc_workbench.panels.answers.step import AnswersStep

            context = (self._host.answering(), *self._context[1:])
            views = AnswersStep(self._makers[step], partial(self.open_tab, SAMPLE), *context)
            self._steps[step], self._sides[step] = views, views.side
        elif step not in self._steps:
            self._steps[step] = Views(self._makers[step], "sa-tabs", *self._context, changed=self._show_error)
        return self._steps[step]

    def _show_next_round(self, state: State) -> None:
        self._host.go_to(state)
        self.open_tab(SCENARIOS)

    def _in_view(self) -> list[Panel]:
        beside = [self._draw_controls] if self._draw_controls and self.step == DRAW else []
        return [self._views(self.step), *beside]

    def _follow(self, source: w.Widget, names: str | list[str], show: Callable[[], None]) -> None:
        source.observe(guarded(lambda _: show(), self.model.fail), names)

    def _check_table(self) -> None:
        self.open_tab(TABLE).check_table()  # type: ignore[attr-defined]

    def _show_step(self) -> None:
        self.leave()
        if self.step == DRAW and self._draw_controls is None:
            from surveyalloc_workbench.panels.drawing import DrawControls

            self._draw_controls = DrawControls(self.spec.draw_controls(), self.open_tab, *self._context)
            self._sides[DRAW] = self._draw_controls.widget
        for panel in self._in_view():
            panel.refresh()
        show_only(self._body, self._views(self.step).widget)
        show_only(self._side, self._sides.get(self.step, self._planning))
        set_class(self._right, "sa-previewing", self.step == PUBLISH)
        self._offer_own_data()
        for part in self._of_plan:
            set_visible(part, self.step != ANSWERS)
        self._show_error()

    def _offer_own_data(self) -> None:
        """Not beside the answers, where it would be taken for the way to load those."""
        set_visible(self._own_data, bool(self.model.state.dataset.example) and self.step != ANSWERS)

    def _let_go(self) -> None:
        for views in self._steps.values():
            views.let_go()

    def _show_state(self) -> None:
        model, dataset = self.model, self.model.state.dataset
        detail = f"{'Example, ' if dataset.example else ''}{counted(len(dataset.table), 'row')}"
        self._source.value = joined(tag("b", dataset.name, title=dataset.name), tag("span", detail))
        self._controls.show(model.state)
        self._offer_own_data()
        for panel in filter(None, (self._views(self.step), self._draw_controls)):
            panel.settings_changed()

    def _show_result(self) -> None:
        solved = self.model.solved
        with self._bridge.together():
            for panel in self._in_view():
                panel.refresh()
            update(self._headline, value=headline_html(self.spec.headline(solved.result)) if solved else "")
            self._show_status()

    def _show_status(self) -> None:
        model = self.model
        stale, is_of_plan = model.error is not None and not model.settled, self.step != ANSWERS
        self._answer.show()
        set_visible(self._moved, bool(model.solved and model.fieldwork and not model.current_fieldwork))
        set_class(self._right, "sa-questioned", is_of_plan and self._answer.in_doubt)
        is_working = model.stale and model.runner.progress is not None
        set_class(self._right, "sa-stale", is_of_plan and (stale or is_working))
        if stale and model.solved:
            warning = "These figures are for your earlier settings. The message in red says what to change."
            update(self._status, value=tag("p", warning, css="sa-stale-note"))
        elif stale:
            update(
                self._status, value=tag("p", "There is no answer for this table yet.", css="sa-stale-note")
            )
        else:
            update(self._status, value=folded(model.solved.result.notices) if model.solved else "")

    def _show_error(self) -> None:
        error, in_view = self.model.error, [e for panel in self._in_view() for e in panel.controls()]
        owner = self._placing.owner(
            [*in_view, *[self._controls] * (self.step not in self._sides)], self.widget
        )
        # With no result to show, the message takes its place.
        self._placing.show(
            owner, self._remedies(error, owner) if error else (), beside=bool(self.model.solved)
        )
        self._show_status()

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
        move = self.model.start_from if field == "decimal" else self.model.move_to
        move(self.model.state.settled_by(field, value))
