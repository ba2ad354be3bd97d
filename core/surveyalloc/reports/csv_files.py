"""CSV files that a spreadsheet can open safely, and that the reader gives back unchanged."""

import io
import re
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from surveyalloc.reading.formulas import FORMULA

_HARMLESS = r"^(?:-|-[0-9][0-9 .,']*%?|\+[0-9][0-9 ]{6,})$"
"""A dash, a negative number or a telephone number: they start like a formula, but compute nothing."""
_ROWS_AT_ONCE = 500_000


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The columns of a frame as UTF-8 CSV. Text that a spreadsheet would run gets a leading apostrophe."""
    file = io.BytesIO()
    write_csv(file, frame)
    return file.getvalue()


def csv_names(frame: pd.DataFrame) -> list[str]:
    """Those of its columns, as they stand in the file."""
    return _guarded(pa.array([str(name) for name in frame.columns], pa.string())).to_pylist()


def write_csv(file: BinaryIO, frame: pd.DataFrame) -> None:
    names = csv_names(frame)
    file.write((",".join(map(_quoted, names)) + "\n").encode())
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        table = pa.table([_cells(column) for _, column in part.items()], names)
        arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""')) if re.search(r'[",;|\t\r\n]', name) else name


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "iufb":
        return pa.array(column, from_pandas=True)
    return _guarded(pa.array(column.astype(str).where(column.notna()), pa.large_string(), from_pandas=True))


def _guarded(texts: pa.Array) -> pa.Array:
    risky = pc.match_substring_regex(texts, f"^{FORMULA}")
    if not pc.any(risky).as_py():
        return texts
    risky = pc.and_not(risky, pc.match_substring_regex(texts, _HARMLESS))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)
