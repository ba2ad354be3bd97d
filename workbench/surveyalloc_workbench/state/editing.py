"""Changes to a table on the page. Each is noted, so that a draft can make them again on the same file."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.reading.guesses import Guesses
from surveyalloc.reading.totals import find_totals
from surveyalloc.table import Table
from surveyalloc_workbench.state.derived import with_derived
from surveyalloc_workbench.values.state import EDITED, Dataset, Edit
from surveyalloc_workbench.values.text import typed
from surveyalloc_workbench.values.typed_numbers import read_number

MOST_ROWS = 500
MOST_COLUMNS = 40
DERIVE = "derive"


def is_editable(frame: pd.DataFrame) -> bool:
    return len(frame) <= MOST_ROWS and frame.shape[1] <= MOST_COLUMNS and frame.columns.is_unique


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The cells as strings, and one empty row to type a new one into."""
    cells = frame.astype(object).map(
        lambda v: "" if pd.isna(v) else typed(v) if isinstance(v, float) else str(v)
    )
    cells = cells.reindex(range(len(frame) + 1), fill_value="")
    heading = "Row" + " " * sum(name.strip() == "Row" for name in frame.columns)
    return cells.set_axis(pd.Index([*map(str, range(1, len(frame) + 1)), "new"], name=heading))


def with_cell(dataset: Dataset, row: int, column: int, text: str) -> Dataset:
    name, value = dataset.frame.columns[column], text.strip() or None
    if any(edit[1] == name for edit in _derivations(dataset)):
        raise InputError(f"'{name}' is worked out from your own columns.", "Change those.")
    if _holds_numbers(dataset.frame[name]):
        return edited(dataset, ("cell", row, name, read_number(text, near=dataset.usual_value(name))))
    return edited(dataset, ("cell", row, name, value))


def without_rows(dataset: Dataset, rows: Collection[int]) -> Dataset:
    if not rows:
        raise InputError("No row is selected.", "Click a cell of each row that should go.")
    return edited(dataset, ("delete", sorted(rows)))


def edited(dataset: Dataset, edit: Edit) -> Dataset:
    kind, *arguments = edit
    name, table = EDITS[kind](dataset, *arguments)
    if kind != DERIVE:
        _revise_notices(table.frame)
        for _, *derivation in _derivations(dataset):
            table = with_derived(table, *derivation)
    history = {"original": dataset.original or dataset, "edits": (*dataset.edits, edit)}
    return replace(dataset, name=name, table=table, read_options=None, content=None, example=None, **history)  # type: ignore[arg-type]


def replayed(original: Dataset, edits: Iterable[Edit]) -> Dataset:
    for edit in edits:
        original = edited(original, edit)
    return original


def without_derived(dataset: Dataset) -> Dataset:
    """With only the user's own columns, for a form that asks about them."""
    edits = [edit for edit in dataset.edits if edit[0] != DERIVE]
    if dataset.original is None or len(edits) == len(dataset.edits):
        return dataset
    return replace(replayed(dataset.original, edits), roles=dataset.roles)


def _set_cell(dataset: Dataset, row: int, name: str, value: float | str | None) -> tuple[str, Table]:
    frame = dataset.frame.reindex(range(max(len(dataset.frame), row + 1)))
    values = frame[name].astype(float if _holds_numbers(frame[name]) else object)
    values.iloc[row] = np.nan if value is None else value
    frame[name] = values
    # An empty row above others stays. Clearing several rows comes cell by cell, and they must not move up.
    own = frame.drop(columns=[edit[1] for edit in _derivations(dataset)])
    filled = np.flatnonzero(own.notna().any(axis=1))
    return _edited_name(dataset), Table(frame.iloc[: filled.max(initial=-1) + 1])


def _delete(dataset: Dataset, rows: list[int]) -> tuple[str, Table]:
    return _edited_name(dataset), Table(dataset.frame.drop(index=rows, errors="ignore"))


def _only(dataset: Dataset, column: str, label: str) -> tuple[str, Table]:
    partition = dataset.table.partition([column], "data")
    kept = np.array(partition.labels)[partition.codes] == label
    return f"{dataset.name} ({column} {label})", dataset.table.subset(kept)


def _derive(dataset: Dataset, *derivation: Any) -> tuple[str, Table]:
    return dataset.name, with_derived(dataset.table, *derivation)


EDITS: dict[str, Callable[..., tuple[str, Table]]] = {
    "cell": _set_cell,
    "delete": _delete,
    "only": _only,
    DERIVE: _derive,
}


def _derivations(dataset: Dataset) -> list[Edit]:
    return [edit for edit in dataset.edits if edit[0] == DERIVE]


def _edited_name(dataset: Dataset) -> str:
    return dataset.name.removesuffix(EDITED) + EDITED


def _holds_numbers(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def _revise_notices(frame: pd.DataFrame) -> None:
    """What the reader asked about rows that look like sums is asked anew, of the rows as they now stand."""
    made = frame.attrs.get("guesses", ())
    kept = [guess for guess in made if not (guess["asks"] and "totals" in guess["options"])]
    if len(kept) == len(made):
        return
    guesses = Guesses()
    find_totals(frame, "drop", guesses)
    kept += [guess for guess in guesses.as_attrs()["guesses"] if guess["asks"]]
    frame.attrs = {**frame.attrs, "guesses": kept, "notices": [guess["notice"] for guess in kept]}
