"""Tables that list the same groups or units once for every year, which would count each many times."""

from dataclasses import dataclass, replace

from surveyalloc.errors import SurveyError
from surveyalloc.table import Partition, Table
from surveyalloc_workbench.guide.profiles import profiles
from surveyalloc_workbench.state.editing import edited
from surveyalloc_workbench.values.state import Dataset

_PERIOD = r"year|yr|date|period|wave|quarter|month|jahr|année|annee|año|ano|anno|rok"
_MOST_PERIODS = 400
_FEWEST_REPEATS = 1.8
"""The mean number of rows for each name. Below it, a few twins are likelier than a series."""
_MOST_TRIED = 8
"""Columns that might name the rows; they stand near the front, and each try reads the whole table."""


@dataclass(frozen=True)
class Periods:
    repeated: str
    """The column whose names come back in each period."""
    partition: Partition

    def only(self, dataset: Dataset, position: int) -> Dataset:
        """The rows of one period."""
        only = ("only", self.partition.name, self.partition.labels[position])
        return replace(edited(dataset, only), roles=None)


def periods_of(table: Table) -> Periods | None:
    return table.remember("periods", lambda: _find(table))


def _find(table: Table) -> Periods | None:
    columns = profiles(table)
    names = [
        column.name for column in columns if (column.whole or not column.numeric) and column.distinct > 1
    ]
    for period in (column for column in columns if column.has_word(_PERIOD) and column.distinct > 1):
        try:
            partition = table.partition([period.name], "data", most=_MOST_PERIODS)
        except SurveyError:
            continue
        for name in [name for name in names if name != period.name][:_MOST_TRIED]:
            comes_back = len(table) >= _FEWEST_REPEATS * table.frame[name].nunique()
            if comes_back and not table.frame.duplicated([name, period.name]).any():
                return Periods(name, partition)
    return None
