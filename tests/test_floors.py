"""Imports run one way, and the core's errors are in words that a page can show as they are."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from surveyalloc.solving import METHODS, design_class

ROOT = Path(__file__).parents[1]
CORE_FLOORS = [
    {"arrays", "errors", "exporting", "figures", "labels", "limits", "progress", "words"},
    {"measures", "value_labels"},
    {"table", "shared_settings", "notebook"},
    {"design"},
    {"result", "remedies"},
    {"reading", "numerics"},
    {"targets"},
    {"strata", "assembling"},
    {"models"},
    {"sampling"},
    {"analysis"},
    {"method", "mapping"},
    set(METHODS),
    {"solving"},
    {"design_words", "answering"},
    {"projects", "examples", "relaxing", "aim_studies", "comparing"},
    {"reports", "precompiling"},
]
WORKBENCH_FLOORS = [
    {"values", "glossary"},
    {"server"},
    {"state"},
    {"guide"},
    {"updating"},
    {"parts"},
    {"browser"},
    {"displays"},
    {"controls"},
    {"forms"},
    {"panels"},
    {"publishing"},
    {"pages"},
    {"session", "lessons"},
    {"landing", "header", "lone_chart", "lone_dashboard", "commands"},
    {"app", "cli", "rehearsal"},
    {"warm_kernel"},
]
CORE, WORKBENCH = "surveyalloc", "surveyalloc_workbench"
FLOORS = [
    {f"{package}.{part}" for part in floor}
    for package, floors in ((CORE, CORE_FLOORS), (WORKBENCH, WORKBENCH_FLOORS))
    for floor in floors
]
"""From the ground up. A part imports itself and the floors below it."""
LEVEL = {part: level for level, floor in enumerate(FLOORS) for part in floor}
EXPORTING = {f"{CORE}.__init__", f"{CORE}.sampling.__init__", f"{WORKBENCH}.__init__"}
"""They name what programs import, and load none of it until it is asked for."""
TREES = {
    ".".join(path.relative_to(source).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for source in (ROOT / "core", ROOT / "workbench")
    for path in source.rglob("*.py")
}
WIDGETS = {"ipywidgets", "bqplot", "ipydatagrid", "anywidget", "voila"}


def names_imported_by(module):
    """All that it imports anywhere, also in a function or for types alone."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "Imports are absolute."
            yield from (f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names)


def module_of(name):
    parent = name.rpartition(".")[0]
    candidates = (name, f"{name}.__init__", parent, f"{parent}.__init__")
    return next(candidate for candidate in candidates if candidate in TREES)


def imported_by(module):
    ours = (name for name in names_imported_by(module) if name.partition(".")[0] in (CORE, WORKBENCH))
    return set(map(module_of, ours)) - {f"{CORE}.__init__"}


IMPORTS = {module: imported_by(module) for module in TREES if module not in EXPORTING}


def part_of(module):
    return ".".join(module.split(".")[:2])


def in_core(*names):
    return {f"{CORE}.{name}" for name in names}


def loaded_with(*packages):
    """The modules that a fresh Python holds once it has imported all that is in the packages."""
    code = (
        "import importlib, pkgutil, sys\n"
        f"for package in map(importlib.import_module, {packages!r}):\n"
        "    for module in pkgutil.walk_packages(package.__path__, f'{package.__name__}.'):\n"
        "        importlib.import_module(module.name)\n"
        "print(*sys.modules)"
    )
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_every_part_has_a_floor():
    assert set(map(part_of, IMPORTS)) == set(LEVEL)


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
    numerics = [module for module in IMPORTS if part_of(module) == f"{CORE}.numerics"]
    used = {part_of(name) for module in numerics for name in IMPORTS[module]}
    assert used <= in_core("numerics", "arrays", "progress")


def test_in_the_core_only_the_table_of_methods_and_the_examples_import_a_method():
    users = {
        part_of(module)
        for module, uses in IMPORTS.items()
        if module.startswith(f"{CORE}.")
        and {part_of(used) for used in uses} & (in_core(*METHODS) - {part_of(module)})
    }
    assert users == in_core("solving", "examples", "precompiling")


@pytest.mark.parametrize("method", METHODS)
def test_a_method_loads_no_other(method):
    code = f"import sys, surveyalloc.solving as s; s.method_named({method!r}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {name for name in METHODS if f"surveyalloc.{name}" in loaded} == {method}


def test_the_core_loads_no_widget_library():
    loaded = loaded_with(CORE)
    assert "surveyalloc.multiway.solver" in loaded
    assert loaded & {*WIDGETS, "traitlets", WORKBENCH} == set()


def test_the_workbenchs_lowest_floors_load_no_widget_library():
    loaded = loaded_with(*(f"{WORKBENCH}.{part}" for part in ("values", "glossary", "state", "guide")))
    assert f"{WORKBENCH}.guide.routing" in loaded
    assert loaded & WIDGETS == set()


def test_no_cause_or_remedy_quotes_the_key_of_a_setting():
    keys = "|".join({name for method in METHODS for name in design_class(method).model_fields})
    quoted = re.compile(f"'({keys})'|\"({keys})\":")
    # Design files have errors of their own, and so do the arguments of functions that no page calls.
    for_programs = in_core("projects.project", "projects.design_json", "solving", "small_area.trial")
    texts = [
        (module, text.value)
        for module in TREES.keys() - for_programs
        if module.startswith(f"{CORE}.")
        for call in ast.walk(TREES[module])
        if isinstance(call, ast.Call) and getattr(call.func, "id", "").endswith("Error")
        for argument in call.args
        for text in ast.walk(argument)
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    ]
    assert len(texts) > 100
    assert [found for found in texts if quoted.search(found[1])] == []
