"""The plan and the sample of `surveyalloc run`: those that a project holds, or new ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from surveyalloc.design import Design
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress
from surveyalloc.projects.project import Background, Project, load_project
from surveyalloc.projects.reopening import SOLVED_ANEW, reopen
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc.solving import solve
from surveyalloc_workbench.commands.arguments import Reader
from surveyalloc_workbench.values.catalogue import page_of


def opened(source: Path, data: Path | None, reader: Reader) -> Project:
    """On other `data`, all that a project holds about its own table is left behind."""
    if data is None:
        return load_project(source)
    read = partial(reader.frame, data, "data")
    project = load_project(source, tables={"data": read})
    if not project.was_saved:
        return replace(project, data_name=data.name)
    return replace(project, data=read(), data_name=data.name)


def on_its_own(project: Project) -> Project:
    """Its design alone, without what belongs to its table."""
    design = without_listing(project.design)
    bare = Project(design, project.data, project.data_name, project.seed, paths=project.paths)
    return replace(bare, background=project.background, atlas=project.atlas)


def without_listing(design: Design) -> Design:
    return design if dict(design).get("listing") is None else design.replace(listing=None)


def with_design(project: Project, design: Design) -> Project:
    """One that differs in nothing that the allocation rests on."""
    if design == project.design:
        return project
    result = project.result and replace(project.result, design=design)
    sample = project.sample and replace(project.sample, design=design, result=result)
    return replace(project, design=design, result=result, sample=sample)


def plan_of(
    project: Project, solve_again: bool, progress: Progress
) -> tuple[Result, Sample | None, list[str]]:
    """What the project holds, or else its solution; and notices that say if the two differ."""
    if project.result is None or solve_again:
        notices = [SOLVED_ANEW] * (project.was_saved and not solve_again)
        return solve(project.design, project.data, progress=progress), None, notices
    reopened = reopen(project.design, project.data, project.result, project.sample, progress)
    return reopened.result, reopened.sample, list(reopened.differences)


def as_reported(result: Result, background: Background, notices: Sequence[str]) -> Result:
    assumptions = (*background.assumed.values(), *result.assumptions)
    return replace(result, notices=(*notices, *result.notices), assumptions=assumptions)


def has_fieldwork(project: Project) -> bool:
    """On the page in view."""
    return any(page_of(work.design.method) == page_of(project.design.method) for work in project.fieldwork)


def on_other_samples(project: Project) -> list[str]:
    if project.sample or not has_fieldwork(project):
        return []
    return [
        "The project also holds a sample that was drawn for earlier settings, and these results are not "
        "about it. To get its files, open the project in the workbench."
    ]


def scenarios_of(project: Project, solve_again: bool, notices: list[str]) -> list[tuple[str, Result]]:
    """Those that were pinned on the page of the project's design. One that now fails is told and left out."""
    found = []
    for pinned in project.scenarios:
        if page_of(pinned.design.method) != page_of(project.design.method):
            continue
        try:
            saved = None if solve_again else pinned.result
            found.append((pinned.name, saved or solve(pinned.design, pinned.data)))
        except SurveyError as error:
            notices.append(f"The reports leave out the scenario '{pinned.name}'. {error.cause}")
    return found
