"""A saved plan beside what its design gives today. The saved one stands, as it may be in the field."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import WAVES, TopUp
from surveyalloc.solving import draw, method_named, solve
from surveyalloc.table import Table

SOLVED_ANEW = (
    "The project holds no allocation, so it was solved anew. If its sample is already in the field, compare "
    "the sizes with the files that you made then."
)
SAME = 1e-4
"""Iterative solvers agree to this relative difference from one computer to another."""
_SELECTION = ("N", "m", "n", "pi", "class")
"""The columns, in any of a result's tables, that decide what is drawn."""
_SOLVED = 0.8
"""The share of the work that is done once the design is solved."""


@dataclass(frozen=True, eq=False)
class Reopened:
    result: Result
    """The new result if its allocation is the saved one; otherwise the saved result."""
    sample: Sample | None
    today: Result | None
    """What solving gives now; None if it fails."""
    differences: tuple[str, ...]
    """How solving or drawing again would differ."""


def reopen(
    design: Design,
    data: pd.DataFrame | Table,
    saved: Result,
    sample: Sample | None = None,
    progress: Progress = silent,
) -> Reopened:
    """Solve and draw again, only to compare with what was saved."""
    try:
        today = solve(design, data, progress=portion(progress, 0, _SOLVED))
    except SurveyError as error:
        refusal = f"This is the allocation as it was saved. Solving again now fails: {error.cause}"
        return Reopened(saved, sample, None, (refusal,))
    # A top-up rests on the outcomes too, so its design alone gives neither its plan nor its sample.
    if WAVES in saved.summary:
        return Reopened(saved, sample, today, ())
    if not same_allocation(saved, today):
        difference = (
            f"This is the allocation as it was saved. Solving again would give {what_changed(saved, today)}."
        )
        return Reopened(saved, sample, today, (difference,))
    differences = _on_precision(saved, today)
    if sample is not None and not isinstance(sample, TopUp):
        earlier = sample.link and sample.link.earlier
        again = draw(
            today,
            seed=sample.seed,
            previous=earlier,
            keep=sample.keep,
            progress=portion(progress, _SOLVED, 1),
        )
        if _holds(again.units, sample.units):
            sample = again if earlier is None else replace(again, notices=sample.notices)
        else:
            differences.append(
                "This is the sample as it was saved. "
                f"Drawing again with seed {sample.seed} would give another."
            )
    return Reopened(today, sample, today, tuple(differences))


def same_allocation(saved: Result, today: Result) -> bool:
    if saved.whole != today.whole or saved.allocation_labels != today.allocation_labels:
        return False
    deciding = _SELECTION if saved.whole else [f"{name}_real" for name in _SELECTION]
    tables = today.tables
    return all(
        name in tables and _holds(tables[name], table.loc[:, table.columns.isin(deciding)])
        for name, table in saved.tables.items()
        if name != "precision"
    )


def what_changed(saved: Result, today: Result) -> str:
    """It completes "Solving again gives …"."""
    before, after = _total(saved), _total(today)
    total = f"{after:,.0f} units" + (" too" if before == after else f" in place of {before:,.0f}")
    rows = method_named(saved.design.method).words.rows
    if saved.allocation_labels != today.allocation_labels:
        return f"{total}, in other {rows}"
    if moved := int((~np.isclose(sizes_of(saved), sizes_of(today), rtol=SAME, atol=0)).sum()):
        return f"{total}, with another size in {moved:,} of the {len(saved.allocation):,} {rows}"
    return f"{total}, with other probabilities of selection"


def sizes_of(result: Result) -> np.ndarray:
    return result.allocation["n" if result.whole else "n_real"].to_numpy(dtype=float)


def _total(result: Result) -> int:
    return round(result.summary["total" if result.whole else "total_real"])


def _on_precision(saved: Result, today: Result) -> list[str]:
    column = ["cv" if saved.whole else "cv_real"]
    if _holds(today.precision, saved.precision[column]):
        return []
    return [
        "The allocation is the one that was saved, but this version of surveyalloc anticipates another "
        "precision for it. The figures shown are the new ones."
    ]


def _holds(table: pd.DataFrame, part: pd.DataFrame) -> bool:
    """Whether a table has the columns of `part`, row for row. A later version may have added others."""
    table, part = (frame.loc[:, ~frame.columns.duplicated()] for frame in (table, part))
    return len(table) == len(part) and all(
        name in table and _alike(table[name], column) for name, column in part.items()
    )


def _alike(first: pd.Series, second: pd.Series) -> bool:
    if first.dtype.kind == second.dtype.kind == "f":
        one, other = (column.to_numpy(dtype=float, na_value=np.nan) for column in (first, second))
        return bool(np.allclose(one, other, rtol=SAME, atol=0, equal_nan=True))
    return np.array_equal(*(column.astype("string").fillna("").to_numpy() for column in (first, second)))
