"""The settings that viewers may move. Each is one of the page's own controls, held to a range."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from surveyalloc.errors import InputError, listing
from surveyalloc.projects.publication import Freed
from surveyalloc_workbench.controls.aim_settings import FAMILY
from surveyalloc_workbench.controls.base import Control, Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.numbers import Number, Slider, round_values
from surveyalloc_workbench.displays.chart import round_ticks
from surveyalloc_workbench.displays.listing import figure_of
from surveyalloc_workbench.guide.designs import handsome
from surveyalloc_workbench.panels.spec import PageSpec
from surveyalloc_workbench.values.state import Solved, State
from surveyalloc_workbench.values.typed_numbers import Scale, write_number

_CHOICES = ("rule", "planned", "first_stage", "take", "estimator")
"""The other choices are among columns, or would change what the survey is."""
_NEEDING_MORE = ("custom", "current")
"""Options that call for further settings."""
_FAMILIES = {"one kappa": "kappa", "partition targets": "targets"}
_TOTALS = {"n": "total", "m": "m", "budget": "cost"}
"""With their figures in a summary."""
_USUAL_RANGES = {"confidence": (0.8, 0.99), "response": (0.3, 1.0)}
_STOPS = 60
_WIDE = 30
"""Past this ratio of its ends, a slider's stops rise by a share, and not by a step."""


def offered(spec: PageSpec, state: State) -> dict[str, Control]:
    """The page's controls that can be freed, by key: "q", or for one of a family "kappa: North"."""
    found: dict[str, Control] = {}
    for control in Group.of(*spec.controls()).leaves(state):
        if isinstance(control, Number) and not isinstance(control.value_in(state), str | Mapping):
            is_one = state.title_of(control.field) and not isinstance(state[control.field], Mapping)
            is_one = is_one or control.field.startswith(FAMILY)
            family = _FAMILIES.get(control.field, control.field)
            found.setdefault(control.field if is_one else f"{family}: {control.term.name}", control)
        elif isinstance(control, Choice) and control.field in _CHOICES:
            found.setdefault(control.field, control)
    return found


def name_of(key: str, control: Control) -> str:
    if key.startswith(FAMILY) and (aim := key.partition(":")[0]) != f"{FAMILY}1":
        return f"{control.term.name} ({aim})"
    return f"Priority κ of {control.term.name}" if key.startswith("kappa:") else control.term.name


@dataclass(frozen=True)
class Free:
    """A number has `stops`, of which None stands for no value. A choice has `options`."""

    key: str
    name: str
    control: Control
    stops: Sequence[float | None] = ()
    options: Sequence[Option] = ()

    @classmethod
    def of(cls, freed: Freed, controls: Mapping[str, Control], plan: Solved) -> "Free":
        if (control := controls.get(freed.setting)) is None:
            raise InputError(
                f"This design has no control for '{freed.setting}'.",
                f"Choose among {listing(controls, len(controls))}.",
                field="controls",
            )
        free = cls(freed.setting, freed.name or name_of(freed.setting, control), control)
        value = control.value_in(plan.state)
        if isinstance(control, Choice):
            options = control.options_for(plan.state)
            return replace(
                free, options=[o for o in options if o.value == value or o.value not in _NEEDING_MORE]
            )
        stops = free._stops(freed, plan, value)
        if freed.setting.startswith(FAMILY):
            # An overlap cannot be moved without a correlation.
            free._check(stops[0], stops[-1], None, plan.state)
        return replace(free, stops=[*stops, None] if value is None else sorted({*stops, value}))

    @property
    def scale(self) -> Scale:
        return self.control.scale if isinstance(self.control, Number) else Scale.AMOUNT

    @property
    def ends(self) -> tuple[float, float]:
        numbers = [stop for stop in self.stops if stop is not None]
        return numbers[0], numbers[-1]

    def written(self, value: Any) -> str:
        if self.options:
            return next((option.label for option in self.options if option.value == value), str(value))
        scale = Scale.MONEY if self.scale is Scale.COUNT else self.scale
        return "none" if value is None else write_number(value, scale) + "%" * (scale is Scale.PERCENT)

    def allows(self, value: Any) -> bool:
        if self.options:
            return any(option.value == value for option in self.options)
        if value is None:
            return None in self.stops
        return type(value) in (int, float) and self.ends[0] <= value <= self.ends[1]

    def applied(self, state: State, value: Any) -> State:
        if not self.allows(value):
            wanted = (
                "one of its options" if self.options else f"from {' to '.join(map(self.written, self.ends))}"
            )
            raise InputError(f"{self.name} cannot have that value here.", f"It must be {wanted}.")
        return self.control.with_value(state, value).without_assumed([self.control.field])

    def as_control(self, write: Callable[[State, Any], State]) -> Control:
        term, read = self.control.term._replace(name=self.name, symbol=""), self.control.value_in
        if self.options:
            return Choice(self.key, self.options, term, read=read, write=write)
        # A page's help goes on to say what an empty box means.
        span = f"From {' to '.join(map(self.written, self.ends))}."
        term = term._replace(help=f"{term.help.partition('Empty')[0]} {span}".strip())
        blank = "none" if None in self.stops else ""
        return Slider(self.key, self.stops, term, scale=self.scale, blank=blank, read=read, write=write)

    def _stops(self, freed: Freed, plan: Solved, value: float | None) -> Sequence[float]:
        if freed.low is None or freed.high is None:
            if isinstance(self.control, Slider) and self.control.field not in _TOTALS:
                return [stop for stop in self.control.stops_for(plan.state) if stop is not None]
            low, high = self._usual_range(plan, value)
        else:
            low, high = freed.low, freed.high
            self._check(low, high, value, plan.state)
        between = round_values(low, high) if 0 < _WIDE * low < high else round_ticks(low, high, steps=_STOPS)
        is_whole = self.scale is Scale.COUNT
        inner = (float(f"{stop:.10g}") for stop in between if low < stop < high)
        return sorted({low, high, *(stop for stop in inner if stop.is_integer() or not is_whole)})

    def _usual_range(self, plan: Solved, value: float | None) -> tuple[float, float]:
        field = self.control.field
        if field in _USUAL_RANGES:
            return _USUAL_RANGES[field]
        if field in _TOTALS:
            total = value or figure_of(plan.result, _TOTALS[field])
            return float(handsome(total / 2)), float(handsome(2 * total))
        if not value:
            raise InputError(
                f"{self.name} has no usual range.", "Give its least and its most.", field="controls"
            )
        low = math.ceil(value / 2) if self.scale is Scale.COUNT else value / 2
        return float(low), min(2 * value, 1.0) if self.scale is Scale.PERCENT and value <= 1 else 2 * value

    def _check(self, low: float, high: float, value: float | None, state: State) -> None:
        span = f"The range of {self.name}, from {self.written(low)} to {self.written(high)},"
        if not low < high:
            raise InputError(f"{span} is empty.", "Give the least value first.", field="controls")
        if value is not None and not low <= value <= high:
            raise InputError(
                f"{span} leaves out its present value, {self.written(value)}.", "Widen it.", field="controls"
            )
        for end in (low, high):
            try:
                self.control.with_value(state, end).design()
            except InputError as error:
                raise InputError(
                    f"{span} goes too far. {error.cause_under(self.name)}", error.remedy, field="controls"
                ) from None
