"""What a page saves, opens and restores: the plan in a project, and the draft in the browser."""

import io
import json

import openpyxl
import pandas as pd
import pytest

import surveyalloc as sa
from changed_solver import other_allocation, other_sample, project_of
from headless import Browser, Visitor, opening
from input_tables import ALL_METHODS, assert_same_result, on_units, problem, units
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc_workbench.session.drafts import Draft
from surveyalloc_workbench.values.catalogue import PAGES


@pytest.mark.parametrize("page", PAGES)
def test_a_project_opens_on_its_sample_with_nothing_to_remark(page):
    visitor = Visitor(page)
    sample, later = visitor.draw(), opening(visitor.save())
    assert_same_result(later.app.result, visitor.app.result)
    pd.testing.assert_frame_equal(later.model.fieldwork.sample.units, sample.units)
    assert not later.having("sa-offer") and not later.having("sa-saved-plan")


def test_a_saved_allocation_stands_in_for_the_page_until_it_is_solved_again():
    result, sample = other_allocation()
    visitor, today = opening(project_of(result, sample)), sa.solve(on_units(), units())
    assert f"Select {result.summary['total']} units" in visitor.text and not visitor.having("sa-page")
    assert f"would give {today.summary['total']} units" in visitor.text
    visitor.press("Sample")
    assert visitor.files["sample.csv"] == csv_bytes(sample.units)
    kept = sa.load_project(visitor.save())
    assert_same_result(kept.result, result)
    pd.testing.assert_frame_equal(kept.sample.units, sample.units)

    visitor.press("Solve again and edit")
    assert_same_result(visitor.app.result, today)
    assert visitor.having("sa-page") and visitor.app._session.unsaved
    assert sa.load_project(visitor.save()).sample is None


def test_a_saved_sample_that_the_seed_no_longer_gives_is_the_one_on_the_page():
    result, sample = other_sample()
    visitor = opening(project_of(result, sample))
    assert "Drawing again with seed 11 would give another" in visitor.text
    pd.testing.assert_frame_equal(visitor.model.fieldwork.sample.units, sample.units)


def test_a_project_without_a_plan_says_that_it_was_solved_anew():
    sa.save_project(file := io.BytesIO(), on_units(), units())
    visitor = opening(file.getvalue())
    assert "solved anew" in visitor.text
    visitor.press("Understood")
    assert "solved anew" not in visitor.text


def test_a_name_heads_the_reports_and_keeps_the_sample():
    visitor = Visitor(data=units(), design=on_units())
    visitor.press("Pin")
    sample = visitor.draw()
    visitor.tab("Download")
    visitor.type("Name of the design, which heads the reports", "Incomes <2027>")
    assert visitor.app.design.name == "Incomes <2027>" and visitor.model.fieldwork.sample is sample
    visitor.press("HTML report")
    assert all(part in visitor.files["report.html"] for part in ("<h1>Incomes &lt;2027&gt;", "Scenario 1"))
    visitor.press("Sample for Excel")
    assert (
        openpyxl.load_workbook(io.BytesIO(visitor.files["sample.xlsx"])).active.max_row
        == len(sample.units) + 1
    )


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_draft_with_its_tables_restores_design_scenario_and_sample(method):
    browser, (design, data) = Browser(), problem(method)
    first = browser.visit(data=data, design=design)
    first.press("Pin")
    sample = first.draw()
    assert not browser.tables
    first.app._keeping.consent.value = True
    later = browser.visit()
    later.press("Restore my work")
    assert_same_result(later.app.result, first.app.result)
    assert [scenario.name for scenario in later.model.scenarios] == ["Scenario 1"]
    pd.testing.assert_frame_equal(later.model.fieldwork.sample.units, sample.units)
    assert not later.having("sa-offer")


@pytest.mark.parametrize("page", PAGES)
def test_work_on_an_example_needs_no_file(page):
    browser = Browser()
    first = browser.visit(page)
    assert not browser.text
    first.press("Pin")
    later = browser.visit(page)
    later.press("Pin")
    later.press("Restore my work")
    assert [scenario.name for scenario in later.model.scenarios] == ["Scenario 1", "Scenario 1 (new)"]
    assert not later.having("sa-offer")


def test_a_population_size_needs_no_file():
    browser, design = Browser(), sa.Stratified(size="N", margin=0.05)
    browser.visit(data=pd.DataFrame({"N": [10_000]}), design=design).press("Pin")
    later = browser.visit()
    later.press("Restore my work")
    assert later.app.result.summary["total"] == 370


@pytest.mark.parametrize("is_same", [True, False])
def test_the_file_is_asked_for_and_another_table_is_named(is_same):
    browser = Browser()
    browser.visit(data=sa.read_table(csv_bytes(units())), design=on_units()).draw()
    assert "Genève" not in browser.text
    later = browser.visit()
    later.press("Restore my work")
    browser.choose_file("again.csv", units() if is_same else units().iloc[:-9])
    assert ("not the same table" not in later.text) == is_same
    assert (later.model.fieldwork is not None) == is_same == ("did not come out" not in later.text)


def test_a_draft_names_no_function_but_an_example():
    browser = Browser()
    browser.visit("small_area").press("Pin")
    assert Draft.read(browser.text)
    draft = json.loads(browser.text)
    next(iter(draft["sources"].values()))["example"] = "surveyalloc.solving.solve"
    assert Draft.read(json.dumps(draft)) is None
