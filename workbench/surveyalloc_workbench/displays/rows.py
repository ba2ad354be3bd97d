"""The chart of values by domain: bars or dots in rows, with their limits, in one panel or two."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import bqplot as bq
import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc_workbench.displays.chart import (
    INK,
    LABEL_CHARACTER_PIXELS,
    PAPER,
    Chart,
    colour,
    figure,
    fit_axis,
    formatted,
    round_ticks,
    set_size,
)
from surveyalloc_workbench.displays.frame import LegendEntry
from surveyalloc_workbench.displays.specs import MOST_NAMED, Rows, Series
from surveyalloc_workbench.displays.writing import Column, writing
from surveyalloc_workbench.parts import box, markup
from surveyalloc_workbench.state.look import LOOK
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import shortened

MOST_DRAWN = 500
LABEL_CHARACTERS = 34
REMARK_CHARACTERS = 18
HEADING = -1
"""In place of a row's number, for a line that holds a heading."""
_GLYPHS = {"bar": "■", "dot": "●", "ring": "◆", "limit": "┃", "span": "━"}
_MARKERS = (("circle", "●"), ("square", "■"), ("triangle-up", "▲"), ("triangle-down", "▼"), ("cross", "✚"))
_KIND_COLOURS = ("#e6b450", "#7fc4ad", "#b9a3d6", "#a9b1ba")
_PANELS = {1: [(0.0, 1.0)], 2: [(0.0, 0.6), (0.63, 1.0)]}
"""The part of the width that each takes."""
_CHARACTER_WIDTH, _PHONE_CHARACTER_WIDTH = 0.011, 0.032
"""As a part of the width of a wide chart."""
_PHONE_LABEL_CHARACTERS = 20
_MOST_STEPS, _STEP_WIDTH = 6, 0.065
"""Of an axis. A step takes at least this part of the width, for its figure to fit."""
_LEAST_TEXT = 7
"""Room is kept for so many characters, so that a longer figure does not shift the bars."""


def drawn_rows(spec: Rows) -> tuple[Ints, Ints]:
    """Which rows to draw from the top down, and the rank of each."""
    count = len(spec.labels)
    if count <= MOST_NAMED:
        groups = spec.groups or [""] * count
        starts = [i for i, group in enumerate(groups) if group and (i == 0 or group != groups[i - 1])]
        return np.insert(np.arange(count), starts, HEADING), np.arange(count) + 1
    own = [np.asarray(s.values, dtype=float) for s in spec.series if s.style in ("bar", "dot")]
    order = np.argsort(-np.nan_to_num(np.fmax.reduce(own), nan=-np.inf), kind="stable")
    ranks = np.linspace(0, count - 1, min(count, MOST_DRAWN)).round().astype(np.int64)
    return order[ranks], ranks + 1


def _narrowed(spec: Rows) -> Rows:
    """One panel. The figures of the other stand after its bars, where they fit."""
    labels = [shortened(label, _PHONE_LABEL_CHARACTERS) for label in spec.labels]
    groups = spec.groups and [shortened(group, _PHONE_LABEL_CHARACTERS) for group in spec.groups]
    narrow = replace(spec, labels=labels, groups=groups, beside=None, remarks=None)
    if not (spec.beside and spec.beside.texts) or max(map(len, spec.beside.texts)) > _LEAST_TEXT:
        return narrow
    caption = f"On the right: {spec.beside.axis.lower()}. {spec.caption}"
    return replace(narrow, remarks=spec.beside.texts, longest_remark=_LEAST_TEXT - 2, caption=caption)


@dataclass
class _Panel:
    """A value axis, and what it was last fitted to."""

    number: int
    axis: bq.Axis = field(default_factory=lambda: bq.Axis(scale=bq.LinearScale(allow_padding=False)))
    fitted_for: object = None
    ticks: Sequence[float] = (0, 1)

    def fit(self, spec: Rows, values: Sequence[Floats], span: tuple[float, float]) -> None:
        """The axis holds still while the values fill most of it, so that the eye sees them move."""
        finite = np.concatenate([[0.0], *(v[np.isfinite(v)] for v in values)])
        low, high = finite.min(), max(finite.max() * 1.02, spec.reach)
        first, last = self.ticks[0], self.ticks[-1]
        fills = first <= low and high <= last and high - low > 0.6 * (last - first)
        if not (fills and self.fitted_for == (spec.axis, span)):
            room = (span[1] - span[0]) / _STEP_WIDTH / (3 if LOOK.is_narrow else LOOK.scale)
            steps = int(np.clip(room, 2, _MOST_STEPS))
            self.ticks, self.fitted_for = round_ticks(low, high, steps=steps), (spec.axis, span)
            fit_axis(self.axis, self.ticks, spec.axis, spec.percent, span)


class RowChart(Chart):
    def __init__(self) -> None:
        super().__init__()
        self._panels = [_Panel(0)]
        scale = bq.LinearScale(reverse=True, allow_padding=False)
        self._row_axis = bq.Axis(scale=scale, side="left", tick_style={"display": "none"})
        self._figure = figure([self._panels[0].axis, self._row_axis])
        self._writing = markup("sa-writing")
        self._layers = box("sa-layers", self._figure, self._writing)
        self._kinds: list[str] = []

    @cached_property
    def _across(self) -> bq.Scale:
        return bq.LinearScale(min=0, max=1, allow_padding=False)

    def show(self, spec: Rows) -> None:
        spec = _narrowed(spec) if LOOK.is_narrow else spec
        self._spec, self._crowded = spec, len(spec.labels) > MOST_NAMED
        self._rows, ranks = drawn_rows(spec)
        self._panels += [_Panel(number) for number in range(len(self._panels), len(spec.panels))]
        panels = self._panels[: len(spec.panels)]
        self._columns = [self._name_rows(ranks), self._headings()]
        marks: list[bq.Mark] = []
        legend: list[LegendEntry] = []
        for panel, part, span in zip(panels, spec.panels, _PANELS[len(panels)], strict=True):
            self._draw_panel(panel, part, span, marks, legend)
        if self._crowded:
            marks.append(self._sensor())
        self._figure.axes = [panels[0].axis, self._row_axis, *(panel.axis for panel in panels[1:])]
        self._figure.marks = marks
        lines = self._row_axis.scale.min, self._row_axis.scale.max
        update(self._writing, value=writing(self._columns, lines, self._figure.fig_margin))
        self.frame(spec.title, self._layers, spec.caption, list(dict.fromkeys(legend)))

    def hovered(self, key: tuple[str, int], point: dict[str, Any]) -> Sequence[str]:
        place = min(round(point["x" if key[0].startswith("bar") else "y"]), len(self._rows) - 1)
        row, lines = self._rows[place], []
        for part in self._spec.panels:
            for series in part.series:
                values = [
                    float(np.asarray(own)[row]) for own in (series.values, series.ends) if own is not None
                ]
                texts = " to ".join(formatted(value, part.percent) for value in values)
                lines += [f"{series.name or part.axis}: {texts}"] * bool(np.isfinite(values[0]))
            lines += [notes[row] for notes in (part.remarks, part.kinds) if notes and notes[row]]
        return [self._spec.labels[row], *lines]

    def _draw_panel(
        self,
        panel: _Panel,
        part: Rows,
        span: tuple[float, float],
        marks: list[bq.Mark],
        legend: list[LegendEntry],
    ) -> None:
        values = [self._by_line(series.values) for series in part.series]
        texts, remarks = (None if self._crowded else notes for notes in (part.texts, part.remarks))
        remarks = remarks and [shortened(remark, REMARK_CHARACTERS) for remark in remarks]
        character = _PHONE_CHARACTER_WIDTH if LOOK.is_narrow else _CHARACTER_WIDTH * LOOK.scale
        before = character * (1 + max(_LEAST_TEXT, *map(len, texts))) if texts else 0
        after = character * min(part.longest_remark, REMARK_CHARACTERS) if remarks else 0
        ends = [self._by_line(series.ends) for series in part.series if series.ends is not None]
        panel.fit(part, values + ends, (span[0] + before, span[1] - after))
        used = 0
        for position, (series, shown) in enumerate(zip(part.series, values, strict=True)):
            if series.colour is not None:
                ink = colour(series.colour)
            elif series.style == "limit":
                ink = INK
            else:
                ink, used = colour(used), used + 1
            marks.append(self._draw(panel, part, position, shown, ink))
            if series.name:
                marker = getattr(marks[-1], "marker", None) if series.style == "dot" else None
                legend.append((dict(_MARKERS).get(marker or "", _GLYPHS[series.style]), ink, series.name))
        legend += [("■", self._kind_colour(kind), kind) for kind in sorted(set(part.kinds or ()) - {""})]
        if texts:
            self._columns.append(Column(self._by_row(texts), span[0] + before))
        if remarks:
            self._columns.append(Column(self._by_row(remarks), span[1] - after, "start"))

    def _by_line(self, values: Any) -> Floats:
        shown = np.asarray(values, dtype=float)[self._rows]
        return np.where(np.isfinite(shown) & (self._rows != HEADING), shown, np.nan)

    def _name_rows(self, ranks: Ints) -> Column:
        spec, count = self._spec, len(self._rows)
        if self._crowded:
            marked = [max(round(rank), 1) for rank in round_ticks(0, ranks[-1]) if rank <= ranks[-1]]
            names = {int(np.searchsorted(ranks, rank)): f"{rank:,}" for rank in marked}
            left, height, label = 64.0, 380.0, f"{len(spec.labels):,} {spec.noun}, largest first"
        else:
            names = self._by_row([shortened(label, LABEL_CHARACTERS) for label in spec.labels])
            headings = (shortened(group, LABEL_CHARACTERS) for group in spec.groups or ())
            left = 20 + LABEL_CHARACTER_PIXELS * max(map(len, [*names.values(), *headings]), default=0)
            height, label = count * float(np.clip(380 / max(count, 1), 13, 30)), ""
        update(self._row_axis.scale, min=-0.6, max=count - 0.4)
        guided = not label and spec.series[0].style != "bar"
        update(
            self._row_axis,
            tick_values=np.array(list(names), dtype=float),
            label=label,
            label_offset=f"{44 * LOOK.scale:.0f}px",
            grid_lines="solid" if guided else "none",
        )
        # The foot of a tall chart is out of view on a laptop, and two panels need their titles over them.
        on_top = height > 420 or spec.beside is not None
        for panel, location in zip(
            self._panels, ("start", "end") if spec.beside else ("middle",), strict=False
        ):
            offset = f"{(26 if on_top else 34) * LOOK.scale:.0f}px"
            update(
                panel.axis, side="top" if on_top else "bottom", label_location=location, label_offset=offset
            )
        top, bottom = (44, 4) if on_top else (4, 44)
        set_size(self._figure, max(height, 60) + 48, top=top, bottom=bottom, left=left, right=22)
        return Column(names, 0, css="sa-names")

    def _draw(self, panel: _Panel, part: Rows, position: int, values: Floats, ink: str) -> bq.Mark:
        series: Series = part.series[position]
        key, places = (f"{series.style} {panel.number}", position), np.arange(len(values), dtype=float)
        row_scale, value_scale = self._row_axis.scale, panel.axis.scale
        if series.style == "bar" and self._crowded:
            return self._outline(panel, position, values, self._bar_colours(part, ink))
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
            traits = {"x": places[:last], "y": values[:last], "colors": self._bar_colours(part, ink)}
            return self.mark(bq.Bars, key, fixed, padding=0.28, **traits)
        fixed = {"scales": {"x": value_scale, "y": row_scale}}
        if series.style in ("limit", "span"):
            ends, reach = (values, 0.5) if series.ends is None else (self._by_line(series.ends), 0)
            x = np.column_stack([values, ends, np.full(len(values), np.nan)]).ravel()
            y = np.column_stack([places - reach, places + reach, places]).ravel()
            # bqplot lifts the pen at a missing y, and stops for good at a missing x.
            x, y = np.nan_to_num(x)[:-1], np.where(np.isnan(x), np.nan, y)[:-1]
            return self.mark(
                bq.Lines,
                key,
                {**fixed, "stroke_width": 1.5 if reach or self._crowded else 3},
                x=x,
                y=y,
                colors=[ink],
            )
        known = np.isfinite(values)
        look: dict[str, Any] = {"colors": [ink]}
        if series.style == "ring":
            fixed |= {"marker": "diamond", "stroke": PAPER}
            # Crowded, each one's edge would cover its neighbours.
            look["stroke_width"] = 0 if self._crowded else 1
        elif len(dots := [i for i, s in enumerate(part.series) if s.style == "dot"]) > 1:
            # Equal values are common, so the dots of one row stand slightly apart.
            fixed["marker"] = _MARKERS[position % len(_MARKERS)][0]
            places = places + np.linspace(-0.22, 0.22, len(dots))[dots.index(position)]
        size = (12 if self._crowded else 44) * (1.7 if series.style == "ring" else 1) * LOOK.scale**2
        return self.mark(
            bq.Scatter, key, fixed, x=values[known], y=places[known], default_size=round(size), **look
        )

    def _outline(self, panel: _Panel, position: int, values: Floats, colours: Sequence[str]) -> bq.Mark:
        """Bars that touch, as one shape for each colour. The browser takes far longer over each bar alone."""
        inks = list(dict.fromkeys(colours))
        lengths = np.where(np.array(inks)[:, None] == np.array(colours), np.nan_to_num(values), 0)
        x = np.pad(lengths.repeat(2, axis=1), [(0, 0), (1, 1)])
        y = np.tile(np.arange(-0.5, len(values)).repeat(2), (len(inks), 1))
        scales = {"x": panel.axis.scale, "y": self._row_axis.scale}
        fixed = {"scales": scales, "fill": "inside", "stroke_width": 0}
        return self.mark(bq.Lines, (f"outline {panel.number}", position), fixed, x=x, y=y, fill_colors=inks)

    def _sensor(self) -> bq.Mark:
        """Unpainted bars across the chart, which tell the row under the pointer and never move."""
        fixed = {
            "scales": {"x": self._row_axis.scale, "y": self._across},
            "orientation": "horizontal",
            "fill": False,
            "stroke_width": 0,
            "padding": 0.0,
        }
        count = len(self._rows)
        return self.mark(bq.Bars, ("bar sensor", 0), fixed, x=np.arange(float(count)), y=np.ones(count))

    def _by_row(self, texts: Sequence[str]) -> dict[int, str]:
        return {line: texts[row] for line, row in enumerate(self._rows.tolist()) if row != HEADING}

    def _headings(self) -> Column:
        lines, groups = np.flatnonzero(self._rows == HEADING).tolist(), self._spec.groups or ()
        texts = {line: shortened(groups[self._rows[line + 1]], LABEL_CHARACTERS) for line in lines}
        return Column(texts, 0, css="sa-headings")

    def _kind_colour(self, kind: str) -> str:
        if kind in self._spec.kind_colours:
            return colour(self._spec.kind_colours[kind])
        # A kind keeps its colour for as long as the chart lives, whichever others come and go.
        if kind not in self._kinds:
            self._kinds.append(kind)
        return _KIND_COLOURS[self._kinds.index(kind) % len(_KIND_COLOURS)]

    def _bar_colours(self, part: Rows, ink: str) -> list[str]:
        kinds = part.kinds
        if not kinds or not any(kinds):
            return [ink]
        return [self._kind_colour(kinds[row]) if kinds[row] else ink for row in self._rows]
