"""The manual's tables of settings and of what each method supports. Run this file to write them anew."""

import re
from pathlib import Path
from typing import get_args, get_origin

from surveyalloc.shared_settings import FEATURES
from surveyalloc.solving import METHODS, design_class

DOCS = Path(__file__).parents[1] / "docs"
MARKED = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")


def _kinds(annotation):
    yield get_origin(annotation) or annotation
    for part in get_args(annotation):
        yield from _kinds(part)


def _scope(field):
    kinds = set(_kinds(field.annotation))
    is_mapping = get_origin(field.annotation) is dict
    if is_mapping or not {float, str} <= kinds or str not in get_args(field.annotation):
        return ""
    return ", per variable" if dict in kinds else ", per row"


def _default(field):
    if field.is_required():
        return "needed"
    if field.default_factory or field.default in (None, (), {}, ((),)):
        return ""
    return (
        f"`{field.default}`"
        if isinstance(field.default, str)
        else f"{field.default}".lower().removesuffix(".0")
    )


def _settings(method):
    yield "setting", "default", "meaning"
    design = design_class(method)
    # The method's own come first.
    for name in dict.fromkeys(
        name for kind in design.__mro__ for name in vars(kind).get("__annotations__", ())
    ):
        if field := design.model_fields.get(name):
            yield f"`{name}`", _default(field), f"**{field.title}**{_scope(field)}. {field.description}"


def _support():
    designs = list(map(design_class, METHODS))
    yield "setting", *(f"`{design.__name__}`" for design in designs)
    for name in FEATURES:
        owns = (design.settings_for(name) for design in designs)
        spelt = (
            "yes" if own == (name,) else " with ".join(f"`{part}`" for part in own) or "no" for own in owns
        )
        yield f"`{name}`", *spelt
    yield (
        "a frame of units",
        *("no" if each.model_fields["size"].is_required() else "yes" for each in designs),
    )


def _reasons():
    yield "design", "lacks", "because"
    for design in map(design_class, METHODS):
        yield from ((f"`{design.__name__}`", f"`{name}`", why) for name, why in design.lacks.items())


def table(name):
    head, *rows = {"support": _support, "reasons": _reasons}.get(name, lambda: _settings(name))()
    return "".join(
        f"| {' | '.join(row)} |\n".replace("|  |", "| |") for row in (head, ["---"] * len(head), *rows)
    )


def with_tables(text):
    return MARKED.sub(lambda marked: marked[1] + table(marked[2]), text)


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
