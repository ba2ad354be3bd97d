"""The sample as a workbook for the field team, in which a spreadsheet cannot change an identifier."""

import io
from dataclasses import replace

import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.labels import as_label
from surveyalloc.reading.written import numbers_used
from surveyalloc.reports.blocks import Listing, Section, Text
from surveyalloc.reports.plan_sheet import PlanSheet
from surveyalloc.reports.report import Report
from surveyalloc.reports.sheets import EXCEL_COLUMNS, EXCEL_ROWS, new_workbook
from surveyalloc.sampling import topped_up

FIELD_LIST = "sample.xlsx"
MOST_CELLS = 5_000_000
"""A workbook is slow to write and to open, and a larger sample is no list for people."""
_NOT_FOR_THE_FIELD = ("units", "psus", "imbalance", "rotation", "earlier_round", "overlap")
_OF_TOP_UPS = (topped_up.BY_STRATUM, topped_up.PRECISION, topped_up.CALLS, topped_up.OUTCOMES_USED)


def why_no_field_list(report: Report) -> str:
    """Empty if there can be one."""
    if report.sample is None:
        return "No sample has been drawn."
    rows, columns = report.sample.units.shape
    if rows > EXCEL_ROWS or columns > EXCEL_COLUMNS or rows * columns > MOST_CELLS:
        return f"The sample has {rows:,} rows and {columns:,} columns, too many for {FIELD_LIST}."
    return ""


def field_list(report: Report) -> bytes:
    """The sample under the names of `sample.csv`, its further tables, and what the columns mean."""
    if (cause := why_no_field_list(report)) or report.sample is None:
        raise InputError(cause, "Draw a sample first." if report.sample is None else "Use sample.csv.")
    names = [name for name in report.sample.tables if name not in (*_NOT_FOR_THE_FIELD, *_OF_TOP_UPS)]
    # The team has been to the earlier waves, so the workbook opens on the new one.
    names.sort(key=lambda name: name != topped_up.FIELD_LIST)
    listings = [report.listing(name, report.tables[name]) for name in names]
    meanings = {
        column: heading
        for listing in listings
        for column, heading in zip(listing.frame.columns, listing.headings, strict=True)
        if heading != column
    }
    about = [
        Section("", [Text(f"Drawn with seed {report.sample.seed}."), *map(Text, report.sample.notices)]),
        Section(
            "The columns that were added", [Text(f"{name}: {words}") for name, words in meanings.items()]
        ),
    ]
    file = io.BytesIO()
    with new_workbook(file, report.title) as sheets:
        for listing in listings:
            sheets.table(_for_the_field(listing, report))
        PlanSheet(sheets, "About", about).write(report.title, report.provenance)
    return file.getvalue()


def _for_the_field(listing: Listing, report: Report) -> Listing:
    frame = listing.frame.copy()
    for at, (name, column) in enumerate(listing.frame.items()):
        if _is_identifier(str(name).removesuffix("_input"), column, report) and listing.headings[at] == name:
            frame.isetitem(at, column.map(as_label, na_action="ignore").astype(object).to_numpy())
    return replace(listing, frame=frame, headings=list(frame.columns))


def _is_identifier(name: str, column: pd.Series, report: Report) -> bool:
    """Whole numbers that the design does not count with. Nothing else tells a code from an amount."""
    if column.dtype.kind not in "iuf" or (column.dropna() % 1 != 0).any():
        return False
    return name not in numbers_used(report.result.table, report.result.design)
