"""The controls of a small-area design's variables, its clusters, and the caps and targets on its errors."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from surveyalloc.labels import CROSS, folded
from surveyalloc.strata.indicators import USUAL_ICC, entry
from surveyalloc.strata.variables import UNKNOWN_PROPORTION
from surveyalloc.targets.margins import quantile
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import ColumnList, Crossings, Quantity
from surveyalloc_workbench.controls.common import confidence_control
from surveyalloc_workbench.controls.numbers import Slider, round_values, steps
from surveyalloc_workbench.controls.stages import variable_options
from surveyalloc_workbench.controls.targets import MOST_SLIDERS, POINT_STOPS, MarginStops, partition_sliders
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.guide.designs import assuming
from surveyalloc_workbench.state import indicators
from surveyalloc_workbench.state.area_indicators import caps_margin
from surveyalloc_workbench.state.targets import Form, keeping_form, target_grid, with_estimates
from surveyalloc_workbench.state.variables import (
    all_proportions,
    has_lone_variable,
    proportions_of,
    variables_of,
)
from surveyalloc_workbench.values.state import State

_FIRST_TAKE = 10
_HIGHEST_RHO = 0.99


def _has_moments(state: State) -> bool:
    return (state["mean"], state["sd"]) != (1, 1)


def _has_column(state: State) -> bool:
    """Whether the units' own values are the variable."""
    return state["size"] is None and state["variable"] is not None and state["proportion"] is None


def _kind(state: State) -> str:
    if not has_lone_variable(state):
        return "several"
    if _has_column(state):
        return "column"
    return "percentage" if all_proportions(state) else "average"


def _in_several_units(state: State) -> bool:
    return len(variables_of(state)) > 1 and not all_proportions(state)


def _without_names(state: State) -> State:
    """The rules of a lone variable then hold under its next name too."""
    return state.changed(
        {"targets": tuple({r.key[:2]: r.replace(variable=None) for r in state["targets"]}.values())}
    )


def _as_unknown_percentage(state: State) -> State:
    phrase = f"a percentage of {UNKNOWN_PROPORTION:.0%} (the safest guess)"
    return assuming(
        state.changed({"mean": 1, "sd": 1, "variable": None}), {"proportion": (UNKNOWN_PROPORTION, phrase)}
    )


def percentage_control() -> Quantity:
    def read(state: State) -> Any:
        return UNKNOWN_PROPORTION if state["proportion"] is None else state["proportion"]

    return Quantity(
        "proportion", UNKNOWN_PROPORTION, percent=True, when=lambda s: _kind(s) == "percentage", read=read
    )


def variable_controls() -> list[Element]:
    def kinds(state: State) -> list[Option]:
        typed = [Option("Percentage", "percentage"), Option("Average", "average")]
        return typed + [Option("A column", "column")] * (state["size"] is None)

    def switch(state: State, kind: str) -> State:
        # A margin is in the variable's own unit, so it means nothing for another.
        rules = tuple(rule for rule in _without_names(state)["targets"] if rule.margin is None)
        state = state.changed(
            {"targets": rules} | dict.fromkeys(("margin", "proportion", "precision_as", "variable"))
        )
        if kind == "column":
            return state.changed({"mean": 1, "sd": 1, "variable": str(state.table.frame.columns[-1])})
        return _as_unknown_percentage(state) if kind == "percentage" else state

    def with_column(state: State, name: str) -> State:
        return with_estimates(state, {"variable": name})

    def is_average(state: State) -> bool:
        return _kind(state) == "average"

    return [
        Choice("area variable", kinds, buttons=True, read=_kind, write=switch, when=has_lone_variable),
        Choice("variable", variable_options, when=lambda s: _kind(s) == "column", write=with_column),
        ColumnList(
            "variables",
            "measured by area",
            when=lambda state: state["size"] is None and not has_lone_variable(state),
            read=indicators.measured,
            write=indicators.with_measured,
        ),
        Quantity("sd", 1, when=is_average),
        Quantity("mean", 1, when=is_average),
    ]


def rho_slider() -> Slider:
    return Slider(
        "rho",
        round_values(0.001, 0.5),
        when=lambda state: indicators.common(state, "rho") is not None,
        read=partial(indicators.common, field="rho"),
        write=lambda state, value: indicators.with_common(state, "rho", value, _HIGHEST_RHO),
    )


def cluster_controls() -> list[Element]:
    def has_take(state: State) -> bool:
        return state["take"] is not None

    def switch(state: State, to_clusters: bool) -> State:
        if not to_clusters:
            return state.changed(dict.fromkeys(("take", "icc", "psu_cost")))
        return assuming(state, {"take": (_FIRST_TAKE, f"a take of {_FIRST_TAKE} units in each cluster")})

    def has_one_deff(state: State) -> bool:
        return not isinstance(state["deff"], Mapping) and (not has_take(state) or state.is_set("deff"))

    ways = [Option("One by one", False), Option("In clusters", True)]
    return [
        Choice("area selection", ways, buttons=True, read=has_take, write=switch),
        Slider("take", steps(1, 50, 1), "area take", when=lambda s: isinstance(s["take"], int | float)),
        Quantity("take", _FIRST_TAKE, "area take", when=lambda state: isinstance(state["take"], str)),
        Slider(
            "icc",
            round_values(0.005, 0.5),
            "area icc",
            blank=f"{USUAL_ICC:g}",
            when=has_take,
            read=indicators.common_icc,
            write=indicators.with_common_icc,
        ),
        Quantity("psu_cost", None, "cluster cost", blank="none", when=has_take),
        Quantity("deff", 1, when=has_one_deff),
    ]


def group_controls() -> list[Element]:
    def estimates(state: State) -> tuple[tuple[str, str, Form, bool], ...]:
        """Each slider is in the form of its targets, or else in that of the cap."""
        cvs, margins = (target_grid(state, form).notna() for form in ("cv", "margin"))
        areas, found = CROSS.join(state["area"] or ()), list[tuple[str, str, Form, bool]]()
        for partition in cvs.index.unique(0) if len(cvs) else ():
            for name in cvs.columns if folded(partition) != folded(areas) else ():
                has_cv, has_margin = (grid.loc[partition, name].any() for grid in (cvs, margins))
                by_margin = has_margin if has_cv != has_margin else caps_margin(state)
                found.append(
                    (partition, name, "margin" if by_margin else "cv", name in proportions_of(state))
                )
        return tuple(found[:MOST_SLIDERS])

    def write(state: State, chosen: tuple[Any, ...]) -> State:
        return with_estimates(state, {"domains": chosen})

    return [
        Crossings("domains", "area groups", write=write, also_owns=["targets"]),
        partition_sliders(estimates),
    ]


class _CapForm(Choice):
    """Switching keeps about the same cap, for an area of the median mean."""

    def __init__(self) -> None:
        options = [Option("Margin of error", True), Option("RRMSE", False)]
        super().__init__("cap form", options, buttons=True, read=caps_margin, write=self._switch)

    def _switch(self, state: State, to_margin: bool) -> State:
        solved, names = self.model.solved, variables_of(state)
        means = dict.fromkeys(names, UNKNOWN_PROPORTION)
        if to_margin and _kind(state) == "average" and not _has_moments(state):
            state = _as_unknown_percentage(_without_names(state))
        elif solved is not None and "mean" in solved.result.precision:
            medians = solved.result.precision["mean"].abs().groupby("variable").median()
            means = {name: float(medians.get(name, 0)) or UNKNOWN_PROPORTION for name in names}
        old, new = ("max_rrmse", "margin") if to_margin else ("margin", "max_rrmse")
        power, z = 1 if to_margin else -1, quantile(state["confidence"])
        caps = {
            name: float(f"{cap * (z * mean) ** power:.2g}")
            for name, mean in means.items()
            if (cap := entry(state[old], name))
        }
        if not to_margin and _kind(state) == "percentage" and state["proportion"] is None:
            state = _as_unknown_percentage(state)
        cap = next(iter(caps.values()), None) if len(names) == 1 else caps or None
        return state.changed({old: None, new: cap, "precision_as": "margin" if to_margin else "cv"})


def _keeping_form(state: State, changes: dict[str, Any]) -> dict[str, Any]:
    return keeping_form(state, changes, lambda changed: "margin" if caps_margin(changed) else "cv")


def _own_margin(name: str, in_points: bool) -> Slider:
    """For one of several indicators in different units."""

    def read(state: State) -> Any:
        return entry(state["margin"], name)

    def write(state: State, value: float | None) -> dict[str, Any]:
        caps = {other: entry(state["margin"], other) for other in variables_of(state)} | {name: value}
        return _keeping_form(
            state, {"margin": {v: cap for v, cap in caps.items() if cap is not None} or None}
        )

    stops = (lambda state: POINT_STOPS) if in_points else MarginStops(read)
    term = Term(
        f"Cap on the margin of {name}", "±", "In percentage points." if in_points else "In its own unit."
    )
    return Slider(
        "margin",
        lambda state: [*stops(state), None],
        term,
        percent=in_points,
        blank="none",
        read=read,
        write=write,
    )


def cap_controls() -> list[Element]:
    def in_points(state: State) -> bool:
        return caps_margin(state) and all_proportions(state)

    def in_units(state: State) -> bool:
        return caps_margin(state) and not (all_proportions(state) or _in_several_units(state))

    def caps_rrmse(state: State) -> bool:
        return state["max_rrmse"] is not None or not caps_margin(state)

    def cap(field: str, stops: Any, *term: str, **more: Any) -> Slider:
        def write(state: State, value: float | None) -> dict[str, Any]:
            return _keeping_form(state, indicators.with_common(state, field, value))

        read = partial(indicators.common, field=field)
        return Slider(field, stops, *term, blank="none", read=read, write=write, **more)

    def units(state: State) -> tuple[tuple[str, bool], ...]:
        return tuple((name, name in proportions_of(state)) for name in variables_of(state)[:MOST_SLIDERS])

    unit_stops = MarginStops(partial(indicators.common, field="margin"))
    return [
        _CapForm(),
        cap("max_rrmse", [*round_values(0.01, 0.5), None], percent=True, when=caps_rrmse),
        cap("margin", [*POINT_STOPS, None], "cap in points", percent=True, when=in_points),
        cap("margin", lambda state: [*unit_stops(state), None], "cap in units", when=in_units),
        Group(
            lambda found: [_own_margin(*own) for own in found],
            units,
            when=lambda state: caps_margin(state) and _in_several_units(state),
        ),
        confidence_control(lambda state: caps_margin(state) or state["precision_as"] == "margin"),
    ]
