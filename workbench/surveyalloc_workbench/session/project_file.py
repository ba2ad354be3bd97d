"""A session as a saved project, and a project or design file as work for the pages."""

from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from typing import Any

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress, portion
from surveyalloc.projects.project import (
    Background,
    Dashboard,
    EarlierRound,
    Project,
    Scenario,
    load_project,
    save_project,
)
from surveyalloc.projects.reopening import SOLVED_ANEW, reopen, same_allocation, what_changed
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import OUTCOMES_USED, TopUp
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.session.session import Opened, Session
from surveyalloc_workbench.state.fieldwork import Earlier, Fieldwork, listed_in, unlisted, without_listing
from surveyalloc_workbench.state.marked_list import MarkedList, Marks
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.published import Published
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import Dataset, Solved, State

_OF_ANSWERS = "answers: "
"""Marks the guesses about the answers, among what a sample's plan assumes."""


def saved_project(session: Session, first: str | None, *, for_viewers: bool = False) -> bytes:
    """The file, with page `first` as its main design."""
    if not session.models:
        raise InputError("There is nothing to save yet.", "Open one of the pages first.")
    models = dict(sorted(session.models.items(), key=lambda item: item[0] != first))
    main, *others = (_stored_page(session, page) for page in models)
    pinned = [_stored(s.name, s.state, s.result) for s in session.pins.pinned]
    works = {page: model.fieldwork for page, model in models.items() if model.fieldwork}
    fieldwork = [
        _stored_fieldwork(page, work.with_answers(None) if for_viewers else work)
        for page, work in works.items()
    ]
    if for_viewers:
        main, *others = (
            replace(own, result=None, sample=None) if _has_past(own) else own for own in (main, *others)
        )
        fieldwork = [own for own in fieldwork if not _has_past(own)]
    of_main = (own.answers for own in fieldwork if own.name == main.name and main.sample is not None)
    file = BytesIO()
    save_project(
        file,
        main.design,
        main.data,
        data_name=main.data_name,
        scenarios=pinned,
        others=others,
        seed=session.seed,
        result=main.result,
        sample=main.sample,
        fieldwork=fieldwork,
        background=main.background,
        atlas=session.atlas,
        answers=next(of_main, None),
        dashboard=_stored_dashboard(session.published) if session.published else None,
        earlier=() if for_viewers else _stored_rounds(session, works),
    )
    return file.getvalue()


def _has_past(stored: Scenario) -> bool:
    """Whether its sample holds who served in an earlier round, or who responded before a top-up."""
    return isinstance(stored.sample, TopUp) or bool(stored.sample and stored.sample.keep is not None)


def read_project(session: Session, name: str, content: bytes, progress: Progress) -> Opened:
    """A project, or a design file for the table loaded last. Nothing changes yet."""
    tables = {"data": session.datasets[-1].frame} if session.datasets else None
    project = load_project(content, name=name, tables=tables)
    if page_of(project.design.method) not in session.pages:
        raise InputError(
            f"'{name}' holds a design for another page: {project.design.title}.",
            "Open it in the full workbench.",
        )
    state_of = _States()
    designs: list[Project | Scenario] = [project, *project.others]
    parts = iter(portions(progress, len(designs) + len(project.scenarios)))
    remarks = [SOLVED_ANEW] if project.was_saved and project.result is None else []
    rounds = {stored: _earlier(stored, state_of) for stored in project.earlier}
    followed = {
        page: (earlier, keep)
        for stored, earlier in rounds.items()
        for page, keep in stored.followed_by.items()
    }
    fieldwork = {
        page_of(stored.design.method): _fieldwork(
            Solved(state_of(stored), stored.result), stored.sample, stored, *followed.get(stored.name, ())
        )
        for stored in project.fieldwork
        if stored.result is not None
    }
    states, plans = [], {}
    for stored, part in zip(designs, parts, strict=False):
        state, page = state_of(stored), page_of(stored.design.method)
        if stored.result is None:
            fieldwork[page] = fieldwork.get(page) or listed_in(state)
        else:
            plan = reopen(state.design(), state.table, stored.result, stored.sample, part)
            fieldwork[page] = fieldwork.get(page) or _fieldwork(
                Solved(state, plan.result), plan.sample, stored
            )
            today = plan.today and without_listing(Solved(state, plan.today)).result
            plans[page] = replace(plan, today=today)
            if not plan.result.as_saved:
                remarks += [f"{PAGES[page].name}: {difference}" for difference in plan.differences]
        states.append(unlisted(state) if fieldwork[page] else state)
    scenarios = []
    for pinned, part in zip(project.scenarios, parts, strict=True):
        scenarios += solved_scenario(pinned.name, unlisted(state_of(pinned)), pinned.result, remarks, part)
    works = list(filter(None, fieldwork.values()))
    kept = (project.was_saved, project.atlas, published_in(project, state_of))
    earlier, keep = next(
        ((own, stored.keep) for stored, own in rounds.items() if stored.is_next), (None, None)
    )
    return Opened(states, scenarios, project.seed, plans, works, remarks, *kept, earlier=earlier, keep=keep)


def earlier_in(name: str, content: bytes, method: str) -> Earlier:
    """The sample of a saved project with its answers, for a page of this method to follow."""
    project = load_project(content, name=name)
    sample, notices = project.drawn_sample(method)
    assert sample.result is not None
    # The field work has the sample as it was drawn, before any listing.
    own = (work for work in project.fieldwork if work.design.method == sample.result.design.method)
    stored: Project | Scenario = next(own, project)
    solved = Solved(_States()(stored), stored.result or sample.result)
    work = _fieldwork(solved, sample if stored is project else stored.sample, stored)
    assert work is not None
    return Earlier(f"the sample in {name}", work, tuple(notices))


def _stored_rounds(session: Session, works: dict[str, Fieldwork]) -> list[EarlierRound]:
    """Each goes without the round before it, of which its sample keeps what a draw needs."""
    stored = []
    for earlier in filter(None, dict.fromkeys([session.earlier, *(work.earlier for work in works.values())])):
        source, is_next = earlier.source, earlier is session.earlier
        given: dict[str, Any] = (
            {"plan": _stored_fieldwork("", source)}
            if isinstance(source, Fieldwork)
            else {
                "listed": (source.dataset.name, source.dataset.frame),
                "marks": source.marks and source.marks._asdict(),
            }
        )
        stored.append(
            EarlierRound(
                earlier.name,
                notices=earlier.notices,
                followed_by={
                    page: work.drawn.keep if work.drawn else None
                    for page, work in works.items()
                    if work.earlier is earlier
                },
                is_next=is_next,
                keep=session.share if is_next else None,
                **given,
            )
        )
    return stored


def _earlier(stored: EarlierRound, state_of: "_States") -> Earlier | None:
    source: Fieldwork | MarkedList | None = None
    if stored.listed:
        name, frame = stored.listed
        source = MarkedList(Dataset(name, Table(frame)), Marks.read(stored.marks))
    elif (plan := stored.plan) and plan.result:
        source = _fieldwork(Solved(state_of(plan), plan.result), plan.sample, plan)
    return Earlier(stored.name, source, stored.notices) if source else None


def _fieldwork(
    solved: Solved,
    sample: Sample | None,
    stored: Project | Scenario,
    earlier: Earlier | None = None,
    keep: float | None = None,
) -> Fieldwork | None:
    work = (
        Fieldwork.of_top_up(solved, sample, earlier, keep)
        if isinstance(sample, TopUp)
        else Fieldwork.of(solved, sample, earlier)
    )
    if work is None or stored.answers is None:
        return work
    from surveyalloc_workbench.state.returned import Returned

    guessed = [
        key.removeprefix(_OF_ANSWERS) for key in stored.background.assumed if key.startswith(_OF_ANSWERS)
    ]
    return work.with_answers(Returned.of_stored(stored.answers, guessed))


def _stored_fieldwork(page: str, work: Fieldwork) -> Scenario:
    stored = _stored(page, work.plan.state, work.plan_of_sample(work.plan.result), work.topped or work.drawn)
    if work.answers is None:
        return stored
    guesses = {_OF_ANSWERS + guess: phrase for guess, phrase in work.answers.guesses().items()}
    background = replace(stored.background, assumed={**stored.background.assumed, **guesses})
    return replace(stored, background=background, answers=work.answers.stored())


def published_in(project: Project, state_of: "_States | None" = None) -> Published | None:
    if project.dashboard is None:
        return None
    state_of, (first, *others) = state_of or _States(), project.dashboard.plans
    scenarios = tuple((own.name, unlisted(state_of(own))) for own in others)
    return Published(project.dashboard.publication, unlisted(state_of(first)), scenarios)


def _stored_dashboard(published: Published) -> Dashboard:
    plans = [("", published.state), *published.scenarios]
    return Dashboard(published.publication, tuple(_stored(*plan) for plan in plans))


def datasets_in(name: str, content: bytes) -> list[Dataset]:
    """All the tables of a saved project."""
    project, state_of = load_project(content, name=name), _States()
    plans = [own.plan for own in project.earlier if own.plan]
    stored: list[Project | Scenario] = [
        project,
        *project.others,
        *project.scenarios,
        *project.fieldwork,
        *plans,
    ]
    named = [(own.answers.name, own.answers.table) for own in stored if own.answers]
    named += [own.listed for own in project.earlier if own.listed]
    named += [
        (OUTCOMES_USED, own.sample.tables[OUTCOMES_USED]) for own in stored if isinstance(own.sample, TopUp)
    ]
    linked = (Earlier.linked_to(own.sample) for own in stored)
    return [
        *(dataset for own in stored for dataset in state_of(own).datasets),
        *(Dataset(name, Table(frame)) for name, frame in named),
        *(earlier.dataset for earlier in linked if earlier),
    ]


def portions(progress: Progress, count: int) -> list[Progress]:
    return [portion(progress, done / count, (done + 1) / count) for done in range(count)]


def solved_scenario(
    name: str, state: State, saved: Result | None, remarks: list[str], progress: Progress
) -> list[Solved]:
    """A scenario solved anew, or none if that fails. Either way, `remarks` gains what has changed."""
    try:
        result = solve(state.design(), state.table, progress=progress)
    except SurveyError as error:
        remarks.append(f"The scenario '{name}' is left out, as it can no longer be solved. {error.cause}")
        return []
    if saved is not None and not same_allocation(saved, result):
        remarks.append(f"The scenario '{name}' was solved again, and gives {what_changed(saved, result)}.")
    return [Solved(state, result, name)]


class _States:
    """Gives the state of a stored design. Designs on one table share its `Dataset`."""

    def __init__(self) -> None:
        self._datasets: dict[tuple[int, str], Dataset] = {}

    def __call__(self, stored: Project | Scenario) -> State:
        dataset = Dataset(stored.data_name, Table(stored.data))
        dataset = self._datasets.setdefault((id(stored.data), dataset.name), dataset)
        sides = {use: Dataset(name, Table(frame)) for use, (name, frame) in stored.background.tables.items()}
        state = page_spec(page_of(stored.design.method)).spelt_out(State.of(stored.design, dataset))
        assumed = {
            key: text for key, text in stored.background.assumed.items() if not key.startswith(_OF_ANSWERS)
        }
        return state.with_sides(sides).with_assumed(assumed)


def _stored_page(session: Session, page: str) -> Scenario:
    model = session.models[page]
    state = _savable(model)
    if plan := session.held.get(page):
        return _stored(page, state, plan.result, plan.sample)
    solved = model.solved if model.settled else None
    if solved is None and model.error is None:
        with suppress(SurveyError):  # Settings that no sample meets are saved all the same.
            solved = Solved(state, solve(state.design(), state.table))
    return _stored(page, state, *model.with_fieldwork(solved)) if solved else _stored(page, state)


def _stored(name: str, state: State, result: Result | None = None, sample: Sample | None = None) -> Scenario:
    dataset, design = state.dataset, result.design if result else state.design()
    sides = {use: (side.name, side.frame) for use, side in state.sides.items()}
    background = Background(state.assumed(), sides)
    return Scenario(name, design, dataset.frame, dataset.name, result, sample, background)


def _savable(model: PageModel) -> State:
    """The settings on the page, even if no sample meets them, so long as they make a design at all."""
    try:
        model.state.design()
    except InputError as error:
        cause = error.cause_under(model.state.title_of(error.field))
        raise InputError(
            f"The project was not saved, since one page has a setting that no design can hold. {cause}",
            "Mend it or press Undo, then save again.",
        ) from None
    return model.state
