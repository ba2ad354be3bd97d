"""Where the selected clusters or units are, by the coordinates in the user's list."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import as_label, unaccented, words_of
from surveyalloc.mapping.atlas import Choices
from surveyalloc.reading.written import as_written
from surveyalloc.result import Result, beside
from surveyalloc.sampling.sample import Sample

COUNT = "units_selected"
_LONGITUDE = ("longitude", "longitud", "longitudine", "langengrad", "lon", "lng", "long", "easting", "x")
_LATITUDE = ("latitude", "latitud", "latitudine", "breitengrad", "lat", "northing", "y")
_COMMON_WORDS = {"long", "x", "y"}
_BESIDE_THEM = {"gps", "coord", "coords", "coordinate", "point", "centroid", "utm", "dd", "deg", "wgs", "84"}
"""Only in such company does a common word mean a coordinate."""
_LIMITS = (180, 90)
_LEAST_PROJECTED = 1000
"""Coordinates that are mostly larger are metres or feet."""


@dataclass(frozen=True, eq=False)
class Places:
    """A row for each selected cluster or unit."""

    noun: str
    """In the singular."""
    longitude: str
    latitude: str
    is_guess: bool
    records: pd.DataFrame
    """The columns of the sample that describe a place as a whole."""
    names: list[str]
    counts: Ints
    """The selected units in each."""
    points: Floats
    """Places × (longitude, latitude); NaN where they are missing or impossible."""
    in_degrees: bool
    notices: tuple[str, ...]

    @property
    def is_located(self) -> Flags:
        return ~np.isnan(self.points[:, 0])

    @property
    def sentence(self) -> str:
        found, count = int(self.is_located.sum()), len(self.points)
        return (
            f"{'As a guess, ' * self.is_guess}'{self.longitude}' and '{self.latitude}' locate "
            f"{'all' if found == count else f'{found:,} of'} {count:,} selected {self.noun}s."
        )

    def named(self, chosen: Flags) -> str:
        return _named(self.names, chosen)


def coordinate_columns(result: Result, choices: Choices) -> tuple[str | None, str | None]:
    """Longitude and latitude: those chosen, or else by their names."""
    columns = result.table.frame.columns.drop_duplicates(keep=False).tolist()
    longitude = choices.longitude if choices.longitude in columns else _named_as(columns, _LONGITUDE)
    return longitude, choices.latitude if choices.latitude in columns else _named_as(columns, _LATITUDE)


def places_of(result: Result, sample: Sample, choices: Choices | None = None) -> Places:
    choices = choices or Choices()
    longitude, latitude = coordinate_columns(result, choices)
    if longitude is None or latitude is None or longitude == latitude:
        raise InputError(
            "A map of the sample needs two columns of coordinates in the table.",
            "Choose its longitude and its latitude.",
            field="longitude",
        )
    units = sample.units
    cells = [_column(units, name) for name in (longitude, latitude)]
    noun, groups = _grouped(sample, cells)
    first, counts = np.unique(groups, return_index=True, return_counts=True)[1:]
    written = as_written(units, result.table, result.design)
    records = written.loc[:, [_is_common(own, groups, first) for _, own in written.items()]].iloc[first]
    names = _names(records, noun, result, sample)
    points = np.column_stack([_numbers(own.iloc[first]) for own in cells])
    in_degrees, notices = _check(points, names)
    if counts.max() > 1:
        records = beside(records, pd.DataFrame({COUNT: counts}))
    is_guess = (longitude, latitude) != (choices.longitude, choices.latitude)
    return Places(noun, longitude, latitude, is_guess, records, names, counts, points, in_degrees, notices)


def _named_as(columns: list[str], names: tuple[str, ...]) -> str | None:
    words = {column: set(map(unaccented, words_of(column).split())) for column in columns}
    for name in names:
        for column in sorted(columns, key=lambda column: len(words[column])):
            if name in words[column] and (
                name not in _COMMON_WORDS or words[column] <= {name} | _BESIDE_THEM
            ):
                return column
    return None


def _column(units: pd.DataFrame, name: str) -> pd.Series:
    """One of the user's. It was renamed if we have one of that name."""
    for own in (f"{name}_input", name):
        if own in units:
            return units[own]
    raise InputError(
        f"The sample has no column '{name}'.",
        "Choose another, or add it to the cluster sheet.",
        field="longitude",
    )


def _grouped(sample: Sample, coordinates: list[pd.Series]) -> tuple[str, Ints]:
    """What a place is, and each unit's. Units that have coordinates of their own are shown one by one."""
    units, own = sample.units, np.arange(len(sample.units))
    kinds = [("cluster", [*stage.within, stage.cluster]) for stage in sample.stages[:1] if stage.cluster]
    for noun, columns in (*kinds, ("place", [_row_column(units)])):
        if not set(columns) <= set(units):
            continue
        groups = units.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
        first = np.unique(groups, return_index=True)[1]
        is_shared = noun == "cluster" or len(first) < len(units)
        if is_shared and all(_is_common(cells, groups, first) for cells in coordinates):
            return noun, groups
    return "unit", own


def _row_column(units: pd.DataFrame) -> str:
    """Ours, which stands after any of the user's with that name."""
    return next((name for name in units.columns[::-1] if name.replace("table_", "") == "row"), "row")


def _is_common(cells: pd.Series, groups: Ints, first: Ints) -> bool:
    if len(first) == len(groups):
        return True
    codes = pd.factorize(cells.astype(str) if cells.dtype == object else cells)[0]
    return bool((codes == codes[first][groups]).all())


def _names(records: pd.DataFrame, noun: str, result: Result, sample: Sample) -> list[str]:
    """By a column of the user's that names each place; or else by the cluster, or the row of the table."""
    for name in result.table.frame.columns.drop_duplicates(keep=False).intersection(records.columns):
        if records[name].dtype.kind == "O" and not records[name].hasnans:
            labels = list(map(as_label, records[name]))
            is_text = all(any(map(str.isalpha, label)) for label in labels)
            if is_text and 2 * len(set(labels)) > len(labels) + 1:
                return labels
    if noun == "cluster":
        column = "psu" if "psu" in records else str(sample.stages[0].cluster)
        return [f"cluster {as_label(label)}" for label in records[column]]
    rows = records.get(_row_column(records), range(1, len(records) + 1))
    return [f"row {as_label(row)}" for row in rows]


def _numbers(cells: pd.Series) -> Floats:
    if not pd.api.types.is_numeric_dtype(cells):
        # No degree is in the thousands, so a comma is a decimal mark.
        texts = cells.astype(str).str.strip(" °").str.replace(",", ".").str.replace("−", "-")
        cells = pd.to_numeric(texts, errors="coerce")
    return cells.to_numpy(dtype=float, na_value=np.nan)


def _check(points: Floats, names: list[str]) -> tuple[bool, tuple[str, ...]]:
    """Whether the points are degrees, and what is wrong with them. Those that are wrong become NaN."""
    is_missing = ~np.isfinite(points).all(axis=1)
    is_zero = (points == 0).all(axis=1)
    given = np.abs(points[~is_missing & ~is_zero])
    in_degrees = bool(2 * (given.min(axis=1) >= _LEAST_PROJECTED).sum() <= len(given))
    is_outside = ~is_missing & (np.abs(points) > _LIMITS).any(axis=1) & in_degrees
    is_swapped = is_outside.any() and (np.abs(points[is_outside]) <= _LIMITS[::-1]).all()
    flaws: tuple[tuple[Any, str], ...] = (
        (is_missing, "The coordinates are missing, or are not decimal numbers, for {}."),
        (is_zero, "The coordinates are 0 and 0, which is taken for unknown, for {}."),
        (
            is_outside,
            "The longitude is past ±180, or the latitude past ±90, for {}."
            + " The two may be swapped." * bool(is_swapped),
        ),
    )
    points[is_missing | is_zero | is_outside] = np.nan
    return in_degrees, tuple(words.format(_named(names, wrong)) for wrong, words in flaws if wrong.any())


def _named(names: list[str], chosen: Flags) -> str:
    return listing((names[row] for row in np.flatnonzero(chosen)), quote=False)
