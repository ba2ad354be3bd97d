"""Nonresponse, costs by stratum and take-all strata, against real draws and sums by hand."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.two_stage import studies
from surveyalloc.two_stage.nonresponse import errors_with_random_response
from two_stage_problems import THEOREMS, check_fit_for_the_field, design, regular_psus, with_fieldwork

ON_FRAME = sa.TwoStage(domain="region", psu="village", variable="y", m=40, n=1000, response=0.6)
FEW = "expect only a few respondents"


@pytest.fixture(scope="module")
def frame():
    """Synthetic and skewed: 160 villages in 2 regions."""
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(160), rng.integers(40, 60, 160))
    y = rng.lognormal(0, 0.15, 160)[village] * rng.lognormal(0, 0.8, len(village))
    return pd.DataFrame({"region": village % 2, "village": village, "y": y})


def told(result, words):
    return [notice for notice in result.notices if words in notice]


def test_the_promised_cv_comes_true_when_drawn_units_refuse(frame):
    result, rng = sa.solve(ON_FRAME.replace(first_stage="pps"), frame), np.random.default_rng(1)
    totals, errors = frame.groupby("region").y.sum().to_numpy(), []
    for seed in range(400):
        units = sa.draw(result, seed=seed).units
        village, responds = units.village.to_numpy(), rng.random(len(units)) < 0.6
        rate = np.bincount(village, responds)[village] / np.bincount(village)[village]
        errors.append(np.bincount(units.region, responds * units.weight * units.y / rate) / totals - 1)
    # 800 errors know their deviation to 2.5%; without nonresponse it would be 16% or more lower.
    assert np.sqrt(np.mean(np.square(errors / result.precision.cv.to_numpy()))) == pytest.approx(1, abs=0.07)
    assert not told(result, FEW)
    assert "that everyone selected responds" not in result.assumptions


@pytest.mark.parametrize("values", ["frame", "model"])
@pytest.mark.parametrize(("n", "rate"), [(1000, 0.6), (160, 0.5), (40, 0.7)])
def test_the_simulation_draws_who_responds_and_a_notice_foretells_what_that_costs(frame, n, rate, values):
    result = sa.solve(ON_FRAME.replace(first_stage="pps", n=n, response=rate), frame)
    simulation = sa.simulate(result, replicates=2000, seed=1, values=values)
    precision, totals = simulation.precision, frame.groupby("region").y.sum().to_numpy()
    likely = errors_with_random_response(result.problem, result.plan.pi, result.plan.takes) / totals
    assert (abs(likely - precision.cv_simulated) < 3.5 * precision.cv_simulated_error).all()
    assert (precision.bias.abs() < 3.5 * likely / np.sqrt(2000)).all()
    assert told(simulation, "Nonresponse was simulated")
    assert bool(told(result, FEW)) == (n == 160)
    assert all(f"about {100 * likely.max():.3g}%" in notice for notice in told(result, FEW))


def test_a_census_of_single_units_does_not_promise_no_error_in_silence():
    psus = regular_psus().assign(N=1.0, all=True)
    result = sa.solve(design(cv=0.1, psu_cost=1, take_all="all", response=0.5), psus)
    assert "in place of 0%" in told(result, FEW)[0]


def test_rates_that_follow_the_values_bias_the_simulation_and_are_noticed(frame):
    frame = frame.assign(rate=np.where(frame.y > 1, 0.4, 0.8))
    result = sa.solve(ON_FRAME.replace(response="rate"), frame)
    assert told(result, "response rates differ within PSUs")
    bias = np.average(frame.y, weights=frame.rate) / frame.y.mean() - 1
    assert sa.simulate(result, replicates=200, seed=1).precision.bias.mean() == pytest.approx(bias, abs=0.02)


def test_interviews_are_the_expected_respondents():
    plan, psus = design(m=40, n=700), with_fieldwork(regular_psus())
    assert "interviews" not in sa.solve(plan, psus).summary
    result = sa.solve(plan.replace(response="rate"), psus)
    rows = result.tables["psus"]
    for ending in ("", "_real"):
        expected, name = rows[f"pi{ending}"] * rows[f"n{ending}"] * rows.rate, f"interviews{ending}"
        by_stratum = expected.groupby([rows.region, rows.kind]).sum()
        assert result.allocation[name].tolist() == pytest.approx(by_stratum.tolist())
        assert result.precision[name].tolist() == pytest.approx(expected.groupby(rows.region).sum().tolist())
        assert result.summary[name] == pytest.approx(expected.sum())


def test_costs_do_not_move_a_given_sample_and_their_range_holds_most_samples():
    plan, psus = design(m=40, n=700), with_fieldwork(regular_psus(spread=0.8))
    result = sa.solve(plan.replace(psu_cost="travel", unit_cost="fee"), psus)
    check_fit_for_the_field(result)
    assert result.psus.equals(sa.solve(plan, psus).psus)
    rng, costs = np.random.default_rng(0), 0
    for stratum, rows in result.tables["psus"].groupby(["region", "kind"]):
        drawn = rng.permuted(np.tile(rows.travel + rows.fee * rows.n, (4000, 1)), axis=1)
        costs += drawn[:, : result.allocation.m[tuple(map(str, stratum))]].sum(axis=1)
    inside = (costs >= result.summary["cost_low"]) & (costs <= result.summary["cost_high"])
    assert inside.mean() == pytest.approx(0.95, abs=0.02)


def test_the_price_and_the_comparisons_hold_with_costs_by_stratum():
    plan, psus = design(cv=0.08, psu_cost="travel", unit_cost="fee"), with_fieldwork(regular_psus())
    result, looser = (sa.solve(plan.replace(kappa={"1": k}), psus, whole=False) for k in (1, 1.0001**2))
    saved = result.summary["cost_real"] - looser.summary["cost_real"]
    assert result.precision.price.iloc[1] == pytest.approx(100 * saved, rel=1e-3)
    (curve,) = studies.level_by_m(result, [round(result.summary["m_real"])]).level_proportional
    assert result.summary["level_proportional"] == pytest.approx(curve, rel=0.02)


@pytest.mark.parametrize("first_stage", ["srs", "pps"])
def test_costs_that_differ_within_a_stratum_are_averaged_with_a_notice(first_stage):
    psus = regular_psus().eval("travel = 20 + psu")
    result = sa.solve(design(first_stage=first_stage, budget=5000, psu_cost="travel"), psus)
    check_fit_for_the_field(result)
    assert told(result, "The costs in 'travel' differ within")


@pytest.mark.parametrize("theorem", THEOREMS)
def test_a_take_all_stratum_is_drawn_in_full_whatever_the_take(theorem):
    psus = regular_psus(per_stratum=8).assign(census=lambda rows: np.where(rows.psu < 8, "yes", "no"))
    plan = design(
        **THEOREMS[theorem], cv=0.1, psu_cost=9, take_all="census", max_n=20, current_m=2, current_n=5
    )
    result = sa.solve(plan, psus)
    units = sa.draw(result, seed=1).units.query("census == 'yes'")
    assert len(units) == psus.N[:8].sum() and (units.weight == 1).all()
    assert told(result, "The maximum take does not apply to the take-all strata '0 × 0'")
    without = sa.solve(plan.replace(take_all=None), psus)
    assert result.precision.cv_current.tolist() == without.precision.cv_current.tolist()
    assert told(sa.solve(plan.replace(bounds=False), psus), "less than the census asked for")


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"response": 0}, "response", "must be at least"),
        ({"response": 1.5}, "response", "at most 1"),
        ({"unit_cost": 0}, "unit_cost", "above 0"),
        ({"psu_cost": -1}, "psu_cost", "at least 0"),
        ({"unit_cost": "wide"}, "unit_cost", "too far apart"),
        ({"take_all": "some"}, "take_all", "rows of stratum '0 × 0' differ in 'some'"),
        ({"take_all": "census", "m": 20}, "m", "with the take-all strata in full, takes 30"),
        ({"take_all": "census"}, "n", "and the take-all strata need"),
        ({"take_all": "census", "m": None, "n": None, "budget": 900, "psu_cost": 1}, "budget", "take-all"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_cause(settings, field, words):
    psus = regular_psus().assign(some=lambda p: p.psu < 3, census=lambda p: p.psu < 20)
    with pytest.raises(sa.SurveyError, match=words) as refusal:
        sa.solve(design(**{"m": 40, "n": 700} | settings), psus.assign(wide=1e9**psus.kind))
    assert refusal.value.field == field
