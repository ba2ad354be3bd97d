"""The settings of a stratified allocation."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from surveyalloc.design import Columns, PerRow, PerVariable, SideTable, refuse_two_totals
from surveyalloc.errors import InputError
from surveyalloc.models.settings import ModelSetting
from surveyalloc.sampling.systematic import Selection
from surveyalloc.strata.classes import Classes
from surveyalloc.targets.rules import TargetedDesign

Rule = Literal["optimal", "proportional", "equal", "current"]


class Stratified(TargetedDesign, Selection):
    """Simple random samples in strata, of the least cost that meets a CV for each domain and variable.

    A stratum has population N (`size`), mean M (`mean`), standard deviation S (`sd`, divisor N−1),
    response rate θ (`response`) and sample n. Minimise Σ cost·n subject to `min_n` <= n <= `max_n`,
    n <= N and, summing over the strata of each domain,

        Σ deff N² S² (1/(θn) − 1/N) <= (cv · Σ N M)²

    A design exists if the largest sample allowed meets every target. With a `budget`, all targets are
    multiplied by the smallest factor that it can pay for; it must cover the minimum samples.

    The data is a table of strata (give `stratum`, `size`, `mean` and `sd`), a frame of units (give
    `stratum` and `variables`), or a strata file of R2BEAT or SamplingStrata (name no columns).

    Another `rule` shares `n` or the `budget` in proportion to N or equally, or else finds the least such
    sample that meets the targets; `current` evaluates the allocation in that setting.

    On a frame, `classes` divides each cell of `stratum` further, at boundaries that are given or else chosen
    together with the allocation. With a working `model` or a `proxy_error`, a unit's value is a prediction
    with variance σ², and S² is the variance of the predictions plus their mean σ².
    """

    method: ClassVar[str] = "stratified"
    title: ClassVar[str] = "CV targets for strata"

    stratum: Columns = Field((), title="Stratum")
    size: str | None = Field(None, title="Population size")
    variables: Columns = Field((), title="Variables")
    """Columns of a frame of units. For a table of strata, names; by default the keys of `mean`."""
    mean: PerVariable | None = Field(None, title="Mean")
    sd: PerVariable | None = Field(None, title="Standard deviation")
    proportion: PerVariable | None = Field(None, title="Expected percentage")
    """In place of a variable's mean and deviation, as a fraction. It also serves a frame of units."""
    domains: tuple[Columns, ...] = Field((), title="Domains")
    """Partitions, each a crossing of columns. No columns mean the whole population, which is the default."""
    cost: PerRow | None = Field(None, title="Cost per unit")
    take_all: str | None = Field(None, title="Take-all strata")
    min_n: PerRow = Field(2, title="Minimum sample per stratum")
    max_n: PerRow | None = Field(None, title="Maximum sample per stratum")
    """0 leaves a stratum out of the survey."""
    response: PerRow = Field(1, title="Response rate")
    deff: PerVariable = Field(1, title="Design effect")
    rule: Rule = Field("optimal", title="Allocation rule")
    n: int | None = Field(None, ge=1, le=10**12, title="Total sample size")
    """In place of a budget."""
    current: PerRow | None = Field(None, title="Current sample per stratum")
    classes: Classes | None = Field(None, title="Size classes")
    model: ModelSetting | None = Field(None, title="Working model")
    """By default the frame's values are taken as they are, or a pilot is regressed on the sizes."""
    pilot: SideTable | None = Field(None, title="Pilot survey")
    pilot_weight: PerRow | None = Field(None, title="Weight in the pilot")
    """A column, or 1 for no weights. By default, a sample that was drawn here has its own."""
    proxy_error: float | None = Field(None, ge=0, le=10, title="Real values differ from the listed ones by")
    """A share k of each value, which adds (k·value)² to its σ²."""

    @property
    def has_total(self) -> bool:
        return self.budget is not None or self.n is not None or self.rule == "current"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        refuse_two_totals(self.n, self.budget)
        if self.rule == "current" and self.current is None:
            raise InputError(
                "The design is to keep your present allocation, which is not given.",
                "Choose the column that holds each stratum's sample.",
                hint="Give 'current'.",
                field="current",
            )
        return self
