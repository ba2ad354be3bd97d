"""The step Draw follows an earlier sample, and the work keeps it."""

import runpy
from io import BytesIO
from pathlib import Path

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Browser, Visitor, opening, text_of
from surveyalloc.examples.villages import villages
from two_years import DESIGN, first_sample, last_year, overlap, project, this_year

PROJECTS = Path(__file__).parents[2] / "projects"
WITH_ID = DESIGN.replace(id="firm")
CLUSTERS = sa.Clustered(psu="village", size="households", domains=["province"], margin=0.1, take=20)


def this_years_page(design=WITH_ID, visit=Visitor):
    visitor = visit(data=this_year(), design=design)
    visitor.app._session.seed = 5
    return visitor


def following(visitor=None, keep="75"):
    visitor = visitor or this_years_page()
    visitor.load_earlier(project(), "2025.surveyalloc")
    visitor.type("Share to keep", keep)
    return visitor


def expected(keep=0.75, design=WITH_ID):
    return sa.draw(sa.solve(design, this_year()), seed=5, previous=first_sample(), keep=keep).units


def message_at(visitor, name):
    (control,) = (own for own in visitor.having("sa-control") if text_of(own).startswith(name))
    return " ".join(text_of(part) for part in control.children if "sa-message" in part._dom_classes)


def test_from_last_years_project_on_the_page_to_this_years_sample():
    visitor = opening(project())
    visitor.load(this_year(), "this year.csv")
    visitor.press("Keep the design as it is")
    visitor.press("Draw")
    visitor.press("Yes, follow it")
    common = len(set(last_year()["firm"]) & set(this_year()["firm"]))
    assert f"Is it 'firm'? That finds {common:,} of your 2,050 rows" in visitor.text

    visitor.press("Draw the sample")
    assert visitor.app.design.id == () and "no identifier" in message_at(visitor, "Identifier")
    visitor.press("Yes, use it")
    visitor.type("Share to keep", "150")
    assert "from 0 to 100" in message_at(visitor, "Share to keep")
    visitor.type("Share to keep", "75")
    units = visitor.draw().units
    assert visitor.messages == [] and "This is round 2" in visitor.text
    pd.testing.assert_frame_equal(units, expected())
    assert f"Overlap {overlap(first_sample().units, units):.0%} 75% was asked for" in visitor.text
    resting = visitor.tab("Sample")._cards["resting"].spec.frame["Identifier"]
    assert set(resting) == set(first_sample().units["firm"]) & set(this_year()["firm"]) - set(units["firm"])

    visitor.type("Seed", "6")
    visitor.type("Share to keep", "0")
    again = visitor.draw()
    assert again.round == 2 and overlap(first_sample().units, again.units) == 0


def test_the_share_is_by_default_that_of_the_aim():
    design = WITH_ID.replace(aims=[sa.Change(variable="staff", overlap=0.6, correlation=0.8)])
    visitor = following(this_years_page(design), keep="")
    assert "the 60% that your aim for a change plans with" in visitor.text
    assert visitor.draw().keep == 0.6


def test_a_marked_list_has_its_guessed_columns_confirmed():
    marked = last_year().rename(columns={"sector": "old stratum"})
    marked["in sample"] = np.where(marked["firm"].isin(first_sample().units["firm"]), "yes", "no")
    visitor = this_years_page()
    visitor.load_earlier(marked, "marked.csv")
    assert dict(visitor.inputs(w.Dropdown))["Marks the sample"].label == "in sample"
    assert [tick.description for tick in visitor.having("sa-tick") if tick.value] == ["old stratum"]
    assert visitor.model.earlier is None

    visitor.choose("Marks the sample", "staff")
    visitor.press("Follow this sample")
    assert "'staff'" in visitor.messages[0] and visitor.model.earlier is None
    visitor.choose("Marks the sample", "in sample")
    visitor.press("Follow this sample")
    visitor.type("Share to keep", "75")
    pd.testing.assert_frame_equal(visitor.draw().units, expected())
    pd.testing.assert_frame_equal(opening(visitor.save()).draw().units, expected())


def test_marks_in_todays_table_without_the_strata_of_that_time_get_a_warning():
    marked = this_year().assign(selected=lambda own: 1 * own["firm"].isin(first_sample().units["firm"]))
    visitor = Visitor(data=marked, design=WITH_ID)
    visitor.tab("Earlier sample")
    visitor.press("It is marked in the page's table")
    visitor.press("Follow this sample")
    assert "The earlier strata are today's" in visitor.draw().notices[-1]


def test_our_own_tables_serve_as_the_earlier_round():
    visitor = this_years_page()
    visitor.load_earlier(first_sample().tables["units"], "units.csv")
    visitor.press("Follow this sample")
    visitor.type("Share to keep", "75")
    second = visitor.draw()
    pd.testing.assert_frame_equal(second.units, expected())

    later = this_years_page(DESIGN)
    later.load_earlier(second.tables["rotation"], "rotation.csv")
    later.press("Yes, use it")
    third = later.draw()
    assert third.round == 3 and set(third.units["firm"]) == set(second.units["firm"])


@pytest.mark.parametrize("name", ["stratified", "with_counts"])
def test_a_released_project_can_be_followed(name):
    content = (PROJECTS / f"{name}.surveyalloc").read_bytes()
    old = sa.load_project(content, name=name)
    visitor = Visitor(
        data=old.data, design=old.design.replace(**dict.fromkeys(dict(old.design).keys() & {"listing"}))
    )
    visitor.load_earlier(content, "old.surveyalloc")
    if "Yes, use it" in [button.description for button in visitor.buttons()]:
        visitor.press("Yes, use it")
    sample = visitor.draw()
    assert visitor.messages == [] and sample.round == 2
    assert sample.overlap["kept"].sum() > 0.8 * sample.overlap["earlier"].sum()


def test_a_project_keeps_the_choice_before_the_draw_and_after_it():
    later = opening(following().save())
    assert later.model.fieldwork is None
    pd.testing.assert_frame_equal(later.draw().units, expected())
    last = opening(later.save())
    assert last.app._session.remarks == () and last.model.fieldwork.earlier is last.model.earlier
    pd.testing.assert_frame_equal(last.model.fieldwork.sample.units, expected())


def test_a_year_later_the_page_asks_which_round_to_follow():
    visitor = following()
    second = visitor.draw()
    later = opening(visitor.save())
    later.load(this_year().iloc[50:], "next year.csv")
    later.press("Keep the design as it is")
    assert later.draw().round == 2 and "Is this the round after it?" in later.messages[0]
    later.press("Yes: follow the page's sample")
    direct = sa.draw(sa.solve(WITH_ID, this_year().iloc[50:]), seed=5, previous=second, keep=0.75)
    assert later.model.fieldwork.sample.units["firm"].tolist() == direct.units["firm"].tolist()
    assert opening(later.save()).draw().units["rounds_served"].max() == 3


def test_a_draft_draws_both_rounds_again():
    browser = Browser()
    following(this_years_page(visit=browser.visit)).draw()
    assert browser.tables == {} and "F0" not in browser.text
    later = this_years_page(visit=browser.visit)
    later.press("Restore my work")
    assert "Choose last year.csv again" in later.text
    browser.choose_file("2025.surveyalloc", project())
    assert not later.having("sa-offer") and later.model.share == 0.75
    assert later.model.fieldwork.earlier is later.model.earlier
    pd.testing.assert_frame_equal(later.model.fieldwork.sample.units, expected())


def test_the_script_makes_the_sample_again(tmp_path, monkeypatch):
    visitor = following()
    visitor.draw()
    visitor.tab("Download")
    for label in ("Python script", "Input table", "Earlier round, for the script"):
        visitor.press(label)
    for name, content in visitor.files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("design.py")["sample"].units["firm"].tolist() == expected()["firm"].tolist()


def test_another_method_follows_the_same_round_or_says_why_not():
    visitor = following()
    visitor.go_to("Equal precision")
    sample = visitor.draw()
    assert visitor.app.design.id == ("firm",) and (sample.round, sample.keep) == (2, 0.75)
    visitor.go_to("Multi-way")
    assert visitor.draw().round == 1 and "This method cannot follow the sample in 2025" in visitor.text
    visitor.tab("Earlier sample")
    assert "A balanced sample cannot be coordinated" in visitor.text


def test_a_sample_of_clusters_is_refused_at_once_for_one_of_units():
    visitor = this_years_page()
    visitor.load_earlier((PROJECTS / "with_counts.surveyalloc").read_bytes(), "old.surveyalloc")
    assert "selected clusters" in visitor.messages[0] and visitor.model.earlier is None


def test_the_sheet_of_a_later_round_is_known_for_the_plans_own():
    first = sa.draw(sa.solve(CLUSTERS, villages()), seed=1)

    def page():
        visitor = Visitor(data=villages(), design=CLUSTERS)
        visitor.load_earlier(first.tables["psus"], "psus.csv")
        assert dict(visitor.inputs(w.Dropdown))["Probability of that time"].label == "pi"
        visitor.press("Follow this sample")
        visitor.type("Share to keep", "50")
        return visitor

    drawn = page().draw()
    sheet, later = drawn.tables["clusters"], page()
    later.load_as("Listed counts", sheet.assign(listed=sheet["N"]))
    for work in (later.model.fieldwork, opening(later.save()).model.fieldwork):
        assert work.brought is None and work.earlier and len(work.counts) == len(sheet)
        pd.testing.assert_frame_equal(work.drawn.units, drawn.units)


def test_permanent_numbers_select_the_smallest():
    frame = this_year().assign(prn=np.random.default_rng(0).random(2050))
    visitor = Visitor(data=frame, design=DESIGN)
    visitor.press("Draw")
    visitor.unfold_all()
    visitor.choose("Permanent random numbers", "staff")
    visitor.press("Draw the sample")
    assert "'staff'" in message_at(visitor, "Permanent random numbers")
    visitor.choose("Permanent random numbers", "prn")
    units = visitor.draw().units
    rest = frame[~frame["firm"].isin(units["firm"])]
    assert (units.groupby("sector")["prn"].max() < rest.groupby("sector")["prn"].min()).all()


def test_the_file_of_a_dashboard_has_no_earlier_round():
    visitor = following()
    visitor.draw()
    visitor.app._save_for_viewers()
    assert sa.load_project(BytesIO(visitor.save())).earlier != ()
    served = sa.load_project(BytesIO(visitor.files["dashboard.surveyalloc"]))
    assert (served.earlier, served.sample, served.fieldwork) == ((), None, ())
