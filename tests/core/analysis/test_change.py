"""The change between two rounds: its error against formulas worked by hand, and odd or bad rounds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surveyalloc as sa
from answered_surveys import DESIGNS, answers_of, known_totals, plan
from surveyalloc.projects.answers import Answers

SIZE, TAKE = 400, 80


def two_rounds(common=60, size=SIZE, take=TAKE):
    """Tables of one stratum, whose second sample goes on where the first has `common` units left."""
    rng = np.random.default_rng(3)
    before = rng.lognormal(3, 0.6, size)
    frame = pd.DataFrame({"firm": np.arange(size), "stratum": "all", "stratum_size": size, "pi": take / size})
    frame = frame.assign(weight=size / take, staff=rng.integers(1, 9, size), region=rng.choice([*"NS"], size))
    first = frame.assign(sales=before)[:take]
    second = frame.assign(sales=before + rng.normal(2, 4, size))[take - common : 2 * take - common]
    return first, second.assign(rotation=np.where(second["firm"] < take, "kept", "new"))


def change(first, second, variable="sales", **more):
    return sa.estimate(second, variable, previous=first, **{"id": "firm"} | more)


def by_hand(first, second, one, other):
    """The error of the total of `other` less that of `one`, with an unbiased covariance."""
    shared = first.index.intersection(second.index)
    products = ((one - one.mean())[shared] * (other - other.mean())[shared]).sum()
    covariance = products / len(shared) / (1 - 2 / TAKE + len(shared) / TAKE**2)
    apart = (one.var() + other.var()) * (1 / TAKE - 1 / SIZE)
    return SIZE * np.sqrt(apart - 2 * covariance * (len(shared) / TAKE**2 - 1 / SIZE))


def said(found, words):
    return any(words in notice for notice in found.attrs["notices"])


def test_a_stratum_has_the_textbook_error():
    first, second = two_rounds()
    found = change(first, second, denominator="staff").iloc[0]
    assert found["change"] == pytest.approx(second["sales"].mean() - first["sales"].mean())
    assert found["total_change"] == pytest.approx(SIZE * found["change"])
    assert found["total_change_se"] == pytest.approx(by_hand(first, second, first["sales"], second["sales"]))
    assert found["change_se"] == pytest.approx(found["total_change_se"] / SIZE)
    ratios = [own["sales"].sum() / own["staff"].sum() for own in (first, second)]
    linearised = [
        (own["sales"] - ratio * own["staff"]) / (SIZE * own["staff"].mean())
        for own, ratio in zip((first, second), ratios, strict=True)
    ]
    assert found["ratio_change"] == pytest.approx(ratios[1] - ratios[0])
    assert found["ratio_change_se"] == pytest.approx(by_hand(first, second, *linearised))
    assert (found["common"], found["previous_n"], found["few_common"]) == (60, TAKE, False)
    apart, both = (
        found["mean_se"] ** 2 + found["previous_mean_se"] ** 2,
        found["mean_se"] * found["previous_mean_se"],
    )
    assert found["change_se"] ** 2 == pytest.approx(apart - 2 * found["correlation"] * both)


def test_units_may_move_between_domains_and_subgroups():
    first, second = two_rounds()
    second["region"] = second["region"].mask(second["firm"] % 7 == 0, "N")
    found = change(first, second, by="region").loc["N", "sales"]
    inside = [own["sales"] * (own["region"] == "N") for own in (first, second)]
    assert found["total_change_se"] == pytest.approx(by_hand(first, second, *inside))
    assert found["common"] == len(
        first.query("region == 'N'").merge(second.query("region == 'N'"), on="firm")
    )
    among = change(first, second, among="region = N").iloc[0]
    assert among[["change", "change_se"]].tolist() == pytest.approx(found[["change", "change_se"]].tolist())


def test_a_panel_has_the_error_of_its_differences():
    first, second = two_rounds(common=TAKE)
    found = change(first, second.drop(columns="rotation")).iloc[0]
    differences = second["sales"] - first["sales"]
    se = differences.std() * np.sqrt(1 / TAKE - 1 / SIZE)
    assert found["change_se"] == pytest.approx(se)
    assert found["change_high"] == pytest.approx(differences.mean() + stats.t.ppf(0.975, TAKE - 1) * se)


def test_a_census_has_no_error_until_some_do_not_answer():
    first, second = two_rounds(common=70, size=TAKE + 10)
    first, second = (own.assign(stratum_size=TAKE, pi=1.0, weight=1.0) for own in (first, second))
    found = change(first, second)
    assert found.iloc[0][["change_se", "total_change_se", "few_common"]].tolist() == [0, 0, False]
    assert found["change_low"].item() == found["change"].item()
    gaps = change(first, second.assign(sales=second["sales"].mask(second["firm"] % 4 == 0))).iloc[0]
    assert gaps["change_se"] == pytest.approx(gaps["mean_se"]) and gaps["mean_se"] > 0


def test_rounds_that_avoid_each_other_allow_for_the_most_that_this_adds():
    first, second = two_rounds(common=0)
    found = change(first, second)
    one, other = first["sales"].std(), second["sales"].std()
    variance = (one**2 + other**2) * (1 / TAKE - 1 / SIZE) + 2 * one * other / SIZE
    assert found["change_se"].item() == pytest.approx(np.sqrt(variance))
    assert found["few_common"].item() and said(found, "fewer than 10 answers or clusters in common")


def test_less_overlap_than_by_chance_takes_its_correlation_from_the_common_units():
    first, second = two_rounds(common=12)
    shared = first.index.intersection(second.index)
    one, other = ((own["sales"] - own["sales"].mean()) for own in (first, second))
    r = (one * other)[shared].sum() / np.sqrt((one[shared] ** 2).sum() * (other[shared] ** 2).sum())
    variance = (one.var() + other.var()) * (1 / TAKE - 1 / SIZE)
    variance -= 2 * r * one.std() * other.std() * (12 / TAKE**2 - 1 / SIZE)
    assert change(first, second)["change_se"].item() == pytest.approx(np.sqrt(variance))


@pytest.mark.parametrize("name", DESIGNS)
def test_separate_draws_are_independent(name):
    first, second = (sa.draw(plan(name), seed=seed) for seed in (1, 2))
    first, second = (sa.weigh(own, answers_of(own, own.seed), status="outcome") for own in (first, second))
    found = sa.estimate(second, ["income", "works"], by="region", previous=first)
    assert found["change_se"].tolist() == pytest.approx(
        np.hypot(found["mean_se"], found["previous_mean_se"]).tolist()
    )
    assert said(found, "taken as independent") and not found["few_common"].any()
    alone, before = (sa.estimate(own, ["income", "works"], by="region") for own in (second, first))
    pd.testing.assert_frame_equal(found[alone.columns], alone)
    assert found["previous_total"].tolist() == before["total"].tolist()


@pytest.mark.parametrize("name", DESIGNS)
def test_the_same_units_give_the_error_of_the_difference_through_every_step(name):
    sample = sa.draw(plan(name), seed=1)
    first = answers_of(sample)
    second = first.assign(income=first["income"] * np.random.default_rng(1).normal(1.1, 0.2, len(first)))
    gains = first.assign(income=second["income"] - first["income"])
    first, second, gains = (
        sa.weigh(sample, own, status="outcome", totals=known_totals()) for own in (first, second, gains)
    )
    found, expected = (
        sa.estimate(second, "income", by="sex", previous=first),
        sa.estimate(gains, "income", by="sex"),
    )
    assert found["change"].tolist() == pytest.approx(expected["mean"].tolist())
    assert found["change_se"].tolist() == pytest.approx(expected["mean_se"].tolist(), rel=0.03)
    assert found["total_change_se"].tolist() == pytest.approx(expected["se"].tolist(), rel=0.03)
    assert said(found, "matched by 'id'")


def test_a_domain_of_one_round_has_no_change():
    first, second = two_rounds()
    first["region"] = first["region"].mask(first["firm"] < 9, "A").replace("S", "s")
    second["region"] = second["region"].mask(second["firm"] > 90, "W")
    found = change(first, second, by="region").droplevel("variable")
    assert found.index.tolist() == ["A", "N", "S", "W"]
    assert found["change_se"].notna().tolist() == [False, True, True, False]
    assert found.loc["A", ["n", "previous_n", "common"]].tolist() == [0, 9, 0]
    assert said(found, "'A' and 'W'")


def test_a_category_of_one_round_had_a_share_of_0_in_the_other():
    first, second = two_rounds()
    first["region"] = first["region"].mask(first["firm"] < 8, "gone")
    second["region"] = second["region"].mask(second["firm"] > 95, "W")
    found = change(first, second, "region").droplevel(0)
    assert found.loc[["region = gone", "region = W"], "change"].tolist() == pytest.approx([-0.1, 0.05])
    assert found["change"].sum() == pytest.approx(0)
    assert (found["change_low"] < found["change"]).all() and (found["change"] < found["change_high"]).all()


def test_a_project_serves_as_the_earlier_round(tmp_path):
    result = plan("strata")
    sample = sa.draw(result, seed=1)
    first, second = (sa.weigh(sample, answers_of(sample, seed), status="outcome") for seed in (1, 2))
    saved = {"design": result.design, "data": result.table.frame, "result": result, "sample": sample}
    sa.save_project(tmp_path / "a.zip", **saved, answers=Answers(first.answers, weighting=first.weighting))
    found = sa.estimate(second, "income", previous=sa.load_project(tmp_path / "a.zip"))
    pd.testing.assert_frame_equal(found, sa.estimate(second, "income", previous=first))
    sa.save_project(tmp_path / "b.zip", **saved)
    with pytest.raises(sa.InputError, match="holds no answers"):
        sa.estimate(second, "income", previous=sa.load_project(tmp_path / "b.zip"))


@pytest.mark.parametrize(
    ("edit", "more", "words"),
    [
        (lambda own: own.rename(columns={"sales": "turnover"}), {}, "earlier round.*'sales'.*same name"),
        (lambda own: own.drop(columns="region"), {"by": "region"}, "earlier round.*'region'"),
        (lambda own: own.assign(sales=own["region"]), {}, "categories in only one"),
        (lambda own: own.drop(columns="firm"), {}, "no column 'firm' in the earlier round"),
        (lambda own: own.assign(firm=own["firm"] // 2), {}, "repeated.*earlier round"),
        (lambda own: own.assign(firm=own["firm"].mask(own["firm"] == 3)), {}, "empty.*earlier round"),
        (lambda own: own, {"id": ()}, "nothing tells which of its units"),
        (lambda own: "last_year.csv", {}, "cannot be a str"),
        (lambda own: None, {}, "only to match the units of two rounds"),
    ],
)
def test_bad_input_is_explained(edit, more, words):
    first, second = two_rounds()
    with pytest.raises(sa.InputError, match=words):
        change(edit(first), second, **more)


def test_doubts_about_the_matching_are_said():
    first, second = two_rounds()
    assert said(change(first.assign(firm=first["firm"] + 1000), second), "kept 60 units")
    found = change(first, second.drop(columns="rotation"), id=())
    assert said(found, "No identifier") and said(found, "taken as independent")


def following(design, listed, keep=0.75):
    """Round two is drawn from the same list in another order."""
    first = sa.draw(sa.solve(design, listed), seed=1)
    return first, sa.draw(sa.solve(design, listed[::-1]), seed=1, previous=first, keep=keep)


def with_answers(sample, keys, seed):
    """Each unit has its own level, which lasts."""
    level = pd.util.hash_pandas_object(sample.units[keys].astype(str), index=False) % 100
    return sample.units.assign(answer=level + np.random.default_rng(seed).normal(0, 3, len(level)))


def test_numbered_units_are_matched_within_their_strata():
    listed = pd.DataFrame({"h": [*"ab"], "N": [500, 300], "mean": [10, 20], "sd": [5, 9]})
    rounds = following(sa.Stratified(stratum="h", size="N", mean="mean", sd="sd", cv=0.03), listed)
    first, second = (with_answers(own, ["h", "unit"], own.round) for own in rounds)
    found = change(first, second, "answer", id=()).iloc[0]
    assert found["common"] == (second["rotation"] == "kept").sum() > 0
    assert found["change_se"] == pytest.approx(
        change(first, second, "answer", id=["h", "unit"]).iloc[0]["change_se"]
    )


@pytest.mark.parametrize("named_by", ["psu", "id"])
def test_a_list_of_clusters_keeps_its_numbered_units(named_by):
    listed = pd.DataFrame({"code": np.arange(200), "homes": np.random.default_rng(0).integers(40, 200, 200)})
    design = sa.Clustered(size="homes", proportion=0.4, icc=0.05, take=10, n=300, **{named_by: "code"})
    keys, rounds = ["code", "unit"], following(design, listed, keep=1)
    answers = [with_answers(own, keys, own.round)[[*keys, "answer"]] for own in rounds]
    first, second = (sa.weigh(own, told, id=keys) for own, told in zip(rounds, answers, strict=True))
    found = sa.estimate(second, "answer", previous=first).iloc[0]
    gains = (answers[1].set_index(keys) - answers[0].set_index(keys)).reset_index()
    expected = sa.estimate(sa.weigh(rounds[1], gains, id=keys), "answer").iloc[0]
    assert (found["common"], found["common_clusters"]) == (300, 30)
    assert found["change_se"] == pytest.approx(expected["mean_se"])
    assert said(sa.estimate(first, "answer", previous=second), "wrong sign")


def test_many_domains_are_worked_through_in_blocks(monkeypatch):
    first, second = (sa.weigh(own, totals={"staff": 1800}) for own in two_rounds())
    whole = change(first, second, by="staff")
    monkeypatch.setattr("surveyalloc.analysis.covariance._AT_ONCE", 6)
    pd.testing.assert_frame_equal(change(first, second, by="staff"), whole)
