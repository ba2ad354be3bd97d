"""The values that a page edits: a table, and the settings of a design for it."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from surveyalloc.design import Design, SideTable
from surveyalloc.design_words import settings_in_words
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result
from surveyalloc.solving import design_class
from surveyalloc.table import Table
from surveyalloc_workbench.values.roles import Roles

T = TypeVar("T")

CALLED = "called"
"""In the `attrs` of a DataFrame: what the pages call it."""
PASTED = "pasted.txt"
"""The name under which the browser sends pasted cells."""


EDITED = " (edited)"
"""How the name of an edited table ends."""
Edit = tuple[Any, ...]
"""A kind from `editing.EDITS` and its arguments, as plain values that a draft can hold."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table and where it came from."""

    name: str
    table: Table
    read_options: Mapping[str, Any] | None = None
    """How it was read, if it is just as the user's file or pasted cells gave it."""
    content: bytes | None = field(default=None, repr=False)
    """The file itself, kept where a doubt about its numbers may call for another reading."""
    example: str | None = None
    """For a built-in table, the dotted name of the function that makes it."""
    roles: Roles | None = None
    """What the user has confirmed of its rows and columns."""
    lineage: object = field(default_factory=object, repr=False)
    """The same for a table and its edited versions."""
    is_typed: bool = False
    """Whether it was made on the page, so that no file holds it."""
    came_with: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The settings of the example that it is, or was. They are not the user's."""
    original: "Dataset | None" = field(default=None, repr=False)
    edits: tuple[Edit, ...] = ()
    """What made this table of the `original`."""

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    @property
    def is_file(self) -> bool:
        """Whether the user has it as a file of this name."""
        return self.read_options is not None and self.name != PASTED

    @property
    def fingerprint(self) -> str:
        return self.table.remember("fingerprint", lambda: digest(self.frame))

    @cached_property
    def memory(self) -> int:
        """About how many bytes it keeps. Edited versions share most of their original's."""
        from surveyalloc.reading.written import bytes_of_texts

        if self.original:
            return self.original.memory
        cells = int(self.frame.memory_usage(deep=True).sum())
        return cells + bytes_of_texts(self.frame) + len(self.content or b"")

    def is_version_of(self, other: "Dataset") -> bool:
        """Whether the two are one table but for edits. After a project or a second upload, the name tells."""
        return self.lineage is other.lineage or self.name.removesuffix(EDITED) == other.name.removesuffix(
            EDITED
        )

    def has_same_cells(self, other: "Dataset") -> bool:
        if self.table is other.table:
            return True
        return self.frame.shape == other.frame.shape and self.fingerprint == other.fingerprint

    def usual_value(self, column: str) -> float | None:
        """How large the numbers in a column are, if it has any."""
        sizes = self._sizes(column)
        return float(np.median(sizes)) if len(sizes) else None

    def largest_value(self, column: str) -> float:
        sizes = self._sizes(column)
        return float(sizes.max()) if len(sizes) else np.inf

    def _sizes(self, column: str) -> np.ndarray:
        try:
            sizes = np.abs(self.table.numbers(column, "data", allow_missing=True))
        except SurveyError:
            return np.empty(0)
        return sizes[sizes > 0]

    @classmethod
    def read(
        cls, name: str, content: bytes, options: Mapping[str, Any], progress: Progress = silent
    ) -> "Dataset":
        from surveyalloc.reading.guesses import drop_hints
        from surveyalloc.reading.reader import read_table

        frame = read_table(content, name=name, progress=progress, **options)
        drop_hints(frame)
        return cls(name, Table(frame), options, content if frame.attrs.get("doubts") else None)

    def read_again(self, options: Mapping[str, Any]) -> "Dataset":
        return Dataset.read(self.name, self.content or b"", {**(self.read_options or {}), **options})


class Side(SideTable):
    """A second table, such as a pilot. Every page holds one in this way: as a setting, with its source."""

    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset.frame)
        self.dataset = dataset


def digest(frame: pd.DataFrame) -> str:
    """Of the names and the values. A whole number counts the same in a column of any type."""
    hashed = hashlib.sha256(json.dumps(list(map(str, frame.columns))).encode())
    for _, column in frame.items():
        values = column.astype(float) if column.dtype.kind in "iu" else column
        hashed.update(pd.util.hash_pandas_object(values, index=False).to_numpy().tobytes())
    return hashed.hexdigest()[:32]


@dataclass(frozen=True)
class Notes:
    """How the settings came about, for the page to say beside their answer."""

    why: str = ""
    """Why the guided start chose this page."""
    assumed: Mapping[str, tuple[Any, str]] = field(default_factory=dict)
    """By setting: a value that the user did not give, and a phrase that completes "This assumes …"."""
    kept: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    """The settings for the last table that do not apply to this one."""
    set_aside: tuple[str, ...] = ()
    """Those of the other method, which it has again on the way back."""
    left_behind: tuple[str, ...] = ()
    """What the user set on another method's page, and this one cannot take."""
    carried: tuple[str, ...] = ()
    """What this plan took from the answers to the last, and what not."""
    unsuited: str = ""
    """Why the user's table is not on this page."""
    guessed: str = ""
    """What the table was taken to be, where nobody confirmed it."""
    without_kept: "State | None" = None
    """What the table would have opened on, had nothing been kept from the last one."""
    other_method: "tuple[State, State] | None" = None
    """What was left at the last switch of method, and what that switch gave."""


@dataclass(frozen=True)
class State:
    """Settings as the user left them. They need not make a valid design."""

    method: str
    settings: Mapping[str, Any]
    dataset: Dataset
    notes: Notes = field(default_factory=Notes, compare=False)
    _derived: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, design: Design, dataset: Dataset) -> "State":
        state = cls(design.method, dict(design), dataset)
        return state.with_sides(
            {
                name: Dataset(f"the table for '{state.title_of(name)}'", table)
                for name, table in design
                if type(table) is SideTable
            }
        )

    @classmethod
    def of_example(cls, function: str, name: str) -> "State":
        module, _, attribute = function.rpartition(".")
        design, frame = getattr(import_module(module), attribute)()
        return cls.of(design, Dataset(name, Table(frame), example=function, came_with=dict(design)))

    @property
    def table(self) -> Table:
        return self.dataset.table

    @property
    def sides(self) -> dict[str, Dataset]:
        return {name: table.dataset for name, table in self.settings.items() if isinstance(table, Side)}

    @property
    def datasets(self) -> list[Dataset]:
        return [self.dataset, *self.sides.values()]

    def with_sides(self, sides: Mapping[str, Dataset]) -> "State":
        return self.changed({name: Side(dataset) for name, dataset in sides.items()})

    def with_assumed(self, phrases: Mapping[str, str]) -> "State":
        """With these of its settings marked as not the user's."""
        assumed = {name: (self[name], phrase) for name, phrase in phrases.items()}
        return replace(self, notes=replace(self.notes, assumed={**self.notes.assumed, **assumed}))

    def without_assumed(self, names: Iterable[str]) -> "State":
        gone = set(names)
        assumed = {name: entry for name, entry in self.notes.assumed.items() if name not in gone}
        return replace(self, notes=replace(self.notes, assumed=assumed))

    def __getitem__(self, name: str) -> Any:
        """A setting, or its default; None where the method has no such setting."""
        if name in self.settings:
            return self.settings[name]
        known = design_class(self.method).model_fields.get(name)
        return None if known is None or known.is_required() else known.get_default(call_default_factory=True)

    def title_of(self, name: str | None) -> str | None:
        """The plain name of a setting, if the method has it."""
        known = design_class(self.method).model_fields.get(name or "")
        return known.title if known else None

    def is_set(self, name: str) -> bool:
        """Whether the method has such a setting, and it differs from its default."""
        known = design_class(self.method).model_fields.get(name)
        if known is None or self.settings.get(name) in (None, (), {}):
            return False
        return known.is_required() or self.settings[name] != known.get_default(call_default_factory=True)

    def is_given(self, name: str) -> bool:
        """Whether a setting is set, and not just assumed for a start."""
        return self.is_set(name) and name not in self.assumed()

    def is_users(self, name: str) -> bool:
        """Whether a setting is given, and not as it came with an example."""
        came_with = self.dataset.came_with
        return self.is_given(name) and not (name in came_with and self[name] == came_with[name])

    def assumed(self) -> dict[str, str]:
        """The phrases of the settings that were chosen for the user, and that the user has left alone."""
        return {name: phrase for name, (value, phrase) in self.notes.assumed.items() if self[name] == value}

    def set_in_words(self) -> dict[str, str]:
        """For each setting that is not at its default, its plain name and value."""

        def compute() -> dict[str, str]:
            kind = design_class(self.method)
            unchecked = kind.model_construct(**{name: self[name] for name in kind.model_fields})
            found: dict[str, list[str]] = {}
            for key, title, value in settings_in_words(unchecked):
                if self.is_set(name := key.partition(".")[0]):
                    found.setdefault(name, []).append(f"{title}: {value}")
            return {name: ", ".join(parts) for name, parts in found.items()}

        return self.remember("set in words", compute)

    def remember(self, key: str, compute: Callable[[], T]) -> T:
        """Something that several controls derive from this state."""
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]

    def total(self, name: str) -> float:
        """The sum of the column that a setting names, or else the number of rows."""
        try:
            if isinstance(self[name], str):
                return max(float(np.nansum(self.table.numbers(self[name], name, allow_missing=True))), 1)
        except SurveyError:
            pass
        return len(self.table)

    def average(self, name: str) -> float:
        """A setting's number, or the mean of the column that it names; 0 while it has neither."""
        return self.total(name) / len(self.table) if isinstance(self[name], str) else self[name] or 0

    def count(self, *names: str) -> int:
        """How many groups the columns of these settings form together; 1 while they are wrong."""
        columns = tuple(dict.fromkeys(column for name in names for column in self[name] or ()))
        try:
            return len(self.table.partition(columns, names[0], most=len(self.table)))
        except SurveyError:
            return 1

    def changed(self, changes: Mapping[str, Any]) -> "State":
        return replace(self, settings={**self.settings, **changes})

    def settled_by(self, field: str, choice: Any) -> "State":
        """With one of an error's choices. A doubt about the decimal mark takes another reading."""
        if field == "decimal":
            return replace(self, dataset=self.dataset.read_again({field: choice}))
        return self.changed({field: choice})

    def design(self) -> Design:
        kind = design_class(self.method)
        # A second table may serve the page alone, as the pilot of small areas does.
        unused = self.sides.keys() - kind.model_fields.keys()
        return kind(**{name: value for name, value in self.settings.items() if name not in unused})


@dataclass(frozen=True, eq=False)
class Solved:
    """A state with its result; with a name, a pinned scenario."""

    state: State
    result: Result
    name: str = ""
    provisional: bool = False
    """A continuous preview, with the whole numbers yet to come."""
