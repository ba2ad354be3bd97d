"""Priorities κ by domain label, which the equal-precision designs of one and two stages share."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from surveyalloc.arrays import Floats
from surveyalloc.design import ByLabel, Columns, Design, PerRow
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.shared_settings import setting, shared
from surveyalloc.table import Partition

NO_MODEL = "It takes means and deviations as they are, and fits no model. Stratified and Clustered do."
"""Why these designs have no pilot."""
NO_AIMS = "It shares out a given sample among levels. Stratified, Clustered and Multiway plan for aims."
_WIDEST = 1e12


def _in_range(kappa: Any) -> Any:
    for label, value in kappa.items():
        if not 1 / _WIDEST <= value <= _WIDEST:
            rule = "above 0" if value <= 0 else f"between {1 / _WIDEST:g} and {_WIDEST:g}"
            raise InputError(
                f"The κ (kappa) of domain '{label}' is {value:g}, but must be {rule}.",
                "κ multiplies the squared CV: 1 is the default, 0.25 halves the CV and 4 doubles it.",
                field="kappa",
                found=value,
            )
    return kappa


class PrioritisedDesign(Design):
    """A design that gives every domain √κ times one common CV or margin of error, for one variable."""

    domain: Columns = setting(
        (),
        "Domain",
        "The column, or columns, that label the domains. By default there is only the whole population.",
    )
    stratum: Columns = shared(
        "stratum", "Labels may repeat from domain to domain. By default each domain is one."
    )
    variable: str | None = setting(
        None,
        "Variable",
        "A frame's column of numbers or of yes and no, or one category as `column = value`. For a table with "
        "a `size`, only a name.",
    )
    size: str | None = shared("size")
    mean: PerRow | None = shared("mean")
    total: str | None = setting(None, "Total", "The column of totals, in place of the means.")
    sd: PerRow | None = shared("sd")
    proportion: PerRow | None = shared("proportion")
    cv: float | None = shared(
        "cv",
        "It is that of a domain whose κ is 1, and stands in place of a total.",
        title="Common CV",
        ge=1e-5,
        le=1e6,
    )
    margin: float | None = shared(
        "margin", "It stands in place of `cv`.", title="Common margin of error", ge=1e-12, le=1e30
    )
    equalise: Literal["cv", "margin"] = setting(
        "cv",
        "What is made equal",
        "Or `margin`, for a given total. A `cv` or a `margin` settles it by itself.",
    )
    kappa: Annotated[ByLabel[float], AfterValidator(_in_range)] = setting(
        {}, "Priorities κ", "By domain label, 1 where absent. A larger κ means less precision."
    )
    bounds: bool = shared("bounds")

    @property
    def target(self) -> float | None:
        """The common CV or margin to reach, if there is one."""
        return self.cv if self.margin is None else self.margin

    @property
    def equal_margins(self) -> bool:
        return self.equalise == "margin" if self.target is None else self.margin is not None

    def with_totals(self, **totals: float | None) -> Self:
        """The design for given totals in place of its target, which makes the same measure equal."""
        return self.replace(cv=None, margin=None, equalise="margin" if self.equal_margins else "cv", **totals)

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if self.cv is not None and self.margin is not None:
            raise InputError(
                "The design has both a common CV and a common margin of error.",
                "Keep one of them.",
                hint="They are 'cv' and 'margin'.",
                field="margin",
            )
        return self


def kappa_by_domain(kappa: Mapping[str, float], domains: Partition) -> Floats:
    """Each domain's κ."""
    values = np.ones(len(domains))
    finder = LabelFinder(domains.labels)
    named: dict[int, str] = {}
    for label, value in kappa.items():
        position = finder.position(label)
        if position is None:
            raise InputError(
                f"A κ (kappa) is given for the domain '{label}', which '{domains.name}' does not have.",
                f"Use one of {listing(domains.labels, 10)}, or remove that κ.",
                field="kappa",
                found=label,
            )
        if named.setdefault(position, label) != label:
            raise InputError(
                f"The domain '{domains.labels[position]}' has two κ (kappa), as '{named[position]}' and "
                f"as '{label}'.",
                "Keep one of them.",
                field="kappa",
                found=label,
            )
        values[position] = value
    return values
