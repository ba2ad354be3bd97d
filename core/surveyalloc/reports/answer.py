"""The answer in a few plain sentences, for the top of a page and of a report."""

import numpy as np

from surveyalloc.figures import money
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.reports.headings import heading
from surveyalloc.result import TARGET_MET, Result, domain_labels, variables_of
from surveyalloc.sampling.topped_up import WAVES
from surveyalloc.solving import method_named
from surveyalloc.targets.aim_limits import effect_in_words

_SHORT_OF_A_POINT = 1e-4
"""A power is rounded down, unless it misses the next point only by the solver's tolerance."""


def answer_in_words(result: Result) -> str:
    """How many units, where, at what cost, and for what precision."""
    return f"{_sample(result)} {_precision(result)}{_detection(result)}"


def assumptions_in_words(result: Result) -> str:
    """What the answer rests on and the user did not give; empty if there is nothing."""
    # "That" clauses go last, or a noun after them would read as a part of them.
    phrases = sorted(result.assumptions, key=lambda phrase: phrase.startswith("that "))
    if len(phrases) < 2:
        return "".join(f"This assumes {phrase}." for phrase in phrases)
    return f"This assumes {', '.join(phrases[:-1])}, and {phrases[-1]}."


def precision_of(result: Result, row: int) -> str:
    """One estimate's precision in the form on show: "4.8%", or "±2.9 points"."""
    column = ("margin" if result.by_margin else "cv") + ("" if result.whole else "_real")
    return result.precision_in_words(result.precision[column].iloc[row], result.precision.index[row][2])


def estimate_name(result: Result, row: int) -> str:
    index = result.precision.index
    domain = domain_labels(index[row : row + 1])[0]
    return domain if len(variables_of(result)) == 1 else f"{index[row][2]}, {domain}"


def least_precise(result: Result) -> int | None:
    """The row with the largest CV or margin, among those with a target if there are any.

    Margins in different units cannot be compared, so then it is the row that is highest against its target.
    """
    precision, suffix = result.precision, "" if result.whole else "_real"
    ratios, values = result.target_ratios, precision[f"cv{suffix}"].to_numpy(dtype=float)
    ranked = result.ranked
    if result.by_margin and has_one_unit(result):
        values = precision[f"margin{suffix}"].to_numpy(dtype=float)
    elif result.by_margin and not np.isnan(ratios[ranked]).all():
        values = ratios
    values = np.where(ranked, values, np.nan)
    return None if np.isnan(values).all() else int(np.nanargmax(values))


def has_one_unit(result: Result) -> bool:
    """Whether the margins of all estimates can be compared."""
    if set(variables_of(result)) <= result.proportions:
        return True
    keep_unit = all(aim.keeps_unit for aim in vars(result.design).get("aims", ()))
    return keep_unit and len(variables_of(result, aims=False)) == 1


def _detection(result: Result) -> str:
    """The power of the weakest aim; or else the effect that the least precise change or gap must have."""
    if not result.is_aim.any():
        return ""
    precision, suffix = result.precision, "" if result.whole else "_real"
    power, wanted = precision[f"power{suffix}"].to_numpy(), precision["target_power"].to_numpy()
    compares = result.is_aim & ~precision["aim"].isin(["subgroup", "ratio"]).to_numpy()
    if not np.isnan(power).all():
        row = int(np.nanargmin(power - wanted))
        effect, chance = precision["detect"].iloc[row], power[row]
    else:
        measure = f"detectable{suffix}" if has_one_unit(result) else f"cv{suffix}"
        sizes = np.where(compares & precision[f"detectable{suffix}"].notna(), precision[measure], np.nan)
        if np.isnan(sizes).all():
            return ""
        row = int(np.nanargmax(sizes))
        effect, chance = precision[f"detectable{suffix}"].iloc[row], wanted[row]
    label, (domain,) = precision.index[row][2], domain_labels(precision.index[row : row + 1])
    where = "" if precision.index[row][0] == WHOLE_POPULATION else f" ({domain})"
    size = effect_in_words(effect, label in result.proportions)
    what = f"a {label} of {size}" if compares[row] else f"an effect of {size} on {label}"
    return f" If there is {what}{where}, it is found {power_in_percent(chance):.0f} times in 100."


def power_in_percent(power: float) -> float:
    return min(np.floor(100 * power + _SHORT_OF_A_POINT), 99)


def _sample(result: Result) -> str:
    summary, suffix = result.summary, "" if result.whole else "_real"
    total, cost = summary[f"total{suffix}"], summary.get(f"cost{suffix}")
    count, rows = len(result.allocation), method_named(result.design.method).words.rows
    about = "" if result.whole and float(total).is_integer() else "about "
    sentence = f"Select {about}{total:,.0f} unit{'' if total == 1 else 's'}"
    if summary.get(WAVES, 1) > 1:
        sentence = f"Together, the {summary[WAVES]} waves select {total:,.0f} units"
    if (clusters := summary.get(f"m{suffix}")) is not None:
        sentence += f" from {clusters:,.0f} clusters"
    if count > 1:
        sentence += f" in {count:,} {rows}"
    if (interviews := summary.get(f"interviews{suffix}", total)) != total:
        sentence += f", for about {interviews:,.0f} interviews"
    if cost is not None and not np.isclose(cost, total):
        sentence += f", at a cost of {money(cost, result.design.currency)}"
    return f"{sentence}."


def _precision(result: Result) -> str:
    worst = least_precise(result)
    if worst is None:
        return ""
    ratios, value = result.target_ratios, precision_of(result, worst)
    if result.by_margin:
        measure = "margin of error"
        value += f" at {100 * result.precision['confidence'].iloc[worst]:.4g}% confidence"
    else:
        measure = heading("cv", result.design.method)
    targets, missed = int((~np.isnan(ratios)).sum()), int((ratios > TARGET_MET).sum())
    meets = "may meet" if result.is_rough else "meets"
    caution = " That is only a rough guess: see the notices." if result.is_rough else ""
    if len(ratios) == 1:
        verdict = f", which {'misses' if missed else meets} the target" if targets else ""
        return f"The {measure} is then {value}{verdict}.{caution}"
    comparable = not result.by_margin or has_one_unit(result)
    subject = f"largest {measure}" if comparable else f"most critical {measure}"
    largest = f"{subject} is {value} ({estimate_name(result, worst)}).{caution}"
    if not targets:
        return f"The {largest}"
    if missed:
        return f"That misses {missed:,} of {targets:,} targets; the {largest}"
    return f"That {meets} {'the target' if targets == 1 else f'all {targets:,} targets'}; the {largest}"
