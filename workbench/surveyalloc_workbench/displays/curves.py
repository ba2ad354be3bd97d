"""The chart of one quantity against another."""

from collections.abc import Sequence
from typing import Any

import bqplot as bq
import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc_workbench.displays.chart import (
    INK,
    Chart,
    colour,
    figure,
    fit_axis,
    formatted,
    round_ticks,
    set_size,
)
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves
from surveyalloc_workbench.state.look import LOOK

MOST_POINTS = 1500
_GLYPHS = {"line": "━", "dashed": "┅", "dots": "●", "here": "◆"}


class CurveChart(Chart):
    def __init__(self) -> None:
        super().__init__()
        self._figure: bq.Figure | None = None

    def show(self, spec: Curves) -> None:
        self._spec = spec
        if self._figure is None:
            self._figure = figure([_axis(spec.x, "bottom"), _axis(spec.y, "left")])
        set_size(self._figure, 320, top=10, bottom=44, left=68, right=24)
        for axis, offset in zip(self._figure.axes, (34, 52), strict=True):
            axis.label_offset = f"{LOOK.scale * offset:.0f}px"
        self._drawn = [self._points(curve) for curve in spec.curves]
        for side, (axis, wanted) in enumerate(zip(self._figure.axes, (spec.x, spec.y), strict=True)):
            values = np.concatenate(
                [[0.0] if wanted.from_zero else [], *(drawn[side] for drawn in self._drawn)]
            )
            low, high = (values.min(), values.max()) if len(values) else (1.0, 1.0)
            fit_axis(axis, round_ticks(low, high, wanted.log), wanted.label, wanted.percent)
        scales = {"scales": {"x": self._figure.axes[0].scale, "y": self._figure.axes[1].scale}}
        marks, legend, used = [], [], 0
        for position, (curve, (x, y, _)) in enumerate(zip(spec.curves, self._drawn, strict=True)):
            plain = curve.style in ("here", "dashed")
            ink, used = (INK, used) if plain else (colour(used), used + 1)
            shown = {"x": x, "y": y, "colors": [ink]}
            if curve.style in ("line", "dashed"):
                look = {"line_style": "dashed", "stroke_width": 1.2} if plain else {}
                marks.append(self.mark(bq.Lines, (f"{curve.style} path", position), scales | look, **shown))
            if curve.style != "dashed":
                look = {"marker": "diamond", "default_size": 90} if plain else {}
                size = {"default_size": 36 if curve.style == "dots" else 14}
                marks.append(self.mark(bq.Scatter, (curve.style, position), scales | size | look, **shown))
            if curve.name:
                legend.append((_GLYPHS[curve.style], ink, curve.name))
        self._figure.marks = marks
        self.frame(spec.title, self._figure, spec.caption, legend)

    def hovered(self, key: tuple[str, int], point: dict[str, Any]) -> Sequence[str]:
        spec, curve = self._spec, self._spec.curves[key[1]]
        x, y, kept = (values[point["index"]] for values in self._drawn[key[1]])
        return [
            curve.labels[int(kept)] if curve.labels else curve.name or spec.title,
            f"{spec.x.label}: {formatted(x, spec.x.percent)}",
            f"{spec.y.label}: {formatted(y, spec.y.percent)}",
        ]

    def _points(self, curve: Curve) -> tuple[Floats, Floats, Ints]:
        """The points that can be drawn, and their positions in the curve."""
        x, y = np.atleast_1d(np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float))
        usable = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not self._spec.x.log))
        kept = np.flatnonzero(usable & ((y > 0) | (not self._spec.y.log)))
        kept = kept[:: max(1, -(-len(kept) // MOST_POINTS))]
        return x[kept], y[kept], kept


def _axis(wanted: Axis, side: str) -> bq.Axis:
    scale = bq.LogScale() if wanted.log else bq.LinearScale()
    return bq.Axis(scale=scale, side=side)
