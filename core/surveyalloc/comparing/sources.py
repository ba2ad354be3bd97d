"""Where a design finds a variable in its table, so that another plan can look for it in its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.comparing.scenarios import Scenario
from surveyalloc.design import PerRow
from surveyalloc.numerics.ramps import quotient
from surveyalloc.sampling.appraising import Appraiser, CannotJudgeError
from surveyalloc.sampling.stages import RowValues
from surveyalloc.strata.groups import Columns
from surveyalloc.strata.variables import has_variable, is_proportion, variable_values

_LEVELS = ("proportion", "mean", "total", "domain_total")


@dataclass(frozen=True)
class Source:
    setting: str
    """One of `_LEVELS`; or "variable", for a column with each unit's value."""
    level: PerRow
    sd: PerRow | None = None
    of_all: bool = True
    """Whether the variable applies to every unit, and not to some persons in it."""

    def read(self, plan: Appraiser[Any], name: str) -> RowValues:
        """Raises CannotJudgeError or SurveyError where the plan's table does not have it."""
        table, size, columns = plan.result.table, plan.size, Columns(plan.result.table)
        if not self.of_all:
            raise CannotJudgeError("it does not say how many persons are eligible")
        lacking = [c for c in (self.level, self.sd) if isinstance(c, str) and not table.has(c)]
        if plan.has_units and self.setting != "proportion" and (lacking or self.setting != "mean"):
            # A table of groups sums up the column that has the variable's name in the frame.
            return RowValues(_of_units(plan, name))
        if self.setting in ("variable", "domain_total"):
            raise CannotJudgeError("its table has no figures for that")
        if lacking:
            raise CannotJudgeError(f"its table has no column '{lacking[0]}'")
        if self.setting == "proportion":
            share = columns.proportions(self.level, size > 0, [])
            return RowValues(share, size * share * (1 - share))
        if self.sd is None:
            raise CannotJudgeError("its table has no figures for that")
        level = columns.numbers(self.level, self.setting, size > 0)
        variance = columns.numbers(self.sd, "sd", size > (not plan.has_units), at_least=0) ** 2
        if plan.has_units:
            return RowValues(level, noise=variance)
        mean = quotient(level, size) if self.setting == "total" else level
        return RowValues(mean, np.maximum(size - 1, 0) * variance)


def source_of(scenario: Scenario, variable: str) -> Source:
    design, is_share = scenario.design, variable in scenario.result.proportions

    def own(setting: str) -> Any:
        value = getattr(design, setting, None)
        return value.get(variable) if isinstance(value, dict) else value

    of_all = own("eligible") in (None, 1)
    is_column = _is_observed(scenario, variable)
    for setting in () if is_column else _LEVELS:
        if own(setting) is not None and (setting == "proportion") == is_share:
            return Source(setting, own(setting), None if is_share else own("sd"), of_all)
    if is_share and not is_column and not has_variable(scenario.result.table, variable):
        # An unknown percentage, or one from a pilot survey: only the latter differs between domains.
        means = scenario.grid("mean")[:, scenario.variables.index(variable)]
        if np.allclose(means[~np.isnan(means)], mean := scenario.means[scenario.variables.index(variable)]):
            return Source("proportion", float(mean), of_all=of_all)
    return Source("variable", variable, of_all=of_all)


def _is_observed(scenario: Scenario, variable: str) -> bool:
    """Whether a frame has each unit's value, though the design may give figures for other variables."""
    design, table = scenario.design, scenario.result.table
    if getattr(design, "size", None) is not None or not has_variable(table, variable):
        return False
    proportion = getattr(design, "proportion", None)
    if isinstance(proportion, str):
        return not table.has(variable) or is_proportion(table, variable)
    names_it = getattr(design, "variable", None) is not None and proportion is None
    return names_it or variable in getattr(design, "variables", ())


def _of_units(plan: Appraiser[Any], name: str) -> Floats:
    table = plan.result.table
    if not has_variable(table, name):
        raise CannotJudgeError(f"its table has no column '{name}'")
    values = variable_values(table, name, "variables", allow_missing=True)
    if np.isnan(values[plan.size > 0]).any():
        raise CannotJudgeError("its table lacks the values of some units")
    return np.nan_to_num(values)
