"""The places of a sample as GeoJSON and KML, for a GIS or a phone."""

import json
import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.labels import printable
from surveyalloc.mapping.places import Places

_KML = "http://www.opengis.net/kml/2.2"

Cell = str | int | float | bool | None


def places_geojson(places: Places) -> bytes:
    """A place without usable coordinates stays in the list, and has no geometry."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": point} if point else None,
            "properties": record,
        }
        for point, record in _rows(places)
    ]
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode(errors="replace")


def places_kml(places: Places, title: str = "Sample") -> bytes:
    root = Element("kml", xmlns=_KML)
    document = SubElement(root, "Document")
    SubElement(document, "name").text = _plain(title)
    for name, (point, record) in zip(places.names, _rows(places), strict=True):
        mark = SubElement(document, "Placemark")
        SubElement(mark, "name").text = _plain(name)
        data = SubElement(mark, "ExtendedData")
        for column, cell in record.items():
            if cell is not None:
                SubElement(SubElement(data, "Data", name=_plain(column)), "value").text = _plain(str(cell))
        if point:
            SubElement(SubElement(mark, "Point"), "coordinates").text = f"{point[0]:.7f},{point[1]:.7f}"
    indent(root, " ")
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _plain(text: str) -> str:
    """Viewers of KML read its text as HTML once they have unescaped it, so no tag may be left."""
    return printable(text).replace("<", "＜")


def _rows(places: Places) -> list[tuple[list[float] | None, dict[str, Cell]]]:
    if not places.in_degrees:
        raise InputError(
            f"GeoJSON and KML need degrees, and '{places.longitude}' and '{places.latitude}' are projected.",
            "Add longitude and latitude (WGS 84) to the table, and choose those.",
            field="longitude",
        )
    columns = {str(name): list(map(_cell, cells.tolist())) for name, cells in places.records.items()}
    return [
        (None if math.isnan(point[0]) else point, {name: cells[row] for name, cells in columns.items()})
        for row, point in enumerate(places.points.tolist())
    ]


def _cell(value: object) -> Cell:
    if pd.isna(value) is True or (isinstance(value, float) and math.isinf(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)
