"""Designs as JSON, for design files and for the manifest of a saved project."""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from surveyalloc.design import Design, Settings, SideTable
from surveyalloc.errors import InputError
from surveyalloc.reading.decoding import to_utf8
from surveyalloc.reading.measure_notices import restated
from surveyalloc.solving import design_class

FORMAT = 1
"""The version of design files that is written, and the newest that is read."""


def design_file(design: Design, data_name: str, read_options: Mapping[str, Any] | None = None) -> str:
    """The JSON of a design file that stands beside the table `data_name`. Defaults are left out."""
    head: dict[str, Any] = {"format": FORMAT, "method": design.method, "data": data_name}
    if options := given_options(read_options):
        head["read"] = options
    lines = []
    for key, value in (head | changed_settings(design)).items():
        text = json.dumps(value, ensure_ascii=False)
        if len(text) > 100 and isinstance(value, list):
            text = (
                "[\n" + ",\n".join(f"    {json.dumps(item, ensure_ascii=False)}" for item in value) + "\n  ]"
            )
        lines.append(f'  "{key}": {text}')
    document = "{\n" + ",\n".join(lines) + "\n}\n"
    # Half a character can be written only as an escape, which JSON reads back.
    return document.encode(errors="backslashreplace").decode()


def given_options(read_options: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: value for key, value in (read_options or {}).items() if value is not None}


def changed_settings(design: Design) -> dict[str, Any]:
    """The settings that differ from their defaults, as plain values."""
    return {
        name: as_plain(value, partial(_inline, design)) for name, value in design.changed_settings().items()
    }


def _inline(design: Design, table: SideTable) -> dict[str, list[Any]]:
    """A table as a list of values for each column."""
    changed = restated(table, design).items()
    return table._contents() | {
        name: [None if np.isnan(v) else v for v in own.tolist()] for name, own in changed
    }


def as_plain(value: Any, store: Callable[[SideTable], Any]) -> Any:
    """Lists, dicts and scalars. `store` says what stands for a table that the design carries."""
    if isinstance(value, SideTable):
        return store(value)
    if isinstance(value, Settings):
        fields = type(value).model_fields
        return {
            name: as_plain(item, store)
            for name, item in value
            if not (item is None and fields[name].default is None)
        }
    if isinstance(value, Mapping):
        return {key: as_plain(item, store) for key, item in value.items()}
    return [as_plain(item, store) for item in value] if isinstance(value, tuple) else value


def build_design(
    method: object, settings: Mapping[str, Any], table: Callable[[str, str], pd.DataFrame]
) -> Design:
    """`table(field, name)` gives the table that a setting names in place of holding it."""
    model = design_class(method)
    fields = _with_tables([model], settings, table)
    if "targets" in model.model_fields and isinstance(fields.get("targets"), str):
        fields["targets"] = table("targets", fields["targets"])
    return model(**fields)


def _with_tables(
    models: list[type[Settings]], settings: Mapping[str, Any], table: Callable[[str, str], pd.DataFrame]
) -> dict[str, Any]:
    fields = dict(settings)
    for name, value in settings.items():
        known = (model.model_fields[name] for model in models if name in model.model_fields)
        classes = [kind for field in known for kind in _classes(field.annotation)]
        groups = [kind for kind in classes if issubclass(kind, Settings)]
        if SideTable in classes and isinstance(value, str):
            fields[name] = table(name, value)
        elif groups and isinstance(value, dict):
            fields[name] = _with_tables(groups, value, table)
    return fields


def _classes(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for part in get_args(annotation):
        yield from _classes(part)


def parse_json(contents: bytes, called: str, newest: int = FORMAT) -> dict[str, Any]:
    """The object in a design file or manifest, of a format that this version reads."""
    not_a_design = InputError(
        f"Cannot read {called} as a design file or a saved project.",
        "Choose a .json design file, or a .surveyalloc file that was saved from the workbench.",
    )
    try:
        text = to_utf8(contents, None, called)[0].decode()
    except InputError:
        raise not_a_design from None
    if text.lstrip().startswith(("//", "/*", "```")):
        raise InputError(
            f"There is a comment or a code fence at the top of {called}.", "Remove it: JSON allows neither."
        )
    if not text.lstrip().startswith("{"):
        raise not_a_design
    try:
        document = json.loads(text, object_pairs_hook=_without_twins)
    except json.JSONDecodeError as error:
        hint = (
            "Write paths with / or \\\\."
            if "escape" in error.msg
            else "Check its commas and quotation marks."
        )
        raise InputError(
            f"There is a mistake in {called} at line {error.lineno}, column {error.colno}: {error.msg}.", hint
        ) from None
    except (RecursionError, ValueError):
        raise not_a_design from None
    version = document.pop("format", FORMAT)
    if type(version) in (int, float) and version > newest:
        raise InputError(
            f"A newer surveyalloc wrote {called}: it has format {version}, and this version reads {newest}.",
            "Upgrade surveyalloc to open it.",
            field="format",
            found=version,
        )
    if isinstance(version, bool) or version not in range(1, newest + 1):
        raise InputError(f"There is no format {version!r}.", f'Write "format": {FORMAT}.', field="format")
    return document


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"The design gives '{key}' twice.", "Keep one of them.", field=key)
        found[key] = value
    return found
