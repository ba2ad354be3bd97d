"""Counts that were typed into the files of an earlier run, and that the next run must not erase."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.sampling.cluster_sheet import LISTED, SHEET_NAMES, checked_sheet, counts_of, under_keys
from surveyalloc.table import Table

WITH_CLUSTER_SHEET = ("clusters.csv", "sample.xlsx", "report.xlsx")


def counts_digest(sheet: pd.DataFrame | None) -> str | None:
    """Tells the counts that a run wrote from any others, without holding them."""
    counts = {} if sheet is None else counts_of(checked_sheet(Table(sheet), ("cluster_number", "listed")))
    return hashlib.sha256(repr(sorted(counts.items())).encode()).hexdigest() if counts else None


def refuse_erasing_counts(folder: Path, names: Iterable[str], known: Iterable[str | None]) -> None:
    """`names` would be replaced or removed. `known` are the digests of counts that are kept elsewhere."""
    harmless = {None, *known}
    for name in names:
        path = folder / name
        if name in WITH_CLUSTER_SHEET and path.is_file() and _digest_in(path) not in harmless:
            raise InputError(
                f"'{path}' holds listed counts, which this run would erase.",
                "Move that file out of the folder, or choose another folder.",
                hint='To select among the listed units, name the moved file as "listing" in the design.',
            )


def _digest_in(path: Path) -> str | None:
    from surveyalloc.reading.reader import read_table, sheet_names

    try:
        sheet = next((name for name in sheet_names(path) if name in SHEET_NAMES), None)
        if sheet is None and path.suffix != ".csv":
            return None
        table = under_keys(Table(read_table(path, sheet=sheet)))
    except SurveyError:
        return None  # No table, so no counts.
    if not table.has(LISTED) or table.frame[table.find(LISTED, "listing")].isna().all():
        return None
    try:
        return counts_digest(table.frame)
    except SurveyError:
        return "entries that are not yet counts"
