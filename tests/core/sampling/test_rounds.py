"""Following an earlier sample: the bookkeeping, what it can be given as, and what is refused."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, areas, problem
from surveyalloc.projects.reopening import reopen
from surveyalloc.reports.outputs import write_outputs
from surveyalloc.reports.script import python_script

RELEASED = Path(__file__).parents[2] / "projects"
FIRMS = pd.DataFrame(
    {
        "vat": [f"{number:04}" for number in range(600)],
        "region": np.repeat(["North", "South", "West"], 200),
        "village": np.arange(600) // 10,
        "sales": np.random.default_rng(0).lognormal(3, 0.6, 600).round(1),
        "prn": np.random.default_rng(1).random(600),
    }
)
DESIGN = sa.Stratified(stratum="region", variables="sales", n=60, rule="equal", id="vat")
RESULT = sa.solve(DESIGN, FIRMS)
FIRST = sa.draw(RESULT, seed=1)
IN_CLUSTERS = sa.Clustered(psu="village", stratum="region", variables="sales", take=3, current_m=4, id="vat")
FOLLOWED = {
    **{method: problem(method) for method in ALL_METHODS if method != "multiway"},
    "frame": (DESIGN, FIRMS),
    "classes": (DESIGN.replace(rule="optimal", cv=0.05, classes=sa.Classes(by="sales", count=2)), FIRMS),
    "areas of a frame": (sa.SmallArea(area="region", n=60, rho=0.05, id="vat"), FIRMS),
    "areas in parts": (sa.SmallArea(area="region", size="people", sum_rows=True, n=90, rho=0.05), areas()),
    "domains of a frame": (sa.EqualPrecision(domain="region", variable="sales", n=60, id="vat"), FIRMS),
    "PSUs of a frame": (
        sa.TwoStage(domain="region", psu="village", variable="sales", m=12, n=36, id="vat"),
        FIRMS,
    ),
    "clusters of a frame": (IN_CLUSTERS.replace(reserves=1), FIRMS),
}


def ids(sample):
    return set(sample.units["vat"])


def said(sample, words):
    return any(words in notice for notice in sample.notices)


def saved(sample, data):
    file = io.BytesIO()
    sa.save_project(file, sample.design, data, result=sample.result, sample=sample)
    return file.getvalue()


def unit_keys(sample):
    return set(sample.units.filter(["row", "unit"]).itertuples(index=False))


@pytest.mark.parametrize("case", FOLLOWED)
def test_each_method_keeps_all_or_hands_on_through_a_project_and_a_file(case, tmp_path):
    design, data = FOLLOWED[case]
    result = sa.solve(design, data)
    first = sa.draw(result, seed=1)
    assert unit_keys(sa.draw(result, seed=2, previous=first, keep=1)) == unit_keys(first)
    second = sa.draw(result, seed=1, previous=first, keep=0.5)
    assert unit_keys(sa.draw(result, seed=2, previous=second, keep=1)) == unit_keys(second)
    third = sa.draw(result, seed=1, previous=second, keep=0.5)
    assert (first.round, second.round, third.round) == (1, 2, 3)
    for earlier, later in ((first, second), (second, third)):
        project = sa.load_project(saved(earlier, data))
        assert sa.draw(result, seed=1, previous=project, keep=0.5).units.equals(later.units)
    write_outputs(tmp_path, result, sample=third)
    again = sa.draw(result, seed=1, previous=sa.read_table(tmp_path / "earlier_round.csv"), keep=0.5)
    assert again.units.equals(third.units)
    assert json.loads((tmp_path / "summary.json").read_bytes())["kept"] == third.overlap["kept"].sum()


def test_an_identifier_does_not_change_a_plain_draw():
    assert sa.draw(sa.solve(DESIGN.replace(id=()), FIRMS), seed=1).units.equals(FIRST.units)


def test_units_serve_four_rounds_and_then_rest():
    samples = [FIRST]
    for _ in range(7):
        samples.append(sa.draw(RESULT, seed=1, previous=samples[-1], keep=0.75))
    assert samples[-1].units["rounds_served"].value_counts().to_dict() == {1: 15, 2: 15, 3: 15, 4: 15}
    assert len(set().union(*map(ids, samples))) == 60 + 7 * 15
    register = samples[-1].tables["rotation"].set_index("id")
    served = pd.concat([own.units["vat"] for own in samples]).value_counts()
    assert register["rounds_served"][register["rounds_served"] > 0].to_dict() == served.to_dict()
    assert set(register.index[register["rotation"] == "resting"]) == set(served.index) - ids(samples[-1])
    assert set(register.index[register["rotation"] == "new"]) == ids(samples[-1]) - ids(samples[-2])


def test_numbered_units_rest_until_all_others_have_served():
    result = sa.solve(sa.Stratified(size="N", proportion=0.5, n=4), pd.DataFrame({"N": [12]}))
    samples = [sa.draw(result, seed=1)]
    for _ in range(3):
        samples.append(sa.draw(result, seed=1, previous=samples[-1], keep=0))
    assert sorted(pd.concat([own.units["unit"] for own in samples[:3]])) == list(range(1, 13))
    assert unit_keys(samples[3]) == unit_keys(samples[0])
    assert (samples[3].units["rounds_served"] == 2).all()


def test_a_tighter_target_keeps_every_unit_and_a_looser_one_says_why_not():
    larger = sa.draw(sa.solve(DESIGN.replace(n=90), FIRMS), seed=1, previous=FIRST)
    assert ids(FIRST) < ids(larger)
    assert said(larger, "No share to keep was given")
    smaller = sa.draw(sa.solve(DESIGN.replace(n=30), FIRMS), seed=1, previous=FIRST, keep=1)
    assert said(smaller, "30 of the earlier sample's 60 units were kept: 50%, where 100% was asked for")
    assert said(smaller, "30 dropped out as their chance of selection fell")


def test_a_stratum_that_is_taken_whole_cannot_rest():
    result = sa.solve(DESIGN.replace(n=450), FIRMS)
    sample = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=0)
    assert sample.overlap["held"].tolist() == [100, 100, 100]
    assert said(sample, "300 could not rest")


def test_a_change_aim_sets_the_share_to_keep():
    aim = sa.Change(margin=3, overlap=0.8, correlation=0.7)
    result = sa.solve(DESIGN.replace(aims=[aim]), FIRMS)
    sample = sa.draw(result, seed=1, previous=FIRST)
    assert (sample.keep, len(ids(sample) & ids(FIRST))) == (0.8, 48)
    assert said(sample, "overlap of 80% that the design's aim plans with")
    assert said(sa.draw(result, seed=1, previous=FIRST, keep=0.5), "less precisely than it promises")


def test_this_year_s_list_may_hold_last_year_s_marks():
    born = FIRMS["village"] % 10 == 0
    marked = FIRMS.assign(then=FIRMS["region"].mask(born), asked=FIRMS["vat"].isin(ids(FIRST)).mask(born))
    sample = sa.draw(RESULT, seed=1, previous=sa.Previous(marked, selected="asked", stratum="then"), keep=0)
    assert not ids(sample) & set(marked["vat"][marked["asked"] == 1])
    assert said(sample, "gained 60 units")


def test_identifiers_are_found_without_their_leading_zeros():
    earlier = FIRST.tables["units"].assign(vat=np.arange(600))
    sample = sa.draw(RESULT, seed=1, previous=earlier, keep=1)
    assert ids(sample) == ids(FIRST)
    assert said(sample, "matched in another spelling")


def test_own_numbers_select_the_smallest_and_go_on_from_any_start_point():
    result = sa.solve(DESIGN.replace(permanent_numbers="prn"), FIRMS)
    rank = FIRMS.groupby("region")["prn"].rank()
    assert ids(sa.draw(result, seed=1)) == set(FIRMS["vat"][rank <= 20])
    earlier = FIRMS.assign(stratum=FIRMS["region"], selected=(rank > 190) | (rank <= 10))
    assert ids(sa.draw(result, seed=1, previous=earlier, keep=0.25)) == set(FIRMS["vat"][rank.between(6, 25)])
    unrelated = sa.draw(result, seed=1, previous=FIRST, keep=1)
    assert ids(unrelated) == ids(FIRST)
    assert said(unrelated, "was not drawn by the permanent numbers")


def test_a_list_that_was_cleaned_by_the_survey_is_noticed():
    cleaned = FIRMS[~FIRMS["vat"].isin(FIRST.units["vat"][::2])]
    assert said(sa.draw(sa.solve(DESIGN, cleaned), seed=1, previous=FIRST), "totals will be too high")
    fairly = sa.draw(sa.solve(DESIGN, FIRMS.iloc[::2]), seed=1, previous=FIRST)
    assert not said(fairly, "totals will be too high")
    assert said(fairly, "not updated from the earlier sample")


def test_a_systematic_design_says_that_it_was_not_drawn_so():
    result = sa.solve(DESIGN.replace(sort_by="sales"), FIRMS)
    sample = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=0.5)
    assert sample.stages[0].scheme == "simple random"
    assert said(sample, "not selected at equal steps")
    assert said(sample, "The earlier sample was systematic")


def test_a_column_of_the_user_s_keeps_its_meaning():
    result = sa.solve(DESIGN, FIRMS.assign(rotation=3.0))
    sample = sa.draw(result, seed=1, previous=FIRST, keep=0.5)
    assert sa.estimate(sample, "rotation")["mean"].item() == pytest.approx(3)


def test_larger_takes_keep_the_units_of_kept_clusters_and_avoiding_takes_others():
    first = sa.draw(sa.solve(IN_CLUSTERS, FIRMS), seed=1)
    assert ids(first) < ids(sa.draw(sa.solve(IN_CLUSTERS.replace(take=5), FIRMS), seed=1, previous=first))
    everywhere = sa.solve(IN_CLUSTERS.replace(current_m=20), FIRMS)
    assert not ids(first) & ids(sa.draw(everywhere, seed=1, previous=first, keep=0))


def test_a_listing_keeps_the_scaled_weights_and_can_be_followed():
    design, data = problem("clustered")
    design = design.replace(reserves=1)
    result = sa.solve(design, data)
    first = sa.draw(result, seed=1)
    drawn = (sa.draw(result, seed=seed, previous=first, keep=0.75) for seed in range(30))
    second = next(own for own in drawn if not np.allclose(own.units["weight_scale"], 1))
    sheet = second.tables["clusters"]
    sheet = sheet.assign(listed=sheet["N"].where(sheet["reserve"] == 0))
    listed = sa.draw(sa.solve(design.replace(listing=sheet), data))
    assert listed.units["weight"].sum() == pytest.approx(result.allocation["N"].sum())
    third = sa.draw(result, seed=1, previous=listed, keep=1)
    assert (third.round, set(third.units["psu"])) == (3, set(second.units["psu"]))
    assert third.units["psu_rounds_served"].max() == 3


def test_a_stratum_without_a_cluster_is_named_in_every_estimate():
    first = sa.draw(sa.solve(IN_CLUSTERS, FIRMS), seed=1)
    closed = first.units["village"][first.units["region"] == "North"]
    # Its clusters have all left the list, and with fewer planned, the others' chances are small.
    result = sa.solve(IN_CLUSTERS.replace(current_m=3), FIRMS[~FIRMS["village"].isin(closed)])
    sample = sa.draw(result, seed=1, previous=first, keep=1)
    assert "North" not in set(sample.units["region"])
    for own in (sample, sa.weigh(sample)):
        assert any("no cluster in 'North'" in notice for notice in sa.estimate(own, "sales").attrs["notices"])


def test_scaled_weights_give_the_population_without_error():
    design, data = problem("two_stage")
    result = sa.solve(design, data)
    sample = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=0.5)
    found = sa.estimate(sample.units.assign(one=2.0), "one")
    assert (found["total"].item(), found["se"].item()) == pytest.approx((2 * data["people"].sum(), 0))
    assert not any("no longer 1 over" in notice for notice in found.attrs["notices"])


def test_a_project_and_its_script_make_the_sample_again(tmp_path, monkeypatch):
    second = sa.draw(RESULT, seed=5, previous=FIRST, keep=0.75)
    contents = saved(second, FIRMS)
    assert json.loads(zipfile.ZipFile(io.BytesIO(contents)).read("project.json"))["format"] == 4
    project = sa.load_project(contents)
    reopened = reopen(project.design, project.data, project.result, project.sample)
    assert reopened.differences == ()
    assert (reopened.sample.notices, reopened.sample.keep) == (second.notices, 0.75)
    monkeypatch.chdir(tmp_path)
    write_outputs(".", RESULT, sample=project.sample)
    FIRMS.to_csv("firms.csv", index=False)
    made = {}
    exec(python_script(DESIGN, "firms.csv", seed=5, keep=0.75), made)
    assert ids(made["sample"]) == ids(second)


@pytest.mark.parametrize("name", ["stratified", "small_area", "two_stage", "clustered", "with_sample"])
def test_a_released_project_serves_as_an_earlier_round(name):
    project = sa.load_project(RELEASED / f"{name}.surveyalloc")
    earlier, notices = project.drawn_sample()
    design = earlier.design.replace(id="income" if name == "with_sample" else ())
    sample = sa.draw(sa.solve(design, project.data), seed=1, previous=project, keep=1)
    assert unit_keys(sample) == unit_keys(earlier)
    assert said(sample, "Check it against the list") == (project.sample is None) == bool(notices)


def test_a_released_project_with_a_second_round_and_a_top_up_opens_whole():
    project = sa.load_project(RELEASED / "with_rounds.surveyalloc")
    sample = project.sample
    assert (sample.round, sample.keep, sample.overlap["kept"].sum()) == (2, 0.75, 45)
    assert sample.units["wave"].value_counts().to_dict() == {1: 60, 2: len(sample.further)}
    assert sample.units["weight"].sum() == pytest.approx(600)
    again = sa.draw(RESULT, seed=5, previous=sample.tables["earlier_round"], keep=0.75)
    assert ids(again) == ids(sample) - set(sample.further["vat"])
    third = sa.draw(sa.solve(DESIGN.replace(n=150), FIRMS), seed=5, previous=project, keep=1)
    assert ids(sample) < ids(third)
    assert third.units["rounds_served"].value_counts()[3] == 45


def other_list(**columns):
    return sa.solve(DESIGN, FIRMS.assign(**columns))


WRONG = {
    "is empty in data row 3 of the list": lambda: (
        other_list(vat=FIRMS["vat"].mask(FIRMS.index == 2)),
        FIRST,
    ),
    "repeated in data rows 1 and 2 of the list": lambda: (
        other_list(vat=FIRMS["vat"].replace("0001", "0000")),
        None,
    ),
    "repeated in .* of the earlier list": lambda: (
        RESULT,
        FIRST.tables["units"].assign(vat=FIRMS["village"]),
    ),
    "Only 0 of the 600 units": lambda: (other_list(vat="CH" + FIRMS["vat"]), FIRST),
    "has no identifier": lambda: (sa.solve(DESIGN.replace(id=()), FIRMS), FIRST),
    "no column 'key'": lambda: (sa.solve(DESIGN.replace(id="key"), FIRMS.assign(key=FIRMS["vat"])), FIRST),
    "only the earlier sample": lambda: (RESULT, FIRST.units),
    "no column 'stratum'": lambda: (RESULT, FIRMS.assign(selected=FIRMS.index < 9)),
    "marks no row": lambda: (RESULT, FIRMS.assign(selected=0, stratum=1)),
    "differ within the strata": lambda: (RESULT, FIRST.tables["units"].assign(pi=FIRMS["prn"])),
    "selected single units, and this design selects clusters": lambda: (sa.solve(IN_CLUSTERS, FIRMS), FIRST),
    "cannot be a str": lambda: (RESULT, "last_year.surveyalloc"),
    "balanced sample cannot be coordinated": lambda: (sa.solve(*problem("multiway")), FIRST),
    "this table lists none": lambda: (sa.solve(*problem("stratified")), FIRST),
    "no stratum of the earlier sample": lambda: (
        sa.solve(*problem("small_area")),
        sa.draw(sa.solve(problem("small_area")[0], areas().assign(people=5000))),
    ),
    "does not hold random numbers": lambda: (
        sa.solve(DESIGN.replace(permanent_numbers="prn"), FIRMS.assign(prn=FIRMS["prn"] ** 3)),
        None,
    ),
}


@pytest.mark.parametrize("words", WRONG)
def test_what_cannot_be_followed_is_refused(words):
    result, previous = WRONG[words]()
    with pytest.raises(sa.InputError, match=words) as caught:
        sa.draw(result, seed=1, previous=previous)
    assert caught.value.remedy


@pytest.mark.parametrize("keep", [75, -0.1, True, "0.5", float("nan")])
def test_a_share_to_keep_lies_from_0_to_1(keep):
    with pytest.raises(sa.InputError, match="from 0 to 1"):
        sa.draw(RESULT, previous=FIRST, keep=keep)


def test_a_share_to_keep_needs_an_earlier_sample():
    with pytest.raises(sa.InputError, match="no earlier sample"):
        sa.draw(RESULT, keep=0.5)


def test_r2beat_s_file_names_its_clusters_by_itself():
    named = problem("clustered")[1].rename(
        columns={"village": "PSU_ID", "region": "STRATUM", "people": "PSU_MOS"}
    )
    first = sa.draw(sa.solve(design := sa.Clustered(take=10, margin=0.1), named), seed=1)
    for previous in (first, first.tables["psus"]):
        second = sa.draw(sa.solve(design, named[::-1]), seed=2, previous=previous, keep=1)
        assert set(second.units["PSU_ID"]) == set(first.units["PSU_ID"])


def test_a_sample_of_numbered_units_is_followed_from_its_own_table_if_that_is_whole():
    result = sa.solve(*problem("small_area"))
    first = sa.draw(result, seed=1)
    wanted = sa.draw(result, seed=1, previous=first, keep=0.5)
    assert sa.draw(result, seed=1, previous=first.units, keep=0.5).units.equals(wanted.units)
    with pytest.raises(sa.InputError, match="with its nonrespondents"):
        sa.draw(result, previous=first.units[1:])


@pytest.mark.parametrize("method", ["small_area", "two_stage"])
def test_a_register_that_was_filtered_or_edited_is_refused(method):
    result = sa.solve(*problem(method))
    table = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=0.5).tables["rotation"]
    edits = {
        "and had": table[table["selected"] == 1],
        "disagree": table.assign(selected=1),
        "lacks 'stratum_size'": table.drop(columns="stratum_size"),
        "has empty cells": table.assign(wave=table["wave"].where(table.index > 0)),
        "lacks 'wave'": table.assign(wave=np.nan),
    }
    for words, edited in edits.items():
        with pytest.raises(sa.InputError, match=words):
            sa.draw(result, previous=edited)


@pytest.mark.parametrize("name", ["frame", "clusters of a frame"])
@pytest.mark.parametrize("spelt", [str, int])
def test_a_register_whose_identifiers_were_rounded_or_lost_is_refused(name, spelt):
    result = sa.solve(FOLLOWED[name][0], FIRMS.assign(vat=FIRMS["vat"].map(spelt)))
    table = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=1).tables["rotation"]
    is_other = table.index < len(table) - 1
    for words, last in {"is repeated": table["id"].iloc[-2], "is empty": None}.items():
        with pytest.raises(sa.InputError, match=f"{words} in .* of the earlier round's table") as raised:
            sa.draw(result, previous=table.assign(id=table["id"].where(is_other, last)))
        assert raised.value.field == "previous"


def test_the_report_tells_how_two_stages_were_coordinated_in_each_domain(tmp_path):
    result = sa.solve(*problem("two_stage"))
    sample = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=0.5)
    assert sample.overlap["earlier"].tolist() == result.allocation["m"].tolist()
    write_outputs(tmp_path, result, sample=sample)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "It is round 2, and was coordinated with the round before by Keyfitz" in page
