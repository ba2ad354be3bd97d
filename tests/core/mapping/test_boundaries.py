"""Reading boundaries, in the forms in which they come."""

import io
import json
import zipfile

import numpy as np
import pytest
import shapefile

import surveyalloc as sa
from input_tables import problem
from surveyalloc import limits
from surveyalloc.mapping.atlas import Atlas, Choices
from surveyalloc.mapping.rings import Rings
from synthetic_maps import feature, geojson, shapefile_parts, square, squares, zipped

SHAPES = {"Zürich": [square(8, 47), square(8.25, 47.25, 0.5)[::-1]], "Città": [square(6, 46), square(4, 46)]}
PARTS = shapefile_parts(SHAPES)
FEATURES = [feature(SHAPES["Zürich"], NAME="Zürich"), feature(*([r] for r in SHAPES["Città"]), NAME="Città")]
TEXT = geojson(*FEATURES).decode()


def rings_by_name(boundaries):
    found = {name: [] for name in boundaries.properties["NAME"]}
    for owner, ring in zip(boundaries.rings.owners, boundaries.rings, strict=True):
        found[boundaries.properties["NAME"][owner]].append(ring.tolist())
    return found


def without(extension):
    return {name: contents for name, contents in PARTS.items() if not name.endswith(extension)}


FORMS = {
    "GeoJSON": TEXT.encode(),
    "with a byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "a feature a line": "\r\n".join(map(json.dumps, FEATURES)).encode(),
    "with heights": TEXT.replace("47]", "47, 410]").encode(),
    "unclosed": TEXT.replace(", [4, 46]]", "]").encode(),
    "zipped GeoJSON": zipped({"a.geojson": TEXT, "about.json": "{}"}),
    "shapefile": zipped(PARTS),
    "without its index": zipped(without("shx")),
    "from a Mac": zipped({f"{at}{name}": PARTS[name] for at in ("f/", "__MACOSX/f/._") for name in PARTS}),
    "in capitals": zipped({name.replace(".dbf", ".DBF"): contents for name, contents in PARTS.items()}),
    "with a code page": zipped(shapefile_parts(SHAPES, encoding="cp850") | {"areas.cpg": "OEM 850\r\n"}),
    "in Latin-1": zipped(shapefile_parts(SHAPES, encoding="latin-1") | {"areas.cpg": "88591"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_holes_parts_and_names_are_read_from_every_form(form):
    boundaries = sa.read_boundaries(FORMS[form])
    assert rings_by_name(boundaries) == SHAPES
    assert boundaries.in_degrees
    assert boundaries.notices == ()


@pytest.mark.parametrize("stated", [{}, {"areas.cpg": "UTF-8"}])
def test_a_guessed_encoding_is_named(stated):
    boundaries = sa.read_boundaries(zipped(shapefile_parts(SHAPES, encoding="cp1252") | stated))
    assert boundaries.properties == {"NAME": ["Zürich", "Città"], "CODE": ["11", "12"]}
    assert "read as Western European" in boundaries.notices[0]


def test_the_encoding_can_be_given():
    file = zipped(shapefile_parts({"Київ": [square(30, 50)]}, encoding="koi8-u"))
    assert sa.read_boundaries(file, encoding="koi8-u").properties["NAME"] == ["Київ"]


def test_a_deleted_record_takes_its_own_shape_with_it():
    table = bytearray(PARTS["areas.dbf"])
    table[int.from_bytes(table[8:10], "little")] = ord("*")
    boundaries = sa.read_boundaries(zipped(PARTS | {"areas.dbf": bytes(table)}))
    assert rings_by_name(boundaries) == {"Città": SHAPES["Città"]}


def test_projected_coordinates_are_told_by_their_size_or_by_the_file():
    assert not sa.read_boundaries(geojson(feature([square(2.6e6, 1.2e6, 900)], n="a"))).in_degrees
    assert not sa.read_boundaries(zipped(PARTS | {"areas.prj": 'PROJCS["km",GEOGCS["x"]]'})).in_degrees
    assert sa.read_boundaries(zipped(PARTS | {"areas.prj": 'GEOGCS["x"]'})).in_degrees


def test_what_is_no_area_is_left_out_and_counted():
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}, "properties": None}
    boundaries = sa.read_boundaries(geojson(point, FEATURES[0] | {"id": 7}, point | {"geometry": None}))
    assert boundaries.properties == {"NAME": ["Zürich"], "id": ["7"]}
    assert "2 of 3 shapes" in boundaries.notices[0]


def test_one_of_several_layers_must_be_chosen():
    towns = {extension: io.BytesIO() for extension in ("shp", "dbf")}
    with shapefile.Writer(**towns) as writer:
        writer.field("NAME", "C")
        writer.point(1, 2)
        writer.record("Town")
    others = {f"towns.{extension}": file.getvalue() for extension, file in towns.items()}
    assert len(sa.read_boundaries(zipped(PARTS | others))) == 2
    file = zipped(PARTS | others | shapefile_parts({"All": [square(0, 0)]}, "x/country"))
    with pytest.raises(sa.InputError, match="several sets") as refusal:
        sa.read_boundaries(file)
    assert list(refusal.value.choices) == ["areas", "country"]
    assert sa.read_boundaries(file, layer="country").properties["NAME"] == ["All"]


REFUSED = {
    "Cannot read 'x' as boundaries": [
        b"a,b\n1,2\n",
        b'{"n": 3}',
        b"<kml/>",
        zipped({"a.txt": ""}),
        b"[" * 9999,
    ],
    "no areas": [geojson(), geojson(feature([[[1, 1], [1, 1], [1, 1], [1, 1]]], n="a"))],
    "TopoJSON": [b'{"type": "Topology"}'],
    "at line 1": [TEXT[:200].encode()],
    "Shape 2 in 'x'": [geojson(FEATURES[0], feature([[1, 2, 3]], n="a"))],
    "missing or infinite": [TEXT.replace("47.25", "NaN").encode(), TEXT.replace("47.25", "null").encode()],
    "no names or codes": [geojson(feature([square(0, 0)]))],
    "one part of a shapefile": [PARTS["areas.shp"]],
    "lacks its .dbf": [zipped(without("dbf"))],
    "2 shapes, but its .dbf has 1": [
        zipped(PARTS | {"areas.dbf": shapefile_parts({"a": [square(0, 0)]})["areas.dbf"]})
    ],
    "damaged": [
        zipped(PARTS)[:-40],
        *(zipped(PARTS | {n: PARTS[n][:-30]}) for n in ("areas.shp", "areas.dbf")),
    ],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_wrong_file_is_refused_with_its_cause(cause):
    for contents in REFUSED[cause]:
        with pytest.raises(sa.InputError, match=cause) as refusal:
            sa.read_boundaries(contents, name="x")
        assert refusal.value.remedy


def test_the_limits_hold_for_the_file_for_what_it_unpacks_to_and_for_its_shapes(monkeypatch):
    monkeypatch.setattr(limits, "BOUNDARY_BYTES", 2**20)
    padded = TEXT.encode() + b" " * 2**21
    with pytest.raises(sa.InputError, match=r"is 2\.0 MB, and the limit for boundaries is 1 MB"):
        sa.read_boundaries(padded)
    with pytest.raises(sa.InputError, match=r"Unpacked, the file takes 2\.0 MB"):
        sa.read_boundaries(zipped({"a.geojson": padded}))
    monkeypatch.setattr(limits, "SHAPES", 1)
    for form in ("GeoJSON", "shapefile"):
        with pytest.raises(sa.InputError, match="2 shapes in the file, and the limit is 1"):
            sa.read_boundaries(FORMS[form])


def coast(seed, count=1500):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 100 + np.random.default_rng(seed).normal(size=count).cumsum()
    ring = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    return np.vstack([ring, ring[0]])


def distances(points, line):
    """From each point to the nearest of all segments, by brute force."""
    start, step = line[:-1], np.diff(line, axis=0)
    away = points[:, None] - start
    share = ((away * step).sum(axis=2) / (step**2).sum(axis=1)).clip(0, 1)
    return np.linalg.norm(away - share[..., None] * step, axis=2).min(axis=1)


def test_a_simplified_outline_stays_within_its_tolerance():
    coasts, tolerances = [coast(1), coast(2), coast(3)], np.array([0.5, 3, 8])
    simple = Rings.of([[ring] for ring in coasts]).simplified(tolerances, 10**6)
    for ring, line, tolerance in zip(coasts, simple, tolerances, strict=True):
        assert tolerance / 2 < distances(ring, line).max() <= tolerance
        assert len(line) < len(ring) / 1.5


def test_simplifying_keeps_to_its_budget_and_loses_islets_but_no_shape():
    speck = np.array(square(0, 0, 0.01))
    simple = Rings.of([[coast(1), speck], [speck]]).simplified(np.ones(3), 60)
    assert simple.owners.tolist() == [0, 1]
    assert 30 < len(simple.points) <= 60
    assert simple.sizes.min() >= 4


def saved(atlas):
    file = io.BytesIO()
    sa.save_project(file, *problem("small_area", 1), atlas=atlas)
    return file.getvalue()


def test_a_project_keeps_the_boundaries_and_the_choices():
    choices = Choices(property="NAME", pairs=(("Zurigo", "Zürich"),), latitude="y")
    project = saved(Atlas(sa.read_boundaries(zipped(PARTS), name="areas.zip"), choices))
    atlas = sa.load_project(project).atlas
    assert (rings_by_name(atlas.boundaries), atlas.boundaries.name) == (SHAPES, "areas.zip")
    assert atlas.choices == choices
    assert saved(atlas) == project
    assert sa.load_project(saved(None)).atlas == Atlas()


def test_damaged_boundaries_in_a_project_are_named():
    archive = zipfile.ZipFile(io.BytesIO(saved(Atlas(sa.read_boundaries(squares("ab"))))))
    members = {name: archive.read(name) for name in archive.namelist()}
    members["boundaries.json"] = members["boundaries.json"].replace(b'"sizes":[5', b'"sizes":[6')
    with pytest.raises(sa.InputError, match="damaged"):
        sa.load_project(zipped(members))
