"""Answers in saved projects, and in the script that reproduces them."""

import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import surveyalloc as sa
from answered_surveys import answers_of, known_totals, plan
from surveyalloc.analysis.settings import Weighting
from surveyalloc.projects.answers import Answers
from surveyalloc.projects.project import Dashboard, Scenario
from surveyalloc.projects.publication import Publication, holds_answers
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.reports.script import python_script

RESULT = plan("strata")
DATA, SAMPLE = RESULT.table.frame, sa.draw(RESULT, seed=3)
TEXT = "it's \"\\\n#"
WEIGHTING = Weighting(
    id="id",
    repeats="last",
    status="outcome",
    outcomes={"": "unknown", TEXT: "ineligible"},
    classes=["region", "sex"],
    totals=known_totals(),
    list_counts=[["region"]],
    calibration="raking",
    bounds=(0.5, 2),
    trim=4,
)


def returned():
    table = sa.read_table(csv_bytes(answers_of(SAMPLE).assign(code="007")))
    return Answers(table, "returned.csv", WEIGHTING, {"size": "income"})


def saved(**parts):
    file = io.BytesIO()
    sa.save_project(file, RESULT.design, DATA, result=RESULT, sample=SAMPLE, **parts)
    return file.getvalue()


def manifest_of(contents):
    return json.loads(zipfile.ZipFile(io.BytesIO(contents)).read("project.json"))


def in_the_field(answers):
    return Scenario("page", RESULT.design, DATA, result=RESULT, sample=SAMPLE, answers=answers)


def test_answers_come_back_whole_and_give_the_same_weights():
    answers = returned()
    other = Answers(answers.table.head(50), weighting=Weighting(classes=[]), variables={"size": None})
    project = sa.load_project(saved(answers=answers, fieldwork=iter([in_the_field(other)])))
    for found, wanted in ((project.answers, answers), (project.fieldwork[0].answers, other)):
        pd.testing.assert_frame_equal(found.table, wanted.table, check_exact=True)
        assert found.table.attrs["read_as"] == wanted.table.attrs["read_as"]
        assert (found.name, found.weighting, found.variables) == (
            wanted.name,
            wanted.weighting,
            wanted.variables,
        )
    again = sa.weigh(project.sample, project.answers.table, **dict(project.answers.weighting))
    assert again.units["weight"].equals(sa.weigh(SAMPLE, answers.table, **dict(WEIGHTING)).units["weight"])


def test_only_a_project_with_answers_is_closed_to_the_versions_that_would_lose_them(tmp_path):
    cases = [({}, 3), ({"answers": returned()}, 4), ({"fieldwork": [in_the_field(returned())]}, 4)]
    for parts, version in cases:
        (tmp_path / "p").write_bytes(contents := saved(**parts))
        assert (manifest_of(contents)["format"], holds_answers(tmp_path / "p")) == (version, bool(parts))


def test_a_dashboard_is_saved_without_answers():
    def with_dashboard(answers):
        return saved(dashboard=Dashboard(Publication(), (in_the_field(answers),)))

    assert with_dashboard(returned()) == with_dashboard(None)


def test_what_is_not_answers_is_refused():
    with pytest.raises(sa.InputError, match="cannot be saved"):
        saved(answers=returned().table)


def test_a_released_project_with_answers_still_gives_its_estimates():
    project = sa.load_project(Path(__file__).parents[2] / "projects" / "with_answers.surveyalloc")
    answers = project.answers
    assert (answers.name, answers.variables) == ("returned.xlsx", {"size": "income"})
    weighed = sa.weigh(project.sample, answers.table, **dict(answers.weighting))
    assert weighed.units.groupby("sex")["weight"].sum().to_dict() == pytest.approx({"F": 130, "M": 140})
    found = sa.estimate(weighed, "income").iloc[0]
    means = project.sample.units.merge(answers.table, on="id").groupby("sex")["income"].mean()
    assert (found["n"], found["total"]) == pytest.approx((23, 130 * means["F"] + 140 * means["M"]))
    assert found["se"] == pytest.approx(857.861)


def test_the_script_weighs_and_estimates_as_the_page_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    answers, names = returned(), {}
    Path("list.csv").write_bytes(csv_bytes(DATA))
    answers.table.to_csv(answers.name, sep=";", decimal=",", index=False)
    further = {"answers_options": {"decimal": ","}, "variables": ["income", "works"], "by": ["sex"]}
    exec(python_script(RESULT.design, "list.csv", seed=3, answers=answers, **further), names)
    weighed = sa.weigh(SAMPLE, answers.table, **dict(WEIGHTING))
    assert names["weighed"].weighting == WEIGHTING.replace(bounds=None)
    pd.testing.assert_frame_equal(names["estimates"], sa.estimate(weighed, ["income", "works"], by="sex"))
    pd.testing.assert_frame_equal(
        names["achieved"].precision, sa.achieved(weighed, answers.variables).precision
    )
