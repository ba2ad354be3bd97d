"""The tab in which an earlier sample is chosen, for the next draw to follow."""

from collections.abc import Callable
from typing import Any

from surveyalloc.errors import InputError
from surveyalloc.progress import Progress
from surveyalloc.projects.project import EXTENSION
from surveyalloc.sampling.rounds.register import Register
from surveyalloc_workbench.controls.following import followed_on
from surveyalloc_workbench.displays.listing import account
from surveyalloc_workbench.forms.loader import Loader
from surveyalloc_workbench.forms.marks import MarksForm
from surveyalloc_workbench.guide.earlier import check, needs_identifier, takes_identifier, why_not_followed
from surveyalloc_workbench.guide.topics import domains_in, has_clusters, strata_in
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import ProgressBar, box, button, markup, set_visible
from surveyalloc_workbench.state.fieldwork import Earlier
from surveyalloc_workbench.state.jobs import Report, Runner
from surveyalloc_workbench.state.marked_list import MarkedList
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import Html, joined, tag

OWN_SAMPLE, IN_TABLE = "Follow the page's sample", "It is marked in the page's table"
ReadRound = Callable[[str, bytes, str], Earlier]
"""From the name and the contents of a project, and the method of the page."""
_OF_NUMBERED = ("stratum_size", "unit", "pi", "row")
"""The columns by which the sample of a table of strata tells all."""
_UNDATED = (
    "The earlier strata are today's, so every unit is taken to have been on the list then, in the same "
    "stratum. If units have come or moved since, their probabilities are wrong. Then add a column with the "
    "strata of that time, which is empty for newcomers."
)
_INSTEAD = "To follow an earlier sample, plan with the method 'Precision targets'."


class _RoundLoader(Loader):
    """It takes a project too."""

    def __init__(self, use_table: Callable[[Dataset], object], use_project: Callable[[str, bytes], object]):
        super().__init__(lambda dataset, _: use_table(dataset))
        self._use_project = use_project

    def receive(self, name: str, content: bytes) -> None:
        if name.lower().endswith(EXTENSION):
            self.clear()
            self._use_project(name, content)
        else:
            super().receive(name, content)


class EarlierPanel(Panel):
    def __init__(self, read_round: ReadRound, *context: Any) -> None:
        super().__init__(*context)
        self._read_round, self._runner, report = read_round, Runner(), self.message.show
        self.loader, self._form = _RoundLoader(self._use_table, self._use_project), MarksForm(self._use_marks)
        self._words, self._chosen = markup("sa-prose"), markup("sa-note")
        self._own = button(OWN_SAMPLE, self._use_own, report)
        self._in_table = button(IN_TABLE, lambda: self._use_table(self.model.state.dataset), report)
        self._choosing = box(
            "sa-stack",
            self.loader.widget,
            box("sa-row", self._own, self._in_table),
            ProgressBar(self._runner, self._runner.cancel, report).widget,
            self.message.widget,
            self._form.widget,
        )
        self.widget.children = (self._chosen, self._words, self._choosing)

    def refresh(self) -> None:
        state, work, earlier = self.model.state, self.model.fieldwork, followed_on(self.model)
        refusal = why_not_followed(state)
        self._words.value = joined(tag("p", refusal), tag("p", _INSTEAD)) if refusal else _invitation(state)
        set_visible(self._choosing, not refusal)
        set_visible(self._own, work is not None and not (earlier and earlier.is_of(work)))
        set_visible(self._in_table, not state.dataset.example and _has_list(state))
        set_visible(self._chosen, earlier is not None)
        if earlier:
            todo = "Say on the left which column is the identifier, and" if _lacks_id(state) else "Now"
            heading = f"The next draw follows {earlier.name}. {todo} press 'Draw the sample'."
            self._chosen.value = account(heading, earlier.notices)

    def _use_project(self, name: str, content: bytes) -> None:
        method = self.model.state.method
        self._form.close()
        self._take(lambda: self._read_round(name, content, method), self.message.show)

    def _use_own(self) -> None:
        if work := self.model.fieldwork:
            self._form.close()
            self._take(lambda: Earlier.of(work), self.message.show)

    def _use_table(self, dataset: Dataset) -> None:
        self.message.show(None)
        is_numbered = not _has_list(self.model.state) and all(map(dataset.table.has, _OF_NUMBERED))
        if is_numbered or Register.is_in(dataset.table):
            self._form.close()
            self._take(lambda: Earlier(dataset.name, MarkedList(dataset)), self.message.show)
        elif _has_list(self.model.state):
            self._form.open(dataset, self.model.state)
        else:
            raise InputError(
                "The page's table lists no units, so none of them can be found in an earlier list.",
                "Load the project of that round, or its sample.csv. Or plan from today's list of units.",
            )

    def _use_marks(self, listed: MarkedList) -> None:
        name = f"the sample marked in {listed.dataset.name}"
        state, strata = self.model.state, listed.marks.stratum if listed.marks else ()
        todays = {*strata_in(state), *(name for crossing in domains_in(state) for name in crossing)}
        is_undated = listed.dataset is state.dataset and not has_clusters(state) and todays >= set(strata)
        self._take(lambda: Earlier(name, listed, (_UNDATED,) * is_undated), self._form.message.show)

    def _take(self, make: Callable[[], Earlier], report: Report) -> None:
        state = self.model.state

        def work(progress: Progress) -> Earlier:
            progress(0, "Reading the earlier sample")
            check(earlier := make(), state)
            return earlier

        def done(earlier: Earlier) -> None:
            work = self.model.fieldwork
            if earlier.answers is not None and not (work and earlier.answers is work.answers):
                self.shared.keeps_answers = False  # The user agreed for other answers than these.
            self._form.close()
            self.model.follow(earlier)

        self.message.show(None)
        self._runner.submit(work, done, report)


def _has_list(state: State) -> bool:
    return takes_identifier(state) or bool(state["psu"])


def _lacks_id(state: State) -> bool:
    return needs_identifier(state) and not state["id"]


def _invitation(state: State) -> Html:
    of_then = "the probability that each cluster had" if has_clusters(state) else "the strata of that time"
    marked = f"the whole list of that time, with a column that marks the sample, and {of_then};"
    sources = (
        "the saved project of that round. Your work on the page stays as it is;",
        *[marked] * _has_list(state),
        "or the file rotation.csv of a sample that itself followed another.",
    )
    return joined(
        tag("h3", "Keep, rotate or avoid an earlier sample"),
        tag(
            "p",
            "To measure a change, keep much of the last round. To spare the units of another survey, keep "
            "none. Load one of these:",
        ),
        tag("ul", *(tag("li", source) for source in sources)),
    )
