"""What all commands show: one plain message for an error, and the progress of long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from surveyalloc.errors import SurveyError, printable
from surveyalloc.progress import Progress, silent

_BAD_INPUT = 2


@contextmanager
def plain_errors(afterword: Callable[[Exception], str] = lambda _: "") -> Iterator[None]:
    try:
        yield
    except (SurveyError, MemoryError) as error:
        lacking = "There is not enough memory. Keep only the columns that the design uses."
        message = error if isinstance(error, SurveyError) else lacking
        typer.echo(printable(f"Error: {message}{afterword(error)}"), err=True)
        raise typer.Exit(_BAD_INPUT) from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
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


def on_earlier_files(out: Path, summary: str) -> Callable[[Exception], str]:
    """The afterword of a command that writes into `out`, and lists its files there in `summary`."""
    from surveyalloc.reports.outputs import earlier_outputs
    from surveyalloc.reports.swapping import MixedFilesError

    def what_is_left(error: Exception) -> str:
        untouched = earlier_outputs(out, summary) and not isinstance(error, MixedFilesError)
        return f" The files in '{out}' are still those of an earlier run." if untouched else ""

    return what_is_left
