"""What the Excel and the HTML report say, apart from how each shows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from surveyalloc.design import Settings, SideTable
from surveyalloc.files.headings import Kind, heading, kind
from surveyalloc.labels import CROSS, WHOLE_POPULATION
from surveyalloc.result import Result, flat
from surveyalloc.table import Floats, joined_labels
from surveyalloc.targets import Target

if TYPE_CHECKING:
    from surveyalloc.sampling import Sample, Simulation

BARS = 30
"""The most bars that a chart labels one by one."""
BLUE, ORANGE = "#0072B2", "#D55E00"

_TITLES = {"psus": "PSUs", "sample": "Selected sample", "units": "Units"}
_HEADLINE = ("total", "cost", "max_cv")
_PERCENT_SETTINGS = {"cv", "max_rrmse", "response"}


@dataclass(frozen=True)
class Fact:
    name: str
    value: Any
    kind: Kind = "text"


@dataclass(frozen=True, eq=False)
class Listing:
    """A table under plain headings."""

    name: str
    title: str
    frame: pd.DataFrame
    headings: list[str]
    kinds: list[Kind]


@dataclass(frozen=True, eq=False)
class Ranking:
    """The values of a chart, those that matter most first."""

    title: str
    measure: str
    kind: Kind
    labels: list[str]
    values: Floats
    targets: Floats | None
    leaders: str
    """What the first few have in common."""

    @property
    def caption(self) -> str:
        count = len(self.values)
        return self.title if count <= BARS else f"{self.title}: the {BARS} {self.leaders}, of {count:,}"


@dataclass(frozen=True, eq=False)
class Report:
    result: Result
    sample: "Sample | None" = None
    simulation: "Simulation | None" = None

    @property
    def _suffix(self) -> str:
        return "" if self.result.whole else "_real"

    def _heading(self, key: str) -> str:
        return heading(key, self.result.design.method)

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
        if self.simulation is not None:
            summary["replicates"] = self.simulation.replicates
            if summary.setdefault("seed", self.simulation.seed) != self.simulation.seed:
                summary["simulation_seed"] = self.simulation.seed
        return summary

    def headline(self) -> list[Fact]:
        """The figures that a reader wants first: those of the design that goes to the field."""
        precision = self.result.precision
        facts = [self._fact(key + self._suffix) for key in _HEADLINE if key + self._suffix in self.summary]
        cv, target = precision["cv" + self._suffix].to_numpy(float), precision["target"].to_numpy(float)
        at_largest = np.flatnonzero(np.isclose(cv, self.summary["max_cv" + self._suffix], rtol=1e-12, atol=0))
        if len(at_largest):
            facts.append(Fact("Least precise estimate", self._estimates[at_largest[0]]))
        if count := int(np.isfinite(target).sum()):
            facts.append(Fact("Targets met", f"{int((cv <= target * (1 + 1e-6)).sum()):,} of {count:,}"))
        return facts

    def details(self) -> list[Fact]:
        first = {key + self._suffix for key in _HEADLINE}
        keys = sorted((key for key in self.summary if key not in first), key=lambda k: k.endswith("_real"))
        return [self._fact(key) for key in keys if self.summary[key] is not None]

    def _fact(self, key: str) -> Fact:
        return Fact(self._heading(key), self.summary[key], kind(key))

    def settings(self) -> list[tuple[str, Fact]]:
        """Each setting that has a value, with its key in a design file."""
        return _settings(self.result.design, "", "")

    def listings(self) -> list[Listing]:
        listings = []
        users = set(self.result.table.frame.columns)
        for name, frame in self.tables.items():
            if name == "allocation":
                theirs = set(frame.columns[: self.result.allocation.index.nlevels]) & users
            else:
                theirs = set() if name == "precision" else {c for c in users if f"{c}_input" not in frame}
            theirs |= {column for column in frame.columns if str(column).endswith("_input")}
            if name == "precision":
                frame = frame.dropna(axis=1, how="all")
            headings = [str(c) if c in theirs else self._heading(c) for c in frame.columns]
            kinds: list[Kind] = ["text" if c in theirs else kind(c) for c in frame.columns]
            title = _TITLES.get(name, name.replace("_", " ").capitalize())
            listings.append(Listing(name, title, frame, headings, kinds))
        return listings

    @cached_property
    def _estimates(self) -> list[str]:
        """A name for each row of the precision table, without the parts that all rows share."""
        index = self.result.precision.index
        partitions, variables = (
            index.get_level_values(key).nunique() > 1 for key in ("partition", "variable")
        )
        return [
            (f"{partition} " if partitions and partition != WHOLE_POPULATION else "")
            + str(domain)
            + (f": {variable}" if variables else "")
            for partition, domain, variable in index
        ]

    def rankings(self) -> list[Ranking]:
        precision, allocation = self.result.precision, self.result.allocation
        cv, target = precision["cv" + self._suffix].to_numpy(float), precision["target"].to_numpy(float)
        targeted = bool(np.isfinite(target).any())
        order = np.lexsort((-cv, -np.nan_to_num(cv / target)))
        order = order[np.isfinite(cv[order])]
        sizes = allocation["n" + self._suffix].to_numpy(float)
        largest = np.argsort(-sizes, kind="stable")
        labels = joined_labels(allocation.index)
        return [
            Ranking(
                "Precision",
                self._heading("cv"),
                "percent",
                [self._estimates[row] for row in order],
                cv[order],
                target[order] if targeted else None,
                "highest against their targets" if targeted else "least precise",
            ),
            Ranking(
                "Sample sizes",
                self._heading("n"),
                "count",
                [str(labels[row]) for row in largest],
                sizes[largest],
                None,
                "largest",
            ),
        ]


def _settings(group: Settings, key_prefix: str, title_prefix: str) -> list[tuple[str, Fact]]:
    rows = []
    fields = type(group).model_fields
    for name in sorted(fields, key=lambda name: name == "missing"):
        value, title = getattr(group, name), title_prefix + (fields[name].title or name)
        if isinstance(value, Settings):
            rows += _settings(value, f"{key_prefix}{name}.", f"{title}: ")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            rows.append(
                (key_prefix + name, Fact(title, value, "percent" if name in _PERCENT_SETTINGS else "text"))
            )
        elif value is not None and value not in ((), {}):
            rows.append((key_prefix + name, Fact(title, _in_words(value))))
    return rows


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, SideTable):
        return f"a table of {len(value):,} rows"
    if isinstance(value, Target):
        cv = "none" if value.cv is None else f"{100 * value.cv:.6g}%"
        return f"{', '.join(filter(None, value.key)) or 'everything'}: {cv}"
    if isinstance(value, Mapping):
        items = [f"{key}: {_in_words(item)}" for key, item in value.items()]
    elif isinstance(value, tuple):
        items = [(CROSS.join(i) or WHOLE_POPULATION) if isinstance(i, tuple) else _in_words(i) for i in value]
    else:
        return str(value)
    return "; ".join(items[:20]) + (f"; and {len(items) - 20:,} more" if len(items) > 20 else "")
