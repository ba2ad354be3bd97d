"""One page's settings, result, history and scenarios."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import traitlets

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.result import Result
from surveyalloc.solving import preview, solve
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.state.jobs import Report, Runner, guarded
from surveyalloc_workbench.state.values import Dataset, State

HISTORY = 200
ONE_GESTURE = 0.8
"""Changes to one control within this many seconds of each other are one step to undo."""
SLOW_SOLVE = 0.012
"""Past this many seconds, a continuous preview is shown while the whole numbers are found."""
BEFORE_ROUNDING = 0.12
"""Seconds for the browser to draw the preview, and for a dragged slider to move on."""
LARGE_TABLE = 50_000
"""Past this many rows, a page opens without waiting for its first result."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A state with its result; with a name, a pinned scenario."""

    state: State
    result: Result
    name: str = ""
    provisional: bool = False
    """A continuous preview, with the whole numbers yet to come."""


class PageModel(traitlets.HasTraits):
    state: State = traitlets.Any()  # type: ignore[assignment]
    solved: Solved | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The last good result. It stays when the settings go wrong, but not when the table is replaced."""
    error: SurveyError | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    scenarios: tuple[Solved, ...] = traitlets.Any(())  # type: ignore[assignment]

    def __init__(self, state: State) -> None:
        super().__init__(state=state)
        self.runner = Runner()
        self.error_source: object = None
        self._opening = state
        self._past: list[State] = []
        self._future: list[State] = []
        self._gesture: tuple[object, float] = (None, 0.0)
        self._seconds = 2 * SLOW_SOLVE * (len(state.table) > LARGE_TABLE)
        self._fieldwork: Fieldwork | None = None
        self._deferred: list[Callable[[], object]] = []

    @property
    def stale(self) -> bool:
        """Whether the result on show belongs to other settings than those on show."""
        return self.solved is None or self.solved.state != self.state

    @property
    def settled(self) -> bool:
        """Whether the result on show is the last word on the settings on show."""
        return self.solved is not None and not self.stale and not self.solved.provisional

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def current(self) -> Solved:
        """The result for the settings on show, or an error that says why there is none."""
        if self.solved is None or not self.settled:
            raise InputError(
                "The settings on the page have no result yet.",
                "Mend what the message in red names, or press Undo.",
            )
        return self.solved

    def when_settled(self, action: Callable[[], object], report: Report) -> None:
        """Act on the result as soon as it is there, unless the settings change first."""
        self._deferred.append(guarded(action, report))
        if self.settled or not self.runner.busy:
            self._act()

    def fieldwork(self) -> Fieldwork:
        """What was drawn from the current result. A sample never outlives the design that it came from."""
        result = self.current().result
        if self._fieldwork is None or self._fieldwork.result is not result:
            self._fieldwork = Fieldwork(result)
        return self._fieldwork

    def change(self, changes: Mapping[str, Any], gesture: object = None) -> None:
        self.move_to(self.state.changed(changes), gesture)

    def move_to(self, state: State, gesture: object = None) -> None:
        if state != self.state:
            last, when = self._gesture
            if gesture is None or gesture is not last or time.monotonic() - when > ONE_GESTURE:
                self._past = [*self._past[1 - HISTORY :], self.state]
            self._future = []
            self._gesture = (gesture, time.monotonic())
        self._enter(state)

    def start_from(self, state: State) -> None:
        """Move to a state, and make it the one that Reset returns to."""
        self._opening, self._seconds = state, 2 * SLOW_SOLVE
        self.move_to(state)

    def undo(self) -> None:
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    def reset(self) -> None:
        self.move_to(self._opening)

    def fail(self, error: SurveyError, source: object = None) -> None:
        """Show an error. `source` is the control that it came from, if it came from one."""
        self.error_source, self.error = source, error

    def cancel(self) -> None:
        self.runner.cancel()
        self._deferred = []
        self.fail(SurveyError("You cancelled the calculation.", "Change a setting to start it again."))

    def refresh(self, *, at_once: bool = False) -> None:
        """Solve, unless the result is up to date. `at_once` waits for it if the table is small."""
        if self.settled:
            self.runner.cancel()
            self.error = None
        else:
            quick = self._seconds <= SLOW_SOLVE
            self._solve(self.state, whole=quick, at_once=at_once and quick)

    def pin(self, name: str = "") -> None:
        taken = {scenario.name for scenario in self.scenarios}
        unused = next(n for i in range(len(taken) + 1) if (n := f"Scenario {i + 1}") not in taken)
        pinned = replace(self.current(), name=self._free_name(name.strip() or unused))
        self.scenarios = (*self.scenarios, pinned)

    def rename(self, scenario: Solved, name: str) -> None:
        if name.strip() != scenario.name:
            renamed = replace(scenario, name=self._free_name(name.strip()))
            self.scenarios = tuple(renamed if other is scenario else other for other in self.scenarios)

    def unpin(self, scenario: Solved) -> None:
        self.scenarios = tuple(other for other in self.scenarios if other is not scenario)

    def _free_name(self, name: str) -> str:
        if not name:
            raise InputError("A scenario needs a name.", "Type one.")
        if any(scenario.name == name for scenario in self.scenarios):
            raise InputError(f"There is already a scenario '{name}'.", "Choose another name.")
        return name

    def _step(self, source: list[State], trail: list[State]) -> None:
        if source:
            trail.append(self.state)
            self._gesture = (None, 0.0)
            self._enter(source.pop())

    def _enter(self, state: State) -> None:
        if state != self.state:
            self._deferred = []
        if self.solved and _is_another_table(state.dataset, self.solved.state.dataset):
            # If this table has no result, the last one's must not stand under its name.
            self.solved = None
        self.state = state
        self.refresh()

    def _act(self) -> None:
        actions, self._deferred = self._deferred, []
        for action in actions:
            action()

    def _solve(self, state: State, *, whole: bool, **timing: Any) -> None:
        on_show = self.solved.result if self.solved else None

        def work(progress: Progress) -> Result:
            if not whole:
                return preview(state.design(), state.table, progress, on_show)
            start = time.monotonic()
            result = solve(state.design(), state.table, progress=progress)
            # One quick solve may only have found its optimum remembered.
            self._seconds = max(time.monotonic() - start, self._seconds / 2)
            return result

        def done(result: Result) -> None:
            with self.hold_trait_notifications():
                self.solved, self.error = Solved(state, result, provisional=not whole), None
            if self.settled:
                self._act()
            elif not self.runner.has_waiting:
                self._solve(state, whole=True, delay=BEFORE_ROUNDING, yields=True)

        def failed(error: SurveyError) -> None:
            self.fail(error)
            self._act()

        self.runner.submit(work, done, failed, **timing)


def _is_another_table(dataset: Dataset, other: Dataset) -> bool:
    return dataset.lineage is not other.lineage and not (dataset.example and other.example)
