"""The Excel report."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from surveyalloc.reports.blocks import Fact, Listing
from surveyalloc.reports.plan import sections, solver_details
from surveyalloc.reports.plan_sheet import PlanSheet
from surveyalloc.reports.report import Report
from surveyalloc.reports.setting_words import settings_of
from surveyalloc.reports.sheets import EXCEL_COLUMNS, EXCEL_ROWS, Sheets, height_of, new_workbook
from surveyalloc.result import Result

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation

MOST_CELLS = dict.fromkeys(("allocation", "precision", "achieved", "estimate"), 5_000_000) | {
    "sample": 1_000_000
}
MOST_CELLS_OF_OTHERS = 200_000
"""A larger table is left to CSV: nobody reads it in a report, and it makes the workbook slow to open."""


def excel_report(
    result: Result,
    *,
    sample: "Sample | None" = None,
    simulation: "Simulation | None" = None,
    source: str | None = None,
    scenarios: Sequence[tuple[str, Result]] = (),
) -> bytes:
    """The sampling plan, and then a sheet for each table. The arguments are those of `html_report`."""
    return workbook_of(Report(result, sample, simulation, source, scenarios))


def workbook_of(report: Report) -> bytes:
    file, notices = io.BytesIO(), report.notices
    with new_workbook(file, report.title) as sheets:
        plan = PlanSheet(sheets, "Summary", sections(report, "on the sheet 'Precision'"))
        plan.write(report.title, report.provenance)
        _settings(sheets, settings_of(report.result))
        for listing in report.listings():
            if fits(listing):
                sheets.table(listing)
            else:
                notices.append(
                    f"The table '{listing.title}' has {len(listing.frame):,} rows, too many for this report. "
                    f"It is in {listing.file}."
                )
        if report.scenarios and (changes := report.compared.listing()) and fits(changes):
            sheets.table(changes)
        notices_sheet(sheets, notices)
        plan.draw_charts()
        details = solver_details(report)
        PlanSheet(sheets, details.title, [replace(details, title="")]).write(details.title)
    return file.getvalue()


def fits(listing: Listing) -> bool:
    rows, columns = listing.frame.shape
    most = MOST_CELLS.get(listing.name, MOST_CELLS_OF_OTHERS)
    return rows <= EXCEL_ROWS and columns <= EXCEL_COLUMNS and rows * columns <= most


def _settings(sheets: Sheets, settings: list[tuple[str, Fact]]) -> None:
    sheet = sheets.add("Settings")
    for column, (name, width) in enumerate((("Setting", 44), ("Value", 60), ("In a design file", 20))):
        sheet.write_string(0, column, name, sheets.header())
        sheet.set_column(column, column, width)
    for row, (key, fact) in enumerate(settings, 1):
        sheets.put(sheet, row, 0, fact.name, sheets.format())
        sheets.put(sheet, row, 1, fact.value, sheets.format(text_wrap=True))
        sheets.put(sheet, row, 2, key, sheets.format(font_color="#666666"))
        sheet.set_row(row, height_of(fact.value, 60))


def notices_sheet(sheets: Sheets, notices: list[str]) -> None:
    sheet = sheets.add("Notices")
    sheet.set_column(0, 0, 120)
    sheet.write_string(0, 0, "Notices", sheets.header())
    for row, notice in enumerate(notices or ["There are none."], 1):
        sheets.put(sheet, row, 0, notice, sheets.format(text_wrap=True))
        sheet.set_row(row, height_of(notice, 120) + 4)
