"""How a sample that is in the field can grow, and the precision that it then has.

The answers that are in count as they are. Only the further units respond at a rate.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.assembling import REAL, WHOLE, Plan
from surveyalloc.errors import InputError
from surveyalloc.numerics.ladders import Ladders
from surveyalloc.numerics.ramps import quotient
from surveyalloc.result import Result
from surveyalloc.sampling.drawing import Selected, sample_of
from surveyalloc.sampling.rounds.earlier import register_of_sample
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.rounds.register import WAVE, Link, Register
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import TopUp
from surveyalloc.table import Table
from surveyalloc.targets.limits import Limits

R = TypeVar("R", bound=Result)
Using = Literal["cheapest", "reserves", "takes"]
NEXT_TO_NOTHING = 1e-12
"""The answers that the search counts for a stratum with none, which keeps its error finite."""


@dataclass(frozen=True, eq=False)
class Seen:
    """What the field work has shown. Arrays have an entry for each row of the plan's allocation."""

    sample: Sample
    drawn: Floats
    respondents: Floats
    answers: Floats
    """What the respondents are worth to the plan, which may count a unit out of scope as an answer of 0."""
    rate: Floats
    """The answers that a further unit is expected to bring."""
    stratum: Ints
    outcome: Ints
    """These two are by unit of the sample."""
    listing: Table | None = None
    """The cluster sheet, with the counts of reserves that were listed since."""

    @property
    def wave(self) -> int:
        """The number of the next."""
        return 1 + (int(self.sample.units[WAVE].max()) if isinstance(self.sample, TopUp) else 1)

    def of(self, strata: Flags) -> "Seen":
        """For some strata, which hold all of the sample."""
        own = {name: getattr(self, name)[strata] for name in ("drawn", "respondents", "answers", "rate")}
        return replace(self, stratum=(np.cumsum(strata) - 1)[self.stratum], **own)


class Further(NamedTuple):
    """What some steps add, by stratum."""

    units: Floats
    cost: Floats
    clusters: Floats | None = None


@dataclass(frozen=True, eq=False)
class Growth(ABC, Generic[R]):
    """Each method has a subclass. Arrays have an entry for each stratum that is `covered`."""

    first: R
    """The plan of the first wave, with the problem behind it."""
    of_all: Seen
    using: Using

    @property
    @abstractmethod
    def limits(self) -> Limits: ...

    @property
    @abstractmethod
    def top(self) -> Ints:
        """The last step of each stratum."""

    @abstractmethod
    def further(self, steps: Ints) -> Further: ...

    @abstractmethod
    def shares(self, steps: Ints) -> Floats:
        """Of the estimates' variances, laid out like their `all_rows`, and finite."""

    @abstractmethod
    def plan(self, steps: Ints) -> Plan:
        """Of all waves. Its errors are those of the method's own check of precision."""

    @abstractmethod
    def grown(self, steps: Ints) -> R:
        """The first plan with the sizes of all waves, as far as its tables and its draw read them."""

    @abstractmethod
    def selected(self, steps: Ints, rng: np.random.Generator, following: Following) -> Selected:
        """The groups of all waves."""

    def drawn(self, steps: Ints, seed: int) -> Sample:
        """All waves. They stay tied to the round that the first one followed."""
        following = Following(self.register(steps), wave=self.seen.wave)
        rng, link = following.stream(seed), self.seen.sample.link
        sample = sample_of(self.selected(steps, rng, following), self.grown(steps), seed, rng, following)
        assert sample.link is not None
        return replace(
            sample, link=replace(link or Link(sample.link.own, None, None, None), own=sample.link.own)
        )

    def register(self, steps: Ints) -> Register:
        """Of the units that are drawn already."""
        return register_of_sample(self.seen.sample)

    @property
    def covered(self) -> Flags:
        """By row of the allocation."""
        return np.ones(len(self.first.allocation), dtype=bool)

    @property
    def offset(self) -> Floats | None:
        """As in `Ladders`."""
        return None

    @property
    def largest(self) -> str:
        """The top steps in words, such as "a census"."""
        return "the largest sample allowed"

    @property
    def size(self) -> Floats:
        """The units that the survey covers."""
        return self.first.allocation["N"].to_numpy(dtype=float)[self.covered]

    @property
    def is_restricted(self) -> bool:
        """Whether `using` bars a way to grow."""
        return False

    @property
    def is_capped(self) -> bool:
        """Whether the design has a maximum that a top-up keeps to."""
        return any(dict(self.first.design).get(name) is not None for name in ("max_n", "max_take"))

    def on_alternatives(self, steps: Ints, steps_of: Callable[["Growth[R]"], Ints]) -> list[str]:
        """What the user could do for a better top-up."""
        return []

    def columns(self, steps: Ints) -> Mapping[str, np.ndarray]:
        """The method's own in the allocation."""
        return {}

    def remarks(self, steps: Ints) -> list[str]:
        return []

    @cached_property
    def seen(self) -> Seen:
        return self.of_all.of(self.covered)

    def ladders(self, counts_units: bool) -> Ladders:
        rows, scale = self.limits.estimates.all_rows, self.limits.scale
        to_relative = quotient(np.ones(len(scale)), scale**2)[rows]
        return Ladders(
            top=self.top,
            rows=rows,
            variances=len(scale),
            cost=lambda steps: self.further(steps).units if counts_units else self.further(steps).cost,
            shares=lambda steps: self.shares(steps) * to_relative,
            offset=self.offset,
        )

    def answers(self, units: Floats, least: float = NEXT_TO_NOTHING) -> Floats:
        """Those of all waves, with so many further units.

        Where there is none and no unit is left, the stratum is taken to be followed up until one responds.
        """
        seen = self.seen
        answers = np.maximum(seen.answers + seen.rate * units, least)
        return np.where(self.is_lost, 1, answers)

    @cached_property
    def is_lost(self) -> Flags:
        return self.is_silent & (self.top == 0)

    @property
    def is_silent(self) -> Flags:
        """The strata that were to have answers, and have none."""
        return (self.first.allocation["n"].to_numpy()[self.covered] > 0) & (self.seen.answers == 0)

    def expanded(self, values: np.ndarray) -> np.ndarray:
        """By row of the allocation."""
        every = np.zeros(len(self.covered), dtype=values.dtype)
        every[self.covered] = values
        return every


@dataclass(frozen=True, eq=False)
class InStrata(Growth[R]):
    """One stage, with equal probabilities in each stratum."""

    def __post_init__(self) -> None:
        if self.using == "reserves":
            raise InputError(
                "This sample has no clusters, and so no reserves.",
                "Top it up in the cheapest way, with further units of its strata.",
                field="using",
                nearest="cheapest",
            )

    @property
    @abstractmethod
    def upper(self) -> Floats:
        """The most units that a stratum may have."""

    @property
    @abstractmethod
    def unit_cost(self) -> Floats: ...

    @abstractmethod
    def shares_at(self, n: Floats, response: Floats) -> Floats: ...

    @abstractmethod
    def plan_at(self, n: Floats, response: Floats) -> Plan: ...

    @property
    def step(self) -> Floats | float:
        """The units by which a sample grows."""
        return 1

    @cached_property
    def top(self) -> Ints:
        return np.maximum(np.round((np.floor(self.upper) - self.seen.drawn) / self.step), 0).astype(np.int64)

    @cached_property
    def offset(self) -> Floats:
        return self.answers(np.zeros(len(self.top))) / self.seen.rate / self.step

    @property
    def largest(self) -> str:
        return "a census" if (self.upper >= np.floor(self.size)).all() else super().largest

    def further(self, steps: Ints) -> Further:
        units = np.round(steps * self.step).astype(float)
        return Further(units, units * self.unit_cost)

    def shares(self, steps: Ints) -> Floats:
        units = self.further(steps).units
        n = np.maximum(self.seen.drawn + units, NEXT_TO_NOTHING)
        return self.shares_at(n, self.answers(units) / n)

    def plan(self, steps: Ints) -> Plan:
        units = self.further(steps).units
        n = self.seen.drawn + units
        return self.plan_at(n, np.where(n > 0, quotient(self.answers(units, 0), n), 1))

    def grown(self, steps: Ints) -> R:
        counts = {name: self.expanded(own) for name, own in self.plan(steps).counts.items()}
        return replace(self.first, allocation=self.first.allocation.assign(**counts))


def in_both_forms(values: np.ndarray, whole: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """A top-up has no continuous optimum of its own, so its whole numbers stand for that too."""
    return {REAL: values, WHOLE: values if whole is None else whole}
