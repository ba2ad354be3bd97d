"""The settings of size classes, and the rules that define them."""

from typing import Self

from pydantic import model_validator

from surveyalloc.design import ByLabel, Columns, Label, Settings
from surveyalloc.errors import InputError, listing
from surveyalloc.shared_settings import setting

MOST_CLASSES = 30
MOST_COLUMNS = 8


class ClassRule(Settings):
    """One class: the units of a `cell` that meet every condition. All four are keyed by column."""

    cell: ByLabel[Label] = setting(
        {},
        "Cell",
        "By column, a label. Without one, the rule serves every cell that has no rules of its own.",
    )
    at_least: ByLabel[float] = setting({}, "At least", "By column, the lower boundary.")
    below: ByLabel[float] = setting({}, "Below", "By column, the upper boundary.")
    among: ByLabel[tuple[Label, ...]] = setting({}, "Categories", "By column, the labels.")

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.at_least, *self.below, *self.among]))

    def range_in_words(self, column: str) -> str:
        """What it asks of one column, such as "20 to under 50"."""
        if column in self.among:
            return listing(self.among[column], len(self.among[column]), quote=False).replace(" and ", " or ")
        low, high = self.at_least.get(column), self.below.get(column)
        if low is None:
            return "any" if high is None else f"under {written(high)}"
        return f"{written(low)} or more" if high is None else f"{written(low)} to under {written(high)}"

    def in_words(self) -> str:
        ranges = (f"{column}: {self.range_in_words(column)}" for column in sorted(self.columns))
        return "; ".join(ranges) or "any size"


class Classes(Settings):
    """Classes of units by their values in the columns `by`. A class includes its lower boundary.

    Give `boundaries` or saved `rules`; without either, a stratified design finds the best ones. Units with
    a missing size, and those with a size of 0, always form classes of their own.
    """

    by: Columns = setting(
        ...,
        "Classes by",
        "Columns of numbers or categories. Thresholds refer to the first.",
        min_length=1,
        max_length=MOST_COLUMNS,
    )
    count: int = setting(
        6, "Most classes in a cell", "Fewer are made where more gain nothing.", ge=1, le=MOST_CLASSES
    )
    min_size: int = setting(
        10,
        "Fewest units in a class",
        "A few units that happen to be alike promise a precision that new values will not keep.",
        ge=1,
        le=10**9,
    )
    same_boundaries: bool = setting(
        False, "Same boundaries in every cell", "They are simpler to explain, and cost some sample."
    )
    digits: int | None = setting(
        None, "Significant digits of the boundaries", "From 1 to 3, for round ones.", ge=1, le=3
    )
    boundaries: tuple[float, ...] | ByLabel[tuple[float, ...]] | None = setting(
        None, "Boundaries", "Of the first column, or by column. The classes of several columns are crossed."
    )
    rules: tuple[ClassRule, ...] = setting((), "Rules of the classes", "Those that an earlier design found.")
    take_all_from: float | None = setting(
        None, "Take all units from a size of", "They form a class of their own."
    )
    cut_off_below: float | None = setting(
        None, "Leave out units below a size of", "All figures are then for the rest."
    )

    @property
    def are_given(self) -> bool:
        return self.boundaries is not None or bool(self.rules)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.boundaries is not None and self.rules:
            raise InputError(
                "The classes have both boundaries and saved rules.", "Keep one of them.", field="classes"
            )
        if len({frozenset(rule.cell) for rule in self.rules if rule.cell}) > 1:
            raise InputError(
                "The rules of the classes name their cells by different columns.",
                "Name the same columns in every rule.",
                field="classes",
            )
        low, high = self.cut_off_below, self.take_all_from
        if low is not None and high is not None and low > high:
            raise InputError(
                f"Units from {written(high)} are all to be taken, but those below {written(low)} left out.",
                "Put the cut-off below the take-all threshold.",
                field="classes",
            )
        return self


def written(boundary: float) -> str:
    """A boundary with all of its digits."""
    return f"{boundary:,.15g}"
