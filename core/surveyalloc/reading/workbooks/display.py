"""What a sheet shows in a cell where that is more than its value: an error, or a number that is padded."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

Place = tuple[int, int]
"""A row and a column, from 0."""

BUILT_IN_FORMATS = {2: "0.00", 9: "0%", 10: "0.00%", 46: "[h]:mm:ss"}
"""Those of Excel's numbered formats that matter here."""
_LITERAL = r'\\.|"[^"]*"|[-+() /]'
_MASK = re.compile(f"(?:0|{_LITERAL})+")
_FIXED = re.compile(r"(0+)\.(0+)")


@dataclass
class Display:
    errors: dict[Place, str] = field(default_factory=dict)
    formats: dict[Place, str] = field(default_factory=dict)
    """The format of each number that `pads`."""
    percent: set[Place] = field(default_factory=set)
    """The cells that show their fraction as a percentage."""
    hidden_rows: list[int] = field(default_factory=list)
    doubtful_zeros: list[Place] = field(default_factory=list)
    """Formulas that hold 0 beside others with values, in a workbook that was never calculated."""

    def note_format(self, place: Place, code: str | None) -> None:
        """`code` is one that `tells`, if any."""
        if code and _shows_percent(code):
            self.percent.add(place)
        elif code:
            self.formats[place] = code


@lru_cache(256)
def _parts(code: str) -> list[str]:
    """A mask such as 000-00 as its digits and its literal parts."""
    return re.findall(f"0|{_LITERAL}", code)


def pads(code: str) -> bool:
    """Whether a number format does nothing but add zeros and signs, as those of identifiers do."""
    code = code.partition(";")[0]
    return bool(_FIXED.fullmatch(code) or (code != "0" and _MASK.fullmatch(code) and "0" in _parts(code)))


@lru_cache(256)
def _shows_percent(code: str) -> bool:
    """A percent sign in quotation marks is only a label, and does not move the decimal point."""
    return "%" in re.sub(r'[\\_].|"[^"]*"', "", code)


def tells(code: str) -> bool:
    """Whether a number format says something of a cell that its value does not."""
    return pads(code) or _shows_percent(code)


def padded(value: float, code: str) -> str | None:
    """The number in such a format; None where that would round it, or it has a sign."""
    code = code.partition(";")[0]
    if fixed := _FIXED.fullmatch(code):
        text = f"{value:0{len(code)}.{len(fixed[2])}f}"
        return text if float(text) == value else None
    if value < 0 or not float(value).is_integer():
        return None
    parts = _parts(code)
    places = parts.count("0")
    digits = f"{int(value):0{places}}"
    # The first place takes all the digits that the others have no room for.
    extra = len(digits) - places
    filling = iter([digits[: extra + 1], *digits[extra + 1 :]])
    return "".join(next(filling) if part == "0" else _literal(part) for part in parts).strip()


def _literal(part: str) -> str:
    return part[1:-1] if part.startswith('"') else part[-1]


def cell_name(row: int, column: int) -> str:
    letters, rest = "", int(column) + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"
