"""The first page: it asks what the user wants, and offers the lessons."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w

from surveyalloc_workbench.lessons.catalogue import GLOSSARY, LESSONS
from surveyalloc_workbench.pages import PAGES
from surveyalloc_workbench.parts import box, button, markup
from surveyalloc_workbench.server.links import notebook_url
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.text import Html, joined, tag


def _link(title: str, notebook: str) -> Html:
    # A new tab, since leaving this one would end its kernel and the work in it.
    return tag("a", title, href=notebook_url(notebook), target="_blank")


def landing(open_page: Callable[[str], object], report: Report) -> w.Box:
    wishes = [
        box(
            "sa-wish",
            button(entry.wish, partial(open_page, page), report),
            markup("sa-prose", tag("p", entry.explanation)),
        )
        for page, entry in PAGES.items()
    ]
    welcome = joined(
        tag("h1", "What do you want from your sample?"),
        tag(
            "p",
            "Each page opens on a worked example. Move a control, then load your own table.",
        ),
    )
    lessons = joined(
        tag("h2", "New to sample allocation?"),
        tag("p", "Short lessons with live pictures, and a ", _link("glossary", GLOSSARY), "."),
        tag("ol", *(tag("li", _link(lesson.title, lesson.notebook)) for lesson in LESSONS)),
    )
    return box(
        "sa-landing", markup("sa-prose", welcome), box("sa-wishes", *wishes), markup("sa-prose", lessons)
    )
