"""The domains of all scenarios, each named once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from surveyalloc.arrays import Ints
from surveyalloc.comparing.scenarios import OwnPartition, Scenario
from surveyalloc.labels import CROSS, WHOLE_POPULATION, LabelFinder, folded


@dataclass(eq=False)
class Domains:
    """One partition, as the first scenario that has it spells it."""

    name: str
    columns: tuple[str, ...]
    labels: list[str] = field(default_factory=list)
    own: dict[Scenario, tuple[OwnPartition, Ints]] = field(default_factory=dict)
    """The scenarios that were planned for it, each with the places of its domains among `labels`."""

    def places(self, labels: Sequence[str]) -> Ints:
        """Of another table's labels; −1 for a domain that no scenario has."""
        if labels == self.labels:
            return np.arange(len(labels))
        finder, exact = LabelFinder(self.labels), set(labels)
        places = np.array([-1 if (at := finder.position(label)) is None else at for label in labels])
        # A table that keeps two similar spellings apart has two domains.
        taken = [
            at >= 0 and self.labels[at] != own and self.labels[at] in exact
            for own, at in zip(labels, places, strict=True)
        ]
        return np.where(taken, -1, places)

    def add(self, scenario: Scenario, partition: OwnPartition) -> None:
        labels = self._in_order(partition)
        places = self.places(labels)
        new = np.flatnonzero(places < 0)
        places[new] = len(self.labels) + np.arange(len(new))
        self.labels += [labels[at] for at in new]
        self.own[scenario] = partition, places

    def is_same(self, scenario: Scenario, partition: OwnPartition) -> bool:
        """It has the same columns; or, under another heading, the same labels and populations."""
        if set(map(folded, self.columns)) == set(map(folded, partition.columns)):
            return True
        if not (self.columns and partition.columns) or set(self.labels) != set(partition.labels):
            return False
        first, (theirs, _) = next(iter(self.own.items()))
        if any(map(scenario.result.table.has, self.columns)):
            return False
        return _sizes(first, theirs) == _sizes(scenario, partition)

    def _in_order(self, partition: OwnPartition) -> list[str]:
        """The labels of a crossing whose columns may stand in another order."""
        ours, theirs = list(map(folded, self.columns)), list(map(folded, partition.columns))
        if ours == theirs or set(ours) != set(theirs):
            return list(partition.labels)
        order = [theirs.index(column) for column in ours]
        split = (label.split(CROSS) for label in partition.labels)
        return [
            CROSS.join([parts[at] for at in order] if len(parts) == len(order) else parts) for parts in split
        ]


def all_domains(scenarios: Sequence[Scenario]) -> list[Domains]:
    """The whole population comes first, whether or not a scenario was planned for it."""
    found = [Domains(WHOLE_POPULATION, (), [WHOLE_POPULATION])]
    for scenario in scenarios:
        for partition in scenario.partitions:
            same = next((domains for domains in found if domains.is_same(scenario, partition)), None)
            if same is None:
                found.append(same := Domains(partition.name, partition.columns))
            if scenario not in same.own:
                same.add(scenario, partition)
    return found


def _sizes(scenario: Scenario, partition: OwnPartition) -> dict[str, float]:
    return dict(zip(partition.labels, scenario.grid("N")[partition.rows, 0].tolist(), strict=True))
