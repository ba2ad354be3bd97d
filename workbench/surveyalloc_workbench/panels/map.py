"""The maps by domain: of the plan on show, and of the change between two plans."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from surveyalloc.errors import SurveyError
from surveyalloc.labels import natural_order
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.mapping.boundaries import Boundaries
from surveyalloc.mapping.colouring import Layer, coloured
from surveyalloc.mapping.joining import Join, join
from surveyalloc.mapping.scales import Scale
from surveyalloc.reports import map_layers
from surveyalloc.result import Result, level_labels
from surveyalloc.table import Table
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Map
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.boundaries import BoundariesFile, JoinChoices, NamePick
from surveyalloc_workbench.parts import box, button, markup, paragraph, set_class, set_visible
from surveyalloc_workbench.state.jobs import Runner, guarded
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import html

_PRECISION, _SAMPLE = "Precision", "Sample"
_HOW = (
    "For a map, load the boundaries of your domains, or of smaller areas that your table names. They are "
    "joined by name or code, and saved with the project. Nothing is fetched from the internet."
)


class MapPanel(Panel):
    """Draws on another thread, and again whenever the boundaries or the choices change."""

    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self.file, self.card, self.runner = BoundariesFile(self.shared), Card(wide=True), Runner()
        self.status = markup("sa-map-status sa-help sa-grow")
        self._is_in_view = False
        self.card.show(None)
        self.widget.add_class("sa-map-panel")
        self.shared.observe(guarded(self._follow_atlas, self.message.show), "atlas")

    def refresh(self) -> None:
        self._is_in_view = True
        self.message.show(None)
        self.file.show()
        self.draw()

    def draw(self) -> None:
        raise NotImplementedError

    def settings_changed(self) -> None:
        """The map stays until their result comes."""

    def pause(self) -> None:
        self._is_in_view = False
        self.runner.cancel()

    def say(self, sentence: str, *, is_guess: bool = False) -> None:
        self.status.value = html(sentence)
        set_class(self.status, "sa-map-guess", is_guess)

    def choose(self, name: str, value: str | None) -> None:
        self.shared.atlas = self.shared.atlas.choosing(**{name: value})

    def _follow_atlas(self, change: object) -> None:
        if self._is_in_view:
            self.refresh()


def map_of(joined: Join, layer: Layer, scale: Scale, remarks: Sequence[str]) -> Map:
    rows = sorted(zip(layer.domains, layer.details, strict=True), key=lambda row: natural_order(row[0]))
    caption = " ".join(filter(None, (layer.note, *remarks)))
    headings = [joined.link.partition, layer.measure]
    return Map(coloured(joined, layer, scale), headings, list(zip(*rows, strict=True)), caption)


class _Figures(NamedTuple):
    """What can be mapped."""

    table: Table
    estimates: pd.Index
    precision: Callable[[str, str | None], Layer]
    sample: Callable[[str], Layer]


class _Drawn(NamedTuple):
    join: Join
    variables: list[str]
    scale: Scale
    spec: Map


class _DomainMap(MapPanel):
    _ALL_VARIABLES = ""

    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        report = self.message.show
        self._scale: Scale | None = None
        self._is_unfolded = self._is_lost = False
        self._measure = NamePick("Show", self._start_anew, report)
        self._variable = NamePick("Variable", self._start_anew, report)
        self._partition = NamePick("By", partial(self.choose, "partition"), report)
        self._measure.show([_PRECISION, _SAMPLE], _PRECISION)
        self._choices, self._how = JoinChoices(self.shared, report), paragraph(_HOW)
        picks = (self._measure.widget, self._variable.widget, self._partition.widget)
        self._options = box(
            "sa-row sa-options", *picks, self.status, button("Boundaries…", self._fold, report)
        )
        self._joining = box("sa-stack sa-map-joining", self._how, self._choices.widget, self.file.widget)
        self.widget.children = (self._options, self._joining, self.message.widget, self.card.widget)

    def plans(self) -> Sequence[Solved] | None:
        raise NotImplementedError

    def figures(self, plans: Sequence[Solved]) -> _Figures:
        raise NotImplementedError

    def draw(self) -> None:
        atlas, plans = self.shared.atlas, self.plans()
        set_visible(self._how, atlas.boundaries is None)
        if atlas.boundaries is None or plans is None:
            self.runner.cancel()
            self._lay_out(None)
            self.card.show(None)
            return
        asked = (self._measure.value, self._variable.value, self._scale)
        work = partial(self._drawn, atlas.boundaries, atlas, plans, *asked)
        self.runner.submit(lambda _: work(), self._show, self._fail)

    def _drawn(
        self,
        boundaries: Boundaries,
        atlas: Atlas,
        plans: Sequence[Solved],
        measure: str,
        variable: str | None,
        before: Scale | None,
    ) -> _Drawn:
        figures = self.figures(plans)
        joined = join(boundaries, figures.table, figures.estimates, atlas.choices)
        partition, variables = joined.link.partition, list(dict.fromkeys(level_labels(figures.estimates, 2)))
        if measure == _SAMPLE:
            layer, variables = figures.sample(partition), []
        else:
            layer = figures.precision(partition, variable if variable in variables else None)
        scale = layer.scale(joined, before)
        spec = map_of(joined, layer, scale, [*joined.notices, *boundaries.notices])
        return _Drawn(joined, variables, scale, spec)

    def _show(self, drawn: _Drawn) -> None:
        joined, self._scale = drawn.join, drawn.scale
        self.card.show(drawn.spec)
        self.say(joined.sentence, is_guess=joined.is_guess)
        self._choices.show(joined)
        self._partition.show(joined.columns, joined.link.partition)
        if drawn.variables:
            self._variable.show(drawn.variables, self._variable.value, self._ALL_VARIABLES)
        set_visible(self._partition.widget, len(joined.columns) > 1)
        set_visible(self._variable.widget, len(drawn.variables) > 1)
        self._lay_out(joined)

    def _fail(self, error: SurveyError) -> None:
        self._lay_out(None)
        self.card.fail(error)

    def _lay_out(self, joined: Join | None) -> None:
        self._is_lost = joined is None or not joined.matches
        set_visible(self._options, joined is not None)
        set_visible(self._choices.widget, joined is not None)
        set_visible(self._joining, self._is_unfolded or self._is_lost)

    def _fold(self) -> None:
        self._is_unfolded = not self._is_unfolded
        set_visible(self._joining, self._is_unfolded or self._is_lost)

    def _start_anew(self, choice: object) -> None:
        self._scale = None
        self.refresh()


def _of_places(result: Result) -> pd.Index:
    """A gap belongs to two domains, and so to no place on the map."""
    index, places = result.precision.index, set(level_labels(result.levels.index, 1))
    return index[[domain in places for domain in level_labels(index, 1)]] if result.is_aim.any() else index


class ResultMap(_DomainMap):
    _ALL_VARIABLES = "The least precise"

    def plans(self) -> Sequence[Solved] | None:
        return [self.model.solved] if self.model.solved else None

    def figures(self, plans: Sequence[Solved]) -> _Figures:
        result = plans[0].result
        layers = (partial(map_layers.precision_layer, result), partial(map_layers.sample_layer, result))
        return _Figures(result.table, _of_places(result), *layers)


class ChangeMap(_DomainMap):
    _ALL_VARIABLES = "The worst off"

    def plans(self) -> Sequence[Solved] | None:
        return self.model.compared()

    def figures(self, plans: Sequence[Solved]) -> _Figures:
        from surveyalloc.comparing.comparison import compare

        comparison, name = compare({plan.name: plan.result for plan in plans}), plans[-1].name
        return _Figures(
            plans[0].result.table,
            comparison.domains.index.droplevel("scenario"),
            partial(map_layers.precision_change_layer, comparison, name),
            partial(map_layers.sample_change_layer, comparison, name),
        )
