"""What a result says of its classes: their table, what they rest on, and what is left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.numerics.reciprocal import reciprocal
from surveyalloc.result import beside, flat
from surveyalloc.strata.aim_moments import aim_moments
from surveyalloc.strata.bounds import on_left_out
from surveyalloc.strata.classes import Classes, written
from surveyalloc.strata.classing import CUT_OFF, ZERO, apart_in_words, within_thresholds
from surveyalloc.strata.units import strata_of
from surveyalloc.stratified.aims import with_values
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.frames import Frame, deviations
from surveyalloc.stratified.precision import cvs
from surveyalloc.stratified.problem import Problem
from surveyalloc.targets.changes import estimate_in_words

LEFT_OUT = "left out"
"""The `bound` of a stratum that is cut off, or has a maximum of 0."""
PROXY_ERRORS = (0.1, 0.3, 0.5)
"""Roughly: a register that is up to date, last year's values, and a related measure of size."""


def table_of_classes(
    frame: Frame, classes: Classes | None, flag: str | None, allocation: pd.DataFrame
) -> pd.DataFrame:
    """A row for each stratum: its labels, its rule in words and as limits, and its N and n."""
    rules = [within_thresholds(rule, classes) if rule and classes else None for rule in frame.rules]
    words = [
        rule.in_words() if rule else apart_in_words(label, classes, flag)
        for rule, label in zip(rules, frame.labels, strict=True)
    ]
    columns: dict[str, object] = {"rule": words}
    for column in dict.fromkeys(name for rule in rules if rule for name in (*rule.at_least, *rule.below)):
        columns[f"{column}_from"] = [rule.at_least.get(column, np.nan) if rule else np.nan for rule in rules]
        columns[f"{column}_below"] = [rule.below.get(column, np.nan) if rule else np.nan for rule in rules]
    sizes = allocation.filter(["N", "n_real", "n"]).reset_index(drop=True)
    return beside(flat(allocation[[]]), pd.concat([pd.DataFrame(columns), sizes], axis=1))


def _fitted_variables(design: Stratified, problem: Problem) -> list[str]:
    """The variables whose precision is judged on the very values that the classes follow."""
    frame = problem.strata.frame
    if design.classes is None or frame is None:
        return []
    return [variable.name for variable in frame.variables if variable.is_taken_as_exact]


def errors_if_proxy(problem: Problem, n: Floats, error: float) -> Floats:
    """The relative errors of a sample, if the values that are taken as exact are off by this share."""
    frame = problem.strata.frame
    assert frame is not None
    variables = [
        v.with_proxy_error(error, frame.cells) if v.is_taken_as_exact else v for v in frame.variables
    ]
    units = strata_of(frame.units.partition, [variable.value for variable in variables])
    changed = replace(frame, variables=tuple(variables))
    strata = replace(problem.strata, sd=deviations(units, variables), frame=changed)
    aims = problem.aims and aim_moments(
        problem.estimates, with_values(problem.aims.surveyed, strata), strata.proportions
    )
    return cvs(replace(problem, strata=strata).with_aims(aims), n)


def on_fitted_values(design: Stratified, problem: Problem, n: Floats) -> tuple[list[str], list[str]]:
    """A notice of the precision if the real values differ; and an assumption, unless the user vouches."""
    if not (names := listing(_fitted_variables(design, problem), 3)):
        return [], []
    limits = problem.limits
    errors = [errors_if_proxy(problem, n, error) for error in PROXY_ERRORS]
    row = int(np.nan_to_num(errors[-1] / problem.targets, nan=-1).argmax())
    figures = [limits.in_words(row, limits.rounded_up(row, each[row])) for each in errors]
    shares = [f"{error:.0%}" for error in PROXY_ERRORS]
    measure = "margin of error" if limits.in_margins[row] else "CV"
    where = f" for {estimate_in_words(limits.estimates[row])}" if len(limits.estimates) > 1 else ""
    notice = (
        f"The classes are judged on the very values of {names} that they are built from. If the survey's "
        f"values differ from those by typically {listing(shares, quote=False)}, the {measure}{where} is "
        f"{listing(figures, quote=False)}. To plan for that, say how far they may differ, or give a pilot."
    )
    assumption = (
        f"that the survey finds exactly the listed values of {names} (if they differ by {shares[1]}, "
        f"{'a' if where else 'the'} {measure} reaches {figures[1]})"
    )
    return [notice], [assumption] if design.proxy_error is None else []


def on_zero_sizes(problem: Problem) -> list[str]:
    """A share of 0 is 0, so no error that is relative to the value reaches such units."""
    strata = problem.strata
    if strata.frame is None:
        return []
    silent = (strata.frame.labels == ZERO) & ~(strata.mean.any(axis=1) | strata.sd.any(axis=1))
    if not (units := strata.size[silent].sum()):
        return []
    return [
        f"The {units:,.0f} units of size 0 are taken to have values of 0, and get the minimum sample. "
        "If they may have others, raise the minimum, or make their sizes missing."
    ]


def uncovered_shares(problem: Problem) -> Floats:
    """For each estimate, the share of its total that lies in the strata that are left out."""
    listed, sums = problem.listed, problem.estimates.sums
    amounts = listed.size[:, None] * np.abs(listed.mean)
    return sums(amounts * problem.left_out[:, None]) * reciprocal(sums(amounts))


def on_coverage(design: Stratified, problem: Problem) -> list[str]:
    listed, left_out = problem.listed, problem.left_out
    cut_off = left_out & (listed.frame is not None and listed.frame.labels == CUT_OFF)
    notices = on_left_out(listed.index, listed.size, left_out & ~cut_off, "strata")
    if cut_off.any():
        assert design.classes is not None and design.classes.cut_off_below is not None
        units = listed.size[cut_off].sum()
        notices.append(
            f"The cut-off at {written(design.classes.cut_off_below)} leaves {units:,.0f} units out of the "
            f"survey, or {100 * units / listed.size.sum():.3g}% of the population. "
            "All figures are for the rest."
        )
    if left_out.any():
        amounts = listed.size[:, None] * np.abs(listed.mean)
        shares = amounts[left_out].sum(axis=0) * reciprocal(amounts.sum(axis=0))
        parts = [
            f"{100 * share:.3g}% of '{name}'" for share, name in zip(shares, listed.variables, strict=True)
        ]
        notices[-1] += (
            f" What is left out holds {listing(parts, 4, quote=False)}, which no estimate includes."
        )
    return notices
