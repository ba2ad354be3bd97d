"""The first page: the guided start, and beside it the lessons and the methods."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w

from surveyalloc_workbench.lessons.catalogue import GLOSSARY, LESSONS
from surveyalloc_workbench.parts import box, button, markup
from surveyalloc_workbench.server.links import notebook_url
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.values.catalogue import PAGES
from surveyalloc_workbench.values.text import Html, joined, tag


def _link(title: str, notebook: str) -> Html:
    # A new tab, since leaving this one would end its kernel and the work in it.
    return tag("a", title, href=notebook_url(notebook), target="_blank")


def landing(form: w.Widget, open_page: Callable[[str], object], report: Report) -> w.Box:
    welcome = joined(
        tag("h1", "How large a sample do you need?"),
        tag(
            "p", "Answer a few questions. You get the sample size, what it rests on, and the units to visit."
        ),
    )
    lessons = joined(
        tag("h2", "New to sampling?"),
        tag("p", "Short lessons with live pictures, and a ", _link("glossary", GLOSSARY), "."),
        tag("ol", *(tag("li", _link(lesson.title, lesson.notebook)) for lesson in LESSONS), start=0),
    )
    wishes = [
        box(
            "sa-wish",
            button(entry.wish, partial(open_page, page), report),
            markup("sa-prose", tag("p", entry.explanation)),
        )
        for page, entry in PAGES.items()
    ]
    methods = joined(
        tag("h2", "Or go straight to a method"), tag("p", "Each opens on your survey, or else on an example.")
    )
    aside = box("sa-aside", markup("sa-prose", lessons), markup("sa-prose", methods), *wishes)
    return box("sa-landing", box("sa-guided", markup("sa-prose", welcome), form), aside)
