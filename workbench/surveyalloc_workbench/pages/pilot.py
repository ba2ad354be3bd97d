"""The tab that estimates ρ, σ and μ for small areas from a pilot survey."""

from typing import TYPE_CHECKING, Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.common import pilot_weight_options
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Listing
from surveyalloc_workbench.guide.first_guess import likely
from surveyalloc_workbench.parts import Message, box, button, labelled, make, on_value, paragraph, set_visible
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.roles import Role
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import number, percent

if TYPE_CHECKING:
    from surveyalloc.small_area.pilot import PilotEstimates


class PilotEstimator(Element):
    def build(self) -> None:
        from surveyalloc_workbench.forms.loader import Loader

        self._dataset: Dataset | None = None
        self.loader, self.message, self.card = Loader(self._take), Message(), Card(wide=True)
        self._runner, report = Runner(), self.message.show
        self._area, self._variable = make(w.Dropdown, "sa-choice"), make(w.Dropdown, "sa-choice")
        self._weight = make(w.Dropdown, "sa-choice")
        self._covariates = make(w.SelectMultiple, "sa-several", rows=4)
        pickers = {
            "Area": self._area,
            "Variable": self._variable,
            "Weight": self._weight,
            "Covariates (Ctrl-click for several)": self._covariates,
        }
        for picker in pickers.values():
            on_value(picker, lambda _: self._estimate(), report)
        self._pickers = box(
            "sa-row sa-fields sa-top sa-hidden", *(labelled(*pair) for pair in pickers.items())
        )
        self._apply = box("sa-row sa-hidden", button("Use these values", self._use, report, "sa-primary"))
        self.card.show(None)
        self.widget.add_class("sa-wide")
        self.widget.children = (
            paragraph(
                "If you have a pilot or an earlier survey, it can tell how much areas differ. Load a "
                "table with a row for each respondent: the area, the variable, and any covariates that the "
                "synthetic estimate will use."
            ),
            self.loader.widget,
            self._pickers,
            self.message.widget,
            self.card.widget,
            self._apply,
        )

    def update(self, state: State) -> None:
        dataset = state.sides.get("pilot")
        set_visible(self._pickers, dataset is not None)
        if dataset is None:
            self._dataset = None
            self._fail(None)
        elif dataset is not self._dataset:
            self._open(dataset)

    def _take(self, dataset: Dataset, answers: dict[str, Any]) -> None:
        self.model.move_to(self.model.state.with_sides({"pilot": dataset}))
        self.update(self.model.state)

    def _open(self, dataset: Dataset) -> None:
        self._dataset, names = None, list(dataset.frame.columns)
        areas = likely(dataset.table, Role.GROUP) or names[:1]
        variables = likely(dataset.table, Role.NUMBER) or names[-1:]
        self._area.options = self._variable.options = self._covariates.options = names
        self._weight.options = [
            (option.label, option.value) for option in pilot_weight_options(dataset.table)
        ]
        self._weight.index = 0
        self._area.value, self._variable.value = areas[0], variables[0]
        self._dataset = dataset
        self._estimate()

    def _estimate(self) -> None:
        from surveyalloc.small_area.pilot import pilot_estimates

        if self._dataset:
            table, weight = self._dataset.table, self._weight.value
            chosen = {"area": self._area, "variable": self._variable, "covariates": self._covariates}
            settings = {name: picker.value for name, picker in chosen.items()}
            self._runner.submit(
                lambda _: pilot_estimates(table, pilot_weight=weight, **settings), self._show, self._fail
            )

    def _show(self, found: "PilotEstimates") -> None:
        self._found = found
        rows = [
            ["Intra-class correlation, ρ", number(found.rho)],
            ["Standard deviation, σ", number(found.sd)],
            ["Mean, μ", number(found.mean)],
            ["Explained by the covariates, R²", percent(found.r_squared, 1)],
        ]
        self.message.show(None)
        self.card.show(
            Listing("What the pilot shows", ["Quantity", "Estimate"], rows, " ".join(found.notices))
        )
        set_visible(self._apply, True)

    def _fail(self, error: SurveyError | None) -> None:
        self.message.show(error)
        self.card.show(None)
        set_visible(self._apply, False)

    def _use(self) -> None:
        found = {name: float(f"{getattr(self._found, name):.4g}") for name in ("rho", "sd", "mean")}
        # The deviation is that of the residuals, which a percentage would not imply.
        self.model.change({**found, "proportion": None})
