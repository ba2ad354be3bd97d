"""Building strata on the page of CV targets."""

import bqplot as bq
import pytest

import surveyalloc as sa
from headless import Visitor, visible
from surveyalloc.examples.shops import shops
from surveyalloc.stratified import class_studies


@pytest.fixture
def visitor(monkeypatch):
    # Without an event loop, each change would wait for every study of the tab.
    monkeypatch.setattr(class_studies, "COUNTS", ())
    classes = {"by": "Turnover", "count": 3}
    design = sa.Stratified(
        stratum="Region", domains=["Region"], variables="Turnover", cv=0.05, classes=classes
    )
    return Visitor("stratified", data=shops(400), design=design)


def result_of(visitor):
    assert not visitor.messages
    return visitor.model.current().result


def boundaries(visitor, region):
    table = result_of(visitor).tables["classes"]
    return table.loc[table["Region"] == region, "Turnover_from"].dropna().tolist()


def marks(visitor, kind):
    figure = next(widget for widget in visible(visitor.app) if isinstance(widget, bq.Figure))
    return [mark for mark in figure.marks if isinstance(mark, kind)]


def test_the_invitation_leads_to_an_example_and_the_savings():
    visitor = Visitor("stratified")
    visitor.tab("Classes")
    visitor.press("Try it on a synthetic list of shops")
    assert "proven that no other boundaries do better" in visitor.text
    assert all(name in visitor.text for name in ("Cumulative √f", "Geometric", "No boundaries"))


def test_typing_and_dragging_move_the_boundaries_of_one_group_until_they_are_found_anew(visitor):
    best, coast = result_of(visitor).summary["total"], boundaries(visitor, "Coast")
    assert "exactly the listed values of 'Turnover'" in visitor.text
    visitor.tab("Classes")
    visitor.choose("Group", "Hills")
    visitor.type("Boundaries", "900; 100")
    assert (boundaries(visitor, "Hills"), boundaries(visitor, "Coast")) == ([100, 900], coast)
    (handles,) = marks(visitor, bq.Scatter)
    handles._handle_custom_msgs(None, {"event": "drag_end", "index": 0, "point": {"x": 123.456, "y": 0}})
    assert boundaries(visitor, "Hills") == handles.x.tolist() == [123, 900]
    assert result_of(visitor).summary["total"] > best
    visitor.type("Boundaries", "100; many")
    assert "semicolon" in visitor.messages[0]
    visitor.press("Find the best again")
    assert result_of(visitor).summary["total"] == best


def test_kept_classes_stay_when_the_target_moves(visitor):
    before = boundaries(visitor, "Coast")
    visitor.tab("Classes")
    visitor.press("Keep these classes")
    visitor.tab("Result")
    visitor.type("CV target", "1")
    assert boundaries(visitor, "Coast") == before
    visitor.type("Most classes", "4")
    assert len(boundaries(visitor, "Coast")) == 3


def test_every_setting_of_the_classes_has_its_control(visitor):
    visitor.unfold_all()
    visitor.choose("Boundaries of the groups", "The same")
    visitor.choose("Round the boundaries", "To one digit")
    assert boundaries(visitor, "Coast") == boundaries(visitor, "Plain")
    assert all(len(f"{boundary:g}".rstrip("0")) == 1 for boundary in boundaries(visitor, "Coast"))
    visitor.type("Your boundaries of Turnover", "200 800")
    visitor.type("Take all from a size of", "2000")
    visitor.type("Leave out below a size of", "30")
    assert boundaries(visitor, "Coast") == [30, 200, 800]
    assert "The cut-off at 30" in visitor.text
    visitor.type("Fewest units in a class", "0")
    assert visitor.messages[0].startswith("Fewest units in a class cannot be 0")


def test_two_columns_show_a_box_for_each_class(visitor):
    visitor.choose("Build strata", "Floor area")
    visitor.tab("Classes")
    (outlines,), (dots,) = marks(visitor, bq.Lines), marks(visitor, bq.Scatter)
    coast = result_of(visitor).allocation.loc["Coast"]
    assert (len(outlines.x), len(dots.x)) == (6 * len(coast), coast["N"].sum())


def test_a_pilot_brings_its_model_and_can_be_dropped(visitor):
    visitor.model.change({"classes": {"by": "Floor area", "count": 3}})
    visitor.tab("Table")._kind.label = "Pilot survey"
    visitor.tab("Table").loader.receive("pilot.csv", shops(80, seed=2).to_csv(index=False).encode())
    visitor.press("Use this table")
    visitor.unfold_all()
    assert result_of(visitor).design.model.covariates == ("Floor area",)
    assert "exactly the listed values" not in visitor.text
    visitor.choose("Values of the units", "As listed")
    assert result_of(visitor).design.pilot is None
