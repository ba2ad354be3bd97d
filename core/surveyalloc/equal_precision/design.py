"""The settings of an equal-precision allocation in one stage."""

from typing import ClassVar, Self

from pydantic import model_validator

from surveyalloc.design import PerRow
from surveyalloc.errors import InputError
from surveyalloc.sampling.systematic import Selection
from surveyalloc.shared_settings import setting, shared
from surveyalloc.strata.classes import Classes
from surveyalloc.targets.priorities import NO_AIMS, NO_MODEL, PrioritisedDesign


class EqualPrecision(PrioritisedDesign, Selection):
    """Simple random samples in strata, which give all domains the same CV, up to their priorities κ.

    A stratum has population N (`size`), standard deviation S (`sd`, divisor N−1) and sample n. A domain
    with total t has CV² = Σ N²S² (1/n − 1/N) / t² over its strata. Minimise the largest CV²/κ subject to
    Σ n = `n`, `min_n` <= n <= `max_n` and n <= N. Where a bound keeps a domain off that level, the others
    share the next. A design exists if `n` lies between the sums of the lower and the upper bounds.
    A `budget` in place of `n` bounds Σ cost·n. With `cv` in place of either, minimise Σ cost·n subject to
    CV <= `cv`·√κ in every domain. A `margin`, or `equalise="margin"` with a total, puts the margin of error
    of the domain's mean in the place of its CV.
    With a `response` rate θ and a `deff`, a stratum's variance is deff·N²S² (1/(θn) − 1/N).

    The data is a table of strata (give `size` with a `proportion`, or with `sd` and one of `mean`, `total`
    and `domain_total`), or a frame of units (give `variable` or `proportion`).
    """

    method: ClassVar[str] = "equal_precision"
    title: ClassVar[str] = "Equal precision"
    lacks: ClassVar = {"pilot": NO_MODEL, "aims": NO_AIMS}

    domain_total: str | None = setting(
        None, "Total of the domain", "A column that repeats each domain's total in all of its rows."
    )
    classes: Classes | None = shared("classes")
    cost: PerRow = shared("cost")
    take_all: str | None = shared("take_all")
    min_n: PerRow = shared("min_n")
    max_n: PerRow | None = shared("max_n")
    deff: PerRow = shared("deff")
    current: PerRow | None = shared("current")

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if not self.has_total and self.target is None:
            raise InputError(
                "The design has no total.",
                "Give the sample size, a budget, or the common CV or margin of error to reach.",
                hint="They are 'n', 'budget', 'cv' and 'margin'.",
                field="n",
            )
        if self.has_total and self.target is not None:
            field, measure = ("margin", "margin of error") if self.equal_margins else ("cv", "CV")
            total, noun = ("budget", "budget") if self.n is None else ("n", "sample size")
            raise InputError(
                f"The design has both a {noun} and a common {measure}.",
                "Keep one of them.",
                hint=f"They are '{total}' and '{field}'.",
                field=field,
            )
        return self
