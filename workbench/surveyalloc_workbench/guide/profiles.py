"""What the name and the values of each column look like."""

import re
from dataclasses import dataclass

import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.labels import NO, YES, as_label, folded
from surveyalloc.labels import words_of as words_of
from surveyalloc.measures import POPULATION, THOUSANDS, Measure, stated_for
from surveyalloc.table import Table
from surveyalloc.value_labels import are_scale

_LOOKED_AT = 20_000
_EXAMPLES = 3
_UNIT = re.compile(
    r"\s*[(\[][^()\[\]]*[)\]]\s*$|[\s_,]*(?:(?<![a-z])(?:in|en)[\s_]+)?(?:[%€$£¥₹]|(?<![a-z])"
    r"(?:pct|per ?cent(?:age)?|usd|eur|euros?|chf|gbp|cad|aud|inr|kes|ngn|zar|lcu|dollars?|thousands?))\s*$",
    re.IGNORECASE,
)
"""What ends a name such as "Cost (USD)" or "response_pct"."""


@dataclass(frozen=True)
class Profile:
    """Of a long table, only evenly spaced rows are looked at."""

    name: str
    filled: int
    """The rows with a value."""
    empty: float
    """The share of rows without one."""
    distinct: int
    examples: tuple[str, ...]
    numeric: bool
    yes_no: bool
    whole: bool
    smallest: float
    largest: float
    multiple: Measure | None = None
    """Thousands or millions, if the table says that this column is in those, or may be."""

    @property
    def unique(self) -> bool:
        return self.distinct == self.filled

    @property
    def words(self) -> str:
        return words_of(self.name)

    def is_named(self, pattern: str) -> bool:
        """Whether that is its whole name, with or without its unit."""
        return any(re.fullmatch(pattern, words) for words in (self.words, words_of(_UNIT.sub("", self.name))))

    def has_word(self, pattern: str) -> bool:
        return self.is_named(rf"(.* )?({pattern})( .*)?")


def profiles(table: Table) -> tuple[Profile, ...]:
    def compute() -> tuple[Profile, ...]:
        looked_at = table.frame.iloc[:: -(-len(table) // _LOOKED_AT)]
        return tuple(_profile(table, str(name), column) for name, column in looked_at.items())

    return table.remember("profiles", compute)


def _profile(table: Table, name: str, column: pd.Series) -> Profile:
    values, attrs = column.dropna(), table.frame.attrs
    distinct = values.drop_duplicates()
    numbers = _numbers(_shown_or_codes(table, name, values))
    # A stray word must not hide a number column: the error that follows names the word.
    numeric = name in attrs.get("doubts", {}) or len(numbers) > len(values) / 2
    return Profile(
        name,
        filled=len(values),
        empty=1 - len(values) / len(column),
        distinct=len(distinct),
        examples=tuple(
            f"{v:.6g}" if isinstance(v, float) and v % 1 else as_label(v) for v in distinct.head(_EXAMPLES)
        ),
        numeric=numeric,
        yes_no=len(distinct) == 2 and _are_yes_and_no(set(map(folded, distinct))),
        whole=numeric and bool((numbers % 1 == 0).all()),
        smallest=float(numbers.min()) if len(numbers) else 0.0,
        largest=float(numbers.max()) if len(numbers) else 0.0,
        multiple=_multiple(table, name) if stated_for(table.frame, name, THOUSANDS) else None,
    )


def _are_yes_and_no(answers: set[str]) -> bool:
    return answers == {"0", "1"} or bool(answers & YES and answers & NO)


def _shown_or_codes(table: Table, name: str, values: pd.Series) -> pd.Series:
    """Value labels hide numbers only where a design would average the codes."""
    codes = table.codes(name)
    if table.has_categories(name):
        return values[:0]
    is_scale = are_scale(codes, table.frame.attrs.get("rules", {}))
    return values.map(codes).dropna() if is_scale else values


def _multiple(table: Table, name: str) -> Measure | None:
    try:
        return table.measure(name, POPULATION)
    except InputError:
        return None


def _numbers(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    # Arrow's strings, the default, cannot hold half a character.
    texts = values.astype(pd.StringDtype("python"))
    if texts.str.match(r"0\d").any():  # Leading zeros make codes.
        return pd.Series(dtype=float)
    return pd.to_numeric(texts.astype(object), errors="coerce").dropna().astype(float)
