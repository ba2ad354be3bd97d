"""Keeps a draft of the work in the browser, and offers it again after a reload or a dead kernel."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError, listing
from surveyalloc.mapping.boundaries import Boundaries, unpacked
from surveyalloc.progress import Progress
from surveyalloc.table import Table
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.parts import (
    Message,
    ProgressBar,
    box,
    button,
    discard,
    make,
    markup,
    on_value,
    set_visible,
)
from surveyalloc_workbench.session.session import Opened, Session
from surveyalloc_workbench.state.jobs import Report, Runner
from surveyalloc_workbench.values.catalogue import PAGES, page_of
from surveyalloc_workbench.values.state import PASTED, Dataset
from surveyalloc_workbench.values.text import counted, tag

if TYPE_CHECKING:
    from surveyalloc_workbench.session.drafts import Draft

QUIET = 0.4
"""Seconds without a change after which the draft is written."""
_CONSENT = (
    "What you set and type is kept in this browser, in case the page is reloaded. Tick this to keep a copy "
    "of the tables and boundaries that you loaded too. Leave it off on a shared computer."
)


class Drafting:
    """Sends the browser a draft after every change, and the tables too if the user agrees."""

    def __init__(self, session: Session, bridge: Bridge, report: Report) -> None:
        self._session, self._bridge, self._report = session, bridge, report
        self._runner, self._sender = Runner(), Runner()
        self._tables: dict[str, Table | Boundaries] = {}
        self._is_listening = self._has_changed = False
        self.consent = make(
            w.Checkbox, "sa-consent sa-hidden", description="Keep my table", tooltip=_CONSENT, indent=False
        )
        on_value(self.consent, lambda _: self._changed(), report)
        session.observe(lambda _: self._changed(), ["revision", "keeps_answers"])
        session.observe(lambda _: self._write(), "page")
        bridge.on("drafts-open", self._start, report)
        bridge.on("reconnected", lambda *_: self._write(), report)
        bridge.on("tables-wanted", self._send_tables, report)
        bridge.on("draft-failed", self._failed, report)

    def _start(self, message: dict[str, Any], content: bytes) -> None:
        self._is_listening = True
        self._write()

    def _changed(self) -> None:
        self._has_changed = True
        self._write()

    def _write(self) -> None:
        if not (self._is_listening and self._has_changed):
            return
        from surveyalloc_workbench.session.drafts import Work, make_draft

        def done(made: "tuple[Draft, dict[str, Table | Boundaries]]") -> None:
            draft, own = made
            set_visible(self.consent, bool(own.keys() - draft.answers_keys))
            self._tables = {
                k: table for k, table in own.items() if self.consent.value or k in draft.answers_keys
            }
            self._bridge.send(
                {"kind": "draft", "text": draft.model_dump_json(), "tables": list(self._tables)}
            )

        def gather(_: None) -> None:
            # The session is read on the page's thread, and only once the controls have come to rest.
            work = Work.of(self._session)
            self._runner.submit(lambda _: make_draft(work), done, self._report)

        self._runner.submit(lambda _: None, gather, self._report, delay=QUIET)

    def _send_tables(self, message: dict[str, Any], content: bytes) -> None:
        from surveyalloc_workbench.session.drafts import table_bytes

        wanted = {key: self._tables[key] for key in message["keys"] if key in self._tables}

        def done(packed: dict[str, bytes]) -> None:
            for key in packed.keys() & self._tables.keys():
                self._bridge.send_bytes({"kind": "table", "key": key}, packed[key])

        self._sender.submit(lambda _: {key: table_bytes(t) for key, t in wanted.items()}, done, self._report)

    def _failed(self, message: dict[str, Any], content: bytes) -> None:
        if self.consent.value or self._session.keeps_answers:
            self.consent.value = self._session.keeps_answers = False
            cause = "This browser has no room for your table, so only your settings are kept in it."
        else:
            self._is_listening = False
            cause = "This browser cannot keep your work in case the page is reloaded."
        raise SurveyError(cause, "Use Save project.")


class Offer:
    """The bar that offers an earlier draft, and asks for the tables that were not kept with it."""

    def __init__(self, session: Session, bridge: Bridge, restored: Callable[[Opened, bool], object]) -> None:
        """`restored` is told too whether the user had agreed to keep tables."""
        self._session, self._bridge, self._restored = session, bridge, restored
        self._runner, self._message = Runner(), Message()
        self._datasets: dict[str, Dataset] = {}
        self._boundaries: Boundaries | None = None
        self._text, self._actions = markup("sa-grow"), box("sa-row")
        progress = ProgressBar(self._runner, self._runner.cancel, self._message.show).widget
        self.widget = box(
            "sa-stack sa-offer sa-hidden",
            box("sa-row", self._text, self._actions),
            progress,
            self._message.widget,
        )
        bridge.on("drafts-open", self._offer, self._message.show)
        bridge.on("table", self._take_kept, self._message.show)

    def _offer(self, message: dict[str, Any], content: bytes) -> None:
        if not message.get("text"):
            return
        from surveyalloc_workbench.session.drafts import Draft

        if (draft := Draft.read(message["text"])) is None:
            return
        self._draft, self._id, self._kept = draft, message["id"], list(message["tables"])
        self._had_agreed, self._datasets = bool(set(self._kept) - draft.answers_keys), {}
        self._bridge.offered = self._id
        first = draft.pages[0]
        name = first.settings.get("name") or PAGES[page_of(first.method)].name
        pinned = f", with {counted(len(draft.scenarios), 'scenario')}" if draft.scenarios else ""
        source = draft.sources[first.table.key].name
        self._say(
            f"This browser has kept your work of {message['when']}.",
            f"{name}, on {source}{pinned}.",
            self._button("Restore my work", self._gather, "sa-primary"),
        )

    def _gather(self) -> None:
        """Come by each table in turn: from the page, from the browser, or else from the user."""
        originals = (dataset.original or dataset for dataset in self._session.datasets)
        loaded = {dataset.fingerprint: dataset for dataset in originals}
        for key, source in self._draft.sources.items():
            if dataset := self._datasets.get(key) or loaded.get(key) or source.at_hand():
                self._datasets[key] = dataset
        missing = [key for key in self._draft.sources if key not in self._datasets]
        shapes = [self._draft.boundaries.key] if self._draft.boundaries else []
        if kept := next((key for key in (*shapes, *missing) if key in self._kept), None):
            self._kept.remove(kept)
            self._bridge.send({"kind": "recall", "id": self._id, "key": kept})
        elif missing:
            self._ask_for(missing)
        else:
            self._restore()

    def _ask_for(self, missing: list[str]) -> None:
        source, *others = (self._draft.sources[key] for key in missing)
        later = f" After it: {listing(other.name for other in others)}." if others else ""
        actions = [Upload("Choose the file…", partial(self._take_file, missing[0]), self._message.show)]
        if any(self._datasets.keys() >= entry.keys for entry in (*self._draft.pages, *self._draft.fieldwork)):
            actions.append(self._button("Restore the rest", self._restore))
        request = f"Choose {source.name} again, or paste its cells."
        self._say(
            "Paste the cells of your table again." if source.name == PASTED else request,
            f"It had {counted(source.rows, 'row')}, and was not kept in this browser. A saved project that "
            f"holds it will do too.{later}",
            *actions,
        )

    def _take_kept(self, message: dict[str, Any], content: bytes) -> None:
        from surveyalloc_workbench.session.drafts import dataset_from

        if (named := self._draft.boundaries) and named.key == message["key"]:
            self._boundaries = unpacked(content, f"'{named.name}'")
            self._gather()
            return
        source = self._draft.sources[key := message["key"]]
        self._take(source.name, lambda _: {key: dataset_from(content, source)})

    def _take_file(self, key: str, name: str, content: bytes) -> None:
        from surveyalloc.projects.project import EXTENSION
        from surveyalloc_workbench.session.project_file import datasets_in

        sources = self._draft.sources

        def read(progress: Progress) -> dict[str, Dataset]:
            if not name.endswith(EXTENSION):
                return {key: Dataset.read(name, content, sources[key].read_options or {}, progress)}
            held = {dataset.fingerprint: dataset for dataset in datasets_in(name, content)}
            if key not in held:
                raise InputError(f"'{name}' does not hold {sources[key].name} as it was.", "Choose another.")
            return {key: dataset for key, dataset in held.items() if key in sources}

        self._take(name, read)

    def _take(self, name: str, read: Callable[[Progress], dict[str, Dataset]]) -> None:
        def work(progress: Progress) -> dict[str, Dataset]:
            progress(0, f"Reading {name}")
            return read(progress)

        def done(datasets: dict[str, Dataset]) -> None:
            self._datasets |= datasets
            self._gather()

        self._runner.submit(work, done, self._message.show)

    def _restore(self) -> None:
        from surveyalloc_workbench.session.drafts import open_draft

        def done(outcome: tuple[Opened, bool]) -> None:
            opened, is_complete = outcome
            self._session.keeps_answers |= bool(self._draft.answers_keys)
            self._restored(opened, self._had_agreed)
            if is_complete:
                self._bridge.send({"kind": "superseded", "id": self._id})
            self._close()

        boundaries = (self._boundaries or self._session.atlas.boundaries) if self._draft.boundaries else None
        work = partial(open_draft, self._draft, dict(self._datasets), boundaries)
        self._runner.submit(work, done, self._message.show)

    def _forget(self) -> None:
        self._bridge.send({"kind": "forget", "id": self._id})
        self._close()

    def _close(self) -> None:
        self._runner.cancel()
        self._datasets, self._boundaries = {}, None
        set_visible(self.widget, False)

    def _say(self, first: str, rest: str, *actions: w.Widget) -> None:
        self._message.show(None)
        self._text.value = tag("p", tag("b", first), " ", rest, role="status")
        ways_out = (self._button("Not now", self._close), self._button("Forget it", self._forget))
        old, self._actions.children = self._actions.children, (*actions, *ways_out)
        discard(old)
        set_visible(self.widget, True)

    def _button(self, label: str, action: Callable[[], object], css: str = "") -> w.Button:
        return button(label, action, self._message.show, css)
