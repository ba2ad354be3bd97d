"""Power against the sample, and what overlap saves, against the formulas for a large population."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import surveyalloc as sa
from surveyalloc.aim_studies import OVERLAPS, cost_by_overlap, power_by_sample

LARGE = pd.DataFrame({"N": [10**9]})
Z, SPAN = norm.ppf(0.975), norm.ppf(0.975) + norm.ppf(0.8)


def solved(aim, **settings):
    return sa.solve(sa.Stratified(size="N", mean=50, sd=20, aims=[aim], **settings), LARGE)


@pytest.mark.parametrize("settings", [{}, {"cost": 7}, {"n": 400}, {"rule": "current", "current": 300}])
def test_power_follows_the_normal_curve(settings):
    result, shares = solved(sa.Change(detect=5), **settings), []
    study = power_by_sample(result, progress=lambda share, step: shares.append(share))
    error = 20 * np.sqrt(2 / study["total"].to_numpy())
    assert study["power"].tolist() == pytest.approx(norm.cdf(5 / error - Z) + norm.cdf(-5 / error - Z), 1e-5)
    assert study["detectable"].tolist() == pytest.approx(SPAN * error, 1e-5)
    factors = study.index.get_level_values("factor")
    assert study["total"].tolist() == pytest.approx(factors * result.summary["total_real"], 1e-4)
    assert shares == sorted(shares) and len(set(shares)) >= len(study) == 10


def test_an_aim_is_as_strong_as_its_weakest_domain_and_sizes_out_of_bounds_are_left_out():
    table = pd.DataFrame({"region": ["A", "B"], "N": 10**9, "sd": [10, 20], "most": [40, 10**6]})
    columns = {"stratum": "region", "size": "N", "domains": ["region"], "sd": "sd"}
    design = sa.Stratified(**columns, mean=50, min_n=30, max_n="most", n=200, aims=[sa.Change(detect=5)])
    study = power_by_sample(sa.solve(design, table), [0.1, 5])
    assert study.index.get_level_values(0).tolist() == [5]
    assert study["detectable"].item() == pytest.approx(SPAN * 10 * np.sqrt(2 / 40), 1e-5)


def test_a_present_sample_of_clusters_is_traced_like_any_other():
    clusters = {"cluster_size": 10**5, "icc": 0.05, "take": 21, "current_m": 30}
    design = sa.Clustered(size="N", mean=50, sd=20, aims=[sa.Change()], **clusters)
    study = power_by_sample(sa.solve(design, LARGE), [1, 2])
    assert study["total"].tolist() == pytest.approx([630, 1260], 1e-3)
    assert study["detectable"].tolist() == pytest.approx(
        SPAN * 20 * np.sqrt(2 * 2 / study["total"].to_numpy()), 0.01
    )


def test_overlap_saves_its_product_with_the_correlation():
    left = 1 - 0.6 * np.array(OVERLAPS)
    expected = 2 * (SPAN * 20 / 5) ** 2 * left
    own = cost_by_overlap(solved(sa.Change(detect=5, overlap=0.3, correlation=0.6)), correlation=0.1)
    lent = cost_by_overlap(solved(sa.Change(detect=5)), correlation=0.6)
    assert own["total"].tolist() == pytest.approx(expected, 1e-5) == lent["total"].tolist()
    fixed = cost_by_overlap(solved(sa.Change(), n=400), correlation=0.6)
    assert fixed["detectable"].tolist() == pytest.approx(SPAN * 20 * np.sqrt(2 * left / 400), 1e-5)


def test_a_study_says_what_it_lacks():
    with pytest.raises(sa.InputError, match="no aims"):
        power_by_sample(sa.solve(sa.Stratified(size="N", margin=0.05), LARGE))
    with pytest.raises(sa.InputError, match="two rounds"):
        cost_by_overlap(solved(sa.Subgroup(share=0.2, cv=0.05)))
    with pytest.raises(sa.InputError, match="how alike"):
        cost_by_overlap(solved(sa.Change(detect=5)))
