"""The aim, precision table, summary and notices of a design that brings its domains to a common level."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InfeasibleError, InputError, listing
from surveyalloc.figures import margin_in_words
from surveyalloc.numerics.quoting import rounded_up
from surveyalloc.result import Result
from surveyalloc.table import Partition
from surveyalloc.targets.changes import PRICE
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.limits import Limits
from surveyalloc.targets.margins import MERGE_DOMAIN, WIDEST_MARGIN, beyond_any_margin, quantile
from surveyalloc.targets.priorities import PrioritisedDesign
from surveyalloc.targets.rules import Asked
from surveyalloc.words import Heading

LEVEL_HEADINGS = {
    "level": Heading("Common level of CV/√κ", "percent"),
    "margin_level": Heading("Common level of margin/√κ", "measure"),
    "kappa": Heading("Priority κ", "decimal"),
    "cv_proportional": Heading("CV if proportional", "percent"),
    "margin_proportional": Heading("Margin if proportional", "measure"),
    "level_proportional": Heading("Largest CV/√κ if proportional", "percent"),
    "margin_level_proportional": Heading("Largest margin/√κ if proportional", "measure"),
    "level_current": Heading("Current largest CV/√κ", "percent"),
    "margin_level_current": Heading("Current largest margin/√κ", "measure"),
    "gain": Heading("Fall in the mean CV or margin from the current allocation", "percent"),
}
LEVEL_CHOICES = {"cv": "CV", "margin": "Margin of error"}
NO_WHOLE_DESIGN = "There is no whole-number design for this formula. Keep within the bounds to get one."
_NO_ERROR = 1e-9
"""A relative error below this is what rounding leaves of 0."""
_OFF_LEVEL = 1e-5
"""A domain within this share of the common level is on it, as far as a notice could show."""
_LEVEL_REACHED = 1 + 1e-12
"""A target that the largest sample misses by no more than this ratio is met but for rounding."""
_SAME_SAMPLE = 0.005
"""Totals within this share of each other explain no gain worth naming."""
_CURVE_POINTS, _CURVE_REACH = 13, 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LevelledResult(Result):
    design: PrioritisedDesign

    @property
    def by_margin(self) -> bool:
        if self.design.precision_as is None:
            return self.design.equal_margins
        return self.design.precision_as == "margin"


@dataclass(frozen=True, eq=False)
class Domains:
    partition: Partition
    """`codes` gives the domain of each stratum."""
    total: Floats
    """With its sign, and exactly 0 where it vanishes."""
    size: Floats
    magnitude: float
    """The size of a typical value of the variable."""
    variable: str
    is_proportion: bool
    field: str
    """The setting that the totals come from."""

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates((self.partition,), (self.variable,))

    @property
    def proportions(self) -> frozenset[str]:
        return frozenset([self.variable] if self.is_proportion else [])

    def named(self, chosen: Flags) -> str:
        return listing(np.array(self.partition.labels, dtype=object)[chosen], 4)


@dataclass(frozen=True, eq=False)
class Aim:
    """CVs and margins as the one thing that the solvers level: a standard error over a `scale`.

    A domain's level is the square of that, divided by its κ.
    """

    design: PrioritisedDesign
    domains: Domains
    kappa: Floats

    @cached_property
    def scale(self) -> Floats:
        """An empty domain has no error, and any scale serves it."""
        domains = self.domains
        scale = domains.size * domains.magnitude if self.design.equal_margins else np.abs(domains.total)
        return np.where(domains.size > 0, scale, 1)

    @cached_property
    def unit(self) -> float:
        """What turns an error over its scale into the CV or the margin."""
        if not self.design.equal_margins:
            return 1
        return float(quantile(self.design.confidence)) * self.domains.magnitude

    @cached_property
    def level(self) -> float | None:
        """The level to reach, if the design names one."""
        return None if self.design.target is None else (self.design.target / self.unit) ** 2

    @cached_property
    def limits(self) -> Limits:
        """Each domain's own target. With a total, the priorities alone say how the domains compare."""
        design, domains = self.design, self.domains
        own = np.where(domains.size > 0, (design.target or 1) * np.sqrt(self.kappa), np.nan)
        none = np.full(len(own), np.nan)
        cv, margin = (none, own) if design.equal_margins else (own, none)
        asked = Asked(cv, margin, np.full(len(own), design.confidence))
        nominal = design.target is None
        return Limits(
            design, domains.estimates, asked, domains.total, domains.size, domains.proportions, nominal
        )

    @property
    def measure(self) -> str:
        return "margin of error" if self.design.equal_margins else "CV"

    def levels(self, errors: Floats) -> Floats:
        """From the standard errors of the domains' totals."""
        return (errors / self.scale) ** 2 / self.kappa

    def over_scale(self, errors: dict[str, Floats]) -> dict[str, Floats]:
        """The same errors as `limits` takes them."""
        return {ending: self.limits.over_scale(error) for ending, error in errors.items()}

    def as_asked(self, level: float) -> float:
        """The CV or margin that a domain whose κ is 1 has at this level."""
        return float(np.sqrt(max(level, 0)) * self.unit)

    def in_words(self, asked: float, digits: int = 6) -> str:
        if self.design.equal_margins:
            return margin_in_words(asked, self.domains.is_proportion, digits)
        return f"{100 * asked:.{digits}g}%"

    @property
    def target_in_words(self) -> str:
        assert self.design.target is not None
        return f"common {self.measure} of {self.in_words(self.design.target)}"


def check_measurable(aim: Aim) -> None:
    """Raise where the CV or margin that the design asks for has no meaning."""
    design, domains = aim.design, aim.domains
    if not design.equal_margins and (zero := (domains.total == 0) & (domains.size > 0)).any():
        raise InputError(
            f"The total is 0 in domain {domains.named(zero)}, so it has no CV.",
            "Merge it with another domain, choose another variable, or ask for equal margins of error.",
            field=domains.field,
            found=0,
        )
    if domains.is_proportion and design.margin is not None and design.margin >= WIDEST_MARGIN:
        raise InputError(
            f"The margin of error is ±{100 * design.margin:,.6g} points, which any sample meets.",
            f"For ±{design.margin:g} points, give {design.margin:g}% or {design.margin / 100:g}.",
            field="margin",
            found=design.margin,
        )


def check_reachable(aim: Aim, least_errors: Floats) -> None:
    """`least_errors` are those of the largest sample allowed."""
    best = aim.levels(least_errors)
    if aim.level is None or not (short := best > aim.level * _LEVEL_REACHED**2).any():
        return
    nearest = rounded_up(aim.as_asked(best.max()))
    cause = (
        f"A {aim.target_in_words} is out of reach in {aim.domains.named(short)}, even with the largest "
        "sample allowed there."
    )
    field, changes = "margin" if aim.design.equal_margins else "cv", _lower_priorities(aim, best, short)
    if aim.design.equal_margins and aim.domains.is_proportion and nearest >= WIDEST_MARGIN:
        raise beyond_any_margin(aim.design, cause, MERGE_DOMAIN, field, changes)
    remedy = f"Raise it to {aim.in_words(nearest)}, or allow a larger sample."
    raise InfeasibleError(
        cause, remedy, field=field, found=aim.design.target, nearest=nearest, changes=changes
    )


def _lower_priorities(aim: Aim, best: Floats, short: Flags) -> dict[str, dict[str, Any]]:
    """The remedy that leaves the other domains their target."""
    if short.all() or aim.level is None:
        return {}
    kappa = dict(zip(aim.domains.partition.labels, aim.kappa.tolist(), strict=True))
    for label, ratio in zip(list(kappa), (best / aim.level).tolist(), strict=True):
        kappa[label] = rounded_up(kappa[label] * ratio) if ratio > 1 else kappa[label]
    changed = {label: value for label, value in kappa.items() if value != 1}
    return {f"Ask less of {aim.domains.named(short)} only": {"kappa": changed}}


def level_figures(aim: Aim, errors: dict[str, Floats]) -> dict[str, Any]:
    """The summary's common levels. `errors` are by domain, keyed by the ending of their columns' names."""
    summary: dict[str, Any] = {}
    columns = aim.limits.columns(aim.over_scale(errors))
    before = (errors.get("_current", np.nan) / aim.scale).mean()
    for ending, error in errors.items():
        if np.isfinite(error).all():
            summary[f"level{ending}"] = _largest(columns[f"cv{ending}"] / np.sqrt(aim.kappa))
            summary[f"margin_level{ending}"] = _largest(columns[f"margin{ending}"] / np.sqrt(aim.kappa))
        if ending in ("_real", "") and _NO_ERROR < before < np.inf:
            summary[f"gain{ending}"] = float(1 - (error / aim.scale).mean() / before)
    return summary


def _largest(values: Floats) -> float | None:
    largest = float(np.fmax.reduce(values))
    return None if np.isnan(largest) else largest


def prices(aim: Aim, scale: Floats, errors: Floats) -> Floats:
    """The interviews that each domain saves if its CV or margin rises by 1%."""
    return PRICE * scale**2 * aim.levels(errors)


def off_level(aim: Aim, errors: Floats, level: float, held: Flags) -> list[str]:
    """Name the domains that are `held` by bounds, and kept off the common level by them."""
    domains, own, common = aim.domains, np.sqrt(aim.levels(errors)), np.sqrt(max(level, 0))
    off = held & (domains.size > 0) & (np.abs(own - common) > _OFF_LEVEL * common + _NO_ERROR)
    common_words = f"the common level of {aim.in_words(aim.as_asked(level), 4)}"
    sides = {
        ("upper bounds", "above"): off & (own > common),
        ("minimum samples", "below"): off & (own < common),
    }
    return [
        f"The {bounds} keep the {aim.measure} of {domains.named(chosen)} {side} {common_words}."
        for (bounds, side), chosen in sides.items()
        if chosen.any()
    ]


def on_current(total: float, current: float) -> list[str]:
    if abs(total - current) <= _SAME_SAMPLE * total:
        return []
    return [
        f"The current allocation has {current:,.0f} units and this one {total:,.0f}, so the gain reflects "
        "that difference as well as the allocation."
    ]


def on_aim(aim: Aim, interviews: Floats) -> list[str]:
    """Notices on a target that may be a slip, and on margins that rest on few of each domain's interviews."""
    design, domains, notices = aim.design, aim.domains, []
    if design.cv is not None and design.cv >= 1:
        notices.append(f"The common CV is {design.cv:.0%}. It is a fraction: 0.05 means 5%.")
    means = domains.total / np.maximum(domains.size, 1)
    if design.margin is not None and (wide := (means != 0) & (design.margin > np.abs(means))).any():
        notices.append(
            f"The margin of error asked for is larger than the expected value in {domains.named(wide)}."
        )
    return notices + aim.limits.on_few_cases(interviews)


def levelling_in_words(design: PrioritisedDesign) -> str:
    """For the paragraph of a report: what the allocation achieves."""
    measure = "margin of error" if design.equal_margins else "coefficient of variation (CV)"
    weighted = ", times the square root of its weight κ" if design.kappa else ""
    if design.target is None:
        aim = f"is shared out so that every domain has the same {measure}{weighted}"
        aim += ". That common level is as low as it can be"
    else:
        aim = f"is the cheapest with which no domain passes a common {measure}{weighted}"
    return f"The sample {aim}. The method is that of Wesołowski and Wieczorkowski."


def totals_around(own: int, least: float, most: float) -> list[int]:
    """Totals for a curve: the design's own, and others from a quarter of it to four times it."""
    own = max(own, 1)
    first = min(max(own / _CURVE_REACH, least, 1), own)
    last = max(min(_CURVE_REACH * own, most), own)
    return sorted({own, *map(round, np.geomspace(first, last, _CURVE_POINTS).tolist())})


def level_curve(aim: Aim, field: str, errors: dict[int, tuple[Floats, Floats]]) -> pd.DataFrame:
    """The common CV or margin for each total, from the errors of its optimal and proportional designs."""
    name = "margin_level" if aim.design.equal_margins else "level"
    rows = [[aim.as_asked(aim.levels(error).max()) for error in pair] for pair in errors.values()]
    index = pd.Index(list(errors), name=field, dtype=np.int64)
    return pd.DataFrame(rows, index=index, columns=[name, f"{name}_proportional"])
