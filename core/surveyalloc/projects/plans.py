"""The allocation and the sample that a project holds, as they were when it was saved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from surveyalloc import __version__
from surveyalloc.arrays import Ints
from surveyalloc.design import Design
from surveyalloc.result import Result
from surveyalloc.sampling.rounds.register import Link
from surveyalloc.sampling.sample import Sample, Stage
from surveyalloc.sampling.topped_up import FIELD_LIST, TopUp
from surveyalloc.solving import with_design
from surveyalloc.table import Table

Store = Callable[[pd.DataFrame], str]
"""Puts a table into the project, and gives its name there."""
Fetch = Callable[[str], pd.DataFrame]

_INDEXED = ("allocation", "precision")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedResult(Result):
    """The tables and figures of a result. They can be shown and reported, but not drawn from."""

    as_saved: ClassVar[bool] = True

    version: str
    """That of the surveyalloc which solved it."""
    further_tables: Mapping[str, pd.DataFrame]
    labels: tuple[str, ...]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables | dict(self.further_tables)

    @property
    def allocation_labels(self) -> list[str]:
        return list(self.labels)


def pack_plan(result: Result, sample: Sample | None, data: pd.DataFrame, store: Store) -> dict[str, Any]:
    """What stands in the manifest for a result of `data`, and its sample."""
    used, numbers = result.table.frame, result.table.row_numbers
    is_part = len(used) < len(data)

    def packed(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        return {name: _pack(table, used, store) for name, table in tables.items() if name not in _INDEXED}

    plan = {
        "version": result.version if isinstance(result, SavedResult) else __version__,
        "rows": store(pd.DataFrame({"row": numbers})) if is_part else None,
        "used": _pack(used, _rows_of(data, numbers if is_part else None), store),
        "allocation": _pack_indexed(result.allocation, store),
        "precision": _pack_indexed(result.precision, store),
        "tables": packed(result.tables),
        "labels": result.allocation_labels,
        "summary": {key: _plain(value) for key, value in result.summary.items()},
        "notices": result.notices,
        "assumptions": result.assumptions,
        "proportions": sorted(result.proportions),
    }
    if sample is not None:
        plan["sample"] = {
            "seed": sample.seed,
            "stages": [stage._asdict() for stage in sample.stages],
            "tables": packed(sample.tables),
            "notices": sample.notices,
            "imbalance": None if sample.imbalance is None else _pack_indexed(sample.imbalance, store),
            **({} if sample.link is None else {"link": {"keep": sample.keep}}),
        }
    return plan


def unpack_plan(
    plan: Mapping[str, Any], design: Design, data: pd.DataFrame, fetch: Fetch
) -> tuple[SavedResult, Sample | None]:
    numbers = plan["rows"] and fetch(plan["rows"])["row"].to_numpy()
    used = _unpack(plan["used"], _rows_of(data, numbers), fetch)
    used.attrs = data.attrs

    def unpacked(tables: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        # These become the names of files.
        if not all(name.isascii() and name.isidentifier() for name in tables):
            raise ValueError("no such table is ever stored")
        return {name: _unpack(entry, used, fetch) for name, entry in tables.items()}

    result = SavedResult(
        design=design,
        table=Table(used, numbers),
        allocation=_unpack_indexed(plan["allocation"], fetch),
        precision=_unpack_indexed(plan["precision"], fetch),
        further_tables=unpacked(plan["tables"]),
        labels=tuple(map(str, plan["labels"])),
        summary=dict(plan["summary"]),
        notices=tuple(map(str, plan["notices"])),
        assumptions=tuple(map(str, plan["assumptions"])),
        proportions=frozenset(plan["proportions"]),
        version=str(plan["version"]),
    )
    if (drawn := plan.get("sample")) is None:
        return result, None
    tables = unpacked(drawn["tables"])
    stages = (Stage(**(own | {"within": tuple(own["within"])})) for own in drawn.get("stages", ()))
    sample = Sample(
        seed=int(drawn["seed"]),
        units=tables["sample"],
        notices=tuple(map(str, drawn["notices"])),
        imbalance=drawn["imbalance"] and _unpack_indexed(drawn["imbalance"], fetch),
        design=design,
        stages=tuple(stages),
        result=result,
        link=Link.read(tables, _share(drawn["link"]["keep"])) if "link" in drawn else None,
        _marked=lambda: tables,
    )
    if FIELD_LIST in tables:
        return result, TopUp.of(sample)
    # Format 2 has no stages. Its methods selected as they do today.
    return result, sample if sample.stages else with_design(sample, design)


def _share(keep: Any) -> float | None:
    return None if keep is None else float(keep)


def _rows_of(data: pd.DataFrame, numbers: Ints | None) -> pd.DataFrame:
    return data if numbers is None else data.iloc[numbers - 1].reset_index(drop=True)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _pack(table: pd.DataFrame, source: pd.DataFrame, store: Store) -> dict[str, Any]:
    """Several tables open with the columns of a frame, which may be huge, so those are stored only once."""
    shared, most = 0, min(table.shape[1], source.shape[1])
    while shared < most and table.iloc[:, shared].equals(source.iloc[:, shared]):
        shared += 1
    rest = table.iloc[:, shared:]
    rest.attrs = {}  # What the reader noted is stored with the frame.
    return {"shared": list(table.columns[:shared]), "rest": store(rest) if rest.shape[1] else None}


def _unpack(entry: Mapping[str, Any], source: pd.DataFrame, fetch: Fetch) -> pd.DataFrame:
    names = list(map(str, entry["shared"]))
    parts = [source.iloc[:, : len(names)].set_axis(names, axis=1)] if names else []
    if entry["rest"] is not None:
        parts.append(fetch(entry["rest"]))
    return pd.concat(parts, axis=1)


def _pack_indexed(table: pd.DataFrame, store: Store) -> dict[str, Any]:
    return {"levels": list(table.index.names), "table": store(table.reset_index(allow_duplicates=True))}


def _unpack_indexed(entry: Mapping[str, Any], fetch: Fetch) -> pd.DataFrame:
    table, names = fetch(entry["table"]), entry["levels"]
    index = pd.MultiIndex.from_frame(table.iloc[:, : len(names)], names=names)
    return table.iloc[:, len(names) :].set_axis(index if len(names) > 1 else index.get_level_values(0))
