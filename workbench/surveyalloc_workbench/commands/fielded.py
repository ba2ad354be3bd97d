"""The sample that `surveyalloc answers` is about, with its plan and its saved answers."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.matching import Variables
from surveyalloc.answering.next_round import next_round
from surveyalloc.answering.promise import Achieved, achieved, matching_variables
from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.progress import Progress
from surveyalloc.projects.answers import Answers
from surveyalloc.projects.project import EXTENSION, Project, Scenario, design_file, load_project
from surveyalloc.reports.csv_files import write_csv
from surveyalloc.reports.swapping import Writer
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import TopUp
from surveyalloc.solving import draw, solve
from surveyalloc.table import Table
from surveyalloc_workbench.commands.arguments import Outcomes, Reader, is_project, with_identifiers
from surveyalloc_workbench.commands.saving import current_of, write_project
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Dataset, Solved, State

SAVED, NEXT_DESIGN, NEXT_TABLE = f"with_answers{EXTENSION}", "next_round.json", "next_round.csv"
_USUAL_CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Fielded:
    sample: Sample
    project: Project | None = None
    page: str = ""
    """That of the project whose sample it is."""
    answers: Answers | None = None
    notices: list[str] = field(default_factory=list)

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.project.paths if self.project else ()

    def require_plan(self) -> Project:
        if self.project is None:
            raise InputError(
                "A sample's table has no plan to save, to compare with or to carry on.",
                "Give the saved project or the design file in its place, or leave out --save, --match and "
                "--next-round.",
            )
        return self.project

    def answers_from(self, asked: Outcomes, reader: Reader) -> Answers | None:
        """None if they stand in the sample's own table. Saved settings hold for a new file too."""
        answers = self._as_read(asked.file, reader, asked.fresh)
        return answers and with_identifiers(answers, asked.ids or ())

    def columns_with(self, answers: Answers | None) -> list[str]:
        return [*self.sample.units.columns, *(answers.table.columns if answers else ())]

    def _as_read(self, file: Path | None, reader: Reader, fresh: bool) -> Answers | None:
        saved = self.answers
        if saved and not fresh:
            self.notices.append(
                f"The settings that were saved with '{saved.name}' hold where no option changes them. "
                "--fresh ignores them."
            )
        if file is not None:
            table = reader.table(file, "answers")
            return (
                replace(saved, table=table, name=file.name)
                if saved and not fresh
                else Answers(table, file.name)
            )
        if saved is None and self.project is not None:
            raise InputError(
                "No answers are saved with this sample.", "Name the returned file after the project."
            )
        return Answers(saved.table, saved.name) if saved and fresh else saved

    def saved_with(
        self, answers: Answers | None, weighed: Weighed, variables: Variables | None
    ) -> dict[str, Writer]:
        answers = answers and replace(answers, weighting=weighed.weighting, variables=variables)
        return {SAVED: partial(write_project, self.changed(answers=answers))}

    def changed(self, **changes: Any) -> Project:
        """The whole project, in which each copy of this sample has these changes."""
        project = self.require_plan()

        def own(stored: Scenario) -> dict[str, Any]:
            return changes if page_in_field(stored) == self.page else {}

        others, fieldwork = (
            tuple(replace(stored, **own(stored)) for stored in part)
            for part in (project.others, project.fieldwork)
        )
        return replace(project, others=others, fieldwork=fieldwork, **own(current_of(project)))


def opened(source: Path, reader: Reader, page: str | None, seed: int | None) -> Fielded:
    if not is_project(source):
        if not Table(units := reader.table(source, "sample")).has("pi"):
            raise InputError(
                f"'{source.name}' is not a sample: it has no column 'pi'.",
                "Name the project or sample.csv first, and the returned file after it.",
            )
        return Fielded(Sample(seed=0, units=units))
    project, notices = load_project(source), list[str]()
    return of_project(project if stored_in(project) else _drawn_again(project, seed, notices), page, notices)


def stored_in(project: Project) -> list[Scenario]:
    """Its samples. As on the page, one that was drawn for earlier settings is the one in the field."""
    return [own for own in (*project.fieldwork, current_of(project), *project.others) if page_in_field(own)]


def of_project(project: Project, page: str | None, notices: list[str]) -> Fielded:
    stored = stored_in(project)
    pages = list(dict.fromkeys(map(page_in_field, stored)))
    in_view = page_of(project.design.method)
    page = page or (pages[0] if len(pages) == 1 else in_view)
    if page not in pages:
        raise InputError(
            f"The project has no sample on the page '{page}'.", f"Give --page with one of {listing(pages)}."
        )
    if pages != [in_view]:
        notices.append(
            f"This is the sample of the page '{page}'. The project has samples on {listing(pages)}."
        )
    copies = [own for own in stored if page_in_field(own) == page]
    answers = next(filter(None, (own.answers for own in copies)), None)
    return Fielded(in_the_field(copies[0]), project, page, answers, notices)


def page_in_field(stored: Scenario) -> str:
    """Empty if it has neither a sample nor listed counts."""
    is_listed = stored.result is not None and getattr(stored.design, "listing", None) is not None
    return page_of(stored.design.method) if stored.sample or is_listed else ""


def _drawn_again(project: Project, seed: int | None, notices: list[str]) -> Project:
    if project.was_saved and seed is None:
        raise InputError(
            "The project holds no sample.",
            "Save it after the draw, give --seed to draw again, or give sample.csv in its place.",
        )
    if (seed := project.seed if seed is None else seed) is None:
        raise InputError(
            "The design file has no seed, so its sample is not known.",
            "Give --seed with that of the draw, which is in summary.json, or give sample.csv in its place.",
        )
    result = solve(project.design, project.data)
    notices.append(
        f"The sample was drawn again with seed {seed}. It is the one that went to the field only if the "
        "design, its table and the version of surveyalloc are as they were."
    )
    return replace(project, result=result, sample=draw(result, seed=seed), seed=seed)


def in_the_field(stored: Scenario) -> Sample:
    """Once clusters have been listed, it is the units that were selected among those."""
    assert stored.result is not None
    if isinstance(stored.sample, TopUp):
        return stored.sample
    state = State.of(stored.design, Dataset(stored.data_name, Table(stored.data)))
    work = Fieldwork.of(Solved(state, stored.result), stored.sample)
    if work is None or work.sample is None:
        raise InputError(
            "The project holds a cluster sheet without counts.", "Enter them, and save it again."
        )
    return replace(work.sample, result=stored.result, design=stored.design)


def confidence_of(weighed: Weighed) -> float:
    return weighed.design.confidence if weighed.design else _USUAL_CONFIDENCE


def matching(weighed: Weighed, answers: Answers | None, given: Variables | None) -> Variables | None:
    """What is `given` changes the saved matching, or that by name."""
    saved = answers.variables if answers else None
    return saved if given is None else {**(matching_variables(weighed) if saved is None else saved), **given}


def promise(
    weighed: Weighed, variables: Variables | None, notices: list[str], progress: Progress
) -> Achieved | None:
    """Weights and estimates need none, so only a matching that the user made is an error."""
    if weighed.result is None:
        notices.append("A sample's table holds no promise to compare with. Its project or design file does.")
        return None
    try:
        found = achieved(weighed, variables, progress=progress)
    except SurveyError as error:
        if variables:
            raise
        notices.append(f"The promise was not checked. {error.cause}")
        return None
    if found.precision.empty:
        notices.append("To compare with the promise, give --match PLANNED=ANSWER.")
    return found


def next_round_files(weighed: Weighed, variables: Variables | None, notices: list[str]) -> dict[str, Writer]:
    planned = next_round(weighed, variables)
    notices += [f"For the next round: {notice}" for notice in planned.notices]
    text = design_file(planned.design, NEXT_TABLE)
    return {
        NEXT_DESIGN: lambda file: file.write(text.encode()),
        NEXT_TABLE: partial(write_csv, frame=planned.data),
    }
