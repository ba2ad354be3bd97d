import cvxpy as cp
import numpy as np
import pytest

from surveyalloc.numerics import dual, reciprocal
from surveyalloc.numerics.reciprocal import minimise_cost


def problem(seed, spread, with_linear):
    """Feasible by construction, with duplicate and slack constraints."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 40, 2)
    weights = rng.lognormal(0, spread, shape) * (rng.random(shape) < rng.choice([0.1, 0.3, 1]))
    weights *= rng.lognormal(0, 3 * spread, (shape[0], 1))
    upper = np.ceil(rng.lognormal(3, spread, shape[1]))
    lower = np.minimum(upper, rng.choice([0, 2]))
    x = lower + (upper - lower) * rng.uniform(0.01, 1, shape[1])
    linear = rng.random(shape) * (weights @ (1 / x))[:, None] / x.sum() * with_linear
    limits = (weights @ (1 / x) + linear @ x) * (1.001 + rng.choice([0, 0.1, 3]) * rng.random(shape[0]))
    twice = np.r_[0 : shape[0], 0 : shape[0] : 2]
    cost = rng.lognormal(0, spread, shape[1])
    return cost, weights[twice], limits[twice], lower, upper, linear[twice]


@pytest.mark.parametrize("with_linear", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_cvxpy(seed, with_linear):
    cost, weights, limits, lower, upper, linear = problem(seed, 0.5, with_linear)
    x = cp.Variable(len(cost))
    lower = np.maximum(lower, 1e-3)
    met = weights @ cp.inv_pos(x) + linear @ x <= limits
    best = cp.Problem(cp.Minimize(cost @ x), [met, x >= lower, x <= upper]).solve(solver="CLARABEL")
    found = minimise_cost(cost, weights, limits, lower, upper, linear=linear if with_linear else None)
    assert cost @ found.x == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("route", ["dense", "sparse"])
@pytest.mark.parametrize("with_linear", [False, True])
def test_wild_scaling_still_closes_the_duality_gap(with_linear, route, monkeypatch):
    if route == "sparse":
        monkeypatch.setattr(reciprocal, "_DENSE_ENTRIES", 0)
        monkeypatch.setattr(dual, "_LARGEST_FACTORISED", 0)
    for seed in range(25):
        cost, weights, limits, lower, upper, linear = problem(seed, 3, with_linear)
        found = minimise_cost(cost, weights, limits, lower, upper, linear=linear if with_linear else None)
        x, multipliers = found.x, found.multipliers
        assert found.converged
        assert ((lower <= x) & (x <= upper)).all()
        assert (weights @ (1 / np.maximum(x, 1e-300)) + linear @ x <= limits * (1 + 1e-12)).all()
        pull, price = multipliers @ weights, cost + multipliers @ linear
        at = np.clip(np.sqrt(pull / price), lower + 1e-300, upper)
        assert price @ at + pull @ (1 / at) - multipliers @ limits == pytest.approx(cost @ x, rel=1e-6)


def test_a_start_at_the_optimum_takes_no_step():
    arguments = problem(1, 1, False)[:5]
    assert minimise_cost(*arguments, start=minimise_cost(*arguments).multipliers).steps == 0


def test_an_impossible_problem_is_not_called_feasible():
    one = np.ones(1)
    found = minimise_cost(one, np.ones((1, 1)), 0.01 * one, one, 10 * one)
    assert (found.converged, found.feasible) == (False, False)


def test_a_stalled_ascent_still_gives_a_feasible_point(monkeypatch):
    monkeypatch.setattr(dual, "_advance", lambda *arguments: None)
    cost, weights, limits, lower, upper, _ = problem(4, 1, False)
    found = minimise_cost(cost, weights, limits, lower + 0.01, upper + 0.01)
    assert (found.converged, found.feasible) == (False, True)
    assert (weights @ (1 / found.x) <= limits * (1 + 1e-12)).all()
    assert found.lower_bound < cost @ found.x < cost @ upper


@pytest.mark.parametrize("seed", range(5))
def test_a_start_from_another_problem_ends_at_the_same_cost(seed, monkeypatch):
    cost, weights, limits, lower, upper, _ = problem(seed, 1, False)
    first = minimise_cost(cost, weights, limits, lower, upper)
    looser = limits * np.where(first.multipliers > 0, 50, 1)
    wanted = cost @ minimise_cost(cost, weights, looser, lower, upper).x
    monkeypatch.setattr(reciprocal, "_DENSE_ENTRIES", 0)
    monkeypatch.setattr(dual, "_LARGEST_FACTORISED", 0)
    for start in (first.multipliers, 0 * first.multipliers):
        found = minimise_cost(cost, weights, looser, lower, upper, start=start)
        assert found.converged and cost @ found.x == pytest.approx(wanted, rel=1e-7)
