"""What solving a design gives."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from surveyalloc import notebook
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import Design
from surveyalloc.figures import figure, margin_in_words
from surveyalloc.labels import CROSS, LESS, WHOLE_POPULATION
from surveyalloc.table import Table, joined_labels

try:
    from pandas.api.internals import create_dataframe_from_blocks as _from_blocks
except ImportError:  # Before pandas 3.
    _from_blocks = None

PRECISION_KEYS = ("partition", "domain", "variable")
LEVEL = "level"
"""In a precision table with aims, the `aim` of the other rows."""

FREE, AT_MINIMUM, AT_MAXIMUM, TAKE_ALL = "free", "minimum", "maximum", "take-all"
"""Values of an allocation's `bound` column."""

TARGET_MET = 1 + 1e-6
"""Up to this ratio to its target, an estimate meets it but for rounding."""

ROUGH_GUESS = "is a rough guess"
"""The words of a notice that takes back the promised precision. A saved result has only its notices."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """An allocation and the precision that it gives. Each method adds what is its own in a subclass.

    A name that ends in `_real` belongs to the continuous optimum; the bare name belongs to the
    whole-number design, and is absent where there is none. CVs are fractions.
    """

    as_saved: ClassVar[bool] = False
    """Whether it was read from a project, and so has its tables but not the problem behind them."""

    relative_error: ClassVar[str] = "CV"
    """What its column `cv` is called."""

    design: Design
    table: Table
    """The rows that were used."""
    allocation: pd.DataFrame
    """Indexed by the user's label columns: `N`, `n_real`, `n`, `bound`, and the method's own."""
    precision: pd.DataFrame
    """Indexed by partition, domain and variable: `N`, `target`, `cv_real`, `cv`, and the method's own."""
    summary: dict[str, Any]
    """Plain numbers: `total`, `cost` and `max_cv` in both forms, `converged`, and the method's own."""
    notices: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    """What the figures rest on and the user did not give. Each completes "This assumes …"."""
    proportions: frozenset[str] = frozenset()
    """The variables that are proportions, whose margins of error are shown in percentage points."""

    @cached_property
    def by_margin(self) -> bool:
        """Whether pages and reports show precision as margins of error, and not as CVs."""
        if "margin_real" not in self.precision:
            return False
        if self.design.precision_as is not None:
            return self.design.precision_as == "margin"
        if self.precision["target_margin"].isna().all():
            return "aim" in self.precision or self.proportions >= set(variables_of(self))
        return bool(self.precision["by_margin"].any())

    @cached_property
    def is_aim(self) -> Flags:
        """The rows of `precision` that aims add. They come last."""
        if "aim" not in self.precision:
            return np.zeros(len(self.precision), dtype=bool)
        return (self.precision["aim"] != LEVEL).to_numpy(dtype=bool)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The other rows: one for each domain and variable."""
        return self.precision[~self.is_aim] if self.is_aim.any() else self.precision

    @cached_property
    def target_ratios(self) -> Floats:
        """Each estimate's CV or margin over its target; NaN where it has none."""

        def ratios(name: str, target: str) -> Floats:
            reached = self.precision[name if self.whole else f"{name}_real"].to_numpy(dtype=float)
            with np.errstate(divide="ignore", invalid="ignore"):
                return reached / self.precision[target].to_numpy(dtype=float)

        found = ratios("cv", "target")
        if "margin_real" in self.precision:
            found = np.where(np.isnan(found), ratios("margin", "target_margin"), found)
        found.flags.writeable = False
        return found

    @property
    def ranked(self) -> Flags:
        """The estimates among which the least precise is sought: those with a target, else aims, else all."""
        choices = (~np.isnan(self.target_ratios), self.is_aim)
        return next((rows for rows in choices if rows.any()), np.ones(len(self.precision), dtype=bool))

    @property
    def is_rough(self) -> bool:
        """Whether a notice says that the precision cannot be relied on."""
        return any(ROUGH_GUESS in notice for notice in self.notices)

    @property
    def whole(self) -> bool:
        """Whether there is a whole-number design."""
        return "cv" in self.precision.columns

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its file name, with the labels as leading columns."""
        return {"allocation": flat(self.allocation), "precision": flat(self.precision)}

    @property
    def allocation_labels(self) -> list[str]:
        """A short name for each row of the allocation."""
        return joined_labels(self.allocation.index)

    def __repr__(self) -> str:
        suffix = "" if self.whole else "_real"
        total, worst = self.summary[f"total{suffix}"], self.summary[f"max_cv{suffix}"]
        precision = "" if worst is None else f", largest CV {worst:.2%}".replace("inf%", "infinite")
        return f"<{self.design.title}: sample {total:,.0f}{precision}>"

    def _repr_html_(self) -> str:
        suffix, shown = "" if self.whole else "_real", self.precision.head(notebook.MOST_ROWS)
        variables = level_labels(shown.index, PRECISION_KEYS.index("variable"))

        def in_words(column: str) -> list[str]:
            return [self.precision_in_words(*pair) for pair in zip(shown[column], variables, strict=True)]

        form, target = ("margin", "target_margin") if self.by_margin else ("cv", "target")
        columns = {"Domain": domain_labels(shown.index), "Variable": variables}
        for name, key in (("Population", "N"), ("Sample", f"n{suffix}")):
            columns[name] = [f"{count:,.0f}" for count in shown[key]]
        if shown[target].notna().any():
            columns["Target"] = in_words(target)
        columns["Margin of error" if self.by_margin else self.relative_error] = in_words(f"{form}{suffix}")
        heading = (
            f"{self.design.name or self.design.title}: a sample of {self.summary[f'total{suffix}']:,.0f}"
        )
        remarks = [*self.notices, *(f"This assumes {assumption}." for assumption in self.assumptions)]
        return notebook.as_html(heading, pd.DataFrame(columns), len(self.precision), remarks)

    def precision_in_words(self, value: float, variable: str) -> str:
        """A CV or margin in the form on show: "4.8%", or "±2.9 points". Nothing for NaN."""
        if np.isnan(value):
            return ""
        if np.isinf(value):
            return "infinite"
        return (
            margin_in_words(value, variable in self.proportions)
            if self.by_margin
            else f"{figure(100 * value)}%"
        )


def level_labels(index: Any, level: int) -> list[str]:
    """One level of a MultiIndex. A page asks at every move, and `get_level_values` is slow."""
    return np.asarray(index.levels[level], dtype=object)[index.codes[level]].tolist()


def variables_of(result: Result, *, aims: bool = True) -> list[str]:
    """Those that are estimated, in the order of `precision`. An aim stands as one, such as "change in y"."""
    rows = result.precision if aims else result.levels
    return list(dict.fromkeys(level_labels(rows.index, PRECISION_KEYS.index("variable"))))


def partition_columns(name: str, labels: Sequence[str], table: Table) -> tuple[str, ...]:
    """The columns of a table whose crossing has this name and these labels."""
    if name == WHOLE_POPULATION and list(labels) == [WHOLE_POPULATION]:
        return ()
    return (name,) if table.has(name) else tuple(name.split(CROSS))


def domain_labels(index: pd.Index) -> list[str]:
    """Short names for rows by partition and domain. The partition is named where a label needs it."""
    partitions, domains = (level_labels(index, level) for level in (0, 1))
    pairs = set(zip(partitions, domains, strict=True))
    several = len(set(partitions) - {WHOLE_POPULATION}) > 1
    clashing = len({domain for _, domain in pairs}) < len(pairs)
    return [
        "Whole population"
        if partition == WHOLE_POPULATION
        else f"{partition} {domain}"
        if (several and clashing) or domain.replace(LESS, "").isdigit()
        else domain
        for partition, domain in zip(partitions, domains, strict=True)
    ]


def with_chances(result: Result, size: Floats, stratum_of_unit: Ints) -> pd.DataFrame:
    """The frame with each unit's chance of selection. `size` is by row of the allocation."""
    samples = result.allocation.filter(["n_real", "n"]).items()
    pi = {f"pi{name[1:]}": (n.to_numpy() / size)[stratum_of_unit] for name, n in samples}
    return beside(result.table.frame, pd.DataFrame(pi))


def frame_of(columns: Sequence[Any], index: pd.Index, headings: pd.Index) -> pd.DataFrame:
    """A table of copies of these columns. For a few rows, the checks of its constructor outlast a solver."""
    if _from_blocks and (blocks := _blocks(columns, len(index))):
        return _from_blocks(blocks, index, headings)
    table = pd.DataFrame(dict(enumerate(columns)), index=index)
    table.columns = headings
    return table


def _blocks(columns: Sequence[Any], rows: int) -> list[tuple[Any, Ints]] | None:
    """The columns of each type with their places; None unless all are full arrays of numbers or of text."""
    blocks: list[tuple[Any, Ints]] = []
    numeric = defaultdict(list)
    for place, values in enumerate(columns):
        if type(values) is not np.ndarray or values.shape != (rows,):
            return None
        if values.dtype.kind in "biuf":
            numeric[values.dtype].append(place)
        elif isinstance((texts := pd.Index(values, copy=True)).dtype, pd.StringDtype):
            blocks.append((texts.array, np.array([place])))
        else:
            return None
    return blocks + [
        (np.array([columns[p] for p in places]), np.array(places)) for places in numeric.values()
    ]


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Labels as leading columns. A label column that bears a result column's name gains "_input"."""
    return beside(table.index.to_frame(index=False), table.reset_index(drop=True))


def beside(users: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """The user's columns, then ours, row by row. Ours keep their names; a clashing one gains "_input"."""
    taken = {*users.columns, *ours.columns}
    renamed = {}
    for name in users.columns.intersection(ours.columns):
        renamed[name] = name
        while renamed[name] in taken:
            renamed[name] += "_input"
        taken.add(renamed[name])
    parts = [users.rename(columns=renamed), ours]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
