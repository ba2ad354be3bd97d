"""What a release promises to programs. Entries are added, never changed."""

import inspect
import json
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import pytest
import typer

import surveyalloc as sa
from answered_surveys import plan
from input_tables import ALL_METHODS, problem
from surveyalloc.reports.outputs import write_outputs
from surveyalloc_workbench.cli import app

ROOT = Path(__file__).parents[1]
PINNED = json.loads((ROOT / "tests" / "interface.json").read_text(encoding="utf-8"))


def named(dotted):
    module, _, name = dotted.rpartition(".")
    return getattr(import_module(module), name)


def arguments_of(function):
    """Such as ["design", "*whole=True"], where a star marks what can only be given by name."""

    def default(value):
        return "" if value is inspect.Parameter.empty else f"={getattr(value, '__name__', repr(value))}"

    parameters = inspect.signature(function).parameters.values()
    return [f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}{default(p.default)}" for p in parameters]


def settings_of(design):
    return [
        name if field.is_required() else f"{name}={field.get_default(call_default_factory=True)!r}"
        for name, field in design.model_fields.items()
        if name != "model"
    ]


def outputs_of(method, folder):
    """The columns or keys of each file that `run` writes; the user's own columns are left out."""
    design, data = problem(method, 1)
    result = sa.solve(design, data)
    sample, simulation = sa.draw(result, seed=1), sa.simulate(result, replicates=5, seed=1)
    found = {name: [] for name in write_outputs(folder, result, sample=sample, simulation=simulation)}
    for path in folder.glob("*.csv"):
        found[path.name] = [column for column in sa.read_table(path) if column not in data]
    return found | {"summary.json": list(json.loads((folder / "summary.json").read_bytes()))}


def options_of(command):
    return [option for parameter in command.params for option in parameter.opts]


def test_the_package_exports_exactly_its_public_names():
    assert sorted(sa.__all__) == PINNED["exports"]
    assert all(getattr(sa, name) for name in sa.__all__)


@pytest.mark.parametrize("name", PINNED["functions"])
def test_a_function_keeps_its_arguments(name):
    pinned, found = PINNED["functions"][name], arguments_of(named(name))
    positional = list(takewhile(lambda argument: not argument.startswith("*"), pinned))
    assert found[: len(positional)] == positional
    assert set(pinned) <= set(found)
    assert all("=" in argument for argument in set(found) - set(pinned))


@pytest.mark.parametrize("name", PINNED["designs"])
def test_a_design_keeps_its_settings_and_their_defaults(name):
    pinned, found = set(PINNED["designs"][name]), set(settings_of(named(name)))
    # A setting that was needed may gain a default, as every program gives it.
    assert pinned <= found | {setting.partition("=")[0] for setting in found}
    assert all("=" in setting for setting in found - pinned)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_output_files_keep_their_columns(method, tmp_path):
    found = outputs_of(method, tmp_path)
    for file, columns in PINNED["outputs"][method].items():
        assert set(columns) <= set(found[file]), file


def test_an_estimate_of_change_keeps_its_columns():
    sample = sa.draw(plan("clusters"), seed=1)
    found = sa.estimate(sample, "size", denominator="id", previous=sample)
    assert set(PINNED["columns_of_change"]) <= set(found.columns)


def test_the_command_line_keeps_its_options():
    command = typer.main.get_command(app)
    assert set(PINNED["options"]["surveyalloc"]) <= set(options_of(command))
    for name in PINNED["options"].keys() - {"surveyalloc"}:
        assert set(PINNED["options"][name]) <= set(options_of(command.commands[name]))


def test_the_pages_keep_their_addresses():
    assert [name for name in PINNED["notebooks"] if not (ROOT / "dashboards" / name).is_file()] == []
