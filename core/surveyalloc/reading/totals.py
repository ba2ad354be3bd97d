"""Rows that hold the totals of other rows, and must never get a sample."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import CROSS, UNCALCULATED, as_label, folded
from surveyalloc.reading import sums
from surveyalloc.reading.grid import holds_text
from surveyalloc.reading.guesses import Guess, Guesses

Totals = Literal["drop", "drop_all", "keep"]

_WORDS = (
    "(?:grand |sub-?|sous-)?totals?|totale|totaal|totalt|totaux|total général|total general|sum|summe"
    "|zwischensumme|gesamt|gesamtsumme|gesamtergebnis|insgesamt|zusammen|ensemble|i alt|yhteensä"
    "|razem|ogółem|celkem|spolu|összesen|ukupno|skupaj|toplam|итого|всего|σύνολο|合計|合计|总计|총계|합계"
)
_EXACT = re.compile(rf"\W*(?:{_WORDS})\W*", re.IGNORECASE)
# "Total Switzerland", "North total", "All" and Somme (also a place) are totals only if the figures agree.
_LOOSE = re.compile(
    rf"(?i)^[*( ]*(?:{_WORDS}|all|alle|overall|tous|somme|summ?a)(?:$|[ :.,*)(])| (?:{_WORDS})[:)]?$"
)
_CV_COLUMN = re.compile(r"cv ?[0-9]*|target|margin|confidence")
_TARGET_KEYS = {"dom", "partition", "domain", "domainvalue", "variable"}
_IDENTIFIER = re.compile(r"(no|nr|n°|#|rank|row|year)\.?|.*(?<![a-z])(code|id)", re.IGNORECASE)
_MOST_COLUMNS = 8
"""Of those with figures, so many are searched for sums."""
_MOST_SEARCHED_ROWS = 1_000_000
"""A longer table is a register, not a publication."""
_MOST_NAMED = 1000
_FEW_LABELS = 300
"""Python searches so many in the time that pandas takes to compile the pattern again."""
_ROUNDED_APART = 1e-3
"""Published totals are often rounded apart from their parts."""
_MOST_ROUNDING = 0.05
"""Rounding to whole units or thousands can explain more, but not more than this."""


def find_totals(frame: pd.DataFrame, totals: Totals, guesses: Guesses) -> Flags:
    """The rows to leave out. By default, a row must both be called a total and add up; others are named."""
    if totals == "keep":
        return np.zeros(len(frame), dtype=bool)
    texts = [name for name in frame.columns if holds_text(frame[name])]
    figures = _figures(frame)
    named = {name: found for name in texts if (found := _named_total(frame[name])) is not None}
    if is_table_of_targets(frame):
        sure = _total_of_targets(frame, named, figures)
        called = summed = np.zeros(len(frame), dtype=bool)
    else:
        sure, called = _called_totals(frame, named, figures)
        summed = _sums(frame, texts, figures)
        sure |= summed & called
        if summed.any() and texts:
            # A missing label marks a total only where every other row has one.
            unlabelled = frame[texts].isna().all(axis=1).to_numpy()
            sure |= unlabelled & summed[unlabelled].all()
    summed, called = summed & ~sure, called & ~sure & ~summed
    dropped = sure | summed | called if totals == "drop_all" else sure
    if dropped.all():
        return ~dropped
    if dropped.any():
        notice = f"Left out {_described(frame, dropped, texts, named)}: totals get no sample of their own."
        guesses.made.append(Guess(notice, f"Keep {_them(dropped)}", {"totals": "keep"}))
    if totals == "drop" and (summed | called).any():
        doubts = [_about_sums(frame, summed, texts, named)] if summed.any() else []
        if called.any():
            doubts.append(
                f"Kept {_described(frame, called, texts, named)}, as the figures there are not the sum of "
                f"other rows. Leave {_them(called)} out if it is a total all the same."
            )
        action = f"Leave {_them(summed | called)} out"
        guesses.made.append(Guess(" ".join(doubts), action, {"totals": "drop_all"}, asks=True))
    return dropped


def _figures(frame: pd.DataFrame) -> list[Floats]:
    """The columns that could add up: not codes, and not the rows' own numbers."""
    names = [
        name for name in frame.columns if frame[name].dtype.kind in "iuf" and folded(name) not in _TARGET_KEYS
    ]
    names = [name for name in names if not _IDENTIFIER.fullmatch(name)] or names
    columns = [frame[name].to_numpy() for name in names]
    return [values for values in columns if len(values) < 3 or not _counts_rows(values[:_MOST_NAMED])]


def _counts_rows(values: Floats) -> bool:
    return bool((np.diff(values) == 1).all())


def _exact(words: pd.Series) -> Flags:
    return words.isin([word for word in words.unique() if _EXACT.fullmatch(word)]).to_numpy()


def _have_no_figures(figures: list[Floats], rows: Ints) -> Flags:
    return np.logical_and.reduce([np.full(len(rows), bool(figures)), *(np.isnan(v[rows]) for v in figures)])


def _called_totals(
    frame: pd.DataFrame, named: dict[str, Flags], figures: list[Floats]
) -> tuple[Flags, Flags]:
    """The rows whose figures bear out their name, and all that are called a total and nothing else."""
    sure, called = np.zeros((2, len(frame)), dtype=bool)
    candidates = np.logical_or.reduce([sure, *named.values()])
    for name, found in named.items():
        rows = np.flatnonzero(found)
        exact = _exact(frame[name].iloc[rows])
        # In 100, 200, 300 or in the codes 10, 20, 30, the third is the sum of the others by the way.
        uneven = [values for values in figures if len(values) != 3 or np.ptp(np.diff(values)) != 0]
        last = (rows == len(frame) - 1) & _have_no_figures(figures, rows)
        uncalculated = frame.iloc[rows].isin([UNCALCULATED]).any(axis=1).to_numpy()
        sure[rows] |= np.where(
            exact,
            _adds_up(figures, rows, candidates) | last | uncalculated,
            _adds_up(uneven, rows, candidates),
        )
        called[rows[exact]] = True
    return sure, called


def _total_of_targets(frame: pd.DataFrame, named: dict[str, Flags], figures: list[Floats]) -> Flags:
    """Here "Total" can name a domain or a variable, and CVs can add up by chance."""
    sure, last = np.zeros(len(frame), dtype=bool), np.array([len(frame) - 1])
    for name, found in named.items():
        if found[-1] and _exact(frame[name].iloc[last]):
            summed = folded(name) in ("dom", "partition") and _adds_up(figures, last, found)[0]
            sure[-1] |= summed or _have_no_figures(figures, last)[0]
    return sure


def _sums(frame: pd.DataFrame, texts: list[str], figures: list[Floats]) -> Flags:
    """Rows that are sums of others, whatever they are called."""
    found = np.zeros(len(frame), dtype=bool)
    columns = figures[:_MOST_COLUMNS]
    if not columns or len(frame) > _MOST_SEARCHED_ROWS:
        return found

    def keys(rows: pd.DataFrame) -> list[Ints]:
        labels = [
            *texts,
            *(name for name in frame.columns if name not in texts and _IDENTIFIER.fullmatch(name)),
        ]
        return [pd.factorize(rows[name], use_na_sentinel=False)[0] for name in labels]

    if len(frame) <= sums.SCREENED_ROWS or sums.worth_searching(
        columns, keys(frame.head(sums.SCREENED_ROWS))
    ):
        found = sums.find_sums(columns, keys(frame))
    for row in (0, len(frame) - 1):
        found[row] |= any(len(values) > 4 and 20 < values[row] == np.nansum(values) / 2 for values in columns)
    return found


def _about_sums(frame: pd.DataFrame, summed: Flags, texts: list[str], named: dict[str, Flags]) -> str:
    names = listing(_names(frame, summed, texts, named), 8)
    if summed.sum() > 1:
        return (
            f"{summed.sum():,} rows equal the sums of other rows: {names}. They were kept, so their units "
            "count more than once: leave them out if they are totals."
        )
    which = "first row" if summed[0] else "last row" if summed[-1] else "row"
    return (
        f"The {which}, {names}, equals the sum of other rows. It was kept: leave it out if it is their total."
    )


def _names(frame: pd.DataFrame, chosen: Flags, texts: list[str], named: dict[str, Flags]) -> list[str]:
    """Each row by the word that calls it a total, or else by its first labels."""
    names = []
    for row in np.flatnonzero(chosen)[:_MOST_NAMED]:
        columns = [name for name, found in named.items() if found[row]][:1] or texts or frame.columns[:1]
        labels = [as_label(cell) for name in columns if pd.notna(cell := frame[name].iloc[row])]
        names.append(CROSS.join(labels[:3]) or "without a label")
    return list(dict.fromkeys(names))


def _described(frame: pd.DataFrame, chosen: Flags, texts: list[str], named: dict[str, Flags]) -> str:
    rows = "the row" if chosen.sum() == 1 else f"the {chosen.sum():,} rows"
    return f"{rows} {listing(_names(frame, chosen, texts, named), 8)}"


def _them(chosen: Flags) -> str:
    return "it" if chosen.sum() == 1 else "them"


def is_table_of_targets(frame: pd.DataFrame) -> bool:
    names = [folded(name) for name in frame.columns]
    if {"partition", "domain"} <= set(names):
        # Our own table of precision too, where the whole population is the sum of its domains.
        return True
    has_cvs = any(_CV_COLUMN.fullmatch(name) for name in names)
    return has_cvs and not any(
        dtype.kind in "iuf" and name not in _TARGET_KEYS and not _CV_COLUMN.fullmatch(name)
        for name, dtype in zip(names, frame.dtypes, strict=True)
    )


def _named_total(column: pd.Series) -> Flags | None:
    """None where no row says "Total", or where every row does and it is the name of a domain."""
    few = column.iloc[:2000].nunique() < 1000
    values = column.unique() if few else column
    if len(values) <= _FEW_LABELS:
        words = [word for word in values.tolist() if isinstance(word, str) and _LOOSE.search(word)]
    else:
        texts = pd.Series(values)
        words = texts[texts.str.contains(_LOOSE.pattern, na=False)].unique().tolist()
    if not words:
        return None
    found = column.isin(words).to_numpy()
    return None if (found | column.isna().to_numpy()).all() and found.sum() > 1 else found


def _agree(stated: Floats, parts: Floats, count: Ints | int, unit: float) -> Flags:
    rounding = np.minimum(unit * sums.rounding_slack(count), _MOST_ROUNDING * np.abs(parts))
    return (parts != 0) & (np.abs(stated - parts) <= np.maximum(_ROUNDED_APART * np.abs(parts), rounding))


def _adds_up(figures: list[Floats], rows: Ints, candidates: Flags) -> Flags:
    """Whether each row is the sum, in some column, of all plain rows or of the run above or below it."""
    breaks = np.concatenate([[-1], np.flatnonzero(candidates), [len(candidates)]])
    at = np.searchsorted(breaks, rows)
    above, below = breaks[at - 1] + 1, breaks[at + 1]
    plain = len(candidates) - int(candidates.sum())
    votes = np.zeros(len(rows), dtype=int)
    for values in figures:
        running = np.concatenate([[0], np.cumsum(np.where(candidates, 0, np.nan_to_num(values)))])
        stated, whole, unit = values[rows].astype(float), running[-1:], sums.unit_of(values[:_MOST_NAMED])
        grand = _agree(stated, whole, plain, unit) & (plain > 1)
        votes += (
            grand
            | (_agree(stated, running[rows] - running[above], rows - above, unit) & (rows - above > 1))
            | (_agree(stated, running[below] - running[rows], below - rows, unit) & (below - rows > 2))
            # Subtotals, wherever they stand, add up to the whole together.
            | (_agree(np.nansum(stated[~grand], keepdims=True), whole, plain, unit) & (len(rows) > 1))
        )
    # In a long list of firms, one called "Total Care" can match its neighbours by chance.
    return (votes > 0) & ((votes > 0).mean() >= 0.5 or (rows == len(candidates) - 1))
