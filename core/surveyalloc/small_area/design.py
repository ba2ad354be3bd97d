"""The settings of a small-area allocation."""

from typing import Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import model_validator

from surveyalloc.design import ByLabel, Columns, Crossings, Design, NonNegative, PerRow, PerVariable, Positive
from surveyalloc.errors import InputError
from surveyalloc.sampling.systematic import Selection
from surveyalloc.shared_settings import setting, shared
from surveyalloc.strata.indicators import USUAL_ICC
from surveyalloc.targets.rules import CvUnit, Target, TargetedDesign, targets_from_table

Rule = Literal["equal", "proportional", "power", "half_q", "optimal_power", "optimal", "current"]

RULES: dict[Rule, str] = {
    "equal": "Equal",
    "proportional": "Proportional",
    "power": "Power, given exponent",
    "half_q": "Power, exponent q/2",
    "optimal_power": "Power, best exponent",
    "optimal": "Optimal",
}
"""The plain name of each rule that shares out a total."""
CURRENT = "Present allocation"
CapValue = Positive | ByLabel[Positive]
_CV_UNIT = TargetedDesign.model_fields["cv_unit"]


class SmallArea(Design, Selection):
    """Share a fixed sample among areas whose means will be estimated by composite estimators.

    An area has population N (`size`), share P of the whole, standard deviation σ (`sd`), mean μ (`mean`),
    intra-class correlation ρ (`rho`) and sample n. Its anticipated mean squared error is
    AMSE = σ²ρ(1−ρ) / (1 + (n−1)ρ), and its RRMSE is √AMSE / |μ|. The `optimal` rule minimises

        F = Σ N^q AMSE + G (Σ N^q) Σ P²σ²(1−ρ) / n

    subject to Σ n = `n` or Σ cost·n <= `budget`, `min_n` <= n <= `max_n`, n <= N and RRMSE <= `max_rrmse`.
    The other rules make n proportional to a power of N within the same bounds. A design exists if every
    area can reach the cap, and the total lies between the sums of the lower and the upper bounds.

    A `margin` caps z·√AMSE in the same way. With a cap and no total, each area gets the least sample that
    meets the cap. With a `response` rate θ and a `deff`, n units are selected and θn/deff takes its place
    in the formulas. Clusters of `take` units with correlation `icc` give deff = 1 + icc·θ·(take − 1), add
    `psu_cost`/take to a unit's cost, and make each area's sample a whole number of clusters.

    With several indicators the criterion is Σ importance·F/μ̄², where μ̄ is an indicator's national mean, and
    each one's cap is a floor on n. `domains` are groups of areas, whose means are estimated directly. Every
    rule but `current` meets their `targets`, and departs from its own shares only as far as it must.

    The data is a table of areas (give `size`), one of their parts (give `sum_rows` too), or a frame of units
    (give no `size`), whose `variables` then have the areas' means and deviations.
    """

    method: ClassVar[str] = "small_area"
    title: ClassVar[str] = "Small areas"
    spellings: ClassVar = {"cv": ("max_rrmse",)}
    lacks: ClassVar = {
        "classes": "Its model gives all units of an area the same chance, so an area is not divided.",
        "pilot": "Estimate ρ, σ and μ from the pilot first, with `small_area.pilot.pilot_estimates`.",
        "aims": "Its estimates borrow from each other, which hides gaps and changes. Stratified, Clustered "
        "and Multiway plan for aims.",
    }

    area: Columns = setting(..., "Area", "The column, or columns, that label the areas.", min_length=1)
    size: str | None = shared("size", "An area of 0 gets no sample, and needs no other cell.")
    sum_rows: bool = setting(
        False, "Sum the rows of each area", "For a table with a `size` whose rows are parts of the areas."
    )
    variable: str | None = setting(
        None,
        "Variable",
        "A frame's column of numbers or of yes and no, or one category as `column = value`. Beside a "
        "`proportion` or a `size`, only a name.",
    )
    variables: Columns = shared("variables", "For several indicators, in place of `variable`.")
    cost: PerRow = shared("cost")
    deff: PerVariable = shared("deff", "It is that of the sample within an area.")
    take: PerRow | None = setting(
        None, "Take per cluster", "The units to select in each cluster. Without it, there are no clusters."
    )
    icc: PerVariable | None = setting(
        None,
        "Intra-cluster correlation",
        f"That within areas, in place of `deff`. With a `take` and neither of them, {USUAL_ICC} is assumed.",
    )
    psu_cost: PerRow | None = shared("psu_cost")
    take_all: str | None = shared("take_all", title="Take-all areas")
    rho: PerVariable = setting(..., "Intra-class correlation", "ρ, from 0 to below 1.")
    sd: PerVariable = shared("sd", default=1)
    mean: PerVariable = shared("mean", "An RRMSE needs it to be other than 0.", default=1)
    proportion: PerVariable | None = shared(
        "proportion", "In a frame, it may be a yes/no column. A `margin` with no variable assumes 0.5."
    )
    importance: NonNegative | ByLabel[NonNegative] = setting(
        1, "Importance", "An indicator's weight in the criterion. At 0, only its cap and targets count."
    )
    q: float = setting(1, "Priority of large areas", "From 0, where all areas count alike, to 2.", ge=0, le=2)
    G: NonNegative = setting(0, "Priority of the national estimate", "At 0, only the areas count.", le=1e12)
    rule: Rule = setting(
        "optimal",
        "Allocation rule",
        "Or `equal`, `proportional`, `power`, `half_q`, `optimal_power` or `current`.",
    )
    power: float = setting(0.5, "Exponent of the power rule", "From 0 to 2.", ge=0, le=2)
    current: PerRow | None = shared(
        "current",
        "The rule `current` keeps it, whatever the total and the bounds.",
        title="Present sample per area",
    )
    max_rrmse: CapValue | None = setting(
        None,
        "Largest RRMSE allowed",
        "The cap in every area, as a fraction, unless one of `targets` names it.",
    )
    margin: CapValue | None = shared(
        "margin", "Both caps may be given.", title="Largest margin of error allowed"
    )
    domains: Crossings = setting(
        (),
        "Groups of areas",
        "Partitions, each a list of columns to cross. `[]` is the whole population, named `All`.",
    )
    targets: tuple[Target, ...] = setting(
        (),
        "Particular targets",
        "Rules with `cv` or `margin`, and any of `partition`, `domain` and `variable`; or a table of them. "
        "The areas are a partition too. One for `All` adds the whole population to the groups.",
    )
    cv_unit: CvUnit | None = setting(None, str(_CV_UNIT.title), str(_CV_UNIT.description))
    min_n: PerRow = shared(
        "min_n",
        "An area without a sample gets the synthetic estimate.",
        default=1,
        title="Minimum sample per area",
    )
    max_n: PerRow | None = shared("max_n", title="Maximum sample per area")
    bounds: bool = shared("bounds")

    @property
    def has_moments(self) -> bool:
        """Whether a mean or a deviation is given."""
        return (self.mean, self.sd) != (1, 1)

    @property
    def has_cap(self) -> bool:
        """Whether any precision is asked for."""
        return bool(self.max_rrmse or self.margin or any(rule.cv or rule.margin for rule in self.targets))

    @property
    def names_indicators(self) -> bool:
        """Whether they are listed by name, as against the one that needs none."""
        return bool(self.variables) or isinstance(self.mean, dict) or isinstance(self.proportion, dict)

    @model_validator(mode="before")
    @classmethod
    def _read_table_of_targets(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and isinstance(table := fields.get("targets"), pd.DataFrame):
            return fields | {"targets": targets_from_table(table, fields.get("cv_unit"))}
        return fields

    @model_validator(mode="after")
    def _has_a_take_for_its_clusters(self) -> Self:
        for name, what in (("icc", "a correlation within clusters"), ("psu_cost", "a cost per cluster")):
            if self.take is None and getattr(self, name) is not None:
                raise InputError(
                    f"The design has {what}, and no take.",
                    "Give the number of units that are selected in each cluster.",
                    hint="Give 'take'.",
                    field="take",
                    changes={"Use no clusters": {"icc": None, "psu_cost": None}},
                )
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.variable is not None and self.names_indicators:
            raise InputError(
                "The design has both a single variable and indicators by name.",
                "List it with the others.",
                hint="Those are in 'variables', or the keys of 'proportion' and 'mean'.",
                field="variable",
                changes={"Keep the indicators": {"variable": None}},
            )
        if self.proportion is not None and self.has_moments and not self.names_indicators:
            raise InputError(
                "The design has both an expected percentage and a mean or standard deviation.",
                "Keep one of them: a percentage implies the other two.",
                field="proportion",
                changes={"Keep the percentage": {"mean": 1, "sd": 1}, "Keep the mean": {"proportion": None}},
            )
        if self.rule == "current" and self.current is None:
            raise InputError(
                "The design is to keep your present allocation, which is not given.",
                "Choose the column that holds each area's sample.",
                hint="Give 'current'.",
                field="current",
            )
        return self

    @model_validator(mode="after")
    def _has_one_kind_of_row(self) -> Self:
        if self.variable is None or self.proportion is not None:
            return self
        if self.size is None and self.has_moments:
            raise InputError(
                "The design has both a variable of the units and a mean or standard deviation.",
                "Keep one of them: the units' values give the other two.",
                field="variable",
                changes={"Keep the variable": {"mean": 1, "sd": 1}, "Keep the mean": {"variable": None}},
            )
        if self.size is not None and not self.has_moments:
            raise InputError(
                "The design has both a variable of the units and the population size of each row.",
                "If the rows are units, choose no population size. Otherwise give the mean and deviation, or "
                "an expected percentage.",
                field="variable",
                changes={"Each row is one unit": {"size": None}, "Keep the sizes": {"variable": None}},
            )
        return self

    @model_validator(mode="after")
    def _has_a_goal(self) -> Self:
        if self.n is None and self.budget is None and not self.has_cap and self.rule != "current":
            raise InputError(
                "The design has no total.",
                "Give the sample size, a budget, or the precision that every area needs.",
                hint="They are 'n', 'budget', and 'max_rrmse' or 'margin'.",
                field="n",
            )
        return self
