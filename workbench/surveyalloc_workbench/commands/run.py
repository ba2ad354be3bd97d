"""`surveyalloc run`: its options, and the writing of its tables and reports."""

from pathlib import Path
from typing import Annotated

import typer

from surveyalloc.errors import InputError, listing, printable
from surveyalloc.progress import portion
from surveyalloc_workbench.commands import options
from surveyalloc_workbench.commands.console import on_earlier_files, plain_errors, progress_bar
from surveyalloc_workbench.commands.options import option

_OF_MARKS = {"--selected", "--previous-stratum", "--previous-pi"}
_OF_DRAWS = {"--simulate", "--solve-again", "--data", "--previous", "--keep", "--no-previous", *_OF_MARKS}
_OF_TOP_UPS = {
    *("ANSWERS", "--budget", "--units", "--using", "--listing", "--status", "--outcome", "--repeats"),
    *("--no-answer", "--match", "--fresh", "--page"),
}


def run(
    context: typer.Context,
    design: Annotated[Path, typer.Argument(metavar="DESIGN", help="A design file or a saved project.")],
    out: options.Out,
    file: options.Returned = None,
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
    top_up: Annotated[
        bool, typer.Option("--top-up", help="Add to the sample, from the outcomes so far in ANSWERS.")
    ] = False,
    budget: Annotated[str | None, option("--budget", "MONEY", "What is left for the top-up.")] = None,
    units: Annotated[
        int | None, option("--units", "N", "The most units that the top-up may add.", min=0)
    ] = None,
    using: Annotated[
        str | None, option("--using", "cheapest|reserves|takes", "How a sample of clusters is topped up.")
    ] = None,
    counts: Annotated[
        Path | None, option("--listing", "FILE", "The cluster sheet, with the listed counts of reserves.")
    ] = None,
    status: options.Status = None,
    outcomes: options.Outcomes = None,
    repeats: options.Repeats = None,
    no_answer: options.NoAnswer = None,
    matches: options.Matches = None,
    fresh: options.Fresh = False,
    page: options.Page = None,
) -> None:
    """Solve a design file or a saved project, and write its tables and reports.

    With --previous, its sample follows an earlier one. With --top-up, the sample that is in the field
    gets a further wave; ANSWERS and all the options after --top-up are for that.
    """
    from surveyalloc.reports.outputs import SUMMARY, write_outputs
    from surveyalloc_workbench.commands import arguments, drawing, saving, topping_up

    with plain_errors(on_earlier_files(out, SUMMARY)), progress_bar() as progress:
        progress(0, "Reading")
        given = _given(context)
        _refuse(top_up, given & _OF_DRAWS, "with --top-up")
        _refuse(not top_up, given & _OF_TOP_UPS, "without --top-up")
        _refuse(previous is None, given & _OF_MARKS, "without --previous")
        _refuse(no_previous, given & {"--previous", "--keep"}, "with --no-previous")
        saving.check_name(save)
        reader = arguments.Reader(read or (), ("answers", "listing") if top_up else ("data", "previous"))
        if top_up:
            so_far = arguments.Outcomes(
                file=file,
                ids=ids,
                repeats=repeats,
                status=status,
                meanings=outcomes,
                no_answer=no_answer,
                matches=matches,
                fresh=fresh,
            )
            more = topping_up.Asked(
                outcomes=so_far, page=page, seed=seed, budget=budget, units=units, using=using, listing=counts
            )
            done = topping_up.carried_out(design, more, reader, progress)
        else:
            asked = drawing.Asked(
                data=data,
                ids=ids or (),
                solve_again=solve_again,
                draws=bool(given & {"--draw", "--previous", "--keep", "--no-previous"}),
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
                source=done.data_name,
                scenarios=done.scenarios,
                atlas=done.project.atlas,
                progress=portion(progress, 0.9, 1),
            )
    parts = [part for part in (done.result, done.sample, done.simulation) if part is not None]
    notices = [*(notice for part in parts for notice in part.notices), *done.remarks]
    typer.echo(repr(done.result).strip("<>") + ".")
    if top_up and done.sample:
        notices.remove(sentence := done.sample.notices[0])
        typer.echo(printable(sentence))
    for notice in notices:
        typer.echo(f"Notice: {printable(notice)}")
    if done.sample or done.simulation:
        typer.echo(f"Seed: {done.seed}")
    typer.echo(f"Wrote {', '.join(names)} to {out}")
    if save:
        typer.echo(f"Saved the project as {save}")


def _given(context: typer.Context) -> set[str]:
    """The options that were typed."""
    values = {own.opts[0]: context.params[str(own.name)] for own in context.command.params}
    given = {name for name, value in values.items() if value not in (None, (), []) and value is not False}
    return {"ANSWERS" if name == "file" else name for name in given}


def _refuse(is_so: bool, given: set[str], when: str) -> None:
    """An option that would have no effect is taken for a slip."""
    if is_so and given:
        names = listing(sorted(given), quote=False)
        raise InputError(f"{names} cannot be given {when}.", "See surveyalloc run --help.")
