"""The controls of the equal-precision page that change the shape of its design."""

from typing import Any

from surveyalloc.solving import design_class
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Column
from surveyalloc_workbench.state import stage_guessing
from surveyalloc_workbench.state.values import Dataset, State

UNITS_PER_PSU = 8
USUAL_PSU_COST = 10
_EXAMPLES = {"equal_precision": "one_stage_example", "two_stage": "two_stage_example"}
_GOALS = {
    "equal_precision": [Option("The sample size", ("n",)), Option("The common CV", ("cv",))],
    "two_stage": [
        Option("The PSUs and the sample size", ("m", "n")),
        Option("The PSUs and the common CV", ("m", "cv")),
        Option("The budget", ("budget",), "Finds its best split between PSUs and interviews."),
        Option("The common CV", ("cv",), "Finds the cheapest mix of PSUs and interviews."),
    ],
}


def two_stages(state: State) -> bool:
    return state.method == "two_stage"


def example(method: str = "equal_precision") -> State:
    return State.of_example(f"surveyalloc.examples.labour_force.{_EXAMPLES[method]}", "Synthetic households")


def guessed(method: str, dataset: Dataset, n: int | None) -> State:
    """A first design for a user's table, with the sample size `n` if that is of the right order."""
    state = State(method, stage_guessing.columns(dataset.table, method == "two_stage"), dataset)
    population = state.total("size")
    if n is None or not population / 2000 <= n <= population / 4:
        n = max(1, int(float(f"{min(population / 8, 10 * population**0.5):.2g}")))
    if two_stages(state):
        psus, strata = state.count("psu", "stratum", "domain"), state.count("stratum", "domain")
        m = int(min(max(n // UNITS_PER_PSU, 2 * strata), max(psus // 5, 2 * strata), psus))
        return state.changed({"n": max(n, m), "m": m, "first_stage": "pps"})
    return state.changed({"n": int(min(max(n, 2 * state.count("stratum", "domain")), population))})


def stage_choice() -> Choice:
    def switch(state: State, method: str) -> State:
        if state.dataset.example:
            return example(method).changed({"kappa": state["kappa"]})
        shared = design_class(method).model_fields.keys() & design_class(state.method).model_fields.keys()
        kept = {name: state[name] for name in shared - {"n", "cv", "min_n", "max_n"}}
        return guessed(method, state.dataset, state["n"]).changed(kept)

    options = [Option("One stage", "equal_precision"), Option("Two stages", "two_stage")]
    return Choice("stages", options, buttons=True, read=lambda state: state.method, write=switch)


class GoalChoice(Choice):
    """What is given and what is found. A figure that becomes given starts at the value that it has."""

    def __init__(self) -> None:
        super().__init__(
            "goal",
            lambda state: _GOALS[state.method],
            read=lambda state: tuple(name for name in ("m", "n", "cv", "budget") if state[name] is not None),
            write=self._switch,
        )

    def _switch(self, state: State, given: tuple[str, ...]) -> dict[str, Any]:
        summary = self.model.solved.result.summary if self.model.solved else {}
        n = round(summary.get("total_real", state["n"] or 1000))
        m = round(summary.get("m_real", state["m"] or max(1, n // UNITS_PER_PSU)))
        figures: dict[str, Any] = {"n": n, "cv": float(f"{summary.get('level_real') or 0.05:.2g}")}
        costs = {}
        if two_stages(state):
            psu_cost = USUAL_PSU_COST * state["unit_cost"] if state["psu_cost"] is None else state["psu_cost"]
            figures |= {"m": m, "budget": float(f"{m * psu_cost + n * state['unit_cost']:.2g}")}
            costs = {} if "m" in given else {"psu_cost": psu_cost}
        return {**{name: value if name in given else None for name, value in figures.items()}, **costs}


def rows_choice() -> Choice:
    def options(state: State) -> list[Option]:
        return [Option("PSUs" if two_stages(state) else "Strata", True), Option("Units", False)]

    def switch(state: State, summarised: bool) -> dict[str, Any]:
        guess = stage_guessing.columns(state.table, two_stages(state), summarised)
        return {name: guess.get(name) for name in ("size", "sd", "variable", *_levels(state))}

    return Choice("rows", options, buttons=True, read=lambda state: state["size"] is not None, write=switch)


def _levels(state: State) -> dict[str, str]:
    levels = {"mean": "Means", "total": "Totals"}
    return levels if two_stages(state) else {**levels, "domain_total": "The total of the domain"}


def level_controls() -> list[Element]:
    """Whether the table gives means or totals, and in which column."""

    def level(state: State) -> str:
        return next((name for name in _levels(state) if state[name] is not None), "total")

    def switch(state: State, chosen: str) -> dict[str, Any]:
        return {name: state[level(state)] if name == chosen else None for name in _levels(state)}

    return [
        Choice(
            "level",
            lambda s: [Option(text, name) for name, text in _levels(s).items()],
            "level column",
            read=level,
            write=switch,
        ),
        Column(
            "total",
            "values column",
            read=lambda state: state[level(state)],
            write=lambda state, column: {level(state): column},
            also_owns=["mean", "domain_total"],
        ),
    ]
