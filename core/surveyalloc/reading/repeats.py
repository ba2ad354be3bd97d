"""Units that a list has twice, as told from rows that are alike by chance."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import as_label, words_of
from surveyalloc.reading.guesses import Guess
from surveyalloc.table import Table

_LOOKED_AT = 5000
_MOST_COLUMNS = 60
"""Identifiers stand near the front, and so many columns tell rows apart if any do."""
_MOST_TRIED = 3
_NEARLY_UNIQUE = 2 / 3
"""The share of different values from which a column names rows rather than groups them."""
_MOST_COPIES = 3
"""A value that stands more often is a placeholder, or a popular figure."""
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
    for found in table.remember("repeats", lambda: _find(table.frame)):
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


def _find(frame: pd.DataFrame) -> list[_Repeats]:
    """Only the few columns that nearly tell the rows apart are read in full."""
    frame = frame.loc[:, ~frame.columns.duplicated(keep=False)].iloc[:, :_MOST_COLUMNS]
    # Pandas would copy the reader's notes at every step.
    frame.attrs = {}
    sample = frame.iloc[:: -(-len(frame) // _LOOKED_AT)]
    compared = [name for name, column in frame.items() if _can_be_compared(column)]
    if not compared:
        return []
    frame, sample = frame[compared], sample[compared]
    different = sample.drop_duplicates()
    if _MOST_COPIES * len(different) < len(sample):
        return []
    variety = different.nunique() / different.count().clip(lower=len(different) / 2)
    candidates = list(variety[variety >= _NEARLY_UNIQUE].sort_values(ascending=False, kind="stable").index)
    identifiers = [name for name in candidates if _is_identifier(name, sample[name])][:_MOST_TRIED]
    found = [_of_identifier(frame, name, identifiers) for name in identifiers]
    if candidates and not identifiers:
        names = [name for name in candidates if frame[name].dtype.kind == "O"]
        found = [_beyond_chance(frame, (names or candidates)[0])]
    return sorted((repeats for repeats in found if repeats), key=lambda repeats: not repeats.whole)


def _can_be_compared(column: pd.Series) -> bool:
    """Not lists, shapes or other objects, which may have no hash."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in ("mixed", "mixed-integer", "unknown-array")
    return not isinstance(column.dtype, pd.SparseDtype) and not str(column.dtype).startswith(
        ("list", "struct")
    )


def _is_identifier(name: str, sample: pd.Series) -> bool:
    words, values = words_of(name), sample.dropna()
    if _SHARED.search(words):
        return False
    if values.dtype.kind in "iuf":
        return _IDENTIFIER.fullmatch(words) is not None and bool((values % 1 == 0).all())
    if values.dtype.kind != "O":
        return False
    if _IDENTIFIER.fullmatch(words) and not re.fullmatch(_UNIT, words):
        return True
    # Under any other heading, codes such as F0017 are identifiers, and names, dates and figures are not.
    texts = [as_label(value) for value in values.iloc[:100]]
    return all(re.fullmatch(_CODE, text) for text in texts) and any(
        re.match(r"[^\W\d]|0[0-9]+$", t) for t in texts
    )


def _pairs(column: pd.Series) -> tuple[Ints, Ints, Flags]:
    """The row before with the same value, each row that repeats one, and whether that value is popular."""
    codes, _ = pd.factorize(column)
    uses = np.bincount(codes + 1)[codes + 1]
    rows = np.flatnonzero((uses > 1) & (codes >= 0))
    rows = rows[np.argsort(codes[rows], kind="stable")]
    same = np.diff(codes[rows]) == 0
    earlier, later = rows[:-1][same], rows[1:][same]
    order = np.argsort(later)
    return earlier[order], later[order], uses[later[order]] > _MOST_COPIES


def _agree(frame: pd.DataFrame, ones: Ints, others: Ints) -> Flags:
    """Whether each pair of rows is alike in all columns."""
    alike = np.arange(len(ones))
    for _, column in frame.items():
        codes, _ = pd.factorize(column.iloc[np.concatenate([ones[alike], others[alike]])])
        alike = alike[codes[: len(alike)] == codes[len(alike) :]]
    return np.isin(np.arange(len(ones)), alike)


def _repeats(name: str, earlier: Ints, later: Ints, *, whole: bool) -> _Repeats | None:
    return _Repeats(name, later, np.array([earlier[0], later[0]]), whole) if len(later) else None


def _of_identifier(frame: pd.DataFrame, name: str, identifiers: list[str]) -> _Repeats | None:
    # A register is often sorted by its identifier, and comparing neighbours takes a fraction of the time.
    if frame[name].dtype != object and _rises(frame[name]):
        return None
    earlier, later, popular = _pairs(frame[name])
    whole = _agree(frame, earlier, later)
    kept = whole | ~popular
    earlier, later, whole = earlier[kept], later[kept], whole[kept]
    if not len(later):
        return None
    if whole.all() or _CONTAINER.search(words_of(name)) or _restarts(frame, name, earlier, later):
        return _repeats(name, earlier[whole], later[whole], whole=True)
    if len(later) > (1 - _NEARLY_UNIQUE) * len(frame):
        return None
    if any(frame[other].is_unique for other in identifiers if other != name):
        # Beside a number for each row, an identifier may be that of something larger, unless all else agrees.
        same = _agree(frame.drop(columns=identifiers), earlier, later)
        return _repeats(name, earlier, later, whole=False) if same.mean() > 0.5 else None
    return _repeats(name, earlier, later, whole=False)


def _rises(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.hasnans:
        return False
    return bool((column.array[1:] > column.array[:-1]).all())


def _restarts(frame: pd.DataFrame, name: str, earlier: Ints, later: Ints) -> bool:
    """Whether the units are numbered anew in each group of another column."""
    ranks, _ = pd.factorize(frame[name], sort=frame[name].dtype != object)
    starts = np.flatnonzero(ranks == 0)
    for other in frame.columns.drop(name) if len(starts) > 1 else ():
        groups = frame[other]
        in_each = groups.iloc[starts].nunique() == len(starts) and groups.nunique() == len(starts)
        if in_each and _agree(frame[[other]], earlier, later).mean() < 0.5:
            return True
    return False


def _beyond_chance(frame: pd.DataFrame, name: str) -> _Repeats | None:
    """Where no column is an identifier: whether rows with the same name or figure agree in all else far
    more often than those with the next one do."""
    # Imported late, since few tables come this far.
    from scipy.special import bdtrc

    column, others = frame[name], frame.drop(columns=name)
    earlier, later, popular = _pairs(column)
    whole = _agree(others, earlier, later)
    if not whole.any() or others.shape[1] == 0:
        return None
    counted = ~popular
    ranks, values = pd.factorize(column, sort=column.dtype != object)
    if column.dtype.kind in "iuf":
        steps = _in_steps(values.to_numpy(dtype=float))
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
    sample = values[:: -(-len(values) // _LOOKED_AT)]
    exact = (d for d in range(-_MOST_DECIMALS, _MOST_DECIMALS) if np.array_equal(np.round(sample, d), sample))
    return np.round(values * 10.0 ** next(exact, _MOST_DECIMALS))


def _is_fine(steps: Floats, repeated: Ints) -> bool:
    """Whether the repeated figures, given by their ranks, lie where figures are too sparse to meet."""
    gaps = np.diff(steps, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[:-1], gaps[1:])
    sparse = np.count_nonzero(room == 1) <= len(repeated) / _LEAST_EXCESS
    return bool(sparse and np.median(np.abs(steps[repeated])) >= _FINE)


def _may_follow(others: pd.DataFrame, earlier: Ints, later: Ints) -> bool:
    """Whether the other figures could be worked out from the tied one and the groups, as predictions are.

    They cannot, if some of these pairs of tied rows share all their groups, and differ all the same.
    """
    sample = others.iloc[:: -(-len(others) // _LOOKED_AT)]
    few = sample.columns[_MOST_COPIES * sample.nunique() <= len(sample)]
    groups = others[few].select_dtypes(exclude="floating")
    return not _agree(groups, earlier, later).any()
