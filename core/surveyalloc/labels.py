"""Labels are text. This is how values become labels, and how labels sort and match."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real

CROSS = " × "
"""Joins the column names of a crossing, and the labels of one of its domains."""
LESS = " − "
"""Joins the labels of two domains into that of their difference."""
WHOLE_POPULATION = "All"
NOT_AVAILABLE = "#N/A"
"""What a spreadsheet has for a missing value."""
UNCALCULATED = "#UNCALCULATED!"
"""Our name for a formula that was saved without its value."""
CALCULATE = "To calculate the workbook's formulas, open it in a spreadsheet and save it."
CELL_ERRORS = frozenset(
    [
        *(NOT_AVAILABLE, UNCALCULATED, "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"),
        *("#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#UNKNOWN!", "#GETTING_DATA", "#ERROR!"),
    ]
)
"""What a spreadsheet shows where a formula fails."""

YES = frozenset(
    {"yes", "y", "true", "oui", "ja", "si", "sí", "sì", "sim", "tak", "da", "да", "ναι", "evet", "نعم", "是"}
)
NO = frozenset(
    {"no", "n", "false", "non", "nein", "nee", "nej", "não", "nie", "ne", "нет", "όχι", "hayır", "لا", "否"}
)

_INVISIBLE = re.compile("[\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_STROKES = str.maketrans(
    dict.fromkeys("‐‑‒–—―−", "-") | dict.fromkeys("‘’‛ʼ`´′", "'") | dict.fromkeys("“”", '"')
)
_NEEDLESS = re.compile(r"(?<![0-9.,])0+(?=[0-9])|(?<=[^\W\d]) ?- ?(?=[^\W\d])|(?<![0-9]) | (?![0-9])")
"""Leading zeros, hyphens between letters, and spaces that part no two numbers."""
_STRAY_STOPS = re.compile(r"(?<=[\w)]) ?[.,;:。、]+$|(?<=[^\W\d])\.")
"""The full stop of an abbreviation, and punctuation at the end."""
_ACCENTS = re.compile("[\u0300-\u036f]")
_BARRED = str.maketrans("øłđħı", "oldhi")
_LEADING_ZEROS = re.compile(rb"0(?<![0-9]0)0*(?=[0-9])")
_SIGNS = bytes(code for code in range(1, 128) if not chr(code).isalnum())


def as_label(value: object) -> str:
    """The label of a value: 3, 3.0 and " 3 " are all "3"."""
    if not isinstance(value, str | int) and isinstance(value, Real) and float(value).is_integer():
        return str(int(float(value)))
    return unicodedata.normalize("NFC", str(value)).strip()


def as_labels(values: Iterable[object]) -> list[str]:
    return [value.strip() if type(value) is str and value.isascii() else as_label(value) for value in values]


def folded(name: object) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(as_label(name).split()).casefold()


@lru_cache(maxsize=1024)
def words_of(name: str) -> str:
    """A column's name as lower-case words: "hosp type 2" of "HospType2" or "hosp.type_2"."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[^\W\d_])(?=\d)", " ", name).replace("%", " percent ")
    spaced = folded(re.sub(r"[\W_]+", " ", parted))
    return re.sub(r"\b(strat|psu|hh|cluster|village|school|region)(id|no|code)\b", r"\1 \2", spaced)


def broken_text(values: Iterable[object]) -> str | None:
    """The first text with half a character, as errors="surrogateescape" leaves. No file can hold it."""
    texts = [value for value in values if isinstance(value, str) and not value.isascii()]
    return next(filter(_SURROGATE.search, texts), None)


def printable(text: str) -> str:
    """Without the control codes and half characters that XML cannot hold."""
    return _UNPRINTABLE.sub(" ", text)


def text_width(text: str, size: float = 12) -> float:
    """In pixels, for a wide font: the reader's is not known."""
    wide = unicodedata.east_asian_width
    return size / 12 * sum(12 if wide(sign) in "WF" else 9 if sign.isupper() else 6.7 for sign in text)


def natural_order(label: str) -> list[tuple[int, str]]:
    """Sort key that puts "2" before "10"."""
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return [(int(part), "") if i % 2 else (-1, part) for i, part in enumerate(parts)]


def on_screen(label: str) -> str:
    """One spelling for all that look the same, whatever their spaces, dashes and invisible marks."""
    if not label.isascii() or "`" in label:
        label = unicodedata.normalize("NFC", _INVISIBLE.sub("", label).translate(_STROKES))
    return " ".join(label.split())


def loose(label: str) -> str:
    """One spelling for all that may well mean the same."""
    narrow = unicodedata.normalize("NFKC", on_screen(label))
    unpunctuated = " ".join(_STRAY_STOPS.sub(" ", narrow.casefold()).split())
    return _NEEDLESS.sub("", unpunctuated)


def unaccented(label: str) -> str:
    """The loose spelling without its accents. The vowel signs of other scripts are letters, and stay."""
    return _ACCENTS.sub("", unicodedata.normalize("NFD", loose(label))).translate(_BARRED)


@dataclass(frozen=True)
class Twins:
    """The labels of one column that are spelt in several ways."""

    merged: Mapping[str, str] = field(default_factory=dict)
    """The label that each of the other spellings gives way to."""
    alike: Sequence[str] = ()
    """The labels that took in spellings which look the same."""
    similar: Sequence[Sequence[str]] = ()
    """Groups that differ in case, spacing, full stops or leading zeros, whether or not they were merged."""


def find_twins(labels: Sequence[str], rules: Mapping[str, bool]) -> Twins:
    """`labels` are distinct, and the commonest come first: a group takes the spelling of its first."""
    labels = with_namesakes(labels)
    alike = _groups(labels, on_screen) if rules.get("alike_labels", True) else []
    merged = {other: first for first, *others in alike for other in others}
    similar = _groups([label for label in labels if label not in merged], loose)
    # Spellings that the user keeps apart are not asked about again.
    similar = [group for group in similar if len(set(map(on_screen, group))) > 1]
    if rules.get("similar_labels", False):
        further = {other: first for first, *others in similar for other in others}
        merged = {other: further.get(first, first) for other, first in merged.items()} | further
    return Twins(merged, [group[0] for group in alike], similar)


def with_namesakes(labels: Sequence[str]) -> Sequence[str]:
    """The labels whose letters and numbers are also those of another. Any twins are among them."""
    # One pass over all the text takes a fraction of the time of one for each label.
    text = "\0".join([label if label.isascii() else loose(label) for label in labels])
    keys = (
        _LEADING_ZEROS.sub(b"", text.encode(errors="surrogatepass"))
        .lower()
        .translate(None, _SIGNS)
        .split(b"\0")
    )
    if len(keys) != len(labels):
        return labels
    if len(set(keys)) == len(keys):
        return []
    uses = Counter(keys)
    return [label for label, key in zip(labels, keys, strict=True) if uses[key] > 1]


def _groups(labels: Sequence[str], key: Callable[[str], str]) -> list[list[str]]:
    groups = defaultdict(list)
    for label in labels:
        groups[key(label)].append(label)
    return [group for group in groups.values() if len(group) > 1]


class LabelFinder:
    """Finds labels from another table: exactly, or else in a similar spelling if only one has that."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._exact = {label: position for position, label in enumerate(labels)}
        self._loose: dict[str, int | None] | None = None

    def position(self, label: object) -> int | None:
        wanted = as_label(label)
        if wanted in self._exact:
            return self._exact[wanted]
        if self._loose is None:
            self._loose = {}
            for known, position in self._exact.items():
                key = loose(known)
                self._loose[key] = None if key in self._loose else position
        return self._loose.get(loose(wanted))
