"""A map, whose shapes are sent once."""

from dataclasses import replace

from traitlets import Dict, Unicode

from surveyalloc.mapping.svg import Area
from surveyalloc_workbench.browser.bridge import Listener, script
from surveyalloc_workbench.displays.frame import Display
from surveyalloc_workbench.displays.specs import Map


class Drawing(Listener):
    _esm = script("listening.js", "map.js")
    shapes = Unicode().tag(sync=True)
    """An SVG without colours, tooltips or legend."""
    paint = Dict().tag(sync=True)


class MapDisplay(Display):
    def __init__(self) -> None:
        super().__init__()
        self._drawing = Drawing()
        self._outlines: object = None

    def show(self, spec: Map) -> None:
        picture, drawing = spec.picture, self._drawing
        paths = [area.paths for area in picture.areas]
        with drawing.hold_sync():
            if (picture.background, paths) != self._outlines:
                self._outlines, blanks = (picture.background, paths), [Area(own, "none", "") for own in paths]
                drawing.shapes = replace(picture, title="", areas=blanks, overlay="").svg
            drawing.paint = {
                "title": picture.title,
                "fills": [area.fill for area in picture.areas],
                "tips": [area.tip for area in picture.areas],
                "overlay": picture.overlay,
            }
        self.frame(spec.title, drawing, spec.caption, legend=())
