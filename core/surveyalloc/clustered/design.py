"""The settings of a cluster survey."""

from typing import ClassVar, Self

from pydantic import model_validator

from surveyalloc.design import Columns, PerRow, PerVariable, SideTable
from surveyalloc.errors import InputError
from surveyalloc.shared_settings import setting, shared
from surveyalloc.strata.indicators import USUAL_ICC
from surveyalloc.targets.aims import AimedDesign

USUAL_TAKE = 20
"""What a design that gives none is taken to have. Its result lists it among its assumptions."""


class Clustered(AimedDesign):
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

    `aims` add such sums for changes, differences, subgroups and ratios. Between two rounds, `overlap` is the
    share of clusters that are visited again, and `correlation` that of their effects.

    A design exists if the largest sample allowed meets every target. With a `budget`, or a total `n`
    whatever the costs, all targets are multiplied by the smallest factor that it can pay for. With
    `current_m`, nothing is optimised.

    The data is a list of clusters (give `size`, or else `psu` and `cluster_size`), a table of strata (give
    `size` and `cluster_size`), a frame of units (give `psu` and no `size`), or the PSU file of R2BEAT (name
    no columns).
    """

    method: ClassVar[str] = "clustered"
    title: ClassVar[str] = "Cluster survey"
    spellings: ClassVar = {"cost": ("unit_cost",), "current": ("current_m", "take")}
    lacks: ClassVar = {
        "classes": "Clusters are drawn in proportion to their size, which does the work of size classes."
    }

    psu: Columns = setting(
        (), "Cluster", "The column, or columns, that label the clusters. A list of them needs none."
    )
    stratum: Columns = shared("stratum")
    size: str | None = shared("size", title="Units in each row")
    cluster_size: PerRow | None = setting(
        None, "Average cluster size", "For a table of strata, or for a list of clusters without sizes."
    )
    domains: tuple[Columns, ...] = shared("domains", "A domain that cuts across a stratum divides it.")
    exclude: str | None = setting(
        None, "Clusters left out", "A yes/no column, such as the villages that cannot be reached."
    )

    variables: Columns = shared("variables", "They may be those of the `pilot`.")
    proportion: PerVariable | None = shared("proportion", "Without any indicator, 0.5 is assumed.")
    mean: PerVariable | None = shared("mean")
    sd: PerVariable | None = shared("sd")
    icc: PerVariable | None = setting(
        None, "Intra-cluster correlation", f"By default from the data, or else {USUAL_ICC}."
    )
    deff: PerVariable | None = shared(
        "deff", "With `deff_take`, it stands in place of `icc`.", default=None, title="Known design effect"
    )
    deff_take: PerRow | None = setting(
        None,
        "Take of the known design effect",
        "The responding units per cluster in the survey that had `deff`.",
    )
    eligible: PerVariable = setting(1, "Eligible persons per unit", "Those to whom an indicator applies.")

    take: PerRow | None = setting(
        None,
        "Take per cluster",
        "The units to select in each. Without it, the best between `min_take` and `max_take`.",
    )
    min_take: PerRow = setting(1, "Minimum take", "See `take`.")
    max_take: PerRow | None = setting(None, "Maximum take", "See `take`.")
    psu_cost: PerRow | None = shared("psu_cost")
    unit_cost: PerRow = shared("cost")
    min_m: PerRow = shared("min_m")
    max_n: PerRow | None = shared("max_n")
    take_all: str | None = shared("take_all")
    current_m: PerRow | None = setting(
        None, "Present clusters per stratum", "With `take`, a design to evaluate. Nothing is then optimised."
    )

    strata: SideTable | None = setting(
        None, "Table of strata", "A row for each stratum. Any setting may name its columns."
    )
    rho_file: SideTable | None = setting(None, "R2BEAT's correlations", "The argument `rho` of `beat.2st`.")
    des_file: SideTable | None = setting(None, "R2BEAT's design file", "Its `des_file`.")
    effst_file: SideTable | None = setting(None, "R2BEAT's estimator effects", "Its `effst`.")
    pilot: SideTable | None = shared(
        "pilot", "It has their clusters and, if known, their strata.", title="Earlier survey"
    )
    pilot_psu: Columns = setting((), "Cluster in the earlier survey", "By default, the columns of `psu`.")
    pilot_weight: PerRow | None = shared("pilot_weight", title="Weight in the earlier survey")

    sort_by: Columns = shared("sort_by", "Without any, the clusters are put in random order.")
    reserves: PerRow = setting(
        0, "Reserve clusters per stratum", "They are drawn with the sample, and used in their order."
    )
    listing: SideTable | None = setting(
        None,
        "Cluster sheet with the listed counts",
        "With it, `draw` keeps the sheet's clusters and selects among the units that were listed.",
    )

    @property
    def has_total(self) -> bool:
        return super().has_total or self.current_m is not None

    @property
    def counts_units(self) -> bool:
        """Whether the sample size is what limits the design, so that costs are only reported."""
        return self.n is not None and self.current_m is None

    @property
    def weighs_clusters(self) -> bool:
        """Whether a cost of clusters has a say in the design."""
        return self.psu_cost is not None and not self.counts_units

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
