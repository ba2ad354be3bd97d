"""The controls that say what a returned file holds, and how its answers are weighted."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, cast

import ipywidgets as w

from surveyalloc.analysis.joining import is_of_design
from surveyalloc.analysis.outcomes import meaning_of, outcome_codes
from surveyalloc.answering.matching import subgroup_name
from surveyalloc.labels import CROSS
from surveyalloc.result import variables_of
from surveyalloc.sampling.sample import list_of_units
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc.targets.aims import Subgroup
from surveyalloc_workbench.controls.base import Control, Element, Group, Section
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Several
from surveyalloc_workbench.controls.known_totals import totals_chooser
from surveyalloc_workbench.controls.numbers import Number
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.guide.outcomes import with_status
from surveyalloc_workbench.parts import set_class
from surveyalloc_workbench.state.answer_columns import Columns, amounts, groupings, single_variables
from surveyalloc_workbench.state.answering import AnswersModel
from surveyalloc_workbench.state.returned import CODE, MEANINGS, Identifier, Returned
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import counted
from surveyalloc_workbench.values.typed_numbers import Scale

_REPEATS = [
    Option("Stop, and name them", "error"),
    Option("Keep the first", "first"),
    Option("Keep the last", "last"),
]
_KINDS = [
    Option("Linear", "linear", "The regression estimator. A weight can fall below 0."),
    Option("Raking", "raking", "All weights stay above 0."),
    Option("Bounded", "bounded", "Each weight changes by a factor within your bounds."),
]
_NO_CODE = "(empty, or no row)"
_ONE_CLASS = ""
_FEW_VARIABLES = 3
"""More are folded away."""


class _Guessable(Choice):
    """It is marked while its value is our guess, or while it has none."""

    def __init__(self, *arguments: Any, guess: str = "", css: str = "", **more: Any) -> None:
        super().__init__(*arguments, **more)
        self._guess, self._css = guess, css

    def display(self, value: Any, state: State) -> None:
        super().display(value, state)
        set_class(self.widget, self._css or "sa-control", True)
        set_class(self.widget, "sa-in-doubt", self._guess in state["guessed"] or self.picker.value is None)


class _Lines(Control):
    """Under one name, a line for each of some things."""

    def __init__(
        self,
        field: str,
        term: str,
        keys: Callable[[State], Hashable],
        line: Callable[[Any], Element],
        **more: Any,
    ) -> None:
        super().__init__(field, term, **more)
        self._lines = Group(lambda found: [line(key) for key in found], keys)

    def inputs(self) -> Sequence[w.Widget]:
        return [self._lines.attach(self.model).add_class("sa-lines")]

    def display(self, value: Any, state: State) -> None:
        self._lines.show(state)


def answer_controls(model: AnswersModel, show_totals: Callable[[], object]) -> Group:
    """`show_totals` opens the tab in which known totals are typed."""

    def make(columns: Columns | None) -> Sequence[Element]:
        if columns is None:
            return []
        return [
            *_of_the_file(columns),
            _planned_variables(model, columns),
            Several("no_answer", partial(_possible_codes, model, columns), prompt="Add a code…"),
            _classes(columns),
            Section("Known totals", totals_chooser(columns, show_totals), *_of_the_list(columns)),
            Section("Calibration and trimming", *_calibration()),
        ]

    return Group(make, lambda state: model.columns)


def _returned(state: State) -> Returned:
    return cast(Returned, state)


def _of_the_file(columns: Columns) -> list[Element]:
    units = counted(len(columns.sample.units), "unit")
    identifiers = [
        Option(found.name, found, f"It matches {matched:,} of the sample's {units}.")
        for found, matched in columns.identifiers.items()
    ]
    none = Option("No such column", None, "Whoever has an answer responded, and all are in scope.")
    statuses = [none, *(Option(name, name) for name, own in columns.answered.items() if own.categories)]

    def identify(state: State, found: Identifier) -> State:
        return _returned(state).decided({"id": found.columns, "called": found.called}, "id")

    def name_status(state: State, name: str | None) -> State:
        return with_status(_returned(state), columns, name).decided({}, "status")

    return [
        Choice("repeats", _REPEATS, when=lambda state: state["repeats"] != "error"),
        _Guessable(
            "id",
            identifiers,
            "identifier",
            guess="id",
            read=lambda state: (
                _returned(state).identifier if state["id"] else next(iter(columns.identifiers), None)
            ),
            write=identify,
            also_owns=["repeats"],
        ),
        _Guessable("status", statuses, guess="status", write=name_status),
        _Lines(
            "outcomes",
            "outcomes",
            partial(_codes, columns),
            partial(_meaning, columns),
            when=lambda state: state["status"] in columns.answered,
        ),
    ]


def _codes(columns: Columns, state: State) -> tuple[tuple[str, int], ...]:
    """With their numbers of units."""
    table, status = columns.dataset.table, state["status"]

    def count() -> dict[str, int]:
        labels, codes = outcome_codes(table, status)
        return {label: int((codes == place).sum()) for place, label in enumerate(labels)}

    counts = dict(table.remember(("codes", status), count))
    absent = len(columns.sample.units) - columns.identifiers.get(_returned(state).identifier, 0)
    without = counts.pop("", 0) + absent
    return (*counts.items(), *[("", without)] * (without > 0))


def _meaning(columns: Columns, line: tuple[str, int]) -> Element:
    code, units = line

    def write(state: State, meant: str) -> State:
        return _returned(state).decided({"outcomes": {**state["outcomes"], code: meant}}, CODE + code)

    return _Guessable(
        "outcomes",
        [Option(words, outcome) for outcome, words in MEANINGS.items()],
        Term(code or _NO_CODE, f"{units:,}"),
        guess=CODE + code,
        css="sa-line",
        read=lambda state: meaning_of(code, columns.dataset.table, state["status"], state["outcomes"]),
        write=write,
    )


def _planned_variables(model: AnswersModel, columns: Columns) -> Element:
    result = columns.sample.result
    aims = getattr(columns.sample.design, "aims", ())
    subgroups = [subgroup_name(aim) for aim in aims if isinstance(aim, Subgroup)]
    planned = tuple(dict.fromkeys([*(variables_of(result, aims=False) if result else ()), *subgroups]))

    def chosen(state: State) -> dict[str, str]:
        usual = model.findings.variables if model.findings else {}
        return dict(usual if state["variables"] is None else state["variables"])

    def options(none: str, state: State) -> list[Option]:
        taken = (*state["id"], state["called"], state["status"])
        own = {
            name: c for name, c in columns.answered.items() if name not in taken and not is_of_design(name)
        }
        new_first = dict(sorted(own.items(), key=lambda item: item[0] in columns.listed))
        names = dict.fromkeys([*single_variables(new_first), *chosen(state).values()])
        return [Option(none, None), *(Option(name, name) for name in names)]

    def line(name: str) -> Element:
        def write(state: State, own: str | None) -> dict[str, Any]:
            return {
                "variables": {key: value for key, value in (chosen(state) | {name: own}).items() if value}
            }

        return _Guessable(
            "variables",
            partial(options, "As it is named" if name in subgroups else "Not in the file"),
            Term(name),
            css="sa-line",
            read=lambda s: chosen(s).get(name),
            write=write,
        )

    lines = _Lines("variables", "planned variables", lambda state: planned, line)
    return lines if len(planned) <= _FEW_VARIABLES else Section("Planned variables", lines)


def _named(names: Sequence[str]) -> list[Option]:
    return [Option(name, name) for name in names]


def _possible_codes(model: AnswersModel, columns: Columns, state: State) -> list[Option]:
    """Those that look like one first; then the usual numbers wherever they stand, and all categories."""
    doubted = [own.entry for own in model.findings.weighed.suspects] if model.findings else []
    questions = model.findings.weighed.variables if model.findings else ()
    own = {name: column for name, column in columns.answered.items() if name in questions}
    codes = [f"{name}{OF_CATEGORY}{code}" for name, column in own.items() for code in column.possible_codes]
    return _named(list(dict.fromkeys([*doubted, *codes])))


def _classes(columns: Columns) -> Element:
    def write(state: State, chosen: tuple[str, ...]) -> dict[str, Any]:
        named = tuple(name for name in chosen if name != _ONE_CLASS)
        return {"classes": () if chosen[-1:] == (_ONE_CLASS,) else named or None}

    return Several(
        "classes",
        [*_named(groupings(columns.listed)), Option("All units as one class", _ONE_CLASS)],
        "response classes",
        read=lambda state: (_ONE_CLASS,) if state["classes"] == () else state["classes"],
        write=write,
    )


def _of_the_list(columns: Columns) -> list[Element]:
    if (listed := list_of_units(columns.sample)) is None:
        return []
    own = {name: column for name, column in columns.listed.items() if listed.has(name)}
    crossings = [Option(name, (name,)) for name in groupings(own)]
    return [Several("list_counts", crossings, name=CROSS.join), Several("list_totals", _named(amounts(own)))]


def _calibration() -> list[Element]:
    def bound(place: int, term: str) -> Number:
        return Number(
            "bounds",
            term,
            scale=Scale.FACTOR,
            when=lambda state: state["calibration"] == "bounded",
            read=lambda state: state["bounds"][place],
            write=lambda state, value: {
                "bounds": (*state["bounds"][:place], value, *state["bounds"][place + 1 :])
            },
        )

    return [
        Choice("calibration", _KINDS, buttons=True),
        bound(0, "least factor"),
        bound(1, "greatest factor"),
        Number("trim", scale=Scale.FACTOR, blank="none"),
        Choice("as_planned", [Option("Apply it", True), Option("Leave it out", False)], buttons=True),
    ]
