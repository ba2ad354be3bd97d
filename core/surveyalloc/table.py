"""Checked access to the columns of a user's table."""

import unicodedata
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from threading import Lock
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from surveyalloc import limits, measures, value_labels
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.labels import (
    CALCULATE,
    CELL_ERRORS,
    CROSS,
    NO,
    NOT_AVAILABLE,
    UNCALCULATED,
    WHOLE_POPULATION,
    YES,
    Twins,
    as_label,
    as_labels,
    broken_text,
    find_twins,
    folded,
    natural_order,
    on_screen,
)

T = TypeVar("T")

_REMEMBERED = 64
_MANY_ROWS = 100_000
"""From here a copy of the codes matters, such as `bincount` makes of those that are read-only."""
_MEMORY_LOCK = Lock()
_YES, _NO = YES | {"1", "t", "x"}, NO | {"0", "f"}
_CODES_SERVE = {"classes", "model", "covariates", "pilot"}
"""Settings that only order units by a column, or fit a model on it. The codes of value labels do for that."""
_MISSING_NUMBER = {"", "na", "n/a", "nan", "null", "none", ".", "..", "...", "-", "–", "#n/a"}
_DROP_HINT = 'To leave them out, set "missing": "drop".'
_FILL_DOWN = "If each label is written only on the first row of its block, fill it down"
_OTHERWISE = "Otherwise fill in the values, or leave such rows out."
FILLABLE = "fillable"
"""The key in `attrs` of the columns whose blanks the reading rule `fill_down` would fill."""
LEAST_EMPTY = 0.25
"""With a smaller share of empty cells, a column just lacks some values."""


def heads_blocks(labels: Ints) -> bool:
    """Whether the labels that a column has could each head a block: most of them do not come again."""
    return len(np.unique(labels)) > len(labels) / 2


class MissingValuesError(InputError):
    """A column that the design uses has empty cells."""

    def __init__(self, table: "Table", column: str, missing: Flags) -> None:
        cause = f"Column '{column}' has no value in {table.rows(missing)}."
        if missing.all():
            super().__init__(cause, "Fill in the values, or choose another column.", field="missing")
        elif column in table.frame.attrs.get(FILLABLE, ()):
            super().__init__(
                cause,
                f"{_FILL_DOWN}, as is offered when the table is loaded. {_OTHERWISE}",
                hint=f"{_DROP_HINT} To fill down, read the table with rules={{'fill_down': True}}.",
                field="missing",
            )
        elif _looks_written_once(table.frame.get(column), missing):
            super().__init__(
                cause,
                f"{_FILL_DOWN} in the table. {_OTHERWISE}",
                hint=f"{_DROP_HINT} To fill down in pandas, use ffill().",
                field="missing",
            )
        else:
            super().__init__(
                cause,
                "Fill in the values, or leave such rows out.",
                hint=_DROP_HINT,
                field="missing",
                choices={"Leave out rows with missing values": "drop"},
            )
        self.table = table
        self.column = column
        self.missing = missing


class RepeatedLabelError(InputError):
    """Several rows have a label that should tell them apart."""


@dataclass(frozen=True, eq=False)
class Partition:
    """A division of the rows into domains, in the natural order of their labels."""

    columns: tuple[str, ...]
    codes: Ints
    """For each row, the position of its domain."""
    index: pd.Index
    """The domains' labels, one level a column."""

    @property
    def name(self) -> str:
        return CROSS.join(self.columns) or WHOLE_POPULATION

    @cached_property
    def labels(self) -> list[str]:
        return joined_labels(self.index)

    def __len__(self) -> int:
        return len(self.index)

    def refines(self, other: "Partition") -> bool:
        """Whether each of its domains lies within one of the other's."""
        within = np.zeros(len(self), dtype=other.codes.dtype)
        within[self.codes] = other.codes
        return bool((within[self.codes] == other.codes).all())

    def sums(self, values: Floats | None = None) -> Floats:
        """Each domain's total of `values`, or its number of rows."""
        if len(self.codes) < _MANY_ROWS:
            return np.bincount(self.codes, weights=values, minlength=len(self)).astype(float, copy=False)
        sums = np.zeros(len(self))
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(sums, self.codes, 1.0 if values is None else np.asarray(values, dtype=float))
        return sums


def blocks(rows: int) -> Iterator[slice]:
    """To work through millions of rows without arrays in between that are as long."""
    return (slice(start, min(start + _MANY_ROWS, rows)) for start in range(0, rows, _MANY_ROWS))


def joined_labels(index: pd.Index) -> list[str]:
    """One label for each entry of an index of one level or several."""
    if isinstance(index, pd.MultiIndex):
        return [CROSS.join(entry) for entry in index]
    return list(index.tolist())


class Table:
    """A snapshot of a DataFrame that hands out checked columns and remembers what was derived from them.

    `field` is always the design field that asked for the column. Arrays handed out are shared and
    read-only. A page keeps one Table for as long as its data stays the same, so nothing is parsed twice.
    """

    def __init__(self, frame: pd.DataFrame, row_numbers: Ints | None = None) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"The data must be a pandas DataFrame, not {type(frame).__name__}.",
                "Read a file with surveyalloc.read_table first.",
                field="data",
            )
        if not 0 < len(frame) <= limits.ROWS:
            raise InputError(
                f"The table has {len(frame):,} rows.",
                f"Give a table of 1 to {limits.ROWS:,} rows.",
                field="data",
            )
        refuse_broken_text("The name of a column", frame.columns, "data")
        named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
        self.frame = frame.reset_index(drop=not named_index, allow_duplicates=True)
        if any(type(name) is not str for name in self.frame.columns.tolist()):
            self.frame = self.frame.rename(columns=str)
        self._row_numbers = row_numbers
        self.origin: Table | None = None
        """The table to which this one only adds columns, if there is one."""
        self._memory: OrderedDict[Hashable, Any] = OrderedDict()
        self._measures: dict[tuple[str, str], measures.Measure | None] = {}

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def row_numbers(self) -> Ints:
        """Each row's number in the table as it was given, from 1."""
        return np.arange(1, len(self) + 1) if self._row_numbers is None else self._row_numbers

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value of `compute`, which must depend on nothing but this table and `key`."""
        # A page solves in one thread while it reads in another. At worst both compute the value.
        memory = self._memory
        with _MEMORY_LOCK:
            if key in memory:
                memory.move_to_end(key)
                return memory[key]
        value = compute()
        with _MEMORY_LOCK:
            memory[key] = value
            if len(memory) > _REMEMBERED:
                memory.popitem(last=False)
        return value

    def forget(self) -> None:
        """Free what is remembered. It refers back to the table, so Python would free it only much later."""
        self._memory = OrderedDict()

    def rows(self, chosen: Flags) -> str:
        """Name some rows in a sentence."""
        numbers = self.row_numbers[chosen]
        more = f" and {len(numbers) - 6:,} more" if len(numbers) > 6 else ""
        named = ", ".join(map(str, numbers[:6])) + more if more else listing(numbers, quote=False)
        return f"data row{'s' if len(numbers) > 1 else ''} {named}"

    def subset(self, kept: Flags) -> "Table":
        return Table(self.frame[kept], self.row_numbers[kept])

    def column(self, name: str) -> pd.Series:
        """By the table's own spelling. Pandas would make a new Series each time, and copy the notes to it."""
        if name not in self._series:
            self._series[name] = self.frame[name]
        return self._series[name]

    @cached_property
    def unique_columns(self) -> list[str]:
        """The names that only one column has."""
        return [name for name, uses in Counter(self._columns).items() if uses == 1]

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str, field: str) -> str:
        """The table's own spelling of a column name."""
        columns, matches = self._columns, self._matches(name)
        if len(matches) == 1:
            return str(matches[0])
        if matches:
            raise InputError(
                f"The table has {len(matches)} columns named '{name}'.", "Rename all but one.", field=field
            )
        close = get_close_matches(name, columns, n=1)
        hint = f"Did you mean '{close[0]}'? " if close else ""
        raise InputError(
            f"The table has no column '{name}'.",
            f"{hint}Its columns are {listing(columns, 15)}.",
            field=field,
            found=name,
            nearest=close[0] if close else None,
        )

    def named_in(self, settings: Iterable[object]) -> list[str]:
        """The columns that some settings name, at any depth."""
        names = set(map(_as_words, _texts_in(settings)))
        aliases = self.frame.attrs.get("aliases", {})
        names |= {_as_words(column) for alias, column in aliases.items() if _as_words(alias) in names}
        return [column for column, words in self._columns_in_words.items() if words in names]

    def twins(self, name: str) -> Twins:
        """The labels of a column that are spelt in several ways. Partitions merge those that look alike."""
        column = self.find(name, "data")
        if self.column(column).dtype.kind != "O":
            return Twins()
        return self._twins(column, lambda: _commonest_first(*pd.factorize(self.column(column))))

    def numbers(
        self,
        name: str,
        field: str,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        whole: bool = False,
        allow_missing: bool = False,
    ) -> Floats:
        """A column as finite numbers within the given limits; NaN where missing, if that is allowed.

        Percentages become fractions, and thousands are multiplied out, if `field` wants that: see `measure`.
        """
        column = self.find(name, field)
        values = self._as_written(column, field)
        if not allow_missing:
            self._refuse_missing(column, np.isnan(values))
        measure = self.measure(column, field)
        measure = measure if measure and measure.heeded else None
        if measure:
            # The message then gives the limit in the unit of the user's own figures.
            above, at_least, below, at_most = map(measure.as_written, (above, at_least, below, at_most))
        broken = _broken_rule(values, above, at_least, below, at_most, whole)
        if broken:
            wrong, rule = broken
            found = float(values[wrong][0])
            raise InputError(
                f"Column '{column}' has {found:g} in {self.rows(wrong)}, but its values must be {rule}.",
                "Correct the table, or choose another column.",
                field=field,
                found=found,
            )
        return _frozen(measure.applied(values)) if measure else values

    def measure(self, name: str, field: str) -> measures.Measure | None:
        """The unit, such as percent or thousands, that a column has or may have where `field` uses it."""
        if field not in measures.CONVERTED:
            return None
        column = self.find(name, field)
        if (column, field) not in self._measures:
            values = self._as_written(column, field)
            self._measures[column, field] = measures.measure_of(self.frame, column, field, values)
        return self._measures[column, field]

    def has_categories(self, column: str) -> bool:
        """Whether a column has value labels of SPSS, Stata or SAS whose codes must not be averaged."""
        return value_labels.are_categories(self.codes(column), self.frame.attrs.get("rules", {}))

    def codes(self, column: str) -> value_labels.Codes:
        return self.frame.attrs.get("codes", {}).get(column, {})

    def refuse_categories(self, column: str, field: str) -> None:
        if self.has_categories(column):
            labels = list(self.codes(column))
            raise InputError(
                f"Column '{column}' should hold numbers, but has categories: {listing(labels, 3)}.",
                "Choose another column. If it is a scale, load it again and have its codes averaged.",
                hint="To do so, read the table with rules={'scales': True}.",
                field=field,
                found=labels[0],
            )

    def per_row(self, value: float | str, field: str, **rules: Any) -> Floats:
        """A quantity given as one number or as a column name. `rules` are those of `numbers`."""
        if isinstance(value, str):
            return self.numbers(value, field, **rules)
        rules.pop("allow_missing", None)
        return np.full(len(self), checked_number(value, field, **rules))

    def flags(self, name: str, field: str) -> Flags:
        """A column of 1/0, true/false or yes/no."""
        answers = self.partition([name], field, most=limits.ROWS)
        words = [folded(label) for label in answers.labels]
        if not set(words) <= YES | NO:
            words = [folded(self._code(answers.name, label)) for label in answers.labels]
        unknown = np.array([word not in _YES | _NO for word in words])
        if unknown.any():
            first = int(unknown.argmax())
            raise InputError(
                f"Column '{answers.name}' has '{answers.labels[first]}' in "
                f"{self.rows(answers.codes == first)}.",
                "Use 1 for yes and 0 for no.",
                field=field,
                found=answers.labels[first],
            )
        return np.array([word in _YES for word in words])[answers.codes]

    def partition(self, names: Sequence[str], field: str, *, most: int = limits.DOMAINS) -> Partition:
        """The domains that crossing these columns forms. No columns give the whole population."""
        columns = tuple(dict.fromkeys(self.find(name, field) for name in names))
        partition = self.remember(("partition", columns), lambda: self._crossed(columns, field, most))
        _refuse_identifier(partition.name, len(partition), most, field)
        return partition

    def keys(self, names: Sequence[str], field: str) -> pd.Index:
        """Labels that tell the rows apart, in row order."""
        if len(names) == 1:
            column = self.find(names[0], field)
            if labels := self._sound_labels(column, field):
                return pd.Index(labels, name=column, dtype=str)
        partition = self.partition(names, field, most=limits.ROWS)
        if len(partition) < len(self):
            repeated = int((partition.sums() > 1).argmax())
            label = partition.labels[repeated]
            raise RepeatedLabelError(
                f"The label '{label}' of '{partition.name}' stands in "
                f"{self.rows(partition.codes == repeated)}, but each row needs its own.",
                "Merge or rename those rows, or choose a column that tells them apart.",
                field=field,
                found=label,
            )
        return partition.index[partition.codes]

    def _sound_labels(self, column: str, field: str) -> list[str] | None:
        """Labels that plainly differ need no sorting, which takes longer than allocating to them."""
        series = self.column(column)
        if _holds_plain_integers(series):
            numbers = series.to_numpy()
            return list(map(str, numbers.tolist())) if len(pd.unique(numbers)) == len(numbers) else None
        if series.dtype.kind != "O" or pd.isna(cells := np.asarray(series.array, dtype=object)).any():
            return None
        labels = as_labels(cells.tolist())
        refuse_broken_text(f"Column '{column}'", labels, field)
        distinct = set(labels)
        sound = len(distinct) == len(labels) and distinct.isdisjoint(["", *CELL_ERRORS])
        return labels if sound and not self._twins(column, lambda: labels).merged else None

    @cached_property
    def _series(self) -> dict[str, pd.Series]:
        return {}

    @cached_property
    def _columns(self) -> list[str]:
        return self.frame.columns.tolist()

    @cached_property
    def _columns_in_words(self) -> dict[str, str]:
        return {column: _as_words(column) for column in self.unique_columns}

    def _matches(self, name: str) -> list[str]:
        columns = self._columns
        if name in columns:
            return [column for column in columns if column == name]
        # A heading that stood over several columns of the file means the first of them.
        aliases = {folded(alias): column for alias, column in self.frame.attrs.get("aliases", {}).items()}
        return (
            [column for column in columns if folded(column) == folded(name)]
            or [column for column in columns if _as_words(column) == _as_words(name)]
            or [column for column in columns if column == aliases.get(folded(name))]
        )

    def _twins(self, column: str, commonest_first: Callable[[], list[str]]) -> Twins:
        def find() -> Twins:
            labels = commonest_first()
            # So many labels are identifiers, which are taken letter for letter.
            return (
                Twins()
                if len(labels) > limits.DOMAINS
                else find_twins(labels, self.frame.attrs.get("rules", {}))
            )

        return self.remember(("twins", column), find)

    def _code(self, column: str, label: str) -> str:
        """The number behind a value label of SPSS, Stata or SAS; any other text as it is."""
        return as_label(self.codes(column).get(label, label))

    def _refuse_missing(self, column: str, missing: Flags) -> None:
        if missing.any():
            raise MissingValuesError(self, column, missing)

    def _as_written(self, column: str, field: str) -> Floats:
        if field not in _CODES_SERVE:
            self.refuse_categories(column, field)
        return self.remember(("numbers", column), lambda: self._parsed(column, field))

    def _parsed(self, column: str, field: str) -> Floats:
        series = self.column(column)
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
            values = series.to_numpy(dtype=float)
        elif pd.api.types.is_numeric_dtype(series):
            values = series.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = self._parsed_text(column, field)
        return _frozen(values)

    def _parsed_text(self, column: str, field: str) -> Floats:
        # The reader leaves a column as text where it could not tell what its numbers mean.
        doubt = self.frame.attrs.get("doubts", {}).get(column)
        if doubt:
            raise InputError(**{"field": field, **doubt})
        codes, distinct = pd.factorize(self.column(column))
        labels = [as_label(value) for value in distinct]
        refuse_broken_text(f"Column '{column}'", labels, field)
        if not value_labels.are_numbers(self.codes(column)):
            labels = [self._code(column, label) for label in labels]
        texts = pd.Series(labels, dtype=object)
        values = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float)
        is_text = np.isnan(values) & ~texts.map(folded).isin(_MISSING_NUMBER).to_numpy(dtype=bool)
        if is_text.any():
            first = int(is_text.argmax())
            raise InputError(
                f"Column '{column}' should hold numbers, but has '{texts[first][:80]}' in "
                f"{self.rows(codes == first)}.",
                "Put a number there, or choose another column.",
                field=field,
                found=texts[first],
            )
        return np.append(values, np.nan)[codes]

    def _crossed(self, columns: tuple[str, ...], field: str, most: int) -> Partition:
        if not columns:
            codes, index = np.zeros(len(self), dtype=np.int64), pd.Index([WHOLE_POPULATION], name="domain")
        elif len(columns) == 1:
            codes, index = self._labelled(columns[0], field, most)
        else:
            parts = [self.partition([column], field, most=most) for column in columns]
            codes, of_parts = parts[0].codes, [np.arange(len(parts[0]))]
            for part in parts[1:]:
                pairs = codes * len(part)
                pairs += part.codes
                codes, distinct = _ranked(pairs, len(of_parts[0]) * len(part))
                before, own = np.divmod(distinct, len(part))
                of_parts = [*(of_part[before] for of_part in of_parts), own]
            levels = [part.index for part in parts]
            index = pd.MultiIndex(levels, of_parts, names=columns, verify_integrity=False)
        codes.flags.writeable = False
        return Partition(columns, codes, index)

    def _labelled(self, column: str, field: str, most: int) -> tuple[Ints, pd.Index]:
        series = self.column(column)
        codes, distinct = pd.factorize(series.to_numpy() if _holds_plain_integers(series) else series)
        _refuse_identifier(column, len(distinct), most, field)
        if pd.api.types.is_integer_dtype(distinct):
            numbers = np.asarray(distinct)
            order, ranks = np.argsort(numbers), np.empty(len(numbers), dtype=np.int64)
            ranks[order] = np.arange(len(order))
            labels = list(map(str, numbers[order].tolist()))
        else:
            texts = self._texts(column, field, codes, distinct)
            labels = sorted(set(texts) - {""}, key=lambda label: (natural_order(label), label))
            position = {label: rank for rank, label in enumerate(labels)}
            ranks = np.array([position.get(text, -1) for text in texts], dtype=np.int64)
        codes = _looked_up(np.append(ranks, -1), codes)
        self._refuse_missing(column, codes < 0)
        return codes, pd.Index(labels, name=column, dtype=str)

    def _texts(self, column: str, field: str, codes: Ints, distinct: pd.Index) -> list[str]:
        """The label of each distinct value; "" for one that stands for no value."""
        if distinct.dtype == np.float32:
            # Widened as it is, 1.1 would be 1.100000023841858.
            return [as_label(float(str(value))) for value in distinct.to_numpy()]
        texts = as_labels(distinct.tolist())
        if distinct.dtype.kind != "O":
            return texts
        refuse_broken_text(f"Column '{column}'", texts, field)
        if failed := [text for text in texts if text in CELL_ERRORS and text != NOT_AVAILABLE]:
            raise InputError(
                f"Column '{column}' has the spreadsheet error '{failed[0]}' in "
                f"{self.rows(codes == texts.index(failed[0]))}.",
                CALCULATE
                if failed[0] == UNCALCULATED
                else "Mend the formula there, or put a label in its place.",
                field=field,
                found=failed[0],
            )
        merged = self._twins(column, lambda: _commonest_first(codes, distinct)).merged
        return [merged.get(text, text) if text != NOT_AVAILABLE and on_screen(text) else "" for text in texts]


def _holds_plain_integers(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"


def _ranked(keys: Ints, bound: int) -> tuple[Ints, Ints]:
    """Each key's place among the distinct ones, and those in order. Overwrites `keys`, all below `bound`."""
    if bound > len(keys):
        return pd.factorize(keys, sort=True)
    occurs = np.zeros(bound, dtype=bool)
    occurs[keys] = True
    return _looked_up(np.cumsum(occurs) - 1, keys), np.flatnonzero(occurs)


def _looked_up(entries: Ints, codes: Ints) -> Ints:
    """`entries[codes]`, written over the codes, of which a frame has millions."""
    for block in blocks(len(codes)):
        codes[block] = entries[codes[block]]
    return codes


def _commonest_first(codes: Ints, distinct: pd.Index) -> list[str]:
    """The labels among which twins are sought."""
    if len(distinct) > limits.DOMAINS:
        return []
    uses = np.zeros(len(distinct) + 1, dtype=np.int64)
    np.add.at(uses, codes, 1)
    return list(dict.fromkeys(as_labels(distinct[np.argsort(-uses[:-1], kind="stable")].tolist())))


def _looks_written_once(column: object, missing: Flags) -> bool:
    if not isinstance(column, pd.Series) or column.dtype.kind != "O" or missing[0]:
        return False
    labels = column[~missing]
    are_words = pd.to_numeric(labels.astype(object), errors="coerce").isna().all()
    is_sparse = missing.sum() >= max(2, LEAST_EMPTY * len(missing))
    return bool(is_sparse and are_words and heads_blocks(pd.factorize(labels)[0]))


@lru_cache(maxsize=256)
def checked_number(value: float, field: str, **rules: Any) -> float:
    """`rules` are those of `Table.numbers`."""
    if broken := _broken_rule(np.array([float(value)]), **rules):
        raise SettingError(f"is {value:g}, but must be {broken[1]}.", "Change it.", field=field, found=value)
    return float(value)


def _frozen(values: Floats) -> Floats:
    values = values.view()
    values.flags.writeable = False
    return values


def refuse_broken_text(where: str, values: Iterable[object], field: str) -> None:
    if (text := broken_text(values)) is not None:
        raise InputError(
            f"{where} has a broken character, in {text[:80]!a}.",
            "Read the file again in its own encoding, or correct that text.",
            field=field,
        )


@lru_cache(maxsize=1024)
def _as_words(name: str) -> str:
    return folded(unicodedata.normalize("NFKC", name).replace("_", " "))


def _texts_in(settings: Iterable[object]) -> set[str]:
    """Of a group of settings, only the values count."""
    texts, values = set(), list(settings)
    for value in values:
        if isinstance(value, str):
            texts.add(value)
        elif value is None or isinstance(value, int | float):
            continue
        elif isinstance(value, tuple | list):
            values += value
        elif hasattr(value, "model_fields_set"):
            values += vars(value).values()
        elif isinstance(value, Mapping):
            values += [*value, *value.values()]
        elif isinstance(value, Iterable):
            values += value
    return texts


def _refuse_identifier(name: str, count: int, most: int, field: str) -> None:
    if count > most:
        raise InputError(
            f"'{name}' has {count:,} different values, and the limit here is {most:,}. "
            "It looks like an identifier or a measurement.",
            "Choose a column that puts the rows into groups, such as region or size class.",
            field=field,
            found=name,
        )


def _broken_rule(
    values: Floats,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> tuple[Flags, str] | None:
    """The values that break the first broken rule, and that rule in words."""
    if np.isinf(values).any():
        return np.isinf(values), "finite"
    for limit, breaks, words in (
        (above, np.less_equal, "above"),
        (at_least, np.less, "at least"),
        (below, np.greater_equal, "below"),
        (at_most, np.greater, "at most"),
    ):
        if limit is not None and (wrong := breaks(values, limit)).any():
            return wrong, f"{words} {limit:g}"
    if whole and (wrong := np.abs(values - np.round(values)) > 1e-9).any():
        return wrong, "whole numbers"
    return None
