"""Means, deviations and correlations by stratum, estimated from an earlier survey."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.population import Population
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.models.components import Components, shrunk
from surveyalloc.models.pilot import Pilot, read_pilot
from surveyalloc.strata.variables import variable_values
from surveyalloc.table import MissingValuesError, Partition, Table

_FEW_CLUSTERS = 30
"""From fewer, a correlation is seldom known to within a third of itself."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """By stratum of the population."""

    mean: Floats
    variance: Floats
    icc: Floats
    own: Components
    """By stratum of the earlier survey, before shrinkage."""
    place: Ints
    """Each stratum's position in `own`, or −1."""
    notices: list[str]


def weighted(design: Clustered) -> Pilot | None:
    """The earlier survey with its weights."""
    if design.pilot is None:
        return None
    settings = design.pilot_weight, design.variables
    return design.pilot.remember(("weighted", *settings), partial(read_pilot, design.pilot, *settings))


def estimate(design: Clustered, earlier: Pilot, population: Population, variable: str) -> Estimates:
    pilot, weight = earlier.table, earlier.weights
    columns = tuple(column for column in population.all_strata.columns if pilot.has(column))
    strata, psus = _groups(design, pilot, columns)
    values = variable_values(pilot, variable, "variables", allow_missing=True)
    used = np.flatnonzero(~np.isnan(values) & (weight > 0))
    if len(np.unique(values[used])) < 2:
        raise InputError(
            f"'{variable}' never varies in the earlier survey, so its variance cannot be estimated.",
            "Give its expected percentage, or its mean and deviation, yourself.",
            field="variables",
        )
    _, member, cluster = np.unique(psus.codes[used], return_index=True, return_inverse=True)
    seen, stratum = np.unique(strata.codes[used[member]], return_inverse=True)
    own = Components.of(values[used], weight[used], cluster, stratum)
    mean, variance, icc = shrunk(own)

    finder = LabelFinder([strata.labels[code] for code in seen])
    ours = population.sources.partition(columns, "stratum", limits.STRATA)
    found = [finder.position(label) for label in ours.labels]
    place = np.array([-1 if row is None else row for row in found])[ours.codes[population.groups.member]]
    notices = [_on_method(earlier, columns, len(population.index)), *earlier.notices]
    if (place < 0).any():
        notices.append(
            f"The earlier survey has no answer on '{variable}' from {population.named(place < 0)}, where the "
            "values of the whole survey are used."
        )
    if len(member) < _FEW_CLUSTERS:
        notices.append(
            f"The earlier survey has only {len(member):,} clusters, so its correlations are rough. See what "
            "happens if they are twice as large."
        )
    return Estimates(mean[place], variance[place], icc[place], own, place, notices)


def _groups(design: Clustered, pilot: Table, columns: tuple[str, ...]) -> tuple[Partition, Partition]:
    names = design.pilot_psu or design.psu
    if not names or not all(map(pilot.has, names)):
        raise InputError(
            "It is not known which column of the earlier survey names each respondent's cluster.",
            f"Choose it among {listing(pilot.frame.columns, 15)}.",
            hint="Give 'pilot_psu'.",
            field="pilot_psu",
        )
    try:
        strata = pilot.partition(columns, "pilot", most=limits.STRATA)
        return strata, pilot.partition([*columns, *names], "pilot_psu", most=limits.ROWS)
    except MissingValuesError as error:
        raise InputError(
            f"Column '{error.column}' of the earlier survey has no value in {pilot.rows(error.missing)}.",
            "Fill in the values, or remove those rows.",
            field="pilot",
        ) from None


def _on_method(earlier: Pilot, columns: tuple[str, ...], strata: int) -> str:
    opening = "Means, deviations and correlations come from the earlier survey"
    if earlier.column is None:
        opening += ", without weights"
    if columns:
        return f"{opening}. Where it has few answers in a stratum, they are drawn toward those of all strata."
    return f"{opening}." + " It does not name the strata, so all have the same." * (strata > 1)
