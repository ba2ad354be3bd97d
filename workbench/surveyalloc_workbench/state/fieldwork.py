"""What goes to the field: a value of its own, which no change to the settings touches."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from surveyalloc.design import OF_DISPLAY, SideTable, same_but
from surveyalloc.errors import SurveyError
from surveyalloc.result import Result
from surveyalloc.solving import draw, solve
from surveyalloc.table import Table
from surveyalloc_workbench.values.state import Dataset, Solved, State

if TYPE_CHECKING:
    from surveyalloc.sampling.cluster_sheet import Counts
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

    @classmethod
    def of(cls, solved: Solved, sample: "Sample | None") -> "Fieldwork | None":
        """From a design and its sample as the core has them, where listed counts are a setting."""
        plan, sheet = without_listing(solved), solved.state.sides.get(_LISTING)
        if sheet is None:
            return cls(plan, sample) if sample else None
        from surveyalloc.sampling.cluster_sheet import ADDED, counts_of, under_keys

        if sample is None or ADDED[0] in sample.tables["clusters"]:
            return cls.of_sheet(plan, sheet)
        return cls(plan, sample, counts=counts_of(under_keys(sheet.table)))

    @classmethod
    def of_sheet(cls, plan: Solved, sheet: Dataset) -> "Fieldwork":
        """If the sheet's seed gives its clusters, it is this plan's sample, and may lack rows."""
        from surveyalloc.sampling.cluster_sheet import checked_sheet, counts_of, refuse_other_draw, seed_of

        table = checked_sheet(sheet.table)
        seed, counts = seed_of(table), counts_of(table)
        try:
            drawn = draw(plan.result, seed=seed)
            refuse_other_draw(Table(drawn.tables["clusters"]), table)
        except SurveyError:
            return cls(plan, None, sheet, counts)
        return cls(plan, drawn, counts=counts)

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

    @cached_property
    def sample(self) -> "Sample | None":
        """As drawn; or, once there are counts, the units to visit among those listed."""
        if not (self.is_listed and self.sheet):
            return self.drawn
        from surveyalloc.clustered.listing import households_to_visit

        result = self.with_listing(self.plan.result)
        return replace(households_to_visit(self.sheet), design=result.design, result=result)

    def with_answers(self, answers: "Returned | None") -> "Fieldwork":
        """With the very same sample, so that nothing is selected or weighed again."""
        work = replace(self, answers=answers)
        vars(work).update({name: vars(self)[name] for name in ("sheet", "sample") if name in vars(self)})
        return work

    def is_same_draw(self, other: "Fieldwork | None") -> bool:
        """Whether the two differ in their counts and answers at most."""
        return other is not None and self.plan is other.plan and self.drawn is other.drawn

    def is_for(self, solved: Solved) -> bool:
        """Whether the plan on the page is still the one that this was drawn for."""
        from surveyalloc.projects.reopening import same_allocation

        saved = self.plan.result
        return is_same_plan(self.plan, solved) and (
            not saved.as_saved or same_allocation(saved, solved.result)
        )

    def with_listing(self, result: Result) -> Result:
        """As the core has it, so that drawing from it gives `sample`."""
        if not (self.is_listed and self.sheet):
            return result
        return replace(result, design=result.design.replace(listing=SideTable(self.sheet.frame)))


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
