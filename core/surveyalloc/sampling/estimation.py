"""Totals and means with standard errors, from a stratified or multi-way sample with its answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.numerics.cells import totals
from surveyalloc.sampling.balanced_variance import BalancedVariance
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.stacking import check_one_sample
from surveyalloc.strata.drawn import answers_column, has_drawn_weights, moved_columns
from surveyalloc.strata.variables import variable_names, variable_values
from surveyalloc.table import Partition, Table
from surveyalloc.targets.margins import quantile
from surveyalloc.words import PLANNED


@dataclass(frozen=True, eq=False)
class _Drawn:
    """Arrays have an entry for each row of the sample."""

    pi: Floats
    strata: Partition
    selected: Floats
    """By stratum; rows that were deleted count too, where the sample shows that."""
    groups: Ints
    """Rows × partitions whose sample sizes were fixed, numbered through."""


def estimate(
    sample: Sample | pd.DataFrame,
    variables: str | Sequence[str],
    *,
    by: str | Sequence[str] = (),
    planned: Sequence[str | Sequence[str]] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Each variable's total and mean in the domains that crossing `by` forms; by default, overall.

    `sample` is a drawn sample of one stage, or its table of units with the survey's answers added. Totals
    are Horvitz–Thompson estimates, and means their ratios to the estimated population. The variance is
    Deville and Tillé's for a balanced sample, which for strata is the textbook one. The sample's columns
    tell how it was balanced; `planned` overrides them with a list of columns or crossings.

    Keep the rows of those who did not answer, with an empty cell: the others of their stratum then stand
    in for them. A yes/no or category column gives proportions. A table that holds two samples is refused.

    The columns are `n` (answers), `total`, `se` and `cv` (of the total), `mean`, `mean_se`, `margin` (of
    the mean, at `confidence`), and `rough`, which is true where a unit had no other to be compared with.
    `attrs["notices"]` says which design was assumed.
    """
    if not 0.5 <= confidence < 1:
        raise InputError(
            f"The confidence level cannot be {confidence!r}.", "For 95%, give 0.95.", field="confidence"
        )
    table = Table(sample.units if isinstance(sample, Sample) else sample)
    drawn, notices = _drawn(table, planned)
    domains = table.partition([by] if isinstance(by, str) else by, "by")
    notices += _on_moved_domains(table, domains)
    answers = _answers(table, [variables] if isinstance(variables, str) else variables, notices)
    if not answers:
        raise InputError("No variable is named.", "Name a column that holds answers.", field="variables")
    notices += check_one_sample(table, drawn.strata, drawn.pi, [~np.isnan(y) for y in answers.values()])
    found = {name: _of_variable(drawn, domains, name, values, notices) for name, values in answers.items()}
    estimates = pd.concat(found, names=["variable"])
    estimates.insert(len(estimates.columns) - 1, "margin", quantile(confidence) * estimates["mean_se"])
    by_domain = np.arange(len(estimates)).reshape(len(answers), -1).T.ravel()
    estimates = estimates.iloc[by_domain].reorder_levels([*range(1, estimates.index.nlevels), 0])
    if estimates["rough"].any():
        notices.append(
            f"{estimates['rough'].sum():,} of {len(estimates):,} standard errors are rough: a stratum or "
            "planned domain has a single answer, which was compared with the mean of its domain instead."
        )
    estimates.attrs = {"notices": tuple(notices)}
    return estimates


def _answers(table: Table, variables: Sequence[str], notices: list[str]) -> dict[str, Floats]:
    """The values of each variable, under the name that the user knows it by."""
    answers = {}
    for asked in variables:
        column = answers_column(table, asked, notices)
        for name in variable_names(table, [column]):
            known_as = name if column == asked else name.replace(column, asked, 1)
            answers[known_as] = variable_values(table, name, "variables", allow_missing=True)
    return answers


def _on_moved_domains(table: Table, domains: Partition) -> list[str]:
    return [
        f"The domains are those of '{name}', which drawing added. Your list's own column is now '{column}'."
        for name, column in moved_columns(table.frame.columns).items()
        if name in domains.columns
    ]


def _drawn(table: Table, planned: Sequence[str | Sequence[str]] | None) -> tuple[_Drawn, list[str]]:
    if "pi_psu" in table.frame.columns:
        raise InputError(
            "This sample has two stages, and its standard errors must allow for the clusters.",
            "Use surveyalloc.sampling.bootstrap.",
            field="sample",
        )
    if absent := [name for name in ("stratum", "pi") if not table.has(name)]:
        raise InputError(
            f"The sample has no {listing(absent)}.", "Keep the columns that drawing it gave.", field="sample"
        )
    pi = table.numbers("pi", "sample", above=0, at_most=1)
    strata = table.partition(["stratum"], "sample", most=limits.STRATA)
    selected, is_stratified = strata.sums(), table.has("stratum_size")
    if is_stratified:
        expected = strata.sums(pi * table.numbers("stratum_size", "sample", at_least=1)) / selected
        selected = np.maximum(selected, np.round(expected))
    if planned is None:
        recorded = list(takewhile(table.has, (f"{PLANNED}{p}" for p in count(1))))
        planned = [] if is_stratified else recorded
    crossings = [
        [each] if isinstance(each, str) else each
        for each in ([planned] if isinstance(planned, str) else planned)
    ]
    fixed = [table.partition(columns, "planned", most=limits.STRATA) for columns in crossings] or [strata]
    first = np.cumsum([0, *map(len, fixed)])
    groups = np.column_stack([part.codes + first[p] for p, part in enumerate(fixed)])
    how = "balanced on" if len(fixed) > 1 else "stratified by"
    notices = [f"The sample is taken as {how} {listing(part.name for part in fixed)}."]
    if not (is_stratified or crossings):
        notices.append("If it was balanced on other partitions too, name all of them in 'planned'.")
    if table.has("weight") and not has_drawn_weights(table):
        notices.append("The column 'weight' is no longer 1 over 'pi', and was not used.")
    return _Drawn(pi, strata, selected, groups), notices


def _of_variable(
    drawn: _Drawn, domains: Partition, name: str, values: Floats, notices: list[str]
) -> pd.DataFrame:
    """Respondents are taken for a second phase: a simple random sample of their stratum's sample."""
    answered = ~np.isnan(values)
    y, pi, stratum, domain = (
        values[answered],
        drawn.pi[answered],
        drawn.strata.codes[answered],
        domains.codes[answered],
    )
    rate = _response_rates(drawn, answered, name, notices)[stratum]
    phases = [
        BalancedVariance(drawn.groups[answered], (1 - pi) / rate),
        BalancedVariance(stratum[:, None], (1 - rate) / rate**2),
    ]

    def by_domain(each: Floats) -> Floats:
        return totals(domain, each, len(domains))

    answers = np.bincount(domain, minlength=len(domains))
    size = np.where(answers > 0, by_domain(1 / (pi * rate)), np.nan)
    total = np.where(answers > 0, by_domain(y / (pi * rate)), np.nan)
    deviations = (y - (total / size)[domain]) / pi
    # One answer shows nothing of how a domain varies, unless it is all there is to know.
    blind = (answers == 0) | ((answers == 1) & (size > 1))

    def error(weighted: Floats) -> Floats:
        variance = sum(phase(weighted, deviations, domain, len(domains)) for phase in phases)
        return np.where(blind, np.nan, np.sqrt(variance))

    se = error(y / pi)
    columns = {
        "n": answers,
        "total": total,
        "se": se,
        "cv": se / np.where(total == 0, np.nan, np.abs(total)),
        "mean": total / size,
        "mean_se": error(deviations) / size,
        "rough": by_domain((phases[0].alone | phases[1].alone).astype(float)) > 0,
    }
    return pd.DataFrame(columns, index=domains.index)


def _response_rates(drawn: _Drawn, answered: np.ndarray, name: str, notices: list[str]) -> Floats:
    answers = drawn.strata.sums(answered.astype(float))
    if (silent := answers == 0).any():
        raise InputError(
            f"Nobody answered '{name}' in {listing(np.array(drawn.strata.labels)[silent], 3)}.",
            "Give those rows the label of a similar stratum, so that the two are merged.",
            field="variables",
            found=name,
        )
    if missing := int(drawn.selected.sum() - answers.sum()):
        notices.append(
            f"'{name}' has no answer from {missing:,} of {drawn.selected.sum():,.0f} units. The others of "
            "their stratum stand in for them, which assumes that they are alike."
        )
    return answers / drawn.selected
