"""A control that is an editable grid."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from surveyalloc_workbench.controls.base import Control
from surveyalloc_workbench.displays.plain_cells import PlainCells
from surveyalloc_workbench.parts import box, button, discard
from surveyalloc_workbench.state.jobs import AT_REST, Runner, guarded
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import answered_by

_TO_BOXES = "Edit in a plain table"


class Cells(Control):
    def cells(self, state: State) -> pd.DataFrame:
        """What to show, as text."""
        raise NotImplementedError

    def edited(self, state: State, row: int, column: int, text: str) -> Mapping[str, Any] | State:
        """The changes that typing into a cell makes."""
        raise NotImplementedError

    def enter(self, row: int, column: int, text: str) -> None:
        self.apply(self.edited(self.model.state, row, column, text))

    def inputs(self) -> Sequence[w.Widget]:
        from surveyalloc_workbench.displays.grid import TextGrid

        self.grid, self._runner = TextGrid(self._edit, self.report), Runner()
        self._at_once = True
        self._plain: PlainCells | None = None
        self._switch = button(_TO_BOXES, self._toggle, self.report, tip="For the keyboard and screen readers")
        self._host = box("sa-stack", self.grid.widget)
        return [box("sa-row", self._switch), self._host]

    def update(self, state: State) -> None:
        # Refilling a grid is slow in the browser, so it waits until a dragged slider rests.
        self._runner.cancel()
        at_once, self._at_once = self._at_once, False
        show = (self._plain or self.grid).show
        self._runner.submit(lambda _: self.cells(state), show, self.report, delay=AT_REST, at_once=at_once)

    def _toggle(self) -> None:
        closed = [self._plain.widget] if self._plain else []
        self._plain = None if self._plain else PlainCells(self._edit, self.report)
        self._switch.description = "Edit in a grid" if self._plain else _TO_BOXES
        self._host.children = ((self._plain or self.grid).widget,)
        discard(closed)
        self._at_once = True
        self.update(self.model.state)

    def _edit(self, row: int, column: int, text: str) -> None:
        self._at_once = True
        try:
            with answered_by(guarded(partial(self._edit, row, column), self.report), text):
                self.enter(row, column, text)
        finally:
            self._at_once = False
