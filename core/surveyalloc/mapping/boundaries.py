"""The shapes of a map with their labels: made from the features of a file, and stored."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError
from surveyalloc.labels import as_label
from surveyalloc.mapping.rings import LEAST_POINTS, TURN, Rings, unbroken
from surveyalloc.reading.storage import damaged

FIELD = "boundaries"
_DETAIL = 1 / 2000
"""Of a shape's own size: what would not show even if it filled the map."""
_MOST_POINTS = 400_000
_DIGITS = 7
"""Kept of the extent of the whole map."""
_OVERSHOOT = 0.01
"""Degrees by which a world map may pass a pole or the antimeridian, through rounding."""
_LONGEST_LABEL = 200
_FARTHEST = 1e12
"""No coordinate is larger. Some programs write the least number that they have for a missing one."""


class Feature(NamedTuple):
    """As a file has it. One that is no area has no rings."""

    rings: list[Floats]
    properties: Mapping[str, object]


@dataclass(frozen=True, eq=False, repr=False)
class Boundaries:
    """Areas for display. Their outlines are simplified, and so unfit for measuring."""

    name: str
    rings: Rings
    properties: Mapping[str, Sequence[str]]
    """For each property, every shape's label; "" where it has none."""
    in_degrees: bool
    """Longitude and latitude, or else the plane coordinates of some projection."""
    notices: tuple[str, ...] = ()

    def __len__(self) -> int:
        return int(self.rings.owners[-1]) + 1

    def __repr__(self) -> str:
        return f"<Boundaries of {len(self):,} shapes, with {', '.join(self.properties)}>"

    @cached_property
    def names(self) -> Sequence[str]:
        """The property that best tells the shapes apart: in full words, or else by a short code."""

        def worth(labels: Sequence[str]) -> tuple[int, ...]:
            distinct = set(labels)
            words = list(filter(is_name, distinct))
            words = words if 2 * len(words) > len(self) else []
            return len(words), sum(map(len, words)), len(distinct), -max(map(len, distinct))

        return max(self.properties.values(), key=worth)

    @cached_property
    def packed(self) -> bytes:
        """As JSON, for `unpacked`."""
        arrays = {name: getattr(self.rings, name).ravel().tolist() for name in ("points", "sizes", "owners")}
        rest = {name: getattr(self, name) for name in ("name", "properties", "in_degrees", "notices")}
        return json.dumps(rest | arrays, separators=(",", ":")).encode()

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.packed).hexdigest()


def is_name(label: str) -> bool:
    return any(map(str.isalpha, label)) and not any(map(str.isdigit, label))


def unpacked(contents: bytes, called: str) -> Boundaries:
    try:
        stored = json.loads(contents)
        points = np.array(stored["points"], dtype=float).reshape(-1, 2)
        rings = Rings(points, *(np.array(stored[name], dtype=np.int64) for name in ("sizes", "owners")))
        properties = {name: list(map(str, labels)) for name, labels in stored["properties"].items()}
        notices = tuple(map(str, stored["notices"]))
        found = Boundaries(str(stored["name"]), rings, properties, bool(stored["in_degrees"]), notices)
        if _is_sound(found):
            return found
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        pass
    raise damaged(called, "boundaries", FIELD)


def _is_sound(found: Boundaries) -> bool:
    rings = found.rings
    return bool(
        rings.sizes.shape == rings.owners.shape == (len(rings.sizes),)
        and rings.sizes.sum() == len(rings.points)
        and rings.sizes.min() >= LEAST_POINTS
        and rings.owners[0] == 0
        and np.isin(np.diff(rings.owners), (0, 1)).all()
        and (np.abs(rings.points) < _FARTHEST).all()
        and {len(labels) for labels in found.properties.values()} == {len(found)}
    )


def refuse_many(count: int, called: str) -> None:
    if count > limits.SHAPES:
        raise InputError(
            f"There are {count:,} shapes in {called}, and the limit is {limits.SHAPES:,}.",
            "Choose the boundaries of larger areas, or keep only those of the survey.",
            field=FIELD,
        )


def no_areas(called: str) -> InputError:
    return InputError(
        f"There are no areas in {called}.",
        "Choose a file of polygons. Points and lines cannot be coloured.",
        field=FIELD,
    )


def from_features(
    features: Sequence[Feature], name: str, called: str, is_projected: bool, notices: Sequence[str]
) -> Boundaries:
    """`is_projected` is whether the file says so. If it does not, its numbers tell."""
    if any(not (np.abs(ring) < _FARTHEST).all() for feature in features for ring in feature.rings):
        raise InputError(
            f"Some coordinates in {called} are missing or infinite.",
            "Repair its geometry in a GIS program, and save it again.",
            field=FIELD,
        )
    closed = [Feature(_closed(feature.rings), feature.properties) for feature in features]
    areas = [feature for feature in closed if feature.rings]
    if not areas:
        raise no_areas(called)
    if others := len(features) - len(areas):
        notices = [*notices, f"Left out as points, lines or empty: {others:,} of {len(features):,} shapes."]
    rings = Rings.of([area.rings for area in areas])
    in_degrees = not is_projected and bool((np.abs(rings.points) <= np.add((TURN, 90), _OVERSHOOT)).all())
    if in_degrees and (rings.spans > TURN / 2).any():
        rings = replace(rings, points=np.concatenate(list(map(unbroken, rings))))
    rings = rings.simplified(_DETAIL * rings.largest_spans(), _MOST_POINTS)
    decimals = _DIGITS - math.floor(math.log10(np.ptp(rings.points, axis=0).max()))
    rings = replace(rings, points=rings.points.round(decimals))
    return Boundaries(name, rings, _labels(areas, called), in_degrees, tuple(notices))


def _closed(rings: Sequence[Floats]) -> list[Floats]:
    """Those that can surround something."""
    wide = (ring for ring in rings if (ring != ring[:1]).any())
    closed = (ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]]) for ring in wide)
    return [ring for ring in closed if len(ring) >= LEAST_POINTS]


def _labels(areas: Sequence[Feature], called: str) -> dict[str, list[str]]:
    names = dict.fromkeys(name for area in areas for name in area.properties)
    every = {_label(name): [_label(area.properties.get(name)) for area in areas] for name in names}
    if found := {name: labels for name, labels in every.items() if any(labels)}:
        return found
    raise InputError(
        f"The shapes in {called} have no names or codes, so they cannot be joined to domains.",
        "Save the file with its table of attributes.",
        field=FIELD,
    )


def _label(value: Any) -> str:
    if not isinstance(value, str | int | float) or value != value:
        return ""
    # JSON can spell half a character, which no page or file can hold.
    return as_label(value).encode(errors="replace").decode()[:_LONGEST_LABEL]
