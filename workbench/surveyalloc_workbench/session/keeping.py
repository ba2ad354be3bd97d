"""What stands between the header and a page when earlier work comes back, from a project or a draft."""

import hashlib
import json
import os
from collections.abc import Callable
from functools import partial

import ipywidgets as w

from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.parts import box, button, discard, markup, set_visible
from surveyalloc_workbench.session.restoring import Drafting, Offer
from surveyalloc_workbench.session.session import Opened, Session
from surveyalloc_workbench.state.jobs import Report, guarded
from surveyalloc_workbench.values.catalogue import ANSWERS, page_of
from surveyalloc_workbench.values.text import joined, tag


class Keeping:
    def __init__(
        self,
        session: Session,
        bridge: Bridge,
        main: w.Box,
        open_page: Callable[[str], object],
        report: Report,
    ) -> None:
        """`main` holds the pages, and is hidden while a saved plan stands in for one."""
        self._session, self._bridge, self._main, self._open_page = session, bridge, main, open_page
        self._is_answering = False
        bridge.scope = _scope(session)
        self.consent = Drafting(session, bridge, report).consent
        self._remarks, self._saved_plan = markup("sa-grow"), box("sa-stack")
        understood = button("Understood", partial(setattr, session, "remarks", ()), report)
        self._remark_bar = box("sa-row sa-offer sa-hidden", self._remarks, understood)
        offer = Offer(session, bridge, self._restore)
        self.widget = box("sa-keeping", offer.widget, self._remark_bar, self._saved_plan)
        session.observe(guarded(lambda _: self._show_remarks(), report), "remarks")
        session.observe(guarded(lambda _: self._show_saved_plan(), report), ["held", "page"])

    def follow_step(self, step: str | None) -> None:
        """A saved plan's sample may be in the field, so its answers can be worked on without giving it up."""
        if self._is_answering != (step == ANSWERS):
            self._is_answering = step == ANSWERS
            self._show_saved_plan()

    def _restore(self, opened: Opened, keeps_tables: bool) -> None:
        self._session.restore(opened)
        self._open_page(page_of(opened.states[0].method))
        self.consent.value |= keeps_tables
        self._session.touch()

    def _show_remarks(self) -> None:
        remarks = self._session.remarks
        self._remarks.value = joined(*(tag("p", remark, role="status") for remark in remarks))
        set_visible(self._remark_bar, bool(remarks))

    def _show_saved_plan(self) -> None:
        session, page = self._session, self._session.page
        old, self._saved_plan.children = self._saved_plan.children, ()
        discard(old)
        stands_in = page in session.held and not self._is_answering
        set_visible(self._main, not stands_in)
        if page is not None and stands_in:
            from surveyalloc_workbench.session.saved_plan import SavedPlan

            source = session.models[page].state.dataset.name
            view = SavedPlan(
                session.held[page], source, session.atlas, self._bridge, partial(session.release, page)
            )
            self._saved_plan.children = (view.widget,)


def _scope(session: Session) -> str:
    """Tells this notebook's workbench from another's, and from others in it, without naming a path."""
    notebook = os.environ.get("JPY_SESSION_NAME", os.getcwd())
    columns = [list(dataset.frame.columns) for dataset in session.datasets]
    return hashlib.sha256(json.dumps([notebook, session.pages, columns]).encode()).hexdigest()[:16]
