"""The frame around every chart and table: title, legend, body and caption."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.parts import box, markup
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import joined, shortened, tag

LegendEntry = tuple[str, str, str]
"""A glyph, its colour and its meaning."""

_SAVING = tag(
    "details",
    tag("summary", "Save", title="Save this chart as an image"),
    tag("button", "PNG for a slide", data_format="png"),
    tag("button", "SVG", data_format="svg"),
    css="sa-save-image",
)


class Display:
    def __init__(self) -> None:
        self._heading = markup("sa-card-heading")
        self._caption = markup("sa-caption")
        self.widget = box("sa-display")

    def show(self, spec: Any) -> None:
        raise NotImplementedError

    def fail(self, error: SurveyError) -> None:
        self._caption.value = tag("p", error)

    def frame(
        self, title: str, body: w.Widget, caption: str, legend: Sequence[LegendEntry] | None = None
    ) -> None:
        """Set what surrounds the body. Only a chart has a legend, and can be saved as an image."""
        heading = [tag("h3", title)] if title else []
        if legend is not None:
            entries = (
                tag("li", tag("i", glyph, style=f"color:{ink}"), tag("span", shortened(name, 32)), title=name)
                for glyph, ink, name in legend
            )
            heading.append(_SAVING)
            heading.append(tag("ul", *entries, css="sa-legend"))
        update(self._heading, value=joined(*heading))
        update(self._caption, value=tag("p", caption) if caption else "")
        self.widget.children = (self._heading, body, self._caption)
