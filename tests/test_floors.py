"""Imports run one way, and the core's errors are in words that a page can show as they are."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from surveyalloc.solving import METHODS, design_class

CORE = Path(__file__).parents[1] / "core" / "surveyalloc"
FLOORS = [
    {"arrays", "errors", "exporting", "labels", "limits", "progress", "words"},
    {"measures", "value_labels"},
    {"table"},
    {"design"},
    {"result"},
    {"reading", "numerics"},
    {"targets"},
    {"strata"},
    {"models"},
    {"sampling"},
    {"method"},
    set(METHODS),
    {"solving"},
    {"projects", "examples"},
    {"reports"},
]
"""From the ground up. A part imports itself and the floors below it."""
LEVEL = {part: level for level, floor in enumerate(FLOORS) for part in floor}
EXPORTING = {"__init__", "sampling.__init__"}
"""They name what programs import, and load none of it until it is asked for."""
TREES = {
    ".".join(path.relative_to(CORE).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in CORE.rglob("*.py")
}


def imported_by(module):
    """The core's modules that it imports anywhere, also in a function or for types alone."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "Imports are absolute."
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
                if name.startswith("surveyalloc."):
                    name = name.removeprefix("surveyalloc.")
                    parent = name.rpartition(".")[0]
                    candidates = (name, f"{name}.__init__", parent, f"{parent}.__init__".strip("."))
                    found.add(next(candidate for candidate in candidates if candidate in TREES))
    return found - {"__init__"}


IMPORTS = {module: imported_by(module) for module in TREES if module not in EXPORTING}


def part_of(module):
    return module.partition(".")[0]


def test_each_floor_uses_only_those_below_it():
    upward = [
        (module, used)
        for module, uses in IMPORTS.items()
        for used in uses
        if used in EXPORTING
        or (part_of(used) != part_of(module) and LEVEL[part_of(used)] >= LEVEL[part_of(module)])
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(IMPORTS) <= set(TopologicalSorter(IMPORTS).static_order())


def test_the_numerics_know_no_table_and_word_no_error():
    used = {part_of(name) for module in IMPORTS if part_of(module) == "numerics" for name in IMPORTS[module]}
    assert used <= {"numerics", "arrays", "progress"}


def test_only_the_table_of_methods_and_the_examples_import_a_method():
    users = {
        part_of(module)
        for module, uses in IMPORTS.items()
        if {part_of(used) for used in uses} & (set(METHODS) - {part_of(module)})
    }
    assert users == {"solving", "examples"}


@pytest.mark.parametrize("method", METHODS)
def test_a_method_loads_no_other(method):
    code = f"import sys, surveyalloc.solving as s; s.method_named({method!r}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {name for name in METHODS if f"surveyalloc.{name}" in loaded} == {method}


def test_the_core_loads_no_widget_library():
    code = (
        "import importlib, pkgutil, sys, surveyalloc\n"
        "for module in pkgutil.walk_packages(surveyalloc.__path__, 'surveyalloc.'):\n"
        "    importlib.import_module(module.name)\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "surveyalloc.multiway.solver" in loaded
    widgets = {
        "ipywidgets",
        "bqplot",
        "ipydatagrid",
        "anywidget",
        "voila",
        "traitlets",
        "surveyalloc_workbench",
    }
    assert loaded & widgets == set()


def test_no_cause_or_remedy_quotes_the_key_of_a_setting():
    keys = "|".join({name for method in METHODS for name in design_class(method).model_fields})
    quoted = re.compile(f"'({keys})'|\"({keys})\":")
    # Design files have errors of their own, and so do the arguments of functions that no page calls.
    for_programs = {"projects.project", "projects.design_json", "solving", "small_area.fieldwork"}
    texts = [
        (module, text.value)
        for module in TREES.keys() - for_programs
        for call in ast.walk(TREES[module])
        if isinstance(call, ast.Call) and getattr(call.func, "id", "").endswith("Error")
        for argument in call.args
        for text in ast.walk(argument)
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    ]
    assert len(texts) > 100
    assert [found for found in texts if quoted.search(found[1])] == []
