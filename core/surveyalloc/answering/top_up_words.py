"""What a top-up does and achieves, in plain words."""

import numpy as np

from surveyalloc.answering.goal import NEAR_THE_LEAST, Goal
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.assembling import WHOLE
from surveyalloc.errors import listing
from surveyalloc.figures import figure, money
from surveyalloc.numerics.quoting import rounded_up
from surveyalloc.solving import method_named
from surveyalloc.table import joined_labels
from surveyalloc.targets.changes import estimate_in_words

_NOTABLY_UNSPENT = 0.05
"""A smaller share of what is left may be too little for the next step."""
_LIKELY_AN_ANSWER = 3
"""Where so many are expected, there is none one time in twenty at most."""
_CAUTION = (
    "The precision rests on the plan's means and deviations. A top-up brings more answers, but does not mend "
    "any bias from those who never respond."
)


def notices_of(goal: Goal, steps: Ints) -> list[str]:
    """The first is the sentence."""
    growth = goal.growth
    without, errors = (growth.plan(own).errors[WHOLE] for own in (0 * steps, steps))
    return [
        _sentence(goal, steps, goal.missed(without), errors),
        *_on_reach(goal),
        *_on_what_is_left(goal, steps, errors),
        *_on_silent_strata(goal, steps),
        *_on_promises(goal),
        *growth.on_alternatives(steps, lambda other: goal.of(other).steps()),
        *growth.remarks(steps),
        _CAUTION,
    ]


def _counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def _all(count: int) -> str:
    return "both" if count == 2 else f"all {count:,}"


def _aims(goal: Goal) -> str:
    count = int((~np.isnan(goal.aimed_at)).sum())
    return "the target" if count == 1 else f"{_all(count)} targets"


def _some(goal: Goal, missed: Flags) -> str:
    count = int((~np.isnan(goal.aimed_at)).sum())
    return _aims(goal) if missed.sum() == count else f"{missed.sum():,} of the {count:,} targets"


def _sentence(goal: Goal, steps: Ints, before: Flags, errors: Floats) -> str:
    growth, missed = goal.growth, goal.missed(errors)
    so_far = f"the {_counted(growth.seen.respondents.sum(), 'answer')} so far"
    if not steps.any():
        if not missed.any():
            return f"No top-up is needed: with {so_far}, the sample meets {_aims(goal)}."
        why = "What is left pays for no top-up" if goal.cheapest.any() else "No top-up would help much"
        return f"{why}. With {so_far}, the sample misses {_some(goal, missed)}{_by(goal, errors)}."
    if missed.any():
        return f"{_further(goal, steps)} That still misses {_some(goal, missed)}{_by(goal, errors)}."
    without = f"misses {before.sum():,} of them" if before.any() else "does so too"
    if before.sum() == (~np.isnan(goal.aimed_at)).sum():
        without = "does not" if before.sum() == 1 else "meets none"
    return f"{_further(goal, steps)} That meets {_aims(goal)}; without it, the sample {without}."


def _further(goal: Goal, steps: Ints) -> str:
    growth, design = goal.growth, goal.growth.first.design
    further = growth.further(steps)
    units, cost = further.units.sum(), further.cost.sum()
    words = f"Select {_counted(units, 'more unit')}"
    if len(steps) > 1:
        some = _all(len(steps)) if steps.all() else f"{(steps > 0).sum():,} of the {len(steps):,}"
        words += f" in {some} {method_named(design.method).words.rows}"
    if further.clusters is not None and further.clusters.any():
        words += f", using {_counted(further.clusters.sum(), 'reserve cluster')}"
    words += f", for about {_counted(float(further.units @ growth.seen.rate), 'more answer')}"
    return f"{words}{'' if np.isclose(cost, units) else f', at a cost of {money(cost, design.currency)}'}."


def _by(goal: Goal, errors: Floats) -> str:
    missed = goal.missed(errors)
    with np.errstate(divide="ignore"):
        worst = float((errors[missed] / goal.aimed_at[missed]).max())
    if not np.isfinite(worst):
        return ""
    return f", by a factor of {'up to ' * int(missed.sum() > 1)}{figure(rounded_up(worst, 3))}"


def _on_reach(goal: Goal) -> list[str]:
    if not (short := goal.out_of_reach).any():
        return []
    growth, limits, least = goal.growth, goal.growth.limits, goal.ladders.least_errors
    with np.errstate(divide="ignore"):
        row = int(np.flatnonzero(short)[(least[short] / goal.aimed_at[short]).argmax()])
    target, best = (limits.in_words(row, own, digits=3) for own in (goal.aimed_at[row], least[row]))
    others = (
        f" So are {short.sum() - 1:,} more." if short.sum() > 2 else " So is one more." * int(short.sum() > 1)
    )
    near = f"The top-up aims at {NEAR_THE_LEAST - 1:.0%} above the least error there."
    advice = "To do better, follow up those who have not responded"
    advice += ", or allow both reserves and larger takes" * growth.is_restricted
    advice += ", or raise the design's maximum." if growth.is_capped else "."
    return [
        f"The target of {target} for {estimate_in_words(limits.estimates[row])} is out of reach at the "
        f"response seen: with {growth.largest}, the error would still be {best}.{others} {near} {advice}"
    ]


def _on_what_is_left(goal: Goal, steps: Ints, errors: Floats) -> list[str]:
    if goal.left is None:
        return []

    def amount(value: float) -> str:
        return money(value, goal.growth.first.design.currency) if goal.n is None else _counted(value, "unit")

    spent, needed = (float(goal.ladders.cost(own).sum()) for own in (steps, goal.cheapest))
    which = "the targets" + " that are within reach" * bool(goal.out_of_reach.any())
    if (goal.missed(errors) & ~goal.out_of_reach).any():
        return [f"Meeting {which} would take {amount(needed)}, where {amount(goal.left)} may be spent."]
    notices = [f"To just meet {which}, {amount(needed)} would do."] * (0 < needed < spent)
    if steps.any() and spent < (1 - _NOTABLY_UNSPENT) * goal.left:
        notices.append(
            f"The top-up takes only {amount(spent)} of {amount(goal.left)}: the rest would gain little."
        )
    return notices


def _on_silent_strata(goal: Goal, steps: Ints) -> list[str]:
    growth, seen = goal.growth, goal.growth.seen
    expected = seen.respondents + seen.rate * growth.further(steps).units
    if not (silent := growth.is_silent & (expected < _LIKELY_AN_ANSWER)).any():
        return []
    named = listing(joined_labels(growth.first.allocation.index[growth.covered][silent]), 3)
    counted = " The precision counts on one answer where no unit is left." * bool(growth.is_lost.any())
    return [
        f"Nobody has responded in {named}, and the top-up may not change that. Follow those units up, or "
        f"others will have to stand in for them.{counted}"
    ]


def _on_promises(goal: Goal) -> list[str]:
    promises = np.isnan(goal.targets) & ~np.isnan(goal.aimed_at)
    if not promises.any():
        return []
    return [
        f"The size of the first sample was fixed, so for {_counted(promises.sum(), 'estimate')} the target "
        "is the precision that its plan promised."
    ]
