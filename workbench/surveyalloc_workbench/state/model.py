"""One page's settings, result, history, scenarios and field work."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import traitlets

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.result import Result
from surveyalloc.solving import preview, solve
from surveyalloc_workbench.state.fieldwork import Earlier, Fieldwork, is_same_plan
from surveyalloc_workbench.state.history import MOST_STEPS, History, Step
from surveyalloc_workbench.state.jobs import Report, Runner, guarded
from surveyalloc_workbench.state.scenarios import ON_THE_PAGE, Scenarios
from surveyalloc_workbench.values.state import Dataset, Solved, State

if TYPE_CHECKING:
    from surveyalloc.sampling.cluster_sheet import Counts
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation
    from surveyalloc.sampling.topped_up import TopUp
    from surveyalloc_workbench.state.returned import Returned

ONE_GESTURE = 0.8
"""Changes to one control within this many seconds of each other are one step to undo."""
SLOW_SOLVE = 0.012
"""Past this many seconds, a continuous preview is shown while the whole numbers are found."""
BEFORE_ROUNDING = 0.12
"""Seconds for the browser to draw the preview, and for a dragged slider to move on."""
LARGE_TABLE = 50_000
"""Past this many rows, a page opens without waiting for its first result."""


class PageModel(traitlets.HasTraits):
    state: State = traitlets.Any()  # type: ignore[assignment]
    solved: Solved | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The last good result. It stays when the settings go wrong, but not when the table is replaced."""
    error: SurveyError | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    scenarios: tuple[Solved, ...] = traitlets.Any(())  # type: ignore[assignment]
    """Those of `pins` that are of this page's table."""
    pair: tuple[str, str] = traitlets.Any(("", ""))  # type: ignore[assignment]
    """The names of the plans that the user wants compared."""
    fieldwork: Fieldwork | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """Undo leaves it alone, or going back to earlier settings would take the counts with it."""
    earlier: Earlier | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The round that the next draw is to follow. It is no setting, and the same on all pages."""
    share: float | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The share of it to keep. None leaves that to the design."""
    simulated: "tuple[Solved, Simulation] | None" = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    can_undo, can_redo = traitlets.Bool(False), traitlets.Bool(False)
    tables_replaced = traitlets.Int()
    """Counts the changes that have left a table to the history."""

    def __init__(self, state: State, pins: Scenarios | None = None) -> None:
        super().__init__(state=state)
        self.pins = pins or Scenarios()
        self.pins.observe(self._follow_pins, "pinned")
        self._follow_pins()
        self.runner = Runner()
        self.error_source: object = None
        self.opening = state
        self.history = History()
        for name in ("can_undo", "can_redo"):
            traitlets.dlink((self.history, name), (self, name))
        self._gesture: tuple[object, float] = (None, 0.0)
        self._seconds = 2 * SLOW_SOLVE * (len(state.table) > LARGE_TABLE)
        self._replaced: list[Fieldwork] = []
        self._deferred: list[Callable[[], object]] = []

    @property
    def stale(self) -> bool:
        """Whether the result on show belongs to other settings than those on show."""
        return self.solved is None or self.solved.state != self.state

    @property
    def settled(self) -> bool:
        """Whether the result on show is the last word on the settings on show."""
        return self.solved is not None and not self.stale and not self.solved.provisional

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

    @property
    def states_in_use(self) -> list[State]:
        """All but those of the history. A replaced sample counts, as it may hold what was listed."""
        works = [work for work in (self.fieldwork, *self._replaced) if work]
        rounds = (self.earlier, *(work.earlier for work in works))
        works += [earlier.work for earlier in rounds if earlier and earlier.work]
        plans, answers = [self.solved, *(work.plan for work in works)], [work.answers for work in works]
        return [self.state, self.opening, *(plan.state for plan in plans if plan), *filter(None, answers)]

    @property
    def current_fieldwork(self) -> Fieldwork | None:
        """The field work, unless the plan on show has moved away from it."""
        work = self.fieldwork
        return work if work and self.solved and work.is_for(self.solved) else None

    @property
    def simulation(self) -> "Simulation | None":
        """That of the plan on show."""
        if self.simulated and self.solved and is_same_plan(self.simulated[0], self.solved):
            return self.simulated[1]
        return None

    def with_fieldwork(self, solved: Solved) -> "tuple[Result, Sample | None]":
        """A result as the core has it, with the page's sample and listed counts if they belong to it."""
        work = self.fieldwork
        if work is None or not work.is_for(solved):
            return solved.result, None
        return work.plan_of_sample(solved.result), work.sample

    def follow(self, earlier: Earlier | None) -> None:
        self.earlier = earlier
        self.refresh()

    @traitlets.observe("fieldwork")
    def _follow_own_sample(self, change: Mapping[str, Any]) -> None:
        """Counts and answers that the sample to follow gains belong to that round."""
        earlier, work = self.earlier, change["new"]
        if earlier and work and work is not earlier.work and work.is_same_draw(earlier.work):
            self.earlier = replace(earlier, source=work)

    def set_fieldwork(self, work: Fieldwork | None) -> None:
        if (old := self.fieldwork) is not None and old is not work:
            # The answers of the same sample go on with it, and have a history of their own.
            left = old.with_answers(None) if old.answers and old.is_same_draw(work) else old
            self._replaced = [*self._replaced[1 - MOST_STEPS :], left]
        self.fieldwork = work

    def set_answers(self, answers: "Returned | None") -> None:
        if self.fieldwork is not None and self.fieldwork.answers is not answers:
            self.fieldwork = self.fieldwork.with_answers(answers)

    def set_counts(self, counts: "Counts") -> None:
        """One that cannot be used is refused before it is kept."""
        assert self.fieldwork is not None
        if self.fieldwork.topped:
            raise InputError(
                "The sample has been topped up from these counts, so they can no longer change.",
                "Take the top-up back first, in the step Answers. The counts of reserves go there too.",
            )
        work = replace(self.fieldwork, counts=counts)
        work.sample  # noqa: B018
        self.set_fieldwork(work)

    def set_top_up(self, topped: "TopUp | None") -> None:
        if self.fieldwork is not None:
            self.fieldwork = self.fieldwork.with_top_up(topped)

    @property
    def has_earlier_counts(self) -> bool:
        """Whether the last change to the field work was to the counts of the same sample."""
        work = self.fieldwork
        return any(earlier.is_same_draw(work) for earlier in self._replaced[-1:]) and not (
            work and work.topped
        )

    @property
    def replaced_sample(self) -> Fieldwork | None:
        """The last one that was replaced, with its counts."""
        return next(
            (work for work in reversed(self._replaced) if not work.is_same_draw(self.fieldwork)), None
        )

    def take_back_fieldwork(self) -> None:
        if self._replaced:
            earlier, now = self._replaced.pop(), self.fieldwork
            self.fieldwork = (
                earlier.with_answers(now.answers) if now and now.is_same_draw(earlier) else earlier
            )

    def change(self, changes: Mapping[str, Any], gesture: object = None) -> None:
        self.move_to(self.state.changed(changes), gesture)

    def move_to(self, state: State, gesture: object = None) -> None:
        left = self.state
        if state != left:
            last, when = self._gesture
            if gesture is None or gesture is not last or time.monotonic() - when > ONE_GESTURE:
                self.history.note(self._step_to(left))
            self._gesture = (gesture, time.monotonic())
        self._enter(state)
        if {own.lineage for own in left.datasets} - {own.lineage for own in state.datasets}:
            self.tables_replaced += 1

    def start_from(self, state: State) -> None:
        """Move to a state, and make it the one that Reset returns to."""
        self.opening, self._seconds = state, 2 * SLOW_SOLVE
        self.move_to(state)

    def undo(self) -> None:
        self._gesture = (None, 0.0)
        self.history.undo()

    def redo(self) -> None:
        self._gesture = (None, 0.0)
        self.history.redo()

    def reset(self) -> None:
        self.move_to(self.opening)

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
        self.pair = (self.pins.pin(self.current(), name).name, ON_THE_PAGE)

    def unpin(self, scenario: Solved) -> None:
        self.history.note(self._remove(scenario))
        self._gesture = (None, 0.0)

    def plans(self) -> dict[str, Solved]:
        """The scenarios of this table by name, and then the plan on show."""
        plans = {scenario.name: scenario for scenario in self.scenarios}
        return plans | ({ON_THE_PAGE: replace(self.solved, name=ON_THE_PAGE)} if self.solved else {})

    def compared(self) -> tuple[Solved, Solved] | None:
        """The baseline and the plan that is judged against it: as chosen, or else the last two."""
        plans = self.plans()
        if len(plans) < 2:
            return None
        baseline, other = self.pair if set(self.pair) <= plans.keys() else list(plans)[-2:]
        return plans[baseline], plans[other]

    def _remove(self, scenario: Solved) -> Step:
        place, datasets = self.pins.remove(scenario), scenario.state.datasets
        if place is None:
            return Step(partial(self._remove, scenario), datasets)
        return Step(lambda: Step(partial(self._remove, self.pins.add(scenario, place)), datasets), datasets)

    def _follow_pins(self, change: object = None) -> None:
        self.scenarios = self.pins.of(self.state.dataset)

    def _step_to(self, state: State) -> Step:
        def take() -> Step:
            left = self.state
            self._enter(state)
            return self._step_to(left)

        return Step(take, state.datasets)

    def _enter(self, state: State) -> None:
        if state != self.state:
            self._deferred = []
        if self.solved and _is_another_table(state.dataset, self.solved.state.dataset):
            # If this table has no result, the last one's must not stand under its name.
            self.solved = None
        self.state = state
        self._follow_pins()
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
