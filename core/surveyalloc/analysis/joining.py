"""Joining the returned answers to the sample, by identifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile

import numpy as np
import pandas as pd

from surveyalloc.analysis.settings import Weighting
from surveyalloc.arrays import Flags, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import folded
from surveyalloc.sampling.cluster_sheet import LISTED
from surveyalloc.sampling.identifiers import identifiers, labels_of, matched
from surveyalloc.sampling.rounds.register import WAVE
from surveyalloc.strata.drawn import ADDED, SAME_WEIGHT, SCALE, has_drawn_weights, moved_columns
from surveyalloc.table import Table
from surveyalloc.words import PLANNED

OF_LIST = "_list"
"""Ends the name of a column of the list, where the answers have other values under the same name."""
_OF_DESIGN = (*ADDED, "pi_psu", "pi_within", "cluster_number", "row", "table_row")
_BY_WAVE = ("pi", "pi_psu", "pi_within", SCALE, WAVE)
_OWN_KEYS = (
    ("cluster_number", "unit"),
    ("stratum", "psu", "substratum", "unit"),
    ("stratum", "psu", "unit"),
    ("stratum", "unit"),
    ("table_row", "unit"),
    ("row", "unit"),
    ("unit",),
    ("table_row",),
    ("row",),
)
"""The columns that drawing adds, and that tell the units apart. A list may have a `unit` of its own."""
_MOST_DECIMALS = 9
_EXACT = 2**53
"""Floats hold every whole number up to this."""
_BY_COLUMN = ("codes", "doubts")
"""What the reader has noted about single columns."""


@dataclass(frozen=True, eq=False)
class Joined:
    table: Table
    """The sample, with the answers in its rows."""
    is_returned: Flags
    """The rows that the answers have."""
    variables: tuple[str, ...]
    """The columns that the answers brought or changed."""
    telling: tuple[str, ...]
    """Those in which a value shows that a unit has answered. A corrected address does not."""
    id: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def is_of_design(column: str) -> bool:
    return column in _OF_DESIGN or column.startswith(PLANNED)


def list_column(table: Table, name: str) -> str:
    """The column of a joined sample that holds what the list had under this name."""
    if table.has(name + OF_LIST):
        return name + OF_LIST
    return moved_columns(table.frame.columns).get(name, name)


def with_own_answers(sample: Table) -> Joined:
    """A sample's table to which the answers were added, after the columns that drawing gave."""
    columns = list(sample.frame.columns)
    last = max((place for place, name in enumerate(columns) if is_of_design(name)), default=len(columns))
    added = tuple(columns[last + 1 :])
    return Joined(sample, np.ones(len(sample), dtype=bool), added, added)


def joined(sample: Table, answers: Table, weighting: Weighting) -> Joined:
    keys = weighting.id or _likeliest_keys(sample, answers)
    places, notices = _places(sample, answers, keys)
    notices[:0] = [] if weighting.id else [f"The answers were joined to the sample by {listing(keys)}."]
    notices += _on_unmatched(sample, answers, keys, places)
    source = _sources(answers, keys, places, len(sample), weighting, notices)
    theirs = answers.frame.drop(columns=[answers.find(key, "id") for key in keys])
    theirs = theirs.drop(columns=_of_earlier_waves(sample, answers, keys))
    frame, is_new = _side_by_side(sample, theirs, source, notices)
    telling = tuple(filter(is_new.get, is_new)) or tuple(is_new)
    return Joined(Table(frame), source >= 0, tuple(is_new), telling, tuple(keys), tuple(notices))


def _of_earlier_waves(sample: Table, answers: Table, keys: Sequence[str]) -> list[str]:
    """Answers that were typed into the field lists bring the probabilities and weights of their own wave."""
    # A list's own column of that name stands before all of ours.
    ours = dropwhile(lambda name: name not in ("unit", "pi"), sample.frame.columns)
    if WAVE not in ours or "pi" not in answers.frame:
        return []
    is_listed = LISTED in answers.frame and "cluster_number" in answers.frame
    names = (*_BY_WAVE, *["take"] * is_listed, *["weight"] * (is_listed or has_drawn_weights(answers)))
    return [name for name in names if name in sample.frame and name in answers.frame and name not in keys]


def possible_keys(sample: Table, answers: Table) -> dict[tuple[str, ...], int]:
    """The columns of both that tell the sample's units apart, with the units that they match; best first."""
    own = [keys for keys in _OWN_KEYS if set(keys) <= set(sample.frame.columns)]
    singles = [(name,) for name in sample.unique_columns if not is_of_design(name)]
    matched = {}
    for keys in (*singles, *own):
        if all(map(answers.has, keys)) and _could_identify(sample, keys):
            try:
                places = _places(sample, answers, keys)[0]
            except InputError:
                continue
            matched[keys] = len(np.unique(places[places >= 0]))
    return dict(sorted(matched.items(), key=lambda entry: -entry[1]))


def _could_identify(sample: Table, keys: Sequence[str]) -> bool:
    columns = sample.frame[list(keys)]
    numbers = columns.select_dtypes("float")
    return bool((numbers == numbers.round()).all(axis=None)) and not columns.duplicated().any()


def _likeliest_keys(sample: Table, answers: Table) -> tuple[str, ...]:
    for keys in possible_keys(sample, answers):
        return keys
    raise InputError(
        "The answers have no column that tells which unit of the sample each row is.",
        "Give them the sample's identifier, under the same name. They have "
        f"{listing(answers.frame.columns)}, and the sample has {listing(sample.frame.columns, 12)}.",
        field="id",
    )


def _places(sample: Table, answers: Table, keys: Sequence[str]) -> tuple[Ints, list[str]]:
    """For each row of the answers, that of the sample, or −1."""
    for table, called in ((sample, "sample has"), (answers, "answers have")):
        if absent := [key for key in keys if not table.has(key)]:
            raise InputError(
                f"The {called} no column {listing(absent)}.",
                f"Choose an identifier that both have, among {listing(table.frame.columns, 15)}.",
                field="id",
            )
    ours, theirs = identifiers(sample, keys), identifiers(answers, keys)
    if (unfit := ours.duplicated(keep=False) | (ours == "")).any():
        raise InputError(
            f"{listing(keys)} is empty or repeated in {sample.rows(unfit)} of the sample.",
            "Choose columns that tell all of its units apart.",
            field="id",
        )
    return matched(ours, theirs)


def _on_unmatched(sample: Table, answers: Table, keys: Sequence[str], places: Ints) -> list[str]:
    lost = places < 0
    if not lost.any():
        return []
    named = listing(label or "(empty)" for label in identifiers(answers.subset(lost), keys).astype(str))
    if lost.sum() > len(lost) / 2 and len(np.unique(places[~lost])) < len(sample) / 2:
        raise InputError(
            f"Only {(~lost).sum():,} of the {len(lost):,} rows of the answers match a unit of the sample by "
            f"{listing(keys)}. They have {named}, and the sample has "
            f"{listing(identifiers(sample, keys)[:3])}.",
            "Check that these are the answers of this sample, or choose another identifier.",
            field="id",
        )
    return [
        f"{lost.sum():,} of the {len(lost):,} rows of the answers match no unit of the sample, and were left "
        f"out: {named}, in {answers.rows(lost)}."
    ]


def _sources(
    answers: Table, keys: Sequence[str], places: Ints, units: int, weighting: Weighting, notices: list[str]
) -> Ints:
    """For each row of the sample, that of the answers, or −1."""
    matched = pd.Series(places)[places >= 0]
    if (is_twice := matched.duplicated(keep=False)).any():
        twice = np.isin(np.arange(len(places)), matched.index[is_twice])
        cells = answers.frame[twice].drop(columns=[answers.find(key, "id") for key in keys])
        versions = pd.concat(
            [matched[is_twice], cells.astype(str)], axis=1, ignore_index=True
        ).drop_duplicates()
        differing = np.isin(places, versions[0][versions[0].duplicated()])

        def named(rows: Flags) -> str:
            return f"{listing(identifiers(answers.subset(rows), keys).unique())} ({answers.rows(rows)})"

        if differing.any() and weighting.repeats == "error":
            raise InputError(
                f"The answers have several rows, which differ, for {named(differing)}.",
                "Keep one row for each unit. Rows for the persons of one household can be added up, and "
                "their mean then estimated as a ratio.",
                hint="To choose by their order, give 'repeats'.",
                field="repeats",
                choices={"Keep the first row of each": "first", "Keep the last row of each": "last"},
            )
        kept = f"The {weighting.repeats} of each was kept." if differing.any() else "They are copies."
        notices.append(f"The answers have several rows for {named(twice)}. {kept}")
        matched = matched.drop_duplicates(keep="last" if weighting.repeats == "last" else "first")
    source = np.full(units, -1)
    source[matched.to_numpy()] = matched.index
    return source


def _side_by_side(
    sample: Table, answers: pd.DataFrame, source: Ints, notices: list[str]
) -> tuple[pd.DataFrame, dict[str, bool]]:
    """The joined table, and for each column of answers whether most of its values are new.

    A column that both have is the answers', unless they only repeat it.
    """
    if (repeated := answers.columns[answers.columns.duplicated()]).size:
        raise InputError(
            f"The answers have several columns named {listing(repeated.unique())}.",
            "Rename all but one.",
            field="answers",
        )
    ours, theirs = _Columns(sample.frame[sample.unique_columns]), _Columns(answers, source)
    by_folded, is_new = {folded(name): name for name in ours.values}, {}
    for own, values in theirs.values.items():
        name = own if own in ours.values else by_folded.get(folded(own), own)
        changed = 1.0
        if name in ours.values:
            changed = _changed_share(ours.values[name], values)
            has_gaps = (values.isna() & ours.values[name].notna())[source >= 0].any()
            if not changed and (is_of_design(name) or not has_gaps):
                continue
            if is_of_design(name):
                name = ours.unused(name, "_input")
                notices.append(f"The answers' column '{own}' is not the sample's, and is now '{name}'.")
            else:
                ours.copy(moved := ours.unused(name, OF_LIST), ours, name)
                notices.append(f"'{name}' holds the answers. The list's column of that name is '{moved}'.")
        ours.copy(name, theirs, own)
        is_new[name] = changed > 1 / 2
    frame = pd.DataFrame(ours.values, copy=False)
    frame.attrs = ours.noted | {"rules": sample.frame.attrs.get("rules", {}) | answers.attrs.get("rules", {})}
    frame.attrs |= {"decimal": answers.attrs["decimal"]} if "decimal" in answers.attrs else {}
    return frame, is_new


class _Columns:
    """Those of a table, with what the reader has noted about each. `rows` are positions, or −1 for none."""

    def __init__(self, frame: pd.DataFrame, rows: Ints | None = None) -> None:
        self.noted = {key: dict(frame.attrs.get(key, {})) for key in _BY_COLUMN}
        frame = frame.copy(deep=False)
        frame.attrs = {}  # Pandas would copy them to each column.
        if rows is not None:
            frame = _with_long_numbers_kept(frame).reindex(rows).reset_index(drop=True)
        self.values: dict[str, pd.Series] = {name: frame[name] for name in frame.columns}

    def copy(self, name: str, source: "_Columns", own: str) -> None:
        self.values[name] = source.values[own]
        for key, by_column in self.noted.items():
            by_column.pop(name, None)
            if own in source.noted[key]:
                by_column[name] = source.noted[key][own]

    def unused(self, name: str, ending: str) -> str:
        while name in self.values:
            name += ending
        return name


def _with_long_numbers_kept(frame: pd.DataFrame) -> pd.DataFrame:
    """Empty rows turn a column of integers into floats, which would round a barcode."""
    integers = ((name, own) for name, own in frame.items() if own.dtype in (np.int64, np.uint64))
    long = [name for name, own in integers if own.max() > _EXACT or own.min() < -_EXACT]
    return frame.assign(**{name: frame[name].convert_dtypes() for name in long}) if long else frame


def _changed_share(ours: pd.Series, theirs: pd.Series) -> float:
    """Of the cells that the answers have filled. A spreadsheet rounds, and drops leading zeros."""
    given = theirs.notna().to_numpy()
    ours, theirs = ours[given], theirs[given]
    if not given.any():
        return 0
    if pd.api.types.is_numeric_dtype(ours) and pd.api.types.is_numeric_dtype(theirs):
        exact, shown = (each.to_numpy(dtype=float, na_value=np.nan) for each in (ours, theirs))
        decimals = next((d for d in range(_MOST_DECIMALS) if (shown == shown.round(d)).all()), _MOST_DECIMALS)
        # Whole numbers beside fractions are taken for new values, unless they are large.
        rounding = 0.51 * 10.0**-decimals if decimals else 0
        is_whole = (exact == exact.round()).all()
        return float(1 - np.isclose(exact, shown, rtol=0 if is_whole else SAME_WEIGHT, atol=rounding).mean())
    pairs = zip(labels_of(ours), labels_of(theirs), strict=True)
    return sum(one.lstrip("0") != other.lstrip("0") for one, other in pairs) / len(ours)
