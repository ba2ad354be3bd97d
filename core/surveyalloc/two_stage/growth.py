"""A two-stage sample grows by larger takes in its PSUs, within their maximum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc.analysis.growth import in_both_forms
from surveyalloc.analysis.growth_in_clusters import Cells, Fielded, InClusters, places_of
from surveyalloc.analysis.settings import INELIGIBLE, RESPONDENT
from surveyalloc.arrays import Floats, Ints
from surveyalloc.assembling import Plan
from surveyalloc.errors import InputError
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.rounds.following import Following
from surveyalloc.sampling.sample import labelled
from surveyalloc.targets.limits import Limits
from surveyalloc.two_stage.estimator import LEAST_TAKE
from surveyalloc.two_stage.fieldwork import select_after
from surveyalloc.two_stage.precision import stratum_variances
from surveyalloc.two_stage.result import TwoStageResult


@dataclass(frozen=True, eq=False)
class TwoStageGrowth(InClusters[TwoStageResult]):
    def __post_init__(self) -> None:
        if self.using == "reserves":
            raise InputError(
                "This method draws no reserves.",
                "Top it up with larger takes in its PSUs.",
                field="using",
                nearest="takes",
            )

    @property
    def limits(self) -> Limits:
        return self.first.problem.aim.limits

    @property
    def costs(self) -> tuple[Floats, Floats]:
        return self.first.problem.costs.psu, self.first.problem.costs.unit

    @cached_property
    def cells(self) -> Cells:
        problem, plan = self.first.problem, self.first.plan
        assert plan is not None
        psu = problem.population.psus.codes
        return Cells(
            stratum=problem.population.cell_stratum,
            pi=plan.pi[psu],
            takes=np.round(plan.takes),
            most=np.floor(problem.upper),
            psu=psu,
        )

    @cached_property
    def fielded(self) -> Fielded:
        population, units = self.first.problem.population, self.seen.sample.units
        name = "substratum" if self.first.design.secondary_stratum else "psu"
        index, every = population.cells.groups.index, np.arange(len(self.cells.pi))
        labels = (
            labelled(index, every)
            if name == "substratum"
            else labelled(population.psus.index, self.cells.psu)
        )
        of_unit = places_of(
            units, {"stratum": labelled(population.strata.index, self.cells.stratum), name: labels}
        )
        self.check_chances(units["pi_psu"].to_numpy(), self.cells.pi[of_unit])
        cell, of_unit = np.unique(of_unit, return_inverse=True)
        return Fielded(
            cell=cell,
            most=self.cells.most[cell],
            place=np.zeros(len(cell), dtype=np.int64),
            reached=np.zeros(len(self.seen.drawn), dtype=np.int64),
            of_unit=of_unit,
        )

    def shares(self, steps: Ints) -> Floats:
        problem, plan = self.first.problem, self.first.plan
        assert plan is not None
        _, takes, in_use, response = self.anticipated(steps)
        pi = np.where(plan.pi < 1, np.minimum(plan.pi * in_use[problem.population.strata.codes], 1), 1)
        response = response[self.cells.stratum] / self._loss(takes)
        return stratum_variances(replace(problem, response=response), pi, takes)[:, None]

    def plan(self, steps: Ints) -> Plan:
        variances = self.first.problem.population.domains.partition.sums(self.shares(steps)[:, 0])
        errors = self.limits.over_scale(np.sqrt(np.maximum(variances, 0)))
        return replace(self.counted(steps), errors=in_both_forms(self.unless_silent(errors, steps)))

    def selected(self, steps: Ints, rng: np.random.Generator, following: Following) -> Selected:
        return select_after(self.grown(steps), rng, following, np.unique(self.cells.psu[self.fielded.cell]))

    def grown(self, steps: Ints) -> TwoStageResult:
        assert self.first.plan is not None
        plan = replace(self.first.plan, takes=self.anticipated(steps).takes)
        return replace(self.first, plan=plan, plan_real=plan, summary={"total": self.seen.drawn.sum()})

    def _loss(self, takes: Floats) -> Floats:
        """By cell. Where its respondents stand in for its others, the variance goes with the mean of 1/r.
        To second order, that exceeds 1 over the mean of r by the squared CV of r.
        """
        rate = np.where(self._rates > 0, self._rates, 1)[self.cells.stratum]
        return 1 + (self._spread_of_rates + (1 - rate) / (rate * takes)) * (takes >= LEAST_TAKE)

    @cached_property
    def _rates(self) -> Floats:
        return quotient(self.by_stratum(self._answered), self.seen.drawn)

    @cached_property
    def _answered(self) -> Floats:
        """By entry of `fielded`. A unit out of scope needs nobody to stand in for it."""
        is_known = np.isin(self.seen.outcome, (RESPONDENT, INELIGIBLE))
        return totals(self.fielded.of_unit, is_known.astype(float), len(self.fielded.cell))

    @cached_property
    def _spread_of_rates(self) -> float:
        """The squared CV of the cells' rates within strata, beyond what chance gives."""
        rate, drawn = self._rates[self.stratum], self.fielded.drawn
        beyond = ((self._answered - rate * drawn) ** 2 - drawn * rate * (1 - rate)).sum()
        return float(max(beyond, 0) / max((rate**2 * drawn * (drawn - 1)).sum(), 1))
