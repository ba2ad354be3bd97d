"""The settings of a cluster survey."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from surveyalloc.design import Columns, PerRow, PerVariable, SideTable
from surveyalloc.errors import InputError
from surveyalloc.targets.rules import TargetedDesign

USUAL_TAKE = 20
USUAL_ICC = 0.05
"""What a design that gives none is taken to have. Its result lists them among its assumptions."""


class Clustered(TargetedDesign):
    """Clusters drawn in proportion to size, and units in them, of the least cost that meets every target.

    Cluster i has Nᵢ units (`size`), is drawn with probability πᵢ and gives nᵢ of them. In a stratum, an
    indicator has deviation S and intra-cluster correlation ρ (`icc`), and the response rate is θ. Minimise
    Σ πᵢ (`psu_cost` + `unit_cost`·nᵢ) while each domain's variance

        Σ S² [ ρ Nᵢ² (1/πᵢ − 1) + (1−ρ) Nᵢ (Nᵢ/(θ πᵢ nᵢ) − 1) ]

    is within its target, and each stratum has Σπ >= `min_m`. Strata are self-weighting: πᵢnᵢ = f·Nᵢ. All
    clusters of a stratum have one take, but for those that are smaller, which are taken whole, and those so
    large that they are certain. It is `take`, or else the best between `min_take` and `max_take`.

    An indicator that applies to aᵢ persons for each unit (`eligible`) is a mean over them. Its variance has
    their number Nᵢaᵢ as the cluster's size, and adds the chance in how many of them the sample finds.

    A design exists if the largest sample allowed meets every target. With a `budget`, all targets are
    multiplied by the smallest factor that it can pay for. With `current_m`, nothing is optimised.

    The data is a list of clusters (give `size`, or else `psu` and `cluster_size`), a table of strata (give
    `size` and `cluster_size`), a frame of units (give `psu` and no `size`), or the PSU file of R2BEAT (name
    no columns).
    """

    method: ClassVar[str] = "clustered"
    title: ClassVar[str] = "Cluster survey"

    psu: Columns = Field((), title="Cluster")
    """A list of clusters needs none: its rows are then known by their numbers."""
    stratum: Columns = Field((), title="Stratum")
    size: str | None = Field(None, title="Units in each row")
    cluster_size: PerRow | None = Field(None, title="Average cluster size")
    """For a table of strata, before there is a list of clusters; or for a list without sizes."""
    domains: tuple[Columns, ...] = Field((), title="Domains")
    """Partitions, each a crossing of columns. A domain that cuts across a stratum divides it."""
    exclude: str | None = Field(None, title="Clusters left out")
    """A yes/no column, such as the villages that cannot be reached."""

    variables: Columns = Field((), title="Variables")
    """Columns of a frame of units, or of the `pilot`."""
    proportion: PerVariable | None = Field(None, title="Expected percentage")
    mean: PerVariable | None = Field(None, title="Mean")
    sd: PerVariable | None = Field(None, title="Standard deviation")
    icc: PerVariable | None = Field(None, title="Intra-cluster correlation")
    deff: PerVariable | None = Field(None, title="Known design effect")
    deff_take: PerRow | None = Field(None, title="Take of the known design effect")
    """Responding units per cluster in the survey that had `deff`. The two stand in for `icc`."""
    eligible: PerVariable = Field(1, title="Eligible persons per unit")

    take: PerRow | None = Field(None, title="Take per cluster")
    min_take: PerRow = Field(1, title="Minimum take")
    max_take: PerRow | None = Field(None, title="Maximum take")
    psu_cost: PerRow | None = Field(None, title="Cost per cluster")
    unit_cost: PerRow = Field(1, title="Cost per unit")
    response: PerRow = Field(1, title="Response rate")
    min_m: PerRow = Field(2, title="Minimum clusters per stratum")
    max_n: PerRow | None = Field(None, title="Maximum sample per stratum")
    """0 leaves the stratum out of the survey."""
    take_all: str | None = Field(None, title="Take-all strata")
    current_m: PerRow | None = Field(None, title="Present clusters per stratum")
    """With `take`, a design to evaluate."""

    strata: SideTable | None = Field(None, title="Table of strata")
    """A row for each stratum. Any setting may name its columns, as it may those of the next three."""
    rho_file: SideTable | None = Field(None, title="R2BEAT's correlations")
    des_file: SideTable | None = Field(None, title="R2BEAT's design file")
    effst_file: SideTable | None = Field(None, title="R2BEAT's estimator effects")
    pilot: SideTable | None = Field(None, title="Earlier survey")
    """A row for each respondent, with the `variables`, their cluster and, if known, their stratum."""
    pilot_psu: Columns = Field((), title="Cluster in the earlier survey")
    """By default, the columns of `psu`."""
    pilot_weight: PerRow | None = Field(None, title="Weight in the earlier survey")
    """A column, or 1 for no weights. By default, a sample that was drawn here has its own."""

    sort_by: Columns = Field((), title="List sorted by")
    """For the systematic selection of clusters. Without any, the list is put in random order."""
    reserves: PerRow = Field(0, title="Reserve clusters per stratum")
    listing: SideTable | None = Field(None, title="Cluster sheet with the listed counts")
    """With it, `draw` keeps the sheet's clusters and selects among the units that were listed."""

    @property
    def has_total(self) -> bool:
        return self.budget is not None or self.current_m is not None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.current_m is not None and self.take is None and self.des_file is None:
            raise InputError(
                "The present design needs its take as well as its clusters.",
                "Give the number of units that are selected in each cluster.",
                hint="Give 'take'.",
                field="take",
            )
        if self.deff is not None and self.deff_take is None:
            raise InputError(
                "A design effect only tells the correlation if its take is known.",
                "Give the number of responding units per cluster in the survey that it comes from.",
                hint="Give 'deff_take'.",
                field="deff_take",
            )
        return self
