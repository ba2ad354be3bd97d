"""Identifiers: reading them from columns, and finding those of one table in another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.arrays import Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS, LabelFinder, as_labels
from surveyalloc.table import Table

_DENSE = 8
"""Numbers that span no more than this many times their count are looked up in an array, and not by hash."""


class Matched(NamedTuple):
    places: Ints
    """For each identifier that was sought, its place among the known ones, or −1."""
    notices: list[str]


def identifiers(table: Table, keys: Sequence[str], field: str = "id") -> pd.Index:
    """As labels, empty where a part is missing; a single column of integers stays as it is."""
    columns = [table.column(table.find(key, field)) for key in keys]
    if len(columns) == 1 and isinstance(columns[0].dtype, np.dtype) and columns[0].dtype.kind in "iu":
        return pd.Index(columns[0])
    parts = list(map(labels_of, columns))
    if len(parts) == 1:
        return pd.Index(parts[0], dtype=object)
    return pd.Index([CROSS.join(own) if all(own) else "" for own in zip(*parts, strict=True)], dtype=object)


def distinct_identifiers(table: Table, keys: Sequence[str], called: str, field: str = "id") -> pd.Index:
    """Those of a table in which each row must have its own. It is `called` so in an error."""

    def checked() -> pd.Index:
        found = identifiers(table, keys, field)
        if found.dtype == object and "" in found:
            cause = f"is empty in {table.rows(found == '')} of {called}"
        elif not found.is_unique:
            twice = found.duplicated(keep=False)
            cause = f"is repeated in {table.rows(twice)} of {called}: {listing(found[twice].unique(), 3)}"
        else:
            return found
        raise InputError(
            f"The identifier {listing(keys)} {cause}.",
            "Give each row its own, or choose columns that tell all of them apart.",
            field=field,
        )

    return table.remember(("identifiers", tuple(keys)), checked)


def labels_of(column: pd.Series) -> np.ndarray:
    """An empty one for an empty cell."""
    if isinstance(column.dtype, pd.StringDtype):
        texts = column.fillna("").tolist()
        return np.array(as_labels(texts), dtype=object)
    codes, distinct = pd.factorize(column)
    return np.array([*as_labels(distinct.tolist()), ""], dtype=object)[codes]


def matched(known: pd.Index, sought: pd.Index, *, once: bool = False) -> Matched:
    """Exactly, or else in a similar spelling, as where a spreadsheet has dropped leading zeros.

    The `known` are distinct. With `once`, so are the others, and no two may find the same.
    """
    if known.dtype != sought.dtype:
        known, sought = (pd.Index(as_labels(each.tolist()), dtype=object) for each in (known, sought))
    if known.dtype != object:
        return Matched(_places_of_numbers(known, sought), [])
    places = known.get_indexer(sought)
    lost, free = np.flatnonzero(places < 0), np.arange(len(known))
    if not len(lost):
        return Matched(places, [])
    if once:
        free = np.flatnonzero(np.bincount(places + 1, minlength=len(known) + 1)[1:] == 0)
    finder = LabelFinder(known[free].tolist())
    similar = np.array([-1 if (place := finder.position(label)) is None else place for label in sought[lost]])
    if once:
        similar[pd.Index(similar).duplicated(keep=False)] = -1
    found = lost[similar >= 0]
    if not len(found):
        return Matched(places, [])
    places[found] = free[similar[similar >= 0]]
    notice = (
        f"{len(found):,} identifiers were matched in another spelling, such as '{sought[found[0]]}' with "
        f"'{known[places[found[0]]]}'."
    )
    return Matched(places, [notice])


def _places_of_numbers(known: pd.Index, sought: pd.Index) -> Ints:
    ours, theirs = known.to_numpy(), sought.to_numpy()
    if not (len(ours) and len(theirs)):
        return np.full(len(theirs), -1)
    least, most = min(ours.min(), theirs.min()), max(ours.max(), theirs.max())
    if ours.dtype != np.int64 or int(most) - int(least) > _DENSE * len(ours):
        return known.get_indexer(sought)
    places = np.full(most - least + 1, -1)
    places[ours - least] = np.arange(len(ours))
    return places[theirs - least]
