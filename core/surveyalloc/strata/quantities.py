"""What an aim measures, group by group: two totals whose ratio it is, and the spread that its error has."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import InputError, SettingError
from surveyalloc.figures import figure
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.units import strata_of
from surveyalloc.strata.variables import has_variable, holds_numbers, one_variable, variable_values
from surveyalloc.table import MissingValuesError, Partition
from surveyalloc.targets.aim_rows import Quantity
from surveyalloc.targets.aims import AIMS, Ratio, Subgroup, TwoRounds

_FEWEST_PAIRS = 5
"""A group with fewer units that have both values gets the average correlation of the others."""
_NOTABLY_LOWER = 0.02
"""A correlation within strata is worth a notice if it may be this far below the one that was given."""


class Valued(NamedTuple):
    """A variable by row of the table: each unit's prediction, or each group's mean."""

    value: Floats
    noise: Floats
    """The variance about it. For a row that is a group, that is its S²."""
    is_known: bool = False
    """Whether the rows are units whose values tell them apart, so that correlations can be read off."""


@dataclass(frozen=True, eq=False)
class Surveyed:
    """What a method knows of its groups' values, whether the rows of its table are the groups or units."""

    groups: Groups
    size: Floats
    """0 in a group that is left out."""
    names: tuple[str, ...]
    variables: Sequence[Valued]
    mean: Floats
    sd: Floats
    """These two are groups × variables."""
    in_pilot: Callable[[str, str], Floats | float | None] = lambda one, other: None
    """The correlation of two columns in a pilot, apart from what its model explains; it may be by group."""

    @property
    def partition(self) -> Partition:
        return self.groups.partition

    @cached_property
    def to_divisor(self) -> Floats:
        """By group, N/(N−1): it turns a mean square into an S². A single unit has none."""
        return np.divide(self.size, self.size - 1, out=np.zeros(len(self.size)), where=self.size > 1)

    def average(self, by_row: Floats) -> Floats:
        return self.groups.mean_of(by_row)

    def squared_sd(self, variable: Valued) -> Floats:
        return strata_of(self.partition, [variable.value]).sd[:, 0] ** 2 + self.average(variable.noise)

    def between_rounds(self, own: int, earlier: Floats) -> Floats:
        """By group, the correlation of a variable with its values of the round before."""
        return correlations(self, self.variables[own], Valued(earlier, np.zeros(len(earlier))))


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured:
    """Arrays are by group, but for those of `domain_*`."""

    domain_level: Floats
    """NaN where there is nobody to measure."""
    domain_divisor: Floats
    """What the error of the total of the `linearised` variable is divided by."""
    squared_sd: Floats
    """That of the linearised variable."""
    linearised: Valued
    share: Floats | float = 1
    """Of a subgroup."""
    chance: Floats | None = None
    """By row, that of being in the subgroup."""
    widening: Floats | float = 0
    """What S² gains in round two: as much as the frame's earlier values spread more than the present ones."""
    earlier: Floats | None = None
    """By row, the frame's values of the round before."""
    correlation: Floats | float = 0
    """Of the two rounds; or for a ratio, of the noise of its two variables."""
    notices: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def measure(quantity: Quantity, surveyed: Surveyed, domains: Partition) -> Measured:
    """The codes of `domains` are by group."""
    aim, own = quantity.aim, quantity.variable
    with _as_fault_of_an_aim(aim.title):
        if isinstance(aim, Subgroup):
            return _subgroup(aim, own, surveyed, domains)
        if isinstance(aim, Ratio):
            assert quantity.denominator is not None
            return _ratio(aim, own, quantity.denominator, surveyed, domains)
        notices: list[str] = []
        correlation, earlier = (
            _of_rounds(aim, own, surveyed, notices) if isinstance(aim, TwoRounds) else (0, None)
        )
    persons = domains.sums(surveyed.size)
    return Measured(
        domain_level=_over(_totals(domains, surveyed.size * surveyed.mean[:, own]), persons),
        domain_divisor=persons,
        squared_sd=surveyed.sd[:, own] ** 2,
        linearised=surveyed.variables[own],
        widening=0 if earlier is None else _widening(surveyed, own, earlier),
        earlier=earlier,
        correlation=correlation,
        notices=notices,
        assumptions=_assumed_of_rounds(aim) if isinstance(aim, TwoRounds) else [],
    )


@contextmanager
def _as_fault_of_an_aim(title: str) -> Iterator[None]:
    """A column that an aim names is read as any other, and its error then belongs to the aims."""
    try:
        yield
    except MissingValuesError:
        raise
    except InputError as error:
        cause = error.cause_under("Its value") if isinstance(error, SettingError) else error.cause
        cause = f"In the aim '{title}': {cause}"
        raise InputError(cause, error.remedy, hint=error.hint, field=AIMS, found=error.found) from None


def _totals(domains: Partition, terms: Floats) -> Floats:
    return without_cancelled(domains.sums(terms), domains.sums(np.abs(terms)))


def _over(totals: Floats, divisors: Floats) -> Floats:
    return totals / np.where(divisors != 0, divisors, np.nan)


def _subgroup(aim: Subgroup, own: int, surveyed: Surveyed, domains: Partition) -> Measured:
    notices: list[str] = []
    chance = chances_of(aim.share, surveyed, notices)
    return replace(measure_members(aim, chance, surveyed.variables[own], surveyed, domains), notices=notices)


def measure_members(
    aim: Subgroup, chance: Floats, variable: Valued, surveyed: Surveyed, domains: Partition
) -> Measured:
    """A unit counts with y − M_sub if it is a member, and else with 0."""
    share, group = surveyed.average(chance), surveyed.partition.codes
    members = domains.sums(surveyed.size * share)
    totals = _totals(domains, surveyed.size * surveyed.average(chance * variable.value))
    level = _over(totals, members if aim.of == "mean" else np.sign(members))
    apart = variable.value - (np.nan_to_num(level)[domains.codes][group] if aim.of == "mean" else 0)
    by_chance = chance * (1 - chance) * apart**2 * surveyed.to_divisor[group]
    linearised = Valued(chance * apart, chance * variable.noise + by_chance)
    are_known = variable.is_known and np.isin(chance, (0, 1)).all()
    alike = f"that the given means and spreads in each stratum are those of {aim.called}"
    return Measured(
        domain_level=level,
        domain_divisor=members if aim.of == "mean" else np.sign(members),
        squared_sd=surveyed.squared_sd(linearised),
        linearised=linearised,
        share=share,
        chance=chance,
        assumptions=[] if are_known else [alike],
    )


def chances_of(share: PerRow, surveyed: Surveyed, notices: list[str]) -> Floats:
    """By row. A column holds shares or percentages; or yes and no; or categories, of which one is named."""
    columns, table = surveyed.groups.columns, surveyed.groups.columns.table
    if isinstance(share, str) and has_variable(table, share):
        is_numeric = table.has(share) and holds_numbers(table, table.find(share, AIMS), AIMS)
        if not is_numeric:
            return variable_values(table, one_variable(table, share, AIMS), AIMS)
    needed = surveyed.groups.counted & (surveyed.size[surveyed.partition.codes] > 0)
    return columns.proportions(share, needed, notices)


def _ratio(aim: Ratio, above: int, below: int, surveyed: Surveyed, domains: Partition) -> Measured:
    """The error of R = Y/X is that of the total of y − Rx, over X."""
    y, x, group = surveyed.variables[above], surveyed.variables[below], surveyed.partition.codes
    divisor = _totals(domains, surveyed.size * surveyed.mean[:, below])
    level = _over(_totals(domains, surveyed.size * surveyed.mean[:, above]), divisor)
    ratio = np.nan_to_num(level)[domains.codes]
    notices: list[str] = []
    assumptions: list[str] = []
    if aim.correlation is not None:
        of_noise = surveyed.groups.average(aim.correlation, "correlation", at_least=-1, at_most=1)
        notices += _on_given(aim.correlation, aim.label(""), surveyed, above, below)
    elif not (y.is_known and x.is_known):
        raise InputError(
            f"The error of {aim.label('')} depends on a correlation that the table does not tell.",
            "Give that of the two within strata.",
            hint="Give 'correlation'.",
        )
    else:
        piloted = surveyed.in_pilot(surveyed.names[above], surveyed.names[below])
        of_noise = np.full(len(ratio), 0.0 if piloted is None else piloted)
        if piloted is None and y.noise.any() and x.noise.any():
            assumptions.append(f"that the two parts of {aim.label('')} depart from the list independently")
    noise = _squared_difference(np.sqrt(y.noise), ratio[group] * np.sqrt(x.noise), of_noise[group])
    linearised = Valued(y.value - ratio[group] * x.value, noise)
    if aim.correlation is None:
        squared_sd = surveyed.squared_sd(linearised)
    else:
        squared_sd = _squared_difference(surveyed.sd[:, above], ratio * surveyed.sd[:, below], of_noise)
    return Measured(
        domain_level=level,
        domain_divisor=divisor,
        squared_sd=squared_sd,
        linearised=linearised,
        correlation=of_noise,
        notices=notices,
        assumptions=assumptions,
    )


def _squared_difference(one: Floats, other: Floats, correlation: Floats) -> Floats:
    """The variance of a difference, from two deviations, as a sum that cannot fall below 0."""
    return (one - correlation * other) ** 2 + (1 - correlation**2) * other**2


def _of_rounds(
    aim: TwoRounds, own: int, surveyed: Surveyed, notices: list[str]
) -> tuple[Floats | float, Floats | None]:
    """Their correlation, and the earlier values if it is found from the frame's."""
    name, table = surveyed.names[own], surveyed.groups.columns.table
    if aim.overlap is None:
        if aim.correlation is not None or aim.earlier is not None:
            notices.append("How alike the two rounds are is not used, as no overlap is given.")
        return 0, None
    if aim.correlation is not None:
        notices += _on_given(aim.correlation, f"the rounds of '{name}'", surveyed, own, own)
        return surveyed.groups.average(aim.correlation, "correlation", at_least=0, at_most=1), None
    assert aim.earlier is not None
    if len(surveyed.names) > 1 and aim.variable is None:
        cause = (
            f"Column '{aim.earlier}' cannot hold the earlier values of all {len(surveyed.names)} variables."
        )
        raise InputError(cause, "Say which variable it belongs to.", hint="Give 'variable'.")
    piloted, earlier = surveyed.in_pilot(name, aim.earlier), None
    if piloted is not None:
        found = np.full(len(surveyed.size), piloted)
    elif surveyed.variables[own].is_known:
        earlier = variable_values(table, aim.earlier, AIMS, allow_missing=True)
        found = surveyed.between_rounds(own, earlier)
    else:
        cause = f"To find a correlation, a frame or a pilot needs both '{name}' and '{aim.earlier}' by unit."
        raise InputError(cause, "Give the correlation itself.", hint="Give 'correlation'.")
    found = np.clip(found, 0, 1)
    notices.append(
        f"Within strata, the correlation of '{name}' with '{aim.earlier}' is typically "
        f"{figure(_typical(found, surveyed, own), 2)}. The next round is taken to follow in the same way."
    )
    return found, earlier


def _widening(surveyed: Surveyed, own: int, earlier: Floats) -> Floats:
    """Classes fit the round that they are built on, and any other spreads more in them."""
    known = ~np.isnan(earlier)
    count = surveyed.partition.sums(known.astype(float))
    squares = surveyed.partition.sums(_centred(surveyed.partition, earlier, known) ** 2)
    return np.maximum(squares / np.maximum(count - 1, 1) - surveyed.sd[:, own] ** 2, 0)


def _centred(groups: Partition, values: Floats, known: Flags) -> Floats:
    """Less the mean of the `known` ones in their group; 0 for the others."""
    values = np.where(known, values, 0)
    means = groups.sums(values) / np.maximum(groups.sums(known.astype(float)), 1)
    return np.where(known, values - means[groups.codes], 0)


def _assumed_of_rounds(aim: TwoRounds) -> list[str]:
    if aim.overlap is None:
        return ["that round two is a new sample of the same size"]
    same = ["that the population is the same in both rounds"] if aim.staying == 1 else []
    return [*same, "that units keep their stratum, and strata their sampling rate, from round to round"]


def correlations(surveyed: Surveyed, one: Valued, other: Valued) -> Floats:
    """Within each group, over the units that have both values. Their noise is taken to be unrelated."""
    groups, both = surveyed.partition, ~np.isnan(one.value + other.value)
    count = groups.sums(both.astype(float))
    first, second = _centred(groups, one.value, both), _centred(groups, other.value, both)
    squares = groups.sums(first**2 + both * one.noise) * groups.sums(second**2 + both * other.noise)
    found = _over(groups.sums(first * second), np.sqrt(squares))
    trusted = (count >= _FEWEST_PAIRS) & ~np.isnan(found)
    usual = np.average(found[trusted], weights=count[trusted]) if trusted.any() else 0
    return np.where(trusted, found, usual)


def _typical(correlation: Floats, surveyed: Surveyed, own: int) -> float:
    """Averaged as Neyman's allocation would weigh the groups."""
    weights = surveyed.size * surveyed.sd[:, own]
    return float(np.average(correlation, weights=weights if weights.any() else None))


def _on_given(correlation: PerRow, of_what: str, surveyed: Surveyed, one: int, other: int) -> list[str]:
    """Strata that tell units apart leave less correlation within them than the whole population has."""
    if isinstance(correlation, str):
        return []
    each = surveyed.groups.noun
    given = f"The correlation of {correlation:g} for {of_what} is taken to hold within each {each}."
    variables, size = surveyed.variables, surveyed.size
    if one != other and variables[one].is_known and variables[other].is_known:
        within = _typical(correlations(surveyed, variables[one], variables[other]), surveyed, one)
        finding = f"In your list it is typically {figure(within, 2)} there, which would take a larger sample."
    else:
        means, sds = surveyed.mean[:, [one, other]], surveyed.sd[:, [one, other]]
        centred = means - size @ means / size.sum()
        between, inside = (size * centred.T) @ centred, size @ sds**2
        if not inside.all():
            return []
        overall = correlation * np.sqrt((between.diagonal() + inside).prod())
        within = max((overall - between[0, 1]) / np.sqrt(inside.prod()), min(correlation, 0))
        finding = f"If it is that of the whole population, give about {figure(round(within, 2))} instead."
    return [f"{given} {finding}"] if within < correlation - _NOTABLY_LOWER else []
