"""What a survey must show besides levels: a change, a difference, a subgroup's mean, a ratio."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, SerializeAsAny, model_validator

from surveyalloc.design import Label, PerRow, Positive, Settings
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.figures import figure
from surveyalloc.shared_settings import setting, shared
from surveyalloc.targets.rules import TargetedDesign

AIMS = "aims"
FORMS = ("margin", "cv", "detect")
"""The ways to say how precise an aim must be."""
_WHERE_AND_HOW_WELL = {"partition", "domain", "variable", "between", "power", *FORMS}


class SurveyAim(Settings):
    """An estimate with one allowed standard error, in every domain and variable that its keys match.

    It has a `margin`, a `cv`, or an effect to `detect`. With none of them it is only reported.
    """

    title: ClassVar[str]

    kind: str = setting("", "Kind", "Its name in a design file.")
    partition: Label | None = setting(None, "Partition", "Its name. Left out, every one.")
    domain: Label | None = setting(None, "Domain", "Its label. Left out, every one.")
    variable: Label | None = setting(None, "Variable", "Its name. Left out, every one.")
    margin: Positive | None = setting(
        None, "Margin of error", "The largest half-width of the interval, in the estimate's unit."
    )
    cv: Positive | None = shared("cv", "For a change or a difference, it is relative to the first level.")
    detect: float | None = setting(
        None, "Effect to detect", "In the estimate's unit: 0.05 is 5 points. A fall is negative."
    )
    power: float = setting(
        0.8, "Power", "The chance that a two-sided test at the design's confidence finds it.", ge=0.5, lt=1
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.detect == 0:
            raise SettingError(
                "cannot be 0: no sample can detect that.",
                "Give the smallest effect that matters.",
                field="detect",
                found=0,
            )
        given = [form for form in FORMS if getattr(self, form) is not None]
        if len(given) > 1:
            raise InputError(
                "An aim has more than one of a margin, a CV and an effect to detect.",
                "Keep one of them.",
                field=given[-1],
            )
        return self

    @property
    def form(self) -> str | None:
        return next((form for form in FORMS if getattr(self, form) is not None), None)

    @property
    def specificity(self) -> tuple[bool, ...]:
        """Where aims for the same estimate overlap, the larger of these wins."""
        keys = getattr(self, "between", None), self.domain, self.partition, self.variable
        return tuple(key is not None for key in keys)

    @property
    def measure(self) -> tuple[Any, ...]:
        """What it measures, apart from where and how well."""
        return tuple(value for name, value in vars(self).items() if name not in _WHERE_AND_HOW_WELL)

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that it names."""
        return () if self.variable is None else (self.variable,)

    @property
    def keeps_unit(self) -> bool:
        """Whether it is in the unit of its variable's mean."""
        return True

    def label(self, variable: str) -> str:
        """What stands for the variable in the precision table."""
        return f"{self.title.lower()} in {variable}"


class TwoRounds(SurveyAim):
    """An aim that takes two rounds of the same size."""

    overlap: float | None = setting(
        None,
        "Overlap",
        "The share of the sample that is kept for round two. Left out, the rounds are drawn independently.",
        ge=0,
        le=1,
    )
    correlation: PerRow | None = setting(
        None, "Correlation between rounds", "That of a unit's two values, within a stratum."
    )
    earlier: str | None = setting(
        None,
        "Values of the round before",
        "A column of the frame or the pilot, from which the correlation is found.",
    )
    staying: float = setting(
        1, "Share that stays", "Of the population's units, from one round to the next.", gt=0, le=1
    )

    @model_validator(mode="after")
    def _knows_its_correlation(self) -> Self:
        _check_range(self.correlation, "correlation", 0)
        if self.correlation is not None and self.earlier is not None:
            raise InputError(
                "An aim has both a correlation and a column to find it from.",
                "Keep one of them.",
                field="correlation",
            )
        if self.overlap is not None and self.correlation is None and self.earlier is None:
            raise InputError(
                "What an overlap saves depends on how alike a unit's two values are, which is not given.",
                "Give their correlation within strata, or the column with the values of the round before.",
                hint="They are 'correlation' and 'earlier'.",
                field="correlation",
            )
        return self


class TwoDomains(SurveyAim):
    """An aim that sets one domain of a partition against another."""

    between: tuple[Label, Label] | None = setting(
        None, "Between", "Two domains. Left out, every pair; or with `domain`, that one against each other."
    )

    @model_validator(mode="before")
    @classmethod
    def _names_a_pair(cls, fields: Any) -> Any:
        pair = fields.get("between") if isinstance(fields, dict) else None
        if pair is None:
            return fields
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise SettingError("needs two different domains.", "Name both.", field="between", found=pair)
        if fields.get("domain") is not None:
            cause = "An aim names both one domain and a pair of domains."
            raise InputError(cause, "Keep one of them.", field="between")
        return fields


class Change(TwoRounds):
    """A domain's mean in the next round, less that in this one. A percentage p becomes p + `detect`."""

    title: ClassVar[str] = "Change"
    kind: Literal["change"] = setting("change", "Kind", "Its name in a design file.")


class Difference(TwoDomains):
    """One domain's mean less another's."""

    title: ClassVar[str] = "Difference"
    kind: Literal["difference"] = setting("difference", "Kind", "Its name in a design file.")


class DifferenceInDifferences(TwoDomains, TwoRounds):
    """One domain's change less another's. It is the first whose percentage moves by `detect`."""

    title: ClassVar[str] = "Difference in change"
    kind: Literal["difference_in_differences"] = setting(
        "difference_in_differences", "Kind", "Its name in a design file."
    )

    def label(self, variable: str) -> str:
        return f"difference in change of {variable}"


class Subgroup(SurveyAim):
    """The mean or total among those units that are found only by asking, such as the unemployed."""

    title: ClassVar[str] = "Subgroup"
    kind: Literal["subgroup"] = setting("subgroup", "Kind", "Its name in a design file.")
    share: PerRow = setting(
        ..., "Share in the subgroup", "A number or a column. In a frame it may be a yes/no column."
    )
    of: Literal["mean", "total"] = setting("mean", "Estimate", "The subgroup's `mean` or its `total`.")
    name: Label | None = setting(None, "Name of the subgroup", "By default, that of its column.")

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        _check_range(self.share, "share", 0)
        if self.share == 0:
            cause = "is 0, so the subgroup has no members."
            raise SettingError(cause, "Give the share that you expect.", field="share", found=0)
        return self

    @property
    def keeps_unit(self) -> bool:
        return self.of == "mean"

    @property
    def called(self) -> str:
        if self.name or isinstance(self.share, str):
            return self.name or f"subgroup {self.share}"
        return f"a subgroup of {figure(100 * self.share, 4)}%"

    def label(self, variable: str) -> str:
        return f"{'total of ' * (self.of == 'total')}{variable} in {self.called}"


class Ratio(SurveyAim):
    """One variable's total over another's."""

    title: ClassVar[str] = "Ratio"
    kind: Literal["ratio"] = setting("ratio", "Kind", "Its name in a design file.")
    numerator: Label = setting(..., "Numerator", "One of the design's variables.")
    denominator: Label = setting(..., "Denominator", "Another of them.")
    correlation: PerRow | None = setting(
        None, "Correlation of the two", "Within a stratum. By default, that in the frame or the pilot."
    )

    @model_validator(mode="after")
    def _has_two_variables(self) -> Self:
        _check_range(self.correlation, "correlation", -1)
        if self.numerator == self.denominator:
            cause = f"The ratio of '{self.numerator}' to itself is always 1."
            raise InputError(cause, "Choose two different variables.", field="denominator")
        if self.variable is not None:
            cause = "A ratio has a numerator and a denominator, and no variable besides."
            raise InputError(cause, "Leave the variable out.", field="variable")
        return self

    @property
    def keeps_unit(self) -> bool:
        return False

    @property
    def variables(self) -> tuple[str, ...]:
        return self.numerator, self.denominator

    def label(self, variable: str) -> str:
        return f"{self.numerator} / {self.denominator}"


KINDS: dict[str, type[SurveyAim]] = {
    "change": Change,
    "difference": Difference,
    "difference_in_differences": DifferenceInDifferences,
    "subgroup": Subgroup,
    "ratio": Ratio,
}


def _check_range(value: PerRow | None, field: str, least: int) -> None:
    if isinstance(value, int | float) and not least <= value <= 1:
        remedy = f"For {value:g}%, give {value / 100:g}." if 1 < value <= 100 else ""
        complaint = f"cannot be {value:g}: it must lie between {least} and 1."
        raise SettingError(complaint, remedy, field=field, found=value)


def _read_aim(value: Any) -> SurveyAim:
    if isinstance(value, SurveyAim):
        return value
    kind = value.get("kind") if isinstance(value, Mapping) else None
    if not isinstance(kind, str) or kind not in KINDS:
        cause = "An aim does not say its kind." if kind is None else f"There is no aim of the kind {kind!r}."
        raise InputError(cause, f"Use one of {listing(KINDS)}.", field=AIMS, found=kind)
    try:
        return KINDS[kind](**{str(key): item for key, item in value.items()})
    except InputError as error:
        field = KINDS[kind].model_fields.get(error.field or "")
        cause = f"In the aim '{KINDS[kind].title}': {error.cause_under(field.title if field else None)}"
        raise InputError(cause, error.remedy, hint=error.hint, field=AIMS, found=error.found) from None


def _read_aims(value: Any) -> Any:
    """One aim may stand alone."""
    entries = [value] if isinstance(value, SurveyAim | Mapping) else value
    return tuple(map(_read_aim, entries)) if isinstance(entries, list | tuple) else entries


class AimedDesign(TargetedDesign):
    """A design whose aims stand beside its targets for levels. With aims, it needs none of those."""

    aims: Annotated[tuple[SerializeAsAny[SurveyAim], ...], BeforeValidator(_read_aims)] = setting(
        (), "Aims", "What the survey must show besides levels, such as a gap or a ratio."
    )

    @property
    def aimed_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for aim in self.aims for name in aim.variables))
