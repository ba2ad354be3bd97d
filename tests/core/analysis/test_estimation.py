import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.sampling import estimate


@pytest.fixture(scope="module")
def frame():
    """Synthetic: both partitions move the mean, so that ignoring the balance on one overstates the error."""
    rng, size = np.random.default_rng(0), 5000
    region, kind = rng.integers(6, size=size), rng.integers(4, size=size)
    y = 3.0 * region + 8 * kind + rng.lognormal(0.4 * kind, 0.6)
    return pd.DataFrame({"region": region, "kind": kind, "y": y, "large": np.where(y > 20, "yes", "no")})


@pytest.fixture(scope="module")
def stratified(frame):
    result = sa.solve(sa.Stratified(stratum="region", variables="y", cv=0.04, min_n=5), frame)
    return sa.draw(result, seed=1).units


@pytest.fixture(scope="module")
def multiway(frame):
    return sa.solve(sa.Multiway(variables="y", domains=["region", "kind"], cv=0.06, min_n=30), frame)


@pytest.mark.parametrize("lost", ["nothing", "answers", "rows"])
def test_strata_give_the_textbook_formula_on_those_who_answered(stratified, lost):
    answered = stratified if lost == "nothing" else stratified[stratified.index % 3 > 0]
    strata = answered.groupby("stratum").agg(
        N=("stratum_size", "first"), n=("y", "size"), mean=("y", "mean"), variance=("y", "var")
    )
    se = strata.eval("N**2 * variance * (1 / n - 1 / N)").sum() ** 0.5
    found = estimate(stratified.assign(y=answered["y"]) if lost == "answers" else answered, "y").iloc[0]
    assert (found["total"], found["se"]) == pytest.approx((strata["N"] @ strata["mean"], se))
    assert (found["mean_se"], found["margin"]) == pytest.approx((se / 5000, 1.959964 * se / 5000))


@pytest.mark.parametrize("response", [1, 0.7])
def test_the_standard_errors_of_a_multi_way_sample_are_those_of_repeated_samples(multiway, frame, response):
    rng, runs = np.random.default_rng(0), []
    for seed in range(250):
        units = sa.draw(multiway, seed=seed).units
        units["y"] = units["y"].where(rng.random(len(units)) < response)
        runs.append(estimate(units, "y", by="kind")[["total", "mean", "se", "mean_se"]].to_numpy())
    runs, truth = np.array(runs), frame.groupby("kind")["y"].agg(["sum", "mean"]).to_numpy()
    ratio = np.sqrt((runs[..., 2:] ** 2).mean(axis=0) / ((runs[..., :2] - truth) ** 2).mean(axis=0))
    # One ratio has a Monte Carlo error of 4.5%.
    assert ratio == pytest.approx(1, abs=0.14)
    assert ratio.mean() == pytest.approx(1, abs=0.07)


def test_the_csv_read_back_tells_its_own_balance(multiway):
    sample = sa.draw(multiway, seed=1)
    units = sa.read_table(csv_bytes(sample.units), name="sample.csv")
    found = estimate(units, ["y", "large"], by="region")
    pd.testing.assert_frame_equal(found, estimate(sample, ["y", "large"], by="region"))
    assert found.index[:3].tolist() == [("0", "y"), ("0", "large"), ("1", "y")]
    bare = units[["region", "kind", "y", "stratum", "pi"]]
    assert estimate(bare, "y", planned=["region", "kind"])["se"].item() == pytest.approx(
        estimate(units, "y")["se"].item()
    )
    assert estimate(bare, "y")["se"].item() > 2 * estimate(units, "y")["se"].item()
    assert "stratified by 'stratum'" in estimate(bare, "y").attrs["notices"][0]


def test_a_lone_unit_is_marked_and_a_certain_one_is_exact():
    units = pd.DataFrame(
        {"stratum": list("aabc"), "pi": [0.5, 0.5, 0.25, 1], "y": [1, 3, 6, 9], "d": list("xxxz")}
    )
    found = estimate(units, "y", by="d")
    assert found["rough"].tolist() == [True, False]
    assert found["se"].tolist() == pytest.approx([(8 + 0.75 * ((6 - 4) / 0.25) ** 2) ** 0.5, 0])
    assert np.isnan(estimate(units, "y", by="stratum")["se"].iloc[1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda units: units.assign(pi_psu=0.5), "has no 'psu' and 'pi_within'"),
        (lambda units: units.drop(columns="pi"), "has no 'pi'"),
        (lambda units: units.assign(y=units["y"].where(units["region"] > 0)), "Nobody answered 'y' in '0'"),
    ],
)
def test_a_sample_that_cannot_be_used_is_refused(stratified, change, words):
    with pytest.raises(sa.InputError, match=words):
        estimate(change(stratified), "y")


def test_the_standard_errors_hold_on_real_skewed_towns(shared):
    design = sa.Multiway(variables=["built_area", "households"], domains=["region", "size_class"], cv=0.08)
    result = sa.solve(design, pd.read_csv(shared / "data" / "swiss_frame.csv"))
    found = (estimate(sa.draw(result, seed=seed), design.variables, by="region") for seed in range(200))
    runs = np.array([estimates[["total", "se"]].to_numpy() for estimates in found])
    ratio = np.sqrt((runs[..., 1] ** 2).mean(axis=0)) / runs[..., 0].std(axis=0, ddof=1)
    # One ratio has a Monte Carlo error of 5%.
    assert ratio == pytest.approx(1, abs=0.15)
