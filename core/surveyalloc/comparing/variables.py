"""The variables of all scenarios, each named once, though methods have their own names for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from surveyalloc.analysis.draft import ROUND
from surveyalloc.comparing.scenarios import Scenario, same_rows
from surveyalloc.comparing.sources import Source, source_of
from surveyalloc.labels import folded
from surveyalloc.strata.variables import ANY_PERCENTAGE

_STAND_INS = {"percentage", "average", "mean", "proportion", "y", ANY_PERCENTAGE}
"""What the methods call a variable that the user has not named."""
_SAME_MEAN = 0.02
"""Within this share, a typed mean may be the rounded mean of a column."""


@dataclass(frozen=True, eq=False)
class OwnVariable:
    scenario: Scenario
    name: str
    position: int
    source: Source

    @property
    def is_proportion(self) -> bool:
        return self.name in self.scenario.result.proportions

    @property
    def is_named(self) -> bool:
        return self.name not in _STAND_INS or isinstance(self.source.level, str)

    @property
    def is_carried(self) -> bool:
        """Whether it comes from the answers to an earlier round."""
        texts = (self.name, self.source.level, getattr(self.scenario.design, "pilot_weight", None))
        return any(ROUND.search(f"{text}") for text in texts)

    @property
    def title(self) -> str:
        """The column of its means says more than a stand-in."""
        return str(self.source.level) if self.name in _STAND_INS and self.is_named else self.name

    @property
    def mean(self) -> float:
        return float(self.scenario.means[self.position])


@dataclass(eq=False)
class Variable:
    own: dict[Scenario, OwnVariable] = field(default_factory=dict)
    """In the scenarios that were planned for it."""
    name: str = ""

    @property
    def first(self) -> OwnVariable:
        return next(iter(self.own.values()))

    @property
    def is_proportion(self) -> bool:
        return all(own.is_proportion for own in self.own.values())


def _same_name(one: OwnVariable, other: OwnVariable) -> bool:
    return one.is_named and other.is_named and folded(one.title) == folded(other.title)


def _next_round(one: OwnVariable, other: OwnVariable) -> bool:
    """It keeps its variable's name, but may take its level from a new column, or from the answers."""
    return (one.is_carried or other.is_carried) and ROUND.sub("", one.name) == ROUND.sub("", other.name)


def _same_column(one: OwnVariable, other: OwnVariable) -> bool:
    return isinstance(one.source.level, str) and folded(one.source.level) == folded(other.source.level)


def _same_deviations(one: OwnVariable, other: OwnVariable) -> bool:
    """One may give means, and the other totals or nothing."""
    ours, theirs = one.source, other.source
    has_other_means = (
        ours.setting == theirs.setting and isinstance(ours.level, str) and isinstance(theirs.level, str)
    )
    return isinstance(ours.sd, str) and folded(ours.sd) == folded(theirs.sd) and not has_other_means


def _both_unnamed(one: OwnVariable, other: OwnVariable) -> bool:
    return not (one.is_named or other.is_named) and one.is_proportion == other.is_proportion


def _same_mean(one: OwnVariable, other: OwnVariable) -> bool:
    """Two named columns of one table are two variables, whatever their means."""
    if one.is_proportion != other.is_proportion or not np.isclose(one.mean, other.mean, _SAME_MEAN, 0):
        return False
    tables = one.scenario.result.table, other.scenario.result.table
    if not (one.is_named and other.is_named):
        return True
    return not (same_rows(*tables) or tables[0].has(other.title) or tables[1].has(one.title))


_Match = Callable[[OwnVariable, OwnVariable], bool]
_MATCHES: tuple[_Match, ...] = (
    _same_name,
    _next_round,
    _same_column,
    _both_unnamed,
    _same_deviations,
    _same_mean,
)
"""From the surest down."""
_GUESSES = {_same_deviations: "the same column of deviations", _same_mean: "about the same mean"}


def all_variables(scenarios: Sequence[Scenario]) -> tuple[list[Variable], list[str]]:
    """With a notice for each pair that is taken to be one variable on a guess."""
    found: list[Variable] = []
    notices = []
    for scenario in scenarios:
        left = [
            OwnVariable(scenario, name, at, source_of(scenario, name))
            for at, name in enumerate(scenario.variables)
        ]
        for match in _MATCHES:
            for variable, own in _pairs(match, [v for v in found if scenario not in v.own], left):
                if match in _GUESSES:
                    notices.append(_on_guess(variable.first, own, _GUESSES[match]))
                variable.own[scenario] = own
                left.remove(own)
        found += [Variable({scenario: own}) for own in left]
    _name(found)
    return found, notices


def _pairs(
    match: _Match, known: list[Variable], new: list[OwnVariable]
) -> list[tuple[Variable, OwnVariable]]:
    """Those in which each matches only the other."""
    pairs = [(v, own) for v in known for own in new if any(match(theirs, own) for theirs in v.own.values())]
    return [(v, own) for v, own in pairs if sum(v is other or own is theirs for other, theirs in pairs) == 1]


def _name(variables: list[Variable]) -> None:
    taken = set()
    for variable in variables:
        name = next((own for own in variable.own.values() if own.is_named), variable.first).title
        variable.name = f"{name} ({variable.first.scenario.name})" if name in taken else name
        taken.add(variable.name)


def _on_guess(one: OwnVariable, other: OwnVariable, why: str) -> str:
    return (
        f"The variable '{other.title}' of '{other.scenario.name}' is taken to be '{one.title}' of "
        f"'{one.scenario.name}', as they have {why}."
    )
