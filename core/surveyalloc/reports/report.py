"""All that a report is made from: a result, what was drawn and simulated from it, and its circumstances."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from surveyalloc import __version__
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.progress import Progress
from surveyalloc.reading.written import as_written
from surveyalloc.relaxing import dearest_savings
from surveyalloc.reports.blocks import Fact, Listing, Money, Shown
from surveyalloc.reports.headings import heading, kind
from surveyalloc.reports.naming import allocation_columns, naming_columns
from surveyalloc.reports.scenarios import Scenarios
from surveyalloc.result import Result, flat
from surveyalloc.solving import method_named
from surveyalloc.words import Words

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation

UNIT_RECORDS = ("sample", "top_up", "reserves", "psus", "units")
"""The tables with a row for each unit, or for each of the frame's."""
_OF_ROWS = (*UNIT_RECORDS, "clusters")
"""Those that repeat the user's rows."""

_REGISTERS = ("rotation", "earlier_round", "top_up_calls", "top_up_outcomes")
"""They are for the next draw, and not for reading."""

_TITLES = {
    "overlap": "Overlap with the earlier sample",
    "clusters": "Cluster sheet",
    "psus": "PSUs",
    "sample": "Selected sample",
    "top_up": "Top-up",
    "top_up_strata": "Top-up by stratum",
    "top_up_precision": "Precision with the top-up",
    "imbalance": "Balance of the sample",
}
_LIMITS = ("_from", "_below")
"""Of a class, which its rule gives in words too."""
_MOST_BRIEF_COLUMNS, _OWN_COLUMNS_KEPT = 16, 3
"""A page holds no more. Of a wider table it shows only those of the user's columns that name the row."""
_SOLVED_AGAIN = 3
"""Each takes up to as long as the design itself."""
_BOOKKEEPING = ("stratum_clusters", "all_clusters")
_MONEY = ("cost", "unit_cost", "cost_current", "cost_low", "cost_high")
_OF_ALLOWANCE = ("price", "lower_bound")
"""These count units where the sample size is given."""
_OF_CVS = ("target", "cv")
_OF_MARGINS = ("mean", "target_margin", "margin", "confidence")


@dataclass(frozen=True, eq=False)
class Report:
    result: Result
    sample: "Sample | None" = None
    simulation: "Simulation | None" = None
    source: str | None = None
    """The name of the table's file."""
    scenarios: Sequence[tuple[str, Result]] = ()
    """Other results under their names, to stand beside this one."""
    assumed: Mapping[str, str] = field(default_factory=dict)
    """Settings that a page chose for the user, each with a phrase that completes "This assumes …"."""
    atlas: Atlas = field(default_factory=Atlas)
    progress: Progress | None = None
    """Of solving again for the dearest targets. Without it, a report rests on the result's tables alone."""

    @property
    def suffix(self) -> str:
        """Of the columns and figures of the design that goes to the field, or else of the only one."""
        return "" if self.result.whole else "_real"

    @property
    def words(self) -> Words:
        return method_named(self.result.design.method).words

    def heading(self, key: str, table: str | None = None) -> str:
        return heading(key, self.result.design.method, table)

    def kind(self, key: str) -> Shown:
        design, base = self.result.design, key.removesuffix("_real")
        if base in _MONEY or (base in _OF_ALLOWANCE and design.n is None):
            return Money(design.currency)
        return kind(key, design.method)

    @cached_property
    def compared(self) -> Scenarios:
        return Scenarios.of(self.result, self.scenarios)

    @cached_property
    def savings(self) -> dict[int, float]:
        """What relaxing each of the few dearest targets saves, by its row of the precision table."""
        return {} if self.progress is None else dearest_savings(self.result, _SOLVED_AGAIN, self.progress)

    @property
    def title(self) -> str:
        return self.result.design.name or "Sampling plan"

    @property
    def origin(self) -> str:
        count = len(self.result.table)
        rows = f"{count:,} row{'s' * (count != 1)}"
        return f"{self.source} ({rows})" if self.source else f"a table of {rows}"

    @property
    def provenance(self) -> str:
        today, what = date.today(), "Sampling plan · " * bool(self.result.design.name)
        return f"{what}{today.day} {today:%B %Y} · Source: {self.origin} · surveyalloc {__version__}"

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Flat tables by file name."""
        tables = dict(self.result.tables)
        if self.simulation is not None:
            own, simulated = self.result.precision, self.simulation.precision
            added = {name: simulated[name].to_numpy() for name in simulated if name not in own}
            tables["precision"] = flat(own.assign(**added))
        if self.sample is not None:
            tables |= {"sample": self.sample.units, **self.sample.tables}
        for name in tables.keys() & _OF_ROWS:
            tables[name] = as_written(tables[name], self.result.table, self.result.design)
        return tables

    @property
    def notices(self) -> list[str]:
        parts = (self.result, self.sample, self.simulation)
        return list(dict.fromkeys(notice for part in parts if part is not None for notice in part.notices))

    @property
    def summary(self) -> dict[str, Any]:
        summary = dict(self.result.summary)
        if self.sample is not None:
            summary |= {"seed": self.sample.seed, "drawn": len(self.sample.units)}
        if self.sample is not None and (overlap := self.sample.overlap) is not None:
            kept, staying = int(overlap["kept"].sum()), int((overlap["earlier"] - overlap["gone"]).sum())
            summary |= {"round": self.sample.round, "keep": self.sample.keep, "kept": kept}
            summary["overlap"] = kept / staying if staying else None
        if self.simulation is not None:
            summary["replicates"] = self.simulation.replicates
            if summary.setdefault("seed", self.simulation.seed) != self.simulation.seed:
                summary["simulation_seed"] = self.simulation.seed
        return summary

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The summary without a cost that only repeats the sample size."""
        figures = {key: value for key, value in self.summary.items() if value is not None}
        for suffix in ("", "_real"):
            if np.isclose(figures.get(f"cost{suffix}", np.nan), figures.get(f"total{suffix}", 0), 1e-12, 0):
                del figures[f"cost{suffix}"]
        return figures

    def fact(self, key: str) -> Fact:
        shown_as: Shown = "count" if key.startswith("interviews") else self.kind(key)
        value = round(self.figures[key]) if key.startswith("interviews") else self.figures[key]
        return Fact(self.heading(key), value, shown_as)

    def listings(self, *, brief: bool = False) -> list[Listing]:
        """Minor columns, such as the figures before rounding, stand last, or are left out if `brief`."""
        precision = flat(self.result.precision).drop(columns="by_margin", errors="ignore")
        tables = self.tables | {"precision": precision.dropna(axis=1, how="all")}
        if self.simulation is not None:
            tables["simulation"] = flat(self.simulation.precision)
        names = sorted(
            (name for name in tables if name not in _REGISTERS), key=lambda name: name in UNIT_RECORDS
        )
        return [self.listing(name, tables[name], brief=brief) for name in names]

    def listing(self, name: str, frame: pd.DataFrame, *, brief: bool = False) -> Listing:
        theirs = self._users_columns(name, frame)
        minor = np.array([c not in theirs and self._is_minor(c, name, frame) for c in frame.columns])
        if brief and (~minor).sum() > _MOST_BRIEF_COLUMNS:
            is_theirs = frame.columns.isin(theirs)
            naming = frame.columns.isin(naming_columns(frame.loc[:, is_theirs], _OWN_COLUMNS_KEPT))
            minor |= (is_theirs & ~naming) | frame.isna().all().to_numpy()
        order = np.argsort(minor, kind="stable")
        frame = frame.iloc[:, order[: len(order) - brief * minor.sum()]]
        headings = [c if c in theirs else self.heading(c, name) for c in frame.columns]
        kinds: list[Shown] = ["text" if c in theirs else self.kind(c) for c in frame.columns]
        if brief and "interviews" in frame and "interviews" not in theirs:
            frame = frame.assign(interviews=frame["interviews"].round())
            kinds[frame.columns.tolist().index("interviews")] = "count"
        proportions = [False] * len(frame)
        if "measure" in kinds and "variable" in frame:
            proportions = frame["variable"].isin(self.result.proportions).tolist()
        title = _TITLES.get(name, name.replace("_", " ").capitalize())
        file = "precision.csv" if name == "simulation" else f"{name}.csv"
        return Listing(name, file, title, frame, headings, kinds, proportions)

    def _is_minor(self, column: str, table: str, frame: pd.DataFrame) -> bool:
        other_form = _OF_CVS if self.result.by_margin else _OF_MARGINS
        if table.endswith("precision") and re.sub("_(real|promised|without)$", "", column) in other_form:
            return True
        if column.endswith(_LIMITS) and "rule" in frame:
            return True
        if column in _BOOKKEEPING:
            return True
        if column == "unit_cost":
            return bool((frame[column] == 1).all())
        return column.endswith("_real") and self.result.whole

    def _users_columns(self, name: str, frame: pd.DataFrame) -> set[str]:
        """They keep their names, even where one of ours is spelt the same."""
        users = set(self.result.table.frame.columns)
        if name in ("precision", "simulation", "imbalance", "overlap", "top_up_precision"):
            return set()
        if name not in _OF_ROWS:
            users &= set(allocation_columns(self.result))
        renamed = {column for column in frame.columns if column.endswith("_input")}
        return renamed | {column for column in users if f"{column}_input" not in renamed}
