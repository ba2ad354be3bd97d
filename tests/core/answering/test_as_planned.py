"""Whoever follows a plan gets the estimator that it assumed, and so the precision that it promised."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from answered_surveys import answers_of, known_totals, people
from reviewed_surveys import reopened

LIST = people()[["id", "region", "town", "sex", "age", "size"]]
DESIGNS = {
    "calibration": sa.Multiway(
        variables="size", domains=["region", "age"], n=400, cv=0.05, estimator="calibration", response=0.7
    ),
    "greg": sa.Multiway(
        variables="income",
        domains=["region", "age"],
        n=300,
        cv=0.05,
        estimator="greg",
        model={"kind": "linear", "covariates": ["size"]},
        pilot=people()[::9],
    ),
    "clusters": sa.Clustered(stratum="region", psu="town", proportion=0.4, icc=0.05, take=40, n=2000),
    "two stages": sa.TwoStage(domain="region", psu="town", variable="size", m=60, n=1800, first_stage="pps"),
}


@cache
def plan(name):
    return sa.solve(DESIGNS[name], LIST)


def weighed(name, seed=1, **settings):
    sample = sa.draw(plan(name), seed=seed)
    return sa.weigh(sample, answers_of(sample, seed), status="outcome", **settings)


def said(found):
    return " ".join(found.attrs["notices"] if isinstance(found, pd.DataFrame) else found.notices)


def everyone_answers(sample, population=None):
    return (people() if population is None else population).merge(sample.units[["id"]])[
        ["id", "income", "works"]
    ]


def sums(found, by):
    return found.units.groupby(by)["weight"].sum().to_dict()


def test_calibration_meets_the_population_of_every_planned_domain_unless_it_is_switched_off():
    sample = sa.draw(plan("calibration"), seed=1)
    answers = everyone_answers(sample).sample(frac=0.7, random_state=1)
    found, plain = (sa.weigh(sample, answers, as_planned=flag) for flag in (True, False))
    for by in ("region", "age"):
        assert sums(found, by) == pytest.approx(LIST[by].value_counts().to_dict())
    assert sums(plain, "age") != pytest.approx(LIST["age"].value_counts().to_dict(), rel=0.01)
    assert "calibrated to the list's counts of 'region' and 'age'" in said(found)
    assert "switched off" in said(plain)


def test_units_out_of_scope_keep_their_share_of_the_lists_counts():
    sizes = [weighed("calibration", seed).units["weight"].sum() for seed in range(12)]
    # One sum has an error of 2%, and the list is 12% larger.
    assert np.mean(sizes) == pytest.approx(people()["in_scope"].sum(), rel=0.02)


def test_a_domain_that_the_design_leaves_out_has_no_share_in_the_counts():
    design = DESIGNS["calibration"].replace(
        size_bounds=[{"partition": "region", "domain": "west", "max_n": 0}]
    )
    sample = sa.draw(sa.solve(design, LIST), seed=1)
    covered = LIST.query("region != 'west'")["age"].value_counts().to_dict()
    assert sums(sa.weigh(sample, everyone_answers(sample)), "age") == pytest.approx(covered)


@pytest.mark.parametrize("silent", ["region == 'west'", "age == 2", "(region == 'west') != (age == 2)"])
def test_planned_domains_without_respondents_of_their_own_do_not_stop_the_weighing(silent):
    """In the last case, the west and age 2 have the same respondent, and different populations."""
    sample = sa.draw(plan("calibration"), seed=1)
    units = sample.units.query(f"not ({silent})")
    twins = units.query("region == 'west' and age == 2").index[1:] if "!=" in silent else []
    found = sa.weigh(sample, everyone_answers(replace(sample, units=units.drop(twins))))
    assert found.units["weight"].sum() == pytest.approx(len(LIST))
    assert "were merged" in said(found) and "calibrated to the list's counts" in said(found)


def test_the_users_totals_join_the_planned_ones_and_prevail_where_the_list_is_out_of_date():
    known = known_totals()["sex"]
    grown = {sex: 1.4 * count for sex, count in known.items()}
    joined, alone = (weighed("calibration", totals={"sex": own}) for own in (known, grown))
    assert sums(joined, "sex") == pytest.approx(known) and "calibrated to the list's" in said(joined)
    assert sums(alone, "sex") == pytest.approx(grown) and "do not go with your own totals" in said(alone)
    without = weighed("calibration", totals={"sex": grown}, as_planned=False)
    assert alone.units["weight"].tolist() == pytest.approx(without.units["weight"].tolist())


def test_weights_that_the_user_has_changed_are_not_scaled_back():
    sample = sa.draw(plan("calibration"), seed=1)
    doubled = replace(sample, units=sample.units.assign(weight=2 * sample.units["weight"]))
    found = sa.weigh(doubled, everyone_answers(sample))
    assert found.units["weight"].tolist() == pytest.approx(doubled.units["weight"].tolist())
    assert "not applied to changed weights" in said(found)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_saved_project_gives_the_same_estimates(name):
    first = weighed(name)
    saved = reopened(DESIGNS[name], LIST, plan(name), first.drawn).sample
    again = sa.weigh(saved, first.answers, status="outcome")
    assert saved.result.as_saved and "assumed" in said(again)
    pd.testing.assert_frame_equal(*(sa.estimate(own, "income", by="region") for own in (again, first)))


def test_the_regression_estimate_is_the_lists_prediction_plus_the_weighted_residuals():
    sample = sa.draw(plan("greg"), seed=1)
    units, found = sample.units.merge(people()), sa.weigh(sample, everyone_answers(sample))
    predicted = plan("greg").prediction[:, 0]
    x = predicted[units["row"] - 1]
    line = np.poly1d(np.polyfit(x, units["income"], 1, w=units.eval("weight * (weight - 1)") ** 0.5))
    residuals = units["weight"] * (units["income"] - line(x))
    totals = LIST.assign(y=line(predicted)).groupby("sex")["y"].sum() + residuals.groupby(units["sex"]).sum()
    estimates = sa.estimate(found, "income", by="sex")
    assert estimates["total"].tolist() == pytest.approx(totals.tolist())
    assert estimates["mean"].tolist() == pytest.approx((totals / LIST["sex"].value_counts()).tolist())
    assert "regression estimates" in said(estimates)
    assert "not in the weights" in said(found) and "not in the weights" in said(found.replicates(10))


def test_the_regression_estimator_gives_way_where_the_list_cannot_serve():
    found, plain = weighed("greg"), weighed("greg", as_planned=False)
    for settings in ({"by": "works"}, {"among": "works"}):
        estimates = sa.estimate(found, "income", **settings)
        pd.testing.assert_frame_equal(estimates, sa.estimate(plain, "income", **settings))
        assert "by the weights alone" in said(estimates)
    pd.testing.assert_frame_equal(*(sa.estimate(own, "works") for own in (found, plain)))


def test_the_regression_estimator_leaves_a_known_total_as_it_is():
    total = people().query("in_scope")["income"].sum()
    found = sa.estimate(weighed("greg", totals={"income": total}), "income")
    assert found[["total", "se"]].iloc[0].tolist() == pytest.approx([total, 0])


def errors_over_promises(result, by, draws, rate=1, *, from_model=False, **settings):
    """Of the first variable's totals: the true errors over the promised, and over the estimated."""
    frame, name, rng, runs = result.table.frame, result.variables[0], np.random.default_rng(0), []
    for seed in range(draws):
        sample, y = sa.draw(result, seed=seed), frame.get(name)
        if from_model:
            y = pd.Series(rng.normal(result.prediction[:, 0], np.sqrt(result.model_variance[:, 0])))
        rows = sample.units["row"][rng.random(len(sample.units)) < rate]
        answers = pd.DataFrame({"row": rows, "told": y.to_numpy()[rows - 1]})
        found = sa.estimate(sa.weigh(sample, answers, id="row", **settings), "told", by=by)
        runs.append([found["total"] - y.groupby(frame[by]).sum().to_numpy(), found["se"]])
    true, estimated = np.sqrt(np.nanmean(np.square(runs), axis=0))
    totals = pd.Series(result.prediction[:, 0]).groupby(frame[by]).sum().to_numpy()
    return true / (result.precision.loc[by].xs(name, level=1)["cv"].to_numpy() * totals), true / estimated


def test_calibration_keeps_its_promise_on_real_households(shared):
    project = sa.load_project(shared / "inputs" / "calibration" / "design.json")
    result = sa.solve(project.design, project.data)
    promised, estimated = errors_over_promises(result, "income_fifth", 50, 0.8)
    # The mean of five ratios has a Monte Carlo error of 4.5%.
    assert (promised.mean(), estimated.mean()) == pytest.approx((1, 1), abs=0.13)
    assert errors_over_promises(result, "income_fifth", 8, 0.8, as_planned=False)[0].mean() > 2


def test_the_regression_estimator_keeps_its_promise_on_real_towns(shared):
    project = sa.load_project(shared / "cases" / "multiway_greg.json")
    result = sa.solve(project.design.replace(min_n=2), project.data)
    promised, estimated = errors_over_promises(result, "canton", 60, from_model=True)
    # The median of 26 ratios has a Monte Carlo error of 2.5%.
    assert (np.nanmedian(promised), np.nanmedian(estimated)) == pytest.approx((1, 1), abs=0.08)
    assert np.nanmax(promised) < 1.35


def test_the_regression_estimator_keeps_its_promise_in_any_unit():
    result = plan("greg")
    promised, estimated = errors_over_promises(result, "region", 50, from_model=True)
    assert (promised.mean(), estimated.mean()) == pytest.approx((1, 1), abs=0.15)
    found = weighed("greg")
    in_cents = sa.weigh(found.drawn, found.answers.eval("income = 100 * income"), status="outcome")
    cvs = [sa.estimate(own, "income", by="region")["cv"].tolist() for own in (found, in_cents)]
    assert cvs[0] == pytest.approx(cvs[1])


def test_clusters_are_scaled_to_their_strata_where_some_are_smaller_than_the_take():
    sample, sizes = sa.draw(plan("clusters"), seed=1), LIST["region"].value_counts().to_dict()
    found, plain = (sa.weigh(sample, everyone_answers(sample), as_planned=flag) for flag in (True, False))
    assert sums(found, "region") == pytest.approx(sizes)
    assert sums(plain, "region") != pytest.approx(sizes, rel=0.001)


def test_after_a_listing_the_weights_follow_its_counts():
    sheet = sa.draw(plan("clusters"), seed=1).tables["clusters"]
    sample = sa.draw(sa.solve(DESIGNS["clusters"].replace(listing=sheet.eval("listed = 2 * N")), LIST))
    found = sa.weigh(sample, sample.units[["cluster_number", "unit"]].assign(y=1.0))
    assert found.units["weight"].sum() == pytest.approx((2 * sheet["N"] / sheet["pi_psu"]).sum())
    assert "not scaled back" in said(found)


def test_in_two_stages_respondents_stand_in_for_their_own_psu():
    sample = sa.draw(plan("two stages"), seed=1)
    units = sample.units.assign(take=lambda rows: rows.groupby("psu")["id"].transform("size"))
    answers = everyone_answers(
        replace(sample, units=units[(units["town"] % 2 == 0) | (units.index % 2 == 0)])
    )
    drawn = units.query("take >= 10").groupby("psu")["weight"].sum()
    found, by_stratum = sa.weigh(sample, answers), sa.weigh(sample, answers, classes="region")
    assert len(drawn) > 30 and "those are the classes" in said(found)
    assert [sums(found, "psu")[psu] for psu in drawn.index] == pytest.approx(drawn.tolist())
    assert [sums(by_stratum, "psu")[psu] for psu in drawn.index] != pytest.approx(drawn.tolist(), rel=0.1)
    assert sums(found, "region") == pytest.approx(units.groupby("region")["weight"].sum().to_dict())


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("first_stage", ["srs", "pps"])
def test_estimates_warn_where_a_city_had_the_chance_of_a_village(first_stage, as_table):
    data, settings = LIST, {"variable": "size"}
    if as_table:
        data = LIST.groupby(["region", "town"], as_index=False)["size"].agg(
            people="size", mean="mean", sd="std"
        )
        settings = {"size": "people", "mean": "mean", "sd": "sd"}
    design = sa.TwoStage(domain="region", psu="town", m=16, n=600, first_stage=first_stage, **settings)
    sample = sa.draw(sa.solve(design, data), seed=1)
    found = sa.estimate(sa.weigh(replace(sample, units=sample.units.assign(y=sample.units.index % 3))), "y")
    assert ("In 'north', a few PSUs are far larger" in said(found)) == (first_stage == "srs")
