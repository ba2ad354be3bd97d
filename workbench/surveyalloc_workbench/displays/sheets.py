"""A result's tables as a page shows them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from surveyalloc.reports.headings import heading, kind
from surveyalloc_workbench.displays.specs import Sheet

_FORMATS = {
    "percent": ".2%",
    "count": ",.0f",
    "amount": ",.1f",
    "decimal": ".3f",
    "measure": ",.4~r",
    "probability": ".4f",
}


def formats_by_kind(in_points: bool) -> dict[str, str]:
    return _FORMATS | ({"measure": _FORMATS["percent"]} if in_points else {})


def sheet(
    title: str,
    frame: pd.DataFrame,
    method: str,
    own: Sequence[str] = (),
    *,
    table: str | None = None,
    caption: str = "",
    in_points: bool = False,
) -> Sheet:
    """A result's table under plain headings. Columns in `own` are the user's, and stay as they are.

    `in_points` says that its means and margins of error are those of percentages.
    """
    names: Mapping[str, str] = {
        key: key if key in own else heading(key, method, table) for key in frame.columns
    }
    kinds = {name: kind(key, method) for key, name in names.items() if key not in own}
    known = formats_by_kind(in_points)
    formats = {name: known[shown_as] for name, shown_as in kinds.items() if shown_as in known}
    return Sheet(title, frame.dropna(axis=1, how="all").rename(columns=names), formats, caption)


def rounded_only(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[name for name in table if name.endswith("_real") and name[:-5] in table])
