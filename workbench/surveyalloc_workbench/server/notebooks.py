"""Where the shipped notebooks are, and which ones a server shows."""

from dataclasses import dataclass
from pathlib import Path

from surveyalloc.errors import InputError, listing
from surveyalloc_workbench.server.links import LANDING


@dataclass(frozen=True)
class Notebooks:
    folder: Path
    home: str
    """The notebook shown at the server's own address."""
    others: frozenset[str] = frozenset()
    """What /voila/render/ may show, as paths under `folder`."""


def shipped_folder() -> Path:
    """The dashboards lie inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "dashboards"
    return inside if inside.is_dir() else package.parents[1] / "dashboards"


def choose_notebooks(wanted: str | None) -> Notebooks:
    """Everything shipped, or only the page or notebook file that is named."""
    folder = shipped_folder()
    if wanted is None or wanted == Path(LANDING).stem:  # The landing page links to the rest.
        paths = (path.relative_to(folder) for path in folder.rglob("*.ipynb"))
        visible = (path for path in paths if not any(part.startswith(".") for part in path.parts))
        _check_readable(folder / LANDING)
        return Notebooks(folder, LANDING, frozenset(path.as_posix() for path in visible))

    pages = sorted(path.stem for path in folder.glob("*.ipynb"))
    if (name := wanted.replace("-", "_")) in pages:
        return Notebooks(folder, f"{name}.ipynb")
    path = Path(wanted).expanduser().resolve()
    if path.suffix != ".ipynb" or not path.is_file():
        raise InputError(
            f"'{wanted}' is neither a page of the workbench nor a notebook file.",
            f"The pages are {listing(pages, len(pages))}; a notebook's name ends in .ipynb.",
            field="notebook",
            found=wanted,
        )
    _check_readable(path)
    return Notebooks(path.parent, path.name)


def _check_readable(path: Path) -> None:
    import nbformat

    try:
        nbformat.read(path, as_version=4)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.", field="notebook") from error
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        raise InputError(
            f"{path} is not a Jupyter notebook, or is damaged.",
            "Open it in JupyterLab and save it again.",
            field="notebook",
        ) from error
