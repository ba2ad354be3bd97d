from functools import cache

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc import relaxing
from surveyalloc.examples import business, villages
from surveyalloc.examples.strata import numbered_strata
from surveyalloc.relaxing import group_savings
from surveyalloc.table import Table

EXAMPLES = {
    "many strata": lambda: (sa.Stratified(cv=0.05), numbered_strata(600, (40, 10), 3)),
    "clusters": villages.example,
    "multi-way": business.example,
}


def test_savings_follow_the_formula_for_one_stratum_a_region():
    table = pd.DataFrame({"region": ["A", "B"], "N": 50_000, "mean": 1.0, "wide": 2.0, "narrow": 1.6})
    design = sa.Stratified(
        stratum="region",
        size="N",
        variables=["x", "y"],
        mean="mean",
        sd={"x": "wide", "y": "narrow"},
        domains=["region"],
        cv=0.05,
    )

    def cost(sd, cv):
        return 2 / ((cv / sd) ** 2 + 1 / 50_000)

    savings = group_savings(sa.solve(design, table))
    costs = {
        "All": [cost(2, 0.055), cost(2, 0.075), np.nan],
        "Of x": [cost(2, 0.055), cost(1.6, 0.05), cost(1.6, 0.05)],
        "Of y": [cost(2, 0.05)] * 3,
    }
    assert savings.index.tolist() == list(costs)
    assert savings.to_numpy() == pytest.approx(
        cost(2, 0.05) - np.array([*costs.values()]), abs=1e-4, nan_ok=True
    )


@cache
def solved(name):
    design, data = EXAMPLES[name]()
    return sa.solve(design, Table(data), whole=False)


def saved_by_user(result, factor, **where):
    """From a design with a rule for these targets, solved from nothing."""
    form = "margin" if result.design.margin else "cv"
    rule = {"cv": None, form: None if np.isnan(factor) else getattr(result.design, form) * factor, **where}
    relaxed = sa.solve(result.design.replace(targets=[rule]), result.table, whole=False)
    return result.summary["cost_real"] - relaxed.summary["cost_real"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_groups_save_what_a_changed_design_saves(name):
    result = solved(name)
    savings, checked = group_savings(result), 0
    for label, row in savings.iterrows():
        if level := {"By": "partition", "Of": "variable"}.get(label[:2]):
            wanted = [saved_by_user(result, factor, **{level: label[3:]}) for factor in row.index]
            assert row.tolist() == pytest.approx(wanted, abs=1e-6 * result.summary["cost_real"])
            checked += 1
    assert checked >= 3


@pytest.mark.parametrize("name", EXAMPLES)
def test_estimates_are_near_the_savings_unless_another_target_takes_over(name):
    result = solved(name)
    estimated = relaxing.estimated_group_savings(result)
    assert estimated.loc["All"].iloc[0] == pytest.approx(saved_by_user(result, 1.1), rel=0.05)
    assert estimated.loc["All"].iloc[1] == pytest.approx(saved_by_user(result, 1.5), rel=0.15)
    first, true = relaxing.estimated_target_savings(result, 3), relaxing.target_savings(result, 3)
    assert first.index.equals(true.index) and len(true) == 3
    assert (true["saving"] > 0).all() and (true["saving"] < 1.1 * first["saving"]).all()
    assert estimated.iloc[:, 2].isna().all() and first["saving_if_dropped"].isna().all()


@pytest.mark.parametrize("name", ["many strata", "clusters"])
def test_single_targets_save_what_a_changed_design_saves(name):
    result = solved(name)
    for key, row in relaxing.target_savings(result, 2).iterrows():
        where = dict(zip(result.precision.index.names, key, strict=True))
        wanted = [saved_by_user(result, factor, **where) for factor in (1.1, np.nan)]
        assert [row["saving"], row["saving_if_dropped"]] == pytest.approx(wanted, rel=1e-5)


def test_another_rule_saves_what_that_rule_saves_and_has_no_estimates():
    result = sa.solve(sa.Stratified(cv=0.1, rule="proportional"), numbered_strata(20, (2,), 1), whole=False)
    assert group_savings(result).loc["All"].iloc[0] == pytest.approx(saved_by_user(result, 1.1))
    assert relaxing.estimated_group_savings(result) is None
