"""Labels are text. This is how values become labels, and how labels sort and match."""

import re
import unicodedata
from collections.abc import Sequence
from numbers import Real

CROSS = " × "
"""Joins the column names of a crossing, and the labels of one of its domains."""
WHOLE_POPULATION = "All"


def as_label(value: object) -> str:
    """The label of a value: 3, 3.0 and " 3 " are all "3"."""
    if not isinstance(value, str | int) and isinstance(value, Real) and float(value).is_integer():
        return str(int(float(value)))
    return unicodedata.normalize("NFC", str(value)).strip()


def folded(name: object) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(as_label(name).split()).casefold()


def natural_order(label: str) -> list[tuple[int, str]]:
    """Sort key that puts "2" before "10"."""
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return [(int(part), "") if i % 2 else (-1, part) for i, part in enumerate(parts)]


def _loose(label: str) -> str:
    return re.sub(r"(?<![\w.])0+(?=[0-9])", "", folded(label))


class LabelFinder:
    """Finds labels from another table: exactly, or else ignoring case and leading zeros if that is unique."""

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
                key = _loose(known)
                self._loose[key] = None if key in self._loose else position
        return self._loose.get(_loose(wanted))
