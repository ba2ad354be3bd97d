"""The small-area page, the working model's controls and the choice of selection, without a browser."""

import pandas as pd
import pytest

import surveyalloc as sa
from headless import Visitor
from multiway_frames import frame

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
