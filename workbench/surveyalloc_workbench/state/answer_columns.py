"""What the columns of a sample and of its answers can serve as. A large file takes a while to tell."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from surveyalloc.analysis.joining import is_of_design, possible_keys
from surveyalloc.analysis.missing_codes import usual_codes
from surveyalloc.errors import SurveyError
from surveyalloc.labels import CROSS, WHOLE_POPULATION
from surveyalloc.result import level_labels
from surveyalloc.sampling.sample import Sample
from surveyalloc.strata.variables import MOST_CATEGORIES, OF_CATEGORY, categories_of, holds_numbers
from surveyalloc.table import Table
from surveyalloc_workbench.state.returned import Identifier
from surveyalloc_workbench.values.state import Dataset

_OUR_GROUPS = ("stratum", "domain", "psu", "substratum", "cluster_number")
_MOST = 0.5
"""The share of a file's rows that differ in an identifier, and that then match the sample."""
_MOST_GROUPS = 5000
_READABLE = 64


class Column(NamedTuple):
    distinct: int
    is_number: bool
    is_grouping: bool
    categories: tuple[str, ...]
    """Empty where they are too many."""
    possible_codes: tuple[str, ...] = ()
    """The values that a user may call a code for no answer."""


@dataclass(frozen=True, eq=False)
class Columns:
    sample: Sample
    dataset: Dataset
    listed: dict[str, Column]
    """Those of the sample, but for its chances and weights."""
    answered: dict[str, Column]
    identifiers: dict[Identifier, int]
    """With the units that each one matches; best first."""

    @classmethod
    def of(cls, sample: Sample, dataset: Dataset) -> "Columns":
        def compute() -> Columns:
            units, answers = Table(sample.units), dataset.table
            names = [name for name in units.unique_columns if name in _OUR_GROUPS or not is_of_design(name)]
            listed, answered = _profiles(units, names), _profiles(answers, answers.unique_columns)
            return cls(sample, dataset, listed, answered, _identifiers(units, answers, answered))

        return dataset.table.remember(("columns", sample), compute)

    @property
    def everything(self) -> dict[str, Column]:
        """The answers' first. Under a name that both have, the joined sample has theirs."""
        own = {name: column for name, column in self.answered.items() if not is_of_design(name)}
        return own | {name: column for name, column in self.listed.items() if name not in own}

    def usual_domains(self) -> tuple[str, ...]:
        """The plan's finest that a chart can name, or else its coarsest."""
        index = self.sample.result.precision.index if self.sample.result else None
        pairs = (
            set(zip(level_labels(index, 0), level_labels(index, 1), strict=True)) if index is not None else ()
        )
        sizes = pd.Series([partition for partition, _ in pairs], dtype=object).value_counts().sort_index()
        crossings = {
            tuple(name.split(CROSS)): size
            for name, size in sizes.items()
            if name != WHOLE_POPULATION and self.listed.keys() >= set(name.split(CROSS))
        }
        readable = [crossing for crossing, size in crossings.items() if size <= _READABLE]
        if readable:
            return max(readable, key=crossings.__getitem__)
        return min(crossings, key=crossings.__getitem__, default=())


def groupings(columns: dict[str, Column]) -> list[str]:
    return [name for name, column in columns.items() if column.is_grouping]


def amounts(columns: dict[str, Column]) -> list[str]:
    return [name for name, column in columns.items() if column.is_number and name not in _OUR_GROUPS]


def single_variables(columns: dict[str, Column]) -> list[str]:
    """Each column of numbers, and each category of one that has few."""
    found = []
    for name, column in columns.items():
        is_yes_or_no = column.is_number and set(column.categories) == {"0", "1"}
        found += [name] * column.is_number
        found += [f"{name}{OF_CATEGORY}{category}" for category in column.categories if not is_yes_or_no]
    return found


def own_keys(sample: Sample) -> list[tuple[str, ...]]:
    """The columns that tell a sample's units apart. An amount that the plan counts with is none."""
    units = Table(sample.units)
    planned = units.named_in(dict(sample.design).values()) if sample.design else []
    keys = list(possible_keys(units, units))
    return sorted(keys, key=lambda key: len(key) == 1 and key[0] in planned)


def _profiles(table: Table, names: list[str]) -> dict[str, Column]:
    found = {}
    for name in names:
        try:
            found[name] = _profile(table, name)
        except SurveyError:  # Broken text, which can serve as nothing.
            continue
    return found


def _profile(table: Table, name: str) -> Column:
    values = table.column(name).dropna()
    distinct, is_fractional = values.nunique(), values.dtype.kind == "f" and bool((values % 1 != 0).any())
    categories = tuple(categories_of(table, name)[1]) if distinct <= MOST_CATEGORIES else ()
    is_number = distinct > 0 and holds_numbers(table, name, "variables")
    # Numbers that seldom come twice are amounts.
    most = len(values) / 2 if is_number and name not in _OUR_GROUPS else len(values) - 1
    is_grouping = 1 < distinct <= min(_MOST_GROUPS, most) and not is_fractional
    codes = usual_codes(values) if is_number else categories
    return Column(distinct, is_number, is_grouping, () if is_fractional else categories, codes)


def _identifiers(units: Table, answers: Table, answered: dict[str, Column]) -> dict[Identifier, int]:
    found = {Identifier(keys): matched for keys, matched in possible_keys(units, answers).items()}
    enough = _MOST * min(len(units), len(answers))
    if max(found.values(), default=0) > enough:
        return found
    ours = [keys for keys in possible_keys(units, units) if len(keys) == 1 and not answers.has(keys[0])]
    theirs = [name for name, column in answered.items() if column.distinct > enough and not units.has(name)]
    for keys in ours:
        for name in theirs:
            matched = possible_keys(units, Table(answers.frame[[name]].set_axis(keys, axis=1))).get(keys, 0)
            found |= {Identifier(keys, name): matched} if matched > enough else {}
    return dict(sorted(found.items(), key=lambda entry: -entry[1]))
