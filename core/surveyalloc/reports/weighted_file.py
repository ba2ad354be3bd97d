"""The respondents with their weights and replicate weights, for a statistics package."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from surveyalloc.analysis.domains import domains_of
from surveyalloc.analysis.outcomes import has_answer
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.analysis.shape import Contributions
from surveyalloc.analysis.weighed import STEP_COLUMNS, Weighed, check_weighed
from surveyalloc.arrays import Flags
from surveyalloc.errors import InputError, listing, within_memory
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.reading.storage import replacing
from surveyalloc.reports.blocks import Listing, Shown
from surveyalloc.reports.csv_files import csv_bytes, csv_names
from surveyalloc.reports.declarations import Declared, declarations
from surveyalloc.reports.sheets import EXCEL_COLUMNS, EXCEL_ROWS, EXCEL_TEXT, new_workbook
from surveyalloc.reports.statistical_files import SPSS, STATA, statistical_file
from surveyalloc.reports.variable_names import plain_name
from surveyalloc.reports.weighted_columns import Column, columns_of
from surveyalloc.sampling.replication import checked_replicates
from surveyalloc.strata.variables import MOST_CATEGORIES

FORMATS = {"csv": "CSV", "xlsx": "Excel", "sav": "SPSS", "dta": "Stata"}
"""By the ending of a file's name."""
MOST_EXCEL_CELLS = 5_000_000
"""A workbook is made in memory, where each cell takes some 250 bytes."""
_PROGRAMS = {"sav": SPSS, "dta": STATA}
_STATA_COLUMNS, _BASIC_STATA_COLUMNS = 32_767, 2_048
_PREFIX = "repweight"
_REPLICATED = 0.3
"""About this share of the time goes into the replicate weights."""


@dataclass(frozen=True, eq=False, repr=False)
class WeightedFile:
    name: str
    contents: bytes
    declarations: Mapping[str, str]
    """For "R", "svy" and "Stata": the lines that read the file, declare its design and give an estimate."""
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Weighted file '{self.name}' of {len(self.contents):,} bytes>"


def save_weighted(
    target: str | os.PathLike[str],
    weighed: Weighed,
    *,
    replicates: int = 200,
    seed: int | None = None,
    progress: Progress = silent,
) -> WeightedFile:
    """Write the respondents with their weights and replicate weights, whole or not at all.

    The name of `target` ends in .csv, .xlsx, .sav (SPSS) or .dta (Stata). What comes back has `notices`, and
    `declarations` for "R", "svy" and "Stata", to be run in the file's folder. The seed is by default the
    sample's.
    """
    if not isinstance(target, str | os.PathLike):
        raise InputError("The first argument must be the file's name.", "Give one such as weighted.csv.")
    path = Path(target)
    ending = path.suffix.lower().removeprefix(".")
    file = weighted_file(weighed, ending, replicates=replicates, seed=seed, progress=progress, name=path.name)
    with replacing(path) as draft:
        draft.write(file.contents)
    return file


@within_memory("writing the weighted file", "Ask for fewer replicates")
def weighted_file(
    weighed: Weighed,
    format: str,
    *,
    replicates: int = 200,
    seed: int | None = None,
    progress: Progress = silent,
    name: str | None = None,
) -> WeightedFile:
    """A row for each respondent: the sample's columns, the answers, the weights, and the replicate weights.

    Other units need no row, as the replicate weights carry what they add to the variance.
    """
    check_weighed(weighed)
    check_format(format)
    name, count = name or f"weighted.{format}", checked_replicates(replicates)
    rows = (weighed.weights.outcome == RESPONDENT) & (weighed.weights.layout.weight != 0)
    notices = _on_gaps(weighed, rows)
    own = columns_of(weighed, rows, notices)
    _refuse_too_large(format, own, count, notices)
    made = weighed.replicates(count, seed=seed, progress=portion(progress, 0, _REPLICATED))
    prefix, weights = _free_prefix(own), made.weights.T[:, rows]
    added = [Column(f"{prefix}{number}", pd.Series(each)) for number, each in enumerate(weights, 1)]
    progress(_REPLICATED, "Writing the weighted file")
    contents, names = _written([*own, *added], format, notices, portion(progress, _REPLICATED, 1))
    example = _example(own, weighed.variables)
    declared = Declared(
        file=name,
        format=format,
        names=tuple(names),
        texts=tuple(place for place, column in enumerate(own) if column.is_text),
        rows=int(rows.sum()),
        prefix=prefix,
        replicates=count,
        fay=made.fay,
        df=min(_design_freedom(weighed, rows), count),
        example=example,
        is_category=example is not None and own[example].is_text,
        has_negative=bool((weights < 0).any() or (weighed.weights.final[rows] < 0).any()),
    )
    return WeightedFile(name, contents, declarations(declared), (*made.notices, *notices))


def check_format(format: str) -> None:
    if format not in FORMATS:
        endings = listing((f"{ending} ({name})" for ending, name in FORMATS.items()), quote=False)
        raise InputError(
            f"The weighted file cannot have the format '{format}'.",
            f"The formats are {endings}. A file's name ends in one of them.",
            field="format",
        )


def _written(
    columns: Sequence[Column], format: str, notices: list[str], progress: Progress
) -> tuple[bytes, list[str]]:
    """The file, and the names that the columns have in it."""
    names = [column.name for column in columns]
    if program := _PROGRAMS.get(format):
        names = program.naming.names(names, {"weight", *STEP_COLUMNS.values()})
        return statistical_file(columns, names, program, notices), names
    frame = pd.concat([column.values for column in columns], axis=1, keys=names)
    if format == "csv":
        return csv_bytes(_without_exponents(frame)), csv_names(frame)
    file, kinds = io.BytesIO(), list[Shown](["text"] * len(names))
    with new_workbook(file, "Weighted file") as sheets:
        sheets.table(
            Listing("weighted", "", "Respondents", frame, names, kinds, [False] * len(frame)), progress
        )
    return file.getvalue(), names


def _without_exponents(frame: pd.DataFrame) -> pd.DataFrame:
    """A telephone number must not become 4.1791234567e+10."""
    for place, (_, values) in enumerate(frame.items()):
        if values.dtype != object and (values.dropna() % 1 == 0).all() and values.abs().max() < 2**53:
            frame.isetitem(place, values.astype("Int64"))
    return frame


def _refuse_too_large(format: str, own: Sequence[Column], replicates: int, notices: list[str]) -> None:
    rows, columns = len(own[0].values), len(own) + replicates
    limits = {
        "xlsx": [
            (rows, EXCEL_ROWS, "rows"),
            (columns, EXCEL_COLUMNS, "columns"),
            (rows * columns, MOST_EXCEL_CELLS, "cells"),
            *(
                (
                    max(map(len, column.values.dropna()), default=0),
                    EXCEL_TEXT,
                    f"characters in '{column.name}'",
                )
                for column in own
                if column.is_text and format == "xlsx"
            ),
        ],
        "dta": [(columns, _STATA_COLUMNS, "columns")],
    }
    for count, most, what in limits.get(format, ()):
        if count > most:
            raise InputError(
                f"The weighted file has {count:,} {what}, and the limit for {FORMATS[format]} is {most:,}.",
                "Choose another format" + (", or fewer replicates." if what in ("columns", "cells") else "."),
                field="format",
            )
    if format == "dta" and columns > _BASIC_STATA_COLUMNS:
        notices.append(f"The file has {columns:,} columns, and Stata/BE opens {_BASIC_STATA_COLUMNS:,}.")


def _free_prefix(columns: Sequence[Column]) -> str:
    """No other column starts with it, in any case, nor under the name that a program may give it."""
    names = [plain_name(column.name).replace("_", "").lower() for column in columns]
    prefix, letters = _PREFIX, "abcdefghijklmnopqrstuvwxyz"
    while clashing := [name for name in names if name.startswith(prefix)]:
        following = [name[len(prefix) : len(prefix) + 1] for name in clashing]
        prefix += min(letters, key=following.count)
    return prefix


def _design_freedom(weighed: Weighed, rows: Flags) -> int:
    """Those of an estimate for the whole population."""
    everyone = domains_of(weighed.table, (), "by", rows)
    return round(Contributions.of(weighed.weights, rows, everyone).df[0])


def _example(columns: Sequence[Column], variables: Sequence[str]) -> int | None:
    """The place of an answer that varies: by preference one without gaps, and then one of numbers."""

    def suits(column: Column) -> bool:
        if column.name not in variables or not column.name.isprintable():
            return False
        return 1 < column.values.nunique() <= (MOST_CATEGORIES if column.is_text else np.inf)

    places = [place for place, column in enumerate(columns) if suits(column)]
    return min(places, key=lambda at: (columns[at].values.hasnans, columns[at].is_text), default=None)


def _on_gaps(weighed: Weighed, rows: Flags) -> list[str]:
    lacking = {name: int((rows & ~has_answer(weighed.table, [name])).sum()) for name in weighed.variables}
    gaps = [f"'{name[:80]}' ({count:,})" for name, count in lacking.items() if 0 < count < rows.sum()]
    if not gaps:
        return []
    return [
        f"Some of the {rows.sum():,} respondents have no answer to {listing(gaps, quote=False)}. Our "
        "estimates weigh again for each such variable, which the file's one weight cannot. Other programs "
        "leave those rows out, so their totals lack that part of the population, and their means and errors "
        "differ too."
    ]
