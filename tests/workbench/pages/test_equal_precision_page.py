"""The equal-precision page, asked for percentages and margins of error."""

import pandas as pd
import pytest

import surveyalloc as sa
from equal_precision_problems import skewed_units
from headless import Visitor

REGIONS = pd.DataFrame({"Region": ["North", "South", "Isles"], "Population": [1_250_000, 96_000, 4200]})


def test_a_table_of_regions_gets_the_sample_for_a_margin():
    visitor = Visitor("equal_precision")
    visitor.use_table(REGIONS)
    visitor.unfold_all()
    visitor.choose("What is fixed", "The precision")
    visitor.choose("The same in every domain", "Margin")
    typed = {
        "Common margin": 3,
        "Expected percentage": 12,
        "Response rate": 70,
        "Design effect": 1.5,
    }
    for name, value in typed.items():
        visitor.type(name, str(value))
    assert visitor.app.result.allocation.n.tolist() == [966, 960, 833]
    assert "Common margin ±3 points" in visitor.text and "for about 1,931 interviews" in visitor.text

    visitor.choose("Show precision as", "CVs")
    assert "Worst CV 12.7" in visitor.text  # 3 points over 1.96 and 12%
    assert visitor.app.result.summary["total"] == 2759

    visitor.choose("What is fixed", "The sample size")
    margins = visitor.app.result.precision.margin_real
    assert margins.tolist() == pytest.approx([0.03] * 3, rel=0.002)


def test_two_stages_keep_the_margin_and_show_the_likely_range():
    plan = sa.EqualPrecision(domain="region", variable="exports", margin=0.1, response=0.9)
    frame = skewed_units().rename(columns={"town": "village"})
    visitor = Visitor("equal_precision", data=frame, design=plan)
    visitor.choose("Design", "Two stages")
    result = visitor.app.result
    assert (result.design.psu, result.design.margin) == (("village",), 0.1)
    assert f"likely {result.summary['total_low']} to {result.summary['total_high']}" in visitor.text
    assert "Response rate: 90%" in visitor.text and "a PSU costs as much as 10 interviews" in visitor.text


def test_two_stages_take_a_response_rate_and_costs_by_stratum():
    frame = skewed_units().assign(travel=lambda units: 20 + 200 * (units["region"] == units["region"][0]))
    design = sa.TwoStage(domain="region", psu="town", variable="exports", psu_cost=20, budget=3000)
    visitor = Visitor(data=frame, design=design)
    visitor.unfold_all()
    visitor.type("Response rate", "80")
    visitor.choose("Cost per PSU", "Column travel")
    assert visitor.messages == []
    assert visitor.app.design == design.replace(response=0.8, psu_cost="travel")
    visitor.choose("What is fixed", "The PSUs and the sample size")
    assert visitor.messages == [] and "interviews" in visitor.app.result.summary
