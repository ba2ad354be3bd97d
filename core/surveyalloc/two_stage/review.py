"""A two-stage plan beside its answers, and the plan of its next round."""

from functools import cached_property

import numpy as np

from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.learning import Taught, one_variable_settings, standardised, stratum_moments, taught
from surveyalloc.analysis.review import NOWHERE, Moments, Review
from surveyalloc.arrays import Floats, Ints
from surveyalloc.design import PerRow
from surveyalloc.figures import figure
from surveyalloc.models.components import Components, shrunk
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.two_stage.coverage import read_coverage
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.growth import TwoStageGrowth
from surveyalloc.two_stage.population import Population, read_population

_NO_SPREAD = 1e-12
"""Squares below this share of the squared means are rounding error."""


class TwoStageReview(Review[TwoStage]):
    def planned_moments(self, variable: str) -> Moments:
        population, cells = self._population, self._population.cells
        squares = population.over_cells((cells.size - 1) * cells.sd**2 + cells.size * self._planned_apart**2)
        return Moments(self._planned_means, np.sqrt(quotient(squares, population.size - 1)))

    def growth(self) -> type[TwoStageGrowth]:
        return TwoStageGrowth

    def next_round(self, draft: Draft, response: PerRow) -> TwoStage:
        design = self.design.replace(response=response)
        for name in self.variables:
            found = self._of_cells(name, draft)
            design = design.replace(**one_variable_settings(self, draft, name, found, self._cell_of_row))
        return design

    @cached_property
    def _population(self) -> Population:
        return read_population(self.design, read_coverage(self.design, self.table).table)

    @cached_property
    def _cell_of_row(self) -> Ints:
        cells = np.full(len(self.table), NOWHERE)
        cells[read_coverage(self.design, self.table).rows] = self._population.cells.groups.codes
        return cells

    @cached_property
    def _planned_means(self) -> Floats:
        return self._population.over_cells(self._population.cells.total) / self._population.size

    @cached_property
    def _planned_apart(self) -> Floats:
        """By cell, how far the plan had its mean from its stratum's."""
        cells = self._population.cells
        return cells.total / cells.size - self._planned_means[self._population.cell_stratum]

    def _of_cells(self, name: str, draft: Draft) -> Moments:
        """The method needs every PSU's mean, and the answers tell only how much such means differ.

        So the plan's differences are kept as far as the answers bear them out. The rest of the variance
        between PSUs is laid on them in turn, one up and one down.
        """
        population, own, strata = self._population, taught(self, name), stratum_moments(self, name)
        cells, stratum = population.cells, population.cell_stratum
        slope = self._slope(own)
        explained = slope * self._planned_apart
        variance = strata.sd**2 - population.over_cells(cells.size * explained**2) / population.size
        left, icc = self._components(own, explained)
        # What a line explains of a few PSUs is itself uncertain, so no less is left than they show.
        variance = np.maximum(variance, np.minimum(left, strata.sd**2))
        psus = population.psus
        turns = standardised(np.zeros(len(psus)), population.strata.codes, psus.sums(cells.size))
        mean = strata.mean[stratum] + explained + np.sqrt(icc * variance)[stratum] * turns[psus.codes]
        planned = (population.over_cells(cells.size * cells.sd**2) / population.size)[stratum]
        within = ((1 - icc) * variance)[stratum] * np.where(planned > 0, quotient(cells.sd**2, planned), 1)
        draft.on_moments([name], "stratum")
        draft.notices.append(
            f"The PSUs differ by what the list foretold, times {figure(slope, 2)}, and beyond that with a "
            f"correlation of about {figure(float(np.median(icc)), 2)}. The answers cannot say which PSUs are "
            "high and which low, so the new means take turns, and tell nothing of any single one."
        )
        return Moments(np.clip(mean, 0, 1) if name in self.result.proportions else mean, np.sqrt(within))

    def _slope(self, own: Taught) -> float:
        """Of the answers on the planned means of their PSUs, within strata."""
        rows = np.flatnonzero(own.known)
        weights, stratum = own.weights[rows], self.stratum[rows]
        x = self._planned_apart[self._cell_of_row[self.rows[rows]]]
        x = x - quotient(totals(stratum, weights * x, 0), totals(stratum, weights, 0))[stratum]
        if weights @ x**2 <= _NO_SPREAD * (weights @ self._planned_means[stratum] ** 2):
            return 0.0
        return float((weights * x) @ own.values[rows] / (weights @ x**2))

    def _components(self, own: Taught, explained: Floats) -> tuple[Floats, Floats]:
        """By stratum, the variance that is left, and the share of it that lies between PSUs."""
        rows = np.flatnonzero(own.known)
        cell = self._cell_of_row[self.rows[rows]]
        _, first, psu = np.unique(self._population.psus.codes[cell], return_index=True, return_inverse=True)
        seen, stratum = np.unique(self.stratum[rows][first], return_inverse=True)
        found = Components.of(own.values[rows] - explained[cell], own.weights[rows], psu, stratum)
        place = np.full(len(self.strata), NOWHERE)
        place[seen] = np.arange(len(seen))
        left = np.append(np.maximum(found.between, 0) + found.within, 0)
        # With one answer in each PSU nothing tells the two parts apart, and all may lie between them.
        return left[place], np.nan_to_num(shrunk(found)[2], nan=1)[place]
