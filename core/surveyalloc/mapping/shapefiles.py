"""The features of a shapefile, from the contents of its parts."""

import codecs
import re
import struct
import warnings
from collections.abc import Callable, Mapping
from io import BytesIO
from typing import Any

import numpy as np
import shapefile

from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError
from surveyalloc.mapping.boundaries import FIELD, Feature, refuse_many
from surveyalloc.reading.storage import damaged

HEADER_BYTES = 100
_POLYGONS = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
_ERRORS = (shapefile.ShapefileException, struct.error, ValueError, LookupError, TypeError, OverflowError)
_UNDECODED = ("ascii", "surrogateescape")
"""Lets every byte through, so that all the text can be decoded at once."""


def holds_areas(header: bytes) -> bool:
    return int.from_bytes(header[32:36], "little") in _POLYGONS


def is_projected(parts: Mapping[str, bytes]) -> bool:
    return re.search(rb"PROJCS|PROJCRS", parts.get("prj", b"").upper()) is not None


def stated_encoding(parts: Mapping[str, bytes]) -> str | None:
    """That of the .cpg, which writes "UTF-8", "1252", "ANSI 1251" or "88591"."""
    stated = parts.get("cpg", b"").decode("utf-8-sig", "replace").strip().lower()
    if number := re.fullmatch(r"(?:ansi|oem|windows)?[ -]*(8859)?[-_]?(\d+)", stated):
        stated = f"iso8859-{number[2]}" if number[1] else f"cp{number[2]}".replace("cp65001", "utf-8")
    try:
        return codecs.lookup(stated).name
    except (LookupError, ValueError):
        return None


def shapefile_features(
    parts: Mapping[str, bytes], called: str, decode: Callable[[bytes], str]
) -> list[Feature]:
    """`parts` are by extension."""
    if "dbf" not in parts:
        raise InputError(
            f"The shapefile in {called} lacks its .dbf, which holds the names of the shapes.",
            "Zip all the files of that name together.",
            field=FIELD,
        )
    try:
        shapes, rows = _read(parts, called)
    except _ERRORS:
        raise damaged(called, "a shapefile", FIELD) from None
    texts = list({cell: None for row in rows for cell in row or () if isinstance(cell, str)})
    lines = "\n".join(" ".join(text.replace("\0", " ").split()) for text in texts)
    decoded = dict(zip(texts, decode(lines.encode(*_UNDECODED)).split("\n"), strict=False))
    names, *records = (row and [decoded.get(cell, cell) for cell in row] for row in rows)
    pairs = zip(shapes, records, strict=True)
    return [
        Feature(rings, dict(zip(names or (), row, strict=False))) for rings, row in pairs if row is not None
    ]


def _read(parts: Mapping[str, bytes], called: str) -> tuple[list[list[Floats]], list[list[Any] | None]]:
    """Each shape's rings; and the names of the fields, then each shape's record, or None if deleted."""
    files = {
        extension: BytesIO(parts[extension]) for extension in ("shp", "shx", "dbf") if extension in parts
    }
    encoding, errors = _UNDECODED
    try:
        # It warns of harmless flaws, such as a missing last byte. What matters is checked here.
        with warnings.catch_warnings(action="ignore"):
            reader = shapefile.Reader(encoding=encoding, encodingErrors=errors, **files)
            refuse_many(reader.numRecords, called)
            shapes = list(map(_rings, reader.iterShapes()))
            records = [reader.record(number) for number in range(reader.numRecords)]
            names = [field[0] for field in reader.fields[1:]]
    finally:
        for file in files.values():
            file.close()  # The library keeps its readers for good.
    if len(shapes) != len(records):
        raise InputError(
            f"The shapefile in {called} has {len(shapes):,} shapes, but its .dbf has {len(records):,} rows.",
            "Save or download it again. Its .dbf must not be edited in a spreadsheet.",
            field=FIELD,
        )
    return shapes, [names, *(None if record is None else list(record) for record in records)]


def _rings(shape: Any) -> list[Floats]:
    if shape.shapeType not in _POLYGONS or not shape.points:
        return []
    return np.split(np.array(shape.points, dtype=float)[:, :2], list(shape.parts)[1:])
