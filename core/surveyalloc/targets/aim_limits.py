"""What aims ask of their rows, what a sample gives them, and the errors of those that cannot be met."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InfeasibleError, InputError
from surveyalloc.figures import figure, margin_in_words
from surveyalloc.numerics.quoting import rounded_up
from surveyalloc.targets.aim_rows import AimRows
from surveyalloc.targets.aims import AIMS, FORMS, SurveyAim, TwoRounds
from surveyalloc.targets.margins import FEWEST_CASES, WIDEST_MARGIN, quantile
from surveyalloc.targets.power import ErrorsAt, errors_in_effect, power_of, smallest_effects
from surveyalloc.targets.rules import Asked

FEWEST_INTERVIEWS = 30
"""With fewer, a test on an estimated variance has several points less power than a normal one."""
_LEAST_POWER = 0.5
_NEARLY_WIDEST = 0.99 * WIDEST_MARGIN
"""Anything wider is rounded up to 100 points."""
_ROUNDING = 1e-12


def effect_in_words(effect: float, is_proportion: bool, digits: int = 3) -> str:
    """ "5 points", or "120"."""
    return margin_in_words(abs(effect), is_proportion, digits).removeprefix("±")


@dataclass(frozen=True, eq=False)
class AimLimits:
    """Arrays have an entry for each of `rows`. Errors are standard errors, in the unit of the estimate."""

    rows: AimRows
    levels: Floats
    """The value in the first round and domain; NaN where there is nobody to measure."""
    is_proportion: Flags
    confidence: float

    @cached_property
    def spans(self) -> Floats:
        return errors_in_effect(self.confidence, self.rows.setting("power"))

    @cached_property
    def moving(self) -> Flags:
        """Whether its variance depends on its effect."""
        return self.is_proportion & self.rows.are(TwoRounds)

    @cached_property
    def asked(self) -> Asked:
        """An effect to detect stands as the margin that gives it its power."""
        margin = np.abs(self.rows.setting("detect")) * quantile(self.confidence) / self.spans
        margin = np.fmin(margin, self.rows.setting("margin"))
        return Asked(self.rows.setting("cv"), margin, np.full(len(margin), self.confidence))

    def detectable(self, errors: Floats, errors_at: ErrorsAt | None) -> Floats:
        return smallest_effects(errors, self.spans, self.rows.effects, self.levels, self.moving, errors_at)

    def power(self, errors: Floats) -> Floats:
        return power_of(self.rows.setting("detect"), errors, self.confidence)

    def columns(self, errors: Mapping[str, Floats], errors_at: Mapping[str, ErrorsAt]) -> dict[str, Any]:
        """Those of a precision table. Both arguments are keyed by the ending of the columns' names."""
        kinds = np.array([aim.kind for aim in self.rows.aims], dtype=object)[self.rows.aim]
        columns = {"aim": kinds, "detect": self.rows.setting("detect")}
        columns["target_power"] = self.rows.setting("power")
        for ending, own in errors.items():
            columns[f"detectable{ending}"] = self.detectable(own, errors_at.get(ending))
        return columns | {f"power{ending}": self.power(own) for ending, own in errors.items()}

    def loosened(self, factors: Floats) -> tuple[SurveyAim, ...]:
        """An aim for each row alone, which allows its factor times as much.

        It asks for nothing where the factor is NaN, or where no percentage could then miss it.
        """
        rows, aims = self.rows, []
        after = self.levels + factors * rows.effects
        too_wide = factors * np.fmax(np.abs(rows.effects), rows.setting("margin")) >= WIDEST_MARGIN
        beyond = (self.is_proportion & too_wide) | (self.moving & ((after < 0) | (after > 1)))
        for row in np.flatnonzero(~np.isnan(self.levels)).tolist():
            aim = rows.alone(row)
            asked = getattr(aim, aim.form) * factors[row] if aim.form and not beyond[row] else np.inf
            aims.append(_loosened(aim, abs(asked)))
        return tuple(aims)

    def check(self) -> None:
        """Refuse what no population could show."""
        rows, levels = self.rows, self.levels
        after = levels + rows.effects
        if (wrong := self.moving & ((after < -_ROUNDING) | (after > 1 + _ROUNDING))).any():
            row = int(wrong.argmax())
            self._refuse_percentage(row, f"would take {figure(100 * levels[row])}% past 0 or 100%")
        asked = np.fmax(np.abs(rows.effects), rows.setting("margin"))
        if (wrong := self.is_proportion & (asked >= WIDEST_MARGIN)).any():
            self._refuse_percentage(int(wrong.argmax()), "is more than a percentage can differ by")
        if (wrong := (levels == 0) & ~np.isnan(self.asked.cv)).any():
            raise InputError(
                f"The level of {rows.described(int(wrong.argmax()))} is 0, so it has no CV.",
                "Ask for a margin of error, or for an effect to detect.",
                field=AIMS,
            )
        measured = np.bincount(rows.aim, ~np.isnan(levels), len(rows.aims))
        if (wrong := measured[rows.aim] == 0).any():
            raise InputError(
                f"There is nobody to measure {rows.described(int(wrong.argmax()))} on: the share of its "
                "subgroup, its denominator or its population is 0.",
                "Correct that, or remove the aim.",
                field=AIMS,
            )

    def _refuse_percentage(self, row: int, fault: str) -> NoReturn:
        aim = self.rows.aims[self.rows.aim[row]]
        found = aim.detect or aim.margin or 0
        remedy = "Give a smaller one. A fall is negative, and a rise positive."
        if abs(found) >= WIDEST_MARGIN:
            remedy = f"For {found:g} points, give {found / 100:g}."
        what = f"{'An effect' if aim.detect else 'A margin'} of {figure(100 * found, 6)} points"
        raise InputError(f"{what} for {self.rows.described(row)} {fault}.", remedy, field=AIMS, found=found)

    def out_of_reach(self, errors: Floats, short: Flags, why: str, at: ErrorsAt | None) -> InfeasibleError:
        """The `short` rows cannot be met. `errors` can be reached together, and `why` says by what."""
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = {
                "margin": quantile(self.confidence) * errors,
                "cv": errors / np.abs(self.levels),
                "detect": np.nan_to_num(self.detectable(errors, at), nan=np.inf),
            }
        for form in ("margin", "detect"):
            reached[form][self.is_proportion & (reached[form] > _NEARLY_WIDEST)] = np.inf
        aims, power = list(self.rows.aims), self.power(errors)
        weaker = list(aims)
        for place in np.unique(self.rows.aim[short]).tolist():
            own, aim = np.flatnonzero(short & (self.rows.aim == place)), aims[place]
            assert aim.form is not None
            row = int(own[reached[aim.form][own].argmax()])
            needed = float(reached[aim.form][row])
            aims[place] = _loosened(aim, rounded_up(needed) if np.isfinite(needed) else needed)
            weaker[place] = _weakened(aim, float(power[own].min())) or aims[place]
        others = f" {short.sum() - 1:,} more cannot be met either." if short.sum() > 1 else ""
        cause, remedy = self._shortfall(row, aims[place], float(power[row]), why)
        changes = {} if weaker == aims else {"Accept the power that can be reached": {AIMS: tuple(weaker)}}
        choices = {"Ask for what can be met": tuple(aims)}
        return InfeasibleError(
            cause + others, remedy, field=AIMS, nearest=tuple(aims), choices=choices, changes=changes
        )

    def _shortfall(self, row: int, loosened: SurveyAim, power: float, why: str) -> tuple[str, str]:
        aim, estimate = self.rows.aims[self.rows.aim[row]], self.rows.described(row)
        asked, enough = (aim_in_words(each, bool(self.is_proportion[row])) for each in (aim, loosened))
        remedy = f"Ask for {enough}." if enough else "Allow a larger sample, or only report this aim."
        best = enough or "a margin of 100 points"
        if aim.detect is not None:
            best = f"a power of {np.floor(1000 * power) / 10:g}%"
        return f"The aim of {asked} for {estimate} is out of reach: {why} {best}.", remedy

    def notices(self, interviews: Floats) -> list[str]:
        """`interviews` are the fewest in a row's domains, and infinite where all are surveyed."""
        notices = []
        if (empty := np.isnan(self.levels)).any():
            notices.append(f"There is nobody to measure {self.rows.named(empty)} on, so no aim holds there.")
        rarer = np.minimum(self.levels, 1 - self.levels)
        few_cases = self.is_proportion & (rarer < FEWEST_CASES / np.maximum(interviews, 1))
        if (few := ~empty & ((interviews < FEWEST_INTERVIEWS) | few_cases)).any():
            notices.append(
                f"Under {FEWEST_INTERVIEWS} interviews, or {FEWEST_CASES} cases, are expected for "
                f"{self.rows.named(few)}. The margin of error and the power are then only a rough guide."
            )
        return notices


def aim_in_words(aim: SurveyAim, is_proportion: bool) -> str:
    """How precise it must be: "an effect of 5 points with a power of 80%". Empty if it is only reported."""
    if aim.detect is not None:
        effect = effect_in_words(aim.detect, is_proportion, 6)
        return f"an effect of {effect} with a power of {figure(100 * aim.power, 4)}%"
    if aim.margin is not None:
        return f"a margin of {margin_in_words(aim.margin, is_proportion, 6)}"
    return "" if aim.cv is None else f"a CV of {figure(100 * aim.cv, 6)}%"


def _loosened(aim: SurveyAim, reached: float) -> SurveyAim:
    if not np.isfinite(reached):
        return aim.replace(**dict.fromkeys(FORMS))
    return aim.replace(**{str(aim.form): reached * float(np.sign(aim.detect or 1))})


def _weakened(aim: SurveyAim, power: float) -> SurveyAim | None:
    """A whole point lower: the power counts the far tail too, and the size does not."""
    lower = np.floor(100 * power - 0.1) / 100
    return aim.replace(power=lower) if aim.detect is not None and lower >= _LEAST_POWER else None
