"""Seeded random problems against cvxpy and brute force, and the reference cases."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from shared_cases import read_case
from surveyalloc.examples.strata import example, numbered_strata


def strata(rng, count, largest):
    frame = numbered_strata(count, (1, 2, 3), 2, seed=rng.integers(1000))
    return frame.assign(
        N=rng.integers(3, largest, count),
        COST=rng.uniform(1, 6, count).round(rng.choice([0, 1, 6])),
        CENS=rng.random(count) < 0.1,
        rate=rng.uniform(0.8, 1, count),
        deff=rng.uniform(0.8, 2, count),
    )


def squared_cvs(frame, inverse_n):
    """One entry for each row of the precision table; `inverse_n` may be many allocations, or a variable."""
    size, rate, deff = (frame[column].to_numpy(float) for column in ("N", "rate", "deff"))
    rows = []
    for partition in ("DOM1", "DOM2", "DOM3"):
        for domain in sorted(set(frame[partition])):
            inside = (frame[partition] == domain).to_numpy()
            for v in "12":
                total = (inside * size) @ frame[f"M{v}"]
                terms = inside * deff * (size * frame[f"S{v}"].to_numpy() / total) ** 2
                rows.append(inverse_n @ (terms / rate) - (terms / size).sum())
    return rows


RULES = [{"partition": "DOM1", "cv": 0.04}, {"partition": "DOM3", "domain": 2, "variable": "V1", "cv": 0.06}]
BOUNDED = sa.Stratified(cv=0.08, targets=RULES, response="rate", deff="deff", min_n=3, max_n=80)


def test_a_target_out_of_reach_names_the_cv_of_the_largest_sample():
    frame = strata(np.random.default_rng(9), 40, 400)
    largest = np.where(frame["CENS"], frame["N"], np.minimum(frame["N"], 80))
    best = squared_cvs(frame, 1 / largest)[8] ** 0.5
    with pytest.raises(sa.InfeasibleError, match="'V1' in '2' of 'DOM3' is out of reach") as caught:
        sa.solve(BOUNDED, frame)
    assert f"Raise the target to {np.ceil(1e4 * best) / 100}%" in str(caught.value)
    assert sa.solve(BOUNDED.replace(targets=caught.value.nearest), frame).summary["converged"]


@pytest.mark.parametrize("seed", range(9))
def test_the_continuous_optimum_agrees_with_cvxpy(seed):
    frame = strata(np.random.default_rng(seed), 40, 400)
    result = sa.solve(BOUNDED, frame)
    targets, size = result.precision["target"].to_numpy(), frame["N"].to_numpy()
    scale = result.allocation["n_real"].to_numpy()  # only conditions the oracle; any positive scale is valid
    x = cp.Variable(40)
    n = cp.multiply(scale, x)
    met = cp.hstack(squared_cvs(frame, cp.multiply(1 / scale, cp.inv_pos(x)))) / targets**2 <= 1
    lower, upper = (np.where(frame["CENS"], size, np.minimum(size, bound)) for bound in (3, 80))
    oracle = cp.Problem(cp.Minimize(frame["COST"].to_numpy() @ n), [met, n >= lower, n <= upper])
    oracle.solve(solver="CLARABEL")

    summary = result.summary
    assert summary["converged"]
    assert summary["cost_real"] == pytest.approx(oracle.value, rel=1e-6)
    assert (
        summary["cost_real"] * (1 - 1e-8) <= summary["lower_bound"] <= summary["cost_real"] <= summary["cost"]
    )
    assert result.precision["price"].to_numpy() == pytest.approx(0.02 * met.dual_value, rel=1e-2, abs=1e-3)
    cv = np.sqrt(squared_cvs(frame, 1 / result.allocation["n"].to_numpy()))
    assert result.precision["cv"].to_numpy() == pytest.approx(cv)
    assert (cv <= targets).all()


@pytest.mark.parametrize("seed", range(30))
def test_whole_numbers_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    frame = strata(rng, 6, 10)
    every = np.array(
        list(itertools.product(*(range(N if c else 1, N + 1) for N, c in frame[["N", "CENS"]].values)))
    )
    worst, cost = np.sqrt(np.max(squared_cvs(frame, 1 / every), axis=0)), every @ frame["COST"].to_numpy()
    cv = np.quantile(worst, rng.uniform(0.02, 0.5)) * 1.0001
    design = sa.Stratified(cv=cv, response="rate", deff="deff", min_n=1)
    summary = sa.solve(design, frame).summary
    assert (summary["cost"], summary["whole_gap"]) == (pytest.approx(cost[worst <= cv].min()), 0)

    budget = np.quantile(cost, rng.uniform(0.05, 0.7)) + 1e-4
    summary = sa.solve(design.replace(budget=budget), frame).summary
    assert summary["cost"] <= budget
    assert summary["target_factor"] == pytest.approx(worst[cost <= budget].min() / cv, rel=2e-5)


def test_one_target_gives_the_textbook_allocation():
    frame = pd.DataFrame(
        {"h": list("abc"), "N": [9000, 4000, 800], "m": 50, "s": [10, 30, 90], "c": [1, 4, 9]}
    )
    design = sa.Stratified(stratum="h", size="N", mean="m", sd="s", cost="c", cv=0.02)
    spread = frame["N"] * frame["s"]
    level = (spread * frame["c"] ** 0.5).sum() / ((0.02 * 50 * 13_800) ** 2 + (spread * frame["s"]).sum())
    n = sa.solve(design, frame).allocation["n_real"]
    assert n.tolist() == pytest.approx((level * spread / frame["c"] ** 0.5).tolist(), rel=1e-8)


def test_a_target_that_a_whole_number_meets_exactly_costs_no_extra_unit():
    frame = pd.DataFrame({"STRATUM": [1], "N": [200], "M1": [1.0], "S1": [2**0.5]})
    assert sa.solve(sa.Stratified(cv=0.1), frame).summary["total"] == 100


@pytest.mark.parametrize("share", [0.4, 1, 3])
def test_a_budget_is_the_reverse_question(share):
    design, frame = example()
    budget = share * sa.solve(design, frame).summary["cost"]
    summary = sa.solve(design.replace(budget=budget), frame).summary
    reached = design.replace(cv=design.cv * summary["target_factor_real"])
    assert sa.solve(reached, frame, whole=False).summary["cost_real"] == pytest.approx(budget, rel=1e-7)
    assert budget * 0.999 < summary["cost"] <= budget
    assert 1 <= summary["target_factor"] / summary["target_factor_real"] < 1.01
    assert (summary["target_factor"] <= 1) == (share >= 1)


def test_a_target_at_the_limit_of_reach_fills_its_strata_and_no_others():
    frame = pd.DataFrame(
        {"STRATUM": range(3), "DOM1": list("aab"), "N": 1000, "M1": 1, "S1": [9, 1e-4, 1e-3]}
    )
    result = sa.solve(sa.Stratified(cv=0.01, max_n=50, budget=500), frame)
    assert result.summary["converged"]
    assert result.allocation["n_real"].tolist() == pytest.approx([50, 50, 2])


def test_many_targets_take_the_sparse_route_to_the_same_proof():
    result = sa.solve(sa.Stratified(cv=0.05), numbered_strata(2000, (150, 50)))
    summary = result.summary
    assert (result.precision["price"] > 0).sum() > 300
    assert summary["cost_real"] == pytest.approx(summary["lower_bound"], rel=1e-8)
    assert summary["max_cv_real"] <= 0.05
    assert summary["max_cv"] <= 0.05 * (1 + 1e-11)
    assert summary["cost"] < 1.005 * summary["lower_bound"]


@pytest.mark.parametrize(
    "name", ["r2beat", "samplingstrata", "swiss_per_domain", "swiss_tight", "360", "5000"]
)
def test_reference_cases(shared, expected, name):
    result, wanted = sa.solve(*read_case(shared, f"stratified_{name}")), expected[f"stratified_{name}"]
    assert result.summary["cost_real"] == pytest.approx(wanted["cost_real"], rel=1e-4)
    assert result.summary["cost"] <= wanted["cost_at_most"]
    assert (result.precision["cv"] <= result.precision["target"]).all()
