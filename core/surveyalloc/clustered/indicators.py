"""What is to be estimated: each indicator's mean, deviation, correlation and eligible persons, by stratum."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered import pilot
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.eligible import Eligible, Spread, read_eligible
from surveyalloc.clustered.population import Population
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.models.components import Components, ratio
from surveyalloc.models.pilot import Pilot, on_weight_without_pilot
from surveyalloc.strata.indicators import (
    USUAL_ICC,
    entry,
    icc_or_deff,
    named_indicators,
    refuse_strangers,
    refuse_two_levels,
)
from surveyalloc.strata.variables import (
    ANY_PERCENTAGE,
    UNKNOWN_PROPORTION,
    is_proportion,
    proportion_sd,
    variable_names,
    variable_values,
)
from surveyalloc.table import Table

HUGE = 1e40
"""No real amount or cost comes near it or its inverse, and products of a few such numbers stay finite."""


@dataclass(frozen=True, eq=False)
class Indicators:
    """Arrays are strata × indicators."""

    names: tuple[str, ...]
    mean: Floats
    sd: Floats
    icc: Floats
    eligible: Floats
    """Persons for each unit, on average."""
    spreads: dict[int, Spread]
    """By position, the indicators for which that differs between the clusters of a stratum."""
    proportions: frozenset[str]
    in_frame: dict[int, Components]
    """The indicators whose values a frame of units holds, by position."""
    piloted: dict[int, pilot.Estimates]
    """The indicators that come from an earlier survey, by position."""
    own_icc: tuple[int, ...]
    """The positions of those whose correlation is given."""
    notices: tuple[str, ...]
    assumptions: tuple[str, ...]

    @property
    def measured(self) -> tuple[int, ...]:
        """The indicators whose correlation comes from the values of a frame."""
        return tuple(position for position in self.in_frame if position not in self.own_icc)

    def persons(self, position: int) -> Eligible:
        return Eligible(self.eligible[:, position], self.spreads.get(position))

    def with_between(self, position: int, between: Floats) -> "Indicators":
        """With another variance between clusters for one indicator, and the same within them."""
        variance = between + (1 - self.icc[:, position]) * self.sd[:, position] ** 2
        sd, icc = self.sd.copy(), self.icc.copy()
        sd[:, position], icc[:, position] = np.sqrt(variance), ratio(between, variance)
        return replace(self, sd=sd, icc=icc)


def given_indicators(design: Clustered) -> tuple[list[str], dict[str, float | str]]:
    """The names of those with a given mean, and the expected proportions by name."""
    # In a list, nothing else could give the variables their values.
    only_named = list(design.variables) if design.size is not None and design.pilot is None else []
    return named_indicators(design.mean, design.proportion, only_named)


def read_indicators(design: Clustered, population: Population) -> Indicators:
    reader = _Reader(design, population)
    if design.pilot is None:
        reader.notices += on_weight_without_pilot(design.pilot_weight)
    means, expected = given_indicators(design)
    refuse_two_levels(means, expected)
    observed = reader.observed_names([v for v in design.variables if v not in means and v not in expected])
    if not (observed or means or expected):
        expected = {ANY_PERCENTAGE: UNKNOWN_PROPORTION}
        reader.assumptions.append("a percentage of 50%, the hardest to estimate")
    names = (*observed, *means, *expected)
    refuse_strangers(design, ("icc", "deff", "eligible"), names)

    moments = [
        *(reader.observed(name, position) for position, name in enumerate(observed)),
        *(reader.from_mean(name) for name in means),
        *(reader.from_proportion(name, setting) for name, setting in expected.items()),
    ]
    mean, sd, found_icc = (np.column_stack(column) for column in zip(*moments, strict=True))
    eligible = [reader.eligible(name, v) for v, name in enumerate(names)]
    given = [reader.given_icc(name, eligible[v]) for v, name in enumerate(names)]
    icc = np.column_stack([found_icc[:, v] if own is None else own for v, own in enumerate(given)])
    if unknown := [name for name, column in zip(names, icc.T, strict=True) if np.isnan(column).any()]:
        which = "" if len(unknown) == len(names) else f" for {listing(unknown, 3)}"
        reader.assumptions.append(f"an intra-cluster correlation of {USUAL_ICC:g}{which}")
    return Indicators(
        names=names,
        mean=mean,
        sd=sd,
        icc=np.nan_to_num(icc, nan=USUAL_ICC),
        eligible=np.column_stack([own.average for own in eligible]),
        spreads={v: own.spread for v, own in enumerate(eligible) if own.spread is not None},
        proportions=frozenset(reader.proportions),
        in_frame=reader.in_frame,
        piloted=reader.piloted,
        own_icc=tuple(v for v, own in enumerate(given) if own is not None),
        notices=tuple(dict.fromkeys(reader.notices)),
        assumptions=tuple(reader.assumptions),
    )


_Moments = tuple[Floats, Floats, Floats]
"""Mean, deviation, and the correlation that the same source gives, or NaN."""


@dataclass
class _Reader:
    design: Clustered
    population: Population
    proportions: set[str] = field(default_factory=set)
    in_frame: dict[int, Components] = field(default_factory=dict)
    piloted: dict[int, pilot.Estimates] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    @cached_property
    def _earlier(self) -> Pilot | None:
        return pilot.weighted(self.design)

    @property
    def _answers(self) -> Table:
        return self.population.sources.table if self._earlier is None else self._earlier.table

    def observed_names(self, names: list[str]) -> tuple[str, ...]:
        if names and self.design.pilot is None and self.population.rows != "units":
            raise InputError(
                f"Nothing is known of {listing(names, 3)}: the table has no row for each unit.",
                "Give an expected percentage, or a mean and a deviation, or an earlier survey.",
                hint="They are 'proportion', 'mean' with 'sd', and 'pilot'.",
                field="variables",
            )
        return variable_names(self._answers, names) if names else ()

    def observed(self, name: str, position: int) -> _Moments:
        design, population, earlier = self.design, self.population, self._earlier
        if is_proportion(self._answers, name):
            self.proportions.add(name)
        if earlier is None:
            own = population.sources.table.remember(
                ("components", population, name), partial(self._own, name)
            )
            self.in_frame[position] = own
            between = np.maximum(own.between, 0)
            return own.mean, np.sqrt(between + own.within), ratio(between, between + own.within)
        key = ("estimates", population, name, design.pilot_psu, earlier)
        found = earlier.table.remember(key, partial(pilot.estimate, design, earlier, population, name))
        self.notices += found.notices
        self.piloted[position] = found
        if name in self.proportions:
            return found.mean, proportion_sd(found.mean, population.sizes.units), found.icc
        return found.mean, np.sqrt(found.variance), found.icc

    def _own(self, name: str) -> Components:
        population = self.population
        kept = population.row_psu >= 0
        values = variable_values(population.sources.table, name, "variables", allow_missing=True)
        if np.isnan(values[kept]).any():
            variable_values(population.sources.table, name, "variables")
        return Components.of(values[kept], np.ones(kept.sum()), population.row_psu[kept], population.stratum)

    def from_mean(self, name: str) -> _Moments:
        design, population = self.design, self.population
        if (sd := entry(design.sd, name)) is None:
            raise SettingError(
                f"is not given for '{name}'.", "Give it, or give an expected percentage instead.", field="sd"
            )
        mean = self._average(entry(design.mean, name), "mean", at_least=-HUGE, at_most=HUGE)
        if isinstance(sd, str):
            by_row = population.sources.numbers(sd, "sd", population.row_units > 0, at_least=0, at_most=HUGE)
            sd = np.sqrt(self._averaged(by_row**2, sd))
        else:
            sd = population.groups.average(sd, "sd", at_least=0, at_most=HUGE)
        if design.effst_file is not None:
            sd = sd * population.groups.average(f"EFFST{name.removeprefix('V')}", "effst_file", above=0)
        return mean, sd, np.full(len(mean), np.nan)

    def from_proportion(self, name: str, setting: float | str) -> _Moments:
        population = self.population
        self.proportions.add(name)
        shares = population.sources.proportions(setting, population.groups.counted, self.notices)
        mean = self._averaged(shares, setting)
        return mean, proportion_sd(mean, population.sizes.units), np.full(len(mean), np.nan)

    def eligible(self, name: str, position: int) -> Eligible:
        setting = entry(self.design.eligible, name)
        if position in self.in_frame and setting not in (None, 1):
            self.notices.append(
                f"The frame has a value of '{name}' for every unit, so all count as eligible for it."
            )
            setting = None
        found = read_eligible(self.population, 1 if setting is None else setting, self.design.size)
        self.notices += found.notices
        return found

    def given_icc(self, name: str, eligible: Eligible) -> Floats | None:
        design = self.design
        icc, deff = icc_or_deff(design.icc, design.deff, name)
        if deff is not None:
            values = self._from_deff(name, deff, eligible)
        elif icc is not None:
            values = self._average(icc, "icc", at_least=-1 if isinstance(icc, str) else 0, at_most=1)
        else:
            return None
        if (values < 0).any():
            self.notices.append(
                f"The correlation of '{name}' is negative in places, and is taken as 0 there."
            )
        elif not values.any():
            self.notices.append(
                f"A correlation of 0 assumes that '{name}' does not cluster at all, which is rare. Even 0.02 "
                "needs 38% more units at a take of 20."
            )
        return np.maximum(values, 0)

    def _from_deff(self, name: str, deff: float | str, eligible: Eligible) -> Floats:
        """Kish's formula, solved for the correlation."""
        assert self.design.deff_take is not None
        persons = eligible.met_in_a_take(
            self.population.groups.average(self.design.deff_take, "deff_take", above=0)
        )
        excess = self._average(deff, "deff", above=0) - 1
        if (persons <= 1).any() or (excess > persons - 1).any():
            raise InputError(
                f"No correlation gives '{name}' that design effect with {persons.min():.3g} persons in a "
                "cluster: there must be more than one, and the design effect cannot pass their number.",
                "Check the design effect, its take and the eligible persons.",
                field="deff",
            )
        return excess / (persons - 1)

    def _average(self, setting: float | str, key: str, **rules: Any) -> Floats:
        groups = self.population.groups
        if not isinstance(setting, str):
            return groups.average(setting, key, **rules)
        return self._averaged(groups.columns.numbers(setting, key, groups.counted, **rules), setting)

    def _averaged(self, by_row: Floats, column: float | str) -> Floats:
        groups = self.population.groups
        if not groups.varies(by_row).any():
            return by_row[groups.member]
        self.notices.append(
            f"'{column}' varies from cluster to cluster, and only its average in each stratum is used. "
            "How much the clusters differ is set by the correlation."
        )
        return groups.mean_of(by_row)
