"""Numbers as people write them: either decimal mark, thousands marks, percent and currency signs."""

import math
import re
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc

from surveyalloc.errors import InputError

DecimalMark = Literal[".", ","]
MARK_NAMES = {".": "point", ",": "comma"}

# The patterns serve both Python's engine and Arrow's.
_SPACE = " \xa0\u202f\u2009"
_GAP = f"[{_SPACE}'’`´]"
_CURRENCY = "(?:[€$£¥₹]|CHF|EUR|USD|GBP)"
_BEFORE = f"(?:{_CURRENCY}[{_SPACE}]?)?[-+−]?(?:{_CURRENCY}[{_SPACE}]?)?"
_AFTER = f"(?:[{_SPACE}]?(?:%|{_CURRENCY}))?"


def _pattern(mark: str, thousands: str) -> str:
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+" for gap in (_GAP, f"[{thousands}]"))
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    digits = f"(?:(?:[0-9]+|{grouped}{lakhs})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return f"^{_BEFORE}{digits}(?:[eE][-+]?[0-9]+)?{_AFTER}$"


WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
"""What a number looks like under each decimal mark."""
AMBIGUOUS = f"^{_BEFORE}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}{_AFTER}$"
MISSING = ("", "na", "n/a", "n.a.", "nan", "null", "none", ".", "..", "...", "…", "-", "–", "—", ":", "#n/a")
"""What stands for a missing value among numbers. Among labels, only an empty cell does."""

_LETTERS = "[bcdefinprsuvz]{1,3}|[BEFPR]"
_SIGNS = "⁽?[*†‡#⁰¹²³⁴-⁹ᵃᵇᶜᵈᵉᵖʳ]+⁾?"
_KEY = "(?:[a-zA-Z]{1,2}|[0-9]{1,2})"
_BRACKETED = rf"\({_KEY}(?:, ?{_KEY})*\)|\[(?:{_KEY}(?:, ?{_KEY})*|(?:[nN]ote )?[0-9]+)\]"
_MARKS = f"(?:[{_SPACE}]*(?:{_BRACKETED})){{1,4}}|[{_SPACE}]*{_SIGNS}"
FLAG = f"(?:[{_SPACE}]+(?:{_LETTERS}|(?:[0-9]{{1,2}}|[a-z])[)])|{_MARKS}|[eprEPR])$"
"""A status flag or a footnote mark after a figure. Not k, m or t, which would change its meaning."""

_NUMBER = re.compile("|".join(WRITTEN_WITH.values()))
_FLAG = re.compile(FLAG)
_LONGEST = 400
FULL_WIDTH = dict(zip("０１２３４５６７８９．，－％", "0123456789.,-%", strict=True))
"""As keyboards for Chinese, Japanese and Korean type them."""
_NARROW = str.maketrans(FULL_WIDTH)


def is_number(text: str) -> bool:
    return len(text) < _LONGEST and _NUMBER.match(text) is not None


def is_figure(text: str) -> bool:
    """A number, with or without a flag."""
    return is_number(text) or (len(text) < _LONGEST and is_number(_FLAG.sub("", text).translate(_NARROW)))


def check_mark(decimal: object) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark cannot be {decimal!r}.", 'Use "." or ",".', field="decimal")


def to_floats(texts: pa.Array, mark: str) -> pa.Array:
    """The values of texts that all match `WRITTEN_WITH[mark]`."""
    if mark == ",":
        texts = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
    try:
        return pc.cast(texts, pa.float64())
    except pa.ArrowInvalid:
        texts = pc.replace_substring(texts, "−", "-")
    bare = pc.replace_substring_regex(texts, f"{_CURRENCY}|{_GAP}|[,%]", "")
    percent = pc.ends_with(texts, "%")
    if not pc.any(percent).as_py():
        return pc.cast(bare, pa.float64())
    # Shifting the exponent makes 5.1% the same float as 0.051, which dividing by 100 does not.
    has_exponent = pc.match_substring(bare, "e", ignore_case=True)
    shifted = pc.replace_substring_regex(bare, "^([^eE]+)$", r"\1e-2")
    values = pc.if_else(percent, pc.cast(shifted, pa.float64()), pc.cast(bare, pa.float64()))
    return pc.if_else(pc.and_(percent, has_exponent), pc.divide(values, 100.0), values)


def ambiguity(text: str, where: str = "") -> dict[str, Any]:
    """The arguments of the InputError for a number such as 1,234."""
    as_decimal = "," if "," in text else "."
    as_thousands = "." if as_decimal == "," else ","
    small, large = (to_floats(pa.array([text]), mark)[0].as_py() for mark in (as_decimal, as_thousands))
    fraction = f"{small:g}, with a decimal {MARK_NAMES[as_decimal]}"
    thousands = f"{large:g}, with a {MARK_NAMES[as_decimal]} marking thousands"
    return {
        "cause": f"'{text}'{where} could be {thousands}, or {fraction}.",
        "remedy": "Choose the decimal mark.",
        "hint": 'In a design file, set "read": {"decimal": "."} or ",".',
        "field": "decimal",
        "found": text,
        "choices": {f"{text} is {thousands}": as_thousands, f"{text} is {fraction}": as_decimal},
    }


def _how_to_type(text: str) -> str:
    """Never 5.000 for 5,000: half of the world would take that for five thousand, and it is read as 5."""
    whole, _, decimals = text.partition(",")
    digits, unit = decimals[:3], decimals[3:]
    if digits == "000":
        return f"Type {whole}{decimals} without the comma, or {whole}{unit} if that is what you mean."
    fraction = digits.rstrip("0") if digits.endswith("0") else f"{digits}0"
    return f"Type {whole}{decimals} without the comma, or {whole}.{fraction}{unit} if that is what you mean."


def parse_number(text: str, decimal: DecimalMark | None = None) -> float:
    """The value of a typed number, such as `1,5`, `2.5`, `1'000` or `5%` (which is 0.05).

    `decimal` settles `1,234` and `1.234`. Without it the first is refused, and the second is read as
    pages and results write it, with a decimal point.
    """
    check_mark(decimal)
    text = str(text).strip().translate(_NARROW)
    if not is_number(text):
        raise InputError(f"'{text[:80]}' is not a number.", "Type a number, such as 2.5 or 2,5.", found=text)
    if decimal is None and "," in text and re.match(AMBIGUOUS, text):
        raise InputError(**{**ambiguity(text), "remedy": _how_to_type(text)})
    mark = next(mark for mark in (decimal or ".", ".", ",") if re.match(WRITTEN_WITH[mark], text))
    value = float(to_floats(pa.array([text]), mark)[0].as_py())
    if not math.isfinite(value):
        raise InputError(f"'{text[:80]}' is too large a number.", "Type a smaller one.", found=text)
    return value
