"""Designs that can be solved and still make no sense. Each gets a question."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surveyalloc.errors import listing
from surveyalloc.labels import folded
from surveyalloc.result import Result
from surveyalloc.strata.variables import NO_ANSWER
from surveyalloc.targets.rules import Target
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.guessing import SHORT_TABLE, guess_roles
from surveyalloc_workbench.guide.periods import periods_of
from surveyalloc_workbench.guide.plan import MOST_USUAL_GROUPS
from surveyalloc_workbench.guide.profiles import profiles
from surveyalloc_workbench.values.roles import Role, Roles, Row
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import counted, number

HANDFUL = 30
NEARLY_ALL = 0.9
TINY_STRATUM = 2
MANY_STRATA = 10
"""Fewer tiny strata than this cost too little to ask about."""
TELLING_ERROR = 0.5
"""From this share of a variable's own spread, an assumed error in its values decides the sample."""


@dataclass(frozen=True)
class Question:
    key: str
    """The same for as long as the question is, so that an answer can stand."""
    text: str
    reason: str
    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By the label of a button. Without any, the remedy is to check the table's rows and columns."""


def questions(state: State, result: Result) -> list[Question]:
    if state.dataset.example:
        return []
    asked = (
        _several_periods,
        _rows_as_units,
        _tiny_strata,
        _codes_as_variables,
        _missing_as_group,
        _costly_proxy_error,
        _nearly_everyone,
        _groups_without_target,
    )
    return [question for ask in asked for question in ask(state, result)]


def _has_units(state: State) -> bool:
    return state.method == "multiway" or state["size"] is None


def _roles(state: State) -> Roles:
    rows = (Row.UNIT,) if _has_units(state) else (Row.GROUP, Row.CLUSTER)
    if state.dataset.roles and state.dataset.roles.row in rows:
        return state.dataset.roles
    return state.table.remember(("roles", rows), lambda: guess_roles(state.table, rows))


def _several_periods(state: State, result: Result) -> Iterator[Question]:
    if periods := periods_of(state.table):
        yield Question(
            "periods",
            f"Do you mean to add up all {len(periods.partition):,} values of '{periods.partition.name}'?",
            f"Each '{periods.repeated}' has a row for several of them, and is counted as many times.",
        )


def _missing_as_group(state: State, result: Result) -> Iterator[Question]:
    if state["targets"] is None:
        return
    targeted = result.precision.index[~np.isnan(result.target_ratios) & ~result.is_aim]
    for partition, domain in dict.fromkeys(key[:2] for key in targeted if folded(key[1]) in NO_ANSWER):
        lifted = (*state["targets"], Target(partition=partition, domain=domain, cv=None))
        yield Question(
            f"missing {partition}",
            f"Is '{domain}' a real group of '{partition}'?",
            "It may stand for a missing value, and the sample is planned to give results for it too.",
            {"No, it needs no result": {"targets": lifted}},
        )


def _costly_proxy_error(state: State, result: Result) -> Iterator[Question]:
    if "proxy_error" not in state.assumed():
        return
    error = state["proxy_error"]
    for name in set(state["variables"]) & set(state.table.frame.select_dtypes("number")):
        values = state.table.frame[name]
        if error * abs(values.mean()) > TELLING_ERROR * values.std():
            yield Question(
                "proxy error",
                f"Will the survey's values differ from those in '{name}' by as much as {error:.0%}?",
                "That is our guess. It is large beside the differences within your list, so it decides the "
                "sample: closer values need far fewer units.",
                {"They are exact": {"proxy_error": 0.0}, "By about 5%": {"proxy_error": 0.05}},
            )
            return


def _rows_as_units(state: State, result: Result) -> Iterator[Question]:
    rows, total = len(result.table), result.summary["total_real"]
    is_census = rows <= SHORT_TABLE and total >= NEARLY_ALL * rows
    if _has_units(state) and (rows <= HANDFUL or is_census):
        yield Question(
            "rows",
            f"Is your whole population really {counted(rows, 'unit')}?",
            f"Each row is taken for one person, household or firm, and the sample takes {number(total)}. "
            "If a row is a region or a village with many people in it, these figures are wrong.",
        )


def _tiny_strata(state: State, result: Result) -> Iterator[Question]:
    if state.method in ("multiway", "two_stage", "clustered"):
        return
    sizes = result.allocation["N"].to_numpy(dtype=float)
    tiny = int(np.sum(sizes <= TINY_STRATUM))
    if tiny >= max(MANY_STRATA, len(sizes) / 2):
        columns = listing(name for name in result.allocation.index.names if name)
        yield Question(
            f"strata {columns}",
            f"Do you mean to sample from every value of {columns}?",
            f"Of the {len(sizes):,} groups that this makes, {tiny:,} have only one or two units, which are "
            "all taken. A column of amounts, names or codes does not make useful groups.",
        )


def _codes_as_variables(state: State, result: Result) -> Iterator[Question]:
    if not _has_units(state):
        return
    roles = _roles(state)
    variables = set(map(folded, result.precision.index.unique("variable")))
    if codes := [
        name for name in roles.having(Role.NAME, Role.GROUP, Role.STRATUM) if folded(name) in variables
    ]:
        yield Question(
            f"codes {codes}",
            f"Do you mean to estimate the average of {listing(codes)}?",
            "Its numbers look like codes, and a sample that is planned for them suits nothing else.",
        )


def _nearly_everyone(state: State, result: Result) -> Iterator[Question]:
    population = state.total("size") if not _has_units(state) else len(result.table)
    share = result.summary["total_real"] / population
    if population > SHORT_TABLE and share >= NEARLY_ALL:
        yield Question(
            "census",
            "Do you mean to survey nearly everyone?",
            f"The sample is {share:.0%} of the population. The target may be very strict, the groups very "
            "small, or the average so near to zero that a CV does not suit it. Or the populations in your "
            "table may be in thousands.",
        )


def _groups_without_target(state: State, result: Result) -> Iterator[Question]:
    if state["area"] or (state["domains"] is None and state["domain"] is None):
        return
    crossings = state["domains"] if state["domains"] is not None else (state["domain"],)
    if any(crossings):
        return
    groups, strata = _roles(state).having(Role.GROUP), set(map(folded, state["stratum"] or ()))
    candidates = [c for c in profiles(state.table) if c.name in groups and c.distinct > 1]
    few = [c for c in candidates if c.distinct <= MOST_USUAL_GROUPS]
    regions = [c for c in candidates if folded(c.name) in strata or (c in few and c.has_word(words.REGION))]
    if not regions:
        return
    name = min(regions, key=lambda column: column.distinct).name
    changes: dict[str, Any] = {"domain": (name,)} if state["domains"] is None else {"domains": ((), (name,))}
    if state["domains"] is not None and state["stratum"] is not None and folded(name) not in strata:
        changes["stratum"] = (*state["stratum"], name)
    yield Question(
        f"target {name}",
        f"Do you need results for each '{name}'?",
        "This sample is planned for the whole population only. A small group may get next to no units.",
        {f"Yes, for each {name}": changes},
    )
