"""What the charts share: colours, axes, tooltips, and marks that are updated in place."""

import math
from collections.abc import Sequence
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np

from surveyalloc_workbench.displays.frame import Display
from surveyalloc_workbench.parts import markup
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.look import LOOK
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import joined, number, percent, tag

# After Okabe and Ito, so that the colours stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b98200", "#3d9bd1", "#6b6b6b", "#5d3a9b")
INK, PAPER = "var(--ink)", "var(--paper)"
"""The style sheet has them for the light theme and the dark."""
LABEL_CHARACTER_PIXELS = 6.2
_LEAST_TICK_DIGITS = 4


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def formatted(value: float, is_percent: bool) -> str:
    return percent(value) if is_percent else number(value)


def round_ticks(low: float, high: float, log: bool = False, steps: int = 6) -> list[float]:
    """Round values that span a range. They change in steps, so an axis is seldom redrawn."""
    if log:
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        ticks = [m * 10.0**e for e in decades for m in ((1, 2, 5) if high < 300 * low else (1,))]
        first = max(i for i, tick in enumerate(ticks) if tick <= low * 1.000001)
        last = min(i for i, tick in enumerate(ticks) if tick >= high * 0.999999)
        return ticks[first : last + 1] if last > first else [ticks[first] / 2, ticks[first] * 2]
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.05 * abs(low), high + (0.05 * abs(high) or 1)
    unit = 10.0 ** math.floor(math.log10((high - low) / (steps - 1)))
    step = next(m * unit for m in (1, 2, 5, 10) if (high - low) / (m * unit) <= steps)
    return [i * step for i in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


def fit_axis(
    axis: bq.Axis, ticks: Sequence[float], label: str, is_percent: bool, span: tuple[float, float] = (0, 1)
) -> None:
    """`span` is the part of the figure's width or height that the ticks take up."""
    low, high = float(ticks[0]), float(ticks[-1])
    whole = (high - low) / (span[1] - span[0])
    digits = next((d for d in range(_LEAST_TICK_DIGITS, 15) if _are_exact(ticks, d)), 15)
    is_large = max(map(abs, ticks)) >= 1e5
    tick_format = f",.{digits}~p" if is_percent else f".{digits}~s" if is_large else f",.{digits}~r"
    # The format goes first: ticks that move are written in the one that they set out with.
    update(axis, tick_format=tick_format, label=label)
    update(axis.scale, min=low - span[0] * whole, max=high + (1 - span[1]) * whole)
    update(axis, tick_values=np.array(ticks, dtype=float))


def _are_exact(ticks: Sequence[float], digits: int) -> bool:
    """Whether round values lose nothing at so many digits, and so read differently."""
    return all(math.isclose(float(f"{tick:.{digits}g}"), tick, rel_tol=1e-12) for tick in ticks)


class Chart(Display):
    """A bqplot figure whose marks are made once and then updated."""

    def __init__(self) -> None:
        super().__init__()
        self._tooltip = markup("sa-tooltip")
        self._marks: dict[tuple[str, int], bq.Mark] = {}

    def hovered(self, key: tuple[str, int], point: dict[str, Any]) -> Sequence[str]:
        """The lines of the tooltip for a point of a mark."""
        raise NotImplementedError

    def mark(
        self, kind: type[bq.Mark], key: tuple[str, int], fixed: dict[str, Any], **traits: Any
    ) -> bq.Mark:
        if key in self._marks:
            update(self._marks[key], **traits)
            return self._marks[key]
        mark = self._marks[key] = kind(**fixed, **traits)
        if kind is not bq.Lines:
            mark.tooltip = self._tooltip
            mark.on_hover(guarded(lambda _, event: self._explain(key, event["data"]), self.fail))
        return mark

    def _explain(self, key: tuple[str, int], point: dict[str, Any]) -> None:
        title, *lines = self.hovered(key, point)
        self._tooltip.value = joined(tag("b", title), *(tag("div", line) for line in lines))


def set_size(chart: bq.Figure, height: float, **margins: float) -> None:
    """In pixels of the usual type. The margins hold the labels, and so grow with it."""
    chart.fig_margin = {side: round(LOOK.scale * pixels) for side, pixels in margins.items()}
    chart.layout.height = f"{LOOK.scale * height:.0f}px"


def figure(axes: Sequence[bq.Axis]) -> bq.Figure:
    return bq.Figure(
        axes=list(axes),
        padding_y=0,
        display_toolbar=False,
        layout=w.Layout(width="100%"),
    )
