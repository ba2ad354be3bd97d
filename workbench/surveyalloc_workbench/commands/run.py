"""`surveyalloc run`: from a design to its tables and reports."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from surveyalloc.errors import InputError, SurveyError, printable
from surveyalloc.progress import Progress, portion
from surveyalloc_workbench.commands.console import on_earlier_files, plain_errors, progress_bar

if TYPE_CHECKING:
    from surveyalloc.projects.project import Project
    from surveyalloc.result import Result
    from surveyalloc.sampling.sample import Sample


def run(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", help="A design file or a saved project.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    draw: Annotated[bool, typer.Option("--draw", help="Also draw the sample.")] = False,
    simulate: Annotated[
        int | None, typer.Option(metavar="R", help="Also check the precision on R simulated samples.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", min=0, help="Fixes the draw and the simulation.")
    ] = None,
    solve_again: Annotated[
        bool, typer.Option("--solve-again", help="Ignore the allocation and the sample that a project holds.")
    ] = False,
) -> None:
    """Solve a design file or a saved project, and write its tables and reports."""
    import surveyalloc as sa
    from surveyalloc.reports.outputs import SUMMARY, write_outputs

    with plain_errors(on_earlier_files(out, SUMMARY)), progress_bar() as progress:
        progress(0, "Reading")
        project = sa.load_project(design)
        solved = 0.8 if simulate is None else 0.3
        result, sample = _plan_of(project, solve_again, portion(progress, 0.05, solved))
        if seed is None:
            seed = sample.seed if sample else project.seed
        if seed is None and (draw or simulate is not None):
            seed = secrets.randbelow(10**9)
        if not draw or (sample and sample.seed != seed):
            sample = None
        if result.as_saved and (simulate is not None or (draw and not sample)):
            raise InputError(
                f"{result.notices[0]} So no new sample can be drawn or simulated from it.",
                "Add --solve-again to give up the saved allocation.",
            )
        simulation = None
        if draw and not sample:
            sample = sa.draw(result, seed=seed, progress=portion(progress, solved, solved + 0.1))
        if simulate is not None:
            simulation = sa.simulate(
                result, replicates=simulate, seed=seed, progress=portion(progress, 0.4, 0.9)
            )
        progress(0.9, "Writing the results")
        scenarios = _scenarios_of(project, solve_again)
        names = write_outputs(
            out,
            result,
            sample=sample,
            simulation=simulation,
            seed=seed,
            inputs=project.paths,
            source=project.data_name,
            scenarios=scenarios,
            atlas=project.atlas,
            progress=portion(progress, 0.9, 1),
        )
    typer.echo(repr(result).strip("<>") + ".")
    for part in (result, sample, simulation):
        for notice in part.notices if part is not None else ():
            typer.echo(f"Notice: {printable(notice)}")
    if draw or simulate is not None:
        typer.echo(f"Seed: {seed}")
    typer.echo(f"Wrote {', '.join(names)} to {out}")


def _plan_of(project: "Project", solve_again: bool, progress: Progress) -> "tuple[Result, Sample | None]":
    """What the project holds, or else its solution. The first notices say if the two differ."""
    from surveyalloc.projects.reopening import SOLVED_ANEW, reopen
    from surveyalloc.solving import solve

    if project.result is None or solve_again:
        result, sample = solve(project.design, project.data, progress=progress), None
        notices = (SOLVED_ANEW,) * (project.was_saved and not solve_again)
    else:
        reopened = reopen(project.design, project.data, project.result, project.sample, progress)
        result, sample, notices = reopened.result, reopened.sample, reopened.differences
    notices = (*notices, *_on_other_samples(project))
    assumptions = (*project.background.assumed.values(), *result.assumptions)
    return replace(result, notices=(*notices, *result.notices), assumptions=assumptions), sample


def _on_other_samples(project: "Project") -> list[str]:
    from surveyalloc_workbench.values.catalogue import page_of

    page = page_of(project.design.method)
    if project.sample or not any(page_of(work.design.method) == page for work in project.fieldwork):
        return []
    return [
        "The project also holds a sample that was drawn for earlier settings, and these results are not "
        "about it. To get its files, open the project in the workbench."
    ]


def _scenarios_of(project: "Project", solve_again: bool) -> "list[tuple[str, Result]]":
    """Those that were pinned on the page of the project's design. One that now fails is told and left out."""
    from surveyalloc.solving import solve
    from surveyalloc_workbench.values.catalogue import page_of

    found = []
    for pinned in project.scenarios:
        if page_of(pinned.design.method) != page_of(project.design.method):
            continue
        try:
            saved = None if solve_again else pinned.result
            found.append((pinned.name, saved or solve(pinned.design, pinned.data)))
        except SurveyError as error:
            typer.echo(
                printable(f"Notice: The reports leave out the scenario '{pinned.name}'. {error.cause}")
            )
    return found
