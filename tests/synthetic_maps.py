"""Synthetic boundaries: squares on a grid, as the files that a user would bring."""

import io
import json
import math
import zipfile

import shapefile


def square(west, south, side=1.0):
    east, north = west + side, south + side
    return [[west, south], [west, north], [east, north], [east, south], [west, south]]


def feature(*polygons, **properties):
    """Each polygon is a list of rings."""
    geometry = {"type": "MultiPolygon", "coordinates": list(polygons)}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False).encode()


def squares(labels, name="name", **others):
    """GeoJSON with a square of one degree for each label, row by row from 5° east and 45° north.

    The labels are the property `name`. `others` are further properties, with a value for each square.
    """
    properties = {name: list(labels), **others}
    across = math.ceil(math.sqrt(len(properties[name])))
    return geojson(
        *(
            feature([square(5 + at % across, 45 + at // across)], **dict(zip(properties, own, strict=True)))
            for at, own in enumerate(zip(*properties.values(), strict=True))
        )
    )


def shapefile_parts(shapes, stem="areas", encoding="utf-8"):
    """By file name. `shapes` maps each name to its rings."""
    files = {extension: io.BytesIO() for extension in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        writer.field("NAME", "C", 40)
        writer.field("CODE", "N", 4)
        for code, (name, rings) in enumerate(shapes.items(), 11):
            writer.poly(rings)
            writer.record(name, code)
    return {f"{stem}.{extension}": file.getvalue() for extension, file in files.items()}


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return file.getvalue()
