"""Stock widgets as every page uses them: styled by CSS class, with guarded handlers."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from operator import not_
from typing import Any

import ipywidgets as w
from traitlets import dlink

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.state.jobs import Report, Runner, guarded
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import html, joined, tag
from surveyalloc_workbench.values.typed_numbers import InDoubtError


@cache
def _shared(kind: type[w.Widget]) -> w.Widget:
    return kind()


def make(kind: type[w.DOMWidget], css: str = "", **traits: Any) -> Any:
    """A widget that shares its layout and style with its kind, so the browser has far less to load."""
    style = getattr(kind.class_traits().get("style"), "klass", None)
    if style is not None:
        traits["style"] = _shared(style)
    return kind(layout=_shared(w.Layout), _dom_classes=tuple(css.split()), **traits)


class Root(w.Box):
    """What a notebook's cell shows. A plain box would describe every widget inside it each time."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def box(css: str, *children: w.Widget) -> w.Box:
    return make(w.Box, css, children=children)


def markup(css: str = "", content: object = "") -> w.HTML:
    return make(w.HTML, css, value=html(content))


def paragraph(text: object) -> w.HTML:
    return markup("sa-prose", tag("p", text))


def button(
    label: str, action: Callable[[], object], report: Report, css: str = "", tip: str = ""
) -> w.Button:
    widget = make(w.Button, f"sa-button {css}", description=label, tooltip=tip)
    widget.on_click(guarded(lambda _: action(), report))
    return widget


def on_value(widget: w.Widget, handler: Callable[[Any], object], report: Report) -> None:
    widget.observe(guarded(lambda change: handler(change["new"]), report), "value")


def set_class(widget: w.DOMWidget, name: str, present: bool) -> None:
    if present != (name in widget._dom_classes):
        others = tuple(other for other in widget._dom_classes if other != name)
        update(widget, _dom_classes=(*others, name) if present else others)


def set_visible(widget: w.DOMWidget, visible: bool) -> None:
    set_class(widget, "sa-hidden", not visible)


def show_only(host: w.Box, chosen: w.Widget) -> None:
    """Hide the other children. They stay, since a chart that is being drawn anew misses changes."""
    for child in host.children:
        set_visible(child, child is chosen)
    if chosen not in host.children:
        host.children = (*host.children, chosen)


def on_show(widget: w.DOMWidget) -> Iterator[w.DOMWidget]:
    """Every widget under this one that is not hidden, itself first."""
    if "sa-hidden" not in widget._dom_classes:
        yield widget
        for child in getattr(widget, "children", ()):
            yield from on_show(child)


def discard(widgets: Sequence[w.Widget]) -> None:
    """Free widgets that will not be shown again; the kernel and the browser would keep them for good."""
    for widget in widgets:
        discard(getattr(widget, "children", ()))
        widget.close()


class Message:
    """An error, with a button for each remedy that can be applied."""

    def __init__(self) -> None:
        self._text = markup()
        self._buttons = box("sa-row")
        self.widget = box("sa-message sa-hidden", self._text, self._buttons)

    def show(
        self,
        error: SurveyError | None,
        remedies: Sequence[tuple[str, Callable[[], object]]] = (),
        title: str | None = None,
    ) -> None:
        """`title` is that of the control which the error is about."""
        set_visible(self.widget, error is not None)
        self._text.value = ""
        if error:
            self._text.value = tag("div", tag("b", error.cause_under(title)), " ", error.remedy, role="alert")
        if isinstance(error, InDoubtError):
            remedies = [(meaning.capitalize(), partial(error.answer, meaning)) for meaning in error.meanings]
        old = self._buttons.children
        self._buttons.children = [button(label, action, self.show) for label, action in remedies]
        discard(old)


class ProgressBar:
    """Shows a runner's long work, with Cancel."""

    def __init__(self, runner: Runner, cancel: Callable[[], object], report: Report) -> None:
        self._bar = markup("sa-grow")
        self.widget = box("sa-progress sa-row sa-hidden", self._bar, button("Cancel", cancel, report))
        runner.observe(guarded(lambda change: self._show(change["new"]), report), "progress")

    def _show(self, progress: tuple[float, str] | None) -> None:
        set_visible(self.widget, progress is not None)
        if progress:
            share, step = progress
            self._bar.value = tag("label", tag("progress", value=f"{share:.3f}"), f"{step}…")


def titled(title: str, explanation: str, *buttons: w.Widget) -> w.Box:
    heading = markup("sa-prose", joined(tag("h3", title), tag("p", explanation)))
    return box("sa-stack sa-group", heading, box("sa-row sa-fields", *buttons))


def undo_and_redo(model: PageModel) -> tuple[w.Button, w.Button]:
    undo, redo = button("Undo", model.undo, model.fail), button("Redo", model.redo, model.fail)
    dlink((model, "can_undo"), (undo, "disabled"), not_)
    dlink((model, "can_redo"), (redo, "disabled"), not_)
    return undo, redo


def labelled(name: str, widget: w.Widget) -> w.Box:
    """An input that is no setting of the design, under its name."""
    return box("sa-control sa-field", markup("sa-label", tag("span", name, css="sa-name")), widget)
