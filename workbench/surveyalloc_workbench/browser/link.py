"""The button that copies a link to a viewer's choice, and the address that brings one."""

from collections.abc import Callable

from traitlets import Bool, Unicode

from surveyalloc_workbench.browser.bridge import Listener, script
from surveyalloc_workbench.state.jobs import Report, guarded


class Link(Listener):
    _esm = script("listening.js", "link.js")
    title = Unicode().tag(sync=True)
    choice = Unicode().tag(sync=True)
    is_served = Bool().tag(sync=True)
    """False in a preview."""

    def on_arrival(self, handler: Callable[[str], object], report: Report) -> None:
        """`handler` hears of the choice in the address, if it has one."""
        self.on_msg(guarded(lambda _, message, buffers: handler(str(message["choice"])), report))
