"""A figure for each domain, as colours on the shapes."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.labels import text_width, unaccented
from surveyalloc.mapping import svg
from surveyalloc.mapping.joining import Join
from surveyalloc.mapping.outlines import Room, outlines
from surveyalloc.mapping.scales import Scale, Scheme, is_dark, scale_for
from surveyalloc.mapping.svg import Area, Key, Picture
from surveyalloc.mapping.view import View

_LETTERS = 11.5
"""The size of labels, in pixels."""
_NAMES_IN_A_TIP = 3


@dataclass(frozen=True, eq=False)
class Layer:
    """The domains of one partition, each with its figure."""

    title: str
    measure: str
    """The heading of the legend."""
    scheme: Scheme
    domains: Sequence[str]
    values: Floats
    details: Sequence[str]
    """Each figure in words, with what else there is to say of it."""
    written: Callable[[float], str]
    finest: float = 0.0
    """The least difference that is worth a colour."""
    note: str = ""

    def scale(self, join: Join, before: Scale | None = None) -> Scale:
        """Of the domains that have shapes. The one from `before` stays for as long as it serves."""
        shown = set(join.domains)
        values = self.values[[domain in shown for domain in self.domains]]
        if before and before.scheme == self.scheme and before.suits(values, self.finest):
            return before
        return scale_for(values, self.scheme, self.finest)


def coloured(join: Join, layer: Layer, scale: Scale) -> Picture:
    base = _base(join)
    rows = {domain: row for row, domain in enumerate(layer.domains) if np.isfinite(layer.values[row])}
    classes, areas = scale.classes(layer.values), []
    labels: list[str] = []
    for domain, (paths, room) in base.outlines.items():
        if (row := rows.get(domain)) is None:
            areas.append(Area(paths, svg.PAPER, f"{base.names[domain]}: no figure"))
            continue
        colour = scale.colours[classes[row]]
        areas.append(Area(paths, colour, f"{base.names[domain]}: {layer.details[row]}"))
        if room:
            labels += _label(room, base.short_names[domain], layer.written(layer.values[row]), colour)
    keys = _keys(scale, layer.written)
    if base.background or base.outlines.keys() - rows.keys():
        keys.append(Key("No figure", svg.PAPER, "empty"))
    written = f'<g text-anchor="middle" pointer-events="none">{"".join(labels)}</g>'
    return Picture(layer.title, base.background, areas, written + svg.legend(layer.measure, keys))


class _Base:
    """All of a coloured map that depends on the join alone. It closes in on the shapes that have domains."""

    def __init__(self, join: Join) -> None:
        boundaries, rings = join.boundaries, join.boundaries.rings
        is_joined = np.array([domain is not None for domain in join.domains])[rings.owners]
        focus = rings.only(is_joined) if is_joined.any() else rings
        view = View.around(focus.lows, focus.highs, boundaries.in_degrees)
        groups = [number if domain is None else domain for number, domain in enumerate(join.domains)]
        every = outlines(boundaries, groups, view)
        self.outlines = {group: own for group, own in every.items() if isinstance(group, str)}
        self.background = "".join(
            svg.titled(f"{join.shape_names[group] or 'No name'}: not in the table", own.paths)
            for group, own in every.items()
            if isinstance(group, int)
        )
        members: dict[str | None, dict[str, None]] = defaultdict(dict)
        for domain, name in zip(join.domains, join.shape_names, strict=True):
            members[domain][name] = None
        self.names, self.short_names = {}, {}
        for domain in self.outlines:
            names = [name for name in members[domain] if name and unaccented(name) != unaccented(domain)]
            own = f"{join.link.partition} {domain}" if domain.isdecimal() else domain
            self.names[domain] = f"{own} ({listing(names, _NAMES_IN_A_TIP, quote=False)})" if names else own
            self.short_names[domain] = names[0] if len(names) == 1 and domain.isdecimal() else own


_base = lru_cache(maxsize=4)(_Base)


def _label(room: Room, name: str, figure: str, colour: str) -> Iterator[str]:
    """The figure if it fits, under the name if that does too."""
    ink = "#fff" if is_dark(colour) else "#111"
    if text_width(figure, _LETTERS) > room.width:
        return
    is_named = text_width(name, _LETTERS) <= room.width
    if is_named:
        yield svg.text(room.x, room.y - 2, name, _LETTERS, ink)
    yield svg.text(room.x, room.y + (11 if is_named else 4), figure, _LETTERS, ink, "font-weight:600")


def _keys(scale: Scale, written: Callable[[float], str]) -> list[Key]:
    """From the highest class down."""
    classes = zip(pairwise(scale.edges), scale.colours, strict=True)
    return [Key(f"{written(low)} to {written(high)}", colour) for (low, high), colour in classes][::-1]
