"""A table that tells of an earlier sample: its list with the sample marked, or one of our registers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from surveyalloc.design import Design
from surveyalloc.sampling.rounds.marked_lists import Previous, usual_strata
from surveyalloc.sampling.rounds.register import EARLIER, Register
from surveyalloc.table import Table
from surveyalloc_workbench.values.state import Dataset

EARLIER_FILE = f"{EARLIER}.csv"


class Marks(NamedTuple):
    """The columns that `Previous` asks for."""

    selected: str
    stratum: tuple[str, ...] = ()
    pi: str = "pi"

    @classmethod
    def read(cls, stored: Mapping[str, Any] | None) -> "Marks | None":
        if stored is None:
            return None
        return cls(str(stored["selected"]), tuple(map(str, stored["stratum"])), str(stored["pi"]))


@dataclass(frozen=True, eq=False)
class MarkedList:
    dataset: Dataset
    marks: Marks | None = None
    """None for a table of ours that explains itself, such as a register."""

    @classmethod
    def of_register(cls, register: Register) -> "MarkedList":
        return cls(Dataset(EARLIER_FILE, Table(register.table)))

    def previous(self, design: Design) -> Previous | Table:
        table, marks = self.dataset.table, self.marks
        if marks is None:
            return table
        # Strata that the core finds for itself are checked against the table's probabilities.
        stratum = None if marks.stratum == usual_strata(table, design) else marks.stratum
        return Previous(table, selected=marks.selected, stratum=stratum, pi=marks.pi)
