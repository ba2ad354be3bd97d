"""Columns of text over a chart of rows.

A bqplot axis may put back its earlier labels when its ticks move, so the texts are a drawing of our own.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from surveyalloc_workbench.values.text import Html, tag

_GAP_PIXELS = 7


class Column(NamedTuple):
    texts: Mapping[int, str]
    """By line."""
    at: float
    """As a part of the plot's width."""
    anchor: str = "end"
    css: str = ""


def writing(columns: Iterable[Column], lines: Sequence[float], margins: Mapping[str, int]) -> Html:
    """`lines` are the ends of the scale of rows, and `margins` those of the figure."""
    first, last = lines

    def group(column: Column) -> Html:
        gap = -_GAP_PIXELS if column.anchor == "end" else _GAP_PIXELS
        texts = (
            tag("text", text, x=f"{column.at:.2%}", dx=gap, y=f"{(line - first) / (last - first):.3%}")
            for line, text in column.texts.items()
        )
        return tag("g", *texts, css=column.css, text_anchor=column.anchor)

    top, right, bottom, left = (margins[side] for side in ("top", "right", "bottom", "left"))
    place = (
        f"top:{top}px;left:{left}px;width:calc(100% - {left + right}px);height:calc(100% - {top + bottom}px)"
    )
    return tag("svg", *map(group, columns), style=place, overflow="visible")
