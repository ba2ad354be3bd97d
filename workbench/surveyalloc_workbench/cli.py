"""The `surveyalloc` command. Whatever is slow to import is imported by the command that needs it."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from surveyalloc import __version__
from surveyalloc.errors import InputError, printable
from surveyalloc_workbench.commands.answers import weigh_answers
from surveyalloc_workbench.commands.console import plain_errors
from surveyalloc_workbench.commands.run import run

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_Homework = Annotated[Path, typer.Argument(metavar="HOMEWORK", help="The notebook that the students opened.")]
_COMMANDS = ("run", "answers", "prepare", "mark", "key")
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

        with plain_errors():
            server.serve(notebook, host=host, port=port, token=token, open_browser=not no_browser)


@app.command()
def prepare(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Holds published projects or notebooks.")],
) -> None:
    """Write into a folder the notebooks that it needs on Binder or JupyterHub."""
    from surveyalloc_workbench.server import folders

    with plain_errors():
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

    with plain_errors():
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

    with plain_errors():
        assignment = Assignment(homework)
        for student in map(student_number, students):
            typer.echo(f"{assignment.title}, student {student}")
            for place, entry in enumerate(map(Key.of, assignment.questions_of(student)), 1):
                typer.echo(f"{place}. {entry.question}\n   {entry.in_words}")
            typer.echo()


app.command()(run)
app.command("answers")(weigh_answers)


if __name__ == "__main__":
    main()
