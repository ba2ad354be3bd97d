"""The optimum against the reference cases, cvxpy, the textbook and enumeration; and its properties."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from clustered_problems import general_optimum, random_problem, solved_within_reach, squared_cvs
from surveyalloc.clustered import studies
from surveyalloc.examples.villages import example

CONVEX = {
    "best take": {},
    "least take and clusters": {"min_take": 8, "min_m": 3},
    "fixed take": {"take": 12, "psu_cost": None},
    "maximum sample": {"max_n": 150, "min_take": 2},
}
KINDS = CONVEX | {"fixed take with travel": {"take": 12}, "maximum take": {"min_take": 3, "max_take": 15}}
COUNTRY = pd.DataFrame({"households": [10**10]})


def assert_sound(design, table, result):
    """From the list of clusters alone: whole numbers, within bounds, and the CVs that are reported."""
    psus = result.tables["psus"]
    pi, n = psus["pi"].to_numpy(), psus["n"].to_numpy()
    by_stratum = psus.assign(units=pi * n).groupby("stratum")
    assert by_stratum["pi"].sum().to_numpy() == pytest.approx(result.allocation["m"].to_numpy())
    assert (result.allocation["m"] >= np.minimum(design.min_m, result.allocation["M"])).all()
    assert (by_stratum["units"].sum() <= (design.max_n or np.inf) + 1e-9).all()
    assert n.dtype.kind == "i" and (n >= 1).all() and (n <= table["units"]).all() and (pi <= 1).all()
    assert (n[pi < 1] <= (design.take or design.max_take or np.inf)).all()
    cvs = np.sqrt(np.maximum(squared_cvs(design, table, 1 / pi, 1 / (pi * n)), 0))
    assert result.precision["cv"].to_numpy() == pytest.approx(cvs, abs=1e-6)
    travel = table["travel"] * (design.psu_cost is not None)
    assert result.summary["cost"] == pytest.approx(pi @ (travel + table["interview"] * n))


@pytest.mark.parametrize("case", ["clustered_fixed_take", "clustered_best_take", "clustered_margin"])
def test_the_reference_cases(shared, case):
    expected = json.loads((shared / "cases" / "planning" / "expected.json").read_text())[case]["cost_real"]
    project = sa.load_project(shared / "cases" / "planning" / f"{case}.json")
    result = sa.solve(project.design, project.data)
    assert result.summary["cost_real"] == pytest.approx(expected, rel=1e-5)
    assert result.summary["lower_bound"] == pytest.approx(expected, rel=1e-5)
    assert expected <= result.summary["cost"] <= 1.02 * expected
    assert result.target_ratios.max() <= 1 + 1e-9


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("kind", "seed"), list(product(CONVEX, range(4))))
def test_random_problems_agree_with_cvxpy(kind, seed):
    design, table = random_problem(seed, **CONVEX[kind])
    design, result = solved_within_reach(design, table, whole=False)
    least = general_optimum(design, table, result)
    assert result.summary["cost_real"] == pytest.approx(least, rel=1e-5)
    assert result.summary["lower_bound"] == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(("kind", "seed"), list(product(KINDS, range(3))))
def test_whole_numbers_meet_every_target(kind, seed):
    design, table = random_problem(seed, most_clusters=60, **KINDS[kind])
    design, result = solved_within_reach(design, table)
    assert_sound(design, table, result)
    assert result.target_ratios.max() <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_take_with_travel_against_a_grid_of_fractions(seed):
    design, table = random_problem(2 * seed, strata=2, take=12, domains=((),), cv=0.06)
    summary, size = sa.solve(design, table, whole=False).summary, table["units"].to_numpy()
    grid = np.geomspace(1e-3, 1, 300)
    fractions = np.array(list(product(grid, grid))).T[table["stratum"]]
    pi = np.minimum(fractions * np.maximum(size / 12, 1)[:, None], 1)
    works = np.max(squared_cvs(design, table, 1 / pi, 1 / (fractions * size[:, None])), axis=0) <= 0.06**2
    for own in (table["stratum"] == 0, table["stratum"] == 1):
        works &= pi[own].sum(axis=0) >= min(2, own.sum())
    least = (table["travel"].to_numpy() @ pi + (table["interview"].to_numpy() * size) @ fractions)[
        works
    ].min()
    assert summary["lower_bound"] <= summary["cost_real"] <= least * (1 + 1e-9)
    assert least <= 1.03 * summary["cost_real"]


@pytest.mark.parametrize(("icc", "take", "eligible", "response"), [(0.06, 47, 1, 1), (0.1, 20, 0.4, 0.8)])
def test_one_stratum_follows_kish(icc, take, eligible, response):
    settings = {"icc": icc, "take": take, "eligible": eligible, "response": response}
    design = sa.Clustered(size="households", cluster_size=10**4, proportion=0.3, margin=0.02, **settings)
    result = sa.solve(design, COUNTRY, whole=False)
    simple, deff = 1.959964**2 * 0.21 / 0.02**2, 1 + icc * eligible * (take * response - 1)
    assert result.summary["total_real"] == pytest.approx(simple * deff / (eligible * response), rel=1e-3)
    assert result.precision["deff_real"].item() == pytest.approx(deff, rel=1e-3)
    assert result.precision["n_effective_real"].item() == pytest.approx(simple, rel=1e-3)


def test_one_stratum_has_the_classical_best_take_and_the_best_whole_numbers():
    design = sa.Clustered(
        size="households", cluster_size=10**4, proportion=0.5, icc=0.06, cv=0.1, psu_cost=50
    )
    result = sa.solve(design, COUNTRY)
    assert result.allocation["take_real"].item() == pytest.approx((50 * 0.94 / 0.06) ** 0.5, rel=1e-6)
    costs = [
        m * (50 + b) for m, b in product(range(2, 40), range(1, 200)) if 1 + 0.06 * (b - 1) <= m * b / 100
    ]
    assert result.summary["cost"] == min(costs)
    assert studies.cost_by_take(result)["cost"].idxmin() == 28


def test_the_last_small_cluster_does_not_force_a_census():
    camps = pd.DataFrame({"households": [5000, 4000, 3000, 2000, 300, 30]})
    result = sa.solve(sa.Clustered(size="households", icc=0.05, take=20, margin=0.029), camps)
    assert 5 < result.summary["m_real"] < 5.2
    assert result.summary["cost"] <= 1.05 * result.summary["cost_real"]
    assert result.target_ratios.max() <= 1
    assert any("weights of their own" in notice for notice in result.notices)


@pytest.mark.parametrize(("kind", "seed"), list(product(KINDS, range(3))))
def test_inputs_over_twelve_orders_of_magnitude(kind, seed):
    design, table = random_problem(seed, spread=8, most_clusters=40, **KINDS[kind])
    design, result = solved_within_reach(design, table)
    assert result.summary["converged"]
    assert result.target_ratios.max() <= 1 + 1e-9
    if kind in CONVEX:
        assert result.summary["cost_real"] <= max(result.optimum.lower_bound, 1e-300) * (1 + 2e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_neither_the_units_of_measure_nor_the_order_of_rows_matter(kind):
    design, table = random_problem(4, most_clusters=40, **KINDS[kind])
    design, result = solved_within_reach(design, table)
    scales = {"a_mean": 1e9, "a_sd": 1e9, "b_mean": 1e-7, "b_sd": 1e-7, "travel": 1e3, "interview": 1e3}
    other = table.assign(**{name: table[name] * scale for name, scale in scales.items()})
    found = sa.solve(design, other.sample(frac=1, random_state=1))
    assert found.summary["cost_real"] == pytest.approx(1e3 * result.summary["cost_real"], rel=1e-6)
    pd.testing.assert_frame_equal(found.allocation[["m", "take"]], result.allocation[["m", "take"]])


@pytest.mark.parametrize("kind", KINDS)
def test_a_looser_target_or_a_larger_budget_is_never_worse(kind):
    design, table = random_problem(2, most_clusters=60, **KINDS[kind])
    design, first = solved_within_reach(design, table)
    looser = [sa.solve(design.replace(cv=design.cv * k), table).summary for k in (1, 1.03, 1.2)]
    budgets = first.summary["cost"] * np.array([1, 1.03, 1.2])
    richer = [sa.solve(design.replace(budget=budget), table) for budget in budgets]
    for result, budget in zip(richer, budgets, strict=True):
        assert_sound(design, table, result)
        assert max(result.summary["cost"], result.summary["cost_real"]) <= budget * (1 + 1e-9)
    assert richer[0].summary["target_factor_real"] <= 1 + 1e-6
    for summaries, key in ((looser, "cost"), ([result.summary for result in richer], "target_factor")):
        for suffix, rounding in (("_real", 1e-6), ("", 0.01)):
            values = np.array([summary[key + suffix] for summary in summaries])
            assert (values[1:] <= values[:-1] * (1 + rounding)).all()


def test_the_studies_agree_with_solving_again():
    design, data = example()
    result = sa.solve(design, data)

    def cost(**changes):
        return sa.solve(design.replace(**changes), data, whole=False).summary["cost_real"]

    doubled = studies.if_correlations_differ(result).loc[2]
    assert doubled["cost"] == pytest.approx(cost(icc={name: 2 * icc for name, icc in design.icc.items()}))
    assert doubled["targets_met"] < doubled["targets"] and 1 < doubled["widening"] < 2**0.5
    for name, row in studies.indicator_costs(result).iterrows():
        assert row["cost_alone"] == pytest.approx(
            cost(margin=None, targets=[{"variable": name, "margin": 0.07}])
        )
        without = cost(targets=[{"variable": name, "cv": None}])
        assert row["saving_if_dropped"] == pytest.approx(cost() - without, abs=0.01)
    curve = studies.cost_by_take(result)["cost"]
    assert curve[20] == pytest.approx(cost())
    assert curve.min() <= min(cost(take=curve.idxmin() + step) for step in (-1, 1))
    dearest = studies.cost_drivers(result, 1, 0.001).iloc[0]
    assert dearest["saving"] == pytest.approx(dearest["price"] / 10, rel=0.02)
