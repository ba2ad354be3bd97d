"""What a reader of a comparison must know: where the plans do not stand on the same ground."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags
from surveyalloc.comparing.judging import NOT_COVERED, Judged
from surveyalloc.comparing.scenarios import same_rows
from surveyalloc.errors import InputError, listing
from surveyalloc.figures import figure
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.result import domain_labels

_SAME_SIZE = 0.001
"""Populations within this share of each other differ by rounding."""
_OTHER_POPULATION = 1.25
"""Beyond this ratio, two tables with no domain in common are not of one population."""
_SAME_MEAN = 0.02
_FEW_UNITS = 10
"""With a smaller expected sample, the variance of a ratio is poorly approximated."""


@dataclass(frozen=True, eq=False)
class Names:
    """Of the rows and columns of the scenarios' grids."""

    domains: pd.MultiIndex
    variables: Sequence[str]
    proportions: frozenset[str]

    def of_domains(self, chosen: Flags) -> str:
        """A partition stands for its domains where all are chosen."""
        partitions, labels, named = (
            self.domains.get_level_values(0),
            np.array(domain_labels(self.domains)),
            [],
        )
        for partition in partitions[chosen].unique():
            if partition == WHOLE_POPULATION:
                named.append("the whole population")
            elif chosen[rows := partitions == partition].all():
                named.append(f"the domains of '{partition}'")
            else:
                named += labels[chosen & rows].tolist()
        return listing(named, 3, quote=False)

    def of_estimates(self, chosen: Flags) -> str:
        """Variables that are chosen in the same domains are named together."""
        together = defaultdict(list)
        for variable, domains in zip(self.variables, chosen.T, strict=True):
            together[domains.tobytes()].append(variable)
        phrases = []
        for key, variables in together.items():
            domains = np.frombuffer(key, dtype=bool)
            if domains.any() and len(variables) == len(self.variables):
                phrases.append(self.of_domains(domains))
            elif domains.any():
                phrases.append(
                    listing(variables, 3) + f" for {self.of_domains(domains)}" * (not domains.all())
                )
        return ", or on ".join(phrases)


def _rows_with(chosen: Flags) -> Flags:
    return np.asarray(chosen.any(axis=1))


def refuse_other_population(first: Judged, other: Judged) -> None:
    ours, theirs = first.scenario, other.scenario
    share_a_domain = ((first.size[1:] > 0) & (other.size[1:] > 0)).any()
    sizes = sorted([ours.population, theirs.population])
    if share_a_domain or sizes[1] <= _OTHER_POPULATION * sizes[0]:
        return
    if not same_rows(ours.result.table, theirs.result.table):
        raise InputError(
            f"'{ours.name}' and '{theirs.name}' are not plans for one population: they cover "
            f"{ours.population:,.0f} and {theirs.population:,.0f} units, and have no domain in common.",
            "Solve both on the same table, or on tables of the same population.",
            field="scenarios",
            found=theirs.name,
        )


def on_scenarios(judged: Sequence[Judged], names: Names, shown: Flags) -> list[str]:
    """`shown` marks the estimates of the comparison."""
    first, notices = judged[0], []
    for other in judged[1:]:
        notices += [*_on_population(first, other, names), *_on_means(first, other, names)]
        notices += _on_estimators(first, other)
    has_other_methods = len({own.scenario.result.design.method for own in judged}) > 1
    for own in judged:
        notices += [*_on_unjudged(own, names, shown), *_on_chance(own, names)]
        if (
            has_other_methods
            and not own.scenario.result.as_saved
            and (remark := own.scenario.appraiser.on_formula())
        ):
            notices.append(f"For '{own.scenario.name}', {remark}.")
        if own.scenario.result.is_rough:
            notices.append(f"The precision of '{own.scenario.name}' is a rough guess: see its own notices.")
    return notices


def _on_population(first: Judged, other: Judged, names: Names) -> list[str]:
    ours, theirs = first.scenario, other.scenario
    if not np.isclose(ours.population, theirs.population, _SAME_SIZE, 0):
        return [
            f"The populations differ: '{ours.name}' covers {ours.population:,.0f} units, and "
            f"'{theirs.name}' {theirs.population:,.0f}. Each plan is judged on its own population."
        ]
    differs = _rows_with(np.abs(first.size - other.size) > _SAME_SIZE * first.size)
    if not differs.any():
        return []
    return [
        f"'{ours.name}' and '{theirs.name}' have different populations in {names.of_domains(differs)}. "
        "Each plan is judged on its own population."
    ]


def _on_means(first: Judged, other: Judged, names: Names) -> list[str]:
    with np.errstate(invalid="ignore"):
        apart = np.nan_to_num(
            np.abs(first.mean - other.mean) / np.fmax(np.abs(first.mean), np.abs(other.mean))
        )
    if apart.max() <= _SAME_MEAN:
        return []
    # The whole population is the plainest example, where it serves.
    examples = apart[:1] if apart[0].max() > _SAME_MEAN else apart
    row, column = np.unravel_index(examples.argmax(), examples.shape)
    variable, where = names.variables[column], names.of_domains(np.arange(len(apart)) == row)
    ours, theirs = (
        f"{figure(100 * mean)}%" if variable in names.proportions else figure(mean)
        for mean in (first.mean[row, column], other.mean[row, column])
    )
    of_what = f" of '{variable}'" * (len(names.variables) > 1)
    return [
        f"The plans expect different values{of_what}: for {where}, {ours} in '{first.scenario.name}' and "
        f"{theirs} in '{other.scenario.name}'. A part of the change in precision comes from that."
    ]


def _on_estimators(first: Judged, other: Judged) -> list[str]:
    differs = (first.estimator != other.estimator) & (first.reason == "") & (other.reason == "")
    if not differs.any():
        return []
    ours, theirs = (listing(dict.fromkeys(own.estimator[differs]), quote=False) for own in (first, other))
    notice = f"'{first.scenario.name}' is judged by {ours} estimates, "
    notice += f"and '{other.scenario.name}' by {theirs} ones."
    if " and " in ours + theirs:
        estimators = listing(
            dict.fromkeys([*first.estimator[differs], *other.estimator[differs]]), quote=False
        )
        notice = f"'{first.scenario.name}' and '{other.scenario.name}' are judged in part by different "
        notice += f"estimators: {estimators}."
    if "composite" in ours + theirs:
        notice += " A composite estimate leans on a model, and its error holds only as far as the model does."
    return [notice]


def _on_unjudged(own: Judged, names: Names, shown: Flags) -> list[str]:
    notices, name = [], own.scenario.name
    for reason in dict.fromkeys(own.reason[shown & (own.reason != "")]):
        chosen = shown & (own.reason == reason)
        if reason == NOT_COVERED:
            where = names.of_domains(_rows_with(chosen))
            notices.append(f"'{name}' gives no estimate for {where}: {reason}.")
        else:
            notices.append(f"'{name}' cannot be judged on {names.of_estimates(chosen)}, because {reason}.")
    return notices


def _on_chance(own: Judged, names: Names) -> list[str]:
    if not own.by_chance.any():
        return []
    notice = (
        f"'{own.scenario.name}' leaves the sample size to chance in "
        f"{names.of_domains(_rows_with(own.by_chance))}, so its figures there are approximate."
    )
    if (few := _rows_with(own.by_chance & (own.n < _FEW_UNITS))).any():
        notice += (
            f" They are only a rough guide in {names.of_domains(few)}, where it expects under "
            f"{_FEW_UNITS} units."
        )
    return [notice]
