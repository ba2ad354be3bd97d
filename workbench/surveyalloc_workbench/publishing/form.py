"""The author's side: what to publish, with a preview, and a viewer's link as a scenario."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.projects.publication import UNTITLED, Freed, Publication
from surveyalloc.solving import solve
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import Pick, Ticks
from surveyalloc_workbench.guide.topics import field_for, goal_in
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.spec import PageSpec
from surveyalloc_workbench.parts import (
    Message,
    box,
    button,
    discard,
    labelled,
    make,
    markup,
    on_value,
    set_visible,
)
from surveyalloc_workbench.publishing.board import Board
from surveyalloc_workbench.publishing.choice import Chosen
from surveyalloc_workbench.publishing.content import Content, charts_of
from surveyalloc_workbench.publishing.freedom import Free, name_of, offered
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.published import Published
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Solved, State
from surveyalloc_workbench.values.text import html, joined, tag
from surveyalloc_workbench.values.typed_numbers import Scale, answered_by, read_number, write_number

SpecOf = Callable[[str], PageSpec]
FROM_A_LINK = "A viewer's choice"
_SERVING = (
    "To serve it, run `surveyalloc {}.surveyalloc` where you saved it. The file holds your table, so "
    "send viewers the address, and not the file."
)
_NO_ANSWERS = (
    " It leaves out your answers, and a sample that followed another or was topped up: to keep those, press "
    "Save project."
)
_PILOT = (
    "The plan of a next round holds single answers as its pilot. Viewers do not see them, but they are in "
    "the saved file, so take care whom you give that."
)


class _Line:
    """A free setting's name and range."""

    def __init__(self, free: Free, change: Callable[[str, Freed | None], object], report: Any) -> None:
        self._free, self._change = free, change
        self._name = make(w.Text, "sa-text-box", value=free.name, continuous_update=False)
        css = "sa-number sa-percent" if free.scale is Scale.PERCENT else "sa-number"
        ends = () if free.options else free.ends
        self._ends = [
            make(w.Text, css, value=write_number(end, free.scale), continuous_update=False) for end in ends
        ]
        for part in (self._name, *self._ends):
            on_value(part, partial(self._read, part), report)
        title = name_of(free.key, free.control)
        fields = [
            labelled(f"{title}: {word}", end)
            for word, end in zip(("least", "most"), self._ends, strict=False)
        ]
        remove = button("Remove", partial(change, free.key, None), report, tip=f"Lock {title} again")
        self.widget = box(
            "sa-stack sa-freed",
            box("sa-row sa-fields", labelled(f"Name of {title}", self._name), remove),
            *fields,
        )

    def _read(self, changed: w.Text, text: str) -> None:
        with answered_by(partial(setattr, changed, "value"), text):
            ends = [read_number(part.value, self._free.scale) for part in self._ends]
        if None in ends:
            raise InputError("A range needs both of its ends.", "Type a number.")
        named = dict(zip(("low", "high"), ends, strict=False))
        self._change(self._free.key, Freed(setting=self._free.key, name=self._name.value.strip(), **named))


class PublishPanel(Panel):
    """Its `form` stands in place of the page's controls. `save` downloads the project."""

    def __init__(
        self, spec_of: SpecOf, go_to: Callable[[State], object], save: Callable[[], object], *context: Any
    ) -> None:
        super().__init__(*context)
        self._spec_of, self._go_to, self._save, self._runner = spec_of, go_to, save, Runner()
        self._spec = spec_of(page_of(self.model.state.method))
        self._problem, self._link_message = Message(), Message()
        self._content: Content | None = None
        self._shown: object = None
        self._left_out: set[str] = set()
        self._lines: dict[str, _Line] = {}
        self._is_showing = False
        report = self._problem.show
        self._title = make(w.Text, "sa-text-box", continuous_update=False)
        self._text = make(w.Textarea, "sa-text-area", continuous_update=False, rows=3)
        on_value(self._title, lambda title: self._edit(title=title.strip() or UNTITLED), report)
        on_value(self._text, lambda text: self._edit(text=text), report)
        self._free, self._adder = box("sa-stack"), Pick(self._add, report, w.Dropdown)
        self._charts = Ticks(lambda keys: self._edit(charts=keys), report)
        self._scenarios = Ticks(self._choose_scenarios, report)
        self._link = make(
            w.Text, "sa-text-box", continuous_update=False, placeholder="Paste it, and press Enter"
        )
        on_value(self._link, self._follow_link, self._link_message.show)
        self._scenario_field = labelled("Scenarios to start from", self._scenarios.widget)
        self.form = box(
            "sa-stack sa-publishing",
            labelled("Title", self._title),
            labelled("Text for the viewers", self._text),
            labelled("What viewers may change", self._adder.widget),
            self._free,
            labelled("Charts", self._charts.widget),
            self._scenario_field,
            labelled("A viewer's link", self._link).add_class("sa-rule"),
            markup("sa-help", "It becomes a scenario, and its settings go on the page."),
            self._link_message.widget,
        )
        self._state, self._warning, self._preview = (
            markup("sa-grow"),
            markup("sa-question"),
            box("sa-preview"),
        )
        self._withdraw = button("Withdraw it", self._take_back, report)
        publish = button("Publish and save", self._publish, report, "sa-primary")
        self.widget.children = (
            box("sa-row", publish, self._withdraw, self._state),
            self._problem.widget,
            self._warning,
            self._preview,
        )

    @property
    def _publication(self) -> Publication:
        if self.shared.publication is None:
            state = self.model.state
            goal = (field_for(state.method, name) for name in goal_in(state))
            controls = offered(self._spec, state)
            first = [Freed(setting=key) for key in goal if key in controls]
            return Publication(title=state["name"] or UNTITLED, controls=tuple(first))
        return self.shared.publication

    def refresh(self) -> None:
        plan = self.model.solved if self.model.settled else None
        wanted = (plan, self._publication, self._chosen_scenarios(), self.shared.atlas)
        if wanted != self._shown:
            self._shown, self._content = wanted, None
            try:
                self._show_form(self.model.current())
                self._content = Content.of(self._publication, self._spec, self.model.current(), *wanted[2:])
                self._problem.show(None)
            except SurveyError as error:
                self._problem.show(error, self._remedies())
            self._show_preview()
        self._show_state()

    def let_go(self) -> None:
        if self._content and self._content.plan.state.dataset is not self.model.state.dataset:
            self._shown = self._content = None
            self._show_preview()

    def _remedies(self) -> list[tuple[str, Callable[[], object]]]:
        """For a form that was filled in for another design."""
        controls, charts = (
            offered(self._spec, self.model.state),
            charts_of(self._spec, self.shared.atlas, self.model.state),
        )
        fitting = {
            "controls": tuple(freed for freed in self._publication.controls if freed.setting in controls),
            "charts": tuple(key for key in self._publication.charts if key in charts),
        }
        is_same = self._publication.model_copy(update=fitting) == self._publication
        return [] if is_same else [("Take out what this design lacks", partial(self._edit, **fitting))]

    def _show_form(self, plan: Solved) -> None:
        publication, controls = self._publication, offered(self._spec, plan.state)
        self._is_showing = True
        try:
            self._title.value, self._text.value = publication.title, publication.text
        finally:
            self._is_showing = False
        taken = {freed.setting: freed for freed in publication.controls if freed.setting in controls}
        others = [Option(name_of(key, control), key) for key, control in controls.items() if key not in taken]
        self._adder.show([Option("Add a setting…", None), *others], None)
        charts = charts_of(self._spec, self.shared.atlas, self.model.state)
        self._charts.show({key: name for key, (name, _) in charts.items()}, publication.charts)
        names = {scenario.name: scenario.name for scenario in self.model.scenarios}
        self._scenarios.show(names, [scenario.name for scenario in self._chosen_scenarios()])
        set_visible(self._scenario_field, bool(names))
        # A line that stays keeps its boxes, in which the author may be typing.
        discard([line.widget for key, line in self._lines.items() if key not in taken])
        self._lines = {
            key: self._lines.get(key) or self._line(freed, controls, plan) for key, freed in taken.items()
        }
        self._free.children = [line.widget for line in self._lines.values()]

    def _line(self, freed: Freed, controls: Any, plan: Solved) -> _Line:
        try:
            free = Free.of(freed, controls, plan)
        except InputError:
            # The line must be there for its range to be mended.
            control = controls[freed.setting]
            name = freed.name or name_of(freed.setting, control)
            free = Free(freed.setting, name, control, [freed.low or 0, freed.high or 0])
        return _Line(free, self._change, self._problem.show)

    def _show_preview(self) -> None:
        old, content = self._preview.children, self._content
        self._preview.children = [Board(content, self.bridge)] if content else []
        discard(old)
        warning = content.warning() if content else ""
        warning = f"{warning} {_PILOT * self.shared.plans_hold_answers}".strip()
        self._warning.value = tag("p", warning, role="alert")
        set_visible(self._warning, bool(warning))

    def _show_state(self) -> None:
        published = self.shared.published
        set_visible(self._withdraw, published is not None)
        if published is None:
            self._state.value = html("Below is what viewers will see. Nothing is published yet.")
        elif published == self._to_publish():
            text = (
                _SERVING.format("dashboard") + _NO_ANSWERS
                if self.shared.has_answers or self.shared.has_rounds
                else _SERVING.format("project")
            )
            before, command, after = text.split("`")
            self._state.value = joined(
                tag("b", "Published in the project. "), before, tag("code", command), after
            )
        else:
            self._state.value = html(
                f"“{published.publication.title}” stays as it was published, until you publish again."
            )

    def _chosen_scenarios(self) -> list[Solved]:
        return [scenario for scenario in self.model.scenarios if scenario.name not in self._left_out]

    def _to_publish(self) -> Published | None:
        if (content := self._content) is None:
            return None
        return Published(
            content.publication, content.plan.state, tuple((s.name, s.state) for s in content.scenarios)
        )

    def _edit(self, **changes: Any) -> None:
        if not self._is_showing:
            self.shared.publication = self._publication.model_copy(update=changes)
            self.refresh()

    def _add(self, key: str | None) -> None:
        if key:
            self._edit(controls=(*self._publication.controls, Freed(setting=key)))

    def _change(self, key: str, new: Freed | None) -> None:
        controls = (new if freed.setting == key else freed for freed in self._publication.controls)
        self._edit(controls=tuple(filter(None, controls)))

    def _choose_scenarios(self, names: tuple[str, ...]) -> None:
        self._left_out = {scenario.name for scenario in self.model.scenarios} - set(names)
        self.refresh()

    def _publish(self) -> None:
        def publish() -> None:
            self._shown = None
            self.refresh()
            if self._content:
                self.shared.publication, self.shared.published = self._publication, self._to_publish()
                self._show_state()
                self._save()

        self.model.when_settled(publish, self._problem.show)

    def _take_back(self) -> None:
        self.shared.published = None
        self._show_state()

    def _follow_link(self, link: str) -> None:
        self._link_message.show(None)
        if not link.strip():
            return
        chosen, published = Chosen.of_link(link), self.shared.published or self._to_publish()
        if published is None:
            raise InputError(
                "There is no dashboard here to follow the link.", "Open the project that it was published in."
            )

        def done(solved: Solved) -> None:
            self._link.value = ""
            self._left_out.add(self.model.pins.add(solved).name)
            self._go_to(solved.state)

        self._runner.submit(
            partial(_followed, chosen, published, self._spec_of), done, self._link_message.show
        )


def _followed(chosen: Chosen, published: Published, spec_of: SpecOf, progress: Progress) -> Solved:
    """The plan of a viewer's link."""
    start = published.state
    plan = Solved(start, solve(start.design(), start.table, progress=progress))
    controls = offered(spec_of(page_of(start.method)), start)
    free = {freed.setting: Free.of(freed, controls, plan) for freed in published.publication.controls}
    state = chosen.state({"": start, **dict(published.scenarios)}, free)
    return Solved(state, solve(state.design(), state.table, progress=progress), FROM_A_LINK)
