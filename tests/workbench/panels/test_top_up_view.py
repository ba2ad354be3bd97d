"""The step Answers tops a sample up, and gives the change since the earlier round."""

import runpy
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Browser, Visitor, opening
from surveyalloc.analysis.settings import Weighting
from surveyalloc.examples.villages import villages
from surveyalloc.projects.project import Answers
from two_years import DESIGN, answers, first_sample, last_year, project, this_year

ADD, KEEP = "Add these to the sample", "Keep the answers in this browser"
OUTCOMES = {"id": "firm", "status": "outcome"}


def topping_up(visitor, returned=None):
    visitor.load_answers(answers(visitor.model.fieldwork.sample, 0) if returned is None else returned)
    visitor.tab("Response").open("Top up")
    return visitor


def in_the_field(visit=Visitor):
    visitor = visit(data=last_year(), design=DESIGN)
    visitor.app._session.seed = 5
    visitor.draw()
    return topping_up(visitor)


def expected(**asked):
    sample = first_sample()
    return sa.top_up(sample.result, sample, answers(sample, 0), **OUTCOMES, **asked)


def firms(visitor):
    return visitor.model.fieldwork.sample.units["firm"].tolist()


def run_script(visitor, name, tmp_path, monkeypatch):
    assert visitor.messages == []
    for file, content in visitor.files.items():
        (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
    monkeypatch.chdir(tmp_path)
    return runpy.run_path(name)


def test_a_top_up_is_added_only_on_request_and_can_be_taken_back():
    visitor = in_the_field()
    assert expected().sentence in visitor.text and firms(visitor) == first_sample().units["firm"].tolist()
    visitor.choose("Top up to", "use the units left")
    assert "Type what is left" in visitor.text
    visitor.type("Units left", "20")
    visitor.press(ADD)
    wanted = expected(n=20)
    assert firms(visitor) == wanted.units["firm"].tolist() and "20 units has no answers yet" in visitor.text
    assert visitor.figure("Responded") == str((answers(first_sample(), 0)["outcome"] == "respondent").sum())
    assert ADD not in [button.description for button in visitor.buttons()]
    visitor.press("The new units for Excel")
    (new,) = (
        own
        for name, own in pd.read_excel(BytesIO(visitor.files["top_up.xlsx"]), None, engine="openpyxl").items()
        if name != "About"
    )
    assert new["firm"].tolist() == wanted.further["firm"].tolist()
    visitor.app._save_for_viewers()
    served = sa.load_project(BytesIO(visitor.files["dashboard.surveyalloc"]))
    assert (served.sample, served.fieldwork) == (None, ())

    visitor.press("Take the top-up back")
    assert firms(visitor) == first_sample().units["firm"].tolist() and visitor.model.fieldwork.answers


def test_a_file_of_outcomes_alone_is_no_mistake():
    visitor = in_the_field()
    assert "nothing can be compared" in visitor.text
    topping_up(visitor, answers(first_sample(), 0).drop(columns="sales"))
    assert "nothing can be compared" not in visitor.text
    assert expected().sentence in visitor.text


def test_two_top_ups_outlast_a_project_and_the_script_makes_them_again(tmp_path, monkeypatch):
    visitor = in_the_field()
    visitor.press(ADD)
    second = firms(visitor)
    topping_up(visitor)
    visitor.choose("Top up to", "spend the money left")
    visitor.type("Money left", "30")
    visitor.press(ADD)
    assert visitor.model.fieldwork.sample.units["wave"].max() == 3

    content = visitor.save()
    assert sa.load_project(BytesIO(content)).sample.units["firm"].tolist() == firms(visitor)
    later = opening(content)
    assert (
        firms(later) == firms(visitor) and later.model.current_fieldwork and not later.having("sa-saved-plan")
    )
    later.tab("Download")
    for label in (
        "Python script",
        "Input table",
        "Answers table",
        "Outcomes of the top-up, for the script",
        "HTML report",
    ):
        later.press(label)
    assert run_script(later, "design.py", tmp_path, monkeypatch)["sample"].units["firm"].tolist() == firms(
        visitor
    )
    later.tab("Response").open("Top up")
    later.press("Take the top-up back")
    assert firms(later) == second


def test_a_draft_holds_the_outcomes_of_a_top_up_only_with_consent():
    browser = Browser()
    visitor = in_the_field(browser.visit)
    visitor.press(ADD)
    assert browser.tables == {}
    without = Browser()
    without.text = browser.text
    later = without.visit(data=last_year(), design=DESIGN)
    later.press("Restore my work")
    later.press("Restore the rest")
    assert "back without its top-up" in later.text and firms(later) == first_sample().units["firm"].tolist()

    visitor.tick(KEEP)
    later = browser.visit(data=last_year(), design=DESIGN)
    later.press("Restore my work")
    assert firms(later) == firms(visitor) and not later.having("sa-offer")


def test_listed_clusters_grow_by_reserves_once_those_are_counted(tmp_path, monkeypatch):
    design = sa.Clustered(psu="village", size="households", margin=0.05, take=20, reserves=6)
    visitor = Visitor(data=villages(), design=design)
    visitor.app._session.seed = 1
    sheet = visitor.draw().tables["clusters"]
    visitor.load_as("Listed counts", sheet.assign(listed=sheet["N"].where(sheet["reserve"] == 0)))
    first = visitor.model.fieldwork.sample.units
    responds = np.random.default_rng(0).random(len(first)) < 0.6
    outcome = np.where(responds, "respondent", "nonrespondent")
    topping_up(visitor, first[["cluster_number", "unit"]].assign(outcome=outcome))
    visitor.choose("By", "reserves")
    assert "have not been listed" in visitor.messages[-1]
    panel = visitor.tab("Response").open("Top up")
    panel.loader.receive("clusters.csv", sheet.assign(listed=sheet["N"]).to_csv(index=False).encode())
    visitor.press("Use this table")
    visitor.choose("By", "the cheapest mixture")
    visitor.press(ADD)
    topped = visitor.model.fieldwork.sample
    assert set(topped.further["cluster_number"].isin(first["cluster_number"])) == {True, False}

    next_round = sa.draw(sa.solve(design, villages()), seed=1, previous=topped)
    assert next_round.overlap["earlier"].sum() == topped.units["cluster_number"].nunique()

    visitor.tab("Listing")
    visitor.type_in_grid(0, "Listed", "57")
    assert "can no longer change" in visitor.messages[0]
    later = opening(visitor.save())
    work = later.model.fieldwork
    assert work.counts == visitor.model.fieldwork.counts and work.brought is None
    later.tab("Download")
    for label in (
        "Python script",
        "Input table",
        "Answers table",
        "Clusters",
        "Outcomes of the top-up, for the script",
    ):
        later.press(label)
    for again in (work.sample, run_script(later, "design.py", tmp_path, monkeypatch)["sample"]):
        assert again.units["weight"].tolist() == pytest.approx(topped.units["weight"].tolist())


def second_round(visit=Visitor):
    visitor = visit(data=this_year(), design=DESIGN.replace(id="firm"))
    held = Answers(answers(first_sample(), 0), "2025.csv", Weighting(**OUTCOMES))
    visitor.load_earlier(project(answers=held), "2025.surveyalloc")
    visitor.type("Share to keep", "75")
    visitor.load_answers(answers(visitor.draw(), 1).assign(tax=1.5))
    return visitor


def test_the_change_since_the_earlier_round_outlasts_a_project(tmp_path, monkeypatch):
    visitor = opening(second_round().save())
    chart, table = visitor.cards("Estimates")
    sample = visitor.model.fieldwork.sample
    rounds = [
        sa.weigh(own, answers(own, year), **OUTCOMES) for year, own in enumerate((first_sample(), sample))
    ]
    wanted = sa.estimate(rounds[1], "sales", by="sector", previous=rounds[0])
    visitor.choose("Show", "Change of the mean")
    assert list(chart.spec.series[1].values) == pytest.approx(wanted["change"].tolist())
    assert table.spec.frame["Change of the mean, from"].tolist() == pytest.approx(
        wanted["change_low"].tolist()
    )

    visitor.choose("Where each planned variable is", "sales")
    visitor.tab("Hand over")
    for label in ("Python script", "Answers table", "Earlier round's project, for the script"):
        visitor.press(label)
    visitor.tab("Download")
    for label in ("Input table", "Earlier round, for the script"):
        visitor.press(label)
    estimates = run_script(visitor, "answers.py", tmp_path, monkeypatch)["estimates"]
    assert estimates["change_se"].tolist() == pytest.approx(wanted["change_se"].tolist())

    visitor.tab("Estimates")
    visitor.choose("Estimate", "tax")
    assert "The earlier round's answers have no column 'tax'" in visitor.text and "Mean" in table.spec.frame


def test_a_draft_holds_the_earlier_rounds_answers_only_with_consent():
    browser = Browser()
    visitor = second_round(browser.visit)
    visitor.app._keeping.consent.value = True
    lists = len(browser.tables)
    visitor.tick(KEEP)
    assert (lists, len(browser.tables)) == (2, 4)
    later = browser.visit()
    later.press("Restore my work")
    assert later.model.fieldwork.earlier.answers.dataset.name == "2025.csv"
