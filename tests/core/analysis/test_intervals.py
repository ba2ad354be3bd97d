"""Intervals where a stratum dominates, or the variable is skewed. The values are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surveyalloc as sa


def with_a_nonrespondent(units):
    return pd.concat([units, units[-1:].assign(y=np.nan)], ignore_index=True)


def test_a_small_stratum_with_most_of_the_variance_has_the_degrees_of_freedom():
    strata = [(4, 0.01, 50), (200, 0.1, 20)]
    parts = [
        pd.DataFrame({"stratum": n, "pi": pi, "y": sd * stats.norm.ppf((np.arange(n) + 0.5) / n)})
        for n, pi, sd in strata
    ]
    units = pd.concat(parts, ignore_index=True)
    assert sa.estimate(units, "y")["df"].item() == 202
    found = sa.estimate(with_a_nonrespondent(units), "y").iloc[0]
    variances = np.array([(1 - own["pi"][0]) * len(own) * (own["y"] / own["pi"]).var() for own in parts])
    df = variances.sum() ** 2 / (variances**2 / [3 + 2, 199 + 2]).sum() - 2
    assert 3 < df < 4 and found["df"] == pytest.approx(df, rel=0.01)
    assert found["total_high"] - found["total"] == pytest.approx(
        stats.t.ppf(0.975, df) * found["se"], rel=0.01
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_an_interval_reaches_further_on_the_side_of_the_long_tail(sign):
    y = sign * np.random.default_rng(0).lognormal(0, 1, 60)
    units = with_a_nonrespondent(pd.DataFrame({"stratum": 1, "pi": 0.001, "y": y, "x": -1.0}))
    found = sa.estimate(units, "y", denominator="x").iloc[0]
    reaches = (
        np.array([found["mean"] - found["low"], found["high"] - found["mean"]])[::sign] / found["mean_se"]
    )
    t, further = stats.t.ppf(0.975, 59), abs(stats.skew(y)) / 60**0.5 * (2 * 1.959964**2 + 1) / 6
    assert reaches == pytest.approx([t, t + further]) and further > 0.3
    assert (found["ratio_low"], found["ratio_high"]) == pytest.approx((-found["high"], -found["low"]))


def test_only_domains_with_too_few_answers_for_the_skewness_are_doubtful():
    rng, domain = np.random.default_rng(0), np.repeat(["few", "many"], [20, 3000])
    columns = {
        "skewed": rng.lognormal(0, 1, 3020),
        "even": rng.normal(size=3020),
        "yes": rng.random(3020) < 0.05,
    }
    found = sa.estimate(pd.DataFrame({"stratum": domain, "pi": 0.01, **columns}), list(columns), by="stratum")
    assert found.index[found["doubtful"]].tolist() == [("few", "skewed")]
    assert "1 of 6 intervals are doubtful" in " ".join(found.attrs["notices"])
