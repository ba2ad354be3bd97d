"""Whole sizes stay near the continuous optimum, however many and small the planned domains."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import surveyalloc as sa
from multiway_frames import assert_sound, awkward_case, design, dummies, frame, neighbourhoods
from surveyalloc.multiway import probabilities as plan


def assert_whole_and_precise(result):
    for partition in result.planned:
        assert partition.sums(result.pi) == pytest.approx(result.allocation.n[partition.name], abs=1e-8)
    assert result.pi.min() > 0
    assert result.summary["max_cv"] <= result.design.cv


@pytest.mark.parametrize("seed", range(2))
def test_many_planned_domains_that_hang_together_by_a_few_units(seed):
    shares = []
    settings = sa.Multiway(variables="y", domains=[["block"], ["district", "sex"]], cv=0.15)
    result = sa.solve(settings, neighbourhoods(160, seed), progress=lambda share, step: shares.append(share))
    assert result.summary["planned_domains"] > 200
    assert_whole_and_precise(result)
    assert result.summary["total"] <= 1.04 * result.summary["total_real"]
    assert np.diff([*shares, 1]).min() >= -1e-12
    assert np.diff([*shares, 1]).max() < 0.3


def test_the_block_groups_of_maryland(shared):
    project = sa.load_project(shared / "inputs" / "many_planned_domains" / "design.json")
    result = sa.solve(project.design, project.data)
    assert_whole_and_precise(result)
    assert result.summary["total_real"] == pytest.approx(10_931, rel=1e-3)
    assert result.summary["total"] <= 1.04 * 10_931


def least_factor(result, sizes, cost):
    """By a general solver, for the regression estimator, whose problem is convex."""
    units, gamma, delta = len(cost), dummies(result.domains), dummies(result.planned)
    allowed = (result.design.cv * gamma.T @ result.prediction) ** 2
    noise = (gamma[:, :, None] * result.model_variance[:, None] / allowed).reshape(units, -1)
    pi = cp.Variable(units)
    within = [pi <= 1, pi >= result.design.min_pi, pi @ delta == sizes, cost @ pi <= result.design.budget]
    level = cp.Problem(cp.Minimize(cp.max((cp.inv_pos(pi) - 1) @ noise)), within).solve(cp.CLARABEL)
    return (level * units / (units - np.linalg.matrix_rank(delta))) ** 0.5


@pytest.mark.parametrize("budget", [9, 12])
def test_a_small_budget_buys_the_best_of_all_whole_sizes(monkeypatch, budget):
    monkeypatch.setattr(plan, "_usual_loss", lambda plan: 0)
    data = frame(20, 2, (2, 2, 2))
    result = sa.solve(design(estimator="greg", cost="price", budget=budget, min_n=2, min_pi=0.01), data)
    every = [sizes for sizes in product(range(2, 5), repeat=4) if sum(sizes[:2]) == sum(sizes[2:])]
    best = min(least_factor(result, np.array(sizes), data.price.to_numpy()) for sizes in every)
    assert result.summary["target_factor"] == pytest.approx(best, rel=0.01)


def saved(shared, name):
    project = sa.load_project(shared / "inputs" / "multiway_rounding" / f"{name}.surveyalloc")
    return project.design, project.data


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_binding_maximum_does_not_make_the_cost_jump(shared, scale):
    settings, data = saved(shared, "cost_jumps")
    summary = sa.solve(settings, data.assign(M1=data.M1 * scale, M2=data.M2 * scale)).summary
    assert summary["cost"] < 1.03 * summary["cost_real"]


def test_more_budget_gives_more_precision(shared):
    settings, data = saved(shared, "more_budget_worse")
    less, more = (sa.solve(settings.replace(budget=budget), data) for budget in (14, 15))
    assert more.summary["max_cv"] < less.summary["max_cv"]
    assert more.summary["max_cv"] < 1.1 * more.summary["max_cv_real"]
    assert not any("is spent" in notice for notice in more.notices)


@pytest.mark.parametrize(("name", "figure"), [("cv_explodes", "max_cv"), ("becomes_census", "cost")])
def test_domains_of_one_unit_lose_little_and_say_why(shared, name, figure):
    settings, data = saved(shared, name)
    result = sa.solve(settings.replace(solver="optimal"), data)
    assert result.summary[figure] < 1.5 * result.summary[f"{figure}_real"]
    assert "than the continuous optimum, as half the planned domains draw" in result.notices[-1]


def test_strata_that_need_less_than_a_unit_say_what_rounding_costs():
    result = sa.solve(design(planned="cross", min_n=0, cv=0.5), frame(200))
    assert_sound(result)
    extra = result.summary["cost"] / result.summary["cost_real"] - 1
    assert any(f"Whole sizes cost {extra:.0%} more" in notice for notice in result.notices)


def test_a_search_that_starts_far_off_goes_on_for_longer():
    # The usual work ends at 51 times the continuous CVs. The local optimum that is found depends on the
    # processor's arithmetic: five of OpenBLAS's kernels give 1.16 to 1.77.
    data, settings = awkward_case(567)
    summary = sa.solve(settings.replace(budget=21.17), data).summary
    assert summary["target_factor"] < 1.8 * summary["target_factor_real"]


def test_a_tight_budget_is_kept_where_the_model_leaves_no_variance():
    units = frame(12, 0).assign(
        a=[4, 2, 4, 0, 1, 0, 0, 4, 1, 1, 4, 1],
        b=[1, 1, 0, 0, 2, 0, 2, 0, 1, 0, 0, 0],
        c=[1, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 0],
        y=[0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0],
    )
    tight = sa.Multiway(variables="y", domains=["b", ("a", "c")], margin=0.1, budget=8)
    assert sa.solve(tight, units).summary["cost"] == 8


def test_a_domain_gets_a_unit_where_nothing_varies_and_no_minimum_asks_for_one():
    units = awkward_case(200_256)[0]
    least = sa.Multiway(variables="forced", domains=["a", "b", "c"], min_n=0, solver="published", budget=9)
    result = sa.solve(least, units)
    assert result.allocation["n"].min() >= 1
    assert result.summary["cost"] <= 9
