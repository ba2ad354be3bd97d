"""The places of a sample, on a map and in files."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import problem
from surveyalloc.mapping.atlas import Choices
from surveyalloc.mapping.dots import dotted
from surveyalloc.mapping.place_files import places_geojson, places_kml
from surveyalloc.mapping.places import coordinate_columns, places_of
from synthetic_maps import feature, geojson, square, squares

KML = {"": "http://www.opengis.net/kml/2.2"}


def census(**columns):
    """A list of units that are all selected."""
    count = len(next(iter(columns.values())))
    frame = pd.DataFrame(
        {"shop": [f"Shop {chr(65 + at)}" for at in range(count)], "y": range(count)} | columns
    )
    result = sa.solve(sa.Stratified(variables=["y"], n=count, rule="proportional"), frame)
    return result, sa.draw(result, seed=1)


@pytest.mark.parametrize(
    ("method", "noun"),
    [("clustered", "cluster"), ("two_stage", "cluster"), ("multiway", "unit"), ("small_area", "place")],
)
def test_each_selected_row_is_one_point_at_its_own_coordinates(method, noun):
    design, data = problem(method, 1)
    data = data.assign(GPS_Longitude=np.arange(len(data)) / 100 + 1, lat=np.arange(len(data)) / -10)
    result = sa.solve(design, data)
    sample = sa.draw(result, seed=1)
    places, selected = places_of(result, sample), sample.units["row"].value_counts()
    expected = {(data["GPS_Longitude"][row - 1], data["lat"][row - 1]): n for row, n in selected.items()}
    features = json.loads(places_geojson(places))["features"]
    found = {tuple(f["geometry"]["coordinates"]): f["properties"].get("units_selected", 1) for f in features}
    assert (found, places.noun) == (expected, noun)
    assert "unit" not in features[0]["properties"]
    marks = ElementTree.fromstring(places_kml(places)).iterfind(".//coordinates", KML)
    assert np.array([mark.text.split(",") for mark in marks], dtype=float) == pytest.approx(places.points)
    assert dotted(places, None)[0].overlay.count("<title>") == len(expected)


def test_columns_are_guessed_by_name_and_visibly_but_never_from_a_common_word():
    result, sample = census(long_term=[1, 2], x_ray=[3, 4], east=[7, 8], north=[46, 47])
    assert coordinate_columns(result, Choices())[0] is None
    with pytest.raises(sa.InputError, match="two columns of coordinates"):
        places_of(result, sample)
    chosen = places_of(result, sample, Choices(longitude="east", latitude="north"))
    assert chosen.sentence == "'east' and 'north' locate all 2 selected units."
    assert places_of(*census(Long=[7, 8], Lat=[46, 47])).sentence.startswith("As a guess, 'Long' and 'Lat'")


def test_missing_and_impossible_coordinates_are_named_and_stay_in_the_files():
    places = places_of(*census(lon=["7,5", None, "0", "46", "7°30'"], lat=[46, 46, 0, 100, 46]))
    assert places.notices == (
        "The coordinates are missing, or are not decimal numbers, for Shop B and Shop E.",
        "The coordinates are 0 and 0, which is taken for unknown, for Shop C.",
        "The longitude is past ±180, or the latitude past ±90, for Shop D. The two may be swapped.",
    )
    geometries = [own["geometry"] for own in json.loads(places_geojson(places))["features"]]
    assert geometries == [{"type": "Point", "coordinates": [7.5, 46]}, None, None, None, None]
    assert "1 of 5" in places.sentence


def test_a_place_outside_the_boundaries_is_named():
    places = places_of(*census(lon=[5.5, 45.5], lat=[45.5, 5.5]))
    picture, notices = dotted(places, sa.read_boundaries(squares(["Here", "There"])))
    assert notices == ["Outside the boundaries: Shop B. Their longitude and latitude may be swapped."]
    assert "<title>Here</title>" in picture.background


def test_degrees_and_projected_coordinates_are_never_mixed():
    projected = sa.read_boundaries(geojson(feature([square(2.6e6, 1.2e6, 9000)], n="a")))
    picture, (notice,) = dotted(places_of(*census(lon=[7, 8], lat=[46, 47])), projected)
    assert (picture.background, notice[:28]) == ("", "The boundaries are not drawn")
    metres = places_of(*census(easting=[2_601_000, 2_602_000], northing=[1_201_000, 1_202_000]))
    picture, notices = dotted(metres, projected)
    assert ("<path" in picture.background, notices) == (True, [])
    for write in (places_geojson, places_kml):
        with pytest.raises(sa.InputError, match="need degrees"):
            write(metres)


def test_users_text_stays_text_in_the_files():
    places = places_of(*census(shop=["<img src=x> & Söhne\x02", 'a"b'], lon=[7, 8], lat=[46, 47]))
    assert (
        json.loads(places_geojson(places))["features"][0]["properties"]["shop"] == "<img src=x> & Söhne\x02"
    )
    names = ElementTree.fromstring(places_kml(places)).iterfind(".//Placemark/name", KML)
    assert [name.text for name in names] == ["＜img src=x> & Söhne ", 'a"b']
    assert "<img" not in dotted(places, None)[0].svg
