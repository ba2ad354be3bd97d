"""What goes to the field: a value of its own, which no change to the settings touches."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from surveyalloc.design import OF_DISPLAY, Design, SideTable, same_but
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result
from surveyalloc.sampling.rounds.register import ROTATION
from surveyalloc.sampling.topped_up import WAVES, TopUp
from surveyalloc.solving import draw, solve
from surveyalloc.table import Table
from surveyalloc_workbench.state.marked_list import MarkedList
from surveyalloc_workbench.values.state import Dataset, Solved, State
from surveyalloc_workbench.values.text import counted

if TYPE_CHECKING:
    from surveyalloc.analysis.weighed import Weighed
    from surveyalloc.sampling.cluster_sheet import Counts
    from surveyalloc.sampling.rounds.marked_lists import Previous
    from surveyalloc.sampling.sample import Sample
    from surveyalloc_workbench.state.returned import Returned

# The code of cluster sheets is imported where it is used, so that no other page loads that method.
_LISTING = "listing"


@dataclass(frozen=True, eq=False)
class Fieldwork:
    plan: Solved
    """What it was drawn for."""
    drawn: "Sample | None"
    brought: Dataset | None = None
    """In place of a draw: a cluster sheet that this plan does not give."""
    counts: "Counts" = field(default_factory=dict)
    answers: "Returned | None" = None
    earlier: "Earlier | None" = None
    """The round that it followed."""
    topped: TopUp | None = None
    """The sample with all its top-ups. `drawn` and `counts` stay those of the first wave."""

    @classmethod
    def of(
        cls, solved: Solved, sample: "Sample | None", earlier: "Earlier | None" = None
    ) -> "Fieldwork | None":
        """From a design and its sample as the core has them, where listed counts are a setting."""
        plan, sheet = without_listing(solved), solved.state.sides.get(_LISTING)
        earlier = earlier or Earlier.linked_to(sample)
        if sheet is None:
            return cls(plan, sample, earlier=earlier) if sample else None
        from surveyalloc.sampling.cluster_sheet import ADDED, counts_of, under_keys

        if sample is None or ADDED[0] in sample.tables["clusters"]:
            return cls.of_sheet(plan, sheet, earlier)
        return cls(plan, sample, counts=counts_of(under_keys(sheet.table)), earlier=earlier)

    @classmethod
    def of_top_up(
        cls, saved: Solved, topped: TopUp, earlier: "Earlier | None" = None, keep: float | None = None
    ) -> "Fieldwork":
        """A project holds only all waves together, so the first is drawn again, if it comes out the same."""
        from surveyalloc_workbench.state.waves import first_seed, went_into

        state, earlier = saved.state, earlier or Earlier.linked_to(topped)
        keep = keep if topped.keep is None else topped.keep
        try:
            plan = without_listing(Solved(state, solve(state.design(), state.table)))
            if sheet := state.sides.get(_LISTING):
                work = cls.of_sheet(plan, sheet, earlier, keep)
            else:
                work = cls(plan, drawn_after(earlier, keep, plan.result, first_seed(topped)))
            if went_into(work.first_wave, topped, 1):
                return replace(work, earlier=earlier, topped=topped)
        except SurveyError:
            pass  # The sample stands as it was saved, with no way back to its first wave.
        return cls(without_listing(saved), None, earlier=earlier, topped=topped)

    @classmethod
    def of_sheet(
        cls, plan: Solved, sheet: Dataset, earlier: "Earlier | None" = None, keep: float | None = None
    ) -> "Fieldwork":
        """If the sheet's seed gives its clusters, it is this plan's sample, and may lack rows.

        Only the sheet of a later round is drawn after the `earlier` one.
        """
        from surveyalloc.sampling.cluster_sheet import checked_sheet, counts_of, refuse_other_draw, seed_of

        table = checked_sheet(sheet.table)
        seed, counts = seed_of(table), counts_of(table)
        earlier = earlier if table.has(f"psu_{ROTATION}") else None
        try:
            drawn = drawn_after(earlier, keep, plan.result, seed)
            refuse_other_draw(Table(drawn.tables["clusters"]), table)
        except SurveyError:
            return cls(plan, None, sheet, counts)
        return cls(plan, drawn, counts=counts, earlier=earlier)

    @cached_property
    def sheet(self) -> Table | None:
        """The cluster sheet with its counts, for a method that has one."""
        if self.brought is None and self.plan.state.title_of(_LISTING) is None:
            return None
        from surveyalloc.sampling.cluster_sheet import under_keys, with_counts

        blank = self.brought.table if self.brought else self.drawn and Table(self.drawn.tables["clusters"])
        return Table(with_counts(under_keys(blank), self.counts)) if blank else None

    @property
    def is_listed(self) -> bool:
        return any(count.listed for count in self.counts.values())

    @property
    def sample(self) -> "Sample | None":
        return self.topped or self.first_wave

    @cached_property
    def first_wave(self) -> "Sample | None":
        """As drawn; or, once there are counts, the units to visit among those listed."""
        if not (self.is_listed and self.sheet):
            return self.drawn
        from surveyalloc.clustered.listing import households_to_visit

        result = self.with_listing(self.plan.result)
        return replace(households_to_visit(self.sheet), design=result.design, result=result)

    @property
    def to_follow(self) -> "Sample | None":
        """The sample as it was drawn knows who rests, and that of a listing does not."""
        return self.topped or self.drawn or self.first_wave

    def with_answers(self, answers: "Returned | None") -> "Fieldwork":
        """With the very same sample, so that nothing is selected or weighed again."""
        return self._with(answers=answers)

    def with_top_up(self, topped: TopUp | None) -> "Fieldwork":
        return self._with(topped=topped)

    def _with(self, **changes: Any) -> "Fieldwork":
        work = replace(self, **changes)
        vars(work).update({name: vars(self)[name] for name in ("sheet", "first_wave") if name in vars(self)})
        return work

    @cached_property
    def weighed(self) -> "Weighed | None":
        """For a later round to compare with. The step Answers weighs for itself."""
        from surveyalloc.answering.weighing import weigh

        if self.answers is None or self.sample is None:
            return None
        return weigh(self.sample, self.answers.frame, **dict(self.answers.weighting()))

    def is_same_draw(self, other: "Fieldwork | None") -> bool:
        """Whether the two differ in their counts, answers and top-ups at most."""
        return other is not None and self.plan is other.plan and self.drawn is other.drawn

    def is_for(self, solved: Solved) -> bool:
        """Whether the plan on the page is still the one that this was drawn for."""
        from surveyalloc.projects.reopening import same_allocation

        saved = self.plan.result
        is_comparable = saved.as_saved and WAVES not in saved.summary
        return is_same_plan(self.plan, solved) and (
            not is_comparable or same_allocation(saved, solved.result)
        )

    def plan_of_sample(self, result: Result) -> Result:
        """What the core has as the plan of `sample`, from a `result` of the plan that this was drawn for."""
        if self.topped is None or (of_all := self.topped.result) is None:
            return self.with_listing(result)
        shown = {name: getattr(result.design, name) for name in OF_DISPLAY}
        return replace(of_all, design=of_all.design.replace(**shown))

    def with_listing(self, result: Result) -> Result:
        """As the core has it, so that drawing from it gives `sample`."""
        if not (self.is_listed and self.sheet):
            return result
        return replace(result, design=result.design.replace(listing=SideTable(self.sheet.frame)))


@dataclass(frozen=True, eq=False)
class Earlier:
    """A round that a draw can follow."""

    name: str
    """It completes "It follows …"."""
    source: Fieldwork | MarkedList
    notices: tuple[str, ...] = ()
    """On how its sample was found."""

    @classmethod
    def of(cls, work: Fieldwork) -> "Earlier":
        return cls(f"the sample drawn from {work.plan.state.dataset.name}", work)

    @classmethod
    def linked_to(cls, sample: "Sample | None") -> "Earlier | None":
        """As little of it as the sample itself keeps."""
        if sample is None or sample.link is None or (register := sample.link.earlier) is None:
            return None
        return cls(f"round {register.round}", MarkedList.of_register(register))

    @property
    def work(self) -> Fieldwork | None:
        return self.source if isinstance(self.source, Fieldwork) else None

    @property
    def answers(self) -> "Returned | None":
        return self.work.answers if self.work else None

    @property
    def dataset(self) -> Dataset:
        return self.source.plan.state.dataset if isinstance(self.source, Fieldwork) else self.source.dataset

    @property
    def summary(self) -> str:
        if self.work is None or (sample := self.work.to_follow) is None:
            return f"Its list has {counted(len(self.dataset.table), 'row')}."
        size = counted(len(sample.units), "unit")
        return f"Round {sample.round}: {size}{', with answers' * (self.answers is not None)}."

    def is_of(self, work: Fieldwork) -> bool:
        """Whether it is that very sample, even if one of them has been through a file."""
        if self.work is None or self.work.is_same_draw(work):
            return self.work is not None
        ours, theirs = self.work.to_follow, work.to_follow
        return ours is not None and theirs is not None and ours.units.equals(theirs.units)

    def previous(self, design: Design) -> "Sample | Previous | Table | None":
        """As `draw` takes it."""
        if isinstance(self.source, MarkedList):
            return self.source.previous(design)
        return self.source.to_follow


def drawn_after(
    earlier: Earlier | None, keep: float | None, result: Result, seed: int, progress: Progress = silent
) -> "Sample":
    if earlier is None:
        return draw(result, seed=seed, progress=progress)
    sample = draw(result, seed=seed, previous=earlier.previous(result.design), keep=keep, progress=progress)
    return replace(sample, notices=(*sample.notices, *earlier.notices)) if earlier.notices else sample


def is_same_plan(one: Solved, other: Solved) -> bool:
    ours, theirs = one.result.design, other.result.design
    if ours.method != theirs.method or not same_but(ours, theirs, *OF_DISPLAY):
        return False
    return one.state.dataset.has_same_cells(other.state.dataset)


def listed_in(state: State) -> Fieldwork | None:
    """The field work of a design that was given with listed counts, if it can be solved."""
    if state[_LISTING] is None:
        return None
    try:
        return Fieldwork.of(Solved(state, solve(state.design(), state.table)), None)
    except SurveyError:
        return None


def unlisted(state: State) -> State:
    return state if state[_LISTING] is None else state.changed({_LISTING: None})


def without_listing(solved: Solved) -> Solved:
    """On a page, listed counts are no setting: they would follow the design to next year's list."""
    if solved.state[_LISTING] is None:
        return solved
    result = replace(solved.result, design=solved.result.design.replace(listing=None))
    return replace(solved, state=unlisted(solved.state), result=result)
