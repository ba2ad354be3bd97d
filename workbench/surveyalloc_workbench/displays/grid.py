"""Long tables in ipydatagrid, with its ways of losing or bending a value closed off."""

import math
import unicodedata
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
from ipydatagrid import DataGrid, TextRenderer, VegaExpr

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.displays.frame import Display
from surveyalloc_workbench.displays.specs import Sheet
from surveyalloc_workbench.state.jobs import Report, guarded
from surveyalloc_workbench.values.text import typed

MOST_ROWS = 5000
MOST_COLUMNS = 100
_ROW_PIXELS = 24
_BOLD = 1.1
_CELL_PADDING = 18
_HEADING_PADDING = 36
"""It includes the button that sorts and filters."""
_FONT = "system-ui, sans-serif"


@cache
def _renderer(number_format: str | None = None, align: str = "left", weight: int = 400) -> TextRenderer:
    return TextRenderer(
        format=number_format,
        horizontal_alignment=align,
        font=f"{weight} 12px {_FONT}",
        missing="",
    )


@cache
def _renderer_with_gaps(number_format: str) -> TextRenderer:
    """For numbers of which some are missing. The plain renderer is faster, and writes NaN there."""
    text = VegaExpr(f"isNaN(cell.value) ? ' ' : format(cell.value, '{number_format}')")
    return TextRenderer(text_value=text, horizontal_alignment="right", font=f"400 12px {_FONT}")


def _number_renderer(values: pd.Series, number_format: str) -> TextRenderer:
    return _renderer_with_gaps(number_format) if values.hasnans else _renderer(number_format, "right")


class _Grid(DataGrid):
    @staticmethod
    def generate_data_object(*arguments: Any, **options: Any) -> dict[str, Any]:
        """A column of "string" sorts as text, and one of "number" has the editor that reads 1,5 as 15."""
        made: dict[str, Any] = DataGrid.generate_data_object(*arguments, **options)
        for field in made["schema"]["fields"]:
            if field["type"] == "string" and any(isinstance(v, float) for v in made["data"][field["name"]]):
                field["type"] = "any"
        return made


def _as_number(text: str) -> float | str:
    """The number in place of its text, if the grid would write it just so."""
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) and typed(number) == text else text


def _sortable(texts: pd.Series) -> pd.Series:
    """As numbers, if all of them are."""
    cells = [_as_number(text) for text in texts]
    is_plain = all(isinstance(cell, float) or not cell for cell in cells)
    return pd.Series(cells, texts.index, object) if is_plain else texts


def _new_grid(frame: pd.DataFrame, **traits: object) -> DataGrid:
    return _Grid(
        frame,
        base_row_size=_ROW_PIXELS,
        base_column_header_size=_ROW_PIXELS + 4,
        header_renderer=_renderer(weight=600),
        corner_renderer=_renderer(weight=600),
        selection_mode="cell",
        layout=w.Layout(width="100%"),
        **traits,
    )


def _pixels(text: str) -> float:
    """About how wide a text is in the widest usual font, and not less."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    capitals = sum(letter.isupper() or letter in "mw%" for letter in text)
    narrow = sum(letter in "iljtfr .,:()" for letter in text)
    return 7.6 * len(text) + 5 * wide + 2.6 * capitals - 3 * narrow


def _width(heading: str, values: pd.Series | pd.Index) -> int:
    texts = ["0,000,000"] if values.dtype == float else map(str, values[:200])
    cells = max(map(_pixels, texts), default=0) + _CELL_PADDING
    return int(np.clip(max(_BOLD * _pixels(heading) + _HEADING_PADDING, cells), 64, 520))


def _fit(grid: DataGrid, frame: pd.DataFrame, most_rows: int) -> None:
    grid.column_widths = {str(name): _width(str(name), values) for name, values in frame.items()}
    grid.layout.height = f"{(min(len(frame), most_rows) + 2) * _ROW_PIXELS + 4}px"


def sendable(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers as float64, since the grid wraps integers at 2³¹; all else as text; names made distinct."""
    columns: dict[str, pd.Series] = {}
    for name, values in frame.iloc[:MOST_ROWS, :MOST_COLUMNS].reset_index(drop=True).items():
        heading = str(name)
        while heading in columns:
            heading += " "
        if pd.api.types.is_bool_dtype(values):
            values = values.map({True: "yes", False: "no"})
        if pd.api.types.is_numeric_dtype(values) and not (values.dtype.kind in "iu" and values.max() > 2**53):
            columns[heading] = values.astype(float)
        else:
            columns[heading] = (
                values.astype(object).map(lambda v: "" if pd.isna(v) else str(v)).astype(object)
            )
    return pd.DataFrame(columns)


class SheetGrid(Display):
    def __init__(self) -> None:
        super().__init__()
        self._grid: DataGrid | None = None
        self._columns: list[str] = []

    def show(self, spec: Sheet) -> None:
        frame = sendable(spec.frame)
        renderers = {
            name: _number_renderer(values, spec.formats.get(name, ".12~g"))
            for name, values in frame.items()
            if values.dtype == float
        }
        # A grid that gains a column does not pick up its format, so other columns get a new grid.
        old = self._grid
        if self._grid is None or list(frame.columns) != self._columns:
            options = {"header_visibility": "column", "default_renderer": _renderer(), "renderers": renderers}
            self._grid, self._columns = _new_grid(frame, **options), list(frame.columns)
        with self._grid.hold_sync():
            self._grid.data, self._grid.renderers = frame, renderers
            _fit(self._grid, frame, 12)
        caption = spec.caption
        if frame.shape != spec.frame.shape:
            caption += f" The first {len(frame):,} rows and {frame.shape[1]} columns are shown."
        self.frame(spec.title, self._grid, caption)
        if old is not None and old is not self._grid:
            old.close()


class TextGrid:
    """An editable grid. Cells are text, read in Python: the grid's own number editor reads 1,5 as 15."""

    def __init__(
        self, edited: Callable[[int, int, str], object], report: Report, *, align: str = "right"
    ) -> None:
        self._edited, self._report = edited, report
        self._shown = pd.DataFrame({"": [""]})
        self._typed: tuple[int, int] | None = None
        self.widget = _new_grid(self._shown, editable=True, default_renderer=_renderer(align=align))
        self.widget.on_cell_change(guarded(self._take, self._refuse))
        self._has_typed_cells = False
        self.widget.observe(guarded(lambda _: self._sort_typed_cells(), report), "_visible_rows")

    def show(self, frame: pd.DataFrame) -> None:
        """Show a frame of strings; its index heads the rows."""
        frame = frame.astype(object)
        if self._typed and self._shown.shape == frame.shape:
            # The cell stays as typed: replacing the data would close the editor on the next cell.
            self._shown.iat[self._typed] = frame.iat[self._typed]
            self._has_typed_cells = True
        if not frame.equals(self._shown):
            self._replace(frame)

    def selected_rows(self) -> set[int]:
        """Positions in the frame shown, however the user has sorted or filtered the view."""
        in_view = self.widget._visible_rows or range(len(self._shown))
        spans = (sorted((span["r1"], span["r2"])) for span in self.widget.selections)
        return {row for first, last in spans for row in in_view[first : last + 1]}

    def _replace(self, frame: pd.DataFrame) -> None:
        self._shown, self._has_typed_cells = frame.copy(), False
        labels = frame.index.astype(object)
        with self.widget.hold_sync():
            cells = pd.DataFrame({name: _sortable(texts) for name, texts in frame.items()})
            numbered = [_as_number(str(label)) for label in labels]
            self.widget.data = cells.set_axis(pd.Index(numbered, dtype=object, name=labels.name))
            self.widget.renderers = {labels.name: _renderer()}
            self.widget.base_row_header_size = _width(str(labels.name), labels)
            _fit(self.widget, frame, 16)

    def _take(self, cell: Mapping[str, object]) -> None:
        row, column = int(str(cell["row"])), list(self._shown.columns).index(cell["column"])
        text = "" if cell["value"] is None else str(cell["value"])
        if text == self._shown.iat[row, column]:
            return  # The cell was only opened, and may show fewer digits than its value has.
        self._typed = (row, column)
        try:
            self._edited(row, column, text)
        finally:
            self._typed = None

    def _sort_typed_cells(self) -> None:
        """In the browser they are text, and would not sort among numbers."""
        if self._has_typed_cells:
            self._replace(self._shown)

    def _refuse(self, error: SurveyError) -> None:
        self._replace(self._shown)
        self._report(error)
