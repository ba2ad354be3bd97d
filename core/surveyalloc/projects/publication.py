"""What the author of a dashboard has chosen, as a project stores it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ConfigDict

from surveyalloc import limits
from surveyalloc.projects.design_json import parse_json
from surveyalloc.reading.formats import PROJECT_MANIFEST
from surveyalloc.reading.storage import ARCHIVE_ERRORS, ZIP_MAGIC, damaged, open_zip, read_source

PROJECT_FORMAT = 3
"""Format 2 has no `fieldwork`, `background`, `map` or `dashboard`, and format 1 no `plan` with a design's
allocation and sample either."""
LATEST_FORMAT = 4
"""Only of a project that holds answers or earlier rounds, which a reader of format 3 would drop."""
A_PROJECT = "a saved project"
UNTITLED = "Sampling plan"


class Freed(BaseModel):
    """A setting that viewers may move. Without a range or a name, it has those of its page."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    setting: str
    name: str = ""
    low: float | None = None
    high: float | None = None


class Publication(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    title: str = UNTITLED
    text: str = ""
    controls: tuple[Freed, ...] = ()
    charts: tuple[str, ...] = ("domains",)


def published_title(path: str | os.PathLike[str]) -> str | None:
    """That of a saved project's dashboard, if it has one. No table is unpacked."""
    with _manifest_of(path) as manifest:
        stored = manifest.get("dashboard")
        return Publication(**stored["publication"]).title if stored else None


def holds_answers(path: str | os.PathLike[str]) -> bool:
    with _manifest_of(path) as manifest:
        further = (entry for key in ("scenarios", "others", "fieldwork") for entry in manifest.get(key, ()))
        return any("answers" in entry for entry in (manifest.get("current", {}), *further))


@contextmanager
def _manifest_of(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Empty for a file that is no archive."""
    contents, called = read_source(path, None, "project")
    if not contents.startswith(ZIP_MAGIC):
        yield {}
        return
    archive = open_zip(contents, called, A_PROJECT, "project")
    try:
        with archive.open(PROJECT_MANIFEST) as member:
            yield parse_json(member.read(limits.DESIGN_BYTES), called, LATEST_FORMAT)
    except (*ARCHIVE_ERRORS, LookupError, TypeError):
        raise damaged(called, A_PROJECT, "project") from None
