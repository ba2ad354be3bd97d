"""The settings of a multi-way design."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from surveyalloc.design import Columns, Crossings, Label, NonNegative, PerRow, Settings, SideTable
from surveyalloc.errors import SettingError
from surveyalloc.models.settings import ModelSetting, WorkingModel
from surveyalloc.strata.classes import Classes
from surveyalloc.targets.rules import TargetedDesign

PlannedOption = Literal["cross", "margins", "pairs"]
THINNEST = 20
"""By default, no unit is sampled more than about this many times as thinly as its planned domains.

That adds at most a twentieth to a sample, and leaves the usual spread of optimal probabilities alone.
"""


class SizeBound(Settings):
    """Bounds for the planned domains that match; a key left out matches everything."""

    partition: Label | None = None
    domain: Label | None = None
    min_n: NonNegative | None = None
    max_n: NonNegative | None = None


class Multiway(TargetedDesign):
    """Inclusion probabilities for a balanced sample whose planned domains may overlap (Falorsi and Righi).

    Minimise Σ c·π over the units of a frame, subject to AAV ≤ (cv·Σ γỹ)² for every estimation domain and
    variable, min_pi ≤ π ≤ 1, and min_n ≤ Σ δπ ≤ max_n in every planned domain. With a `budget`, find the
    least common factor on all targets that it pays for.

    π is a unit's inclusion probability, c its cost and ỹ its predicted value; γ marks the units of an
    estimation domain and δ those of a planned domain, whose sample size is the same in every draw. AAV is
    the approximate anticipated variance of the estimated total. A census meets any target, so only
    `max_n`, nonresponse or a budget below the cost of `min_n` can make a design infeasible.
    """

    method: ClassVar[str] = "multiway"
    title: ClassVar[str] = "Multi-way design"

    variables: Columns = Field(title="Variables", min_length=1)
    domains: Crossings = Field(((),), title="Estimation domains", min_length=1)
    classes: Classes | None = Field(None, title="Size classes")
    """They give the frame a column "class", which the domains and the model may use."""
    planned: PlannedOption | Crossings = Field("margins", title="Planned domains")
    """The crossing of all estimation partitions, those partitions, their pairs, or a list of crossings."""
    model: ModelSetting = Field(default_factory=WorkingModel, title="Working model")
    """The name of a kind may stand alone, and each variable may have its own."""
    pilot: SideTable | None = Field(None, title="Pilot survey")
    """The table to fit the model on. By default, the rows of the frame that have values."""
    pilot_weight: PerRow | None = Field(None, title="Weight in the pilot")
    """A column, or 1 for no weights. By default, a sample that was drawn here has its own."""
    estimator: Literal["ht", "greg", "calibration"] = Field("ht", title="Estimator")
    response: PerRow = Field(1.0, title="Response rate")
    """Used by the calibration estimator."""
    variance: Literal["upward", "full"] = Field("upward", title="Anticipated variance")
    cost: PerRow = Field(1.0, title="Cost per unit")
    take_all: str | None = Field(None, title="Units forced into the sample")
    min_n: PerRow = Field(2.0, title="Minimum sample per planned domain")
    max_n: PerRow | None = Field(None, title="Maximum sample per planned domain")
    """0 leaves a planned domain out of the survey."""
    min_pi: Annotated[float, Field(ge=0, le=1)] | None = Field(None, title="Least chance of selection")
    """One over the largest weight. By default it follows each unit's planned domains: see `THINNEST`."""
    size_bounds: tuple[SizeBound, ...] = Field((), title="Particular bounds on planned domains")
    """Rules that take precedence over `min_n` and `max_n`."""
    size: str | None = Field(None, title="Size of a unit")
    """Describes the units taken with certainty; it does not change the design."""
    solver: Literal["optimal", "published"] = Field("optimal", title="Solver")
    start: float = Field(0.5, gt=0, le=1, title="Starting probability of the published solver")

    @field_validator("planned", mode="before")
    @classmethod
    def _check_planned(cls, value: Any) -> Any:
        if (isinstance(value, str) and value not in ("cross", "margins", "pairs")) or value in ((), []):
            raise SettingError(
                f"cannot be {value!r}.",
                "Choose at least one partition.",
                hint="Use 'cross', 'margins', 'pairs', or crossings such as [['region'], ['size']].",
                field="planned",
                found=value,
            )
        return value
