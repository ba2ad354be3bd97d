"""The `surveyalloc` command. Whatever is slow to import is imported by the command that needs it."""

import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from surveyalloc import __version__
from surveyalloc.errors import InputError, SurveyError, printable
from surveyalloc.progress import Progress, portion, silent

if TYPE_CHECKING:
    from surveyalloc.projects.project import Project
    from surveyalloc.result import Result
    from surveyalloc.sampling.sample import Sample

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_Homework = Annotated[Path, typer.Argument(metavar="HOMEWORK", help="The notebook that the students opened.")]
_BAD_INPUT = 2
_COMMANDS = ("run", "prepare", "mark", "key")
_SERVER_OPTIONS = ("--port", "--host", "--token", "--notebook")


def main() -> None:
    # A label must not crash a console whose code page lacks its letters.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(with_notebook_named(sys.argv[1:]), prog_name="surveyalloc")


def with_notebook_named(arguments: list[str]) -> list[str]:
    """Let `surveyalloc PAGE` stand for `surveyalloc --notebook PAGE`, which a subcommand rules out."""
    for position, argument in enumerate(arguments):
        if not argument.startswith("-") and (not position or arguments[position - 1] not in _SERVER_OPTIONS):
            if argument in _COMMANDS:
                return arguments
            return [*arguments[:position], "--notebook", *arguments[position:]]
    return arguments


@app.callback(
    invoke_without_command=True, subcommand_metavar="[PAGE | NOTEBOOK | PROJECT | FOLDER | COMMAND ...]"
)
def workbench(
    context: typer.Context,
    notebook: Annotated[
        str | None,
        typer.Option(metavar="PAGE", help="Serve this page, notebook, published project or folder."),
    ] = None,
    port: Annotated[int | None, typer.Option(help="By default, the first free one from 8866.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    token: Annotated[str | None, typer.Option(help="By default, a random one.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version and stop.")] = False,
) -> None:
    """Sample allocation for surveys with many domains. Without a command, opens the workbench."""
    if version:
        typer.echo(f"surveyalloc {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from surveyalloc_workbench import server

        with _plain_errors():
            server.serve(notebook, host=host, port=port, token=token, open_browser=not no_browser)


@app.command()
def prepare(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Holds published projects or notebooks.")],
) -> None:
    """Write into a folder the notebooks that it needs on Binder or JupyterHub."""
    from surveyalloc_workbench.server import folders

    with _plain_errors():
        written, notices = folders.prepare(folder)
    for line in (*notices, f"Wrote {len(written)} notebooks to {folder}"):
        typer.echo(printable(line))


@app.command()
def mark(
    homework: _Homework,
    answers: Annotated[Path, typer.Argument(metavar="FOLDER", help="Holds the students' files.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The spreadsheet to write.")] = Path("marks.xlsx"),
) -> None:
    """Mark a folder of students' answers into a spreadsheet."""
    from surveyalloc.reports.swapping import swap_files
    from surveyalloc_workbench.lessons import marking

    with _plain_errors():
        if out.suffix.lower() != ".xlsx":
            raise InputError(
                f"'{out}' is not the name of a workbook.", "Give --out a name that ends in .xlsx."
            )
        if out.exists():
            raise InputError(f"'{out}' exists, and may hold marks of your own.", "Remove it, or use --out.")
        marks = marking.mark(marking.Assignment(homework), answers)
        swap_files(out.parent, {out.name: lambda file: file.write(marks.workbook())}, ())
    for name, reason in marks.unmarked:
        typer.echo(printable(f"Not marked: {name}. {reason}"))
    for student in marks.doubled:
        typer.echo(f"Student {student} has files that differ. Each has a row: choose one.")
    students = len({paper.student for paper in marks.papers})
    typer.echo(f"Wrote the marks of {students} student{'s' * (students != 1)} to {out}")


@app.command()
def key(
    homework: _Homework,
    students: Annotated[list[str], typer.Argument(metavar="NUMBER...", help="The students' numbers.")],
) -> None:
    """Print the questions of these students, with the answers."""
    from surveyalloc_workbench.lessons.answers_file import student_number
    from surveyalloc_workbench.lessons.marking import Assignment, Key

    with _plain_errors():
        assignment = Assignment(homework)
        for student in map(student_number, students):
            typer.echo(f"{assignment.title}, student {student}")
            for place, entry in enumerate(map(Key.of, assignment.questions_of(student)), 1):
                typer.echo(f"{place}. {entry.question}\n   {entry.in_words}")
            typer.echo()


@app.command()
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
    from surveyalloc.reports.outputs import earlier_outputs, write_outputs
    from surveyalloc.reports.swapping import MixedFilesError

    def what_is_left(error: Exception) -> str:
        untouched = earlier_outputs(out) and not isinstance(error, MixedFilesError)
        return f" The files in '{out}' are still those of an earlier run." if untouched else ""

    with _plain_errors(what_is_left), _progress_bar() as progress:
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


@contextmanager
def _plain_errors(afterword: Callable[[Exception], str] = lambda _: "") -> Iterator[None]:
    try:
        yield
    except (SurveyError, MemoryError) as error:
        lacking = "There is not enough memory. Keep only the columns that the design uses."
        message = error if isinstance(error, SurveyError) else lacking
        typer.echo(printable(f"Error: {message}{afterword(error)}"), err=True)
        raise typer.Exit(_BAD_INPUT) from None


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    step = bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, step, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, what: bar.update(task, completed=share, description=what)


if __name__ == "__main__":
    main()
