"""A design for a table about which nobody can be asked, as in a notebook. The page says what was guessed."""

from dataclasses import replace

from surveyalloc.errors import InputError, listing
from surveyalloc.table import Table
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.carrying import carried_over
from surveyalloc_workbench.guide.designs import Start
from surveyalloc_workbench.guide.guessing import guess_roles
from surveyalloc_workbench.guide.plan import Kind, Plan, variable_name
from surveyalloc_workbench.guide.profiles import profiles
from surveyalloc_workbench.values.roles import Role, Roles, Row
from surveyalloc_workbench.values.state import Dataset, State

MOST_VARIABLES = 3


def first_guess(start: Start, dataset: Dataset) -> State:
    return _guessed(start, dataset, guess_roles(dataset.table, start.rows))


def with_rows(start: Start, state: State, row: Row) -> State:
    """For a control that says what a row is: the columns are guessed anew, and the other settings stay."""
    roles = guess_roles(state.table, [row])
    roles = replace(roles, doubts={**roles.doubts, **dict.fromkeys(roles.having(Role.CLUSTER), "")})
    if row is Row.UNIT and state["psu"] and state["psu"][-1] in roles.columns:
        roles = roles.given(state["psu"][-1], Role.CLUSTER)
    return carried_over(state, _guessed(start, state.dataset, roles))


def likely(table: Table, role: Role) -> list[str]:
    """The columns of a list of units that seem to have a role."""
    return list(guess_roles(table, [Row.UNIT]).at_a_guess().having(role))


def likely_cluster(table: Table, *, of_units: bool) -> tuple[str, ...]:
    """The column that names the clusters, if any looks like it."""
    roles = guess_roles(table, [Row.UNIT if of_units else Row.CLUSTER])
    wanted = Role.CLUSTER if of_units else Role.NAME
    named = [column for column in profiles(table) if roles.columns[column.name] is wanted]
    return tuple(column.name for column in sorted(named, key=lambda c: not c.has_word(words.CLUSTER))[:1])


def moments_of(dataset: Dataset, means: str) -> tuple[str, str | None]:
    """The variable whose means are in a column, and the column of its deviations if there is one."""
    roles = guess_roles(dataset.table, [Row.GROUP]).given(means, Role.MEAN)
    return variable_name(means), Plan(dataset, roles).deviation_of(means)


def _guessed(start: Start, dataset: Dataset, roles: Roles) -> State:
    plan = Plan.proposed(dataset, roles.at_a_guess())
    if plan.has_units:
        amounts, answers = plan.roles.having(Role.NUMBER), plan.roles.having(Role.YES_NO)
        kind: Kind = "average" if amounts else "percentage"
        plan = replace(plan, kind=kind, columns=(amounts or answers)[:MOST_VARIABLES])
    plan = start.narrowed(plan)
    try:
        state = start.settings(plan)
    except InputError:
        # A mean could not be worked out from a total. The page still opens, and solving names the flaw.
        state = start.settings(plan := replace(plan, kind="percentage", columns=()))
    unconfirmed = (
        dataset if state.table is dataset.table else replace(state.dataset, roles=None, example=None)
    )
    return replace(state, dataset=unconfirmed, notes=replace(state.notes, guessed=_in_words(plan)))


def _in_words(plan: Plan) -> str:
    parts = [f"each row is {plan.roles.row.value}"]
    if size := plan.roles.size:
        parts.append(f"its population is in '{size}'")
    if plan.columns:
        parts.append(f"you will estimate {listing(plan.columns)}")
    if plan.groups:
        parts.append(f"you want results by {listing(plan.groups)}")
    return f"{listing(parts, quote=False)}."
