"""Two stages: PSUs by Hartley and Rao's method, simple random samples in them, and Horvitz–Thompson."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.progress import Progress
from surveyalloc.result import beside
from surveyalloc.sampling.sample import Sample, labelled, listed, marked
from surveyalloc.sampling.schemes import HartleyRao, Listing, simple_random
from surveyalloc.sampling.seeds import DRAW, stream
from surveyalloc.sampling.strata import (
    NUMBERED,
    VALUES_USED,
    FrameValues,
    ModelValues,
    countable,
    summarised_values,
)
from surveyalloc.sampling.trial import (
    EVERYONE_RESPONDS,
    Trial,
    Values,
    on_untested,
    source_of,
    values_assumed,
)
from surveyalloc.two_stage.result import TwoStageResult


@dataclass(frozen=True, eq=False)
class _Stages:
    """Arrays have an entry for each cell: a PSU, or one of its secondary strata."""

    scheme: HartleyRao
    psu: Ints
    pi: Floats
    """The inclusion probability of the cell's PSU."""
    sizes: Ints
    takes: Ints
    notices: list[str]

    @classmethod
    def of(cls, result: TwoStageResult) -> "_Stages":
        population, plan = result.problem.population, result.plan
        assert plan is not None
        psu, takes = population.psus.codes, np.round(plan.takes).astype(np.int64)
        sizes, notices = countable(population.cells.size, takes, result.summary["total"])
        return cls(HartleyRao(plan.pi, population.strata.codes), psu, plan.pi[psu], sizes, takes, notices)

    def cells(self, rng: np.random.Generator) -> Ints:
        """The cells of a first-stage sample."""
        selected = np.zeros(len(self.psu), dtype=bool)
        selected[self.scheme.draw(rng)] = True
        return np.flatnonzero(selected[self.psu])


def draw(result: TwoStageResult, seed: int, progress: Progress) -> Sample:
    population, stages, rng = result.problem.population, _Stages.of(result), stream(seed, DRAW)
    cells, chosen = population.cells, stages.cells(rng)
    selected = np.zeros(len(stages.psu), dtype=np.int64)
    selected[chosen] = 1
    notices = list(stages.notices)
    if cells.from_units:
        within = np.flatnonzero(selected[cells.groups.codes])
        listing = Listing(cells.groups.codes[within], len(selected))
        rows = np.sort(within[listing.draw(chosen, stages.takes[chosen], rng)])
        ours = _described(result, stages, cells.groups.codes[rows])
    else:
        rows = np.repeat(chosen, stages.takes[chosen])
        numbers = simple_random(stages.sizes[chosen], stages.takes[chosen], rng) + 1
        ours = {"unit": numbers, **_described(result, stages, rows)}
        notices.insert(0, NUMBERED.format("stratum of a PSU" if result.design.secondary_stratum else "PSU"))
    if "total_low" in result.summary:
        notices.append(
            "The number of units depends on which PSUs are drawn: this sample has "
            f"{len(rows):,}, and the average is {result.summary['total']:,.0f}."
        )

    coverage = result.problem.coverage
    rows = coverage.rows[rows]

    def whole_tables() -> dict[str, pd.DataFrame]:
        tables, marks = result.tables, pd.DataFrame({"selected": selected})
        if not cells.from_units:
            return {"psus": beside(tables["psus"], coverage.spread(marks))}
        return {"psus": beside(tables["psus"], marks), "units": marked(tables["units"], rows, ours["weight"])}

    units = listed(result.table, rows, ours)
    return Sample(seed=seed, units=units, notices=tuple(notices), _marked=whole_tables)


def _described(result: TwoStageResult, stages: _Stages, cell: Ints) -> dict[str, np.ndarray]:
    """The design's columns for units in these cells."""
    population, psu = result.problem.population, stages.psu[cell]
    stratum, domains = population.strata.codes[psu], population.domains.partition
    labels = {
        "domain": labelled(domains.index, domains.codes[stratum]),
        "stratum": labelled(population.strata.index, stratum),
        "psu": labelled(population.psus.index, psu),
    }
    if result.design.secondary_stratum:
        labels["substratum"] = labelled(population.cells.groups.index, cell)
    pi_psu, pi_within = stages.pi[cell], stages.takes[cell] / stages.sizes[cell]
    pi = pi_psu * pi_within
    return {**labels, "pi_psu": pi_psu, "pi_within": pi_within, "pi": pi, "weight": 1 / pi}


@dataclass(frozen=True, eq=False)
class _Experiment:
    stages: _Stages
    values: FrameValues | ModelValues
    total: Floats
    domain: Ints
    """Like `total`, by cell."""

    @property
    def work(self) -> int:
        return len(self.total) + int(self.stages.pi @ self.stages.takes)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        stages, errors = self.stages, []
        for _ in range(count):
            cells = stages.cells(rng)
            within = stages.sizes[cells] * self.values.mean_errors(cells, stages.takes[cells], rng)[:, 0]
            by_cell = -self.total
            by_cell[cells] += (self.total[cells] + within) / stages.pi[cells]
            errors.append(np.bincount(self.domain, by_cell))
        return np.array(errors)


def trial(result: TwoStageResult, values: Values) -> Trial:
    population, stages = result.problem.population, _Stages.of(result)
    cells, domain = population.cells, population.domains.partition.codes[population.cell_stratum]
    source = source_of(values, cells.observed, cells.why_unobserved)
    within = summarised_values(cells, result.problem.coverage.table, stages.sizes, source)
    used = VALUES_USED[source].format("PSUs' totals and standard deviations")
    notices = [f"{used}; totals were estimated by the two-stage Horvitz–Thompson estimator.", *stages.notices]
    if result.design.first_stage == "pps":
        notices.append(
            "The anticipated variance between PSUs is Hartley and Rao's approximation, which is rougher in "
            "strata with few PSUs."
        )
    given = "the PSUs' totals and standard deviations"
    if isinstance(result.design.mean or result.design.proportion, float):
        given = "that all PSUs have the same mean or percentage, so that clustering costs no precision"
    notices += on_untested(values_assumed(source, given), EVERYONE_RESPONDS)
    return Trial(_Experiment(stages, within, cells.total, domain), population.domains.total, source, notices)
