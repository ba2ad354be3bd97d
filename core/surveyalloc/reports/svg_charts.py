"""The charts of the HTML report, as inline SVG."""

import math
from html import escape

import numpy as np

from surveyalloc.figures import figure
from surveyalloc.labels import text_width
from surveyalloc.reports.blocks import BARS, BLUE, ORANGE, Ranking
from surveyalloc.reports.figures import written

_WIDTH, _ROW = 760, 19
_MOST_POINTS = 2000


def bar_chart(ranking: Ranking) -> str:
    """The first values as labelled bars, each with a tick at its target."""
    count = min(BARS, len(ranking.values))
    names = [
        label if len(label) <= 56 else label[:27] + "…" + label[-28:] for label in ranking.labels[:count]
    ]
    left, bottom = min(_WIDTH - 240, 14 + max(map(text_width, names))), 24 + _ROW * count
    ticks = _ticks(ranking, count)
    scale = (_WIDTH - left - 95) / ticks[-1]
    parts = [_legend(ranking, left)]
    for tick in ticks:
        x = left + tick * scale
        parts += [
            _line(x, 22, x, bottom, "#e2e2e2"),
            _text(x, bottom + 15, _tick_text(ranking, tick), "middle"),
        ]
    for row, name in enumerate(names):
        y, value = 24 + _ROW * row, ranking.values[row]
        bar = f'<rect x="{left}" y="{y + 2}" width="{value * scale:.1f}" height="{_ROW - 5}" fill="{BLUE}"/>'
        marks = [
            bar,
            _text(left - 6, y + 13, name, "end"),
            _text(_WIDTH - 4, y + 13, _shown(ranking, value), "end"),
        ]
        if ranking.targets is not None and math.isfinite(target := ranking.targets[row]):
            x = left + min(target, ticks[-1]) * scale
            marks.append(
                _line(x, y, x, y + _ROW - 1, ORANGE, 3) if target <= ticks[-1] else _text(x + 2, y + 13, "›")
            )
        parts.append(f"<g><title>{_tooltip(ranking, row)}</title>{''.join(marks)}</g>")
    parts.append(_text((left + _WIDTH - 80) / 2, bottom + 33, ranking.measure, "middle"))
    return _figure(ranking.caption, bottom + 42, parts)


def overview_chart(ranking: Ranking) -> str:
    """All values from the highest to the lowest, where there are too many to label."""
    count, left, bottom = len(ranking.values), 70, 240
    order = np.argsort(-ranking.values, kind="stable")
    ranks = np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int))
    ticks = _ticks(ranking, count)
    scale, step = (bottom - 28) / ticks[-1], (_WIDTH - left - 30) / (count - 1)
    parts = [_legend(ranking, left)]
    for tick in ticks:
        y = bottom - tick * scale
        parts += [
            _line(left, y, _WIDTH - 20, y, "#e2e2e2"),
            _text(left - 6, y + 4, _tick_text(ranking, tick), "end"),
        ]
    for rank in ranks.tolist():
        x, row = left + 5 + rank * step, int(order[rank])
        if ranking.targets is not None and ranking.targets[row] <= ticks[-1]:
            y = bottom - ranking.targets[row] * scale
            parts.append(_line(x - 2, y, x + 2, y, ORANGE, 2))
        place = f'cx="{x:.1f}" cy="{bottom - ranking.values[row] * scale:.1f}"'
        parts.append(
            f'<circle {place} r="2.2" fill="{BLUE}"><title>{_tooltip(ranking, row)}</title></circle>'
        )
    for rank in np.linspace(0, count - 1, 5).round():
        parts.append(_text(left + 5 + rank * step, bottom + 15, f"{rank + 1:,.0f}", "middle"))
    parts.append(_text(_WIDTH / 2, bottom + 33, "Rank, from the highest", "middle"))
    parts.append(f'<g transform="rotate(-90)">{_text(-135, 12, ranking.measure, "middle")}</g>')
    which = f"all {count:,}" if count <= _MOST_POINTS else f"{len(ranks):,} evenly spaced ranks of {count:,}"
    return _figure(f"{ranking.title}: {which}", bottom + 42, parts)


def _ticks(ranking: Ranking, count: int) -> list[float]:
    """Round values from zero. A very loose target is left off the axis, or it would flatten the rest."""
    top = float(ranking.values[:count].max()) or 1.0
    if ranking.targets is not None:
        targets = ranking.targets[:count]
        top = float(targets[targets <= 3 * top].max(initial=top))
    unit = 10 ** math.floor(math.log10(top / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 6 >= top * (1 - 1e-9))
    step = max(step, 1) if ranking.kind == "count" else step
    return [step * i for i in range(math.ceil(top / step * (1 - 1e-9)) + 1)]


def _tick_text(ranking: Ranking, value: float) -> str:
    if ranking.kind in ("percent", "points"):
        return f"{figure(100 * value, 6)}{'%' * (ranking.kind == 'percent')}"
    return f"{value:,.10g}"


def _shown(ranking: Ranking, value: float) -> str:
    return written(float(value), ranking.kind)


def _tooltip(ranking: Ranking, row: int) -> str:
    text = f"{ranking.labels[row]}: {_shown(ranking, ranking.values[row])}"
    if ranking.targets is not None and math.isfinite(ranking.targets[row]):
        text += f", target {_shown(ranking, ranking.targets[row])}"
    return escape(text)


def _legend(ranking: Ranking, left: float) -> str:
    if ranking.targets is None:
        return ""
    key = _line(left, 9, left + 12, 9, BLUE, 10) + _text(left + 17, 13, ranking.measure)
    after = left + 40 + text_width(ranking.measure)
    return key + _line(after, 2, after, 16, ORANGE, 3) + _text(after + 8, 13, "Target")


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, width: int = 1) -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}" stroke-width="{width}"/>'


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _figure(caption: str, height: float, parts: list[str]) -> str:
    opening = f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(caption)}">'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{opening}{''.join(parts)}</svg></figure>"
