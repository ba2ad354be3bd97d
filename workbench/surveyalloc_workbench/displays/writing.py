"""Columns of text over a chart of rows.

A bqplot axis may put back its earlier labels when its ticks move, so the texts are a drawing of our own.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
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
    groups = (_group(tuple(texts.items()), *look, *lines) for texts, *look in columns)
    top, right, bottom, left = (margins[side] for side in ("top", "right", "bottom", "left"))
    place = (
        f"top:{top}px;left:{left}px;width:calc(100% - {left + right}px);height:calc(100% - {top + bottom}px)"
    )
    return tag("svg", *groups, style=place, overflow="visible")


@lru_cache(maxsize=16)
def _group(
    texts: Sequence[tuple[int, str]], at: float, anchor: str, css: str, first: float, last: float
) -> Html:
    """Remembered, since a slider leaves most columns as they are."""
    gap = -_GAP_PIXELS if anchor == "end" else _GAP_PIXELS
    written = (
        tag("text", text, x=f"{at:.2%}", dx=gap, y=f"{(line - first) / (last - first):.3%}")
        for line, text in texts
    )
    return tag("g", *written, css=css, text_anchor=anchor)
