"""What `surveyalloc run` does with a design: solve it, draw its sample, and simulate."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from surveyalloc.errors import InputError
from surveyalloc.progress import Progress, portion
from surveyalloc.projects.project import Project
from surveyalloc.result import Result
from surveyalloc.sampling.rounds.earlier import Earlier
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.simulation import Simulation
from surveyalloc.solving import draw, simulate
from surveyalloc_workbench.commands import planning
from surveyalloc_workbench.commands.arguments import Reader, crossing
from surveyalloc_workbench.commands.earlier import earlier_at, followed_by, hints_as_options
from surveyalloc_workbench.commands.saving import current_of, with_new_sample


@dataclass(frozen=True, eq=False)
class Outcome:
    """What there is to write."""

    project: Project
    """As it would be saved."""
    data_name: str
    result: Result
    sample: Sample | None
    simulation: Simulation | None = None
    seed: int | None = None
    scenarios: Sequence[tuple[str, Result]] = ()
    remarks: Sequence[str] = ()
    """Notices that are for the console alone."""


@dataclass(frozen=True, kw_only=True)
class Asked:
    data: Path | None = None
    ids: Sequence[str] = ()
    solve_again: bool = False
    draws: bool = False
    seed: int | None = None
    replicates: int | None = None
    previous: Path | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    """Of a `previous` that is a marked list."""
    keep: float | None = None
    is_independent: bool = False


def carried_out(source: Path, asked: Asked, reader: Reader, progress: Progress) -> Outcome:
    opened = planning.opened(source, asked.data, reader)
    project = _as_asked(opened, asked)
    earlier = asked.previous and earlier_at(asked.previous, asked.columns, reader)

    solved = 0.8 if asked.replicates is None else 0.3
    result, sample, notices = planning.plan_of(project, asked.solve_again, portion(progress, 0.05, solved))
    seed = _seed(asked, sample.seed if sample else project.seed)
    saved = _with_plan(project, result, sample, seed)
    is_held = sample is not None and sample.seed == seed and not _is_another(sample, asked)
    sample = sample if asked.draws and is_held else None
    notices += [] if asked.previous or asked.data else planning.on_other_samples(opened)
    if result.as_saved and (asked.replicates is not None or (asked.draws and not sample)):
        raise InputError(
            f"{(*notices, *result.notices)[0]} So no new sample can be drawn or simulated from it.",
            "Add --solve-again to give up the saved allocation.",
        )
    if asked.draws and not sample:
        sample = _drawn(result, seed, earlier, opened, asked, portion(progress, solved, solved + 0.1))
        saved = with_new_sample(project, result, sample)
        seed = sample.seed if asked.replicates is None else seed  # Listed counts bring their own.
    simulation = None
    if asked.replicates is not None:
        part = portion(progress, 0.4, 0.9)
        simulation = simulate(result, replicates=asked.replicates, seed=seed, progress=part)
    remarks: list[str] = []
    scenarios = planning.scenarios_of(project, asked.solve_again, remarks)
    reported = planning.as_reported(result, project.background, [*notices, *reader.notices])
    return Outcome(saved, project.data_name, reported, sample, simulation, seed, scenarios, remarks)


def _as_asked(project: Project, asked: Asked) -> Project:
    if project.was_saved and asked.data:
        project = planning.on_its_own(project)
    if project.was_saved and (asked.previous or asked.is_independent):
        # The listed counts and the round to follow are those of the sample that it holds.
        earlier = tuple(replace(own, is_next=False) for own in project.earlier)
        project = replace(project, sample=None, earlier=earlier)
        project = planning.with_design(project, planning.without_listing(project.design))
    if asked.ids:
        names = [name for text in asked.ids for name in crossing(text, project.data.columns)]
        project = planning.with_design(project, project.design.replace(id=names))
    return project


def _seed(asked: Asked, saved: int | None) -> int | None:
    seed = saved if asked.seed is None else asked.seed
    is_needed = asked.draws or asked.replicates is not None
    return secrets.randbelow(10**9) if seed is None and is_needed else seed


def _is_another(sample: Sample, asked: Asked) -> bool:
    return asked.keep is not None and asked.keep != sample.keep


def _with_plan(project: Project, result: Result, sample: Sample | None, seed: int | None) -> Project:
    """A sample that is not this plan's stays with its own, as it may be in the field."""
    if sample is None and project.sample is not None and not planning.has_fieldwork(project):
        project = replace(project, fieldwork=(*project.fieldwork, current_of(project)))
    return replace(
        project, result=result, sample=sample, seed=seed, answers=project.answers if sample else None
    )


def _drawn(
    result: Result,
    seed: int | None,
    earlier: Earlier | None,
    project: Project,
    asked: Asked,
    progress: Progress,
) -> Sample:
    keep, notices = asked.keep, []
    is_listed = dict(result.design).get("listing") is not None
    if not (asked.previous or asked.is_independent or is_listed):
        if followed := followed_by(project, asked.data is not None):
            earlier, keep = followed.earlier, followed.keep if keep is None else keep
            notices.append(f"{followed.notice} --no-previous draws an independent one.")
        elif asked.data and (project.sample or project.fieldwork):
            notices.append(
                "This sample does not follow the project's. For that, name the project as --previous."
            )
    with hints_as_options():
        sample = draw(result, seed=seed, previous=earlier, keep=keep, progress=progress)
    return replace(sample, notices=(*notices, *sample.notices))
