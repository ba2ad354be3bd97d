"""Refusals whose usual advice could not be followed, and work that runs out of memory."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from any_design import remedies_of
from input_tables import ALL_METHODS, on_units, problem, units

TOWNS = pd.DataFrame({"region": list("AAAABBBB"), "town": range(8), "people": 5000})
PEOPLE = pd.DataFrame({"region": np.repeat(["A", "B"], 40), "poor": [0, 1] * 40})
REGIONS = TOWNS.iloc[[0, 4]]
PERCENTAGE = {"size": "people", "proportion": 0.5, "margin": 0.05}
STRATIFIED = sa.Stratified(stratum="region", domains=["region"], **PERCENTAGE)
SMALL_AREA = sa.SmallArea(area="region", rho=0.9, **PERCENTAGE)
EQUAL = sa.EqualPrecision(domain="region", **PERCENTAGE)
TWO_STAGE = sa.TwoStage(domain="region", psu="town", psu_cost=5, **PERCENTAGE)
MULTIWAY = sa.Multiway(variables="poor", domains=["region"], margin=0.2)
CLUSTERED = sa.Clustered(psu="town", stratum="region", domains=["region"], icc=0.01, **PERCENTAGE)


def refusal(design, table, kind=sa.InfeasibleError):
    with pytest.raises(kind) as caught:
        sa.solve(design, table)
    return caught.value


@pytest.mark.parametrize(
    ("design", "table"),
    [
        (STRATIFIED.replace(max_n=2, response=0.4), REGIONS),
        (SMALL_AREA.replace(max_n=1, response=0.1, confidence=0.999), REGIONS),
        (EQUAL.replace(max_n=2, response=0.4), REGIONS),
        (TWO_STAGE.replace(max_n=1, confidence=0.99999), TOWNS),
        (MULTIWAY.replace(max_n=2, estimator="calibration", response=0.4), PEOPLE),
        (CLUSTERED.replace(take=1, max_n=2, response=0.4), TOWNS),
    ],
)
def test_no_margin_of_100_points_is_advised(design, table):
    error = refusal(design, table)
    assert "says nothing of a percentage" in error.remedy
    assert (error.field, error.nearest) == ("max_n", None)
    assert {"max_n": None} in error.changes.values()
    for remedy in remedies_of(error):
        assert sa.solve(design.replace(**remedy), table).whole


def test_a_domain_that_even_a_census_cannot_serve_may_go_without_a_target():
    table, design = REGIONS.assign(people=[2, 5000]), STRATIFIED.replace(response=0.2)
    (remedy,) = remedies_of(refusal(design, table))
    precision = sa.solve(design.replace(**remedy), table).precision
    assert precision["target_margin"].tolist() == pytest.approx([np.nan, 0.05], nan_ok=True)


def test_a_margin_shared_with_an_amount_is_raised_for_the_amount_alone():
    both = {"proportion": {"poor": 0.5}, "mean": {"rent": 900}, "sd": {"rent": 300}}
    design = STRATIFIED.replace(**both, max_n=500)
    (remedy,) = remedies_of(refusal(design, REGIONS))
    margins = sa.solve(design.replace(**remedy), REGIONS).precision["margin"]
    assert margins.xs("poor", level="variable").max() <= 0.05


@pytest.mark.parametrize(
    "design",
    [
        STRATIFIED,
        STRATIFIED.replace(margin=None, n=10, rule="proportional"),
        STRATIFIED.replace(margin=None, budget=500),
        SMALL_AREA,
        EQUAL,
        TWO_STAGE,
    ],
)
def test_a_table_without_units_is_called_so(design):
    error = refusal(design, REGIONS.assign(people=0), sa.InputError)
    assert error.cause.startswith("The table has no units")
    assert (error.field, error.nearest) == ("size", None)


@pytest.mark.parametrize(
    ("design", "table"),
    [
        (STRATIFIED.replace(margin=None, n=1), REGIONS),
        (STRATIFIED.replace(margin=None, budget=1), REGIONS),
        (SMALL_AREA.replace(margin=None, n=1, G=1), REGIONS),
        (EQUAL.replace(margin=None, n=1), REGIONS),
        (TWO_STAGE.replace(margin=None, budget=1, min_m=1), TOWNS),
        (MULTIWAY.replace(budget=1), PEOPLE),
    ],
)
def test_only_a_minimum_that_can_fall_is_to_be_lowered(design, table):
    assert "lower the minimum" in refusal(design.replace(min_n=3), table).remedy
    for least in (1,) if design.method == "two_stage" else (0, 1):
        remedy = refusal(design.replace(min_n=least), table).remedy
        assert "lower" not in remedy
        assert "at least one unit" in remedy
        assert "maximum sample of 0 leaves one out" in remedy


def test_a_maximum_is_raised_together_with_the_target_that_it_still_bars():
    design = STRATIFIED.replace(min_n=20, max_n=5)
    (remedy,) = remedies_of(refusal(design, REGIONS, sa.InputError))
    assert sa.solve(design.replace(**remedy), REGIONS).allocation["n"].tolist() == [20, 20]


def _exhausted(*args, **kwargs):
    return np.empty(2**62, dtype=np.int8)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_draw_or_simulation_that_runs_out_of_memory_says_so(method, monkeypatch):
    result = sa.solve(*problem(method))
    monkeypatch.setattr(np.random, "SeedSequence", _exhausted)
    with pytest.raises(sa.SurveyError, match="Memory ran out while drawing"):
        sa.draw(result, seed=1)
    with pytest.raises(sa.SurveyError, match="Memory ran out while simulating"):
        sa.simulate(result, seed=1)


def test_tables_that_run_out_of_memory_say_so_and_can_be_asked_for_again(monkeypatch):
    result = sa.solve(on_units(), units())
    sample = sa.draw(result, seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(pd, "concat", _exhausted)
        for holder in (result, sample):
            with pytest.raises(sa.SurveyError, match="Memory ran out while making the tables"):
                _ = holder.tables
    assert sample.tables["units"]["selected"].sum() == len(sample.units)
