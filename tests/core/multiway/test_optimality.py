import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import surveyalloc as sa
from multiway_frames import assert_sound, defined_cvs, design, dummies, frame
from shared_cases import read_case
from surveyalloc.examples.business import example
from surveyalloc.multiway.solver import descent, published
from surveyalloc.table import Table

BUSINESS, FIRMS = example()[0], Table(example()[1])
THREE = [["Region"], ["Activity"], ["Size class"]]
STRATA = pd.DataFrame(
    {
        "h": list("abcd"),
        "N": [200, 150, 100, 50],
        "mean": [10.0, 20, 30, 50],
        "sd": [2.0, 5, 9, 14],
        "cost": [1.0, 4, 2, 9],
        "rate": [0.9, 0.6, 0.8, 0.7],
    }
)
UNITS = STRATA.loc[STRATA.index.repeat(STRATA["N"])].assign(var=lambda f: f["sd"] ** 2, same=40.0)


def one_variable(data=UNITS, variance="var", **settings):
    model = {"kind": "given", "mean": {"y": "mean"}, "variance": {"y": variance}}
    settings = {"variables": "y", "planned": [["h"]], "model": model, "cv": 0.03, "min_n": 0} | settings
    return sa.solve(sa.Multiway(**settings), data, whole=False)


def by_general_solver(result):
    """The least cost, or the least factor for a budget, by SLSQP on the definition, from π = 0.9."""
    settings, delta = result.design, dummies(result.planned)
    cost = result.table.frame["price"].to_numpy() if settings.cost == "price" else np.ones(len(delta))

    def slack(x):
        pi, factor = x[:-1], x[-1] if settings.budget else 1
        ratios = np.nan_to_num(defined_cvs(result, pi) / settings.cv)
        sizes, spare = pi @ delta, (settings.budget or np.inf) - cost @ pi
        most = settings.max_n or len(pi)
        return np.r_[factor**2 - ratios**2, sizes - settings.min_n, most - sizes, min(spare, 1e3)]

    found = minimize(
        lambda x: x[-1] if settings.budget else cost @ x[:-1] / cost.sum(),
        np.full(len(delta) + 1, 0.9),
        method="SLSQP",
        bounds=[(0.01, 1 - 1e-7)] * len(delta) + [(0.01, 10)],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-9, "maxiter": 200},
    )
    assert slack(found.x).min() > -1e-6
    return found.x[-1] if settings.budget else cost @ found.x[:-1]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"planned": "cross"},
        {"planned": [["c"]], "cv": 0.25},
        {"variance": "full"},
        {"estimator": "greg", "cost": "price"},
        {"estimator": "calibration", "response": "rate", "cv": 0.25},
        {"min_n": 5, "cost": "price"},
        {"max_n": 7},
        {"budget": 12},
    ],
    ids=str,
)
def test_a_general_solver_finds_nothing_better(settings):
    settings = design(**{"cv": 0.18, "min_n": 0} | settings)
    result = sa.solve(settings, frame(24, 3, (2, 2, 2)))
    assert_sound(result)
    ours = result.summary["target_factor_real" if settings.budget else "cost_real"]
    # The problem is not convex, so the general solver may stop at a slightly worse stationary point.
    assert 0.99 < ours / by_general_solver(result) < 1 + 2e-4


@pytest.mark.parametrize(
    ("settings", "weights"),
    [
        ({}, STRATA["N"] * STRATA["sd"]),
        ({"cost": "cost"}, STRATA["N"] * STRATA["sd"] / STRATA["cost"] ** 0.5),
        ({"variance": "same"}, STRATA["N"]),
    ],
    ids=["Neyman", "cost-optimal", "proportional"],
)
def test_classical_allocations_are_special_cases(settings, weights):
    size, variance = STRATA["N"], 40 if "variance" in settings else STRATA["sd"] ** 2
    allowed = (0.03 * size @ STRATA["mean"]) ** 2 * (500 - 4) / 500
    n = weights * (size**2 * variance / weights).sum() / (allowed + (size * variance).sum())
    assert one_variable(**settings).allocation["n_real"].tolist() == pytest.approx(n.tolist(), rel=1e-6)


def test_the_regression_estimator_makes_pi_proportional_to_sigma():
    data = pd.DataFrame({"mean": np.arange(1.0, 301), "var": 5 * np.arange(1.0, 301)})
    pi = one_variable(data, planned=[[]], estimator="greg").pi_real
    assert pi / pi.sum() == pytest.approx(data["var"] ** 0.5 / (data["var"] ** 0.5).sum(), rel=1e-6)


def test_nonresponse_gives_the_stratified_formula():
    size, sd, rate = STRATA["N"], STRATA["sd"], STRATA["rate"]
    weights = size * sd / rate**0.5
    n = weights * weights.sum() / ((0.03 * size @ STRATA["mean"]) ** 2 + size @ sd**2)
    found = one_variable(estimator="calibration", response="rate").allocation["n_real"]
    assert found.tolist() == pytest.approx(n.tolist(), rel=1e-6)


def test_the_crossing_with_cell_means_is_the_stratified_method():
    data, common = frame(600), {"variables": ["y", "z"], "domains": [["a"], ["b"]], "cv": 0.08, "min_n": 5}
    ours = sa.solve(sa.Multiway(planned="cross", **common), data, whole=False)
    theirs = sa.solve(sa.Stratified(stratum=["a", "b"], deff=600 / (600 - 6), **common), data, whole=False)
    assert ours.allocation["n_real"].tolist() == pytest.approx(theirs.allocation["n_real"].tolist(), rel=1e-5)
    assert ours.precision["cv_real"].tolist() == pytest.approx(theirs.precision["cv_real"].tolist(), rel=1e-5)


def test_the_published_solver_ends_at_one_design_from_any_start():
    results = [
        sa.solve(BUSINESS.replace(solver="published", start=start), FIRMS, whole=False)
        for start in (0.01, 0.5, 0.99)
    ]
    assert len({round(result.trace["cost"][0]) for result in results}) == 3
    for result in results:
        assert result.summary["converged"]
        assert result.summary["max_cv_real"] <= 0.1
        assert result.pi_real == pytest.approx(results[0].pi_real, rel=1e-3)
        assert result.trace["cost"].iloc[-1] == pytest.approx(result.summary["cost_real"])


@pytest.mark.parametrize(
    "settings",
    [
        {"planned": "margins"},
        {"planned": "cross"},
        {"planned": "pairs", "domains": THREE},
        {"planned": [["Region", "Size class"], ["Activity", "Size class"]]},
    ],
    ids=str,
)
def test_optimal_is_cheaper_than_published_and_calibrates_closely(settings):
    ours = sa.solve(BUSINESS.replace(**settings), FIRMS).summary
    theirs = sa.solve(BUSINESS.replace(**settings, solver="published"), FIRMS, whole=False).summary
    assert ours["converged"]
    assert ours["max_cv"] <= 0.1
    assert ours["total_real"] < theirs["total_real"]
    assert ours["total"] <= ours["total_real"] * (1.015 if settings["planned"] == "margins" else 1.05)


@pytest.mark.parametrize("name", ["cross", "margins", "margins_linear", "greg"])
def test_reference_cases(shared, expected, name):
    (settings, data), answers = read_case(shared, f"multiway_{name}"), expected[f"multiway_{name}"]
    summary = sa.solve(settings, data).summary
    assert summary["total_real"] == pytest.approx(answers["total_real"], rel=1e-3)
    assert max(summary["max_cv_real"], summary["max_cv"]) <= 0.1
    if name != "cross":
        assert summary["total"] <= 1.05 * summary["total_real"]
    if "published_total_real" in answers:
        theirs = sa.solve(settings.replace(solver="published"), data).summary
        assert theirs["total_real"] == pytest.approx(answers["published_total_real"], rel=5e-3)
        assert theirs["max_cv"] <= 0.1


@pytest.mark.parametrize("planned", ["cross", "margins"])
def test_a_budget_of_the_least_cost_buys_the_targets(planned):
    # With the regression estimator the problem is convex, so both questions have the same answer.
    data, settings = frame(300), design(planned=planned, cost="price", cv=0.05, estimator="greg")
    cost = sa.solve(settings, data, whole=False).summary["cost_real"]
    result = sa.solve(settings.replace(budget=cost), data)
    assert_sound(result)
    assert result.summary["target_factor_real"] == pytest.approx(1, abs=1e-5)
    assert result.summary["cost"] > 0.97 * cost
    assert result.summary["target_factor"] < 1.03


@pytest.mark.parametrize("solver", ["optimal", "published"])
def test_a_solver_that_is_cut_short_says_so_and_meets_the_targets(monkeypatch, solver):
    monkeypatch.setattr(descent, "MOST_STEPS", 2)
    monkeypatch.setattr(published, "MOST_PROBLEMS", 2)
    result = sa.solve(design(solver=solver), frame(200))
    assert_sound(result)
    assert not result.summary["converged"]
    assert any(f"{solver} solver did not converge" in notice for notice in result.notices)
