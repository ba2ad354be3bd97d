"""Small problems are solved exactly, so that more money never gives a worse design."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from two_stage_problems import THEOREMS, check_fit_for_the_field, design, with_fieldwork
from whole_two_stage import by_brute_force, by_milp, towns


def tiny_problem(seed, theorem):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 12, 9)
    columns = {"region": [0] * 6 + [1] * 3, "kind": [0, 0, 0, 0, 1, 1, 2, 2, 2], "psu": range(9), "N": size}
    psus = pd.DataFrame(columns | {"t": size * rng.lognormal(0, 0.5, 9), "S": rng.lognormal(0, 1, 9)})
    settings = {"min_m": 1 + seed % 2, "max_n": 3, "kappa": {"1": 2.0}, "psu_cost": [0, 2.5, 9][seed % 3]}
    return design(**THEOREMS[theorem], **settings, cv=1), psus


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("theorem", THEOREMS)
def test_whole_numbers_are_the_best_of_all(theorem, seed):
    plan, psus = tiny_problem(seed, theorem)
    m, units, cost, level = by_brute_force(plan, psus)

    def solved(**goal):
        result = sa.solve(plan.replace(**{"cv": None} | goal), psus)
        check_fit_for_the_field(result)
        assert result.summary["whole_proven"]
        return result.summary

    budget, cv = np.median(cost) + 0.123, np.quantile(level[m == 7], 0.3) * 1.001
    assert solved(budget=budget)["level"] == pytest.approx(level[cost <= budget].min())
    assert solved(cv=cv)["cost"] == pytest.approx(cost[level <= cv].min())
    assert solved(cv=cv, m=7)["total"] == pytest.approx(units[(level <= cv) & (m == 7)].min())
    # Up to 0.5% more units than were asked for are taken only where they lower the CV by more than that.
    near = (m == 7) & (np.abs(units / 14 - 1) <= 0.005)
    best = np.argmin(np.where(near, level * np.where(units > 14 + 1e-9, 1.005, 1), np.inf))
    assert solved(m=7, n=14)["level"] == pytest.approx(level[best])


@pytest.mark.parametrize("take_all", [None, "census"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("theorem", THEOREMS)
def test_so_they_are_with_nonresponse_costs_by_stratum_and_a_census(theorem, seed, take_all):
    plan, psus = tiny_problem(seed, theorem)
    psus = with_fieldwork(psus, seed).assign(census=psus.kind == 1 + seed).eval("travel = travel / 10")
    plan = plan.replace(response="rate", psu_cost="travel", unit_cost="fee", take_all=take_all)
    m, units, cost, level = by_brute_force(plan, psus)
    budget, cv = np.median(cost) + 0.123, np.quantile(level[m == 8], 0.3) * 1.001
    for goal, figure, best in [
        ({"cv": None, "budget": budget}, "level", level[cost <= budget].min()),
        ({"cv": cv}, "cost", cost[level <= cv].min()),
        ({"cv": cv, "m": 8}, "total", units[(level <= cv) & (m == 8)].min()),
    ]:
        result = sa.solve(plan.replace(**goal), psus)
        check_fit_for_the_field(result)
        assert result.summary["whole_proven"]
        assert result.summary[figure] == pytest.approx(best)


@pytest.mark.parametrize(
    "goal", [{"cv": 0.2, "psu_cost": 4}, {"budget": 190, "psu_cost": 4}, {"m": 24, "n": 72}]
)
@pytest.mark.parametrize("theorem", ["3.4", "3.6"])
def test_284_towns_get_the_optimum_of_a_general_solver(theorem, goal):
    plan, psus = design(**THEOREMS[theorem], **goal, domain="half", stratum="area"), towns()
    summary = sa.solve(plan, psus).summary
    found = summary["cost" if plan.cv else "level"]
    assert found == pytest.approx(by_milp(plan, psus, summary["level"]), rel=1e-6)


def test_the_reported_budget_and_cv_are_no_worse_when_eased(shared):
    def summaries(name, field, factor):
        project = sa.load_project(shared / "inputs" / "two_stage_budget" / f"{name}.surveyalloc")
        eased = project.design.replace(**{field: factor * getattr(project.design, field)})
        return [sa.solve(plan, project.data).summary for plan in (project.design, eased)]

    before, after = summaries("more_budget_worse", "budget", 1.07)
    assert after["level"] <= before["level"] == pytest.approx(0.193, abs=5e-4)
    before, after = summaries("looser_cv_dearer", "cv", 1.07)
    assert after["cost_real"] < before["cost_real"] and after["cost"] < before["cost"]
