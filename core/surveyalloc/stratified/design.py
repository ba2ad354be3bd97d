"""The settings of a stratified allocation."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from surveyalloc.design import Columns, Crossings, PerRow, PerVariable, SideTable
from surveyalloc.errors import InputError
from surveyalloc.models.settings import ModelSetting
from surveyalloc.sampling.systematic import Selection
from surveyalloc.shared_settings import setting, shared
from surveyalloc.strata.classes import Classes
from surveyalloc.targets.aims import AimedDesign

Rule = Literal["optimal", "proportional", "equal", "current"]


class Stratified(AimedDesign, Selection):
    """Simple random samples in strata, of the least cost that meets a CV for each domain and variable.

    A stratum has population N (`size`), mean M (`mean`), standard deviation S (`sd`, divisor N−1),
    response rate θ (`response`) and sample n. Minimise Σ cost·n subject to `min_n` <= n <= `max_n`,
    n <= N and, summing over the strata of each domain,

        Σ deff N² S² (1/(θn) − 1/N) <= (cv · Σ N M)²

    `aims` add such sums for changes, differences, subgroups and ratios. They need no target beside them.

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
    title: ClassVar[str] = "Precision targets for strata"

    stratum: Columns = shared("stratum")
    size: str | None = shared("size")
    variables: Columns = shared(
        "variables", "For a table of strata they are names, by default the keys of `mean`."
    )
    mean: PerVariable | None = shared("mean")
    sd: PerVariable | None = shared("sd")
    proportion: PerVariable | None = shared("proportion")
    domains: Crossings = shared("domains")
    cost: PerRow | None = shared("cost", "By default 1, or the costs in a file from R.", default=None)
    take_all: str | None = shared("take_all")
    min_n: PerRow = shared("min_n")
    max_n: PerRow | None = shared("max_n")
    deff: PerVariable = shared("deff")
    rule: Rule = setting(
        "optimal",
        "Allocation rule",
        "`proportional` and `equal` share the total, or else find the least such sample that meets the "
        "targets. `current` keeps the present allocation.",
    )
    current: PerRow | None = shared("current", "The rule `current` keeps it.")
    classes: Classes | None = setting(
        None,
        "Size classes",
        "For a frame: they divide each cell of `stratum`, at boundaries that are given or found.",
    )
    model: ModelSetting | None = setting(
        None,
        "Working model",
        "By default a frame's values are taken as they are, or a pilot is regressed on the sizes.",
    )
    pilot: SideTable | None = shared("pilot")
    pilot_weight: PerRow | None = shared("pilot_weight")
    proxy_error: float | None = setting(
        None,
        "Real values differ from the listed ones by",
        "A share k of each value, which adds (k·value)² to its σ².",
        ge=0,
        le=10,
    )

    @property
    def has_total(self) -> bool:
        return super().has_total or self.rule == "current"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.rule == "current" and self.current is None:
            raise InputError(
                "The design is to keep your present allocation, which is not given.",
                "Choose the column that holds each stratum's sample.",
                hint="Give 'current'.",
                field="current",
            )
        return self
