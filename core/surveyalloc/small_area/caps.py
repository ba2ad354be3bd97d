"""What is estimated, in areas and in groups of them, and the largest error that each estimate may have.

Arrays by estimate follow the precision table: the areas and then the groups, each with its indicators.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.figures import margin_in_words
from surveyalloc.labels import WHOLE_POPULATION, folded
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.moments import Moments
from surveyalloc.strata.groups import Groups, differing
from surveyalloc.strata.indicators import entry
from surveyalloc.table import Partition, Table
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.limits import Limits, read_limits
from surveyalloc.targets.margins import WIDEST_MARGIN, quantile
from surveyalloc.targets.rules import Asked, TargetedDesign, resolve_asked


@dataclass(frozen=True, eq=False)
class Cap:
    """A setting that allows each estimate an error of `value` × `unit`, which is infinite if it has no say.

    The `targets` are one cap, whose value is a factor on them all.
    """

    field: Literal["max_rrmse", "margin", "targets"]
    value: float
    unit: Floats
    of_proportion: bool = False
    variable: str | None = None
    """Where the setting is a mapping."""

    @property
    def measure(self) -> str:
        measure = "a margin of error" if self.field == "margin" else "an RRMSE"
        return measure if self.variable is None else f"{measure} for '{self.variable}'"

    def in_words(self, value: float) -> str:
        if self.field == "margin":
            return margin_in_words(value, self.of_proportion, 6)
        return f"{100 * value:.6g}%"

    def setting(self, design: SmallArea, value: float) -> Any:
        """The design's setting, with this value for the cap."""
        return value if self.variable is None else {**getattr(design, self.field), self.variable: value}


@dataclass(frozen=True, eq=False)
class Estimated:
    estimates: Estimates
    """The areas are its first partition."""
    means: Floats
    sizes: Floats
    is_ruled: Flags
    """Whether one of the design's `targets` has the say, be it to lift the cap."""
    rules: Asked | None
    notices: tuple[str, ...]

    @cached_property
    def of_areas(self) -> int:
        """How many of the estimates are those of single areas."""
        return len(self.estimates.partitions[0]) * len(self.estimates.variables)

    @cached_property
    def of_groups(self) -> Estimates | None:
        groups = self.estimates.partitions[1:]
        return Estimates(groups, self.estimates.variables) if groups else None

    def by_area(self, by_estimate: np.ndarray) -> np.ndarray:
        """Indicators × areas."""
        return by_estimate[: self.of_areas].reshape(-1, len(self.estimates.variables)).T

    def of_variable(self, name: str | None) -> Flags:
        """What a cap applies to: the areas' estimates of one indicator, or of all, that have no rule."""
        rows, variables = np.arange(len(self.means)), self.estimates.variables
        chosen = ~self.is_ruled & (rows < self.of_areas)
        return chosen if name is None else chosen & (rows % len(variables) == variables.index(name))


def crossings_of(design: SmallArea) -> tuple[tuple[str, ...], ...]:
    """The groups of areas. A target for the whole population asks for that too."""
    named = {folded(rule.partition or rule.domain or "") for rule in design.targets}
    is_lacking = folded(WHOLE_POPULATION) in named and () not in design.domains
    return ((),) * is_lacking + design.domains


def read_estimated(
    design: SmallArea, table: Table, groups: Groups, moments: tuple[Moments, ...], size: Floats
) -> Estimated:
    def read() -> Estimated:
        areas = Partition(groups.partition.columns, np.arange(len(size)), groups.partition.index)
        partitions = {p.name: p for p in (areas, *(_group(groups, c) for c in crossings_of(design)))}
        partitions[areas.name] = areas
        estimates = Estimates(tuple(partitions.values()), tuple(own.variable for own in moments))
        mean, sizes = np.column_stack([own.mean for own in moments]), estimates.sums(size)
        means = estimates.totals(size[:, None] * mean) / sizes
        means[: mean.size] = mean.ravel()
        plain = Estimated(estimates, means, sizes, np.zeros(len(means), dtype=bool), None, ())
        return _with_rules(design, plain, moments) if design.targets else plain

    return table.remember(
        ("estimated", groups, moments, design.domains, design.targets, design.confidence), read
    )


def _group(groups: Groups, crossing: tuple[str, ...]) -> Partition:
    """With codes by area."""
    by_row = groups.columns.table.partition(crossing, "domains")
    if (strays := groups.varies(by_row.codes)).any():
        remedy = "Each area must lie within one group. Correct the table, or add the column to the areas'."
        raise differing(groups.partition, strays, "area", by_row.name, "domains", remedy)
    return Partition(by_row.columns, by_row.codes[groups.member], by_row.index)


def _with_rules(design: SmallArea, plain: Estimated, moments: tuple[Moments, ...]) -> Estimated:
    """The rules are read and checked as those of any design with a total."""
    alone = TargetedDesign(targets=design.targets, confidence=design.confidence, n=1)
    estimates, shares = plain.estimates, [own.variable for own in moments if own.is_proportion]
    limits = read_limits(
        alone, estimates, plain.means, np.ones(len(estimates)), proportions=shares, noun="mean"
    )
    # A common target that no rule can ask for shows where the rules have no say.
    marked, _ = resolve_asked(
        alone.model_copy(update={"cv": np.inf}), estimates.partitions, estimates.variables
    )
    is_ruled = marked.cv != np.inf
    rules = replace(marked, cv=np.where(is_ruled, marked.cv, np.nan))
    return replace(plain, is_ruled=is_ruled, rules=rules, notices=limits.notices)


def read_caps(design: SmallArea, estimated: Estimated, moments: tuple[Moments, ...]) -> tuple[Cap, ...]:
    means, caps = np.abs(estimated.means), []
    for own in moments if not means.all() else ():
        _refuse_zero_means(design, estimated, own)
    for name, value in _entries(design.max_rrmse):
        caps.append(
            Cap("max_rrmse", value, np.where(estimated.of_variable(name), means, np.inf), variable=name)
        )
    for name, value in _entries(design.margin):
        are_shares = [own.is_proportion for own in moments if name in (None, own.variable)]
        if any(are_shares) and value >= WIDEST_MARGIN:
            raise SettingError(
                f"is {100 * value:,.6g} points, but the margin of a percentage is under 100.",
                f"For ±{value:g} points, give {value / 100:g}."
                if all(are_shares)
                else "Give each indicator a margin in its own unit.",
                field="margin",
                found=value,
            )
        unit = np.where(estimated.of_variable(name), 1 / quantile(design.confidence), np.inf)
        caps.append(Cap("margin", value, unit, all(are_shares), name))
    if (rules := estimated.rules) is not None:
        allowed = np.fmin(rules.cv * means, rules.margin / quantile(rules.confidence))
        caps.append(Cap("targets", 1, np.where(np.isnan(allowed), np.inf, allowed)))
    return tuple(cap for cap in caps if np.isfinite(cap.unit).any())


def _entries(setting: Any) -> list[tuple[str | None, float]]:
    if isinstance(setting, dict):
        return list(setting.items())
    return [] if setting is None else [(None, setting)]


def _refuse_zero_means(design: SmallArea, estimated: Estimated, own: Moments) -> None:
    name = own.variable
    is_zero = (estimated.means == 0) & estimated.of_variable(name)
    in_margins = own.is_proportion or entry(design.margin, name) or any(r.margin for r in design.targets)
    if not own.mean.any():
        is_zero = replace(estimated, is_ruled=np.zeros_like(is_zero)).of_variable(name)
    elif in_margins and entry(design.max_rrmse, name) is None:
        return
    if is_zero.any():
        where = listing([domain for _, domain, _ in estimated.estimates[is_zero]], 3)
        what = "percentage" if own.is_proportion else "mean"
        other = "Choose another variable" if own.column else f"Give a {what} other than 0"
        whose = f" of '{name}'" * (len(estimated.estimates.variables) > 1)
        raise InputError(
            f"The {what}{whose} is 0 in {where}, so a relative error has no meaning there.",
            f"{other}{', or ask for a margin of error' * bool(own.mean.any())}.",
            field=own.source,
            found=0,
        )


def as_limits(
    design: SmallArea, estimated: Estimated, caps: tuple[Cap, ...], proportions: frozenset[str]
) -> Limits:
    """The errors are those of means already, so each domain counts as one unit. The tighter cap holds."""
    ones = np.ones(len(estimated.means))
    asked = estimated.rules or Asked(ones * np.nan, ones * np.nan, ones * design.confidence)
    given = {"max_rrmse": asked.cv, "margin": asked.margin}
    for cap in caps:
        if cap.field != "targets":
            given[cap.field] = np.where(np.isfinite(cap.unit), cap.value, given[cap.field])
    cv, margin = given.values()
    if design.max_rrmse and design.margin:
        as_margin = cv * np.abs(estimated.means) * quantile(design.confidence)
        margin = np.where(as_margin < margin, as_margin, margin)
        cv = np.where(np.isnan(margin), cv, np.nan)
    asked = Asked(cv, margin, asked.confidence)
    return Limits(design, estimated.estimates, asked, estimated.means, ones, proportions, not caps, firm=True)
