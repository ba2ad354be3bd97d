"""Whether a promise held, and for which reason it did not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from reviewed_surveys import (
    DESIGNS,
    Survey,
    amounts,
    listed,
    people,
    planned,
    reopened,
    shares,
    survey,
    values,
    weighed_with,
)
from surveyalloc.answering.promise import matching_variables
from surveyalloc.clustered import households_to_visit

FACTORS = ["by_response", "by_spread", "by_design"]
CLUSTERED = ["two_stage", "clustered"]
STRATA = pd.DataFrame({"zone": list("ABC"), "N": [9000, 6000, 4000], "level": 50.0, "spread": 20.0})
OF_STRATA = sa.Stratified(
    stratum="zone", domains=["zone"], size="N", mean={"y": "level"}, sd={"y": "spread"}, cv=0.03
)
VILLAGES = pd.DataFrame(
    {"zone": np.arange(600) % 2, "village": np.arange(600), "N": 60 + np.arange(600) % 90}
)


def typical(table):
    assert np.allclose(table[FACTORS].prod(axis=1), table["ratio"])
    return np.sqrt((table[FACTORS] ** 2).mean()).tolist()


def of_strata(design=OF_STRATA, **makers):
    return weighed_with(sa.draw(sa.solve(design, STRATA), seed=1), **{"rate": 1} | makers)


def kish(method, icc):
    """The variance of a mean over that of as many single units, where the response is full."""
    plan = planned(method).allocation.sum()
    take, first, second = plan["n"] / plan["m"], plan["m"] / plan["M"], plan["n"] / plan["N"]
    return (icc * take * (1 - first) + (1 - icc) * (1 - second)) / (1 - second)


@pytest.mark.parametrize("method", DESIGNS)
def test_a_plan_whose_assumptions_hold_is_not_told_that_it_missed(method):
    table = survey(method).achieved(4, planned(method))
    assert typical(table) == pytest.approx([1, 1, 1], abs=0.07)
    assert (table["ratio"] > 1).mean() > 0.1
    assert table["met"].mean() > 0.9
    assert ((table["reason"] == "") == table["met"]).all()


@pytest.mark.parametrize("method", DESIGNS)
def test_half_the_response_moves_only_its_own_factor(method):
    plan = planned(method).allocation.sum()
    expected = 1 + 1 / (1 - plan["n"] / plan["N"]) / (kish(method, 0.1) if method in CLUSTERED else 1)
    if method == "small_area":
        expected = (0.8 + 0.2 * plan["n"] / 40) / (0.8 + 0.1 * plan["n"] / 40)
    table = survey(method).with_(response=0.5).achieved(4, planned(method))
    assert typical(table) == pytest.approx([expected**0.5, 1, 1], rel=0.07)
    assert table["reason"].str.startswith("response").mean() > 0.6
    assert table["n"].sum() / table["n_planned"].sum() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("method", DESIGNS)
def test_twice_the_spread_moves_only_its_own_factor(method):
    table = survey(method, spread=2).achieved(3, planned(method))
    assert typical(table) == pytest.approx([1, 2, 1], rel=0.07)
    assert table["reason"].str.startswith("spread").mean() > 0.95


@pytest.mark.parametrize("method", CLUSTERED)
def test_more_clustering_moves_only_the_design_effect(method):
    table = survey(method, icc=0.5).achieved(4, planned(method))
    assert typical(table) == pytest.approx([1, 1, (kish(method, 0.5) / kish(method, 0.1)) ** 0.5], rel=0.07)
    assert table["reason"].str.startswith("design effect").mean() > 0.8


def test_unequal_weights_are_a_design_effect():
    """Respondents of 25% and of 100% have Kish's 1.56, and the variable has nothing to do with the class."""
    design = OF_STRATA.replace(response=0.625, cv=0.02)
    sample = sa.draw(sa.solve(design, STRATA), seed=2)
    rng, units = np.random.default_rng(0), sample.units.assign(odd=lambda own: own.index % 2)
    responds = (units["odd"] == 1) | (rng.random(len(units)) < 0.25)
    units["y"] = np.where(responds, rng.normal(50, 20, len(units)), np.nan)
    units = units[["odd", *units.columns.drop("odd")]]
    table = sa.achieved(sa.weigh(replace(sample, units=units), classes=["zone", "odd"])).precision
    assert typical(table) == pytest.approx([1, 1, 1.56**0.5], rel=0.07)


@pytest.mark.parametrize(("method", "expected"), [("stratified", 4.8), ("clustered", 1.15)])
def test_units_out_of_scope_count_as_response(method, expected):
    """A total has the variance of their zeros, (0.8·30² + 0.16·117²)/0.8²/30². A mean only lacks answers."""
    in_scope = np.random.default_rng(3).random(len(people())) < 0.8
    expected = (0.8 * 30**2 + 0.16 * 117**2) / 0.8**2 / 30**2 if method == "stratified" else expected
    table = survey(method).with_(in_scope=in_scope).achieved(4, planned(method))
    assert typical(table) == pytest.approx([expected**0.5, 1, 1], rel=0.07)


@pytest.mark.parametrize("method", DESIGNS)
def test_the_errors_are_those_of_the_estimates_also_from_a_saved_project(method):
    own = survey(method).with_(response=0.7, in_scope=np.arange(len(people())) % 11 > 0)
    weighed = own.weighed(planned(method), 5)
    table = sa.achieved(weighed).precision
    found = sa.estimate(weighed, "y", by="area" if method == "small_area" else "region")
    mean, error = ("composite", "composite_rmse") if method == "small_area" else ("mean", "mean_se")
    of_total = method in ("stratified", "equal_precision", "multiway", "two_stage")
    assert table.index.equals(planned(method).precision.index)
    assert np.allclose(table["estimate"], found[mean])
    assert np.allclose(table["margin"], 1.959964 * found[error])
    assert np.allclose(table["cv"], found["cv"] if of_total else found[error] / found[mean])

    saved = reopened(own.design, own.frame, planned(method), weighed.drawn).sample
    assert saved.result.as_saved
    again = sa.weigh(saved, weighed.answers, id="row", status="outcome")
    pd.testing.assert_frame_equal(sa.achieved(again).precision, table, check_index_type=False)


def test_a_regression_estimator_is_judged_by_its_residuals():
    frame = listed().assign(x=values() + np.random.default_rng(1).normal(0, 8, len(people())))
    model = {"kind": "linear", "covariates": "x", "tau": 0}
    design = DESIGNS["multiway"].replace(estimator="greg", model=model, cv=0.005)
    own, result = Survey(design, frame, frame[["y"]]), sa.solve(design, frame)
    assert typical(own.achieved(2, result)) == pytest.approx([1, 1, 1], abs=0.07)
    assert typical(own.with_(response=0.5).achieved(2, result)) == pytest.approx([2**0.5, 1, 1], rel=0.07)


def test_a_margin_is_measured_at_the_confidence_of_its_target():
    targets = [sa.Target(domain="A", margin=2, confidence=0.8)]
    design = OF_STRATA.replace(cv=None, margin=3, confidence=0.9, targets=targets)
    weighed = of_strata(design, y=amounts(150, 20))
    found, error = sa.achieved(weighed), sa.estimate(weighed, "y", by="zone")["mean_se"].to_numpy()
    assert found.by_margin
    assert np.allclose(found.precision["margin"], error * [1.281552, 1.644854, 1.644854])
    # Thrice the mean would give a third of the CV, but leaves a margin as it is.
    assert found.precision["ratio"].tolist() == pytest.approx([1, 1, 1], abs=0.15)


def test_an_error_above_the_promise_is_no_miss_within_its_target():
    found = sa.achieved(of_strata(OF_STRATA.replace(min_n=1500), y=amounts(50, 40)))
    assert (found.precision["ratio"] > 1.7).all()
    assert set(found.precision["verdict"]) == {"within target"}
    assert found.sentence.startswith("The promise held")


def test_an_error_far_above_the_promise_is_never_counted_as_kept():
    sample = sa.draw(sa.solve(OF_STRATA, STRATA), seed=1)
    y = np.random.default_rng(0).normal(50, 18, len(sample.units))
    y[0] = 435
    found = sa.achieved(sa.weigh(replace(sample, units=sample.units.assign(y=y))))
    far = found.precision.query("ratio > 1.5")
    assert far[["verdict", "met"]].to_numpy().tolist() == [["unknown", False]]
    assert far["reason"].item().startswith("far above")
    assert found.sentence.startswith("1 of the 3 errors is far above the promise")


def test_a_given_design_effect_that_the_sample_cannot_show_is_remarked_on():
    found = sa.achieved(of_strata(OF_STRATA.replace(deff=4), y=amounts(50, 20)))
    assert typical(found.precision) == pytest.approx([1, 1, 0.5], rel=0.05)
    assert any("drawn unit by unit" in notice for notice in found.notices)


def test_domains_with_no_answer_or_one_are_reported():
    def sparse(rng, units):
        first = ~units["zone"].duplicated()
        return np.where(
            (units["zone"] == "C") | (first & (units["zone"] == "B")), rng.normal(50, 20, len(units)), np.nan
        )

    found = sa.achieved(of_strata(y=sparse))
    assert found.precision["n"].tolist()[:2] == [0, 1]
    assert found.precision["verdict"].tolist()[:2] == ["missed", "unknown"]
    assert found.precision["reason"].tolist()[:2] == [
        "response: no answers",
        "a single answer or cluster shows no error",
    ]
    assert "1 estimate cannot be judged" in found.sentence
    assert "There is no answer for 'y' in 'A' of 'zone'." in found.notices


def test_answers_that_are_all_alike_prove_no_precision():
    design = sa.Stratified(stratum="zone", domains=["zone"], size="N", proportion={"ill": 0.02}, margin=0.05)
    table = sa.achieved(of_strata(design, ill=shares(0))).precision
    assert set(table["verdict"]) == {"unknown"}


def test_nonresponse_in_a_census_is_a_miss_by_the_response():
    design = OF_STRATA.replace(min_n=9000)
    assert sa.achieved(of_strata(design, y=amounts(50, 20))).precision["ratio"].tolist() == [1, 1, 1]
    table = sa.achieved(of_strata(design.replace(cv=None, n=19_000), y=amounts(50, 20), rate=0.9)).precision
    assert np.isinf(table["ratio"]).all()
    assert set(table["reason"]) == {"response: fewer answers than planned"}


def test_aims_have_the_errors_of_their_estimates_and_a_change_is_left_for_later():
    aims = [
        sa.Difference(margin=6, variable="y"),
        sa.Ratio(numerator="y", denominator="x", cv=0.02),
        sa.Subgroup(share=0.3, name="young", variable="y", cv=0.04),
        sa.Change(detect=8, variable="y"),
    ]
    rng = np.random.default_rng(4)
    frame = listed().assign(x=values() + rng.normal(100, 20, len(people())))
    design = DESIGNS["stratified"].replace(variables=["y", "x"], cv=None, aims=aims)
    own = Survey(design, frame, frame[["y", "x"]].assign(young=1.0 * (rng.random(len(frame)) < 0.3)))
    result = sa.solve(design, frame)
    assert typical(
        own.achieved(3, result)[lambda rows: rows["target"].notna() | rows["target_margin"].notna()]
    ) == pytest.approx([1, 1, 1], abs=0.06)

    weighed = own.weighed(result, 0, totals={"x": frame["x"].sum()}, list_counts=["region"])
    found = sa.achieved(weighed)
    table = found.precision.loc["region"]
    ratio = sa.estimate(weighed, "y", by="region", denominator="x")
    assert np.allclose(table.xs("y / x", level=1)["cv"], ratio["ratio_se"] / ratio["ratio"])
    young = sa.estimate(weighed, "y", by="region", among="young")
    assert np.allclose(table.xs("y in young", level=1)[["n", "estimate"]], young[["n", "mean"]])
    assert np.allclose(table.xs("y in young", level=1)["margin"], young["margin"])
    assert "change in y" not in table.index.unique("variable")
    assert any(notice.startswith("A change takes a second round") for notice in found.notices)

    # The difference as the total of one variable, whose error holds the covariance of the two means.
    means, units = ratio.droplevel("variable"), weighed.units
    apart = (units["y"] - units["region"].map(means["mean"])) / units["region"].map(means["size"])
    gap = apart * units["region"].map({"east": 1, "north": 0, "south": 0, "west": -1})
    again = sa.weigh(weighed, weighed.answers.assign(gap=gap), **dict(weighed.weighting))
    row = table.loc[("east − west", "difference in y")]
    assert row["margin"] == pytest.approx(1.959964 * sa.estimate(again, "gap")["se"].item())
    assert row["margin"] > 1.05 * np.hypot(*means.loc[["east", "west"], "margin"])
    assert row["estimate"] == pytest.approx(means.loc["east", "mean"] - means.loc["west", "mean"])


def test_fewer_members_of_a_subgroup_than_planned_are_fewer_answers():
    design = OF_STRATA.replace(cv=None, aims=sa.Subgroup(share=0.4, name="young", cv=0.02))
    weighed = of_strata(design, y=amounts(50, 20), under_30=shares(0.1))
    assert "y in young" not in sa.achieved(weighed).precision.index.unique("variable")
    table = sa.achieved(weighed, {"y": "y", "young": "under_30"}).precision.xs("y in young", level=2)
    assert typical(table) == pytest.approx([2, 1, 1], rel=0.1)


def test_a_cluster_survey_is_judged_among_the_eligible():
    design = sa.Clustered(
        stratum="zone", size="N", proportion={"fed": 0.4}, eligible=0.3, icc=0, take=20, margin=0.025
    )

    def fed(eligible):
        return lambda rng, units: np.where(
            rng.random(len(units)) < eligible, rng.random(len(units)) < 0.4, np.nan
        )

    sample = sa.draw(sa.solve(design, VILLAGES), seed=1)
    for eligible, factor in ((0.3, 1), (0.15, 2**0.5)):
        units = sample.units.assign(
            outcome="respondent", fed=fed(eligible)(np.random.default_rng(1), sample.units)
        )
        table = sa.achieved(sa.weigh(replace(sample, units=units), status="outcome")).precision
        assert typical(table) == pytest.approx([factor, 1, 1], rel=0.1)
        assert table["n"].item() == pytest.approx(table["n_planned"].item() / factor**2, rel=0.1)


def test_clusters_that_were_lost_before_the_listing_count_as_response():
    design = sa.Clustered(stratum="zone", size="N", mean={"y": 50}, sd=20, icc=0, take=10, n=1200)
    sheet = sa.draw(sa.solve(design, VILLAGES), seed=1).tables["clusters"]
    sheet["listed"] = sheet["N"].where(sheet.index % 2 == 0)
    sample = sa.draw(sa.solve(design.replace(listing=sheet), VILLAGES))
    assert len(sample.units) == len(households_to_visit(sheet).units) == 600
    table = sa.achieved(weighed_with(sample, y=amounts(50, 20), rate=1)).precision
    assert typical(table)[:2] == pytest.approx([2**0.5, 1], rel=0.07)


def test_variables_are_matched_by_name_but_never_with_the_list_itself():
    frame = listed().assign(Income=values())
    sample = sa.draw(
        sa.solve(
            DESIGNS["stratified"].replace(variables=["y", "Income", "sex"], cv=None, n=200, stratum="region"),
            frame,
        ),
        seed=1,
    )
    weighed = weighed_with(
        sample, income=amounts(117, 30), sex=lambda rng, units: rng.choice(["F", "M"], len(units))
    )
    assert matching_variables(weighed) == {name: name for name in ("Income", "sex = F", "sex = M")}
    found = sa.achieved(weighed)
    assert "y" not in found.precision.index.unique("variable")
    assert "the plan's 'y', so it is left out" in found.notices[0]
    nothing = sa.achieved(weighed, {})
    assert nothing.precision.empty and "nothing can be compared" in nothing.sentence


@pytest.mark.parametrize(
    ("design", "maker", "words"),
    [
        (OF_STRATA, amounts(50_000, 20_000), "in the same unit"),
        (OF_STRATA, shares(0.5), "holds yes and no"),
        (
            sa.Stratified(stratum="zone", size="N", proportion={"y": 0.5}, margin=0.05),
            amounts(50, 20),
            "as a percentage",
        ),
    ],
)
def test_a_column_that_cannot_be_the_planned_variable_gets_a_notice(design, maker, words):
    assert any(words in notice for notice in sa.achieved(of_strata(design, y=maker)).notices)
    assert not sa.achieved(of_strata(y=amounts(70, 20))).notices


def test_a_question_that_nobody_answered_leaves_the_others_to_be_judged():
    weighed = of_strata(
        OF_STRATA.replace(variables=["y", "x"], mean=50, sd=20), y=amounts(50, 20), x=lambda *_: np.nan
    )
    found = sa.achieved(weighed)
    assert list(found.precision.index.unique("variable")) == ["y"]
    assert "Nobody answered 'x'." in set(found.notices) & set(sa.next_round(weighed).notices)


def test_wrong_arguments_get_errors_in_plain_words():
    weighed = of_strata(y=amounts(50, 20))
    for arguments, words in (
        ((weighed.drawn,), "A weighed sample is needed"),
        ((sa.weigh(weighed.units),), "does not know the plan"),
        ((weighed, {"z": "y"}), "The plan has no variable 'z'"),
        ((weighed, {"y": "z"}), "no column 'z'"),
        ((weighed, {"y": "zone"}), "3 categories"),
    ):
        for function in (sa.achieved, sa.next_round):
            with pytest.raises(sa.InputError, match=words):
                function(*arguments)


def test_true_promises_on_real_skewed_spending_are_seldom_said_to_have_missed(shared):
    frame = pd.read_csv(shared / "data" / "household_spending.csv")
    truth = frame[["recreation"]].assign(much=1.0 * (frame["recreation"] > 8000))
    targets = [sa.Target(variable="much", margin=0.06)]
    design = sa.Stratified(
        stratum="province",
        domains=["province"],
        variables=list(truth),
        cv=0.15,
        targets=targets,
        response=0.7,
    )
    table = Survey(design, frame.assign(**truth), truth, 0.7).achieved(25)
    assert (table["ratio"] > 1).mean() > 0.35
    assert (table["verdict"] == "missed").mean() < 0.03
