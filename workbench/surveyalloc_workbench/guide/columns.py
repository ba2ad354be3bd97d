"""The parts of a design that name columns, as a plan settles them for any method."""

from dataclasses import dataclass, field, replace
from typing import Any

from surveyalloc.measures import MULTIPLIED, POPULATION, THOUSANDS, stated, stated_for
from surveyalloc.strata.variables import OF_CATEGORY, UNKNOWN_PROPORTION
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.plan import Plan, variable_name
from surveyalloc_workbench.state.editing import DERIVE, replayed
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import Dataset, Edit

_FIELDWORK = {"cost": Role.COST, "response": Role.RESPONSE, "take_all": Role.TAKE_ALL}


@dataclass
class Columns:
    """Each of `proportion`, `mean` and `sd` has a number or a column by variable."""

    plan: Plan
    size: str | None = None
    observed: tuple[str, ...] = ()
    """The variables whose values a list of units holds."""
    proportion: dict[str, Any] = field(default_factory=dict)
    mean: dict[str, Any] = field(default_factory=dict)
    sd: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    """The user's column of each variable that has one."""
    added: dict[str, Edit] = field(default_factory=dict)
    """Columns that the design needs, and how each is worked out from the user's."""

    @classmethod
    def of(cls, plan: Plan) -> "Columns":
        columns = cls.without_variables(plan)
        if not plan.columns:
            columns._take_typed()
        elif plan.has_units:
            names = [columns._as_scale(column) for column in plan.columns]
            columns.observed = tuple(name for column in names for name in _observed(plan, column))
        else:
            for name in plan.columns:
                columns._take_summary(name)
        return columns

    @classmethod
    def without_variables(cls, plan: Plan) -> "Columns":
        columns = cls(plan, plan.roles.size)
        if name := plan.roles.one(Role.THOUSANDS):
            columns.size = columns._add(f"{name}{MULTIPLIED}", "thousands", name)
        return columns

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.observed, *self.mean, *self.proportion)

    def dataset(self) -> Dataset:
        return replayed(replace(self.plan.dataset, roles=self.plan.roles), self.added.values())

    def estimates(self) -> dict[str, Any]:
        """The settings of the variables, for a method that takes several."""
        given = {"proportion": self.proportion, "mean": self.mean, "sd": self.sd}
        return {"variables": (*self.observed, *self.mean), **{k: v for k, v in given.items() if v}}

    def domains(self) -> tuple[tuple[str, ...], ...]:
        return ((), *((name,) for name in self.plan.groups))

    def strata(self) -> tuple[str, ...]:
        """For a list of units or clusters: the groups with results, and the classes that it already has."""
        return tuple(dict.fromkeys([*self.plan.groups, *self.plan.roles.having(Role.STRATUM)]))

    def fieldwork(self) -> dict[str, str]:
        return {name: column for name, role in _FIELDWORK.items() if (column := self.plan.roles.one(role))}

    def partners(self, role: Role, otherwise: float | None) -> dict[str, Any]:
        """By variable, its column of this role; `otherwise` where it has none."""
        plan = self.plan
        return {
            variable: plan.partner(self.sources.get(variable, variable), role) or otherwise
            for variable in self.variables
        }

    def row_labels(self) -> tuple[str, ...]:
        """The columns that tell the rows apart. If the table has none, the rows are numbered."""
        numbers = self._free("Row number")
        return self.own_labels() or (self._add(numbers, "row numbers", numbers),)

    def own_labels(self) -> tuple[str, ...]:
        """One column that tells the rows apart, or else the fewest leading ones that do so together."""
        plan, frame = self.plan, self.plan.dataset.frame
        groups, names = plan.roles.having(Role.GROUP, Role.STRATUM), plan.roles.having(Role.NAME)
        word = words.CLUSTER if plan.roles.row is Row.CLUSTER else words.STRATUM
        meant = [name for name in names if plan.profile(name).has_word(word)]
        tries: list[tuple[str, ...]] = [(name,) for name in meant]
        if plan.roles.row is Row.GROUP:
            tries = [
                *((name,) for name in groups),
                *tries,
                *(groups[:end] for end in range(2, len(groups) + 1)),
            ]
        tries += [*((name,) for name in names), *((*groups, name) for name in (*meant, *names))]
        found = next((labels for labels in tries if not frame.duplicated(list(labels)).any()), ())
        # Two villages may share a name. A group that stands twice is a mistake, and solving names its rows.
        return found or (max(tries, key=len, default=()) if plan.roles.row is Row.GROUP else ())

    def _take_typed(self) -> None:
        plan = self.plan
        if plan.kind == "average":
            self.mean |= {} if plan.mean is None else {"average": plan.mean}
            self.sd["average"] = plan.sd if plan.lacks_deviation() else plan.roles.one(Role.SD)
        elif plan.apart:
            self.proportion["percentage"] = self._add(
                "Expected proportion", "one apart", *plan.apart, plan.share
            )
        else:
            self.proportion["percentage"] = UNKNOWN_PROPORTION if plan.share is None else plan.share

    def _take_summary(self, name: str) -> None:
        plan, role = self.plan, self.plan.roles.columns[name]
        variable = variable_name(name) if variable_name(name) not in self.variables else name
        self.sources[variable] = name
        is_total = role in (Role.TOTAL, Role.DOMAIN_TOTAL)
        per_unit = self.per_unit(name, is_of_region=role is Role.DOMAIN_TOTAL) if is_total else name
        if plan.kind == "percentage":
            self.proportion[variable] = per_unit
        else:
            self.mean[variable], self.sd[variable] = per_unit, plan.deviation_of(name) or plan.sd

    def per_unit(self, name: str, *, is_of_region: bool) -> str:
        """The column of means that is added for one of totals."""
        size = str(self.size)
        population = None if size in self.added else self.plan.table.measure(size, POPULATION)
        is_multiplied = size in self.added or (population and population.heeded)
        factor = self._multiple_of(name) if is_multiplied else 1
        return self._add(f"{name} per unit", "per unit", name, size, factor, is_of_region)

    def _multiple_of(self, name: str) -> int:
        """For totals beside a population that was multiplied out. A mean keeps the unit of its deviation."""
        unit = stated_for(self.plan.table.frame, name, THOUSANDS)
        if unit is None or stated(self.plan.deviation_of(name) or "", THOUSANDS):
            return 1
        return unit.per

    def _as_scale(self, name: str) -> str:
        """Who calls a column of value labels an amount says that its codes are a scale."""
        table = self.plan.table
        if self.plan.roles.columns[name] is not Role.NUMBER or not table.has_categories(name):
            return name
        return self._add(f"{name} (codes)", "codes", name)

    def _add(self, name: str, *recipe: Any) -> str:
        name = self._free(name)
        self.added[name] = (DERIVE, name, *recipe)
        return name

    def _free(self, name: str) -> str:
        while self.plan.table.has(name):
            name += "_"
        return name


def _observed(plan: Plan, column: str) -> list[str]:
    """Categories that are coded by numbers would be taken for amounts, so each is named."""
    if plan.roles.columns.get(column) is not Role.GROUP:
        return [column]
    labels = (
        plan.table.subset(plan.dataset.frame[column].notna().to_numpy())
        .partition([column], "variables")
        .labels
    )
    return [f"{column}{OF_CATEGORY}{label}" for label in labels]
