"""What a row of a table is, and what each of its columns holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum


class Row(Enum):
    GROUP = "a group with its population"
    CLUSTER = "a cluster with its size"
    UNIT = "a single unit"


class Role(Enum):
    """The values are the words of the page."""

    UNUSED = "Not needed"
    NAME = "A name or ID"
    GROUP = "Groups or categories"
    STRATUM = "Classes that only spread the sample"
    CLUSTER = "Clusters, of which you visit some"
    NUMBER = "An amount or a count"
    YES_NO = "Yes or no"
    SIZE = "The population of the row"
    THOUSANDS = "The population, in thousands"
    SHARE = "An expected percentage"
    MEAN = "An average"
    TOTAL = "A total, or a number of cases"
    SD = "A standard deviation"
    DOMAIN_TOTAL = "The total of the row's whole region"
    ICC = "A correlation within clusters"
    DEFF = "A design effect"
    RESPONSE = "A response rate"
    COST = "The cost of each unit selected"
    TAKE_ALL = "Must be in the sample (yes or no)"
    CURRENT = "The present sample size"
    CURRENT_CLUSTERS = "The present number of clusters"


_LABELS = (Role.UNUSED, Role.NAME, Role.GROUP, Role.STRATUM)
SIZES = (Role.SIZE, Role.THOUSANDS)
_SUMMARIES = (*SIZES, Role.SHARE, Role.MEAN, Role.TOTAL, Role.SD)
_FIELDWORK = (Role.RESPONSE, Role.COST, Role.TAKE_ALL)
ROLES_OF = {
    Row.UNIT: (*_LABELS, Role.NUMBER, Role.YES_NO, Role.CLUSTER, *_FIELDWORK),
    Row.GROUP: (*_LABELS, *_SUMMARIES, Role.DOMAIN_TOTAL, *_FIELDWORK, Role.DEFF, Role.ICC, Role.CURRENT),
    Row.CLUSTER: (*_LABELS, *_SUMMARIES, Role.ICC, Role.RESPONSE, Role.CURRENT_CLUSTERS, Role.CURRENT),
}
"""The roles that a column can have, by what a row is."""

SINGLE = frozenset(
    {*SIZES, Role.CLUSTER, Role.DOMAIN_TOTAL, Role.CURRENT, Role.CURRENT_CLUSTERS, *_FIELDWORK}
)
"""Roles that only one column can have."""


@dataclass(frozen=True)
class Roles:
    """A reading of a table. What is in doubt has its likeliest value here, and is left empty on the page."""

    row: Row
    columns: Mapping[str, Role]
    row_in_doubt: bool = False
    doubts: Mapping[str, str] = field(default_factory=dict)
    """Why the role of a column is in doubt. Such a column is not used."""

    def having(self, *roles: Role) -> tuple[str, ...]:
        return tuple(name for name, role in self.columns.items() if role in roles and name not in self.doubts)

    def one(self, role: Role) -> str | None:
        return next(iter(self.having(role)), None)

    @property
    def size(self) -> str | None:
        return next(iter(self.having(*SIZES)), None)

    def given(self, name: str, role: Role) -> "Roles":
        """With a column's role as the user says."""
        doubts = {other: why for other, why in self.doubts.items() if other != name}
        return replace(self, columns={**self.columns, name: role}, doubts=doubts)

    def rivals(self) -> tuple[str, ...]:
        """Columns that share a role which only one can have."""
        sharing = (self.having(*SIZES), *(self.having(role) for role in Role if role in SINGLE))
        return next((columns for columns in sharing if len(columns) > 1), ())

    def at_a_guess(self) -> "Roles":
        """For where nobody can be asked: the likeliest row, population and amounts."""
        needed = (Role.SIZE, Role.NUMBER)
        doubts = {name: why for name, why in self.doubts.items() if self.columns[name] not in needed}
        return replace(self, row_in_doubt=False, doubts=doubts)
