"""The settings of a multi-way design."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from surveyalloc.design import ByLabel, Columns, Label, NonNegative, PerRow, Settings, SideTable
from surveyalloc.errors import InputError
from surveyalloc.targets import TargetedDesign

Crossings = Annotated[tuple[Columns, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
"""Partitions, each the crossing of some columns. An empty crossing is the whole population."""
PlannedOption = Literal["cross", "margins", "pairs"]


class WorkingModel(Settings):
    """How each unit's prediction ỹ and model variance σ² are found. Settings of other kinds are ignored.

    `cell_means`: the mean and variance of the unit's cell, in the crossing of all `groups`.
    `additive`: one effect for each domain of each of `groups`, and the residual variance of the cell.
    `linear`: a regression on `covariates`, with variance s²·x^τ (`spread="power"`) or the residual
    variance among the units with the same x (`spread="by_value"`).
    `given`: `mean` and `variance` name a column of the frame for each variable.
    """

    kind: Literal["cell_means", "additive", "linear", "given"] = Field("cell_means", title="Working model")
    groups: Crossings | None = Field(None, title="Groups of the model")
    """By default, the estimation domains."""
    covariates: Columns = Field((), title="Covariates")
    spread: Literal["power", "by_value"] = Field("power", title="Form of the model variance")
    x: str | None = Field(None, title="Column that the variance depends on")
    """By default, the first covariate."""
    tau: Annotated[float, Field(ge=0, le=4)] | None = Field(None, title="Power of the variance")
    """Estimated for each variable unless given."""
    mean: ByLabel[str] = Field({}, title="Columns of predictions")
    variance: ByLabel[str] = Field({}, title="Columns of model variances")

    @model_validator(mode="after")
    def _needs_covariates(self) -> Self:
        if self.kind == "linear" and not self.covariates:
            raise InputError(
                "A linear model needs a covariate.",
                "Choose a column that is known for every unit, such as the number of employees.",
                field="model",
            )
        return self


class SizeBound(Settings):
    """Bounds for the planned domains that match; a key left out matches everything."""

    partition: Label | None = None
    domain: Label | None = None
    min_n: NonNegative | None = None
    max_n: Annotated[float, Field(ge=1)] | None = None


class Multiway(TargetedDesign):
    """Inclusion probabilities for a balanced sample whose planned domains may overlap (Falorsi and Righi).

    Minimise Σ c·π over the units of a frame, subject to AAV ≤ (cv·Σ γỹ)² for every estimation domain and
    variable, 0 < π ≤ 1, and min_n ≤ Σ δπ ≤ max_n in every planned domain. With a `budget`, find the least
    common factor on all targets that it pays for.

    π is a unit's inclusion probability, c its cost and ỹ its predicted value; γ marks the units of an
    estimation domain and δ those of a planned domain, whose sample size is the same in every draw. AAV is
    the approximate anticipated variance of the estimated total. A census meets any target, so only
    `max_n`, nonresponse or a budget below the cost of `min_n` can make a design infeasible.
    """

    method: ClassVar[str] = "multiway"
    title: ClassVar[str] = "Multi-way design"

    variables: Columns = Field(title="Variables", min_length=1)
    domains: Crossings = Field(((),), title="Estimation domains", min_length=1)
    planned: PlannedOption | Crossings = Field("margins", title="Planned domains")
    """The crossing of all estimation partitions, those partitions, their pairs, or a list of crossings."""
    model: WorkingModel = Field(default_factory=WorkingModel, title="Working model")
    """The name of a kind may stand alone."""
    pilot: SideTable | None = Field(None, title="Pilot survey")
    """The table to fit the model on. By default, the rows of the frame that have values."""
    estimator: Literal["ht", "greg", "calibration"] = Field("ht", title="Estimator")
    response: PerRow = Field(1.0, title="Response rate")
    """Used by the calibration estimator."""
    variance: Literal["upward", "full"] = Field("upward", title="Anticipated variance")
    cost: PerRow = Field(1.0, title="Cost per unit")
    take_all: str | None = Field(None, title="Units forced into the sample")
    min_n: PerRow = Field(2.0, title="Minimum sample per planned domain")
    max_n: PerRow | None = Field(None, title="Maximum sample per planned domain")
    size_bounds: tuple[SizeBound, ...] = Field((), title="Particular bounds on planned domains")
    """Rules that take precedence over `min_n` and `max_n`."""
    size: str | None = Field(None, title="Size of a unit")
    """Describes the units taken with certainty; it does not change the design."""
    solver: Literal["optimal", "published"] = Field("optimal", title="Solver")
    start: float = Field(0.5, gt=0, le=1, title="Starting probability of the published solver")

    @field_validator("model", mode="before")
    @classmethod
    def _read_model(cls, value: Any) -> Any:
        settings = {"kind": value} if isinstance(value, str) else value
        if not (isinstance(settings, dict) and all(isinstance(key, str) for key in settings)):
            return value
        try:
            return WorkingModel(**settings)
        except InputError as error:
            raise InputError(error.cause, error.remedy, field="model", found=error.found) from None

    @field_validator("planned", mode="before")
    @classmethod
    def _check_planned(cls, value: Any) -> Any:
        if (isinstance(value, str) and value not in ("cross", "margins", "pairs")) or value in ((), []):
            raise InputError(
                f"'planned' cannot be {value!r}.",
                "Use 'cross', 'margins', 'pairs', or a list of crossings such as [['region'], ['size']].",
                field="planned",
                found=value,
            )
        return value
