"""Links from one shipped notebook to another, worked out inside the kernel that shows the page."""

import json
import os
import posixpath
from pathlib import Path
from urllib.parse import quote

LANDING = "workbench.ipynb"
INDEX = "index.ipynb"
"""A folder's first page under a Jupyter server."""

NOTEBOOKS_URL = "SURVEYALLOC_NOTEBOOKS_URL"
"""Set for its kernels by our own server: where the notebooks are, or empty if it shows only one."""
INDEX_URL = "SURVEYALLOC_INDEX_URL"
"""Likewise: where the index of the folder is, or empty if no folder is served."""


def shipped_folder() -> Path:
    """The dashboards lie inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "dashboards"
    return inside if inside.is_dir() else package.parents[1] / "dashboards"


def index_url() -> str:
    """Empty where the page is not one of a folder."""
    return os.environ[INDEX_URL] if INDEX_URL in os.environ else notebook_url(INDEX)


def notebook_url(path_under_dashboards: str) -> str:
    """The address of a notebook such as "lessons/small_areas.ipynb", on the server that shows this page.

    It names no host and holds no token. It is empty where that server cannot show the notebook, as when
    one page is published alone; leave the link out then.
    """
    if (prefix := os.environ.get(NOTEBOOKS_URL)) is not None:
        return prefix and prefix + quote(path_under_dashboards)
    notebook = _find_nearby(path_under_dashboards)
    if notebook is None:
        return ""
    return _voila_url(notebook) if "VOILA_BASE_URL" in os.environ else _lab_url(notebook)


def _find_nearby(path: str) -> Path | None:
    """A Jupyter server shows the notebooks of a checkout, which need not be the installed ones."""
    here = Path.cwd()
    for parent in (here, *here.parents):
        for folder in (parent, parent / "dashboards"):
            if os.path.isfile(folder / LANDING) and os.path.isfile(folder / path):
                return folder / path
    return None


def _voila_url(notebook: Path) -> str:
    # Voilà starts a kernel in its notebook's folder, and gives it the path that the browser asked for.
    folder_url = posixpath.dirname(os.environ.get("SCRIPT_NAME", ""))
    relative = Path(os.path.relpath(notebook)).as_posix()
    url = posixpath.normpath(f"{folder_url}/{quote(relative)}")
    return url if url.startswith(f"{os.environ['VOILA_BASE_URL']}voila/render/") else ""


def _lab_url(notebook: Path) -> str:
    from jupyter_core.paths import jupyter_runtime_dir

    # Each running server describes itself in a file. The kernel's parent is the one, except on
    # Windows, where a kernel is not told its parent's number; the newest is then the best guess.
    runtime = Path(jupyter_runtime_dir())
    parent = runtime / f"jpserver-{os.environ.get('JPY_PARENT_PID')}.json"
    files = [parent] if parent.is_file() else runtime.glob("jpserver-*.json")
    for file in sorted(files, key=os.path.getmtime, reverse=True):
        try:
            server = json.loads(file.read_text(encoding="utf-8"))
            relative = notebook.relative_to(Path(server["root_dir"]).resolve())
            return f"{server['base_url']}lab/tree/{quote(relative.as_posix())}"
        except (OSError, ValueError, KeyError):
            continue
    return ""
