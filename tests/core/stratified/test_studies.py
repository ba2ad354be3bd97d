import numpy as np
import pytest

import surveyalloc as sa
from surveyalloc.examples.strata import example, numbered_strata
from surveyalloc.stratified import studies

DESIGN, STRATA = example()


def cost(design, frame=STRATA):
    return sa.solve(design, frame, whole=False).summary["cost_real"]


def test_savings_are_those_of_the_relaxed_design():
    drivers = studies.cost_drivers(sa.solve(DESIGN, STRATA, whole=False), top=3)
    assert drivers["price"].is_monotonic_decreasing
    assert len(drivers) == 3
    for key, row in drivers.iterrows():
        where = dict(zip(drivers.index.names, key, strict=True))
        saved = [
            cost(DESIGN) - cost(DESIGN.replace(targets=[{**where, "cv": cv}]))
            for cv in (0.055, None, 0.050005)
        ]
        assert [row["saving"], row["saving_if_dropped"]] == pytest.approx(saved[:2], rel=1e-5)
        assert row["price"] == pytest.approx(100 * saved[2], rel=1e-2)


def test_bounds_cost_what_lifting_them_saves():
    design = DESIGN.replace(min_n=10, max_n=30, cv=0.09)
    table = studies.bound_costs(sa.solve(design, STRATA, whole=False))
    lifted = {"minimum": {"min_n": 1}, "take-all": {"take_all": None}, "maximum": {"max_n": None}}
    saved = {kind: cost(design) - cost(design.replace(**change)) for kind, change in lifted.items()}
    assert table["saving"].to_dict() == pytest.approx(saved, rel=1e-4)
    assert table.loc["take-all", "strata"] == 8


def test_the_curve_keeps_to_what_is_within_reach():
    design = DESIGN.replace(response=0.9)
    curve = studies.cost_curve(sa.solve(design, STRATA, whole=False), [0.01, 1, 2])
    assert curve["cv"].tolist() == [0.05, 0.1]
    assert curve["cost"].tolist() == pytest.approx([cost(design), cost(design.replace(cv=0.1))])


@pytest.mark.parametrize("budget", [None, 80_000])
def test_simple_rules_miss_targets_at_the_same_cost(budget):
    result = sa.solve(DESIGN.replace(budget=budget), STRATA, whole=False)
    table = studies.compare_allocations(result)
    best, others = table.iloc[0], table.iloc[1:]
    met = (result.precision["cv_real"] <= result.precision["target"] * (1 + 1e-6)).sum()
    assert (best["targets_met"], best["targets"]) == (met, 42)
    assert (met == 42) == (budget is None)
    assert (others["targets_met"] < 42).all() and (others["worst_ratio"] > best["worst_ratio"]).all()
    assert (others["cost_needed"] > best["cost_needed"]).all()


def test_neyman_is_optimal_for_one_target_and_proportional_follows_its_formula():
    frame = numbered_strata(10, (1,), 1).assign(N=lambda f: f["N"] + 500)
    table = studies.compare_allocations(sa.solve(sa.Stratified(cv=0.05), frame))
    assert table.loc["Neyman"].tolist() == pytest.approx(table.loc["Optimal"].tolist(), rel=1e-6)
    mean, variance = (np.average(values, weights=frame["N"]) for values in (frame["M1"], frame["S1"] ** 2))
    needed = variance / ((0.05 * mean) ** 2 + variance / frame["N"].sum())
    assert table.loc["Proportional", "cost_needed"] == pytest.approx(needed, rel=1e-6)


@pytest.mark.parametrize("changes", [{"cv": 0.9}, {"budget": 1e9}])
def test_studies_hold_where_no_target_binds_or_all_is_taken(changes):
    result = sa.solve(DESIGN.replace(**changes), STRATA)
    assert studies.cost_drivers(result).empty
    for study in (studies.bound_costs, studies.cost_curve, studies.compare_allocations):
        assert np.isfinite(study(result).select_dtypes("number").to_numpy()).all()
