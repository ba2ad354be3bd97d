"""Takes a file or pasted cells, and shows what was read before it is used."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.analysis.missing_codes import may_be_code
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress, portion
from surveyalloc.reading.checks import table_guesses
from surveyalloc.reading.decoding import CODE_PAGES
from surveyalloc.reading.guesses import Guess
from surveyalloc.reading.reader import READ_OPTIONS, sheet_names
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.controls.choices import Option, offer
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Sheet
from surveyalloc_workbench.parts import (
    Message,
    ProgressBar,
    box,
    button,
    discard,
    labelled,
    make,
    markup,
    on_value,
    set_visible,
)
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.memory import return_memory
from surveyalloc_workbench.state.model import LARGE_TABLE
from surveyalloc_workbench.values.state import Dataset
from surveyalloc_workbench.values.text import counted, joined, shortened, tag

FORMATS = "CSV, text, Excel, OpenDocument, Parquet, SPSS, Stata and SAS files all open."
_AUTOMATIC = Option("Automatic", None)
_HEADER_ROWS = 30
_PICKERS = {
    "header_row": (
        "Column names are in",
        [Option("No row", 0), *(Option(f"Row {row}", row) for row in range(1, _HEADER_ROWS + 1))],
    ),
    "decimal": ("Decimal mark", [Option("Point (1.5)", "."), Option("Comma (1,5)", ",")]),
    "delimiter": (
        "Column separator",
        [
            Option("Comma", ","),
            Option("Semicolon", ";"),
            Option("Tab", "\t"),
            Option("Bar", "|"),
            Option("Space", " "),
        ],
    ),
    "encoding": (
        "Character set",
        [
            Option("UTF-8", "utf-8"),
            Option("UTF-16", "utf-16"),
            *(Option(n, c) for c, n in CODE_PAGES.items()),
        ],
    ),
}
_PREVIEW_ROWS = 200
_RECALLED = 90
_READING_SHARE = 0.85
"""Of the time. The rest goes into checks of the table."""


class Loader:
    """`use(dataset, answers)` may raise an error with choices; the one chosen comes back in `answers`."""

    def __init__(self, use: Callable[[Dataset, dict[str, Any]], object]) -> None:
        self._use = use
        self.usual_sheets: Sequence[str] = ()
        """A workbook opens on the sheet that has one of these names."""
        self.is_for_answers = False
        """Their own step deals with rows that stand twice, and with words such as "refused" among numbers."""
        self._file: tuple[str, bytes] | None = None
        self._options: dict[str, Any] = {}
        self._sheets: Sequence[str] = ()
        self._decided: list[Guess] = []
        """The guesses whose buttons were pressed. Their options stand over those of the pickers."""
        self.dataset: Dataset | None = None
        self.runner, self.message, self._preview = Runner(), Message(), Card(wide=True)
        self._facts, self._pickers = markup("sa-prose"), box("sa-row sa-fields")
        self._guesses = box("sa-stack")
        self._confirm = button("Use this table", self.confirm, self._fail, "sa-primary")
        actions = box("sa-row", self._confirm, button("Discard", self.clear, self._fail))
        self._pending = box(
            "sa-stack sa-pending sa-hidden",
            self._facts,
            self._guesses,
            self._pickers,
            actions,
            self._preview.widget,
        )
        self.widget = box(
            "sa-stack",
            Upload("Choose a file…", self.receive, self._fail),
            ProgressBar(self.runner, self.clear, self._fail).widget,
            self.message.widget,
            self._pending,
        )

    def receive(self, name: str, content: bytes) -> None:
        self.clear()
        self._file, self._options, self._sheets, self._decided = (name, content), {}, (), []
        self._read()

    def clear(self) -> None:
        self.runner.cancel()
        self._file = self.dataset = None
        self._preview.show(None)
        self.message.show(None)
        set_visible(self._pending, False)

    def confirm(self, answers: dict[str, Any] | None = None) -> None:
        if self.dataset:
            self._use(self.dataset, answers or {})
            self.clear()

    def _read(self, changes: dict[str, Any] | None = None) -> None:
        if self._file is None:
            return
        name, content = self._file
        changes = changes or {}
        self._options = {key: value for key, value in (self._options | changes).items() if value is not None}
        self._decided = [guess for guess in self._decided if not guess.options.keys() & changes.keys()]
        options = dict(self._options)
        for guess in self._decided:
            rules = options.get("rules", {}) | guess.options.get("rules", {})
            options |= guess.options | ({"rules": rules} if rules else {})
        self.dataset, self._confirm.disabled = None, True

        def work(progress: Progress) -> tuple[Dataset, list[Guess]]:
            progress(0, "Opening the file")
            self._sheets = sheet_names(content, name)
            if usual := [sheet for sheet in self._sheets if sheet in self.usual_sheets]:
                options.setdefault("sheet", usual[0])
            dataset = Dataset.read(name, content, options, portion(progress, 0, _READING_SHARE))
            guesses = [Guess(**guess) for guess in dataset.frame.attrs["guesses"]]
            guesses += table_guesses(
                dataset.table, portion(progress, _READING_SHARE, 1), repeats=not self.is_for_answers
            )
            if len(dataset.table) > LARGE_TABLE:
                return_memory()
            return dataset, guesses

        self.runner.submit(work, lambda read: self._show(*read), self._unreadable)

    def _decide(self, guess: Guess) -> None:
        self._decided = [*(other for other in self._decided if other != guess), guess]
        self._read()

    def _take_back(self, guess: Guess) -> None:
        self._decided = [other for other in self._decided if other != guess]
        self._read()

    def _show(self, dataset: Dataset, guesses: list[Guess]) -> None:
        self.dataset, frame = dataset, dataset.frame
        self.message.show(None)
        size = f"{counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}"
        self._facts.value = joined(
            tag("h3", f"{dataset.name}: {size}"),
            tag("p", frame.attrs.get("read_as", ""), " Check it below, then use it."),
        )
        self._show_guesses(guesses)
        caption = f"The first {_PREVIEW_ROWS} rows." if len(frame) > _PREVIEW_ROWS else ""
        self._preview.show(Sheet("", frame.head(_PREVIEW_ROWS), caption=caption))
        self._confirm.disabled = False
        self._show_pickers()
        doubts = list(frame.attrs.get("doubts", {}).values())
        if self.is_for_answers:
            doubts = [doubt for doubt in doubts if not may_be_code(str(doubt.get("found", "")))]
        for doubt in doubts[:1]:
            self._fail(SurveyError(**doubt))

    def _unreadable(self, error: SurveyError) -> None:
        self._facts.value = ""
        self._preview.show(None)
        self._show_guesses([])
        self._show_pickers()
        self._fail(error)

    def _show_guesses(self, guesses: list[Guess]) -> None:
        """Questions first, then what was done, then what the user has decided."""
        lines = [
            self._line(guess.notice, guess.action, partial(self._decide, guess), asks=guess.asks)
            for guess in sorted(guesses, key=lambda guess: not guess.asks)
        ]
        for guess in self._decided:
            text = f"You chose '{guess.action}' for: {shortened(guess.notice, _RECALLED)}"
            lines.append(self._line(text, "Take that back", partial(self._take_back, guess)))
        old, self._guesses.children = self._guesses.children, lines
        discard(old)

    def _line(self, text: str, label: str, action: Callable[[], object], *, asks: bool = False) -> w.Box:
        words = tag("p", tag("b", "Please check. "), text, role="status") if asks else tag("p", text)
        buttons = [button(label, action, self._fail)] if label else []
        return box("sa-row sa-guess" + " sa-asks" * asks, markup("sa-prose", words), *buttons)

    def _show_pickers(self) -> None:
        offered = dict(_PICKERS)
        if self._sheets:
            sheets = ("Sheet", [Option(sheet, sheet) for sheet in self._sheets])
            offered = {"sheet": sheets, "header_row": offered["header_row"], "decimal": offered["decimal"]}
        old = self._pickers.children
        self._pickers.children = [self._picker(key, *entry) for key, entry in offered.items()]
        discard(old)
        set_visible(self._pending, True)

    def _picker(self, key: str, name: str, known: list[Option]) -> w.Box:
        picker, options = make(w.Dropdown, "sa-choice"), [_AUTOMATIC, *known]
        offer(picker, options, self._options.get(key))
        on_value(picker, lambda position: self._read({key: options[position].value}), self._fail)
        return labelled(name, picker)

    def _fail(self, error: SurveyError) -> None:
        settle = self._read if error.field in READ_OPTIONS else self.confirm
        choices = [(label, partial(settle, {str(error.field): v})) for label, v in error.choices.items()]
        self.message.show(error, choices)
