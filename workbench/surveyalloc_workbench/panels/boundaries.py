"""Loading boundaries, and the choice of how they are joined to the table."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc.mapping.boundaries import Boundaries
from surveyalloc.mapping.joining import Join
from surveyalloc.mapping.reader import read_boundaries, refuse_large, size_limit
from surveyalloc.progress import Progress
from surveyalloc_workbench.browser.upload import Upload
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.parts import Message, ProgressBar, box, button, labelled, markup, set_visible
from surveyalloc_workbench.state.jobs import Report, Runner
from surveyalloc_workbench.state.shared import Shared
from surveyalloc_workbench.values.text import counted, html, shortened

_MOST_OFFERED = 2000


class NamePick:
    """A list of names under its own."""

    def __init__(self, name: str, changed: Callable[[Any], object], report: Report) -> None:
        self._pick = Pick(changed, report, w.Dropdown)
        self.widget = labelled(name, self._pick.widget)

    @property
    def value(self) -> Any:
        return self._pick.value

    def show(self, names: Iterable[str], chosen: str | None, none: str = "") -> None:
        """`none` is the label of an option for none of them."""
        options = [*([Option(none, None)] if none else []), *(Option(name, name) for name in names)]
        values = [option.value for option in options]
        self._pick.show(options, chosen if chosen in values else next(iter(values), None))


class BoundariesFile:
    """The boundaries belong to the visitor, and so serve every map of every method."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._runner, self._message = shared, Runner(), Message()
        report = self._message.show
        self.upload = Upload("Choose boundaries…", self.receive, report, drop_zone=False)
        self.upload.check_size = lambda name, size: refuse_large(size, f"The size of '{name}' is")
        self._about = markup("sa-help sa-grow")
        self._remove = button("Remove the boundaries", partial(self._keep, None), report)
        self.widget = box(
            "sa-stack",
            box("sa-row", self.upload, self._remove, self._about),
            ProgressBar(self._runner, self._runner.cancel, report).widget,
            self._message.widget,
        )

    def show(self) -> None:
        held = self._shared.atlas.boundaries
        set_visible(self._remove, held is not None)
        about = f"GeoJSON, or a zipped shapefile, of up to {size_limit()}."
        if held:
            about = f"{shortened(held.name, 60)}, {counted(len(held), 'shape')}."
        self._about.value = html(about)

    def receive(self, name: str, content: bytes, layer: str | None = None) -> None:
        def read(progress: Progress) -> Boundaries:
            progress(0, f"Reading {name}")
            return read_boundaries(content, name=name, layer=layer)

        def failed(error: SurveyError) -> None:
            layers = error.choices if error.field == "layer" else {}
            self._message.show(error, [(own, partial(self.receive, name, content, own)) for own in layers])

        self._message.show(None)
        self._runner.submit(read, self._keep, failed)

    def _keep(self, boundaries: Boundaries | None) -> None:
        atlas = self._shared.atlas
        if atlas.boundaries is not None:  # The same name may stand for something else in another file.
            atlas = atlas.choosing(column=None, property=None, pairs=())
        self._shared.atlas = replace(atlas, boundaries=boundaries)


class JoinChoices:
    """Which property is matched with which column, and labels that are paired by hand."""

    def __init__(self, shared: Shared, report: Report) -> None:
        self._shared = shared
        self._property = NamePick("Match the shapes'", lambda own: self._choose(property=own), report)
        self._column = NamePick("with the table's", lambda own: self._choose(column=own), report)
        self._label = NamePick("The table's", lambda _: None, report)
        self._shape = NamePick("is the shape", lambda _: None, report)
        self._confirm = button("That is right", self._accept, report)
        self._undo = button("Undo the last pair", self._unpair, report)
        pair = button("Pair them", self._pair, report)
        self._pairing = box("sa-row sa-options", self._label.widget, self._shape.widget, pair)
        linking = box(
            "sa-row sa-options", self._property.widget, self._column.widget, self._confirm, self._undo
        )
        self.widget = box("sa-stack", linking, self._pairing)

    def show(self, join: Join) -> None:
        self._property.show(join.boundaries.properties, join.link.property)
        self._column.show(join.columns[join.link.partition], join.link.column)
        self._label.show(join.without_shape[:_MOST_OFFERED], self._label.value)
        self._shape.show(join.without_domain[:_MOST_OFFERED], self._shape.value, "Choose…")
        set_visible(self._confirm, join.is_guess and bool(join.matches))
        set_visible(self._pairing, bool(join.without_shape and join.without_domain))
        set_visible(self._undo, bool(self._shared.atlas.choices.pairs))

    def _choose(self, **choices: object) -> None:
        self._shared.atlas = self._shared.atlas.choosing(**choices)

    def _accept(self, **more: object) -> None:
        self._choose(property=self._property.value, column=self._column.value, **more)

    def _pair(self) -> None:
        if self._shape.value is None:
            raise SurveyError("No shape is chosen.", f"Choose the one that is '{self._label.value}'.")
        self._accept(pairs=(*self._shared.atlas.choices.pairs, (self._label.value, self._shape.value)))

    def _unpair(self) -> None:
        self._choose(pairs=self._shared.atlas.choices.pairs[:-1])
