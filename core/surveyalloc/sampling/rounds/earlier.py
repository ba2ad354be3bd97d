"""The register of an earlier round, from whatever the user has of it."""

import re
from dataclasses import replace
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Ints
from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result
from surveyalloc.sampling.cluster_sheet import listed_of
from surveyalloc.sampling.identifiers import distinct_identifiers, identifiers
from surveyalloc.sampling.rounds.cluster_lists import cluster_keys, laid_out, naming_columns
from surveyalloc.sampling.rounds.marked_lists import Previous, register_of_marks
from surveyalloc.sampling.rounds.numbers import made_for
from surveyalloc.sampling.rounds.register import (
    NUMBER,
    ROUND,
    SERVED,
    WAVE,
    Register,
    first_roll,
    group_labels,
    is_selected,
    strata_of,
)
from surveyalloc.sampling.sample import Sample, list_of_units, row_column, rows_in_list
from surveyalloc.strata.drawn import moved_columns
from surveyalloc.table import Partition, Table

NOT_BALANCED = (
    "A balanced sample cannot be coordinated with another. Each unit's chance would depend on whether it was "
    "drawn before, and such chances no longer add up to the planned sizes, so the targets would be missed."
)
_SYSTEMATIC = (
    "The earlier sample was systematic, and is followed as a simple random one. Where units have left the "
    "list or changed stratum, the probabilities are then close to the plan's, but not exact."
)


@runtime_checkable
class HoldsSample(Protocol):
    """A project."""

    def drawn_sample(self, method: str) -> tuple[Sample, list[str]]: ...


Earlier: TypeAlias = Sample | HoldsSample | Previous | pd.DataFrame | Table | Register


def register_of(previous: Earlier, design: Design, has_clusters: bool, notices: list[str]) -> Register:
    """For a draw of this design, by its identifiers."""
    if isinstance(previous, HoldsSample):
        previous, on_project = previous.drawn_sample(design.method)
        notices += on_project
    if isinstance(previous, Sample):
        _refuse_other_stages(
            previous.stages[0].cluster is not None if previous.stages else None, has_clusters
        )
        notices += [_SYSTEMATIC] * any(stage.scheme == "systematic" for stage in previous.stages)
        return register_of_sample(previous, design)
    if isinstance(previous, pd.DataFrame | Table):
        table = previous if isinstance(previous, Table) else Table(previous)
        previous = _in_table(table)
    if isinstance(previous, Previous):
        return register_of_marks(previous, design, has_clusters, notices)
    if not isinstance(previous, Register):
        raise InputError(
            f"The earlier sample cannot be a {type(previous).__name__}.",
            "Give a sample, a project from surveyalloc.load_project, or the list that it was drawn from.",
            field="previous",
        )
    _refuse_other_stages(previous.clusters is not None, has_clusters)
    return previous


def _in_table(table: Table) -> Register | Previous:
    if Register.is_in(table):
        return Register.read(table)
    columns = set(table.frame.columns)
    if {"stratum", "stratum_size", "unit", "pi", "row"} <= columns and not {"selected", "pi_psu"} & columns:
        return Register(1, None, _of_numbered_sample(table))
    return Previous(table)


def _of_numbered_sample(units: Table) -> pd.DataFrame:
    """From a table of strata, the sample's own table tells all, as long as it is whole."""
    sizes, strata = units.numbers("stratum_size", "previous"), units.partition(["stratum"], "previous")
    if not np.allclose(
        strata.sums()[strata.codes], sizes * units.numbers("pi", "previous"), rtol=0, atol=0.5
    ):
        raise InputError(
            "The table of the earlier sample has not the number of rows that its probabilities give.",
            "Give that sample as it was drawn, with its nonrespondents.",
            field="previous",
        )
    row = [name for name in units.frame.columns if re.fullmatch("(table_)*row", name)]
    return _numbered(units, max(row, key=len), ["stratum"], sizes)


def register_of_sample(sample: Sample, design: Design | None = None) -> Register:
    """With the identifiers that `design` names; without one, as a top-up from the same list needs it."""
    sample = getattr(sample, "drawn", sample)
    if any(stage.scheme == "cube" for stage in sample.stages):
        raise InputError(NOT_BALANCED, "Draw without the earlier sample.", field="previous")
    if sample.result is None:
        raise InputError(
            "The earlier sample does not know the list that it was drawn from.",
            "Give the sample as it was drawn, its project, or that whole list with the sample marked.",
            field="previous",
        )
    if sample.link is not None:
        register = sample.link.own
    elif sample.stages[0].cluster is None:
        register = Register(1, None, _units_in_strata(sample, sample.result))
    else:
        register = _in_clusters(sample, sample.result, design)
    listed, units = list_of_units(sample), register.units
    if design is None or not design.id or listed is None or units is None or "unit" in units:
        return register
    if register.clusters is not None and not all(map(listed.has, design.id)):
        return register
    return replace(register, units=units.assign(id=_identified(listed, units, design)))


def with_units_of(
    register: Register, sample: Sample, reserves: pd.DataFrame, wave: int, rng: np.random.Generator
) -> Register:
    """For a top-up: the units that were drawn in the sample's `reserves` count as those of this wave."""
    assert sample.result is not None and register.units is not None
    own, added = register.units, _units_in_clusters(replace(sample, units=reserves), sample.result)
    added[WAVE] *= wave
    if NUMBER in own:
        added[NUMBER] = made_for(is_selected(added), strata_of(added)[0], rng)
    units = pd.concat([own, added], ignore_index=True)
    return replace(register, units=units.assign(stratum=units["stratum"].astype(str).astype("category")))


def _identified(listed: Table, roll: pd.DataFrame, design: Design) -> pd.Index:
    if absent := [name for name in design.id if not listed.has(name)]:
        raise InputError(
            f"The list of the earlier sample has no column {listing(absent)}.",
            f"Choose an identifier that both lists have, among {listing(listed.frame.columns, 15)}.",
            field="id",
        )
    ids = distinct_identifiers(listed, design.id, "the earlier list")
    return ids if len(roll) == len(ids) else ids[np.searchsorted(listed.row_numbers, roll["row"])]


def _refuse_other_stages(had_clusters: bool | None, has_clusters: bool) -> None:
    if had_clusters is not None and had_clusters != has_clusters:
        then, now = ("clusters", "single units") if had_clusters else ("single units", "clusters")
        raise InputError(
            f"The earlier sample selected {then}, and this design selects {now}, so it cannot follow that.",
            f"Plan with a method that selects {then}, or draw without the earlier sample.",
            field="previous",
        )


def _units_in_strata(sample: Sample, result: Result) -> pd.DataFrame:
    units, listed = Table(sample.units), list_of_units(sample)
    if listed is None:
        return _numbered(
            units, row_column(result.table), ["stratum"], units.numbers("stratum_size", "previous")
        )
    columns = list(map(str, result.allocation.index.names)) if len(result.allocation) > 1 else []
    # The classes that were found are in no column of the user's.
    stratifying = listed if all(map(listed.has, columns)) else Table(result.tables["units"])
    strata = stratifying.partition(columns, "previous", most=limits.STRATA)
    return first_roll(strata, _marks(listed, units), row=listed.row_numbers)


def _marks(listed: Table, units: Table) -> Flags:
    selected = np.zeros(len(listed), dtype=bool)
    selected[rows_in_list(listed, units)] = True
    return selected


def _numbered(units: Table, rows: str, within: list[str], sizes: np.ndarray) -> pd.DataFrame:
    row, unit = (units.numbers(name, "previous").astype(np.int64) for name in (rows, "unit"))
    codes, labels = pd.factorize(group_labels({name: units.column(name) for name in within}))
    return first_roll(
        Partition((), codes, pd.Index(labels)),
        np.ones(len(units), dtype=bool),
        row=row,
        unit=unit,
        stratum_size=np.round(sizes).astype(np.int64),
    )


def _in_clusters(sample: Sample, result: Result, design: Design | None) -> Register:
    own, table = laid_out(result.design, result.table), Table(result.tables["psus"])
    names = naming_columns(own) or (naming_columns(design) if design else ())
    if design is not None and (wanted := naming_columns(design)) and all(map(table.has, wanted)):
        names = wanted
    pi = table.numbers("pi", "previous")
    rows = np.flatnonzero(pi > 0)
    if dict(own).get("secondary_stratum"):
        rows = rows[~identifiers(table, own.psu)[rows].duplicated()]  # type: ignore[attr-defined]
    ids, strata = cluster_keys(table, own, rows, design is None, names)
    if "psus" in sample.tables:
        selected = sample.tables["psus"]["selected"].to_numpy()[rows] == 1
        clusters = first_roll(strata, selected, id=ids, pi=pi[rows])
        return Register(1, clusters, _units_in_clusters(sample, result))
    # After a listing, only the sheet tells of the draw.
    sheet = Table(sample.tables["clusters"])
    is_main = _in_the_plan(sheet, is_topped_up=WAVE in sample.units)
    at = _rows_of_sheet(sheet, result, table)[is_main]
    served = np.zeros(len(table), dtype=np.int64)
    served[at] = sheet.numbers(f"psu_{SERVED}", "previous")[is_main] if sheet.has(f"psu_{SERVED}") else 1
    served[at] = np.maximum(served[at], 1)
    number = int(sheet.numbers(ROUND, "previous").max()) if sheet.has(f"psu_{SERVED}") else 1
    return Register(
        number, first_roll(strata, served[rows] > 0, id=ids, pi=pi[rows], **{SERVED: served[rows]}), None
    )


def _in_the_plan(sheet: Table, *, is_topped_up: bool) -> Flags:
    """The rows that the plan's probabilities are those of. A top-up's allow for the reserves reached."""
    if not sheet.has("reserve"):
        return np.full(len(sheet), True)
    place = sheet.numbers("reserve", "previous")
    in_use = pd.Series(place * ~np.isnan(listed_of(sheet)) * is_topped_up)
    reached = in_use.groupby(sheet.partition(["stratum"], "previous", most=limits.ROWS).codes).transform(
        "max"
    )
    return place <= reached.to_numpy()


def _rows_of_sheet(sheet: Table, result: Result, psus: Table) -> Ints:
    """Its clusters' rows in the table "psus"."""
    if len(psus) == len(result.table) and row_column(result.table) in sheet.frame:
        return rows_in_list(result.table, sheet)
    moved, settings = moved_columns(sheet.frame.columns), dict(laid_out(result.design, result.table))
    names = [psus.find(name, "psu") for name in (*settings["stratum"], *settings["psu"]) if psus.has(name)]
    on_sheet = identifiers(sheet, [moved.get(name, name) for name in names], "previous")
    return identifiers(psus, names, "previous").get_indexer(on_sheet)


def _units_in_clusters(sample: Sample, result: Result) -> pd.DataFrame:
    units, listed, settings = (
        Table(sample.units),
        list_of_units(sample),
        dict(laid_out(result.design, result.table)),
    )
    if listed is None:
        within = [name for name in ("stratum", "psu", "substratum") if name in sample.units]
        within = within if settings.get("secondary_stratum") else within[:2]
        cells = units.partition(within, "previous", most=limits.ROWS)
        return _numbered(
            units,
            row_column(result.table),
            within,
            cells.sums()[cells.codes] / units.numbers("pi_within", "previous"),
        )
    columns = (*settings["stratum"], *settings["psu"], *settings.get("secondary_stratum", ()))
    cells = listed.partition([*filter(listed.has, columns)], "previous", most=limits.ROWS)
    selected, covered = _marks(listed, units), result.tables["units"]["pi"].to_numpy() > 0
    rows = np.flatnonzero(covered & (cells.sums(selected.astype(float)) > 0)[cells.codes])
    used, codes = np.unique(cells.codes[rows], return_inverse=True)
    return first_roll(Partition((), codes, cells.index[used]), selected[rows], row=listed.row_numbers[rows])
