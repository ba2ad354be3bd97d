"""The bars above and below a lesson. The upper one carries the style sheets of the whole notebook."""

from collections.abc import Mapping
from pathlib import Path

import ipywidgets as w

from surveyalloc_workbench.lessons.catalogue import GLOSSARY, LESSONS
from surveyalloc_workbench.lessons.memory import bridge, memory
from surveyalloc_workbench.parts import box, markup
from surveyalloc_workbench.server.links import LANDING, index_url, notebook_url
from surveyalloc_workbench.values.text import Html, joined, tag


def link(content: object, notebook: str, **attributes: str) -> Html:
    """Nothing, where this server cannot show the notebook."""
    url = notebook_url(notebook)
    return tag("a", content, href=url, **attributes) if url else Html()


def top(lesson: int | None = None, *, note: str = "") -> w.Box:
    """What every lesson starts with. `lesson` is the number of one of ours; a `note` stands under the bar."""
    sheet = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    numbers = [
        tag("span", n, aria_current="page", title=entry.title)
        if n == lesson
        else link(n, entry.notebook, title=entry.title, aria_label=f"Lesson {n}: {entry.title}")
        for n, entry in enumerate(LESSONS)
    ]
    contents = index_url()
    bar = tag(
        "nav",
        link("surveyalloc", LANDING, css="sa-home", title="The workbench") or tag("b", "surveyalloc"),
        tag("a", "Contents", href=contents) if contents else "",
        tag("span", "Lesson", *numbers, css="sa-lesson-numbers") if any(numbers) else "",
        # A new tab, so that the reader keeps their place.
        link("Glossary", GLOSSARY, target="_blank"),
        aria_label="Lessons",
    )
    styles = box("sa-hidden", markup("", Html(f"<style>{sheet}</style>")), memory())
    remark = tag("p", note, css="sa-lesson-note", role="note") if note else ""
    return box("sa-app sa-ready sa-lesson-top", bridge().dressed(), styles, markup("", joined(bar, remark)))


def bottom(lesson: int | None = None, *, following: Mapping[str, str] | None = None) -> w.Box:
    """The ways onward. `following` gives notebooks by their titles, as paths from the top of the folder."""

    def onward(kind: str, title: str, notebook: str, **attributes: str) -> Html:
        return link(joined(tag("small", kind), title), notebook, **attributes)

    if following is None:
        following = {} if lesson is None else dict(LESSONS[lesson + 1 : lesson + 2])
    ways = [onward("Next lesson", *entry) for entry in following.items()]
    if lesson is None:
        ways.append(onward("Try it on your own data", "Open the workbench", LANDING, target="_blank"))
    else:
        page = LESSONS[lesson].page
        ways.append(onward("Go on with this example", "Open it in the workbench", page, target="_blank"))
    ways.append(onward("Look up a word", "Glossary", GLOSSARY, target="_blank"))
    return box("sa-app sa-lesson sa-lesson-bottom", markup("", tag("nav", *ways, aria_label="Where next")))
