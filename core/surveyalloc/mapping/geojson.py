"""The features of a GeoJSON file."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError
from surveyalloc.mapping.boundaries import FIELD, Feature, refuse_many

FORMATS = "Choose a GeoJSON file, or a shapefile zipped with its .dbf. QGIS and mapshaper convert others."
_BETWEEN = re.compile(r"[\s\x1e\x1a\0]*")
"""What may stand around documents. Some programs write a feature a line."""


def not_boundaries(called: str) -> InputError:
    return InputError(f"Cannot read {called} as boundaries.", FORMATS, field=FIELD)


def geojson_features(text: str, called: str) -> list[Feature]:
    listed: list[Any] = []
    for document in _documents(text, called):
        if isinstance(document, list):
            listed += document
        elif document.get("type") == "Topology":
            raise InputError(f"The shapes in {called} are TopoJSON, and not GeoJSON.", FORMATS, field=FIELD)
        else:
            listed += document["features"] if isinstance(document.get("features"), list) else [document]
    if not all(isinstance(feature, dict) and "type" in feature for feature in listed):
        raise not_boundaries(called)
    refuse_many(len(listed), called)
    return [_feature(feature, number, called) for number, feature in enumerate(listed, 1)]


def _documents(text: str, called: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(strict=False), 0
    while (position := _BETWEEN.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        if text[position] not in "{[":
            raise not_boundaries(called)
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(
                f"There is a mistake in {called} at line {error.lineno:,}, column {error.colno:,}, or it is "
                "incomplete.",
                "Save or download it again.",
                field=FIELD,
            ) from None
        except (RecursionError, ValueError):
            raise not_boundaries(called) from None
        yield document


def _feature(feature: dict[str, Any], number: int, called: str) -> Feature:
    try:
        rings = list(_rings(feature.get("geometry", feature)))
        properties = dict(feature.get("properties") or {})
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"Shape {number:,} in {called} is not written as GeoJSON requires.",
            "Open the file in a GIS program, and save it again as GeoJSON.",
            field=FIELD,
        ) from None
    return Feature(rings, properties | {"feature id" if "id" in properties else "id": feature.get("id")})


def _rings(geometry: Any) -> Iterator[Floats]:
    match geometry and geometry["type"]:
        case "Polygon":
            yield from map(_ring, geometry["coordinates"])
        case "MultiPolygon":
            yield from (_ring(ring) for polygon in geometry["coordinates"] for ring in polygon)
        case "GeometryCollection":
            yield from (ring for part in geometry["geometries"] for ring in _rings(part))


def _ring(positions: list[list[float]]) -> Floats:
    """A position may have a height too."""
    return np.array([position[:2] for position in positions], dtype=float).reshape(len(positions), 2)
