"""Asks what a row of a table is, what its columns hold, what will be estimated, and for which groups."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import NumberField, Pick, Step, Ticks
from surveyalloc_workbench.guide.designs import Start
from surveyalloc_workbench.guide.guessing import guess_roles
from surveyalloc_workbench.guide.periods import periods_of
from surveyalloc_workbench.guide.plan import Kind, Plan
from surveyalloc_workbench.guide.profiles import Profile, profiles
from surveyalloc_workbench.parts import box, button, discard, markup, set_class, set_visible
from surveyalloc_workbench.state.editing import without_derived
from surveyalloc_workbench.state.jobs import Report
from surveyalloc_workbench.values.roles import ROLES_OF, Role, Roles, Row
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import counted, html, joined, shortened, tag
from surveyalloc_workbench.values.typed_numbers import Scale

FIRST_COLUMNS = 16
"""Of a wider table, so many are listed until the user asks for more."""
_MORE_COLUMNS = 60
_ALL_PERIODS = -1
_ROWS = {
    Row.GROUP: Option(
        "A group", Row.GROUP, "Such as a region, with its population. You will sample in every one."
    ),
    Row.CLUSTER: Option(
        "A cluster", Row.CLUSTER, "Such as a village, with its size. You will visit only some."
    ),
    Row.UNIT: Option("A single unit", Row.UNIT, "One person, household or firm that could be selected."),
}
_KINDS = [
    Option("A percentage", "percentage", "Such as the share who say yes."),
    Option("An average or a total", "average", "Of an amount, such as income or turnover."),
]
_UNANSWERED = Option("Not sure: left out", None)


def _in_use(plan: Plan) -> set[str]:
    """The columns that would shape the design unasked. They are listed however wide the table is."""
    idle = (Role.UNUSED, Role.NAME, Role.NUMBER, Role.YES_NO, Role.GROUP, Role.TOTAL, Role.SHARE)
    return {
        *plan.columns,
        *plan.groups,
        *(name for name, role in plan.roles.columns.items() if role not in idle),
    }


class _ColumnLine:
    def __init__(self, column: Profile, chosen: Callable[[Role | None], object], report: Report) -> None:
        self.name, self._pick, self._doubt = column.name, Pick(chosen, report, w.Dropdown), markup("sa-doubt")
        values = ", ".join(shortened(value, 18) for value in column.examples)
        values += ", …" * (column.distinct > len(column.examples))
        values += f" ({max(column.empty, 0.01):.0%} empty)" * (column.empty > 0)
        name = joined(
            tag("span", column.name, css="sa-name", title=column.name), tag("span", values, css="sa-help")
        )
        self.widget = box("sa-control sa-column", markup("sa-label", name), self._pick.widget, self._doubt)

    def show(self, roles: Roles) -> None:
        doubt = roles.doubts.get(self.name, "")
        options = [Option(role.value, role) for role in ROLES_OF[roles.row]]
        self._pick.show(
            [_UNANSWERED, *options] if doubt else options, None if doubt else roles.columns[self.name]
        )
        self._doubt.value = html(doubt)
        set_class(self.widget, "sa-in-doubt", bool(doubt))


class TableForm:
    """With a `start`, it asks only what that page can use. `changed` hears of every answer."""

    def __init__(
        self, start: Start | None = None, changed: Callable[[Kind | None, Plan | None], object] | None = None
    ) -> None:
        self._start, self._changed, report = start, changed, self.fail
        self._rows = start.rows if start else tuple(Row)
        self._draft: Plan | None = None
        self._following: State | None = None
        self._lines: list[_ColumnLine] = []
        self._row, self._kind = Pick(self._take_row, report), Pick(self._take_kind, report)
        self._row_note, self._columns_note, self._groups_note = (markup("sa-help") for _ in range(3))
        self._period, self._period_note = Pick(self._take_period, report, w.Dropdown), markup("sa-help")
        self._whole: Dataset | None = None
        self._list = box("sa-columns")
        self._more = button("", lambda: self._list_columns(len(self._lines) + _MORE_COLUMNS), report)
        self._columns = Ticks(lambda columns: self._answer(columns=columns), report)
        self._groups = Ticks(lambda groups: self._answer(groups=groups), report)
        self._share = NumberField(
            "Expected percentage",
            "A rough guess will do; without one, 50% is safe. Of several, give that nearest 50%: you can "
            "add the others on the next page.",
            blank="50",
            scale=Scale.PERCENT,
            limits=(0, 0.9999),
        )
        self._mean = NumberField("Expected average", "From an earlier survey, or a rough guess.")
        self._sd = NumberField(
            "Standard deviation",
            "How much units differ: about a quarter of the range in which nearly all values lie.",
        )
        typed = (field.widget for field in (self._share, self._mean, self._sd))
        self.steps = {
            "period": Step("Which period?", self._period.widget, self._period_note),
            "row": Step("What is one row?", self._row.widget, self._row_note),
            "roles": Step("What is in each column?", self._list, box("sa-row", self._more)),
            "kind": Step(
                "What will you estimate?", self._kind.widget, self._columns_note, self._columns.widget, *typed
            ),
            "groups": Step("For which groups?", self._groups.widget, self._groups_note),
        }
        self.widget = box("sa-steps", *(step.widget for step in self.steps.values()))
        self._chosen_kind: Kind | None = None
        self._show()

    def open(self, dataset: Dataset | None, following: State | None = None) -> None:
        """Start on a table, from the roles that the user confirmed before or else a guess.

        The answers are those of the design `following`, as far as the table allows.
        """
        self._following, self._whole = following, None
        dataset = dataset and without_derived(dataset)
        periods = dataset and periods_of(dataset.table)
        if not (dataset and periods):
            self._begin(dataset)
            return
        self._whole, column, labels = dataset, periods.partition.name, periods.partition.labels
        options = [Option(f"Only {column} {label}", place) for place, label in enumerate(labels)]
        self._period.show([*reversed(options), Option("All rows", _ALL_PERIODS)], len(labels) - 1)
        self._period_note.value = html(
            f"Each '{periods.repeated}' has a row for several values of '{column}'. With all rows, it would "
            "be counted that many times."
        )
        self._take_period(len(labels) - 1)

    def follow(self, dataset: Dataset) -> None:
        """Keep the answers for the table as it has been edited on a page."""
        if self._draft is not None:
            self._draft = replace(self._draft, dataset=dataset)
            self._list_anew()

    def _take_period(self, position: int) -> None:
        periods = self._whole and periods_of(self._whole.table)
        if self._whole and periods:
            self._begin(self._whole if position == _ALL_PERIODS else periods.only(self._whole, position))

    def _begin(self, dataset: Dataset | None) -> None:
        self._draft = None
        if dataset:
            known = dataset.roles
            suits = known and known.row in self._rows and set(known.columns) == set(dataset.frame.columns)
            self._propose(dataset, known if known and suits else guess_roles(dataset.table, self._rows))
        self._list_anew()

    def _list_anew(self) -> None:
        self._lines, old = [], self._list.children
        self._list.children = ()
        discard(old)
        self._list_columns(FIRST_COLUMNS)

    def plan(self, typed: Dataset | None = None) -> Plan:
        """The answers, or an error about the first that is missing or wrong.

        A table that was `typed` into a form has its roles, and needs no opening.
        """
        draft = self._draft
        if draft is None:
            assert typed and typed.roles
            draft = Plan.proposed(typed, typed.roles).of_kind(self._chosen_kind or "percentage")
        share, mean, sd = (field.read("kind") for field in (self._share, self._mean, self._sd))
        plan = replace(draft, share=share, mean=mean, sd=sd)
        (self._start.check if self._start else Plan.check)(plan)
        return plan

    def fail(self, error: SurveyError | None) -> None:
        """Show an error under the question that it is about."""
        about = error and (error.field if error.field in self.steps else "kind")
        for name, step in self.steps.items():
            step.message.show(error if name == about else None)

    def _propose(self, dataset: Dataset, roles: Roles) -> None:
        plan = Plan.proposed(dataset, roles)
        if self._chosen_kind and plan.kind is None:
            plan = plan.of_kind(self._chosen_kind)
        if self._following:
            plan = plan.following(self._following)
            for field, value in ((self._share, plan.share), (self._mean, plan.mean), (self._sd, plan.sd)):
                field.write(value)
        self._draft = self._start.narrowed(plan) if self._start else plan

    def _take_row(self, row: Row) -> None:
        assert self._draft is not None
        dataset, roles = self._draft.dataset, self._draft.roles
        roles = roles if row is roles.row else guess_roles(dataset.table, [row])
        self._propose(dataset, replace(roles, row_in_doubt=False))
        self._list_columns(len(self._lines))

    def _take_role(self, name: str, role: Role | None) -> None:
        if self._draft is None or role is None:
            return
        before = self._draft
        plan = replace(before, roles=before.roles.given(name, role))
        usual = plan.of_kind(plan.kind).columns
        columns = [c for c in plan.estimable(plan.kind) if c in before.columns or (c == name and c in usual)]
        groups = [c for c in plan.groupings() if c in before.groups]
        self._draft = replace(plan, columns=tuple(columns), groups=tuple(groups))
        self._show()

    def _take_kind(self, kind: Kind) -> None:
        self._chosen_kind = kind
        if self._draft:
            plan = self._draft.of_kind(kind)
            self._answer(kind=kind, columns=(self._start.narrowed(plan) if self._start else plan).columns)
        else:
            self._show()

    def _answer(self, **changes: object) -> None:
        assert self._draft is not None
        self._draft = replace(self._draft, **changes)  # type: ignore[arg-type]
        self._show()

    def _list_columns(self, count: int) -> None:
        if self._draft:
            made = {line.name: line for line in self._lines}
            wanted = {*made, *_in_use(self._draft)}
            self._lines = [
                made.get(column.name) or _ColumnLine(column, partial(self._take_role, column.name), self.fail)
                for position, column in enumerate(profiles(self._draft.table))
                if position < count or column.name in wanted
            ]
            self._list.children = [line.widget for line in self._lines]
        self._show()

    def _show(self) -> None:
        plan = self._draft
        kind = plan.kind if plan else self._chosen_kind or "percentage"
        knows_row = not (plan and plan.roles.row_in_doubt)
        asks_groups = not self._start or self._start.most_groupings != 0 or bool(plan and plan.has_units)
        visible = {
            "period": self._whole is not None,
            "row": bool(plan),
            "roles": bool(plan) and knows_row,
            "kind": knows_row,
            "groups": bool(plan) and knows_row and asks_groups,
        }
        for name, step in self.steps.items():
            set_visible(step.widget, visible[name])
        self.fail(None)
        self._show_estimates(kind, plan)
        if plan:
            self._show_roles(plan)
            self._show_groups(plan)
        if self._changed:
            self._changed(kind, plan)

    def _show_roles(self, plan: Plan) -> None:
        roles = plan.roles
        self._row.show(
            [_ROWS[row] for row in Row if row in self._rows], None if roles.row_in_doubt else roles.row
        )
        note = "We cannot tell from the table. Please choose." if roles.row_in_doubt else ""
        if len(self._rows) < len(Row):
            note += " If a row is something else, press Start to find the page that suits your table."
        self._row_note.value = html(note)
        for line in self._lines:
            line.show(roles)
        hidden = len(roles.columns) - len(self._lines)
        self._more.description = f"Show more columns ({hidden:,} left)"
        set_visible(self._more, hidden > 0)

    def _show_estimates(self, kind: Kind | None, plan: Plan | None) -> None:
        offered, ticked = (plan.estimable(plan.kind), plan.columns) if plan else ((), ())
        may_type = not ticked and not (self._start and self._start.needs_values)
        self._kind.show(_KINDS, kind)
        categories = plan.roles.having(Role.GROUP) if plan else ()
        labels = {name: f"The share in each {name}" if name in categories else name for name in offered}
        self._columns.show(labels, ticked)
        note = "Tick the columns that hold it, or something like it, such as last year's values"
        note += "; or else type what you expect." if may_type else "."
        self._columns_note.value = html(note)
        set_visible(self._columns_note, bool(offered))
        is_average = kind == "average"
        set_visible(self._share.widget, may_type and kind == "percentage")
        set_visible(self._mean.widget, may_type and is_average)
        set_visible(
            self._sd.widget,
            is_average and (may_type or bool(ticked)) and (not plan or plan.lacks_deviation()),
        )

    def _show_groups(self, plan: Plan) -> None:
        labels = {
            name: f"Each {name} ({counted(plan.profile(name).distinct, 'group')})"
            for name in plan.groupings()
        }
        self._groups.show(labels, plan.groups)
        note = "Only the whole population, as no column is marked as groups."
        if labels:
            note = "Tick those that need results of their own. The whole population always gets one."
        if labels and self._start and self._start.most_groupings == 1:
            note = "Tick those that are to be equally precise. Several columns are combined."
        elif labels and self._start and self._start.most_groupings == 0:
            note = "Tick the one that names the areas, and any regions that are made of them."
        self._groups_note.value = html(note)
