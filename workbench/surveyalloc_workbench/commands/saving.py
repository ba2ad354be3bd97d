"""The project that a command saves."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from surveyalloc.errors import InputError
from surveyalloc.projects.project import EXTENSION, Project, Scenario, save_project
from surveyalloc.reading.storage import unwritable
from surveyalloc.reports.swapping import swap_files
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc_workbench.values.catalogue import page_of


def write_project(project: Project, file: BinaryIO) -> None:
    save_project(
        file,
        project.design,
        project.data,
        data_name=project.data_name,
        scenarios=project.scenarios,
        others=project.others,
        seed=project.seed,
        result=project.result,
        sample=project.sample,
        fieldwork=project.fieldwork,
        background=project.background,
        atlas=project.atlas,
        dashboard=project.dashboard,
        answers=project.answers,
        earlier=project.earlier,
    )


def current_of(project: Project) -> Scenario:
    plan = (project.result, project.sample, project.background, project.answers)
    return Scenario("", project.design, project.data, project.data_name, *plan)


def with_new_sample(project: Project, result: Result, sample: Sample) -> Project:
    """As on the page, it takes the place of that page's field work."""
    page = page_of(result.design.method)
    fieldwork = tuple(work for work in project.fieldwork if page_of(work.design.method) != page)
    plan = replace(project, design=result.design, result=result, sample=sample, seed=sample.seed)
    rounds = (
        replace(own, followed_by={name: keep for name, keep in own.followed_by.items() if name != page})
        for own in project.earlier
    )
    earlier = tuple(own for own in rounds if own.is_next or own.followed_by)
    return replace(plan, fieldwork=fieldwork, answers=None, earlier=earlier)


def check_name(path: Path | None) -> None:
    if path is not None and path.suffix.lower() != EXTENSION:
        raise InputError(
            f"'{path}' is not the name of a project.", f"Give --save a name that ends in {EXTENSION}."
        )


@contextmanager
def saved(project: Project, path: Path | None, inputs: Iterable[Path]) -> Iterator[None]:
    """Around the writing of the other files: if that fails, the project is taken away again."""
    if path is None:
        yield
        return
    write_project(project, packed := io.BytesIO())
    is_new = _is_new(path, packed.getvalue(), inputs)
    if is_new:
        swap_files(path.parent, {path.name: lambda file: file.write(packed.getvalue())}, ())
    try:
        yield
    except BaseException:
        if is_new:
            path.unlink(missing_ok=True)
        raise


def _is_new(path: Path, contents: bytes, inputs: Iterable[Path]) -> bool:
    """A project may be the only record of a sample, so none is replaced."""
    try:
        if not path.exists():
            return True
        if any(map(path.samefile, inputs)):
            raise InputError(f"The project would overwrite the input '{path}'.", "Give --save another name.")
        if path.read_bytes() == contents:
            return False
    except OSError as error:
        raise unwritable(path, error) from None
    raise InputError(
        f"'{path}' exists, and may hold a sample that is in the field.",
        "Remove it, or give --save another name.",
    )
