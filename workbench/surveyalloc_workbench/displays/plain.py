"""Any chart or grid as a plain table, which a screen reader can read and a browser can search."""

from collections.abc import Sequence

import numpy as np

from surveyalloc_workbench.displays.specs import Curves, Heat, Listing, Map, Rows, Sheet, Spec
from surveyalloc_workbench.values.text import number, percent, typed

MOST_ROWS = 2000


def as_listing(spec: Spec) -> Listing:
    if isinstance(spec, Listing):
        return spec
    match spec:
        case Rows():
            headings, columns = _of_rows(spec)
        case Curves():
            headings, columns = _of_curves(spec)
        case Heat():
            headings = [spec.quantity, *map(str, spec.cells.columns)]
            columns = [list(map(str, spec.cells.index)), *(_texts(v, False) for _, v in spec.cells.items())]
        case Map():
            headings, columns = list(spec.headings), list(spec.columns)
        case Sheet():
            headings, columns = _of_sheet(spec)
    rows, caption = list(zip(*columns, strict=True)), spec.caption
    if len(rows) > MOST_ROWS:
        caption += f" The first {MOST_ROWS:,} rows are shown; the downloads have them all."
    return Listing(spec.title, headings, rows[:MOST_ROWS], caption)


_Columns = tuple[list[str], list[Sequence[str]]]


def _texts(values: object, in_percent: bool) -> list[str]:
    numbers = np.atleast_1d(np.asarray(values, dtype=float)).tolist()
    return [percent(value) if in_percent else number(value) for value in numbers]


def _of_rows(spec: Rows) -> _Columns:
    headings, columns = [spec.noun.capitalize()], [spec.labels]
    for panel in spec.panels:
        if panel.texts:
            headings.append(panel.axis)
            columns.append(panel.texts)
        is_alone = sum(series.style in ("bar", "dot") for series in panel.series) == 1
        for series in panel.series:
            if series.ends is not None:
                headings += [f"{series.name}, from", f"{series.name}, to"]
                columns += [_texts(values, panel.percent) for values in (series.values, series.ends)]
            elif series.name or not panel.texts:
                is_main = is_alone and series.style in ("bar", "dot")
                headings.append(panel.axis if is_main or not series.name else series.name)
                columns.append(_texts(series.values, panel.percent))
        for name, notes in (("Variable", panel.remarks), ("Note", panel.kinds)):
            if notes and any(notes):
                headings.append(name)
                columns.append(notes)
    return headings, columns


def _of_curves(spec: Curves) -> _Columns:
    names: list[str] = []
    x: list[str] = []
    y: list[str] = []
    for curve in spec.curves:
        own = _texts(curve.x, spec.x.percent)
        names += curve.labels or [curve.name] * len(own)
        x += own
        y += _texts(curve.y, spec.y.percent)
    return ["Series", spec.x.label, spec.y.label], [names, x, y]


def _of_sheet(spec: Sheet) -> _Columns:
    frame = spec.frame.head(MOST_ROWS + 1)
    columns: list[Sequence[str]] = []
    for name, values in frame.items():
        # Python knows the grid's formats, but for those that round to significant digits.
        style = spec.formats.get(str(name), "").replace("~r", "g").replace("~", "")
        cells = zip(values.tolist(), values.isna().tolist(), strict=True)
        columns.append(["" if missing else _cell(value, style) for value, missing in cells])
    return list(map(str, frame.columns)), columns


def _cell(value: object, style: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float) and style:
        return format(value, style)
    return typed(value) if isinstance(value, float) else str(value)
