"""The one reader of what people type into boxes and cells, and how a box shows it back.

One mark before three digits, as in 1.500 or 1,500, means a thousand times more in some countries than in
others. Where the kind of number does not settle that, the user is asked.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum, auto

from surveyalloc.errors import InputError
from surveyalloc.reading.numbers import AMBIGUOUS, FULL_WIDTH, DecimalMark, is_number, parse_number
from surveyalloc_workbench.values.text import typed

_AROUND = re.compile(r"^(?:±|\+/-|\+-)\s*|\s*(?:points?|times)$")
"""What pages print around a figure."""
_NARROW = str.maketrans(FULL_WIDTH)
_BETWEEN_GROUPS = re.compile(r"[\s,]+")
_PERCENT_DIGITS = 6
_THOUSAND = 1000


class Scale(Enum):
    AMOUNT = auto()
    COUNT = auto()
    """It never has three decimals, like a sample size."""
    MONEY = auto()
    """A count that is written with its thousands marked."""
    FACTOR = auto()
    """It never reaches a thousand, like a design effect."""
    PERCENT = auto()
    """A factor that is typed in hundredths: 5 and 5% are both 0.05."""


_COUNTS = (
    *("n", "m", "min_n", "max_n", "min_m", "current", "current_m", "count", "min_size"),
    *("take", "min_take", "max_take", "reserves", "cluster_size"),
)
_FACTORS = (
    *("q", "power", "rho", "icc", "deff", "eligible", "importance"),
    *("kappa", "one kappa", "start", "model"),
)
_SCALES = (
    dict.fromkeys(_COUNTS, Scale.COUNT) | dict.fromkeys(_FACTORS, Scale.FACTOR) | {"budget": Scale.MONEY}
)


def scale_of(field: str, *, percent: bool = False) -> Scale:
    return Scale.PERCENT if percent else _SCALES.get(field, Scale.AMOUNT)


class InDoubtError(InputError):
    """`meanings` maps the description of each reading of the text `found` to a text that says only that."""

    def __init__(self, found: str, meanings: Mapping[str, str]) -> None:
        super().__init__(f"'{found}' could be {', or '.join(meanings)}.", "Which do you mean?", found=found)
        self.meanings = meanings
        self._steps: list[Callable[[str], object]] = []

    def answer(self, meaning: str) -> None:
        for step in self._steps:
            step(self.meanings[meaning])


@contextmanager
def answered_by(enter: Callable[[str], object], text: str = "") -> Iterator[None]:
    """If a number in `text` is in doubt, the user's answer will `enter` the text again, made clear."""
    try:
        yield
    except InDoubtError as doubt:
        found = doubt.found
        doubt._steps.append(lambda clear: enter(text.translate(_NARROW).replace(found, clear)))
        raise


def read_number(text: str, scale: Scale = Scale.AMOUNT, near: float | None = None) -> float | None:
    """None for nothing. `near` is a value of the same thing, such as the one that is being replaced."""
    text = _AROUND.sub("", text.translate(_NARROW).strip())
    if not text:
        return None
    if scale is Scale.PERCENT:
        return float(typed(_value(text.removesuffix("%").strip(), scale, near) / 100))
    return _value(text, scale, near)


def read_count(text: str, name: str) -> int | None:
    """A whole number from 0, with every digit."""
    value = int(text) if text.strip().isdecimal() else read_number(text, Scale.COUNT)
    if value is not None and (value < 0 or value != int(value)):
        raise InputError(f"{name} cannot be {text.strip()}.", "Type a whole number.")
    return None if value is None else int(value)


def read_numbers(text: str, near: float | None = None, largest: float = math.inf) -> list[float]:
    """Amounts with a semicolon between them; or with spaces, where those cannot mark thousands.

    Spaces do not mark thousands if that would make a number beyond the `largest` that has a meaning.
    """
    text = text.translate(_NARROW).strip()
    if ";" in text:
        parts = text.split(";")
    else:
        parts = [each for part in text.split(", ") for each in _apart(part, largest)]
    try:
        return [value for part in parts if (value := read_number(part, near=near)) is not None]
    except InDoubtError:
        raise
    except InputError as error:
        raise InputError(error.cause, "Type numbers with a semicolon between them, such as 10; 50.") from None


def write_number(value: float | None, scale: Scale = Scale.AMOUNT) -> str:
    """A text that `read_number` takes without a question."""
    if value is None:
        return ""
    if scale is Scale.PERCENT:
        return f"{100 * value:.{_PERCENT_DIGITS}g}"
    if scale is Scale.MONEY and value >= _THOUSAND:
        return f"{value:,.15g}"
    text = typed(value)
    return f"{text}0" if scale is not Scale.FACTOR and re.match(AMBIGUOUS, text) else text


def write_numbers(values: Sequence[float]) -> str:
    return "; ".join(map(write_number, values))


def _value(text: str, scale: Scale, near: float | None) -> float:
    if not re.match(AMBIGUOUS, text):
        return parse_number(text)
    mark: DecimalMark = "," if "," in text else "."
    small, large = parse_number(text, mark), parse_number(text, "." if mark == "," else ",")
    if scale in (Scale.COUNT, Scale.MONEY):
        return large
    if scale is not Scale.AMOUNT or text.endswith("%"):
        return small
    # Pages print 1,500 and 1.234, but never 25,000 for 25, nor a last decimal of 0.
    looks_large = None if not near else abs(near) > math.sqrt(small * large)
    if mark == "," and (looks_large or small.is_integer()):
        return large
    if mark == "." and looks_large is False and round(small, 2) != small:
        return small
    raise InDoubtError(text, {typed(value): write_number(value) for value in (large, small)})


def _apart(text: str, largest: float) -> list[str]:
    """The numbers in a text that has no semicolon."""
    groups = _BETWEEN_GROUPS.split(text.strip())
    if not is_number(text.strip()):
        return text.split()
    is_one = len(groups) == 1 or (len(groups) == 2 and "," in text)
    if is_one or any(group.startswith("0") for group in groups[1:]):
        return [text]
    if abs(parse_number(text)) > largest and "," not in text:
        return groups
    one, several = "".join(groups), "; ".join(groups)
    raise InDoubtError(
        text.strip(), {f"one number, {one}": one, f"{len(groups)} numbers, {several}": several}
    )
