"""Writing to a workbook: text stays text, numbers get their formats, and every sheet prints on A4."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.figures import with_currency
from surveyalloc.progress import Progress, silent
from surveyalloc.reports.blocks import BLUE, Listing, Money, Shown
from surveyalloc.reports.figures import written

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_TEXT = 1_048_575, 16_384, 32_767
_EXCEL_DIGITS = 15
_A4, _LINE, _TALLEST = 9, 15, 409
"""Excel's number for the paper; in points, a line of text and the tallest row."""
_UPRIGHT_WIDTH, _SIDEWAYS_WIDTH = 105, 210
"""The most characters across a page that are still legible."""
_NUMBER_FORMATS = {
    "percent": "0.00%",
    "count": "#,##0",
    "amount": "#,##0.00",
    "decimal": "0.000",
    "probability": "0.00000",
    "measure": "#,##0.0###",
    "margin": '[>=100]"±"#,##0;[>=1]"±"0.00;"±"0.0000',
    "points": '"±"0.00" points"',
}


@contextmanager
def new_workbook(file: io.BytesIO, title: str) -> Iterator["Sheets"]:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"in_memory": True, "use_zip64": True}) as workbook:
        workbook.set_properties({"title": title})
        yield Sheets(workbook)


def height_of(text: object, width: float) -> float:
    """Excel does not fit a row to wrapped text in merged cells."""
    return min(_TALLEST, _LINE * max(1, math.ceil(len(str(text)) / width)))


def as_stored(value: Any, kind: Shown) -> Any:
    """No format of Excel's multiplies by 100 without writing a percent sign."""
    return 100 * value if kind == "points" else value


def _number_format(kind: Shown) -> str:
    if not isinstance(kind, Money):
        return _NUMBER_FORMATS.get(kind, "General")
    # Within quotes, a currency is only text.
    unit = with_currency("", "".join(filter(str.isprintable, kind.currency or ""))).replace('"', "'")
    return f'"{unit}"' * bool(unit) + _NUMBER_FORMATS["amount" if kind.decimals else "count"]


def _telling(column: pd.Series) -> list[Any]:
    """The values that set a column's width: the first thousand, and a column of numbers' extremes."""
    extremes = column.agg(["min", "max"]).tolist() if column.dtype.kind in "iuf" else []
    return [*column.head(1000).tolist(), *extremes]


def _characters(value: Any, kind: Shown) -> int:
    """With all the decimals that its format may show: a number in too narrow a column shows as ###."""
    if isinstance(kind, Money) and isinstance(value, int | float):
        return len(with_currency(f"{value:,.2f}", kind.currency))
    has_decimals = isinstance(value, float) and kind in ("amount", "measure")
    return len(f"{value:,.4f}" if has_decimals else written(value, kind))


class Sheets:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[tuple[Any, ...], Any] = {}

    def format(self, kind: Shown = "text", **style: Any) -> Any:
        key = (kind, *sorted(style.items()))
        if key not in self._formats:
            number = _number_format(kind)
            self._formats[key] = self.workbook.add_format({"valign": "top", "num_format": number, **style})
        return self._formats[key]

    def header(self, **style: Any) -> Any:
        return self.format(bold=True, font_color="white", bg_color=BLUE, text_wrap=True, **style)

    def add(self, name: str) -> Any:
        sheet = self.workbook.add_worksheet(name[:31])
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P / &N")
        # Labels such as 01 are text on purpose.
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    @staticmethod
    def put(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
        """Each type has its own call, so that text never becomes a formula or a link."""
        if isinstance(value, bool | np.bool_):
            sheet.write_string(row, column, "yes" if value else "no", style)
        elif isinstance(value, int) and abs(value) >= 10**_EXCEL_DIGITS:
            sheet.write_string(row, column, str(value), style)
        elif isinstance(value, int | float | np.number) and math.isfinite(value):
            sheet.write_number(row, column, value, style)
        elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
            # The library would take this for its own markup of rich text.
            sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:EXCEL_TEXT], style)
        elif pd.isna(value) is not True:
            sheet.write_string(row, column, str(value)[:EXCEL_TEXT], style)
        elif style.bottom:
            sheet.write_blank(row, column, None, style)

    def table(self, listing: Listing, progress: Progress = silent) -> None:
        sheet, frame, widths = self.add(listing.title), listing.frame, []
        for column, name in enumerate(listing.headings):
            progress(column / len(listing.headings), "Writing the workbook")
            series, kinds = frame.iloc[:, column], listing.kinds_in(column)
            values, is_number = series.tolist(), series.dtype.kind in "iuf"
            if listing.kinds[column] == "count" and is_number and (abs(series - series.round()) > 1e-6).any():
                kinds = ["amount"] * len(kinds)
            # Numbers keep clear of the filter's button, as their heading must. Text stays text when edited.
            side: dict[str, Any] = {"align": "right", "indent": 2} if is_number else {"align": "left"}
            as_text = {} if is_number else {"num_format": "@"}
            styles = {kind: self.format(kind, **side, **as_text) for kind in set(kinds)}
            self.put(sheet, 0, column, name, self.header(**side))
            cells = zip(_telling(series), cycle(kinds))
            longest = max((_characters(value, kind) for value, kind in cells), default=0)
            word = max(map(len, [*name.split(), ""]))
            widths.append(min(60, max(longest + 4, word + 4, len(name) / 3 + 7)))
            sheet.set_column(column, column, widths[-1])
            for row, (value, kind) in enumerate(zip(values, kinds, strict=True), 1):
                self.put(sheet, row, column, value, styles[kind])
        lines = max(height_of(name, width - 4) for name, width in zip(listing.headings, widths, strict=True))
        sheet.set_row(0, min(lines, 4 * _LINE) + 2)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
        sheet.repeat_rows(0)
        if sum(widths) > _UPRIGHT_WIDTH:
            sheet.set_landscape()
            sheet.fit_to_pages(math.ceil(sum(widths) / _SIDEWAYS_WIDTH), 0)
            sheet.repeat_columns(0)
