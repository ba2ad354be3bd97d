"""The settings of a working model."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Protocol, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from surveyalloc.design import ByLabel, Columns, Crossings, PerRow, Settings, SideTable
from surveyalloc.errors import InputError
from surveyalloc.shared_settings import setting

Kind = Literal["cell_means", "additive", "linear", "given"]
KINDS = get_args(Kind)

MODEL_CHOICES = {"by_value": "One for each value", "given": "Given in columns"}
MODEL_APPLIES_IF = {"spread": ("kind", "linear")}
"""Both are for the `Words` of a method that has a working model."""


def _read_model(value: Any) -> Any:
    """The name of a kind may stand alone, and so may the models of single variables."""
    settings = {"kind": value} if isinstance(value, str) else value
    if not (isinstance(settings, Mapping) and all(isinstance(key, str) for key in settings)):
        return value
    are_models = all(isinstance(item, Mapping | WorkingModel) or item in KINDS for item in settings.values())
    if are_models and not settings.keys() & WorkingModel.model_fields.keys():
        settings = {"by_variable": settings}
    try:
        return WorkingModel(**settings)
    except InputError as error:
        error.field, error.nearest = "model", None
        raise


class WorkingModel(Settings):
    """How each unit's prediction ỹ and model variance σ² are found. Settings of other kinds are ignored.

    `cell_means`: the mean and variance of the unit's cell, in the crossing of all `groups`.
    `additive`: one effect for each domain of each of `groups`, and the residual variance of the cell.
    `linear`: a regression on `covariates`, with variance s²·x^τ (`spread="power"`) or the residual
    variance among the units with the same x (`spread="by_value"`).
    `given`: `mean` and `variance` name a column of the frame for each variable.

    These serve every variable that has no model of its own in `by_variable`.
    """

    kind: Kind = setting("cell_means", "Working model", "Or `additive`, `linear` or `given`.")
    groups: Crossings | None = setting(
        None, "Groups of the model", "Partitions. By default, the estimation domains."
    )
    covariates: Columns = setting((), "Covariates", "The columns of a `linear` model.")
    spread: Literal["power", "by_value"] = setting(
        "power", "Form of the model variance", "A power of `x`, or `by_value`: one for each of its values."
    )
    x: str | None = setting(None, "Column that the variance depends on", "By default, the first covariate.")
    tau: Annotated[float, Field(ge=0, le=4)] | None = setting(
        None, "Power of the variance", "It is estimated for each variable unless given."
    )
    mean: ByLabel[str] = setting({}, "Columns of predictions", "By variable, for a `given` model.")
    variance: ByLabel[str] = setting({}, "Columns of model variances", "By variable, for a `given` model.")
    shrink: bool = setting(
        True,
        "Steady what is fitted on a pilot",
        "Without it, the noise in a pilot's small cells is taken at face value.",
    )
    by_variable: ByLabel[Annotated["WorkingModel", BeforeValidator(_read_model)]] = setting(
        {}, "Models of single variables", "They take precedence."
    )

    @model_validator(mode="after")
    def _needs_covariates(self) -> Self:
        if self.kind == "linear" and not self.covariates:
            raise InputError(
                "A linear model needs a covariate.",
                "Choose a column that is known for every unit, such as the number of employees.",
                field="model",
            )
        return self

    @model_validator(mode="after")
    def _is_one_level_deep(self) -> Self:
        if any(own.by_variable for own in self.by_variable.values()):
            raise InputError(
                "The model of one variable cannot hold models of others.",
                "List them side by side.",
                field="model",
            )
        return self


ModelSetting = Annotated[WorkingModel, BeforeValidator(_read_model)]
"""The `model` of a design: "additive", {"kind": "linear", "covariates": "beds"}, or one such for each
variable, as in {"income": "additive", "rent": "cell_means"}."""


class Modelled(Protocol):
    """What fitting reads from a design that has a working model."""

    @property
    def variables(self) -> tuple[str, ...]: ...

    @property
    def domains(self) -> tuple[tuple[str, ...], ...]: ...

    @property
    def model(self) -> WorkingModel | None: ...

    @property
    def pilot(self) -> SideTable | None: ...

    @property
    def pilot_weight(self) -> PerRow | None: ...
