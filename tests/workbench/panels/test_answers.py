"""The step Answers, without a browser."""

import gc
import re
import runpy
import subprocess
import sys
import weakref
import zipfile
from io import BytesIO
from pathlib import Path

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from answered_surveys import CODES, DESIGNS, in_own_words, known_totals, plan
from headless import Browser, Visitor, opening, text_of, visible
from input_tables import ALL_METHODS, HOSTILE, problem
from surveyalloc_workbench.panels.answers.codes import NO_ANSWER, REAL
from surveyalloc_workbench.panels.answers.promise import NEXT_ROUND
from surveyalloc_workbench.panels.answers.receiving import SYNTHETIC
from surveyalloc_workbench.panels.answers.step import KEEP
from surveyalloc_workbench.state import history
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.values.catalogue import PAGES

TABS = ("Response", "Weights", "Promise", "Estimates", "Hand over")
PROJECTS = Path(__file__).parents[2] / "projects"


def drawn(visitor):
    visitor.tab("Sample")
    visitor.type("Seed", "5")
    return visitor.draw()


def answered(visitor=None):
    """With the sample, and the file that was loaded."""
    visitor = visitor or Visitor(data=plan("strata").table.frame, design=DESIGNS["strata"])
    sample = drawn(visitor)
    returned = in_own_words(sample)
    visitor.load_answers(returned)
    visitor.choose("size", "income")
    return visitor, sample, returned


def assert_weighed_as(visitor, sample, returned, **settings):
    wanted = sa.weigh(sample, returned, **{"status": "Result", "outcomes": CODES} | settings)
    np.testing.assert_allclose(visitor.app.weighed.units["weight"], wanted.units["weight"], rtol=1e-12)


def message_under(visitor, name):
    return next(text_of(c) for c in visitor.having("sa-control") if text_of(c).startswith(name))


@pytest.mark.parametrize("page", PAGES)
def test_an_example_goes_to_the_next_round_on_synthetic_answers(page, caplog):
    visitor = Visitor(page)
    visitor.press("Answers")
    assert "has none yet" in visitor.text
    visitor.press("Go to Draw")
    sample, before = drawn(visitor), visitor.app.result
    visitor.press("Answers")
    visitor.press(SYNTHETIC)
    assert "These answers are synthetic" in visitor.text
    complete = (visitor.app.weighed.answers["Outcome"] == "Complete").sum()
    assert visitor.figure("Responded") == f"{complete:,}"
    assert sa.achieved(visitor.app.weighed).sentence in visitor.text
    for title in TABS[:-1]:
        assert visitor.cards(title)[0].spec is not None, (title, visitor.text)
        assert visitor.messages == []
        assert not re.search(r"\d\.\d{7}|\bnan\b", visitor.text), title
    visitor.tab("Promise")
    visitor.press(NEXT_ROUND)
    assert list(visitor.app.scenarios) == ["As drawn", "Next round"]
    assert visitor.app.scenarios["As drawn"] is before
    following = sa.next_round(visitor.app.weighed)
    assert visitor.app.result.summary == sa.solve(following.design, following.data).summary
    assert all(notice in visitor.text for notice in following.notices)
    assert visitor.model.fieldwork.sample is sample
    compared = sa.compare(visitor.app.scenarios).domains
    assert len(compared.index.unique("variable")) == len(before.precision.index.unique("variable"))
    assert caplog.text == ""


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_filled_template_is_weighed_and_the_script_and_the_project_repeat_it(
    method, tmp_path, monkeypatch
):
    design, data = problem(method, 1, HOSTILE)
    visitor = Visitor(data=data, design=design)
    sample = drawn(visitor)
    visitor.press("Answers")
    assert SYNTHETIC not in [button.description for button in visitor.buttons()]
    visitor.press("Download a template")
    template = pd.read_excel(BytesIO(visitor.files["answers_template.xlsx"]), engine="calamine", dtype=object)
    rng, variables = np.random.default_rng(0), template.columns[template.columns.get_loc("outcome") + 1 :]
    template["outcome"] = np.where(rng.random(len(sample.units)) < 0.8, "Complete", "Refusal")
    for name in variables:
        template[name] = np.where(template["outcome"] == "Complete", rng.random(len(template)) < 0.6, np.nan)
    as_text = {"engine": "xlsxwriter", "engine_kwargs": {"options": {"strings_to_formulas": False}}}
    template.sample(frac=1, random_state=0).to_excel(tmp_path / "returned.xlsx", index=False, **as_text)
    visitor.load_answers((tmp_path / "returned.xlsx").read_bytes(), "returned.xlsx")
    weights = visitor.app.weighed.units["weight"]
    assert ((weights > 0) == (template["outcome"] == "Complete")).all()
    for title in TABS:
        visitor.tab(title)
        assert visitor.messages == []
        assert not any("<img" in part.value for part in visible(visitor.app) if isinstance(part, w.HTML))
    assert "Promise kept" in visitor.text

    visitor.press("Python script")
    visitor.tab("Download")
    visitor.press("Input table")
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_bytes(visitor.files["data.csv"])
    Path("answers.py").write_text(visitor.files["answers.py"], encoding="utf-8")
    np.testing.assert_allclose(runpy.run_path("answers.py")["weighed"].units["weight"], weights, rtol=1e-9)
    np.testing.assert_allclose(opening(visitor.save()).app.weighed.units["weight"], weights, rtol=1e-12)


def test_a_sample_that_arrives_while_the_step_is_in_view_is_seen():
    visitor = Visitor("stratified")
    visitor.press("Answers")
    solved = visitor.model.solved
    visitor.model.set_fieldwork(Fieldwork.of(solved, sa.draw(solved.result, seed=1)))
    assert "Load the answers of your sample" in visitor.text


def test_guesses_stand_beside_the_answer_until_the_user_settles_them():
    visitor, sample, returned = answered()
    assert_weighed_as(visitor, sample, returned)
    for guess in ("identified by 'id'", "'Result' holds the outcome", "'Closed' means out of scope"):
        assert guess in visitor.text
    visitor.choose("No contact", "Did not respond")
    assert_weighed_as(visitor, sample, returned, outcomes=CODES | {"No contact": "nonrespondent"})
    again = opening(visitor.save())
    again.press("Answers")
    for each in (visitor, again):
        assert "'No contact' means" not in each.text
        assert "'Closed' means" in each.text
    assert again.model.fieldwork.plan.state.assumed() == {}
    visitor.press("They are right")
    assert "We guessed" not in visitor.text
    assert visitor.having("sa-in-doubt") == []
    visitor.press("Undo")
    visitor.press("Undo")
    assert_weighed_as(visitor, sample, returned)


def test_an_identifier_under_another_name_numbered_outcomes_and_a_marital_status(tmp_path, monkeypatch):
    visitor = Visitor(data=plan("strata").table.frame, design=DESIGNS["strata"])
    sample = drawn(visitor)
    returned = in_own_words(sample)
    numbers = {code: number for number, code in enumerate(CODES, 1)}
    own = returned.rename(columns={"id": "case"}).assign(Result=returned["Result"].map(numbers))
    own.insert(0, "Marital status", np.resize(["Single", "Married", "Refused"], len(own)))
    visitor.load_answers(own)
    assert "has '2', '3' and '4', whose meaning is not known" in message_under(
        visitor, "What each code means"
    )
    for code, meaning in (("2", "Did not"), ("3", "Out of"), ("4", "Scope")):
        visitor.choose(code, meaning)
    assert "identified by 'case'" in visitor.text
    assert_weighed_as(visitor, sample, returned)
    assert_weighed_as(opening(visitor.save()), sample, returned)
    visitor.tab("Download")
    for label in ("Python script", "Input table", "Answers table"):
        visitor.press(label)
    monkeypatch.chdir(tmp_path)
    for name in ("data.csv", "answers.csv"):
        Path(name).write_bytes(visitor.files[name])
    Path("design.py").write_text(visitor.files["design.py"], encoding="utf-8")
    repeated = runpy.run_path("design.py")["weighed"]
    np.testing.assert_allclose(repeated.units["weight"], visitor.app.weighed.units["weight"], rtol=1e-9)


def test_a_file_that_repeats_the_lists_values_is_not_silently_taken_for_answers():
    visitor = Visitor(data=plan("strata").table.frame, design=DESIGNS["strata"])
    sample = drawn(visitor)
    visitor.load_answers(sample.units.merge(in_own_words(sample)))
    assert "only repeats the list's values of 'size'" in visitor.text
    visitor.choose("size", "income")
    assert "only repeats" not in visitor.text


def test_known_totals_typed_and_loaded_and_an_error_beside_its_control():
    visitor, sample, returned = answered()
    totals = known_totals()
    visitor.unfold_all()
    visitor.choose("Your own totals", "By sex")
    for row, sex in enumerate("FM"):
        visitor.type_in_grid(row, "Known total", f"{totals['sex'][sex]:,}")
    visitor.choose("Classes for nonresponse", "sex")
    settings = {"classes": "sex", "totals": {"sex": totals["sex"]}}
    assert_weighed_as(visitor, sample, returned, **settings)

    visitor.press("A template for known totals")
    table = pd.read_csv(BytesIO(visitor.files["known_totals_template.csv"]), dtype={"total": float})
    table.loc[2] = ["size", None, totals["size"]]
    visitor.press("Load known totals…")
    visitor.tab("Weights").loader.receive("totals.csv", table.to_csv(index=False).encode())
    visitor.press("Use this table")
    visitor.pick("Bounded")
    settings |= {"totals": {"sex": totals["sex"], "size": totals["size"]}, "bounds": (0.3, 3)}
    assert_weighed_as(visitor, sample, returned, **settings)

    visitor.type("Greatest factor on a weight", "0,9")
    assert "cannot be 0.3 and 0.9" in message_under(visitor, "Greatest factor")
    visitor.type("Greatest factor on a weight", "3")
    visitor.type_in_grid(0, "Known total", "90000")
    assert "cannot be reached" in message_under(visitor, "Least factor")
    assert "for your earlier settings" in visitor.text
    assert_weighed_as(visitor, sample, returned, **settings)
    visitor.tab("Hand over")
    visitor.press("CSV")
    assert "weighted.csv" not in visitor.files
    visitor.press("Undo")
    visitor.press("CSV")
    assert (
        len(pd.read_csv(BytesIO(visitor.files["weighted.csv"]))) == (returned["Result"] == "Complete").sum()
    )
    visitor.pick("Stata")
    assert "svyset" in visitor.text


def test_a_later_file_keeps_the_settings_and_asks_about_units_that_stand_twice():
    visitor, sample, returned = answered()
    visitor.choose("Classes for nonresponse", "sex")
    visitor.load_answers(pd.concat([returned.head(3).assign(income=1.0), returned]), "later.csv")
    assert "several rows" in message_under(visitor, "Identifier")
    assert visitor.app.weighed is None
    visitor.press("Keep the last row of each")
    assert_weighed_as(visitor, sample, returned, classes="sex")
    assert "Promise kept" in visitor.text


def test_estimates_follow_what_is_asked_and_so_do_the_workbook_and_the_script():
    visitor, _, _ = answered()
    panel = visitor.tab("Estimates")
    visitor.choose("By", "sex")
    visitor.choose("As a ratio to", "works")
    visitor.choose("Only among", "age = 1")
    visitor.choose("Interval", "90%")
    asked = {"by": "sex", "denominator": "works", "among": "age = 1", "confidence": 0.9}
    wanted = sa.estimate(visitor.app.weighed, "income", **asked)
    span, dots = panel.cards["chart"].spec.series
    for shown, column in ((span.values, "ratio_low"), (dots.values, "ratio"), (span.ends, "ratio_high")):
        np.testing.assert_array_equal(shown, wanted[column])
    visitor.tab("Hand over")
    visitor.press("Workbook of results")
    sheet = pd.read_excel(BytesIO(visitor.files["results.xlsx"]), "Estimates", engine="calamine")
    np.testing.assert_allclose(sheet["Ratio, to"], wanted["ratio_high"])
    visitor.press("Show Python")
    assert 'denominator="works", among="age = 1", confidence=0.9' in visitor.text


def test_answers_stay_with_their_sample_and_a_new_draw_asks_first():
    visitor, sample, returned = answered()
    weighed = visitor.app.weighed
    visitor.model.change({"n": 500})
    assert visitor.app.weighed is weighed
    visitor.draw()
    assert "the answers in returned.csv" in visitor.messages[0]
    assert visitor.model.fieldwork.sample is sample
    visitor.press("Replace the sample")
    assert visitor.app.weighed is None
    visitor.press("Answers")
    visitor.press("Undo")
    assert "Load the answers of your sample of 500 units" in visitor.text
    visitor.tab("Sample")
    visitor.press("Bring back the replaced sample")
    assert_weighed_as(visitor, sample, returned)


def test_a_sample_from_listed_counts_has_its_promise_and_keeps_its_answers_when_a_count_changes():
    visitor = Visitor("clustered")
    clusters = drawn(visitor).tables["clusters"]
    visitor.load_as("Listed counts", clusters.assign(listed=clusters["households"] + 5))
    visitor.press("Answers")
    visitor.press(SYNTHETIC)
    assert "Promise kept" in visitor.text
    total = visitor.app.weighed.steps["sum"].iloc[0]
    visitor.tab("Listing")
    visitor.type_in_grid(0, "Share listed", "50")
    assert visitor.app.weighed.steps["sum"].iloc[0] > total
    visitor.press("Take back the last entry")
    assert visitor.app.weighed.steps["sum"].iloc[0] == total
    assert opening(visitor.save()).app.weighed.steps["sum"].iloc[0] == pytest.approx(total)


@pytest.mark.parametrize("name", ["with_sample", "with_counts", "with_fieldwork"])
def test_a_released_project_takes_answers(name):
    visitor = opening((PROJECTS / f"{name}.surveyalloc").read_bytes())
    units = visitor.model.fieldwork.sample.units
    visitor.press("Answers")
    visitor.press("Download a template")
    template = pd.read_excel(
        BytesIO(visitor.files["answers_template.xlsx"]), engine="calamine", dtype=object
    ).dropna(axis=1)
    visitor.load_answers(template.assign(y=np.arange(len(units)) % 2))
    visitor.choose(visitor.model.fieldwork.plan.result.precision.index[0][2], "y")
    assert visitor.figure("Responded") == f"{len(units):,}"
    assert "Promise kept" in visitor.text
    visitor.tab("Promise")
    visitor.press(NEXT_ROUND)
    assert {"As drawn", "Next round"} <= visitor.app.scenarios.keys()


def test_the_browser_keeps_answers_only_by_a_consent_of_their_own():
    browser = Browser()
    visitor = browser.visit(data=plan("strata").table.frame, design=DESIGNS["strata"])
    visitor.app._keeping.consent.value = True
    _, sample, returned = answered(visitor)
    assert len(browser.tables) == 1
    assert not re.search("returned|Refusal|income", browser.text)
    without = Browser()
    without.text, without.tables = browser.text, dict(browser.tables)
    restored = without.visit()
    restored.press("Restore my work")
    assert "the answers were not kept in this browser" in restored.text
    assert restored.model.fieldwork.sample.units.equals(sample.units)

    visitor.tick(KEEP)
    restored = browser.visit()
    restored.press("Restore my work")
    assert_weighed_as(restored, sample, returned)
    restored.press("Answers")
    assert "'Closed' means" in restored.text
    restored.tick(KEEP, False)
    assert len(browser.tables) == 1
    assert "Refusal" not in browser.text
    restored.tick(KEEP)
    restored.app._open_project("p.surveyalloc", restored.save())
    assert restored.app.weighed is not None
    assert "Refusal" not in browser.text


def test_a_draft_that_lacks_the_table_of_the_next_round_still_gives_the_sample_back():
    browser = Browser()
    visitor = browser.visit("stratified")
    sample = drawn(visitor)
    for label in ("Answers", SYNTHETIC):
        visitor.press(label)
    visitor.tab("Promise")
    visitor.press(NEXT_ROUND)
    restored = browser.visit("stratified")
    for label in ("Restore my work", "Restore the rest"):
        restored.press(label)
    assert restored.model.current_fieldwork.sample.units.equals(sample.units)


def test_the_file_of_a_published_dashboard_has_no_answers():
    visitor, _, _ = answered()
    visitor.press("Publish")
    visitor.press("Publish and save")
    assert list(visitor.files) == ["dashboard.surveyalloc"]
    assert visitor.app._session.unsaved
    project = sa.load_project(visitor.files["dashboard.surveyalloc"])
    assert project.dashboard is not None
    assert [own.answers for own in (project, *project.fieldwork)] == [None, None]
    assert b"Refusal" not in zipfile.ZipFile(BytesIO(visitor.files["dashboard.surveyalloc"])).read(
        "project.json"
    )
    assert sa.load_project(visitor.save()).answers.name == "returned.csv"


def test_undo_gives_up_answers_for_which_there_is_no_room(monkeypatch):
    monkeypatch.setattr(history, "SMALL_BYTES", 0)
    monkeypatch.setattr(history, "SPARE_BYTES", 1)
    visitor, _, returned = answered()
    for title in TABS:
        visitor.tab(title)
    first = weakref.ref(visitor.model.fieldwork.answers.dataset)
    for name in ("second.csv", "third.csv"):
        visitor.load_answers(returned, name)
    assert "Undo no longer goes back to the earlier “returned.csv”" in visitor.text
    gc.collect()
    assert first() is None
    visitor.press("Undo")
    assert visitor.model.fieldwork.answers.dataset.name == "second.csv"


def test_a_page_opens_without_the_code_of_the_step():
    code = "import sys, surveyalloc_workbench as w; w.workbench('stratified'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "surveyalloc_workbench.pages.frame" in loaded
    late = r"workbench\.(panels|controls|displays|state)\.(answers|answering|returned)|analysis\.weighed"
    assert [name for name in loaded if re.search(late, name)] == []


def test_the_page_asks_about_codes_for_no_answer_and_a_project_keeps_the_reply():
    visitor = Visitor(data=plan("strata").table.frame, design=DESIGNS["strata"])
    sample = drawn(visitor)
    returned = in_own_words(sample)
    returned["hours"] = returned["income"].where(returned["works"] == 1)
    is_coded = returned["income"].notna() & (returned["id"] % 9 == 0)
    visitor.load_answers(returned.assign(income=returned["income"].mask(is_coded, 9999)))
    visitor.choose("size", "income")
    assert "Do these mean no answer? 9999 in 'income'" in visitor.text
    visitor.press(REAL)
    assert "Do these mean" not in visitor.text
    assert visitor.app.weighed.units["income"].max() == 9999
    visitor.press("Undo")
    visitor.press(NO_ANSWER)
    assert "Do these mean" not in visitor.text
    visitor.app._open_project("p.surveyalloc", visitor.save())
    assert visitor.app.weighed.units["income"].count() == returned["income"].count() - is_coded.sum()
    visitor.tab("Estimates")
    visitor.choose("Estimate", "hours")
    unfolded = [own.value.partition("<details")[0] for own in visitor.having("sa-status")]
    assert any("seems to have been asked only where" in text for text in unfolded)


def test_the_pilot_of_a_next_round_counts_as_answers():
    browser = Browser()
    visitor = browser.visit(data=plan("strata").table.frame, design=DESIGNS["strata"])
    visitor.app._keeping.consent.value = True
    answered(visitor)
    visitor.tab("Promise")
    visitor.press(NEXT_ROUND)
    pilot = visitor.model.state.sides["pilot"].fingerprint
    assert pilot not in browser.tables
    visitor.press("Publish")
    assert "holds single answers as its pilot" in visitor.text
    visitor.press("Answers")
    visitor.tick(KEEP)
    assert pilot in browser.tables
