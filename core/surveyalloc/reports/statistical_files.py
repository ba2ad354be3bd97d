"""Writing the files of SPSS and Stata."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.labels import as_label
from surveyalloc.reports import variable_names
from surveyalloc.reports.variable_names import Naming
from surveyalloc.reports.weighted_columns import Column

_DAY, _TIME = "[0-9]{4}-[0-9]{2}-[0-9]{2}", " [0-9]{2}:[0-9]{2}:[0-9]{2}"
_FIRST_YEAR = "1583"
"""SPSS has no earlier dates."""
_LARGEST_CODE = 2_147_483_620
"""Stata labels only whole numbers up to this."""


@dataclass(frozen=True)
class Program:
    name: str
    naming: Naming
    writer: str
    options: Mapping[str, Any]
    label_signs: int
    """The most characters in the label of a variable."""
    label_bytes: int
    value_label_bytes: int
    text_bytes: int
    whole_format: str
    """With the number of digits."""
    decimal_format: str


SPSS = Program(
    "SPSS", variable_names.SPSS, "write_sav", {"row_compress": True}, 255, 255, 120, 32_767, "F{}.0", "F12.4"
)
STATA = Program(
    "Stata",
    variable_names.STATA,
    "write_dta",
    {"version": 14},
    80,
    320,
    32_000,
    2 * 10**9,
    "%{}.0f",
    "%10.0g",
)


def statistical_file(
    columns: Sequence[Column], names: Sequence[str], program: Program, notices: list[str]
) -> bytes:
    """The columns under these legal `names`. One that was renamed has its own name as its label."""
    import pyreadstat
    from pyreadstat._readstat_parser import PyreadstatError, ReadstatError

    cells, labels, value_labels, formats, shortened = {}, {}, {}, {}, []
    for name, column in zip(names, columns, strict=True):
        is_coded = _can_label(column.codes)
        values = column.values
        if is_coded and column.is_text:
            values = values.map(column.codes).astype(float)
        if is_coded:
            own = {int(code): label for label, code in column.codes.items() if label != as_label(code)}
            value_labels[name] = {code: _cut(label, program.value_label_bytes) for code, label in own.items()}
            shortened += [column.name] * (value_labels[name] != own)
        if name != column.name:
            labels[name] = _cut(column.name[: program.label_signs], program.label_bytes)
            shortened += [column.name] * (labels[name] != column.name)
        if values.dtype == object:
            cells[name] = _dates_or_text(values, column.name, program)
        else:
            cells[name], formats[name] = values, _format(values, program)
    notices += _on_names(columns, names, program, shortened)
    # The library writes only to a path.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weighted"
        try:
            getattr(pyreadstat, program.writer)(
                pd.DataFrame(cells),
                str(path),
                column_labels=labels,
                variable_value_labels=value_labels,
                variable_format=formats,
                **program.options,
            )
        except (PyreadstatError, ReadstatError) as error:
            raise InputError(
                f"The file for {program.name} cannot be written: {error}.", "Choose CSV.", field="format"
            ) from None
        return path.read_bytes()


def _can_label(codes: Mapping[str, float]) -> bool:
    return bool(codes) and all(code % 1 == 0 and abs(code) <= _LARGEST_CODE for code in codes.values())


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")


def _format(values: pd.Series, program: Program) -> str:
    """It only decides what is shown. Every number is stored with all its digits."""
    largest = np.nan_to_num(values.abs().max())
    if (values.dropna() % 1 != 0).any() or largest >= 1e16:
        return program.decimal_format
    return program.whole_format.format(max(8, len(f"-{largest:.0f}")))


def _dates_or_text(texts: pd.Series, name: str, program: Program) -> pd.Series:
    given = texts.dropna()
    for pattern, kind in ((_DAY, date), (_DAY + _TIME, datetime)):
        if len(given) and given.str.fullmatch(pattern).all() and given.min() >= _FIRST_YEAR:
            with suppress(ValueError):
                return pd.Series([text and kind.fromisoformat(text) for text in texts], dtype=object)
    if (longest := max(map(len, map(str.encode, given)), default=0)) > program.text_bytes:
        raise InputError(
            f"A text in the column '{name}' takes {longest:,} bytes, and {program.name} holds "
            f"{program.text_bytes:,}.",
            "Choose CSV, or shorten it.",
            field="format",
        )
    # Neither program has missing text, and to both a NUL ends it.
    return pd.Series([(text or "").replace("\0", " ") for text in texts], dtype=object)


def _on_names(
    columns: Sequence[Column], names: Sequence[str], program: Program, shortened: Sequence[str]
) -> list[str]:
    pairs = zip(columns, names, strict=True)
    changes = [f"'{column.name[:80]}' is {name}" for column, name in pairs if column.name != name]
    notices = []
    if changes:
        notices.append(
            f"For {program.name}, some columns have another name, and their own as the variable's label: "
            f"{listing(changes, 10, quote=False)}."
        )
    if shortened:
        notices.append(
            f"Labels of {listing(dict.fromkeys(shortened))} are too long for {program.name}, and were cut."
        )
    return notices
