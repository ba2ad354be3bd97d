"""One scenario's figures for the domains and variables of all."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from surveyalloc.arrays import Ints
from surveyalloc.comparing.domains import Domains
from surveyalloc.comparing.scenarios import Scenario, same_rows
from surveyalloc.comparing.variables import OwnVariable, Variable
from surveyalloc.errors import SurveyError
from surveyalloc.sampling.appraising import UNKNOWN_CLUSTERING, Appraisal, CannotJudgeError
from surveyalloc.sampling.stages import RowValues
from surveyalloc.solving import method_named
from surveyalloc.table import Partition
from surveyalloc.targets.margins import quantile

NOT_COVERED = "its survey covers no unit there"
NOT_LISTED = "its table does not have them"
NO_SAMPLE = "some of the strata or areas there have no sample"


class Judged:
    """Arrays are domains × variables. Where there is no figure, `reason` says why."""

    def __init__(self, scenario: Scenario, domains: Sequence[Domains], variables: Sequence[Variable]) -> None:
        self.scenario = scenario
        shape = sum(len(own.labels) for own in domains), len(variables)
        self.size, self.n, self.mean, self.cv, self.error, self.confidence = np.full((6, *shape), np.nan)
        self.planned, self.by_chance = np.zeros((2, *shape), dtype=bool)
        self.estimator, self.reason = (
            np.full(shape, "", dtype=object),
            np.full(shape, NOT_LISTED, dtype=object),
        )
        self._values: dict[Variable, RowValues] = {}
        start = 0
        for own in domains:
            self._fill(own, variables, start)
            start += len(own.labels)
        self._settle()

    def _fill(self, domains: Domains, variables: Sequence[Variable], start: int) -> None:
        is_planned = [self.scenario in domains.own and self.scenario in v.own for v in variables]
        if any(is_planned):
            self._copy(domains, variables, np.flatnonzero(is_planned), start)
        found = None
        for column in np.flatnonzero(np.logical_not(is_planned)).tolist():
            try:
                partition, places = found = found or self._partition(domains)
                self._enter(self._appraised(partition, variables[column]), places, start, column)
            except (CannotJudgeError, SurveyError) as error:
                self.reason[start : start + len(domains.labels), column] = reason_of(error)

    def _copy(self, domains: Domains, variables: Sequence[Variable], columns: Ints, start: int) -> None:
        """What the result itself says stays as it is."""
        scenario, (partition, places) = self.scenario, domains.own[self.scenario]
        positions, cells = (
            [variables[c].own[scenario].position for c in columns],
            np.ix_(start + places, columns),
        )
        grids = {"N": self.size, "n": self.n, "mean": self.mean, "cv": self.cv, "margin": self.error}
        for name, grid in (grids | {"confidence": self.confidence}).items():
            grid[cells] = scenario.grid(name)[partition.rows][:, positions]
        levels = np.nan_to_num(self.confidence[cells], nan=scenario.result.design.confidence)
        self.error[cells] /= quantile(levels.ravel()).reshape(levels.shape)
        appraiser = method_named(scenario.result.design.method).appraiser
        self.estimator[cells] = appraiser.estimator_by(scenario.design, partition.columns)
        self.planned[cells], self.reason[cells] = True, ""

    def _partition(self, domains: Domains) -> tuple[Partition, Ints]:
        """In the scenario's own table, with the place of each of its domains in the comparison."""
        plan, own = self.scenario.appraiser, domains.own.get(self.scenario)
        is_renamed = own is not None and not all(map(plan.result.table.has, domains.columns))
        partition = plan.partition(own[0].columns if own and is_renamed else domains.columns)
        return partition, domains.places(partition.labels)

    def _appraised(self, partition: Partition, variable: Variable) -> Appraisal:
        plan, own = self.scenario.appraiser, variable.own.get(self.scenario)
        if own is not None and (found := plan.on_own(partition, own.name)) is not None:
            return found
        for lender in () if own else variable.own.values():
            borrower = plan.with_variables_of(lender.scenario.result)
            if borrower is not None and (found := borrower.on_own(partition, lender.name)) is not None:
                return found
        try:
            if variable not in self._values:
                self._values[variable] = self._read(variable)
            return plan.on_values(partition, self._values[variable])
        except CannotJudgeError as error:
            if own is not None and str(error) == UNKNOWN_CLUSTERING:
                raise CannotJudgeError("those domains cut across its strata") from None
            raise

    def _read(self, variable: Variable) -> RowValues:
        """As the scenario itself has the variable; or else as the first that has it, and can be followed."""
        own = variable.own.get(self.scenario)
        *earlier, last = [own] if own else variable.own.values()
        for lender in earlier:
            with suppress(CannotJudgeError, SurveyError):
                return self._borrowed(lender)
        return self._borrowed(last)

    def _borrowed(self, lender: OwnVariable) -> RowValues:
        """A model's predictions serve every plan on the same rows."""
        plan, theirs = self.scenario.appraiser, lender.scenario
        modelled = None if theirs.result.as_saved else theirs.appraiser.modelled(lender.name)
        if modelled is not None and plan.has_units and same_rows(theirs.result.table, plan.result.table):
            return modelled
        return lender.source.read(plan, lender.title)

    def _enter(self, found: Appraisal, places: Ints, start: int, column: int) -> None:
        known = places >= 0
        cells = start + places[known], column
        with np.errstate(divide="ignore", invalid="ignore"):
            cv = np.where(found.mean != 0, found.error / np.abs(found.mean), np.nan)
        for grid, values in (
            (self.size, found.size),
            (self.n, found.n),
            (self.mean, found.mean),
            (self.cv, cv),
            (self.error, found.error),
            (self.estimator, found.estimator),
            (self.by_chance, found.by_chance),
        ):
            grid[cells] = np.broadcast_to(values, len(places))[known]
        self.reason[cells] = ""

    def _settle(self) -> None:
        for counts in (self.size, self.n):
            # A domain's population and sample are the same for every variable.
            counts[:] = np.fmax.reduce(counts, axis=1, keepdims=True)
        self.reason[np.isinf(self.error) | np.isinf(self.cv)] = NO_SAMPLE
        self.reason[self.size == 0] = NOT_COVERED
        lacking = self.reason != ""
        self.cv[lacking] = self.error[lacking] = self.mean[lacking] = np.nan
        self.estimator[lacking], self.by_chance[lacking] = "", False


def reason_of(error: Exception) -> str:
    if not isinstance(error, SurveyError):
        return str(error)
    cause = error.cause.removesuffix(".").replace("The table", "its table", 1)
    return f"{cause[0].lower()}{cause[1:]}" if cause[1].islower() else cause
