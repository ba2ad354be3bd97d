"""What an installation holds, and that it works away from the checkout."""

import json
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import surveyalloc
from installing import Environment, run
from serving import CHECKOUT, Server, fetch_page

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SOURCES = {
    "core/surveyalloc": "surveyalloc",
    "workbench/surveyalloc_workbench": "surveyalloc_workbench",
    "dashboards": "surveyalloc_workbench/dashboards",
}


def wheel(folder):
    """Built from the source distribution, so a file missing from either shows."""
    offline = ["--no-isolation"] if find_spec("hatchling") else []
    run(sys.executable, "-m", "build", *offline, "--outdir", folder / "dist", CHECKOUT, cwd=folder)
    (built,) = (folder / "dist").glob("*.whl")
    return built


def repository(_):
    return f"git+{CHECKOUT.as_uri()}"


def committed(folder):
    return run("git", "ls-tree", "-rz", "--name-only", f"HEAD:{folder}", cwd=CHECKOUT).split("\0")[:-1]


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="this is not a git checkout")
@pytest.mark.parametrize("source", [wheel, repository])
def test_an_installation_is_whole_and_works_outside_the_checkout(source, tmp_path):
    installed = Environment(tmp_path / "env")
    installed.install(source(tmp_path))

    packages = {path.name for path in installed.packages.iterdir() if path.is_dir() and not path.suffix}
    assert packages == {"surveyalloc", "surveyalloc_workbench"}
    missing = [
        f"{origin}/{file}"
        for origin, place in SOURCES.items()
        for file in committed(origin)
        if (CHECKOUT / origin / file).exists() and not (installed.packages / place / file).exists()
    ]
    assert not missing
    assert (installed.folder / "share/jupyter/voila/templates/surveyalloc/index.html.j2").is_file()
    home = run(installed.python, "-c", "import surveyalloc; print(surveyalloc.__file__)", cwd=tmp_path)
    assert home.startswith(str(installed.packages))

    (tmp_path / "areas.csv").write_text("area,people\nA,3000\nB,1000\n")
    design = {"format": 1, "method": "small_area", "data": "areas.csv", "area": "area", "size": "people"}
    (tmp_path / "design.json").write_text(json.dumps(design | {"n": 100, "rho": 0.1, "rule": "proportional"}))
    run(installed.bin / "surveyalloc", "run", "design.json", "--out", "out", cwd=tmp_path)
    assert pd.read_csv(tmp_path / "out" / "allocation.csv")["n"].tolist() == [75, 25]

    if source is wheel:  # test_deployment.py opens the other kind, built from a folder, in a browser.
        with Server(command=installed.bin / "surveyalloc") as server:
            assert '"text/plain": "Workbench(' in fetch_page(server).html


@pytest.mark.parametrize(
    "machine", [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64"), ("win32", "AMD64")]
)
def test_the_constraints_pin_every_dependency_once_and_name_no_address(machine):
    lines = (CHECKOUT / "constraints.txt").read_text().splitlines()
    environment = dict(zip(("sys_platform", "platform_machine"), machine, strict=True))
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    pins = [pin for pin in pins if pin.marker is None or pin.marker.evaluate(environment)]
    pinned = {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}
    assert len(pinned) == len(pins) and not any(pin.url for pin in pins)
    # No later numba has a wheel for Intel Macs.
    assert pinned["numba"].startswith("0.62.") == (machine == ("darwin", "x86_64"))
    extras = [text for extra in PROJECT["optional-dependencies"].values() for text in extra]
    for wanted in map(Requirement, [*PROJECT["dependencies"], *extras]):
        if wanted.name != "surveyalloc":
            assert pinned[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_the_package_knows_its_version():
    assert surveyalloc.__version__ == PROJECT["version"]


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_explains_a_python_that_is_too_old(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(CHECKOUT / name, tmp_path)
    done = subprocess.run(["make", "run", "PYTHON=false"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert "needs Python 3.11 or later" in done.stderr
    assert not (tmp_path / ".venv").exists()
