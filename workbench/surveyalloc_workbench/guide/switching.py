"""The user's survey, written in the settings of another method."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS, WHOLE_POPULATION
from surveyalloc.solving import design_class
from surveyalloc.strata.variables import has_variable
from surveyalloc.table import Table
from surveyalloc.targets.aims import AIMS
from surveyalloc_workbench.guide import topics
from surveyalloc_workbench.guide.aims import changed_meanings, with_aims_of, without_assumed_target
from surveyalloc_workbench.guide.carrying import carried_over, if_sound
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.designs import Start, finest_and_coarser, with_unknown_percentage
from surveyalloc_workbench.guide.first_guess import likely_cluster
from surveyalloc_workbench.guide.guessing import guess_roles
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.guide.topics import Rows, Variable, field_for
from surveyalloc_workbench.state.aims import aims_of, has_aimed_precision
from surveyalloc_workbench.state.targets import rules_for, target_grid, with_estimates
from surveyalloc_workbench.state.variables import has_areas, has_lone_variable, variables_of
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import Notes, State

Sources = Mapping[str, State]
"""By topic, the state that has the last word on it."""
_SAME_IN_AN_AREA = ("take_all", "min_n", "max_n", "deff")


def switched(
    sources: Sources, news: Collection[str], start: Start, own: State | None, left: State | None
) -> State:
    """A page's state for the survey, or an error that says why the table does not suit the page.

    `own` is what the page has, if that is the user's. Of it, only the topics in `news` change.
    `left` is the state that the user comes from.
    """
    if own is None or set(news) & set(topics.STRUCTURE):
        state, news = _structured(sources, start), [*sources]
        state = _with_clusters(state, sources[topics.TABLE], start)
        if own is not None:
            state = _with_own(own, start.completed(state))
    else:
        state = own
    for topic in topics.PLAIN:
        if topic in news:
            state = _with_plain(state, topic, sources[topic], start)
    if topics.GOAL in news:
        state = _with_goal(state, sources[topics.GOAL], start)
    state = start.completed(state)
    of_method = _in_words(left, _own_fields(left, state)) if left and left.method != state.method else []
    lost = (*_left_behind(sources, state), *of_method)
    kept = changed_meanings(sources[AIMS], state) if AIMS in news else ()
    notes = Notes(assumed=state.notes.assumed, guessed=state.notes.guessed, left_behind=lost, kept=kept)
    return replace(state, notes=notes)


def _with_clusters(state: State, source: State, start: Start) -> State:
    """Small areas take a cluster survey's take and correlations, which give their design effects."""
    if not has_areas(state) or source.title_of("icc") is None:
        return state
    icc = source["icc"]
    if isinstance(icc, Mapping):
        own = {name: icc[name] for name in topics.variables_in(state) if name in icc}
        icc = (next(iter(icc.values())) if has_lone_variable(state) else own) or None
    changes = {"take": source["take"], "icc": icc}
    is_sound = if_sound(start.completed(state), changes)["take"] is not None
    return state.changed(changes) if is_sound else state


def _with_own(own: State, new: State) -> State:
    if (
        own.method == new.method
        and topics.variables_in(own) == topics.variables_in(new)
        and own.title_of("equalise")
    ):
        new = new.changed({"equalise": own["equalise"]})
    return carried_over(own, new)


def _structured(sources: Sources, start: Start) -> State:
    rows = topics.rows_in(sources[topics.TABLE])
    dataset, table = rows.dataset, rows.dataset.table
    variables = _variables_on(table, sources)
    roles = dataset.roles or guess_roles(table, [rows.row])
    if start.needs_clusters and rows.row is Row.UNIT and not rows.psu:
        rows = rows._replace(psu=roles.having(Role.CLUSTER) or likely_cluster(table, of_units=True))
    method = start.method_for(rows.row is Row.CLUSTER or bool(rows.psu))
    _check(start, rows, variables)
    columns, fields = Columns(Plan(dataset, roles), rows.size), design_class(method).model_fields
    settings = _groups(fields, sources, rows, columns) | _estimates(fields, variables, columns)
    if "planned" not in fields:
        settings["size"] = rows.size
    if "psu" in fields:
        settings["psu"] = rows.psu
    notes = Notes(guessed=sources[topics.TABLE].notes.guessed)
    state = State(method, settings, columns.dataset() if columns.added else dataset, notes)
    if not variables or "proportion" in sources[topics.VARIABLES].assumed():
        return with_unknown_percentage(state)
    return state


def _variables_on(table: Table, sources: Sources) -> dict[str, Variable]:
    """Those that the table itself gives. Others come from a pilot or a second table."""
    return {
        name: variable
        for name, variable in topics.variables_in(sources[topics.VARIABLES]).items()
        if all(has_variable(table, column) for column in variable if isinstance(column, str))
    }


def _check(start: Start, rows: Rows, variables: Mapping[str, Variable]) -> None:
    if rows.row not in start.rows:
        wanted = " or ".join(row.value for row in start.rows)
        raise InputError(f"Each of its rows is {rows.row.value}.", f"This method needs each to be {wanted}.")
    if rows.row is Row.CLUSTER and rows.size is None:
        raise InputError("It does not give the size of each cluster.", "This method needs that.")
    if start.needs_clusters and rows.row is Row.UNIT and not rows.psu:
        raise InputError("It does not say which cluster each unit is in.", "This method needs that.")
    if start.needs_values and not any(variable.variable for variable in variables.values()):
        raise InputError("You estimate none of its columns.", "This method needs each unit's value.")


def _groups(fields: Collection[str], sources: Sources, rows: Rows, columns: Columns) -> dict[str, Any]:
    table = rows.dataset.table
    domains = [
        crossing for crossing in topics.domains_in(sources[topics.DOMAINS]) if all(map(table.has, crossing))
    ]
    further = [name for name in topics.strata_in(sources[topics.STRATA]) if table.has(name)]
    coarser: list[tuple[str, ...]] = []
    if "domains" not in fields or "area" in fields:
        # The finest are the hardest to serve.
        domains, coarser = finest_and_coarser(table, domains)
    crossed = [name for crossing in domains for name in crossing]
    strata = tuple(dict.fromkeys([*crossed, *further]))
    if "area" in fields:
        if not strata and rows.row is Row.UNIT:
            raise InputError("You want no results by any of its columns.", "This method needs areas.")
        areas = tuple(crossed) or strata or columns.row_labels()
        has_parts = (
            rows.row is Row.GROUP and all(map(table.has, areas)) and table.frame.duplicated(list(areas)).any()
        )
        groups = {"domains": ((), *coarser)} if coarser else {}
        return {"area": areas, "sum_rows": bool(has_parts), **groups}
    if rows.row is Row.GROUP and (table.frame.duplicated(list(strata)).any() if strata else len(table) > 1):
        strata = tuple(dict.fromkeys([*strata, *columns.row_labels()]))
    if "domain" in fields:
        return {"domain": tuple(crossed), "stratum": tuple(name for name in strata if name not in crossed)}
    return {"domains": ((), *domains)} | ({"stratum": strata} if "stratum" in fields else {})


def _estimates(
    fields: Collection[str], variables: Mapping[str, Variable], columns: Columns
) -> dict[str, Any]:
    if "variables" not in fields or ("area" in fields and len(variables) < 2):
        variable = next(iter(variables.values()), Variable())
        variable = variable if _is_taken(variable, fields) else _as_mean(variable, columns)
        return {name: value for name, value in variable._asdict().items() if value is not None}
    means = {name: _as_mean(variable, columns) for name, variable in variables.items()}
    taken = {
        name: variable for name, variable in means.items() if variable.variable or _is_taken(variable, fields)
    }
    settings: dict[str, Any] = {"variables": tuple(n for n, v in taken.items() if v.proportion is None)}
    for field in ("proportion", "mean", "sd"):
        entries = {name: value for name, v in taken.items() if (value := getattr(v, field)) is not None}
        settings |= {field: entries} if entries else {}
    return settings


def _is_taken(variable: Variable, fields: Collection[str]) -> bool:
    return all(name in fields for name, value in variable._asdict().items() if value is not None)


def _as_mean(variable: Variable, columns: Columns) -> Variable:
    if (totals := variable.total or variable.domain_total) is None:
        return variable
    return Variable(mean=columns.per_unit(totals, is_of_region=variable.total is None), sd=variable.sd)


def _with_plain(state: State, topic: str, source: State, start: Start) -> State:
    field, value = field_for(state.method, topic), topics.plain_in(topic, source)
    if field is None:
        return state
    if topic == AIMS:
        return without_assumed_target(with_aims_of(source, state))
    if value is None:
        return replace(state, settings={name: kept for name, kept in state.settings.items() if name != field})
    if topic in _SAME_IN_AN_AREA and _differs_within_areas(state, value):
        return state
    if isinstance(value, Mapping) and has_lone_variable(state):
        value = value.get(next(iter(topics.variables_in(source)), ""), 1)
    if if_sound(start.completed(state), {field: value})[field] != value:
        return state
    phrase = source.assumed().get(field_for(source.method, topic) or "")
    state = state.changed({field: value}).without_assumed([field])
    return state.with_assumed({field: phrase}) if phrase else state


def _differs_within_areas(state: State, value: object) -> bool:
    if not (state["area"] and isinstance(value, str) and state.table.has(value)):
        return False
    frame, areas = state.table.frame, list(state["area"])
    return bool(frame.duplicated(areas).sum() > frame.duplicated([*areas, value]).sum())


def _with_goal(state: State, source: State, start: Start) -> State:
    """All of it if the method can take that; or else the sample or budget; or else the targets."""
    goal = topics.goal_in(source)
    names = (*topics.TOTALS, *topics.TARGETS)
    fields = {name: field for name in names if (field := field_for(state.method, name))}
    phrases = source.assumed()
    stays = {name: value for name, value in state.settings.items() if name not in fields.values()}
    if "m" in state.assumed() or "n" not in goal:
        stays.pop("m", None)
    cleared = replace(state, settings=stays).without_assumed(fields.values())
    if not goal and has_aimed_precision(state):
        return cleared
    for part in (names, topics.TOTALS, topics.TARGETS):
        wanted = {fields[name]: goal[name] for name in part if name in goal and name in fields}
        tried = cleared.changed(wanted)
        if has_areas(state) and "targets" in part:
            tried = _with_rules_of_areas(tried, source)
            wanted = {fields[name]: tried[fields[name]] for name in part if tried.is_set(fields[name])}
        tried = start.completed(tried)
        if wanted and if_sound(tried, wanted) is not tried:
            return tried.with_assumed({name: phrases[name] for name in wanted if name in phrases})
    return state


def _with_rules_of_areas(state: State, source: State) -> State:
    """With what the rules name and small areas have only on demand: the nation, and a variable's name.

    A cap holds for the areas alone, so the groups get the common target by rules.
    """
    rules, names = state["targets"], list(topics.variables_in(source))
    if () not in state["domains"] and any(rule.partition == WHOLE_POPULATION for rule in rules):
        state = state.changed({"domains": ((), *state["domains"])})
    is_named = len(names) == 1 and any(rule.variable for rule in rules)
    can_be_named = state["proportion"] is not None or (state["size"] is not None and state.is_set("mean"))
    if is_named and has_lone_variable(state) and can_be_named:
        state = state.changed({"variable": next(iter(variables_of(source)), names[0])})
    for form, common in (("margin", state["margin"]), ("cv", state["max_rrmse"])):
        for crossing in state["domains"] if common is not None else ():
            partition = CROSS.join(crossing) or WHOLE_POPULATION
            rules = (*rules, *rules_for(partition, form, common, rules, variables_of(state)))
    return with_estimates(state, {"targets": rules})


def _has_same_targets(source: State, state: State) -> bool:
    """Small areas spell some of them otherwise."""
    if not (has_areas(state) and state["domains"] and source.title_of("targets")):
        return False
    for form in ("cv", "margin"):
        theirs, ours = target_grid(source, form), target_grid(state, form)
        if not (theirs.columns.equals(ours.columns) or theirs.shape[1] == ours.shape[1] == 1):
            return False
        rows = ours.index.intersection(theirs.index)
        if not np.array_equal(theirs.loc[rows], ours.loc[rows], equal_nan=True):
            return False
    return True


def _left_behind(sources: Sources, state: State) -> Iterator[str]:
    """In words, what the user has set and the state does not have."""
    wanted = topics.variables_in(sources[topics.VARIABLES])
    kept = list(_variables_on(state.table, sources))[: None if state.title_of("variables") else 1]
    names = [name for name in wanted if name not in kept]
    if names and "proportion" not in sources[topics.VARIABLES].assumed():
        yield f"Estimates of {listing(names)}"
    crossings = [c for c in topics.domains_in(sources[topics.DOMAINS]) if c not in topics.domains_in(state)]
    if crossings:
        yield f"Results by {listing(map(CROSS.join, crossings))}"
    used = {name for crossing in topics.domains_in(state) for name in crossing} | {*topics.strata_in(state)}
    if strata := [name for name in topics.strata_in(sources[topics.STRATA]) if name not in used]:
        yield f"Strata by {listing(strata)}"
    if (psu := topics.rows_in(sources[topics.TABLE]).psu) and not state["psu"]:
        yield f"Clusters by {listing(psu)}"
    goal = topics.goal_in(state)
    for topic, source in sources.items():
        if topic == AIMS:
            unsuited = tuple(aim for aim in aims_of(source) if aim not in aims_of(state))
            yield from _in_words(source.changed({AIMS: unsuited}), [AIMS])
        elif topic in topics.PLAIN and topics.plain_in(topic, source) != topics.plain_in(topic, state):
            yield from _in_words(source, [field_for(source.method, topic)])
        elif topic == topics.GOAL:
            lost = [name for name, value in topics.goal_in(source).items() if goal.get(name) != value]
            lost = [name for name in lost if name in topics.TOTALS or not _has_same_targets(source, state)]
            yield from _in_words(source, [field_for(source.method, name) for name in lost])


def _own_fields(state: State, new: State) -> list[str]:
    """Those that belong to no topic, and that the `new` state has not taken over."""
    shared = {field_for(state.method, name) for name in (*topics.PLAIN, *topics.TOTALS, *topics.TARGETS)}
    shared |= {name for name in ("take", "icc") if has_areas(new) and new[name] == state[name]}
    chosen_for_the_user = {"equalise", "first_stage", "cv_unit"}
    return [
        name
        for name in state.settings
        if name not in {*shared, *topics.STRUCTURE_FIELDS, *chosen_for_the_user}
    ]


def _in_words(state: State, fields: Collection[str | None]) -> list[str]:
    return [words for name, words in state.set_in_words().items() if name in fields and state.is_given(name)]
