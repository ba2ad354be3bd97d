"""What is fitted on a pilot keeps its promises, and says how far it can be trusted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import surveyalloc as sa
from pilot_trials import pilot_trials
from surveyalloc.models.fitting import fit_model
from surveyalloc.models.regression import logistic_fit, weighted_fit
from surveyalloc.models.tails import Tail
from surveyalloc.progress import silent
from surveyalloc.table import Table

DESIGN = sa.Multiway(variables="y", domains=["region", "kind"], cv=0.1)


def population(size=6000):
    """Synthetic lognormal amounts, in regions of very different size that cut across kinds."""
    rng = np.random.default_rng(0)
    region, kind = rng.choice(8, size, p=np.arange(1, 9) / 36), rng.integers(4, size=size)
    x = rng.lognormal(0.7 * kind, 0.5)
    y = x * rng.lognormal(rng.normal(0, 0.2, 8)[region], 0.7)
    return pd.DataFrame({"region": region, "kind": kind, "x": x, "y": y})


FRAME = population()
PILOT = FRAME.sample(200, random_state=0)


def fit(pilot=PILOT, frame=FRAME, **settings):
    return fit_model(DESIGN.replace(pilot=pilot, **settings), Table(frame), silent)


def assert_kept(trials):
    assert trials["of_target"].median() == pytest.approx(1, abs=0.1)
    assert (trials["of_target"] > 1.25).mean() <= 0.15
    assert trials["sample"].mean() <= 1.4
    assert trials["past_trust"].mean() <= 0.15


def test_shrinking_keeps_the_promises_that_raw_cells_break():
    assert_kept(pilot_trials(DESIGN, FRAME, [0.03, 0.05, 0.1, 0.2] * 3))
    raw = pilot_trials(DESIGN.replace(model={"shrink": False}), FRAME, [0.03] * 4)
    assert (raw["of_target"] > 1.25).mean() > 0.3


def test_small_pilots_of_household_spending(shared):
    design = sa.Multiway(variables="recreation", domains=["province", "income_fifth"], cv=0.08)
    assert_kept(pilot_trials(design, pd.read_csv(shared / "data" / "household_spending.csv"), [0.03] * 8))


def test_small_pilots_of_towns_allow_for_the_cities_that_they_lack(shared):
    design = sa.Multiway(variables=["built_area", "households"], domains=["region", "size_class"], cv=0.08)
    trials = pilot_trials(
        design, pd.read_csv(shared / "data" / "swiss_frame.csv"), [0.03, 0.05, 0.1, 0.2] * 2
    )
    assert (trials["of_target"] > 1.25).mean() <= 0.15
    assert trials["sample"].mean() <= 1.4


@pytest.mark.parametrize("spread", [0.5, 1, 1.5])
def test_the_unseen_tail_makes_up_what_a_usual_pilot_lacks(spread):
    rng, shares = np.random.default_rng(3), []
    for _ in range(400):
        values = rng.lognormal(0, spread, 4000)
        tail = Tail(values[:100], 4000)
        found = values[:100].mean() + tail.unseen(1), np.mean(values[:100] ** 2) + tail.unseen(2)
        shares.append(np.divide(found, [values.mean(), np.mean(values**2)]))
    # Without the tail, the usual pilot shows about half the mean square at the widest spread.
    assert np.median(shares, axis=0) == pytest.approx([1, 1], abs=0.12)


@pytest.mark.parametrize("size", [100, 900])
def test_the_doubt_on_a_tail_grows_with_its_weight_and_fades_with_the_pilot(size):
    scores = np.random.default_rng(5).normal(size=10 * size)
    light, heavy = (Tail(np.exp(spread * scores[:size]), 10 * size).doubt(1) for spread in (0.5, 1.8))
    assert 0 < light < 0.02 < 0.1 < heavy
    assert Tail(np.exp(1.8 * scores[: 8 * size]), 10 * size).doubt(1) < heavy / 4
    assert Tail(np.exp(1.8 * scores), 10 * size).doubt(1) == 0


@pytest.mark.parametrize(("spread", "is_rough"), [(0.6, False), (2, True)])
def test_a_pilot_with_a_heavy_tail_is_called_a_rough_guess(spread, is_rough):
    frame = FRAME.assign(y=np.random.default_rng(6).lognormal(0, spread, len(FRAME)))
    for seed in range(5):
        assert ("rough guess" in fit(frame.sample(600, random_state=seed)).notices[0]) == is_rough


def test_a_heavy_tail_that_a_covariate_explains_is_no_cause_for_doubt():
    rng = np.random.default_rng(7)
    size = rng.lognormal(0, 2, len(FRAME))
    frame = FRAME.assign(x=size, y=size * rng.lognormal(0, 0.3, len(FRAME)))
    pilot = frame.sample(600, random_state=0)
    assert "rough guess" in fit(pilot, frame).notices[0]
    assert "rough guess" not in fit(pilot, frame, model={"kind": "linear", "covariates": "x"}).notices[0]


def test_a_line_is_bent_where_a_domain_departs_from_it():
    def departing(frame):
        odd, noise = frame["region"] == 7, np.random.default_rng(4).normal(0, 0.1, len(frame))
        return frame.assign(y=frame["x"] * np.where(odd, 2.5 + 4 * noise, 2 + noise))

    frame = departing(FRAME)
    found = fit(frame.sample(1200, random_state=0), frame, model={"kind": "linear", "covariates": "x"})
    odd, x = (frame["region"] == 7).to_numpy(), frame["x"].to_numpy()
    slope, spread = found.mean[:, 0] / x, np.sqrt(found.variance[:, 0]) / x
    assert [np.median(slope[odd]), np.median(slope[~odd])] == pytest.approx([2.5, 2], rel=0.03)
    assert [np.median(spread[odd]), np.median(spread[~odd])] == pytest.approx([0.4, 0.1], rel=0.25)


def test_a_size_of_zero_is_not_taken_for_small_when_its_values_are_large():
    frame = FRAME.assign(x=FRAME["x"].where(FRAME.index % 5 > 0, 0))
    found = fit(frame.sample(1200, random_state=0), frame, model={"kind": "linear", "covariates": "x"})
    unsized = (frame["x"] == 0).to_numpy()
    missed = np.mean((frame["y"].to_numpy() - found.mean[:, 0])[unsized] ** 2)
    assert 0.7 < found.variance[unsized].mean() / missed < 2
    assert "1,200 values of 'x' of 0 or less count as" in found.notices[0]


@pytest.mark.parametrize("shift", [0, -10])
def test_a_large_pilot_gives_the_cells_own_moments(shift):
    frame = population(200_000).assign(y=lambda f: np.sqrt(f["y"]) + shift)
    found, cells = fit(frame, frame), frame.groupby(["region", "kind"])["y"]
    assert_allclose(found.mean[:, 0], cells.transform("mean"), rtol=0.02)
    assert_allclose(found.variance[:, 0], cells.transform("var"), rtol=0.2)


@pytest.mark.parametrize(
    "model",
    [
        "cell_means",
        "additive",
        *({"kind": "linear", "covariates": "x", "spread": s} for s in ("power", "by_value")),
    ],
)
@pytest.mark.parametrize("shift", [0, -10])
def test_the_fit_follows_the_unit_and_not_the_order_of_the_rows(model, shift):
    pilot = PILOT.assign(y=PILOT["y"] + shift)
    one, other = fit(pilot, model=model), fit(pilot.assign(y=pilot["y"] * 1e9)[::-1], model=model)
    assert_allclose(other.mean / 1e9, one.mean, rtol=1e-3)
    assert_allclose(other.variance / 1e18, one.variance, rtol=1e-3)


@pytest.mark.parametrize("value", [0, 5])
def test_a_few_equal_values_never_give_a_variance_of_nearly_zero(value):
    pilot = PILOT.assign(y=PILOT["y"].where(PILOT["region"] != 0, value))
    for found in (fit(pilot), fit(None, pilot)):
        region = (FRAME if len(found.mean) == len(FRAME) else pilot)["region"].to_numpy()
        assert found.variance[region == 0].min() > found.variance[region != 0].min() / 100


def test_a_pilot_of_nearly_all_zeros_gives_variances_of_its_own_order():
    for seed in range(12):
        pilot = FRAME.sample(12, random_state=seed).assign(y=[2.0, *[0] * 11])
        ratio = fit(pilot).variance / pilot["y"].var()
        assert 0.01 < ratio.min() <= ratio.max() < 100


def test_many_equal_values_in_a_whole_frame_do():
    frame = FRAME.assign(y=FRAME["y"].where(FRAME["region"] != 7, 5))
    assert not fit(None, frame).variance[FRAME["region"] == 7].any()


def test_a_region_without_a_yes_keeps_a_chance_of_one():
    pilot = PILOT.assign(y=np.where((PILOT["y"] > 5) & (PILOT["region"] != 1), "yes", "no"))
    found = fit(pilot, FRAME.drop(columns="y"))
    assert 0.001 < found.mean.min() < found.mean.max() < 0.999
    assert_allclose(found.variance, found.mean * (1 - found.mean))


def test_a_pilot_that_never_varies_is_refused():
    with pytest.raises(sa.InputError, match="All 200 values of 'y' in the pilot are the same"):
        fit(PILOT.assign(y=3))


def test_the_notices_name_the_domains_that_stretch_the_pilot():
    found, counts = fit(), PILOT["region"].value_counts()
    regions = found.trust.iloc[:8]
    assert regions["values"].tolist() == counts.sort_index().tolist()
    assert regions["factor"].iloc[counts.idxmin()] > regions["factor"].iloc[counts.idxmax()]
    assert "rests on 200 pilot values" in found.notices[0]
    assert f"each: region {counts.idxmin()} ({counts.min()})" in found.notices[1]
    assert fit(FRAME.sample(2000, random_state=0)).trust["factor"].max() < found.trust["factor"].median()


def test_a_line_that_is_stretched_beyond_the_pilot_says_where():
    pilot = PILOT.loc[PILOT["x"] < 8, ["x", "y"]]
    notice = fit(pilot, model={"kind": "linear", "covariates": "x"}).notices[-1]
    assert "larger than any in the pilot" in notice
    assert "total in kind 3 (" in notice


def test_the_error_of_a_line_is_that_of_repeated_fits():
    rng, x = np.random.default_rng(1), np.linspace(1, 9, 30)[None]
    lines = [
        weighted_fit(x, rng.normal(2 + x[0], x[0] ** 0.5), np.log(x[0]), np.ones(x.size), 1)
        for _ in range(1500)
    ]
    spread = np.var([line.predict(x) for line in lines], axis=0)
    assert np.mean([line.error(x) for line in lines], axis=0) == pytest.approx(spread, rel=0.12)


def test_the_logistic_fit_recovers_the_probabilities():
    rng = np.random.default_rng(2)
    x = rng.normal(100, 20, 20_000)
    chance = 1 / (1 + np.exp(6 - 0.05 * x))
    found = logistic_fit(
        x[None], np.arange(20_000), (rng.random(20_000) < chance).astype(float), np.ones(20_000)
    )
    assert_allclose(found, chance, atol=0.02)
