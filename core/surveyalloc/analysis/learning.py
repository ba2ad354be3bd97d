"""What the answers tell a next round: rates, means and deviations by stratum, or a pilot for a model.

Each is drawn toward that of like strata, as a pilot's are, or the optimiser would exploit its noise.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.analysis.domains import domains_of
from surveyalloc.analysis.draft import ANSWERS_WEIGHT, Draft, rounded
from surveyalloc.analysis.growth import Seen
from surveyalloc.analysis.review import Moments, Review
from surveyalloc.analysis.settings import INELIGIBLE, RESPONDENT, UNKNOWN
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import PerRow
from surveyalloc.errors import listing
from surveyalloc.figures import figure
from surveyalloc.labels import LabelFinder
from surveyalloc.models.correlation import partial_correlation
from surveyalloc.models.pilot import Pilot
from surveyalloc.models.shrinkage import Cells, shrunk_amounts, shrunk_balances, shrunk_proportions
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.strata.variables import proportion_sd, variable_values
from surveyalloc.table import Table
from surveyalloc.targets.aims import Ratio, SurveyAim

_NOTABLE_GAPS = 0.98
"""A variable that this share of the respondents have answered is worth no notice."""


class Taught(NamedTuple):
    """A variable by unit of the sample."""

    values: Floats
    """NaN where there is none to learn from."""
    weights: Floats

    @property
    def known(self) -> Flags:
        return ~np.isnan(self.values)


def counts_zeros(review: Review[Any]) -> bool:
    """Whether a unit out of scope is an answer of 0, as in a total. For a mean it is an answer lost."""
    ranked = review.result.ranked
    return review.of_totals and not review.as_margin[ranked].any()


def taught(review: Review[Any], variable: str) -> Taught:
    values, inside, weights = review.observed(variable)
    zeros = (weights.outcome == INELIGIBLE) & counts_zeros(review)
    weight = np.where(zeros, weights.by_step["unknown"], weights.by_step["response"] * inside)
    return Taught(np.where(weight > 0, values, np.nan), weight)


def response_rates(review: Review[Any], draft: Draft) -> PerRow:
    """The setting `response`. A design has one for all variables, so it is that of the least answered."""
    outcome = _least_answered(review, draft.notices)
    in_scope, counted = _in_scope(outcome)
    counted = counted if counts_zeros(review) else np.ones(len(outcome))
    group_of_row = review.response_groups
    rates = shrunk_rates(review, outcome == RESPONDENT, counted, group_of_row)
    draft.notices.append(_on_rates(rates, float(np.average(outcome == RESPONDENT, weights=counted))))
    if in_scope < 1:
        how = (
            "They count with values of 0 in the means and deviations, as they do in a total."
            if counts_zeros(review)
            else "The response rates count them as lost, so that enough units are selected."
        )
        draft.notices.append(f"{figure(100 * (1 - in_scope))}% of the units were out of scope. {how}")
    return draft.by_group("response", rates, group_of_row, "response")


def answers_so_far(review: Review[Any], notices: list[str]) -> Seen:
    """For a top-up. If its size followed a stratum's own count of units in scope, totals would run high. So
    where those out of scope are lost, their share is drawn toward the pooled one even among the units so far.
    """
    outcome, stratum, strata = _least_answered(review, notices), review.stratum, len(review.strata)
    responds, (in_scope, counted) = outcome == RESPONDENT, _in_scope(outcome)
    rate = shrunk_rates(review, responds, counted, review.stratum_of_row)
    notices.append(_on_rates(rate, float(np.average(responds, weights=counted))))
    drawn, respondents, asked = (
        totals(stratum, own, strata) for own in (counted**0, responds * 1.0, counted)
    )
    kept = np.ones(strata)
    if in_scope < 1:
        how = "They count as answers of 0, as in a total." if counts_zeros(review) else "They count as lost."
        notices.append(f"{figure(100 * (1 - in_scope))}% of the units were out of scope. {how}")
    if not counts_zeros(review):
        kept = shrunk_rates(review, outcome != INELIGIBLE, (outcome != UNKNOWN) * 1.0, review.stratum_of_row)
    answers = drawn * np.where(asked > 0, quotient(respondents, asked), 1) * kept
    return Seen(review.weighed.drawn, drawn, respondents, answers, rate * kept, stratum, outcome)


def _least_answered(review: Review[Any], notices: list[str]) -> Ints:
    """The outcomes for that variable, or else those of the units."""
    outcomes = {name: review.observed(name).weights.outcome for name in review.variables}
    of_units = review.weighed.weights.outcome
    worst = min(outcomes, key=lambda name: (outcomes[name] == RESPONDENT).sum(), default=None)
    outcome = of_units if worst is None else outcomes[worst]
    if (outcome == RESPONDENT).sum() < _NOTABLE_GAPS * (of_units == RESPONDENT).sum():
        notices.append(f"The response is that to '{worst}', which some respondents left empty.")
    return outcome


def _in_scope(outcome: Ints) -> tuple[float, Floats]:
    """The share of the units that are, and each one's chance of it."""
    share = 1 - float((outcome == INELIGIBLE).sum() / (outcome != UNKNOWN).sum())
    return share, np.select([outcome == INELIGIBLE, outcome == UNKNOWN], [0, share], 1)


def shrunk_rates(review: Review[Any], hits: Flags, counted: Floats, group_of_row: Ints) -> Floats:
    """By group of the table's rows, the share of the `counted` units of the sample that are `hits`."""
    rows, groups = np.flatnonzero(counted > 0), int(group_of_row.max()) + 1
    pooled = np.average(hits[rows], weights=counted[rows])
    if groups == 1 or pooled in (0, 1):
        return np.full(groups, pooled)
    cell = group_of_row[review.rows[rows]]
    cells = Cells(
        hits[rows].astype(float), counted[rows], cell, np.ones(groups), _terms(review, group_of_row)
    )
    return shrunk_proportions(cells)[0]


def stratum_moments(review: Review[Any], variable: str) -> Moments:
    own, size = taught(review, variable), review.by_stratum("N")
    y, weights, stratum = own.values[own.known], own.weights[own.known], review.stratum[own.known]
    terms = _terms(review, review.stratum_of_row)
    if variable in review.result.proportions or np.isin(y, (0, 1)).all():
        share = shrunk_proportions(Cells(y, weights, stratum, size, terms))[0]
        return Moments(share, proportion_sd(share, size))
    # Strata may differ a thousandfold in size, and are alike only relative to what the plan expected of them.
    planned, is_amount = review.planned_moments(variable), y.min() >= 0
    scale = (
        np.ones(len(size)) if planned is None else _pattern(planned.mean if is_amount else planned.sd, size)
    )
    cells = Cells(y / scale[stratum], weights, stratum, size, terms)
    mean, variance = (shrunk_amounts if is_amount else shrunk_balances)(cells)
    return Moments(mean * scale, np.sqrt(variance) * scale * (size > 1))


def moment_settings(review: Review[Any], draft: Draft, variable: str) -> dict[str, PerRow]:
    """A variable's `proportion`, or its `mean` and `sd`: numbers, or new columns."""
    return as_settings(review, draft, variable, stratum_moments(review, variable), review.stratum_of_row)


def as_settings(
    review: Review[Any], draft: Draft, variable: str, found: Moments, group_of_row: Ints
) -> dict[str, PerRow]:
    if variable in review.result.proportions:
        return {"proportion": draft.by_group(f"share of {variable}", found.mean, group_of_row, "proportion")}
    return {
        key: draft.by_group(f"{key} of {variable}", own, group_of_row) for key, own in found._asdict().items()
    }


def by_variable(settings: dict[str, dict[str, PerRow]], *keys: str) -> dict[str, Any]:
    """From each variable's settings, each setting's mapping by variable; None where none has it."""
    return {key: {name: own[key] for name, own in settings.items() if key in own} or None for key in keys}


def with_moments(values: Floats, group: Ints, found: Moments) -> Floats:
    """A list's values, moved and stretched so that each group has these moments."""
    size = totals(group, np.ones(len(group)), len(found.mean))
    standard = standardised(np.nan_to_num(values), group, np.ones(len(group)))
    return found.mean[group] + (found.sd * np.sqrt(quotient(size - 1, size)))[group] * standard


def standardised(values: Floats, group: Ints, weights: Floats) -> Floats:
    """With a mean of 0 and a mean square of 1 in each group. Where they are all alike, they alternate."""

    def apart(own: Floats) -> tuple[Floats, Floats]:
        mass = totals(group, weights, 0)
        own = own - quotient(totals(group, weights * own, 0), mass)[group]
        return own, np.sqrt(quotient(totals(group, weights * own**2, 0), mass))[group]

    alternating = np.empty(len(group))
    alternating[np.lexsort((weights, group))] = np.arange(len(group)) % 2
    varies = (pd.Series(values).groupby(group).transform("nunique") > 1).to_numpy()
    return quotient(*apart(np.where(varies, values, alternating)))


def pilot_of(review: Review[Any], draft: Draft, columns: Sequence[str]) -> tuple[pd.DataFrame, str, Flags]:
    """The answers under the plan's names beside these `columns` of the list, their weight and their rows."""
    answers = {name: taught(review, name) for name in review.variables}
    rows = np.logical_or.reduce([own.known for own in answers.values()])
    listed = review.labelling
    names = dict.fromkeys(listed.find(name, "data") for name in columns)
    pilot = pd.DataFrame({name: listed.column(name).iloc[review.rows[rows]].array for name in names})
    # A covariate with value labels is read by its codes.
    if codes := {name: listed.codes(name) for name in names if listed.codes(name)}:
        pilot.attrs = {"codes": codes, "rules": listed.frame.attrs.get("rules", {})}
    for name, own in answers.items():
        pilot[name] = own.values[rows]
    weights, weight = review.weighed.weights, draft.named(ANSWERS_WEIGHT)
    by_step = weights.by_step
    pilot[weight] = np.where(weights.outcome == INELIGIBLE, by_step["unknown"], by_step["response"])[rows]
    draft.notices.append(
        f"The design holds the {len(pilot):,} answers on {listing(answers)} as its earlier survey, with "
        "their weights. They go wherever it is saved or sent."
    )
    return pilot, weight, rows


def with_correlations(review: Review[Any], draft: Draft, aims: Sequence[SurveyAim]) -> tuple[SurveyAim, ...]:
    """Each ratio with the correlation that its two variables have within strata."""

    def carried(aim: SurveyAim) -> SurveyAim:
        if not isinstance(aim, Ratio) or not (pair := matched_pair(review, aim)):
            return aim
        one, other = (taught(review, name) for name in pair)
        # The strata that add most to an error have the say.
        expansion = np.maximum(one.weights - 1, 0)
        weights = one.weights * (expansion if expansion.any() else 1)
        table = Table(pd.DataFrame({"one": one.values, "other": other.values, "stratum": review.stratum}))
        found = partial_correlation(Pilot(table, weights, None, ()), "one", "other", ["stratum"], [])
        if found is None:
            draft.notices.append(
                f"Too few answers tell the correlation of {aim.label('')}, so it is as it was."
            )
            return aim
        draft.notices.append(f"Within strata, the correlation for {aim.label('')} is {figure(found)}.")
        return aim.replace(correlation=rounded(found))

    return tuple(map(carried, aims))


def matched_pair(review: Review[Any], aim: Ratio) -> list[str]:
    """The plan's names of a ratio's two variables; none unless both have answers."""
    names = list(review.variables)
    places = [LabelFinder(names).position(name) for name in aim.variables]
    return [] if None in places else [names[place] for place in places if place is not None]


def _pattern(planned: Floats, size: Floats) -> Floats:
    """What the plan expected, with the least of the others where that was nothing."""
    usable = (planned > 0) & (size > 0)
    return np.where(usable, planned, planned[usable].min()) if usable.any() else np.ones(len(size))


def _terms(review: Review[Any], group_of_row: Ints) -> list[Ints]:
    """Each group's level in the domains and columns that are coarser than the groups, coarsest first."""
    table, groups, rows = review.stratifying, int(group_of_row.max()) + 1, np.flatnonzero(group_of_row >= 0)
    member = np.zeros(groups, dtype=np.int64)
    member[group_of_row[rows]] = rows
    everyone, terms = np.ones(len(table), dtype=bool), {}
    columns = [domains_of(table, name, "stratum", everyone, limits.STRATA) for name in review.stratum_columns]
    for codes in (own.codes for own in (*columns, *review.partitions)):
        levels, distinct = pd.factorize(codes[member])
        if 1 < len(distinct) < groups and (codes[rows] == codes[member][group_of_row[rows]]).all():
            terms[levels.tobytes()] = levels
    return sorted(terms.values(), key=np.max)


def _on_rates(rates: Floats, pooled: float) -> str:
    low, high = (figure(100 * own) for own in (rates.min(), rates.max()))
    if low == high:
        return f"The response rate is {low}%, as it was found."
    return (
        f"The response rates run from {low}% to {high}%. Each stratum's is drawn toward the "
        f"{figure(100 * pooled)}% of the whole sample, the more the fewer units it had."
    )


def one_variable_settings(
    review: Review[Any], draft: Draft, variable: str, found: Moments, group_of_row: Ints
) -> dict[str, Any]:
    """For a design of one variable, which on a frame of units takes no moments, but only values."""
    cleared = dict.fromkeys(("mean", "total", "sd", "proportion"))
    if review.design.size is not None or variable in review.result.proportions:
        return cleared | {"variable": variable} | as_settings(review, draft, variable, found, group_of_row)
    covered, values = group_of_row >= 0, np.zeros(len(group_of_row))
    listed = variable_values(review.table, variable, "variable", allow_missing=True)
    values[covered] = with_moments(listed[covered], group_of_row[covered], found)
    column = draft.column(variable, values)
    draft.notices.append(
        f"This method plans on a value for each unit, so '{column}' holds those of the list, moved and "
        "stretched to have the means and deviations that were found. They predict no single unit."
    )
    return cleared | {"variable": column}
