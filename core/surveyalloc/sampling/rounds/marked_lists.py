"""An earlier sample that is known only as a mark in its list."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags
from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.sampling.identifiers import distinct_identifiers, labels_of
from surveyalloc.sampling.rounds.cluster_lists import cluster_keys, laid_out, naming_columns
from surveyalloc.sampling.rounds.following import no_identifier
from surveyalloc.sampling.rounds.register import NUMBER, SERVED, Register, first_roll
from surveyalloc.strata.classing import CLASS
from surveyalloc.strata.drawn import SAME_WEIGHT
from surveyalloc.table import Partition, Table

_MARK = "selected"


@dataclass(frozen=True, eq=False)
class Previous:
    """An earlier sample, as a column of the whole list that it was drawn from.

    That may be today's list, with the columns of that time added; they are empty for units that came later.
    """

    frame: pd.DataFrame | Table
    _: KW_ONLY
    selected: str = _MARK
    """The column that says yes for the units or clusters of that sample. An empty cell means no."""
    stratum: str | Sequence[str] | None = None
    """The column, or columns, of the strata of that time; `()` if there were none. By default 'stratum'."""
    pi: str = "pi"
    """For clusters, the column of the probabilities that they had."""


def register_of_marks(previous: Previous, design: Design, has_clusters: bool, notices: list[str]) -> Register:
    table = previous.frame if isinstance(previous.frame, Table) else Table(previous.frame)
    if has_clusters:
        return Register(1, _clusters(table, previous, laid_out(design, table)), None)
    if not design.id:
        raise no_identifier()
    selected = _marks(table, previous.selected)
    _require(table, design.id, "id", "an identifier that both lists have")
    columns = _strata(table, previous.stratum, design, notices)
    was_listed = np.logical_and.reduce([np.full(len(table), True), *(_is_filled(table, c) for c in columns)])
    _refuse_unlisted(table, selected & ~was_listed, "stratum")
    table, selected = (table if was_listed.all() else table.subset(was_listed)), selected[was_listed]
    strata = table.partition(columns, "previous", most=limits.STRATA)
    if previous.stratum is None and table.has(previous.pi):
        _check_chances(table, previous.pi, strata)
    ids = distinct_identifiers(table, design.id, "the earlier list")
    return Register(1, None, first_roll(strata, selected, id=ids, **_carried(table)))


def _require(table: Table, names: Sequence[str], field: str, wanted: str) -> None:
    if absent := [name for name in names if not table.has(name)]:
        raise InputError(
            f"The list of the earlier sample has no column {listing(absent)}.",
            f"Choose {wanted}, among {listing(table.frame.columns, 15)}.",
            hint="Name it in surveyalloc.Previous." * (field == "previous"),
            field=field,
        )


def _is_filled(table: Table, name: str) -> Flags:
    column = table.column(table.find(name, "previous"))
    return column.notna().to_numpy() if pd.api.types.is_numeric_dtype(column) else labels_of(column) != ""


def _marks(table: Table, name: str) -> Flags:
    only_the_sample = InputError(
        "This table seems to hold only the earlier sample. Following it takes the whole list that it was "
        "drawn from, with the stratum of that time for each unit.",
        "Give the project of that round, or its list with a column that marks the sample.",
        field="previous",
    )
    if not table.has(name) and {"pi", "weight"} <= set(table.frame.columns):
        raise only_the_sample
    _require(table, [name], "previous", "the one that marks that sample")
    filled, selected = _is_filled(table, name), np.zeros(len(table), dtype=bool)
    if filled.any():
        selected[filled] = (table if filled.all() else table.subset(filled)).flags(name, "previous")
    if selected.all():
        raise only_the_sample
    if not selected.any():
        raise InputError(
            f"Column '{name}' marks no row as part of the earlier sample.",
            "Choose the column that has 1 or yes for that sample.",
            field="previous",
        )
    return selected


def usual_strata(table: Table, design: Design) -> tuple[str, ...] | None:
    """Those of our own table of the units, if it may be that. Its probabilities then check them."""
    if table.has("stratum") or not table.has("pi"):
        return None
    settings = dict(design)
    named = (name for key in ("area", "domain", "stratum") for name in settings.get(key, ()))
    return tuple(dict.fromkeys(filter(table.has, (*named, CLASS))))


def _strata(table: Table, given: str | Sequence[str] | None, design: Design, notices: list[str]) -> list[str]:
    if given is None and (given := usual_strata(table, design)) is not None:
        notices.append(f"The earlier strata are taken to be those of {listing(given) or 'the whole list'}.")
    columns = [given] if isinstance(given, str) else list(("stratum",) if given is None else given)
    _require(table, columns, "previous", "the one that has the strata of that time")
    return columns


def _refuse_unlisted(table: Table, wrong: Flags, lacking: str) -> None:
    if wrong.any():
        raise InputError(
            f"The earlier sample has no {lacking} in {table.rows(wrong)} of its list.",
            "Fill in that of the time when it was drawn.",
            field="previous",
        )


def _check_chances(table: Table, name: str, strata: Partition) -> None:
    pi = table.numbers(name, "previous", allow_missing=True)
    by_stratum = pd.Series(pi).groupby(strata.codes)
    if (by_stratum.max() > by_stratum.min() * (1 + SAME_WEIGHT)).any():
        raise InputError(
            f"The probabilities in '{name}' differ within the strata of '{strata.name}', so the earlier "
            "sample was no simple random one in those.",
            "Choose the columns that had the strata of that time.",
            hint="Name them in surveyalloc.Previous.",
            field="previous",
        )


def _carried(table: Table) -> dict[str, Any]:
    """What else the list tells of the rounds before."""
    carried: dict[str, Any] = {}
    if table.has(SERVED):
        served = table.numbers(SERVED, "previous", at_least=0, whole=True, allow_missing=True)
        carried[SERVED] = np.nan_to_num(served).astype(np.int64)
    if table.has(NUMBER):
        carried[NUMBER] = table.numbers(NUMBER, "previous", at_least=0, at_most=1)
    return carried


def _clusters(table: Table, previous: Previous, design: Design) -> pd.DataFrame:
    selected = _marks(table, previous.selected)
    _require(table, naming_columns(design), "psu", "labels of the clusters that both lists have")
    _require(table, [previous.pi], "previous", "the one that has each cluster's probability of that time")
    pi = np.nan_to_num(table.numbers(previous.pi, "previous", at_least=0, at_most=1, allow_missing=True))
    _refuse_unlisted(table, selected & (pi == 0), "probability")
    rows = np.flatnonzero(pi > 0)
    ids, strata = cluster_keys(table, design, rows)
    served = {name: own[rows] for name, own in _carried(table).items() if name == SERVED}
    roll = first_roll(strata, selected[rows], id=ids, pi=pi[rows], **served)
    if dict(design)["size"] is None or dict(design).get("secondary_stratum"):
        # A list of units, or of the strata within clusters, tells of each cluster many times.
        roll = roll.groupby(["id", "stratum", "pi"], as_index=False, observed=True, sort=False).max()
    drawn, expected = (roll["wave"] > 0).sum(), roll["pi"].sum()
    if not expected / 2 <= drawn <= 2 * expected:
        raise InputError(
            f"The probabilities in '{previous.pi}' add up to {expected:,.1f} clusters, but {drawn:,} are "
            "marked.",
            "Give the whole list of that time, with the probability that each cluster had of being selected.",
            field="previous",
        )
    return roll
