"""A drawn sample and its listed counts outlast every change to the plan."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Browser, Visitor, opening
from input_tables import on_units, pilot, units
from surveyalloc.examples.villages import villages
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc_workbench.values.catalogue import PAGES

DESIGN = sa.Clustered(psu="village", size="households", domains=["province"], margin=0.1, take=20)
CHANGES = dict.fromkeys(PAGES, ("Sample size", "9000")) | dict.fromkeys(
    ("stratified", "multiway"), ("CV target", "12")
)
CHANGES["clustered"] = ("Take", "12")


def listing(visitor=None):
    """A visitor with a sample of villages, and its cluster sheet with every count as on the list."""
    visitor = visitor or Visitor(data=villages(), design=DESIGN)
    visitor.app._session.seed = 1
    sheet = visitor.draw().tables["clusters"]
    return visitor, sheet.assign(listed=sheet["N"])


def count(visitor, row, text, column="Listed"):
    visitor.tab("Listing")
    visitor.type_in_grid(row, column, text)


def counts(visitor):
    return {number: own.listed for number, own in visitor.model.fieldwork.counts.items()}


@pytest.mark.parametrize("page", PAGES)
def test_a_sample_outlasts_a_change_an_undo_a_scenario_and_a_project(page):
    visitor = Visitor(page)
    visitor.press("Pin")
    design, sample = visitor.app.design, visitor.draw()
    visitor.press("Plan")
    visitor.type(*CHANGES[page])
    assert "drawn for an earlier plan" in visitor.text
    visitor.press("Draw")
    visitor.press("The sample as CSV")
    assert visitor.files["sample.csv"] == csv_bytes(sample.units)

    later = opening(visitor.save())
    assert later.app.design == visitor.app.design != design
    pd.testing.assert_frame_equal(later.model.fieldwork.sample.units, sample.units)
    later.tab("Sample")
    later.press("Return to its settings")
    assert later.app.design == design and "earlier plan" not in later.text

    visitor.press("Plan")
    visitor.press("Undo")
    assert visitor.model.current_fieldwork.sample is sample and "earlier plan" not in visitor.text
    visitor.press("Redo")
    visitor.tab("Scenarios")
    visitor.press("Restore")
    assert visitor.model.current_fieldwork.sample is sample


def test_the_first_count_keeps_the_sample_and_a_new_draw_asks_before_it_replaces_counts():
    visitor, _ = listing()
    drawn = visitor.model.fieldwork.drawn
    count(visitor, 2, "57")
    assert visitor.model.fieldwork.drawn is drawn
    later = opening(visitor.save())
    assert counts(later) == {3: 57}
    pd.testing.assert_frame_equal(later.model.fieldwork.drawn.units, drawn.units)

    visitor.press("Plan")
    visitor.type("Take", "12")
    visitor.draw()
    assert visitor.model.fieldwork.drawn is drawn and "a new one has none" in visitor.messages[0]
    visitor.press("Replace the sample")
    assert counts(visitor) == {}
    visitor.press("Bring back the replaced sample")
    assert counts(visitor) == {3: 57}


def test_one_teams_rows_are_added_to_the_counts():
    visitor, sheet = listing()
    count(visitor, 0, "57")
    visitor.load_as("Listed counts", sheet.iloc[[4, 2]])
    visitor.load_as("Listed counts", sheet.assign(listed=sheet["N"].where(sheet.index == 7)))
    assert counts(visitor) == {1: 57, **{row + 1: sheet["N"][row] for row in (2, 4, 7)}}
    visitor.press("Take back the last entry")
    assert sorted(counts(visitor)) == [1, 3, 5]


def test_the_sheet_of_another_draw_is_not_mixed_in():
    visitor, _ = listing()
    other = sa.draw(visitor.app.result, seed=visitor.model.fieldwork.drawn.seed + 1).tables["clusters"]
    visitor.load_as("Listed counts", other.assign(listed=other["N"]))
    assert "not that of your sample" in visitor.messages[0] and counts(visitor) == {}


@pytest.mark.parametrize(
    ("button", "file"), [("Excel report", "report.xlsx"), ("Sample for Excel", "sample.xlsx")]
)
def test_our_own_workbooks_are_taken_back_once_they_are_filled_in(button, file):
    visitor, sheet = listing()
    visitor.tab("Download")
    visitor.press(button)
    book = openpyxl.load_workbook(io.BytesIO(visitor.files[file]))
    page = book["Cluster sheet" if "Cluster sheet" in book else "clusters"]
    (heading,) = (c for row in page for c in row if str(c.value).lower() in ("listed", "units listed"))
    for row, listed in enumerate(sheet["listed"], start=heading.row + 1):
        page.cell(row, heading.column, listed)
    book.save(filled := io.BytesIO())
    visitor.load_as("Listed counts", filled.getvalue(), file)
    assert visitor.messages == [] and list(counts(visitor).values()) == sheet["listed"].tolist()


def test_a_segment_is_weighted_up_to_its_cluster():
    visitor, sheet = listing()
    visitor.load_as("Listed counts", sheet)
    total = visitor.model.fieldwork.sample.units["weight"].sum()
    count(visitor, 0, str(sheet["N"][0] // 4 * 2))
    count(visitor, 0, "50", "Share listed")
    assert visitor.model.fieldwork.sample.units["weight"].sum() == pytest.approx(total, rel=1e-3)
    count(visitor, 0, "0.5", "Share listed")
    assert "in percent" in visitor.messages[0]


def test_next_years_list_does_not_draw_last_years_households():
    visitor, sheet = listing()
    visitor.load_as("Listed counts", sheet)
    grown = villages().assign(households=lambda frame: frame["households"] + 7)
    visitor.tab("Table")._kind.index = 0
    visitor.load(grown, "next year.csv")
    visitor.press("Keep the design as it is")
    assert visitor.app.design.listing is None and "earlier plan" in visitor.text
    visitor.draw()
    visitor.press("Replace the sample")
    clusters = visitor.model.fieldwork.sample.tables["clusters"]
    assert (clusters["N"] == grown.set_index("village")["households"][clusters["village"]].to_numpy()).all()


def test_after_a_reload_the_counts_need_no_file():
    browser = Browser()
    first, sheet = listing(browser.visit("clustered"))
    count(first, 1, "57")
    first.load_as("Listed counts", sheet.iloc[[5]])
    later = browser.visit("clustered")
    later.press("Restore my work")
    assert counts(later) == counts(first) and not later.having("sa-offer")
    pd.testing.assert_frame_equal(later.model.fieldwork.sample.units, first.model.fieldwork.sample.units)


def test_a_second_table_is_read_again_as_it_was_read():
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        pd.DataFrame({"note": ["see the next sheet"], "by": ["us"]}).to_excel(writer, index=False)
        pilot().to_excel(writer, sheet_name="Answers", index=False)
    browser = Browser()
    first = browser.visit(data=units(), design=on_units())
    panel = first.tab("Table")
    panel._kind.label = "Pilot survey"
    panel.loader.receive("pilot.xlsx", book.getvalue())
    first.choose_in_loader("Answers")
    first.press("Use this table")
    assert len(first.app.design.pilot) == len(pilot())

    later = browser.visit(data=units(), design=on_units())
    later.press("Restore my work")
    assert "Choose pilot.xlsx again" in later.text
    browser.choose_file("pilot.xlsx", book.getvalue())
    assert later.app.design == first.app.design and not later.having("sa-offer")


def test_edits_of_a_file_are_made_again_on_it():
    frame = pd.DataFrame({"area": list("ABC"), "people": [9000, 4000, 700]})
    browser = Browser()
    first = browser.visit("small_area")
    first.use_table(frame)
    first.edit_cell(1, "people", "4400")
    first.delete_rows(0)
    later = browser.visit("small_area")
    later.press("Restore my work")
    assert "Choose mine.csv again" in later.text
    browser.choose_file("mine.csv", frame)
    assert later.app.result.allocation["N"].to_dict() == {"B": 4400, "C": 700}


def test_a_deleted_scenario_comes_back_in_its_place():
    visitor = Visitor("small_area")
    for n in (3000, 4000):
        visitor.type("Sample size", str(n))
        visitor.press("Pin")
    visitor.tab("Scenarios")
    visitor.press("Delete")
    visitor.press("Undo")
    assert [scenario.result.design.n for scenario in visitor.model.scenarios] == [3000, 4000]
    assert visitor.app.design.n == 4000
    visitor.press("Redo")
    assert len(visitor.model.scenarios) == 1


def test_the_listing_and_the_report_name_each_village():
    frame = villages()[["province", "village", "households"]].reset_index(drop=True)
    codes = {f"code {level}": np.arange(len(frame)) % (3 + level) for level in range(4)}
    frame = pd.DataFrame(codes).join(frame.assign(name=[f"Hamlet {row}" for row in frame.index]))
    visitor, sheet = listing(Visitor(data=frame, design=DESIGN))
    visitor.tab("Listing")
    assert visitor.grid().data["name"].tolist() == sheet["name"].tolist()
    visitor.tab("Download")
    visitor.press("HTML report")
    assert f">{sheet['name'][0]}<" in visitor.files["report.html"]


@pytest.mark.parametrize(
    ("name", "villages", "total"),
    [("with_counts", ["V008", "V018"], 8876.2204), ("with_fieldwork", ["V006", "V042"], 8888.3288)],
    ids=["format 2", "format 3"],
)
def test_a_released_project_keeps_its_counts_and_its_teams_numbers(name, villages, total):
    visitor = opening((Path(__file__).parents[2] / "projects" / f"{name}.surveyalloc").read_bytes())
    if visitor.having("sa-saved-plan"):
        visitor.press("Solve again and edit")
    assert counts(visitor) == {1: 150, 3: 95}
    assert visitor.model.fieldwork.sample.units["weight"].sum() == pytest.approx(total)
    count(visitor, 1, "200")
    firsts = visitor.model.fieldwork.sample.units.groupby("psu")["unit"].agg(lambda own: own.tolist()[:4])
    assert firsts[villages].tolist() == [[14, 16, 22, 31], [4, 17, 21, 22]]
