"""What is said of the precision that an earlier survey promises."""

import re

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.table import Table

REGIONS = np.array(list("ABCD"))
LIST = Table(pd.DataFrame({"region": REGIONS, "households": 10**7}))


def planned(rng, icc, *, clusters=10, answers=15, take=15, sd=1):
    """A result from a pilot with these correlations by region, and its true margins over those shown."""
    region = np.repeat(np.arange(4), clusters)
    effects = rng.normal(0, np.sqrt(icc)[region])
    y = effects[:, None] + rng.normal(0, np.sqrt(1 - icc)[region, None], (len(region), answers))
    pilot = pd.DataFrame({"region": REGIONS[region], "village": np.arange(len(region))})
    pilot = pilot.loc[pilot.index.repeat(answers)].assign(y=(y * (sd * np.ones(4))[region, None]).ravel())
    design = sa.Clustered(size="households", cluster_size=1000, domains=("region",), take=take, margin=0.15)
    result = sa.solve(design.replace(variables="y", pilot=pilot, pilot_psu="village"), LIST, whole=False)
    return result, 1.96 * sd * np.sqrt((1 + icc * (take - 1)) / result.allocation["n_real"].to_numpy()) / 0.15


def stated_factor(result):
    return float(re.search(r"1 in 10 true margins of error will be over (\S+) times", str(result.notices))[1])


@pytest.mark.parametrize("settings", [{}, {"clusters": 40}, {"answers": 8, "take": 30}])
def test_about_one_true_margin_in_ten_passes_the_stated_factor(settings):
    rng, passed = np.random.default_rng(0), []
    for _ in range(50):
        icc = np.minimum(rng.lognormal(np.log(0.08), 0.7, 4), 0.6)
        result, ratios = planned(rng, icc, sd=rng.lognormal(0, 0.15, 4), **settings)
        passed += list(ratios > stated_factor(result))
    assert 0.03 <= np.mean(passed) <= 0.17


def test_a_domain_that_is_far_more_clustered_is_named():
    result, ratios = planned(np.random.default_rng(1), np.array([0.05, 0.05, 0.05, 0.5]), clusters=20)
    assert ratios[3] > 1.15
    assert re.search(r"larger error than is shown in D \([\d.]+ times\)\. ", str(result.notices))
    alike, _ = planned(np.random.default_rng(1), np.full(4, 0.05), clusters=200)
    assert stated_factor(alike) < 1.1 and "larger error" not in str(alike.notices)
