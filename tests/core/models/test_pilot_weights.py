"""Pilots with unequal weights, judged on the frames that they were drawn from."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.models.pilot import read_pilot
from surveyalloc.models.tails import Tail
from surveyalloc.small_area.pilot import pilot_estimates
from surveyalloc.table import Table


def households(count=12_000):
    """Last round's strata follow the values, which nothing else in the frame tells of."""
    rng = np.random.default_rng(0)
    region, rooms = rng.integers(4, size=count), rng.integers(1, 6, count)
    spending = rng.gamma(2, 50 + 10 * region + 5 * rooms)
    band = np.searchsorted([100, 250], spending)
    columns = {"region": region, "rooms": rooms, "band": band, "take": np.array([150, 350, 900])[band]}
    return pd.DataFrame(columns | {"spending": spending, "rich": (spending > 200) * 1})


FRAME = households()
BARE = FRAME[["region", "rooms"]]
LAST_ROUND = sa.solve(sa.Stratified(stratum="band", rule="current", current="take"), FRAME)
SAMPLE = sa.draw(LAST_ROUND, seed=1)
FOREIGN = SAMPLE.units.drop(columns="pi").rename(columns={"weight": "wgt"})
LINE = {"kind": "linear", "covariates": "rooms"}


def planned(pilot=SAMPLE.units, frame=BARE, variables="spending", **settings):
    design = sa.Stratified(stratum="region", variables=variables, cv=0.03, pilot=pilot, **settings)
    return sa.solve(design, frame)


@pytest.mark.parametrize("shrink", [True, False])
@pytest.mark.parametrize("variable", ["spending", "rich"])
@pytest.mark.parametrize("model", [{}, {"kind": "additive"}, LINE, LINE | {"spread": "by_value"}])
def test_our_own_sample_plans_for_the_frames_true_precision(model, variable, shrink):
    result = planned(variables=variable, model=model | {"shrink": shrink})
    by_region, n = FRAME.groupby("region")[variable], result.allocation["n"].to_numpy()
    variance = (by_region.size() ** 2 * by_region.var() * (1 / n - 1 / by_region.size())).sum()
    assert result.precision["mean"].item() == pytest.approx(FRAME[variable].mean(), rel=0.06)
    assert np.sqrt(variance) / FRAME[variable].sum() == pytest.approx(0.03, rel=0.12)
    assert "weighted by its column 'weight'" in " ".join(result.notices)


def test_weights_can_be_named_or_declined_and_a_likely_column_is_pointed_out():
    named, unnamed, declined = planned(FOREIGN, pilot_weight="wgt"), planned(FOREIGN), planned(pilot_weight=1)
    assert named.summary == planned().summary
    assert "The pilot is weighted by 'wgt'." in named.notices
    assert unnamed.summary == declined.summary
    assert unnamed.precision["mean"].item() > 1.5 * FRAME["spending"].mean()
    assert "its column 'wgt' holds sampling weights" in " ".join(unnamed.notices)
    assert "weight" not in " ".join(declined.notices)


@pytest.mark.parametrize("method", [sa.Stratified, sa.Multiway])
def test_a_weight_without_a_pilot_is_said_to_be_unused(method):
    design = method(variables="spending", cv=0.1, pilot_weight="take")
    assert "weight 'take' is not used" in " ".join(sa.solve(design, FRAME.head(200)).notices)
    assert "not used" not in " ".join(planned(FOREIGN, pilot_weight="wgt").notices)


def test_only_the_ratios_of_the_weights_matter():
    scaled = planned(FOREIGN.assign(wgt=FOREIGN["wgt"] / 1e6), pilot_weight="wgt", model=LINE)
    assert scaled.summary["total_real"] == pytest.approx(planned(model=LINE).summary["total_real"], rel=1e-6)


@pytest.mark.parametrize("in_frame", [False, True])
def test_a_multiway_design_is_weighted_too_also_by_a_frame_that_marks_its_sample(in_frame):
    marked = SAMPLE.tables["units"]
    marked = marked.assign(spending=marked["spending"].where(marked["selected"] == 1))
    design = sa.Multiway(variables="spending", domains=["region"], cv=0.05)
    result = sa.solve(design, marked) if in_frame else sa.solve(design.replace(pilot=SAMPLE.units), BARE)
    assert result.prediction.mean() == pytest.approx(FRAME["spending"].mean(), rel=0.03)


def test_a_variable_named_weight_is_not_mistaken_for_the_weights():
    last = sa.solve(LAST_ROUND.design, FRAME.rename(columns={"spending": "weight"}))
    typed_over = SAMPLE.units.assign(weight=SAMPLE.units["spending"])
    for pilot in (sa.draw(last, seed=1).units, typed_over):
        assert planned(pilot, variables="weight").summary == pytest.approx(planned().summary)
    plain = FRAME.head(500).rename(columns={"spending": "weight"})
    assert read_pilot(Table(plain), None, ["weight"]).notices == ()


def test_rows_without_a_weight_are_named_and_bad_weights_refused():
    gaps = FOREIGN.assign(wgt=[0, np.nan, *FOREIGN["wgt"][2:]])
    result = planned(gaps, pilot_weight="wgt")
    assert result.summary == planned(FOREIGN[2:], pilot_weight="wgt").summary
    assert "data rows 1 and 2" in " ".join(result.notices)
    for weight, words in ((-1, "at least 0"), (0, "no weight above 0")):
        with pytest.raises(sa.InputError, match=words) as caught:
            planned(FOREIGN.assign(wgt=weight), pilot_weight="wgt")
        assert caught.value.field == "pilot_weight"


def test_a_pilot_that_took_all_the_largest_units_lacks_no_tail():
    values = np.sort(np.random.default_rng(1).lognormal(0, 1.5, 5000))
    pilot = np.concatenate([values[:-100:49], values[-100:]])
    assert Tail(pilot, 5000, np.repeat([49.0, 1.0], 100)).unseen(2) == pytest.approx(0, abs=1e-9)
    assert Tail(pilot, 5000).unseen(2) > np.mean(values**2)


@pytest.mark.parametrize("covariates", [(), ("x",)])
def test_small_area_components_are_those_of_the_population(covariates):
    rng, area = np.random.default_rng(2), np.repeat(np.arange(150), 400)
    x, own = rng.normal(size=(2, len(area)))
    people = pd.DataFrame({"area": area, "x": x, "y": 10 + x + rng.normal(0, 0.6, 150)[area] + own})
    pi = np.where(own > 0.8, 0.5, 0.1)
    pilot = people.assign(pi=pi, weight=1 / pi)[rng.random(len(area)) < pi]
    columns = {"area": "area", "variable": "y", "covariates": covariates}
    truth, found = pilot_estimates(people, **columns), pilot_estimates(pilot, **columns)
    assert (found.mean, found.sd) == pytest.approx((truth.mean, truth.sd), rel=0.015)
    assert found.rho == pytest.approx(truth.rho, rel=0.1)
    assert "weighted by its column 'weight'" in found.notices[0]
    unweighted = pilot_estimates(pilot, **columns, pilot_weight=1)
    assert unweighted.mean > truth.mean + 0.4
    assert unweighted.sd != pytest.approx(truth.sd, rel=0.015)


def test_last_rounds_sample_of_real_households(shared):
    frame = pd.read_csv(shared / "data" / "household_spending.csv")
    design = sa.Stratified(stratum="income_fifth", variables="recreation", cv=0.02)
    last = sa.draw(sa.solve(design, frame), seed=3).units
    result = sa.solve(design.replace(stratum="province", cv=0.03, pilot=last), frame[["province"]])
    groups, n = frame.groupby("province")["recreation"], result.allocation["n"].to_numpy()
    variance = (groups.size() ** 2 * groups.var() * (1 / n - 1 / groups.size())).sum()
    assert result.precision["mean"].item() == pytest.approx(3217, rel=0.05)
    assert np.sqrt(variance) / frame["recreation"].sum() <= 0.03
