"""`surveyalloc answers`."""

import json
import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import surveyalloc as sa
from answered_surveys import answers_of, known_totals, plan
from input_tables import ALL_METHODS, HOSTILE, problem
from surveyalloc.analysis.settings import Weighting
from surveyalloc.answering.headings import ANSWER_HEADINGS
from surveyalloc.projects.project import Dashboard, Scenario, design_file
from surveyalloc.projects.publication import Publication
from surveyalloc.reports import answer_outputs
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc_workbench.cli import app, with_notebook_named

RESULT = plan("strata")
DATA, SAMPLE = RESULT.table.frame, sa.draw(RESULT, seed=3)
CODES = {"respondent": 1, "nonrespondent": 2, "ineligible": 3, "unknown": 9}
ANSWERS = answers_of(SAMPLE).assign(outcome=lambda table: table["outcome"].map(CODES))
OUTCOMES = "--status outcome " + " ".join(f"--outcome {code}={meaning}" for meaning, code in CODES.items())
SETTINGS = {"status": "outcome", "outcomes": CODES}
RELEASED = Path(__file__).parents[1] / "projects"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sa.save_project("p.surveyalloc", RESULT.design, DATA, result=RESULT, sample=SAMPLE)
    Path("returned.csv").write_bytes(csv_bytes(ANSWERS))
    Path("sample.csv").write_bytes(csv_bytes(SAMPLE.units))
    totals = known_totals()
    rows = [(name, *entry) for name in ("sex", "age") for entry in totals[name].items()]
    table = pd.DataFrame([*rows, ("size", "", totals["size"])], columns=["column", "category", "total"])
    Path("totals.csv").write_bytes(csv_bytes(table))


def command(line):
    return CliRunner().invoke(app, with_notebook_named(shlex.split(line)), catch_exceptions=False)


def summary_of(line, out="out"):
    done = command(f"answers --out {out} --replicates 4 {line}")
    assert done.exit_code == 0, done.stderr
    return json.loads(Path(out, "answers_summary.json").read_bytes())


def assert_holds(name, wanted, partition=None):
    found = pd.read_csv(name)
    found = found if partition is None else found[found["partition"] == partition]
    numbers = wanted.select_dtypes("number").reset_index(drop=True)
    pd.testing.assert_frame_equal(found[numbers.columns].reset_index(drop=True), numbers, check_dtype=False)


def contents_of(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_files_hold_what_python_gives():
    summary = summary_of(
        f"p.surveyalloc returned.csv {OUTCOMES} --id id --repeats last --classes region,sex --trim 3 "
        "--totals totals.csv --list-counts region --bounds 0.4 2.5 --not-as-planned --match size=income "
        "--variable income --variable works --by region --by 'sex × age' --confidence 0.9 --seed 8 "
        "--no-answer -9 --next-round"
    )
    further = {"classes": ["region", "sex"], "totals": known_totals(), "list_counts": ["region"], "trim": 3}
    further |= {"id": "id", "repeats": "last", "bounds": (0.4, 2.5), "as_planned": False, "no_answer": -9}
    weighed = sa.weigh(SAMPLE, ANSWERS, **SETTINGS, **further)
    assert Weighting(**summary["weighting"]) == weighed.weighting
    assert_holds("out/steps.csv", weighed.steps)
    assert_holds("out/response.csv", weighed.response("region"), "region")
    assert set(pd.read_csv("out/response.csv")["partition"]) == {"All", "region", "stratum"}
    for partition, by in {"All": (), "region": "region", "sex × age": ["sex", "age"]}.items():
        assert_holds(
            "out/estimates.csv", sa.estimate(weighed, ["income", "works"], by=by, confidence=0.9), partition
        )
    promise = sa.achieved(weighed, {"size": "income"})
    assert_holds("out/achieved.csv", promise.precision)
    assert summary["promise"] == promise.sentence
    file = sa.save_weighted("weighted.csv", weighed, replicates=4, seed=8)
    assert_holds("out/weighted.csv", pd.read_csv("weighted.csv"))
    assert Path("out/weighted.do").read_text() == file.declarations["Stata"]
    following, wanted = sa.load_project("out/next_round.json"), sa.next_round(weighed, {"size": "income"})
    pd.testing.assert_frame_equal(
        sa.solve(following.design, following.data).allocation, sa.solve(wanted.design, wanted.data).allocation
    )


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_saved_sample_of_every_method_gives_all_files_and_every_column_has_a_heading(method):
    design, data = problem(method, 1, HOSTILE)
    result = sa.solve(design, data)
    sample = sa.draw(result, seed=2)
    sa.save_project("p.surveyalloc", design, data, result=result, sample=sample)
    told = np.random.default_rng(1).random(len(sample.units))
    Path("returned.csv").write_bytes(csv_bytes(sample.units.assign(told=told)[told > 0.2]))
    planned = shlex.quote(result.precision.index[0][-1] + "=told")
    summary = summary_of(
        f"p.surveyalloc returned.csv --match {planned} --by stratum --format sav --next-round"
    )
    assert summary["respondent"] == (told > 0.2).sum() == len(sa.read_table("out/weighted.sav"))
    for table, file in zip(ANSWER_HEADINGS, ("steps", "response", "estimates", "achieved"), strict=True):
        assert set(pd.read_csv(f"out/{file}.csv")) <= set(ANSWER_HEADINGS[table])
    assert sa.load_project("out/next_round.json").design.method == design.method


def test_every_setting_of_the_weighting_has_an_option_and_every_option_is_in_the_manual():
    options = [parameter.opts[0] for parameter in typer.main.get_command(app).commands["answers"].params]
    assert {"--" + name.replace("_", "-") for name in Weighting.model_fields} - set(options) == {"--outcomes"}
    manual = (Path(__file__).parents[2] / "docs" / "handing-over.md").read_text(encoding="utf-8")
    assert [name for name in options if name.startswith("--") and name[1:] not in manual] == []


def test_a_saved_project_runs_again_with_its_answers_and_options_change_its_settings():
    other = Scenario("Other", RESULT.design.replace(n=500), DATA)
    parts = {"scenarios": [other], "dashboard": Dashboard(Publication(title="Ours"), (other,))}
    # The plan has moved on since its sample went to the field.
    field = Scenario("", RESULT.design, DATA, result=RESULT, sample=SAMPLE)
    sa.save_project("p.surveyalloc", other.design, DATA, fieldwork=[field], **parts)
    first = summary_of(
        f"p.surveyalloc returned.csv {OUTCOMES} --bounds 0.5 2 --totals totals.csv --match size=income --save"
    )
    saved = sa.load_project(project := "out/with_answers.surveyalloc")
    assert (saved.answers, saved.fieldwork[0].answers.name) == (None, "returned.csv")
    assert (saved.design, saved.scenarios[0].name, saved.dashboard.publication.title) == (
        other.design,
        "Other",
        "Ours",
    )

    assert summary_of(project, "again")["weighting"] == first["weighting"]
    for name in ("estimates.csv", "achieved.csv", "weighted.csv"):
        assert contents_of("again")[name] == contents_of("out")[name]
    changed = summary_of(f"{project} returned.csv --calibration raking --outcome 9=nonrespondent", "again")
    assert (changed["unknown"], changed["respondent"]) == (0, first["respondent"])
    assert changed["weighting"]["totals"] == first["weighting"]["totals"]
    assert summary_of(f"{project} --fresh", "again")["weighting"]["totals"] == {}
    assert "with_answers.surveyalloc holds the answers" in command("prepare out").stdout
    assert "holds the answers" not in command("prepare .").stdout


def test_a_samples_table_or_a_design_file_stands_in_for_the_project():
    Path("list.csv").write_bytes(csv_bytes(DATA))
    Path("design.json").write_text(design_file(RESULT.design, "list.csv"))
    Path("both.csv").write_bytes(csv_bytes(SAMPLE.units.merge(ANSWERS, on="id")))
    theirs = ANSWERS.rename(columns={"id": "No."}).assign(
        remark=lambda table: "Call " + table["No."].astype(str)
    )
    theirs.to_csv("theirs.csv", sep=";", decimal=",", index=False)
    wanted = sa.estimate(sa.weigh(SAMPLE, ANSWERS, **SETTINGS), ["income", "works", "age"])
    for line in (
        "design.json returned.csv --seed 3",
        "both.csv",
        "sample.csv theirs.csv --id id=No. --read answers.decimal=,",
    ):
        summary = summary_of(f"{line} {OUTCOMES}")
        assert_holds("out/estimates.csv", wanted)
    assert summary["promise"] is None
    assert any(notice.startswith("'remark' is not estimated") for notice in summary["notices"])


@pytest.mark.parametrize(("name", "total"), [("with_counts", 8876.2204), ("with_fieldwork", 8888.3288)])
def test_listed_clusters_have_the_weights_of_their_counts(name, total):
    project = sa.load_project(RELEASED / f"{name}.surveyalloc")
    stored = project.fieldwork[0] if project.fieldwork else project
    units = sa.draw(sa.solve(stored.design, stored.data), seed=stored.sample.seed).units
    Path("returned.csv").write_bytes(csv_bytes(units[["cluster_number", "unit"]].assign(y=units["unit"] % 2)))
    summary_of(f"{shlex.quote(str(RELEASED / name))}.surveyalloc returned.csv")
    assert pd.read_csv("out/weighted.csv")["weight"].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("p.surveyalloc", "No answers are saved"),
        ("p.surveyalloc absent.csv", "cannot be opened"),
        ("p.surveyalloc returned.csv --status outcome", "whose meaning is not known"),
        ("p.surveyalloc returned.csv --status outcome --outcome 1", "Write it as CODE=MEANING"),
        ("p.surveyalloc returned.csv --status outcome --outcome 1=done", "cannot be 'done'"),
        ("p.surveyalloc returned.csv --format sas", "cannot have the format 'sas'"),
        ("p.surveyalloc returned.csv --variable wage", "no column 'wage'"),
        ("p.surveyalloc returned.csv --match size=wage", "wage"),
        ("p.surveyalloc returned.csv --totals returned.csv", "known totals has no column"),
        ("p.surveyalloc returned.csv --bounds 0.5 2 --calibration raking", "bounded calibration"),
        ("p.surveyalloc returned.csv --read colour=red", "--read cannot be"),
        ("p.surveyalloc returned.csv --page clustered", "no sample on the page"),
        ("sample.csv returned.csv --save", "no plan to save"),
        ("returned.csv sample.csv", "is not a sample"),
    ],
)
def test_bad_input_gives_status_2_and_one_line(line, message):
    done = command(f"answers {line} --out out")
    assert (done.exit_code, done.stderr.count("\n"), os.path.exists("out")) == (2, 1, False)
    assert message in done.stderr


def test_files_are_replaced_together_beside_those_of_run_and_never_an_input(monkeypatch):
    line = f"p.surveyalloc returned.csv {OUTCOMES}"
    assert command("run p.surveyalloc --out out --draw").exit_code == 0
    of_run = contents_of("out")
    summary_of(f"{line} --format dta --save")
    summary = summary_of(line)
    before = contents_of("out")
    assert before.items() > of_run.items()
    assert before.keys() - of_run.keys() == {*summary["files"], "with_answers.surveyalloc"}
    done = command("answers out/with_answers.surveyalloc --save --out out --replicates 4")
    assert "would overwrite the input" in done.stderr

    def full(contents, file):
        if contents.startswith(b"PK"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(answer_outputs, "_put", full)
    done = command(f"answers {line} --out out --replicates 5")
    assert done.exit_code == 2 and "still those of an earlier run" in done.stderr
    assert contents_of("out") == before
