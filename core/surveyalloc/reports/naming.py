"""Labels that name their columns: "region: 6, size: 21-50" says what "6 × 21-50" does not."""

from collections.abc import Sequence

import pandas as pd

from surveyalloc.labels import CROSS, LESS, WHOLE_POPULATION
from surveyalloc.result import PRECISION_KEYS, Result

_BY_PARTITION = list(PRECISION_KEYS[:2])
_ROWS_SEEN = 1000


def domain_name(partition: str, domain: str, link: str = ": ") -> str:
    """`link` joins a column and its label. In a sentence, a space reads better."""
    if partition == WHOLE_POPULATION:
        return "Whole population"
    if LESS in domain:
        return f"{partition}{link}{domain}"
    columns, labels = partition.split(CROSS), domain.split(CROSS)
    # A label may hold the sign itself, and then cannot be taken apart.
    return _paired(columns, labels, link) if len(columns) == len(labels) else f"{partition}{link}{domain}"


def domain_names(result: Result) -> list[str]:
    """For each row of the precision table."""
    return [domain_name(partition, domain) for partition, domain, _ in result.precision.index]


def estimate_names(result: Result) -> list[str]:
    """The same, after the variable if there are several."""
    variables = result.precision.index.get_level_values("variable")
    if variables.nunique() == 1:
        return domain_names(result)
    return [f"{variable}; {domain}" for variable, domain in zip(variables, domain_names(result), strict=True)]


def allocation_names(result: Result, link: str = ": ") -> list[str]:
    index = result.allocation.index
    if is_by_partition(result):
        return [domain_name(partition, domain, link) for partition, domain in index]
    if not allocation_columns(result):
        return ["Whole population"]
    return [
        _paired(allocation_columns(result), entry if index.nlevels > 1 else [entry], link) for entry in index
    ]


def allocation_columns(result: Result) -> list[str]:
    """What forms the rows of the allocation: nothing where the population is one stratum."""
    index = result.allocation.index
    if is_by_partition(result):
        return list(index.unique("partition"))
    return [] if index.tolist() == [WHOLE_POPULATION] else list(map(str, index.names))


def is_by_partition(result: Result) -> bool:
    """Whether the allocation's rows are domains of partitions, which may overlap."""
    index = result.allocation.index
    return index.names == _BY_PARTITION and not set(_BY_PARTITION) <= set(result.table.frame.columns)


def _paired(columns: Sequence[str], labels: Sequence[object], link: str) -> str:
    return ", ".join(f"{column}{link}{label}" for column, label in zip(columns, labels, strict=True))


def naming_columns(frame: pd.DataFrame, most: int) -> list[str]:
    """The few columns that best say which row is which, in their own order: names, codes, then groups."""

    def rank(position: int) -> tuple[bool, bool, bool]:
        column = frame.iloc[:_ROWS_SEEN, position]
        tells_apart = column.nunique() > len(column) / 2
        is_text = column.dtype.kind not in "iufb"
        return is_text and tells_apart, is_text, column.dtype.kind in "iu" and column.is_unique

    best = sorted(range(frame.shape[1]), key=rank, reverse=True)[:most]
    return [frame.columns[position] for position in sorted(best)]
