"""95% intervals hold the truth in 92 to 98% of draws. `benchmarks/bench_coverage.py` has the full study.

A draw gives 35 to 560 intervals, which are counted together. The Monte Carlo error is then about one point.
"""

import pytest

import surveyalloc as sa
from answered_surveys import DESIGNS, people
from coverage_study import Survey, real_surveys

REAL = {
    "strata, households": 50,
    "size classes, towns": 50,
    "equal precision, towns": 50,
    "multi-way, households": 50,
    "multi-way with regression, towns": 50,
    "two stages with a certain city, Swiss homes": 50,
    "clusters with a certain city, Swiss homes": 50,
    "small areas, households": 20,
}
"""With their draws."""


def assert_covers(intervals):
    assert 0.92 <= intervals["covers"].mean() <= 0.98


@pytest.mark.parametrize("name", REAL)
def test_on_real_populations(shared, name):
    survey = real_surveys(shared / "data")[name]()
    intervals = survey.intervals(REAL[name])
    assert_covers(intervals.query("kind == 'composite' or overall") if "small" in name else intervals)
    if "city" in name:
        assert sa.draw(survey.result, seed=0).units["pi_psu"].max() == 1


@pytest.mark.parametrize("name", ["balanced", "clusters"])
def test_on_a_synthetic_population(name):
    listed = ["region", "town", "sex", "size"]
    survey = Survey(DESIGNS[name], people(), listed, "region", ["income", "size"], ["works"], "sex", ["size"])
    assert_covers(survey.intervals(50))
