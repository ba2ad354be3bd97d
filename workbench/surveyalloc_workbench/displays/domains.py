"""A plan's precision and sample by domain, as one chart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.figures import figure
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.reports.precision_shown import precision_on_show, shown_values
from surveyalloc.result import AT_MAXIMUM, AT_MINIMUM, TAKE_ALL, Result, level_labels, variables_of
from surveyalloc_workbench.displays.aims import DETECTABLE, aim_on_show, labels_of, only, power_in_words
from surveyalloc_workbench.displays.specs import MOST_NAMED, Rows, Series
from surveyalloc_workbench.values.text import number, percent

Order = Literal["table", "precision", "sample"]
BOUNDS = {AT_MINIMUM: "At the minimum", AT_MAXIMUM: "At the maximum", TAKE_ALL: "Take-all"}
_YARDSTICKS = {"proportional": ("If proportional", 1), "current": ("Present allocation", 2)}
"""By the ending of their columns: a name, and a place in the palette."""
_SAMPLE_COLOUR = 5
_LONGEST_POWER = "power over 99%"
_SAME_DIGITS = 9
"""Values that differ only past these are equal, and stay in the order of the table."""


def bound_kinds(result: Result) -> list[str]:
    return [BOUNDS.get(bound, "") for bound in result.allocation["bound"].tolist()]


class Domains:
    """A result's precision as arrays of domain × variable. Its table has a domain's variables together.

    Of a result with aims, it holds the levels; or the rows of the one `aim` with that label.
    """

    def __init__(self, result: Result, aim: str | None = None) -> None:
        result = only(result, ~result.is_aim if aim is None else labels_of(result) == aim)
        self.result, self.variables = result, variables_of(result)
        form = "margin" if result.by_margin else "cv"
        self.form, self.shown = (form, precision_on_show(result)) if aim is None else aim_on_show(result)
        self.partitions, self.names = (
            level_labels(result.precision.index, level)[:: len(self.variables)] for level in (0, 1)
        )
        self.values, self.targets = self.grid(self.shown.values), self.grid(self.shown.targets)

    def grid(self, column: Floats) -> Floats:
        return column.reshape(len(self.names), len(self.variables))

    def of_domains(self, column: str) -> Floats:
        return self.grid(shown_values(self.result.precision, column))[:, 0]

    @cached_property
    def positions(self) -> dict[tuple[str, str], int]:
        return {key: row for row, key in enumerate(zip(self.partitions, self.names, strict=True))}

    @property
    def has_targets(self) -> bool:
        return not np.isnan(self.targets).all()

    def usual_partition(self) -> str | None:
        """None for all. Ranked together with hundreds of domains, a coarse partition would dwarf them."""
        return None if len(self.names) <= MOST_NAMED else max(set(self.partitions), key=self.partitions.count)

    def columns(self, variable: str | None) -> Ints:
        """For each domain, this variable; or else the one that is highest against its target."""
        if variable in self.variables:
            return np.full(len(self.names), self.variables.index(str(variable)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.values / self.targets
        strain = np.where(np.isnan(self.targets).all(axis=1, keepdims=True), self.values, ratios)
        return np.nan_to_num(strain, nan=-1).argmax(axis=1)

    def rows(self, partition: str | None, order: Order = "table", variable: str | None = None) -> Ints:
        """Those to show, from the top down. Each partition stays together."""
        every = np.arange(len(self.names))
        keys = {
            "table": lambda: -every,
            "precision": lambda: self.values[every, self.columns(variable)],
            "sample": lambda: self.of_domains("n"),
        }
        places = {name: place for place, name in enumerate(dict.fromkeys(self.partitions))}
        if WHOLE_POPULATION in places:
            places[WHOLE_POPULATION] = -1  # It has no heading, and would seem to belong to the one above it.
        groups = np.array([places[name] for name in self.partitions])
        rows = np.lexsort((-np.round(keys[order](), _SAME_DIGITS), groups))
        return rows[groups[rows] == places[str(partition)]] if partition in places else rows


@dataclass(frozen=True)
class Pinned:
    name: str
    domains: Domains
    variables: Mapping[str, str]
    """Its own name for each variable of the plan on show that it has too."""


def domain_chart(
    domains: Domains, rows: Ints | None = None, variable: str | None = None, pins: Sequence[Pinned] = ()
) -> Rows:
    """`variable` is None for the one that binds."""
    rows = domains.rows(domains.usual_partition()) if rows is None else rows
    columns, shown = domains.columns(variable)[rows], domains.shown
    partitions = [domains.partitions[row] for row in rows]
    labels = [_label(domains.partitions[row], domains.names[row]) for row in rows]
    values = domains.values[rows, columns]
    series = [Series("", values, colour=0), *_yardsticks(domains, rows, columns)]
    limit = "To detect" if domains.form == DETECTABLE else "Target"
    series += [Series(limit, domains.targets[rows, columns], "limit")] * domains.has_targets
    sample = _sample(domains, rows, labels)
    rings = [_rings(domains, rows, columns, pin, place) for place, pin in enumerate(pins)]
    is_mixed, is_named = (
        variable not in domains.variables and len(domains.variables) > 1,
        len(rows) <= MOST_NAMED,
    )
    which = "nearest to its target" if domains.has_targets else "least precise"
    return Rows(
        _title(domains, partitions, variable),
        labels,
        shown.axis,
        [*series, *(ring for ring, _ in rings if _has_values(ring))],
        percent=shown.percent,
        caption=f"Of the {len(domains.variables)} variables, each domain shows the one that is {which}."
        * is_mixed,
        texts=[_written(domains, value) for value in values.tolist()] if is_named else None,
        remarks=[domains.variables[column] for column in columns] if is_mixed else _powers(domains, rows),
        longest_remark=max(map(len, [_LONGEST_POWER] if domains.form == DETECTABLE else domains.variables)),
        groups=[name * (name != WHOLE_POPULATION) for name in partitions]
        if len(set(partitions)) > 1
        else None,
        beside=replace(sample, series=[*sample.series, *(ring for _, ring in rings if _has_values(ring))]),
    )


def _powers(domains: Domains, rows: Ints) -> list[str] | None:
    if domains.form != DETECTABLE or not domains.has_targets:
        return None
    return [words and f"power {words}" for words in map(power_in_words, domains.of_domains("power")[rows])]


def _title(domains: Domains, partitions: Sequence[str], variable: str | None) -> str:
    names = set(partitions) - {WHOLE_POPULATION}
    subject = f"Precision of {variable}," if variable in domains.variables else "Precision"
    if domains.form == DETECTABLE:
        subject = f"The {domains.variables[0]} that can be detected,"
    return f"{subject} and sample{f' by {names.pop()}' if len(names) == 1 else ' by domain' * bool(names)}"


def _label(partition: str, name: str) -> str:
    if partition == WHOLE_POPULATION:
        return "Whole population"
    return f"{partition} {name}" if name.isdigit() else name


def _written(domains: Domains, value: float) -> str:
    shown, sign = domains.shown, "±" * (domains.form == "margin")
    if not (np.isfinite(value) and domains.form != "cv" and shown.in_own_unit):
        return percent(value)
    return f"{sign}{100 * value:.2f}" if shown.percent else f"{sign}{figure(value)}"


def _has_values(series: Series) -> bool:
    return bool(np.isfinite(series.values).any())


def _yardsticks(domains: Domains, rows: Ints, columns: Ints) -> list[Series]:
    result, form = domains.result, domains.form
    return [
        Series(name, domains.grid(shown_values(result.precision, column))[rows, columns], "ring", colour)
        for ending, (name, colour) in _YARDSTICKS.items()
        if (column := f"{form}_{ending}") in result.precision and domains.shown.in_own_unit
    ]


def _bars_of(domains: Domains, rows: Ints, sizes: Floats) -> Floats:
    """The whole population's bar would dwarf the rest, so it has only its figure."""
    is_all = np.array([domains.partitions[row] == WHOLE_POPULATION for row in rows])
    return np.where(is_all & (len(rows) > 1), np.nan, sizes)


def _sample(domains: Domains, rows: Ints, labels: Sequence[str]) -> Rows:
    result, sizes = domains.result, domains.of_domains("n")[rows]
    series = [Series("", _bars_of(domains, rows, sizes), colour=_SAMPLE_COLOUR)]
    if "interviews_real" in result.precision:
        interviews = _bars_of(domains, rows, domains.of_domains("interviews")[rows])
        series.append(Series("Expected interviews", interviews, "dot", 6))
    if "n_current" in result.precision:
        name, colour = _YARDSTICKS["current"]
        series.append(
            Series(name, _bars_of(domains, rows, domains.of_domains("n_current")[rows]), "ring", colour)
        )
    are_domains = len(result.allocation) == len(domains.names) and result.allocation_labels == domains.names
    kinds = np.array(bound_kinds(result), dtype=object)[rows].tolist() if are_domains else None
    texts = [number(size) for size in sizes.round().tolist()] if len(rows) <= MOST_NAMED else None
    return Rows("", labels, "Units in the sample", series, kinds=kinds, texts=texts)


def _rings(domains: Domains, rows: Ints, columns: Ints, pin: Pinned, place: int) -> tuple[Series, Series]:
    """A scenario's precision and sample, for the very estimates on show."""
    other = pin.domains
    found = np.array([other.positions.get((domains.partitions[r], domains.names[r]), -1) for r in rows])
    known = {name: other.variables.index(own) for name, own in pin.variables.items()}
    own_columns = np.array([known.get(name, -1) for name in domains.variables])[columns]
    are_cvs = domains.form == other.form == "cv"
    is_alike = (found >= 0) & (own_columns >= 0) & (are_cvs or other.shown.axis == domains.shown.axis)
    values = np.where(is_alike, other.values[found, own_columns], np.nan)
    sizes = _bars_of(domains, rows, np.where(found >= 0, other.of_domains("n")[found], np.nan))
    return Series.of_scenario(pin.name, values, place), Series.of_scenario(pin.name, sizes, place)
