"""The controls of the equal-precision page that say what its table holds: stages, rows and the variable."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from surveyalloc.errors import SurveyError
from surveyalloc.solving import design_class
from surveyalloc.strata.variables import OF_CATEGORY, UNKNOWN_PROPORTION, variable_names
from surveyalloc_workbench.controls.base import Element, When
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Column, Quantity, column_options
from surveyalloc_workbench.guide.designs import UNITS_PER_PSU, Start, assuming, with_first_sample
from surveyalloc_workbench.guide.first_guess import likely_cluster, with_rows
from surveyalloc_workbench.state.targets import USUAL_CV, USUAL_MARGIN
from surveyalloc_workbench.values.roles import Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import number

USUAL_PSU_COST = 10
"""In interviews."""
_EXAMPLES = {"equal_precision": "one_stage_example", "two_stage": "two_stage_example"}
_GOAL = {"n", "cv", "margin"}
_OF_ONE_METHOD = {"min_n", "max_n", "budget"}
"""Both methods have these settings, but their values do not carry over."""
_LEVELS = {
    "proportion": "An expected percentage",
    "mean": "Means and deviations",
    "total": "Totals and deviations",
    "domain_total": "Domain totals and deviations",
    "variable": "Each unit's value",
}


def two_stages(state: State) -> bool:
    return state.method == "two_stage"


def example(method: str = "equal_precision") -> State:
    return State.of_example(f"surveyalloc.examples.labour_force.{_EXAMPLES[method]}", "Synthetic households")


def with_psu_cost(state: State) -> State:
    if state["psu_cost"] is not None:
        return state
    phrase = f"that a PSU costs as much as {number(USUAL_PSU_COST)} interviews"
    return assuming(state, {"psu_cost": (USUAL_PSU_COST * state.average("unit_cost"), phrase)})


def stage_choice() -> Choice:
    options = [Option("One stage", "equal_precision"), Option("Two stages", "two_stage")]
    return Choice("stages", options, buttons=True, read=lambda state: state.method, write=_in_stages)


def _in_stages(state: State, method: str) -> State:
    """What both methods have goes along. The rest is set aside, and is there again on the way back."""
    shared = design_class(method).model_fields.keys() & design_class(state.method).model_fields.keys()
    shared -= _OF_ONE_METHOD
    left, arrived = state.notes.other_method or (None, None)
    if left and arrived and left.method == method and _is_on_same_table(arrived, state):
        switched = _with_changes(left, state, [name for name in shared if state[name] != arrived[name]])
    elif state.dataset.example:
        came_with = state.dataset.came_with
        switched = _with_changes(example(method), state, [n for n in shared if state[n] != came_with[n]])
    else:
        switched = _afresh(state, method, shared)
    if two_stages(switched) and switched["n"] is None and switched["m"] is None:
        switched = with_psu_cost(switched)
    silent = {*shared, "m", "psu", "secondary_stratum", "first_stage"}
    aside = [
        words for name, words in state.set_in_words().items() if name not in silent and state.is_users(name)
    ]
    notes = replace(switched.notes, why="", kept=(), dropped=(), set_aside=tuple(aside))
    return replace(
        switched, notes=replace(notes, other_method=(_without_past(state), _without_past(switched)))
    )


def _is_on_same_table(one: State, other: State) -> bool:
    return one.dataset.lineage is other.dataset.lineage


def _without_past(state: State) -> State:
    return replace(state, notes=replace(state.notes, other_method=None))


def _with_changes(base: State, source: State, names: Sequence[str]) -> State:
    """`base` with these settings of `source`, which is of the other method."""
    changes = {name: source[name] for name in names}
    if changes.keys() & _GOAL:
        changes |= {name: source[name] for name in _GOAL}
        if not any(changes[name] for name in _GOAL):
            # A budget pays for other things in the other method.
            changes = {name: value for name, value in changes.items() if name not in _GOAL}
        elif two_stages(base) and changes["n"]:
            changes |= {"budget": None, "m": base["m"] or max(1, changes["n"] // UNITS_PER_PSU)}
        else:
            changes["budget"] = None
    # The two examples have a table each; the user's table may have been edited.
    return replace(
        base.changed(changes), dataset=source.dataset if _is_on_same_table(base, source) else base.dataset
    )


def _afresh(state: State, method: str, shared: Collection[str]) -> State:
    kept = {name: value for name, value in state.settings.items() if name in shared}
    switched = State(method, kept | _labels(state), state.dataset, state.notes)
    if state["cv"] is not None or state["margin"] is not None:
        return switched
    return with_first_sample(switched.changed({"n": state["n"] if state.is_given("n") else None}))


def _labels(state: State) -> dict[str, Any]:
    """What names the rows in the other number of stages. In one stage, each row of a table is a stratum."""
    if two_stages(state):
        rows = (*state["psu"], *state["secondary_stratum"]) if state["size"] and state["psu"] else ()
        return {"stratum": tuple(dict.fromkeys([*state["stratum"], *rows]))}
    psu = likely_cluster(state.table, of_units=state["size"] is None)
    strata = tuple(name for name in state["stratum"] if name not in psu)
    return {"psu": psu, "stratum": strata, "first_stage": "pps"}


def rows_choice(start: Start) -> Choice:
    def options(state: State) -> list[Option]:
        return [Option("PSUs" if two_stages(state) else "Strata", True), Option("Units", False)]

    def switch(state: State, summarised: bool) -> State:
        groups = Row.CLUSTER if two_stages(state) else Row.GROUP
        return with_rows(start, state, groups if summarised else Row.UNIT)

    return Choice("rows", options, buttons=True, read=lambda state: state["size"] is not None, write=switch)


def _levels(state: State) -> list[str]:
    if state["size"] is None:
        return ["proportion", "variable"]
    return [name for name in _LEVELS if name != "variable" and state.title_of(name)]


def level_of(state: State) -> str:
    """The setting that gives the variable's level."""
    unset = "variable" if state["size"] is None else "total"
    return next((name for name in _levels(state) if state[name] is not None), unset)


def level_controls() -> list[Element]:
    """What is known of the variable, and in which column. An expected percentage has its own control."""

    def switch(state: State, chosen: str) -> dict[str, Any]:
        cleared = dict.fromkeys(name for name in _LEVELS if state.title_of(name))
        if chosen == "proportion":
            changes = cleared | {"proportion": UNKNOWN_PROPORTION, "sd": None}
        else:
            column = state[level_of(state)]
            column = column if isinstance(column, str) else str(state.table.frame.columns[-1])
            changes = cleared | {chosen: column}
        # A margin is in the variable's unit, so the one for a mean does not suit a percentage.
        if state["margin"] is not None and "proportion" in (chosen, level_of(state)):
            changes |= (
                {"margin": USUAL_MARGIN} if chosen == "proportion" else {"margin": None, "cv": USUAL_CV}
            )
        return changes

    def gives(*names: str) -> When:
        return lambda state: level_of(state) in names

    return [
        Choice(
            "level",
            lambda state: [Option(_LEVELS[name], name) for name in _levels(state)],
            "level column",
            read=level_of,
            write=switch,
        ),
        Choice("variable", variable_options, when=gives("variable")),
        Quantity("mean", 1, when=gives("mean")),
        Column("total", "values column", when=gives("total")),
        Column("domain_total", "values column", when=gives("domain_total")),
        Quantity("sd", 1, when=gives("mean", "total", "domain_total")),
    ]


def variable_options(state: State) -> list[Option]:
    """The columns; and where one of categories is chosen, each of its categories."""
    options, chosen = list(column_options(state)), state["variable"] or ""
    column = chosen if state.table.has(chosen) else chosen.partition(OF_CATEGORY)[0]
    try:
        categories = variable_names(state.table, [column])
    except SurveyError:
        return options  # Solving says what is wrong, beside this control.
    return options + [Option(name, name) for name in categories if not state.table.has(name)]
