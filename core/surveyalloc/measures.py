"""The unit of measure of a column: percent or thousands, as its heading says or its values show."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats

PERCENT, THOUSANDS = "percent", "thousands"
"""The reading rules that turn each kind of unit on or off."""
FRACTIONS = frozenset({"proportion", "response", "rho", "icc", "eligible"})
"""The settings whose columns are wanted as fractions of 1."""
POPULATION = "size"
TOTALS = frozenset({"total", "domain_total"})
CONVERTED = FRACTIONS | TOTALS | {POPULATION}
TOTALS_IN_FULL = "totals_in_full"
"""The key in a frame's `attrs` under which its totals are multiplied out, as its population is."""
MULTIPLIED = " × 1000"
"""Ends the name of a column that was worked out from one in thousands."""

_MOST_PEOPLE = 1e10
LEAST_RESPONSE = 5
"""In percent. A column with less may hold the reciprocals of rates."""
_MOST_THOUSANDS = 10_000
"""A typical population past this is large enough to be a weighted count, whose decimals say nothing."""
_EXACT_DECIMALS = 6
"""Rounding to these makes 1.005 thousand 1005, not 1004.9999999999999."""

_GAP = "[ ,.'’]?"
_END = f"(?!{_GAP}[0-9])"
_YEARS_AND_SHARES = re.compile(r"\b(?:19|20)[0-9]{2}\b|(?<![\w.,])[0-9]{1,3}(?:[.,][0-9]+)? ?(?:%|per ?cent)")
"""Numbers that are no part of a unit, as in "2021" and "poorest 20%"."""

_PER = r"\b(?:per|pro|por|pour|par|je|op)\s+"
_OVER = f"(?:{_PER}|/ ?)"
_RATES = (
    (100_000, "rates per 100,000", rf"{_OVER}(?:100{_GAP}000|100 ?k){_END}"),
    (10_000, "rates per 10,000", rf"{_OVER}10{_GAP}000{_END}"),
    (1000, "rates per 1,000", rf"‰|\bpromille\b|{_OVER}(?:1{_GAP}000{_END}|(?:thousand|mille?|mil)\b)"),
)
_PERCENT_WORD = (
    r"\b(?:per ?cent(?:age|o|uale)?s?|pct|perc|pro[zcs]ent|pour ?cent(?:age)?|por ?ci?ento|porcenta[jg]em?"
    r"|процент\w*)\b"
)
_AS_UNIT = r"(?:[(\[,:;–]\s*|\b(?:in|en|em|as|w|в)\s+)"
_PERCENT_UNIT = rf"%|{_PER}100{_END}|\bper cent\b|{_AS_UNIT}{_PERCENT_WORD}"

_BEFORE_NO_UNIT = "per pro por pour a one two three four five ten twenty fifty hundred nearest"
_NO_BOUND = "(?<![0-9])(?<![0-9] )" + "".join(rf"(?<!\b{word} )" for word in _BEFORE_NO_UNIT.split())
"""Not "over 10 thousand", "per million" or "to the nearest thousand"."""
_OF_WHAT = (
    r"\b(?=\s*(?:$|[^\w\s])|\s+(?:of|de|di|d|persons?|people|inhabitants|residents|households|units|personen"
    r"|einwohner|habitant\w*|personn?[ae]s|chf|eur|usd|gbp|euros?|dollars?)\b)"
)
"""Not "Thousand Oaks"."""
_THOUSAND_WORD = (
    r"thousands?|thous|ths|thsd|tsd|tausend|milliers?|milhares|migliaia|duizend\w*|tusen\w*|tys|тыс\w*"
)
_THOUSAND_FIGURE = (
    rf"{_NO_BOUND}\b1?{_GAP}000'?s\b|(?:^|[( ])['’]000\b|[(\[]000[)\]]|千人"
    rf"|(?:[(\[]|(?<![0-9] )\b(?:in|en|em) |(?:\bx|[×*]) ?)1{_GAP}000{_OF_WHAT}{_END}(?! ?[-–+])"
    rf"|^1{_GAP}000 (?:persons|people|personen|inhabitants|households)$"
)
_SPANISH_THOUSANDS = (
    r"\ben miles\b|\bmiles de\b|\b(?:poblaci|habitantes|personas|hogares|viviendas).*\bmiles\b"
)
"""In English, miles are a distance."""
_MILLION_WORD = "millions?|millionen|mio|mln|millones|milhões|milioni|miljoen|млн"
_MULTIPLES = (
    (100_000, "hundreds of thousands", rf"{_NO_BOUND}\b(?:hundreds?(?: of)? thousands|100{_GAP}000'?s)\b"),
    (10_000, "tens of thousands", rf"{_NO_BOUND}\b(?:tens?(?: of)? thousands|10{_GAP}000'?s)\b|\(万人\)"),
    (1000, "thousands", rf"{_NO_BOUND}\b(?:{_THOUSAND_WORD}){_OF_WHAT}|{_THOUSAND_FIGURE}"),
    (1000, "thousands", _SPANISH_THOUSANDS),
    (100_000, "lakhs", rf"{_NO_BOUND}\blakhs?{_OF_WHAT}"),
    (1_000_000, "millions", rf"{_NO_BOUND}\b(?:{_MILLION_WORD}){_OF_WHAT}"),
)
_PERHAPS_THOUSANDS = re.compile(r"^(?:pop\w*|households|people|persons|n) (?:1000|000|k)$|\(k\)")
_MONEY = re.compile(r"[€$£¥₹]|\b(?:chf|eur|usd|gbp|euros?|dollars?|francs?|franken|pounds|pesos|rupees)\b")


@dataclass(frozen=True)
class Measure:
    rule: str
    per: int
    """So many of a rate make 1; each of a multiple stands for so many."""
    name: str
    source: str = "its heading"
    sure: bool = True
    """Whether it is heeded without asking."""
    money: bool = False
    heeded: bool = False

    def applied(self, values: Floats) -> Floats:
        """Figures in this unit, as plain numbers."""
        return values / self.per if self.rule == PERCENT else np.round(values * self.per, _EXACT_DECIMALS)

    def as_written(self, limit: float | None) -> float | None:
        if limit is None:
            return None
        return limit * self.per if self.rule == PERCENT else limit / self.per


BY_VALUES = "its values"
_PERCENTAGES = Measure(PERCENT, 100, "percentages")
_IN_THOUSANDS = Measure(THOUSANDS, 1000, "thousands")


@lru_cache(1024)
def stated(text: str, rule: str) -> Measure | None:
    """The unit of this kind that a heading, or a line of a title, names."""
    found = [own for line in text.splitlines() if (own := _stated_in(_plain(line), rule))]
    return max(found, key=lambda measure: measure.sure, default=None)


def _plain(line: str) -> str:
    spaced = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", line)).lower()
    return " ".join(_YEARS_AND_SHARES.sub(" ", spaced).split())


def _stated_in(words: str, rule: str) -> Measure | None:
    for per, name, pattern in _RATES if rule == PERCENT else _MULTIPLES:
        if re.search(pattern, words):
            return Measure(rule, per, name, money=_MONEY.search(words) is not None)
    if rule == THOUSANDS:
        return replace(_IN_THOUSANDS, sure=False) if _PERHAPS_THOUSANDS.search(words) else None
    if re.search(_PERCENT_UNIT, words):
        return _PERCENTAGES
    # Columns such as pct_poor hold fractions as often as percentages.
    return replace(_PERCENTAGES, sure=False) if re.search(_PERCENT_WORD, words) else None


def stated_for(frame: pd.DataFrame, column: str, rule: str) -> Measure | None:
    """The unit that a column's heading names, or else the text around it that the reader kept."""
    origin, multiplied, _ = column.rpartition(MULTIPLIED)
    if multiplied and origin in frame.columns:
        return None
    captions = frame.attrs.get("captions", {}).get(column, ())
    found = [own] if (own := stated(column, rule)) else []
    for caption in captions:
        if own := stated(caption["text"], rule):
            found.append(replace(own, source=caption["source"], sure=own.sure and caption["sure"]))
    return max(found, key=lambda measure: measure.sure, default=None)


def measure_of(frame: pd.DataFrame, column: str, field: str, values: Floats) -> Measure | None:
    """The unit that a column has, or may have, where a setting uses it."""
    attrs, present = frame.attrs, values[~np.isnan(values)]
    if not present.any() or column in attrs.get("percent_columns", ()):
        return None
    rules = attrs.get("rules", {})
    if field in FRACTIONS:
        return _of_fractions(stated_for(frame, column, PERCENT), field, present, rules.get(PERCENT))
    if rules.get(THOUSANDS) is False:
        return None
    found = stated_for(frame, column, THOUSANDS)
    if field == POPULATION:
        found = _of_population(found, present)
    if found is None:
        return None
    wanted = field == POPULATION or attrs.get(TOTALS_IN_FULL, False)
    return replace(found, heeded=wanted and rules.get(THOUSANDS, found.sure))


def _of_fractions(found: Measure | None, field: str, values: Floats, chosen: bool | None) -> Measure | None:
    past_one, by_values = values > 1, replace(_PERCENTAGES, source=BY_VALUES, heeded=True)
    if field == "response" and past_one.any():
        # 0.8 beside 80 is a slip, which the limits on a rate refuse.
        is_percent = past_one.all() and (found is not None or values.min() >= LEAST_RESPONSE)
        return by_values if is_percent else None
    if found is not None and chosen is not False:
        # Hardly anyone plans for a response below 1%, so such figures are likelier fractions.
        is_sure = (found.sure and field != "response") or bool(past_one.any())
        return replace(found, heeded=bool(chosen) or is_sure)
    return by_values if past_one.any() and field == "proportion" else None


def _of_population(found: Measure | None, values: Floats) -> Measure | None:
    if found is not None and not found.money:
        # Figures that were multiplied already may have kept their heading.
        in_full = values.sum() * found.per > _MOST_PEOPLE or not (values % found.per).any()
        return replace(found, sure=found.sure and not in_full)
    mostly_decimal = np.mean(values != np.round(values)) > 0.5
    if mostly_decimal and np.median(values) < _MOST_THOUSANDS and np.array_equal(values, np.round(values, 3)):
        return replace(_IN_THOUSANDS, source=BY_VALUES, sure=False)
    return None
