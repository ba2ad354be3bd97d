"""The one function that pages, files and the command line all call."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result
from surveyalloc.table import MissingValuesError, Table

METHODS = {
    "small_area": "SmallArea",
    "stratified": "Stratified",
    "equal_precision": "EqualPrecision",
    "two_stage": "TwoStage",
    "multiway": "Multiway",
}
"""Each method's package, which exports `solve` and the design class named here."""


def design_class(method: object) -> type[Design]:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method {method!r}.", f"Use one of {listing(METHODS)}.", field="method")
    return getattr(import_module(f"surveyalloc.{method}"), METHODS[method])


def solve(
    design: Design, data: pd.DataFrame | Table, *, whole: bool = True, progress: Progress = silent
) -> Result:
    """Allocate the sample. `whole=False` stops at the continuous optimum.

    `progress(share, step)` is called during long work, and may raise to cancel it.
    Raises InputError for a wrong table or setting, and InfeasibleError where no design exists.
    """
    if not isinstance(design, Design):
        raise InputError(
            f"The first argument must be a design, not {type(design).__name__}.",
            f"Make one with {listing(METHODS.values(), quote=False).replace(' and ', ' or ')}.",
        )
    method = import_module(f"surveyalloc.{design.method}")
    table = data if isinstance(data, Table) else Table(data)
    return _on_usable_rows(partial(method.solve, whole=whole, progress=progress), design, table)


def preview(design: Design, table: Table, progress: Progress) -> Result:
    """What a page shows while it waits: the continuous optimum, or a method's quick approach to it."""
    method = import_module(f"surveyalloc.{design.method}")
    quick = getattr(method, "preview", partial(method.solve, whole=False))
    return _on_usable_rows(partial(quick, progress=progress), design, table)


def _on_usable_rows(method: Callable[[Design, Table], Result], design: Design, table: Table) -> Result:
    notices = list(table.frame.attrs.get("notices", ()))
    while True:
        try:
            result = method(design, table)
        except MissingValuesError as error:
            if design.missing != "drop" or error.table is not table or error.missing.all():
                raise
            notices.append(f"Left out {table.rows(error.missing)}, with no value in '{error.column}'.")
            table = table.remember(("without", error.column), partial(table.subset, ~error.missing))
        else:
            return replace(result, notices=(*notices, *result.notices))
