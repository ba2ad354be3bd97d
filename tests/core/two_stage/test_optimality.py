"""The optimum, against the paper's matrix, cvxpy, brute force and the reference cases."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import surveyalloc as sa
from shared_cases import read_case
from two_stage_problems import (
    THEOREMS,
    awkward_problem,
    by_cvxpy,
    check_fit_for_the_field,
    design,
    paper_terms,
    regular_psus,
    self_representing,
    solved_or_mended,
    with_fieldwork,
)

KAPPA = {"0": 1.25, "2": 0.8}
GOALS = {
    "m and n": {"m": 40, "n": 700},
    "m and cv": {"m": 40, "cv": 0.085},
    "budget": {"budget": 5000, "psu_cost": 60, "unit_cost": 3},
    "cv": {"cv": 0.08, "psu_cost": 60, "unit_cost": 3},
}
FIELDWORK = {"response": "rate", "psu_cost": "travel", "unit_cost": "fee"}
SCHEMES = {**THEOREMS} | {f"{t} with secondary strata": THEOREMS[t] for t in ("3.3", "3.5")}


def scheme(name, **shape):
    inner = "secondary" in name
    plan = design(**SCHEMES[name], **GOALS["m and n"], kappa=KAPPA, secondary_stratum="part" if inner else ())
    return plan, regular_psus(parts=1 + inner, **shape)


def with_goal(plan, goal):
    return plan.replace(**{"m": None, "n": None} | GOALS[goal])


def achieved(result):
    return result.summary["cost_real" if result.design.cv else "level_real"]


@pytest.mark.parametrize("name", SCHEMES)
def test_the_formula_is_the_papers_eigenvector(name):
    plan, psus = scheme(name)
    strata, takes = paper_terms(plan, psus)
    a = np.sqrt(strata.A / plan.m).groupby(strata.region).sum()
    b = np.sqrt(takes.z * takes.B / plan.n).groupby(takes.region).sum()
    values, vectors = np.linalg.eigh(
        np.outer(a, a) + np.outer(b, b) - np.diag(strata.groupby("region").c.sum())
    )
    v = np.abs(vectors[:, -1])
    m = (v[strata.region] * np.sqrt(strata.A * plan.m) / (v @ a)).to_numpy()
    n = v[takes.region] * np.sqrt(takes.B / takes.z * plan.n) / (v @ b) / m[takes.stratum]

    result = sa.solve(plan.replace(bounds=False), psus)
    assert result.allocation.m_real.tolist() == pytest.approx(m, rel=1e-9)
    assert result.psus.n_real.tolist() == pytest.approx(
        np.repeat(n.to_numpy(), len(psus) // len(n)), rel=1e-9
    )
    assert (result.precision.cv_real**2).tolist() == pytest.approx(
        values[-1] * np.array([1.25, 1, 0.8]), rel=1e-9
    )
    # No bound holds here, so the formula can be rounded, and the search under bounds must find it too.
    check_fit_for_the_field(result)
    assert sa.solve(plan, psus).psus.n_real.tolist() == pytest.approx(result.psus.n_real.tolist(), rel=1e-7)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("name", THEOREMS)
def test_the_formula_matches_cvxpy(name, goal):
    plan, psus = scheme(name)
    plan = with_goal(plan, goal).replace(bounds=False)
    assert achieved(sa.solve(plan, psus, whole=False)) == pytest.approx(by_cvxpy(plan, psus), rel=1e-5)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("name", SCHEMES)
def test_the_optimum_under_bounds_matches_cvxpy(name, goal):
    plan, psus = scheme(name, spread=0.9 if SCHEMES[name]["first_stage"] == "pps" else 0.25)
    plan = with_goal(plan, goal).replace(min_m=6, min_n=4, max_n=21)
    result = solved_or_mended(plan, psus)
    certain = self_representing(result)
    assert achieved(result) == pytest.approx(by_cvxpy(result.design, psus, certain), rel=1e-5)
    assert result.psus.n_real.isin([4, 21]).any() or (result.allocation.bound != "free").any()
    assert bool(certain) == (plan.first_stage == "pps")
    check_fit_for_the_field(result)


@pytest.mark.parametrize("bounds", [True, False])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("name", THEOREMS)
def test_nonresponse_and_costs_by_stratum_match_cvxpy(name, goal, bounds):
    plan, psus = scheme(name, spread=0.9 if bounds and THEOREMS[name]["first_stage"] == "pps" else 0.25)
    psus, plan = with_fieldwork(psus), with_goal(plan, goal).replace(**FIELDWORK, bounds=bounds)
    result = solved_or_mended(plan.replace(min_m=4, min_n=4, max_n=40) if bounds else plan, psus)
    best = by_cvxpy(result.design, psus, self_representing(result) if bounds else ())
    figure = "total_real" if goal == "m and cv" else "cost_real" if goal == "cv" else "level_real"
    assert result.summary[figure] == pytest.approx(best, rel=1e-5)
    if bounds:
        check_fit_for_the_field(result)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("name", ["3.4", "3.6", "3.3 with secondary strata"])
def test_beside_a_take_all_stratum_the_others_get_their_optimum(name, goal):
    """A stratum whose total is 0 and whose units all respond only uses up PSUs, units and money."""
    plan, psus = scheme(name)
    extra = psus[psus.psu < 3].assign(kind=2, psu=psus.psu + 1000, t=0.0, N=psus.N // 10)
    both = with_fieldwork(pd.concat([psus, extra], ignore_index=True))
    both = both.assign(census=both.kind == 2, rate=both.rate.where(both.kind < 2, 1))
    plan, extra = with_goal(plan, goal).replace(**FIELDWORK), both[both.census]
    used = {"m": 3, "n": int(extra.N.sum()), "budget": 3 * extra.travel.iloc[0] + extra.fee @ extra.N}
    more = {field: getattr(plan, field) + used[field] for field in used if getattr(plan, field)}
    result = sa.solve(plan.replace(take_all="census", **more), both)
    check_fit_for_the_field(result)
    best = by_cvxpy(plan, both[~both.census], self_representing(result))
    figure, offset = {"m and cv": ("total_real", used["n"]), "cv": ("cost_real", used["budget"])}.get(
        goal, ("level_real", 0)
    )
    assert result.summary[figure] - offset == pytest.approx(best, rel=1e-5)
    assert result.allocation.bound["0", "2"] == "take-all"


@pytest.mark.parametrize("name", THEOREMS)
def test_psus_that_are_alike_get_the_optimum_and_a_notice(name):
    plan, psus = scheme(name)
    psus.loc[psus.psu < 20, ["N", "t"]] = 100, 1000
    result = sa.solve(plan, psus)
    assert paper_terms(plan, psus)[0].A[0] < 0
    assert achieved(result) == pytest.approx(by_cvxpy(plan, psus, self_representing(result)), rel=1e-5)
    assert any("'0 × 0' are so alike" in notice for notice in result.notices)
    check_fit_for_the_field(result)


def test_surplus_psus_are_placed_as_well_as_a_general_solver_can():
    psus = regular_psus(per_stratum=10).assign(N=100.0)
    psus["t"] = 1000 + (psus.t - psus.t.mean()) * np.where(psus.kind, 0.6, 0.1)
    plan = design(take="fixed", m=48, n=900)
    strata, takes = paper_terms(plan, psus)
    a, b, c = (1000 * terms.to_numpy() for terms in (strata.A, takes.B, strata.c))
    constraints = [
        {"type": "ineq", "fun": lambda x: x[12] - ((a + b / x[6:12]) / x[:6] - c).reshape(3, 2).sum(axis=1)},
        {"type": "eq", "fun": lambda x: [x[:6].sum() - 48, x[:6] @ x[6:12] / 900 - 1]},
    ]
    bounds = [(2, 10)] * 6 + [(1, 100)] * 6 + [(0, None)]
    starts = np.random.default_rng(0).uniform(2, 10, (8, 13))
    found = [minimize(lambda x: x[12], x, bounds=bounds, constraints=constraints, tol=1e-10) for x in starts]
    best = min(np.sqrt(each.fun / 1000) for each in found if each.success)
    result = sa.solve(plan, psus)
    assert achieved(result) == pytest.approx(best, rel=1e-3)
    assert any("48 PSUs are more than is useful" in notice for notice in result.notices)


def test_one_stratum_has_the_textbook_take_for_a_budget():
    psus = regular_psus().assign(region=0, kind=0, N=100.0)
    psus["t"] = np.random.default_rng(0).normal(1000, 200, len(psus))
    within, between = (psus.S**2).mean(), (psus.t / 100).var()
    take = np.sqrt(within / (between - within / 100) * 60 / 3)
    result = sa.solve(design(take="fixed", **GOALS["budget"]), psus)
    assert result.psus.n_real.tolist() == pytest.approx([take] * len(psus))
    assert result.summary["m_real"] == pytest.approx(5000 / (60 + 3 * take))


def test_no_other_split_of_a_budget_is_better():
    plan, psus = scheme("3.5")
    best = sa.solve(with_goal(plan, "budget"), psus).summary
    others = {m: achieved(sa.solve(plan.replace(m=m, n=5000 // 3 - 20 * m), psus)) for m in range(25, 60, 5)}
    assert best["level_real"] <= min(others.values()) <= 1.005 * best["level_real"]
    assert 0.995 * 5000 <= best["cost"] <= 5000


@pytest.mark.parametrize("name", THEOREMS)
def test_the_reverse_problem_gives_the_sample_back(name):
    plan, psus = scheme(name)
    reverse = plan.replace(n=None, cv=achieved(sa.solve(plan, psus)))
    assert sa.solve(reverse, psus).summary["total_real"] == pytest.approx(plan.n)


@pytest.mark.parametrize("seed", range(4))
def test_whole_numbers_come_close_to_brute_force(seed):
    psus = regular_psus(seed, per_stratum=8).query("kind == 0")
    plan = design(take="fixed", m=13, n=240, max_n=30)
    strata, takes = paper_terms(plan, psus)
    n, best = np.indices((30, 30, 30)).reshape(3, -1).T + 1, np.inf
    for m in (np.array(m) for m in product(range(2, 9), repeat=3) if sum(m) == 13):
        fitting = n[(n @ m <= 240) & (n @ m >= 240 * 0.995)]
        levels = (strata.A.to_numpy() + takes.B.to_numpy() / fitting) / m - strata.c.to_numpy()
        best = min(best, levels.max(axis=1).min(initial=np.inf))
    result = sa.solve(plan, psus)
    check_fit_for_the_field(result)
    assert result.summary["total"] == pytest.approx(240, rel=0.005)
    assert result.summary["level"] <= 1.01 * np.sqrt(best)


def test_the_price_is_what_one_percent_more_cv_saves():
    plan, psus = scheme("3.3")
    plan = with_goal(plan, "cv")
    result, looser = (sa.solve(plan.replace(kappa=KAPPA | {"1": k}), psus) for k in (1, 1.0001**2))
    assert result.precision.price.iloc[1] == pytest.approx(
        100 * (achieved(result) - achieved(looser)), rel=1e-3
    )


@pytest.mark.parametrize("seeds", np.arange(60).reshape(4, -1).tolist(), ids=lambda seeds: seeds[0])
def test_awkward_problems_give_designs_fit_for_the_field(seeds):
    for seed in seeds:
        check_fit_for_the_field(solved_or_mended(*awkward_problem(seed)))


def test_so_they_do_with_nonresponse_costs_by_stratum_and_take_all_strata():
    for seed in range(15):
        plan, psus = awkward_problem(seed)
        plan = plan.replace(**FIELDWORK, take_all="census")
        check_fit_for_the_field(solved_or_mended(plan, with_fieldwork(psus, seed)))


@pytest.mark.parametrize("seed", [945, 1056, 1471])
def test_a_sample_that_can_remove_all_error_does(seed):
    summary = solved_or_mended(*awkward_problem(seed)).summary
    assert [summary["level_real"], summary["level"]] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    "case", ["srs_eigen", "srs_fixed_eigen", "pps_eigen", "pps_fixed_eigen", "srs_bounded"]
)
def test_reference_cases(shared, expected, case):
    plan, psus = read_case(shared, f"two_stage_{case}")
    result = sa.solve(plan, psus)
    assert achieved(result) == pytest.approx(expected[f"two_stage_{case}"]["level_real"], rel=1e-4)
    assert result.whole == plan.bounds

    bounded = sa.solve(plan.replace(bounds=True), psus)
    check_fit_for_the_field(bounded)
    assert bounded.summary["total"] == pytest.approx(plan.n, rel=0.005)
    assert bounded.summary["level"] <= 1.02 * achieved(bounded)
    assert (bounded.summary["self_representing"] > 0) or plan.first_stage == "srs"
