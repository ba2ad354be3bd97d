"""`surveyalloc run` and `answers` over several rounds."""

import json
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import surveyalloc as sa
from input_tables import HOSTILE, on_clusters, problem, psus, units
from surveyalloc.answering.headings import ANSWER_HEADINGS
from surveyalloc.projects.answers import Answers
from surveyalloc.projects.project import EarlierRound, Scenario, design_file
from surveyalloc.reports import outputs
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc_workbench.cli import app

PINNED = json.loads((Path(__file__).parents[1] / "interface.json").read_text(encoding="utf-8"))
FIRMS = units().assign(vat=[*HOSTILE, *(f"{number:04}" for number in range(177))])
OLD, NEW = FIRMS[FIRMS.index % 15 != 7], FIRMS[FIRMS.index % 20 != 9][::-1].reset_index(drop=True)
DESIGN = sa.Stratified(stratum="region", variables="income", cv=0.06)
FIRST = sa.draw(sa.solve(DESIGN, OLD), seed=1)
PLAN = sa.solve(DESIGN.replace(id="vat"), NEW)
SECOND = sa.draw(PLAN, seed=1, previous=FIRST, keep=0.75)
MEANINGS = "--status outcome --outcome done=respondent --outcome refused=nonrespondent"
SETTINGS = {"status": "outcome", "outcomes": {"respondent": "done", "nonrespondent": "refused"}}
NEXT = "run one.surveyalloc --data new.csv --id vat --keep 75% --previous"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The reports take most of the time, and have tests of their own.
    monkeypatch.setattr(outputs, "workbook_of", lambda report: b"")
    monkeypatch.setattr(outputs, "html_of", lambda report: "")
    save("one.surveyalloc", FIRST, OLD)
    save("two.surveyalloc", SECOND, NEW)
    write("new.csv", NEW)


def save(name, sample, data, **more):
    sa.save_project(name, sample.design, data, seed=sample.seed, result=sample.result, sample=sample, **more)


def write(name, table):
    Path(name).write_bytes(csv_bytes(table))


def write_design(design, data, seed=1):
    write("old.csv", data)
    Path("design.json").write_text(json.dumps(json.loads(design_file(design, "old.csv")) | {"seed": seed}))


def command(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def done(line, out="out"):
    """What it prints."""
    outcome = command(f"{line} --out {out}")
    assert outcome.exit_code == 0, outcome.stderr
    return outcome.stdout


def assert_drawn(line, wanted):
    printed = done(line)
    assert Path("out/sample.csv").read_bytes() == csv_bytes(wanted.units)
    return printed


def assert_pinned(kind):
    for name, columns in PINNED["outputs"][kind].items():
        path = Path("out", name)
        found = json.loads(path.read_bytes()) if path.suffix == ".json" else pd.read_csv(path)
        assert set(columns) <= set(found), name


def contents_of(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_every_form_of_the_earlier_round_gives_what_python_gives():
    write_design(DESIGN, OLD)
    done("run design.json --draw", "first")
    write("marked.csv", OLD.assign(last=np.where(OLD["vat"].isin(FIRST.units["vat"]), "yes", "")))
    marked = "marked.csv --selected last --previous-stratum region"
    for previous in ("one.surveyalloc", "design.json", "first", "first/units.csv", marked):
        assert_drawn(f"{NEXT} {previous}", SECOND)
    assert_pinned("next_round")
    shutil.move("out", "second")
    assert_drawn(f"{NEXT} second/earlier_round.csv", SECOND)
    third = sa.draw(PLAN, seed=1, previous=SECOND, keep=0.75)
    assert (third.round, third.units["rounds_served"].max()) == (3, 3)
    assert_drawn(f"{NEXT} second", third)


@pytest.mark.parametrize("method", ["small_area", "stratified", "two_stage", "clustered"])
def test_the_folder_of_a_first_draw_is_followed(method):
    design, data = problem(method, 1)
    result = sa.solve(design, data)
    write_design(design, data)
    done("run design.json --draw", "first")
    printed = done("run design.json --previous first --keep 1 --seed 2")
    key = "psu" if method in ("two_stage", "clustered") else "unit"
    before, after = (pd.read_csv(f"{name}/sample.csv")[["stratum", key]] for name in ("first", "out"))
    assert before.equals(after) and len(sa.draw(result, seed=1).units) == len(after)
    assert ("within clusters they were drawn afresh" in printed) == (key == "psu")


def test_a_project_goes_on_following_the_round_that_its_sample_followed():
    done(f"{NEXT} one.surveyalloc --save saved/two.surveyalloc")
    line = "run saved/two.surveyalloc"
    assert_drawn(f"{line} --draw", SECOND)
    assert "follows round 1" in assert_drawn(f"{line} --draw --solve-again", SECOND)
    assert_drawn(f"{line} --draw --seed 2", sa.draw(PLAN, seed=2, previous=FIRST, keep=0.75))
    assert_drawn(f"{line} --keep 0,5", sa.draw(PLAN, seed=1, previous=FIRST, keep=0.5))
    assert_drawn(f"{line} --no-previous", sa.draw(PLAN, seed=1))
    assert "does not follow" in done("run one.surveyalloc --data new.csv --draw")


def test_other_data_is_read_with_the_options_of_the_design_file():
    Path("design.json").write_text(design_file(DESIGN, "gone.csv", {"header_row": 2}))
    Path("new.csv").write_bytes(b"a,b,c,d\n" + csv_bytes(NEW))
    assert_drawn("run design.json --data new.csv --draw --seed 1", sa.draw(PLAN, seed=1))


def test_listed_counts_stay_with_their_round():
    design, data = on_clusters().replace(size="people", eligible=1, margin=0.25), psus()
    first = sa.draw(sa.solve(design, data), seed=1)
    listed = design.replace(listing=first.tables["clusters"].assign(listed=lambda sheet: sheet["N"] + 1))
    save("listed.surveyalloc", sa.draw(sa.solve(listed, data), seed=1), data)
    done("run listed.surveyalloc --previous listed.surveyalloc --keep 0")
    assert not set(sa.read_table("out/clusters.csv")["psu"]) & set(first.units["psu"])
    write_design(listed, data)
    assert "take the sheet out" in command("run design.json --previous listed.surveyalloc --out out").stderr


def test_a_page_s_project_is_followed_as_it_was_drawn_before_its_listing():
    result = sa.solve(on_clusters().replace(size="people", eligible=1, margin=0.25), psus())
    drawn = sa.draw(result, seed=1, previous=sa.draw(result, seed=1), keep=0)
    design = result.design.replace(listing=drawn.tables["clusters"].assign(listed=900))
    listed = sa.draw(sa.solve(design, psus()))
    save(
        "page.surveyalloc",
        listed,
        psus(),
        fieldwork=[Scenario("clustered", design, psus(), "", listed.result, drawn)],
    )
    wanted = sa.draw(result, seed=1, previous=drawn, keep=1)
    assert "several samples" not in assert_drawn("run page.surveyalloc --previous page.surveyalloc", wanted)
    assert "resting" in set(pd.read_csv("out/rotation.csv")["rotation"])


def test_saving_keeps_the_answers_of_a_sample_that_stays():
    save("answered.surveyalloc", FIRST, OLD, answers=Answers(FIRST.units[["vat"]].assign(rooms=2)))
    for name, options in {"same": "--id vat", "aside": "--solve-again", "other": "--draw --seed 2"}.items():
        done(f"run answered.surveyalloc {options} --save {name}.surveyalloc")
    same, aside, other = (sa.load_project(f"{name}.surveyalloc") for name in ("same", "aside", "other"))
    assert same.design.id == ("vat",) and same.answers and same.sample.units.equals(FIRST.units)
    assert aside.sample is None and aside.fieldwork[0].answers
    assert (other.answers, other.fieldwork, other.sample.seed) == (None, (), 2)


def test_nothing_of_an_earlier_round_is_overwritten():
    done("run two.surveyalloc --draw --save copy.surveyalloc")
    done("run two.surveyalloc --draw --save copy.surveyalloc")
    before = contents_of(".")
    for options, message in {
        "out --save three.surveyalloc": "would overwrite the input",
        "out/rotation.csv": "would overwrite the input",
        "two.surveyalloc --save two.surveyalloc": "would overwrite the input",
        "two.surveyalloc --save copy.surveyalloc": "may hold a sample that is in the field",
    }.items():
        assert message in command(f"{NEXT} {options} --out out").stderr
        assert contents_of(".") == before


def answers_to(sample, growth):
    return sample.units[["vat"]].assign(sales=growth * sample.units["income"], staff=3)[::2]


def test_answers_give_the_change_since_an_earlier_round():
    earlier = answers_to(FIRST, 1).drop(columns="staff")
    before = sa.weigh(FIRST, earlier, list_totals="income")
    save("answered.surveyalloc", FIRST, OLD, answers=Answers(earlier, "old.csv", before.weighting))
    write("returned.csv", answers_to(SECOND, 1.1))
    line = "answers two.surveyalloc returned.csv --replicates 2 --by region --previous answered.surveyalloc"
    assert "no change for 'staff'" in done(line)
    assert_pinned("change")
    found = pd.read_csv("out/estimates.csv")
    wanted = sa.estimate(sa.weigh(SECOND, answers_to(SECOND, 1.1)), "sales", by="region", previous=before)
    own = found.query("partition == 'region' and variable == 'sales'")
    np.testing.assert_allclose(own[wanted.columns].astype(float), wanted.astype(float))
    assert found.groupby("variable")["change"].count().to_dict() == {"sales": 4, "staff": 0}
    assert set(found) <= set(ANSWER_HEADINGS["estimate"])


def outcomes_of(sample, keys):
    return sample.units[keys].assign(
        outcome=np.resize(["done", "done", "refused"], len(sample.units)), rooms=2
    )


def test_a_top_up_is_written_saved_and_weighed_with_the_settings_of_then():
    so_far = outcomes_of(SECOND, ["vat"])
    write("returned.csv", so_far.rename(columns={"vat": "VAT_NO"}))
    line = f"run two.surveyalloc --top-up returned.csv --id vat=VAT_NO {MEANINGS}"
    for option, left in {
        "--units 4": {"n": 4},
        "--budget 3": {"budget": 3},
        "--save more.surveyalloc": {},
    }.items():
        wanted = sa.top_up(PLAN, SECOND, so_far, id="vat", **SETTINGS, **left)
        assert assert_drawn(f"{line} {option}", wanted).splitlines()[1] == wanted.sentence
    assert Path("out/top_up.csv").read_bytes() == csv_bytes(wanted.further) and len(wanted.further) > 4
    assert_pinned("top_up")
    assert_drawn("run more.surveyalloc --draw", wanted)
    assert_drawn("run more.surveyalloc --draw --solve-again", SECOND)
    write("all.csv", later := outcomes_of(wanted, ["vat"]))
    done("answers more.surveyalloc all.csv --replicates 2")
    weights = sa.weigh(wanted, later, **SETTINGS).units["weight"]
    np.testing.assert_allclose(pd.read_csv("out/weighted.csv")["weight"], weights[weights > 0])


def test_a_top_up_after_a_listing_takes_the_counts_of_reserves():
    design = on_clusters().replace(size="people", eligible=1, margin=0.2, reserves=2)
    sheet = (
        sa.draw(sa.solve(design, psus()), seed=1).tables["clusters"].assign(listed=lambda own: own["N"] + 1)
    )
    used = sheet.assign(listed=sheet["listed"].where(sheet["reserve"] == 0))
    first = sa.draw(sa.solve(design.replace(listing=used), psus()))
    write_design(first.design, psus())
    write("returned.csv", so_far := outcomes_of(first, ["cluster_number", "unit"]))
    write("sheet.csv", sheet)
    more = "--using reserves --listing sheet.csv --save more.surveyalloc"
    done(f"run design.json --top-up returned.csv {MEANINGS} {more}")
    wanted = sa.top_up(first.result, first, so_far, using="reserves", listing=sheet, **SETTINGS)
    assert pd.read_csv("out/top_up.csv")["unit"].tolist() == wanted.further["unit"].tolist() != []
    done("answers more.surveyalloc --replicates 2")
    assert pd.read_csv("out/response.csv")["drawn"][0] == len(wanted.units)


def test_the_round_that_was_chosen_on_a_page_is_followed_and_kept():
    then = Scenario("", DESIGN, OLD, result=FIRST.result, sample=FIRST)
    chosen = EarlierRound("last year's sample", then, is_next=True, keep=0.75)
    sa.save_project("chosen.surveyalloc", PLAN.design, NEW, seed=1, result=PLAN, earlier=[chosen])
    assert "follows last year's sample" in assert_drawn(
        "run chosen.surveyalloc --draw --save a.surveyalloc", SECOND
    )
    done("run chosen.surveyalloc --no-previous --save b.surveyalloc")
    assert [len(sa.load_project(f"{name}.surveyalloc").earlier) for name in "ab"] == [1, 0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{NEXT} one.surveyalloc --keep 75", "such as 0.75 or 75%"),
        (f"{NEXT} one.surveyalloc --keep most", "--keep cannot be 'most'"),
        (f"{NEXT} one.surveyalloc --selected last", "are for a table"),
        (f"{NEXT} one.surveyalloc --no-previous", "cannot be given with --no-previous"),
        (f"{NEXT} one.surveyalloc --save two.json", "ends in .surveyalloc"),
        (f"{NEXT} .", "holds no sample"),
        (f"{NEXT} absent", "cannot be opened"),
        (f"{NEXT} new.csv", "The options are --selected"),
        ("run one.surveyalloc --previous one.surveyalloc", "Name it with --id"),
        ("run one.surveyalloc --keep 0.5", "Name it with --previous"),
        ("run one.surveyalloc --selected last", "without --previous"),
        ("run two.surveyalloc --data new.csv --draw", "which round to follow"),
        ("run two.surveyalloc new.csv --units 0", "--units and ANSWERS cannot be given without --top-up"),
        ("run two.surveyalloc --top-up --keep 1", "--keep cannot be given with --top-up"),
        ("run two.surveyalloc --top-up", "No answers are saved"),
        ("run two.surveyalloc --top-up new.csv --units 3 --budget 3", "both --budget and --units"),
        ("run two.surveyalloc --top-up new.csv --budget much", "--budget cannot be 'much'"),
        ("run new.csv --top-up two.surveyalloc", "the design file first"),
        ("answers two.surveyalloc new.csv --previous one.surveyalloc", "holds no answers"),
        ("answers two.surveyalloc new.csv --previous new.csv", "not a saved project"),
    ],
)
def test_bad_input_gives_status_2_and_one_line(line, message):
    outcome = command(f"{line} --out out")
    assert (outcome.exit_code, outcome.stderr.count("\n"), os.path.exists("out")) == (2, 1, False)
    assert message in outcome.stderr
