"""Names that SPSS and Stata take for a variable."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain, count


@dataclass(frozen=True)
class Naming:
    longest: int
    reserved: re.Pattern[str]
    ignores_case: bool

    def allows(self, name: str) -> bool:
        """Both take more than this, such as accents, but not in every version or language setting."""
        is_plain = re.fullmatch("[A-Za-z]([A-Za-z0-9_]*[A-Za-z0-9])?", name) is not None
        return is_plain and len(name) <= self.longest and not self.reserved.fullmatch(name)

    def names(self, wanted: Sequence[str], ours: Collection[str]) -> list[str]:
        """One for each column. `ours` keep their names, and next come those that need no change."""
        found: dict[int, str] = {}
        taken: set[str] = set()
        for place in sorted(range(len(wanted)), key=lambda at: self._rank(wanted[at], ours)):
            stem = self._stem(wanted[place], place)
            endings = chain([""], (f"_{number}" for number in count(2)))
            choices = (stem[: self.longest - len(ending)].rstrip("_") + ending for ending in endings)
            found[place] = next(name for name in choices if self._key(name) not in taken)
            taken.add(self._key(found[place]))
        return [found[place] for place in range(len(wanted))]

    def _rank(self, name: str, ours: Collection[str]) -> tuple[bool, bool]:
        return name not in ours, not self.allows(name)

    def _key(self, name: str) -> str:
        return name.lower() if self.ignores_case else name

    def _stem(self, name: str, place: int) -> str:
        if self.allows(name):
            return name
        stem = plain_name(name)
        if not re.search("[A-Za-z0-9]", stem) or (stem[0].isdigit() and not _is_latin(name)):
            return f"v{place + 1}"
        return f"v_{stem}" if stem[0].isdigit() or self.reserved.fullmatch(stem) else stem


SPSS = Naming(64, re.compile("ALL|AND|BY|EQ|GE|GT|LE|LT|NE|NOT|OR|TO|WITH", re.IGNORECASE), ignores_case=True)
STATA = Naming(
    32, re.compile("byte|double|float|if|in|int|long|strL|str[0-9]+|using|with"), ignores_case=False
)
_LETTERS = str.maketrans(
    {"ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe"} | dict(zip("øØłŁđĐı", "oOlLdDi", strict=True))
)


def plain_name(name: str) -> str:
    """Its Latin letters without accents, and its digits; "_" stands for whatever lay between them."""
    return "_".join(re.findall("[A-Za-z0-9]+", _without_accents(name)))


def _without_accents(name: str) -> str:
    parts = unicodedata.normalize("NFKD", name.translate(_LETTERS))
    return "".join(sign for sign in parts if not unicodedata.combining(sign))


def _is_latin(name: str) -> bool:
    return all(sign.isascii() for sign in _without_accents(name) if sign.isalpha())
