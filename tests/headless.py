"""What a user does on a page, without a browser. With no event loop running, all work is done at once."""

import html
import re

import ipywidgets as w
from ipydatagrid import DataGrid

from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc_workbench import dashboard, workbench
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.forms.confirm import CONFIRM
from surveyalloc_workbench.panels.views import Views
from surveyalloc_workbench.parts import on_show as visible


def text_of(widget):
    markup = " ".join(part.value for part in visible(widget) if isinstance(part, w.HTML))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Visitor:
    def __init__(self, page=None, **options):
        self.app, self.files = workbench(page, **options), {}
        self.app._bridge.download = self.files.__setitem__

    @property
    def page(self):
        return self.app._pages[self.app._current]

    @property
    def model(self):
        return self.page.model

    @property
    def text(self):
        return text_of(self.app)

    @property
    def messages(self):
        return [text_of(box) for box in self.having("sa-message")]

    def having(self, css):
        return [widget for widget in visible(self.app) if css in widget._dom_classes]

    def buttons(self, within=None):
        return [widget for widget in visible(within or self.app) if isinstance(widget, w.Button)]

    def press(self, label):
        next(button for button in self.buttons() if button.description == label).click()

    def go_to(self, page):
        self.choose("Method", page)

    def tab(self, title):
        return self.page.open_tab(title)

    @property
    def tabs(self):
        return [title for titles in self.page.tabs.values() for title in titles]

    def cards(self, title):
        """Of a tab, which it opens."""
        panel = self.tab(title)
        cards = getattr(panel.open(panel.titles[0]) if isinstance(panel, Views) else panel, "cards", ())
        return list(cards.values() if isinstance(cards, dict) else cards)

    def figure(self, name):
        """Of a tile."""
        (tiles,) = self.having("sa-headline")
        return html.unescape(re.search(rf"<dt>{name}</dt><dd[^>]*>([^<]*)", tiles.value)[1])

    def unfold_all(self):
        for fold in self.having("sa-fold"):
            if "sa-open" not in fold._dom_classes:
                fold.click()

    def inputs(self, kind):
        """(name, widget) for each input of a kind that stands under a control's name."""
        return [
            (html.unescape(re.search(r'sa-name"[^>]*>([^<]*)', control.children[0].value)[1]), widget)
            for control in self.having("sa-control")
            for widget in visible(control)
            if isinstance(widget, kind)
        ]

    def type(self, name, text):
        next(box for label, box in self.inputs(w.Text) if label == name).value = text

    def choose(self, name, option):
        picker, index = next(
            (picker, index)
            for label, picker in self.inputs(PICKERS)
            for index, text in enumerate(picker._options_labels)
            if label == name and text.startswith(option)
        )
        picker.index = index

    def pick(self, option):
        """Choose a radio button or one of a row of buttons, by the start of its label."""
        picker, index = next(
            (picker, index)
            for picker in visible(self.app)
            if isinstance(picker, w.RadioButtons | w.ToggleButtons)
            for index, text in enumerate(picker._options_labels)
            if text.startswith(option)
        )
        picker.index = index

    def tick(self, label, value=True):
        next(box for box in self.having("sa-tick") if box.description.startswith(label)).value = value

    def load(self, frame, name="mine.csv"):
        """Up to the questions about the table, on the landing page or another."""
        loader = self.tab("Table").loader if self.app._current else self.app._start.source.loader
        loader.receive(name, frame.to_csv(index=False).encode())
        self.press("Use this table")

    def use_table(self, frame, name="mine.csv"):
        self.load(frame, name)
        self.press(CONFIRM)

    def load_as(self, kind, table, name="more.csv"):
        """A second table, as a DataFrame or the bytes of a file."""
        panel = self.tab("Table")
        panel._kind.label = kind
        panel.loader.receive(name, _as_file(table))
        self.press("Use this table")

    def choose_in_loader(self, option):
        pickers = (part for part in visible(self.tab("Table").loader.widget) if isinstance(part, w.Dropdown))
        next(picker for picker in pickers if option in picker._options_labels).label = option

    def slider(self, name):
        return dict(self.inputs(w.IntSlider))[name]

    def grid(self):
        (grid,) = (grid for _, grid in self.inputs(DataGrid) if grid.editable)
        return grid

    def type_in_grid(self, row, column, text):
        self.grid()._cell_change_handlers({"row": row, "column": column, "value": text})

    def edit_cell(self, row, column, text):
        self.tab("Table").editor.widget._cell_change_handlers({"row": row, "column": column, "value": text})

    def delete_rows(self, *rows):
        self.tab("Table").editor.widget.selections = [{"r1": r, "r2": r, "c1": 0, "c2": 0} for r in rows]
        self.press("Delete selected rows")

    def draw(self):
        self.tab("Sample")
        self.press("Draw the sample")
        return self.model.fieldwork.sample

    def load_earlier(self, table, name):
        """A project, or a table up to the questions about its columns."""
        self.tab("Earlier sample").loader.receive(name, _as_file(table))
        if not name.endswith(".surveyalloc"):
            self.press("Use this table")

    def load_answers(self, table, name="returned.csv"):
        self.press("Answers")
        if self.model.fieldwork.answers:
            self.press("Replace…")
        self.page._views("Answers").receiving.loader.receive(name, _as_file(table))
        self.press("Use this table")

    def save(self):
        self.press("Save project")
        return self.files["project.surveyalloc"]


class Viewer(Visitor):
    """Of a dashboard."""

    def __init__(self, **options):
        self.app, self.files = dashboard(**options), {}
        self.app._bridge.download = self.files.__setitem__

    @property
    def choice(self):
        """As the link holds it."""
        return self.app._link.choice

    def arrive(self, choice):
        self.app._link._handle_custom_msg({"choice": choice}, [])


def opening(project):
    visitor = Visitor()
    visitor.app._open_project("p.surveyalloc", project)
    return visitor


def _as_file(table):
    return table if isinstance(table, bytes) else csv_bytes(table)


class Browser:
    """Stands in for the browser's store of drafts, from one visit to the next."""

    def __init__(self):
        self.text, self.tables = "", {}

    def visit(self, *arguments, **options):
        self.visitor = Visitor(*arguments, **options)
        self.bridge = self.visitor.app._bridge
        self.bridge.send, self.bridge.send_bytes = self._hear, self._hear
        self._say("drafts-open", id="earlier", text=self.text, when="today", tables=list(self.tables))
        return self.visitor

    def choose_file(self, name, frame):
        (offer,) = self.visitor.having("sa-offer")
        (upload,) = (w for w in offer.children[0].children[1].children if isinstance(w, Upload))
        content = _as_file(frame)
        upload._handle_custom_msg({"name": name, "size": len(content), "offset": 0}, [content])

    def _say(self, kind, **message):
        self.bridge._handle_custom_msg({"kind": kind, **message}, [])

    def _hear(self, message, content=None):
        if message["kind"] == "draft":
            self.text, wanted = message["text"], message["tables"]
            self.tables = {key: table for key, table in self.tables.items() if key in wanted}
            self._say("tables-wanted", keys=[key for key in wanted if key not in self.tables])
        elif message["kind"] == "table":
            self.tables[message["key"]] = content
        elif message["kind"] == "recall":
            content = self.tables[message["key"]]
            self.bridge._handle_custom_msg({"kind": "chunk", "start": 0}, [content])
            self._say("table", key=message["key"], size=len(content))


PICKERS = (w.Dropdown, w.ToggleButtons, w.RadioButtons)
