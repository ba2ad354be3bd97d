"""The rows that aims add to a precision table: which domains and variables each aim matches."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress
from math import comb
from typing import Any, NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.figures import figure
from surveyalloc.labels import LESS, LabelFinder
from surveyalloc.table import Partition
from surveyalloc.targets.aims import AIMS, Ratio, SurveyAim, TwoDomains, TwoRounds
from surveyalloc.targets.changes import estimate_in_words
from surveyalloc.targets.rules import check_count, matching, unknown_name

ALONE = -1
"""The second domain of a row that has only one."""


class Quantity(NamedTuple):
    """What is measured in each domain of one partition. Rows that differ only in their targets share one."""

    aim: SurveyAim
    """One of those that measure it."""
    partition: int
    variable: int
    """For a ratio, the numerator."""
    denominator: int | None

    @property
    def variables(self) -> tuple[int, int]:
        """A ratio's two, or else the same twice."""
        return self.variable, self.variable if self.denominator is None else self.denominator


class _Row(NamedTuple):
    aim: int
    quantity: int
    first: int
    second: int
    key: tuple[str, str, str]


@dataclass(frozen=True, eq=False)
class AimRows:
    """Arrays have an entry for each row: a quantity in its `first` domain, less that in its `second`."""

    aims: tuple[SurveyAim, ...]
    quantities: tuple[Quantity, ...]
    aim: Ints
    """Its place among `aims`."""
    quantity: Ints
    first: Ints
    second: Ints
    partitions: Sequence[Partition]
    variables: Sequence[str]
    keys: tuple[tuple[str, str, str], ...]
    """Its partition, domain and variable, as the precision table names them."""

    def __len__(self) -> int:
        return len(self.aim)

    def setting(self, name: str) -> Floats:
        """A number that its aim gives; NaN where it gives none."""
        return np.array([getattr(aim, name, None) for aim in self.aims], dtype=float)[self.aim]

    def are(self, kind: type[SurveyAim]) -> Flags:
        return np.array([isinstance(aim, kind) for aim in self.aims])[self.aim]

    @cached_property
    def partition(self) -> Ints:
        return np.array([quantity.partition for quantity in self.quantities])[self.quantity]

    @cached_property
    def variable(self) -> Ints:
        return np.array([quantity.variable for quantity in self.quantities])[self.quantity]

    @cached_property
    def effects(self) -> Floats:
        """What is to be detected; 0 where nothing is."""
        return np.nan_to_num(self.setting("detect"))

    def are_proportions(self, variables: Sequence[str], proportions: Collection[str]) -> Flags:
        """Whether it is in percentage points, given the variables that are."""
        flags = [own.aim.keeps_unit and variables[own.variable] in proportions for own in self.quantities]
        return np.array(flags)[self.quantity]

    def alone(self, row: int) -> SurveyAim:
        """Its aim, narrowed to this one row."""
        aim, partition = self.aims[self.aim[row]], self.partitions[self.partition[row]]
        first, second = partition.labels[self.first[row]], partition.labels[self.second[row]]
        where = (
            {"domain": None, "between": (first, second)} if isinstance(aim, TwoDomains) else {"domain": first}
        )
        variable = None if isinstance(aim, Ratio) else self.variables[self.variable[row]]
        return aim.replace(partition=partition.name, variable=variable, **where)

    def described(self, row: int) -> str:
        return estimate_in_words(self.keys[row])

    def named(self, chosen: Flags) -> str:
        return listing(map(estimate_in_words, compress(self.keys, chosen)), 2, quote=False)


def match_aims(
    aims: Sequence[SurveyAim], partitions: Sequence[Partition], variables: Sequence[str]
) -> AimRows | None:
    """The rows of all aims, in their order. Of those for one estimate, the most specific holds."""
    if not aims:
        return None
    matcher = _Matcher(aims, partitions, variables)
    rows: dict[tuple[Any, ...], _Row] = {}
    for place, aim in enumerate(aims):
        for row in matcher.rows(place):
            _, _, first, second, (partition, _, label) = row
            estimate = (
                (partition, label, first, second) if first < second else (partition, label, second, first)
            )
            held = aims[rows.setdefault(estimate, row).aim]
            if held is aim or held == aim:
                continue
            if held.specificity == aim.specificity:
                cause = f"There are two different aims for {estimate_in_words(row.key)}."
                raise InputError(cause, "Keep one of them.", field=AIMS)
            if aim.specificity > held.specificity:
                rows[estimate] = row
        check_count(len(rows))
    own, quantity, firsts, seconds, keys = zip(*rows.values(), strict=True)
    used, renumbered = np.unique(quantity, return_inverse=True)
    quantities = tuple(matcher.quantities[place] for place in used)
    by_row = np.array(own), renumbered, np.array(firsts), np.array(seconds)
    return AimRows(tuple(aims), quantities, *by_row, partitions, variables, keys)


class _Matcher:
    def __init__(
        self, aims: Sequence[SurveyAim], partitions: Sequence[Partition], variables: Sequence[str]
    ) -> None:
        self.aims, self.partitions, self.variables = aims, partitions, variables
        self.names = [partition.name for partition in partitions]
        self.partition_finder, self.variable_finder = LabelFinder(self.names), LabelFinder(variables)
        self.domain_finders = [LabelFinder(partition.labels) for partition in partitions]
        self.overlaps = {(aim.kind, aim.overlap) for aim in aims if isinstance(aim, TwoRounds)}
        self.quantities: list[Quantity] = []
        self._known: dict[tuple[Any, ...], dict[int, tuple[int, str]]] = {}

    def rows(self, place: int) -> Iterator[_Row]:
        aim = self.aims[place]
        if isinstance(aim, Ratio):
            columns, denominator = self._variables(aim.numerator), self._variables(aim.denominator)[0]
        else:
            columns, denominator = self._variables(aim.variable), None
        for partition, pairs in self._domains(aim).items():
            check_count(len(pairs) * len(columns))
            labels, name = self.partitions[partition].labels, self.names[partition]
            measured = self._measured(aim, partition, columns, denominator)
            for first, second in pairs:
                domain = labels[first] if second == ALONE else f"{labels[first]}{LESS}{labels[second]}"
                for quantity, label in measured:
                    yield _Row(place, quantity, first, second, (name, domain, label))

    def _variables(self, name: str | None) -> list[int]:
        return matching(name, self.variable_finder, self.variables, "variable", AIMS)

    def _measured(
        self, aim: SurveyAim, partition: int, columns: Sequence[int], denominator: int | None
    ) -> list[tuple[int, str]]:
        """For each variable, its place among the quantities, and its label."""
        known = self._known.setdefault((aim.measure, partition), {})
        for column in columns:
            if column not in known:
                quantity = Quantity(aim, partition, column, denominator)
                known[column] = len(self.quantities), self._label(quantity)
                self.quantities.append(quantity)
        return [known[column] for column in columns]

    def _label(self, quantity: Quantity) -> str:
        aim = quantity.aim
        label = aim.label(self.variables[quantity.variable])
        if isinstance(aim, TwoRounds) and sum(kind == aim.kind for kind, _ in self.overlaps) > 1:
            label += ", new sample" if aim.overlap is None else f", overlap {figure(100 * aim.overlap, 6)}%"
        return f"{label} (aim)" if label in self.variables else label

    def _domains(self, aim: SurveyAim) -> dict[int, list[tuple[int, int]]]:
        """By partition, the first and second domain of each row."""
        chosen = matching(aim.partition, self.partition_finder, self.names, "partition", AIMS)
        named = getattr(aim, "between", None) or ([] if aim.domain is None else [aim.domain])
        places = {p: [self.domain_finders[p].position(name) for name in named] for p in chosen}
        for position, name in enumerate(named):
            if all(own[position] is None for own in places.values()):
                labels = [label for p in chosen for label in self.partitions[p].labels]
                raise unknown_name("domain", name, labels, AIMS)
        found = {
            p: _pairs(aim, len(self.partitions[p]), [place for place in own if place is not None])
            for p, own in places.items()
            if None not in own
        }
        if not any(found.values()):
            cause = "A difference needs two domains of one partition"
            if len(named) == 2:
                raise InputError(
                    f"{cause}, which {listing(named)} are not.", "Name two that are.", field=AIMS
                )
            raise InputError(
                f"{cause}, and there is only one in {listing(self.names[p] for p in chosen)}.",
                "Choose the column of the groups to compare as domains.",
                hint="Give 'domains'.",
                field=AIMS,
            )
        return {p: pairs for p, pairs in found.items() if pairs}


def _pairs(aim: SurveyAim, count: int, named: list[int]) -> list[tuple[int, int]]:
    """`named` are the places, among `count` domains, of those that the aim names."""
    if not isinstance(aim, TwoDomains):
        return [(domain, ALONE) for domain in named or range(count)]
    if named:
        return [(named[0], other) for other in named[1:] or range(count) if other != named[0]]
    check_count(comb(count, 2))
    return list(combinations(range(count), 2))
