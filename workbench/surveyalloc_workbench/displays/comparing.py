"""Scenarios side by side: their headline figures, and the settings in which they differ."""

from collections.abc import Mapping, Sequence
from typing import Any

from surveyalloc.design import Settings
from surveyalloc.labels import CROSS
from surveyalloc.reports.answer import has_one_unit, least_precise, precision_of
from surveyalloc.result import Result
from surveyalloc.targets.rules import Target
from surveyalloc_workbench.displays.specs import Listing
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import number, percent, shortened, typed

_IN_PERCENT = {"cv", "max_rrmse", "response", "proportion", "confidence", "proxy_error"}


def figure_of(result: Result, key: str) -> float:
    """A summary figure of the whole-number design, or of the continuous one where there is no other."""
    return result.summary[key] if key in result.summary else result.summary[f"{key}_real"]


def side_by_side(scenarios: Sequence[Solved], current: Solved | None) -> Listing:
    designs = [*scenarios, *filter(None, [current])]
    rows = [
        [name, *(show(figure_of(solved.result, key)) for solved in designs)]
        for name, key, show in (
            ("Sample", "total", number),
            ("Cost", "cost", number),
        )
    ]
    in_margins = {solved.result.by_margin for solved in designs}
    worst = "Worst precision" if len(in_margins) > 1 else "Worst margin of error"
    rows.append([worst if any(in_margins) else "Worst CV or RRMSE", *(_worst(s.result) for s in designs)])
    headings = ["", *(solved.name or "Current" for solved in designs)]
    caption = "Below the first three rows stand the settings that differ."
    return Listing("Side by side", headings, rows + differences(designs), caption)


def differences(designs: Sequence[Solved]) -> list[list[str]]:
    """For each setting in which they differ, its name and then its value in each."""
    rows = []
    if len({solved.state.dataset.name for solved in designs}) > 1:
        rows.append(["Table", *(solved.state.dataset.name for solved in designs)])
    settings = [dict(solved.result.design) for solved in designs]
    fields = {
        name: field for solved in designs for name, field in type(solved.result.design).model_fields.items()
    }
    for name, field in fields.items():
        values = [own.get(name) for own in settings]
        if any(value is not values[0] and value != values[0] for value in values):
            shared = _shared_entries(values)
            texts = (
                _in_words(_without(value, shared), _is_in_percent(name, solved.result))
                for value, solved in zip(values, designs, strict=True)
            )
            rows.append([field.title or name, *(shortened(text, 160) for text in texts)])
    return rows


def _worst(result: Result) -> str:
    row = least_precise(result)
    if row is None:
        return "–"
    return precision_of(result, row) if result.by_margin else percent(figure_of(result, "max_cv"))


def _is_in_percent(name: str, result: Result) -> bool:
    """As its control shows it."""
    in_points = bool(result.proportions) and has_one_unit(result)
    return name in _IN_PERCENT or (in_points and name in ("margin", "targets"))


def _shared_entries(values: Sequence[Any]) -> set[Any]:
    """Targets or weights that all scenarios have, and that would bury the differences."""
    entries = [
        set(value.items()) if isinstance(value, Mapping) else {v for v in value if isinstance(v, Target)}
        for value in values
        if isinstance(value, Mapping | tuple)
    ]
    return set.intersection(*entries) if len(entries) == len(values) else set()


def _without(value: Any, shared: set[Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: item for key, item in value.items() if (key, item) not in shared}
    return tuple(item for item in value if item not in shared) if isinstance(value, tuple) else value


def _in_words(value: Any, is_percent: bool = False) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return f"{typed(100 * value)}%" if is_percent else f"{value:,.10g}"
        case Target():
            target = f"±{_in_words(value.margin, is_percent)}" if value.margin else _in_words(value.cv, True)
            return f"{', '.join(filter(None, value.key)) or 'all'}: {target}"
        case Settings():
            return _in_words(value.model_dump(exclude_defaults=True))
        case Mapping():
            return "; ".join(f"{key}: {_in_words(item, is_percent)}" for key, item in value.items()) or "–"
        case tuple():
            parts = (
                CROSS.join(item) or "all" if isinstance(item, tuple) else _in_words(item, is_percent)
                for item in value
            )
            return "; ".join(parts) or "–"
    return "–" if value is None else str(value).replace("_", " ")
