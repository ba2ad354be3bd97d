"""A new table keeps the settings that still apply, and notes those that do not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from surveyalloc.design import Settings, SideTable
from surveyalloc.errors import SurveyError
from surveyalloc.labels import LabelFinder, folded
from surveyalloc.solving import design_class
from surveyalloc.strata.variables import named_proportions
from surveyalloc.targets.aims import AIMS
from surveyalloc_workbench.guide.aims import without_assumed_target
from surveyalloc_workbench.guide.topics import STRUCTURE_FIELDS
from surveyalloc_workbench.state import aims
from surveyalloc_workbench.state.fieldwork import unlisted
from surveyalloc_workbench.state.targets import with_estimates
from surveyalloc_workbench.state.variables import all_proportions, has_areas, has_lone_variable, variables_of
from surveyalloc_workbench.values.state import Dataset, Notes, State

_GOAL = ("cv", "margin", "n", "m", "budget", "targets")
"""These go together: which of them are given is part of the question."""
_ASKED_ANEW = {*STRUCTURE_FIELDS, "secondary_stratum", "equalise"}
"""The user has just said what these are for the new table."""
_FOR_THE_DOMAINS = ("size_bounds", "planned")
_FOR_THE_VARIABLES = ("pilot", "pilot_psu", "pilot_weight", "model", "proxy_error")
_FOR_THE_STRATA = ("strata", "rho_file", "des_file", "effst_file")
_BY_VARIABLE = {"deff": 1, "icc": None, "eligible": 1, "importance": 1, "max_rrmse": None}
"""With the value for a variable that has no entry."""


def carried_over(old: State, new: State) -> State:
    """`new`, with the user's settings of `old` that suit its table."""
    is_same_table = old.dataset.lineage is new.dataset.lineage
    own = [name for name in old.settings if old.is_users(name) or (is_same_table and old.is_given(name))]
    goal = [name for name in _GOAL if old.is_set(name)] if set(own) & set(_GOAL) else []
    rest = [name for name in own if name not in (*_GOAL, *_ASKED_ANEW)]
    # Without its take, small areas refuse a correlation or a cost of clusters.
    rest.sort(key=lambda name: name != "take" or not has_areas(old))
    # The form asks for one typed percentage, so only several, or a change of kind, need a word.
    if "proportion" in own and (shares := _typed_shares(old)) and (shares[1:] or not _typed_shares(new)):
        rest.insert(0, "proportion")
    state = new.with_sides({use: side for use, side in old.sides.items() if old.title_of(use) is None})
    for name in rest:
        state = if_sound(state, _suited(name, old, state))
    if goal:
        state = _with_goal(old, state, own)

    before, after = old.set_in_words(), state.set_in_words()
    listed = [name for name in (*goal, *rest) if name in own and name in before]
    whole = [name for name in (*goal, *rest) if state[name] == old[name]]
    kept = [name for name in listed if name in after and (name in whole or state[name] != new[name])]
    assumed = {name: entry for name, entry in new.notes.assumed.items() if name not in set(whole) & set(own)}
    notes = replace(
        new.notes,
        assumed={**assumed, **{name: entry for name, entry in old.notes.assumed.items() if name in whole}},
        kept=tuple(after[name] for name in kept),
        dropped=tuple(_dropped(name, old, state) for name in listed if name not in whole),
        without_kept=new if kept else None,
    )
    return without_assumed_target(replace(state, notes=notes))


def answered_again(on_page: State, earlier: State, new: State) -> State:
    """The start form's `new` answer, with what was changed on the page since its `earlier` one.

    Whatever the form shows wins, as that is what the user has just confirmed.
    """
    changed = {
        name: value
        for name, value in on_page.settings.items()
        if value != earlier[name] and name not in _GOAL and not new.is_given(name)
    }
    if earlier.is_set(AIMS):
        changed.pop(AIMS, None)
    asked = {name: value for name, value in on_page.settings.items() if name in _ASKED_ANEW}
    return carried_over(replace(on_page, settings=asked | changed), new)


def same_design(old: State, dataset: Dataset) -> State | None:
    """The design as it stands, if it is the user's own and the new table has all of its columns."""
    if old.dataset.example or not all(map(dataset.table.has, _columns_in(old.settings, old))):
        return None
    dataset = replace(dataset, roles=old.dataset.roles)
    return State(old.method, unlisted(old).settings, dataset, Notes(assumed=old.notes.assumed))


def _typed_shares(state: State) -> list[Any]:
    """The expected percentages, unless any of them is a column."""
    shares = list(named_proportions(state["proportion"]).values())
    return [] if any(isinstance(share, str) for share in shares) else shares


def if_sound(state: State, changes: Mapping[str, Any]) -> State:
    """With the changes; or the very same state, if they would not make a design."""
    changed = state.changed(changes)
    try:
        changed.design()
    except SurveyError:
        return state
    return changed


def _suited(name: str, old: State, new: State) -> dict[str, Any]:
    """The change that carries a setting over; none if it does not apply."""
    value = old[name]
    if not _applies(name, old, new):
        return {}
    if name in _BY_VARIABLE and isinstance(value, Mapping):
        present = new[name] if isinstance(new[name], Mapping) else {}
        entries = {v: value.get(v, present.get(v, _BY_VARIABLE[name])) for v in variables_of(new)}
        value = {variable: entry for variable, entry in entries.items() if entry is not None}
        value = value or _BY_VARIABLE[name]
    elif name == "kappa":
        value = {label: kappa for label, kappa in value.items() if not _is_gone(label, old, new)}
    elif name == AIMS:
        value = tuple(aim for aim in aims.suited(value, new) if _keeps_meaning(aims.fields_of(aim), old, new))
    changes = {name: value}
    if value == "current" and new["current"] is None:
        changes["current"] = old["current"]
    return changes if name == AIMS or all(map(new.table.has, _columns_in(changes, old))) else {}


def _keeps_meaning(aim: aims.Fields, old: State, new: State) -> bool:
    """A margin or an effect is in its variable's unit, and the aim's columns must still be there."""
    is_same = aim["variable"] is not None or aim["kind"] == "ratio" or _variables(old) == _variables(new)
    were_points, are_points = aims.in_points(old, aim), aims.in_points(new, aim)
    has_unit = aims.form_of(aim) in (None, "cv") or (were_points == are_points and (is_same or are_points))
    named = [aim.get(name) for name in ("share", "correlation", "earlier")]
    return has_unit and all(map(new.table.has, _columns_in(named, old)))


def _applies(name: str, old: State, new: State) -> bool:
    if name not in design_class(new.method).model_fields:
        return False
    if name == "proportion":
        return _typed_shares(new) == _typed_shares(old)[:1]
    if name == "rho" and isinstance(old[name], Mapping):
        return old[name].keys() == set(variables_of(new))
    if name in ("listing", "cluster_size"):
        return new.is_set(name)
    if name in _FOR_THE_STRATA:
        return old["stratum"] == new["stratum"]
    if name in _FOR_THE_DOMAINS:
        return isinstance(old[name], str) or old["domains"] == new["domains"]
    if name in _FOR_THE_VARIABLES:
        return _variables(old) == _variables(new)
    is_a_column_now = isinstance(new[name], str) and new.is_set(name) and new.table.has(new[name])
    return not is_a_column_now


def _with_goal(old: State, new: State, own: Sequence[str]) -> State:
    # A margin is in its variable's unit, so it means nothing for another variable.
    same_unit = _variables(old) == _variables(new) or (_in_points(old) and _in_points(new))
    goal = {name: old[name] for name in _GOAL if old.is_set(name) or new.is_set(name)}
    # A size that came with an example, or that we assumed, suits that table only.
    goal |= {name: new[name] for name in ("n", "m") if name not in own and goal.get(name) and new[name]}
    is_too_large = (goal.get("n") or 0) > new.total("size")
    is_too_large |= (
        (goal.get("m") or 0) > new.count("psu", "stratum", "domain") if new.is_set("psu") else False
    )
    has_strangers = isinstance(old["margin"], Mapping) and not old["margin"].keys() <= set(variables_of(new))
    if (old["margin"] is not None and not same_unit) or is_too_large or has_strangers:
        return new
    state, keep_rules = new.changed(goal), "targets" in own
    if state.is_set("targets"):
        rules = [rule for rule in old["targets"] if keep_rules and (same_unit or rule.margin is None)]
        rules = [rule for rule in rules if rule.domain is None or not _is_gone(rule.domain, old, new)]
        state = with_estimates(state, {"targets": tuple(rules)})
    return if_sound(new, state.settings) if any(map(state.is_set, _GOAL)) else new


def _variables(state: State) -> tuple[Any, ...]:
    if has_lone_variable(state):
        return state["variable"], state["mean"], state["total"]
    return variables_of(state)


def _in_points(state: State) -> bool:
    return state["proportion"] is not None if has_lone_variable(state) else all_proportions(state)


def _is_gone(label: str, old: State, new: State) -> bool:
    """Whether only the old table has such a domain. A label that neither has may be a domain's number."""
    before, now = (_domains(state).position(label) for state in (old, new))
    return before is not None and now is None


def _domains(state: State) -> LabelFinder:
    def compute() -> LabelFinder:
        try:
            crossings = state["domains"] or [state["domain"] or ()]
            partitions = [
                state.table.partition(c, "domains") for c in (*crossings, *filter(None, [state["area"]]))
            ]
        except SurveyError:
            partitions = []
        return LabelFinder(
            list(dict.fromkeys(label for partition in partitions for label in partition.labels))
        )

    return state.remember("domain finder", compute)


def _columns_in(value: Any, state: State) -> Iterator[str]:
    """The columns of the state's table that a setting names, however deep in it."""
    if isinstance(value, str):
        yield from (column for column in state.table.frame.columns if folded(column) == folded(value))
    elif isinstance(value, Mapping | Settings) and not isinstance(value, SideTable):
        yield from _columns_in(tuple(dict(value).values()), state)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _columns_in(item, state)


def _dropped(name: str, old: State, new: State) -> str:
    """What is gone of a setting, in words. Of rules and entries by label, some may have stayed."""
    was, now = old[name], new[name]
    if isinstance(was, Mapping) and isinstance(now, Mapping):
        was = {key: value for key, value in was.items() if now.get(key) != value} or was
    elif name in ("targets", AIMS):
        was = tuple(rule for rule in was if rule not in (now or ()))
    return old.changed({name: was}).set_in_words().get(name, old.set_in_words()[name])
