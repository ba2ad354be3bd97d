"""The chart of values by domain: bars or dots in rows, with their limits."""

from collections.abc import Sequence
from typing import Any

import bqplot as bq
import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc_workbench.displays.chart import (
    INK,
    LABEL_CHARACTER_PIXELS,
    Chart,
    colour,
    figure,
    fit_axis,
    formatted,
    round_ticks,
    update,
)
from surveyalloc_workbench.displays.frame import LegendEntry
from surveyalloc_workbench.displays.specs import MOST_NAMED, Rows, Series
from surveyalloc_workbench.values.text import shortened

MOST_DRAWN = 500
LABEL_CHARACTERS = 26
_GLYPHS = {"bar": "■", "dot": "●", "ring": "◆", "limit": "┃"}
_MARKERS = (("circle", "●"), ("square", "■"), ("triangle-up", "▲"), ("triangle-down", "▼"), ("cross", "✚"))


def drawn_rows(spec: Rows) -> tuple[Ints, Ints]:
    """Which rows to draw from the top down, and the rank of each."""
    count = len(spec.labels)
    if count <= MOST_NAMED:
        return np.arange(count), np.arange(count) + 1
    own = [np.asarray(s.values, dtype=float) for s in spec.series if s.style in ("bar", "dot")]
    order = np.argsort(-np.nan_to_num(np.fmax.reduce(own), nan=-np.inf), kind="stable")
    ranks = np.linspace(0, count - 1, min(count, MOST_DRAWN)).round().astype(np.int64)
    return order[ranks], ranks + 1


class RowChart(Chart):
    def __init__(self) -> None:
        super().__init__()
        self._value_axis = bq.Axis(scale=bq.LinearScale(), label_offset="34px")
        self._row_axis = bq.Axis(
            scale=bq.LinearScale(reverse=True), side="left", grid_lines="none", label_offset="44px"
        )
        self._figure = figure([self._value_axis, self._row_axis])
        self._kinds: list[str] = []

    def show(self, spec: Rows) -> None:
        self._spec = spec
        self._rows, ranks = drawn_rows(spec)
        values = [np.asarray(series.values, dtype=float)[self._rows] for series in spec.series]
        finite = np.concatenate([[0.0], *(v[np.isfinite(v)] for v in values)])
        self._fit_values(finite.min(), max(finite.max() * 1.02, spec.reach))
        self._label_rows(ranks)
        marks, legend, used = [], [], 0
        for position, (series, shown) in enumerate(zip(spec.series, values, strict=True)):
            if series.colour is not None:
                ink = colour(series.colour)
            elif series.style == "limit":
                ink = INK
            else:
                ink, used = colour(used), used + 1
            marks.append(self._draw(position, series, np.where(np.isfinite(shown), shown, np.nan), ink))
            if series.name:
                marker = getattr(marks[-1], "marker", None) if series.style == "dot" else None
                legend.append((dict(_MARKERS).get(marker or "", _GLYPHS[series.style]), ink, series.name))
        self._figure.marks = marks
        self.frame(spec.title, self._figure, spec.caption, [*legend, *self._kind_legend()])

    def hovered(self, key: tuple[str, int], point: dict[str, Any]) -> Sequence[str]:
        spec = self._spec
        row = self._rows[min(round(point["x" if key[0] == "bar" else "y"]), len(self._rows) - 1)]
        values = [(s.name, float(np.asarray(s.values)[row])) for s in spec.series if s.name]
        lines = [f"{name}: {formatted(value, spec.percent)}" for name, value in values if np.isfinite(value)]
        return [spec.labels[row], *lines, *filter(None, [spec.kinds[row] if spec.kinds else ""])]

    def _fit_values(self, low: float, high: float) -> None:
        """The axis holds still while the values fill most of it, so that the eye sees them move."""
        axis, spec = self._value_axis, self._spec
        if not (axis.label == spec.axis and low == axis.scale.min and 0.6 < high / axis.scale.max <= 1):
            fit_axis(axis, round_ticks(low, high), spec.axis, spec.percent)

    def _label_rows(self, ranks: Ints) -> None:
        spec, count = self._spec, len(self._rows)
        if len(spec.labels) <= MOST_NAMED:
            names = {place: shortened(label, LABEL_CHARACTERS) for place, label in enumerate(spec.labels)}
            left = 16 + LABEL_CHARACTER_PIXELS * max(map(len, names.values()), default=0)
            height, label = count * float(np.clip(400 / max(count, 1), 12.5, 30)), ""
        else:
            marked = [max(round(rank), 1) for rank in round_ticks(0, ranks[-1]) if rank <= ranks[-1]]
            names = {int(np.searchsorted(ranks, rank)): f"{rank:,}" for rank in marked}
            left, height, label = 64, 380, f"{len(spec.labels):,} {spec.noun}, largest first"
        update(self._row_axis.scale, min=-0.6, max=count - 0.4)
        update(self._row_axis, tick_values=np.array(list(names), dtype=float), tick_labels=names, label=label)
        guided = not label and spec.series[0].style != "bar"
        self._row_axis.grid_lines = "solid" if guided else "none"
        # The foot of a tall chart is out of view on a laptop.
        tall = height > 420
        self._value_axis.side = "top" if tall else "bottom"
        top, bottom = (44, 4) if tall else (4, 44)
        self._figure.fig_margin = {"top": top, "bottom": bottom, "left": round(left), "right": 22}
        self._figure.layout.height = f"{max(height, 90) + 48:.0f}px"

    def _draw(self, position: int, series: Series, values: Floats, ink: str) -> bq.Mark:
        key, places = (series.style, position), np.arange(len(values), dtype=float)
        row_scale, value_scale = self._row_axis.scale, self._value_axis.scale
        crowded = len(self._spec.labels) > MOST_NAMED
        if series.style == "bar":
            fixed = {
                "scales": {"x": row_scale, "y": value_scale},
                "orientation": "horizontal",
                "color_mode": "group",
                "stroke_width": 0,
            }
            # bqplot takes a bar's width from its neighbours, so a lone bar gets an empty one.
            places, values = np.append(places, len(places)), np.append(np.nan_to_num(values), 0)
            last = max(len(self._rows), 2)
            traits = {"x": places[:last], "y": values[:last], "colors": self._bar_colours(ink)}
            return self.mark(bq.Bars, key, fixed, padding=0.0 if crowded else 0.28, **traits)
        fixed = {"scales": {"x": value_scale, "y": row_scale}}
        if series.style == "limit":
            x = np.column_stack([values, values, np.full(len(values), np.nan)]).ravel()
            y = np.column_stack([places - 0.5, places + 0.5, places]).ravel()
            # bqplot lifts the pen at a missing y, and stops for good at a missing x.
            x, y = np.nan_to_num(x)[:-1], np.where(np.isnan(x), np.nan, y)[:-1]
            return self.mark(bq.Lines, key, {**fixed, "stroke_width": 1.5}, x=x, y=y, colors=[ink])
        known = np.isfinite(values)
        if series.style == "ring":
            fixed |= {"marker": "diamond", "stroke": "white", "stroke_width": 1}
        elif len(dots := [i for i, s in enumerate(self._spec.series) if s.style == "dot"]) > 1:
            # Equal values are common, so the dots of one row stand slightly apart.
            fixed["marker"] = _MARKERS[position % len(_MARKERS)][0]
            places = places + np.linspace(-0.22, 0.22, len(dots))[dots.index(position)]
        size = (12 if crowded else 44) * (1.7 if series.style == "ring" else 1)
        return self.mark(
            bq.Scatter, key, fixed, x=values[known], y=places[known], colors=[ink], default_size=round(size)
        )

    def _kind_colour(self, kind: str) -> str:
        # A kind keeps its colour for as long as the chart lives, whichever others come and go.
        if kind not in self._kinds:
            self._kinds.append(kind)
        return ("#e6b450", "#7fc4ad", "#b9a3d6", "#a9b1ba")[self._kinds.index(kind) % 4]

    def _bar_colours(self, ink: str) -> list[str]:
        kinds = self._spec.kinds
        if not kinds or not any(kinds):
            return [ink]
        return [self._kind_colour(kinds[row]) if kinds[row] else ink for row in self._rows]

    def _kind_legend(self) -> list[LegendEntry]:
        return [("■", self._kind_colour(kind), kind) for kind in sorted(set(self._spec.kinds or ()) - {""})]
