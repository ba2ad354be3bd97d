"""The bar over every page: the steps, the method, the table and the downloads, and the project."""

from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w

from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.parts import box, button, labelled, markup, set_class, set_visible
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.state.look import LOOK
from surveyalloc_workbench.values.catalogue import ANSWERS, DOWNLOAD, DRAW, PAGES, PLAN, PUBLISH, TABLE
from surveyalloc_workbench.values.text import tag


class Header:
    """`only` is the page of a workbench that has no other. `project` saves and opens projects."""

    def __init__(
        self,
        only: str | None,
        open_page: Callable[[str | None], object],
        open_step: Callable[[str], object],
        project: Sequence[w.Widget],
        report: Report,
    ) -> None:
        self._start = button("Start", partial(open_page, None), report, "sa-nav", "First page and lessons")
        self._steps = {
            step: button(step, partial(open_step, step), report, "sa-nav")
            for step in (PLAN, DRAW, ANSWERS, TABLE, DOWNLOAD, PUBLISH)
        }
        self._method = Pick(open_page, report, w.Dropdown)
        method = labelled("Method", self._method.widget).add_class("sa-method")
        for part in (self._start, method):
            set_visible(part, not only)
        self._large = button("Large type", self._enlarge, report, "sa-large-type", "For a projector")
        name = tag("h1", "surveyalloc", *[" ", tag("span", PAGES[only].name)] if only else ())
        plan, draw, answers, *places = self._steps.values()
        tools = box("sa-row sa-project", *places, *project, self._large)
        self.widget = box(
            "sa-header", markup("sa-brand", name), self._start, plan, draw, answers, method, tools
        )

    def show(self, page: str | None, step: str | None) -> None:
        options = [Option(entry.name, name) for name, entry in PAGES.items()]
        self._method.show([Option("Choose…", None)] * (page is None) + options, page)
        set_class(self._start, "sa-current", page is None)
        for name, link in self._steps.items():
            set_visible(link, step is not None)
            set_class(link, "sa-current", page is not None and name == step)

    def _enlarge(self) -> None:
        LOOK.is_large = not LOOK.is_large
        self._large.description = "Usual type" if LOOK.is_large else "Large type"
