"""Identifiers: reading them from columns, and finding those of one table in another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surveyalloc.arrays import Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS, LabelFinder, as_labels, with_namesakes
from surveyalloc.table import Table

_BITS = 63
"""Of a positive integer."""


class Matched(NamedTuple):
    places: Ints
    """For each identifier that was sought, its place among the known ones, or −1."""
    notices: list[str]


def identifiers(table: Table, keys: Sequence[str], field: str = "id") -> pd.Index:
    """As labels, empty where a part is missing; a single column of integers stays as it is."""
    columns = [table.column(table.find(key, field)) for key in keys]
    if len(columns) == 1 and isinstance(columns[0].dtype, np.dtype) and columns[0].dtype.kind in "iu":
        return pd.Index(columns[0])
    if len(columns) == 1 and _is_in_arrow(columns[0].dtype):
        texts = columns[0].fillna("")
        if pc.all(pc.string_is_ascii(pa.array(texts))).as_py():
            return pd.Index(texts.str.strip())
    parts = list(map(labels_of, columns))
    if len(parts) == 1:
        return pd.Index(parts[0], dtype=object)
    return pd.Index([CROSS.join(own) if all(own) else "" for own in zip(*parts, strict=True)], dtype=object)


def distinct_identifiers(table: Table, keys: Sequence[str], called: str, field: str = "id") -> pd.Index:
    """Those of a table in which each row must have its own. It is `called` so in an error."""

    def checked() -> pd.Index:
        found = identifiers(table, keys, field)
        if found.dtype.kind == "O" and (found == "").any():
            cause = f"is empty in {table.rows(found == '')} of {called}"
        elif not _are_distinct(found):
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
    codes, distinct = pd.factorize(column)
    return np.array([*as_labels(distinct.tolist()), ""], dtype=object)[codes]


def matched(known: pd.Index, sought: pd.Index, *, once: bool = False) -> Matched:
    """Exactly, or else in a similar spelling, as where a spreadsheet has dropped leading zeros.

    The `known` are distinct. With `once`, so are the others, and no two may find the same.
    """
    if known.dtype != sought.dtype:
        known, sought = (pd.Index(as_labels(each.tolist()), dtype=object) for each in (known, sought))
    if known.dtype.kind != "O":
        return Matched(_by_sorting(known, sought) if once else known.get_indexer(sought), [])
    places = _places_of_texts(known, sought)
    if not len(lost := np.flatnonzero(places < 0)):
        return Matched(places, [])
    is_free = np.ones(len(known) + 1, dtype=bool)
    is_free[places] = not once
    free = np.flatnonzero(is_free[:-1])
    similar = _similar(known[free].tolist(), sought[lost].tolist())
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


def _is_in_arrow(dtype: object) -> bool:
    """Arrow compares a million such texts without making an object of each."""
    return isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow"


def _are_distinct(found: pd.Index) -> bool:
    if found.dtype.kind == "O":
        return len(found.array.unique()) == len(found)
    return bool(np.diff(np.sort(found.to_numpy())).all())


def _places_of_texts(known: pd.Index, sought: pd.Index) -> Ints:
    if not _is_in_arrow(known.dtype):
        return known.get_indexer(sought)
    places = pc.index_in(pa.array(sought.array), pa.array(known.array)).fill_null(-1)
    return np.asarray(places).astype(np.int64)


def _similar(known: list[str], sought: list[str]) -> Ints:
    likely = set(with_namesakes([*known, *sought]))
    candidates = [place for place, label in enumerate(known) if label in likely]
    finder = LabelFinder([known[place] for place in candidates])
    found = (finder.position(label) if label in likely else None for label in sought)
    return np.array([-1 if place is None else candidates[place] for place in found])


def _by_sorting(known: pd.Index, sought: pd.Index) -> Ints:
    """With its position in its last bits, each number sorts next to its twin. Hashing is slower."""
    keys = np.concatenate([known.to_numpy(), sought.to_numpy()])
    bits, least = len(keys).bit_length(), keys.min()
    if keys.dtype != np.int64 or (int(keys.max()) - int(least)).bit_length() + bits > _BITS:
        return known.get_indexer(sought)
    keys -= least
    keys <<= bits
    keys += np.arange(len(keys))
    keys.sort()
    twins = np.flatnonzero((keys[1:] ^ keys[:-1]) < 1 << bits)
    keys &= (1 << bits) - 1
    places = np.full(len(sought), -1)
    places[keys[1:][twins] - len(known)] = keys[twins]
    return places
