"""The heat map of a value over two crossed partitions."""

from collections.abc import Sequence
from typing import Any

import bqplot as bq
import numpy as np

from surveyalloc_workbench.displays.chart import LABEL_CHARACTER_PIXELS, PAPER, Chart, figure, set_size
from surveyalloc_workbench.displays.specs import Heat
from surveyalloc_workbench.values.text import number, shortened

MOST_A_SIDE = 40
_SHADES = ("#e3eef7", "#9ac4e2", "#3d8fc4", "#08427a")
_EMPTY = "#ffffff"


class HeatMap(Chart):
    """Shades follow the square root of the value, so that a few large cells do not wash out the rest."""

    def __init__(self) -> None:
        super().__init__()
        self._axes = [
            bq.Axis(
                scale=bq.OrdinalScale(), grid_lines="none", tick_rotate=-45, tick_style={"text-anchor": "end"}
            ),
            bq.Axis(scale=bq.OrdinalScale(), grid_lines="none", side="left"),
        ]
        self._shading = bq.ColorScale(colors=[_EMPTY, *_SHADES], min=0.0, max=len(_SHADES))
        self._figure = figure(self._axes)

    def show(self, spec: Heat) -> None:
        cells, caption = spec.cells, spec.caption
        if max(cells.shape) > MOST_A_SIDE:
            rows, columns = (np.sort(np.argsort(-cells.sum(axis=a).to_numpy())[:MOST_A_SIDE]) for a in (1, 0))
            cells = cells.iloc[rows, columns]
            caption += f" Only the {MOST_A_SIDE} largest domains of each side are drawn."
        cells = cells.iloc[::-1]  # bqplot draws the first row lowest.
        self._cells, self._quantity = cells, spec.quantity
        widths = []
        for axis, labels in zip(self._axes, (cells.columns, cells.index), strict=True):
            names = {place: shortened(str(label), 26) for place, label in enumerate(labels)}
            # The names go first: ticks that move keep the ones that they set out with.
            axis.tick_labels = names
            axis.scale.domain = list(names)
            widths.append(round(LABEL_CHARACTER_PIXELS * max(map(len, names.values()))))
        below = round(0.72 * widths[0]) + 24
        height, left = below + max(16 * len(cells), 160), max(widths[1] + 16, below - 24)
        set_size(self._figure, height, top=4, bottom=below, left=left, right=8)
        values = cells.to_numpy(dtype=float)
        largest = float(np.nanmax(values))
        # bqplot paints NaN black, so an empty cell takes the place before the first shade.
        shades = np.nan_to_num(1 + (len(_SHADES) - 1) * np.sqrt(values / (largest or 1)))
        scales = {"column": self._axes[0].scale, "row": self._axes[1].scale, "color": self._shading}
        # bqplot cannot change a heat map's shape in place, so each shape has its own mark.
        key = (f"{len(cells)} rows", cells.shape[1])
        fixed = {"scales": scales, "stroke": PAPER}
        fixed |= {"row": np.arange(len(cells)), "column": np.arange(cells.shape[1])}
        self._figure.marks = [self.mark(bq.GridHeatMap, key, fixed, color=shades)]
        steps = [("■", shade, number(largest * (i / 3) ** 2)) for i, shade in enumerate(_SHADES)]
        self.frame(spec.title, self._figure, caption, [*steps, ("□", "#6b6b6b", "No units")])

    def hovered(self, key: tuple[str, int], point: dict[str, Any]) -> Sequence[str]:
        row, column = int(point["row_num"]), int(point["column_num"])
        value = self._cells.iat[row, column]
        line = "No units" if np.isnan(value) else f"{self._quantity}: {number(value)}"
        return [f"{self._cells.index[row]} × {self._cells.columns[column]}", line]
