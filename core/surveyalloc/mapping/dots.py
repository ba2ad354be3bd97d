"""The places of a sample as dots, over the boundaries if there are any."""

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.mapping import svg
from surveyalloc.mapping.boundaries import Boundaries
from surveyalloc.mapping.outlines import outlines
from surveyalloc.mapping.places import Places
from surveyalloc.mapping.rings import TURN
from surveyalloc.mapping.svg import Key, Picture
from surveyalloc.mapping.view import View

_COLOUR = "#D55E00"
_MOST_NAMED = 5000
"""More dots are drawn as one path, without tooltips."""
_SLACK = 0.02
"""Of a shape's size: a coast is drawn roughly, and a village on it is not misplaced."""
_AT_ONCE = 2**22


def dotted(places: Places, boundaries: Boundaries | None) -> tuple[Picture, list[str]]:
    """The map, and what is amiss with it."""
    located = np.flatnonzero(places.is_located)
    points, notices = places.points[located], list(places.notices)
    lows = highs = points
    if boundaries and boundaries.in_degrees != places.in_degrees:
        ours, theirs = ("in degrees", "projected") if places.in_degrees else ("projected", "in degrees")
        notices.append(
            f"The boundaries are not drawn: they are {theirs}, and the coordinates are {ours}. Save both in "
            "longitude and latitude (WGS 84)."
        )
        boundaries = None
    if boundaries:
        is_inside, holds = _within_boxes(points, boundaries)
        if not is_inside.all():
            notices.append(_on_strays(places, is_inside, boundaries))
        shown = boundaries.rings.only(holds if holds.any() else ~holds)
        lows, highs = np.vstack([points, shown.lows]), np.vstack([points, shown.highs])
    title = f"The selected {places.noun}s"
    if not len(lows):
        return Picture(title, "", [], ""), notices
    view, background = View.around(lows, highs, places.in_degrees), ""
    if boundaries:
        shapes = outlines(boundaries, range(len(boundaries)), view)
        background = "".join(
            svg.titled(boundaries.names[int(number)], own.paths) for number, own in shapes.items()
        )
    tips = [
        places.names[row] + f": {places.counts[row]:,} units" * int(places.counts[row] > 1) for row in located
    ]
    key = Key(f"{len(located):,} {places.noun}{'s' * (len(located) != 1)}", _COLOUR, "dot")
    overlay = _dots(view.of_points(points), tips) + svg.legend("Selected", [key])
    return Picture(title, background, [], overlay), notices


def _dots(points: Floats, tips: list[str]) -> str:
    if len(points) > _MOST_NAMED:
        path = "".join(f"M{x} {y}h0" for x, y in np.unique(points.round().astype(int), axis=0).tolist())
        return f'<path d="{path}" stroke="{_COLOUR}" stroke-width="2.5" stroke-linecap="round"/>'
    radius = 4.5 if len(points) <= 200 else 3 if len(points) <= 1500 else 2
    dots = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}"><title>{svg.safe(tip)}</title></circle>'
        for (x, y), tip in zip(points.tolist(), tips, strict=True)
    )
    return f'<g class="sa-map-dots" style="fill:{_COLOUR};stroke:{svg.PAPER};stroke-width:.7">{dots}</g>'


def _within_boxes(points: Floats, boundaries: Boundaries) -> tuple[Flags, Flags]:
    """Which points lie in the box of some ring, and which rings have a point in their box."""
    rings = boundaries.rings
    middles = (rings.lows + rings.highs) / 2
    reaches = (rings.highs - rings.lows) / 2 + _SLACK * rings.largest_spans()[:, None]
    is_inside, holds = np.zeros(len(points), dtype=bool), np.zeros(len(middles), dtype=bool)
    step = max(1, _AT_ONCE // len(middles))
    for start in range(0, len(points), step):
        x, y = points[start : start + step].T
        rows, near = np.nonzero(np.abs(y[:, None] - middles[:, 1]) <= reaches[:, 1])
        across = x[rows] - middles[near, 0]
        if boundaries.in_degrees:
            across -= TURN * np.round(across / TURN)
        fits = np.abs(across) <= reaches[near, 0]
        is_inside[start + rows[fits]] = holds[near[fits]] = True
    return is_inside, holds


def _on_strays(places: Places, is_inside: Flags, boundaries: Boundaries) -> str:
    strays = places.is_located
    strays[strays] = ~is_inside
    is_swapped = _within_boxes(places.points[strays][:, ::-1], boundaries)[0].all()
    hint = " Their longitude and latitude may be swapped." * bool(is_swapped)
    return f"Outside the boundaries: {places.named(strays)}.{hint}"
