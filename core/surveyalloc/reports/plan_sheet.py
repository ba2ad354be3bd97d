"""The sections of a sampling plan, down one sheet of a workbook, with page breaks that cut no chart."""

import math
from typing import Any

from surveyalloc.reports.blocks import (
    BARS,
    BLUE,
    ORANGE,
    Block,
    Facts,
    Grid,
    Ranking,
    Section,
    Shown,
    Text,
    Value,
)
from surveyalloc.reports.figures import fitting, written
from surveyalloc.reports.sheets import Sheets, as_stored, height_of

CHART_SHEET = "Chart data"
_FIRST_WIDTH, _WIDTH, _COLUMNS = 36, 13, 7
"""In characters, the column of labels and each other one; and how many there are at least."""
_PIXELS_PER_CHARACTER, _POINTS_PER_PIXEL, _LINE = 7.4, 0.75, 15
_PAGE_SHAPE = 1.45
"""The height of A4 within its margins over its width, less a little, as programs differ."""
_RULE = {"bottom": 1, "bottom_color": "#DDDDDD"}
_TEXT_STYLES: dict[str, dict[str, Any]] = {
    "lead": {"font_size": 12},
    "body": {},
    "aside": {"font_color": "#5A636B"},
    "notice": {"bg_color": "#FDF5EF"},
}
_AXIS_FORMATS: dict[Shown, str] = {"percent": "0.0%", "count": "#,##0"}


class PlanSheet:
    def __init__(self, sheets: Sheets, name: str, sections: list[Section]) -> None:
        grids = [block for section in sections for block in section.blocks if isinstance(block, Grid)]
        self._columns = max(_COLUMNS, *(len(grid.headings) for grid in grids), 0)
        self._characters = _FIRST_WIDTH + _WIDTH * (self._columns - 1)
        self._sheets, self._sections, self._sheet = sheets, sections, sheets.add(name)
        self._row, self._filled = 0, 0.0
        self._breaks: list[int] = []
        self._charts: list[tuple[int, Ranking]] = []
        self._sheet.hide_gridlines(2)
        self._sheet.set_margins(0.6, 0.6, 0.6, 0.7)
        self._sheet.set_column(0, 0, _FIRST_WIDTH)
        self._sheet.set_column(1, self._columns - 1, _WIDTH)

    def write(self, title: str, subtitle: str = "") -> None:
        self._across(title, self._characters / 1.7, 1.6, bold=True, font_size=16, font_color=BLUE)
        if subtitle:
            self._text(Text(subtitle, "aside"))
        for section in self._sections:
            self._advance(_LINE / 2)
            if section.title:
                self._keep_together(2 * _LINE + self._with_next(section.blocks))
                self._across(section.title, self._characters, 1.4, bold=True, font_size=13, font_color=BLUE)
            for at, block in enumerate(section.blocks):
                self._keep_together(self._with_next(section.blocks[at:]))
                self._block(block)
        self._sheet.set_h_pagebreaks(self._breaks)

    def draw_charts(self) -> None:
        """Their figures go on a sheet of their own, so call this once the others are made."""
        data = self._sheets.add(CHART_SHEET) if self._charts else None
        for number, (row, ranking) in enumerate(self._charts):
            chart = self._chart(data, 4 * number, ranking)
            self._sheet.insert_chart(row, 0, chart, {"description": ranking.caption})

    @property
    def _pixels(self) -> float:
        return self._characters * _PIXELS_PER_CHARACTER

    @property
    def _page(self) -> float:
        """Its height in points, once the sheet is fitted to its width."""
        return self._pixels * _POINTS_PER_PIXEL * _PAGE_SHAPE

    def _height(self, block: Block) -> float:
        """What of a block should stand on one page."""
        if isinstance(block, Ranking):
            return 90 + 14 * min(BARS, len(block.values))
        return _LINE * (min(len(block.rows), 12) + 3 if isinstance(block, Grid) else 4)

    def _with_next(self, blocks: list[Block]) -> float:
        """A sentence stays with the table that it introduces."""
        introduces = isinstance(blocks[0], Text) and len(blocks) > 1 and isinstance(blocks[1], Grid)
        return sum(map(self._height, blocks[: 1 + introduces]))

    def _keep_together(self, height: float) -> None:
        if self._filled + height > self._page:
            self._breaks.append(self._row)
            self._filled = 0

    def _advance(self, height: float) -> None:
        self._keep_together(height)
        self._sheet.set_row(self._row, height)
        self._row, self._filled = self._row + 1, self._filled + height

    def _block(self, block: Block) -> None:
        match block:
            case Text():
                self._text(block)
            case Facts():
                for fact in block.facts:
                    self._line(
                        [Value(fact.name), Value(fact.value, fact.kind)], [False, True], block.is_headline
                    )
            case Grid():
                self._grid(block)
            case Ranking():
                self._charts.append((self._row, block))
                for _ in range(math.ceil(self._height(block) / _LINE)):
                    self._advance(_LINE)

    def _text(self, block: Text) -> None:
        scale = 1.1 if block.role == "lead" else 1
        self._across(block.text, self._characters / scale, scale, **_TEXT_STYLES[block.role])

    def _across(self, text: str, characters: float, scale: float, **style: Any) -> None:
        shown = self._sheets.format(text_wrap=True, **style)
        self._sheet.merge_range(self._row, 0, self._row, self._columns - 1, "", shown)
        self._sheets.put(self._sheet, self._row, 0, text, shown)
        self._advance(scale * height_of(text, characters) + 4)

    def _grid(self, grid: Grid) -> None:
        right = [any(row[at].kind != "text" for row in grid.rows) for at in range(len(grid.headings))]
        for at, name in enumerate(grid.headings):
            style = self._sheets.header(align="right" if right[at] else "left")
            self._sheets.put(self._sheet, self._row, at, name or " ", style)
        self._advance(max(height_of(name, _WIDTH - 2) for name in grid.headings[1:]))
        for row in grid.rows:
            self._line(row, right)
        self._advance(_LINE / 2)

    def _line(self, cells: list[Value], right: list[bool], is_bold: bool = False) -> None:
        for at, (value, kind) in enumerate(cells):
            suited = fitting(value, kind) if isinstance(value, int | float) else kind
            side = "right" if right[at] else "left"
            style = self._sheets.format(suited, align=side, text_wrap=True, bold=is_bold and at > 0, **_RULE)
            self._sheets.put(self._sheet, self._row, at, as_stored(value, kind), style)
        widths = [_FIRST_WIDTH, *[_WIDTH] * len(cells)]
        self._advance(
            max(height_of(written(*cell), width) for cell, width in zip(cells, widths, strict=False))
        )

    def _chart(self, data: Any, column: int, ranking: Ranking) -> Any:
        sheets, count = self._sheets, min(BARS, len(ranking.values))
        chart = sheets.workbook.add_chart({"type": "bar"})
        data.set_column(column, column, 44)
        data.set_column(column + 1, column + 2, 16)
        sheets.put(data, 0, column, ranking.title, sheets.header())
        for row, label in enumerate(ranking.labels[:count], 1):
            sheets.put(data, row, column, label[:70], sheets.format())
        series = [(ranking.measure, ranking.values, BLUE), ("Target", ranking.targets, ORANGE)]
        for at, (name, values, colour) in enumerate(series, column + 1):
            if values is None:
                continue
            data.write_string(0, at, name, sheets.header(align="right"))
            for row, value in enumerate(values[:count].tolist(), 1):
                sheets.put(data, row, at, as_stored(value, ranking.kind), sheets.format(ranking.kind))
            # A target is an outline around its bar, so that it shows without colour too.
            look = {"fill": {"color": colour}} if colour == BLUE else {"fill": {"none": True}}
            chart.add_series(
                {
                    "name": name,
                    "categories": [CHART_SHEET, 1, column, count, column],
                    "values": [CHART_SHEET, 1, at, count, at],
                    "border": {"color": colour, "width": 1},
                    "gap": 50,
                    "overlap": 100,
                    **look,
                }
            )
        chart.set_size(
            {"width": 0.95 * self._pixels, "height": (self._height(ranking) - 8) / _POINTS_PER_PIXEL}
        )
        chart.set_title({"name": ranking.caption, "name_font": {"size": 11}})
        chart.set_y_axis({"reverse": True, "interval_unit": 1, "num_font": {"size": 9}})
        chart.set_x_axis(
            {
                "name": ranking.measure,
                "label_position": "high",
                "min": 0,
                "num_format": _AXIS_FORMATS.get(ranking.kind, "#,##0.0##"),
                "major_gridlines": {"visible": True, "line": {"color": "#E5E5E5"}},
            }
        )
        chart.set_legend({"none": True} if ranking.targets is None else {"position": "right"})
        return chart
