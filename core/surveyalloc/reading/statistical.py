"""Files of SPSS, Stata and SAS, as those programs show them."""

import io
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.labels import as_label
from surveyalloc.reading.captions import note_measures
from surveyalloc.reading.decoding import CODE_PAGES, ENCODING_HINT
from surveyalloc.reading.guesses import RULES, Guess, Guesses
from surveyalloc.reading.storage import damaged, refuse_shape
from surveyalloc.value_labels import are_categories, mostly_labelled

_READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_MOST_UNLABELLED = 30
_ZERO_PADDED = re.compile(r"[NZ]([0-9]{1,2})(?:\.0?)?|%0([0-9]{1,2})\.0[fg]")
"""The display formats of codes: N6 in SPSS, Z6 in SAS, %06.0f in Stata."""
_DAY = 86_400
_CALENDARS = {
    "SPSS": (("[AEJS]?DATE|YMDHMS", "1582-10-14", 1),),
    "Stata": (("%-?t[cC]", "1960-01-01", 0.001), ("%-?t?d", "1960-01-01", _DAY)),
    "SAS": (
        ("DATETIME|[BE]8601DT", "1960-01-01", 1),
        ("DATE|WEEKDATE|YYMMDD|DDMMYY|MMDDYY|[BE]8601DA", "1960-01-01", _DAY),
    ),
}
"""For each program: the formats of dates, the day from which they count, and the seconds in their unit."""
_FARTHEST_DATE = 1e17
"""In seconds. Numpy holds no later one."""


def statistical_frame(
    contents: bytes, kind: str, encoding: str | None, guesses: Guesses, called: str, catalog: bytes | None
) -> pd.DataFrame:
    """The data with value labels in place of codes. `attrs["codes"]` keeps the numbers."""
    import pyreadstat
    from pyreadstat._readstat_parser import PyreadstatError, ReadstatError  # Older versions export only one.

    options = {} if encoding is None or kind == "SPSS portable" else {"encoding": encoding}

    def read(**more: bool) -> tuple[pd.DataFrame, Any]:
        return getattr(pyreadstat, _READERS[kind])(io.BytesIO(contents), **options, **more)

    try:
        _, about = read(metadataonly=True)
        refuse_shape(about.number_rows or 0, about.number_columns, called)
        frame, about = _with_dates(read, kind, guesses)
        labels = about.variable_value_labels
        if catalog is not None:
            _, formats_about = pyreadstat.read_sas7bcat(io.BytesIO(catalog), encoding=encoding)
            formats = formats_about.value_labels
            labels = {name: formats[key] for name, key in about.variable_to_label.items() if key in formats}
    except (ReadstatError, PyreadstatError, ValueError, OverflowError) as error:
        if not isinstance(error, UnicodeError) and "encoding" not in str(error):
            raise damaged(called, f"a file of {kind}") from None
        raise InputError(
            f"The text in {called} is not in the encoding that the file states.",
            "Choose its encoding.",
            hint=ENCODING_HINT,
            field="encoding",
            choices={name: code for code, name in CODE_PAGES.items()},
        ) from None
    for name in frame.columns:
        display = "" if name in labels else about.original_variable_types.get(name) or ""
        frame[name] = _as_shown(frame[name].infer_objects(), about.readstat_variable_types.get(name), display)
    if guesses.allows("value_labels"):
        _put_labels(frame, labels, guesses)
    note_measures(frame, {name: label or "" for name, label in about.column_names_to_labels.items()})
    return frame


def _with_dates(
    read: Callable[..., tuple[pd.DataFrame, Any]], kind: str, guesses: Guesses
) -> tuple[pd.DataFrame, Any]:
    """One mistyped year, which Python cannot hold, does not spoil the file."""
    try:
        return read()
    except UnicodeError:
        raise
    except (OverflowError, ValueError):
        frame, about = read(disable_datetime_conversion=True)
    dated = []
    for name, display in about.original_variable_types.items():
        for pattern, start, unit in _CALENDARS[kind.split()[0]]:
            if re.match(pattern, display or "") and name not in dated:
                frame[name] = frame[name].map(partial(_date, start=start, unit=unit), na_action="ignore")
                dated.append(name)
    guesses.note(
        f"A date or time lies outside the years 1 to 9999, so {listing(dated) or 'it'} was not read as dates."
    )
    return frame, about


def _date(count: float, start: str, unit: float) -> str:
    if abs(count * unit) > _FARTHEST_DATE:
        return as_label(count)
    moment = np.datetime64(start, "s") + np.timedelta64(round(count * unit), "s")
    return str(moment).removesuffix("T00:00:00").replace("T", " ")


def _as_shown(column: pd.Series, stored_as: str | None, display: str) -> pd.Series:
    if column.dtype.kind not in "iuf":
        return column
    if stored_as == "float":
        # Stata's usual type has seven digits. Widened as it is, 1.1 would be 1.100000023841858.
        codes, values = pd.factorize(column)
        shown = np.asarray(values, dtype=np.float32).astype(str).astype(float)
        # Whole numbers are exact, however many digits they have.
        shown = np.where(np.asarray(values) % 1 == 0, values, shown)
        column = pd.Series(np.append(shown, np.nan)[codes])
    padding, numbers = _ZERO_PADDED.fullmatch(display), column.dropna()
    if padding and ((numbers >= 0) & (numbers % 1 == 0)).all():
        width = int(padding[1] or padding[2])
        if (numbers < 10.0 ** (width - 1)).any():
            return column.map(lambda number: f"{int(number):0{width}}", na_action="ignore")
    return column


def _put_labels(frame: pd.DataFrame, labels: dict[str, dict[Any, str]], guesses: Guesses) -> None:
    codes, replaced = {}, []
    for name in [name for name in frame.columns if name in labels]:
        column = frame[name]
        values = sorted(column.dropna().unique().tolist())
        labelled = [value for value in values if value in labels[name]]
        is_numeric = pd.api.types.is_numeric_dtype(column)
        if labelled and is_numeric and len(values) > 2 and not mostly_labelled(len(labelled), len(values)):
            pairs = ", ".join(f"{as_label(value)} = '{labels[name][value]}'" for value in labelled[:4])
            guesses.note(
                f"Only some values of '{name}' have a label ({pairs}). Where the column is used as a "
                "number they count as numbers; if they mean 'no answer', declare them missing in the file."
            )
        if labelled and not (is_numeric and len(values) - len(labelled) > _MOST_UNLABELLED):
            names = _distinct_labels(values, labels[name])
            frame[name] = column.map(names)
            replaced.append(name)
            if is_numeric:
                codes[str(name).strip()] = {label: float(value) for value, label in names.items()}
    if replaced:
        guesses.applied("value_labels", f"Read the labels of {listing(replaced)} in place of the codes.")
    could_be_scales = any(len(own) > 2 and are_categories(own, guesses.rules) for own in codes.values())
    if could_be_scales and "scales" not in guesses.rules:
        notice = "Values with labels count as categories, and their codes are not averaged."
        guesses.made.append(Guess(notice, RULES["scales"][0], {"rules": {"scales": True}}))
    if guesses.demands("scales") and (scales := [name for name, own in codes.items() if len(own) > 2]):
        guesses.applied("scales", f"Where numbers are needed, {listing(scales)} count as their codes.")
    frame.attrs = {"codes": codes} if codes else {}


def _distinct_labels(values: list[Any], labels: dict[Any, str]) -> dict[Any, str]:
    """Two codes that share a label stay two domains."""
    names = {value: as_label(labels.get(value, "")) or as_label(value) for value in values}
    uses = Counter(names.values())
    return {v: name if uses[name] == 1 else f"{name} ({as_label(v)})" for v, name in names.items()}
