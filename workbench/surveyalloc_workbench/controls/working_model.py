"""The controls of a working model, and of a multi-way design's planned domains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from surveyalloc.errors import SurveyError
from surveyalloc.labels import folded
from surveyalloc.models.settings import WorkingModel
from surveyalloc.multiway import Multiway, studies
from surveyalloc_workbench.controls.base import Element, Group, When
from surveyalloc_workbench.controls.choices import Choice, Explained, Option
from surveyalloc_workbench.controls.columns import Column, ColumnList, Crossings
from surveyalloc_workbench.controls.common import pilot_weight_choice
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.guide.first_guess import likely
from surveyalloc_workbench.values.roles import Role
from surveyalloc_workbench.values.state import State

CUSTOM = "custom"
_DEFAULT_MODEL = dict(WorkingModel())
MODELS = [
    Option("Cell means", "cell_means", "Units are like the others of their cell."),
    Option("Additive", "additive", "Each domain adds its own effect, which steadies small cells."),
    Option("Linear in covariates", "linear", "Values grow with something known, such as employees."),
    Option("Given columns", "given", "Your table holds each unit's prediction and variance."),
]
_PLANNED = {
    "margins": (
        "Each partition",
        "Fixes every domain's sample, and leaves the cells free. With three partitions or more, a draw may "
        "miss a size by a unit or two.",
    ),
    "pairs": ("Pairs of partitions", "Fixes the sample in each two-way table, as nearly as a draw can."),
    "cross": ("Full crossing", "Classic strata: every cell gets a sample."),
    CUSTOM: ("My own crossings", "Choose the groups to fix."),
}


def planned_controls() -> list[Element]:
    def is_custom(state: State) -> bool:
        return not isinstance(state["planned"], str)

    def choose(state: State, option: str) -> dict[str, Any]:
        return {"planned": state["domains"] if option == CUSTOM else option}

    return [
        Explained(
            "planned", _planned_options, read=lambda s: CUSTOM if is_custom(s) else s["planned"], write=choose
        ),
        Crossings(
            "planned",
            "planned crossings",
            when=is_custom,
            write=lambda _, chosen: {"planned": chosen or ((),)},
        ),
    ]


def _planned_options(state: State) -> list[Option]:
    def count() -> dict[str, int]:
        try:
            design = Multiway(variables="any", domains=state["domains"], planned=state["planned"])
            counts = studies.planned_counts(design, state.table)["domains"]
            return counts.rename({} if isinstance(design.planned, str) else {"design": CUSTOM}).to_dict()
        except SurveyError:
            return {}

    counts = state.table.remember(("planned counts", state["domains"], state["planned"]), count)
    return [
        Option(f"{name}: {counts[option]:,}" if counts.get(option) else name, option, sentence)
        for option, (name, sentence) in _PLANNED.items()
    ]


@dataclass(frozen=True)
class _Model:
    """Reads and writes the model of one variable, or with None that of all the others."""

    variable: str | None

    def settings(self, state: State) -> dict[str, Any]:
        general = _as_settings(state["model"])
        return general if self.variable is None else _as_settings(general["by_variable"].get(self.variable))

    def changed(self, state: State, changes: Mapping[str, Any]) -> dict[str, Any]:
        own, general = {**self.settings(state), **changes}, _as_settings(state["model"])
        if self.variable is None:
            return {"model": own}
        return {"model": {**general, "by_variable": {**general["by_variable"], self.variable: own}}}

    def setting(self, key: str) -> dict[str, Any]:
        """The `read` and `write` of a control for one setting."""
        return {
            "read": lambda state: self.settings(state)[key],
            "write": lambda state, value: self.changed(state, {key: value}),
        }

    def is_of(self, *kinds: str) -> When:
        return lambda state: self.settings(state)["kind"] in kinds

    def variables(self, state: State) -> tuple[str, ...]:
        if self.variable is not None:
            return (self.variable,)
        return tuple(name for name in state["variables"] if name not in _own_models(state))

    def with_kind(self, state: State, kind: str) -> dict[str, Any]:
        model = self.settings(state)
        changes: dict[str, Any] = {"kind": kind}
        if kind == "linear" and not model["covariates"]:
            others = (name for name in likely(state.table, Role.NUMBER) if name not in state["variables"])
            covariate = state["size"] or next(others, None)
            changes["covariates"] = (covariate,) if covariate else ()
        if kind == "given":
            for key, endings in (("mean", ("mean", "pred", "hat")), ("variance", ("var", "variance"))):
                guesses = {v: column for v in self.variables(state) if (column := _like(state, v, endings))}
                changes[key] = {**guesses, **model[key]}
        return self.changed(state, changes)


def _as_settings(model: Any) -> dict[str, Any]:
    """A state holds a checked model, or the settings of one as the user left them."""
    return {**_DEFAULT_MODEL, **(vars(model) if isinstance(model, WorkingModel) else model or {})}


def _own_models(state: State) -> Mapping[str, Any]:
    return _as_settings(state["model"])["by_variable"]


def _like(state: State, variable: str, endings: tuple[str, ...]) -> str | None:
    names = ((name, folded(name)) for name in state.table.frame.columns)
    return next((name for name, f in names if f.startswith(folded(variable)) and f.endswith(endings)), None)


def _given_columns(model: _Model, variables: Sequence[str]) -> list[Element]:
    def picker(key: str, variable: str, name: str) -> Column:
        def write(state: State, column: str) -> dict[str, Any]:
            return model.changed(state, {key: {**model.settings(state)[key], variable: column}})

        return Column(
            "model", Term(name), read=lambda state: model.settings(state)[key].get(variable), write=write
        )

    return [
        picker(key, variable, f"{name} of {variable}")
        for variable in variables
        for key, name in (("mean", "Prediction"), ("variance", "Model variance"))
    ]


def _details(model: _Model) -> list[Element]:
    """The controls that belong to the kind of a model."""

    def term(key: str) -> Term:
        usual = TERMS[key]
        return usual if model.variable is None else Term(f"{usual.name}: {model.variable}", usual.symbol)

    spreads = [Option("A power of the covariate", "power"), Option("Its own for each value", "by_value")]
    return [
        Crossings(
            "model",
            term("groups"),
            when=model.is_of("cell_means", "additive"),
            read=model.setting("groups")["read"],
            write=lambda state, chosen: model.changed(state, {"groups": chosen or None}),
        ),
        Group.of(
            ColumnList("model", term("covariates"), **model.setting("covariates")),
            Choice("model", spreads, term("spread"), **model.setting("spread")),
            Number(
                "model",
                term("tau"),
                blank="estimate",
                when=lambda state: model.settings(state)["spread"] == "power",
                **model.setting("tau"),
            ),
            when=model.is_of("linear"),
        ),
        Group(partial(_given_columns, model), model.variables, when=model.is_of("given")),
    ]


def _own_model(variable: str) -> Group:
    model = _Model(variable)

    def has_own(state: State) -> bool:
        return variable in _own_models(state)

    def choose(state: State, kind: str | None) -> dict[str, Any]:
        if kind is not None:
            return model.with_kind(state, kind)
        others = {name: own for name, own in _own_models(state).items() if name != variable}
        return _Model(None).changed(state, {"by_variable": others})

    return Group.of(
        Choice(
            "model",
            [Option("As above", None), *(Option(kind.label, kind.value) for kind in MODELS)],
            Term(f"Model of {variable}"),
            read=lambda state: model.settings(state)["kind"] if has_own(state) else None,
            write=choose,
        ),
        Group.of(*_details(model), when=has_own),
    )


def _with_own_choice(state: State) -> tuple[str, ...]:
    """A lone variable needs no choice of its own. A model without its variable keeps one, to undo it."""
    variables = tuple(state["variables"])
    return tuple(dict.fromkeys([*(variables if len(variables) > 1 else ()), *_own_models(state)]))


def model_controls() -> list[Element]:
    general = _Model(None)
    fitted_on = [Option("The pilot survey", True), Option("The frame's own values", False)]
    trust = [
        Option("Steady them", True, "Small cells borrow from like ones, so the promise mostly holds."),
        Option("Take them as they are", False, "The sample is smaller, and the promise often fails."),
    ]
    return [
        Choice("model", MODELS, read=general.setting("kind")["read"], write=general.with_kind),
        *_details(general),
        Group(lambda variables: [_own_model(name) for name in variables], _with_own_choice),
        Group.of(
            Choice(
                "pilot",
                fitted_on,
                read=lambda state: True,
                write=lambda state, keep: {} if keep else {"pilot": None, "pilot_weight": None},
            ),
            pilot_weight_choice(),
            Choice("model", trust, Term("The pilot's estimates"), **general.setting("shrink")),
            when=lambda state: state["pilot"] is not None,
        ),
    ]
