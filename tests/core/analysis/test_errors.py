"""Standard errors against their formulas, written out unit by unit, and against repeated samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surveyalloc as sa
from answered_surveys import DESIGNS, answers_of, known_totals, people, plan
from surveyalloc.examples.villages import villages

WEIGHTINGS = {
    "nonresponse": {},
    "other classes": {"classes": "sex"},
    "linear": {"totals": known_totals()},
    "the list's totals": {"list_counts": ["sex"], "list_totals": "size", "calibration": "raking"},
    "trimmed": {"classes": ["region", "sex"], "trim": 4},
}


def said(found):
    return " ".join(found.attrs["notices"])


def everyone(name):
    sample = sa.draw(plan(name), seed=1)
    return sa.weigh(sample, answers_of(sample, everyone=True)).units.drop(columns="response_status")


def test_clusters_have_hajeks_term_and_the_second_stage_and_a_certain_one_is_a_stratum():
    units = everyone("clusters").eval("z = weight * income")
    assert (units["pi_psu"] == 1).mean() > 0.25
    psus = units.groupby(["stratum", "psu"]).agg(
        t=("z", "sum"), s2=("z", "var"), n=("z", "size"), pi=("pi_psu", "first"), f=("pi_within", "first")
    )
    variance = psus.eval("pi * (1 - f) * n * s2").sum()
    for _, own in psus.query("pi < 1").groupby("stratum"):
        c = (1 - own["pi"]) * len(own) / (len(own) - 1)
        variance += c @ (own["t"] - np.average(own["t"], weights=c)) ** 2
    assert sa.estimate(units, "income")["se"].item() == pytest.approx(variance**0.5)


def test_after_calibration_the_domains_variable_is_regressed_over_all_respondents():
    sample = sa.draw(plan("strata"), seed=1)
    weighed = sa.weigh(sample, answers_of(sample, everyone=True), totals=known_totals(everyone=True))
    units, found = weighed.units, sa.estimate(weighed, "income", by="works", denominator="size")
    x = pd.get_dummies(units[["sex", "age", "size"]], columns=["sex", "age"]).to_numpy(dtype=float)
    root = np.sqrt(units["weight_design"].to_numpy())

    def error(u):
        residuals = u - x @ np.linalg.lstsq(x * root[:, None], u * root, rcond=None)[0]
        by_stratum = units.assign(z=units["weight"] * residuals).groupby("stratum")
        return np.sqrt(((1 - by_stratum["pi"].first()) * by_stratum.size() * by_stratum["z"].var()).sum())

    for works, row in enumerate(found.itertuples()):
        inside = units["works"] == works
        assert row.se == pytest.approx(error(units["income"] * inside))
        assert row.mean_se == pytest.approx(
            error((units["income"] - row.mean) * inside) / (units["weight"] @ inside)
        )
        below = units["weight"] @ (units["size"] * inside)
        assert row.ratio_se == pytest.approx(
            error((units["income"] - row.ratio * units["size"]) * inside) / below
        )


def test_a_take_all_stratum_with_nonresponse_has_an_error():
    units = pd.DataFrame({"stratum": "a", "pi": 1.0, "weight": 1.0, "y": [1, 4, 7, 12, None, None]})
    found = sa.estimate(sa.weigh(units), "y").iloc[0]
    assert (found["total"], found["se"], found["df"]) == pytest.approx(
        (36, (36 * 22 * (1 / 4 - 1 / 6)) ** 0.5, 3)
    )


def test_units_out_of_scope_stay_as_zeros():
    sample = sa.draw(plan("strata"), seed=1)
    answers = answers_of(sample, everyone=True)
    answers.loc[answers["age"] == 0, ["outcome", "income"]] = "ineligible", np.nan
    weighed, zeros = sa.weigh(sample, answers, status="outcome"), sa.weigh(sample, answers.fillna(0))
    expected = sa.estimate(zeros, "income")[["total", "se"]]
    for given in (weighed, weighed.units):
        pd.testing.assert_frame_equal(sa.estimate(given, "income")[["total", "se"]], expected)


@pytest.mark.parametrize("name", DESIGNS)
def test_an_empty_cell_is_nonresponse_to_that_variable(name):
    sample = sa.draw(plan(name), seed=1)
    answers = answers_of(sample)
    skips = (answers["outcome"] == "respondent") & (answers["id"] % 5 == 0)
    refusals = answers.assign(outcome=answers["outcome"].mask(skips, "nonrespondent"))
    gaps = answers.assign(income=answers["income"].mask(skips))
    whole, with_refusals, with_gaps = (
        sa.estimate(sa.weigh(sample, own, status="outcome", totals=known_totals()), ["income", "works"])
        for own in (answers, refusals, gaps)
    )
    pd.testing.assert_frame_equal(with_gaps[:1], with_refusals[:1])
    pd.testing.assert_frame_equal(with_gaps[1:], whole[1:])
    assert f"'income' has no answer from {skips.sum()} of" in said(with_gaps)


def test_a_subgroup_needs_no_answers_from_the_others():
    sample = sa.draw(plan("clusters"), seed=1)
    answers = answers_of(sample)
    by_domain = sa.estimate(sa.weigh(sample, answers, status="outcome"), "income", by="works")
    filtered = sa.weigh(
        sample, answers.assign(income=answers["income"].where(answers["works"] == 1)), status="outcome"
    )
    found = sa.estimate(filtered, "income", among="works")
    assert found.iloc[0].to_dict() == pytest.approx(by_domain.iloc[1].to_dict())


def test_respondents_without_a_label_form_a_domain_so_that_totals_add_up():
    sample = sa.draw(plan("strata"), seed=1)
    answers = answers_of(sample)
    weighed = sa.weigh(
        sample, answers.assign(age=answers["age"].mask(answers["id"] % 9 == 0)), status="outcome"
    )
    found = sa.estimate(weighed, "income", by="age")
    assert found.index.get_level_values("age").tolist() == ["0", "1", "2", "(empty)"]
    assert found["total"].sum() == pytest.approx(sa.estimate(weighed, "income")["total"].item())


@pytest.mark.parametrize("others", ["as drawn", "raised too", "0", "empty", "deleted"])
def test_weights_that_the_user_has_raised_for_nonresponse_are_not_raised_again(others):
    units = everyone("strata").drop(columns=["weight_design"])
    units["income"] = units["income"].mask(units.index % 3 == 0)
    expected, answered = sa.estimate(units, "income"), units["income"].notna()
    raised = units["weight"] / answered.groupby(units["stratum"]).transform("mean")
    rest = {"as drawn": units["weight"], "raised too": raised, "0": 0}.get(others, np.nan)
    edited = units.assign(weight=raised.where(answered, rest))
    found = sa.estimate(edited[answered] if others == "deleted" else edited, "income")
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("name", DESIGNS)
def test_an_edited_weight_is_used(name):
    units = everyone(name)
    units["weight"] *= np.where(units["sex"] == "F", 1.3, 0.9)
    found = sa.estimate(units, "income")
    assert found["total"].item() == pytest.approx(units["weight"] @ units["income"])
    assert "is used as it is" in said(found)


def test_clusters_with_uneven_response_give_the_true_share():
    design = sa.Clustered(psu="village", stratum="area", size="households", margin=0.03)
    units = sa.draw(sa.solve(design, villages()), seed=1).units
    units["urban"] = (units["area"] == "urban") * 1.0
    true = np.average(units["urban"], weights=units["weight"])
    units.loc[(units["urban"] == 1) & (units.index % 2 == 0), "urban"] = np.nan
    assert sa.estimate(units, "urban")["mean"].item() == pytest.approx(true)


def test_a_domain_within_one_cluster_has_no_standard_error():
    found = sa.estimate(everyone("clusters"), "income", by="town")
    assert found["mean_se"].notna().tolist() == [True] + [False] * (len(found) - 1)


def test_a_proportion_of_0_still_has_an_interval():
    units = pd.DataFrame({"stratum": "a", "pi": [0.001] * 400, "y": 0.0, "z": [1.0] + [0.0] * 399})
    found = sa.estimate(units, ["y", "z"])
    assert found["high"].iloc[0] == pytest.approx(stats.binomtest(0, 400).proportion_ci().high, rel=0.01)
    assert 0 == found["low"].iloc[0] < found["low"].iloc[1] < 1 / 400
    assert sa.estimate(units.assign(pi=1.0), "y")["high"].item() == 0


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_replicates_that_take_the_steps_again_give_the_linearised_errors(name, weighting):
    sample = sa.draw(plan(name), seed=1)
    weighed = sa.weigh(sample, answers_of(sample), status="outcome", **WEIGHTINGS[weighting])
    found, replicates = sa.estimate(weighed, "income", by="region"), weighed.replicates(800)
    inside = pd.get_dummies(weighed.units["region"], dtype=float).to_numpy().T
    totals = (inside * weighed.units["income"].fillna(0).to_numpy()) @ replicates.weights
    for values, estimate, error in (
        (totals, "total", "se"),
        (totals / (inside @ replicates.weights), "mean", "mean_se"),
    ):
        squares = (values - found[[estimate]].to_numpy()) ** 2
        # One ratio has a Monte Carlo error of 2.5%.
        assert np.sqrt(squares.mean(axis=1)) / (1 - replicates.fay) == pytest.approx(
            found[error].to_numpy(), rel=0.09
        )


@pytest.mark.parametrize("name", ["strata", "clusters"])
def test_the_errors_are_those_of_repeated_surveys(name):
    runs = []
    for seed in range(200):
        sample = sa.draw(plan(name), seed=seed)
        weighed = sa.weigh(sample, answers_of(sample, seed), status="outcome", classes=["region", "sex"])
        runs.append(
            sa.estimate(weighed, "income", by="region")[["total", "mean", "se", "mean_se"]].to_numpy()
        )
    truth = people().query("in_scope").groupby("region")["income"].agg(["sum", "mean"]).to_numpy()
    runs = np.array(runs)
    ratio = np.sqrt((runs[..., 2:] ** 2).mean(axis=0) / ((runs[..., :2] - truth) ** 2).mean(axis=0))
    # One ratio has a Monte Carlo error of 5%.
    assert ratio == pytest.approx(1, abs=0.15)
    assert ratio.mean() == pytest.approx(1, abs=0.06)
