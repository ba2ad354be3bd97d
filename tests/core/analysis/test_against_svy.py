"""svy is the oracle, wherever it has the same design. It takes weights for nonresponse as fixed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import svy

import surveyalloc as sa
from answered_surveys import answers_of, known_totals, people, plan

EVERYONE = known_totals(everyone=True)


def drawn(name):
    sample = sa.draw(plan(name), seed=1)
    return sample.units.merge(answers_of(sample, everyone=True))


def in_svy(units):
    if "pi_psu" not in units:
        design = svy.Design(stratum="stratum", wgt="weight", pop_size="stratum_size")
        return svy.Sample(data=pl.from_pandas(units), design=design)
    psus = units.groupby("stratum")["psu"].transform("nunique") / units["pi_psu"]
    sizes = units.assign(psus=psus.round(), people=units["town"].map(people()["town"].value_counts()))
    design = svy.Design(
        stratum="stratum", psu="psu", ssu="id", wgt="weight", pop_size=svy.PopSize("psus", "people")
    )
    return svy.Sample(data=pl.from_pandas(sizes), design=design)


def figures(estimate, *names):
    rows = sorted(estimate.estimates, key=lambda row: row.by_level or ())
    return np.array([[getattr(row, name) for name in names] for row in rows])


def assert_same(ours, theirs, by):
    found = sa.estimate(ours, "income", by=by or (), denominator="size")
    for columns, oracle in (
        (["total", "se"], theirs.estimation.total("income", by=by)),
        (["mean", "mean_se"], theirs.estimation.mean("income", by=by)),
        (["ratio", "ratio_se"], theirs.estimation.ratio("income", "size", by=by)),
    ):
        assert found[columns].to_numpy() == pytest.approx(figures(oracle, "est", "se"), rel=1e-6)


@pytest.mark.parametrize("by", [None, "region", "sex"])
@pytest.mark.parametrize("name", ["strata", "two stages"])
def test_totals_means_and_ratios(name, by):
    assert_same(drawn(name), in_svy(drawn(name)), by)


@pytest.mark.parametrize("name", ["strata", "two stages"])
def test_intervals(name):
    units = drawn(name)
    found, oracle = sa.estimate(units, ["works", "income"], by="region"), in_svy(units).estimation
    # Where all PSUs are certain, svy still counts them as the degrees of freedom, and we count their units.
    by_chance = units.get("pi_psu", units["pi"]).groupby(units["region"]).min().to_numpy() < 1
    assert by_chance.sum() >= 3
    shares = oracle.prop("works", by="region")
    shares.estimates = [row for row in shares.estimates if float(row.y_level) == 1]
    for variable, theirs in (("works", shares), ("income", oracle.mean("income", by="region"))):
        ours = found.xs(variable, level="variable")[["low", "high"]].to_numpy()
        assert ours[by_chance] == pytest.approx(figures(theirs, "lci", "uci")[by_chance], rel=1e-6)


@pytest.mark.parametrize("by", [None, "region"])
@pytest.mark.parametrize("name", ["strata", "two stages"])
def test_linear_calibration(name, by):
    units = drawn(name)
    ours = sa.weigh(units, totals={key: EVERYONE[key] for key in ("sex", "size")})
    theirs = in_svy(units).weighting.calibrate(
        controls={svy.Cat("sex"): EVERYONE["sex"], "size": EVERYONE["size"]}
    )
    assert ours.units["weight"].to_numpy() == pytest.approx(theirs.data["calib_wgt"].to_numpy())
    assert_same(ours, theirs, by)


def test_raking():
    units, margins = drawn("strata"), {key: EVERYONE[key] for key in ("sex", "age")}
    ours = sa.weigh(units, totals=margins, calibration="raking")
    theirs = in_svy(units).weighting.rake(controls=margins, tol=1e-12)
    assert ours.units["weight"].to_numpy() == pytest.approx(theirs.data["rk_wgt"].to_numpy())
    found = sa.estimate(ours, "income", by="region")[["total", "se"]].to_numpy()
    # svy's residuals come from an unweighted regression here, and ours from one with the raked weights.
    assert found == pytest.approx(
        figures(theirs.estimation.total("income", by="region"), "est", "se"), rel=0.01
    )


@pytest.mark.parametrize("name", ["strata", "two stages"])
def test_the_weights_for_unknown_scope_and_nonresponse(name):
    sample = sa.draw(plan(name), seed=1)
    units = sample.units.merge(answers_of(sample))
    meanings = {"rr": "respondent", "nr": "nonrespondent", "in": "ineligible", "uk": "unknown"}
    theirs = in_svy(units).weighting.adjust("outcome", cells="stratum", resp_mapping=meanings).data
    ours = sa.weigh(units, status="outcome").units.query("weight > 0").set_index("id")["weight"]
    expected = pd.Series(theirs["nr_wgt"].to_numpy(), theirs["id"].to_numpy())
    assert ours.to_dict() == pytest.approx(expected.to_dict())
