"""How answers are joined to a sample and weighted."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from surveyalloc.design import ByLabel, Columns, Crossings, Settings
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.labels import CROSS, as_label, as_labels
from surveyalloc.numerics.calibration import Distance, Kind
from surveyalloc.shared_settings import setting
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc.table import Table

Outcome = Literal["respondent", "nonrespondent", "ineligible", "unknown"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
RESPONDENT, NONRESPONDENT, INELIGIBLE, UNKNOWN = range(len(OUTCOMES))
BY = " by "
"""Joins a column of numbers and the columns that form its domains, into the name of their totals."""
TOTALS_COLUMNS = ("column", "category", "total")
"""Of a table of known totals."""
USUAL_BOUNDS = (0.3, 3.0)


def _crossed(key: Any) -> str:
    return CROSS.join(map(as_label, key)) if isinstance(key, tuple) else as_label(key)


def _as_totals(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return totals_in(Table(value))
    if not hasattr(value, "items"):
        return value
    return {_crossed(key): _as_totals(item) for key, item in value.items()}


def _as_outcomes(value: Any) -> Any:
    """Also the other way round: the code, or the list of codes, of each outcome."""
    if not isinstance(value, Mapping) or not set(value) <= set(OUTCOMES):
        return value
    if all(isinstance(item, str) and item in OUTCOMES for item in value.values()):
        return value
    codes = {key: item if isinstance(item, list | tuple | set) else [item] for key, item in value.items()}
    return {code: outcome for outcome, own in codes.items() for code in own}


def _as_codes(value: Any) -> Any:
    """Also by column: the code, or the list of codes, of each."""
    if isinstance(value, Mapping):
        return [f"{name}{OF_CATEGORY}{code}" for name, own in value.items() for code in _as_codes(own)]
    return as_labels(value if isinstance(value, list | tuple | set | range) else [value])


def totals_in(table: Table) -> dict[str, Any]:
    """From a row for each total. Its category is empty for the total of a column of numbers."""
    if absent := [name for name in TOTALS_COLUMNS if not table.has(name)]:
        raise InputError(
            f"The table of known totals has no column {listing(absent)}.",
            f"Give it a row for each total, under {listing(TOTALS_COLUMNS)}. Leave the category empty for "
            "the total of a column of numbers.",
            field="totals",
        )
    names = table.partition([TOTALS_COLUMNS[0]], "totals")
    categories = table.column(table.find(TOTALS_COLUMNS[1], "totals"))
    found: dict[str, dict[str, float]] = {}
    for code, cell, total in zip(names.codes, categories, table.numbers("total", "totals"), strict=True):
        name, category = names.labels[code], "" if pd.isna(cell) else as_label(cell)
        own = found.setdefault(name, {})
        if category in own or (own and "" in (category, *own)):
            raise InputError(
                f"The known total of '{name}'{f' for {category!r}' if category else ''} is given twice.",
                "Keep one row for it, or one for each of its categories.",
                field="totals",
            )
        own[category] = float(total)
    return {name: own.get("", own) for name, own in found.items()}


class Weighting(Settings):
    """The settings of `weigh`."""

    id: Columns = setting((), "Identifier", "The columns by which answers are joined to the sample.")
    repeats: Literal["error", "first", "last"] = setting(
        "error", "Units that answered twice", "Which of their rows counts, where these differ."
    )
    status: str | None = setting(None, "Outcome", "The column that says what became of each unit.")
    outcomes: Annotated[ByLabel[Outcome], BeforeValidator(_as_outcomes)] = setting(
        {}, "Meaning of the outcomes", 'What each code means. The code `""` is that of a unit without any.'
    )
    no_answer: Annotated[tuple[str, ...], BeforeValidator(_as_codes)] = setting(
        (), "Codes for no answer", "Such as `-9` for all answers, or `hours = 99` for one column."
    )
    classes: Columns | None = setting(
        None, "Classes for nonresponse", "The columns within whose crossing respondents stand in for others."
    )
    totals: Annotated[ByLabel[float | ByLabel[float]], BeforeValidator(_as_totals)] = setting(
        {}, "Known totals", "Of the units in scope."
    )
    list_counts: Crossings = setting(
        (), "Counts of the list", "Columns or crossings whose counts in the whole list are to be met."
    )
    list_totals: Columns = setting(
        (), "Totals of the list", "Columns of numbers whose totals in the whole list are to be met."
    )
    calibration: Kind = setting("linear", "Kind of calibration", "`linear`, `raking` or `bounded`.")
    bounds: tuple[float, float] = setting(
        USUAL_BOUNDS,
        "Bounds of the calibration",
        "The least and greatest factor on a weight, if it is bounded.",
    )
    trim: Annotated[float, Field(gt=1)] | None = setting(
        None, "Trim weights at", "No weight passes this multiple of the median in its stratum."
    )
    as_planned: bool = setting(
        True,
        "Use the design's estimator",
        "Such as calibration to its planned domains. Its promise rests on that.",
    )

    @model_validator(mode="before")
    @classmethod
    def _with_implied_settings(cls, fields: Any) -> Any:
        """None stands for a setting left out, and bounds alone ask for the bounded kind."""
        if not isinstance(fields, dict):
            return fields
        given = {name: value for name, value in fields.items() if value is not None}
        return {"calibration": "bounded"} | given if "bounds" in given else given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        low, high = self.bounds
        if not 0 <= low < 1 < high:
            raise SettingError(
                f"cannot be {low:g} and {high:g}.",
                "Give a factor from 0 to under 1, and one above 1, such as 0.5 and 2.",
                field="bounds",
            )
        if self.outcomes and self.status is None:
            raise InputError(
                "The outcomes have meanings, but no column is named that holds them.",
                "Name that column.",
                hint="Give 'status'.",
                field="status",
            )
        return self

    @property
    def distance(self) -> Distance:
        return Distance(self.calibration, self.bounds)
