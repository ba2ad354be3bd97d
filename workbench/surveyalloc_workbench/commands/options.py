"""The options that `run` and `answers` share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Several = list[str] | None


def option(name: str, shown: str, help: str, **more: Any) -> Any:
    return typer.Option(name, metavar=shown, help=help, **more)


Out = Annotated[Path, option("--out", "DIR", "The folder for the results.")]
Returned = Annotated[
    Path | None,
    typer.Argument(metavar="[ANSWERS]", help="The returned file. By default, the project's own answers."),
]
Ids = Annotated[
    Several,
    option("--id", "COLUMN[=THEIRS]", "The identifier, and the answers' name for it if that differs."),
]
Repeats = Annotated[
    str | None, option("--repeats", "error|first|last", "Which row counts of a unit that has several.")
]
Status = Annotated[str | None, option("--status", "COLUMN", "The column of outcomes.")]
Outcomes = Annotated[
    Several, option("--outcome", "CODE=MEANING", "respondent, nonrespondent, ineligible or unknown.")
]
NoAnswer = Annotated[
    Several, option("--no-answer", "CODE", "Stands for an empty cell: -9, or 'hours = 99' for one column.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Ignore the settings saved with the answers.")]
Matches = Annotated[
    Several, option("--match", "PLANNED=ANSWER", "The answer to a planned variable. By default, by name.")
]
Read = Annotated[Several, option("--read", "[TABLE.]OPTION=VALUE", "Such as decimal=, or answers.sheet=2.")]
Page = Annotated[str | None, option("--page", "PAGE", "Whose sample it is, in a project that holds several.")]
