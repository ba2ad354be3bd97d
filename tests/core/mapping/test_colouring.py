"""From labels to shapes, and from figures to colours."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, problem
from surveyalloc.mapping.atlas import Atlas, Choices
from surveyalloc.mapping.colouring import coloured
from surveyalloc.mapping.joining import join, matched
from surveyalloc.mapping.outlines import outlines
from surveyalloc.mapping.scales import scale_for
from surveyalloc.mapping.view import View
from surveyalloc.reports import map_layers
from surveyalloc.reports.html_report import html_report
from synthetic_maps import feature, geojson, square, squares

TABLE = pd.DataFrame(
    {
        "district": ["Zürich", "Genève", "<b>Ur&i</b>", "Zug"],
        "code": ["01", "25", "04", "09"],
        "region": ["East", "West", "Middle", "Middle"],
        "N": [90_000, 40_000, 3000, 10_000],
    }
)
MEANS, SDS = {"y": 10, "z": 0.5}, {"y": 4, "z": 0.6}
DESIGN = sa.Stratified(
    stratum="district", size="N", domains=[["region"], ["district"]], variables=["y", "z"],
    mean=MEANS, sd=SDS, n=800, rule="proportional",
)  # fmt: skip
RESULT = sa.solve(DESIGN, TABLE)


def joined(file, result=RESULT, **choices):
    return join(sa.read_boundaries(file), result.table, result.precision.index, Choices(**choices))


def cv_by_hand(result, variable):
    n, size = result.allocation["n"], result.allocation["N"]
    return (SDS[variable] / MEANS[variable] * np.sqrt(1 / n - 1 / size)).to_dict()


def by_domain(layer):
    return dict(zip(layer.domains, layer.values, strict=True))


def test_looser_spellings_match_only_where_they_are_unambiguous():
    assert matched(["ZURICH", "7", "Łódź"], ["Zürich", "007", "lodz"]) == {
        "ZURICH": "Zürich",
        "7": "007",
        "Łódź": "lodz",
    }
    assert matched(["PARA"], ["Pará", "Parã"]) == {}
    assert matched(["01", "001"], ["1"]) == {}
    assert matched(["01", "1"], ["1", "2"]) == {"1": "1"}
    assert matched(["PARA", "PARÁ"], ["Para", "Pará"]) == {"PARA": "Para", "PARÁ": "Pará"}
    assert matched(["कुल"], ["कल"]) == {}


def test_the_best_match_is_a_visible_guess_and_what_is_left_is_named():
    found = joined(squares(["ZURICH", "Geneva", "Zug", "Bern"], "NAME", FID=[1, 2, 3, 4]))
    assert found.link == ("district", "district", "NAME")
    assert found.domains == ["Zürich", None, "Zug", None]
    assert found.sentence.startswith("As a guess, 'NAME' of the shapes")
    assert found.sentence.endswith("2 of 4 found.")
    assert found.notices == [
        "No shape for '<b>Ur&i</b>' and 'Genève'.",
        "Not in the table: 'Bern' and 'Geneva'.",
    ]


def test_the_users_choices_and_pairs_win():
    file = squares(["Zürich", "Geneva"], code=[9, 4])
    assert joined(file, property="code").domains == ["Zug", "<b>Ur&i</b>"]
    chosen = joined(file, property="name", column="district", pairs=[("Genève", "Geneva")])
    assert chosen.domains == ["Zürich", "Genève"]
    assert "guess" not in chosen.sentence
    assert joined(file, property="gone", column="district").is_guess


def test_smaller_areas_show_their_domain_and_numbers_come_with_a_caution():
    found = joined(squares([9, 1, 4, 25], "number"), partition="region")
    assert found.domains == ["Middle", "East", "Middle", "West"]
    assert found.notices == ["Numbers can match by chance, so check a shape that you know."]
    assert "region" not in found.columns["district"]


def test_namesakes_are_named():
    found = joined(squares([*TABLE["district"], "Zug"]))
    assert found.notices == ["Several shapes are called 'Zug', and share their figure."]


def test_a_plan_without_domains_has_no_map():
    with pytest.raises(sa.InputError, match="only for the whole population"):
        joined(squares("ab"), sa.solve(DESIGN.replace(domains=[[]]), TABLE))


def test_a_layer_has_each_domains_least_precise_variable_or_the_chosen_one():
    for variable, expected in ((None, "z"), ("y", "y")):
        layer = map_layers.precision_layer(RESULT, "district", variable)
        assert by_domain(layer) == pytest.approx(cv_by_hand(RESULT, expected))
    sizes = RESULT.allocation["n"]
    assert (
        by_domain(map_layers.sample_layer(RESULT, "region"))["Middle"] == sizes["Zug"] + sizes["<b>Ur&i</b>"]
    )


def test_a_change_is_that_of_the_variable_which_fares_worst_and_a_loss_is_orange():
    equal = sa.solve(DESIGN.replace(rule="equal"), TABLE)
    comparison = sa.compare({"Now": RESULT, "Equal": equal})
    layer = map_layers.precision_change_layer(comparison, "Equal", "district")
    changes = [pd.Series(cv_by_hand(equal, name)) - pd.Series(cv_by_hand(RESULT, name)) for name in MEANS]
    assert by_domain(layer) == pytest.approx(np.maximum(*changes).to_dict())
    sample = map_layers.sample_change_layer(comparison, "Equal", "district")
    assert by_domain(sample) == (equal.allocation["n"] - RESULT.allocation["n"]).to_dict()
    found = joined(squares(TABLE["district"]))
    for own in (layer, sample):
        areas = coloured(found, own, own.scale(found)).areas
        is_orange = {area.tip.partition(":")[0]: area.fill[1:3] > area.fill[5:] for area in areas}
        assert (is_orange["Zürich"], is_orange["Zug"]) == (True, False)


@pytest.mark.parametrize("scheme", ["amount", "error", "change of error"])
def test_every_value_lies_in_its_class(scheme):
    rng = np.random.default_rng(1)
    for spread in (0, 1e-4, 0.1, 1, 6):
        values = 10 ** rng.uniform(-4, 6) * np.exp(rng.normal(0, spread, 30))
        values *= rng.choice([-1, 1], 30) if scheme.startswith("change") else 1
        scale = scale_for(values, scheme)
        edges, classes = np.array(scale.edges), scale.classes(values)
        assert ((edges[classes] <= values) & (values <= edges[classes + 1])).all()
        assert len(set(scale.colours)) == len(edges) - 1 <= 9


def test_colours_darken_as_values_rise_and_a_scale_stays_while_it_serves():
    values = np.linspace(0.031, 0.094, 20)
    scale = scale_for(values, "error")
    assert scale.edges == pytest.approx(np.arange(3, 11) / 100)
    assert (np.diff([sum(bytes.fromhex(colour[1:])) for colour in scale.colours]) < 0).all()
    assert scale.suits(values.clip(0, 0.07))
    assert not scale.suits(values * 1.2)
    assert not scale.suits(values / 10 + 0.04)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_each_shape_has_the_colour_that_the_legend_gives_its_figure(method):
    result = sa.solve(*problem(method, 1))
    domains = result.precision.index.droplevel("variable").unique().drop("All", errors="ignore")
    found = joined(squares(domains.get_level_values("domain").unique()), result)
    layer = map_layers.sample_layer(result, found.link.partition)
    picture = coloured(found, layer, layer.scale(found))
    keys = re.findall(r"fill:(#\w+);[^>]*/><text[^>]*>([\d,]+) to ([\d,]+)", picture.overlay)
    ranges = {colour: [int(edge.replace(",", "")) for edge in edges] for colour, *edges in keys}
    sizes = result.precision.loc[found.link.partition, "n"].groupby("domain").max().round()
    assert len(picture.areas) == len(sizes)
    for area in picture.areas:
        low, high = ranges[area.fill]
        assert low <= sizes[area.tip.rpartition(": ")[0]] < high


def test_users_text_stays_text_in_a_map():
    found = joined(squares([*TABLE["district"], '">\x01<script>']))
    layer = map_layers.precision_layer(RESULT, "district")
    drawing = ElementTree.fromstring(coloured(found, layer, layer.scale(found)).svg)
    assert {node.tag.partition("}")[2] for node in drawing.iter()} == {
        "svg",
        "g",
        "path",
        "title",
        "text",
        "rect",
    }
    assert {"<b>Ur&i</b>", '"> <script>: not in the table'} <= {node.text for node in drawing.iter()}


def placed(*rings):
    boundaries = sa.read_boundaries(geojson(*(feature([ring], n=at) for at, ring in enumerate(rings))))
    view = View.around(boundaries.rings.lows, boundaries.rings.highs, boundaries.in_degrees)
    return view.of_rings(boundaries.rings)


def test_the_antimeridian_parts_nothing():
    crossing = [[179.5, -17], [179.5, -16], [-179.5, -16], [-179.5, -17], [179.5, -17]]
    pacific = placed(square(178.5, -17), crossing, square(-179.5, -17))
    assert pacific.points == pytest.approx(placed(*(square(west, -17) for west in (1, 2, 3))).points)


def test_north_is_up_and_a_degree_of_longitude_is_half_as_long_at_60_north():
    for ring, ratio in ((square(10, 59.5), 0.5), (square(2e6, 1e6, 500), 1)):
        rings = placed(ring)
        width, height = (rings.highs - rings.lows)[0]
        assert width / height == pytest.approx(ratio)
        assert rings.points[1, 1] < rings.points[0, 1]


def test_a_label_keeps_out_of_a_hole_and_a_speck_gets_a_dot():
    ring = feature([square(0, 0, 10), square(1, 1, 6)], n="ring")
    boundaries = sa.read_boundaries(geojson(ring, feature([square(3, 3, 0.001)], n="speck")))
    view = View.around(boundaries.rings.lows, boundaries.rings.highs, in_degrees=True)
    drawn = outlines(boundaries, ["ring", "speck"], view)
    assert drawn["ring"].room.y < view.of_points(np.array([[0.0, 7]]))[0, 1]
    assert ["<circle" in own.paths for own in drawn.values()] == [False, True]


def test_the_report_has_the_maps_and_says_how_they_were_joined():
    atlas = Atlas(sa.read_boundaries(squares(["Zug", "Zürich", "<i>"]), name="<u>.json"))
    cut = sa.solve(DESIGN.replace(n=400), TABLE)
    page = html_report(cut, scenarios=[("Now", RESULT)], atlas=atlas)
    maps = re.search("<h2>Maps</h2>.*?</section>", page)[0]
    assert re.findall("<figcaption>(.*?)<", maps) == [
        "CV by district",
        "Sample by district",
        "Change in precision, from “Now” to “This plan”",
    ]
    assert "As a guess" in maps
    assert "No shape for" in maps
    assert not re.search("<[biu]>", page)
    assert "<h2>Maps" not in html_report(cut)
