"""Known totals, as columns over the rows of a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surveyalloc import limits
from surveyalloc.analysis.domains import Domains, domains_of
from surveyalloc.analysis.joining import OF_LIST, list_column
from surveyalloc.analysis.settings import BY, Weighting
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import CROSS, WHOLE_POPULATION, LabelFinder, folded
from surveyalloc.strata.drawn import answers_column
from surveyalloc.strata.variables import has_variable, variable_values
from surveyalloc.table import Table


@dataclass(frozen=True, eq=False)
class Margin:
    """The counts of some categories, or the totals of a variable in them."""

    name: str
    labels: Sequence[str]
    """Of the categories. One empty label stands for everyone."""
    totals: Floats
    codes: Ints
    """By row: its category, or −1 for none."""
    values: Floats | None = None
    """By row; None for counts."""
    of_list: bool = False
    """Whether the totals take in the units that are out of scope, which then help to meet them."""
    is_planned: bool = False
    """Whether its categories had fixed sample sizes, whose degrees of freedom the variance counts already."""

    @property
    def names(self) -> list[str]:
        return [f"{self.name} = {label}" if label else self.name for label in self.labels]


def margins_of(
    table: Table, weighting: Weighting, respondents: Flags, frame: Table | None, notices: list[str]
) -> list[Margin]:
    """`frame` is the list that the sample was drawn from, if it has a row for each unit."""
    margins = [_known(table, name, totals, respondents, notices) for name, totals in weighting.totals.items()]
    asked: list[tuple[str | None, Sequence[str], str]] = []
    asked += [(None, columns, "list_counts") for columns in weighting.list_counts]
    for name in weighting.list_totals:
        asked.append((*_parts(frame or table, name, is_lone=True), "list_totals"))
    if asked and frame is None:
        raise InputError(
            "The totals of the list are not known, as this sample did not come with a list of its units.",
            "Give them as known totals instead.",
            field=asked[0][-1],
        )
    return margins + [_of_list(table, frame, *each) for each in asked if frame]


def _parts(table: Table, name: str, is_lone: bool) -> tuple[str | None, tuple[str, ...]]:
    """The variable that a name of totals stands for, if any, and the columns that form its categories."""
    if table.has(name):
        return (name, ()) if is_lone else (None, (name,))
    variable, _, by = name.rpartition(BY)
    if variable and has_variable(table, variable):
        return variable, _crossing(table, by)
    if folded(name) == folded(WHOLE_POPULATION):
        return None, ()
    return (name, ()) if is_lone else (None, _crossing(table, name))


def _crossing(table: Table, name: str) -> tuple[str, ...]:
    return (name,) if table.has(name) else tuple(map(str.strip, name.split(CROSS.strip())))


def _known(
    table: Table, name: str, given: float | Mapping[str, float], respondents: Flags, notices: list[str]
) -> Margin:
    variable, by = _parts(table, name, not isinstance(given, Mapping))
    if isinstance(given, Mapping) != bool(by) or given == {}:
        raise InputError(
            f"The known totals of '{name}' do not fit their name.",
            "Give one number for a column of numbers, and a number for each category otherwise.",
            field="totals",
        )
    given = given if isinstance(given, Mapping) else {"": given}
    domains, values = domains_of(table, by, "totals", respondents), None
    _refuse_gaps(table, name, domains.is_empty & respondents)
    if variable is not None:
        values = variable_values(
            table, answers_column(table, variable, notices), "totals", allow_missing=True
        )
        _refuse_gaps(table, name, np.isnan(values) & respondents)
        if table.has(variable + OF_LIST):
            notices.append(
                f"The known total of '{variable}' is taken for that of the answers. If it is that of the "
                f"list's own column, give it for '{variable}{OF_LIST}'."
            )
    elif negative := [label for label, total in given.items() if total < 0]:
        raise InputError(
            f"The known count of '{name}' is below 0{f' for {listing(negative)}' if by else ''}.",
            "Correct it.",
            field="totals",
        )
    codes = _categories(domains, list(given), name) if by else domains.codes
    if (unlisted := (codes < 0) & respondents).any():
        labels = listing(np.array(domains.labels)[np.unique(domains.codes[unlisted])])
        notices.append(f"'{name}' has no known total for {labels}, which is left to the sample.")
    return Margin(name, list(given), np.array(list(given.values()), dtype=float), codes, values)


def _of_list(table: Table, frame: Table, variable: str | None, by: Sequence[str], field: str) -> Margin:
    parts = frame.partition(by, field, most=limits.STRATA)
    own = [list_column(table, column) for column in parts.columns]
    domains = domains_of(table, own, field, np.ones(len(table), dtype=bool))
    labels, codes = (
        (parts.labels, _categories(domains, parts.labels, parts.name)) if by else ([""], domains.codes)
    )
    if variable is None:
        return Margin(parts.name, labels, parts.sums(), codes, of_list=True)
    totals = parts.sums(variable_values(frame, variable, field))
    values = variable_values(table, list_column(table, variable), field)
    return Margin(variable + (BY + parts.name if by else ""), labels, totals, codes, values, of_list=True)


def _categories(domains: Domains, labels: Sequence[str], name: str) -> Ints:
    """Each row's place among the labels, or −1."""
    finder, places = LabelFinder(domains.labels), np.full(len(domains), -1)
    for place, label in enumerate(labels):
        if (found := finder.position(label)) is None:
            continue
        if places[found] >= 0:
            raise InputError(
                f"'{name}' has two known totals for '{domains.labels[found]}'.", "Keep one.", field="totals"
            )
        places[found] = place
    if (places < 0).all():
        raise InputError(
            f"The known totals of '{name}' are for {listing(labels)}, but the sample has "
            f"{listing(domains.labels)}.",
            "Use the same labels in both.",
            field="totals",
        )
    return places[domains.codes]


def _refuse_gaps(table: Table, name: str, gaps: Flags) -> None:
    if gaps.any():
        raise InputError(
            f"To meet the known totals of '{name}', every respondent needs a value, and {gaps.sum():,} have "
            f"none: {table.rows(gaps)} of the sample.",
            "Fill them in, or leave these totals out.",
            field="totals",
        )
