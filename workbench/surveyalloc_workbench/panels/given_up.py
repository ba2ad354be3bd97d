"""The note that a large table is no longer kept."""

from functools import partial

import ipywidgets as w

from surveyalloc.errors import listing
from surveyalloc_workbench.parts import box, button, markup, set_visible
from surveyalloc_workbench.state.jobs import Report, guarded
from surveyalloc_workbench.state.shared import Shared
from surveyalloc_workbench.values.text import tag


def given_up_note(shared: Shared, report: Report) -> w.Box:
    words, close = markup("sa-grow"), button("Close", partial(setattr, shared, "given_up", ()), report)
    note = box("sa-row sa-note sa-above", words, close)

    def show(change: object = None) -> None:
        tables = shared.given_up
        set_visible(note, bool(tables))
        if tables:
            loss = f"Undo no longer goes back to the earlier {listing(tables, quote=False)}."
            remedy = f"If you need {'it' if len(tables) == 1 else 'one'}, load its file again."
            words.value = tag("p", tag("b", "To save memory:"), f" {loss} {remedy}", role="status")

    shared.observe(guarded(show, report), "given_up")
    show()
    return note
