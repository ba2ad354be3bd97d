"""Units that a list has twice, as told from rows that are alike by chance."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import as_label, as_labels, words_of
from surveyalloc.reading.guesses import Guess
from surveyalloc.table import Table

_Cells = Any
"""An array of numpy or of pandas."""
_Columns = dict[str, _Cells]

_LOOKED_AT = 5000
_FEW_ROWS = 300
_MOST_COLUMNS = 60
"""Identifiers stand near the front, and so many columns tell rows apart if any do."""
_MOST_TRIED = 3
_NEARLY_UNIQUE = 2 / 3
"""The share of different values from which a column names rows rather than groups them."""
_MOST_COPIES = 3
"""A value that stands more often is a placeholder, or a popular figure."""
_LEAST_VARIETY = 1 / 25
"""With fewer values to a row, a column holds groups, such as the clusters of a list of households."""
_CHANCE = 0.01
_LEAST_EXCESS = 3
"""Rows must be alike so many times as often as chance explains, since chance is known only roughly."""
_UNSEEN = 0.1
"""Added to a count of agreements, as none among a few pairs does not make them impossible."""
_FINE = 10_000
"""A figure of so many steps of its last digit is seldom met twice by rounding."""
_MOST_DECIMALS = 9
_SHOWN = 3

_UNIT = r"firm|business|company|enterprise|establishment|unit|person|respondent|farm|record|serial|case"
_IDENTIFIER = re.compile(
    rf"(.* )?(id|uid|uuid|identifier|identifiant|identificador|key|siren|siret|duns|abn|ein|nif|cnpj)"
    rf"|id .*|code|no|nr|({_UNIT})(id| code| no| nr| number)?"
    r"|(registration|register|tax|vat) (no|nr|number|code)"
)
_SHARED = re.compile(
    r"\b(post\w*|zip|plz|\w*phone|tel|fax|date|year|month|week|period|quarter|address|street|class|type|group"
    r"|nace|noga|isic|sic|naics|industry|sector|activity|occupation|product)\b"
)
"""Codes that different units have in common."""
_CONTAINER = re.compile(
    r"\b(hh|household|family|dwelling|building|parent|owner|head|manager|psu|cluster|ea|village|school|block"
    r"|region|area|district|municipality|stratum|interviewer)\b"
)
"""What may be a row of its own, or hold several."""
_CODE = r"[^\W\d]{0,12}[-_/ ]?[0-9][-0-9A-Z./]*"


@dataclass(frozen=True)
class _Repeats:
    column: str
    rows: Ints
    """Those that repeat an earlier one."""
    first: Ints
    """The rows that have the value of the first of them."""
    whole: bool
    """Whether they are alike in every column."""


def about_repeats(table: Table, used: Collection[str] = ()) -> list[Guess]:
    """A column that the design uses may repeat on purpose, as a PSU does in each of its strata."""
    for found in table.remember("repeats", lambda: _find(table)):
        if found.whole or found.column not in used:
            return [Guess(_in_words(table, found), asks=True)]
    return []


def _in_words(table: Table, found: _Repeats) -> str:
    count, column = len(found.rows), table.frame[found.column]
    repeated = pd.unique(column.iloc[found.rows[: _SHOWN * _MOST_COPIES]])
    values = [as_label(value) for value in repeated[:_SHOWN]]
    first = listing(table.row_numbers[found.first], quote=False)
    rows = "1 row repeats" if count == 1 else f"{count:,} rows repeat"
    what = "an earlier row in every column" if found.whole else f"the '{found.column}' of an earlier row"
    examples = f"{'values such as ' * (count > len(values))}{listing(values)}"
    return (
        f"{rows} {what}: '{found.column}' has {examples} more than once, the first in data rows {first}. "
        "A unit that is listed twice is counted twice, and can be drawn twice. If these are the same units, "
        "keep one row of each."
    )


def _find(table: Table) -> list[_Repeats]:
    """Only the few columns that nearly tell the rows apart are read in full."""
    columns = _comparable(table)
    if not columns:
        return []
    sample = _Sample(columns)
    if _MOST_COPIES * len(sample.different) < sample.count:
        return []
    named = (name for name in columns if _may_identify(name, columns[name]))
    identifiers = [name for name in sample.candidates(named) if _is_identifier(name, sample.cells(name))]
    if identifiers := identifiers[:_MOST_TRIED]:
        found = [_of_identifier(columns, name, identifiers) for name in identifiers]
    else:
        texts = (name for name in columns if columns[name].dtype.kind == "O")
        found = [_beyond_chance(columns, name) for name in sample.best(texts) or sample.best(columns)]
    return sorted((repeats for repeats in found if repeats), key=lambda repeats: not repeats.whole)


def _comparable(table: Table) -> _Columns:
    """Bare arrays, since pandas takes longer to wrap each step than numpy to do it."""
    columns = map(table.column, table.unique_columns[:_MOST_COLUMNS])
    return {
        str(column.name): column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        for column in columns
        if _can_be_compared(column)
    }


class _Sample:
    """Rows at equal steps. A column is looked at only when it is asked about."""

    def __init__(self, columns: _Columns) -> None:
        self._columns = columns
        self._cells: _Columns = {}
        self._codes: dict[str, Ints] = {}
        self.count = len(self.cells(next(iter(columns))))

    def cells(self, name: str) -> _Cells:
        if name not in self._cells:
            self._cells[name] = _unwrapped(_spaced(self._columns[name]))
        return self._cells[name]

    def codes(self, name: str) -> Ints:
        if name not in self._codes:
            cells = self.cells(name)
            self._codes[name] = np.arange(len(cells)) if _rises(cells) else pd.factorize(cells)[0]
        return self._codes[name]

    @cached_property
    def different(self) -> Ints:
        """One row of each kind."""
        if self._figures_differ():
            return np.arange(self.count)
        kinds = np.zeros(self.count, dtype=np.int64)
        for name in self._columns:
            codes = self.codes(name)
            kinds = pd.factorize(kinds * (self.count + 1) + codes)[0] if kinds.any() else codes + 1
            if np.bincount(kinds).max() == 1:
                return np.arange(self.count)
        return np.unique(kinds, return_index=True)[1]

    def _figures_differ(self) -> bool:
        """Whether a weighted sum of their numbers already tells all rows apart."""
        sums = np.zeros(self.count)
        with np.errstate(over="ignore", invalid="ignore"):
            for place, cells in enumerate(filter(_is_plain, self._columns.values())):
                sums += _spaced(cells) * np.log(place + np.pi)
            return bool((np.diff(np.sort(sums)) > 0).all())

    def variety(self, name: str) -> float:
        codes = self.codes(name)[self.different]
        return float((codes.max() + 1) / max(np.count_nonzero(codes >= 0), len(codes) / 2))

    def candidates(self, names: Iterable[str]) -> list[str]:
        """Those that nearly tell the rows apart, the best first."""
        ranked = sorted(names, key=self.variety, reverse=True)
        return [name for name in ranked if self.variety(name) >= _NEARLY_UNIQUE]

    def best(self, names: Iterable[str]) -> list[str]:
        """The first of the `candidates`, if there are any."""
        seen = []
        for name in names:
            if self.variety(name) == 1:
                return [name]
            seen.append(name)
        return self.candidates(seen)[:1]


def _spaced(cells: _Cells) -> _Cells:
    return cells if len(cells) <= _LOOKED_AT else cells[:: -(-len(cells) // _LOOKED_AT)]


def _unwrapped(cells: _Cells) -> _Cells:
    """A few texts as Python's own, on which each step starts far sooner than on those of pandas."""
    is_text = isinstance(cells.dtype, pd.StringDtype)
    return np.asarray(cells, dtype=object) if is_text and len(cells) <= _FEW_ROWS else cells


def _count_of_values(cells: _Cells) -> int:
    return int(np.count_nonzero(pd.notna(pd.unique(cells))))


def _without(columns: _Columns, *names: str) -> _Columns:
    return {name: cells for name, cells in columns.items() if name not in names}


def _can_be_compared(column: pd.Series) -> bool:
    """Not lists, shapes or other objects, which may have no hash."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in ("mixed", "mixed-integer", "unknown-array")
    if isinstance(column.dtype, np.dtype):
        return True
    return not (isinstance(column.dtype, pd.SparseDtype) or str(column.dtype).startswith(("list", "struct")))


def _may_identify(name: str, cells: _Cells) -> bool:
    """By its heading and type alone."""
    words = words_of(name)
    is_named = cells.dtype.kind in "iuf" and _IDENTIFIER.fullmatch(words) is not None
    return (is_named or cells.dtype.kind == "O") and not _SHARED.search(words)


def _is_identifier(name: str, sample: _Cells) -> bool:
    words, present = words_of(name), np.flatnonzero(pd.notna(sample))
    if sample.dtype.kind != "O":
        numbers = np.asarray(sample[present], dtype=float)
        return bool((np.isfinite(numbers) & (numbers == np.floor(numbers))).all())
    if _IDENTIFIER.fullmatch(words) and not re.fullmatch(_UNIT, words):
        return True
    # Under any other heading, codes such as F0017 are identifiers, and names, dates and figures are not.
    texts = as_labels(sample[present[:100]].tolist())
    return all(re.fullmatch(_CODE, text) for text in texts) and any(
        re.match(r"[^\W\d]|0[0-9]+$", t) for t in texts
    )


def _pairs(cells: _Cells) -> tuple[Ints, Ints, Flags] | None:
    """The row before with the same value, each row that repeats one, and whether that value is popular.

    None if no row does, or if the column groups the rows after all, which a sample of them may not show.
    """
    fewest, cells = _LEAST_VARIETY * len(cells), _unwrapped(cells)
    # A list is often sorted by such a column, and comparing neighbours takes a fraction of the time.
    if _rises(cells) or (_is_plain(cells) and 1 + np.count_nonzero(cells[1:] != cells[:-1]) < fewest):
        return None
    codes, values = pd.factorize(cells)
    if not fewest <= len(values) < np.count_nonzero(codes >= 0):
        return None
    uses = np.bincount(codes + 1)[codes + 1]
    rows = np.flatnonzero((uses > 1) & (codes >= 0))
    rows = rows[np.argsort(codes[rows], kind="stable")]
    same = np.diff(codes[rows]) == 0
    earlier, later = rows[:-1][same], rows[1:][same]
    order = np.argsort(later)
    return earlier[order], later[order], uses[later[order]] > _MOST_COPIES


def _is_plain(cells: _Cells) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"


def _agree(columns: _Columns, ones: Ints, others: Ints) -> Flags:
    """Whether each pair of rows is alike in all columns. Two empty cells are alike."""
    alike = np.ones(len(ones), dtype=bool)
    for cells in columns.values():
        if not len(left := np.flatnonzero(alike)):
            break
        both = cells[np.concatenate([ones[left], others[left]])]
        one, other = (both if _is_plain(both) else pd.factorize(both)[0]).reshape(2, -1)
        alike[left] = (one == other) | (np.isnan(one) & np.isnan(other))
    return alike


def _repeats(name: str, earlier: Ints, later: Ints, *, whole: bool) -> _Repeats | None:
    return _Repeats(name, later, np.array([earlier[0], later[0]]), whole) if len(later) else None


def _of_identifier(columns: _Columns, name: str, identifiers: list[str]) -> _Repeats | None:
    if (pairs := _pairs(columns[name])) is None:
        return None
    earlier, later, popular = pairs
    whole = _agree(columns, earlier, later)
    kept = whole | ~popular
    earlier, later, whole = earlier[kept], later[kept], whole[kept]
    if not len(later):
        return None
    if whole.all() or _CONTAINER.search(words_of(name)) or _restarts(columns, name, earlier, later):
        return _repeats(name, earlier[whole], later[whole], whole=True)
    if len(later) > (1 - _NEARLY_UNIQUE) * len(columns[name]):
        return None
    if any(len(pd.unique(columns[other])) == len(columns[other]) for other in identifiers if other != name):
        # Beside a number for each row, an identifier may be that of something larger, unless all else agrees.
        same = _agree(_without(columns, *identifiers), earlier, later)
        return _repeats(name, earlier, later, whole=False) if same.mean() > 0.5 else None
    return _repeats(name, earlier, later, whole=False)


def _rises(cells: _Cells) -> bool:
    if not (_is_plain(cells) or isinstance(cells.dtype, pd.StringDtype)) or pd.isna(cells).any():
        return False
    return bool((cells[1:] > cells[:-1]).all())


def _restarts(columns: _Columns, name: str, earlier: Ints, later: Ints) -> bool:
    """Whether the units are numbered anew in each group of another column."""
    ranks, _ = pd.factorize(columns[name], sort=columns[name].dtype != object)
    starts = np.flatnonzero(ranks == 0)
    for other, groups in _without(columns, name).items() if len(starts) > 1 else ():
        in_each = _count_of_values(groups[starts]) == len(starts) and _count_of_values(groups) == len(starts)
        if in_each and _agree({other: groups}, earlier, later).mean() < 0.5:
            return True
    return False


def _beyond_chance(columns: _Columns, name: str) -> _Repeats | None:
    """Where no column is an identifier: whether rows with the same name or figure agree in all else far
    more often than those with the next one do."""
    column, others = columns[name], _without(columns, name)
    if not others or (found := _pairs(column)) is None:
        return None
    earlier, later, popular = found
    whole = _agree(others, earlier, later)
    if not whole.any():
        return None
    # Imported late, since few tables come this far.
    from scipy.special import bdtrc

    counted = ~popular
    ranks, values = pd.factorize(column, sort=column.dtype != object)
    if column.dtype.kind in "iuf":
        steps = _in_steps(np.asarray(values, dtype=float))
        # Round figures are popular, and bring other round figures with them.
        figures = np.abs(steps[ranks[later]])
        exact = figures % 10 != 0
        counted &= exact
        # Where long figures stand many times, missing ones were filled in from other units.
        imputed = (popular & exact & (figures >= _FINE)).sum() > (whole & counted).sum()
        if imputed or not (whole & counted).any():
            return None
        fine = _is_fine(steps, ranks[later[whole & counted]])
        if not fine and _may_follow(others, earlier[~whole], later[~whole]):
            return None
    one_each = np.empty(len(values), dtype=np.int64)
    one_each[ranks[ranks >= 0]] = np.flatnonzero(ranks >= 0)
    stride = -(-len(values) // _LOOKED_AT)
    neighbours = _agree(others, one_each[:-1:stride], one_each[1::stride])
    chance = min((neighbours.sum() + _UNSEEN) / max(len(neighbours), 1), 1)
    alike, pairs = int(whole[counted].sum()), int(counted.sum())
    if alike <= _LEAST_EXCESS * chance * pairs or bdtrc(alike - 1, pairs, chance) > _CHANCE:
        return None
    return _repeats(name, earlier[whole & ~popular], later[whole & ~popular], whole=True)


def _in_steps(values: Floats) -> Floats:
    """Figures as whole numbers of the last digit that they use."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    sample = _spaced(values)
    exact = (d for d in range(-_MOST_DECIMALS, _MOST_DECIMALS) if np.array_equal(np.round(sample, d), sample))
    return np.round(values * 10.0 ** next(exact, _MOST_DECIMALS))


def _is_fine(steps: Floats, repeated: Ints) -> bool:
    """Whether the repeated figures, given by their ranks, lie where figures are too sparse to meet."""
    gaps = np.diff(steps, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[:-1], gaps[1:])
    sparse = np.count_nonzero(room == 1) <= len(repeated) / _LEAST_EXCESS
    return bool(sparse and np.median(np.abs(steps[repeated])) >= _FINE)


def _may_follow(others: _Columns, earlier: Ints, later: Ints) -> bool:
    """Whether the other figures could be worked out from the tied one and the groups, as predictions are.

    They cannot, if some of these pairs of tied rows share all their groups, and differ all the same.
    """
    samples = {name: _spaced(cells) for name, cells in others.items() if cells.dtype.kind != "f"}
    few = (name for name, cells in samples.items() if _MOST_COPIES * _count_of_values(cells) <= len(cells))
    groups = {name: others[name] for name in few}
    return not _agree(groups, earlier, later).any()
