"""The steps that Undo and Redo can take, and the bound on the memory of tables that nothing else uses."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

import traitlets

from surveyalloc_workbench.values.state import Dataset

MOST_STEPS = 200
SPARE_BYTES = 200 * 2**20
"""For the tables that are kept only to go back to. The last one replaced is kept whatever its size."""
SMALL_BYTES = 2**20
"""A smaller table is always kept. It may have been typed, and would free next to nothing."""

_CLOCK = count()


@dataclass(frozen=True, eq=False)
class Step:
    take: Callable[[], "Step"]
    """Takes one change back, and gives the step that makes it again."""
    datasets: Sequence[Dataset]
    """Those that it keeps in memory."""
    made: int = field(default_factory=_CLOCK.__next__)


class History(traitlets.HasTraits):
    can_undo, can_redo = traitlets.Bool(False), traitlets.Bool(False)

    def __init__(self) -> None:
        super().__init__()
        self._past: list[Step] = []
        self._future: list[Step] = []

    @property
    def steps(self) -> list[Step]:
        return self._past + self._future

    def note(self, step: Step) -> None:
        self._hold([*self._past[1 - MOST_STEPS :], step], [])

    def undo(self) -> None:
        self._move(self._past, self._future)

    def redo(self) -> None:
        self._move(self._future, self._past)

    def clear(self) -> None:
        self._hold([], [])

    def drop(self, lineages: set[object]) -> None:
        """Leave out the steps that need these tables. Each of the others can be taken without them."""

        def rest(steps: list[Step]) -> list[Step]:
            return [step for step in steps if lineages.isdisjoint(own.lineage for own in step.datasets)]

        self._hold(rest(self._past), rest(self._future))

    def _move(self, source: list[Step], trail: list[Step]) -> None:
        if source:
            trail.append(source.pop().take())
            self._hold(self._past, self._future)

    def _hold(self, past: list[Step], future: list[Step]) -> None:
        self._past, self._future = past, future
        self.can_undo, self.can_redo = bool(past), bool(future)


def beyond_room(wishes: Iterable[Sequence[Dataset]], in_use: Iterable[Dataset]) -> list[Dataset]:
    """The tables for which there is no room. The first wish counts most, and each needs all its tables."""
    kept, spent = {dataset.lineage for dataset in in_use}, 0
    refused: dict[object, Dataset] = {}
    for wish in wishes:
        new = {own.lineage: own for own in wish if own.lineage not in kept and _is_large(own)}
        size = sum(dataset.memory for dataset in new.values())
        if spent and spent + size > SPARE_BYTES:
            refused = new | refused
        else:
            kept, spent = kept | new.keys(), spent + size
    return [dataset for lineage, dataset in refused.items() if lineage not in kept]


def _is_large(dataset: Dataset) -> bool:
    """An example, even if edited, has no file from which to load it again."""
    return not (dataset.original or dataset).example and dataset.memory >= SMALL_BYTES
