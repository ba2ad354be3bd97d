"""Which notebooks a server shows: the shipped ones, one page, one notebook, a project, or a folder."""

import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from nbformat import NotebookNode

from surveyalloc.errors import InputError, listing
from surveyalloc_workbench.server.documents import (
    PROJECT_SUFFIX,
    dashboard_notebook,
    read_notebook,
    shipped_paths,
)
from surveyalloc_workbench.server.links import LANDING, shipped_folder
from surveyalloc_workbench.server.starting.order import NO_TOPIC, OWN_NOTEBOOK

if TYPE_CHECKING:
    from surveyalloc_workbench.server.index import Index

_SHIPPED = frozenset(shipped_paths())


@dataclass(frozen=True)
class Notebooks:
    folder: Path
    home: str
    """The notebook that is warmed up first, and shown at the server's address unless there is an index."""
    others: frozenset[str] = frozenset()
    """What /voila/render/ may show, as paths under `folder`."""
    supplied: Mapping[str, NotebookNode] = field(default_factory=dict)
    """Those that are no files of `folder`."""
    index: "Index | None" = None
    notices: tuple[str, ...] = ()
    """For the terminal."""

    def topic(self, path: str) -> str:
        """All that a warm process learns of a notebook: which of ours it is, or whether it uses our pages."""
        if self.folder == shipped_folder() or path in self.supplied:
            return path if path in _SHIPPED else OWN_NOTEBOOK
        with suppress(OSError):
            if b"surveyalloc" in (self.folder / path).read_bytes():
                return OWN_NOTEBOOK
        return NO_TOPIC


def choose_notebooks(wanted: str | None) -> Notebooks:
    """Everything shipped, or the page, notebook, project or folder that is named."""
    folder = shipped_folder()
    if wanted is None or wanted == Path(LANDING).stem:  # The landing page links to the rest.
        read_notebook(folder / LANDING)
        return Notebooks(folder, LANDING, _SHIPPED)

    pages = sorted(path.stem for path in folder.glob("*.ipynb"))
    if (name := wanted.replace("-", "_")) in pages:
        return Notebooks(folder, f"{name}.ipynb")
    path = Path(wanted).expanduser().resolve()
    # An empty name, as from a shell variable that is not set, would mean the working folder.
    if wanted.strip() and path.is_dir():
        return _of_folder(path)
    if path.is_file() and path.suffix == ".ipynb":
        read_notebook(path)
        return Notebooks(path.parent, path.name)
    if path.is_file() and (path.suffix.lower() == PROJECT_SUFFIX or zipfile.is_zipfile(path)):
        home, notebook = dashboard_notebook(path)
        return Notebooks(path.parent, home, supplied={home: notebook})
    raise InputError(
        f"'{wanted}' is neither a page of the workbench nor a notebook, a saved project or a folder.",
        f"The pages are {listing(pages, len(pages))}; a notebook's name ends in .ipynb, and a project's in "
        f"{PROJECT_SUFFIX}.",
        field="notebook",
        found=wanted,
    )


def _of_folder(path: Path) -> Notebooks:
    from surveyalloc_workbench.server.folders import read_folder  # It loads numpy.

    folder = read_folder(path)
    paths = frozenset([*folder.own, *folder.supplied])
    return Notebooks(path, folder.index.first, paths, folder.supplied, folder.index, folder.notices)
