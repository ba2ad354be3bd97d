"""Notebooks as documents: the shipped ones, reading one, its title, and making one for a project."""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from surveyalloc.errors import InputError
from surveyalloc_workbench.server.links import shipped_folder

PROJECT_SUFFIX = ".surveyalloc"
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_HEADING = re.compile(r"^# +(.*\S)", re.MULTILINE)


def in_order(name: str) -> list[str]:
    """A key for sorting, with 2 before 10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name.lower())]


def shipped_paths() -> list[str]:
    folder = shipped_folder()
    paths = (path.relative_to(folder) for path in folder.rglob("*.ipynb"))
    shown = (path.as_posix() for path in paths if not any(part.startswith(".") for part in path.parts))
    return sorted(shown, key=in_order)


def read_notebook(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.", field="notebook") from error
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        raise InputError(
            f"{path} is not a Jupyter notebook, or is damaged.",
            "Open it in JupyterLab and save it again.",
            field="notebook",
        ) from error


def title_of(notebook: NotebookNode) -> str:
    """That of its metadata, or else its first main heading; empty if it has neither."""
    prose = (cell.get("source", "") for cell in notebook.cells if cell.get("cell_type") == "markdown")
    heading = _HEADING.search("\n".join(prose))
    return str(notebook.metadata.get("title") or (heading[1] if heading else ""))


def notebook_of(title: str, cell: NotebookNode) -> NotebookNode:
    cell.id = "page"  # A random one would change the file each time that it is written.
    return nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": _KERNEL, "title": title})


def dashboard_notebook(project: Path) -> tuple[str, NotebookNode]:
    """The name and content of a notebook which, beside the project, shows its dashboard."""
    from surveyalloc.projects.publication import published_title

    title = published_title(project)
    if title is None:
        raise InputError(
            f"The project '{project.name}' has no dashboard.",
            "Open it in the workbench, press Publish, and save it again.",
        )
    code = f"from surveyalloc_workbench import dashboard\n\ndashboard(project={project.name!a})"
    return f"{project.name}.ipynb", notebook_of(title, nbformat.v4.new_code_cell(code))
