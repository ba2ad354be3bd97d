"""What the pages share in the step from a plan to their first settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from surveyalloc.errors import InputError
from surveyalloc.solving import design_class
from surveyalloc.strata.variables import UNKNOWN_PROPORTION
from surveyalloc.table import Table
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.guide.topics import goal_in
from surveyalloc_workbench.state.aims import has_aimed_precision
from surveyalloc_workbench.state.targets import USUAL_CV, USUAL_MARGIN
from surveyalloc_workbench.state.variables import all_proportions
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import number

USUAL_RHO = 0.025
USUAL_TOTAL = 10_000
USUAL_CLUSTER_SIZE = 100
UNITS_PER_PSU = 8


@dataclass(frozen=True)
class Start:
    """What a page can be started from, and how."""

    settings: Callable[[Plan], State]
    rows: tuple[Row, ...]
    method_for: Callable[[bool], str]
    """Is told whether the survey has clusters."""
    completed: Callable[[State], State]
    """Assumes what the method needs and a state lacks."""
    one_variable: bool = False
    has_caps: bool = False
    """Whether its targets are bounds, which do not give way to a total."""
    most_groupings: int | None = None
    """How many columns of groups it proposes results for. With 0, each row of groups has its own."""
    needs_values: bool = False
    """Whether the variables must be columns of the table."""
    needs_clusters: bool = False

    def narrowed(self, plan: Plan) -> Plan:
        columns = plan.columns[:1] if self.one_variable else plan.columns
        most = 1 if self.most_groupings == 0 and plan.has_units else self.most_groupings
        return replace(plan, columns=columns, groups=plan.groups[:most])

    def check(self, plan: Plan) -> None:
        plan.check()
        if self.one_variable and len(Columns.of(plan).variables) > 1:
            raise InputError(
                "This page plans for one variable.",
                "Tick one column with a number or a yes or no. The method 'Precision targets' takes several.",
                field="kind",
            )
        if self.most_groupings == 0 and plan.has_units and not plan.groups:
            raise InputError("This method needs areas.", "Tick the column that names them.", field="groups")
        if self.needs_clusters and plan.has_units and not plan.has_clusters:
            raise InputError(
                "This page needs to know which cluster each unit is in.",
                f"Choose '{Role.CLUSTER.value}' for the column that names it.",
                field="roles",
            )
        if self.needs_values and not plan.columns:
            raise InputError(
                "This page needs each unit's value of what you will estimate, such as last year's.",
                "Tick a column. The method 'Precision targets' can do without.",
                field="kind",
            )


def assuming(state: State, assumed: Mapping[str, tuple[Any, str]]) -> State:
    """With values that the user did not give, each with the phrase that says so."""
    state = state.changed({name: value for name, (value, _) in assumed.items()})
    return state.with_assumed({name: phrase for name, (_, phrase) in assumed.items()})


def first_state(method: str, columns: Columns, settings: Mapping[str, Any]) -> State:
    """The columns on field work join the settings where the method has a use for them."""
    known, plan = design_class(method).model_fields, columns.plan
    usable = {name: column for name, column in columns.fieldwork().items() if name in known}
    state = State(method, {**usable, **settings}, columns.dataset())
    if plan.kind == "percentage" and not plan.columns and plan.share is None:
        return with_unknown_percentage(state)
    return state


def with_unknown_percentage(state: State) -> State:
    phrase = f"a percentage of {UNKNOWN_PROPORTION:.0%} (the safest guess)"
    return assuming(state, {"proportion": (state["proportion"] or UNKNOWN_PROPORTION, phrase)})


def with_usual_target(state: State) -> State:
    """Where it has no goal."""
    if goal_in(state) or has_aimed_precision(state):
        return state
    if all_proportions(state):
        return assuming(state, {"margin": (USUAL_MARGIN, f"a target of ±{100 * USUAL_MARGIN:g} points")})
    return assuming(state, {"cv": (USUAL_CV, f"a CV target of {USUAL_CV:.0%}")})


def with_usual_total(state: State, n: float) -> State:
    return assuming(state, {"n": (int(n), f"a sample of {number(int(n))}")})


def handsome(value: float) -> int:
    return max(1, int(float(f"{value:.2g}")))


def only_variable(columns: Columns) -> dict[str, Any]:
    """The settings of the variable, for a method that takes one."""
    given = {"proportion": columns.proportion, "mean": columns.mean, "sd": columns.sd}
    return {name: value for name, entries in given.items() for value in entries.values()}


def finest_and_coarser(
    table: Table, crossings: Sequence[tuple[str, ...]]
) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    """The partition with the most domains, if there is any; and those whose domains are made of its own."""

    def count(columns: tuple[str, ...]) -> int:
        return len(table.frame[list(dict.fromkeys(columns))].drop_duplicates())

    ranked = sorted(crossings, key=lambda crossing: -count(crossing))
    return ranked[:1], [other for other in ranked[1:] if count((*other, *ranked[0])) == count(ranked[0])]


def with_first_sample(state: State) -> State:
    """Sizes of a usual order for an equal-precision design in one stage or two, where it has none."""
    population, strata = state.total("size"), state.count("stratum", "domain")
    given, n = state["n"], state["n"] or handsome(min(population / 8, 10 * population**0.5))
    if state.method == "equal_precision":
        return state if given else with_usual_total(state, min(max(n, 2 * strata), population))
    psus = state.count("psu", "stratum", "domain")
    m = min(max(n // UNITS_PER_PSU, 2 * strata), max(psus // 5, 2 * strata), psus)
    state = state if given else with_usual_total(state, max(n, m))
    return assuming(state, {"m": (m, f"{number(m)} clusters")})
