"""Aims in repeated samples of clusters: two rounds are really drawn, and so is who belongs to a subgroup."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.clustered.aims import Aims
from surveyalloc.clustered.problem import Problem
from surveyalloc.clustered.readings import FrameRounds, FromFrame, Generated, Normal, Units
from surveyalloc.clustered.selections import Clusters
from surveyalloc.models.components import ratio
from surveyalloc.sampling.aim_trial import Served, Together, served_rows
from surveyalloc.sampling.trial import Trial
from surveyalloc.targets.aims import Ratio, Subgroup, SurveyAim, TwoRounds


class _Part(NamedTuple):
    served: Served
    aim: SurveyAim
    reading: Generated | FromFrame | FrameRounds


@dataclass(frozen=True, eq=False)
class _Experiment:
    clusters: Clusters
    parts: Sequence[_Part]
    estimates: int

    @property
    def work(self) -> int:
        return 8 * (len(self.clusters.pi) + int(self.clusters.pi @ self.clusters.takes)) + self.estimates

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.array([self._replicate(rng) for _ in range(count)])

    def _replicate(self, rng: np.random.Generator) -> Floats:
        first, errors = self.clusters.select(rng), np.zeros(self.estimates)
        overlaps = dict.fromkeys(aim.overlap for _, aim, _ in self.parts if isinstance(aim, TwoRounds))
        second = {overlap: self.clusters.select_again(first, overlap, rng) for overlap in overlaps}
        for served, aim, reading in self.parts:
            samples = [first, second[aim.overlap]] if isinstance(aim, TwoRounds) else [first]
            totals = np.array(reading.totals(samples, rng))[..., served.strata]
            estimated, true = (served.values(own) for own in totals.transpose(1, 2, 0, 3))
            # A sample without any member of a subgroup has no estimate, and so no error.
            by_round = np.nan_to_num(estimated - true)
            errors[served.rows] += served.sign * (by_round[-1] - by_round[:-1].sum(axis=0))
        return errors


def with_aims(levels: Trial, problem: Problem, aims: Aims, clusters: Clusters) -> Trial:
    reader = _Reader(problem, aims, clusters)
    read = reader.from_frame if levels.values == "frame" else reader.generated
    parts = [_Part(own, aims.rows.quantities[own.quantity].aim, read(own)) for own in served_rows(aims)]
    experiment = Together([levels.experiment, _Experiment(clusters, parts, len(aims.rows))])
    notices = [*levels.notices, *dict.fromkeys(filter(None, map(reader.notice, parts)))]
    return Trial(experiment, problem.limits.totals, levels.values, notices)


@dataclass(frozen=True, eq=False)
class _Reader:
    problem: Problem
    aims: Aims
    clusters: Clusters

    def from_frame(self, served: Served) -> FromFrame | FrameRounds:
        quantity, measured = self.aims.rows.quantities[served.quantity], self.aims.measured[served.quantity]
        units, kept, aim = self._units, self.problem.population.row_psu >= 0, quantity.aim
        above, below = (self.aims.surveyed.variables[own].value[kept] for own in quantity.variables)
        below = below if isinstance(aim, Ratio) else np.ones(len(above))
        first = FromFrame(
            units, np.array([above, below]), None if measured.chance is None else measured.chance[kept]
        )
        if not isinstance(aim, TwoRounds):
            return first
        if (earlier := self._real_round(served)) is not None:
            return FrameRounds(
                first, FromFrame(units, np.array([earlier, below])), self._by_stratum(1), aim.staying
            )
        before, (after, stretch) = self.problem.indicators.mean[:, quantity.variable], self._moved(served)
        moved = after[units.stratum] + stretch[units.stratum] * (above - before[units.stratum])
        second = FromFrame(units, np.array([moved, below]))
        return FrameRounds(first, second, self._by_stratum(measured.correlation), aim.staying)

    def generated(self, served: Served) -> Generated:
        quantity, measured = self.aims.rows.quantities[served.quantity], self.aims.measured[served.quantity]
        own, aim, none = self.problem.indicators, quantity.aim, self._by_stratum(0)
        persons, psu = measured.persons.by_cluster(self.problem.population), self.clusters.psu
        population = self.clusters, persons.rate[psu], persons.listed[psu]
        level = np.nan_to_num(measured.domain_level)[self.aims.estimates.partitions[quantity.partition].codes]
        sd = np.sqrt(measured.squared_sd)
        if isinstance(aim, Ratio) and not measured.is_fitted:
            above, below = (_normal(own.mean[:, v], own.sd[:, v], own.icc[:, v]) for v in quantity.variables)
            linearised = _normal(measured.apart, sd, measured.icc)
            between = _correlation_for(linearised.between, above.between, level * below.between)
            within = _correlation_for(linearised.within, above.within, level * below.within)
            return Generated(*population, [above], below, between, within)

        # Of a frame's ratio or subgroup, the model knows only the linearised variable.
        per_person = self._by_stratum(1)
        if isinstance(aim, Ratio):
            per_person = own.mean[:, quantity.variables[1]]
        elif isinstance(aim, Subgroup) and measured.is_fitted:
            per_person = measured.members.average
        mean = measured.apart + level * per_person * (not served.is_total)
        rounds, below = [_normal(mean, sd, measured.icc)], Normal(per_person, none, none)
        if not isinstance(aim, TwoRounds):
            return Generated(*population, rounds, below, none, none)
        after, stretch = self._moved(served)
        rounds.append(_normal(after, sd * stretch, measured.icc))
        return Generated(
            *population, rounds, below, self._by_stratum(measured.correlation), none, aim.staying
        )

    def notice(self, part: _Part) -> str | None:
        if isinstance(part.aim, Subgroup):
            if isinstance(part.reading, Generated) and self.aims.measured[part.served.quantity].is_fitted:
                return "Only the frame's own values tell who is in a subgroup, so its members were not drawn."
            return "A subgroup was estimated from the members that each sample happened to find."
        if not isinstance(part.aim, TwoRounds):
            return None
        if isinstance(part.reading, FrameRounds) and self._real_round(part.served) is not None:
            return "Each sample had two rounds of clusters, on the frame's present and earlier values."
        return (
            "Each sample had two rounds of clusters, with their units drawn afresh. The second round's "
            "values were generated, so the correlation between rounds is assumed and not tested."
        )

    @cached_property
    def _units(self) -> Units:
        row_psu = self.problem.population.row_psu
        return Units(self.clusters, row_psu[row_psu >= 0])

    def _by_stratum(self, values: Floats | float) -> Floats:
        return np.zeros(len(self.clusters.units)) + values

    def _real_round(self, served: Served) -> Floats | None:
        """The frame's earlier values, if every unit has one and no percentage is to move."""
        if (earlier := self.aims.measured[served.quantity].earlier) is None or served.effect:
            return None
        earlier = earlier[self.problem.population.row_psu >= 0]
        return None if np.isnan(earlier).any() else earlier

    def _moved(self, served: Served) -> tuple[Floats, Floats]:
        """By stratum, the mean of round two, and its deviation over that of round one."""
        measured = self.aims.measured[served.quantity]
        before = self.problem.indicators.mean[:, self.aims.rows.quantities[served.quantity].variable]
        after = np.clip(before + served.effect, 0, 1) if served.effect else before
        gained = after * (1 - after) - before * (1 - before) + measured.widening
        return after, np.sqrt(np.maximum(1 + ratio(gained, measured.squared_sd), 0))


def _correlation_for(deviation: Floats, one: Floats, other: Floats) -> Floats:
    """That with which `one` less `other` has this deviation."""
    return np.clip(np.sign(other) * ratio(one**2 + other**2 - deviation**2, 2 * one * np.abs(other)), -1, 1)


def _normal(mean: Floats, sd: Floats, icc: Floats) -> Normal:
    return Normal(mean, sd * np.sqrt(icc), sd * np.sqrt(1 - icc))
