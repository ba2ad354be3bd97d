"""From a design that asks for classes to the rules of the best ones."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.reciprocal import reciprocal
from surveyalloc.progress import Progress, portion
from surveyalloc.strata.classes import Classes
from surveyalloc.strata.classing import (
    FIELD,
    OTHER,
    cell_labels,
    numeric_columns,
    rows_by_cell,
    rule_of,
    sizes,
)
from surveyalloc.strata.variables import categories_of, for_variable
from surveyalloc.stratified.building.axes import Axis, conditions_of, rounded_down
from surveyalloc.stratified.building.entries import linearised
from surveyalloc.stratified.building.pools import Pool, unit_terms
from surveyalloc.stratified.building.search import best_classes
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.problem import Problem, build_problem
from surveyalloc.stratified.values import Variable
from surveyalloc.table import Table


@dataclass(frozen=True)
class Built:
    classes: Classes
    """The design's, with the rules that were found."""
    reached: float
    """Their cost or, with a budget, their factor on the targets."""
    bound: float | None
    """Proven: no boundaries and whole numbers reach less."""


def build_classes(design: Stratified, table: Table, progress: Progress) -> Built:
    """`design` names its columns. A preview and the whole numbers after it share one search."""
    return table.remember(("built classes", design), lambda: _Builder(design, table, progress).build())


class _Builder:
    """The strata of `self.cells` are the cells, and the classes that are set apart in them."""

    def __init__(self, design: Stratified, table: Table, progress: Progress) -> None:
        assert design.classes is not None
        self.design, self.classes, self.table, self.progress = design, design.classes, table, progress
        self.cells: Problem = build_problem(design, table, progress)
        assert self.cells.strata.frame is not None
        self.frame = self.cells.strata.frame
        self.rows = rows_by_cell(self.frame.units.partition)
        self.columns = list(dict.fromkeys(table.find(name, FIELD) for name in self.classes.by))
        self.numbers = {column: sizes(table, column) for column in numeric_columns(table, self.classes.by)}
        if (digits := self.classes.digits) is not None:
            self.numbers = {column: rounded_down(values, digits) for column, values in self.numbers.items()}
        self.cost = table.per_row(1 if design.cost is None or design.n else design.cost, "cost")
        self.response = table.per_row(design.response, "response")
        deffs = [for_variable(design.deff, variable.name, "deff") for variable in self.frame.variables]
        self.deffs = [table.per_row(deff, "deff") for deff in deffs]
        self.variables = list(self.frame.variables)
        aims = self.cells.aims
        for place in linearised(aims):
            assert aims is not None
            quantity, own = aims.rows.quantities[place], aims.measured[place].linearised
            self.variables.append(Variable("", "model", False, own.value, own.noise))
            self.deffs.append(np.maximum(*(self.deffs[variable] for variable in quantity.variables)))

    def build(self) -> Built:
        frame, surveyed = self.frame, self.cells.strata.size > 0
        cell = frame.cells.codes[frame.units.member]
        is_open = surveyed & (frame.labels == OTHER)
        apart = np.flatnonzero(surveyed & ~is_open)
        counts = np.maximum(self.classes.count - frame.by_cell(surveyed & ~is_open), 1)
        groups = list(np.flatnonzero(is_open)[:, None])
        if self.classes.same_boundaries and groups:
            groups = [np.concatenate(groups)]
        pools, axes = [], []
        for done, parents in enumerate(groups):
            self.progress(0.1 * done / len(groups), "Sorting the units")
            axes.append(self._axes(parents))
            pools.append(self._pool(parents, axes[-1], int(counts[cell[parents]].min())))
        pools += [self._pool(parents, [], 1) for parents in apart[:, None]]
        ordered = len(self.columns) == len(self.numbers) == 1
        found = best_classes(self.cells, pools, ordered, portion(self.progress, 0.1, 1))
        names = cell_labels(frame.cells)
        rules = [
            rule_of({} if self.classes.same_boundaries else names[cell[parents[0]]], conditions)
            for parents, own, tree in zip(groups, axes, found.trees, strict=False)
            for conditions in conditions_of(tree, own)
        ]
        # A cell that had nothing to cut is one class.
        if not (self.classes.same_boundaries and groups):
            rules += [rule_of(names[c], []) for c in np.setdiff1d(np.arange(len(names)), cell[is_open])]
        return Built(self.classes.replace(rules=rules), found.reached, found.bound)

    def _rows(self, parents: Ints) -> Ints:
        return np.concatenate([self.rows[parent] for parent in parents])

    def _axes(self, parents: Ints) -> list[Axis]:
        rows, axes = self._rows(parents), []
        for column in self.columns:
            if column in self.numbers:
                axes.append(Axis.of_numbers(column, self.numbers[column][rows]))
            else:
                codes, labels = categories_of(self.table, column)
                axes.append(Axis.of_categories(column, codes[rows], labels, self._scores(rows)))
        return axes

    def _scores(self, rows: Ints) -> Floats:
        """The first principal component of the standardised variables, by which categories are ordered."""
        values = np.column_stack([variable.value[rows] for variable in self.frame.variables])
        standard = (values - values.mean(axis=0)) * reciprocal(values.std(axis=0))
        direction = np.linalg.eigh(standard.T @ standard)[1][:, -1]
        return standard @ direction * np.sign(direction[np.abs(direction).argmax()])

    def _pool(self, parents: Ints, axes: list[Axis], count: int) -> Pool:
        rows, variables = self._rows(parents), self.variables

        def by_variable(columns: list[Floats | None]) -> Floats:
            return np.column_stack([np.zeros(len(rows)) if each is None else each[rows] for each in columns])

        terms = unit_terms(
            self.cost[rows],
            self.response[rows],
            by_variable(list(self.deffs)),
            by_variable([variable.value for variable in variables]),
            by_variable([variable.scatter for variable in variables]),
            by_variable([variable.noise for variable in variables]),
        )
        min_size = min(self.classes.min_size, len(rows))
        return Pool(
            parents=parents,
            bounds=np.column_stack([self.cells.whole_lower[parents], self.cells.upper[parents]]),
            cell=np.repeat(np.arange(len(parents)), [len(self.rows[parent]) for parent in parents]),
            ranks=np.array([axis.ranks for axis in axes] or [np.zeros(len(rows), dtype=np.int64)]),
            terms=terms,
            count=min(count, len(rows) // min_size),
            min_size=min_size,
        )
