"""Compiling ahead of need covers every loop, and is done once."""

import subprocess
import sys
from pathlib import Path

import surveyalloc
from surveyalloc import precompiling

PACKAGE = Path(surveyalloc.__file__).parent


def test_the_listed_files_are_those_with_compiled_loops():
    found = [file for file in PACKAGE.rglob("*.py") if "\n@compiled" in file.read_text(encoding="utf-8")]
    assert sorted(file.relative_to(PACKAGE).as_posix() for file in found) == sorted(precompiling.SOURCES)


def test_nothing_is_left_to_compile_for_a_search_or_a_cube_draw():
    code = """
import importlib
import surveyalloc as sa
from surveyalloc.examples import business, shops
from surveyalloc.precompiling import SOURCES, run_every_loop

def versions():
    modules = [importlib.import_module("surveyalloc." + file[:-3].replace("/", ".")) for file in SOURCES]
    named = [pair for module in modules for pair in vars(module).items() if not pair[0].startswith("_")]
    return {name: len(loop.signatures) for name, loop in named if hasattr(loop, "signatures")}

run_every_loop()
ahead = versions()
assert ahead and all(ahead.values()), ahead
design, frame = shops.example()
for by in (["Turnover"], ["Turnover", "Floor area"]):
    sa.solve(design.replace(classes={"by": by, "count": 3}), frame[:300])
sa.draw(sa.solve(*business.example()), seed=1)
assert versions() == ahead, versions()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_one_process_compiles_and_only_once(tmp_path, monkeypatch):
    def run():
        runs.append(precompiling.is_compiled())
        precompiling.compile_once()  # As another server would, meanwhile.

    runs = []
    monkeypatch.setenv(precompiling.CACHE_SETTING, str(tmp_path / "cache"))
    monkeypatch.setattr(precompiling, "run_every_loop", run)
    precompiling.compile_once()
    precompiling.compile_once()
    assert runs == [False] and precompiling.is_compiled()
    monkeypatch.setattr(sys, "version", "another")
    assert not precompiling.is_compiled()
