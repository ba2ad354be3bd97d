"""An editable grid as labelled text boxes, a page at a time, for the keyboard and screen readers."""

from collections.abc import Callable
from functools import partial

import ipywidgets as w
import pandas as pd

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.parts import box, button, discard, make, markup, on_value, set_visible
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.values.text import tag

BOXES_A_PAGE = 60
"""Each is a widget of its own, and the browser takes some milliseconds to make one."""
_TURNS = (("Previous rows", -1), ("Next rows", 1))


class PlainCells:
    """It takes the same frames and makes the same calls as `TextGrid`."""

    def __init__(self, edited: Callable[[int, int, str], object], report: Report) -> None:
        self._edited, self._report = edited, report
        self._frame, self._page = pd.DataFrame(), 0
        self._boxes: dict[tuple[int, int], w.Text] = {}
        self._layout: object = None
        self._rows, self._position = box("sa-plain-cells"), markup()
        turns = (button(label, partial(self._turn, step), report) for label, step in _TURNS)
        self._pager = box("sa-row", *turns, self._position)
        self.widget = box("sa-stack", self._rows, self._pager)

    def show(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        size = max(BOXES_A_PAGE // max(frame.shape[1], 1), 1)
        pages = max(-(-len(frame) // size), 1)
        self._page %= pages
        rows = range(len(frame))[self._page * size : (self._page + 1) * size]
        # The boxes stay while the labels do, and so does the focus.
        layout = (rows, list(frame.index), list(frame.columns))
        if layout != self._layout:
            self._layout = layout
            self._lay_out(rows)
        for cell, text_box in self._boxes.items():
            text_box.value = frame.iat[cell]
        set_visible(self._pager, pages > 1)
        self._position.value = tag("span", f"Page {self._page + 1:,} of {pages:,}")

    def _lay_out(self, rows: range) -> None:
        frame, old = self._frame, self._rows.children
        self._boxes = {
            (row, column): self._box(row, column) for row in rows for column in range(frame.shape[1])
        }
        headings = (markup("", tag("b", name or "")) for name in (frame.index.name, *frame.columns))
        lines = [box("sa-cell-row", *headings)]
        for row in rows:
            boxes = (self._boxes[row, column] for column in range(frame.shape[1]))
            lines.append(box("sa-cell-row", markup("", frame.index[row]), *boxes))
        self._rows.children = lines
        discard(old)

    def _box(self, row: int, column: int) -> w.Text:
        # A label would typeset what stands between dollar signs.
        label = f"{self._frame.columns[column]}, {self._frame.index[row]}".replace("$", "＄")
        value = self._frame.iat[row, column]
        text_box = make(w.Text, "sa-cell", value=value, description=label, continuous_update=False)
        on_value(text_box, partial(self._take, row, column), self._refuse)
        return text_box

    def _take(self, row: int, column: int, text: str) -> None:
        if text != self._frame.iat[row, column]:
            self._edited(row, column, text)

    def _refuse(self, error: SurveyError) -> None:
        self.show(self._frame)
        self._report(error)

    def _turn(self, step: int) -> None:
        self._page += step
        self.show(self._frame)
