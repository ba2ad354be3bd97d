"""What a state says of the survey itself, in terms that every method shares."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from surveyalloc.errors import SurveyError
from surveyalloc.solving import design_class
from surveyalloc.strata.variables import is_proportion, named_proportions
from surveyalloc.targets.aims import AIMS
from surveyalloc_workbench.state.targets import asked_in
from surveyalloc_workbench.state.variables import has_areas, has_lone_variable, variables_of
from surveyalloc_workbench.values.roles import Row
from surveyalloc_workbench.values.state import Dataset, State

TABLE, DOMAINS, STRATA, VARIABLES, GOAL = "table", "domains", "strata", "variables", "goal"
STRUCTURE = (TABLE, DOMAINS, STRATA, VARIABLES)
TOTALS, TARGETS = ("n", "budget"), ("cv", "margin", "targets")
PLAIN = (
    *("cost", "psu_cost", "currency", "response", "deff", "take_all", "current"),
    *("confidence", "precision_as", "missing", "name", "min_n", "max_n", AIMS),
    *("id", "permanent_numbers"),
)
"""Settings that are a topic each."""
_OF_ONE_STAGE = ("deff", "current", "min_n", "max_n")
"""With clusters, or with planned domains in place of strata, these mean something else."""
STRUCTURE_FIELDS = {
    *("area", "domain", "domains", "stratum", "psu", "size", "sum_rows"),
    *("variable", "variables", "proportion", "mean", "sd", "total", "domain_total"),
}


class Rows(NamedTuple):
    dataset: Dataset
    row: Row
    size: str | None
    psu: tuple[str, ...]


class Variable(NamedTuple):
    """How the table gives a variable: by the column of the units' values, or by a level and a spread."""

    variable: str | None = None
    proportion: float | str | None = None
    mean: float | str | None = None
    sd: float | str | None = None
    total: str | None = None
    domain_total: str | None = None


def has_clusters(state: State) -> bool:
    return state.title_of("psu") is not None


def has_strata(state: State) -> bool:
    """Whether each unit is in one group that has a sample of its own."""
    return state.title_of("planned") is None


def field_for(method: str, topic: str) -> str | None:
    """The method's own setting for a shared one, if it has one of the same meaning."""
    kind = design_class(method)
    if topic in _OF_ONE_STAGE and kind.model_fields.keys() & {"psu", "planned"}:
        return None
    return next(iter(kind.settings_for(topic)), None)


def rows_in(state: State) -> Rows:
    size = state["size"] if has_strata(state) else None
    given = sum(setting is not None for setting in (size, state["cluster_size"]))
    kinds = (Row.UNIT, Row.CLUSTER, Row.GROUP) if has_clusters(state) else (Row.UNIT, Row.GROUP)
    return Rows(state.dataset, kinds[given], size, tuple(state["psu"] or ()))


def domains_in(state: State) -> tuple[tuple[str, ...], ...]:
    """The partitions, without the whole population."""
    crossings = [*(state["domains"] or ()), state["domain"] or state["area"] or ()]
    return tuple(tuple(crossing) for crossing in crossings if crossing)


def strata_in(state: State) -> tuple[str, ...]:
    """The columns that split the sample further than the domains do."""
    taken = {name for crossing in domains_in(state) for name in crossing}
    return tuple(name for name in state["stratum"] or () if name not in taken)


def variables_in(state: State) -> dict[str, Variable]:
    shares = named_proportions(state["proportion"], "percentage")
    found = {name: Variable(proportion=share) for name, share in shares.items()}
    if has_lone_variable(state):
        if state["variable"] and not found and state["size"] is None:
            return {state["variable"]: Variable(state["variable"])}
        level = Variable(**{name: state[name] for name in ("mean", "sd", "total", "domain_total")})
        column = level.total or level.domain_total or level.mean
        found = found or {column if isinstance(column, str) else "average": level}
        return {state["variable"]: found.popitem()[1]} if has_areas(state) and state["variable"] else found
    means = state["mean"] if state.is_set("mean") else None
    if not (state["variables"] or means is not None):
        return found
    listed = [name for name in variables_of(state) if name not in named_proportions(state["proportion"])]
    amounts = {}
    for name in listed or ["average"] * (means is not None):
        mean, sd = (s.get(name) if isinstance(s, dict) else s for s in (means, state["sd"]))
        amounts[name] = Variable(name) if mean is None else Variable(mean=mean, sd=sd)
    return amounts | found


def is_percentage(state: State) -> bool:
    """Whether the one variable of a state is."""
    column = state["variable"]
    if state["proportion"] is not None:
        return True
    try:
        return state["size"] is None and column is not None and is_proportion(state.table, column)
    except SurveyError:
        return False  # Solving says what is wrong.


def goal_in(state: State) -> dict[str, Any]:
    """Those of `TOTALS` and `TARGETS` that are set."""
    fields = {name: field_for(state.method, name) for name in (*TOTALS, *TARGETS)}
    goal = {name: state[field] for name, field in fields.items() if field and state.is_set(field)}
    if has_areas(state):
        goal = {name: value for name, value in (goal | asked_in(state)).items() if value}
    return goal


def plain_in(topic: str, state: State) -> Any:
    """None where it stands at its default."""
    field = field_for(state.method, topic)
    value = state[field] if field and state.is_set(field) else None
    if has_areas(state) and isinstance(value, dict):
        # Other methods need a design effect for every variable.
        return dict.fromkeys(variables_of(state), 1) | value
    return value


_READERS: dict[str, Callable[[State], object]] = {
    TABLE: rows_in,
    DOMAINS: domains_in,
    STRATA: strata_in,
    VARIABLES: variables_in,
    GOAL: goal_in,
    **{topic: partial(plain_in, topic) for topic in PLAIN},
}


def topics_of(state: State) -> dict[str, object]:
    """Each topic on which the state's method has a say, with what it says."""

    def compute() -> dict[str, object]:
        known = (topic for topic in _READERS if topic not in PLAIN or field_for(state.method, topic))
        return {topic: _READERS[topic](state) for topic in known}

    return state.remember("topics", compute)
