"""Several panels of which one is in view: the tabs of a step, or the views of a tab."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from surveyalloc_workbench.controls.base import Element, When
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import box, make, on_value, set_visible, show_only


class Views(Panel):
    """Each panel is made when it is first chosen. `changed` hears that another is in view.

    Those in `when` are offered only for some states.
    """

    def __init__(
        self,
        makers: Mapping[str, Callable[[], Panel]],
        css: str,
        *context: Any,
        changed: Callable[[], object] = lambda: None,
        when: Mapping[str, When] | None = None,
    ) -> None:
        super().__init__(*context)
        self.titles, self._makers, self._changed = list(makers), makers, changed
        self._when = when or {}
        self._panels: dict[str, Panel] = {}
        self.bar, self._body = make(w.ToggleButtons, css, options=self._offered()), box("sa-body")
        set_visible(self.bar, len(makers) > 1)
        on_value(self.bar, lambda _: self._switch(), self.model.fail)
        self.widget.children = (self.bar, self._body)
        self.widget.add_class("sa-views")

    def open(self, title: str) -> Panel:
        self.bar.value = title
        return self._in_view()

    def refresh(self) -> None:
        self._offer()
        panel = self._in_view()
        panel.refresh()
        show_only(self._body, panel.widget)

    def settings_changed(self) -> None:
        self._offer()
        self._in_view().settings_changed()

    def pause(self) -> None:
        for panel in self._panels.values():
            panel.pause()

    def let_go(self) -> None:
        for panel in self._panels.values():
            panel.let_go()

    def controls(self) -> list[Element]:
        return self._in_view().controls()

    def _offer(self) -> None:
        if self._when and (offered := self._offered()) != self.bar.options:
            self.bar.options = offered

    def _offered(self) -> tuple[str, ...]:
        return tuple(t for t in self.titles if t not in self._when or self._when[t](self.model.state))

    def _in_view(self) -> Panel:
        if (title := self.bar.value) not in self._panels:
            self._panels[title] = self._makers[title]()
        return self._panels[title]

    def _switch(self) -> None:
        self.pause()
        self.refresh()
        self._changed()
