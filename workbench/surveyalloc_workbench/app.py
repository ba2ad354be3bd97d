"""The workbench: a header, and under it the landing page or one of the method pages."""

from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w
import pandas as pd
from traitlets import dlink

from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.forms.start import StartForm
from surveyalloc_workbench.guide.first_guess import first_guess
from surveyalloc_workbench.header import Header
from surveyalloc_workbench.landing import landing
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.parts import Message, ProgressBar, Root, box, button, show_only
from surveyalloc_workbench.session.keeping import Keeping
from surveyalloc_workbench.session.session import Opened, Session
from surveyalloc_workbench.state.fieldwork import Earlier, listed_in, unlisted
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.look import LOOK
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import CALLED, Dataset, Solved, State

if TYPE_CHECKING:
    from surveyalloc.analysis.weighed import Weighed
    from surveyalloc_workbench.pages.frame import Page

_CLASSES = ("sa-app", "sa-ready")
PROJECT_FILE, DASHBOARD_FILE = "project.surveyalloc", "dashboard.surveyalloc"
_REPLACE = "Opening a project replaces designs and scenarios that you have not saved. Go on?"


class Workbench(Root):
    """See `surveyalloc_workbench.workbench`."""

    def __init__(self, page: str | None, *, data: pd.DataFrame | None, design: Design | None) -> None:
        super().__init__(_dom_classes=_CLASSES)
        only = page and page_of(page)
        _check(only, data, design)
        self._session, self._bridge = Session([only] if only else list(PAGES)), Bridge()
        dataset = (
            None
            if data is None
            else Dataset(getattr(data, "attrs", {}).get(CALLED, "Your table"), Table(data))
        )
        if dataset:
            self._session.keep(dataset)
        self._opener, self._saver, self._message = Runner(), Runner(), Message()
        self._pages: dict[str, Page] = {}
        self._current: str | None = None
        self._last: str | None = None
        self._main = box("sa-main")
        self._keeping = Keeping(self._session, self._bridge, self._main, self._open, self._message.show)
        self._start = None if only else StartForm(lambda page: page_spec(page).start, self._answer)
        self._landing = self._start and landing(self._start.widget, self._open, self._message.show)
        # Each has a runner of its own, as a runner drops its job for the next.
        jobs = (self._opener, self._saver)
        progress = [ProgressBar(runner, runner.cancel, self._message.show).widget for runner in jobs]
        self._header = Header(only, self._open, self._open_step, self._project_tools(), self._message.show)
        dlink((LOOK, "is_large"), (self, "_dom_classes"), lambda large: (*_CLASSES, *["sa-large"] * large))
        self.children = (
            self._bridge.dressed(),
            self._header.widget,
            *progress,
            self._message.widget,
            self._keeping.widget,
            self._main,
        )

        first = only or (design and page_of(design.method))
        if first and dataset:
            state = _opening(first, dataset, design)
            work = listed_in(state)
            self._session.model(first, lambda: unlisted(state) if work else state).fieldwork = work
        elif dataset and self._start:
            self._start.source.load(dataset)
        self._open(first or None)

    @property
    def design(self) -> Design | None:
        """The design of the result on show; None on the landing page, or before any has been solved."""
        return self.result.design if self.result else None

    @design.setter
    def design(self, design: Design) -> None:
        """Solves it on the table in view, on the page of its method. Undo takes that back."""
        if not isinstance(design, Design):
            raise InputError(
                f"A {type(design).__name__} is not a design.", "Give one such as sa.Stratified(…)."
            )
        page, session = page_of(design.method), self._session
        shown = session.models[self._last].state.dataset if self._last else next(iter(session.datasets), None)
        _check(None if page in session.pages else session.pages[0], shown and shown.frame, design)
        assert shown is not None
        state = _opening(page, shown, design)
        # Solved here, so that the next line of the cell finds its result, or the error stops it.
        solved = Solved(state, solve(state.design(), state.table))
        model = session.model(page, lambda: state)
        with model.hold_trait_notifications():
            model.solved = solved
            model.move_to(state)
        self._go_to(state)

    @property
    def scenarios(self) -> dict[str, Result]:
        """The pinned plans of the table in view by name, as `sa.compare` takes them."""
        pinned = self._session.models[self._last].scenarios if self._last else ()
        return {scenario.name: scenario.result for scenario in pinned}

    @property
    def result(self) -> Result | None:
        """The last good result of the page in view."""
        return self._session.result

    @property
    def weighed(self) -> "Weighed | None":
        """The sample of the page in view with its answers, as last weighed; None while it has none."""
        work = self._session.models[self._current].fieldwork if self._current else None
        if self._current is None or work is None or work.answers is None:
            return None
        answering = self._session.answering(self._current)
        if answering.stale:
            answering.refresh(at_once=True)
        return answering.findings.weighed if answering.findings else None

    def _project_tools(self) -> list[w.Widget]:
        report = self._message.show
        opener = Upload("Open project…", self._open_project, report, drop_zone=False)
        dlink((self._session, "unsaved"), (self._bridge, "unsaved"))
        dlink((self._session, "unsaved"), (opener, "question"), lambda unsaved: _REPLACE * unsaved)
        save = button(
            "Save project", self._save, report, tip="One file with designs, scenarios, data and seed"
        )
        return [self._keeping.consent, opener, save]

    def _open(self, page: str | None) -> None:
        self._message.show(None)
        if self._current:
            self._pages[self._current].leave()
        if page:
            self._enter(page)
        elif self._start:
            self._start.follow(model.state for model in self._session.models.values())
        self._current = self._session.page = page
        self._last = page or self._last
        show_only(self._main, self._pages[page].widget if page else self._landing)
        self._show_header()

    def _enter(self, name: str) -> None:
        from surveyalloc_workbench.pages.frame import Host, Page

        session = self._session
        model = session.arrive(name)
        if name not in self._pages:
            host = Host(
                session.survey,
                self._go_to,
                self._save_for_viewers,
                partial(session.answering, name),
                _read_round,
            )
            self._pages[name] = Page(page_spec(name), model, session, self._bridge, host)
            self._pages[name].observe(self._show_header, "step")
        self._pages[name].enter()

    def _open_step(self, step: str) -> None:
        """From the first page, that of the method last used."""
        if self._last:
            if self._current is None:
                self._open(self._last)
            self._pages[self._last].step = step

    def _show_header(self, change: object = None) -> None:
        step = self._pages[self._last].step if self._last else None
        self._header.show(self._current, step)
        self._keeping.follow_step(step)

    def _go_to(self, state: State, *, afresh: bool = False) -> None:
        """Put a state on the page of its method. `afresh` makes it the one that Reset returns to."""
        page = page_of(state.method)
        model = self._session.model(page, lambda: state)
        (model.start_from if afresh else model.move_to)(state)
        self._session.survey.restate(state)
        if page != self._current:
            self._open(page)

    def _answer(self, state: State) -> None:
        self._session.keep(state.dataset)
        self._go_to(state, afresh=True)
        self._session.touch()
        self._pages[page_of(state.method)].show_answer()

    def _save(self) -> None:
        from surveyalloc_workbench.session.project_file import saved_project

        self._message.show(None)
        revision = self._session.revision

        def done(content: bytes) -> None:
            self._bridge.download(PROJECT_FILE, content)
            self._session.unsaved = self._session.revision != revision

        self._saver.submit(lambda _: saved_project(self._session, self._current), done, self._message.show)

    def _save_for_viewers(self) -> None:
        """Without answers or earlier rounds, as it goes to a server. It must not be taken for the project."""
        from surveyalloc_workbench.session.project_file import saved_project

        if not (self._session.has_answers or self._session.has_rounds):
            self._save()
            return
        self._saver.submit(
            lambda _: saved_project(self._session, self._current, for_viewers=True),
            partial(self._bridge.download, DASHBOARD_FILE),
            self._message.show,
        )

    def _open_project(self, name: str, content: bytes) -> None:
        from surveyalloc_workbench.session.project_file import read_project

        def done(opened: Opened) -> None:
            self._session.restore(opened)
            self._open(page_of(opened.states[0].method))

        self._opener.submit(partial(read_project, self._session, name, content), done, self._message.show)


def _read_round(name: str, content: bytes, method: str) -> Earlier:
    from surveyalloc_workbench.session.project_file import earlier_in

    return earlier_in(name, content, method)


def _check(page: str | None, data: pd.DataFrame | None, design: Design | None) -> None:
    if page and page not in PAGES:
        raise InputError(f"There is no page '{page}'.", f"Use one of {listing(PAGES)}.")
    if design and data is None:
        raise InputError("A design needs its table.", "Give `data` too.")
    if design and page and page_of(design.method) != page:
        raise InputError(f"The page '{page}' cannot show a {type(design).__name__}.", "Leave the page out.")


def _opening(page: str, dataset: Dataset, design: Design | None) -> State:
    spec = page_spec(page)
    return spec.spelt_out(State.of(design, dataset)) if design else first_guess(spec.start, dataset)
