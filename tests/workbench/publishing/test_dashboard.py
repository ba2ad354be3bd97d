"""A published dashboard, without a browser: what viewers can move, and what never reaches them."""

import json
from pathlib import Path
from urllib.parse import quote

import comm
import ipywidgets as w
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Browser, Viewer, Visitor, opening
from input_tables import ALL_METHODS, MARKS, assert_same_result, marked_firms, problem
from surveyalloc.projects.publication import published_title
from surveyalloc.table import Table
from surveyalloc_workbench import dashboard
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.publishing.freedom import offered
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Dataset, State
from synthetic_maps import squares

AREAS = pd.DataFrame({"canton": list("ABCDE"), "people": [900_000, 240_000, 505_000, 18_000, 61_000]})
SMALL = sa.SmallArea(area="canton", size="people", budget=40_000, cost=50, proportion=0.12, rho=0.03)


def viewer_of(**options):
    controls = {"budget": (20_000, 80_000, "Money"), "q": None, "rule": None}
    return Viewer(**{"data": AREAS, "design": SMALL, "controls": controls} | options)


def test_only_the_free_settings_move_and_only_within_their_ranges():
    viewer = viewer_of(title="<b>Farms</b>", text="One\nTwo")
    assert [name for name, _ in viewer.inputs(w.Text)] == ["Money", "Priority of large areas"]
    assert "<b>Farms</b> One Two" in viewer.text and "Intra-class correlation 0.03" in viewer.text
    viewer.type("Money", "25 000")
    viewer.choose("Allocation rule", "Equal")
    assert_same_result(viewer.app.result, sa.solve(SMALL.replace(budget=25_000, rule="equal"), AREAS))
    viewer.type("Money", "90000")
    assert "It must be from 20,000 to 80,000." in viewer.messages[0] and viewer.app.design.budget == 25_000
    # A browser can give a slider any track.
    viewer.slider("Money").max = 10_000
    viewer.slider("Money").value = 9_999
    assert viewer.app.design.budget == 25_000


@pytest.mark.parametrize(
    "choice",
    [
        *({"set": {key: value}} for key, value in [("rho", 0.5), ("q", 3), ("q", "people"), ("q", True)]),
        *(
            {"set": {"budget": None}},
            {"set": {"rule": "current"}},
            {"from": "Mine"},
            {"from": []},
            [1],
            {"set": 1},
        ),
    ],
)
def test_a_link_unlocks_nothing(choice):
    viewer = viewer_of()
    viewer.arrive(json.dumps(choice))
    assert viewer.app.design == SMALL and len(viewer.messages) == 1 and "unexpected" not in viewer.messages[0]


def test_a_link_opens_on_the_viewers_choice_from_the_authors_scenario():
    scenarios = {"Today": SMALL, "Alike": SMALL.replace(rho=0.01)}
    viewer, other = viewer_of(scenarios=scenarios), viewer_of(scenarios=scenarios)
    viewer.press("Alike")
    viewer.type("Priority of large areas", "0.5")
    assert json.loads(viewer.choice) == {"from": "Alike", "set": {"q": 0.5}}
    other.arrive(viewer.choice)
    assert other.app.design == SMALL.replace(rho=0.01, q=0.5)
    assert "Intra-class correlation 0.01" in other.text
    other.press("Keep to compare")
    other.press("Today")
    other.pick("Compare")
    assert "from “Today” to “Current plan”" in other.text
    other.press("Alike, Priority of large areas 0.5")
    assert other.choice == viewer.choice


@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_control_and_chart_of_every_method_can_be_published(method, caplog):
    design, data = problem(method, 1)
    spec = page_spec(page_of(method))
    state = spec.spelt_out(State.of(design, Dataset("", Table(data))))
    keys = [key for key, control in offered(spec, state).items() if control.value_in(state)]
    viewer = Viewer(data=data, design=design, controls=keys, charts=["domains", *spec.public_charts])
    assert len(keys) > 4 and viewer.app.result.summary == sa.solve(design, data).summary
    name, slider = viewer.inputs(w.IntSlider)[0]
    slider.value += 1
    assert viewer.app.design != design, name
    viewer.press("Download a report")
    assert "Scenarios side by side" in viewer.files["report.html"] and caplog.text == ""


def test_a_family_of_controls_is_freed_together():
    design = sa.EqualPrecision(domain="canton", size="people", proportion=0.12, n=500)
    viewer = Viewer(data=AREAS, design=design, controls={"kappa": (0.25, 4)})
    viewer.type("Priority κ of D", "0,25")
    assert viewer.app.design.kappa == {"D": 0.25} and len(viewer.inputs(w.IntSlider)) == 5


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"controls": ["size"]}, "no control for 'size'"),
        ({"controls": {"budget": (50_000, 60_000)}}, "leaves out its present value, 40,000"),
        ({"controls": {"q": (2, 0)}}, "is empty"),
        ({"controls": {"q": (0, 5)}}, "goes too far"),
        ({"controls": {"q": 1}}, "cannot be 1"),
        ({"charts": ["map"]}, "needs boundaries"),
        ({"project": "a.surveyalloc"}, "alone"),
    ],
)
def test_the_author_hears_what_is_wrong(options, cause):
    with pytest.raises(sa.InputError, match=cause):
        viewer_of(**options)


COMMON = {"variables": "sales", "domains": ["region"]}
ON_UNITS = [
    sa.SmallArea(area="region", variable="sales", rho=0.05, n=90),
    sa.Stratified(stratum="region", classes={"by": "sales"}, n=90, **COMMON),
    sa.EqualPrecision(domain="region", variable="sales", n=90),
    sa.TwoStage(domain="region", psu="village", variable="sales", n=90, m=12, first_stage="pps"),
    sa.Multiway(size="sales", n=90, **COMMON),
    sa.Clustered(psu="village", stratum="region", take=5, n=90, **COMMON),
    sa.Stratified(
        stratum="region",
        n=90,
        aims=[sa.Change(detect=50, overlap=0.5, correlation=0.7), sa.Subgroup(share=0.5), sa.Difference()],
        **COMMON,
    ),
]


@pytest.mark.parametrize("design", ON_UNITS, ids=lambda design: design.method)
def test_no_record_of_a_unit_is_in_any_message_or_download(design, monkeypatch):
    sent = []

    def note(self, kind, data=None, metadata=None, buffers=None, **keys):
        arrays = [np.frombuffer(b) for b in buffers or () if memoryview(b).nbytes % 8 == 0]
        sent.append(json.dumps([data, [array.tolist() for array in arrays]], default=str))

    monkeypatch.setattr(comm.DummyComm, "publish_msg", note)
    spec = page_spec(page_of(design.method))
    charts = ["domains", *spec.public_charts, *(spec.aim_charts if dict(design).get("aims") else ())]
    viewer = Viewer(data=marked_firms(), design=design, controls={"n": (1, 900)}, charts=charts)
    for n in ("1", "900", "60"):
        viewer.type("Sample size", n)
    viewer.pick("Compare")
    viewer.press("Download a report")
    everything = " ".join([*sent, *viewer.files.values()])
    assert [mark for mark in MARKS if mark in everything] == []
    assert "No plan can be made" in everything and "Who loses" in everything


def test_the_author_is_told_of_domains_that_give_a_unit_away():
    firms = marked_firms().iloc[2:].copy()
    firms.loc[[40, 41], "region"] = "Isle"
    with pytest.warns(UserWarning, match="'Isle' has fewer than 5 units"):
        assert dashboard(data=firms, design=ON_UNITS[2]).small_domains == ["Isle"]
    visitor = Visitor(data=firms, design=ON_UNITS[2])
    visitor.press("Publish")
    assert "'Isle' has fewer than 5 units" in visitor.text


def test_a_map_is_published_unless_its_shapes_are_the_units():
    firms = marked_firms().iloc[2:]
    options = {"data": firms, "design": ON_UNITS[2], "charts": "map"}
    assert "region" in Viewer(boundaries=sa.read_boundaries(squares("ABC"), name="r.json"), **options).text
    with pytest.raises(sa.InputError, match="single units"):
        Viewer(boundaries=sa.read_boundaries(squares(firms["id"]), name="f.json"), **options)


def publishing(visitor):
    visitor.press("Pin")
    visitor.press("Publish")
    visitor.type("Title", "Farm survey")
    visitor.choose("What viewers may change", "Priority of large areas")
    visitor.type("Name of Priority of large areas", "Large cantons")
    visitor.type("Budget: most", "50.000")
    visitor.tick("The nation against")
    visitor.press("Publish and save")
    return visitor.files["project.surveyalloc"]


def test_what_is_published_stays_as_it_is_while_the_author_works_on(tmp_path):
    visitor, path = Visitor(data=AREAS, design=SMALL), tmp_path / "p.surveyalloc"
    path.write_bytes(visitor.save())
    assert published_title(path) is None
    author = opening(publishing(visitor))
    author.type("Intra-class correlation", "0.2")
    path.write_bytes(author.save())
    viewer = Viewer(project=path)
    assert published_title(path) == "Farm survey" and viewer.app.design == SMALL
    assert "From 20,000 to 50,000." in viewer.text and "National against area" in viewer.text
    viewer.type("Large cantons", "0.4")

    author.press("Publish")
    assert "stays as it was published" in author.text
    author.type("A viewer's link", f"http://localhost:8866/?choice={quote(viewer.choice)}")
    assert author.app.design == author.app.scenarios["A viewer's choice"].design == SMALL.replace(q=0.4)
    author.press("Withdraw it")
    path.write_bytes(author.save())
    with pytest.raises(sa.InputError, match="no dashboard"):
        dashboard(project=path)


def test_a_publication_outlasts_a_reload():
    browser = Browser()
    visitor = browser.visit("small_area")
    visitor.press("Publish")
    visitor.type("Title", "Cantons")
    visitor.press("Publish and save")
    visitor.type("Title", "Not yet published")
    later = browser.visit("small_area")
    later.press("Restore my work")
    later.press("Publish")
    assert "“Cantons” stays as it was published" in later.text and "Not yet published" in later.text


def test_a_kept_project_opens_with_its_dashboard_and_its_map():
    viewer = Viewer(project=Path(__file__).parents[2] / "projects" / "with_dashboard.surveyalloc")
    assert viewer.app.design == SMALL and "Farm survey" in viewer.text and "Scenario 1" in viewer.text
    assert [name for name, _ in viewer.inputs(w.Text)] == ["Budget", "Large cantons"]
    assert len(viewer.having("sa-card")) == 3 and "Margin of error by canton" in viewer.text
