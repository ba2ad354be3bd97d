"""The small-area page, the working model's controls and the choice of selection, without a browser."""

import numpy as np
import pandas as pd
import pytest

import area_problems
import surveyalloc as sa
from headless import Visitor, opening
from multiway_frames import frame
from surveyalloc.small_area.pilot import pilot_estimates

AREAS = pd.DataFrame({"area": list("abcd"), "N": [90_000, 4_000, 0, 800], "now": [500, 100, 0, 40]})


def test_the_mean_and_deviation_that_nobody_gave_stand_beside_the_answer():
    assert "a mean and a standard deviation of 1" in Visitor("small_area").text


def test_from_a_percentage_and_a_margin_to_the_sample_that_they_need():
    visitor = Visitor("small_area")
    visitor.pick("Margin of error")
    assert "a percentage of 50%" in visitor.text
    visitor.type("Expected percentage", "12")
    visitor.type("Cap on the margin of error", "3")
    visitor.type("Sample size", "")
    # 0.975 × (0.12 × 0.88 × (1.96/0.03)² − 40) = 400.5
    assert set(visitor.app.result.allocation["n"]) == {401}
    assert "±3 points" in visitor.text
    assert "a percentage of 50%" not in visitor.text
    visitor.pick("RRMSE")
    assert (visitor.app.design.max_rrmse, visitor.app.design.margin) == (0.13, None)
    assert "Worst RRMSE" in visitor.text


@pytest.mark.parametrize(
    "settings", [{"proportion": 0.2, "margin": 0.08}, {"mean": 50, "sd": 20, "margin": 4}]
)
def test_a_present_allocation_with_an_empty_area_fills_every_tab(settings, caplog):
    design = sa.SmallArea(
        area="area", size="N", rho=0.05, rule="current", current="now", response=0.8, **settings
    )
    visitor = Visitor(data=AREAS, design=design)
    assert visitor.figure("Sample") == "640"
    assert "about 512 interviews" in visitor.text
    for title in ("Rules", "Priorities", "Result"):
        assert all(card.spec is not None for card in visitor.cards(title))
        assert "RRMSE of" not in visitor.text
    visitor.choose("Allocation rule", "Optimal")
    assert (visitor.messages, caplog.text) == ([], "")


def test_indicators_clusters_and_a_national_target_are_added_on_the_page(caplog):
    first = sa.SmallArea(area="area", size="N", n=2400, rho=0.03, proportion="poor")
    visitor = Visitor(data=area_problems.areas(1), design=first)
    visitor.tab("Indicators")
    visitor.type_in_grid(1, "Indicator", "idle")
    assert "a percentage of 50% for 'idle'" in visitor.text
    for column, text in {
        "Percentage": "20",
        "ρ": "0.01",
        "Importance": "3",
        "Margin cap": "±6",
    }.items():
        visitor.type_in_grid(1, column, text)
    visitor.type("Intra-class correlation", "0.04")
    visitor.unfold_all()
    visitor.pick("In clusters")
    visitor.type("Take", "4")
    visitor.choose("Groups of areas", "Whole population")
    visitor.type("poor overall", "2.2")
    design = visitor.app.design
    assert (design.proportion, design.rho) == ({"poor": "poor", "idle": 0.2}, {"poor": 0.06, "idle": 0.02})
    assert (design.importance, design.margin, design.take) == ({"poor": 1, "idle": 3}, {"idle": 0.06}, 4)
    assert design.targets == (sa.Target(partition="All", variable="poor", margin=0.022),)
    visitor.tab("Indicators")
    visitor.type_in_grid(0, "Indicator", "")
    lone = {"proportion": 0.2, "variable": "idle", "rho": 0.02, "importance": 3, "margin": 0.06}
    assert visitor.app.design == first.replace(**lone, take=4, domains=[[]])
    assert (visitor.messages, caplog.text) == ([], "")


def test_every_tab_serves_indicators_in_different_units(caplog):
    nation = sa.Target(partition="All", variable="income", cv=0.028)
    settings = {"n": 2400, "take": 4, "margin": {"income": 400, "poor": 0.07}, "targets": [nation]}
    visitor = Visitor(
        data=area_problems.areas(1), design=area_problems.design(domains=["region"], **settings)
    )
    for title in ("Indicators", "Rules", "Priorities", "Result"):
        assert all(card.spec is not None for card in visitor.cards(title))
    holding = visitor.cards("Indicators")[0].spec
    assert ["poor", "its cap"] in [row[:2] for row in holding.rows]
    visitor.type("Cap on the margin of income", "420")
    assert visitor.app.design.margin == {"income": 420, "poor": 0.07}
    visitor.pick("RRMSE")
    assert visitor.model.state["max_rrmse"] == {"income": 0.18, "poor": 0.12}
    visitor.press("Undo")
    visitor.draw()
    assert "No clusters were drawn" in visitor.text
    assert opening(visitor.save()).app.design == visitor.app.design
    assert caplog.text == ""


def test_a_clustered_pilot_gives_one_indicator_its_values():
    rng, village = np.random.default_rng(0), np.repeat(np.arange(120), 5)
    income = (
        900 + rng.normal(0, 90, 20)[village // 6] + rng.normal(0, 150, 120)[village] + rng.normal(0, 300, 600)
    )
    pilot = pd.DataFrame({"district": village // 6, "village": village, "income": income})
    before = area_problems.design(n=2400, take=4, domains=[])
    visitor = Visitor(data=area_problems.areas(1), design=before)
    visitor.tab("Indicators").controls()[-1].loader.receive("pilot.csv", pilot.to_csv(index=False).encode())
    visitor.press("Use this table")
    for name, column in {"Area": "district", "Variable": "income", "Cluster": "village"}.items():
        visitor.choose(name, column)
    visitor.press("Use these values")
    found, after = (
        pilot_estimates(pilot, area="district", variable="income", psu="village"),
        visitor.app.design,
    )
    assert after.rho == pytest.approx(before.rho | {"income": found.rho}, rel=1e-3)
    assert after.icc == pytest.approx({"income": found.icc}, rel=1e-3)
    assert after.proportion == before.proportion


def test_one_variable_gets_its_own_model_and_gives_it_back():
    design = sa.Multiway(variables=["y", "z"], domains=["a", "b"], cv=0.1, size="x")
    visitor = Visitor(data=frame(200), design=design)
    visitor.unfold_all()
    visitor.choose("Model of z", "Linear")
    visitor.type("Power of the variance: z", "1")
    assert (
        visitor.app.design.model
        == design.replace(model={"by_variable": {"z": {"kind": "linear", "covariates": "x", "tau": 1}}}).model
    )
    visitor.model.change({"variables": ("y",)})
    visitor.press("Remove that model")
    assert visitor.app.design.model == design.model


def test_the_draw_tab_sorts_the_list():
    data = frame(200)
    visitor = Visitor(data=data, design=sa.Stratified(stratum="a", variables="y", cv=0.1))
    visitor.tab("Sample")
    visitor.pick("Systematically")
    visitor.choose("Sort the list by", "x")
    visitor.press("Draw the sample")
    assert visitor.app.design.sort_by == ("x",)
    assert "with the list sorted by 'x'" in visitor.text
