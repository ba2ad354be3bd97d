"""The forms of the data, the current allocation, the curve, and what is said about wrong input."""

import re

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from remedies import check_nearest_is_the_limit
from surveyalloc.equal_precision import studies
from surveyalloc.examples.labour_force import labour_force, labour_force_strata, one_stage_example

STRATA = pd.DataFrame(
    {
        "region": ["North", "North", "South", "South"],
        "kind": ["town", "farm"] * 2,
        "N": [400, 20, 300, 100],
        "mean": [10, 80, 12, 5],
        "S": [4, 90, 5, 3],
    }
)
PLAN = sa.EqualPrecision(domain="region", stratum="kind", size="N", mean="mean", sd="S", n=60)


def test_a_frame_means_totals_and_domain_totals_give_one_design():
    frame, strata = labour_force(400, 30).sample(frac=1, random_state=0), labour_force_strata(400, 30)
    strata["mean"] = strata.unemployed / strata.households
    strata["all"] = strata.groupby("region", observed=True).unemployed.transform("sum")
    plan = sa.EqualPrecision(domain="region", stratum="stratum", variable="unemployed", n=2000)
    result = sa.solve(plan, frame)
    for level in ({"total": "unemployed"}, {"mean": "mean"}, {"domain_total": "all"}):
        other = sa.solve(plan.replace(size="households", sd="sd", **level), strata)
        assert other.allocation.n_real.to_dict() == pytest.approx(result.allocation.n_real.to_dict())
    units = result.tables["units"]
    assert units.psu.tolist() == frame.psu.tolist()
    assert units.pi.sum() == pytest.approx(2000)


def test_the_current_and_proportional_allocations_are_evaluated():
    result = sa.solve(PLAN.replace(n=82, current="now"), STRATA.assign(now=[40, 2, 30, 10]))
    current = np.sqrt(9 * np.array([400 * 16 + 20 * 8100, 300 * 25 + 100 * 9])) / [5600, 4100]
    assert result.precision.cv_current.tolist() == pytest.approx(current)
    assert result.precision.cv_proportional.tolist() == pytest.approx(current)
    assert result.summary["gain"] == pytest.approx(1 - result.precision.cv.mean() / current.mean())
    assert not result.notices


def test_an_unsound_current_allocation_gets_notices():
    result = sa.solve(PLAN.replace(current="now"), STRATA.assign(now=[40, 25, 30, 0]))
    notices = " ".join(result.notices)
    assert "exceeds the population in 'North × farm'" in notices
    assert "no sample in 'South × farm'" in notices
    assert "has 95 units and this one 60" in notices
    assert not {"gain", "level_current"} & result.summary.keys()


def test_the_largest_total_is_kept_to_the_unit():
    result = sa.solve(PLAN.replace(n=10**12), STRATA.assign(N=STRATA.N * 10**10))
    assert result.allocation.n.sum() == 10**12


def test_the_formula_names_the_bounds_it_breaks_and_gives_no_whole_numbers():
    result = sa.solve(PLAN.replace(n=120, bounds=False), STRATA)
    assert "more than the population or the maximum sample in 'North × farm'" in result.notices[0]
    assert not result.whole
    assert sa.solve(PLAN.replace(n=120), STRATA).allocation.bound["North", "farm"] == "take-all"


def test_the_example_and_its_curve():
    plan, strata = one_stage_example()
    result = sa.solve(plan.replace(kappa={"r03": 4}), strata)
    cv = result.precision.cv_real
    assert (cv / cv.iloc[0]).tolist() == pytest.approx([1, 1, 2, *[1] * 13])
    assert result.summary["total"] == result.summary["total_current"] == 13_676
    curve = studies.level_by_n(result)
    assert (np.diff(curve.level) < 0).all() and (curve.level < curve.level_proportional).all()
    other = sa.solve(result.design.replace(n=int(curve.index[0])), strata).summary
    assert curve.iloc[0].tolist() == pytest.approx([other["level_real"], other["level_proportional"]])
    assert studies.level_by_n(result, [1, 500, 10**9]).index.tolist() == [500]


@pytest.mark.parametrize(
    ("changes", "columns", "field", "words"),
    [
        ({"kappa": {"East": 2}}, {}, "kappa", "'East', which 'region' does not have. Use one of 'North' and"),
        ({"kappa": {"North": 0}}, {}, "kappa", "of domain 'North' is 0, but must be above 0"),
        ({"kappa": {"North": -1}}, {}, "kappa", "must be above 0"),
        ({"kappa": {"North": 1, "north": 2}}, {}, "kappa", "has two κ"),
        ({"n": None}, {}, "n", "has no total"),
        ({"cv": 0.1}, {}, "cv", "both a sample size"),
        ({"sd": None}, {}, "sd", "needs the standard deviation"),
        ({"total": "mean"}, {}, "total", "exactly one of"),
        ({"size": None}, {}, "size", "whether the rows are groups or units"),
        ({"stratum": ()}, {}, "stratum", "stands in data rows 1 and 2"),
        ({"mean": None, "domain_total": "N"}, {}, "domain_total", "rows of domain 'North' differ"),
        ({}, {"mean": [1, -20, 1, 1]}, "mean", "total is 0 in domain 'North'"),
        ({}, {"mean": 1e160}, "mean", "too large or too small"),
        ({"n": None, "cv": 0}, {}, "cv", "'cv' cannot be 0"),
        ({}, {"N": [0.4, 0.1, 0.3, 0.2]}, "size", "not their share"),
        ({}, {"S": [4, np.nan, 5, 3]}, "missing", "'S' has no value in data row 2"),
    ],
)
def test_wrong_input_is_named(changes, columns, field, words):
    with pytest.raises(sa.InputError, match=re.escape(words)) as caught:
        sa.solve(PLAN.replace(**changes), STRATA.assign(**columns))
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("changes", "field", "words", "beyond"),
    [
        ({"n": 7}, "n", "the minimum sample in every stratum takes 8", -1),
        ({"n": 3, "min_n": 0}, "n", "and at least one unit, in every stratum takes 4", -1),
        ({"n": 900}, "n", "more than the population, 820", 1),
        ({"max_n": 10}, "n", "maximum samples allow, 40", 1),
        ({"n": 800, "bounds": False}, "n", "no positive eigenvalue", 1),
        ({"n": None, "cv": 0.01, "max_n": 10}, "cv", "out of reach in 'North' and 'South'", -0.001),
    ],
)
def test_totals_outside_the_bounds_name_the_nearest_that_works(changes, field, words, beyond):
    check_nearest_is_the_limit(PLAN.replace(**changes), STRATA, field, words, beyond)
