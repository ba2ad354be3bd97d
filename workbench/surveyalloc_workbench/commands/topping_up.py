"""`surveyalloc run --top-up`: a further sample, from the outcomes so far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from surveyalloc.answering.top_up import top_up
from surveyalloc.answering.weighing import weigh
from surveyalloc.errors import InputError
from surveyalloc.progress import Progress, portion
from surveyalloc.reading.reader import sheet_names
from surveyalloc.sampling.cluster_sheet import SHEET_NAMES
from surveyalloc_workbench.commands import arguments, fielded, planning
from surveyalloc_workbench.commands.drawing import Outcome


@dataclass(frozen=True, kw_only=True)
class Asked:
    outcomes: arguments.Outcomes
    page: str | None
    seed: int | None
    budget: str | None
    units: int | None
    using: str | None
    listing: Path | None


def carried_out(source: Path, asked: Asked, reader: arguments.Reader, progress: Progress) -> Outcome:
    if not arguments.is_project(source):
        raise InputError(
            f"A top-up needs the plan and the whole list, and '{source.name}' is taken for a table.",
            "Name the saved project or the design file first, and the returned file after it.",
        )
    more = _further(asked, reader)
    work = fielded.opened(source, reader, asked.page, asked.seed)
    answers = work.answers_from(asked.outcomes, reader)
    assert answers is not None and work.sample.result is not None
    progress(0.1, "Weighing the answers")
    given = asked.outcomes.settings(work.columns_with(answers))
    weighed = weigh(work.sample, answers.table, **arguments.settings(answers, given))
    variables = fielded.matching(weighed, answers, asked.outcomes.matched)
    part = portion(progress, 0.2, 0.9)
    sample = top_up(work.sample.result, weighed, variables=variables, seed=asked.seed, progress=part, **more)
    assert sample.result is not None
    answers = replace(answers, weighting=weighed.weighting, variables=variables)
    project = work.changed(design=sample.design, result=sample.result, sample=sample, answers=answers)
    stored = next(own for own in fielded.stored_in(project) if own.sample is sample)
    result = planning.as_reported(sample.result, stored.background, [*work.notices, *reader.notices])
    return Outcome(project, stored.data_name, result, sample, seed=sample.seed)


def _further(asked: Asked, reader: arguments.Reader) -> Mapping[str, Any]:
    """The arguments of the top-up itself."""
    if asked.budget is not None and asked.units is not None:
        raise InputError("The top-up has both --budget and --units.", "Keep one of them.")
    budget = None if asked.budget is None else arguments.money(asked.budget, "--budget")
    more: dict[str, Any] = {"budget": budget, "n": asked.units}
    if asked.using is not None:
        more["using"] = asked.using
    if asked.listing is not None:
        sheet = next((name for name in sheet_names(asked.listing) if name in SHEET_NAMES), None)
        more["listing"] = reader.table(asked.listing, "listing", sheet=sheet)
    return more
