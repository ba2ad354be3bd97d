"""The controls for the goal of an equal-precision design: what is fixed, and what is made equal."""

from typing import Any

from surveyalloc.errors import SurveyError
from surveyalloc.strata.variables import is_proportion
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.common import confidence_control
from surveyalloc_workbench.controls.numbers import Slider
from surveyalloc_workbench.controls.stages import two_stages, with_psu_cost
from surveyalloc_workbench.controls.targets import CV_STOPS, POINT_STOPS, MarginStops
from surveyalloc_workbench.guide.designs import UNITS_PER_PSU
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.targets import USUAL_CV, USUAL_MARGIN
from surveyalloc_workbench.values.state import State

_USUAL_TOTAL = 1000
_GOALS = {
    "equal_precision": [
        Option("The sample size", ("n",)),
        Option("The budget", ("budget",)),
        Option("The precision", ("target",)),
    ],
    "two_stage": [
        Option("The PSUs and the sample size", ("m", "n")),
        Option("The PSUs and the precision", ("m", "target")),
        Option("The budget", ("budget",), "Finds its best split between PSUs and interviews."),
        Option("The precision", ("target",), "Finds the cheapest mix of PSUs and interviews."),
    ],
}


def form_of(state: State) -> str:
    """Whether CVs or margins are made equal."""
    return next((form for form in ("margin", "cv") if state[form] is not None), state["equalise"])


def in_points(state: State) -> bool:
    """Whether the variable is a percentage. With none at all, 50% is assumed."""
    if state["proportion"] is not None or state["sd"] is not None or state["variable"] is None:
        return state["sd"] is None
    try:
        return is_proportion(state.table, state["variable"])
    except SurveyError:
        return False


def target_controls() -> list[Element]:
    def margin_slider(as_percentage: bool) -> list[Element]:
        if as_percentage:
            return [Slider("margin", POINT_STOPS, "common margin", percent=True)]
        return [Slider("margin", MarginStops(lambda state: state["margin"]), "margin in units")]

    return [
        Slider("cv", CV_STOPS, "common cv", percent=True, when=lambda state: state["cv"] is not None),
        Group(margin_slider, in_points, when=lambda state: state["margin"] is not None),
        confidence_control(lambda state: "margin" in (form_of(state), state["precision_as"])),
    ]


def _summary(model: PageModel) -> dict[str, Any]:
    return model.solved.result.summary if model.solved else {}


def _reached(model: PageModel, form: str) -> float:
    """The common CV or margin on show, to two digits."""
    key, usual = ("margin_level_real", USUAL_MARGIN) if form == "margin" else ("level_real", USUAL_CV)
    return float(f"{_summary(model).get(key) or usual:.2g}")


def _goal(state: State) -> tuple[str, ...]:
    values = {"m": state["m"], "n": state["n"], "target": state[form_of(state)], "budget": state["budget"]}
    return tuple(name for name, value in values.items() if value is not None)


class GoalChoice(Choice):
    """What is given and what is found. A figure that becomes given starts at the value that it has."""

    def __init__(self) -> None:
        super().__init__("goal", lambda state: _GOALS[state.method], read=_goal, write=self._switch)

    def _switch(self, state: State, goal: tuple[str, ...]) -> State:
        summary, form = _summary(self.model), form_of(state)
        n = round(summary.get("total_real", state["n"] or _USUAL_TOTAL))
        figures: dict[str, Any] = {"n": n, form: state[form] or _reached(self.model, form)}
        if two_stages(state):
            state = state if "m" in goal else with_psu_cost(state)
            m = round(summary.get("m_real", state["m"] or max(1, n // UNITS_PER_PSU)))
            cost = m * state.average("psu_cost") + n * state.average("unit_cost")
            figures |= {"m": m, "budget": float(f"{cost:.2g}")}
        else:
            figures["budget"] = float(f"{summary.get('cost_real', n * state.average('cost')):.2g}")
        given = [form if name == "target" else name for name in goal]
        changes = {name: value if name in given else None for name, value in figures.items()}
        return state.changed(changes | {"equalise": "cv" if form in given else form})


class MeasureChoice(Choice):
    """Switching a target keeps about the precision on show."""

    def __init__(self) -> None:
        options = [Option("Margin of error", "margin"), Option("CV", "cv")]
        super().__init__("equalise", options, buttons=True, read=form_of, write=self._switch)

    def _switch(self, state: State, form: str) -> dict[str, Any]:
        if "target" not in _goal(state):
            return {"equalise": form, "precision_as": None}
        return {"cv": None, "margin": None, "precision_as": None, form: _reached(self.model, form)}
