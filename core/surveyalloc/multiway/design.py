"""The settings of a multi-way design."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from surveyalloc.design import Columns, Crossings, Label, NonNegative, PerRow, Settings, SideTable
from surveyalloc.errors import InputError, SettingError
from surveyalloc.models.settings import ModelSetting, WorkingModel
from surveyalloc.shared_settings import setting, shared
from surveyalloc.strata.classes import Classes
from surveyalloc.targets.aims import AIMS, FORMS, AimedDesign, SurveyAim, TwoRounds

PlannedOption = Literal["cross", "margins", "pairs"]
THINNEST = 20
"""By default, no unit is sampled more than about this many times as thinly as its planned domains.

That adds at most a twentieth to a sample, and leaves the usual spread of optimal probabilities alone.
"""


class SizeBound(Settings):
    """Bounds for the planned domains that match; a key left out matches everything."""

    partition: Label | None = setting(None, "Partition", "Its name, such as `region × size`.")
    domain: Label | None = setting(None, "Domain", "Its label.")
    min_n: NonNegative | None = shared("min_n", default=None, title="Minimum sample")
    max_n: NonNegative | None = shared("max_n", title="Maximum sample")


class Multiway(AimedDesign):
    """Inclusion probabilities for a balanced sample whose planned domains may overlap (Falorsi and Righi).

    Minimise Σ c·π over the units of a frame, subject to AAV ≤ (cv·Σ γỹ)² for every estimation domain and
    variable, min_pi ≤ π ≤ 1, and min_n ≤ Σ δπ ≤ max_n in every planned domain. With a `budget`, or a total
    `n` whatever the costs, find the least common factor on all targets that it pays for.

    π is a unit's inclusion probability, c its cost and ỹ its predicted value; γ marks the units of an
    estimation domain and δ those of a planned domain, whose sample size is the same in every draw. AAV is
    the approximate anticipated variance of the estimated total. A census meets any target, so only
    `max_n`, nonresponse or a total too small for `min_n` can make a design infeasible.

    `aims` add such limits for differences, subgroups and ratios. They need no target beside them.
    """

    method: ClassVar[str] = "multiway"
    title: ClassVar[str] = "Multi-way design"
    lacks: ClassVar = {
        "deff": "Its units are drawn one by one from the frame, and its variance is that of this very draw.",
        "current": "The sizes of overlapping domains do not say which chance each unit had, so they have no "
        "precision to compare with.",
        "sort_by": "A balanced sample is not drawn along a list. Plan the domains to spread it over.",
    }

    variables: Columns = shared(
        "variables", "With a `given` model they are names.", default=..., min_length=1
    )
    domains: Crossings = shared("domains", default=((),), title="Estimation domains", min_length=1)
    classes: Classes | None = shared("classes")
    planned: PlannedOption | Crossings = setting(
        "margins",
        "Planned domains",
        "Each estimation partition; `pairs` of them; `cross` for all crossed; or a list of crossings.",
    )
    model: ModelSetting = Field(
        default_factory=WorkingModel,
        title="Working model",
        description="Its kind or its settings, for all variables or for each. By default, `cell_means`.",
    )
    pilot: SideTable | None = shared("pilot", "By default, the rows of the frame that have values.")
    pilot_weight: PerRow | None = shared("pilot_weight")
    estimator: Literal["ht", "greg", "calibration"] = setting(
        "ht", "Estimator", "Horvitz–Thompson; `greg`; or `calibration`, which allows for nonresponse."
    )
    response: PerRow = shared("response", "Only `calibration` uses it.", default=1.0)
    variance: Literal["upward", "full"] = setting(
        "upward", "Anticipated variance", "The safer approximation, or the `full` one."
    )
    cost: PerRow = shared("cost", default=1.0)
    take_all: str | None = shared("take_all", title="Units forced into the sample")
    min_n: PerRow = shared(
        "min_n",
        "A column bounds the partitions in whose domains it is constant.",
        default=2.0,
        title="Minimum sample per planned domain",
    )
    max_n: PerRow | None = shared("max_n", title="Maximum sample per planned domain")
    min_pi: Annotated[float, Field(ge=0, le=1)] | None = setting(
        None,
        "Least chance of selection",
        "One over the largest weight. By default it follows each unit's planned domains.",
    )
    size_bounds: tuple[SizeBound, ...] = setting(
        (),
        "Particular bounds on planned domains",
        "Rules with `min_n` or `max_n`, and any of `partition` and `domain`, that take precedence.",
    )
    size: str | None = setting(
        None, "Size of a unit", "A column that describes the units taken with certainty. It changes nothing."
    )
    solver: Literal["optimal", "published"] = setting("optimal", "Solver", "Or the `published` one.")
    start: float = setting(
        0.5, "Starting probability of the published solver", "Above 0 and at most 1.", gt=0, le=1
    )

    @property
    def bare_aims(self) -> tuple[SurveyAim, ...]:
        """The aims without how precise they must be, which is all that a slider changes."""
        unset = {name: SurveyAim.model_fields[name].default for name in (*FORMS, "power")}
        return tuple(aim.replace(**unset) for aim in self.aims)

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

    @field_validator(AIMS)
    @classmethod
    def _has_one_round(cls, aims: tuple[SurveyAim, ...]) -> tuple[SurveyAim, ...]:
        for aim in aims:
            if isinstance(aim, TwoRounds):
                raise InputError(
                    f"A multi-way design cannot plan for a {aim.title.lower()}: a balanced sample cannot "
                    "keep part of an earlier one without missing its planned sizes.",
                    "Remove that aim, or plan a stratified or a cluster sample.",
                    field=AIMS,
                    found=aim.kind,
                )
        return aims
