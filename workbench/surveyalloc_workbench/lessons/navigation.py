"""The bars above and below a lesson. The upper one carries the style sheets of the whole notebook."""

from pathlib import Path

import ipywidgets as w

from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.lessons.catalogue import GLOSSARY, LESSONS
from surveyalloc_workbench.parts import box, markup
from surveyalloc_workbench.server.links import LANDING, notebook_url
from surveyalloc_workbench.values.text import Html, joined, tag


def link(content: object, notebook: str, **attributes: str) -> Html:
    """Nothing, where this server cannot show the notebook."""
    url = notebook_url(notebook)
    return tag("a", content, href=url, **attributes) if url else Html()


def top(lesson: int | None = None) -> w.Box:
    """`lesson` counts from 0; the glossary has no number."""
    sheet = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    numbers = [
        tag("span", n, aria_current="page", title=entry.title)
        if n == lesson
        else link(n, entry.notebook, title=entry.title, aria_label=f"Lesson {n}: {entry.title}")
        for n, entry in enumerate(LESSONS)
    ]
    bar = tag(
        "nav",
        link("surveyalloc", LANDING, css="sa-home", title="The workbench") or tag("b", "surveyalloc"),
        tag("span", "Lesson", *numbers, css="sa-lesson-numbers") if any(numbers) else "",
        # A new tab, since leaving this one would lose the reader's place and answers.
        link("Glossary", GLOSSARY, target="_blank") if lesson is not None else "",
        aria_label="Lessons",
    )
    styles = markup("sa-hidden", Html(f"<style>{sheet}</style>"))
    return box("sa-app sa-ready sa-lesson-top", Bridge().dressed(), styles, markup("", bar))


def bottom(lesson: int) -> w.Box:
    def onward(kind: str, title: str, notebook: str, **attributes: str) -> Html:
        return link(joined(tag("small", kind), title), notebook, **attributes)

    ways = [onward("Next lesson", *entry) for entry in LESSONS[lesson + 1 : lesson + 2]]
    ways.append(onward("Try it on your own data", "Open the workbench", LANDING))
    ways.append(onward("Look up a word", "Glossary", GLOSSARY, target="_blank"))
    return box("sa-app sa-lesson sa-lesson-bottom", markup("", tag("nav", *ways, aria_label="Where next")))
