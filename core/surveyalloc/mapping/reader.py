"""From a file to boundaries."""

import os
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath

from surveyalloc import limits
from surveyalloc.errors import InputError, listing
from surveyalloc.mapping import shapefiles
from surveyalloc.mapping.boundaries import FIELD, Boundaries, from_features, no_areas
from surveyalloc.mapping.geojson import geojson_features, not_boundaries
from surveyalloc.reading.decoding import to_utf8
from surveyalloc.reading.storage import ARCHIVE_ERRORS, ZIP_MAGIC, Source, damaged, open_zip, read_source

_SHAPEFILE_MAGIC = b"\0\0\x27\x0a"
_PARTS = ("shp", "shx", "dbf", "prj", "cpg")
_GEOJSON = ("geojson", "json")
_ARCHIVE = "a zip file"
_MEGABYTE = 2**20


def read_boundaries(
    source: Source, *, name: str | None = None, layer: str | None = None, encoding: str | None = None
) -> Boundaries:
    """Read the areas in a GeoJSON file or a zipped shapefile, and simplify them for display.

    `layer` chooses among several in a zip file. `encoding` overrides what the file states.
    """
    contents, called = read_source(source, name, FIELD)
    refuse_large(len(contents), f"The size of {called} is")
    if contents.startswith(_SHAPEFILE_MAGIC):
        raise InputError(
            f"The names of the shapes are not in {called}, which is one part of a shapefile.",
            "Zip it with the .dbf, .shx, .prj and .cpg of the same name, and choose the zip file.",
            field=FIELD,
        )
    parts = _unzipped(contents, called, layer) if contents.startswith(ZIP_MAGIC) else {"json": contents}
    notices: list[str] = []

    def decode(text: bytes) -> str:
        return _decoded(text, encoding, shapefiles.stated_encoding(parts), called, notices)

    if "shp" in parts:
        features = shapefiles.shapefile_features(parts, called, decode)
    else:
        features = geojson_features(decode(parts["json"]), called)
    name = name or (Path(source).name if isinstance(source, str | os.PathLike) else "boundaries")
    return from_features(features, name, called, shapefiles.is_projected(parts), notices)


def refuse_large(size: int, opening: str) -> None:
    if size > limits.BOUNDARY_BYTES:
        raise InputError(
            f"{opening} {size / _MEGABYTE:,.1f} MB, and the limit for boundaries is {size_limit()}.",
            "Choose a generalised version, or simplify it in QGIS or mapshaper.",
            field=FIELD,
        )


def size_limit() -> str:
    return f"{limits.BOUNDARY_BYTES / _MEGABYTE:,.0f} MB"


def _decoded(text: bytes, given: str | None, stated: str | None, called: str, notices: list[str]) -> str:
    if given:
        return to_utf8(text, given, called)[0].decode()
    if stated:
        with suppress(ValueError, LookupError):
            return text.decode(stated)
    try:
        contents, found, doubts = to_utf8(text, None, called)
    except InputError:
        raise not_boundaries(called) from None
    if doubts:
        flaw = "is not in the encoding that it states" if stated else "does not state its encoding"
        notices.append(f"The file {flaw}, and was read as {found}. If names are misspelt, save it as UTF-8.")
    return contents.decode()


def _unzipped(contents: bytes, called: str, layer: str | None) -> dict[str, bytes]:
    """The parts of one layer, by their extensions."""
    archive = open_zip(contents, called, _ARCHIVE, FIELD)
    try:
        members = _chosen(_layers(archive, called), called, layer)
        refuse_large(sum(member.file_size for member in members.values()), f"Unpacked, {called} takes")
        return {extension: archive.read(member) for extension, member in members.items()}
    except ARCHIVE_ERRORS:
        raise damaged(called, _ARCHIVE, FIELD) from None


_Layer = dict[str, zipfile.ZipInfo]


def _layers(archive: zipfile.ZipFile, called: str) -> dict[str, _Layer]:
    """Its shapefiles of areas by name, or else its GeoJSON files."""
    found: dict[str, _Layer] = {}
    spellings: dict[str, str] = {}
    for member in archive.infolist():
        path = PurePosixPath(member.filename.replace("\\", "/"))
        extension = path.suffix[1:].lower()
        # A Mac adds a hidden twin of each file.
        if extension in (*_PARTS, *_GEOJSON) and not path.name.startswith("."):
            stem = str(path.with_suffix(""))
            found.setdefault(spellings.setdefault(stem.lower(), stem), {})[extension] = member
    if shaped := {name: layer for name, layer in found.items() if "shp" in layer}:
        areas = {name: layer for name, layer in shaped.items() if _holds_areas(archive, layer["shp"])}
        if not areas:
            raise no_areas(called)
        return {name: {e: layer[e] for e in _PARTS if e in layer} for name, layer in areas.items()}
    for extension in _GEOJSON:
        if texts := {name: {"json": layer[extension]} for name, layer in found.items() if extension in layer}:
            return texts
    raise not_boundaries(called)


def _holds_areas(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    with archive.open(member) as file:
        header = file.read(shapefiles.HEADER_BYTES)
    if len(header) < shapefiles.HEADER_BYTES or not header.startswith(_SHAPEFILE_MAGIC):
        raise zipfile.BadZipFile
    return shapefiles.holds_areas(header)


def _chosen(layers: dict[str, _Layer], called: str, wanted: str | None) -> _Layer:
    short = {name.rpartition("/")[2]: layer for name, layer in layers.items()}
    layers = short if len(short) == len(layers) else layers
    if wanted in layers or (wanted is None and len(layers) == 1):
        return layers[wanted or next(iter(layers))]
    raise InputError(
        f"There are several sets of boundaries in {called}: {listing(layers)}."
        if wanted is None
        else f"There is no '{wanted}' in {called}, which holds {listing(layers)}.",
        "Choose one.",
        hint=f"Give layer={next(iter(layers))!r}, for example.",
        field="layer",
        choices={name: name for name in layers},
    )
