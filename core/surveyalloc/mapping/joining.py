"""Which domain each shape belongs to.

A property of the shapes is matched with the labels of the domains, or with any column of the table whose
values each lie in one domain. So the shapes of districts can show regions, and codes can stand for names.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.labels import CROSS, WHOLE_POPULATION, as_label, loose, natural_order, unaccented
from surveyalloc.mapping.atlas import Choices
from surveyalloc.mapping.boundaries import FIELD, Boundaries, is_name
from surveyalloc.result import level_labels
from surveyalloc.table import Table

_NUMBERS_TRUSTED, _COUNTING_TRUSTED = 0.9, 0.3
"""Against names: numbers may match by chance, and most of all those that only count the shapes."""
_MEASUREMENT = re.compile(r"-?\d+\.\d{3,}(e.*)?")
_NAMED = 8

Domains = tuple[tuple[str, tuple[str, ...]], ...]
"""Each partition with its labels."""
Keys = Mapping[str, str]
"""The labels of a column, each with its domain."""


class Link(NamedTuple):
    partition: str
    column: str
    property: str


@dataclass(frozen=True, eq=False)
class Join:
    boundaries: Boundaries
    link: Link
    is_guess: bool
    keys: Keys
    matches: Mapping[str, str]
    """From the labels of shapes to those of the table."""
    columns: Mapping[str, Sequence[str]]
    """For each partition, the columns that could be chosen."""

    @cached_property
    def domains(self) -> list[str | None]:
        """Of each shape."""
        return [self.keys[self.matches[label]] if label in self.matches else None for label in self._labels]

    @cached_property
    def without_shape(self) -> list[str]:
        """Labels of the table."""
        return sorted(self.keys.keys() - self.matches.values(), key=natural_order)

    @cached_property
    def without_domain(self) -> list[str]:
        """Labels of shapes."""
        return sorted(set(self._labels) - self.matches.keys() - {""}, key=natural_order)

    @cached_property
    def shape_names(self) -> Sequence[str]:
        """What a reader would call each shape: its label, unless that is a code and there are names."""
        return self._labels if any(map(is_name, self._labels)) else self.boundaries.names

    @property
    def sentence(self) -> str:
        """How the two were joined."""
        link, count = self.link, len(self.keys)
        if not self.matches:
            return f"Nothing in '{link.property}' of the shapes matches '{link.column}' of the table."
        found = count - len(self.without_shape)
        return (
            f"{'As a guess, ' * self.is_guess}'{link.property}' of the shapes is matched with "
            f"'{link.column}' of the table: {'all' if found == count else f'{found:,} of'} {count:,} found."
        )

    @cached_property
    def notices(self) -> list[str]:
        """What did not match on either side, and what may have matched by chance."""
        found = []
        if self.without_shape:
            found.append(f"No shape for {listing(self.without_shape, _NAMED)}.")
        if self.without_domain:
            found.append(f"Not in the table: {listing(self.without_domain, _NAMED)}.")
        uses = Counter(label for label in self._labels if label in self.matches)
        # Where most labels repeat, the shapes are the parts of domains. A few may be namesakes.
        if 0 < 2 * len(repeated := [label for label in uses if uses[label] > 1]) < len(uses):
            found.append(f"Several shapes are called {listing(repeated, _NAMED)}, and share their figure.")
        if blank := self._labels.count(""):
            found.append(f"No '{self.link.property}' in {blank:,} of the shapes.")
        if self.is_guess and self.matches and all(map(str.isdecimal, self.matches)):
            found.append("Numbers can match by chance, so check a shape that you know.")
        return found

    @property
    def _labels(self) -> Sequence[str]:
        return self.boundaries.properties[self.link.property]


def join(boundaries: Boundaries, table: Table, estimates: pd.Index, choices: Choices | None = None) -> Join:
    """`estimates` start with their partition and domain.

    It gives the same object for as long as the table and the domains stay, so a slider repeats none of it.
    """
    choices, domains = choices or Choices(), _domains(estimates)
    if not domains:
        raise InputError(
            "This plan has figures only for the whole population.", "Add domains to map them.", field=FIELD
        )
    choices = choices.model_copy(update={"longitude": None, "latitude": None})

    def joined() -> Join:
        candidates = table.remember(("map keys", domains), lambda: _candidates(table, domains))
        return _joined(boundaries, candidates, choices)

    return table.remember(("map join", boundaries, domains, choices), joined)


def matched(shapes: Iterable[str], labels: Iterable[str]) -> dict[str, str]:
    """Exactly, or else in a looser spelling that only one label has on each side."""
    shapes, labels = set(shapes) - {""}, set(labels)
    found = {label: label for label in shapes & labels}
    for spelling in (loose, unaccented):
        if len(found) < min(len(shapes), len(labels)):
            theirs, ours = (
                _told_apart({label: spelling(label) for label in own}) for own in (shapes, labels)
            )
            found |= {theirs[key]: ours[key] for key in theirs.keys() & ours.keys()}
    return found


def _told_apart(spellings: Mapping[str, str]) -> dict[str, str]:
    uses = Counter(spellings.values())
    return {spelling: label for label, spelling in spellings.items() if uses[spelling] == 1}


def _domains(index: pd.Index) -> Domains:
    found = defaultdict(list)
    for partition, domain in dict.fromkeys(zip(level_labels(index, 0), level_labels(index, 1), strict=True)):
        found[partition].append(domain)
    return tuple((name, tuple(labels)) for name, labels in found.items() if name != WHOLE_POPULATION)


def _candidates(table: Table, domains: Domains) -> dict[str, dict[str, Keys]]:
    """By partition and column. The partition's own labels come first."""
    found: dict[str, dict[str, Keys]] = {name: {name: {d: d for d in labels}} for name, labels in domains}
    partitions = {}
    for name in found:
        try:
            partitions[name] = table.partition([name] if table.has(name) else name.split(CROSS), FIELD)
        except SurveyError:
            continue  # It is formed in a second table.
    for column in table.frame.columns.drop_duplicates(keep=False):
        cells = table.frame[column]
        if cells.dtype.kind not in "iufO" or (cells.dtype.kind == "f" and (cells.dropna() % 1).any()):
            continue
        codes, values = pd.factorize(cells.astype(str) if _holds_lists(cells) else cells)
        if len(values) > limits.SHAPES:
            continue
        rows = np.flatnonzero(codes >= 0)
        for name, partition in partitions.items():
            within = np.zeros(len(values), dtype=np.int64)
            within[codes[rows]] = partition.codes[rows]
            if column != name and len(rows) and (within[codes[rows]] == partition.codes[rows]).all():
                found[name][column] = {
                    as_label(value): partition.labels[at] for value, at in zip(values, within, strict=True)
                }
    return found


def _holds_lists(cells: pd.Series) -> bool:
    return cells.dtype == object and not all(map(pd.api.types.is_hashable, cells))


def _joined(boundaries: Boundaries, candidates: Mapping[str, Mapping[str, Keys]], choices: Choices) -> Join:
    links = [
        Link(partition, column, name)
        for partition, columns in candidates.items()
        for column in columns
        for name in boundaries.properties
    ]
    for part in Link._fields:
        links = [link for link in links if getattr(link, part) == getattr(choices, part)] or links
    used = {(link.partition, link.column) for link in links}
    ours = {(p, c): frozenset(map(unaccented, candidates[p][c])) for p, c in used}
    theirs = _spellings(boundaries)

    def merit(link: Link) -> tuple[float, int, bool]:
        labels, (shapes, trust) = ours[link.partition, link.column], theirs[link.property]
        fit = trust * len(labels & shapes) ** 2 / (len(labels) * len(shapes) or 1)
        return fit, len(candidates[link.partition][link.partition]), link.column == link.partition

    link = max(links, key=merit)
    keys, labels = candidates[link.partition][link.column], set(boundaries.properties[link.property])
    by_hand = {shape: label for label, shape in choices.pairs if label in keys and shape in labels}
    is_guess = (link.column, link.property) != (choices.column, choices.property)
    columns = {partition: list(own) for partition, own in candidates.items()}
    return Join(boundaries, link, is_guess, keys, matched(labels, keys) | by_hand, columns)


@lru_cache(maxsize=1)
def _spellings(boundaries: Boundaries) -> dict[str, tuple[frozenset[str], float]]:
    """For each property, its labels in their loosest spelling, and how far a match with them is trusted."""
    found = {}
    for name, labels in boundaries.properties.items():
        distinct, trust = set(labels) - {""}, 1.0
        if any(list(labels) == list(map(str, range(first, first + len(labels)))) for first in (0, 1)):
            trust = _COUNTING_TRUSTED
        elif all(map(str.isdecimal, distinct)):
            trust = _NUMBERS_TRUSTED
        elif any(map(_MEASUREMENT.fullmatch, distinct)):
            distinct = set()
        found[name] = frozenset(map(unaccented, distinct)), trust
    return found
