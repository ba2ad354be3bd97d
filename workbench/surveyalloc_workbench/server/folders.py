"""What a folder offers: its published projects and notebooks, and the shipped notebooks beside them."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from surveyalloc.errors import InputError, SurveyError
from surveyalloc_workbench.server.documents import (
    PROJECT_SUFFIX,
    dashboard_notebook,
    notebook_of,
    read_notebook,
    shipped_paths,
    title_of,
)
from surveyalloc_workbench.server.index import Index
from surveyalloc_workbench.server.links import INDEX, LANDING, shipped_folder

LESSONS = "lessons"
"""The one subfolder that is served. A notebook there takes the place of our lesson of the same name."""
_WRITTEN = "surveyalloc_digest"
"""In the metadata of a notebook that `prepare` wrote. Once its cells are edited, it is the folder's own."""


@dataclass(frozen=True)
class Folder:
    index: Index
    own: dict[str, NotebookNode]
    supplied: dict[str, NotebookNode]
    """One for each published project, and the shipped ones."""
    notices: tuple[str, ...]


def read_folder(folder: Path) -> Folder:
    own, dashboards, notices = {}, {}, []
    for path in [*_entries(folder), *_entries(folder / LESSONS)]:
        name = path.relative_to(folder).as_posix()
        try:
            if path.is_dir():
                if name != LESSONS and _holds_pages(path):
                    notices.append(f"Left out {name}/. Of the subfolders, only {LESSONS}/ is served.")
            elif path.suffix.lower() == PROJECT_SUFFIX:
                file, notebook = dashboard_notebook(path)
                dashboards[Path(name).with_name(file).as_posix()] = notebook
            elif path.suffix == ".ipynb" and not _is_as_written(notebook := read_notebook(path)):
                own[name] = notebook
        except SurveyError as error:
            notices.append(f"Left out {name}. {error.cause} {error.remedy}".strip())

    shipped = {name: read_notebook(shipped_folder() / name) for name in shipped_paths()}
    supplied = {name: notebook for name, notebook in (dashboards | shipped).items() if name not in own}
    titles = {name: title_of(notebook) or Path(name).stem for name, notebook in (supplied | own).items()}
    lessons = [name for name in shipped if Path(name).parent.name == LESSONS]
    sections = {
        "Dashboards": list(dashboards),
        "Notebooks": [name for name in own if name not in dashboards and name not in lessons],
        "Lessons": lessons,
    }
    listed = {heading: {name: titles[name] for name in names} for heading, names in sections.items()}
    if LANDING in supplied:
        listed["Plan a survey of your own"] = {LANDING: "The workbench"}
    if not own and not dashboards:
        notices.append(f"{folder} has no published project and no notebook, so only the lessons are served.")
    return Folder(Index(folder.name or "surveyalloc", listed), own, supplied, tuple(notices))


def prepare(folder: Path) -> tuple[list[str], list[str]]:
    """Write what our server supplies, so that any Jupyter server can show the folder.

    Gives the files written, and notices. It replaces or removes only a file that is as it left it.
    """
    if not folder.is_dir():
        raise InputError(
            f"There is no folder '{folder}'.", "Name the folder with your projects or notebooks."
        )
    found = read_folder(folder.resolve())
    index = notebook_of(found.index.title, nbformat.v4.new_markdown_cell(_one_block(found.index.markup(""))))
    wanted = found.supplied | {INDEX: index}
    written, notices = [], [*found.notices, *_on_answers(folder)]
    try:
        for path in [*_entries(folder), *_entries(folder / LESSONS)]:
            if path.relative_to(folder).as_posix() not in wanted and _is_replaceable(path):
                path.unlink()
        for name, notebook in wanted.items():
            path = folder / name
            if path.exists() and not _is_replaceable(path):
                notices.append(f"Kept your own {name}.")
                continue
            notebook.metadata[_WRITTEN] = _digest(notebook)
            path.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, path)
            written.append(name)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from error
    return written, notices


def _on_answers(folder: Path) -> list[str]:
    """A Jupyter server, unlike ours, lets visitors read every file."""
    from surveyalloc.projects.publication import holds_answers

    notices = []
    for path in [*_entries(folder), *_entries(folder / LESSONS)]:
        with suppress(SurveyError):  # It has been named as left out.
            if path.suffix.lower() == PROJECT_SUFFIX and holds_answers(path):
                notices.append(
                    f"{path.name} holds the answers of a survey, which every visitor on Binder or JupyterHub "
                    "can read. Put a project without them in its place."
                )
    return notices


def _entries(folder: Path) -> list[Path]:
    """What is not hidden, with 2 before 10."""

    def order(path: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name.lower())
        ]

    try:
        paths = list(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from error
    return sorted((path for path in paths if not path.name.startswith(".")), key=order)


def _holds_pages(folder: Path) -> bool:
    paths = _entries(folder)
    return any(path.suffix in (".ipynb", PROJECT_SUFFIX) and not _is_replaceable(path) for path in paths)


def _one_block(markup: str) -> str:
    """Markdown passes HTML on untouched only up to the next empty line."""
    return f"<div>{' '.join(markup.split())}</div>"


def _digest(notebook: NotebookNode) -> str:
    return hashlib.sha256(json.dumps([cell.get("source") for cell in notebook.cells]).encode()).hexdigest()


def _is_as_written(notebook: NotebookNode) -> bool:
    return notebook.metadata.get(_WRITTEN) == _digest(notebook)


def _is_replaceable(path: Path) -> bool:
    try:
        return path.suffix == ".ipynb" and _is_as_written(read_notebook(path))
    except SurveyError:
        return False
