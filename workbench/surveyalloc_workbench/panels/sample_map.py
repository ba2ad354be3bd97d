"""The map of the selected clusters or units, and their files for a GIS or a phone."""

from collections.abc import Callable
from functools import partial
from typing import Any

from surveyalloc.errors import SurveyError
from surveyalloc.mapping.atlas import Atlas
from surveyalloc.mapping.dots import dotted
from surveyalloc.mapping.place_files import places_geojson, places_kml
from surveyalloc.mapping.places import Places, coordinate_columns, places_of
from surveyalloc.result import Result
from surveyalloc.sampling.sample import Sample
from surveyalloc_workbench.displays.plain import MOST_ROWS
from surveyalloc_workbench.displays.specs import Map
from surveyalloc_workbench.panels.boundaries import NamePick
from surveyalloc_workbench.panels.map import MapPanel
from surveyalloc_workbench.parts import box, button, paragraph, set_visible
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.text import number, typed

_NOT_YET = "Draw the sample. If your table has coordinates, this tab then shows where it lies."


def _drawn(result: Result, sample: Sample, atlas: Atlas) -> tuple[Places, Map]:
    places = places_of(result, sample, atlas.choices)
    picture, notices = dotted(places, atlas.boundaries)
    listed = slice(MOST_ROWS + 1)
    coordinates = [["" if x != x else typed(x) for x in own] for own in places.points[listed].T.tolist()]
    columns = [places.names[listed], *coordinates, list(map(number, places.counts[listed].tolist()))]
    headings = [places.noun.capitalize(), places.longitude, places.latitude, "Units"]
    return places, Map(picture, headings, columns, " ".join(notices))


class SampleMap(MapPanel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        report = self.message.show
        self._places: Places | None = None
        self._shown: object = None
        self._saver = Runner()
        self._picks = [
            NamePick(name.capitalize(), partial(self.choose, name), report)
            for name in ("longitude", "latitude")
        ]
        self._files = box(
            "sa-row",
            button("Download GeoJSON", partial(self._download, "sample.geojson", places_geojson), report),
            button("Download KML", partial(self._download, "sample.kml", places_kml), report),
        )
        self._not_yet = paragraph(_NOT_YET)
        self._options = box(
            "sa-row sa-options", *(pick.widget for pick in self._picks), self.status, self._files
        )
        parts = (self._not_yet, self._options, self.message.widget, self.card.widget, self.file.widget)
        self.widget.children = parts

    def draw(self) -> None:
        work, atlas = self.model.fieldwork, self.shared.atlas
        sample = work.sample if work else None
        set_visible(self._not_yet, sample is None)
        set_visible(self._options, sample is not None)
        if work is None or sample is None:
            self.runner.cancel()
            self._show((work, atlas), (None, None))
        elif (work, atlas) != self._shown:
            result = work.plan.result
            columns = result.table.frame.columns.drop_duplicates(keep=False)
            for pick, chosen in zip(self._picks, coordinate_columns(result, atlas.choices), strict=True):
                pick.show(columns, chosen, "" if chosen else "Choose…")
            self.runner.submit(
                lambda _: _drawn(result, sample, atlas), partial(self._show, (work, atlas)), self._fail
            )

    def _show(self, key: object, drawn: tuple[Places | None, Map | None]) -> None:
        self._shown, (self._places, spec) = key, drawn
        self.card.show(spec)
        set_visible(self._files, spec is not None)
        places = self._places
        self.say(places.sentence if places else "", is_guess=bool(places and places.is_guess))

    def _fail(self, error: SurveyError) -> None:
        self._show(None, (None, None))
        self.card.fail(error)

    def _download(self, name: str, write: Callable[[Places], bytes]) -> None:
        if (places := self._places) is not None:
            self.message.show(None)
            self._saver.submit(
                lambda _: write(places), partial(self.bridge.download, name), self.message.show
            )
