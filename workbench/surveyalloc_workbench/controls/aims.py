"""The control for aims: a folding card for each, and a list that adds one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.design_words import aim_described
from surveyalloc.result import Result
from surveyalloc.targets.aims import AIMS, SurveyAim
from surveyalloc_workbench.controls.aim_settings import AimSettings, field_of
from surveyalloc_workbench.controls.base import Element, Group, Section, When
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.glossary.aims import WORDINGS
from surveyalloc_workbench.parts import box, button, paragraph
from surveyalloc_workbench.state import aims
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import counted

MOST_CARDS = 12
NO_LEVEL_TARGET = "Set no target for levels"


class _Action(Element):
    def __init__(self, label: str, changes: Callable[[State], Any], when: When | None = None) -> None:
        super().__init__(when)
        self._label, self._changes = label, changes

    def build(self) -> None:
        self.widget.children = (box("sa-row", button(self._label, self._act, self.model.fail)),)

    def _act(self) -> None:
        self.model.change(self._changes(self.model.state))


class _Remark(Element):
    def __init__(self, text: str, when: When | None = None) -> None:
        super().__init__(when)
        self._text = text

    def build(self) -> None:
        self.widget.children = (paragraph(self._text).add_class("sa-help"),)


class _Card(Section):
    def __init__(self, title: str, settings: AimSettings, *, is_open: bool) -> None:
        remove = _Action("Remove this aim", partial(aims.removed, place=settings.place))
        super().__init__(title, *settings.controls(), remove)
        self._settings, self._open = settings, is_open

    def build(self) -> None:
        super().build()
        self.widget.add_class("sa-aim")

    def _set_in_words(self, state: State) -> list[str]:
        aim = aims.aims_of(state)[self._settings.place]
        if not isinstance(aim, SurveyAim):
            return ["It is not complete."]
        return [aim_described(aim, aims.in_points(state, vars(aim)))]


class _Adder(Choice):
    def inputs(self) -> Sequence[w.Widget]:
        self.widget.add_class("sa-aims")
        return super().inputs()[:1]


class AimsControl(Group):
    """Without aims, it is only its list. It edits one setting of one aim at a time, so all else stays."""

    def __init__(self) -> None:
        adder = _Adder(AIMS, self._kinds, read=lambda _: None, write=self._added)
        parts = (adder, Group(self._cards, self._shown, when=aims.aims_of))
        super().__init__(lambda _: parts, when=aims.kinds_taken)
        self._is_empty = False

    def show(self, state: State) -> None:
        """While there are no aims, a move of another control costs nothing here."""
        was_empty, self._is_empty = self._is_empty, not aims.aims_of(state)
        if not (was_empty and self._is_empty):
            super().show(state)

    def reveal(self, field: str, state: State) -> Element:
        """A message stands beside the correlation that is lacking, or else under the cards."""
        if field != AIMS:
            return super().reveal(field, state)
        for place, entry in enumerate(aims.aims_of(state)):
            own = field_of(place, "correlation")
            if aims.lacks_correlation(aims.fields_of(entry)) and self.owns(own, state):
                return super().reveal(own, state)
        return self

    def _kinds(self, state: State) -> list[Option]:
        prompt = "Add another…" if aims.aims_of(state) else "Add a change, a gap, a ratio…"
        return [
            Option(prompt, None),
            *(Option(WORDINGS[kind].wish, kind) for kind in aims.kinds_taken(state)),
        ]

    def _added(self, state: State, kind: str | None) -> dict[str, Any]:
        return aims.added(state, kind, self._result()) if kind else {}

    def _result(self) -> Result | None:
        return self.model.solved.result if self.model.solved else None

    def _shown(self, state: State) -> tuple[tuple[str, ...], int]:
        entries = aims.aims_of(state)
        return tuple(aims.fields_of(entry)["kind"] for entry in entries[-MOST_CARDS:]), len(entries)

    def _cards(self, key: tuple[tuple[str, ...], int]) -> list[Element]:
        kinds, count = key
        unshown = count - len(kinds)
        cards = [
            _Card(
                f"{f'{place + 1}. ' * (count > 1)}{WORDINGS[kind].wish}",
                AimSettings(place, kind, self._result),
                is_open=place == count - 1,
            )
            for place, kind in enumerate(kinds, unshown)
        ]
        rest = f"The design has {counted(unshown, 'earlier aim')} too. They count, and stay as they are."
        both = "The sample also meets the targets for levels, below. Your aims need none."
        return [
            *[_Remark(rest)] * (unshown > 0),
            *cards,
            Group.of(
                _Remark(both),
                _Action(NO_LEVEL_TARGET, lambda _: aims.LEVEL_TARGETS),
                when=lambda state: aims.has_level_targets(state) and aims.has_aimed_precision(state),
            ),
        ]
