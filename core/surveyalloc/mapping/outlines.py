"""The part of a map that no slider changes: its shapes as SVG paths, and the room for a label in each."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.mapping.boundaries import Boundaries
from surveyalloc.mapping.rings import Rings
from surveyalloc.mapping.view import View

GRAIN = 10
"""Paths count in tenths of a pixel, as whole numbers are short."""
_TOLERANCE = 0.3
"""In pixels. The gap that it can open between neighbours is hidden by their outlines."""
_MOST_POINTS = 200_000
_SPECK, _DOT = 4, 3
"""In pixels: a smaller domain would go unseen, and gets a dot of this radius."""
_MOST_LABELLED = 120
_SCANS = np.linspace(0.2, 0.8, 13)
"""The heights within a shape at which a label is tried."""
_HALF_LABEL = 9


class Room(NamedTuple):
    x: float
    y: float
    width: float


class Outline(NamedTuple):
    paths: str
    room: Room | None


def outlines(boundaries: Boundaries, groups: Sequence[str | int], view: View) -> dict[str | int, Outline]:
    """Of the groups in view, the largest first, so that none hides an enclave.

    `groups` has each shape's domain; or, if it has none, the shape's own number.
    """
    rings = view.of_rings(boundaries.rings)
    if not len(rings.sizes):
        return {}
    rings = rings.simplified(np.full(len(rings.sizes), _TOLERANCE), _MOST_POINTS)
    members: dict[str | int, dict[int, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    spans: dict[str | int, float] = defaultdict(float)
    for ring, owner, span in zip(rings, rings.owners.tolist(), rings.spans.tolist(), strict=True):
        members[groups[owner]][owner].append(ring)
        spans[groups[owner]] = max(spans[groups[owner]], span)
    is_sparse = sum(isinstance(group, str) for group in members) <= _MOST_LABELLED
    found = {}
    for group in sorted(members, key=spans.__getitem__, reverse=True):
        shapes, is_marked = list(members[group].values()), is_sparse and isinstance(group, str)
        paths = "".join(f'<path d="{"".join(map(_path, shape))}"/>' for shape in shapes)
        if is_marked and spans[group] < _SPECK:
            x, y = GRAIN * shapes[0][0].mean(axis=0)
            paths += f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{GRAIN * _DOT}"/>'
        found[group] = Outline(paths, _room(Rings.of(shapes)) if is_marked else None)
    return found


def _path(ring: Floats) -> str:
    corners = np.round(GRAIN * ring[:-1]).astype(np.int64)
    steps = " ".join(map(str, np.diff(corners, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{corners[0, 0]} {corners[0, 1]}l{steps}z"


def _room(rings: Rings) -> Room | None:
    """The widest stretch in which a label lies wholly inside, preferring the middle."""
    is_edge = np.ones(len(rings.points) - 1, dtype=bool)
    is_edge[rings.starts[1:] - 1] = False
    starts, ends = rings.points[:-1][is_edge], rings.points[1:][is_edge]
    main = rings.spans.argmax()
    around = rings.lows[main, 1], rings.highs[main, 1]
    low, high = (rings.lows[:, 1].min(), rings.highs[:, 1].max()) if rings.owners[-1] else around
    best, merit = None, 0.0
    for share in _SCANS.tolist():
        y = low + share * (high - low)
        above, below = (_inside(starts, ends, y + side * _HALF_LABEL) for side in (-1, 1))
        for left, right in _overlaps(_overlaps(above, below), _inside(starts, ends, y)):
            if (own := (right - left) * (1 - abs(share - 0.5))) > merit:
                best, merit = Room((left + right) / 2, y, right - left), own
    return best


_Stretches = list[tuple[float, float]]


def _inside(starts: Floats, ends: Floats, y: float) -> _Stretches:
    """Where a level line is within the edges. The border between two shapes of a group does not count."""
    crosses = (starts[:, 1] <= y) != (ends[:, 1] <= y)
    (x0, y0), (x1, y1) = starts[crosses].T, ends[crosses].T
    found: _Stretches = []
    for left, right in np.sort(x0 + (y - y0) * (x1 - x0) / (y1 - y0)).reshape(-1, 2).tolist():
        is_continued = found and left - found[-1][1] < _SPECK * _TOLERANCE
        found.append((found.pop()[0] if is_continued else left, right))
    return found


def _overlaps(ones: _Stretches, others: _Stretches) -> _Stretches:
    pairs = ((max(one[0], other[0]), min(one[1], other[1])) for one in ones for other in others)
    return [(left, right) for left, right in pairs if left < right]
