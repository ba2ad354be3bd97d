"""A sample size, a budget, costs, design effects, take-all rows and a present allocation, in each method."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import clustered_problems
import multiway_frames
import surveyalloc as sa
from input_tables import problem
from surveyalloc.clustered import studies as cluster_studies
from surveyalloc.multiway import studies as multiway_studies
from surveyalloc.reports.headings import is_known

STRATA = {"stratum": "name", "size": "N", "mean": "mean", "sd": "sd"}
AREAS = {"area": "name", "size": "N", "mean": "mean", "sd": "sd", "rho": 0.05}


def strata(seed, count=8, size=400):
    rng = np.random.default_rng(seed)
    mean = rng.lognormal(3, 0.5, count)
    return pd.DataFrame(
        {
            "name": [f"s{h}" for h in range(count)],
            "region": np.arange(count) % 2,
            "N": np.ceil(size * rng.lognormal(0, 0.5, count)),
            "mean": mean,
            "sd": mean * rng.lognormal(0, 0.5, count),
            "price": rng.uniform(1, 6, count).round(1),
            "effect": rng.uniform(0.8, 3, count),
            "all": np.arange(count) == 1,
            "now": rng.integers(5, 30, count),
        }
    )


def nearest_total(design, table, field, start):
    with pytest.raises(sa.InfeasibleError) as refusal:
        sa.solve(design.replace(**{field: start}), table)
    assert refusal.value.field == field
    assert str(refusal.value).startswith("A sample of" if field == "n" else "A budget of")
    return refusal.value.nearest, sa.solve(design.replace(**{field: refusal.value.nearest}), table)


@pytest.mark.parametrize("seed", range(4))
def test_a_multiway_sample_size_is_used_in_full_whatever_the_costs(seed):
    frame, design = multiway_frames.frame(300, seed), multiway_frames.design(n=61 + seed, cost="price")
    result = sa.solve(design, frame)
    assert len(sa.draw(result, seed=1).units) == design.n
    assert result.pi == pytest.approx(sa.solve(design.replace(cost=1), frame).pi)
    assert result.summary["cost"] == pytest.approx(frame["price"] @ result.pi)
    # The reverse question: the precision that was reached needs just this sample.
    reverse = design.replace(n=None, cost=1, cv=result.summary["max_cv_real"])
    assert sa.solve(reverse, frame, whole=False).summary["total_real"] == pytest.approx(design.n, rel=2e-3)


def test_a_multiway_sample_size_out_of_bounds_names_one_that_works():
    frame, design = multiway_frames.frame(120), multiway_frames.design(cost="price", min_n=4)
    for start, expected in ((3, 12), (500, 120)):
        nearest, result = nearest_total(design, frame, "n", start)
        assert nearest == result.summary["total"] == expected
    assert sa.solve(design.replace(n=12, min_pi=0), frame).summary["total"] == 12
    assert nearest_total(design.replace(max_n=15), frame, "n", 100)[0] == 30


def test_multiway_studies_keep_the_sample_size_and_report_money():
    frame = multiway_frames.frame(200)
    result = sa.solve(multiway_frames.design(n=50, cost="price"), frame)
    own = multiway_studies.compare_options(result).query("current").iloc[0]
    assert (own["total"], own["cost"]) == pytest.approx((50, frame["price"] @ result.pi_real))
    assert multiway_studies.sensitivity(result)["total"].iloc[1] > 50
    assert multiway_studies.cost_drivers(result)["saving_if_dropped"].between(0, 50).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_cluster_sample_size_holds_whatever_the_costs(seed):
    design, table = clustered_problems.random_problem(seed, take=7, n=200)
    result = sa.solve(design, table)
    free = design.replace(psu_cost=None, unit_cost=1)
    assert result.allocation["m"].tolist() == sa.solve(free, table).allocation["m"].tolist()
    psus, total = result.tables["psus"], result.summary["total"]
    assert result.summary["cost"] == pytest.approx(
        psus["pi"] @ (psus["travel"] + psus["interview"] * psus["n"])
    )
    assert 200 - 7 < total <= 200
    assert (f"Only {total:.0f} of the sample of 200" in " ".join(result.notices)) == (round(total) < 200)
    reverse = sa.solve(free.replace(n=None, cv=result.summary["max_cv_real"]), table, whole=False)
    assert reverse.summary["total_real"] == pytest.approx(200, rel=2e-3)
    assert cluster_studies.cost_by_take(result)["cost"][7] == pytest.approx(
        result.summary["cost_real"], rel=2e-3
    )
    assert cluster_studies.indicator_costs(result)["cost_alone"].max() <= 200 * 1.002


def test_a_cluster_sample_size_out_of_bounds_names_one_that_works():
    design, table = clustered_problems.random_problem(2, take=7)
    nearest, result = nearest_total(design, table, "n", 3)
    assert nearest - 1 < result.summary["total"] <= nearest
    assert nearest_total(design, table, "n", 10**7)[0] == table["units"].sum()


def test_costs_do_not_choose_the_take_of_a_given_sample_size():
    result = sa.solve(*clustered_problems.random_problem(2, n=400))
    assert "a take of 20 units in each cluster" in result.assumptions
    assert "the costs do not choose the take" in " ".join(result.notices)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("goal", [{"budget": 1000}, {"cv": 0.05}, {"n": 300}])
def test_equal_precision_with_costs_is_the_stratified_optimum(seed, goal):
    table, settings = strata(seed), {**STRATA, "cost": "price", "take_all": "all", "max_n": 300}
    table.loc[1, "N"] = 310
    taken = {"budget": 310 * table["price"][1], "n": 310, "cv": 0}
    goal = {name: value + taken[name] for name, value in goal.items()}
    settings |= goal
    ours = sa.solve(sa.EqualPrecision(domain="region", **settings), table)
    theirs = sa.solve(sa.Stratified(domains=["region"], **settings), table)
    assert ours.summary["max_cv_real"] == pytest.approx(theirs.summary["max_cv_real"], rel=1e-4)
    n = ours.allocation["n"].to_numpy()
    assert n[1] == table["N"][1]
    assert ours.summary["cost"] == pytest.approx(table["price"] @ n)
    if "cv" in goal:
        assert ours.summary["cost_real"] == pytest.approx(theirs.summary["cost_real"], rel=1e-5)
        assert ours.summary["max_cv"] <= 0.05
    assert ours.summary["cost"] <= goal.get("budget", np.inf)


@pytest.mark.parametrize("seed", range(6))
def test_whole_numbers_for_a_budget_are_within_one_dear_unit_of_the_best(seed):
    table = strata(seed, 4, 30)
    result = sa.solve(sa.EqualPrecision(domain="region", **STRATA, cost="price", budget=120, max_n=14), table)
    size, sd, mean, price = (table[name].to_numpy() for name in ("N", "sd", "mean", "price"))
    every = np.array(list(itertools.product(*(range(2, int(min(most, 14)) + 1) for most in size))))
    variances = size**2 * sd**2 * (1 / every - 1 / size)
    worst = np.max(
        [np.sqrt(variances[:, d::2].sum(axis=1)) / (size * mean)[d::2].sum() for d in (0, 1)], axis=0
    )
    best, nearly = (worst[every @ price <= budget + 1e-9].min() for budget in (120, 120 - price.max()))
    assert best * (1 - 1e-9) <= result.summary["max_cv"] <= nearly


def test_equal_precision_refuses_a_budget_below_the_take_all_strata():
    table = strata(0)
    design = sa.EqualPrecision(domain="region", **STRATA, cost="price", take_all="all", budget=1)
    least = table["price"] @ np.where(table["all"], table["N"], 2)
    assert nearest_total(design, table, "budget", 10)[0] == pytest.approx(least, abs=0.011)


def test_equal_precision_takes_the_flagged_units_of_a_frame():
    frame = multiway_frames.frame(300)
    result = sa.solve(sa.EqualPrecision(domain="a", variable="y", take_all="forced", n=80), frame)
    units = sa.draw(result, seed=1).units
    assert (len(units), units["forced"].astype(int).sum()) == (80, frame["forced"].sum())


@pytest.mark.parametrize("seed", range(3))
def test_small_areas_with_design_effects_and_take_all_match_a_general_solver(seed):
    table = strata(seed)
    design = sa.SmallArea(**AREAS, n=1200, G=2, deff="effect", response=0.8, take_all="all", max_n=200)
    size, variance, worth = (
        table["N"].to_numpy(),
        table["sd"].to_numpy() ** 2,
        0.8 / table["effect"].to_numpy(),
    )
    n, share = cp.Variable(len(table)), size / size.sum()
    effective = cp.multiply(worth, n)
    areas = (share * variance * 0.05 * 0.95) @ cp.inv_pos(0.95 + 0.05 * effective)
    criterion = areas + 2 * (share**2 * variance * 0.95) @ cp.inv_pos(effective)
    upper = np.where(table["all"], size, np.minimum(size, 200))
    best = cp.Problem(
        cp.Minimize(criterion), [cp.sum(n) == 1200, n >= 1, n <= upper, n[1] == size[1]]
    ).solve()
    result = sa.solve(design, table)
    n.value = result.allocation["n_real"].to_numpy()
    assert criterion.value == pytest.approx(best, rel=1e-5)
    assert result.allocation["n"].iloc[1] == size[1]
    amse = variance * 0.05 * 0.95 / (0.95 + 0.05 * worth * result.allocation["n"].to_numpy())
    assert result.precision["cv"].to_numpy() == pytest.approx(np.sqrt(amse) / table["mean"].to_numpy())


def test_small_area_draws_bear_out_the_design_effect_that_they_take_as_given():
    result = sa.solve(
        sa.SmallArea(**AREAS | {"sd": 8}, max_rrmse=0.06, min_n=40, deff=3), strata(0, 60, 50_000)
    )
    simulation = sa.simulate(result, replicates=300, seed=1)
    assert simulation.precision["ratio"].mean() == pytest.approx(1, abs=0.03)
    assert "design effects, which were taken as given" in " ".join(simulation.notices)


def test_an_empty_area_needs_no_take_all_cell():
    table = strata(0).assign(all=["no", "yes", None, *["no"] * 5])
    table.loc[2, "N"] = 0
    nearest, _ = nearest_total(sa.SmallArea(**AREAS, n=5, take_all="all"), table, "n", 5)
    assert nearest == table["N"][1] + 6


@pytest.mark.parametrize("design", [sa.Stratified(**STRATA, n=200), sa.SmallArea(**AREAS, n=200)], ids=repr)
def test_a_present_allocation_is_compared_with_under_any_other_rule(design):
    table, design = strata(0), design.replace(current="now", cost="price", response=0.8)
    compared, kept = sa.solve(design, table), sa.solve(design.replace(rule="current"), table)
    assert compared.allocation["n"].equals(sa.solve(design.replace(current=None), table).allocation["n"])
    assert compared.allocation["n_current"].tolist() == table["now"].tolist()
    for name in ("n", "cv", "margin"):
        assert compared.precision[f"{name}_current"].tolist() == pytest.approx(kept.precision[name].tolist())
    assert compared.summary["total_current"] == table["now"].sum()
    assert compared.summary["cost_current"] == pytest.approx(table["now"] @ table["price"])
    assert all(
        is_known(key, design.method) for key in (*compared.allocation, *compared.precision, *compared.summary)
    )
    assert "n_current" not in kept.allocation


@pytest.mark.parametrize("method", ["small_area", "stratified"])
@pytest.mark.parametrize("column", ["now", "absent"])
def test_a_flawed_present_allocation_is_named_and_changes_nothing_else(method, column):
    design, table = problem(method)
    table = table.assign(now=[None, *[5] * (len(table) - 1)])
    result = sa.solve(design.replace(current=column, missing="drop"), table)
    assert result.allocation.equals(sa.solve(design, table).allocation)
    assert any("is not compared with" in notice and column in notice for notice in result.notices)
