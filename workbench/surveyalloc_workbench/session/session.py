"""All that one visitor has: a model for each page, the tables loaded, and the seed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import traitlets

from surveyalloc.mapping.atlas import Atlas
from surveyalloc.projects.publication import Publication
from surveyalloc.result import Result
from surveyalloc.sampling.topped_up import WAVES
from surveyalloc_workbench.guide.survey import Survey
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.state.fieldwork import Earlier, Fieldwork
from surveyalloc_workbench.state.history import beyond_room
from surveyalloc_workbench.state.memory import return_memory
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.published import Published
from surveyalloc_workbench.state.shared import Shared
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Solved, State
from surveyalloc_workbench.values.text import counted

if TYPE_CHECKING:
    from surveyalloc.projects.reopening import Reopened
    from surveyalloc_workbench.state.answering import AnswersModel


@dataclass(frozen=True)
class Opened:
    """Work that was read and solved in full, and can now replace the work on the page."""

    states: Sequence[State]
    """One for each page; the first is the one to show."""
    scenarios: Sequence[Solved]
    seed: int | None
    plans: Mapping[str, "Reopened"] = field(default_factory=dict)
    """By page: the allocation that came with it."""
    fieldwork: Sequence[Fieldwork] = ()
    remarks: Sequence[str] = ()
    is_whole: bool = False
    """Whether it stands for all of its pages' work. If not, their scenarios and samples stay beside it."""
    atlas: Atlas = field(default_factory=Atlas)
    published: Published | None = None
    publication: Publication | None = None
    """What stood in the form, if it was not published."""
    earlier: Earlier | None = None
    """For the next draw to follow, with the share to `keep`."""
    keep: float | None = None


class Session(Shared):
    unsaved = traitlets.Bool(False)
    revision = traitlets.Int()
    """Counts the changes that are worth keeping."""
    page: str | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The one in view."""
    held: Mapping[str, "Reopened"] = traitlets.Dict()  # type: ignore[assignment]
    """By page: a saved allocation that solving would change. It stands in for the page until given up."""
    remarks: tuple[str, ...] = traitlets.Any(())  # type: ignore[assignment]
    """How the work that was last opened differs from what was kept."""

    def __init__(self, pages: Sequence[str]) -> None:
        super().__init__(pages)
        self.models: dict[str, PageModel] = {}
        self._answering: dict[str, AnswersModel] = {}
        self.survey = Survey(lambda page: page_spec(page).start)
        self.observe(self.touch, ["seed", "atlas", "published", "publication", "earlier", "share"])
        self.pins.observe(self.touch, "pinned")

    @property
    def result(self) -> Result | None:
        """The last good result of the page in view."""
        if self.page is None:
            return None
        if self.page in self.held:
            return self.held[self.page].result
        model = self.models[self.page]
        if model.solved is None:
            return None
        work = model.current_fieldwork
        return work.with_listing(model.solved.result) if work else model.solved.result

    @property
    def has_answers(self) -> bool:
        return any(model.fieldwork and model.fieldwork.answers for model in self.models.values())

    @property
    def has_rounds(self) -> bool:
        works = [model.fieldwork for model in self.models.values() if model.fieldwork]
        return self.earlier is not None or any(work.earlier or work.topped for work in works)

    @property
    def plans_hold_answers(self) -> bool:
        from surveyalloc.analysis.draft import holds_answers

        models = self.models.values()
        states = [model.state for model in models] + [scenario.state for scenario in self.pins.pinned]
        states += [model.fieldwork.plan.state for model in models if model.fieldwork]
        return any(holds_answers(side.frame) for state in states for side in state.sides.values())

    def model(self, page: str, opening: Callable[[], State]) -> PageModel:
        if page not in self.models:
            model = self.models[page] = PageModel(opening(), self.pins)
            for name in ("earlier", "share"):
                traitlets.link((self, name), (model, name))
            model.observe(self.touch, ["state", "fieldwork"])
            model.observe(lambda _: self.release(page), "state")
            model.observe(lambda change: self.survey.hear(change["new"]), "state")
            model.observe(lambda _: self._make_room(), "tables_replaced")
            self.survey.hear(model.state)
        return self.models[page]

    def answering(self, page: str) -> "AnswersModel":
        """The model of the answers to a page's sample. Its code loads when it is first wanted."""
        from surveyalloc_workbench.state.answering import AnswersModel

        if page not in self._answering:
            self._answering[page] = AnswersModel(self.models[page])
            self._answering[page].observe(lambda _: self._make_room(), "tables_replaced")
        return self._answering[page]

    def arrive(self, page: str) -> PageModel:
        """A page's model, with what the user has meanwhile said of the survey on other pages."""
        example = page_spec(page).example
        state = self.survey.arriving(page, example)
        with self.survey.deaf():
            model = self.model(page, lambda: state or example())
            if state is not None and state == model.state:
                model.state = state
            elif state is not None:
                is_same_table = state.dataset.lineage is model.state.dataset.lineage
                (model.move_to if is_same_table else model.start_from)(state)
        return model

    def touch(self, change: object = None) -> None:
        self.unsaved = True
        self.revision += 1

    def release(self, page: str) -> None:
        """Give up a page's saved allocation for the one that solving gives."""
        if page in self.held:
            self.held = {other: plan for other, plan in self.held.items() if other != page}
            self.touch()

    def restore(self, opened: Opened) -> None:
        # A page's own design comes last, so that it wins over a scenario's.
        everything = [*(scenario.state for scenario in opened.scenarios), *reversed(opened.states)]
        states = {page_of(state.method): state for state in everything}
        staying = [s for s in self.pins.pinned if not (opened.is_whole and page_of(s.state.method) in states)]
        # The user agreed for other answers than a project's.
        self.keeps_answers &= not opened.is_whole
        self.pins.pinned = ()
        for scenario in (*opened.scenarios, *staying):
            self.pins.add(scenario)
        for page, state in states.items():
            model = self.model(page, lambda: state)  # noqa: B023
            with model.hold_trait_notifications():
                if (plan := opened.plans.get(page)) and plan.today:
                    model.solved = Solved(state, plan.today)
                model.start_from(state)
            work = next((w for w in opened.fieldwork if page_of(w.plan.state.method) == page), None)
            if work or opened.is_whole:
                model.set_fieldwork(work)
        self.survey.opened([opened.states[0], *states.values()])
        for state in everything:
            self.keep(state.dataset)
        if opened.published or opened.publication or opened.is_whole:
            self.published = opened.published
            as_published = opened.published.publication if opened.published else None
            self.publication = opened.publication or as_published
        if opened.earlier or opened.is_whole:
            self.earlier, self.share = opened.earlier, opened.keep
        if opened.seed is not None:
            self.seed = opened.seed
        if opened.is_whole or opened.atlas != Atlas():
            at_hand = None if opened.is_whole else self.atlas.boundaries
            self.atlas = Atlas(opened.atlas.boundaries or at_hand, opened.atlas.choices)
        untouched = {page: plan for page, plan in self.held.items() if page not in states}
        self.held = untouched | {page: plan for page, plan in opened.plans.items() if _is_held(plan)}
        self.remarks = tuple(opened.remarks)
        self.unsaved = self.unsaved and not opened.is_whole

    def _make_room(self) -> None:
        self._give_up_tables()
        if self.given_up:
            return_memory()

    def _give_up_tables(self) -> None:
        """The oldest of those that are kept only to go back to."""
        in_use = [dataset for state in self._states_in_use() for dataset in state.datasets]
        histories = [model.history for model in (*self.models.values(), *self._answering.values())]
        steps = [step for history in histories for step in history.steps]
        wishes = [step.datasets for step in sorted(steps, key=lambda step: -step.made)]
        wishes += [[dataset] for dataset in reversed(self.datasets)]
        for table in {own.table for wish in wishes for own in wish} - {own.table for own in in_use}:
            table.forget()
        refused = beyond_room(wishes, in_use)
        self.given_up = tuple(f"“{own.name}” ({counted(len(own.table), 'row')})" for own in refused)
        if lineages := {dataset.lineage for dataset in refused}:
            for history in histories:
                history.drop(lineages)
            self.survey.forget(lineages)
            self.datasets = tuple(dataset for dataset in self.datasets if dataset.lineage not in lineages)
            self.releases += 1

    def _states_in_use(self) -> Iterator[State]:
        for model in self.models.values():
            yield from model.states_in_use
        yield from (scenario.state for scenario in self.pins.pinned)
        if self.published:
            yield from (self.published.state, *dict(self.published.scenarios).values())


def _is_held(plan: "Reopened") -> bool:
    """The plan of a top-up is never the one that solving gives. Its field work has it."""
    return plan.result.as_saved and (plan.today is None or WAVES not in plan.result.summary)
