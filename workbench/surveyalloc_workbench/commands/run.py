"""`surveyalloc run`: its options, and the writing of its tables and reports."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from surveyalloc.errors import InputError, listing, printable
from surveyalloc.progress import portion
from surveyalloc_workbench.commands import options
from surveyalloc_workbench.commands.console import on_earlier_files, plain_errors, progress_bar
from surveyalloc_workbench.commands.options import option


def run(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", help="A design file or a saved project.")],
    out: options.Out,
    draw: Annotated[bool, typer.Option("--draw", help="Also draw the sample.")] = False,
    simulate: Annotated[
        int | None, option("--simulate", "R", "Also check the precision on R simulated samples.")
    ] = None,
    seed: Annotated[int | None, option("--seed", "S", "Fixes the draw and the simulation.", min=0)] = None,
    solve_again: Annotated[
        bool, typer.Option("--solve-again", help="Ignore the allocation and the sample that a project holds.")
    ] = False,
    data: Annotated[Path | None, option("--data", "FILE", "A table in place of the design's own.")] = None,
    read: options.Read = None,
    save: Annotated[
        Path | None, option("--save", "PROJECT", "Also save the plan and its sample as a new project.")
    ] = None,
    ids: options.Ids = None,
    previous: Annotated[
        Path | None,
        option("--previous", "PATH", "Follow the sample of this project, folder of results or marked list."),
    ] = None,
    keep: Annotated[
        str | None, option("--keep", "SHARE", "How much of that sample to keep, such as 0.75 or 75%.")
    ] = None,
    selected: Annotated[str | None, option("--selected", "COLUMN", "Marks the earlier sample.")] = None,
    previous_stratum: Annotated[
        str | None, option("--previous-stratum", "COLUMNS", "The strata of the earlier sample.")
    ] = None,
    previous_pi: Annotated[
        str | None, option("--previous-pi", "COLUMN", "The probabilities of the earlier clusters.")
    ] = None,
    no_previous: Annotated[
        bool, typer.Option("--no-previous", help="Draw without the round that a project's sample followed.")
    ] = False,
) -> None:
    """Solve a design file or a saved project, and write its tables and reports."""
    from surveyalloc.reports.outputs import SUMMARY, write_outputs
    from surveyalloc_workbench.commands import arguments, drawing, saving

    with plain_errors(on_earlier_files(out, SUMMARY)), progress_bar() as progress:
        progress(0, "Reading")
        marks = {"--selected": selected, "--previous-stratum": previous_stratum, "--previous-pi": previous_pi}
        _refuse(previous is None, marks, "without --previous")
        _refuse(no_previous, {"--previous": previous, "--keep": keep}, "with --no-previous")
        saving.check_name(save)
        reader = arguments.Reader(read or (), ("data", "previous"))
        asked = drawing.Asked(
            data=data,
            ids=ids or (),
            solve_again=solve_again,
            draws=draw or no_previous or previous is not None or keep is not None,
            seed=seed,
            replicates=simulate,
            previous=previous,
            columns={"selected": selected, "stratum": previous_stratum, "pi": previous_pi},
            keep=None if keep is None else arguments.share(keep, "--keep"),
            is_independent=no_previous,
        )
        done = drawing.carried_out(design, asked, reader, progress)
        progress(0.9, "Writing the results")
        inputs = [*done.project.paths, *reader.paths]
        with saving.saved(done.project, save, inputs):
            names = write_outputs(
                out,
                done.result,
                sample=done.sample,
                simulation=done.simulation,
                seed=done.seed,
                inputs=inputs,
                source=done.project.data_name,
                scenarios=done.scenarios,
                atlas=done.project.atlas,
                progress=portion(progress, 0.9, 1),
            )
    parts = [part for part in (done.result, done.sample, done.simulation) if part is not None]
    typer.echo(repr(done.result).strip("<>") + ".")
    for notice in (*(notice for part in parts for notice in part.notices), *done.remarks):
        typer.echo(f"Notice: {printable(notice)}")
    if done.sample or done.simulation:
        typer.echo(f"Seed: {done.seed}")
    typer.echo(f"Wrote {', '.join(names)} to {out}")
    if save:
        typer.echo(f"Saved the project as {save}")


def _refuse(is_so: bool, values: Mapping[str, object], when: str) -> None:
    """An option that would have no effect is taken for a slip."""
    given = [name for name, value in values.items() if value is not None and value is not False]
    if is_so and given:
        raise InputError(
            f"{listing(given, quote=False)} cannot be given {when}.", "See surveyalloc run --help."
        )
