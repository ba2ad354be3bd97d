"""The units of a frame in their strata: the cells of the stratum columns, divided into classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.progress import Progress
from surveyalloc.result import beside
from surveyalloc.strata.classes import ClassRule
from surveyalloc.strata.classing import CLASS, Classing, classify, given_rules, on_bands, on_unruled
from surveyalloc.strata.crossings import members
from surveyalloc.strata.units import UnitStrata, strata_of
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.values import Variable, unit_values
from surveyalloc.table import Partition, Table


@dataclass(frozen=True, eq=False)
class Frame:
    cells: Partition
    classing: Classing | None
    """None where the cells are the strata."""
    units: UnitStrata
    """The strata, with the moments of each variable's `value`."""
    variables: tuple[Variable, ...]
    notices: tuple[str, ...]

    @property
    def labels(self) -> np.ndarray:
        """The class of each stratum; empty where there are no classes."""
        if self.classing is None:
            return np.full(len(self.units.size), "", dtype=object)
        return np.array(self.classing.labels, dtype=object)[self.classing.codes[self.units.member]]

    @property
    def rules(self) -> list[ClassRule | None]:
        """The rule of each stratum's class."""
        assert self.classing is not None
        return [self.classing.rules[code] for code in self.classing.codes[self.units.member]]

    def by_cell(self, chosen: Flags) -> Ints:
        """How many of the chosen strata each cell has."""
        return np.bincount(self.cells.codes[self.units.member[chosen]], minlength=len(self.cells))


def read_frame(design: Stratified, table: Table, progress: Progress) -> Frame:
    """Classes that are yet to be found leave each cell whole, but for the units that are set apart."""
    cells, classes = table.partition(design.stratum, "stratum", most=limits.STRATA), design.classes
    values = unit_values(design, table, cells, progress)
    flagged = None if design.take_all is None else table.flags(design.take_all, "take_all")
    partition, classing, notices = cells, None, list(values.notices)
    if classes is not None or _divides(flagged, cells):
        classing = classify(table, classes, () if classes is None else given_rules(classes, table), flagged)
        partition = _crossed(cells, classing)
    if classing is not None and classes is not None:
        notices += [*on_bands(table, classes), *on_unruled(classing, table)]
    units = strata_of(partition, [variable.value for variable in values.variables])
    return Frame(cells, classing, units, values.variables, tuple(notices))


def deviations(units: UnitStrata, variables: Sequence[Variable]) -> Floats:
    """Strata × variables: the S that is anticipated, given the moments of these variables' values."""
    sd, freedom = units.sd.copy(), np.where(units.size > 1, units.size - 1, np.inf)
    for v, variable in enumerate(variables):
        if (scatter := variable.scatter) is not None:
            sd[:, v] = np.hypot(sd[:, v], np.sqrt(units.partition.sums(scatter) / freedom))
        if variable.noise is not None:
            sd[:, v] = np.hypot(sd[:, v], np.sqrt(units.average(variable.noise)))
    return sd


def _divides(flagged: Flags | None, cells: Partition) -> bool:
    return flagged is not None and bool((flagged != flagged[members(cells)][cells.codes]).any())


def _crossed(cells: Partition, classing: Classing) -> Partition:
    codes: Ints
    codes, pairs = pd.factorize(cells.codes * len(classing.labels) + classing.codes, sort=True)
    cell, own = np.divmod(pairs, len(classing.labels))
    labels = pd.DataFrame({CLASS: np.array(classing.labels)[own]}, dtype=str)
    if not cells.columns:
        return Partition((CLASS,), codes, pd.Index(labels[CLASS]))
    labels = beside(cells.index[cell].to_frame(), labels)
    return Partition(tuple(labels.columns), codes, pd.MultiIndex.from_frame(labels))
