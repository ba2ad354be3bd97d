"""The earlier round with which `surveyalloc answers` compares."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.weighing import weigh
from surveyalloc.errors import InputError, listing
from surveyalloc.labels import LabelFinder
from surveyalloc.progress import Progress, portion
from surveyalloc.projects.project import EXTENSION, load_project
from surveyalloc.reports.answer_tables import Crossings, estimable, estimates_table, one_table
from surveyalloc_workbench.commands import fielded
from surveyalloc_workbench.commands.arguments import Reader


def earlier_round(path: Path, page: str, reader: Reader) -> Weighed:
    """As it was weighed then. Of several samples, that of the `page` comes first."""
    remedy = "Give the project that the Answers step or `surveyalloc answers --save` saved in that round."
    if path.suffix.lower() != EXTENSION:
        raise InputError(f"'{path}' is not a saved project.", remedy)
    project = load_project(path)
    reader.paths += project.paths
    pages = [fielded.page_in_field(own) for own in fielded.stored_in(project) if own.answers]
    if not pages:
        raise InputError(f"'{path}' holds no answers.", remedy)
    notices: list[str] = []
    work = fielded.of_project(project, page if page in pages else pages[0], notices)
    assert work.answers is not None
    reader.notices += [f"In the earlier round: {notice}" for notice in notices]
    return weigh(work.sample, work.answers.table, **dict(work.answers.weighting))


def estimates_since(
    earlier: Weighed | None,
    weighed: Weighed,
    variables: Sequence[str],
    crossings: Crossings,
    notices: list[str],
    progress: Progress,
    **options: Any,
) -> pd.DataFrame | None:
    """Without `variables`, of every answer. One that is new in this round has no change."""
    if earlier is None or variables:
        variables = variables or estimable(weighed, notices)
        return estimates_table(weighed, variables, crossings, progress, previous=earlier, **options)
    variables, known = estimable(weighed, notices), estimable(earlier, [])
    finder = LabelFinder(known)
    new = [name for name in variables if finder.position(name) is None]
    shared = [name for name in variables if name not in new]
    if not shared:
        raise InputError(
            f"The two rounds have no answer in common. The earlier one has {listing(known) or 'none'}.",
            "Give the columns the same names in both rounds.",
        )
    if new:
        notices.append(f"There is no change for {listing(new)}, which the earlier round lacks.")
    part = len(shared) / len(variables)
    changed = estimates_table(
        weighed, shared, crossings, portion(progress, 0, part), previous=earlier, **options
    )
    others = estimates_table(weighed, new, crossings, portion(progress, part, 1), **options)
    return one_table([table for table in (changed, others) if table is not None])
