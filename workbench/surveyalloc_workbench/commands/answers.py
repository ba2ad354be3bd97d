"""`surveyalloc answers`: the options of the Answers step."""

from pathlib import Path
from typing import Annotated

import typer

from surveyalloc.errors import printable
from surveyalloc.progress import portion
from surveyalloc_workbench.commands import options
from surveyalloc_workbench.commands.console import on_earlier_files, plain_errors, progress_bar
from surveyalloc_workbench.commands.options import Several, option


def weigh_answers(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="PROJECT", help="A saved project, a design file with its seed, or a sample.csv."
        ),
    ],
    out: options.Out,
    file: options.Returned = None,
    ids: options.Ids = None,
    repeats: options.Repeats = None,
    status: options.Status = None,
    outcomes: options.Outcomes = None,
    no_answer: options.NoAnswer = None,
    classes: Annotated[
        Several, option("--classes", "COLUMNS", "Those for nonresponse. By default, the strata.")
    ] = None,
    totals: Annotated[
        Path | None, option("--totals", "FILE", "Known totals, under column, category and total.")
    ] = None,
    list_counts: Annotated[
        Several, option("--list-counts", "COLUMNS", "Meet the list's counts in these domains.")
    ] = None,
    list_totals: Annotated[
        Several, option("--list-totals", "COLUMN", "Meet the list's total of this column.")
    ] = None,
    calibration: Annotated[
        str | None, option("--calibration", "linear|raking|bounded", "How totals are met.")
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None, option("--bounds", "LOW HIGH", "Of the factors of bounded calibration.")
    ] = None,
    trim: Annotated[
        float | None, option("--trim", "TIMES", "Trim weights at this multiple of their stratum's median.")
    ] = None,
    as_planned: Annotated[
        bool | None,
        typer.Option("--as-planned/--not-as-planned", help="Apply the estimator that the design assumed."),
    ] = None,
    fresh: options.Fresh = False,
    matches: options.Matches = None,
    variables: Annotated[
        Several, option("--variable", "NAME", "What to estimate. By default, every answer.")
    ] = None,
    by: Annotated[Several, option("--by", "COLUMNS", "Also estimate in these domains.")] = None,
    denominator: Annotated[str | None, option("--denominator", "NAME", "Adds ratios to this.")] = None,
    among: Annotated[str | None, option("--among", "NAME", "Estimate in this subgroup only.")] = None,
    confidence: Annotated[
        float | None, option("--confidence", "LEVEL", "By default the design's, or 0.95.")
    ] = None,
    previous: Annotated[
        Path | None, option("--previous", "PROJECT", "Adds the change since the answers that it holds.")
    ] = None,
    format: Annotated[str, option("--format", "csv|xlsx|sav|dta", "Of the weighted file.")] = "csv",
    replicates: Annotated[int, option("--replicates", "R", "The number of replicate weights.")] = 200,
    seed: Annotated[
        int | None, option("--seed", "S", "Of the replicate weights, and of a design file's draw.", min=0)
    ] = None,
    read: options.Read = None,
    page: options.Page = None,
    save: Annotated[bool, typer.Option("--save", help="Also write the project with its answers.")] = False,
    next_round: Annotated[
        bool, typer.Option("--next-round", help="Also write the design of the next round.")
    ] = False,
) -> None:
    """Weigh a sample's answers, estimate, compare with the promise, and write the weighted file.

    An option that takes a column, a code or a name may be given several times. COLUMNS are crossed, and
    parted by commas.
    """
    import surveyalloc as sa
    from surveyalloc.reports.answer_outputs import ANSWERS_SUMMARY, Findings, write_answer_outputs
    from surveyalloc.reports.answer_tables import response_table
    from surveyalloc.reports.weighted_file import check_format, weighted_file
    from surveyalloc_workbench.commands import arguments, change, fielded

    with plain_errors(on_earlier_files(out, ANSWERS_SUMMARY)), progress_bar() as progress:
        progress(0, "Reading")
        check_format(format)
        reader = arguments.Reader(read or (), ("sample", "answers", "totals"))
        work = fielded.opened(source, reader, page, seed)
        if save or next_round or matches:
            work.require_plan()
        asked = arguments.Outcomes(
            file=file,
            ids=ids,
            repeats=repeats,
            status=status,
            meanings=outcomes,
            no_answer=no_answer,
            matches=matches,
            fresh=fresh,
        )
        answers = work.answers_from(asked, reader)
        known = work.columns_with(answers)
        given = asked.settings(known) | {
            "classes": classes and [name for text in classes for name in arguments.crossing(text, known)],
            "totals": totals and reader.table(totals, "totals"),
            "list_counts": [arguments.crossing(text, known) for text in list_counts] if list_counts else None,
            "list_totals": list_totals or None,
            "calibration": calibration,
            "bounds": bounds,
            "trim": trim,
            "as_planned": as_planned,
        }
        earlier = change.earlier_round(previous, work.page, reader) if previous else None
        progress(0.1, "Weighing the answers")
        weighed = sa.weigh(work.sample, answers and answers.table, **arguments.settings(answers, given))
        matching = fielded.matching(weighed, answers, asked.matched)
        notices = [*work.notices, *reader.notices]
        achieved = fielded.promise(weighed, matching, notices, portion(progress, 0.2, 0.35))
        crossings = [arguments.crossing(text, known) for text in by or ()]
        estimates = change.estimates_since(
            earlier,
            weighed,
            variables or (),
            crossings,
            notices,
            portion(progress, 0.35, 0.5),
            confidence=fielded.confidence_of(weighed) if confidence is None else confidence,
            denominator=denominator,
            among=among,
        )
        part = portion(progress, 0.5, 0.9)
        handed = weighted_file(weighed, format, replicates=replicates, seed=seed, progress=part)
        progress(0.9, "Writing the results")
        findings = Findings(weighed, response_table(weighed, crossings), estimates, achieved, handed, notices)
        further = work.saved_with(answers, weighed, matching) if save else {}
        further |= fielded.next_round_files(weighed, matching, notices) if next_round else {}
        names = write_answer_outputs(out, findings, further, [source, *work.paths, *reader.paths])
    typer.echo(repr(weighed).strip("<>") + ".")
    if achieved:
        typer.echo(printable(achieved.sentence))
    for notice in findings.notices:
        typer.echo(f"Notice: {printable(notice)}")
    typer.echo(f"Wrote {', '.join(names)} to {out}")
