"""A second round that is planned from the answers of the first."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from reviewed_surveys import (
    DESIGNS,
    HOPEFUL,
    Survey,
    amounts,
    both_rounds,
    hopeful_survey,
    listed,
    people,
    planned,
    reopened,
    shares,
    survey,
    values,
    weighed_with,
)

RATES = people()["region"].map({"east": 0.5, "north": 0.6, "south": 0.7, "west": 0.8}).to_numpy()
LEAST = {"small_area": 0.75, "size classes": 0.8}
"""Composites beat their plan, which counts on no finite population. Classes are held by their minimum."""
STRATA = pd.DataFrame({"zone": list("ABC"), "N": [90_000, 60_000, 40_000], "level": 50.0, "spread": 20.0})
MOMENTS = {"size": "N", "mean": "level", "sd": "spread"}
OF_STRATA = sa.Stratified(stratum="zone", domains=["zone"], variables="y", **MOMENTS, cv=0.02)
VILLAGES = STRATA.sample(900, replace=True, random_state=0, ignore_index=True).assign(
    village=np.arange(900), N=60 + np.arange(900) % 90
)


def solved(following):
    """As it comes back from a project."""
    project = reopened(following.design, following.data)
    assert project.design == following.design
    return sa.solve(project.design, project.data)


def first_round(design, table, **makers):
    return weighed_with(sa.draw(sa.solve(design, table), seed=1), **makers)


@pytest.mark.parametrize("method", DESIGNS)
def test_the_second_round_meets_the_targets_that_the_first_missed(method):
    clustered = method in ("two_stage", "clustered")
    own = survey(method, spread=1.2, **{"icc": 0.2} if clustered else {}).with_(response=RATES)
    # The list must not foretell the values exactly.
    own = (
        own
        if clustered or method == "small_area"
        else own.with_(truth=own.truth.assign(y=values(1.2) + 25 * np.roll(people()["own"], 7)))
    )
    strata = ["region", "sex"] if method in ("stratified", "equal_precision") else ["region"]
    where = ("area" if method == "small_area" else "region", strata, "town" if clustered else None)
    first, second = both_rounds(own, "y", *where, result=planned(method))
    assert first > 1.3
    assert LEAST.get(method, 0.9) < second < 1.1


@pytest.mark.parametrize("name", HOPEFUL)
def test_on_real_populations_too(shared, name):
    first, second = both_rounds(*hopeful_survey(shared / "data", name))
    assert first > 1.3
    assert LEAST.get(name, 0.88) < second < 1.1


ON_TABLES = {
    "stratified": (OF_STRATA, STRATA),
    "equal_precision": (sa.EqualPrecision(domain="zone", variable="y", **MOMENTS, cv=0.02), STRATA),
    "two_stage": (
        sa.TwoStage(domain="zone", psu="village", variable="y", **MOMENTS, psu_cost=5, cv=0.04, min_m=40),
        VILLAGES,
    ),
    "clustered": (
        sa.Clustered(stratum="zone", domains=[["zone"]], variables="y", **MOMENTS, take=10, cv=0.02),
        VILLAGES,
    ),
    "small_area": (sa.SmallArea(area="village", variable="y", **MOMENTS, rho=0.1, n=2000), VILLAGES[:100]),
}


@pytest.mark.parametrize("method", ON_TABLES)
@pytest.mark.parametrize("is_share", [False, True])
def test_a_table_of_groups_gains_what_was_found(method, is_share):
    design, table = ON_TABLES[method]
    if is_share:
        nothing = 1 if method == "small_area" else None
        goal = {} if method == "small_area" else {"cv": None, "margin": 0.05}
        design = design.replace(mean=nothing, sd=nothing, proportion=0.5, **goal)
    before = table.copy()
    weighed = first_round(design, table, y=shares(0.2) if is_share else amounts(80, 40))
    following = sa.next_round(weighed)
    result = solved(following)
    assert result.precision["mean"].mean() == pytest.approx(0.2 if is_share else 80, rel=0.12)
    assert result.proportions == ({"y"} if is_share else set())
    assert result.summary["interviews"] / result.summary["total"] == pytest.approx(0.7, abs=0.04)
    assert result.precision.index.equals(weighed.result.precision.index)
    pd.testing.assert_frame_equal(following.data[list(before)], before)
    pd.testing.assert_frame_equal(table, before)

    saved = reopened(design, table, weighed.result, weighed.drawn).sample
    again = sa.next_round(sa.weigh(saved, weighed.answers, **dict(weighed.weighting)))
    assert again.design == following.design
    pd.testing.assert_frame_equal(again.data, following.data)


def test_the_rates_of_small_strata_are_drawn_toward_the_pooled_one_and_those_of_large_ones_are_not():
    table = pd.DataFrame({"zone": np.arange(41), "N": 10**5, "n": [3000, *[8] * 40]})
    design = sa.Stratified(stratum="zone", size="N", proportion={"y": 0.5}, rule="current", current="n")
    sample = sa.draw(sa.solve(design, table), seed=1)
    rate = np.where(sample.units["zone"] == 0, 0.4, 0.7)
    weighed = weighed_with(sample, y=shares(0.5), rate=rate)
    following, seen = sa.next_round(weighed), weighed.response("zone")["response"].to_numpy()
    carried = following.data[following.design.response].to_numpy()
    assert carried[0] == pytest.approx(seen[0], abs=0.005)
    assert np.abs(carried[1:] - 0.7).mean() < 0.6 * np.abs(seen[1:] - 0.7).mean()


@pytest.mark.parametrize(
    ("goal", "rate", "mean"), [({}, 0.7, 0.75), ({"cv": None, "margin": 2}, 0.7 * 0.75, 1)]
)
def test_units_out_of_scope_are_zeros_in_a_total_and_lost_answers_in_a_mean(goal, rate, mean):
    own = survey("stratified").with_(response=0.7, in_scope=np.arange(len(people())) % 4 > 0)
    following = sa.next_round(own.weighed(sa.solve(own.design.replace(**goal), own.frame), 1))
    result = sa.solve(following.design, following.data)
    assert result.summary["interviews"] / result.summary["total"] == pytest.approx(rate, abs=0.04)
    assert result.precision["mean"].mean() == pytest.approx(mean * values().mean(), rel=0.05)
    assert any("out of scope" in notice for notice in following.notices)


@pytest.mark.parametrize("method", ["stratified", "multiway", "clustered", "small_area"])
def test_a_variable_without_answers_keeps_its_figures_for_two_more_rounds(method):
    own = survey(method, spread=1.2)
    frame = own.frame.assign(x=values(0.9, icc=0.2)[::-1])
    design = own.design.replace(
        variables=["y", "x"], **{"mean": 1, "sd": 1} if method == "small_area" else {}
    )
    results = [sa.solve(design, frame)]
    for number in (1, 2):
        following = sa.next_round(own.weighed(results[-1], number))
        assert "'x', whose figures stay as they were" in following.notices[0]
        results.append(solved(following))
    first, *later = (result.precision.xs("x", level="variable") for result in results)
    for rows in later:
        assert np.allclose(rows["mean"], first["mean"], rtol=1e-3)
        assert np.allclose(rows["cv"] * rows["n"] ** 0.5, first["cv"] * first["n"] ** 0.5, rtol=0.08)


def test_the_correlations_of_clusters_and_of_areas_are_carried():
    following = sa.next_round(survey("clustered", icc=0.3).weighed(planned("clustered"), 1))
    assert sa.solve(following.design, following.data).indicators["icc"].mean() == pytest.approx(0.3, abs=0.07)
    truth = survey("small_area", rho=0.4)
    by_area = truth.truth["y"].groupby(people()["area"])
    rho = by_area.mean().var() / (by_area.mean().var() + by_area.var().mean())
    assert sa.next_round(truth.weighed(planned("small_area"), 1)).design.rho["y"] == pytest.approx(
        rho, abs=0.05
    )


@pytest.mark.parametrize("method", ["stratified", "multiway", "clustered", "table"])
def test_a_ratio_and_a_subgroup_get_their_correlation_and_share(method):
    rng, count = np.random.default_rng(2), len(people())
    truth = pd.DataFrame(
        {"y": values(), "x": values() + rng.normal(0, 40, count), "young": rng.random(count) < 0.2}
    )
    aims = [
        sa.Ratio(numerator="y", denominator="x", correlation=0.9, cv=0.012),
        sa.Subgroup(share=0.5, name="young", variable="y"),
    ]
    frame = listed().assign(x=values() + rng.normal(0, 14, count))
    if method == "table":
        design = OF_STRATA.replace(variables=["y", "x"], mean=117, sd=30, cv=None, aims=aims)
        pick = lambda name: lambda rng, units: truth[name].to_numpy()[: len(units)]  # noqa: E731
        weighed = first_round(design, STRATA, **{name: pick(name) for name in truth}, rate=1)
    else:
        design = DESIGNS[method].replace(variables=["y", "x"], cv=0.02, aims=aims)
        weighed = Survey(design, frame, truth.astype(float)).weighed(sa.solve(design, frame), 1)
    rows = solved(sa.next_round(weighed)).precision
    ratio = rows.xs("y / x", level="variable")
    assert (ratio["cv"] * (ratio["n"] / (1 - ratio["n"] / ratio["N"])) ** 0.5).mean() == pytest.approx(
        40 / 117, rel=0.2
    )
    assert rows.xs("y in young", level="variable")["N"].sum() / ratio["N"].sum() == pytest.approx(
        0.2, abs=0.05
    )


def test_the_files_of_r2beat(shared):
    names = ("strata", "psu_file", "rho", "des_file", "effst", "errors")
    strata, psus, rho, des, effst, errors = (
        sa.read_table(shared / "data" / f"r2beat_{name}.csv") for name in names
    )
    in_clusters = sa.Clustered(strata=strata, rho_file=rho, des_file=des, effst_file=effst, targets=errors)
    for design, table in ((sa.Stratified(targets=errors), strata), (in_clusters, psus)):
        weighed = first_round(design, table, V1=lambda rng, units: 1.0 * (rng.random(len(units)) < 0.05))
        first = sa.achieved(weighed).precision
        assert first.index.equals(weighed.result.precision.xs("V1", level=2, drop_level=False).index)
        assert first["by_response"].median() > 1.05
        before, after = weighed.result.precision, solved(sa.next_round(weighed)).precision
        assert after["target"].equals(before["target"])
        assert after.xs("V1", level=2)["mean"].median() == pytest.approx(0.05, rel=0.15)
        assert np.allclose(after.xs("V2", level=2)["mean"], before.xs("V2", level=2)["mean"], rtol=1e-3)


def test_classes_with_missing_sizes_and_a_percentage_that_differs_by_stratum():
    frame = listed()[:6000].assign(size=lambda own: np.where(own["id"] % 40, own["y"].abs(), np.nan))
    chance = np.where(frame["region"] == "east", 0.1, 0.6)
    truth = frame[["y"]].assign(ill=1.0 * (np.random.default_rng(0).random(len(frame)) < chance))
    settings = {"classes": {"by": "size", "count": 2}, "proportion": {"ill": 0.5}, "cv": 0.08}
    design = DESIGNS["stratified"].replace(stratum="region", **settings)
    own = Survey(design, frame.assign(y=frame["size"]), truth, 0.8)
    weighed = own.weighed(sa.solve(design, own.frame), 1)
    assert (weighed.units.query("weight > 0")["class"] == "missing").any()
    means = solved(sa.next_round(weighed)).precision["mean"]
    assert means.xs("ill", level=2).tolist() == pytest.approx([0.1, 0.6, 0.6, 0.6], abs=0.08)
    assert means.xs("y", level=2).tolist() == pytest.approx(
        truth["y"].groupby(frame["region"]).mean().tolist(), rel=0.03
    )


def test_given_classes_add_no_column_to_the_table():
    frame = listed().assign(**{"class": "mine", "size": people()["level"]})
    design = DESIGNS["equal_precision"].replace(stratum="class", classes={"by": "size", "boundaries": [112]})
    own = Survey(design, frame, frame[["y"]], 0.8)
    following = sa.next_round(own.weighed(sa.solve(design, frame), 1))
    pd.testing.assert_frame_equal(following.data[list(frame)], frame)
    result = solved(following)
    assert list(sa.achieved(own.weighed(result, 2)).precision["met"]) == [True] * 4


@pytest.mark.parametrize("method", ["stratified", "equal_precision", "small_area"])
def test_only_a_target_that_no_sample_reaches_at_this_response_gives_way_with_a_notice(method):
    areas = sa.SmallArea(area="zone", variable="y", **MOMENTS, rho=0.2, max_rrmse=0.02)
    design = areas if method == "small_area" else ON_TABLES[method][0]
    table = STRATA.assign(N=[90_000, 60_000, 400])
    following = sa.next_round(first_round(design, table, y=amounts(50, 20), rate=0.4))
    assert "'C'" in following.notices[0] and "out of reach" in following.notices[0]
    targets = solved(following).precision["target"].tolist()
    assert targets[:2] == [0.02, 0.02] and targets[2] > 0.02


def test_an_aim_and_a_target_that_are_both_out_of_reach_give_way_together():
    design = ON_TABLES["stratified"][0].replace(aims=[sa.Subgroup(share=0.3, name="few", cv=0.05)])
    table = STRATA.assign(N=[90_000, 60_000, 400])
    following = sa.next_round(first_round(design, table, y=amounts(50, 20), rate=0.2))
    assert "out of reach" in following.notices[0]
    assert solved(following).design.aims != design.aims


def test_what_cannot_be_learnt_stays_and_is_said():
    design = sa.Stratified(
        stratum="zone", size="N", proportion={"a": 0.3, "b": 0.2, "c (%)": 0.5}, n=600, deff=2
    )
    weighed = first_round(
        design,
        STRATA,
        a=amounts(50, 20),
        b=shares(0),
        **{"c (%)": lambda rng, units: rng.random(len(units)) < np.where(units["zone"] == "A", 0.1, 0.7)},
    )
    following = sa.next_round(weighed)
    means = solved(following).precision["mean"].tolist()
    assert means == pytest.approx([0.3, 0.2, 0.42], abs=0.05)
    for words in ("'a' give no percentage", "'b' are all alike", "design effect stays", "sample is fixed"):
        assert any(words in notice for notice in following.notices), words
