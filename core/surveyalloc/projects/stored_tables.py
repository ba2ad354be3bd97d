"""A DataFrame inside a saved project: Parquet of plain types, and a description in JSON."""

import io
import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ConfigDict

from surveyalloc.labels import as_label
from surveyalloc.reading.typed_files import read_parquet
from surveyalloc.reading.written import keep_texts, written_text

_NULLABLE = {f"{kind}{bits}" for kind in ("Int", "UInt", "Float") for bits in (8, 16, 32, 64)}
_NULLABLE |= {"boolean", "string"}


class _Doubt(BaseModel):
    model_config = ConfigDict(extra="forbid")
    cause: str
    remedy: str = ""
    hint: str = ""
    field: str | None = None
    found: str | None = None
    choices: dict[str, str] | None = None


class _Caption(BaseModel):
    model_config = ConfigDict(extra="forbid")
    text: str
    source: str
    sure: bool


class _Attrs(BaseModel):
    """What the reader notes on a frame. Anything else in `attrs` is kept if JSON can hold it."""

    model_config = ConfigDict(extra="allow")
    notices: list[str] = []
    read_as: str = ""
    percent_columns: list[str] = []
    doubts: dict[str, _Doubt] = {}
    codes: dict[str, dict[str, float]] = {}
    aliases: dict[str, str] = {}
    captions: dict[str, list[_Caption]] = {}
    rules: dict[str, bool] = {}


def pack(frame: pd.DataFrame) -> tuple[bytes, dict[str, Any]]:
    """Columns are stored by position, since their names may repeat. The text of numbers comes last."""
    arrays, columns = [], []
    for name, series in frame.items():
        about: dict[str, Any] = {"name": str(name)}
        arrays.append(_packed(series, about))
        columns.append(about)
    for about in columns:
        if (texts := written_text(frame, about["name"])) is not None:
            about["written"] = len(arrays)
            arrays.append(texts)
    file = io.BytesIO()
    pq.write_table(pa.table(arrays, [str(i) for i in range(len(arrays))]), file, compression="zstd")
    attrs = {key: value for key, value in frame.attrs.items() if isinstance(key, str) and _is_json(value)}
    return file.getvalue(), {"columns": columns, "attrs": attrs}


def unpack(contents: bytes, description: dict[str, Any], called: str) -> pd.DataFrame:
    table, columns = read_parquet(contents, called), description["columns"]
    written = {about["name"]: table[about["written"]] for about in columns if "written" in about}
    arrays = table.columns[: table.num_columns - len(written)]
    series = [_unpacked(array, about) for array, about in zip(arrays, columns, strict=True)]
    frame = pd.DataFrame(dict(enumerate(series)), copy=False)
    frame.columns = pd.Index([str(about["name"]) for about in columns])
    frame.attrs = _Attrs.model_validate(description["attrs"]).model_dump(exclude_unset=True)
    keep_texts(frame, written)
    return frame


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return False
    return True


def _scalar(value: Any) -> Any:
    """Any other object counts by its label, in a design as here."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, bool | int | float | str) else as_label(value)


def _packed(series: pd.Series, about: dict[str, Any]) -> pa.Array | pa.ChunkedArray:
    if isinstance(series.dtype, pd.CategoricalDtype):
        about |= {"categories": list(map(_scalar, series.cat.categories)), "ordered": series.cat.ordered}
        return pa.array(series.cat.codes.to_numpy())
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if str(series.dtype) in _NULLABLE:
        about["type"] = str(series.dtype)
    # Arrow cannot hold half a character, which JSON can.
    with suppress(UnicodeEncodeError):
        if series.dtype.kind in "biufM" or isinstance(series.dtype, pd.StringDtype):
            return pa.array(series, from_pandas=True)
        if series.dtype == object and pd.api.types.infer_dtype(series) == "string":
            about["type"] = "object"
            return pa.array(series, pa.large_string(), from_pandas=True)
    about["type"] = "mixed"
    cells = zip(series, series.isna(), strict=True)
    return pa.array([None if empty else json.dumps(_scalar(v)) for v, empty in cells], pa.large_string())


def _unpacked(array: pa.ChunkedArray, about: dict[str, Any]) -> pd.Series:
    if pa.types.is_nested(array.type) or isinstance(array.type, pa.BaseExtensionType):
        raise ValueError("no such column is ever stored")
    if "categories" in about:
        categories = list(map(_scalar, about["categories"]))
        return pd.Series(pd.Categorical.from_codes(array.to_numpy(), categories, bool(about["ordered"])))
    kind = about.get("type")
    if kind == "mixed":
        texts = array.to_pylist()
        return pd.Series(
            [None if text is None else _scalar(json.loads(text)) for text in texts], dtype=object
        )
    if kind == "object":
        return pd.Series(array.to_numpy(), dtype=object)
    return array.to_pandas(
        types_mapper=lambda _: pd.api.types.pandas_dtype(kind) if kind in _NULLABLE else None
    )
