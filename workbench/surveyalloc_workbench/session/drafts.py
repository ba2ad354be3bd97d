"""A session as a few lines of JSON for the browser to keep. Its tables are only named there."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import BaseModel, Field, ValidationError

from surveyalloc.analysis.draft import holds_answers
from surveyalloc.errors import InputError, SurveyError
from surveyalloc.mapping.atlas import Atlas, Choices
from surveyalloc.mapping.boundaries import Boundaries
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.projects import stored_tables
from surveyalloc.projects.design_json import as_plain, build_design
from surveyalloc.projects.publication import Publication
from surveyalloc.sampling.cluster_sheet import Count, with_counts
from surveyalloc.sampling.topped_up import OUTCOMES_USED, TopUp
from surveyalloc.solving import solve
from surveyalloc.table import Table
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.session.project_file import portions, solved_scenario
from surveyalloc_workbench.session.session import Opened, Session
from surveyalloc_workbench.state.editing import replayed
from surveyalloc_workbench.state.fieldwork import Earlier, Fieldwork, drawn_after
from surveyalloc_workbench.state.marked_list import MarkedList, Marks
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.published import Published
from surveyalloc_workbench.state.waves import Call, calls_of, listed_for, topped_again
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import Dataset, Edit, Solved, State, digest

if TYPE_CHECKING:
    from surveyalloc_workbench.state.returned import Returned

_NO_ANSWERS = "the answers were not kept in this browser. Load them again, or open a project that has them."
_NO_TOP_UP = (
    "the sample is back without its top-up, which rests on the outcomes. If that is in the field, open the "
    "project that you saved with it."
)
_NO_EARLIER_ANSWERS = (
    "The answers of the earlier round were not kept in this browser. To estimate the change, open a project "
    "that has them."
)
_EXAMPLE = r"^surveyalloc\.examples\.[a-z]\w*\.\w*example\w*$"
"""A draft comes from the visitor, so it may name no other function."""
_SOLVED = 0.8
"""The share of drawing again that solving takes."""


class Source(BaseModel):
    """How to come by a table again."""

    name: str
    rows: int
    read_options: dict[str, Any] | None = None
    example: str | None = Field(None, pattern=_EXAMPLE)
    cells: dict[str, list[Any]] | None = None
    """By column, of a table that was typed on the page, and so is in no file."""

    def at_hand(self) -> Dataset | None:
        if self.example:
            return State.of_example(self.example, self.name).dataset
        return Dataset(self.name, Table(pd.DataFrame(self.cells)), is_typed=True) if self.cells else None


class Use(BaseModel):
    """A source, and what was done to it on the page."""

    key: str
    edits: list[Edit] = []


class Drawn(BaseModel):
    seed: int
    fingerprint: str
    keep: float | None = None


class KeptAnswers(BaseModel):
    table: Use
    weighting: dict[str, Any]
    variables: dict[str, str] | None
    called: str | None
    guessed: tuple[str, ...]


class ToppedUp(BaseModel):
    calls: list[Call]
    outcomes: Use
    is_kept: bool
    """Whether the browser holds them, which takes the user's consent for answers."""
    counts: dict[int, tuple[int | None, float | None]]
    """With those of the reserves."""
    fingerprint: str


class Entry(BaseModel):
    """A page's design, a scenario under its name, or the design that a sample was drawn for."""

    name: str = ""
    method: str
    settings: dict[str, Any]
    table: Use
    sides: dict[str, Use] = {}
    assumed: dict[str, str] = {}
    """The phrases of the settings that the user did not give."""
    drawn: Drawn | None = None
    brought: Use | None = None
    counts: dict[int, tuple[int | None, float | None]] = {}
    has_answers: bool = False
    answers: KeptAnswers | None = None
    """Only if the user has agreed. The sample comes back without them too."""
    earlier: "Round | None" = None
    topped: ToppedUp | None = None
    """The first wave comes back without its outcomes too."""

    @property
    def keys(self) -> set[str]:
        own = {use.key for use in (self.table, *self.sides.values(), self.brought) if use}
        return own | (self.earlier.keys if self.earlier else set())

    @property
    def answers_keys(self) -> set[str]:
        own = {self.answers.table.key} if self.answers else set()
        own |= {self.topped.outcomes.key} if self.topped and self.topped.is_kept else set()
        return own | (self.earlier.answers_keys if self.earlier else set())


class Round(BaseModel):
    """An earlier one: a sample that is drawn again, or a table that tells of it."""

    name: str
    source: Entry | Use
    marks: Marks | None = None
    notices: tuple[str, ...] = ()

    @property
    def keys(self) -> set[str]:
        return {self.source.key} if isinstance(self.source, Use) else self.source.keys

    @property
    def answers_keys(self) -> set[str]:
        return set() if isinstance(self.source, Use) else self.source.answers_keys


class Named(BaseModel):
    """Boundaries, which are kept apart like a table."""

    key: str
    name: str


class Draft(BaseModel):
    seed: int
    pages: list[Entry]
    """The first is the one in view."""
    scenarios: list[Entry]
    fieldwork: list[Entry]
    sources: dict[str, Source]
    """By the fingerprints of the tables."""
    map: Choices = Choices()
    boundaries: Named | None = None
    publication: Publication | None = None
    """As it stands in the form."""
    published: tuple[Publication, list[Entry]] | None = None
    """With the design that it opens on, and then its scenarios."""
    earlier: Round | None = None
    """For the next draw to follow."""
    keep: float | None = None

    @property
    def answers_keys(self) -> set[str]:
        return {key for own in (*self.fieldwork, self.earlier) if own for key in own.answers_keys}

    @classmethod
    def read(cls, text: str) -> "Draft | None":
        """None if it is empty, or was written by a version that cannot be followed."""
        try:
            draft = cls.model_validate_json(text)
        except ValidationError:
            return None
        return draft if draft.pages and all(page_of(e.method) in PAGES for e in draft.pages) else None


@dataclass(frozen=True)
class Work:
    """A session as it stood at one moment."""

    pages: list[State]
    scenarios: list[Solved]
    fieldwork: list[Fieldwork]
    seed: int
    atlas: Atlas
    publication: Publication | None
    published: Published | None
    keeps_answers: bool
    earlier: Earlier | None
    keep: float | None

    @classmethod
    def of(cls, session: Session) -> "Work":
        """A held allocation is left to the project that has it."""
        pages = sorted(session.models.keys() - session.held.keys(), key=lambda p: (p != session.page, p))
        models = [session.models[page] for page in pages]
        return cls(
            [state for model in models if (state := _last_design(model))],
            list(session.pins.pinned),
            [model.fieldwork for model in models if model.fieldwork],
            session.seed,
            session.atlas,
            session.publication,
            session.published,
            session.keeps_answers,
            session.earlier,
            session.share,
        )


def make_draft(work: Work) -> tuple[Draft, dict[str, Table | Boundaries]]:
    """The draft, and by key the user's own tables and boundaries that it names."""
    sources: dict[str, Source] = {}
    shapes = work.atlas.boundaries
    own: dict[str, Table | Boundaries] = {shapes.fingerprint: shapes} if shapes else {}

    def use(dataset: Dataset, *, is_of_answers: bool = False) -> Use:
        original = dataset.original or dataset
        source = sources.setdefault(key := original.fingerprint, _source_of(original))
        is_withheld = (is_of_answers or holds_answers(original.frame)) and not work.keeps_answers
        if not (source.example or source.cells or is_withheld):
            own[key] = original.table
        return Use(key=key, edits=list(dataset.edits))

    def entry(state: State, **more: Any) -> Entry:
        table, sides = use(state.dataset), {name: use(side) for name, side in state.sides.items()}
        settings = as_plain(state.design(), lambda _: "")
        known = {"method": state.method, "settings": settings, "assumed": state.assumed()}
        return Entry(table=table, sides=sides, **known, **more)

    def in_the_field(field: Fieldwork) -> Entry:
        drawn = field.drawn and Drawn(
            seed=field.drawn.seed, fingerprint=digest(field.drawn.units), keep=field.drawn.keep
        )
        brought = field.brought and use(field.brought)
        answers, kept = field.answers, None
        if answers and work.keeps_answers:
            own = {name: answers[name] for name in ("variables", "called", "guessed")}
            kept = KeptAnswers(table=use(answers.dataset), weighting=answers.weighting().model_dump(), **own)
        more = {"counts": field.counts, "has_answers": answers is not None, "answers": kept}
        earlier = field.earlier and earlier_round(field.earlier)
        topped = field.topped and topped_up(field.topped)
        return entry(field.plan.state, drawn=drawn, brought=brought, earlier=earlier, topped=topped, **more)

    def topped_up(sample: TopUp) -> ToppedUp:
        outcomes = Dataset(f"{OUTCOMES_USED}.csv", Table(sample.tables[OUTCOMES_USED]))
        return ToppedUp(
            calls=calls_of(sample),
            outcomes=use(outcomes, is_of_answers=True),
            is_kept=work.keeps_answers,
            counts=listed_for(sample),
            fingerprint=digest(sample.units),
        )

    def earlier_round(earlier: Earlier) -> Round:
        name, source, notices = earlier.name, earlier.source, earlier.notices
        if isinstance(source, Fieldwork):
            return Round(name=name, source=in_the_field(source), notices=notices)
        return Round(name=name, source=use(source.dataset), marks=source.marks, notices=notices)

    def dashboard(published: Published) -> tuple[Publication, list[Entry]]:
        plans = [("", published.state), *published.scenarios]
        return published.publication, [entry(state, name=name) for name, state in plans]

    draft = Draft(
        seed=work.seed,
        pages=list(map(entry, work.pages)),
        scenarios=[entry(scenario.state, name=scenario.name) for scenario in work.scenarios],
        fieldwork=list(map(in_the_field, work.fieldwork)),
        publication=work.publication,
        published=work.published and dashboard(work.published),
        earlier=work.earlier and earlier_round(work.earlier),
        keep=work.keep,
        sources=sources,
        map=work.atlas.choices,
        boundaries=Named(key=shapes.fingerprint, name=shapes.name) if shapes else None,
    )
    return draft, own


def open_draft(
    draft: Draft, datasets: Mapping[str, Dataset], boundaries: Boundaries | None, progress: Progress
) -> tuple[Opened, bool]:
    """All of the draft whose tables are among `datasets`, and whether that is the whole of it."""
    tables = _Tables(draft, datasets)
    pages, pinned, drawn = (
        [entry for entry in entries if datasets.keys() >= entry.keys]
        for entries in (draft.pages, draft.scenarios, draft.fieldwork)
    )
    # The table of a next round is in no file. Its page then returns to the plan of its sample.
    pages += [entry for entry in drawn if all(page_of(own.method) != page_of(entry.method) for own in pages)]
    if not pages:
        raise InputError(
            "Nothing can be restored without its table.", "Choose the file, or discard the work."
        )
    remarks = [
        f"'{dataset.name}' is not the same table as before: it has {len(dataset.table):,} rows, and "
        f"'{draft.sources[key].name}' had {draft.sources[key].rows:,}. The figures are for the new one, "
        "without any changes that you had made to the other on the page."
        for key, dataset in datasets.items()
        if not tables.is_the_same(key)
    ]
    asides = []
    parts, fieldwork, scenarios = iter(portions(progress, len(drawn) + len(pinned))), [], []
    for entry, part in zip(drawn, parts, strict=False):
        if work := tables.fieldwork(entry, part):
            fieldwork.append(work)
            if entry.topped and work.topped is None:
                remarks.append(f"{PAGES[page_of(entry.method)].name}: {_NO_TOP_UP}")
            if entry.has_answers and work.answers is None:
                asides.append(f"{PAGES[page_of(entry.method)].name}: {_NO_ANSWERS}")
        else:
            remarks.append(
                f"{PAGES[page_of(entry.method)].name}: the sample that you had drawn did not come out the "
                "same, and is left out. If it is in the field, open the project that you saved with it."
            )
    for entry, part in zip(pinned, parts, strict=True):
        scenarios += solved_scenario(entry.name, tables.state_of(entry), None, remarks, part)
    earlier = tables.earlier(draft.earlier) if draft.earlier else None
    if draft.earlier and earlier is None:
        remarks.append(f"The next draw no longer follows {draft.earlier.name}. Choose it again under Draw.")
    elif draft.earlier and earlier and earlier.answers is None:
        asides += [_NO_EARLIER_ANSWERS] * getattr(draft.earlier.source, "has_answers", False)
    if draft.boundaries and boundaries is None:
        remarks.append(f"The boundaries were not kept. For the map, choose {draft.boundaries.name} again.")
    states, atlas = list(map(tables.state_of, pages)), Atlas(boundaries, draft.map)
    opened = Opened(
        states,
        scenarios,
        draft.seed,
        {},
        fieldwork,
        remarks + asides,
        atlas=atlas,
        publication=draft.publication,
        earlier=earlier,
        keep=draft.keep,
    )
    if draft.published and all(datasets.keys() >= entry.keys for entry in draft.published[1]):
        publication, (first, *others) = draft.published
        starts = tuple((entry.name, tables.state_of(entry)) for entry in others)
        opened = replace(opened, published=Published(publication, tables.state_of(first), starts))
    return opened, not remarks and datasets.keys() >= draft.sources.keys()


def table_bytes(table: Table | Boundaries) -> bytes:
    """A line of JSON that describes the table, and then its Parquet. Boundaries have their own form."""
    if isinstance(table, Boundaries):
        return table.packed
    contents, description = stored_tables.pack(table.frame)
    return json.dumps(description).encode() + b"\n" + contents


def dataset_from(content: bytes, source: Source) -> Dataset:
    description, _, contents = content.partition(b"\n")
    frame = stored_tables.unpack(contents, json.loads(description), f"'{source.name}'")
    return Dataset(source.name, Table(frame), source.read_options)


class _Tables:
    """The tables of a draft, each edited once as it had been; and its samples, each drawn once."""

    def __init__(self, draft: Draft, datasets: Mapping[str, Dataset]) -> None:
        self._sources, self._datasets = draft.sources, datasets
        self._edited: dict[str, Dataset] = {}
        self._drawn: dict[str, Fieldwork | None] = {}
        self._rounds: dict[str, Earlier | None] = {}

    def is_the_same(self, key: str) -> bool:
        source = self._sources[key]
        return bool(source.example or source.cells) or self._datasets[key].fingerprint == key

    def dataset(self, use: Use) -> Dataset:
        if (key := use.model_dump_json()) not in self._edited:
            # An edit names its row by position, which means nothing in another table.
            edits = [e for e in use.edits if self.is_the_same(use.key) or e[0] not in ("cell", "delete")]
            self._edited[key] = replayed(self._datasets[use.key], edits)
        return self._edited[key]

    def fieldwork(self, entry: Entry, progress: Progress = silent) -> Fieldwork | None:
        """None if it does not come out the same."""
        if (key := entry.model_dump_json()) not in self._drawn:
            work = _drawn_again(entry, self, progress)
            if work and entry.topped:
                work = work.with_top_up(self._topped_again(work, entry.topped))
            self._drawn[key] = (
                work.with_answers(self._answers_of(entry)) if work and (work.drawn or work.brought) else None
            )
        return self._drawn[key]

    def earlier(self, kept: Round) -> Earlier | None:
        if (key := kept.model_dump_json()) not in self._rounds and self._datasets.keys() >= kept.keys:
            given = kept.source
            source = (
                MarkedList(self.dataset(given), kept.marks)
                if isinstance(given, Use)
                else self.fieldwork(given)
            )
            if (
                isinstance(given, Entry)
                and given.topped
                and isinstance(source, Fieldwork)
                and not source.topped
            ):
                source = None
            self._rounds[key] = Earlier(kept.name, source, kept.notices) if source else None
        return self._rounds.get(key)

    def _topped_again(self, work: Fieldwork, kept: ToppedUp) -> TopUp | None:
        if kept.outcomes.key not in self._datasets or work.first_wave is None:
            return None
        counts = {number: Count(*count) for number, count in kept.counts.items()}
        sheet = with_counts(work.sheet, counts) if work.sheet else None
        try:
            topped = topped_again(work.first_wave, kept.calls, self.dataset(kept.outcomes).frame, sheet)
        except SurveyError:
            return None
        return topped if topped and digest(topped.units) == kept.fingerprint else None

    def _answers_of(self, entry: Entry) -> "Returned | None":
        if (kept := entry.answers) is None or kept.table.key not in self._datasets:
            return None
        from surveyalloc.analysis.settings import Weighting
        from surveyalloc_workbench.state.returned import Returned

        own = {"variables": kept.variables, "called": kept.called, "guessed": kept.guessed}
        return Returned.of_file(self.dataset(kept.table), **dict(Weighting(**kept.weighting)), **own)

    def state_of(self, entry: Entry) -> State:
        sides = {name: self.dataset(use) for name, use in entry.sides.items()}
        design = build_design(entry.method, entry.settings, lambda name, _: sides[name].frame)
        state = page_spec(page_of(entry.method)).spelt_out(State.of(design, self.dataset(entry.table)))
        return state.with_sides(sides).with_assumed(entry.assumed)


def _last_design(model: PageModel) -> State | None:
    """The settings on the page; or, while those make no design, the last that did."""
    try:
        model.state.design()
    except SurveyError:
        return model.solved.state if model.solved else None
    return model.state


def _source_of(dataset: Dataset) -> Source:
    frame, options = dataset.frame, dataset.read_options
    # A single row, such as a population size, is a setting rather than a table.
    is_kept = (dataset.is_typed or (options is None and len(frame) == 1)) and frame.columns.is_unique
    columns = json.loads(frame.to_json(double_precision=15)) if is_kept else {}
    return Source(
        name=dataset.name,
        rows=len(frame),
        read_options=None if options is None else dict(options),
        example=dataset.example,
        cells={name: list(cells.values()) for name, cells in columns.items()} or None,
    )


def _drawn_again(entry: Entry, tables: _Tables, progress: Progress) -> Fieldwork | None:
    state, drawn = tables.state_of(entry), entry.drawn
    earlier = tables.earlier(entry.earlier) if entry.earlier else None
    try:
        result = solve(state.design(), state.table, progress=portion(progress, 0, _SOLVED))
        drawing = portion(progress, _SOLVED, 1)
        sample = drawn_after(earlier, drawn.keep, result, drawn.seed, drawing) if drawn else None
    except SurveyError:
        return None
    if sample and drawn and digest(sample.units) != drawn.fingerprint:
        return None
    brought = tables.dataset(entry.brought) if entry.brought else None
    work = Fieldwork(Solved(state, result), sample, brought, earlier=earlier)
    return replace(work, counts={number: Count(*count) for number, count in entry.counts.items()})
