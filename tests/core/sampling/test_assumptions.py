"""A simulation draws for real what it can, and names what it takes from the formula."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import on_units, problem, units

ROWS = np.arange(2000)
FIRMS = pd.DataFrame({"region": ROWS % 2, "sales": np.where(ROWS < 1000, 10.0, 30.0) + ROWS % 7})
FIRMS["rate"] = np.where(ROWS < 1000, 0.9, 0.3)


@pytest.mark.parametrize(
    "design",
    [
        sa.Stratified(stratum="region", domains=["region"], variables="sales"),
        sa.Stratified(stratum="region", domains=["region"], variables="sales", systematic=True),
        sa.EqualPrecision(domain="region", variable="sales", cv=0.04),
        sa.Multiway(domains=["region"], variables="sales", estimator="calibration"),
    ],
)
def test_each_unit_responds_at_its_own_rate(design):
    result = sa.solve(design.replace(cv=0.04, response="rate"), FIRMS)
    found = sa.simulate(result, replicates=100, seed=1).precision
    bias = np.average(FIRMS["sales"], weights=FIRMS["rate"]) / FIRMS["sales"].mean() - 1
    assert found["bias"].tolist() == pytest.approx([bias, bias], abs=0.015)
    assert found["flagged"].all()
    assert "The response rates differ within" in " ".join(result.notices)
    even = sa.solve(result.design, FIRMS.assign(rate=0.5 + 0.3 * FIRMS["region"]))
    assert "differ within" not in " ".join(even.notices)


@pytest.mark.parametrize(
    "settings",
    [
        {"variables": "sales", "proxy_error": 0.5, "classes": {"by": "sales", "boundaries": [20]}},
        {"variables": "large", "proxy_error": 0.3},
        {"proportion": "rate"},
    ],
)
def test_generated_values_owe_nothing_to_the_variance_that_was_planned_on(settings):
    frame = FIRMS.assign(large=(FIRMS["sales"] > 20) * 1)
    result = sa.solve(sa.Stratified(stratum="region", cv=0.02, **settings), frame)
    found = sa.simulate(result, replicates=1500, seed=1).precision
    assert found["ratio"].item() == pytest.approx(1, abs=0.06)
    strata = replace(result.problem.strata, sd=result.problem.strata.sd / 2)
    misplanned = replace(result, problem=replace(result.problem, strata=strata))
    pd.testing.assert_frame_equal(sa.simulate(misplanned, replicates=1500, seed=1).precision, found)


def untested(design, table, **options):
    notices = sa.simulate(sa.solve(design, table), replicates=2, seed=1, **options).notices
    (notice,) = [notice for notice in notices if "does not test" in notice]
    return notice


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ("small_area", {"response": 0.8}, ["the correlation ρ", "the response rates"]),
        ("stratified", {"deff": 2}, ["standard deviations", "everyone selected responds", "design effects"]),
        ("equal_precision", {"deff": 2, "response": 0.8}, ["the response rates", "design effects"]),
        ("two_stage", {}, ["the PSUs' totals", "everyone selected responds"]),
        ("two_stage", {"total": None, "mean": 10}, ["all PSUs have the same mean"]),
        ("multiway", {"estimator": "greg"}, ["the working model", "coefficients are known"]),
    ],
)
def test_what_is_not_tested_is_named(method, changes, words):
    design, table = problem(method)
    notice = untested(design.replace(**changes), table, values="model")
    assert [phrase for phrase in words if phrase not in notice] == []


def test_classes_are_not_tested_by_the_values_that_they_follow():
    assert "classes" not in untested(on_units(), units())
    classed = on_units().replace(classes={"by": "income", "boundaries": [3000]})
    assert "classes that follow those values" in untested(classed, units())
