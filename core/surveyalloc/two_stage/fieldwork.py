"""Two stages: PSUs by Hartley and Rao's method, simple random samples in them, and Horvitz–Thompson."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.progress import Progress
from surveyalloc.result import beside
from surveyalloc.sampling.drawing import Selected, places_among
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.rounds.keyfitz import ClusterList, FollowedClusters, follow_clusters
from surveyalloc.sampling.sample import Stage, labelled
from surveyalloc.sampling.schemes import HartleyRao
from surveyalloc.sampling.strata import (
    VALUES_USED,
    FrameValues,
    ModelValues,
    countable,
    summarised_values,
)
from surveyalloc.sampling.trial import (
    Trial,
    Values,
    on_untested,
    response_assumed,
    source_of,
    values_assumed,
)
from surveyalloc.strata.crossings import members
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.nonresponse import AS_SIMULATED, Respondents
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


def select(result: TwoStageResult, rng: np.random.Generator, progress: Progress) -> Selected:
    plan = _Stages.of(result)
    return _selected(result, plan, plan.cells(rng))


def select_after(
    result: TwoStageResult, rng: np.random.Generator, following: Following, chosen: Ints | None = None
) -> Selected:
    """A top-up has `chosen` its PSUs already."""
    population, plan = result.problem.population, _Stages.of(result)
    cells, cell = population.cells, members(population.psus)
    clusters = ClusterList(
        result=result,
        rows=cell if cells.from_units else result.problem.coverage.rows[cells.member[cell]],
        stratum=population.strata.codes,
        strata=population.strata.index,
        size=population.psus.sums(cells.size),
        pi=plan.pi[cell],
    )
    followed = follow_clusters(following, clusters, rng, chosen)
    return _selected(result, plan, np.flatnonzero(np.isin(plan.psu, followed.chosen)), followed)


def _selected(
    result: TwoStageResult, plan: _Stages, chosen: Ints, followed: FollowedClusters | None = None
) -> Selected:
    """`chosen` are cells."""
    cells, coverage, notices = result.problem.population.cells, result.problem.coverage, list(plan.notices)
    place = places_among(chosen, len(plan.psu))
    if "total_low" in result.summary:
        notices.append(
            "The number of units depends on which PSUs are drawn: this sample has "
            f"{plan.takes[chosen].sum():,}, and the average is {result.summary['total']:,.0f}."
        )
    of_row = np.full(len(result.table), -1)
    of_row[coverage.rows] = place[cells.groups.codes]

    def tables(planned: Mapping[str, pd.DataFrame], seed: int) -> dict[str, pd.DataFrame]:
        marks = pd.DataFrame({"selected": (place[:-1] >= 0).astype(np.int64)})
        return {"psus": beside(planned["psus"], marks if cells.from_units else coverage.spread(marks))}

    return Selected(
        noun="stratum of a PSU" if result.design.secondary_stratum else "PSU",
        sizes=plan.sizes[chosen],
        takes=plan.takes[chosen],
        described=lambda groups: _described(result, plan, chosen[groups], followed),
        clusters=followed,
        row=coverage.rows[cells.member[chosen]],
        of_row=of_row if cells.from_units else None,
        notices=notices,
        tables=tables,
    )


def stages(design: TwoStage, columns: Sequence[str]) -> tuple[Stage, ...]:
    return (
        Stage(
            "systematic by size" if design.first_stage == "pps" else "simple random",
            ("stratum",),
            "psu",
            "pi_psu",
        ),
        Stage("simple random", ("substratum" if design.secondary_stratum else "psu",), None, "pi_within"),
    )


def _described(
    result: TwoStageResult, stages: _Stages, cell: Ints, followed: FollowedClusters | None
) -> dict[str, np.ndarray]:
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
    columns = {**labels, "pi_psu": pi_psu, "pi_within": pi_within, "pi": pi, "weight": 1 / pi}
    return columns if followed is None else followed.added_to(columns, psu)


@dataclass(frozen=True, eq=False)
class _Experiment:
    stages: _Stages
    values: FrameValues | ModelValues
    total: Floats
    domain: Ints
    """Like `total`, by cell."""
    respondents: Respondents | None
    """None if all respond."""

    @property
    def work(self) -> int:
        return len(self.total) + int(self.stages.pi @ self.stages.takes)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.array([self._errors_of(self.stages.cells(rng), rng) for _ in range(count)])

    def _errors_of(self, cells: Ints, rng: np.random.Generator) -> Floats:
        stages = self.stages
        if self.respondents is not None:
            return self.respondents.errors(cells, stages.pi[cells], stages.takes[cells], rng)
        within = stages.sizes[cells] * self.values.mean_errors(cells, stages.takes[cells], rng)[:, 0]
        by_cell = -self.total
        by_cell[cells] += (self.total[cells] + within) / stages.pi[cells]
        return np.bincount(self.domain, by_cell).astype(float)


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
    respondents, response = None, result.problem.response
    if (response < 1).any():
        respondents = Respondents(result.problem, within)
        notices.append(AS_SIMULATED)
    notices += on_untested(values_assumed(source, given), response_assumed(response, "a PSU"))
    experiment = _Experiment(stages, within, cells.total, domain, respondents)
    return Trial(experiment, population.domains.total, source, notices)
