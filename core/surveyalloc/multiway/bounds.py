"""Bounds on the sample sizes of the planned domains."""

from typing import TypeVar

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InfeasibleError, InputError, SurveyError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.multiway.design import Multiway, SizeBound
from surveyalloc.multiway.layout import Layout
from surveyalloc.numerics.tolerances import NEARLY_WHOLE
from surveyalloc.strata.crossings import members
from surveyalloc.table import Table

E = TypeVar("E", bound=SurveyError)


def read_bounds(
    design: Multiway, table: Table, everyone: Layout, forced: Flags
) -> tuple[Layout, Floats, Floats, list[str]]:
    """The layout without what a maximum of 0 leaves out, the bounds of each planned domain, and notices."""
    min_n, max_n = _asked(design, table, everyone)
    layout, notices = _covered(table, everyone, max_n < 1, forced)
    size = layout.size
    taken = layout.by_planned(forced.astype(float)) if forced.any() else np.zeros(len(size))
    if (overruled := (taken == size) & (max_n < size)).any():
        notices.append(
            f"The maximum sample does not apply to the {overruled.sum():,} take-all domains above it."
        )
    lower, upper = np.minimum(min_n, size), np.where(overruled, size, np.fmin(max_n, size))
    _check_maxima(design, layout, taken, lower, upper)
    return layout, lower, upper, notices


def _asked(design: Multiway, table: Table, layout: Layout) -> tuple[Floats, Floats]:
    min_n = np.nan_to_num(_by_planned(table, layout, design.min_n, "min_n"))
    max_n = _by_planned(table, layout, design.max_n, "max_n")
    for rule in sorted(design.size_bounds, key=lambda r: (r.domain is not None, r.partition is not None)):
        rows = _matching(rule, layout)
        for bound, value in ((min_n, rule.min_n), (max_n, rule.max_n)):
            if value is not None:
                bound[rows] = value
    # A sample holds whole units, so a fraction of one is out of reach on either side.
    return np.ceil(min_n), np.floor(max_n)


def _covered(table: Table, everyone: Layout, left_out: Flags, forced: Flags) -> tuple[Layout, list[str]]:
    if not left_out.any():
        return everyone, []
    key = ("multiway coverage", everyone, left_out.tobytes())
    layout = table.remember(key, lambda: everyone.leaving_out(left_out))
    if not layout.units:
        raise InputError(
            "A maximum sample of 0 leaves every unit out of the survey.",
            "Raise the maximum, or leave it empty.",
            field="max_n",
            found=0,
        )
    if (lost := forced & ~layout.covered_units).any():
        raise InputError(
            f"A maximum sample of 0 leaves out units that are forced into the sample: {table.rows(lost)}.",
            "Raise the maximum of their planned domain, or do not force them.",
            field="max_n",
            found=0,
        )
    units = len(table) - layout.units
    names = listing(map(everyone.describe, np.flatnonzero(left_out).tolist()), 3, quote=False)
    return layout, [
        f"A maximum of 0 leaves {left_out.sum():,} of the {len(left_out):,} planned domains out of the "
        f"survey: {names}. That is {units:,} units, or {100 * units / len(table):.3g}% of the population. "
        "All figures are for the rest."
    ]


def _check_maxima(design: Multiway, layout: Layout, taken: Floats, lower: Floats, upper: Floats) -> None:
    """Each maximum must hold the minimum, and the forced units with the least chances of the others."""
    others = layout.size - taken
    at_random = np.maximum(np.ceil((design.min_pi or 0) * others - NEARLY_WHOLE), others > 0)
    needed = np.maximum(taken + at_random, lower)
    if not (short := upper < needed).any():
        return
    row = int(np.where(short, needed, 0).argmax())
    domain, most = layout.describe(row), f"a maximum sample of {upper[row]:,.0f}"
    if upper[row] >= taken[row] + at_random[row]:
        cause = f"{domain} has {most}, below its minimum of {lower[row]:,.0f}."
        raise maxima_too_low(design, layout, upper, needed, cause, "lower the minimum", InputError)
    if design.min_pi and at_random[row] > 1:
        cause = f"For weights of at most {1 / design.min_pi:,.6g}, {domain} needs more than {most}."
        raise maxima_too_low(design, layout, upper, needed, cause, "allow larger weights", InfeasibleError)
    cause = f"{domain} has {taken[row]:,.0f} forced units, and {most} leaves the others no chance."
    raise maxima_too_low(design, layout, upper, needed, cause, "force fewer units", InfeasibleError)


def maxima_too_low(
    design: Multiway, layout: Layout, upper: Floats, needed: Floats, cause: str, otherwise: str, kind: type[E]
) -> E:
    """The error whose remedy raises the maxima to what is `needed`: the common one, if there is no other."""
    short = np.flatnonzero(upper < needed)
    if isinstance(design.max_n, float) and all(rule.max_n in (None, 0) for rule in design.size_bounds):
        most = int(needed[short].max(initial=design.max_n))
        remedy = f"Raise the maximum to {most:,}, or {otherwise}."
        return kind(cause, remedy, field="max_n", found=design.max_n, nearest=most)
    rules = [
        SizeBound(partition=partition, domain=domain, max_n=most)
        for (partition, domain), most in zip(layout.index[short], needed[short], strict=True)
    ]
    label = "Raise the maxima that are too low"
    changes = {label: {"size_bounds": (*design.size_bounds, *rules)}} if rules else {}
    return kind(cause, f"{label}, or {otherwise}.", field="max_n", found=design.max_n, changes=changes)


def _by_planned(table: Table, layout: Layout, value: float | str | None, field: str) -> Floats:
    """A column bounds the planned partitions in whose every domain it has one value. NaN is no bound."""
    if value is None:
        return np.full(len(layout.size), np.nan)
    by_unit = table.per_row(value, field, at_least=0, allow_missing=True)
    if not isinstance(value, str):
        return np.full(len(layout.size), float(value))
    values = [by_unit[members(partition)] for partition in layout.planned]
    fits = [
        np.array_equal(v[p.codes], by_unit, equal_nan=True)
        for v, p in zip(values, layout.planned, strict=True)
    ]
    if not any(fits):
        raise InputError(
            f"Column '{value}' varies within the planned domains, so it cannot bound their samples.",
            "Give all units of a planned domain the same value, or give one number.",
            field=field,
            found=value,
        )
    return np.concatenate([np.where(fit, v, np.nan) for v, fit in zip(values, fits, strict=True)])


def _matching(rule: SizeBound, layout: Layout) -> list[int]:
    names, first = [p.name for p in layout.planned], np.cumsum([0, *map(len, layout.planned)])
    chosen = list(range(len(names)))
    if rule.partition is not None:
        if (position := LabelFinder(names).position(rule.partition)) is None:
            raise _unknown("partition", rule.partition, names)
        chosen = [position]
    if rule.domain is None:
        return [row for p in chosen for row in range(first[p], first[p + 1])]
    found = {p: LabelFinder(layout.planned[p].labels).position(rule.domain) for p in chosen}
    if not (rows := [first[p] + position for p, position in found.items() if position is not None]):
        raise _unknown("domain", rule.domain, [label for p in chosen for label in layout.planned[p].labels])
    return rows


def _unknown(kind: str, name: str, known: list[str]) -> InputError:
    return InputError(
        f"A bound names the {kind} '{name}', which is not planned.",
        f"Use one of {listing(known, 10)}, or remove that bound.",
        field="size_bounds",
        found=name,
    )
