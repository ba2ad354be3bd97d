"""The counts that field teams write into a cluster sheet, and bring back a few rows at a time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import as_label
from surveyalloc.table import Table
from surveyalloc.words import COMMON_HEADINGS, Heading

NUMBER, LISTED, SHARE = "cluster_number", "listed", "listed_share"
IN_STRATUM, IN_ALL = "stratum_clusters", "all_clusters"
"""How many clusters were drawn, by chance in a row's stratum and in all. They tell of deleted rows."""
NEEDED = (NUMBER, "stratum", "psu", "pi_psu", "N", "take", LISTED, "seed")
PLANNED = ("pi_psu", "pi_within", "pi", "weight")
ADDED = ("visits", "unit_numbers", "final_weight")
_OURS = (*NEEDED, *PLANNED, *ADDED, SHARE, IN_STRATUM, IN_ALL, "domain", "reserve", "reserve_factor")
SHEET_HEADINGS = {
    "take": Heading("Take", "count"),
    "cluster_number": Heading("Number on the sheet", "count"),
    "psu": Heading("Cluster", "text"),
    "pi_psu": Heading("Inclusion probability of the cluster", "probability"),
    "pi_within": Heading("Inclusion probability within the cluster", "probability"),
    "reserve": Heading("Place among the reserves", "count"),
    "reserve_factor": Heading("Factor on the probabilities once it is added", "decimal"),
    "listed": Heading("Units listed", "count"),
    "visits": Heading("Units to visit", "count"),
    "unit_numbers": Heading("Numbers to visit", "text"),
    "final_weight": Heading("Corrected weight", "amount"),
}
EXPECTED = Heading("Units expected", "count")
SHEET_NAMES = ("clusters", "Cluster sheet")
"""In the workbook of the sample, and in that of the report."""


class Count(NamedTuple):
    listed: int | None = None
    share: float | None = None
    """Of the cluster, where only a segment of it was listed."""


Counts = Mapping[int, Count]
"""By the clusters' numbers on the sheet."""


class OtherSheetError(InputError):
    """Rows that belong to the sheet of another draw."""


def under_keys(table: Table) -> Table:
    """A report heads the sheet's columns in plain words. This gives them their own names back."""
    if table.has(NUMBER):
        return table
    headings = {**COMMON_HEADINGS, **SHEET_HEADINGS, "N": EXPECTED}
    keys = {headings[key].name: key for key in _OURS if key not in table.frame}
    return Table(table.frame.rename(columns=keys))


def checked_sheet(table: Table, needed: tuple[str, ...] = NEEDED) -> Table:
    table = under_keys(table)
    if absent := [name for name in needed if not table.has(name)]:
        raise InputError(
            f"This is not a cluster sheet: it has no column {listing(absent)}.",
            f"Draw the sample, fill in the column '{LISTED}' of its cluster sheet, and keep the rest.",
            field="listing",
        )
    table.keys([NUMBER], "listing")
    return table


def numbers_of(sheet: Table) -> list[int]:
    return sheet.numbers(NUMBER, "listing", at_least=1, whole=True).astype(np.int64).tolist()


def listed_of(sheet: Table) -> Floats:
    """NaN where there is no count."""
    return sheet.numbers(LISTED, "listing", at_least=0, at_most=limits.ROWS, whole=True, allow_missing=True)


def shares_of(sheet: Table) -> Floats:
    """NaN where the whole cluster was listed."""
    if not sheet.has(SHARE):
        return np.full(len(sheet), np.nan)
    return sheet.numbers(SHARE, "listing", above=0, at_most=1, allow_missing=True)


def seed_of(sheet: Table) -> int:
    seeds = sheet.partition(["seed"], "listing").labels
    if len(seeds) > 1 or not seeds[0].isdecimal():
        raise InputError(
            f"The cluster sheet should have one seed, but has {listing(seeds, 3)}.",
            "Use the sheet of one draw, and leave its seed as it is.",
            field="listing",
        )
    return int(seeds[0])


def refuse_no_counts(sheet: Table) -> None:
    if not (listed_of(sheet) > 0).any():
        raise InputError(
            f"The column '{LISTED}' of the cluster sheet has no count.",
            "Enter the number of units that were listed in each cluster.",
            field="listing",
        )


def counts_of(sheet: Table) -> dict[int, Count]:
    """Of the rows in which something was entered."""
    return {
        number: Count(None if np.isnan(listed) else int(listed), None if np.isnan(share) else float(share))
        for number, listed, share in zip(numbers_of(sheet), listed_of(sheet), shares_of(sheet), strict=True)
        if not (np.isnan(listed) and np.isnan(share))
    }


def with_counts(sheet: Table, counts: Counts) -> pd.DataFrame:
    """The sheet with these counts, and no others."""
    rows = np.array([counts.get(number, Count()) for number in numbers_of(sheet)], dtype=float)
    frame, listed = sheet.frame.copy(), sheet.find(LISTED, "listing")
    frame[listed] = rows[:, 0]
    if sheet.has(SHARE):
        frame[sheet.find(SHARE, "listing")] = rows[:, 1]
    else:
        frame.insert(frame.columns.get_loc(listed) + 1, SHARE, rows[:, 1])
    return frame


def with_takes(sheet: Table, takes: Floats | Ints) -> pd.DataFrame:
    """The sheet with larger takes, and the planned probabilities and weights that follow from them."""
    size, before = (sheet.numbers(name, "listing") for name in ("N", "take"))
    growth = np.minimum(takes, size) / np.minimum(before, size)
    factors = {"pi_within": growth, "pi": growth, "weight": 1 / growth}
    planned = {
        name: sheet.numbers(name, "listing") * own for name, own in factors.items() if name in sheet.frame
    }
    return sheet.frame.assign(take=takes.astype(np.int64), **planned)


def refuse_other_draw(sheet: Table, returned: Table) -> None:
    """Each returned row must be the sheet's row of that number, as far as its columns can tell."""
    places = pd.Index(numbers_of(sheet)).get_indexer(numbers_of(returned))
    differs = places < 0
    for name in ("psu", "seed"):
        if returned.has(name):
            ours, theirs = (_labels(table, name) for table in (sheet, returned))
            differs |= ours[places] != theirs
    for name in ("N", "take"):
        if returned.has(name):
            theirs = returned.numbers(name, "listing", allow_missing=True)
            differs |= ~np.isclose(sheet.numbers(name, "listing")[places], theirs) & ~np.isnan(theirs)
    if differs.any():
        raise OtherSheetError(
            f"This sheet is not that of your sample: the two differ in {returned.rows(differs)}.",
            "Load the sheet of this draw, with only its counts changed.",
            field="listing",
        )


def _labels(sheet: Table, name: str) -> np.ndarray:
    """Without leading zeros, which a spreadsheet drops."""
    labels = sheet.frame[sheet.find(name, "listing")].map(as_label)
    return np.array([label.lstrip("0") for label in labels], dtype=object)
