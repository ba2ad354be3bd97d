"""What all designs have in common: frozen, validated, with errors in plain words."""

from collections.abc import Mapping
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
)
from pydantic_core import core_schema

from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.labels import as_label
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


class Design(Settings):
    """Base of all designs. Each field's `title` is its plain name on pages and in reports."""

    method: ClassVar[str]
    """The method's key in design files, and the name of its package."""
    title: ClassVar[str]
    """The method's plain name."""

    missing: Literal["error", "drop"] = Field("error", title="Rows with missing values")
    name: str | None = Field(None, max_length=200, title="Name")
    """It heads the report."""
    confidence: Confidence = Field(0.95, title="Confidence level")
    precision_as: Literal["cv", "margin"] | None = Field(None, title="Precision shown as")
    """For pages and reports. By default, the form in which the targets are given."""

    def unstated(self, phrases: Mapping[str, str]) -> tuple[str, ...]:
        """The phrases of those settings that stand at their defaults, for `Result.assumptions`."""
        fields = type(self).model_fields
        return tuple(phrases[key] for key, value in self if key in phrases and value == fields[key].default)


def same_but(one: Design, other: Design, *names: str) -> bool:
    """Whether two designs of one method agree in all settings but these."""
    pairs = ((value, getattr(other, name)) for name, value in one if name not in names)
    return all(ours is theirs or ours == theirs for ours, theirs in pairs)


def refuse_two_totals(n: int | None, budget: float | None) -> None:
    if n is not None and budget is not None:
        raise InputError(
            "The design has both a sample size and a budget.",
            "Keep one of them.",
            hint="They are 'n' and 'budget'.",
            field="budget",
        )


def _in_plain_words(error: ValidationError, model: type[Settings]) -> InputError:
    problems = error.errors()
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    field = str(problem["loc"][0]) if problem["loc"] else None
    found = problem["input"]
    if problem["type"] == "extra_forbidden":
        close = get_close_matches(str(field), list(model.model_fields), n=1)
        known = f"Its settings are {listing(model.model_fields, 40)}."
        remedy = f"Did you mean '{close[0]}'?" if close else known
        return InputError(f"{model.__name__} has no setting '{field}'.", remedy, field=field)
    if problem["type"] == "missing":
        return SettingError("is needed, and is not given.", "Set it.", field=field)
    if problem["type"] == "too_short":
        return SettingError("needs at least one column.", "Choose one.", field=field)
    context = problem.get("ctx", {})
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    key = problem["loc"][-1] if len(problem["loc"]) > 1 else None
    where = f"for '{key}' " if isinstance(key, str) and "[" not in key and key not in ("float", "str") else ""
    shown = f"{found:.12g}" if isinstance(found, float) else repr(found)
    shown = shown if len(shown) <= 60 else f"this {type(found).__name__}"
    return SettingError(
        f"{where}cannot be {shown}: {reason.rstrip('.')}.",
        field=field,
        found=found,
        nearest=context.get("ge", context.get("le")),
    )
