"""What all designs have in common: frozen, validated, with errors in plain words."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Literal, NoReturn, Self, TypeVar

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import core_schema

from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.labels import as_label
from surveyalloc.shared_settings import setting, shared
from surveyalloc.table import Table

V = TypeVar("V")


class FrozenDict(dict[str, V]):
    """A mapping inside a design: it cannot change, so the design can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A design cannot be changed. Make a new one with design.replace(...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _label_keys(value: Any) -> Any:
    return {as_label(key): item for key, item in value.items()} if hasattr(value, "items") else value


Label = Annotated[str, BeforeValidator(as_label)]
ByLabel = Annotated[dict[str, V], BeforeValidator(_label_keys), AfterValidator(FrozenDict)]
Columns = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
"""Column names; one name may stand alone. As a crossing, no names mean the whole population."""
Crossings = Annotated[tuple[Columns, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
"""Partitions, each the crossing of some columns. An empty crossing is the whole population."""
PerRow = float | str
"""One number for all rows, or the name of a column. `Table.per_row` checks its range."""
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Confidence = Annotated[float, Field(ge=0.5, lt=1)]
PerVariable = PerRow | ByLabel[PerRow]
"""A number or a column for all variables, or one for each variable."""


class SideTable(Table):
    """A second table that a design carries, such as a pilot survey. Equal when the contents are."""

    def _contents(self) -> dict[str, list[Any]]:
        cells = self.frame.astype(object).where(self.frame.notna(), None)
        return {
            column: [v if v is None or isinstance(v, int | float | str) else str(v) for v in values.tolist()]
            for column, values in cells.items()
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SideTable) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash(self.frame.shape)

    def __repr__(self) -> str:
        return f"<table of {len(self):,} rows>"

    @classmethod
    def _validate(cls, value: Any) -> "SideTable":
        if isinstance(value, SideTable):
            return value
        if isinstance(value, dict) and all(isinstance(column, list) for column in value.values()):
            value = pd.DataFrame(value)
        if not isinstance(value, pd.DataFrame):
            raise ValueError("it must be a DataFrame; read a file with surveyalloc.read_table first")
        return cls(value)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_plain_validator_function(
            cls._validate, serialization=core_schema.plain_serializer_function_ser_schema(cls._contents)
        )


class Settings(BaseModel):
    """A frozen group of settings that refuses unknown keys. Validators may raise InputError."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _in_plain_words(error, type(self)) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    def changed_settings(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        fields = type(self).model_fields
        return {
            name: value
            for name, value in self
            if fields[name].is_required() or value != fields[name].get_default(call_default_factory=True)
        }

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return self.changed_settings().items()


class Design(Settings):
    """Base of all designs."""

    method: ClassVar[str]
    """The method's key in design files, and the name of its package."""
    title: ClassVar[str]
    """The method's plain name."""
    spellings: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Shared settings that it has under another name, which a release has fixed, or in several parts."""
    lacks: ClassVar[Mapping[str, str]] = {}
    """Shared settings that it has no use for, each with the reason."""

    missing: Literal["error", "drop"] = setting(
        "error", "Rows with missing values", "`drop` leaves out rows with an empty cell, with a notice."
    )
    name: str | None = setting(None, "Name", "It heads the report.", max_length=200)
    currency: str | None = setting(
        None, "Currency", "Such as `CHF` or `€`. It stands before amounts of money.", max_length=12
    )
    confidence: Confidence = setting(0.95, "Confidence level", "That of all margins of error.")
    precision_as: Literal["cv", "margin"] | None = setting(
        None,
        "Precision shown as",
        "`cv` or `margin`, on pages and in reports. By default, as it was asked for.",
    )
    id: Columns = setting(
        (),
        "Identifier",
        "The column, or columns, by which a unit is known again in the list of another round.",
    )
    n: int | None = shared("n", ge=1, le=10**12)
    budget: Positive | None = shared("budget")
    response: PerRow = shared("response")

    @model_validator(mode="before")
    @classmethod
    def _under_own_spellings(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        for name in fields.keys() & cls.lacks.keys():
            raise InputError(f"{cls.__name__} has no setting '{name}'.", cls.lacks[name], field=name)
        for name in fields.keys() & cls.spellings.keys():
            own = cls.spellings[name]
            if len(own) > 1 or own[0] in fields:
                raise InputError(
                    f"{cls.__name__} spells '{name}' as {listing(own)}.", "Give that.", field=name
                )
        return {cls.spellings.get(name, (name,))[0]: value for name, value in fields.items()}

    @model_validator(mode="after")
    def _has_one_total(self) -> Self:
        if self.n is not None and self.budget is not None:
            raise InputError(
                "The design has both a sample size and a budget.",
                "Keep one of them.",
                hint="They are 'n' and 'budget'.",
                field="budget",
            )
        return self

    @classmethod
    def settings_for(cls, name: str) -> tuple[str, ...]:
        """The method's own settings for a shared one; none if it has no use for that."""
        return (name,) if name in cls.model_fields else cls.spellings.get(name, ())

    def replace(self, **changes: Any) -> Self:
        respelt = {self.spellings[name][0] for name in changes.keys() & self.spellings.keys()}
        return type(self)(**{name: value for name, value in self if name not in respelt} | changes)

    @property
    def has_total(self) -> bool:
        """Whether the size of the sample is settled without any target."""
        return self.n is not None or self.budget is not None

    @property
    def allowance(self) -> float | None:
        """What there is to spend: the units of `n`, or the money of the `budget`."""
        return self.n or self.budget

    @property
    def allowance_noun(self) -> str:
        return "budget" if self.n is None else "sample"

    def unstated(self, phrases: Mapping[str, str]) -> tuple[str, ...]:
        """The phrases of those settings that stand at their defaults, for `Result.assumptions`."""
        fields = type(self).model_fields
        own = ((key, value) for key, value in vars(self).items() if key in phrases)
        return tuple(phrases[key] for key, value in own if value == fields[key].default)


OF_DISPLAY = ("name", "precision_as", "currency")
"""Settings that change how a plan is shown, and not the plan."""


def same_but(one: Design, other: Design, *names: str) -> bool:
    """Whether two designs of one method agree in all settings but these."""
    pairs = ((value, getattr(other, name)) for name, value in one if name not in names)
    return all(ours is theirs or ours == theirs for ours, theirs in pairs)


def _in_plain_words(error: ValidationError, model: type[Settings]) -> InputError:
    problems = error.errors()
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    field = str(problem["loc"][0]) if problem["loc"] else None
    found = problem["input"]
    if problem["type"] == "extra_forbidden":
        close = get_close_matches(str(field), list(model.model_fields), n=1)
        known = f"Its settings are {listing(model.model_fields, 40)}."
        remedy = f"Did you mean '{close[0]}'?" if close else known
        hint = _described(model, close[0]) if close else ""
        return InputError(f"{model.__name__} has no setting '{field}'.", remedy, hint=hint, field=field)
    hint = _described(model, field)
    if problem["type"] == "missing":
        return SettingError("is needed, and is not given.", "Set it.", hint=hint, field=field)
    if problem["type"] == "too_short":
        return SettingError("needs at least one column.", "Choose one.", hint=hint, field=field)
    context = problem.get("ctx", {})
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    key = problem["loc"][-1] if len(problem["loc"]) > 1 else None
    where = f"for '{key}' " if isinstance(key, str) and "[" not in key and key not in ("float", "str") else ""
    shown = f"{found:.12g}" if isinstance(found, float) else repr(found)
    shown = shown if len(shown) <= 60 else f"this {type(found).__name__}"
    return SettingError(
        f"{where}cannot be {shown}: {reason.rstrip('.')}.",
        hint=hint,
        field=field,
        found=found,
        nearest=context.get("ge", context.get("le")),
    )


def _described(model: type[Settings], name: str | None) -> str:
    field = model.model_fields.get(name or "")
    return f"({field.title}: {field.description})" if field else ""
