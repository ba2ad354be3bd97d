"""A control that is an editable grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets as w
import pandas as pd

from surveyalloc_workbench.controls.base import Control
from surveyalloc_workbench.state.jobs import AT_REST, Runner
from surveyalloc_workbench.state.values import State


class Cells(Control):
    def cells(self, state: State) -> pd.DataFrame:
        """What to show, as text."""
        raise NotImplementedError

    def edited(self, state: State, row: int, column: int, text: str) -> Mapping[str, Any]:
        """The changes that typing into a cell makes."""
        raise NotImplementedError

    def inputs(self) -> Sequence[w.Widget]:
        from surveyalloc_workbench.displays.grid import TextGrid

        self.grid, self._runner = TextGrid(self._edit, self.report), Runner()
        self._at_once = True
        return [self.grid.widget]

    def update(self, state: State) -> None:
        # Refilling a grid is slow in the browser, so it waits until a dragged slider rests.
        self._runner.cancel()
        at_once, self._at_once = self._at_once, False
        self._runner.submit(
            lambda _: self.cells(state), self.grid.show, self.report, delay=AT_REST, at_once=at_once
        )

    def _edit(self, row: int, column: int, text: str) -> None:
        changes = self.edited(self.model.state, row, column, text)
        self._at_once = True
        self.model.change(changes)
        self._at_once = False
