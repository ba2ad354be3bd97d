"""What a PSU and a unit cost in each stratum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError
from surveyalloc.strata.groups import Columns, Groups
from surveyalloc.table import Table
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.population import Population, by_stratum, strata_of_rows

_WIDEST_RATIO = 1e6
"""Between the costs of two units. Past it, the cheaper ones are lost in the tolerance on a budget."""


@dataclass(frozen=True, eq=False)
class Costs:
    """By stratum. A unit costs the same whether it responds or not."""

    psu: Floats
    unit: Floats
    notices: tuple[str, ...] = ()

    @property
    def cheapest_unit(self) -> float:
        """What the solver counts costs in, and calls an interview."""
        return float(self.unit.min())


def read_costs(design: TwoStage, table: Table, population: Population) -> Costs:
    psu, notices = np.zeros(len(population.count)), list[str]()
    if design.psu_cost is not None:
        psu = _read(design, table, population, "psu_cost", notices, at_least=0)
    unit = _read(design, table, population, "unit_cost", notices, above=0)
    if unit.max() > _WIDEST_RATIO * unit.min():
        raise InputError(
            f"The costs per unit in '{design.unit_cost}' run from {unit.min():,.6g} to {unit.max():,.6g}, "
            "which is too far apart to compute with.",
            f"Correct them, so that none is over {_WIDEST_RATIO:,.0f} times another.",
            field="unit_cost",
            found=design.unit_cost,
        )
    return Costs(psu, unit, tuple(notices))


def _read(
    design: TwoStage, table: Table, population: Population, field: str, notices: list[str], **rules: Any
) -> Floats:
    column = getattr(design, field)
    if not isinstance(column, str):
        return by_stratum(design, table, field, **rules)

    def averaged() -> tuple[Floats, Flags]:
        weights = _psu_weights(population) if field == "psu_cost" else _unit_weights(population)
        strata = Groups(Columns(table), strata_of_rows(design, table), units=weights)
        values = table.numbers(column, field, **rules)
        return strata.mean_of(values), strata.partition.sums(strata.varies(values).astype(float)) > 0

    costs, uneven = table.remember((field, column, population), averaged)
    if uneven.any():
        notices.append(
            f"The costs in '{column}' differ within {population.named_strata(uneven)}, so each stratum's "
            "average is used. The costs shown are then approximate."
        )
    return costs


def _psu_weights(population: Population) -> Floats:
    """By row. A PSU weighs as much as it is likely to be drawn, however many rows it has."""
    psu = population.psus.codes[population.cells.groups.codes]
    measure = np.ones(len(psu)) if population.measure is None else population.measure[psu]
    return measure / np.bincount(psu)[psu]


def _unit_weights(population: Population) -> Floats:
    """The units in each row."""
    cells = population.cells
    return (cells.size / cells.groups.sums())[cells.groups.codes]
