"""What every control is, and the two that hold others."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.parts import box, button, discard, markup, on_value, set_class, set_visible
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import joined, tag

When = Callable[[State], object]


class Element:
    """Something in the column of controls. Its widgets are made when it is first visible."""

    def __init__(self, when: When | None = None) -> None:
        self._when = when
        self._built = False

    def attach(self, model: PageModel) -> w.Box:
        self.model = model
        self.widget = box("sa-stack")
        return self.widget

    def applies(self, state: State) -> bool:
        return self._when is None or bool(self._when(state))

    def show(self, state: State) -> None:
        visible = self.applies(state)
        set_visible(self.widget, visible)
        if visible:
            if not self._built:
                self._built = True
                self.build()
            self.update(state)

    def build(self) -> None:
        """Fill `self.widget`."""

    def update(self, state: State) -> None:
        """Show the state."""

    def leaves(self, state: State) -> Iterator["Element"]:
        """The single controls that it has for a state, folded away or not."""
        if self.applies(state):
            yield self

    def owns(self, field: str, state: State) -> bool:
        """Whether a message about this design field belongs here."""
        return False

    def reveal(self, field: str, state: State) -> "Element":
        """Unfold the way to the control that owns a field, and give that control."""
        return self

    def remedy(self, error: SurveyError) -> tuple[str, Callable[[], object]] | None:
        """A button's label and action that apply the error's nearest working value."""
        return None


class Control(Element):
    """A named input for the design field `field`, explained by the glossary entry of that name.

    `read` and `write` let it stand for something else: `write` gives the changes that a value makes.
    """

    def __init__(
        self,
        field: str,
        term: str | Term | None = None,
        *,
        when: When | None = None,
        read: Callable[[State], Any] | None = None,
        write: Callable[[State, Any], Mapping[str, Any] | State] | None = None,
        also_owns: Sequence[str] = (),
    ) -> None:
        super().__init__(when)
        self.field = field
        self.term = term if isinstance(term, Term) else TERMS[term or field]
        self._read = read or (lambda state: state[field])
        self._write = write or (lambda state, value: {field: value})
        self._owned = {field, *also_owns}
        self._showing = False

    def inputs(self) -> Sequence[w.Widget]:
        raise NotImplementedError

    def display(self, value: Any, state: State) -> None:
        raise NotImplementedError

    def build(self) -> None:
        term = self.term
        name = joined(tag("span", term.name, css="sa-name"), " ", tag("var", term.symbol))
        help_line = [markup("sa-help", tag("span", term.help, title=term.more))] if term.help else []
        self.name = markup("sa-label", name)
        self.widget.children = (self.name, *self.inputs(), *help_line)
        self.widget.add_class("sa-control")

    def update(self, state: State) -> None:
        self._showing = True
        try:
            self.display(self._read(state), state)
        finally:
            self._showing = False

    def owns(self, field: str, state: State) -> bool:
        return field in self._owned and self.applies(state)

    def listen(self, widget: w.Widget, handler: Callable[[Any], object]) -> None:
        """Call `handler` when the user changes a widget's value, but not when `display` does."""
        on_value(widget, lambda value: self._showing or handler(value), self.report)

    def report(self, error: SurveyError) -> None:
        error.field = self.field
        self.model.fail(error, self)

    def value_in(self, state: State) -> Any:
        return self._read(state)

    def with_value(self, state: State, value: Any) -> State:
        written = self._write(state, value)
        return written if isinstance(written, State) else state.changed(written)

    def commit(self, value: Any, *, gesture: bool = False) -> None:
        self.apply(self.with_value(self.model.state, value), gesture=gesture)

    def apply(self, written: Mapping[str, Any] | State, *, gesture: bool = False) -> None:
        state = written if isinstance(written, State) else self.model.state.changed(written)
        self.model.move_to(state, self if gesture else None)


class Group(Element):
    """Controls that depend on the state, such as one for each variable; remade when `key` changes."""

    def __init__(
        self,
        make: Callable[[Any], Sequence[Element]],
        key: Callable[[State], Hashable] = lambda state: None,
        *,
        when: When | None = None,
    ) -> None:
        super().__init__(when)
        self._make, self._key = make, key
        self._made: tuple[Hashable, Sequence[Element]] | None = None
        self._attached: Sequence[Element] = ()

    @classmethod
    def of(cls, *elements: Element, when: When | None = None) -> "Group":
        return cls(lambda _: elements, when=when)

    def update(self, state: State) -> None:
        elements, old = self._elements(state), self.widget.children
        remade = elements is not self._attached
        widgets = [element.attach(self.model) for element in elements] if remade else old
        for element in elements:
            element.show(state)
        if remade:
            self._attached, self.widget.children = elements, widgets
            discard(old)

    def owns(self, field: str, state: State) -> bool:
        return self.applies(state) and any(element.owns(field, state) for element in self._elements(state))

    def reveal(self, field: str, state: State) -> Element:
        return next(e for e in self._elements(state) if e.owns(field, state)).reveal(field, state)

    def leaves(self, state: State) -> Iterator[Element]:
        for element in self._elements(state) if self.applies(state) else ():
            yield from element.leaves(state)

    def _elements(self, state: State) -> Sequence[Element]:
        key = self._key(state)
        if self._made is None or self._made[0] != key:
            self._made = (key, self._make(key))
        return self._made[1]


class Section(Element):
    """Controls folded away under a title. While closed, it shows which of their settings are set.

    Those are the settings that its controls own, unless `about` names them.
    """

    def __init__(
        self, title: str, *elements: Element, when: When | None = None, about: Sequence[str] = ()
    ) -> None:
        super().__init__(when)
        self.title, self._about = title, about
        self._open = False
        self._group = Group.of(*elements, when=lambda state: self._open)
        self._all = Group.of(*elements)

    def build(self) -> None:
        self._fold = button(self.title, lambda: self.unfold(not self._open), self.model.fail, "sa-fold")
        self._summary = markup("sa-fold-summary")
        self.widget.children = (self._fold, self._summary, self._group.attach(self.model))

    def update(self, state: State) -> None:
        set_class(self._fold, "sa-open", self._open)
        summary = "" if self._open else " · ".join(self._set_in_words(state))
        self._summary.value = tag("span", summary, title=summary)
        set_visible(self._summary, bool(summary))
        self._group.show(state)

    def _set_in_words(self, state: State) -> list[str]:
        return [
            words
            for field, words in state.set_in_words().items()
            if (field in self._about if self._about else self._all.owns(field, state))
        ]

    def leaves(self, state: State) -> Iterator[Element]:
        yield from self._all.leaves(state) if self.applies(state) else ()

    def unfold(self, wanted: bool = True) -> None:
        self._open = wanted
        self.show(self.model.state)

    def owns(self, field: str, state: State) -> bool:
        return self.applies(state) and self._all.owns(field, state)

    def reveal(self, field: str, state: State) -> Element:
        self.unfold()
        return self._group.reveal(field, state)
