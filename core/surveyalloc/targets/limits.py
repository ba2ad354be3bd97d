"""Targets of either form as the one kind of limit that solvers know: a standard error over a scale.

The scale of an estimate is the size of its total, so that its limit is a CV. A margin also serves a total
of 0, whose scale is then the domain's population. An aim is a mean, a ratio or a total in its own right, so
its row has its level for a total, and a population of 1.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import Design
from surveyalloc.errors import InfeasibleError, InputError
from surveyalloc.figures import figure, margin_in_words
from surveyalloc.numerics.quoting import rounded_up
from surveyalloc.numerics.tolerances import MET
from surveyalloc.result import LEVEL
from surveyalloc.targets.aim_limits import AimLimits
from surveyalloc.targets.changes import estimate_in_words, zero_totals_in_words
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.margins import (
    MERGE_DOMAIN,
    WIDEST_MARGIN,
    beyond_any_margin,
    on_few_cases,
    precision_columns,
    quantile,
)
from surveyalloc.targets.power import ErrorsAt
from surveyalloc.targets.rules import Asked, Target, TargetedDesign, check_count, resolve_asked

_NOMINAL = 0.05
"""Stands for the target that a design with a fixed total need not have. Only its being common matters."""


@dataclass(frozen=True, eq=False)
class Limits:
    """Arrays have an entry for each of `estimates`."""

    design: Design
    estimates: Estimates
    asked: Asked
    totals: Floats
    """With their signs, and exactly 0 where they vanish."""
    sizes: Floats
    """The populations of the domains."""
    proportions: frozenset[str]
    nominal: bool
    """The design has a total and no target: all estimates count alike, and results show no target."""
    notices: tuple[str, ...] = ()
    firm: bool = False
    """Whether the targets are bounds, which do not give way to a total."""
    aims: AimLimits | None = None

    @cached_property
    def in_margins(self) -> Flags:
        return ~np.isnan(self.asked.margin)

    @cached_property
    def variables(self) -> list[str]:
        estimates = self.estimates
        of_levels = list(estimates.variables) * (estimates.levels // len(estimates.variables))
        return of_levels if estimates.aims is None else [*of_levels, *(key[2] for key in estimates.aims.keys)]

    @cached_property
    def is_level(self) -> Flags:
        return np.arange(len(self.estimates)) < self.estimates.levels

    def of_aims(self, errors: Floats) -> Floats:
        """Relative errors, as the standard errors of the aims' rows."""
        return (errors * self.scale)[self.estimates.levels :]

    @cached_property
    def is_proportion(self) -> Flags:
        return np.array([name in self.proportions for name in self.variables], dtype=bool)

    @cached_property
    def scale(self) -> Floats:
        """What a solver divides standard errors by. It is 0 only in an empty domain."""
        return np.where(self.totals != 0, np.abs(self.totals), self.sizes)

    @cached_property
    def relative(self) -> Floats:
        """The largest standard error over `scale` that each target allows; NaN where there is none."""
        return np.where(self.in_margins, self.asked.margin, self.asked.cv) / self._to_asked

    def over_scale(self, errors: Floats) -> Floats:
        """Standard errors as relative ones; NaN in an empty domain."""
        return errors / np.where(self.scale > 0, self.scale, np.nan)

    @property
    def _rules(self) -> tuple[Target, ...]:
        return getattr(self.design, "targets", ())

    @cached_property
    def _to_asked(self) -> Floats:
        """What turns a relative error into the form in which its target was given."""
        means = np.divide(self.scale, self.sizes, out=np.ones(len(self.sizes)), where=self.sizes > 0)
        return np.where(self.in_margins, quantile(self.asked.confidence) * means, 1)

    def in_words(self, row: int, relative: float, digits: int = 6) -> str:
        """A relative error in the form of this row's target: "5%", or "±3 points"."""
        if not self.in_margins[row]:
            return f"{100 * relative:.{digits}g}%"
        is_proportion = self.estimates[row][2] in self.proportions
        return margin_in_words(relative * self._to_asked[row], is_proportion, digits)

    def rounded_up(self, row: int, relative: float) -> float:
        """The next relative error that is a handsome number in the form of this row's target."""
        return rounded_up(relative * self._to_asked[row]) / self._to_asked[row]

    def rules(self, changes: Mapping[int, float | None]) -> tuple[Target, ...]:
        """The design's rules, with new relative limits for some levels. Each keeps its form."""

        def rule(row: int, relative: float | None) -> Target:
            key = dict(zip(("partition", "domain", "variable"), self.estimates[row], strict=True))
            if relative is None or np.isnan(relative):
                return Target(**key, cv=None)
            value = float(f"{relative * self._to_asked[row]:.15g}")
            if not self.in_margins[row]:
                return Target(**key, cv=value)
            own = float(self.asked.confidence[row])
            confidence = None if own == self.design.confidence else own
            return Target(**key, cv=None, margin=value, confidence=confidence)

        broad = tuple(r for r in self._rules if r.domain is None)
        if len(broad) == len(self._rules):
            return (*broad, *(rule(row, relative) for row, relative in changes.items()))
        # Rules for single domains may spell them otherwise, or number them, so all are written out anew.
        every = {**dict(enumerate(self.relative[self.is_level])), **changes}
        return tuple(rule(row, relative) for row, relative in every.items())

    def out_of_reach(self, reachable: Floats, why: str, at: ErrorsAt | None = None) -> InfeasibleError:
        """The error for the targets below `reachable`, which are relative errors known to be met together.

        `why` is followed by the value that can be reached: "even a census cannot do better than".
        """
        ratios = np.nan_to_num(reachable / self.relative)
        if self.aims is not None and (unmet := ratios[~self.is_level] > 1).any():
            return self.aims.out_of_reach(self.of_aims(reachable), unmet, why, at)
        short, worst = np.flatnonzero(ratios > 1).tolist(), int(ratios.argmax())
        raised = {row: self.rounded_up(row, reachable[row]) for row in short}
        hopeless = [row for row in short if self._says_nothing(row, raised[row])]
        worst = hopeless[0] if hopeless else worst
        enough = self.in_words(worst, raised[worst])
        others = f" {len(short) - 1:,} more cannot be met either." if len(short) > 1 else ""
        cause = (
            f"The target of {self.in_words(worst, self.relative[worst])} for "
            f"{estimate_in_words(self.estimates[worst])} is out of reach: {why} {enough}.{others}"
        )
        remedy = f"Raise the target to {enough}."
        form = "margin" if self.in_margins[worst] else "cv"
        found = float((self.asked.margin if self.in_margins[worst] else self.asked.cv)[worst])
        if hopeless:
            label = "Set no target there" + ", and raise the others" * (len(hopeless) < len(short))
            lifted = {label: {"targets": self.rules({**raised, **dict.fromkeys(hopeless)})}}
            others_remain = len(hopeless) < self.asked.targeted.sum()
            field = "targets" if self._rules else form
            return beyond_any_margin(self.design, cause, MERGE_DOMAIN, field, lifted if others_remain else {})
        rules = self.rules(raised)
        only_those = f"Raise only {'this target' if len(short) == 1 else f'these {len(short):,} targets'}"
        common = rounded_up(float((reachable * self._to_asked)[short].max()))
        # One margin may serve an amount and a percentage, and the amount may need more than 100 points.
        too_wide = common >= WIDEST_MARGIN and (self.is_proportion & self.in_margins).any()
        if self._rules or too_wide:
            choices = {only_those: rules}
            return InfeasibleError(
                cause, remedy, field="targets", found=found, nearest=rules, choices=choices
            )
        changes = {only_those: {"targets": rules}} if len(short) < self.asked.targeted.sum() else {}
        return InfeasibleError(cause, remedy, field=form, found=found, nearest=common, changes=changes)

    def _says_nothing(self, row: int, relative: float) -> bool:
        margin = float(f"{relative * self._to_asked[row]:.15g}")
        return bool(self.is_proportion[row] and self.in_margins[row] and margin >= WIDEST_MARGIN)

    def columns(self, errors: Mapping[str, Floats]) -> dict[str, Any]:
        """The columns of a precision table, from relative errors keyed by their ending ("_real", "")."""
        shown = self.asked.targeted & (not self.nominal)
        columns = precision_columns(
            {ending: error * self.scale for ending, error in errors.items()},
            np.where(shown, self.relative * self.scale, np.nan),
            shown & self.in_margins,
            self.totals,
            self.sizes,
            self.asked.confidence,
        )
        # What was given comes back to the last digit.
        given = {"target": self.asked.cv, "target_margin": self.asked.margin}
        return columns | {
            name: np.where(shown & ~np.isnan(values), values, columns[name]) for name, values in given.items()
        }

    def aim_columns(self, errors: Mapping[str, Floats], errors_at: Mapping[str, ErrorsAt]) -> dict[str, Any]:
        """The further columns of a precision table with aims. They are empty in the rows of levels."""
        if self.aims is None:
            return {}
        own = self.aims.columns({ending: self.of_aims(each) for ending, each in errors.items()}, errors_at)
        kinds = [LEVEL] * self.estimates.levels + own.pop("aim").tolist()
        blank = np.full(self.estimates.levels, np.nan)
        return {"aim": kinds} | {name: np.append(blank, values) for name, values in own.items()}

    def largest_cv(self, errors: Floats) -> float | None:
        """The largest among the estimates that have a target; None if none of those has a CV."""
        cvs = errors[self.asked.targeted & (self.totals != 0)]
        return float(cvs.max()) if len(cvs) else None

    def on_missed(self, errors: Floats, total: str) -> list[str]:
        """`total` is what limits the sample, such as "budget"."""
        if self.nominal or (factor := np.nanmax(errors / self.relative)) <= MET:
            return []
        measures, times = "margins of error" if self.in_margins.any() else "CVs", rounded_up(factor, 4)
        missed = f"{measures} are up to {figure(times, 4)} times their target"
        return [f"The {total} does not meet the targets: {missed}."]

    def on_zero_totals(self, noun: str = "total") -> list[str]:
        no_cv = (self.totals == 0) & (self.sizes > 0) & ~self.in_margins & self.is_level
        return [zero_totals_in_words(self.estimates[no_cv], noun)] if no_cv.any() else []

    def on_few_cases(self, interviews: Floats) -> list[str]:
        """`interviews` are those expected in the domain of each estimate."""
        shown = self.in_margins | (self.design.precision_as == "margin")
        # A census has no interval at all.
        chosen = self.is_proportion & shown & (interviews < self.sizes) & self.is_level
        return on_few_cases(self.estimates.index, self.totals / np.maximum(self.sizes, 1), interviews, chosen)


def read_limits(
    design: TargetedDesign,
    estimates: Estimates,
    totals: Floats,
    sizes: Floats,
    *,
    proportions: Collection[str] = (),
    noun: str = "total",
    aim_levels: Floats | None = None,
) -> Limits:
    """The checked limits of a design. `totals` and `sizes` are those of the levels.

    `aim_levels` are the values of the aims' rows in their first round and domain; NaN where there is none.
    """
    variables = estimates.variables
    check_count(len(estimates))
    asked, notices = resolve_asked(design, estimates.partitions, variables)
    aims, counting = None, np.ones(len(estimates), dtype=bool)
    if estimates.aims is not None:
        assert aim_levels is not None
        in_points = estimates.aims.are_proportions(variables, proportions)
        aims = AimLimits(estimates.aims, aim_levels, in_points, design.confidence)
        aims.check()
        asked, counting[: estimates.levels] = asked.joined(aims.asked), False
        totals, sizes = np.append(totals, np.nan_to_num(aim_levels)), np.append(sizes, ~np.isnan(aim_levels))
        variables = tuple(key[2] for key in estimates.aims.keys)
        proportions = {*proportions, *compress(variables, in_points)}
    nominal = not asked.targeted.any()
    if nominal and not design.has_total:
        if aims is not None:
            cause = "No aim says how precise it must be, and the design has no other target."
            remedy = "Give each a margin, a CV or an effect to detect; or give a sample size or a budget."
            raise InputError(cause, remedy, field="aims")
        raise InputError(
            "No CV target is set, and no margin of error.",
            "Set one for all estimates, or give a table of targets.",
            hint="They are 'cv', 'margin' and 'targets'.",
            field="cv",
        )
    if nominal:
        asked = _alike(asked, set(variables) <= set(proportions), totals, counting)
    # A domain that is empty, or wholly left out of the survey, has nothing to estimate.
    filled = (sizes > 0) | (not sizes.any())
    asked = replace(
        asked, cv=np.where(filled, asked.cv, np.nan), margin=np.where(sizes > 0, asked.margin, np.nan)
    )
    if design.cv is not None and design.cv >= 1:
        notices.append(f"The CV target is {design.cv:.0%}. It is a fraction: 0.05 means 5%.")
    limits = Limits(design, estimates, asked, totals, sizes, frozenset(proportions), nominal, aims=aims)
    _refuse_zero_totals(limits, noun)
    _refuse_wide_margins(limits, design.margin)
    return replace(
        limits, notices=(*notices, *_on_mixed_units(limits, design.margin), *_on_wide_margins(limits))
    )


def _alike(asked: Asked, all_proportions: bool, totals: Floats, counting: Flags) -> Asked:
    """One margin for proportions, which share a unit; otherwise one CV. With aims, only they are counting."""
    if all_proportions:
        return replace(asked, margin=np.where(counting, _NOMINAL, np.nan))
    has_cv = counting & ((totals != 0) | (not totals[counting].any()))
    return replace(asked, cv=np.where(has_cv, _NOMINAL, np.nan))


def _refuse_zero_totals(limits: Limits, noun: str) -> None:
    rows = np.flatnonzero((limits.totals == 0) & ~np.isnan(limits.asked.cv)).tolist()
    if not rows:
        return
    cause = zero_totals_in_words(limits.estimates[rows], noun)
    if len(rows) == limits.asked.targeted.sum():
        raise InputError(cause, "Choose another variable, or ask for a margin of error.", field="variables")
    lifted = limits.rules(dict.fromkeys(rows))
    raise InputError(
        cause,
        "Leave the target empty there, ask for a margin of error, or merge the domain with another.",
        field="targets",
        nearest=lifted,
        choices={"Set no target where the total is 0": lifted},
    )


def _refuse_wide_margins(limits: Limits, common: float | None) -> None:
    if (wide := limits.is_proportion & (limits.asked.margin >= WIDEST_MARGIN)).any():
        row = int(wide.argmax())
        found = float(limits.asked.margin[row])
        is_common = found == common
        raise InputError(
            f"The margin of error for '{limits.estimates[row][2]}' is ±{100 * found:,.6g} points, which any "
            "sample meets.",
            f"For ±{found:g} points, give {found:g}% or {found / 100:g}.",
            field="margin" if is_common else "targets",
            found=found,
            nearest=found / 100 if is_common and found < 100 else None,
        )


def _on_mixed_units(limits: Limits, margin: float | None) -> list[str]:
    common = set(compress(limits.variables, (limits.asked.margin == margin) & limits.is_level))
    if len(common) < 2 or common <= limits.proportions:
        return []
    return [
        f"The one margin of ±{margin:g} applies to each of {len(common)} variables in its own "
        "unit. If their units differ, give each a target of its own."
    ]


def _on_wide_margins(limits: Limits) -> list[str]:
    wide = (
        limits.in_margins & (limits.totals != 0) & (limits.asked.margin * limits.sizes > abs(limits.totals))
    )
    wide &= limits.is_level
    if limits.nominal or not wide.any():
        return []
    first = estimate_in_words(limits.estimates[wide.argmax()])
    more = f" and of {wide.sum() - 1:,} more" if wide.sum() > 1 else ""
    return [f"The margin of error asked for is larger than the expected value of {first}{more}."]
