"""A design's settings as a reader of a report sees them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from surveyalloc.design import Design, Settings, SideTable
from surveyalloc.figures import figure, margin_in_words, with_currency
from surveyalloc.labels import CROSS, LESS, WHOLE_POPULATION
from surveyalloc.result import Result, variables_of
from surveyalloc.solving import method_named
from surveyalloc.targets.aim_limits import aim_in_words
from surveyalloc.targets.aims import SurveyAim
from surveyalloc.targets.rules import Target
from surveyalloc.words import Words

if TYPE_CHECKING:
    from surveyalloc.analysis.settings import Weighting

_MOST_ITEMS = 20
_PERCENTAGES = {"cv", "max_rrmse", "response", "proportion", "confidence", "proxy_error"}
_PERCENTAGES |= {"overlap", "staying", "share"}
_OF_AIMS = {"overlap", "correlation", "earlier", "staying", "share"}
_MONEY = {"budget", "cost", "unit_cost", "psu_cost"}
_COMMON_CHOICES = {"error": "Not allowed", "drop": "Left out", "cv": "CV", "margin": "Margin of error"}
_LAST = ("systematic", "sort_by", "id", "permanent_numbers", "confidence", "missing")
"""Base classes declare these first, but a reader looks for them last."""


def is_in_points(result: Result) -> bool:
    """Whether all its margins of error are those of percentages."""
    return result.proportions >= set(variables_of(result, aims=False))


def settings_in_words(design: Design, *, in_points: bool | None = None) -> Iterator[tuple[str, str, str]]:
    """The key in a design file, the plain name and the value of each setting that has an effect.

    `in_points` says whether margins of error are those of percentages; by default, if the design has some.
    """
    in_points = getattr(design, "proportion", None) is not None if in_points is None else in_points
    return _group_in_words(design, method_named(design.method).words, in_points)


def weighting_in_words(weighting: "Weighting") -> list[tuple[str, str]]:
    """The plain name and the value of each setting that has an effect."""
    own = Words(paragraph="", applies_if={"bounds": ("calibration", "bounded")})
    is_calibrated = weighting.totals or weighting.list_counts or weighting.list_totals
    idle = () if is_calibrated else ("calibration", "bounds")
    return [(title, words) for key, title, words in _group_in_words(weighting, own, False) if key not in idle]


def _group_in_words(group: Settings, own: Words, in_points: bool) -> Iterator[tuple[str, str, str]]:
    choices = {**_COMMON_CHOICES, **own.choices}
    fields = type(group).model_fields
    for name in sorted(fields, key=lambda name: name in _LAST):
        value, title = getattr(group, name), fields[name].title or name
        other, needed = own.applies_if.get(name, ("", None))
        if value is None or value in ((), {}) or getattr(group, other, needed) != needed:
            continue
        if isinstance(value, Settings):
            for key, inner_title, words in _group_in_words(value, own, in_points):
                yield f"{name}.{key}", inner_title, words
        elif isinstance(value, Mapping) and all(isinstance(item, Settings) for item in value.values()):
            for label, item in value.items():
                for key, inner_title, words in _group_in_words(item, own, in_points):
                    yield f"{name}.{label}.{key}", f"{inner_title} ({label})", words
        elif isinstance(value, str) and value in _choices(fields[name].annotation):
            yield name, title, choices.get(value, value.replace("_", " ").capitalize())
        elif name in _MONEY and isinstance(value, int | float):
            yield (
                name,
                title,
                with_currency(_number(name, value, in_points), getattr(group, "currency", None)),
            )
        else:
            yield name, title, _in_words(name, value, in_points)


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _in_words(name: str, value: Any, in_points: bool) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return _number(name, value, in_points)
        case SideTable():
            return f"A table of {len(value):,} rows"
        case Target():
            form = "cv" if value.margin is None else "margin"
            limit = "none" if getattr(value, form) is None else _number(form, getattr(value, form), in_points)
            return f"{', '.join(filter(None, value.key)) or 'everything'}: {limit}"
        case SurveyAim():
            return aim_described(value, in_points)
        case Settings():
            bounds = {"min_n": "at least ", "max_n": "at most "}
            given = ((key, item) for key, item in value if item is not None)
            return ", ".join(bounds.get(key, "") + _in_words(key, item, in_points) for key, item in given)
        case Mapping() if name == "proportion" and len(value) == 1:
            return _in_words(name, next(iter(value.values())), in_points)
        case Mapping():
            return _some([f"{key}: {_in_words(name, item, in_points)}" for key, item in value.items()])
        case tuple() if name == "rules":  # The table of classes spells them out.
            return f"{len(value):,} saved rules"
        case tuple():
            return _some([_item(name, item, in_points) for item in value])
    return str(value)


def aim_described(aim: SurveyAim, in_points: bool) -> str:
    """ "change in income, North: a margin of ±6 (overlap 75%, correlation between rounds 0.9)"."""
    pair = getattr(aim, "between", None)
    where = filter(None, (aim.partition and f"by {aim.partition}", aim.domain, pair and LESS.join(pair)))
    subject = ", ".join([aim.label(aim.variable or "each variable"), *where])
    details = [
        f"{str(type(aim).model_fields[name].title).lower()} {_in_words(name, value, in_points)}"
        for name, value in aim.changed_settings().items()
        if name in _OF_AIMS
    ]
    asked = aim_in_words(aim, in_points and aim.keeps_unit) or "only reported"
    return f"{subject}: {asked}" + f" ({', '.join(details)})" * bool(details)


def _item(name: str, item: Any, in_points: bool) -> str:
    is_crossing = isinstance(item, tuple) and all(isinstance(column, str) for column in item)
    return (CROSS.join(item) or WHOLE_POPULATION) if is_crossing else _in_words(name, item, in_points)


def _number(name: str, value: float, in_points: bool) -> str:
    if name == "margin":
        return margin_in_words(value, in_points, digits=4)
    if name in _PERCENTAGES:
        return f"{figure(100 * value, 4)}%"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1000 else figure(value, 5)


def _some(items: list[str]) -> str:
    more = len(items) - _MOST_ITEMS
    return "; ".join(items[:_MOST_ITEMS]) + (f"; and {more:,} more" if more > 0 else "")
