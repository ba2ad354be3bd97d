"""What the designs with equal probabilities in each stratum share: the draw, and its errors in simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import Design
from surveyalloc.errors import InputError
from surveyalloc.result import Result
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.sample import Stage, labelled
from surveyalloc.sampling.schemes import Listing, starts_of
from surveyalloc.sampling.systematic import Selection, SortedListing, on_order, sorted_rows
from surveyalloc.sampling.trial import Trial, on_untested, response_assumed
from surveyalloc.strata.summaries import Summaries
from surveyalloc.strata.variables import variable_values
from surveyalloc.table import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

VALUES_USED = {
    "frame": "The frame's own values were used",
    "model": "Normal values were generated for each sample from the {}",
}
GIVEN_MOMENTS = "the strata's means and standard deviations"


def countable(sizes: Floats, takes: Ints, total: float) -> tuple[Ints, list[str]]:
    """Population sizes as whole numbers, and a notice if they were not. `total` is the sample's size."""
    if total > limits.ROWS:
        raise InputError(
            f"The sample has {total:,.0f} units, and the limit for drawing is {limits.ROWS:,}.",
            "Lower the sample size.",
        )
    whole = np.maximum(np.round(sizes).astype(np.int64), takes)
    if np.allclose(whole, sizes, rtol=0, atol=1e-9):
        return whole, []
    return whole, ["Some population sizes are not whole numbers, and were rounded to draw from them."]


def sizes_and_takes(result: Result) -> tuple[Ints, Ints, list[str]]:
    takes = result.allocation["n"].to_numpy(dtype=np.int64)
    sizes, notices = countable(result.allocation["N"].to_numpy(dtype=float), takes, takes.sum())
    return sizes, takes, notices


def every_stratum(
    result: Result, stratum_of_unit: Ints | None, beside: Mapping[str, np.ndarray] | None = None
) -> Selected:
    """The strata of `result.allocation`. `beside` are further columns for the sample, by stratum."""
    sizes, takes, notices = sizes_and_takes(result)

    def described(stratum: Ints) -> dict[str, np.ndarray]:
        size, take, label = sizes[stratum], takes[stratum], labelled(result.allocation.index, stratum)
        further = {name: values[stratum] for name, values in (beside or {}).items()}
        # A draw that follows another asks for the labels of all strata, even those without a sample.
        pi, weight = take / np.maximum(size, 1), size / np.maximum(take, 1)
        return {**further, "stratum": label, "stratum_size": size, "pi": pi, "weight": weight}

    return Selected(
        noun="stratum",
        sizes=sizes,
        takes=takes,
        described=described,
        row=np.arange(len(sizes)),
        of_row=stratum_of_unit,
        sort_by=_systematic_order(result.design),
        notices=notices,
    )


def one_stage(design: Design, columns: Sequence[str]) -> tuple[Stage, ...]:
    return (
        Stage(
            "simple random" if _systematic_order(design) is None else "systematic", ("stratum",), None, "pi"
        ),
    )


def _systematic_order(design: Design) -> tuple[str, ...] | None:
    """The columns that the list is sorted by; None for simple random sampling."""
    return design.sort_by if isinstance(design, Selection) and design.is_systematic else None


@dataclass(frozen=True, eq=False)
class FrameValues:
    """The units' own values, measured from their stratum's mean."""

    stratum: Ints
    listing: Listing
    deviations: Floats
    """Variables × units."""

    @classmethod
    def of(cls, stratum: Ints, means: Floats, values: Floats) -> "FrameValues":
        """`means` is strata × variables, and `values` variables × units."""
        return cls(stratum, Listing(stratum, len(means)), values - means.T[:, stratum])

    def mean_errors(self, strata: Ints, takes: Ints, rng: np.random.Generator) -> Floats:
        """Sample mean less population mean, for a sample from each of `strata` and each variable."""
        return self.errors_of(self.listing.draw(strata, takes, rng), strata, takes, rng)

    def errors_of(self, rows: Ints, strata: Ints, takes: Ints, rng: np.random.Generator) -> Floats:
        """The same for samples that are drawn already, whose `rows` follow one another."""
        return (np.add.reduceat(self.deviations.take(rows, axis=1), starts_of(takes), axis=1) / takes).T


@dataclass(frozen=True, eq=False)
class ModelValues:
    """Normal values for the sampled units. Those of all other units enter only through their sum."""

    sizes: Ints
    sd: Floats
    """Strata × variables."""

    def mean_errors(self, strata: Ints, takes: Ints, rng: np.random.Generator) -> Floats:
        sizes, variables = self.sizes[strata], self.sd.shape[1]
        sampled = np.add.reduceat(rng.standard_normal((variables, takes.sum())), starts_of(takes), axis=1)
        others = np.sqrt(sizes - takes) * rng.standard_normal(sampled.shape)
        return (sampled / takes - (sampled + others) / sizes).T * self.sd[strata]


def summarised_values(groups: Summaries, table: Table, sizes: Ints, source: str) -> FrameValues | ModelValues:
    """The values of a design for one variable, by stratum or PSU."""
    if source == "model":
        return ModelValues(sizes, groups.sd[:, None])
    values = variable_values(table, groups.variable, "variable")
    return FrameValues.of(groups.groups.codes, (groups.total / groups.size)[:, None], values[None])


@dataclass(frozen=True, eq=False)
class StratifiedExperiment:
    """Each stratum's total is estimated by its size times the mean of its respondents."""

    values: FrameValues | ModelValues
    takes: Ints
    response: Floats
    expansion: Floats
    """Strata × variables: what turns the error of a stratum's mean into that of its total."""
    domains: "csr_array"
    """Domains × strata."""
    unit_response: Floats | None = None
    """Each unit's own rate, where these differ within strata."""

    @property
    def work(self) -> int:
        return (int(self.takes.sum()) + self.domains.shape[0]) * self.expansion.shape[1]

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        sampled = np.flatnonzero(self.takes)
        strata = np.tile(sampled, count)
        errors = self._mean_errors(strata, rng) * self.expansion[strata]
        domains = self.domains[:, sampled]
        return np.array([(domains @ replicate).ravel() for replicate in np.split(errors, count)])

    def _mean_errors(self, strata: Ints, rng: np.random.Generator) -> Floats:
        """A stratum without any respondent is followed up until one gives in."""
        takes = self.takes[strata]
        if self.unit_response is None or not isinstance(self.values, FrameValues):
            # Respondents are a simple random sample of those selected.
            respondents = np.maximum(rng.binomial(takes, self.response[strata]), 1)
            return self.values.mean_errors(strata, respondents, rng)
        rows = self.values.listing.draw(strata, takes, rng)
        responds = responding(self.unit_response[rows], takes, rng)
        return self.values.errors_of(rows[responds], strata, np.add.reduceat(responds, starts_of(takes)), rng)


def responding(rates: Floats, takes: Ints, rng: np.random.Generator) -> Flags:
    """Who responds, in samples of these sizes above 0 that follow one another: at least one in each."""
    reluctance = rng.random(len(rates)) / rates
    return reluctance <= np.repeat(np.maximum(np.minimum.reduceat(reluctance, starts_of(takes)), 1), takes)


def untested_in_strata(values: str, response: Floats, deff: Floats) -> list[str]:
    """`values` is what is assumed of those."""
    effects = "the design effects" if (deff != 1).any() else None
    return on_untested(values, response_assumed(response, "a stratum"), effects)


def as_selected(trial: Trial, result: Result) -> Trial:
    """A trial of simple random sampling in strata, with systematic selection if the design asks for it."""
    order, experiment = _systematic_order(result.design), trial.experiment
    if order is None:
        return trial
    if not (isinstance(experiment, StratifiedExperiment) and isinstance(experiment.values, FrameValues)):
        notice = (
            "Generated values do not follow the order of the list, so simple random sampling was simulated "
            "in place of systematic selection."
        )
        return replace(trial, notices=[*trial.notices, notice])
    by_stratum = SortedListing(experiment.values.stratum, sorted_rows(result.table, order), experiment.takes)
    experiment = replace(experiment, values=replace(experiment.values, listing=by_stratum))
    return replace(trial, experiment=experiment, notices=[*trial.notices, on_order(order)])
