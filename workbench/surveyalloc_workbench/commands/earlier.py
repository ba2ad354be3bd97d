"""The earlier sample that `surveyalloc run` follows."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from surveyalloc.design import Design
from surveyalloc.errors import InputError
from surveyalloc.projects.project import EarlierRound, Project, load_project
from surveyalloc.reading.reader import read_table
from surveyalloc.reports.outputs import SUMMARY, earlier_outputs, earlier_summary
from surveyalloc.sampling.rounds.earlier import NOT_BALANCED, Earlier
from surveyalloc.sampling.rounds.marked_lists import Previous
from surveyalloc.sampling.rounds.register import EARLIER, ROTATION
from surveyalloc.sampling.sample import Sample
from surveyalloc.table import Table
from surveyalloc_workbench.commands.arguments import Reader, crossing, is_project
from surveyalloc_workbench.commands.fielded import in_the_field
from surveyalloc_workbench.state.marked_list import MarkedList, Marks
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Dataset

_OPTIONS = {
    "Give 'id'.": "Name it with --id.",
    "Give 'previous'.": "Name it with --previous.",
    "Name it in surveyalloc.Previous.": "The options are --selected, --previous-stratum and --previous-pi.",
    "Name them in surveyalloc.Previous.": "Name them with --previous-stratum.",
}
"""What takes the place of a hint for scripts."""


class Followed(NamedTuple):
    earlier: Earlier
    keep: float | None
    notice: str


@contextmanager
def hints_as_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.hint not in _OPTIONS:
            raise
        raise InputError(error.cause, error.remedy, hint=_OPTIONS[error.hint]) from None


def earlier_at(path: Path, columns: Mapping[str, str | None], reader: Reader) -> Earlier:
    """`columns` are those that the options name in a marked list, by the arguments of `Previous`."""
    named: dict[str, Any] = {key: name for key, name in columns.items() if name is not None}
    path = path.parent if path.name == SUMMARY and path.is_file() else path
    if named and (path.is_dir() or is_project(path)):
        raise InputError(
            f"--selected, --previous-stratum and --previous-pi are for a table, and '{path}' is none.",
            "Leave them out.",
        )
    if path.is_dir():
        return _in_folder(path, reader)
    if is_project(path):
        project = load_project(path)
        reader.paths += project.paths
        return project
    table = reader.table(path, "previous")
    if "stratum" in named:
        named["stratum"] = crossing(named["stratum"], table.columns)
    return Previous(table, **named) if named else table


def _in_folder(folder: Path, reader: Reader) -> Earlier:
    """Only the files that its summary lists are of one run."""
    names, summary = earlier_outputs(folder), earlier_summary(folder)
    if "sample.csv" not in names:
        raise InputError(
            f"The folder '{folder}' holds no sample that `surveyalloc run --draw` wrote.",
            "Give that folder with its summary.json, the project, or the list with the sample marked.",
        )
    if summary.get("method") == "multiway":
        raise InputError(NOT_BALANCED, "Draw without the earlier sample.")
    reader.paths += [folder / name for name in names if (folder / name).exists()]
    if f"{ROTATION}.csv" in names:
        register = _as_written(folder / f"{ROTATION}.csv")
        # Of a design without an identifier, only the list itself can tell the units.
        if "id" in register or "unit" in register:
            return register
    if "psus.csv" in names:
        clusters = _as_written(folder / "psus.csv")
        if "selected" not in clusters:
            raise InputError(
                f"The folder '{folder}' holds the sample after its listing, and not its list of clusters.",
                "Give the folder of the draw, the project, or the design file with its listing and seed.",
            )
        return clusters
    if "units.csv" not in names:
        return _as_written(folder / "sample.csv")
    units, allocation = (_as_written(folder / name) for name in ("units.csv", "allocation.csv"))
    labels = list(allocation.columns[: list(allocation.columns).index("N")]) if "N" in allocation else None
    strata = labels if len(allocation) > 1 else []
    return Previous(
        Table(units), stratum=strata if strata is not None and set(strata) <= set(units) else None
    )


def _as_written(path: Path) -> pd.DataFrame:
    """In our own files, an empty cell or a ditto mark never stands for the cell above."""
    return read_table(path, rules={"fill_down": False})


def _held_sample(project: Project) -> Sample | None:
    """That of the page in view as it was drawn, be it for earlier settings."""
    page = page_of(project.design.method)
    drawn = (work.sample for work in project.fieldwork if page_of(work.design.method) == page)
    return next(filter(None, drawn), project.sample)


def followed_by(project: Project, is_other_list: bool) -> Followed | None:
    """What a new draw from a project follows, unless it is told otherwise."""
    held = _held_sample(project)
    link = held.link if held and held.round > 1 else None
    if link and is_other_list:
        raise InputError(
            f"The project's sample is that of round {link.own.round}, and the new draw needs to know which "
            "round to follow.",
            "Give --previous with this project for the next round, or with the one before (or "
            f"{EARLIER}.csv of this round's draw) to draw this round anew. Or give --no-previous.",
        )
    for chosen in project.earlier:
        if chosen.is_next and (earlier := _as_chosen(chosen, project.design)) is not None:
            return Followed(
                earlier, chosen.keep, f"As was chosen in the project, this sample follows {chosen.name}."
            )
    if link is None or link.earlier is None:
        return None
    return Followed(
        link.earlier, link.keep, f"Like the project's sample, this one follows round {link.earlier.round}."
    )


def _as_chosen(chosen: EarlierRound, design: Design) -> Earlier | None:
    if chosen.listed:
        name, frame = chosen.listed
        return MarkedList(Dataset(name, Table(frame)), Marks.read(chosen.marks)).previous(design)
    return chosen.plan and in_the_field(chosen.plan)
