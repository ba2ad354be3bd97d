"""The estimates of an indicator's ρ, σ and μ for small areas, from a pilot survey."""

from typing import TYPE_CHECKING, Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc.small_area.moments import VARIABLE
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.common import pilot_weight_options
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.specs import Listing
from surveyalloc_workbench.guide.first_guess import likely
from surveyalloc_workbench.parts import Message, box, button, labelled, make, on_value, paragraph, set_visible
from surveyalloc_workbench.state.indicators import indicators_of, with_indicators
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.variables import has_lone_variable, variables_of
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
        self._weight, self._cluster = make(w.Dropdown, "sa-choice"), make(w.Dropdown, "sa-choice")
        self._indicator = make(w.Dropdown, "sa-choice")
        self._covariates = make(w.SelectMultiple, "sa-several", rows=4)
        pickers = {
            "Area": self._area,
            "Variable": self._variable,
            "Weight": self._weight,
            "Cluster": self._cluster,
            "Covariates (Ctrl-click for several)": self._covariates,
        }
        for picker in pickers.values():
            on_value(picker, lambda _: self._estimate(), report)
        self._pickers = box(
            "sa-row sa-fields sa-top sa-hidden", *(labelled(*pair) for pair in pickers.items())
        )
        self._for_whom = labelled("Use them for", self._indicator)
        use = button("Use these values", self._use, report, "sa-primary")
        self._apply = box("sa-row sa-fields sa-hidden", self._for_whom, use)
        self.card.show(None)
        self.widget.add_class("sa-wide")
        self.widget.children = (
            paragraph(
                "If you have a pilot or an earlier survey, it can tell how much areas differ. Load a "
                "table with a row for each respondent: the area, the variable, any cluster, and any "
                "covariates that the synthetic estimate will use."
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
        else:
            self._offer_indicators(self._indicator.value)

    def _offer_indicators(self, chosen: str | None) -> None:
        """The pilot's variable may be one of the design's indicators, or a further one."""
        state, name = self.model.state, self._variable.value
        known = variables_of(state)
        options = [
            *((own, own) for own in known),
            *[(f"A new indicator, {name}", name)] * (name not in known),
        ]
        if list(self._indicator.options) != options:
            self._indicator.options = options
        usual = known[0] if len(known) == 1 else name
        self._indicator.value = chosen if chosen in (*known, name) else usual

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
        self._cluster.options = [("None", ()), *((name, (name,)) for name in names)]
        self._weight.index = self._cluster.index = 0
        self._area.value, self._variable.value = areas[0], variables[0]
        self._dataset = dataset
        self._estimate()

    def _estimate(self) -> None:
        from surveyalloc.small_area.pilot import pilot_estimates

        if self._dataset:
            table, weight = self._dataset.table, self._weight.value
            chosen = {"area": self._area, "variable": self._variable, "covariates": self._covariates}
            chosen["psu"] = self._cluster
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
        if found.icc is not None:
            rows.insert(1, ["Intra-cluster correlation", number(found.icc)])
        self._offer_indicators(None)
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
        state, name = self.model.state, self._indicator.value
        fields = ("rho", "sd", "mean", *["icc"] * (self._found.icc is not None and state["take"] is not None))
        found = {field: float(f"{getattr(self._found, field):.4g}") for field in fields}
        rows = indicators_of(state)
        # The deviation is that of the residuals, which a percentage would not imply.
        gone = ("proportion", *["deff"] * ("icc" in found))
        kept = {
            field: value for field, value in rows.get(name, {"importance": 1}).items() if field not in gone
        }
        # A lone variable that the user has not named is called after its kind.
        is_nameless = has_lone_variable(state) and name in rows and state["variable"] is None
        rows = {VARIABLE: kept | found} if is_nameless else rows | {name: kept | found}
        self.model.move_to(with_indicators(state, rows))
