"""The pictures of size classes: a distribution with boundaries to drag, and a scatter with boxes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import bqplot as bq
import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc_workbench.displays.chart import (
    INK,
    PALETTE,
    Chart,
    colour,
    figure,
    fit_axis,
    round_ticks,
    set_size,
)
from surveyalloc_workbench.displays.curves import MOST_POINTS
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import number

_BINS = 48
_HEADROOM = 1.12
"""The handles stand this far above the highest bar."""


@dataclass(frozen=True)
class Distribution:
    title: str
    column: str
    sizes: Floats
    boundaries: Sequence[float]
    thresholds: Sequence[float]
    """Boundaries that are not to be dragged."""
    caption: str


@dataclass(frozen=True)
class Boxes:
    title: str
    columns: Sequence[str]
    sizes: Floats
    """Two columns × units."""
    classes: Ints
    names: Sequence[str]
    limits: Floats
    """Boxes × two columns × lower and upper; NaN where a box is open."""
    caption: str


class _SizeChart(Chart):
    """Sizes go on a log axis, unless some are negative. A size of 0 is drawn at its left end."""

    def __init__(self) -> None:
        super().__init__()
        self._figures: dict[tuple[bool, bool], bq.Figure] = {}

    def figure_for(self, logs: tuple[bool, bool]) -> tuple[bq.Figure, dict[str, Any]]:
        """The figure, and the scales for its marks."""
        if logs not in self._figures:
            scales = [bq.LogScale() if log else bq.LinearScale() for log in logs]
            sides = zip(scales, ("bottom", "left"), ("34px", "52px"), strict=True)
            made = figure([bq.Axis(scale=scale, side=side, label_offset=gap) for scale, side, gap in sides])
            self._figures[logs] = made
        set_size(self._figures[logs], 270, top=10, bottom=44, left=68, right=24)
        x, y = self._figures[logs].axes
        return self._figures[logs], {"scales": {"x": x.scale, "y": y.scale}}


def _is_log(sizes: Floats) -> bool:
    return bool(sizes.min() >= 0 and sizes.max() > 0)


def _fit(axis: bq.Axis, sizes: Floats, column: str) -> tuple[float, float]:
    log = _is_log(sizes)
    ticks = round_ticks(sizes[sizes > 0].min() if log else sizes.min(), sizes.max(), log)
    fit_axis(axis, ticks, f"{column} (log scale)" if log else column, False)
    return ticks[0], ticks[-1]


class DistributionChart(_SizeChart):
    def __init__(self, moved: Callable[[list[float]], object]) -> None:
        super().__init__()
        self._moved = moved
        self._handles: dict[bool, bq.Scatter] = {}

    def show(self, spec: Distribution) -> None:
        self._spec, log = spec, _is_log(spec.sizes)
        drawn, scales = self.figure_for((log, False))
        low, high = _fit(drawn.axes[0], spec.sizes, spec.column)
        edges = (np.geomspace if log else np.linspace)(low, high, _BINS + 1)
        counts = np.histogram(spec.sizes.clip(low, high), edges)[0].astype(float)
        top = _HEADROOM * counts.max()
        fit_axis(drawn.axes[1], round_ticks(0, _HEADROOM * top), "Units", False)
        outline = {"x": np.repeat(edges, 2), "y": np.pad(np.repeat(counts, 2), 1), "colors": [colour(0)]}
        filled = {"fill": "inside", "fill_colors": [colour(0)], "fill_opacities": [0.35], "stroke_width": 1}
        movable = np.clip(np.array(spec.boundaries, dtype=float), low, high)
        at = np.clip(np.array([*spec.boundaries, *spec.thresholds], dtype=float), low, high)
        posts = {"x": np.repeat(at, 3), "y": np.tile([0, top, np.nan], len(at)), "colors": [INK]}
        if log not in self._handles:
            # They have no tooltip, which would cover their neighbours.
            look = {"default_size": 170, "colors": [colour(1)]}
            self._handles[log] = bq.Scatter(**scales, **look, enable_move=True, restrict_x=True)
            self._handles[log].on_drag_end(guarded(lambda _, event: self._dropped(event), self.fail))
        update(self._handles[log], x=movable, y=np.full(len(movable), top))
        drawn.marks = [
            self.mark(bq.Lines, ("outline", log), scales | filled, **outline),
            self.mark(bq.Lines, ("posts", log), scales | {"stroke_width": 1.2}, **posts),
            self._handles[log],
        ]
        self.frame(spec.title, drawn, spec.caption, [("●", colour(1), "A boundary: drag it")][: len(movable)])

    def _dropped(self, event: dict[str, Any]) -> None:
        boundaries = list(self._spec.boundaries)
        # A pointer is good for no more digits than these.
        boundaries[event["index"]] = float(f"{event['point']['x']:.2e}")
        self._moved(boundaries)


class BoxChart(_SizeChart):
    def show(self, spec: Boxes) -> None:
        self._spec, logs = spec, (_is_log(spec.sizes[0]), _is_log(spec.sizes[1]))
        drawn, scales = self.figure_for(logs)
        set_size(drawn, 360, top=10, bottom=44, left=68, right=24)
        ends = np.array([_fit(*each) for each in zip(drawn.axes, spec.sizes, spec.columns, strict=True)])
        limits = np.where(np.isnan(spec.limits), ends, spec.limits).clip(ends[:, :1], ends[:, 1:])
        gap = np.full((len(limits), 1), np.nan)
        x = np.hstack([limits[:, 0, [0, 1, 1, 0, 0]], limits[:, 0, :1]]).ravel()
        y = np.hstack([limits[:, 1, [0, 0, 1, 1, 0]], gap]).ravel()
        self._shown = _thinned(spec.classes)
        points = spec.sizes[:, self._shown].clip(ends[:, :1], ends[:, 1:])
        inks = [PALETTE[code % len(PALETTE)] for code in spec.classes[self._shown]]
        place, dot = 2 * logs[0] + logs[1], {"default_size": 14, "opacities": [0.7]}
        drawn.marks = [
            self.mark(bq.Lines, ("boxes", place), scales | {"stroke_width": 1, "colors": [INK]}, x=x, y=y),
            self.mark(bq.Scatter, ("units", place), scales | dot, x=points[0], y=points[1], colors=inks),
        ]
        thinned = " Large classes show only some of their units." if len(inks) < len(spec.classes) else ""
        self.frame(spec.title, drawn, spec.caption + thinned, [])

    def hovered(self, key: tuple[str, int], point: dict[str, Any]) -> Sequence[str]:
        spec, unit = self._spec, self._shown[point["index"]]
        sizes = zip(spec.columns, spec.sizes[:, unit], strict=True)
        return [spec.names[spec.classes[unit]], *(f"{column}: {number(size)}" for column, size in sizes)]


def _thinned(classes: Ints) -> Ints:
    """The units to draw, at equal steps within each class, so that the few largest all show."""
    members = [np.flatnonzero(classes == code) for code in np.unique(classes)]
    most = max(MOST_POINTS // len(members), 1)
    return np.concatenate([rows[:: -(-len(rows) // most)] for rows in members])
