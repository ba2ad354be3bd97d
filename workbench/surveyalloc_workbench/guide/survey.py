"""One survey, whichever method's page is open: what the user last said on each topic, and where."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from surveyalloc.errors import InputError
from surveyalloc_workbench.guide import topics
from surveyalloc_workbench.guide.designs import Start
from surveyalloc_workbench.guide.switching import switched
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import State


class Survey:
    """A page takes over only what has changed since it was left.

    So a visit to a method for one variable costs the other pages none of theirs. Examples do not travel.
    """

    def __init__(self, start_of: Callable[[str], Start]) -> None:
        self._start_of = start_of
        self._sources: dict[str, State] = {}
        self._seen: dict[str, dict[str, State]] = {}
        """By page, the sources that it has taken in."""
        self._states: dict[str, State] = {}
        self._last: State | None = None
        """The last that the user made."""
        self._to_replace: set[str] = set()
        """The pages that have not been opened since a table was loaded. Others keep a table of their own."""
        self._is_listening = True

    def hear(self, state: State) -> None:
        """Of every state that a page comes to have."""
        page = page_of(state.method)
        old, self._states[page] = self._states.get(page), state
        if state.dataset.example or not self._is_listening:
            return
        said = topics.topics_of(state)
        if old is None or old.dataset.lineage is not state.dataset.lineage:
            self._to_replace = self._states.keys() - {page}
        if old is None or not self._is_of_survey(old) or not self._is_of_survey(state):
            self._sources = dict.fromkeys(said, state)
        else:
            before = topics.topics_of(old)
            changed = [topic for topic, value in said.items() if before.get(topic) != value]
            self._sources |= dict.fromkeys(changed, state)
        self._seen[page], self._last = dict(self._sources), state

    def restate(self, state: State) -> None:
        """The user has chosen this very state, so its page takes nothing over."""
        if not state.dataset.example:
            known = self._sources if self._is_of_survey(state) else {}
            said = topics.topics_of(state)
            stays = {t: s for t, s in known.items() if t not in said or topics.topics_of(s)[t] == said[t]}
            self._sources = dict.fromkeys(said, state) | stays
        self._seen[page_of(state.method)], self._last = dict(self._sources), state

    @contextmanager
    def deaf(self) -> Iterator[None]:
        """For changes that are not the user's."""
        self._is_listening = False
        try:
            yield
        finally:
            self._is_listening = True

    def opened(self, states: Sequence[State]) -> None:
        """The pages of a project stay as they were saved. The others take over its first design."""
        first = self._last = states[0]
        self._to_replace = set()
        self._sources = {} if first.dataset.example else dict.fromkeys(topics.topics_of(first), first)
        self._seen = {page_of(state.method): dict(self._sources) for state in states}

    def arriving(self, page: str, example: Callable[[], State]) -> State | None:
        """What a page is to show as it opens; None if there is nothing new for it."""
        seen, self._seen[page] = self._seen.get(page, {}), dict(self._sources)
        news = [topic for topic, source in self._sources.items() if seen.get(topic) is not source]
        own, is_to_replace = self._states.get(page), page in self._to_replace
        self._to_replace.discard(page)
        has_another_table = own and not own.dataset.example and not self._is_of_survey(own)
        if not news or (has_another_table and not is_to_replace):
            return None
        sources = self._sources
        if own and self._is_of_survey(own):
            sources = sources | {topic: own for topic in topics.topics_of(own) if topic not in news}
        else:
            news = list(sources)
        try:
            users = None if own is None or own.dataset.example else own
            return switched(sources, news, self._start_of(page), users, self._last)
        except InputError as error:
            stays = own or example()
            why = f"{error.cause} {error.remedy} So the page shows “{stays.dataset.name}”."
            return replace(stays, notes=replace(stays.notes, unsuited=why))

    def at_same_cost(self, state: State, total: dict[str, float], page: str) -> State:
        """The survey of `state` on another page, with this sample or budget and the page's own settings."""
        own = self._states.get(page)
        own = own if own and own.dataset.lineage is state.dataset.lineage else None
        start = self._start_of(page)
        # A cap would have to hold, and may cost more. Targets only say what matters most.
        dropped = (*topics.TOTALS, *(topics.TARGETS if start.one_variable or start.has_caps else ()))
        cleared = dict.fromkeys(field for name in dropped if (field := topics.field_for(state.method, name)))
        source = state.changed(cleared | total).without_assumed(total)
        sources = dict.fromkeys(topics.topics_of(source), source)
        return switched(sources, list(sources), start, own, source)

    def _is_of_survey(self, state: State) -> bool:
        source = self._sources.get(topics.TABLE)
        return source is not None and source.dataset.lineage is state.dataset.lineage
