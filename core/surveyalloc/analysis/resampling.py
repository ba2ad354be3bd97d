"""The McCarthy–Snowden bootstrap for a two-stage sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from surveyalloc.analysis.layout import CERTAIN, Clusters
from surveyalloc.analysis.stacking import on_stacked_stages
from surveyalloc.analysis.weighed import STEP_COLUMNS
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import folded
from surveyalloc.progress import Progress, silent
from surveyalloc.sampling.replication import checked_replicates
from surveyalloc.sampling.sample import Sample, answers
from surveyalloc.sampling.schemes import starts_of
from surveyalloc.sampling.seeds import BOOTSTRAP, checked_seed, stream
from surveyalloc.strata.drawn import answers_column, has_drawn_weights
from surveyalloc.strata.variables import variable_values
from surveyalloc.table import Partition, Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEEDED = ("domain", "stratum", "psu", "pi_psu", "pi_within", "weight")


def bootstrap(
    sample: Sample | pd.DataFrame,
    variable: str,
    *,
    by: str | Sequence[str] = "domain",
    replicates: int = 500,
    seed: int | None = None,
    finite_population: bool = False,
    mean: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """The estimated total of `variable` in each domain, with its bootstrap standard error and CV.

    `sample` is a drawn two-stage sample, or its table of units with the survey's answers added. `by` names
    the columns that form the domains; `by=()` gives the whole population.

    Each replicate takes m−1 of a stratum's m PSUs with replacement, and rescales the weights by m/(m−1).
    A self-representing PSU is in every replicate, and its units are resampled in its place. A stratum with
    one sampled PSU is pooled with another of its domain. PSUs count as drawn with replacement, which
    overstates the variance where many of them are taken; `finite_population=True` corrects for that.

    The columns are `n`, `total`, `se`, `cv` and `understated`, which is true where a part of the variance
    could not be measured. `attrs` holds `seed`, `replicates` and `notices`.

    With `mean=True`, the column `mean` takes the place of `total`. It is a ratio, whose linearised values
    are resampled, and it is over the rows that have an answer: so it also serves a percentage among the
    eligible, and the column may hold yes and no. An empty cell is not taken for nonresponse.
    """
    replicates, seed = checked_replicates(replicates), checked_seed(seed)
    table = _checked_table(sample)
    domains = table.partition([by] if isinstance(by, str) else by, "by")
    weight = table.numbers("weight", "sample", above=0)
    variable, on_answers = _checked_variable(table, variable)
    counts, estimate, weighted = (_mean if mean else _total)(table, variable, weight, domains)
    by_unit = _scattered(weighted, domains.codes)
    stages, unmeasured, notices = _stages(table, by_unit, weight, finite_population)
    notices += [*on_stacked_stages(table), *on_answers]
    if empty := len(table) - int(counts.sum()):
        notices.append(
            f"'{variable}' is empty in {empty:,} of {len(table):,} rows. They are taken for units that the "
            "question does not apply to, and nobody stands in for them. If they did not answer, the mean "
            "leans toward the groups that answered most: use surveyalloc.estimate, which takes an "
            "empty cell for nonresponse."
        )

    rng, squares = stream(seed, BOOTSTRAP), np.zeros(len(domains))
    for done in range(replicates):
        progress(done / replicates, "Resampling")
        squares += sum(stage.deviation(rng) for stage in stages) ** 2
    name, se = "mean" if mean else "total", np.where(counts > 0, np.sqrt(squares / replicates), np.nan)
    if (zero := estimate == 0).any():
        notices.append(f"There is no CV for {listing(np.array(domains.labels)[zero])}: the {name} is 0.")
    estimates = pd.DataFrame(
        {
            "n": counts.astype(np.int64),
            name: estimate,
            "se": se,
            "cv": se / np.where(zero, np.nan, np.abs(estimate)),
            "understated": domains.sums(unmeasured.astype(float)) > 0,
        },
        index=domains.index,
    )
    estimates.attrs = {"seed": seed, "replicates": replicates, "notices": tuple(notices)}
    return estimates


_Estimated = tuple[Floats, Floats, Floats]
"""Each domain's answers and estimate, and the values by unit whose sum has the estimate's variance."""


def _total(table: Table, variable: str, weight: Floats, domains: Partition) -> _Estimated:
    weighted = weight * answers(table, variable, "variable")
    return domains.sums(), domains.sums(weighted), weighted


def _mean(table: Table, variable: str, weight: Floats, domains: Partition) -> _Estimated:
    values = variable_values(table, variable, "variable", allow_missing=True)
    answered = ~np.isnan(values)
    size = domains.sums(weight * answered)
    size = np.where(size > 0, size, np.nan)
    means = domains.sums(np.where(answered, weight * values, 0)) / size
    linearised = np.where(answered, weight * (values - means[domains.codes]) / size[domains.codes], 0)
    return domains.sums(answered.astype(float)), means, linearised


def _checked_variable(table: Table, variable: str) -> tuple[str, list[str]]:
    notices: list[str] = []
    column = answers_column(table, variable, notices)
    if folded(column) == "weight" and not has_drawn_weights(table):
        raise InputError(
            "The column 'weight' cannot hold both the sampling weights and the answers.",
            "Keep the sampling weights there, and give the answers a column of another name.",
            field="variable",
        )
    return column, notices


def _checked_table(sample: Sample | pd.DataFrame) -> Table:
    table = Table(sample.units if isinstance(sample, Sample) else sample)
    if STEP_COLUMNS["design"] in table.frame.columns:
        raise InputError(
            "This sample has been weighed, and the bootstrap would take its weights as fixed.",
            "Use surveyalloc.estimate, whose errors follow the weighting.",
            field="sample",
        )
    if absent := [name for name in _NEEDED if not table.has(name)]:
        raise InputError(
            f"The bootstrap needs a two-stage sample, and this one has no {listing(absent)}.",
            "Give the sample of a two-stage design, with the columns that drawing it gave.",
            field="sample",
        )
    return table


def _scattered(values: Floats, columns: Ints) -> "csr_array":
    """A row for each value, which stands in its own column."""
    from scipy.sparse import csr_array

    return csr_array((values, (np.arange(len(values)), columns)))


@dataclass(frozen=True, eq=False)
class _Stage:
    """PSUs or units in groups of two or more, with their weighted totals by domain."""

    totals: "csr_array"
    """Domains × items, with the items in the order of their groups."""
    factor: Floats
    first: Ints
    size: Ints
    """For each draw, the first item and the size of its group."""

    @classmethod
    def of(cls, totals: "csr_array", group: Ints, scale: Floats) -> "_Stage":
        """Items whose group is negative are left alone. `scale` multiplies an item's deviations."""
        items = np.flatnonzero(group >= 0)
        items = items[np.argsort(group[items], kind="stable")]
        sizes = np.unique(group[items], return_counts=True)[1]
        return cls(
            totals[items].multiply(scale[items, None]).T.tocsr(),
            np.repeat(sizes / (sizes - 1), sizes),
            np.repeat(starts_of(sizes), sizes - 1),
            np.repeat(sizes, sizes - 1),
        )

    def deviation(self, rng: np.random.Generator) -> Floats:
        times = np.bincount(self.first + rng.integers(self.size), minlength=len(self.factor))
        return self.totals @ (times * self.factor - 1)


def _stages(
    table: Table, by_unit: "csr_array", weight: Floats, finite_population: bool
) -> tuple[list[_Stage], Flags, list[str]]:
    """Both stages, the units whose variance cannot be measured, and notices."""

    clusters = Clusters.of(table)
    pi_psu, pi_within, psu, member = clusters.pi_psu, clusters.pi_within, clusters.psu, clusters.member
    strata = clusters.strata
    by_psu = (_scattered(np.ones(len(psu)), psu).T @ by_unit).tocsr()

    sampled = pi_psu[member] < CERTAIN
    stratum = np.where(sampled, clusters.stratum[member], -1)
    psu_group, pooled = _pooled(stratum, clusters.domain[member], np.bincount(psu, weight).astype(float))
    alone = sampled & (psu_group < 0)
    # Resampling PSUs shows this share of the variance within them; resampling units shows the rest.
    shown = np.where(psu_group < 0, 0.0, 1 - pi_psu[member] if finite_population else 1.0)

    resampled = (shown[psu] < 1) & (pi_within < CERTAIN)
    unit_group, pooled_units = _pooled(np.where(resampled, clusters.cell, -1), psu, weight)
    single = resampled & (unit_group < 0)
    stages = [
        _Stage.of(by_psu, psu_group, np.sqrt(shown)),
        _Stage.of(by_unit, unit_group, np.sqrt((1 - shown[psu]) * (1 - pi_within))),
    ]

    notices = []
    for units, words in (
        (pooled[psu], "one PSU was sampled, and was pooled with another stratum, which overstates"),
        (alone[psu], "the domain's only sampled PSU has none to be compared with, which understates"),
        (pooled_units, "a substratum of one unit was pooled with another of its PSU, which overstates"),
        (single, "a PSU's only sampled unit has none to be compared with, which understates"),
    ):
        if units.any():
            names = [strata.labels[code] for code in np.unique(strata.codes[units])]
            notices.append(
                f"In strat{'a' if len(names) > 1 else 'um'} {listing(names)}, {words} the variance."
            )
    return stages, alone[psu] | single, notices


def _pooled(group: Ints, parent: Ints, size: Floats) -> tuple[Ints, Flags]:
    """Groups without any of one item, and which items were moved. An item with no partner gets −1.

    A lone item joins the group of its parent whose items are nearest in `size`. The answers play no part
    in the choice, which would bias the variance downwards.
    """
    given, group = group, group.copy()
    counts = np.bincount(group + 1)[group + 1]
    lone = (group >= 0) & (counts == 1)
    order = np.argsort(parent, kind="stable")
    edges = np.searchsorted(parent[order], np.arange(parent.max() + 2))
    for item in np.flatnonzero(lone):
        family = order[edges[parent[item]] : edges[parent[item] + 1]]
        others = family[(given[family] >= 0) & (family != item)]
        if not len(others):
            group[item] = -1
        elif not (group[others] == group[item]).any():
            group[item] = group[others[np.abs(np.log(size[others] / size[item])).argmin()]]
    return group, lone & (group >= 0)
