"""The tab that shows whether the promised precision came true in a simulation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from surveyalloc.result import domain_labels, flat
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.listing import account
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import markup
from surveyalloc_workbench.values.text import counted, tag

if TYPE_CHECKING:
    from surveyalloc.sampling.simulation import Simulation

_NOT_YET = "This plan has not been checked. Press Simulate to draw many samples and estimate from each."


def ratio_chart(simulation: "Simulation") -> Curves:
    table = simulation.precision
    variables = table.index.get_level_values("variable")
    labels = np.array(domain_labels(table.index), dtype=object)
    if variables.nunique() > 1:
        labels = labels + ", " + variables.to_numpy(dtype=object)
    flagged = table["flagged"].to_numpy(dtype=bool)
    curves = [
        Curve(name, table["N"][rows], table["ratio"][rows], "dots", labels[rows].tolist())
        for name, rows in (("As precise as promised", ~flagged), ("Less precise than promised", flagged))
    ]
    return Curves(
        "Anticipated over simulated error",
        Axis("Population of the domain", log=True),
        Axis("Anticipated over simulated", log=True),
        [*curves, Curve("Exactly as promised", [table["N"].min(), table["N"].max()], [1, 1], "dashed")],
        "Above the line, the design promised less than it gives. The scatter shrinks with more samples.",
    )


class CheckPanel(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self._shown: object = ()
        self._verdict, self._ratios, self._table = markup("sa-prose"), Card(wide=True), Card(wide=True)
        self.widget.children = (self._verdict, self._ratios.widget, self._table.widget)

    def refresh(self) -> None:
        simulation = self.model.simulation
        if simulation is self._shown:
            return
        self._shown, self._verdict.value = simulation, tag("p", _NOT_YET)
        if simulation:
            flagged, rows = int(simulation.precision["flagged"].sum()), len(simulation.precision)
            verdict = f"{rows - flagged:,} of {counted(rows, 'estimate')} were as precise as promised"
            self._verdict.value = account(
                f"In {simulation.replicates:,} samples, {verdict}.", simulation.notices
            )
        self._ratios.show(ratio_chart(simulation) if simulation else None)
        self._table.show(
            sheet("Every estimate", flat(simulation.precision), self.model.state.method)
            if simulation
            else None
        )
