"""The one message of a model, which stands beside the control that its error is about."""

from collections.abc import Callable, Iterable, Sequence

import ipywidgets as w

from surveyalloc_workbench.controls.base import Control, Element
from surveyalloc_workbench.parts import Message, box, discard, on_show
from surveyalloc_workbench.state.model import PageModel

Remedies = Sequence[tuple[str, Callable[[], object]]]


class Placing:
    def __init__(self, model: PageModel) -> None:
        self._model = model
        self._message: Message | None = None
        self._host = self.general = box("sa-stack")
        """Where it stands without a control."""

    def owner(self, elements: Iterable[Element], *roots: w.Widget) -> Element | None:
        """The control beside which the error belongs, brought into view. `roots` hold all that is on show."""
        error, state, source = self._model.error, self._model.state, self._model.error_source
        if error is None or error.field is None:
            return None
        in_view = (part for root in roots for part in on_show(root))
        if isinstance(source, Element) and any(part is source.widget for part in in_view):
            return source
        return next((e.reveal(error.field, state) for e in elements if e.owns(error.field, state)), None)

    def show(self, owner: Element | None, remedies: Remedies, *, beside: bool = True) -> None:
        error, host = self._model.error, owner.widget if owner and beside else self.general
        if self._message and (error is None or self._message.widget not in host.children):
            old, self._message = self._message.widget, None
            if self._host.comm is not None:
                self._host.children = [child for child in self._host.children if child is not old]
            discard([old])
            self._host = self.general
        if error:
            if self._message is None:
                self._message, self._host = Message(), host
                host.children = (*host.children, self._message.widget)
            title = owner.term.name if isinstance(owner, Control) else self._model.state.title_of(error.field)
            self._message.show(error, remedies, title)
