"""Which of the answers are the variables that a plan was made for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surveyalloc.analysis.draft import ROUND
from surveyalloc.analysis.estimation import members_of, values_of
from surveyalloc.analysis.joining import is_of_design
from surveyalloc.analysis.review import Review
from surveyalloc.analysis.weighed import Weighed, check_weighed
from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError, listing
from surveyalloc.figures import figure
from surveyalloc.labels import LabelFinder
from surveyalloc.result import Result, level_labels, variables_of
from surveyalloc.solving import method_named
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc.table import Table
from surveyalloc.targets.aims import Subgroup

Variables = Mapping[str, str | None]
_OTHER_UNIT = 5
"""A guess at a mean is seldom off by this factor. Months and years differ by 12, and thousands by more."""


def matching_variables(weighed: Weighed) -> dict[str, str]:
    """For each variable of the sample's plan, that of the answers which has its name, if one has."""
    found = {name: _namesake(weighed, name) for name in variables_of(plan_of(weighed), aims=False)}
    return {name: own for name, own in found.items() if own is not None}


def plan_of(weighed: Weighed) -> Result:
    check_weighed(weighed)
    if weighed.result is None:
        raise InputError(
            "This sample does not know the plan that it was drawn from.",
            "Weigh the sample that drawing gave, or that a saved project holds, and not its table alone.",
            field="sample",
        )
    return weighed.result


def review_of(weighed: Weighed, variables: Variables | None) -> Review[Any]:
    """`variables` may also give the column that tells the members of a subgroup, under that one's name."""
    result = plan_of(weighed)
    planned = variables_of(result, aims=False)
    subgroups = [
        subgroup_name(aim) for aim in getattr(result.design, "aims", ()) if isinstance(aim, Subgroup)
    ]
    names = [*planned, *dict.fromkeys(subgroups)]
    finder, matched, notices = LabelFinder(names), {}, []
    for name, own in (matching_variables(weighed) if variables is None else variables).items():
        if (place := finder.position(name)) is None:
            raise InputError(
                f"The plan has no variable '{name}'.", f"It has {listing(names, 10)}.", field="variables"
            )
        if not own:
            continue
        if np.isnan(values_of(weighed.table, own, "variables", [])[weighed.weights.final != 0]).all():
            notices.append(f"Nobody answered '{own}'.")
        else:
            matched[names[place]] = own
    chosen = {name: matched[name] for name in planned if name in matched}
    members = {name: own for name, own in matched.items() if name not in chosen}
    return method_named(result.design.method).review()(weighed, result, chosen, members, notices)


def unmatched(review: Review[Any]) -> list[str]:
    return [name for name in variables_of(review.result, aims=False) if name not in review.variables]


def subgroup_name(aim: Subgroup) -> str:
    return aim.name or (aim.share if isinstance(aim.share, str) else aim.called)


def membership(review: Review[Any], aim: Subgroup) -> Floats | None:
    """By unit: 1, 0, or NaN where it did not say. None if no column tells."""
    table, name = review.weighed.table, subgroup_name(aim)
    if name in review.members:
        return members_of(table, review.members[name], review.notices)
    for column in (name, aim.share):
        if isinstance(column, str) and _column_of(table, column) is not None:
            try:
                member = members_of(table, column, review.notices)
            except InputError:
                continue  # It holds the expected shares.
            if _namesake(review.weighed, column) is None:
                review.notices.append(f"The members of {aim.called} are taken from the list's '{column}'.")
            return member
    return None


def is_no_proportion(review: Review[Any], variable: str) -> bool:
    """Whether a percentage was planned, and the answers cannot give one."""
    values = review.observed(variable).values
    return variable in review.result.proportions and not 0 <= values.min() <= values.max() <= 1


def on_mismatches(review: Review[Any]) -> list[str]:
    notices = (_on_mismatch(review, name, f"'{own}'") for name, own in review.variables.items())
    return [notice for notice in notices if notice]


def _on_mismatch(review: Review[Any], name: str, own: str) -> str:
    values, inside, weights = review.observed(name)
    if not inside.any():
        return ""
    given = values[inside]
    if is_no_proportion(review, name):
        return (
            f"'{name}' was planned as a percentage, but the answers in {own} run from {figure(given.min())} "
            f"to {figure(given.max())}. Choose a column of yes and no, or one value of this one, as in "
            f"'{review.variables[name]}{OF_CATEGORY}{given.min():g}'."
        )
    planned = _planned_size(review, name)
    # A plan that knows nothing of a mean has 1 for it.
    if name in review.result.proportions or not planned > 0 or planned == 1:
        return ""
    if np.isin(given, (0, 1)).all() and planned > 1:
        return f"'{name}' was planned as an amount of about {figure(planned)}, but {own} holds yes and no."
    weight = weights.by_step["response"][inside]
    found = abs(np.average(given, weights=weight))
    # A mean near 0, as that of profits and losses, can be many times another in the same unit.
    has_one_sign = given.min() >= 0 or given.max() <= 0
    if not has_one_sign or planned / _OTHER_UNIT < found < planned * _OTHER_UNIT:
        return ""
    return (
        f"'{name}' was planned with a mean of about {figure(planned)}, but that of {own} is {figure(found)}. "
        "Check that it is the same variable, in the same unit: CVs compare in any unit, and margins do not."
    )


def _planned_size(review: Review[Any], name: str) -> float:
    index = review.result.precision.index
    partitions, variables = (np.array(level_labels(index, level), dtype=object) for level in (0, 2))
    size, mean = review.planned("N"), review.planned("mean")
    rows = (partitions == partitions[0]) & (variables == name) & (size > 0)
    return float(abs(np.average(mean[rows], weights=size[rows])))


def _namesake(weighed: Weighed, name: str) -> str | None:
    """The list's own column is no answer, unless the answers stand in the sample's table."""
    table = weighed.table
    for own in dict.fromkeys([ROUND.sub("", name), name]):
        column = _column_of(table, own)
        if column is not None and is_of_design(column):
            # The user's column of such a name has moved aside.
            moved = [each for each in weighed.variables if each.startswith(f"{column}_input")]
            if moved:
                return moved[-1] + own[len(column) :]
        elif column is not None and (
            column in weighed.variables or weighed.answers is None or Table(weighed.answers[:1]).has(column)
        ):
            return column if table.has(own) else own
    return None


def _column_of(table: Table, variable: str) -> str | None:
    parts = variable.split(OF_CATEGORY)
    heads = (OF_CATEGORY.join(parts[:count]) for count in range(len(parts), 0, -1))
    return next((table.find(head, "variables") for head in heads if table.has(head)), None)
