"""What the page of cluster surveys has of its own, without a browser."""

import pandas as pd
import pytest
from ipydatagrid import DataGrid

import surveyalloc as sa
from clustered_problems import people
from headless import Visitor
from surveyalloc.examples.villages import villages


def test_indicators_are_added_changed_renamed_and_removed():
    design = sa.Clustered(size="households", proportion={"water": 0.6}, icc=0.1, take=20, cv=0.1)
    visitor = Visitor(data=villages(), design=design.replace(targets=[{"variable": "water", "cv": 0.05}]))
    visitor.tab("Indicators")
    for edit in [
        (1, "Indicator", "spending"),
        (1, "Mean", "120"),
        (1, "Deviation", "80"),
        (1, "Correlation", "0,2"),
        (0, "Percentage", "35"),
        (0, "Eligible per unit", "0.5"),
        (0, "Indicator", "measles"),
    ]:
        visitor.type_in_grid(*edit)
    wanted = design.replace(
        variables=("measles", "spending"),
        proportion={"measles": 0.35},
        mean={"spending": 120},
        sd={"spending": 80},
        icc={"measles": 0.1, "spending": 0.2},
        eligible={"measles": 0.5, "spending": 1},
        targets=[{"variable": "measles", "cv": 0.05}],
    )
    assert dict(visitor.app.design) == dict(wanted)
    visitor.type("Intra-cluster correlation", "0.3")
    assert visitor.app.design.icc == {"measles": 0.2, "spending": 0.4}
    visitor.type_in_grid(0, "Indicator", "")
    assert visitor.app.result.precision.index.unique("variable").tolist() == ["spending"]
    visitor.type_in_grid(0, "Indicator", "")
    assert "at least one indicator" in visitor.messages[0]


def test_counts_are_typed_into_the_drawn_sheet():
    visitor = Visitor(data=villages(), design=sa.Clustered(psu="village", size="households", margin=0.1))
    visitor.tab("Listing")
    assert "Draw the sample" in visitor.text
    visitor.tab("Sample")
    visitor.press("Draw the sample")
    drawn = visitor.model.fieldwork.sample.tables["clusters"]
    panel = visitor.tab("Listing")
    visitor.type_in_grid(2, "Listed", "5")
    card = panel.controls()[0].visits
    assert card.spec.frame[["Cluster", "Numbers to visit"]].values.tolist() == [
        [drawn["psu"][2], "1, 2, 3, 4, 5"]
    ]
    visitor.press("Discard the counts")
    assert visitor.app.design.listing is None


def test_an_earlier_survey_replaces_the_indicators():
    frame = people(0).rename(columns={"village": "cluster"})
    listed = frame.groupby(["region", "cluster"]).size().rename("households").reset_index()
    design = sa.Clustered(psu="cluster", size="households", domains=("region",), margin=0.05)
    visitor = Visitor(data=listed, design=design)
    visitor.load_as("Earlier survey", frame[frame["cluster"] < 200].assign(weight=2.5))
    assert visitor.messages == []
    assert (visitor.app.design.variables, visitor.app.design.pilot_weight) == (("poor",), "weight")
    assert visitor.app.result.indicators["mean"].to_numpy() == pytest.approx(0.38, abs=0.06)


def test_the_files_of_r2beat_are_loaded_one_after_the_other(shared):
    def file(name):
        return pd.read_csv(shared / "data" / f"r2beat_{name}.csv")

    visitor = Visitor("clustered")
    visitor.use_table(file("psu_file"))
    for name in ("strata", "rho", "des_file"):
        visitor.load_as("Values by stratum", file(name))
    visitor.load_as("Targets", file("errors"))
    assert visitor.messages == []
    assert visitor.app.result.summary["cost_real"] == pytest.approx(12701.8, rel=1e-5)
    visitor.tab("Targets")
    assert visitor.inputs(DataGrid)[0][1].data.shape == (8, 2)


def test_a_list_without_sizes_takes_one_size_for_all_and_shows_it():
    listed = villages()[["village", "province"]]
    visitor = Visitor(data=listed, design=sa.Clustered(psu="village", take=20, margin=0.05))
    (message,) = visitor.having("sa-message")
    next(button for button in visitor.buttons(message) if "200" in button.description).click()
    visitor.unfold_all()
    visitor.type("Average cluster size", "150")
    assert visitor.app.result.allocation["N"].sum() == 150 * len(listed)
