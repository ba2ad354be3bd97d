"""The settings of an equal-precision allocation in two stages."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from surveyalloc.design import Columns, PerRow
from surveyalloc.errors import InputError, listing
from surveyalloc.shared_settings import setting, shared
from surveyalloc.strata.classes import Classes
from surveyalloc.targets.priorities import NO_AIMS, NO_MODEL, PrioritisedDesign

_GOALS = (("m", "n"), ("m", "cv"), ("m", "margin"), ("budget",), ("cv",), ("margin",))
_GOAL_WORDS = {
    "m": "a number of PSUs",
    "n": "a sample size",
    "cv": "a common CV",
    "margin": "a common margin of error",
    "budget": "a budget",
}


class TwoStage(PrioritisedDesign):
    """Samples of PSUs in strata and of units in PSUs, which give all domains the same CV, up to κ.

    A stratum has M primary sampling units (PSUs), of which m are drawn, with equal probabilities (`srs`) or
    in proportion to a size measure (`pps`). A PSU has N units (`size`), total t (`total`), standard
    deviation S (`sd`, divisor N−1) and inclusion probability π; if it is drawn, n of its units are, its take.
    A domain's variance is that between PSUs plus Σ N²S² (1/(θn) − 1/N) / π, where θ is the `response` rate.
    Minimise the largest CV²/κ under

        Σ m = `m`      Σ π n = `n`      `min_m` <= m <= M      `min_n` <= n <= `max_n`      n <= N      π <= 1

    A design exists if `m` lies between the sums of its bounds, and so many PSUs can hold `n` units.
    In place of `m` and `n`, give `m` and `cv` for the fewest units that reach CV <= `cv`·√κ; or give
    `psu_cost` and either a `budget` for its best split, or `cv` for the cheapest design that reaches it.
    A `margin`, or `equalise="margin"`, puts the margin of error of the domain's mean in the place of its CV.

    The data is a table with a row for each PSU, or for each secondary stratum of each PSU (give `size`
    with a `proportion`, or with `sd` and `total` or `mean`), or a frame of units (give `variable`).
    """

    method: ClassVar[str] = "two_stage"
    title: ClassVar[str] = "Equal precision in two stages"
    spellings: ClassVar = {"cost": ("unit_cost",), "current": ("current_m", "current_n")}
    lacks: ClassVar = {
        "deff": "Its design effect follows from the totals and deviations of the PSUs.",
        "pilot": NO_MODEL,
        "aims": NO_AIMS,
        "sort_by": "Its variance is that of PSUs in random order. Clustered selects from a sorted list.",
    }

    psu: Columns = setting(
        ...,
        "Primary sampling unit (PSU)",
        "The column, or columns, that label the PSUs. If they are numbered anew in each stratum, include the "
        "columns of domain and stratum.",
        min_length=1,
    )
    secondary_stratum: Columns = setting(
        (), "Stratum within PSUs", "The column, or columns, that label them."
    )
    classes: Classes | None = shared("classes")
    first_stage: Literal["srs", "pps"] = setting(
        "srs", "Selection of PSUs", "With equal chances, or `pps`: in proportion to a size measure."
    )
    pps_size: str | None = setting(
        None,
        "Size measure of a PSU",
        "A column above 0, the same in all rows of a PSU. By default, its number of units.",
    )
    take: Literal["variable", "fixed"] = setting(
        "variable",
        "Take",
        "A `fixed` take is one for all PSUs of a stratum but the self-representing, and cannot exceed the "
        "smallest of them.",
    )
    m: int | None = setting(None, "PSUs in the sample", "With `n`, `cv` or `margin`.", ge=1, le=10**12)
    psu_cost: PerRow | None = shared("psu_cost", "It may differ by stratum.", title="Cost per PSU")
    unit_cost: PerRow = shared("cost", "It may differ by stratum.")
    take_all: str | None = shared("take_all", "Only a `max_n` of 0 still leaves a PSU out.")
    min_m: PerRow = shared("min_m", title="Minimum PSUs per stratum")
    min_n: PerRow = shared("min_n", default=1, title="Minimum take")
    max_n: PerRow | None = shared("max_n", title="Maximum take")
    current_m: PerRow | None = setting(
        None, "Current PSUs per stratum", "With `current_n`, the allocation now in use, to compare with."
    )
    current_n: PerRow | None = setting(None, "Current take", "See `current_m`.")

    @property
    def cell(self) -> str:
        """What a take is drawn from."""
        return "secondary stratum" if self.secondary_stratum else "PSU"

    @model_validator(mode="after")
    def _has_one_total(self) -> Self:
        given = tuple(name for name in _GOAL_WORDS if getattr(self, name) is not None)
        if given not in _GOALS:
            lacking = {(): "n", ("m",): "n", ("n",): "m"}.get(given)
            named = listing((_GOAL_WORDS[name] for name in given), quote=False)
            cause = f"lacks {_GOAL_WORDS[lacking]}" if lacking else f"has {named}, which do not go together"
            raise InputError(
                f"The design {cause}.",
                "Give the number of PSUs with the sample size, or with a common CV or margin; or give the "
                "cost of a PSU with a budget, or with a common CV or margin.",
                hint=f"It has no '{lacking}'." if lacking else f"It has {listing(given)}.",
                field=lacking or given[-1],
            )
        if self.m is None and self.psu_cost is None:
            raise InputError(
                "The best split between PSUs and units depends on the cost of a PSU, which is not given.",
                "Give the costs of a PSU and an interview"
                + ("." if self.budget else ", or the number of PSUs."),
                hint="The costs are 'psu_cost' and 'unit_cost'.",
                field="psu_cost",
            )
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.take == "fixed" and self.secondary_stratum:
            raise InputError(
                "A fixed take cannot be combined with strata within PSUs.",
                "Use a variable take, or leave out the strata within PSUs.",
                hint="They are 'secondary_stratum'.",
                field="take",
                nearest="variable",
            )
        if (self.current_m is None) != (self.current_n is None):
            raise InputError(
                "The current allocation needs its PSUs per stratum and its take.",
                "Give both, or neither.",
                hint="They are 'current_m' and 'current_n'.",
                field="current_m" if self.current_m is None else "current_n",
            )
        return self
