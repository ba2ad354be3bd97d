"""At the edges of what can be asked, there is a sound result or a SurveyError, and no warning."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from any_design import remedies_of
from clustered_problems import awkward_problem

pytestmark = pytest.mark.filterwarnings("error")
VILLAGES = pd.DataFrame({"region": np.arange(60) % 2, "units": np.arange(20, 80)})
PLAIN = {"size": "units", "domains": ("region",), "mean": 3, "sd": 2, "cv": 0.1, "psu_cost": 9}


def test_awkward_designs_that_solve_keep_their_targets_or_their_budget():
    solved = 0
    for design, table in map(awkward_problem, range(200, 280)):
        try:
            result = sa.solve(design, table)
        except sa.SurveyError:
            continue
        solved += 1
        if not design.has_total:
            assert np.nanmax(result.target_ratios) <= 1 + 1e-9
        elif design.current_m is None:
            assert result.summary["cost"] <= design.budget * (1 + 1e-9)
    assert solved >= 40


@pytest.mark.parametrize("domains", [("zone",), ((), "zone")])
def test_a_target_that_only_the_maximum_sample_meets_has_a_finite_price(domains):
    """The maximum keeps the budget from being spent, which leaves the multiplier free to overflow."""
    hamlets = pd.DataFrame({"zone": np.repeat([1, 0], [52, 68]), "units": 3})
    settings = {"icc": 0.3, "margin": 0.1, "take": 8, "psu_cost": 20, "max_n": 200, "budget": 5000}
    result = sa.solve(sa.Clustered(size="units", domains=domains, **settings), hamlets)
    assert result.summary["converged"] and result.precision["price"].max() < result.summary["cost"]


def test_one_remedy_mends_two_settings_that_limit_each_other():
    design = sa.Clustered(**(PLAIN | {"take": 10, "max_n": 5}))
    with pytest.raises(sa.InfeasibleError, match="more than the maximum") as caught:
        sa.solve(design, VILLAGES)
    (remedy,) = remedies_of(caught.value)
    assert remedy.keys() == {"max_n", "cv"}
    assert sa.solve(design.replace(**remedy), VILLAGES).allocation["n"].max() <= remedy["max_n"]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(
            (field, 1e300)
            for field in ("take", "min_take", "psu_cost", "unit_cost", "eligible", "mean", "sd")
        ),
        *((field, 1e-300) for field in ("cv", "response", "unit_cost")),
    ],
)
def test_a_number_beyond_computing_is_refused_by_name(field, value):
    with pytest.raises(sa.InputError) as caught:
        sa.solve(sa.Clustered(**(PLAIN | {field: value})), VILLAGES)
    assert caught.value.field == field


def test_where_only_clusters_differ_an_ample_budget_buys_them_all_and_no_census():
    result = sa.solve(sa.Clustered(**PLAIN, icc=1, budget=10**4), VILLAGES.assign(units=100))
    assert (result.summary["m"], result.summary["total"], result.summary["max_cv"]) == (60, 60, 0)
