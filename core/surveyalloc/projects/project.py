"""Design files and saved projects. Nothing in either is executed, and an upload reaches no path."""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import pandas as pd
import pyarrow as pa

from surveyalloc import __version__, limits
from surveyalloc.design import Design
from surveyalloc.errors import InputError, listing
from surveyalloc.mapping.atlas import Atlas, Choices
from surveyalloc.mapping.boundaries import Boundaries, unpacked
from surveyalloc.projects import stored_tables
from surveyalloc.projects.answers import Answers, pack_answers, unpack_answers
from surveyalloc.projects.design_json import as_plain, build_design, design_file, parse_json
from surveyalloc.projects.plans import pack_plan, unpack_plan
from surveyalloc.projects.publication import A_PROJECT, LATEST_FORMAT, PROJECT_FORMAT, Publication
from surveyalloc.reading.formats import PROJECT_MANIFEST
from surveyalloc.reading.reader import READ_OPTIONS, read_table
from surveyalloc.reading.storage import (
    ARCHIVE_ERRORS,
    ZIP_MAGIC,
    Source,
    damaged,
    open_zip,
    read_source,
    replacing,
)
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import TopUp
from surveyalloc.solving import design_class, draw, solve
from surveyalloc.table import Table

__all__ = [
    "EXTENSION",
    "Answers",
    "Background",
    "Project",
    "Scenario",
    "design_file",
    "load_project",
    "save_project",
]

EXTENSION = ".surveyalloc"
_TABLES = ("data", "targets", "pilot")
_BOUNDARIES = "boundaries.json"
_Given: TypeAlias = pd.DataFrame | Callable[..., pd.DataFrame]
"""A table, or what reads one with the design file's reading options."""


@dataclass(frozen=True, eq=False)
class Background:
    """What a page knows of a design besides its settings."""

    assumed: Mapping[str, str] = field(default_factory=dict)
    """The settings that the user did not give, each with a phrase that completes "This assumes …"."""
    tables: Mapping[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)
    """Second tables by their use, such as "pilot", each after the name of its file."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A design under a name, with the table that it is for."""

    name: str
    design: Design
    data: pd.DataFrame
    data_name: str = "data"
    result: Result | None = None
    sample: Sample | None = None
    background: Background = field(default_factory=Background)
    answers: Answers | None = None
    """Those of its sample."""


@dataclass(frozen=True, eq=False)
class EarlierRound:
    """A round that a page follows, as the user gave it. A sample's own link suffices to draw it."""

    name: str
    plan: Scenario | None = None
    """With its sample, and any answers."""
    listed: tuple[str, pd.DataFrame] | None = None
    """In place of a plan: a table that tells of the sample, after the name of its file."""
    marks: Mapping[str, Any] | None = None
    """The keywords of `Previous` for that table."""
    notices: tuple[str, ...] = ()
    followed_by: Mapping[str, float | None] = field(default_factory=dict)
    """The names of those among the project's `fieldwork` that followed it, with the share that each kept."""
    is_next: bool = False
    """Whether the next draw is to follow it."""
    keep: float | None = None
    """The share that the next draw is to keep."""


@dataclass(frozen=True, eq=False)
class Dashboard:
    """It has designs of its own, so that later work in the project changes nothing for its viewers."""

    publication: Publication
    plans: tuple[Scenario, ...]
    """The one that it opens on, and then the scenarios to start from. No answers are saved with them."""


@dataclass(frozen=True, eq=False)
class Project:
    design: Design
    data: pd.DataFrame
    data_name: str
    seed: int | None = None
    scenarios: tuple[Scenario, ...] = ()
    """The designs that were pinned."""
    others: tuple[Scenario, ...] = ()
    """The current designs of the other pages."""
    paths: tuple[Path, ...] = ()
    """The files that were read."""
    result: Result | None = None
    """The allocation and its precision as they were saved, if they were."""
    sample: Sample | None = None
    """The sample that had been drawn from it."""
    was_saved: bool = False
    """Whether it is a saved project, and not a design file."""
    fieldwork: tuple[Scenario, ...] = ()
    """Each page's sample as it was drawn, with the design of that time, which holds any listed counts."""
    background: Background = field(default_factory=Background)
    atlas: Atlas = field(default_factory=Atlas)
    """The boundaries for maps, if any, and how they and the coordinates are used."""
    dashboard: Dashboard | None = None
    answers: Answers | None = None
    """Those of `sample`. Each entry of `fieldwork` may have its own."""
    earlier: tuple[EarlierRound, ...] = ()

    def drawn_sample(self, method: str | None = None) -> tuple[Sample, list[str]]:
        """The sample that went to the field, for a later round to follow, and notices on how it was found.

        Of several, that of this `method` comes first.
        """
        # After a listing, only the field work has the sample as it was drawn, which knows who rests.
        drawn = next((work.sample for work in self.fieldwork if work.design == self.design), None)
        main = drawn if self.sample and drawn else self.sample
        held = [own for own in (main, *(work.sample for work in self.fieldwork)) if own is not None]
        fitting = [own for own in held if own.design is not None and own.design.method == method] or held
        if fitting:
            sample, title = fitting[0], fitting[0].design.title if fitting[0].design else ""
            others = [own for own in held if not own.units.equals(sample.units)]
            notice = f"Of the project's samples, that of {len(sample.units):,} units ({title}) is followed."
            return sample, [notice] * bool(others)
        if self.result is not None or self.seed is None:
            raise InputError(
                "The project of the earlier round holds no sample.",
                "Open it, draw its sample with the seed of that time, and save it. Or give its list with the "
                "sample marked.",
                field="previous",
            )
        sample = draw(solve(self.design, self.data), seed=self.seed)
        return sample, [
            f"The earlier project holds no sample, so one of {len(sample.units):,} units was drawn from its "
            f"design with its seed, {self.seed}. Check it against the list that went to the field."
        ]


def load_project(
    source: Source, *, name: str | None = None, tables: Mapping[str, _Given] | None = None
) -> Project:
    """Read a design file or a saved project.

    A design file names its tables by paths relative to itself. `tables` gives them in their place, under
    "data" or the setting's key, such as "pilot". Where `source` is not a path, that is the only way.
    """
    contents, called = read_source(source, name, "project")
    paths = [Path(source)] if isinstance(source, str | os.PathLike) else []
    if contents.startswith(ZIP_MAGIC):
        return _open_saved(contents, called, tuple(paths))
    _refuse_large_design(len(contents), called)
    return _open_design(parse_json(contents, called), called, paths, tables or {})


def save_project(
    target: str | os.PathLike[str] | BinaryIO,
    design: Design,
    data: pd.DataFrame | Table,
    *,
    data_name: str = "data",
    scenarios: Iterable[Scenario] = (),
    others: Iterable[Scenario] = (),
    seed: int | None = None,
    result: Result | None = None,
    sample: Sample | None = None,
    fieldwork: Iterable[Scenario] = (),
    background: Background | None = None,
    atlas: Atlas | None = None,
    dashboard: Dashboard | None = None,
    answers: Answers | None = None,
    earlier: Iterable[EarlierRound] = (),
) -> None:
    """Write the designs, their tables and the seed as one file, whole or not at all.

    Give the design's `result`, and the `sample` drawn from it, so that no later version can change them.
    `fieldwork` takes samples that were drawn for other designs than this one, each with its own.
    `answers` are those that came back for `sample`, with the settings by which they are weighted.
    """
    tables, atlas = _Tables(), atlas or Atlas()
    frame = data.frame if isinstance(data, Table) else data
    current = Scenario("", design, frame, data_name, result, sample, background or Background(), answers)
    scenarios, others, fieldwork = tuple(scenarios), tuple(others), tuple(fieldwork)
    everything = (current, *scenarios, *others, *fieldwork)
    needs_latest = any(own.answers is not None or (own.sample and own.sample.link) for own in everything)
    needs_latest |= any(isinstance(own.sample, TopUp) for own in everything)
    rounds = [_round_entry(own, tables) for own in earlier]
    manifest = {
        "format": LATEST_FORMAT if needs_latest or rounds else PROJECT_FORMAT,
        "version": __version__,
        "seed": _checked_seed(seed),
        "current": _entry(current, tables),
        "scenarios": [_entry(scenario, tables) for scenario in scenarios],
        "others": [_entry(scenario, tables) for scenario in others],
        "fieldwork": [_entry(scenario, tables) for scenario in fieldwork],
        **({"earlier": rounds} if rounds else {}),
        "map": atlas.choices.model_dump(exclude_defaults=True),
        "dashboard": dashboard
        and {
            "publication": dashboard.publication.model_dump(),
            "plans": [_entry(replace(plan, answers=None), tables) for plan in dashboard.plans],
        },
        "tables": tables.descriptions,
    }
    members = {PROJECT_MANIFEST: json.dumps(manifest, indent=1).encode(), **tables.members}
    if atlas.boundaries:
        members[_BOUNDARIES] = atlas.boundaries.packed
    _refuse_large_design(len(members[PROJECT_MANIFEST]), "the project")
    if isinstance(target, str | os.PathLike):
        with replacing(target) as file:
            _write_zip(file, members)
    else:
        _write_zip(target, members)


class _Tables:
    """The tables of a project that is being saved. Equal ones are stored once."""

    def __init__(self) -> None:
        self.members: dict[str, bytes] = {}
        self.descriptions: dict[str, Any] = {}
        self._by_digest: dict[bytes, str] = {}
        self._by_identity: dict[int, tuple[str, object]] = {}

    def store(self, frame: pd.DataFrame) -> str:
        contents, about = stored_tables.pack(frame)
        digest = hashlib.sha256(contents).digest() + json.dumps(about).encode()
        member = self._by_digest.setdefault(digest, f"tables/{len(self._by_digest) + 1}.parquet")
        self.members[member], self.descriptions[member] = contents, about
        return member

    def store_input(self, table: pd.DataFrame | Table) -> str:
        if id(table) not in self._by_identity:
            # The table is held so that no other can come to have its id.
            self._by_identity[id(table)] = self.store(_checked_frame(table)), table
        return self._by_identity[id(table)][0]


def _checked_frame(table: pd.DataFrame | Table) -> pd.DataFrame:
    return (table if isinstance(table, Table) else Table(table)).frame


def _entry(scenario: Scenario, tables: _Tables) -> dict[str, Any]:
    design, result = scenario.design, scenario.result
    if not isinstance(design, Design):
        raise InputError(f"A {type(design).__name__} cannot be saved as a design.", "Give a design.")
    entry = {
        "name": str(scenario.name),
        "method": design.method,
        "data": tables.store_input(scenario.data),
        "data_name": str(scenario.data_name),
        "settings": as_plain(design, tables.store_input),
        "background": {
            "assumed": dict(scenario.background.assumed),
            "tables": {
                use: {"name": name, "table": tables.store_input(frame)}
                for use, (name, frame) in scenario.background.tables.items()
            },
        },
    }
    if scenario.answers is not None:
        entry["answers"] = pack_answers(scenario.answers, tables.store_input)
    if result is None and scenario.sample is None:
        return entry
    if not isinstance(result, Result) or result.design != design:
        raise InputError(
            "A result or a sample can be saved only with the design that it came from.",
            "Give the result of solving this design, and the sample drawn from that.",
        )
    return entry | {"plan": pack_plan(result, scenario.sample, _checked_frame(scenario.data), tables.store)}


def _round_entry(earlier: EarlierRound, tables: _Tables) -> dict[str, Any]:
    listed = earlier.listed and (earlier.listed[0], tables.store_input(earlier.listed[1]))
    return vars(earlier) | {"plan": earlier.plan and _entry(earlier.plan, tables), "listed": listed}


def _write_zip(file: BinaryIO, members: dict[str, bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for member, contents in members.items():
            packing = zipfile.ZIP_DEFLATED if member.endswith(".json") else zipfile.ZIP_STORED
            # No date is set, so that the same project gives the same bytes.
            archive.writestr(zipfile.ZipInfo(member), contents, packing)


def _checked_seed(seed: object) -> int | None:
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"The seed cannot be {seed!r}.", "Give a whole number, 0 or more.", field="seed")
    return int(seed)


def _refuse_large_design(size: int, called: str) -> None:
    if size > limits.DESIGN_BYTES:
        raise InputError(
            f"The settings in {called} take {size:,} bytes, and the limit is {limits.DESIGN_BYTES:,}.",
            "Check that it is a design file or a saved project, and not a table.",
        )


def _open_saved(contents: bytes, called: str, paths: tuple[Path, ...]) -> Project:
    archive = open_zip(contents, called, A_PROJECT, "project")
    if PROJECT_MANIFEST not in archive.namelist():
        raise InputError(
            f"There is no project in {called}.",
            f"Choose a {EXTENSION} file that was saved from the workbench. A workbook is opened as data.",
        )
    _refuse_large_design(archive.getinfo(PROJECT_MANIFEST).file_size, called)

    @cache
    def table(member: str) -> pd.DataFrame:
        return stored_tables.unpack(archive.read(member), manifest["tables"][member], called)

    def scenario(entry: dict[str, Any]) -> Scenario:
        design = build_design(entry["method"], _migrated(entry["settings"]), lambda _, member: table(member))
        data = table(entry["data"])
        result, sample = unpack_plan(entry["plan"], design, data, table) if "plan" in entry else (None, None)
        known = entry.get("background", {"assumed": {}, "tables": {}})
        background = Background(
            {setting: str(phrase) for setting, phrase in known["assumed"].items()},
            {use: (str(side["name"]), table(side["table"])) for use, side in known["tables"].items()},
        )
        answers = unpack_answers(entry["answers"], table) if "answers" in entry else None
        name, data_name = str(entry["name"]), str(entry["data_name"])
        return Scenario(name, design, data, data_name, result, sample, background, answers)

    def earlier_round(entry: dict[str, Any]) -> EarlierRound:
        def share(keep: Any) -> float | None:
            return None if keep is None else float(keep)

        listed = entry["listed"]
        return EarlierRound(
            str(entry["name"]),
            None if listed else scenario(entry["plan"]),
            listed and (str(listed[0]), table(listed[1])),
            entry["marks"] and dict(entry["marks"]),
            tuple(map(str, entry["notices"])),
            {name: share(kept) for name, kept in entry["followed_by"].items()},
            bool(entry["is_next"]),
            share(entry["keep"]),
        )

    def dashboard(entry: dict[str, Any]) -> Dashboard:
        first, *others = entry["plans"]
        return Dashboard(Publication(**entry["publication"]), tuple(map(scenario, [first, *others])))

    try:
        manifest = parse_json(archive.read(PROJECT_MANIFEST), called, LATEST_FORMAT)
        current = scenario(manifest["current"])
        scenarios, others = (tuple(map(scenario, manifest[key])) for key in ("scenarios", "others"))
        fieldwork = tuple(map(scenario, manifest.get("fieldwork", ())))
        earlier = tuple(map(earlier_round, manifest.get("earlier", ())))
        seed = _checked_seed(manifest["seed"])
        atlas = Atlas(_boundaries(archive, called), Choices(**manifest.get("map", {})))
        published = dashboard(manifest["dashboard"]) if manifest.get("dashboard") else None
    except (*ARCHIVE_ERRORS, LookupError, TypeError, AttributeError, pa.ArrowException):
        raise damaged(called, A_PROJECT, "project") from None
    main = (current.design, current.data, current.data_name)
    return Project(
        *main,
        seed=seed,
        scenarios=scenarios,
        others=others,
        paths=paths,
        result=current.result,
        sample=current.sample,
        was_saved=True,
        fieldwork=fieldwork,
        background=current.background,
        atlas=atlas,
        dashboard=published,
        answers=current.answers,
        earlier=earlier,
    )


def _boundaries(archive: zipfile.ZipFile, called: str) -> Boundaries | None:
    if _BOUNDARIES not in archive.namelist():
        return None
    _refuse_large_design(archive.getinfo(_BOUNDARIES).file_size, called)
    return unpacked(archive.read(_BOUNDARIES), called)


def _migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """A project spells out every setting, so one that is absent came later, and takes its value of that time.

    Format 1 fitted a pilot without shrinking. Its sample may be in the field, and the result warns of it.
    """
    model = settings.get("model")
    if settings.get("pilot") is not None and isinstance(model, dict):
        return settings | {"model": {"shrink": False} | model}
    return settings


def _open_design(
    settings: dict[str, Any], called: str, paths: list[Path], tables: Mapping[str, _Given]
) -> Project:
    if "method" not in settings:
        raise InputError(
            f"There is no 'method' in {called}.", 'Add one, such as "method": "stratified".', field="method"
        )
    method, data_name = settings.pop("method"), settings.pop("data", None)
    seed, options = _checked_seed(settings.pop("seed", None)), _read_options(settings.pop("read", {}), method)
    side_notices: list[str] = []

    def table(field: str, name: object) -> pd.DataFrame:
        if field in tables:
            given = tables[field]
            frame = given if isinstance(given, pd.DataFrame) else given(**options[field])
        elif not isinstance(name, str) or not name:
            raise InputError(
                f"The design in {called} names no table.", 'Add "data": "table.csv".', field=field
            )
        elif not paths:
            raise InputError(
                f"The design in {called} takes its {field} from '{name[:200]}', which was not sent with it.",
                "Load that table first, then open the design again; or open a saved project."
                if field == "data"
                else f"Remove '{field}' from it and load that table afterwards; or open a saved project.",
                field=field,
            )
        else:
            paths.append(_beside(paths[0], name))
            frame = read_table(paths[-1], **options[field])
        if field != "data":
            side_notices.extend(f"In the {field} table: {n}" for n in frame.attrs.get("notices", ()))
        return frame

    design = build_design(method, settings, table)
    data = table("data", data_name)
    if side_notices:
        data = data.copy(deep=False)
        data.attrs["notices"] = [*data.attrs.get("notices", ()), *side_notices]
    short_name = str(data_name or "data").replace("\\", "/").rpartition("/")[2]
    return Project(design, data, short_name, seed, paths=tuple(paths))


def _beside(design_path: Path, name: str) -> Path:
    """A design written on Windows may part its folders with backslashes."""
    path = design_path.parent / name
    return path if os.path.exists(path) else design_path.parent / name.replace("\\", "/")


def _read_options(given: object, method: object) -> dict[str, dict[str, Any]]:
    """For each table, the options for all tables and then its own."""
    tables = {*_TABLES, *design_class(method).model_fields} - set(READ_OPTIONS)
    if not isinstance(given, dict) or not all(isinstance(given.get(key, {}), dict) for key in tables):
        raise InputError("'read' must hold options.", 'Write "read": {"decimal": ","}.', field="read")
    common = {key: value for key, value in given.items() if key not in tables}
    options = {key: common | given.get(key, {}) for key in tables}
    if unknown := sorted({key for own in options.values() for key in own} - set(READ_OPTIONS)):
        raise InputError(
            f"'read' has no option {listing(unknown)}.", f"Use {listing(READ_OPTIONS)}.", field="read"
        )
    return options
