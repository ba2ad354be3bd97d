"""The tables that are made from answers, flat, as files and workbooks have them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from surveyalloc.analysis.weighed import Weighed
from surveyalloc.analysis.outcomes import has_answer
from surveyalloc.analysis.joining import list_column
from surveyalloc.labels import CROSS, WHOLE_POPULATION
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
    whole = pd.concat(parts)
    notices = (notice for table in tables.values() for notice in table.attrs.get("notices", ()))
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
