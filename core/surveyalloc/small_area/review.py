"""A small-area plan beside its answers, and the plan of its next round."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from surveyalloc.analysis.draft import Draft, rounded
from surveyalloc.analysis.estimation import Asked
from surveyalloc.analysis.learning import as_settings, by_variable, stratum_moments
from surveyalloc.analysis.review import Moments, Outcome, Review
from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import InfeasibleError
from surveyalloc.figures import figure
from surveyalloc.numerics.ramps import quotient
from surveyalloc.small_area.composite import problem_of
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.estimator import Areas
from surveyalloc.small_area.feasibility import reachable_targets
from surveyalloc.small_area.growth import SmallAreaGrowth
from surveyalloc.small_area.moments import sources_of
from surveyalloc.small_area.posterior import Posterior
from surveyalloc.small_area.problem import Problem, build_problem
from surveyalloc.strata.indicators import entry
from surveyalloc.table import Partition, Table

_NORMAL_KURTOSIS = 3


def _amse(variance: Floats, rho: Floats | float, n: Floats) -> Floats:
    return variance * rho * (1 - rho) / (1 + (n - 1) * rho)


class SmallAreaReview(Review[SmallArea]):
    of_totals = False

    def given_effects(self, variable: str) -> Floats:
        return self._problem.listed.expanded(self._problem.indicators.deff[self._row(variable)], 1)

    def planned_moments(self, variable: str) -> Moments:
        problem, row = self._problem, self._row(variable)
        return Moments(*(problem.listed.expanded(own[row], 0) for own in (problem.mean, problem.sd)))

    def remarks(self) -> list[str]:
        notice = (
            "An area's error is that of its composite estimate, with the ρ and σ that the answers show. It "
            "holds on average over the areas, and all of them rest on the same ρ, so they tend to miss "
            "together."
        )
        return [notice, *(super().remarks() if len(self.partitions) > 1 else ())]

    def own_outcome(self, variable: str, domains: Partition, as_margin: Flags) -> Outcome | None:
        if domains is not self.partitions[0]:
            return None
        problem, row, observed = self._problem, self._row(variable), self.observed(variable)
        areas = self.estimator(observed, domains).domains
        n = areas.sums(observed.inside.astype(float))
        if (fitted := self._fitted(variable)) is None:
            return Outcome(n, *[np.full(len(n), np.nan)] * (len(Outcome._fields) - 1))
        posterior, estimate, error = fitted

        deff, mean, rho = problem.indicators.deff[row], problem.mean[row], problem.rho[row]
        planned, variance = self.by_stratum("interviews")[problem.listed.covered], problem.sd[row] ** 2
        promised, with_answers = (_amse(variance, rho, own / deff) for own in (planned, n))
        between = posterior.sd**2 * posterior.rho
        within = (posterior.sd**2 - between) * posterior.own_spread
        found = _amse(between + within, between / (between + within), n / deff)
        size = np.where(estimate == 0, np.nan, np.abs(estimate))

        # The error follows the variance between areas by the share φ, and that within them by the rest.
        # Chance is judged where the plan is right.
        phi = (1 - rho) / (1 + (n / deff - 1) * rho)
        of_between = 2 / max(((1 - phi) ** 2).sum() - 1, 1)
        of_within = (self._kurtosis(observed.values, observed.inside, areas) - 1) / np.maximum(n, 1)
        of_response = (1 - phi) ** 2 * quotient(1 - problem.response, planned)
        of_level = np.where(as_margin, 0, 4 * (error / size) ** 2)
        return Outcome(
            n=n,
            estimate=estimate,
            cv=error / size,
            error=error,
            by_response=np.sqrt(np.where(promised > 0, quotient(with_answers, promised), 1)),
            by_spread=np.sqrt(quotient(found, with_answers)) * np.where(as_margin, 1, np.abs(mean) / size),
            shown=np.ones(len(n)),
            doubt=phi**2 * of_between + (1 - phi) ** 2 * of_within + of_response + of_level,
            doubt_of_response=of_response,
        )

    def growth(self) -> type[SmallAreaGrowth]:
        return SmallAreaGrowth

    def next_round(self, draft: Draft, response: PerRow) -> SmallArea:
        design = self.design.replace(response=response)
        if not self.variables:
            return design
        settings: dict[str, dict[str, PerRow]] = {}
        for name, field, level in sources_of(design, self.table):
            settings[name] = {"rho": entry(design.rho, name)}
            if name in self.variables:
                settings[name] = self._found(name, draft)
            elif self._problem.indicators.is_observed[self._row(name)]:
                continue  # A frame's column is read again.
            elif field == "mean":
                settings[name] |= {"mean": level, "sd": entry(design.sd, name)}
            else:
                settings[name] |= {"proportion": level}
        draft.on_moments(self.variables, "area")
        nothing: dict[str, Any] = {"variable": None, "variables": (), "mean": 1, "sd": 1, "proportion": None}
        (name, own), *others = settings.items()
        if not (others or design.names_indicators or (design.size is None and "mean" in own)):
            return design.replace(**nothing | own | {"variable": name})
        mappings = by_variable(settings, "rho", "mean", "sd", "proportion")
        given = {key: mapping for key, mapping in mappings.items() if mapping}
        return design.replace(**nothing | given | {"variables": tuple(settings)})

    def remedy(self, error: InfeasibleError, design: SmallArea, table: Table) -> Mapping[str, Any] | None:
        """A higher cap would loosen all areas for the sake of one."""
        targets = reachable_targets(build_problem(design, table))
        return super().remedy(error, design, table) if targets is None else {"targets": targets}

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.result)

    def _row(self, variable: str) -> int:
        return self._problem.indicators.names.index(variable)

    def _fitted(self, variable: str) -> tuple[Posterior, Floats, Floats] | None:
        problem, observed = self._problem, self.observed(variable)
        asked = Asked(variable, observed.values, bool(np.isin(observed.values, (0, 1)).all()))
        areas = Areas(problem, problem.index, self.weighed.table, ())
        return areas.fitted(self.estimator(observed, self.partitions[0]), asked)

    def _found(self, name: str, draft: Draft) -> dict[str, PerRow]:
        """ρ is the average of those that the answers allow. One that came out near 0 would ask for no
        sample.
        """
        rho: PerRow = entry(self.design.rho, name)
        if (fitted := self._fitted(name)) is None:
            draft.notices.append(f"The answers are too few to show the ρ of '{name}', so it stays as it was.")
        else:
            rho = rounded(fitted[0].rho)
            draft.notices.append(f"The areas differ in '{name}' with a ρ of {figure(fitted[0].rho, 2)}.")
        within = stratum_moments(self, name)
        moments = Moments(within.mean, within.sd / np.sqrt(1 - self.averaged(rho, "rho")))
        return {"rho": rho} | as_settings(self, draft, name, moments, self.stratum_of_row)

    @staticmethod
    def _kurtosis(values: Floats, inside: Flags, areas: Partition) -> float:
        """Of the answers about their areas' means, and no less than that of normal ones."""
        means = quotient(areas.sums(values), areas.sums(inside.astype(float)))
        squares = (values - means[areas.codes])[inside] ** 2
        return max(float((squares**2).mean() / squares.mean() ** 2) if squares.any() else 0, _NORMAL_KURTOSIS)
