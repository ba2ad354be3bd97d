"""Errors that a user can act on."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from traceback import clear_frames
from typing import Any


class SurveyError(Exception):
    """A problem stated as a cause and a remedy.

    `field` is the design field or reading option at fault, so that a page can show the message beside
    its control. `nearest` is the closest value of that field that works, and `choices` maps the
    description of each way to settle an ambiguity to the value of the field that does so. `changes`
    is for remedies that take several settings: it maps the description of each to their new values.

    The cause and the remedy are plain words, which a page shows as they are. Whatever helps only in a
    script or a design file, such as the key of a setting, goes in `hint`.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        hint: str = "",
        field: str | None = None,
        found: Any = None,
        nearest: Any = None,
        choices: Mapping[str, Any] | None = None,
        changes: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        super().__init__(" ".join(filter(None, (cause, remedy, hint))))
        self.cause = cause
        self.remedy = remedy
        self.hint = hint
        self.field = field
        self.found = found
        self.nearest = nearest
        self.choices = dict(choices or {})
        self.changes = dict(changes or {})

    def cause_under(self, title: str | None) -> str:
        """The cause as a page words it, where the control of `field` has this title."""
        return self.cause


class InputError(SurveyError):
    """A table, file or setting is wrong."""


class SettingError(InputError):
    """An error whose cause is the name of its setting and then a `complaint`, such as "cannot be 0."."""

    def __init__(self, complaint: str, remedy: str = "", *, field: str | None = None, **details: Any) -> None:
        super().__init__(f"'{field}' {complaint}", remedy, field=field, **details)
        self.complaint = complaint

    def cause_under(self, title: str | None) -> str:
        return f"{title or 'This setting'} {self.complaint}"


class CutStrataError(InputError):
    """A domain cuts across strata. Its `changes` split them."""


class InfeasibleError(SurveyError):
    """The input is valid, but no design satisfies it."""


@contextmanager
def within_memory(work: str, remedy: str) -> Iterator[None]:
    """Around some `work`, or as its decorator: running out of memory becomes an error with a remedy."""
    try:
        yield
    except MemoryError as error:
        clear_frames(error.__traceback__)  # Whoever keeps the error would keep the half-made arrays too.
        raise InputError(f"Memory ran out while {work}.", f"{remedy}, or close other programs.") from None


FEWER_COLUMNS = "Keep only the columns that the design uses"
making_tables = within_memory("making the tables", FEWER_COLUMNS)
"""The decorator of tables that are made when they are first asked for."""


def listing(items: Iterable[object], most: int = 6, *, quote: bool = True) -> str:
    """Name a few items in a sentence: "'a', 'b' and 3 more"."""
    everything = list(items)
    names = [f"'{str(item)[:80]}'" if quote else str(item) for item in everything[:most]]
    if len(everything) > most:
        names.append(f"{len(everything) - most:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def printable(text: str) -> str:
    """One line, in which no label can send control codes to the terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
