"""Maps on the pages, and the boundaries as part of a visitor's work."""

import json

import numpy as np
import pytest

from headless import Browser, Visitor, opening, visible
from input_tables import problem
from surveyalloc import limits
from surveyalloc.examples import cantons
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.displays.map import Drawing
from synthetic_maps import shapefile_parts, square, squares, zipped

NAMES = cantons.example()[1]["canton"].tolist()
FILE = squares([name.replace("Genève", "Geneva") for name in NAMES])


def send(visitor, contents, name="cantons.geojson"):
    (upload,) = (w for w in visible(visitor.page.widget) if isinstance(w, Upload))
    upload._handle_custom_msg({"name": name, "size": len(contents), "offset": 0}, [contents])


def on_map(visitor, tab="Result"):
    visitor.tab(tab)
    visitor.pick("Map")
    return visitor


def drawing(visitor):
    (found,) = (widget for widget in visible(visitor.app) if isinstance(widget, Drawing))
    return found


def tips(visitor):
    return dict(tip.split(": ") for tip in drawing(visitor).paint["tips"])


def pair_geneva(visitor):
    visitor.press("Boundaries…")
    visitor.choose("is the shape", "Geneva")
    visitor.press("Pair them")


@pytest.fixture
def visitor():
    visitor = on_map(Visitor("small_area"))
    send(visitor, FILE)
    return visitor


def test_the_map_follows_the_settings_without_sending_its_shapes_again(visitor):
    sent, fills = [], drawing(visitor).paint["fills"]
    drawing(visitor).observe(lambda change: sent.append(change["name"]), ["shapes", "paint"])
    visitor.type("Priority of large areas", "0")
    assert set(sent) == {"paint"}
    assert drawing(visitor).paint["fills"] != fills
    visitor.choose("Show", "Sample")
    assert (
        tips(visitor)["Zürich"]
        == f"sample {visitor.model.solved.result.allocation['n']['Zürich']} of 1,229,000"
    )
    visitor.having("sa-as-table")[0].click()
    assert "Genève sample" in visitor.text


def test_what_did_not_match_is_named_and_can_be_paired(visitor):
    assert "As a guess, 'name' of the shapes" in visitor.text
    assert "No shape for 'Genève'. Not in the table: 'Geneva'." in visitor.text
    pair_geneva(visitor)
    assert "Genève (Geneva)" in tips(visitor)
    assert "As a guess" not in visitor.text
    visitor.press("Undo the last pair")
    assert "25 of 26 found" in visitor.text
    visitor.press("Remove the boundaries")
    assert "For a map, load the boundaries" in visitor.text


def test_the_change_is_mapped_with_the_same_boundaries(visitor):
    visitor.press("Pin")
    visitor.type("Sample size", "5000")
    on_map(visitor, "Scenarios").choose("Show", "Sample")
    before, after = (plan.result.allocation["n"]["Bern"] for plan in visitor.model.compared())
    assert tips(visitor)["Bern"] == f"sample from {before} to {after}"
    visitor.choose("to", "Scenario 1")
    assert tips(visitor)["Bern"] == f"sample from {before} to {before}"


def test_boundaries_stay_for_another_method_and_go_into_the_project_and_the_report(visitor):
    pair_geneva(visitor)
    shown = tips(visitor)
    assert visitor.app._session.unsaved
    assert tips(on_map(opening(visitor.save()))) == shown
    visitor.tab("Download")
    visitor.press("HTML report")
    assert "Genève (Geneva)" in visitor.files["report.html"]
    other = opening(visitor.save())
    other.go_to("Equal precision")
    assert "of the shapes" in on_map(other).text


@pytest.mark.parametrize("agrees", [True, False])
def test_a_draft_keeps_the_choices_and_with_consent_the_boundaries(agrees):
    browser = Browser()
    first = on_map(browser.visit("small_area"))
    send(first, FILE)
    pair_geneva(first)
    first.having("sa-consent")[0].value = agrees
    shown, second = tips(first), browser.visit("small_area")
    second.press("Restore my work")
    assert bool(browser.tables) == agrees
    assert ("choose cantons.geojson again" in second.text) != agrees
    on_map(second)
    if not agrees:
        send(second, FILE)
    assert tips(second) == shown


def test_a_wrong_file_leaves_the_map_and_a_layer_is_chosen_by_a_button(visitor, monkeypatch):
    visitor.press("Boundaries…")
    layers = shapefile_parts({"Bern": [square(0, 0)]}, "one") | shapefile_parts(
        {"Uri": [square(0, 0)]}, "two"
    )
    send(visitor, zipped(layers), "both.zip")
    assert len(tips(visitor)) == 25
    visitor.press("two")
    assert list(tips(visitor)) == ["Uri"]
    monkeypatch.setattr(limits, "BOUNDARY_BYTES", 10)
    send(visitor, FILE)
    assert "the limit for boundaries" in visitor.messages[0]


def test_the_selected_clusters_are_shown_and_downloaded_before_and_after_listing():
    design, data = problem("clustered", 1)
    data = data.assign(east=5 + np.arange(len(data)) / 60, lat=45.5)
    visitor = Visitor(data=data, design=design)
    visitor.tab("Map")
    assert "Draw the sample. If your table" in visitor.text
    clusters = visitor.draw().units.drop_duplicates("cluster_number")
    visitor.tab("Map")
    assert "needs two columns of coordinates" in visitor.text
    visitor.choose("Longitude", "east")
    send(visitor, squares(["Here"]))
    assert drawing(visitor).paint["overlay"].count("<title>") == len(clusters)
    assert "<title>Here</title>" in drawing(visitor).shapes
    visitor.press("Download KML")
    assert visitor.files["sample.kml"].count(b"<Point>") == len(clusters)
    visitor.tab("Listing")
    visitor.type_in_grid(0, next(c for c in visitor.grid().data if "isted" in c), "80")
    visitor.tab("Map")
    visitor.press("Download GeoJSON")
    features = json.loads(visitor.files["sample.geojson"])["features"]
    assert sorted(own["geometry"]["coordinates"][0] for own in features) == sorted(clusters["east"])
