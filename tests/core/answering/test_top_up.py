import io
from functools import cache
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.projects.reopening import reopen
from surveyalloc.reports.outputs import write_outputs
from surveyalloc.reports.script import python_script
from top_up_study import small_studies, summary

STRATA = pd.DataFrame(
    {
        "name": ["a", "b", "c"],
        "side": ["east", "east", "west"],
        "N": [60, 45, 70],
        "mean": [10.0, 30, 20],
        "sd": [6.0, 25, 9],
        "cost": [1.0, 2.5, 1.7],
    }
)
OF_STRATA = {"stratum": "name", "size": "N", "mean": "mean", "sd": "sd", "cost": "cost"}
IN_STRATA = sa.Stratified(**OF_STRATA, domains=[(), "side"], cv=0.13, targets=[{"domain": "All", "cv": 0.08}])


@cache
def people():
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(60), rng.integers(25, 90, 60))
    income = rng.lognormal(0, 0.6, len(village)) + rng.uniform(0, 0.6, 60)[village]
    key = 1000 + np.arange(len(village))
    return pd.DataFrame(
        {"key": key, "village": village, "region": village % 2, "sex": key % 2, "income": income}
    )


def villages():
    return people().groupby(["region", "village"]).size().rename("homes").reset_index()


IN_CLUSTERS = sa.Clustered(
    psu="village",
    stratum="region",
    size="homes",
    domains=["region"],
    proportion=0.5,
    icc=0.05,
    margin=0.12,
    take=10,
    psu_cost=12,
    reserves=3,
)
FRAME = {"id": "key", "variable": "income"}
PLANS = {
    "table of strata": (IN_STRATA, lambda: STRATA),
    "size classes": (
        sa.Stratified(variables="income", cv=0.04, classes={"by": "income", "count": 2}, id="key"),
        people,
    ),
    "equal precision": (sa.EqualPrecision(domain="region", stratum="sex", n=90, **FRAME), people),
    "parts of areas": (sa.SmallArea(area="region", size="homes", sum_rows=True, rho=0.1, n=60), villages),
    "list of clusters": (IN_CLUSTERS, villages),
    "units in clusters": (IN_CLUSTERS.replace(size=None, id="key"), people),
    "two stages": (
        sa.TwoStage(domain="region", psu="village", secondary_stratum="sex", m=12, n=120, **FRAME),
        people,
    ),
}


@cache
def planned(name):
    design, table = PLANS[name]
    return sa.solve(design, table())


def keys_of(units):
    return [name for name in ("row", "cluster_number", "unit") if name in units]


def outcomes(units, rate=0.6, seed=0):
    responds = np.random.default_rng(seed).random(len(units)) < rate
    return units[keys_of(units)].assign(outcome=np.where(responds, "respondent", "nonrespondent"))


def topped_up(result, sample=None, rate=0.6, **arguments):
    sample = sample or sa.draw(result, seed=1)
    return sa.top_up(result, sample, outcomes(sample.units, rate), status="outcome", **arguments)


def identities(units):
    return set(units[keys_of(units)].itertuples(index=False))


def reloaded(result, sample, data):
    file = io.BytesIO()
    sa.save_project(file, result.design, data, result=result, sample=sample)
    return sa.load_project(io.BytesIO(file.getvalue()), name="saved.surveyalloc")


def every_top_up(more, deff=1):
    """Of `STRATA`: all further samples, and the CVs of the whole, the east and the west by the textbook."""
    seen, size = more.strata, STRATA["N"].to_numpy()
    further = np.array(list(product(*map(range, size - seen["drawn"] + 1))))
    answers = seen["respondents"].to_numpy() + further * seen["rate"].to_numpy()
    variance = deff * (size * STRATA["sd"].to_numpy()) ** 2 * (1 / answers - 1 / size)
    domains = np.array([[1, 1, 1], [1, 1, 0], [0, 0, 1]]).T
    return further, np.sqrt(variance @ domains) / (size * STRATA["mean"].to_numpy() @ domains)


def row_of(further, more):
    return (further == more.strata["further"].to_numpy()).all(axis=1).argmax()


def test_no_other_further_sample_is_cheaper_or_better_for_what_is_left():
    result = planned("table of strata")
    more = topped_up(result)
    further, cvs = every_top_up(more)
    costs, ratios = further @ STRATA["cost"].to_numpy(), (cvs / [0.08, 0.13, 0.13]).max(axis=1)
    assert more.cost == pytest.approx(costs[ratios <= 1].min())
    np.testing.assert_allclose(more.precision["cv"], cvs[row_of(further, more)])
    np.testing.assert_allclose(more.precision["cv_without"], cvs[0])
    np.testing.assert_allclose(more.precision["cv_promised"], result.precision["cv"])
    assert "That meets all 3 targets" in more.sentence

    for left, spent in (({"budget": 20}, costs), ({"n": 9}, further.sum(axis=1))):
        best, (amount,) = topped_up(result, **left), left.values()
        assert spent[row_of(further, best)] <= amount
        assert ratios[row_of(further, best)] == pytest.approx(ratios[spent <= amount].min(), rel=2e-4)
        assert "still misses" in best.sentence
        assert any(notice.startswith("Meeting the targets would take") for notice in best.notices)


def test_a_design_with_a_total_gets_back_the_precision_that_it_promised():
    result = sa.solve(sa.EqualPrecision(**OF_STRATA, domain="side", n=35, deff=1.5), STRATA)
    more = topped_up(result)
    further, cvs = every_top_up(more, deff=1.5)
    keeps = (cvs[:, 1:] <= result.precision["cv"].to_numpy() * (1 + 1e-9)).all(axis=1)
    assert more.cost == pytest.approx((further @ STRATA["cost"].to_numpy())[keeps].min())
    assert any("the precision that its plan promised" in notice for notice in more.notices)

    answers = pd.concat([outcomes(sa.draw(result, seed=1).units), outcomes(more.further, 0.3)])
    third = sa.top_up(more.result, more, answers, status="outcome")
    np.testing.assert_allclose(third.precision["target"], result.precision["cv"])


def test_each_small_area_gets_the_fewest_units_that_reach_its_cap():
    design = sa.SmallArea(area="name", size="N", mean="mean", sd="sd", rho=0.1, max_rrmse=0.17)
    seen = topped_up(sa.solve(design, STRATA.assign(sd=STRATA["mean"]))).strata
    needed = 1 + (0.1 * 0.9 / 0.17**2 - 1) / 0.1
    np.testing.assert_array_equal(seen["further"], np.ceil((needed - seen["respondents"]) / seen["rate"]))


def test_aims_have_the_precision_of_a_plan_with_those_sizes_and_answers():
    aims = [sa.Change(cv=0.12, overlap=0.5, correlation=0.7), sa.Difference(partition="side", margin=8)]
    design = sa.Stratified(**OF_STRATA, domains=["side"], aims=aims)
    more = topped_up(sa.solve(design, STRATA), rate=0.8)
    both = more.result.allocation
    table = STRATA.assign(n=both["n"].to_numpy(), rate=(both["interviews"] / both["n"]).to_numpy())
    same = sa.solve(design.replace(rule="current", current="n", response="rate"), table)
    np.testing.assert_allclose(more.precision["margin"], same.precision["margin"])
    assert len(more.further) and more.precision["met"].all()


@pytest.mark.parametrize("using", ["cheapest", "takes"])
def test_no_other_reserves_and_takes_are_cheaper(using):
    table = pd.DataFrame({"village": range(40), "region": 0, "homes": 50})
    result = sa.solve(IN_CLUSTERS, table)
    sample = sa.draw(result, seed=1)
    place = sample.units.groupby("psu").cumcount()
    answers = outcomes(sample.units).assign(outcome=np.where(place < 6, "respondent", "nonrespondent"))
    more, m = sa.top_up(result, sample, answers, status="outcome", using=using), result.summary["m"]

    spread = result.indicators["sd"].iloc[0] ** 2
    costs = []
    for reserves, take in product(range(4 if using == "cheapest" else 1), range(10, 51)):
        clusters = m + reserves
        variance = spread * (0.05 * (1 / clusters - 1 / 40) + 0.95 * (1 / (0.6 * clusters * take) - 1 / 2000))
        if 1.959964 * np.sqrt(variance) <= 0.12:
            costs.append(12 * reserves + clusters * take - 10 * m)
    assert more.cost == min(costs)
    assert more.units["weight"].sum() == pytest.approx(2000)


def test_reserves_come_in_their_order_with_their_units_and_their_factor():
    result = planned("units in clusters")
    sample = sa.draw(result, seed=1)
    more, sheet = topped_up(result, sample, rate=0.8, using="reserves"), sample.tables["clusters"]
    used = more.strata["further_clusters"].to_numpy()
    assert used.all()
    wanted = sheet[(sheet["reserve"] > 0) & (sheet["reserve"] <= used[sheet["region"]])]
    reserves = sample.tables["reserves"]
    assert set(more.further["key"]) == set(reserves["key"][reserves["psu"].isin(wanted["psu"])])
    factor = wanted.groupby("region")["reserve_factor"].max()[sample.units["region"]].to_numpy()
    first = more.units.set_index("key").loc[sample.units["key"]]
    np.testing.assert_allclose(first["pi_psu"], sample.units["pi_psu"] * factor)


@pytest.mark.parametrize("name", PLANS)
def test_a_top_up_is_weighed_saved_topped_up_again_and_followed(name):
    result, data = planned(name), PLANS[name][1]()
    sample = sa.draw(result, seed=1)
    if name in ("size classes", "list of clusters"):
        sample = sa.draw(result, seed=2, previous=sample, keep=0.5)
    more = topped_up(result, sample)
    assert identities(more.units[more.units["wave"] == 1]) == identities(sample.units)
    assert len(identities(more.units)) == len(sample.units) + len(more.further) > len(sample.units)
    assert more.strata["further"].sum() == len(more.further)
    assert more.round == sample.round
    assert more.units["weight"].sum() == pytest.approx(sample.units["weight"].sum())

    answers = pd.concat([outcomes(sample.units), outcomes(more.further, 0.3)])
    answers["y"] = np.where(answers["outcome"] == "respondent", np.arange(len(answers)) % 2, np.nan)
    weighed = sa.weigh(more, answers, status="outcome")
    assert sa.estimate(weighed, "y")["n"].iloc[0] == answers["y"].count()
    found = sa.achieved(weighed, {result.precision.index[0][2]: "y"}).precision
    np.testing.assert_allclose(found["cv_promised"], more.precision["cv"])

    project = reloaded(more.result, more, data)
    reopened = reopen(project.design, project.data, project.result, project.sample)
    assert (reopened.differences, reopened.sample.sentence) == ((), more.sentence)
    third = sa.top_up(project.result, project.sample, answers, status="outcome", n=40)
    assert identities(third.units[third.units["wave"] < 3]) == identities(more.units)
    assert 0 < len(third.further) <= 40
    assert identities(sa.top_up(more.result, weighed, n=40).further) == identities(third.further)

    following = sa.draw(result, seed=3, previous=more, keep=1)
    assert following.round == more.round + 1
    if "psu" in more.units:
        assert len(set(following.units["psu"]) - set(more.units["psu"])) <= 2
    else:
        assert identities(following.units) <= identities(more.units)


def assert_at_chance(units, groups, pi):
    """Each of the 12 places in a group, over all groups."""
    found = np.bincount(units, minlength=12)
    assert len(found) == 12
    assert np.abs(found - groups * pi).max() < 3.5 * np.sqrt(groups * pi * (1 - pi))


@pytest.mark.parametrize("kind", ["frame", "table", "clusters", "listing"])
def test_each_unit_comes_up_at_its_probability(kind):
    """In each of 600 like groups of 12 units, 3 of 4 respond, and 2 more make up for it."""
    groups = pd.DataFrame({"group": range(600), "N": 12})
    design = sa.Stratified(stratum="group", domains=["group"], size="N", proportion=0.5, n=2400)
    if kind == "frame":
        design, groups = design.replace(size=None), groups.loc[groups.index.repeat(12), ["group"]]
    elif kind != "table":
        design = sa.Clustered(psu="group", size="N", proportion=0.5, take=4, current_m=600)
    result = sa.solve(design, groups)
    if kind == "listing":
        sheet = sa.draw(result, seed=1).tables["clusters"].assign(listed=12)
        result = sa.solve(design.replace(listing=sheet), groups)
    sample = sa.draw(result, seed=1)
    silent = sample.units.groupby("group").cumcount() == 3
    answers = outcomes(sample.units, 1)[~silent]
    units = sa.top_up(result, sample, answers, status="outcome").units
    np.testing.assert_allclose(units["pi"], 6 / 12)
    place = (units["row" if kind == "frame" else "unit"] - 1) % 12
    assert_at_chance(place, 600, 6 / 12)
    assert_at_chance(place[units["wave"] == 2], 600, 2 / 12)


@pytest.mark.parametrize(("name", "draws"), [("many strata", 5), ("many strata of clusters", 8)])
def test_on_real_populations_the_targets_come_true_without_bias(shared, name, draws):
    """`benchmarks/bench_top_up.py` has the full study. Here the Monte Carlo error of a ratio is about 7%."""
    found = summary(small_studies(shared / "data")[name]().run(draws))
    assert 0.8 < found["over_expected"] < 1.15
    assert found["over_target"] < 1.15 < found["without"]
    assert abs(found["bias"]) < 3 * found["bias_error"]


def after_listing():
    sheet = sa.draw(planned("list of clusters"), seed=1).tables["clusters"]
    sheet = sheet.assign(listed=np.where(sheet["reserve"] == 0, sheet["N"] + 5, np.nan))
    result = sa.solve(IN_CLUSTERS.replace(listing=sheet), villages())
    return result, sa.draw(result), sheet


def test_after_a_listing_the_units_are_numbered_in_it_and_reserves_need_their_counts():
    result, sample, sheet = after_listing()
    more = topped_up(result, sample)
    assert identities(more.units[more.units["wave"] == 1]) == identities(sample.units)
    assert len(identities(more.units)) == len(more.units) > len(sample.units)
    assert more.units["unit"].between(1, more.units["listed"]).all()
    assert not more.strata["further_clusters"].any()
    pd.testing.assert_series_equal(*(own.units.groupby("psu")["weight"].sum() for own in (more, sample)))

    with pytest.raises(sa.InputError, match="List the clusters numbered"):
        topped_up(result, sample, rate=0.8, using="reserves")
    counted = sheet.assign(listed=sheet["N"] + 5)
    more = topped_up(result, sample, rate=0.8, using="reserves", listing=counted)
    assert more.precision["met"].all()
    as_if_listed_at_once = sa.draw(sa.solve(IN_CLUSTERS.replace(listing=more.tables["clusters"]), villages()))
    np.testing.assert_allclose(more.units["weight"], as_if_listed_at_once.units["weight"])


@pytest.mark.parametrize("name", ["table of strata", "list of clusters", "two stages"])
def test_with_full_response_there_is_nothing_to_add(name):
    sample = sa.draw(planned(name), seed=1)
    more = topped_up(planned(name), sample, rate=1)
    assert more.sentence.startswith("No top-up is needed")
    assert more.further.empty
    pd.testing.assert_frame_equal(more.units.drop(columns="wave"), sample.units)
    np.testing.assert_allclose(more.precision["cv"], planned(name).precision["cv"])


def test_a_target_out_of_reach_is_named_and_brought_near_the_least_error():
    more = topped_up(planned("table of strata"), rate=0.3)
    least = every_top_up(more)[1][-1]
    missed = least > [0.08, 0.13, 0.13]
    assert missed.any()
    np.testing.assert_array_equal(more.precision["met"], ~missed)
    assert (more.precision["cv"][missed] <= 1.05 * least[missed]).all()
    assert "still misses" in more.sentence
    assert "is out of reach at the response seen: with a census" in more.notices[1]


def test_a_stratum_without_a_respondent_has_no_precision_until_it_is_topped_up():
    sample = sa.draw(planned("table of strata"), seed=1)
    answers = outcomes(sample.units, 1)[sample.units["stratum"] != "c"]
    more = sa.top_up(planned("table of strata"), sample, answers, status="outcome")
    assert np.isinf(more.precision["cv_without"]).tolist() == [True, False, True]
    assert more.strata["further"]["c"] > 0
    assert any("have no outcome" in notice for notice in more.notices)


def test_a_stratum_that_is_left_out_stays_so_and_a_maximum_holds():
    result = sa.solve(IN_STRATA.replace(max_n="most", targets=()), STRATA.assign(most=[12, 20, 0]))
    more = topped_up(result)
    assert more.strata["n"]["c"] == 0
    assert (more.strata["n"] <= [12, 20, 0]).all()
    assert "raise the design's maximum" in more.notices[1]


def test_units_out_of_scope_are_answers_for_a_total_and_lost_for_a_mean():
    for design, worth in ((IN_STRATA, 1), (IN_STRATA.replace(cv=None, targets=(), margin=4), 0.5)):
        result = sa.solve(design.replace(min_n=20), STRATA)
        sample = sa.draw(result, seed=1)
        codes = np.where(sample.units.groupby("stratum").cumcount() < 10, "closed", "done")
        answers = outcomes(sample.units).assign(outcome=codes)
        meanings = {"done": "respondent", "closed": "ineligible"}
        more = sa.top_up(result, sample, answers, status="outcome", outcomes=meanings)
        np.testing.assert_allclose(more.strata["rate"], worth, atol=0.05)


def test_answers_typed_into_the_field_lists_join_without_their_old_weights():
    sample = sa.draw(planned("size classes"), seed=1)
    first = sample.units.assign(y=np.where(np.arange(len(sample.units)) % 2, 1.0, np.nan))
    more = sa.top_up(planned("size classes"), sample, first)
    weighed = sa.weigh(more, pd.concat([first, more.further.assign(y=2.0)]))
    assert weighed.variables == ("y",)
    assert weighed.response()["respondent"].sum() == first["y"].count() + len(more.further)


def test_the_files_and_the_script_of_a_top_up(tmp_path, monkeypatch):
    result = planned("list of clusters")
    sample = sa.draw(result, seed=2, previous=sa.draw(result, seed=1), keep=0.5)
    more = topped_up(result, sample, seed=7, using="takes", budget=50)
    more = topped_up(more.result, more, rate=0.5)
    write_outputs(tmp_path, more.result, sample=more)
    assert len(sa.read_table(tmp_path / "top_up.csv")) == len(more.further) > 0
    assert openpyxl.load_workbook(tmp_path / "sample.xlsx", read_only=True).sheetnames[0] == "Top-up"
    assert "Together, the 3 waves select" in (tmp_path / "report.html").read_text(encoding="utf-8")

    monkeypatch.chdir(tmp_path)
    villages().to_csv("villages.csv", index=False)
    run = {}
    exec(python_script(IN_CLUSTERS, "villages.csv", top_up=more), run)
    columns = ["cluster_number", "unit", "wave", "weight"]
    pd.testing.assert_frame_equal(run["sample"].units[columns], more.units[columns])


def test_the_script_gives_each_top_up_only_the_counts_that_it_had(tmp_path, monkeypatch):
    result, sample, sheet = after_listing()
    counts = sheet["N"] + 5
    some = sheet.assign(listed=counts.where((sheet["reserve"] == 0) | (sheet["region"] == 0)))
    first = topped_up(result, sample, rate=0.4, listing=some)
    everything = first.tables["clusters"].assign(listed=counts)
    more = topped_up(first.result, first, rate=0.3, using="reserves", listing=everything)
    assert first.strata["further_clusters"].iloc[1] == 0 < more.strata["further_clusters"].iloc[1]
    write_outputs(tmp_path, more.result, sample=more)
    monkeypatch.chdir(tmp_path)
    villages().to_csv("villages.csv", index=False)
    run = {}
    exec(python_script(result.design, "villages.csv", top_up=more), run)
    columns = ["cluster_number", "unit", "wave", "weight"]
    pd.testing.assert_frame_equal(run["sample"].units[columns], more.units[columns])


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("table of strata", {"budget": 5, "n": 5}, "both a sample size and a budget"),
        ("table of strata", {"budget": -1}, "money that is left"),
        ("table of strata", {"n": 2.5}, "whole number of units"),
        ("table of strata", {"using": "more"}, "'cheapest', 'reserves' and 'takes'"),
        ("table of strata", {"using": "reserves"}, "no clusters"),
        ("two stages", {"using": "reserves"}, "draws no reserves"),
        ("list of clusters", {"listing": STRATA}, "without a listing"),
    ],
)
def test_wrong_arguments_are_refused(name, arguments, words):
    with pytest.raises(sa.InputError, match=words):
        topped_up(planned(name), **arguments)


def test_a_sample_of_another_plan_or_a_balanced_one_is_refused():
    shuffled = sa.solve(PLANS["equal precision"][0], people().assign(key=people()["key"] + 1))
    with pytest.raises(sa.InputError, match="not drawn from the list"):
        topped_up(shuffled, sa.draw(planned("equal precision"), seed=1))
    with pytest.raises(sa.InputError, match="not those that this plan gives"):
        topped_up(
            sa.solve(IN_CLUSTERS.replace(margin=0.1), villages()),
            sa.draw(planned("list of clusters"), seed=1),
        )
    with pytest.raises(sa.InputError, match="balanced on several partitions"):
        topped_up(
            sa.solve(sa.Multiway(variables="income", domains=["region", "sex"], cv=0.2), people()[:300])
        )
