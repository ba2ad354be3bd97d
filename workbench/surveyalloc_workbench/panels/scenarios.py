"""The tab of pinned plans: pinning, comparing methods, and the choice of the two plans to compare."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.displays.listing import folded
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.guide.rivals import Rivals, rivals
from surveyalloc_workbench.guide.survey import Survey
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.views import Views
from surveyalloc_workbench.parts import (
    ProgressBar,
    box,
    button,
    discard,
    labelled,
    make,
    markup,
    on_value,
    paragraph,
    set_visible,
)
from surveyalloc_workbench.state.jobs import Report, Runner
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.scenarios import ON_THE_PAGE
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import Solved, State
from surveyalloc_workbench.values.text import tag

_HOW = (
    "Pin this plan, then change anything, even the method: this tab ranks who gains and who loses. "
    "Pinned plans are drawn as diamonds in the charts, and are saved with the project."
)


class PairChoice:
    """Which two plans are compared."""

    def __init__(self, model: PageModel, report: Report) -> None:
        self._model = model
        self._picks = first, second = [Pick(lambda _: self._choose(), report, w.Dropdown) for _ in range(2)]
        self.widget = box("sa-row sa-options", labelled("From", first.widget), labelled("to", second.widget))

    def show(self) -> None:
        pair, options = self._model.compared(), [Option(name, name) for name in self._model.plans()]
        set_visible(self.widget, pair is not None)
        for pick, plan in zip(self._picks, pair or (), strict=False):
            pick.show(options, plan.name)

    def _choose(self) -> None:
        self._model.pair = (self._picks[0].value, self._picks[1].value)


class ScenariosPanel(Panel):
    """`views` show the change between the two plans. `go_to` puts a state on its method's page."""

    def __init__(
        self,
        views: Mapping[str, Callable[[], Panel]],
        survey: Survey,
        go_to: Callable[[State], object],
        *context: Any,
    ) -> None:
        super().__init__(*context)
        self._survey, self._go_to, report = survey, go_to, self.message.show
        self._listed: tuple[Solved, ...] = ()
        self._runner = Runner()
        self._name = make(w.Text, "sa-text-box", placeholder="Name for this plan")
        pin = button("Pin this plan", self._pin, report, "sa-primary")
        methods = button(
            "Compare methods", self._compare_methods, report, tip="Solves the others at the same cost"
        )
        set_visible(methods, len(self.shared.pages) > 1)
        self._pair = PairChoice(self.model, report)
        self._views = Views(views, "sa-choice sa-switch", *context)
        self._how, self._left_out, self._rows = paragraph(_HOW), markup("sa-status"), box("sa-stack")
        naming = box(
            "sa-control sa-field", markup("sa-hidden", tag("span", "Name", css="sa-name")), self._name
        )
        self.widget.children = (
            box("sa-row sa-scenario-tools", self._pair.widget, naming, pin, methods),
            ProgressBar(self._runner, self._runner.cancel, report).widget,
            self.message.widget,
            self._how,
            self._left_out,
            self._views.widget,
            self._rows,
        )

    def refresh(self) -> None:
        pair = self.model.compared()
        self._pair.show()
        set_visible(self._views.widget, pair is not None)
        set_visible(self._how, pair is None)
        if pair is not None:
            self._views.refresh()
        if (scenarios := self.model.pins.pinned) != self._listed:
            self.message.show(None)
            self._listed, old = scenarios, self._rows.children
            self._rows.children = [self._row(scenario) for scenario in scenarios]
            discard(old)

    def settings_changed(self) -> None:
        if self.model.compared():
            self._views.settings_changed()

    def pause(self) -> None:
        self._views.pause()

    def _pin(self) -> None:
        self.model.when_settled(partial(self.model.pin, self._name.value), self.message.show)
        self._name.value = ""

    def _compare_methods(self) -> None:
        def work(solved: Solved, progress: Progress) -> Rivals:
            return rivals(solved, self._survey, self.shared.pages, progress)

        def begin() -> None:
            self._runner.submit(partial(work, self.model.current()), self._take, self.message.show)

        self.message.show(None)
        self.model.when_settled(begin, self.message.show)

    def _take(self, found: Rivals) -> None:
        reasons = [f"{PAGES[page].name}: {reason}" for page, reason in found.remarks.items()]
        if not found.plans:
            raise SurveyError("No other method suits this survey.", " ".join(reasons))
        names = [self.model.pins.add_once(plan).name for plan in found.plans]
        self.model.pair = (ON_THE_PAGE, names[0])
        self._left_out.value = folded(reasons, "remark")

    def _row(self, scenario: Solved) -> w.Box:
        report, page = self.message.show, PAGES[page_of(scenario.state.method)]
        name = make(w.Text, "sa-text-box", value=scenario.name, continuous_update=False)
        on_value(name, partial(self._rename, scenario), report)
        return box(
            "sa-row sa-fields sa-scenario",
            labelled("Name (type to rename)", name),
            button(
                "Restore", partial(self._go_to, scenario.state), report, tip="Put its settings on the page"
            ),
            button("Delete", partial(self.model.unpin, scenario), report, tip="Undo brings it back"),
            markup("sa-help", f"{page.name}, on {scenario.state.dataset.name}"),
        )

    def _rename(self, scenario: Solved, name: str) -> None:
        pair = tuple(name.strip() if chosen == scenario.name else chosen for chosen in self.model.pair)
        self.model.pins.rename(scenario, name)
        self.model.pair = (pair[0], pair[1])
