"""What a lesson runs on: its own example, or the teacher's table if all that it says holds there."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import SurveyError
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc_workbench.lessons.class_table import ClassTable, find_settings, read_class_table
from surveyalloc_workbench.values.state import CALLED

HOUSEHOLDS = {
    "Capital": 1_200_000,
    "Coast": 450_000,
    "Plains": 200_000,
    "Lakes": 90_000,
    "Highlands": 40_000,
    "Islands": 20_000,
}
"""The synthetic country of lessons 1 and 4."""


@dataclass(frozen=True, eq=False)
class Case:
    """A lesson's pictures start from this design and table, and so does its page of the workbench."""

    design: Any
    table: Table
    units: str
    name: str
    """How a sentence names the population, as in "a synthetic country"."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """What else the lesson's pictures take from the population."""
    is_example: bool = True
    note: str = ""
    """For the top of the lesson: which table it uses, or why not the teacher's."""

    @classmethod
    def on(cls, source: ClassTable, design: Design, frame: pd.DataFrame, **facts: Any) -> "Case":
        return cls(design, Table(frame), source.units, f"the table {source.file}", facts, is_example=False)

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]

    @property
    def data(self) -> pd.DataFrame:
        frame = self.table.frame.copy()
        frame.attrs[CALLED] = self.title
        return frame

    def solved(self, *, whole: bool = False, **changes: Any) -> Any:
        return solve(self.design.replace(**changes), self.table, whole=whole)


def chosen(example: Callable[[], Case], on_table: Callable[[ClassTable], Case], steps: str) -> Case:
    """`on_table` raises an error if the lesson does not suit the table. `steps` are those that use it."""
    settings = find_settings()
    if settings is None:
        return example()
    try:
        source = read_class_table(settings)
        case = on_table(source)
        case.solved(whole=True)
    except SurveyError as error:
        cause = " ".join(filter(None, [error.cause, error.remedy]))
        return replace(example(), note=f"This lesson shows its own example, not the course's table. {cause}")
    notes = [f"This lesson runs on {source.file} in {steps}.", *source.notices, case.note]
    return replace(case, note=" ".join(filter(None, notes)))


def round_down(value: float) -> int:
    """To a whole number with two digits that count."""
    unit = 10 ** max(0, math.floor(math.log10(value)) - 1)
    return int(value // unit * unit)
