"""Which page answers a plan and its goal, and why that one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from surveyalloc.errors import InputError, listing
from surveyalloc.targets.aims import AIMS, KINDS
from surveyalloc.targets.margins import quantile
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import Start, assuming
from surveyalloc_workbench.guide.plan import Goal, Plan
from surveyalloc_workbench.guide.topics import field_for, goal_in
from surveyalloc_workbench.state.aims import has_two_domains, has_two_rounds
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import typed

USUAL_CONFIDENCE = 0.95
USUAL_PROXY_ERROR = 0.2
MOST_CLASS_COLUMNS = 2
FINE_CROSSING = 3
"""Past this many cells for each group with results, a stratum for every cell wastes much of a sample."""
SMALL_SAMPLE = 30
"""With fewer units than this in each group, estimates that use only the group's own are poor."""
_WORDS = " Below, “domains” are the groups with results, and “strata” those with a sample of their own."


def answer(plan: Plan, goal: Goal, start_of: Callable[[str], Start]) -> State:
    """The settings that answer the user's question, with the reason for their method.

    `start_of` is asked only for the chosen page, so that no other is loaded.
    """
    page, why = _route(plan, goal)
    if goal.form == "relative":
        cv = float(f"{goal.value / quantile(goal.confidence or USUAL_CONFIDENCE):.6g}")
        why += f" Your margin of ±{100 * goal.value:g}% is a CV of {100 * cv:.3g}%."
        goal = replace(goal, form="cv", value=cv)
    if goal.aim and goal.aim["kind"] == "difference" and "detect" in goal.aim:
        plan, remark = _with_gap(plan, goal.aim)
        gap = abs(goal.aim["detect"])
        goal = replace(goal, value=goal.value if goal.is_total else gap, aim={**goal.aim, "detect": gap})
        why += remark
    state = start_of(page).settings(plan)
    state = state.changed({**_target(state, goal), **_fieldwork(state, goal)})
    if goal.classes and can_have_classes(plan) and not goal.borrows:
        state = _with_classes(state, plan, goal)
        why += " It sorts your list into size classes, and takes more from the large ones."
    if goal.aim and has_two_rounds(goal.aim["kind"]):
        why += " The sample is that of each round."
    why += _WORDS
    assumed = {
        name: entry for name, entry in state.notes.assumed.items() if name not in ("cv", "margin", "n")
    }
    return replace(state, notes=replace(state.notes, why=why, assumed=assumed))


def _with_gap(plan: Plan, aim: Mapping[str, Any]) -> tuple[Plan, str]:
    """If the gap is there, the first group has another percentage, and so another spread."""
    first = aim["between"][0] if "between" in aim else aim.get("domain")
    if first is None or plan.kind != "percentage" or plan.columns or plan.share is None:
        return plan, ""
    own = float(typed(plan.share + aim["detect"]))
    if not 0 < own < 1:
        cause = f"That gap would take '{first}' from {100 * plan.share:g}% to {100 * own:g}%."
        raise InputError(cause, "Type a smaller gap, or choose the other direction.", field="goal")
    remark = (
        f" It plans for {100 * own:g}% in '{first}' against {100 * plan.share:g}%, which a new column of "
        "your table holds."
    )
    return replace(plan, apart=(aim["partition"], first, own)), remark


def can_have_classes(plan: Plan) -> bool:
    has_sizes = plan.has_units and plan.kind == "average" and bool(plan.columns)
    return has_sizes and not (plan.has_clusters or _crosses_finely(plan))


def can_borrow(plan: Plan) -> bool:
    """Whether the method for small areas suits: one kind of group, and no clusters."""
    has_areas = len(plan.groups) == 1 or (not plan.groups and plan.roles.row is Row.GROUP)
    return has_areas and not plan.has_clusters


def _route(plan: Plan, goal: Goal) -> tuple[str, str]:
    groups = listing(plan.groups)
    if plan.has_clusters:
        return "clustered", (
            "You will select clusters first, and then units in each. Neighbours resemble each other, so that "
            "takes more interviews than a direct sample, and this page allows for it."
        )
    if goal.borrows:
        return "small_area", (
            "Your estimates for small groups will lean on the others. This page allows for that, and so "
            "gives them less sample than they would need on their own."
        )
    if _suits_multiway(plan, goal):
        return "multiway", (
            f"You want results by {groups}, which cross into {_cells(plan):,} combinations. This page fixes "
            "the sample of each group, without needing units from every combination."
        )
    where = f"in each group of {groups}, and overall" if plan.groups else "for the whole population"
    if goal.aim and has_two_domains(goal.aim["kind"]):
        where = f"between the groups of '{goal.aim['partition']}'"
    if goal.form == "detect":
        return "stratified", f"This page finds the smallest sample that detects your effect {where}."
    if not goal.is_total:
        return (
            "stratified",
            f"You set a precision, and this page finds the smallest sample that gives it {where}.",
        )
    fixed = "budget" if goal.form == "budget" else "sample"
    if goal.aim is None and _suits_equal_precision(plan, goal):
        why = f"You fixed the {fixed}, and this page shares it so that each {groups} is equally precise."
        if plan.roles.row is Row.GROUP and goal.value / (goal.cost or 1) < SMALL_SAMPLE * _cells(plan):
            why += " Each gets few units: try the method 'Small areas' if they may borrow strength."
        return "equal_precision", why
    return (
        "stratified",
        f"You fixed the {fixed}, and this page shares it so that the least precise result is best.",
    )


def _suits_multiway(plan: Plan, goal: Goal) -> bool:
    if goal.aim and has_two_rounds(goal.aim["kind"]):
        return False
    # It has no design effect. A sample size with a cost column stays with the strata.
    counts_units_not_costs = goal.form == "n" and plan.roles.having(Role.COST)
    return (
        _crosses_finely(plan) and bool(plan.columns) and goal.deff in (None, 1) and not counts_units_not_costs
    )


def _suits_equal_precision(plan: Plan, goal: Goal) -> bool:
    if plan.roles.having(Role.COST, Role.TAKE_ALL, Role.DEFF) or (goal.classes and can_have_classes(plan)):
        return False
    if plan.has_units and plan.kind == "average" and not plan.columns:
        return False
    return len(plan.groups) == 1 and len(Columns.of(plan).variables) == 1


def _cells(plan: Plan) -> int:
    return len(plan.dataset.frame[list(plan.groups)].drop_duplicates())


def _crosses_finely(plan: Plan) -> bool:
    if not plan.has_units or len(plan.groups) < 2:
        return False
    return _cells(plan) > FINE_CROSSING * sum(plan.profile(name).distinct for name in plan.groups)


def _target(state: State, goal: Goal) -> dict[str, Any]:
    """In place of the one that the page has assumed."""
    settings: dict[str, Any] = {field_for(state.method, name) or name: None for name in goal_in(state)}
    if goal.aim is not None:
        precision: dict[str, Any] = {} if goal.is_total else {goal.form: goal.value}
        settings[AIMS] = (KINDS[goal.aim["kind"]](**{**goal.aim, **precision}),)
    if goal.aim is None or goal.is_total:
        field = field_for(state.method, goal.form) or goal.form
        settings[field] = int(goal.value) if goal.form == "n" else goal.value
    return settings if goal.confidence is None else {**settings, "confidence": goal.confidence}


def _fieldwork(state: State, goal: Goal) -> dict[str, Any]:
    settings: dict[str, Any] = {"response": goal.response, "currency": goal.currency}
    settings[field_for(state.method, "cost") or "cost"] = goal.cost
    if state.method == "clustered":
        settings |= {"take": goal.take, "icc": goal.icc, "psu_cost": goal.psu_cost}
    elif state.method != "multiway":
        settings["deff"] = goal.deff
    elif goal.response not in (None, 1):
        settings["estimator"] = "calibration"
    return {name: value for name, value in settings.items() if value is not None}


def _with_classes(state: State, plan: Plan, goal: Goal) -> State:
    state = state.changed({"classes": {"by": plan.columns[:MOST_CLASS_COLUMNS]}})
    if goal.proxy_error is not None:
        return state.changed({"proxy_error": goal.proxy_error})
    phrase = f"that the real values differ from those in your list by about {USUAL_PROXY_ERROR:.0%}"
    return assuming(state, {"proxy_error": (USUAL_PROXY_ERROR, phrase)})
