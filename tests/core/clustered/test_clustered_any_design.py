"""Whatever the settings, there is a sound result or a SurveyError, and no warning."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from clustered_designs import random_settings, solved_or_remedied

pytestmark = pytest.mark.filterwarnings("error")
VILLAGES = pd.DataFrame({"region": np.arange(60) % 2, "units": np.arange(20, 80)})
PLAIN = {"size": "units", "domains": ("region",), "mean": 3, "sd": 2, "cv": 0.1, "psu_cost": 9}


def test_random_designs_are_solved_or_refused_with_remedies_that_work():
    results = [found for seed in range(80, 190) for found in solved_or_remedied(*random_settings(seed))]
    assert len(results) >= 50
    for result in results:
        if not result.design.has_total:
            assert np.nanmax(result.target_ratios) <= 1 + 1e-9
        elif result.design.current_m is None:
            assert result.summary["cost"] <= result.design.budget * (1 + 1e-9)


def test_a_target_that_only_the_maximum_sample_meets_has_a_finite_price():
    """Seed 2567 has a budget that a maximum sample keeps from being spent. Its multiplier overflowed."""
    (result,) = solved_or_remedied(*random_settings(2567))
    assert result.summary["converged"]
    assert result.precision["price"].max() < 100 * result.summary["cost"]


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
