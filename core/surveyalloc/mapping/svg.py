"""A map and its legend as one SVG. Its own colours follow the page's --ink, --line and --paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from textwrap import wrap
from typing import Literal, NamedTuple

from surveyalloc.labels import printable
from surveyalloc.mapping.outlines import GRAIN
from surveyalloc.mapping.view import HEIGHT, WIDTH

INK, LINE, PAPER = "var(--ink,#1d2329)", "var(--line,#c9ced3)", "var(--paper,#fff)"
_BORDER = "#6b747c"
"""Shows on every fill, and on dark paper too."""
_LEGEND_WIDTH, _KEY_HEIGHT, _HEADING_LETTERS = 200, 23, 25


class Area(NamedTuple):
    paths: str
    fill: str
    tip: str


class Key(NamedTuple):
    text: str
    colour: str
    sign: Literal["box", "empty", "dot"] = "box"


@dataclass(frozen=True, eq=False)
class Picture:
    title: str
    background: str
    """The shapes that take no colour."""
    areas: Sequence[Area]
    overlay: str
    """Labels, dots and the legend."""

    @property
    def svg(self) -> str:
        areas = "".join(
            f'<g style="fill:{fill}"><title>{safe(tip)}</title>{paths}</g>' for paths, fill, tip in self.areas
        )
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH + _LEGEND_WIDTH} {HEIGHT}" '
            f'role="img" aria-label="{safe(self.title)}" font-family="system-ui,sans-serif">'
            f'<svg width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {GRAIN * WIDTH} {GRAIN * HEIGHT}">'
            f'<g fill-rule="evenodd" stroke-linejoin="round" stroke-width="{_border_width(self)}">'
            f'<g style="fill:{PAPER};stroke:{LINE if self.areas else _BORDER}">{self.background}</g>'
            f'<g class="sa-map-areas" stroke="{_BORDER}">{areas}</g></g></svg>'
            f'<g class="sa-map-overlay">{self.overlay}</g></svg>'
        )


def safe(text: str) -> str:
    return escape(printable(text))


def titled(tip: str, markup: str) -> str:
    return f"<g><title>{safe(tip)}</title>{markup}</g>"


def text(x: float, y: float, words: str, size: float, colour: str = INK, more: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}"'
    return f'<text {place} style="font-size:{size}px;fill:{colour};{more}">{safe(words)}</text>'


def legend(heading: str, keys: Sequence[Key]) -> str:
    left, lines = WIDTH + 14, wrap(heading, _HEADING_LETTERS, max_lines=4, placeholder="…")
    top = max(0, (HEIGHT - 17 * len(lines) - _KEY_HEIGHT * len(keys)) / 2)
    parts = [
        text(left, top + 17 * row, line, 13, more="font-weight:600") for row, line in enumerate(lines, 1)
    ]
    for row, key in enumerate(keys):
        y = top + 17 * len(lines) + 10 + _KEY_HEIGHT * row
        style = f"fill:{key.colour};stroke:{LINE if key.sign == 'empty' else _BORDER}"
        place = f'circle cx="{left + 11}" cy="{y + 9}" r="5"'
        if key.sign != "dot":
            place = f'rect x="{left}" y="{y}" width="22" height="18"'
        parts += [f'<{place} style="{style}"/>', text(left + 29, y + 14, key.text, 13)]
    return "".join(parts)


def _border_width(picture: Picture) -> int:
    """Thinner where many borders would hide the colours."""
    count = sum(area.paths.count("<") for area in picture.areas) or picture.background.count("<path")
    return 7 if count < 300 else 3 if count < 3000 else 1
