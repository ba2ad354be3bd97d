"""What the user has told us: about the table, what to estimate, for whom, and how well."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from surveyalloc.errors import InputError, listing
from surveyalloc.table import Table
from surveyalloc_workbench.guide import vocabulary as words
from surveyalloc_workbench.guide.profiles import Profile, profiles, words_of
from surveyalloc_workbench.values.roles import Role, Roles, Row
from surveyalloc_workbench.values.state import Dataset, State

Kind = Literal["percentage", "average"]
MOST_CATEGORIES = 12
MOST_USUAL_GROUPS = 40
"""Results for more groups of units than this are seldom wanted, so the user has to ask for them."""


@dataclass(frozen=True)
class Goal:
    """How precise, or how large; and what is known of the field work. None stands for "not said"."""

    form: Literal["margin", "relative", "cv", "detect", "n", "budget"]
    """A relative margin is a share of the estimate."""
    value: float
    confidence: float | None = None
    response: float | None = None
    deff: float | None = None
    icc: float | None = None
    take: int | None = None
    classes: bool = False
    proxy_error: float | None = None
    cost: float | None = None
    psu_cost: float | None = None
    currency: str | None = None
    borrows: bool = False
    """Whether small groups will be estimated with the help of the others."""
    aim: Mapping[str, Any] | None = None
    """The settings of what the survey must show, if that is no level. The precision is then the aim's."""

    @property
    def is_total(self) -> bool:
        return self.form in ("n", "budget")


@dataclass(frozen=True)
class Plan:
    dataset: Dataset
    roles: Roles
    kind: Kind | None = None
    columns: tuple[str, ...] = ()
    """Those to estimate. Without any, the typed `share`, or `mean` and `sd`, stand for the variable."""
    groups: tuple[str, ...] = ()
    """The columns for whose groups results are wanted."""
    share: float | None = None
    mean: float | None = None
    sd: float | None = None
    apart: tuple[str, str, float] | None = None
    """A column, one of its groups, and the share that this group has in place of `share`."""

    @classmethod
    def proposed(cls, dataset: Dataset, roles: Roles) -> "Plan":
        """With the answers that the table leaves no doubt about."""
        plan = cls(dataset, roles)
        return replace(plan.of_kind(plan._usual_kind()), groups=plan._usual_groups())

    def following(self, state: State) -> "Plan":
        """With what a page's design estimates, and for whom, as far as this table allows."""
        domains = [name for crossing in state["domains"] or [state["domain"] or ()] for name in crossing]
        domains += (state["area"] or ()) if domains else ()
        plan = replace(
            self, groups=tuple(name for name in self.groupings() if name in domains) or self.groups
        )
        named = {*(state["variables"] or ()), state["variable"], state["total"], state["domain_total"]}
        shares, means, sds = (_entries(state, name) for name in ("proportion", "mean", "sd"))
        used: dict[Kind, set[Any]] = {"percentage": {*named, *shares}, "average": {*named, *means}}
        for kind, names in used.items():
            columns = tuple(name for name in plan.estimable(kind) if name in names)
            if columns and (plan.has_units or (kind == "percentage") == bool(shares)):
                return replace(plan, kind=kind, columns=columns)
        if plan.columns:
            return plan
        if shares and not isinstance(shares[0], str):
            return replace(plan, kind="percentage", share=shares[0])
        if means and sds and not any(isinstance(value, str) for value in (means[0], sds[0])):
            return replace(plan, kind="average", mean=means[0], sd=sds[0])
        return plan

    @property
    def table(self) -> Table:
        return self.dataset.table

    @property
    def has_units(self) -> bool:
        return self.roles.row is Row.UNIT

    @property
    def has_clusters(self) -> bool:
        return self.roles.row is Row.CLUSTER or self.roles.one(Role.CLUSTER) is not None

    def profile(self, name: str) -> Profile:
        return next(column for column in profiles(self.table) if column.name == name)

    def of_kind(self, kind: Kind | None) -> "Plan":
        """Estimating this kind of thing, from the columns that are surely meant for it."""
        offered = columns = self.estimable(kind)
        if self.has_units:
            columns = offered if len(offered) == 1 and kind == "average" else ()
        elif kind == "percentage":
            # Any other percentage may be a growth rate, or the row's share of the country.
            shares = map(self.profile, self.roles.having(Role.SHARE))
            columns = tuple(column.name for column in shares if column.has_word(words.EXPECTED_SHARE))
        else:
            paired = tuple(filter(self.deviation_of, offered))
            # A mean and its total are one variable.
            columns = tuple(name for name in paired if self.roles.columns[name] is Role.MEAN) or paired
        return replace(self, kind=kind, columns=tuple(name for name in columns if name in offered))

    def estimable(self, kind: Kind | None) -> tuple[str, ...]:
        """The columns that can stand for what the survey will estimate."""
        having = self.roles.having
        if kind is None:
            return ()
        if self.has_units and kind == "average":
            return having(Role.NUMBER)
        if self.has_units:
            categories = [c for c in having(Role.GROUP) if self.profile(c).distinct <= MOST_CATEGORIES]
            return (*having(Role.YES_NO), *categories)
        if kind == "average":
            return having(Role.MEAN, Role.TOTAL, Role.DOMAIN_TOTAL)
        fractions = [
            c for c in having(Role.MEAN) if 0 <= self.profile(c).smallest <= self.profile(c).largest <= 1
        ]
        return (*having(Role.SHARE), *fractions, *filter(self._counts_cases, having(Role.TOTAL)))

    def groupings(self) -> tuple[str, ...]:
        """The columns for whose groups results can be asked."""
        return self.roles.having(Role.GROUP, Role.STRATUM, Role.YES_NO)

    def deviation_of(self, name: str) -> str | None:
        return self.partner(name, Role.SD)

    def partner(self, name: str, role: Role) -> str | None:
        """The column of this role that belongs to a variable: "SD income" for "mean_income"."""
        others = self.roles.having(role)
        matching = [other for other in others if _stem(other) == _stem(name)]
        variables = self.roles.having(Role.MEAN, Role.TOTAL, Role.DOMAIN_TOTAL, Role.SHARE)
        serves_all = len(others) == 1 and (
            len(variables) == 1 or (role is not Role.SD and not _stem(others[0]))
        )
        return next(iter(matching or (others if serves_all else ())), None)

    def lacks_deviation(self) -> bool:
        """Whether the user has to type a standard deviation."""
        if self.kind != "average":
            return False
        if not self.columns:
            return len(self.roles.having(Role.SD)) != 1
        return not (self.has_units or all(map(self.deviation_of, self.columns)))

    def check(self) -> None:
        """Raise an error about the first answer that is missing or cannot be."""
        if self.roles.row_in_doubt:
            raise InputError("We cannot tell what one row of your table is.", "Please choose.", field="row")
        if not self.has_units and self.roles.size is None:
            raise InputError(
                "No column is marked as the population of a row.",
                f"Choose '{Role.SIZE.value}' for the column that says how many units each row has. "
                "If there is none, each row is probably a single unit.",
                field="roles",
            )
        if rivals := self.roles.rivals():
            raise InputError(
                f"{listing(rivals)} have the same role, and only one column can.",
                f"Choose '{Role.UNUSED.value}' for the others.",
                field="roles",
            )
        if self.kind is None:
            raise InputError("What will you estimate?", "Choose one of the two.", field="kind")
        if both := [name for name in self.columns if name in self.groups]:
            raise InputError(
                f"You ask to estimate {listing(both)}, and also for results by it.",
                "Untick it in one of the two places.",
                field="groups",
            )
        if self.kind == "average":
            self._check_average()

    def _check_average(self) -> None:
        if not self.columns and self.mean is None:
            remedy = "Tick a column, or type" if self.estimable("average") else "Type"
            raise InputError(
                "An average needs a rough idea of its size.",
                f"{remedy} the average that you expect.",
                field="kind",
            )
        if self.lacks_deviation() and self.sd is None:
            raise InputError(
                "The sample depends on how much the units differ from each other.",
                "Type a standard deviation. A quarter of the range in which nearly all values lie will do.",
                field="kind",
            )
        if self.lacks_deviation() and sum(self.deviation_of(name) is None for name in self.columns) > 1:
            raise InputError(
                "One standard deviation cannot serve several columns.",
                "Tick only one column that has no deviations in the table.",
                field="kind",
            )

    def _counts_cases(self, name: str) -> bool:
        size = self.roles.one(Role.SIZE)
        if size is None or not (self.profile(name).whole and self.profile(name).smallest >= 0):
            return False
        try:
            cases, sizes = (self.table.numbers(column, "data", allow_missing=True) for column in (name, size))
        except InputError:
            return False
        return not (cases > sizes).any()

    def _usual_kind(self) -> Kind | None:
        if self.has_units:
            amounts = self.roles.having(Role.NUMBER)
            if len(amounts) == len(self.roles.columns) == 1:
                return "average"
            return None if amounts else "percentage"
        has_shares = self.of_kind("percentage").columns
        return "average" if self.roles.having(Role.SD) and not has_shares else "percentage"

    def _usual_groups(self) -> tuple[str, ...]:
        columns = [self.profile(name) for name in self.roles.having(Role.GROUP)]
        if self.roles.row is Row.GROUP:
            repeating = [c for c in columns if not c.unique]
            own = [c for c in columns if c.unique and (c.has_word(words.REGION) or not repeating)]
            return tuple(c.name for c in [*repeating[:2], *own[:1]])
        # Every group multiplies the sample, so only regions are proposed unasked.
        regions = [c for c in columns if c.has_word(words.REGION) and c.distinct <= MOST_USUAL_GROUPS]
        return tuple(c.name for c in sorted(regions, key=lambda c: c.distinct)[:1])


def _entries(state: State, name: str) -> list[Any]:
    """The numbers or columns that the user gave for a setting, which may be by variable."""
    if not state.is_given(name):
        return []
    return list(state[name].values()) if isinstance(state[name], dict) else [state[name]]


def variable_name(column: str) -> str:
    """What a column of means is about: "Income" of "Mean Income"; "V2" of "M2"."""
    word = rf"{words.MEAN}|m"
    forms = rf"(?:{word})[ _.:-]+(?:of )?(.+)|(.+?)[ _.:(-]+(?:{word})\)?|(?:{word})(\d+)"
    match = re.fullmatch(forms, column.strip(), re.IGNORECASE)
    stem = next(filter(None, match.groups())) if match else column
    return f"V{int(stem)}" if match and stem.isdecimal() else stem


def _stem(name: str) -> str:
    kinds = "|".join([words.MEAN, words.SD, words.TOTAL, words.SHARE, words.ICC, words.DEFF, "m|s|of"])
    return " ".join(re.sub(rf"\b({kinds})\b", " ", words_of(name)).split())
