"""The tables that are made from answers, flat, as files and workbooks have them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from surveyalloc.analysis.joining import list_column
from surveyalloc.analysis.outcomes import has_answer
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.estimating import estimate
from surveyalloc.errors import SurveyError
from surveyalloc.labels import CROSS, WHOLE_POPULATION
from surveyalloc.progress import Progress, portion
from surveyalloc.strata.variables import variable_names, variable_values
from surveyalloc.table import joined_labels

Crossings = Sequence[Sequence[str]]


def stacked(tables: Mapping[tuple[str, ...], pd.DataFrame]) -> pd.DataFrame:
    """Tables by the domains of several crossings as one, indexed by partition, domain and any variable."""
    parts = []
    for columns, table in tables.items():
        depth = max(len(columns), 1)
        further = list(range(depth, table.index.nlevels))
        domains = table.index.droplevel(further) if further else table.index
        levels = {
            "partition": CROSS.join(columns) or WHOLE_POPULATION,
            "domain": joined_labels(domains),
            **{table.index.names[level]: table.index.get_level_values(level) for level in further},
        }
        parts.append(pd.DataFrame(table).set_axis(pd.MultiIndex.from_frame(pd.DataFrame(levels))))
        parts[-1].attrs = table.attrs
    return one_table(parts)


def one_table(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """With the notices of all."""
    whole = pd.concat(parts)
    notices = (notice for table in parts for notice in table.attrs.get("notices", ()))
    whole.attrs = {"notices": tuple(dict.fromkeys(notices))}
    return whole


def response_table(weighed: Weighed, crossings: Crossings = ()) -> pd.DataFrame:
    """Overall, by stratum, and in those `crossings` that are known of nonrespondents too."""
    table = weighed.table

    def is_of_list(name: str) -> bool:
        own = table.find(list_column(table, name), "by")
        return own not in weighed.variables or bool(has_answer(table, [own]).all())

    wanted = [(), *(tuple(columns) for columns in crossings if all(map(is_of_list, columns))), ("stratum",)]
    return stacked({columns: weighed.response(columns) for columns in wanted})


def estimable(weighed: Weighed, notices: list[str]) -> list[str]:
    """The answers that have totals or proportions. `notices` gains the reason for each of the others."""
    found, responds = [], weighed.weights.outcome == RESPONDENT
    for name in weighed.variables:
        if not (has_answer(weighed.table, [name]) & responds).any():
            notices.append(f"'{name}' is not estimated, as no respondent has answered it.")
            continue
        try:
            first = variable_names(weighed.table, [name])[0]
            variable_values(weighed.table, first, "variables", allow_missing=True)
        except SurveyError as error:
            notices.append(f"'{name}' is not estimated. {error.cause}")
        else:
            found.append(name)
    return found


def estimates_table(
    weighed: Weighed, variables: Sequence[str], crossings: Crossings, progress: Progress, **options: Any
) -> pd.DataFrame | None:
    """Overall, and in each of the `crossings`, with the `options` of `estimate`. None without variables."""
    if not variables:
        return None
    wanted, tables = list(dict.fromkeys([(), *map(tuple, crossings)])), {}
    for done, by in enumerate(wanted):
        part = portion(progress, done / len(wanted), (done + 1) / len(wanted))
        tables[by] = estimate(weighed, variables, by=by, progress=part, **options)
    return stacked(tables)
