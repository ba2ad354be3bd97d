"""The workbench: a header, and under it the landing page or one of the method pages."""

from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w
import pandas as pd
from traitlets import dlink

from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result
from surveyalloc.table import Table
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.forms.start import StartForm
from surveyalloc_workbench.guide.first_guess import first_guess
from surveyalloc_workbench.landing import landing
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.parts import Message, ProgressBar, box, button, markup, set_class, show_only
from surveyalloc_workbench.session.keeping import Keeping
from surveyalloc_workbench.session.session import Opened, Session
from surveyalloc_workbench.state.fieldwork import listed_in, unlisted
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import tag

if TYPE_CHECKING:
    from surveyalloc_workbench.pages.frame import Page

PROJECT_FILE = "project.surveyalloc"
_REPLACE = "Opening a project replaces designs and scenarios that you have not saved. Go on?"


class Workbench(w.Box):
    """See `surveyalloc_workbench.workbench`."""

    def __init__(self, page: str | None, *, data: pd.DataFrame | None, design: Design | None) -> None:
        super().__init__(_dom_classes=("sa-app", "sa-ready"))
        only = page and page_of(page)
        _check(only, data, design)
        self._session, self._bridge = Session([only] if only else list(PAGES)), Bridge()
        dataset = None if data is None else Dataset("Your table", Table(data))
        if dataset:
            self._session.keep(dataset)
        self._opener, self._saver, self._message = Runner(), Runner(), Message()
        self._pages: dict[str, Page] = {}
        self._current: str | None = None
        self._main = box("sa-main")
        self._keeping = Keeping(self._session, self._bridge, self._main, self._open, self._message.show)
        self._start = None if only else StartForm(lambda page: page_spec(page).start, self._answer)
        self._landing = self._start and landing(self._start.widget, self._open, self._message.show)
        # Each has a runner of its own, as a runner drops its job for the next.
        jobs = (self._opener, self._saver)
        progress = [ProgressBar(runner, runner.cancel, self._message.show).widget for runner in jobs]
        self.children = (
            self._bridge.dressed(),
            self._header(only),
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

    @property
    def result(self) -> Result | None:
        """The last good result of the page in view."""
        return self._session.result

    def _header(self, only: str | None) -> w.Box:
        report = self._message.show
        names: dict[str | None, str] = {None: "Start", **{page: entry.name for page, entry in PAGES.items()}}
        self._links = {
            page: button(name, partial(self._open, page), report, "sa-nav")
            for page, name in names.items()
            if not only
        }
        if only:
            title = markup("sa-brand", tag("h1", "surveyalloc ", tag("span", PAGES[only].wish)))
        else:
            title = button(
                "surveyalloc", partial(self._open, None), report, "sa-brand", "Start page and lessons"
            )
        opener = Upload("Open project…", self._open_project, report, drop_zone=False)
        dlink((self._session, "unsaved"), (self._bridge, "unsaved"))
        dlink((self._session, "unsaved"), (opener, "question"), lambda unsaved: _REPLACE * unsaved)
        save = button(
            "Save project", self._save, report, tip="One file with designs, scenarios, data and seed"
        )
        project = box("sa-row sa-project", self._keeping.consent, opener, save)
        return box("sa-header", title, *self._links.values(), project)

    def _open(self, page: str | None) -> None:
        self._message.show(None)
        if page and page not in self._pages:
            from surveyalloc_workbench.pages.frame import Page

            spec = page_spec(page)
            model = self._session.model(page, spec.example)
            self._pages[page] = Page(spec, model, self._session, self._bridge)
        if page is None and self._start:
            self._start.follow(model.state for model in self._session.models.values())
        self._current = self._session.page = page
        show_only(self._main, self._pages[page].widget if page else self._landing)
        for name, link in self._links.items():
            set_class(link, "sa-current", name == page)

    def _answer(self, state: State) -> None:
        page = page_of(state.method)
        self._session.keep(state.dataset)
        self._session.model(page, lambda: state).start_from(state)
        self._session.touch()
        self._open(page)
        self._pages[page].show_answer()

    def _save(self) -> None:
        from surveyalloc_workbench.session.project_file import saved_project

        self._message.show(None)
        revision = self._session.revision

        def done(content: bytes) -> None:
            self._bridge.download(PROJECT_FILE, content)
            self._session.unsaved = self._session.revision != revision

        self._saver.submit(lambda _: saved_project(self._session, self._current), done, self._message.show)

    def _open_project(self, name: str, content: bytes) -> None:
        from surveyalloc_workbench.session.project_file import read_project

        def done(opened: Opened) -> None:
            self._session.restore(opened)
            self._open(page_of(opened.states[0].method))

        self._opener.submit(partial(read_project, self._session, name, content), done, self._message.show)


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
